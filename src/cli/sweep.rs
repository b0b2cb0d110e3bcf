//! `ddq-gpu sweep`.

use super::args::{self, Common, GoalArgs, List, SimulationArgs, Sizes, SourceArgs, TrainingArgs};
use super::console::{self, OncePerKind, Progress, Rows};
use crate::design::Settings;
use crate::engine::Description;
use crate::error::{Error, ErrorKind, Result, require};
use crate::estimate::Row;
use crate::report::plot::GridPlots;
use crate::report::{Format, Summary};
use crate::source::{Model, Recording};
use crate::sweep::{Detector, Event, Folder, Method, Observations, Plan, RESULTS, Shard, Sweep};
use std::path::PathBuf;

/// What a row takes on disk, in its cell and in results.csv together.
const BYTES_PER_ROW: usize = 350;

/// Train, then give the error against the number of sensors and the SNR
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ddq-gpu sweep --k-max 1000 --out results
  ddq-gpu sweep --model laplace,cauchy --snr -10:1:10 --k 1:1:50 --seed 0:1:4 --out heavy-tails
  ddq-gpu sweep --model energy:10 --snr -5,0 --k-max 100 --pfa 1e-3
  ddq-gpu sweep readings.csv --label event --target-error 1e-6

Without --snr, a model is swept at -5, 0 and 5 dB.")]
pub struct Args {
    #[command(flatten)]
    sizes: Sizes,
    /// The number of sensors that the quantizer is trained for
    #[arg(long, value_name = "K", default_value = "20", value_parser = args::one_size, allow_hyphen_values = true)]
    k_train: u32,
    /// Some of learned, tuned, optimal, majority, gaussian-approx, centralized [default: the first three; on a recording, two]
    #[arg(long, value_name = "LIST", value_parser = args::choices::<Method>)]
    methods: Option<List<Method>>,
    /// What decides for the learned and tuned quantizers
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    detector: Detector,
    /// The folder for every row and the plots. The same command resumes it
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Compute only every N-th cell, from cell I; `merge` joins the shards
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// A TOML file of these flags. Flags typed beside it win
    #[arg(long, alias = "config", value_name = "FILE")]
    grid: Option<PathBuf>,
    /// Show the grid's size and stop
    #[arg(long)]
    dry_run: bool,
    /// Cells trained together; it changes speed and memory, never the rows [default: 16 on a hardware GPU, else 4]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=256))]
    batch: Option<u16>,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    goal: GoalArgs,
    #[command(flatten)]
    training: TrainingArgs,
    #[command(flatten)]
    simulation: SimulationArgs,
}

fn plan(args: &Args, common: &Common, recording: Option<&Recording>) -> Result<Plan> {
    let source = recording.map(Observations::of).unwrap_or_else(|| {
        let mut snrs_db = args.source.snr.clone().unwrap_or(vec![-5.0, 0.0, 5.0]);
        snrs_db.sort_by(f64::total_cmp);
        Observations::Models {
            models: args.source.model.clone().unwrap_or(vec![Model::Gaussian]),
            snrs_db,
        }
    });
    let usual = [Method::Learned, Method::Tuned, Method::Optimal];
    let training = args.goal.applied_to(args.training.settings(args.k_train));
    let priors = common.prior.clone().unwrap_or(vec![training.prior]);
    let seeds = common.seed.clone().unwrap_or(vec![training.seed]);
    let plan = Plan {
        source,
        k: args.sizes.rising(),
        methods: args
            .methods
            .clone()
            .unwrap_or(usual[..if recording.is_some() { 2 } else { 3 }].into()),
        detector: args.detector,
        log10_target_error: args.goal.log10_target,
        training: Settings { prior: priors[0], seed: seeds[0], ..training },
        simulation: args.simulation.rules(),
        priors,
        seeds,
    };
    plan.check().map(|()| plan)
}

pub fn run(args: Args, common: &Common) -> Result<()> {
    let recording = args.source.recording(common, &[])?;
    let plan = plan(&args, common, recording.as_ref())?;
    let shard = args.shard.unwrap_or(Shard::WHOLE);
    let batch = args.batch.map(usize::from);
    require!(
        batch.is_none_or(|cells| cells * plan.training.samples() <= 1 << 30),
        "a batch holds up to 2^30 observations of each hypothesis; lower --batch"
    );
    if args.dry_run {
        args.out.as_ref().map(|out| Folder::check_plan(out, &plan)).transpose()?;
        return dry_run(&plan, shard, common);
    }
    recording.as_ref().map(Recording::check_varies).transpose()?;
    let mut engine = common.open_engine()?;
    let device = engine.description().clone();
    let folder =
        args.out.as_ref().map(|out| Folder::claim(out, &plan, shard, &device)).transpose()?;
    let advice = folder.as_ref().map(|f| {
        format!("; the finished cells are kept in {:?}, and the same command resumes", f.path)
    });
    console::on_interrupt(
        advice
            .clone()
            .unwrap_or("; with --out DIR a sweep keeps its finished cells and can resume".into()),
    );

    let mut screen = Screen::new(&plan, shard, common.format, &device);
    let mut progress = Progress::new(0, "", true);
    let mut warned = OncePerKind::default();
    let sweep =
        Sweep { plan: &plan, recording: recording.as_ref(), shard, folder: folder.as_ref(), batch };
    let finished = sweep.run(&mut *engine, |event| {
        match event {
            Event::Planned { to_do, stored, damaged } => {
                (damaged > 0).then(|| {
                    console::warn(format_args!(
                        "{damaged} stored cells are truncated or damaged, and will be redone"
                    ))
                });
                (stored > 0).then(|| {
                    common.note(format_args!("resuming: {stored} cells are stored, {to_do} to do"))
                });
                progress = Progress::new(to_do, "cells", common.quiet);
            }
            Event::Finished { index, rows, warnings } => {
                progress.aside(|| {
                    warned.warn(warnings);
                    if folder.is_none() { screen.add(index, rows) } else { Ok(()) }
                })?;
                progress.advance();
            }
            Event::Shrunk { size } => progress.aside(|| {
                console::warn(format_args!(
                    "the batch does not fit in memory; going on with batches of {size}"
                ))
            }),
        }
        Ok(())
    });
    drop(progress);
    let finished = finished.and_then(|()| match &folder {
        Some(folder) => publish(folder, shard, screen, common),
        None => screen.finish(),
    });
    finished.map_err(|error| match (advice, error.kind()) {
        (Some(advice), ErrorKind::Output | ErrorKind::Device | ErrorKind::OutOfMemory) => {
            Error::new(error.kind(), format!("{error}{advice}"))
        }
        _ => error,
    })
}

/// Writes a folder's results.csv and, if it is complete, its plots, and shows `shard`'s rows.
pub fn publish(folder: &Folder, shard: Shard, mut screen: Screen, common: &Common) -> Result<()> {
    let mut plots = (shard == Shard::WHOLE).then(|| GridPlots::new(&folder.plan, &folder.path));
    // The folder is finished even if the reader of standard output has gone.
    let mut shown = Ok(());
    let devices = folder.collect(|index, rows| {
        if shown.is_ok() && index % shard.count == shard.index {
            shown = screen.add(index, rows);
        }
        plots.as_mut().map_or(Ok(()), |plots| plots.add(index, rows))
    })?;
    shown.and_then(|()| screen.finish())?;
    if devices.len() > 1 {
        console::warn(format_args!(
            "the cells come from several devices, {devices:?}, whose last digits differ; for identical files use one"
        ));
    }
    let also = if plots.is_none() {
        "; `ddq-gpu merge` joins the shards"
    } else if folder.plan.k.is_empty() {
        ""
    } else {
        " and the plots beside it"
    };
    common.note(format_args!("wrote {:?}{also}", folder.path.join(RESULTS)));
    Ok(())
}

/// A sweep's standard output: a summary, or every row.
pub enum Screen<'a> {
    Summary(Summary<'a>),
    Rows(Rows),
}

impl<'a> Screen<'a> {
    pub fn new(plan: &'a Plan, shard: Shard, format: Format, device: &Description) -> Self {
        if format == Format::Table {
            Self::Summary(Summary::new(plan, shard))
        } else {
            Self::Rows(Rows::new(format, device, &[]))
        }
    }

    pub fn add(&mut self, index: usize, rows: &[Row]) -> Result<()> {
        match self {
            Self::Summary(summary) => summary.add(index, rows),
            Self::Rows(output) => output.add(rows)?,
        }
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        match self {
            Self::Summary(summary) => console::print(&summary.text()),
            Self::Rows(output) => output.finish(),
        }
    }
}

fn dry_run(plan: &Plan, shard: Shard, common: &Common) -> Result<()> {
    #[derive(serde::Serialize)]
    struct Size {
        models: usize,
        priors: usize,
        snrs: usize,
        seeds: usize,
        cells: usize,
        rows: usize,
        disk_mb: usize,
    }
    let [models, priors, snrs, seeds] = plan.axes();
    let cells = shard.cells(plan).len();
    let rows = cells * plan.rows_per_cell();
    let size = Size {
        models,
        priors,
        snrs,
        seeds,
        cells,
        rows,
        disk_mb: (rows * BYTES_PER_ROW + cells * 2048).div_ceil(1_000_000),
    };
    common
        .rows(&common.host()?, &["models", "priors", "snrs", "seeds", "cells", "rows", "disk_mb"])
        .print([size])
}
