//! Trains a batch of quantizers, from sources to operating curves.

use super::detector::NeuralDetector;
use super::encoder::Encoder;
use super::file::Quantizer;
use super::learner::Learner;
use super::recipe::PAPER_EPOCHS;
use super::roc::Roc;
use super::settings::{Recipe, Sampling, Settings};
use crate::engine::{Description, Engine};
use crate::error::Result;
use crate::math::Rates;
use crate::math::fusion::Posterior;
use crate::math::random::Stream;
use crate::memory;
use crate::network::Scaling;
use crate::source::{Recording, Sample, Source, WeightedRows};

/// What a batch takes beside its observations: curves, jobs and the threads' own heaps.
const WORKING_MEMORY: u64 = 64 << 20;

/// One design to train.
#[derive(Clone, Debug)]
pub struct Task {
    pub source: Source,
    pub settings: Settings,
}

pub struct Trained {
    pub task: Task,
    /// Its logit gives the `learned` quantizer, and a cut through it a `tuned` one.
    pub encoder: Encoder,
    /// The learned quantizer's rates on the training observations, with a false-alarm limit's margin.
    pub rates: Rates,
    /// The rates of every cut on the training observations.
    pub roc: Roc,
    /// What to measure the error on: the model, or the rows held out, or else the training rows.
    pub test: Source,
    /// Whether `test` is the training rows.
    pub seen: bool,
    /// Provenance observations of each hypothesis.
    pub observations: [usize; 2],
    pub steps: usize,
    /// Whether the network died in every start.
    pub dead: bool,
    /// The logarithm of the loss at each step that minimised the error.
    pub ln_losses: Vec<f64>,
}

impl Task {
    /// Randomness from the seed and the task's own values, never from its place in a batch.
    pub fn stream(&self) -> Stream {
        let (model, snr_db) = self.source.columns();
        let stream = Stream::new(self.settings.seed).named(&model);
        stream.with(snr_db.map_or(0, f64::to_bits)).with(self.settings.prior.to_bits())
    }

    /// The most host memory that training it on `device` takes, in bytes.
    fn memory(&self, device: &Description) -> u64 {
        let samples = self.settings.samples();
        let stratified = self.settings.sampling() == Sampling::Stratified;
        // Beside the rows that the kernels read: the runs of a stratified sample, or else drawn
        // values, row numbers and logits.
        let (rows, beside) = match &self.source {
            Source::Model { densities, .. } if stratified => {
                (2 * samples, Sample::range_bytes(densities, self.settings.recipe.batch(true)))
            }
            Source::Model { .. } => (2 * samples, 20),
            Source::Recording(recording) => {
                (recording.count(0).min(samples) + recording.count(1).min(samples), 16)
            }
        };
        let copies = 1 + usize::from(device.copies_into_host_memory());
        rows as u64
            * (copies * 4 * WeightedRows::stride_for(self.source.features()) + beside) as u64
    }

    /// The observations to train on, the source to test on, and whether those are the same.
    fn prepare(&self) -> Result<(Sample, Source, bool)> {
        let settings = &self.settings;
        let stream = self.stream().named("sample");
        let recipe = settings.recipe;
        let count = settings.samples();
        let recorded = |recording: &Recording, scaling| {
            Sample::recorded(
                recording,
                scaling,
                recipe.batch(false),
                recipe.validation_share(),
                stream,
            )
        };
        match &self.source {
            Source::Model { densities, .. } => {
                // The paper feeds the network the reading itself.
                let scaled = recipe != Recipe::Paper;
                if settings.sampling() == Sampling::Stratified {
                    let sample =
                        Sample::stratified(densities, count, recipe.batch(true), scaled, stream);
                    return Ok((sample, self.source.clone(), false));
                }
                let [h0, h1] = [0, 1].map(|h| densities.draw(h, count, stream.with(h as u64)));
                let drawn = Recording::from_values(1, h0, h1)?;
                let scaling = if scaled { drawn.scaling() } else { vec![Scaling::IDENTITY] };
                Ok((recorded(&drawn, scaling), self.source.clone(), false))
            }
            Source::Recording(recording) => {
                recording.check_varies()?;
                let holdout = settings.holdout();
                // Every prior of one seed holds out the same rows.
                let (kept, held) =
                    recording.split(settings.split, holdout, count, Stream::new(settings.seed))?;
                let sample = recorded(&kept, kept.scaling());
                let seen = held.is_none();
                Ok((sample, Source::Recording(held.unwrap_or(kept)), seen))
            }
        }
    }
}

/// Trains tasks that differ in nothing but their model, SNR, prior and seed. Each result is what
/// that task alone would give.
pub fn train(engine: &mut dyn Engine, tasks: &[Task]) -> Result<Vec<Trained>> {
    // From inside the pool, a step hands work to other threads without waking them each time.
    rayon::scope(|_| {
        tasks.iter().try_for_each(|task| task.settings.check())?;
        let observations: u64 = tasks.iter().map(|task| task.memory(engine.description())).sum();
        memory::check_room(observations + WORKING_MEMORY)?;
        let prepared = tasks.iter().map(Task::prepare).collect::<Result<Vec<_>>>()?;
        engine.load(&Vec::from_iter(prepared.iter().map(|(sample, ..)| sample.records.clone())))?;
        let mut learners = Vec::new();
        for ((index, task), (sample, ..)) in (0..).zip(tasks).zip(&prepared) {
            let settings = &task.settings;
            let stream = task.stream().named("quantizer");
            let shape = settings.shape(task.source.features())?;
            learners.push(Learner::new(sample, index, shape, settings.goal(), settings.k, stream));
        }
        tasks[0].settings.recipe.follow(engine, &mut learners)?;

        let mut trained = Vec::new();
        for ((mut learner, task), (sample, test, seen)) in
            learners.into_iter().zip(tasks).zip(&prepared)
        {
            let rates = task.settings.recipe.finish(engine, &mut learner)?;
            let rates = learner.with_margin(rates);
            let dead = learner.is_dead();
            learner.network = learner.deployed().clone();
            trained.push(Trained {
                task: task.clone(),
                roc: learner.roc(engine)?,
                encoder: Encoder { scaling: sample.scaling.clone(), network: learner.network },
                rates,
                test: test.clone(),
                seen: *seen,
                observations: [0, 1].map(|h| sample.count(h)),
                steps: learner.steps,
                dead,
                ln_losses: learner.ln_losses,
            });
        }
        engine.load(&[])?;
        Ok(trained)
    })
}

/// A trained detector, and the loss on its way.
pub struct DetectorTraining {
    recipe: Recipe,
    detector: NeuralDetector,
    pub losses: Vec<f64>,
}

impl Trained {
    /// The second stage. The paper has no tuned quantizer, so that one's is always the default.
    pub fn train_detector(&self, quantizer: Quantizer) -> DetectorTraining {
        let settings = &self.task.settings;
        let stream = self.task.stream().named("detector");
        let recipe =
            if quantizer == Quantizer::Learned { settings.recipe } else { Recipe::Default };
        let rates = self.rates;
        let (detector, losses) = match recipe {
            Recipe::Paper => {
                NeuralDetector::published(rates, &settings.goal(), settings.k, self.steps, stream)
            }
            Recipe::Default => (
                NeuralDetector::tempered(settings.goal().posterior(rates), settings.k, stream),
                vec![],
            ),
        };
        DetectorTraining { recipe, detector, losses }
    }

    /// The mean of the paper's loss over each epoch.
    pub fn epoch_losses(&self) -> Vec<f64> {
        let mean =
            |epoch: &[f64]| epoch.iter().map(|ln| ln.exp()).sum::<f64>() / epoch.len() as f64;
        self.ln_losses
            .chunks(self.ln_losses.len().div_ceil(PAPER_EPOCHS).max(1))
            .map(mean)
            .collect()
    }
}

impl DetectorTraining {
    /// The detector for `k` sensors with this posterior. The paper uses one for every K.
    pub fn for_network(&self, posterior: Posterior, k: u32) -> NeuralDetector {
        match self.recipe {
            Recipe::Paper => self.detector.clone(),
            Recipe::Default => self.detector.fitted(posterior, k),
        }
    }
}
