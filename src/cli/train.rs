//! `ddq-gpu train`.

use crate::cli::args::{self, Common, GoalArgs, SignalArgs, SourceArgs, TrainingArgs};
use crate::cli::array::ArrayArgs;
use crate::cli::evaluate::design_columns;
use crate::cli::observer::Screen;
use crate::error::require;
use crate::ops::{Train, TrainReport};
use crate::options::{CORRELATION, FUSION, LEVELS, LOSS, PFA, SENSORS};
use crate::{Correlation, Fusion, Result};
use std::path::PathBuf;

/// Train a quantizer and a detector, and save the design
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ddq-gpu train --model laplace --snr 0 --out design.json
  ddq-gpu train readings.csv --label event --features level,pitch --out design.json
  ddq-gpu train --model gaussian --levels 4 --out design.json
  ddq-gpu train --network kinds.csv --out design.json
  ddq-gpu train room.csv --label event --sensors north,south,east --fusion auto --out design.json
  ddq-gpu train --h0 idle.npy --h1 busy.npy --k 50 --pfa 1e-3 --out design.json

Without --snr, a model is trained at 0 dB.")]
pub struct Args {
    /// The number of sensors [default: 20, or as many as --sensors, --network or --positions has]
    #[arg(long, value_parser = args::one_size, allow_hyphen_values = true)]
    k: Option<u32>,
    /// The design file to write
    #[arg(long, value_name = "DESIGN", required = true)]
    out: Option<PathBuf>,
    /// A folder for plots of the quantizer, the detector and the ROC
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
    training: TrainingArgs,
}

pub fn run(mut args: Args, common: &Common) -> Result<()> {
    let fusion = args.training.fusion;
    args.source.is_array = !fusion.is_count();
    require!(
        fusion.is_count() || args.source.names_sensors(),
        "{} needs simultaneous readings; name a column for each sensor with {SENSORS}",
        FUSION.set_to(fusion)
    );
    let mut train = Train::new(args.source.single(common)?);
    args.source.check_file_flags(common);
    args.goal.check_against(common, train.source.sensor_network());
    args.training.check_against(common, &args.source, train.source.sensor_network());
    if matches!(fusion, Fusion::Weighted | Fusion::Neural) && args.goal.pfa.is_none() {
        let reason = "only the pooled rule has an MLP, and it is not tried";
        common.no_effect(&["hidden", "activation"], reason);
    }
    train.settings = args.training.settings(args.k.unwrap_or(train.settings.k), &args.goal);
    train.settings.prior = common.one_prior()?.unwrap_or(train.settings.prior);
    train.settings.seed = common.one_seed()?.unwrap_or(train.settings.seed);
    train.settings.false_alarm_limit = args::single(PFA, &args.goal.pfa)?;
    train.settings.loss = args::single(LOSS, &args.goal.loss)?.unwrap_or(train.settings.loss);
    train.settings.levels =
        args::single(LEVELS, &args.training.levels)?.unwrap_or(train.settings.levels);
    train.settings.correlation =
        args::single(CORRELATION, &args.goal.correlation)?.unwrap_or_default();
    args.signal.apply_to(common, &mut train.settings, args.k.is_some())?;
    train.other_inputs = args.source.table_files();
    train.other_inputs.extend(args.signal.positions);
    train.log10_target_error = args.goal.log10_target;
    train.out = args.out;
    train.plots = args.plots;

    let figures = design_columns(train.source.has_recordings(), train.settings.false_alarm_limit);
    let columns = [&["k", "method"], &figures[..], &["log10_detector_kl", "measured_pe"]].concat();
    let layout = args.array.layout(args.source.is_array, columns)?;
    let mut device = common.open()?;
    let mut screen = Screen::new(common, layout);
    let report = train.run(&mut device, &mut screen)?;
    note_figures(common, &report);
    train.out.iter().for_each(|out| common.note(format_args!("wrote {out:?}")));
    common.call.iter().for_each(|call| call.outcome().design = Some(report.design.clone()));
    screen.finish(device.description())?;
    args.array.show_sensors(common, device.description(), &report.sensors)
}

/// Says where the figures come from.
fn note_figures(common: &Common, report: &TrainReport) {
    if let Correlation::Estimated { values, ends: [low, high] } =
        report.design.settings().correlation
    {
        let [h0, h1] =
            [0, 1].map(|h| format!("{:.3} ({:.3} to {:.3})", values[h], low[h], high[h]));
        common.note(format_args!("the measured correlation is {h0} under H0, and {h1} under H1"));
    }
    report.design.validation().inspect(|validation| common.note(validation));
    let unit = if report.design.array_fusion().is_some() { "rows" } else { "observations" };
    if let Some([other_h0, other_h1]) = report.held_out {
        let [h0, h1] = report.trained_on;
        common.note(format_args!(
            "trained on {h0} + {h1} {unit}; the figures come from the other {other_h0} + {other_h1}"
        ));
    }
}
