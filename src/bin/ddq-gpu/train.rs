//! `ddq-gpu train`.

use crate::args::{self, Common, GoalArgs, SourceArgs, TrainingArgs};
use crate::evaluate::design_columns;
use crate::observer::{Layout, Screen};
use ddq_gpu::Result;
use ddq_gpu::ops::{Train, TrainReport};
use std::path::PathBuf;

/// Train a quantizer and a detector, and save the design
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ddq-gpu train --model laplace --snr 0 --out design.json
  ddq-gpu train readings.csv --label event --features level,pitch --out design.json
  ddq-gpu train --model gaussian --levels 4 --out design.json
  ddq-gpu train --network kinds.csv --out design.json
  ddq-gpu train --h0 idle.npy --h1 busy.npy --k 50 --pfa 1e-3 --out design.json

Without --snr, a model is trained at 0 dB.")]
pub struct Args {
    /// The number of sensors [default: 20, or as many as --sensors or --network has]
    #[arg(long, value_parser = args::one_size, allow_hyphen_values = true)]
    k: Option<u32>,
    /// The design file to write
    #[arg(long, value_name = "DESIGN")]
    out: PathBuf,
    /// A folder for plots of the quantizer, the detector and the ROC
    #[arg(long, value_name = "DIR")]
    plots: Option<PathBuf>,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    goal: GoalArgs,
    #[command(flatten)]
    training: TrainingArgs,
}

pub fn run(args: Args, common: &Common) -> Result<()> {
    let mut train = Train::new(args.source.single(common)?);
    train.settings = args.training.settings(args.k.unwrap_or(train.settings.k), &args.goal);
    train.settings.prior = common.one_prior()?.unwrap_or(train.settings.prior);
    train.settings.seed = common.one_seed()?.unwrap_or(train.settings.seed);
    train.settings.false_alarm_limit = args::single("--pfa", &args.goal.pfa)?;
    train.settings.levels =
        args::single("--levels", &args.training.levels)?.unwrap_or(train.settings.levels);
    train.other_inputs = args.source.table_files();
    train.log10_target_error = args.goal.log10_target;
    train.out = Some(args.out.clone());
    train.plots = args.plots;

    let figures = design_columns(train.source.has_recordings(), train.settings.false_alarm_limit);
    let columns = [&["k", "method"], &figures[..], &["log10_detector_kl", "measured_pe"]].concat();
    let mut device = common.open()?;
    let mut screen = Screen::new(common, Layout::Columns(columns));
    let report = train.run(&mut device, &mut screen)?;
    note_figures(common, &report);
    common.note(format_args!("wrote {:?}", args.out));
    screen.finish(device.description())
}

/// Says where the figures come from.
fn note_figures(common: &Common, report: &TrainReport) {
    if let Some([other_h0, other_h1]) = report.held_out {
        let [h0, h1] = report.trained_on;
        common.note(format_args!(
            "trained on {h0} + {h1} observations; the figures come from the other {other_h0} + {other_h1}"
        ));
    }
}
