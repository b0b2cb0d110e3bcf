//! `ddq-gpu evaluate`.

use crate::cli::args::{self, Common, GoalArgs, SignalArgs, SimulationArgs, Sizes, SourceArgs};
use crate::cli::array::ArrayArgs;
use crate::cli::observer::Screen;
use crate::ops::Evaluate;
use crate::options::{CORRELATION, LOSS, PFA};
use crate::{Quantizer, Result};
use std::path::PathBuf;

/// Give a saved design's error on any model or recording, its rule fixed by training
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ddq-gpu evaluate design.json --model cauchy --snr -5:5:5 --k 10,20,100
  ddq-gpu evaluate design.json later.csv --label event --target-error 1e-6
  ddq-gpu evaluate design.json room.csv --label event --sensors north,south,east,west

The model, fading, SNR, K, prior, --pfa, link and shared state default to the design's own.")]
pub struct Args {
    /// The design file
    design: PathBuf,
    #[command(flatten)]
    sizes: Sizes,
    /// Which of the design's quantizers
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    quantizer: Quantizer,
    /// A folder for plots of the quantizer, the detector and the ROC, on the first source
    #[arg(long, value_name = "DIR")]
    plots: Option<PathBuf>,
    #[command(flatten)]
    array: ArrayArgs,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    goal: GoalArgs,
    #[command(flatten)]
    signal: SignalArgs,
    #[command(flatten)]
    simulation: SimulationArgs,
}

pub fn run(mut args: Args, common: &Common) -> Result<()> {
    let mut evaluate = Evaluate::new(common.design(&args.design)?);
    let is_array = evaluate.design.array_fusion().is_some();
    args.source.is_array = is_array;
    evaluate.quantizer = args.quantizer;
    evaluate.prior = common.one_prior()?;
    evaluate.seed = common.one_seed()?;
    evaluate.recording = args.source.recording(common, evaluate.design.features())?;
    evaluate.network = args.source.network(common)?;
    evaluate.tables = args.source.tables(common)?;
    evaluate.models = args.source.models();
    args.source.check_file_flags(common);
    args.goal.check_against(common, evaluate.network.as_ref());
    common.check_quantizer(&evaluate.design, args.quantizer);
    evaluate.fadings = args.source.fading.unwrap_or_default();
    evaluate.snrs_db = args.source.snr.unwrap_or_default();
    evaluate.k = args.sizes.given();
    evaluate.false_alarm_limit = args::single(PFA, &args.goal.pfa)?;
    evaluate.flip = args.goal.flip;
    evaluate.loss = args::single(LOSS, &args.goal.loss)?;
    evaluate.faults = args.goal.faults;
    evaluate.correlation = args::single(CORRELATION, &args.goal.correlation)?;
    evaluate.shared_fading = args.signal.shared_fading;
    evaluate.positions =
        args.signal.positions(common, evaluate.design.settings().positions.as_ref())?;
    evaluate.log10_target_error = args.goal.log10_target;
    evaluate.simulation = args
        .simulation
        .settings(common, is_array.then_some("an array's errors are counted on its rows"));
    evaluate.plots = args.plots;
    evaluate.keep_rows = false;

    let limit = evaluate.false_alarm_limit.or(evaluate.design.settings().false_alarm_limit);
    let has_recordings = evaluate.has_recordings();
    let figures = design_columns(has_recordings, limit);
    let columns = match evaluate.recording {
        Some(_) => [&["k"], &figures[..], &["measured_pe"]].concat(),
        None => {
            let simulated = ["mc_log10_pe", "mc_log10_lo", "mc_log10_hi", "mc_kind"];
            [&["model", "fading", "snr_db", "k"], &figures[..], &simulated].concat()
        }
    };
    let layout = args.array.layout(is_array, columns)?;
    let mut device = common.open()?;
    let mut screen = Screen::new(common, layout);
    let report = evaluate.run(&mut device, &mut screen)?;
    screen.finish(device.description())?;
    args.array.show_sensors(common, device.description(), &report.sensors)
}

/// The table's columns for a design's figures.
pub fn design_columns(has_recordings: bool, false_alarm_limit: Option<f64>) -> Vec<&'static str> {
    let figures: &[_] = match (has_recordings, false_alarm_limit) {
        (false, None) => &["log10_pe"],
        (false, Some(_)) => &["log10_pfa", "log10_pmiss", "log10_pe"],
        (true, None) => &["log10_pe", "log10_pe_lo", "log10_pe_hi"],
        (true, Some(_)) => &[
            "log10_pfa",
            "log10_pfa_lo",
            "log10_pfa_hi",
            "log10_pmiss",
            "log10_pmiss_lo",
            "log10_pmiss_hi",
        ],
    };
    [
        &["gamma0", "gamma1", "weights", "threshold"],
        figures,
        &["k_needed", "k_needed_hi", "log10_floor"],
    ]
    .concat()
}
