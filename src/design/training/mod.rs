//! Trains a batch of quantizers, from sources to ROCs.

pub mod detector;
mod device_steps;
pub mod gradient;
mod host_steps;
mod learner;
mod recipe;
mod regret;
mod tabulate;
pub mod task;
#[cfg(test)]
mod tests;

use self::detector::TrainedDetector;
use self::learner::Learner;
use self::recipe::{PAPER_EPOCHS, STARTS};
use self::task::{Prepared, Task, TestedOn};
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
use crate::source::{ColumnRole, Observations, Source};
use crate::warning::Warning;

/// What a batch takes beside its observations: ROCs, jobs and the threads' own heaps.
const WORKING_MEMORY: u64 = 64 << 20;

pub struct TrainedQuantizer {
    pub task: Task,
    /// Its logit gives the `learned` quantizer, and a cut through it a `tuned` one.
    pub encoder: Encoder,
    /// The learned quantizer's rates on the training observations, with a false-alarm limit's margin.
    pub rates: Rates,
    /// The rates of every cut on the training observations.
    pub roc: Roc,
    /// What to measure the error on.
    pub test: Source,
    pub tested_on: TestedOn,
    /// Training observations of each hypothesis.
    pub observations: [usize; 2],
    pub steps: usize,
    /// Whether the network died in every start.
    pub dead: bool,
    /// The logarithm of the loss at each step that minimised the error.
    pub ln_losses: Vec<f64>,
}

/// Trains tasks that differ in nothing but their model, prior, false-alarm limit and seed. Each result is what
/// that task alone would give.
pub fn train(engine: &mut dyn Engine, tasks: &[Task]) -> Result<Vec<TrainedQuantizer>> {
    tasks.iter().try_for_each(|task| task.settings.check())?;
    let observations: u64 = tasks.iter().map(|task| task.memory(engine.description())).sum();
    memory::check_room(observations + WORKING_MEMORY)?;
    // From inside the pool, a step hands work to other threads without waking them each time.
    rayon::scope(|_| train_in_pool(engine, tasks))
}

/// Trains a quantizer for each of the task's kinds of sensor. Those on models train together.
pub fn train_kinds(engine: &mut dyn Engine, task: &Task) -> Result<Vec<TrainedQuantizer>> {
    task.settings.check()?;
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

/// Those of every kind, each once.
pub fn warnings_of(trained: &[TrainedQuantizer]) -> Vec<Warning> {
    let mut warnings = Vec::new();
    trained
        .iter()
        .flat_map(TrainedQuantizer::warnings)
        .for_each(|warning| warning.add_once_to(&mut warnings));
    warnings
}

fn train_in_pool(engine: &mut dyn Engine, tasks: &[Task]) -> Result<Vec<TrainedQuantizer>> {
    let prepared = tasks.iter().map(|task| task.prepare(engine)).collect::<Result<Vec<_>>>()?;
    load(engine, &prepared)?;
    let mut learners = Vec::new();
    for (index, task) in tasks.iter().enumerate() {
        learners.push(Learner::new(task, &prepared[index].sample, index as u32)?);
    }
    tasks[0].settings.recipe.follow(engine, &mut learners)?;
    let mut trained = Vec::new();
    for (index, learner) in learners.into_iter().enumerate() {
        trained.push(finish(engine, &tasks[index], &prepared[index], learner)?);
    }
    engine.load(&[])?;
    // Only now, as the numbers of a long recording's held-out rows would add to the peak of memory.
    drop(prepared);
    for quantizer in &mut trained {
        quantizer.test = quantizer.task.test()?;
    }
    Ok(trained)
}

/// The samples of one batch are all stored, or all drawn.
fn load(engine: &mut dyn Engine, prepared: &[Prepared]) -> Result<()> {
    let mut stored = Vec::new();
    let mut drawn = Vec::new();
    for Prepared { sample, .. } in prepared {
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

fn finish(
    engine: &mut dyn Engine,
    task: &Task,
    prepared: &Prepared,
    mut learner: Learner,
) -> Result<TrainedQuantizer> {
    let rates = task.settings.recipe.finish(engine, &mut learner)?;
    let dead = learner.is_dead();
    let roc = learner.deploy(engine)?;
    Ok(TrainedQuantizer {
        task: task.clone(),
        rates: learner.margin().applied_to(rates),
        roc,
        encoder: Encoder { scaling: prepared.sample.scaling.clone(), network: learner.network },
        test: task.source.clone(),
        tested_on: prepared.tested_on,
        observations: [0, 1].map(|h| prepared.sample.count(h)),
        steps: learner.steps,
        dead,
        ln_losses: learner.ln_losses,
    })
}

impl TrainedQuantizer {
    /// The second stage. The paper has no tuned quantizer, so that one's is always the default.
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

    /// Its ROC, for several cuts to be found on.
    pub fn kind_to_cut(&self) -> KindToCut<'_> {
        let settings = &self.task.settings;
        KindToCut {
            curve: Curve::new(&self.roc, self.observations),
            levels: settings.levels,
            link: settings.link(),
        }
    }

    /// The names of the columns that it reads.
    pub fn features(&self) -> Vec<String> {
        match self.task.source.recording() {
            Some(recording) if recording.role == ColumnRole::Features => recording.names.clone(),
            _ => vec!["x".into()],
        }
    }

    /// For the learned quantizer and for the tuned one.
    pub fn train_detectors(&self) -> [TrainedDetector; 2] {
        rayon::join(
            || self.train_detector(Quantizer::Learned),
            || self.train_detector(Quantizer::Tuned),
        )
        .into()
    }

    /// The mean of the paper's loss over each epoch.
    pub fn epoch_losses(&self) -> Vec<f64> {
        let epochs = self.ln_losses.chunks(self.ln_losses.len().div_ceil(PAPER_EPOCHS).max(1));
        epochs
            .map(|epoch| epoch.iter().map(|ln| ln.exp()).sum::<f64>() / epoch.len() as f64)
            .collect()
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
