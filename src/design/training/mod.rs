//! Trains a batch of quantizers, from sources to ROCs.
//!
//! A `task` gives a sample of observations, and a `learner` holds the MLP that is trained on it. The
//! `recipe` lays out the phases of training, whose steps `host_steps` or `device_steps` take.

pub mod detector;
mod device_steps;
pub mod gradient;
mod host_steps;
mod learner;
mod recipe;
mod regret;
pub mod tabulate;
pub mod task;
#[cfg(test)]
mod tests;

use self::detector::TrainedDetector;
use self::learner::Learner;
use self::recipe::{PAPER_EPOCHS, STARTS};
use self::task::{Task, TestedOn};
use crate::design::cuts::levels::{Curve, KindToCut};
use crate::design::cuts::roc::Roc;
use crate::design::encoder::Encoder;
use crate::design::quantizer::Quantizer;
use crate::design::settings::Recipe;
use crate::engine::Engine;
use crate::error::{ErrorKind, Result};
use crate::math::Rates;
use crate::math::weighted::check_weighted_sensors;
use crate::memory;
use crate::source::{ColumnRole, Observations, Sample, Source};
use crate::warning::Warning;

/// The bytes that a batch takes beside its observations: ROCs, jobs and the threads' own heaps.
const WORKING_MEMORY: u64 = 64 << 20;

/// The most steps of a fold. Most need fewer, but a late chance gain in validation can prolong one tenfold,
/// and folds that train abreast all wait for it.
const MOST_FOLD_STEPS: usize = 6000;

/// What a quantizer is trained for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// It may be deployed.
    Design,
    /// It is a fold of a cross-validation, and only its error is wanted.
    Fold,
}

/// A sensor's trained MLP, with what is needed to place cuts through it and to report on it.
pub struct TrainedQuantizer {
    pub task: Task,
    /// The MLP from a reading to a logit. The logit's sigmoid is the `learned` quantizer, and a cut
    /// through it a `tuned` one.
    pub encoder: Encoder,
    /// The learned quantizer's rates on the training observations, with a false-alarm limit's margin.
    pub rates: Rates,
    /// The rates of every cut on the training observations.
    pub roc: Roc,
    /// The source to measure the error on.
    pub test: Source,
    pub tested_on: TestedOn,
    /// The number of training observations of each hypothesis.
    pub observations: [usize; 2],
    /// The steps of gradient descent that were taken.
    pub steps: usize,
    /// Whether the MLP died in every start.
    pub dead: bool,
    /// The logarithm of the loss at each step that minimised the error.
    pub ln_losses: Vec<f64>,
}

/// Trains tasks that differ in nothing but their source, prior, false-alarm limit and seed. The sources
/// are all models, or all recordings of as many features. Each result
/// is what that task alone would give.
pub fn train(engine: &mut dyn Engine, tasks: &[Task]) -> Result<Vec<TrainedQuantizer>> {
    train_for(engine, tasks, &vec![Purpose::Design; tasks.len()])
}

/// As [`train`], with a purpose for each task.
pub fn train_for(
    engine: &mut dyn Engine,
    tasks: &[Task],
    purposes: &[Purpose],
) -> Result<Vec<TrainedQuantizer>> {
    tasks.iter().try_for_each(|task| task.settings.check())?;
    let observations: u64 = tasks.iter().map(|task| task.memory(engine.description())).sum();
    memory::check_room(observations + WORKING_MEMORY)?;
    // From inside the pool, a step hands work to other threads without waking them each time.
    rayon::scope(|_| train_in_pool(engine, tasks, purposes))
}

/// Trains a quantizer for each of the task's kinds of sensor. The kinds that observe models train
/// together, in batches that are halved whenever memory runs out.
pub fn train_kinds(engine: &mut dyn Engine, task: &Task) -> Result<Vec<TrainedQuantizer>> {
    task.check()?;
    if task.is_weighted() {
        check_weighted_sensors(task.settings.k.into())?;
    }
    let kinds = task.kinds();
    let mut on_models =
        Vec::from_iter(kinds.iter().filter(|kind| kind.source.recording().is_none()).cloned());
    let mut from_models = Vec::new();
    let mut size = on_models.first().map_or(1, |kind| kind.usual_batch(engine.description()));
    while !on_models.is_empty() {
        size = size.min(on_models.len());
        match train(engine, &on_models[..size]) {
            Err(error) if error.kind() == ErrorKind::OutOfMemory && size > 1 => size /= 2,
            trained => {
                from_models.extend(trained?);
                on_models.drain(..size);
            }
        }
    }
    let mut from_models = from_models.into_iter();
    let mut trained = Vec::new();
    for kind in kinds {
        // Recordings differ in their features and sizes, which a batch must share.
        trained.extend(if kind.source.recording().is_some() {
            train(engine, &[kind])?.pop()
        } else {
            from_models.next()
        });
    }
    Ok(trained)
}

/// What to measure the task's design on: its source, with each recording's held-out rows.
pub fn test_source(task: &Task, trained: &[TrainedQuantizer]) -> Source {
    match task.source.sensor_network() {
        Some(network) => {
            Source::network(network.observing(trained.iter().map(|kind| kind.test.clone())))
        }
        None => trained[0].test.clone(),
    }
}

/// The warnings of all the quantizers, each given once.
pub fn warnings_of(trained: &[TrainedQuantizer]) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for warning in trained.iter().flat_map(TrainedQuantizer::warnings) {
        warning.add_once_to(&mut warnings);
    }
    warnings
}

fn train_in_pool(
    engine: &mut dyn Engine,
    tasks: &[Task],
    purposes: &[Purpose],
) -> Result<Vec<TrainedQuantizer>> {
    let samples = tasks.iter().map(|task| task.sample(engine)).collect::<Result<Vec<_>>>()?;
    load(engine, &samples)?;
    let mut learners = Vec::new();
    for (index, task) in tasks.iter().enumerate() {
        let stream = task.stream().named("quantizer");
        let mut learner = Learner::new(&task.settings, &samples[index], index as u32, stream)?;
        if purposes[index] == Purpose::Fold {
            learner.most_steps = MOST_FOLD_STEPS;
        }
        learners.push(learner);
    }
    tasks[0].settings.recipe.follow(engine, &mut learners)?;
    let finished = tasks.iter().zip(learners).map(|(task, learner)| finish(engine, task, learner));
    let mut trained = finished.collect::<Result<Vec<_>>>()?;
    engine.load(&[])?;
    // The test rows are chosen only once the samples are gone. The row numbers of a long recording would
    // otherwise add to the peak of memory.
    drop(samples);
    for quantizer in &mut trained {
        (quantizer.test, quantizer.tested_on) = quantizer.task.test()?;
    }
    Ok(trained)
}

/// Hands the samples to the engine. Those of one batch are all stored, or all drawn.
fn load(engine: &mut dyn Engine, samples: &[Sample]) -> Result<()> {
    let mut stored = Vec::new();
    let mut drawn = Vec::new();
    for sample in samples {
        match &sample.observations {
            Observations::Stored(rows) => stored.push(rows.rows.clone()),
            Observations::Drawn(strata) => drawn.push(strata),
        }
    }
    match engine.trainer() {
        Some(trainer) if stored.is_empty() => trainer.load_strata(&drawn),
        _ => engine.load(&stored),
    }
}

/// Gives the learner its final cut, and collects the results. The caller sets `test` and `tested_on`.
fn finish(engine: &mut dyn Engine, task: &Task, mut learner: Learner) -> Result<TrainedQuantizer> {
    let rates = task.settings.recipe.finish(engine, &mut learner)?;
    let dead = learner.is_dead();
    let roc = learner.deploy(engine)?;
    Ok(TrainedQuantizer {
        task: task.clone(),
        rates: learner.margin().applied_to(rates),
        roc,
        encoder: Encoder { scaling: learner.sample.scaling.clone(), network: learner.network },
        test: task.source.clone(),
        tested_on: TestedOn::Model,
        observations: [0, 1].map(|h| learner.sample.count(h)),
        steps: learner.steps,
        dead,
        ln_losses: learner.ln_losses,
    })
}

impl TrainedQuantizer {
    /// Trains the centre's neural detector, which is the paper's second stage. The paper has no tuned
    /// quantizer, so the detector for a tuned quantizer always follows the default recipe.
    pub fn train_detector(&self, quantizer: Quantizer) -> TrainedDetector {
        let settings = &self.task.settings;
        let goal = settings.goal();
        let stream = self.task.stream().named("detector");
        if settings.recipe == Recipe::Paper && quantizer == Quantizer::Learned {
            TrainedDetector::published(self.rates, &goal, settings.k, self.steps, stream)
        } else {
            TrainedDetector::tempered(goal.posterior(self.rates), settings.k, stream)
        }
    }

    /// This kind of sensor as the search for several cuts takes it: its ROC, levels and link.
    pub fn kind_to_cut(&self) -> KindToCut<'_> {
        let settings = &self.task.settings;
        KindToCut {
            curve: Curve::new(&self.roc, self.observations),
            levels: settings.levels,
            link: settings.link(),
        }
    }

    /// The names of the columns that the quantizer reads.
    pub fn features(&self) -> Vec<String> {
        match self.task.source.recording() {
            Some(recording) if recording.role == ColumnRole::Features => recording.names.clone(),
            _ => vec!["x".into()],
        }
    }

    /// Trains the detectors for the learned quantizer and for the tuned one, side by side.
    pub fn train_detectors(&self) -> [TrainedDetector; 2] {
        let learned = || self.train_detector(Quantizer::Learned);
        rayon::join(learned, || self.train_detector(Quantizer::Tuned)).into()
    }

    /// The mean of the paper's loss over each epoch.
    pub fn epoch_losses(&self) -> Vec<f64> {
        let losses = Vec::from_iter(self.ln_losses.iter().map(|ln_loss| ln_loss.exp()));
        let epochs = losses.chunks(losses.len().div_ceil(PAPER_EPOCHS).max(1));
        epochs.map(|epoch| epoch.iter().sum::<f64>() / epoch.len() as f64).collect()
    }

    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        if self.dead {
            let cell = format!("{}, seed {}", self.task.source.label(), self.task.settings.seed);
            warnings.push(Warning::DeadNetwork { cell, starts: STARTS });
        }
        if self.tested_on == TestedOn::TrainingRows {
            warnings.push(Warning::NothingHeldOut);
        }
        warnings
    }
}
