//! The paper's experiment.

use super::observer::{Observer, Reporter};
use super::sweep::{Results, Sweep, SweepReport};
use crate::design::{self, CountDesign, Design, Recipe, Settings, Stored, Task};
use crate::device::Device;
use crate::engine::{Description, MAX_DIRECT_SENSORS};
use crate::error::{Error, Result, require};
use crate::estimate::simulate::{Simulation, SimulationKind};
use crate::estimate::{Evaluated, Method, Row};
use crate::options::RECIPE_PAPER;
use crate::report::plot;
use crate::report::plot::results::Losses;
use crate::storage::{self, Existing, FileFormat};
use crate::sweep::{CellRunner, Detector, Event, Inputs, Plan, RESULTS, RUN, Shard, cell::Cell};
use serde::Serialize;
use serde_json::json;
use std::path::{Path, PathBuf};
use std::slice::from_mut;

/// The record of a run, which also marks a folder as this command's own.
const FORMAT: FileFormat =
    FileFormat { name: "ddq-gpu paper", version: 1, remedy: "use a new folder" };

/// Repeats the published experiment at −5, 0 and 5 dB, beside the optimum. In its rows `learned` is
/// the paper's recipe and `tuned` the default one.
///
/// ```no_run
/// let report = ddq_gpu::ops::Paper::new("paper").run(&mut ddq_gpu::Device::open("auto")?, &mut ())?;
/// print!("{}", report.summary);
/// # Ok::<(), ddq_gpu::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Paper {
    /// The folder for the rows, the losses and the figures.
    pub out: PathBuf,
    /// The numbers of sensors, up to 2,000. With none, 1 to 50.
    pub k: Vec<u32>,
    /// P(H1). 0.5 by default.
    pub prior: f64,
    /// The seed. 0 by default.
    pub seed: u64,
}

/// The two sweeps that make up the experiment.
struct Plans {
    /// The paper's recipe, detector and simulation.
    published: Plan,
    /// The baselines, and the default recipe.
    others: Plan,
}

/// What the experiment has produced. Each list has an entry for each SNR.
#[derive(Default)]
struct PaperRun {
    tasks: Vec<Task>,
    rows: Vec<Vec<Row>>,
    designs: Vec<Design>,
    losses: Vec<Losses>,
}

/// A line of losses.csv.
#[derive(Serialize)]
struct EpochLosses {
    snr_db: Option<f64>,
    epoch: usize,
    quantizer_loss: f64,
    detector_loss: f64,
}

impl Paper {
    /// The experiment as published.
    pub fn new(out: impl Into<PathBuf>) -> Self {
        let Settings { prior, seed, .. } = Settings::default();
        Self { out: out.into(), k: Vec::new(), prior, seed }
    }

    /// Trains six designs, and writes results.csv, losses.csv and four figures.
    pub fn run(&self, device: &mut Device, observer: &mut dyn Observer) -> Result<SweepReport> {
        let plans = self.plans()?;
        let description = device.description().clone();
        self.begin_folder(&plans, &description)?;
        let methods = [&plans.published.methods[..], &plans.others.methods].concat();
        let shown = Plan { methods, ..plans.published.clone() };
        let mut results = Results::new(&shown, Shard::WHOLE, &description, observer);
        results.reporter.begin(2 * shown.cell_count(), "designs")?;
        let mut cells = PaperRun::published(device, &plans.published, &mut results.reporter)?;
        cells.add_others(device, &plans.others, &mut results.reporter)?;
        cells.write(&self.out)?;
        cells.rows.iter().enumerate().try_for_each(|(index, rows)| results.add(index, rows))?;
        Ok(SweepReport {
            results: Some(self.out.join(RESULTS)),
            plotted: true,
            ..results.into_report()
        })
    }

    fn plans(&self) -> Result<Plans> {
        require!(
            self.k.iter().all(|&k| k <= MAX_DIRECT_SENSORS),
            "the paper's simulation takes K up to {MAX_DIRECT_SENSORS}; for more use `sweep {RECIPE_PAPER}`"
        );
        let others = Sweep {
            priors: vec![self.prior],
            seeds: vec![self.seed],
            k: if self.k.is_empty() { (1..=50).collect() } else { self.k.clone() },
            methods: vec![Method::Tuned, Method::GaussianApprox, Method::Optimal],
            simulation: Simulation::OFF,
            ..Sweep::default()
        };
        let others = others.plan()?;
        let published = Plan {
            methods: vec![Method::Learned],
            detector: Detector::Neural,
            simulation: Simulation {
                kind: SimulationKind::Direct,
                trials: Some(10_000),
                ..Simulation::OFF
            },
            training: Settings { recipe: Recipe::Paper, ..others.training.clone() },
            ..others.clone()
        };
        Ok(Plans { published, others })
    }

    fn begin_folder(&self, plans: &Plans, device: &Description) -> Result<()> {
        let out = &self.out;
        let occupied = [RUN, RESULTS].iter().any(|name| out.join(name).exists());
        require!(
            !occupied || FORMAT.read(&out.join(RUN), |_: &serde_json::Value| Ok(())).is_ok(),
            "{out:?} holds other results; use another folder"
        );
        storage::create_folder(out)?;
        let record = json!({"program": storage::PROGRAM, "device": device, "plans": [plans.published, plans.others]});
        FORMAT.write(&out.join(RUN), &record, Existing::Replace)
    }
}

impl PaperRun {
    fn published(device: &mut Device, plan: &Plan, reporter: &mut Reporter) -> Result<Self> {
        let tasks = (0..plan.cell_count())
            .map(|index| plan.task(index, Inputs::default()))
            .collect::<Result<_>>()?;
        let mut cells = Self { tasks, ..Self::default() };
        for trained in design::train(&mut *device.engine, &cells.tasks)? {
            let detectors = trained.train_detectors();
            let design = CountDesign::new(&trained, device.description(), &detectors);
            cells.designs.push(Design::new(Stored::Count(design.into())));
            let [learned, _] = detectors;
            let snr_db = trained.task.source.snr_db();
            cells.losses.push(Losses {
                snr_db,
                quantizer: trained.epoch_losses(),
                detector: learned.losses,
            });
            let cell = Cell::new(plan.detector, trained.task.clone(), vec![trained]);
            let mut evaluated = cell.rows(&mut *device.engine, plan)?;
            Evaluated::simulate_all(
                &mut *device.engine,
                &plan.simulation,
                from_mut(&mut evaluated),
            )?;
            reporter.warn_once(&evaluated.warnings);
            cells.rows.push(evaluated.rows);
            reporter.advance()?;
        }
        Ok(cells)
    }

    fn add_others(
        &mut self,
        device: &mut Device,
        plan: &Plan,
        reporter: &mut Reporter,
    ) -> Result<()> {
        let runner = CellRunner {
            plan,
            inputs: Inputs::default(),
            shard: Shard::WHOLE,
            folder: None,
            batch: None,
        };
        runner.run(&mut *device.engine, |event| {
            let Event::Finished { index, rows, warnings } = event else { return Ok(()) };
            reporter.warn_once(warnings);
            self.rows[index].extend_from_slice(rows);
            self.rows[index].sort_by_key(|row| row.k);
            reporter.advance()
        })
    }

    fn write(&self, out: &Path) -> Result<()> {
        write_csv(&out.join(RESULTS), self.rows.iter().flatten())?;
        let mut epochs = Vec::new();
        for Losses { snr_db, quantizer, detector } in &self.losses {
            for (epoch, (&quantizer_loss, &detector_loss)) in
                (1..).zip(quantizer.iter().zip(detector))
            {
                epochs.push(EpochLosses { snr_db: *snr_db, epoch, quantizer_loss, detector_loss });
            }
        }
        write_csv(&out.join("losses.csv"), epochs)?;
        plot::results::losses(&self.losses).save(out, "training-loss")?;
        let goal = self.tasks[0].settings.goal();
        plot::results::against_k("gaussian model", &goal, &self.rows).save(out, "error-vs-k")?;
        let sources = self.tasks.iter().map(|task| &task.source);
        plot::design::quantizers(&Vec::from_iter(self.designs.iter().zip(sources)))
            .save(out, "quantizer")?;
        plot::design::detectors(&Vec::from_iter(&self.designs)).save(out, "detector")
    }
}

fn write_csv(path: &Path, rows: impl IntoIterator<Item = impl Serialize>) -> Result<()> {
    storage::write(path, &storage::csv(rows).map_err(|cause| Error::writing(path, cause))?)
}
