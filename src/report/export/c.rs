//! One C99 header that allocates nothing and calls no library.

use super::Exporter;
use crate::design::{CountDesign, Encoder, Form, Quantizer};
use crate::error::{Result, require};
use crate::network::{Activation, Interval};
use crate::storage::PROGRAM;

// In the templates, `ddq_` and `DDQ_` become the prefix, and `$name` a part built here.
const HEADER: &str = include_str!("c/header.h");
const FLASH: &str = include_str!("c/flash.h");
const DOUBLE: &str = include_str!("c/double.h");
const NETWORK: &str = include_str!("c/network.h");
const EXPONENTIAL: &str = include_str!("c/exponential.h");
const MISSING: &str = include_str!("c/missing.h");
pub(super) const MISSING_FEATURE: &str = include_str!("c/missing_feature.h");
const GRAY: &str = include_str!("c/gray.h");
const DITHER: &str = include_str!("c/dither.h");

/// A C string literal. Everything but plain ASCII is escaped, as is what could begin a trigraph
/// or look like a comment.
fn string_literal(text: &str) -> String {
    let plain = |byte: u8| byte.is_ascii_alphanumeric() || b" _-+.,:;()[]%#=".contains(&byte);
    let escaped =
        |byte: u8| if plain(byte) { char::from(byte).to_string() } else { format!("\\{byte:03o}") };
    format!("\"{}\"", text.bytes().take(1000).map(escaped).collect::<String>())
}

pub(super) fn float(value: f64) -> String {
    // Compilers warn of a literal that underflows or overflows.
    let value = if value.abs() < 1.2e-38 { 0.0 } else { (value as f32).clamp(f32::MIN, f32::MAX) };
    format!("{value:e}f")
}

pub(super) fn array(kind: &str, name: &str, literals: impl Iterator<Item = String>) -> String {
    let literals: Vec<_> = literals.collect();
    let lines: String =
        literals.chunks(6).map(|line| format!("    {},\n", line.join(", "))).collect();
    format!("static const {kind} ddq_{name}[{}] DDQ_FLASH = {{\n{lines}}};\n", literals.len())
}

/// `ddq_encode` and `ddq_decode`. Where a sensor `may_be_silent`, both pass its silence on.
pub(super) fn gray_code(may_be_silent: bool) -> String {
    let mut code = GRAY.to_string();
    for name in ["symbol", "word"] {
        let guard = format!("    if ({name} == DDQ_SILENT)\n        return DDQ_SILENT;\n");
        code = code.replace(&format!("$silent_{name}"), if may_be_silent { &guard } else { "" });
    }
    code
}

impl Exporter<'_> {
    pub fn c_header(&self, prefix: &str) -> Result<String> {
        let stem = prefix.strip_suffix('_').unwrap_or(prefix);
        require!(
            stem.starts_with(|c: char| c.is_ascii_alphabetic())
                && stem.chars().all(|c| c.is_ascii_alphanumeric() || c == '_'),
            "the prefix {prefix:?} is no C name; use a letter, then letters, digits or underscores"
        );
        let (header, names) = match &self.design.0 {
            Form::Count(design) => (self.count_header(design), vec![&design.features]),
            Form::Array(design) => (self.array_header(design), vec![&design.features]),
            Form::Weighted(design) => (
                self.weighted_header(design),
                design.kinds.iter().map(|kind| &kind.features).collect(),
            ),
        };
        let flash = if header.contains("DDQ_FLASH") { FLASH } else { "" };
        let includes = [
            "#include <stdint.h>\n",
            flash,
            if self.double { DOUBLE } else { "" },
            &self.missing_test(),
        ]
        .concat();
        let header = header
            .replace("$includes", &includes)
            .replace("$program", PROGRAM)
            .replace("$reading", if self.double { "double" } else { "float" })
            .replace("$sensors", &self.design.settings().k.to_string())
            .replace("$threshold", &self.design.least_sum(self.quantizer).to_string());
        let rename = |text: &str| {
            text.split("DDQ_")
                .map(|part| part.replace("ddq_", &format!("{stem}_")))
                .collect::<Vec<_>>()
        };
        // The names go in last, so that nothing in them is taken for a placeholder.
        let header = rename(&header).join(&format!("{}_", stem.to_uppercase()));
        let lists = names.into_iter().map(|names| {
            Vec::from_iter(names.iter().map(|name| string_literal(name))).join(", \\\n    ")
        });
        let parts = header.split("$names").zip(lists.chain([String::new()]));
        Ok(parts.map(|(code, list)| code.to_string() + &list).collect())
    }

    /// `ddq_is_missing`, which is whether every bit of the exponent is set.
    fn missing_test(&self) -> String {
        let (word_type, exponent) = match self.double {
            true => ("uint64_t", "0x7ff0000000000000ull"),
            false => ("uint32_t", "0x7f800000ul"),
        };
        MISSING.replace("$word_type", word_type).replace("$exponent", exponent)
    }

    fn count_header(&self, design: &CountDesign) -> String {
        let encoder = &design.encoder;
        let is_learned = self.quantizer == Quantizer::Learned;
        let quantizer = match self.quantizer {
            Quantizer::Tuned if design.features.len() == 1 => {
                quantize(&self.comparisons(encoder, design.cut, "\n        || "))
            }
            Quantizer::Tuned => {
                self.network(encoder, false)
                    + &quantize(&format!("ddq_logit(x) > {}", float(design.cut)))
            }
            Quantizer::Learned => self.network(encoder, true) + DITHER,
        };
        HEADER
            .replace("$quantizer", &[MISSING_FEATURE, &quantizer].concat())
            .replace("$kind", if is_learned { "learned" } else { "tuned" })
            .replace("$features", &design.features.len().to_string())
    }

    pub(super) fn reading(&self, value: f64) -> String {
        if self.double { format!("{:e}", value.clamp(f64::MIN, f64::MAX)) } else { float(value) }
    }

    /// Whether a scalar reading's logit exceeds `cut`, with `or` between the tests of its intervals.
    pub(super) fn comparisons(&self, encoder: &Encoder, cut: f64, or: &str) -> String {
        let region = encoder.readings_above(cut);
        let ones =
            region.intervals().filter(|interval| interval.inside && interval.start < interval.end);
        let tests: Vec<_> = ones.map(|interval| self.is_within(interval)).collect();
        if tests.is_empty() { "((void)x, 0)".into() } else { tests.join(or) }
    }

    fn is_within(&self, Interval { start, end, .. }: Interval) -> String {
        match (start.is_finite(), end.is_finite()) {
            (true, true) => {
                format!("(x[0] > {} && x[0] < {})", self.reading(start), self.reading(end))
            }
            (true, false) => format!("x[0] > {}", self.reading(start)),
            (false, true) => format!("x[0] < {}", self.reading(end)),
            (false, false) => "((void)x, 1)".into(),
        }
    }

    /// `ddq_logit` with its tables.
    pub(super) fn network(&self, Encoder { scaling, network }: &Encoder, dithers: bool) -> String {
        let shape = &network.shape;
        let widths = shape.layers().map(|layer| layer.inputs).chain([1]);
        let mut weights = Vec::new();
        for layer in shape.layers() {
            for unit in 0..layer.outputs {
                weights.extend(
                    (0..=layer.inputs)
                        .map(|input| float(network.parameters[layer.weight(input, unit)])),
                );
            }
        }
        let tables = [
            array("$reading", "centres", scaling.iter().map(|s| self.reading(s.centre))),
            array("$reading", "scales", scaling.iter().map(|s| self.reading(s.scale))),
            array("float", "squashes", scaling.iter().map(|s| float(s.squash))),
            array("unsigned char", "widths", widths.map(|width| width.to_string())),
            "/* For each unit in turn, its weights and then its bias. */\n".to_string()
                + &array("float", "weights", weights.into_iter()),
        ];
        let tanh = shape.activation == Activation::Tanh;
        let activation = match tanh {
            true => "(sum > 0.0f ? 1.0f : -1.0f) * (2.0f / (1.0f + ddq_decay(2.0f * sum)) - 1.0f)",
            false => "sum > 0.0f ? sum : 0.0f",
        };
        let exponential = if tanh || dithers { EXPONENTIAL } else { "" };
        let code = NETWORK
            .replace(
                "$widest",
                &shape.layers().map(|layer| layer.inputs).fold(1, usize::max).to_string(),
            )
            .replace("$layers", &shape.layers().count().to_string())
            .replace("$activation", activation);
        tables.join("\n") + "\n" + exponential + &code
    }
}

fn quantize(test: &str) -> String {
    format!(
        "/* The bit that a sensor sends for its reading x[0 .. DDQ_FEATURES - 1]: 0 if a feature is missing. */\nstatic inline int ddq_quantize(const $reading *x)\n{{\n    if (ddq_lacks_feature(x))\n        return 0;\n    return {test};\n}}\n"
    )
}
