//! `ddq-gpu train`.

use super::args::{self, Common, GoalArgs, SourceArgs, TrainingArgs};
use super::console::{self, Progress};
use super::evaluate::{columns, draw};
use crate::design::{self, Design, Quantizer, Settings, Task};
use crate::error::Result;
use crate::estimate::simulate::{Simulation, SimulationKind};
use crate::estimate::{self, Request, Warning};
use crate::source::{Model, Recording, Source};
use crate::storage;
use std::path::PathBuf;

/// Train a quantizer and a detector, and save the design
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ddq-gpu train --model laplace --snr 0 --out design.json
  ddq-gpu train readings.csv --label event --features level,pitch --out design.json
  ddq-gpu train --h0 idle.npy --h1 busy.npy --k 50 --pfa 1e-3 --out design.json

Without --snr, a model is trained at 0 dB.")]
pub struct Args {
    /// The number of sensors [default: 20, or as many as --sensors names]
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
    let settings = args.training.settings(args.k.unwrap_or(Settings::default().k));
    let mut settings = common.applied_to(args.goal.applied_to(settings))?;
    let model = args::single("--model", &args.source.model)?;
    let snr_db = args::single("--snr", &args.source.snr)?;
    let model = Source::model(model.unwrap_or(Model::Gaussian), snr_db.unwrap_or(0.0))?;
    args.plots.as_deref().map(storage::create_folder).transpose()?;
    args::check_output(&args.out, args.source.files())?;
    let recording = args.source.recording(common, &[])?;
    if let Some(sensors) =
        recording.as_ref().and_then(Recording::sensors).filter(|_| args.k.is_none())
    {
        settings.k = sensors as u32;
    }
    let task = Task { source: recording.map_or(model, Source::Recording), settings };

    let mut engine = common.open_engine()?;
    let progress = Progress::new(1, "designs", common.quiet);
    let trained = design::train(&mut *engine, std::slice::from_ref(&task))?.remove(0);
    let (mut design, _) = Design::new(&trained, engine.description());
    drop(progress);
    // The name alone, as a design is passed on and a path would tell of its owner's disk.
    design.training.files = args
        .source
        .files()
        .filter_map(|path| Some(path.file_name()?.to_string_lossy().into()))
        .collect();
    design.save(&args.out)?;

    Warning::of_training(&trained).into_iter().for_each(console::warn);
    if let Source::Recording(test) = &trained.test {
        let [h0, h1] = trained.observations;
        let held = [0, 1].map(|h| test.count(h));
        match trained.seen {
            true => console::warn(Warning::NothingHeldOut),
            false => common.note(format_args!(
                "trained on {h0} + {h1} observations; the figures come from the other {} + {}",
                held[0], held[1]
            )),
        }
    }
    let test = Task { source: trained.test, ..task };
    let request = Request {
        quantizers: &[Quantizer::Learned, Quantizer::Tuned],
        ks: &[test.settings.k],
        simulated: &[],
        log10_target: args.goal.log10_target,
        simulation: Simulation { kind: SimulationKind::Off, ..Simulation::default() },
    };
    let found = estimate::evaluate(&mut *engine, &design, &test, &request)?;
    found.warnings.iter().for_each(console::warn);
    let k = test.settings.k;
    let needed = found.rows[1].k_needed_hi.or(found.rows[1].k_needed);
    if let Some(needed) = needed.filter(|&needed| needed > k) {
        common.note(format_args!("the design's rule is for {k} sensors; for the target, train again with --k {needed} or more"));
    }
    if let Some(folder) = &args.plots {
        draw(folder, &design, &test, &found.rows)?;
    }
    common.note(format_args!("wrote {:?}", args.out));
    common
        .rows(
            engine.description(),
            &[&["k", "method"], &columns(&test)[..], &["log10_detector_kl", "measured_pe"]]
                .concat(),
        )
        .print(&found.rows)
}
