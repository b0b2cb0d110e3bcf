//! Trains one design.
//!
//! The *detector* is the centre's small MLP from its score to the posterior of H1.

use super::evaluate::draw_design;
use super::observer::{Observer, Reporter};
use crate::design::{Design, Finished, Quantizer, Settings, Task};
use crate::device::Device;
use crate::error::Result;
use crate::estimate::simulate::Simulation;
use crate::estimate::sizing::{check_sizing, check_target};
use crate::estimate::{Evaluator, Row, SensorWorth};
use crate::math::link::LinkChanges;
use crate::source::{Recording, Source};
use crate::storage;
use crate::sweep::gap;
use crate::warning::Warning;
use std::path::PathBuf;

/// Trains a quantizer and a detector, and evaluates them on the model or on held-out rows.
///
/// ```
/// use ddq_gpu::{Device, Model, Source, ops::Train};
///
/// let mut train = Train::new(Source::model(Model::Gaussian, 0.0)?);
/// train.log10_target_error = Some(2e-4f64.log10());
/// let report = train.run(&mut Device::open("auto")?, &mut ())?;
/// assert!((report.tuned.log10_pe.unwrap() + 3.776).abs() < 0.01);
/// assert_eq!(report.tuned.k_needed, Some(20));
/// # Ok::<(), ddq_gpu::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Train {
    /// What to learn from.
    pub source: Source,
    /// The number of sensors, the MLP, the goal and the recipe.
    pub settings: Settings,
    /// Also find the fewest sensors whose error, or with a false-alarm limit whose miss rate, is at
    /// most this.
    pub log10_target_error: Option<f64>,
    /// The design file to write. It is checked before the training starts.
    pub out: Option<PathBuf>,
    /// A folder for plots of the quantizer, the detector and the ROC.
    pub plots: Option<PathBuf>,
    /// Files that `out` may not replace, besides the recordings: those of a table or a network.
    pub other_inputs: Vec<PathBuf>,
}

/// What [`Train`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TrainReport {
    /// The quantizer and the detector.
    pub design: Design,
    /// The figures of the quantizer that dithers. A weighted design has none, and repeats `tuned`.
    pub learned: Row,
    /// The figures of the quantizer that cuts.
    pub tuned: Row,
    /// For an array, what each sensor adds.
    pub sensors: Vec<SensorWorth>,
    /// What the figures come from.
    pub test: Source,
    /// The observations of each hypothesis that it was trained on, over all kinds; for an array, the rows.
    pub trained_on: [usize; 2],
    /// The observations of each hypothesis that a recording held out, if it did.
    pub held_out: Option<[usize; 2]>,
    /// Reasons to trust the figures less.
    pub warnings: Vec<Warning>,
}

impl Train {
    /// Trains with the default settings. Simultaneous readings or a network set the number of sensors.
    pub fn new(source: Source) -> Self {
        let mut settings = Settings::default();
        if let Some(sensors) = source.recording().and_then(Recording::sensors) {
            settings.k = sensors as u32;
        }
        if let Some(network) = source.sensor_network() {
            settings.k = network.sensors();
        }
        Self {
            source,
            settings,
            log10_target_error: None,
            out: None,
            plots: None,
            other_inputs: Vec::new(),
        }
    }

    /// Trains, saves, evaluates and plots.
    pub fn run(&self, device: &mut Device, observer: &mut dyn Observer) -> Result<TrainReport> {
        self.check()?;
        let mut reporter = Reporter::new(observer);
        reporter.begin(1, "designs")?;
        let task = Task { source: self.source.clone(), settings: self.settings.clone() };
        let Finished { design, test, trained_on, held_out, warnings } =
            Finished::train(&mut *device.engine, &task)?;
        reporter.advance()?;
        self.out.as_ref().map(|out| design.save(out)).transpose()?;
        reporter.warn(warnings);

        let test = Task {
            source: test,
            settings: Settings {
                correlation: design.settings().correlation,
                ..self.settings.clone()
            },
        };
        let evaluator = Evaluator {
            task: &test,
            sizes: &[self.settings.k],
            simulated: &[],
            log10_target_error: self.log10_target_error,
            simulation: Simulation::OFF,
        };
        let found = evaluator.design(
            &mut *device.engine,
            &design,
            &[Quantizer::Learned, Quantizer::Tuned],
            LinkChanges::default(),
        )?;
        reporter.warn_anew(found.warnings);
        reporter.warn(gap::warning(&mut *device.engine, &test, &found.rows)?);
        reporter.warn(shortfall(&found.rows[1]));
        if let Some(folder) = &self.plots {
            draw_design(&mut *device.engine, folder, &design, &test, &found.rows)?;
        }
        reporter.observer.rows(&found.rows, device.description())?;
        Ok(TrainReport {
            design,
            learned: found.rows[0].clone(),
            tuned: found.rows[1].clone(),
            sensors: found.sensors,
            trained_on,
            held_out,
            test: test.source,
            warnings: reporter.warnings,
        })
    }

    fn check(&self) -> Result<()> {
        let task = Task { source: self.source.clone(), settings: self.settings.clone() };
        task.check()?;
        check_target(self.log10_target_error)?;
        check_sizing(&self.settings, self.log10_target_error)?;
        if !self.settings.fusion.is_count() {
            crate::estimate::check_no_target(self.log10_target_error)?;
        }
        // The design may go into the folder of the plots.
        self.plots.as_deref().map(storage::create_folder).transpose()?;
        let kinds = task.kinds();
        let recorded = kinds
            .iter()
            .filter_map(|kind| kind.source.recording())
            .flat_map(|recording| &recording.files);
        let inputs = Vec::from_iter(recorded.chain(&self.other_inputs).cloned());
        self.out.as_ref().map_or(Ok(()), |out| storage::check_output(out, &inputs))
    }
}

/// A warning if the target error takes more sensors than the design has.
fn shortfall(row: &Row) -> Option<Warning> {
    let needed = row.k_needed_hi.or(row.k_needed)?;
    (needed > row.k).then_some(Warning::TooFewSensors { k: row.k, needed })
}
