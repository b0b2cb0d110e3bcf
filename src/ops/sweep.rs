//! Runs a grid.

use super::observer::{Observer, Reporter};
use super::sources::SourceFields;
use crate::design::{MAX_BATCH, Settings};
use crate::device::Device;
use crate::engine::Description;
use crate::error::{Cause, Error, ErrorKind, Result, require};
use crate::estimate::simulate::Simulation;
use crate::estimate::{Method, Row};
use crate::message::Message;
use crate::options::{BATCH, FUSION};
use crate::report::Summary;
use crate::report::plot::GridPlots;
use crate::source::{DensityTable, Fading, Model, Positions, Recording, SensorNetwork};
use crate::storage::{self, PROGRAM};
use crate::sweep::{
    CellRunner, Detector, Event, Folder, Inputs, Manifest, Plan, RESULTS, Shard, Solve, SourceList,
};
use crate::warning::Warning;
use serde::Serialize;
use std::path::{Path, PathBuf};

/// What a row takes on disk, in its cell and in results.csv together.
const BYTES_PER_ROW: usize = 350;
/// The disk space that a cell's file takes besides its rows.
const BYTES_PER_CELL: usize = 2048;
/// The most observations of each hypothesis in the cells of one batch.
const MAX_BATCH_OBSERVATIONS: usize = 1 << 30;

/// Trains a quantizer for each combination of model, prior, fading, false-alarm limit, SNR and
/// seed, and gives its error and that of the baselines against the number of sensors.
///
/// ```
/// use ddq_gpu::{Device, Method, ops::Sweep};
///
/// let mut sweep = Sweep::default();
/// sweep.snrs_db = vec![0.0];
/// sweep.k = vec![1000];
/// sweep.methods = vec![Method::Tuned, Method::Optimal];
/// let report = sweep.run(&mut Device::open("auto")?, &mut ())?;
/// assert!(report.rows.iter().all(|row| (row.log10_pe.unwrap() + 138.126).abs() < 1e-3));
/// # Ok::<(), ddq_gpu::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sweep {
    /// Observations to train on, in place of models.
    pub recording: Option<Recording>,
    /// Sensors of several kinds, in place of models. Each K keeps their proportions, and each SNR is
    /// added to theirs.
    pub network: Option<SensorNetwork>,
    /// Densities to train on, in place of named models.
    pub tables: Vec<DensityTable>,
    /// The models to sweep. If there are none, the Gaussian model is used.
    pub models: Vec<Model>,
    /// The kinds of fading. Each model is swept under each of them.
    pub fadings: Vec<Fading>,
    /// The SNRs in dB. If there are none, they are −5, 0 and 5, or 0 for a network.
    pub snrs_db: Vec<f64>,
    /// The values of P(H1). If there are none, the prior of `training` is used.
    pub priors: Vec<f64>,
    /// The false-alarm limits. If there are none, any limit of `training` is used. Each limit gets its
    /// own cuts, so together they trace the true ROC.
    pub false_alarm_limits: Vec<f64>,
    /// The numbers of quantizer levels. If there are none, the levels of `training` are used.
    pub levels: Vec<u32>,
    /// The probabilities that a word is lost. If there are none, that of `training` is used.
    pub losses: Vec<f64>,
    /// The correlations of any two sensors. If there are none, that of `training` is used.
    pub correlations: Vec<f64>,
    /// The seeds. If there are none, the seed of `training` is used.
    pub seeds: Vec<u64>,
    /// The numbers of sensors. If there are none, the sweep finds the fewest that reach the target
    /// error, or else takes the network's own number.
    pub k: Vec<u32>,
    /// The methods to compare. If there are none, they are `Learned`, `Tuned` and, on a model,
    /// `Optimal`. A sweep that solves for the SNR then has only `Optimal`.
    pub methods: Vec<Method>,
    /// What decides for the learned and tuned quantizers.
    pub detector: Detector,
    /// Find the fewest sensors that reach this error, or with a false-alarm limit this miss rate.
    pub log10_target_error: Option<f64>,
    /// Whether sensors or the SNR are to reach that target.
    pub solve: Solve,
    /// The goal and the recipe. Its `k` is the size that is trained for.
    pub training: Settings,
    /// How to simulate. About a dozen values of K are simulated.
    pub simulation: Simulation,
    /// A folder for every row and the plots. The same request resumes it.
    pub out: Option<PathBuf>,
    /// The cells to compute. [`Merge`](super::Merge) joins the shards.
    pub shard: Shard,
    /// How many cells are trained together, up to 256. It changes speed and memory, never the rows.
    pub batch: Option<usize>,
    /// Whether the report holds the rows, as by default. Without them, memory does not grow with
    /// the grid; an observer gets them either way.
    pub keep_rows: bool,
}

/// What [`Sweep`], [`Merge`](super::Merge) and [`Paper`](super::Paper) give.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SweepReport {
    /// The rows, ordered by model, prior, fading, false-alarm limit, levels, loss, correlation, SNR, seed, K and method.
    pub rows: Vec<Row>,
    /// A table of some of the rows, which fits on a screen.
    pub summary: String,
    /// The file that holds all the rows, if there is a folder.
    pub results: Option<PathBuf>,
    /// Whether plots were drawn beside that file.
    pub plotted: bool,
    /// Reasons to trust the rows less. Each kind of warning is given once, however many cells raise it.
    pub warnings: Vec<Warning>,
    /// `summary` as a message, for a front end that keeps the rows elsewhere than in CSV and JSON.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub(crate) summary_message: Message,
}

/// How large a sweep is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct SweepSize {
    /// The number of models.
    pub models: usize,
    /// The number of priors.
    pub priors: usize,
    /// The number of SNRs.
    pub snrs: usize,
    /// The number of seeds.
    pub seeds: usize,
    /// The number of cells in the shard.
    pub cells: usize,
    /// The number of rows in those cells.
    pub rows: usize,
    /// About how many megabytes those rows take on disk.
    pub disk_mb: usize,
    /// The number of kinds of fading.
    pub fadings: usize,
    /// The number of false-alarm limits.
    pub pfa_limits: usize,
    /// The number of values of `levels`.
    pub levels: usize,
    /// The number of probabilities of loss.
    pub losses: usize,
    /// The number of correlations.
    pub correlations: usize,
}

impl Default for Sweep {
    fn default() -> Self {
        Self {
            recording: None,
            network: None,
            levels: Vec::new(),
            losses: Vec::new(),
            correlations: Vec::new(),
            tables: Vec::new(),
            models: Vec::new(),
            fadings: Vec::new(),
            false_alarm_limits: Vec::new(),
            snrs_db: Vec::new(),
            priors: Vec::new(),
            seeds: Vec::new(),
            k: Vec::new(),
            methods: Vec::new(),
            detector: Detector::Map,
            log10_target_error: None,
            solve: Solve::K,
            training: Settings::default(),
            simulation: Simulation::default(),
            out: None,
            shard: Shard::WHOLE,
            batch: None,
            keep_rows: true,
        }
    }
}

/// The `given` values in their order and without repeats, or the `usual` ones if none are given. Values
/// with equal `key`s are repeats.
fn distinct_or<T: Copy, Key: Eq + std::hash::Hash>(
    given: &[T],
    usual: &[T],
    key: impl Fn(T) -> Key,
) -> Vec<T> {
    let mut seen = std::collections::HashSet::new();
    let values = if given.is_empty() { usual } else { given };
    values.iter().copied().filter(|&value| seen.insert(key(value))).collect()
}

/// The `given` numbers in rising order and without repeats, or the `usual` ones if none are given.
fn rising_or(given: &[f64], usual: &[f64]) -> Vec<f64> {
    // Adding zero turns −0 into 0.
    let mut values = distinct_or(given, usual, |value| (value + 0.0).to_bits());
    values.sort_by(f64::total_cmp);
    values
}

/// A plan lists a setting's values only if there are two or more.
fn if_several<T>(values: Vec<T>) -> Vec<T> {
    if values.len() > 1 { values } else { Vec::new() }
}

impl Sweep {
    /// Checks the request and its folder, and computes nothing.
    pub fn size(&self) -> Result<SweepSize> {
        let plan = self.plan()?;
        self.out.as_ref().map(|out| Folder::check_plan(out, &plan)).transpose()?;
        let axes = plan.axes();
        let cells = self.shard.cells(&plan).len();
        let rows = cells * plan.rows_per_cell();
        Ok(SweepSize {
            models: axes.models,
            priors: axes.priors,
            snrs: axes.snrs,
            seeds: axes.seeds,
            cells,
            rows,
            disk_mb: (rows * BYTES_PER_ROW + cells * BYTES_PER_CELL).div_ceil(1_000_000),
            fadings: axes.fadings,
            pfa_limits: axes.limits,
            levels: axes.levels,
            losses: axes.losses,
            correlations: axes.correlations,
        })
    }

    /// Computes the cells that are not stored yet, and reports on all of the shard's.
    pub fn run(&self, device: &mut Device, observer: &mut dyn Observer) -> Result<SweepReport> {
        let plan = self.plan()?;
        let description = device.description().clone();
        let mut results = Results::new(&plan, self.shard, &description, observer);
        results.rows = self.keep_rows.then(Vec::new);
        let has_unused_snrs = self.solve == Solve::Snr && !self.snrs_db.is_empty();
        results.reporter.warn(has_unused_snrs.then_some(Warning::SnrsUnused));
        let Some(out) = &self.out else {
            self.run_cells(device, &plan, None, &mut results)?;
            return Ok(results.into_report());
        };
        let manifest =
            Manifest { program: PROGRAM.into(), device: description.clone(), plan: plan.clone() };
        let folder = Folder::claim(out, &manifest, self.shard)?;
        results.reporter.warn(folder.program_warning(PROGRAM));
        let finished = self.run_cells(device, &plan, Some(&folder), &mut results);
        finished.and_then(|()| results.publish(&folder)).map_err(|error| resumable(error, &folder))
    }

    /// Draws into `folder` the plots that `out` would have held, from all the rows of this request.
    pub fn draw(&self, rows: &[Row], folder: &Path) -> Result<()> {
        let plan = self.plan()?;
        require!(
            rows.len() == plan.cell_count() * plan.rows_per_cell(),
            "the plots need every row of the sweep; run it with no shard"
        );
        storage::create_folder(folder)?;
        let mut plots = GridPlots::new(&plan, folder);
        let mut cells = rows.chunks(plan.rows_per_cell()).enumerate();
        cells.try_for_each(|(index, rows)| plots.add(index, rows))
    }

    pub(crate) fn has_recordings(&self) -> bool {
        self.recording.is_some() || self.network.as_ref().is_some_and(SensorNetwork::has_recordings)
    }

    /// The methods that it will run, each once.
    pub(crate) fn methods_or_usual(&self) -> Vec<Method> {
        let usual: &[_] = match self.solve {
            _ if self.has_recordings() => &[Method::Learned, Method::Tuned],
            Solve::K => &[Method::Learned, Method::Tuned, Method::Optimal],
            Solve::Snr => &[Method::Optimal],
        };
        distinct_or(&self.methods, usual, |method| method)
    }

    /// Fills in the defaults, and checks the result.
    pub(super) fn plan(&self) -> Result<Plan> {
        let source = self.sources()?;
        require!(
            self.training.fusion.is_count(),
            "a sweep pools its sensors, as an array's error cannot be carried to another K; use `train {FUSION}`"
        );
        let limits =
            rising_or(&self.false_alarm_limits, self.training.false_alarm_limit.as_slice());
        let losses = rising_or(&self.losses, &[self.training.loss]);
        let correlations = rising_or(&self.correlations, &[]);
        let placed = self.training.positions.as_ref().map(Positions::count);
        let priors = distinct_or(&self.priors, &[self.training.prior], f64::to_bits);
        let seeds = distinct_or(&self.seeds, &[self.training.seed], |seed| seed);
        let mut k = self.k.clone();
        if k.is_empty() && self.log10_target_error.is_none() {
            k.extend(self.network.as_ref().map(SensorNetwork::sensors));
        }
        if k.is_empty() {
            k.extend(placed);
        }
        let mut levels = distinct_or(&self.levels, &[self.training.levels], |levels| levels);
        levels.sort_unstable();
        k.sort_unstable();
        k.dedup();
        let plan = Plan {
            source,
            k,
            methods: self.methods_or_usual(),
            detector: self.detector,
            log10_target_error: self.log10_target_error,
            solve: self.solve,
            training: Settings {
                prior: priors[0],
                false_alarm_limit: limits.first().copied(),
                levels: levels[0],
                loss: losses[0],
                correlation: correlations
                    .first()
                    .map_or(self.training.correlation, |&value| (value + 0.0).into()),
                seed: seeds[0],
                ..self.training.clone()
            },
            levels: if_several(levels),
            losses: if_several(losses),
            correlations: if_several(correlations),
            false_alarm_limits: if_several(limits),
            simulation: self.simulation,
            priors,
            seeds,
        };
        plan.check()?;
        let axes = plan.axes();
        for model in 0..axes.models {
            plan.task(model * (plan.cell_count() / axes.models), self.inputs())?.check()?;
        }
        self.recording.as_ref().map(Recording::check_varies).transpose()?;
        if let Some(cells) = self.batch {
            require!((1..=MAX_BATCH).contains(&cells), "{BATCH} is {cells}; give 1 to {MAX_BATCH}");
            require!(
                cells * plan.training.samples() <= MAX_BATCH_OBSERVATIONS,
                "a batch holds up to 2^30 observations of each hypothesis; lower {BATCH}"
            );
        }
        Ok(plan)
    }

    /// Checks that one kind of source is given, and lists it as a plan stores it.
    fn sources(&self) -> Result<SourceList> {
        let Self { tables, models, fadings, snrs_db, .. } = self;
        SourceFields {
            network: self.network.as_ref(),
            recording: self.recording.as_ref(),
            tables,
            models,
            fadings,
            snrs_db,
        }
        .check()?;
        if let Some(recording) = &self.recording {
            return Ok(SourceList::of_recording(recording));
        }
        if !tables.is_empty() {
            return Ok(SourceList::of_tables(tables));
        }
        let usual: &[_] = if self.network.is_some() { &[0.0] } else { &[-5.0, 0.0, 5.0] };
        let snrs_db = rising_or(snrs_db, usual);
        if let Some(network) = &self.network {
            // Every shift is in range if the lowest and the highest are.
            network.shifted(snrs_db[0])?;
            network.shifted(snrs_db[snrs_db.len() - 1])?;
            return Ok(SourceList::of_network(network, snrs_db));
        }
        let fadings = distinct_or(fadings, &[], String::from);
        Ok(SourceList::Models {
            models: distinct_or(models, &[Model::Gaussian], String::from),
            snrs_db: if self.solve == Solve::Snr { Vec::new() } else { snrs_db },
            fadings: if fadings == [Fading::None] { Vec::new() } else { fadings },
        })
    }

    fn inputs(&self) -> Inputs<'_> {
        Inputs {
            recording: self.recording.as_ref(),
            tables: &self.tables,
            network: self.network.as_ref(),
        }
    }

    /// Computes the cells. They go to the `folder` if there is one, and otherwise straight to `results`.
    fn run_cells(
        &self,
        device: &mut Device,
        plan: &Plan,
        folder: Option<&Folder>,
        results: &mut Results,
    ) -> Result<()> {
        let inputs = self.inputs();
        let runner = CellRunner { plan, inputs, shard: self.shard, folder, batch: self.batch };
        runner.run(&mut *device.engine, |event| match event {
            Event::Planned { to_do, stored, damaged } => {
                let warning = (damaged > 0).then_some(Warning::DamagedCells { count: damaged });
                results.reporter.warn(warning);
                results.reporter.resume(to_do, stored, "cells")
            }
            Event::Finished { index, rows, warnings } => {
                results.reporter.warn_once(warnings);
                if folder.is_none() {
                    results.add(index, rows)?;
                }
                results.reporter.advance()
            }
            Event::Shrunk { size } => {
                results.reporter.warn([Warning::BatchShrunk { size }]);
                Ok(())
            }
        })
    }
}

/// Tells the user that the sweep can resume, if the failure may pass.
fn resumable(error: Error, folder: &Folder) -> Error {
    match error.kind() {
        ErrorKind::Output | ErrorKind::Device | ErrorKind::OutOfMemory | ErrorKind::Cancelled => {
            Cause::Resumable { path: folder.path.clone(), source: error }.into_error()
        }
        ErrorKind::Input | ErrorKind::ClosedPipe => error,
    }
}

/// Gathers a shard's cells into a report, and passes them on to the observer.
pub(super) struct Results<'a> {
    pub reporter: Reporter<'a>,
    /// The rows so far, or `None` if the report is not to hold them.
    pub rows: Option<Vec<Row>>,
    shard: Shard,
    device: &'a Description,
    summary: Summary<'a>,
}

impl<'a> Results<'a> {
    pub fn new(
        plan: &'a Plan,
        shard: Shard,
        device: &'a Description,
        observer: &'a mut dyn Observer,
    ) -> Self {
        let summary = Summary::new(plan, shard);
        Self { reporter: Reporter::new(observer), rows: Some(Vec::new()), shard, device, summary }
    }

    /// Takes in the rows of cell `index`.
    pub fn add(&mut self, index: usize, rows: &[Row]) -> Result<()> {
        self.summary.add(index, rows);
        if let Some(kept) = &mut self.rows {
            kept.extend_from_slice(rows);
        }
        self.reporter.observer.rows(rows, self.device)
    }

    pub fn into_report(self) -> SweepReport {
        let summary_message = self.summary.message();
        SweepReport {
            rows: self.rows.unwrap_or_default(),
            summary: summary_message.to_string(),
            summary_message,
            results: None,
            plotted: false,
            warnings: self.reporter.warnings,
        }
    }

    /// Writes the folder's results.csv and, for a whole grid, its plots.
    pub fn publish(mut self, folder: &Folder) -> Result<SweepReport> {
        let whole = self.shard == Shard::WHOLE;
        let mut plots = whole.then(|| GridPlots::new(&folder.manifest.plan, &folder.path));
        // The folder is finished even if the observer takes no more rows.
        let mut observed = Ok(());
        let devices = folder.collect(|index, rows| {
            if observed.is_ok() && self.shard.holds(index) {
                observed = self.add(index, rows);
            }
            plots.as_mut().map_or(Ok(()), |plots| plots.add(index, rows))
        })?;
        observed?;
        if devices.len() > 1 {
            self.reporter.warn([Warning::MixedDevices { devices: devices.into_iter().collect() }]);
        }
        let plotted = whole && !folder.manifest.plan.k.is_empty();
        Ok(SweepReport { results: Some(folder.path.join(RESULTS)), plotted, ..self.into_report() })
    }
}
