//! `ddq-gpu evaluate`.

use super::args::{Common, GoalArgs, SimulationArgs, Sizes, SourceArgs};
use super::console;
use crate::design::{Design, Quantizer, Task, baseline};
use crate::error::{Error, Result, require};
use crate::estimate::{self, Request, Row};
use crate::report::plot;
use crate::source::{Recording, Source};
use crate::storage;
use crate::sweep::list::{MAX_VALUES, landmarks};
use std::path::{Path, PathBuf};

/// Give a saved design's error on any model or recording, its rule fixed by training
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ddq-gpu evaluate design.json --model cauchy --snr -5:5:5 --k 10,20,100
  ddq-gpu evaluate design.json later.csv --label event --target-error 1e-6
  ddq-gpu evaluate design.json room.csv --label event --sensors north,south,east,west

The model, SNR, K, prior, --pfa and --flip default to the design's own.")]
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
    source: SourceArgs,
    #[command(flatten)]
    goal: GoalArgs,
    #[command(flatten)]
    simulation: SimulationArgs,
}

fn sources(args: &Args, design: &Design, recording: Option<Recording>) -> Result<Vec<Source>> {
    if let Some(recording) = recording {
        return Ok(vec![Source::Recording(recording)]);
    }
    let own = || design.training.model.parse().map(|model| vec![model]).ok();
    let models = args.source.model.clone().or_else(own).ok_or_else(|| {
        Error::input("the design was trained on a recording; say what to evaluate it on: FILE with --label, --h0 and --h1, or --model")
    })?;
    let snrs_db = args.source.snr.clone().unwrap_or(vec![design.training.snr_db.unwrap_or(0.0)]);
    require!(
        models.len() * snrs_db.len() <= MAX_VALUES,
        "give at most {MAX_VALUES} pairs of a model and an SNR"
    );
    models
        .iter()
        .flat_map(|&model| snrs_db.iter().map(move |&snr_db| Source::model(model, snr_db)))
        .collect()
}

pub fn run(args: Args, common: &Common) -> Result<()> {
    let design = Design::load(&args.design)?;
    let settings = common.applied_to(args.goal.applied_to(design.settings.clone()))?;
    let recording = args.source.recording(common, &design.features)?;
    let mut ks = args.sizes.given();
    let log10_target = args.goal.log10_target;
    match recording.as_ref().and_then(Recording::sensors).map(|sensors| sensors as u32) {
        Some(sensors) if !ks.contains(&sensors) => ks.insert(0, sensors),
        None if ks.is_empty() && log10_target.is_none() => ks.push(settings.k),
        _ => {}
    }
    let rules = args.simulation.rules();
    let mut rising = ks.clone();
    rising.sort_unstable();
    rules.check(recording.is_none(), rising.last().map_or(1, |&k| k))?;
    let sources = sources(&args, &design, recording)?;
    design.check_features(sources[0].features())?;
    args.plots.as_deref().map(storage::create_folder).transpose()?;
    // A short list is simulated whole, as is one for which a stop rule was asked.
    let asked = rules != Default::default() || ks.len() <= 100;
    let simulated = if asked { rising } else { landmarks(&rising) };
    let request = Request {
        quantizers: &[args.quantizer],
        ks: &ks,
        simulated: &simulated,
        log10_target,
        simulation: rules,
    };

    let mut engine = common.open_engine()?;
    let tasks: Vec<_> =
        sources.into_iter().map(|source| Task { source, settings: settings.clone() }).collect();
    let (named, simulation) = match &tasks[0].source {
        Source::Model { .. } => (
            &["model", "snr_db", "k"][..],
            &["mc_log10_pe", "mc_log10_lo", "mc_log10_hi", "mc_kind"][..],
        ),
        Source::Recording(_) => (&["k"][..], &["measured_pe"][..]),
    };
    let mut output =
        common.rows(engine.description(), &[named, &columns(&tasks[0]), simulation].concat());
    for (place, task) in tasks.iter().enumerate() {
        let found = estimate::evaluate(&mut *engine, &design, task, &request)?;
        found.warnings.iter().for_each(console::warn);
        if let Some(folder) = args.plots.as_ref().filter(|_| place == 0) {
            draw(folder, &design, task, &found.rows)?;
        }
        output.add(&found.rows)?;
    }
    output.finish()
}

/// The table's columns for a design's figures on `task`.
pub fn columns(task: &Task) -> Vec<&'static str> {
    let figures: &[_] = match (&task.source, task.settings.false_alarm_limit) {
        (Source::Model { .. }, None) => &["log10_pe"],
        (Source::Model { .. }, Some(_)) => &["log10_pfa", "log10_pmiss", "log10_pe"],
        (Source::Recording(_), None) => &["log10_pe", "log10_pe_lo", "log10_pe_hi"],
        (Source::Recording(_), Some(_)) => &[
            "log10_pfa",
            "log10_pfa_lo",
            "log10_pfa_hi",
            "log10_pmiss",
            "log10_pmiss_lo",
            "log10_pmiss_hi",
        ],
    };
    [&["gamma0", "gamma1", "threshold"], figures, &["k_needed", "k_needed_hi"]].concat()
}

/// Plots a design on `task`, with the ROC at the first row's K.
pub fn draw(folder: &Path, design: &Design, task: &Task, rows: &[Row]) -> Result<()> {
    plot::design::quantizers(&[(design, &task.source)]).save(folder, "quantizer")?;
    plot::design::detectors(&[design]).save(folder, "detector")?;
    let goal = task.settings.goal();
    let k = rows[0].k;
    let mut rows: Vec<_> = rows.iter().filter(|row| row.k == k).cloned().collect();
    if let Source::Model { densities, .. } = &task.source {
        let best = baseline::likelihood_roc(densities).tune(&goal, k);
        let mut row = Row { threshold: Some(best.rule.threshold), ..Row::new(task, "optimal", k) };
        row.set_rates(best.rates);
        rows.push(row);
    }
    plot::results::roc(&goal, &[rows]).save(folder, "roc")
}
