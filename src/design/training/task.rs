//! One design to train, and the observations that it is trained and tested on.

use super::recipe::PAPER_EPOCHS;
use super::{TrainedQuantizer, tabulate};
use crate::design::encoder::Encoder;
use crate::design::settings::{Recipe, Sampling, Settings};
use crate::design::shared::measured;
use crate::engine::{Description, Engine, Profile};
use crate::error::{Result, require};
use crate::math::random::Stream;
use crate::network::Scaling;
use crate::options::{CORRELATION_MEASURED, MODEL, NETWORK, POSITIONS, SENSORS, SHARED_FADING};
use crate::source::{
    Correlation, Densities, Model, Observations, Parts, Recording, Sample, SharedState, Source,
    Strata, WeightedRows,
};
use std::sync::Arc;

/// The bytes that a sample takes on the host if the kernels draw it: its bands, its histogram and its
/// ROCs.
const DRAWN_MEMORY: u64 = 2 << 20;
/// The most tasks that train together.
pub const MAX_BATCH: usize = 256;
/// The most bytes of host memory for a batch of drawn samples, unless `--batch` asks for more.
const BATCH_MEMORY: u64 = 640 << 20;

/// One design to train: where its observations come from, and how to train on them.
#[derive(Clone, Debug)]
pub struct Task {
    pub source: Source,
    pub settings: Settings,
}

/// What a trained quantizer's errors are measured on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TestedOn {
    Model,
    HeldOutRows,
    TrainingRows,
}

impl Task {
    /// The task's random stream. It depends on the seed, the source and the prior, and never on the
    /// task's position in a batch.
    pub fn stream(&self) -> Stream {
        self.source.stream(Stream::new(self.settings.seed)).with(self.settings.prior.to_bits())
    }

    /// Checks the settings, and that the source can have the state that they give the sensors.
    pub fn check(&self) -> Result<()> {
        self.settings.check()?;
        let kinds = self.kinds();
        let mut models = kinds.iter().map(|kind| kind.source.named().map(|named| named.model));
        require!(
            self.settings.shared_fading.is_none()
                || models.all(|model| model.is_some_and(Model::can_fade)),
            "{SHARED_FADING} acts on the SNR of tone:N, energy:N or variance; give every sensor one of those models"
        );
        require!(
            self.settings.positions.is_none() || self.source.named().is_some(),
            "{POSITIONS} sets the SNRs of identical sensors, and a table, a recording or {NETWORK} has no one SNR; give a named {MODEL}"
        );
        let sensors = self.source.recording().and_then(Recording::sensors);
        require!(
            self.settings.correlation != Correlation::Measured
                || sensors.is_some_and(|sensors| sensors > 1),
            "{CORRELATION_MEASURED} needs simultaneous readings; name two or more columns with {SENSORS}"
        );
        Ok(())
    }

    /// The task with a correlation that was to be measured filled in, from the `encoder`'s logits around this
    /// `cut`.
    pub fn measured(&self, encoder: &Encoder, cut: f64) -> Self {
        let mut task = self.clone();
        if let (Correlation::Measured, Some(recording)) =
            (self.settings.correlation, self.source.recording())
        {
            task.settings.correlation = measured::on_recording(encoder, recording, cut);
        }
        task
    }

    /// The task with a correlation that was to be measured filled in, around the cut that independent sensors
    /// would get from the first of the `trained` kinds.
    pub fn measured_after(&self, trained: &[TrainedQuantizer]) -> Self {
        let Some(first) =
            trained.first().filter(|_| self.settings.correlation == Correlation::Measured)
        else {
            return self.clone();
        };
        self.measured(
            &first.encoder,
            first.roc.tune(&self.settings.goal_of_encoder(), self.settings.k).cut,
        )
    }

    /// The densities of what one sensor observes, if the source is a model. Under a state that moves the SNR
    /// they are the typical ones.
    pub fn densities(&self) -> Option<Densities> {
        let state = self.settings.shared_state().filter(SharedState::moves_snrs);
        let typical =
            state.zip(self.source.named()).map(|(state, named)| named.typical_densities(&state));
        typical.or_else(|| self.source.densities().cloned())
    }

    /// Whether the centre adds weights, rather than counting identical bits.
    pub fn is_weighted(&self) -> bool {
        self.settings.needs_weights() || self.source.sensor_network().is_some()
    }

    /// A task for each kind of sensor, with that kind's source, levels and link.
    pub fn kinds(&self) -> Vec<Self> {
        let Some(network) = self.source.sensor_network() else { return vec![self.clone()] };
        let each = network.kinds().iter().map(|kind| Self {
            source: kind.source.clone(),
            settings: Settings {
                levels: kind.levels.unwrap_or(self.settings.levels),
                flip: kind.flip.unwrap_or(self.settings.flip),
                loss: kind.loss.unwrap_or(self.settings.loss),
                ..self.settings.clone()
            },
        });
        each.collect()
    }

    /// The proportions in which the network has its kinds of sensor, in the order of `kinds`.
    pub fn shares(&self) -> Vec<u32> {
        let network = self.source.sensor_network();
        network.map_or(vec![1], |network| network.kinds().iter().map(|kind| kind.count).collect())
    }

    /// How many such tasks to train together on `device`.
    pub fn usual_batch(&self, device: &Description) -> usize {
        let is_hardware = device.profile() == Profile::Hardware;
        if is_hardware && self.is_stratified() {
            // The kernels draw these tasks' observations, so they hold little memory.
            return ((BATCH_MEMORY / self.memory(device)) as usize).clamp(1, MAX_BATCH);
        }
        // A task with the default 2²⁰ samples holds 16 MiB of observations. Larger ones train in
        // smaller batches.
        let usual: usize = if is_hardware { 16 } else { 4 };
        ((usual << 20) / self.settings.samples()).clamp(1, usual)
    }

    /// Whether the observations are stratified draws from a model, rather than counted rows.
    pub fn is_stratified(&self) -> bool {
        self.source.densities().is_some() && self.settings.sampling() == Sampling::Stratified
    }

    /// The most host memory that training it on `device` takes, in bytes.
    pub fn memory(&self, device: &Description) -> u64 {
        let Settings { recipe, .. } = self.settings;
        let batches = self.settings.samples().div_ceil(recipe.batch(self.settings.sampling()));
        // Each hypothesis's order of mini-batches, and the paper's loss at each step, take 8 bytes an
        // entry.
        let entries = batches * if recipe == Recipe::Paper { 2 + PAPER_EPOCHS } else { 2 };
        self.sample_memory(device) + 8 * entries as u64
    }

    /// The bytes of host memory that the observations take.
    fn sample_memory(&self, device: &Description) -> u64 {
        if self.is_stratified() && device.profile() == Profile::Hardware {
            return DRAWN_MEMORY;
        }
        let samples = self.settings.samples();
        let rows = match self.source.recording() {
            Some(recording) => recording.count(0).min(samples) + recording.count(1).min(samples),
            None => 2 * samples,
        };
        // Each row takes some bytes beside what the kernels read: its part of a stratified sample's
        // ranges, or else its drawn value, its row number and its logit.
        let extra_bytes = match (self.source.densities(), self.settings.sampling()) {
            (Some(densities), Sampling::Stratified) => {
                Strata::range_bytes(densities, self.settings.recipe.batch(Sampling::Stratified))
            }
            (Some(_), Sampling::Iid) => 20,
            (None, _) => 16,
        };
        let copies = 1 + usize::from(device.copies_into_host_memory());
        let row_bytes = size_of::<f32>() * WeightedRows::stride_for(self.source.features());
        rows as u64 * (copies * row_bytes + extra_bytes) as u64
    }

    /// The observations to train on: draws from a model, or the rows of a recording that are not held
    /// out.
    pub(super) fn sample(&self, engine: &mut dyn Engine) -> Result<Sample> {
        if let Some(densities) = self.densities() {
            return self.draw(engine, &densities);
        }
        let recording =
            self.source.recording().expect("a network's kinds are trained, each on its own source");
        recording.check_complete()?;
        recording.check_varies()?;
        let training = self.parts(recording)?.training;
        Ok(self.in_batches(&training, training.scaling()))
    }

    fn draw(&self, engine: &mut dyn Engine, densities: &Densities) -> Result<Sample> {
        let count = self.settings.samples();
        let recipe = self.settings.recipe;
        let stream = self.stream().named("sample");
        // The paper feeds the MLP the reading itself.
        let unscaled = (recipe == Recipe::Paper).then_some(Scaling::IDENTITY);
        if self.settings.sampling() == Sampling::Stratified {
            let strata =
                Strata::new(densities, count, recipe.batch(Sampling::Stratified), unscaled, stream);
            return Ok(Sample {
                scaling: vec![strata.scaling],
                histogram: Some(Arc::new(tabulate::histogram(engine, &strata)?)),
                observations: match engine.trainer() {
                    Some(_) => Observations::Drawn(strata),
                    None => Observations::Stored(strata.store()),
                },
            });
        }
        let [h0, h1] = [0, 1].map(|h| densities.draw(h, count, stream.with(h as u64)));
        let drawn = Recording::from_values(1, h0, h1)?;
        let scaling = unscaled.map_or_else(|| drawn.scaling(), |scaling| vec![scaling]);
        Ok(self.in_batches(&drawn, scaling))
    }

    /// Splits a recording into training rows and held-out ones. Every prior of one seed holds out the
    /// same rows.
    fn parts(&self, recording: &Recording) -> Result<Parts> {
        let settings = &self.settings;
        let stream = Stream::new(settings.seed);
        recording.split(settings.split, settings.holdout(), settings.samples(), stream)
    }

    /// The source to measure the error on, and what it is.
    pub(super) fn test(&self) -> Result<(Source, TestedOn)> {
        let parts = self.source.recording().map(|recording| self.parts(recording));
        Ok(match parts.transpose()? {
            None => (self.source.clone(), TestedOn::Model),
            Some(Parts { training, held_out }) => match held_out {
                Some(rows) => (Source::recorded(rows), TestedOn::HeldOutRows),
                None => (Source::recorded(training), TestedOn::TrainingRows),
            },
        })
    }

    /// Shuffles counted rows into the recipe's mini-batches.
    fn in_batches(&self, recording: &Recording, scaling: Vec<Scaling>) -> Sample {
        let recipe = self.settings.recipe;
        let batch = recipe.batch(Sampling::Iid);
        let stream = self.stream().named("sample");
        Sample::recorded(recording, scaling, batch, recipe.validation_share(), stream)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Cpu;

    #[test]
    fn a_drawn_sample_is_small_but_the_papers_losses_still_count() {
        let mut device = Cpu::default().description().clone();
        device.kernels = Some(Profile::Hardware);
        let sampling = Some(Sampling::Stratified);
        let large = Settings { sampling, samples: Some(60_000_000), ..Settings::default() };
        let memory = |recipe| {
            let settings = Settings { recipe, ..large.clone() };
            Task { source: Source::model(Model::Gaussian, 0.0).unwrap(), settings }.memory(&device)
        };
        assert!(memory(Recipe::Default) < 5 << 20);
        // 500 epochs of 60,000 steps, at 8 bytes each.
        assert!(memory(Recipe::Paper) > 240_000_000);
    }
}
