//! The options that errors and warnings name, each by its flag. `message!` takes them as arguments.

use crate::message::Mention;
use std::borrow::Cow;

/// An option on its own, such as `--k-max`.
const fn option(name: &'static str) -> Mention {
    Mention::Option { name: Cow::Borrowed(name), value: None }
}

/// An option with one of its fixed words, such as `--device cpu`.
const fn set_to(name: &'static str, value: &'static str) -> Mention {
    Mention::Option { name: Cow::Borrowed(name), value: Some(Cow::Borrowed(value)) }
}

/// The word "command", or what a front end calls its requests.
pub const COMMAND: Mention = Mention::Command;

// Each constant of this group lets a message name the option whose flag has the same name.
pub const AREA: Mention = option("area");
pub const BAD_LINES: Mention = option("bad-lines");
pub const BATCH: Mention = option("batch");
pub const CORRELATION: Mention = option("correlation");
pub const DECIMAL: Mention = option("decimal");
pub const DELIMITER: Mention = option("delimiter");
pub const DEVICE: Mention = option("device");
pub const DOUBLE: Mention = option("double");
#[cfg(feature = "cli")]
pub const EACH_SENSOR: Mention = option("each-sensor");
pub const ENCODING: Mention = option("encoding");
pub const ERRORS: Mention = option("errors");
pub const FADING: Mention = option("fading");
pub const FEATURES: Mention = option("features");
pub const FUSION: Mention = option("fusion");
pub const GAMMA0: Mention = option("gamma0");
pub const GAMMA1: Mention = option("gamma1");
pub const H0: Mention = option("h0");
pub const H1: Mention = option("h1");
pub const HEADER: Mention = option("header");
#[cfg(feature = "cli")]
pub const HELP: Mention = option("help");
pub const HIDDEN: Mention = option("hidden");
pub const HOLDOUT: Mention = option("holdout");
pub const K: Mention = option("k");
pub const K_MAX: Mention = option("k-max");
pub const KIND: Mention = option("kind");
#[cfg(feature = "cli")]
pub const KINDS: Mention = option("kinds");
pub const LABEL: Mention = option("label");
pub const LEVELS: Mention = option("levels");
#[cfg(feature = "cli")]
pub const LOSS: Mention = option("loss");
pub const METHODS: Mention = option("methods");
pub const MODEL: Mention = option("model");
pub const NETWORK: Mention = option("network");
pub const OUT: Mention = option("out");
pub const PATH_LOSS: Mention = option("path-loss");
pub const PFA: Mention = option("pfa");
pub const POSITIONS: Mention = option("positions");
pub const POSITIVE: Mention = option("positive");
pub const PRECISION: Mention = option("precision");
pub const PRIOR: Mention = option("prior");
pub const RAW: Mention = option("raw");
pub const RECIPE: Mention = option("recipe");
pub const SAMPLES: Mention = option("samples");
#[cfg(feature = "cli")]
pub const SEED: Mention = option("seed");
pub const SENSORS: Mention = option("sensors");
pub const SHARD: Mention = option("shard");
pub const SHARED_FADING: Mention = option("shared-fading");
pub const SHEET: Mention = option("sheet");
pub const SKIP_LINES: Mention = option("skip-lines");
pub const SNR: Mention = option("snr");
pub const SOLVE: Mention = option("solve");
pub const TARGET_ERROR: Mention = option("target-error");
pub const THRESHOLD: Mention = option("threshold");
pub const TRANSPOSE: Mention = option("transpose");
pub const TRIALS: Mention = option("trials");
pub const VARIABLE: Mention = option("variable");

// Each constant of this group lets a message name an option together with one of its values.
pub const ACTIVATION_TANH: Mention = set_to("activation", "tanh");
pub const BAD_LINES_ERROR: Mention = set_to("bad-lines", "error");
pub const BAD_LINES_SKIP: Mention = set_to("bad-lines", "skip");
pub const CORRELATION_MEASURED: Mention = set_to("correlation", "measured");
pub const DECIMAL_COMMA: Mention = set_to("decimal", "comma");
pub const DECIMAL_POINT: Mention = set_to("decimal", "point");
pub const DELIMITER_COMMA: Mention = set_to("delimiter", "comma");
pub const DETECTOR_NEURAL: Mention = set_to("detector", "neural");
pub const DEVICE_CPU: Mention = set_to("device", "cpu");
pub const FUSION_AUTO: Mention = set_to("fusion", "auto");
pub const HEADER_NO: Mention = set_to("header", "no");
pub const HEADER_YES: Mention = set_to("header", "yes");
pub const MC_AUTO: Mention = set_to("mc", "auto");
pub const MC_OFF: Mention = set_to("mc", "off");
pub const MC_TILTED: Mention = set_to("mc", "tilted");
pub const QUANTIZER_LEARNED: Mention = set_to("quantizer", "learned");
pub const RAW_F32: Mention = set_to("raw", "f32");
pub const RECIPE_PAPER: Mention = set_to("recipe", "paper");
pub const SOLVE_SNR: Mention = set_to("solve", "snr");
pub const SPLIT_CONTIGUOUS: Mention = set_to("split", "contiguous");
pub const TO_C: Mention = set_to("to", "c");
