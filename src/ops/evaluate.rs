//! Evaluates a design.

use super::observer::{Observer, Reporter};
use super::sources::SourceFields;
use crate::design::baselines::one_bit;
use crate::design::{Design, Family, Quantizer, Settings, Task, check_features};
use crate::device::Device;
use crate::engine::Engine;
use crate::error::{Result, require};
use crate::estimate::simulate::Simulation;
use crate::estimate::sizing::{check_sizing, check_target};
use crate::estimate::{ArrayUnderTest, Evaluator, Row, SensorWorth};
use crate::math::count_rule::check_sensors;
use crate::math::faults::Faults;
use crate::math::link::LinkChanges;
use crate::math::subsample::landmarks;
use crate::math::weighted::check_weighted_sensors;
use crate::options::{MODEL, NETWORK, POSITIONS};
use crate::parse::MAX_VALUES;
use crate::report::plot;
use crate::source::{
    Correlation, DensityTable, Fading, Model, Positions, Recording, SensorKind, SensorNetwork,
    SharedState, Source,
};
use crate::storage;
use crate::warning::Warning;
use std::path::{Path, PathBuf};

/// A list of up to this many sizes is simulated whole.
const SHORT_LIST: usize = 100;

/// Gives a design's error on any models or recording. Its rule comes from its training, so a source
/// unlike the training source shows what the mismatch costs. What is left unset is the design's own.
///
/// ```
/// use ddq_gpu::{Device, Model, Settings, Source, ops::Evaluate};
///
/// let mut device = Device::open("auto")?;
/// let mut settings = Settings::default();
/// settings.k = 3;
/// let design = device.train(&Source::model(Model::Gaussian, 0.0)?, &settings)?.design;
/// let mut evaluate = Evaluate::new(design);
/// evaluate.models = vec![Model::Cauchy];
/// let report = evaluate.run(&mut device, &mut ())?;
/// // Each bit is wrong a quarter of the time, and two of three are in 10 of 64 cases.
/// assert!((report.rows[0].log10_pe.unwrap() - (10f64 / 64.0).log10()).abs() < 1e-3);
/// # Ok::<(), ddq_gpu::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Evaluate {
    /// What to evaluate.
    pub design: Design,
    /// Which of its quantizers.
    pub quantizer: Quantizer,
    /// Observations to evaluate on, in place of models.
    pub recording: Option<Recording>,
    /// For a design of several kinds, a row for each. Each SNR is added to theirs. On any other source
    /// that is given, all kinds observe that.
    pub network: Option<SensorNetwork>,
    /// Densities to evaluate on, in place of named models.
    pub tables: Vec<DensityTable>,
    /// The models. Each is evaluated under each fading, at each SNR.
    pub models: Vec<Model>,
    /// The fadings. With none, a model that can fade gets the design's own.
    pub fadings: Vec<Fading>,
    /// The SNRs, in dB.
    pub snrs_db: Vec<f64>,
    /// The numbers of sensors. With none and a target error, the fewest that reach it. Simultaneous
    /// readings add their own number, which then counts as given.
    pub k: Vec<u32>,
    /// P(H1).
    pub prior: Option<f64>,
    /// Minimise misses at a false-alarm rate of at most this.
    pub false_alarm_limit: Option<f64>,
    /// The probability that the link inverts a bit, for every kind whose row of `network` gives none.
    pub flip: Option<f64>,
    /// The probability that a word is lost, for every kind whose row of `network` gives none. The centre
    /// keeps to the losses that it was designed for, and one that expects none adds nothing for a missing word.
    pub loss: Option<f64>,
    /// How often a sensor is stuck or lies. The centre keeps to the faults that it was designed for.
    pub faults: Option<Faults>,
    /// The correlation of any two sensors. A shared state from this, `shared_fading` or `positions` replaces
    /// the design's own. The centre keeps to the state that it was designed for.
    pub correlation: Option<Correlation>,
    /// One gain on every sensor's SNR in each decision.
    pub shared_fading: Option<Fading>,
    /// The sensors' places, which give their number.
    pub positions: Option<Positions>,
    /// The seed of the simulation.
    pub seed: Option<u64>,
    /// Also find the fewest sensors that reach this error, or with a limit this miss rate.
    pub log10_target_error: Option<f64>,
    /// How to simulate.
    pub simulation: Simulation,
    /// A folder for plots of the quantizer, the detector and the ROC, on the first source.
    pub plots: Option<PathBuf>,
    /// Whether the report holds the rows, as by default. An observer gets them either way.
    pub keep_rows: bool,
}

/// What [`Evaluate`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EvaluateReport {
    /// The rows, by model, fading, SNR and K.
    pub rows: Vec<Row>,
    /// For an array, what each sensor adds.
    pub sensors: Vec<SensorWorth>,
    /// Reasons to trust them less.
    pub warnings: Vec<Warning>,
}

impl Evaluate {
    pub(crate) fn has_recordings(&self) -> bool {
        self.recording.is_some() || self.network.as_ref().is_some_and(SensorNetwork::has_recordings)
    }

    /// Evaluates the tuned quantizer, on what it was trained on.
    pub fn new(design: Design) -> Self {
        Self {
            design,
            quantizer: Quantizer::Tuned,
            recording: None,
            network: None,
            tables: Vec::new(),
            models: Vec::new(),
            fadings: Vec::new(),
            snrs_db: Vec::new(),
            k: Vec::new(),
            prior: None,
            false_alarm_limit: None,
            flip: None,
            loss: None,
            faults: None,
            correlation: None,
            shared_fading: None,
            positions: None,
            seed: None,
            log10_target_error: None,
            simulation: Simulation::default(),
            plots: None,
            keep_rows: true,
        }
    }

    /// Evaluates each source in turn.
    pub fn run(&self, device: &mut Device, observer: &mut dyn Observer) -> Result<EvaluateReport> {
        let settings = self.settings()?;
        let sizes = self.sizes();
        let simulated = self.simulated(&sizes)?;
        let sources = self.sources()?;
        for source in &sources {
            self.check(&self.task(source.clone(), &settings), &sizes)?;
        }
        self.plots.as_deref().map(storage::create_folder).transpose()?;

        let mut reporter = Reporter::new(observer);
        let mut rows = Vec::new();
        let mut sensors = Vec::new();
        reporter.begin(sources.len(), "sources")?;
        for (index, source) in sources.into_iter().enumerate() {
            let task = self.measured(self.task(source, &settings))?;
            let evaluator = Evaluator {
                task: &task,
                sizes: &sizes,
                simulated: &simulated,
                log10_target_error: self.log10_target_error,
                simulation: self.simulation,
            };
            let mut found = evaluator.design(
                &mut *device.engine,
                &self.design,
                &[self.quantizer],
                LinkChanges { faults: self.faults, flip: self.flip, loss: self.loss },
            )?;
            reporter.warn_once(self.state_warning(&task).as_slice());
            reporter.warn(found.warnings);
            if let Some(folder) = self.plots.as_ref().filter(|_| index == 0) {
                draw_design(&mut *device.engine, folder, &self.design, &task, &found.rows)?;
            }
            reporter.observer.rows(&found.rows, device.description())?;
            if self.keep_rows {
                rows.append(&mut found.rows);
            }
            sensors = found.sensors;
            reporter.advance()?;
        }
        Ok(EvaluateReport { rows, sensors, warnings: reporter.warnings })
    }

    fn settings(&self) -> Result<Settings> {
        let designed = self.design.settings();
        let mut settings = Settings {
            prior: self.prior.unwrap_or(designed.prior),
            false_alarm_limit: self.false_alarm_limit.or(designed.false_alarm_limit),
            flip: self.flip.unwrap_or(designed.flip),
            loss: self.loss.unwrap_or(designed.loss),
            faults: self.faults.unwrap_or(designed.faults),
            seed: self.seed.unwrap_or(designed.seed),
            ..designed.clone()
        };
        if self.replaces_state() {
            (settings.correlation, settings.shared_fading) = Default::default();
            settings.positions = self.positions.clone();
            settings.k = self.positions.as_ref().map_or(settings.k, Positions::count);
        }
        settings.correlation = self.correlation.unwrap_or(settings.correlation);
        settings.shared_fading = self.shared_fading.unwrap_or(settings.shared_fading);
        settings.check()?;
        check_target(self.log10_target_error)?;
        Ok(settings)
    }

    /// Whether the request gives the sensors a shared state. A correlation of 0 or no fading gives none.
    fn replaces_state(&self) -> bool {
        self.correlation.is_some_and(|correlation| !correlation.is_none())
            || self.shared_fading.is_some_and(|fading| !fading.is_none())
            || self.positions.is_some()
    }

    /// A warning if the `task` lacks the design's own kind of shared state, and the request does not say so.
    fn state_warning(&self, task: &Task) -> Option<Warning> {
        let own = self.design.settings().shared_state()?;
        let is_named = match own {
            SharedState::Factor(_) => self.correlation.is_some(),
            SharedState::Gain(_) => self.shared_fading.is_some(),
            SharedState::Place(_) => self.positions.is_some(),
        };
        let is_kept =
            task.settings.shared_state().is_some_and(|state| state.option() == own.option());
        (!is_named && !is_kept).then(|| Warning::StateLeftOut { option: own.option() })
    }

    /// The task on one `source`. It goes without a state of the design's own that the source cannot have.
    fn task(&self, source: Source, settings: &Settings) -> Task {
        let mut task = Task { source, settings: settings.clone() };
        if !self.replaces_state() && task.check().is_err() {
            (task.settings.shared_fading, task.settings.positions) = (Fading::None, None);
        }
        task
    }

    /// Refuses what does not go with the `task`'s shared state.
    fn check(&self, task: &Task, sizes: &[u32]) -> Result<()> {
        let Some(state) = task.settings.shared_state() else { return Ok(()) };
        task.check()?;
        require!(
            task.settings.positions.is_none() || self.design.trainings().len() == 1,
            "{POSITIONS} places identical sensors, and the design has several kinds; leave it out"
        );
        check_sizing(&task.settings, self.log10_target_error)?;
        for &k in sizes {
            task.settings.check_size(k)?;
            check_weighted_sensors(k.into())?;
        }
        self.simulation.check_under(&state)
    }

    /// The `task` with any correlation measured, around the design's middle cut.
    fn measured(&self, task: Task) -> Result<Task> {
        let group = &self.design.system(Quantizer::Tuned).groups[0];
        let Some(encoder) = group
            .quantizer
            .encoder()
            .filter(|_| task.settings.correlation == Correlation::Measured)
        else {
            return Ok(task);
        };
        check_features(&group.features, task.source.features())?;
        task.source.recording().map(Recording::check_complete).transpose()?;
        let cuts = group.quantizer.cuts();
        Ok(task.measured(encoder, cuts[cuts.len() / 2]))
    }

    /// The numbers of sensors that get a row. Simultaneous readings always get one for their own number.
    fn sizes(&self) -> Vec<u32> {
        let mut sizes = self.k.clone();
        match self.recording.as_ref().and_then(Recording::sensors).map(|sensors| sensors as u32) {
            Some(sensors) if !sizes.contains(&sensors) => sizes.insert(0, sensors),
            None if sizes.is_empty() && self.log10_target_error.is_none() => {
                let given = self
                    .positions
                    .as_ref()
                    .map(Positions::count)
                    .or(self.network.as_ref().map(SensorNetwork::sensors));
                sizes.push(given.unwrap_or(self.design.settings().k));
            }
            _ => {}
        }
        sizes
    }

    /// The sizes to simulate, in rising order. A long list is thinned, unless a simulation was asked for.
    fn simulated(&self, sizes: &[u32]) -> Result<Vec<u32>> {
        sizes.iter().try_for_each(|&k| check_sensors(k))?;
        if self.design.is_weighted() {
            sizes.iter().try_for_each(|&k| check_weighted_sensors(k.into()))?;
        }
        let mut rising = sizes.to_vec();
        rising.sort_unstable();
        // An array is not simulated at all.
        if self.has_recordings() && self.design.array_fusion().is_none() {
            self.simulation.check_on_recording()?;
        }
        self.simulation.check(rising.last().map_or(1, |&k| k))?;
        let whole = self.simulation != Simulation::default() || sizes.len() <= SHORT_LIST;
        Ok(if whole { rising } else { landmarks(&rising) })
    }

    /// The network that is given. Without that or a model, a design of several kinds gets the network
    /// that it was trained on.
    fn network(&self) -> Result<Option<SensorNetwork>> {
        let trainings = self.design.trainings();
        if self.network.is_some() || trainings.len() == 1 || !self.models.is_empty() {
            return Ok(self.network.clone());
        }
        require!(
            self.fadings.is_empty(),
            "the design has several kinds; give their fading with {NETWORK}, or with {MODEL}"
        );
        let mut kinds = Vec::new();
        for (training, count) in trainings.iter().zip(self.design.system(self.quantizer).counts()) {
            kinds.push(SensorKind { count, ..SensorKind::new(training.source()?) });
        }
        Ok(Some(SensorNetwork::of_designed(kinds)))
    }

    fn sources(&self) -> Result<Vec<Source>> {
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
            return Ok(vec![Source::recorded(recording.clone())]);
        }
        if !tables.is_empty() {
            return Ok(tables.iter().cloned().map(Source::table).collect());
        }
        if let Some(network) = self.network()? {
            let shifts = if snrs_db.is_empty() { &[0.0] } else { &snrs_db[..] };
            return shifts.iter().map(|&shift_db| network.shifted(shift_db)).collect();
        }
        let training = self.design.trainings()[0];
        let models = if models.is_empty() { vec![training.named_model()?] } else { models.clone() };
        let designed_snr = [training.snr_db.unwrap_or(0.0)];
        let snrs_db = if snrs_db.is_empty() { &designed_snr } else { &snrs_db[..] };
        require!(
            models.len() * fadings.len().max(1) * snrs_db.len() <= MAX_VALUES,
            "give at most {MAX_VALUES} combinations of a model, a fading and an SNR"
        );
        let mut sources = Vec::new();
        for model in models {
            let designed_fading =
                [training.fading.filter(|_| model.can_fade()).unwrap_or_default()];
            for &fading in if fadings.is_empty() { &designed_fading } else { &fadings[..] } {
                for &snr_db in snrs_db {
                    sources.push(Source::faded(model, fading, snr_db)?);
                }
            }
        }
        Ok(sources)
    }
}

/// Plots a design on `task`, with the ROC at the first row's K, or a map if the sensors have positions.
pub(super) fn draw_design(
    engine: &mut dyn Engine,
    folder: &Path,
    design: &Design,
    task: &Task,
    rows: &[Row],
) -> Result<()> {
    let system = design.system(Quantizer::Tuned);
    let quantizer = &system.groups[0].quantizer;
    if let Some((encoder, row)) =
        quantizer.encoder().zip(rows.last()).filter(|_| task.settings.positions.is_some())
    {
        let sensor = plot::miss_map::Sensor {
            scaling: encoder.scaling[0],
            score: encoder.pieces(),
            cuts: quantizer.cuts(),
        };
        plot::miss_map::save(engine, folder, "miss-map", task, sensor, row)?;
    }
    match system.family {
        Family::Count { .. } => {}
        Family::Weighted { .. } => {
            return plot::design::levels(system, &task.kinds()).save(folder, "quantizer");
        }
        Family::Array { .. } => {
            let scores = ArrayUnderTest::new(system, task)?.scores();
            let roc = plot::roc::of_scores(&task.settings.goal(), system.sensors(), scores);
            return roc.save(folder, "roc");
        }
    }
    plot::design::quantizers(&[(design, &task.source)]).save(folder, "quantizer")?;
    plot::design::detectors(&[design]).save(folder, "detector")?;
    if !task.settings.is_independent() {
        // The ROC that is drawn from a row's rates is that of independent sensors.
        return Ok(());
    }
    let rows = rows.iter().filter(|row| row.k == rows[0].k).cloned().collect();
    let best = task.source.densities().map(one_bit::likelihood_roc);
    plot::roc::of_rows(&task.settings.goal(), &[rows], best.as_ref()).save(folder, "roc")
}
