//! One design to train, and the observations that it is trained and tested on.

use super::recipe::PAPER_EPOCHS;
use super::tabulate;
use crate::design::settings::{Recipe, Sampling, Settings};
use crate::engine::{Description, Engine, Profile};
use crate::error::Result;
use crate::math::random::Stream;
use crate::network::Scaling;
use crate::source::{
    Densities, Observations, Origin, Parts, Recording, Sample, Source, Strata, WeightedRows,
};
use std::sync::Arc;

/// What a sample that the kernels draw takes on the host: its bands, its histogram and its ROCs.
const DRAWN_MEMORY: u64 = 2 << 20;
pub const MAX_BATCH: usize = 256;
/// The most host memory for a batch of drawn samples, unless `--batch` asks for more.
const BATCH_MEMORY: u64 = 640 << 20;

#[derive(Clone, Debug)]
pub struct Task {
    pub source: Source,
    pub settings: Settings,
}

/// Where a trained quantizer's figures come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TestedOn {
    Model,
    HeldOutRows,
    TrainingRows,
}

pub struct Prepared {
    pub sample: Sample,
    pub tested_on: TestedOn,
}

impl Task {
    /// Randomness from the seed and the task's own values, never from its place in a batch.
    pub fn stream(&self) -> Stream {
        self.source.stream(Stream::new(self.settings.seed)).with(self.settings.prior.to_bits())
    }

    /// Whether its centre adds weights, rather than counting identical bits.
    pub fn is_weighted(&self) -> bool {
        self.settings.levels > 2 || self.source.sensor_network().is_some()
    }

    /// A task for each kind of sensor, with that kind's source, levels and link.
    pub fn kinds(&self) -> Vec<Self> {
        let Some(network) = self.source.sensor_network() else { return vec![self.clone()] };
        let each = network.kinds().iter().map(|kind| Self {
            source: kind.source.clone(),
            settings: Settings {
                levels: kind.levels.unwrap_or(self.settings.levels),
                flip: kind.flip.unwrap_or(self.settings.flip),
                ..self.settings.clone()
            },
        });
        each.collect()
    }

    /// The proportions of those kinds.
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
        // Each task of the usual size holds 16 MiB of observations.
        let usual: usize = if is_hardware { 16 } else { 4 };
        ((usual << 20) / self.settings.samples()).clamp(1, usual)
    }

    pub fn is_stratified(&self) -> bool {
        self.source.densities().is_some() && self.settings.sampling() == Sampling::Stratified
    }

    /// The most host memory that training it on `device` takes, in bytes.
    pub fn memory(&self, device: &Description) -> u64 {
        let Settings { recipe, .. } = self.settings;
        let batches = self.settings.samples().div_ceil(recipe.batch(self.settings.sampling()));
        // Each hypothesis's order of mini-batches, and the paper's loss at each step.
        let entries = batches * if recipe == Recipe::Paper { 2 + PAPER_EPOCHS } else { 2 };
        self.sample_memory(device) + 8 * entries as u64
    }

    fn sample_memory(&self, device: &Description) -> u64 {
        if self.is_stratified() && device.profile() == Profile::Hardware {
            return DRAWN_MEMORY;
        }
        let samples = self.settings.samples();
        let rows = match self.source.recording() {
            Some(recording) => recording.count(0).min(samples) + recording.count(1).min(samples),
            None => 2 * samples,
        };
        // Beside the rows that the kernels read: the ranges of a stratified sample, or else drawn
        // values, row numbers and logits.
        let beside = match (self.source.densities(), self.settings.sampling()) {
            (Some(densities), Sampling::Stratified) => {
                Strata::range_bytes(densities, self.settings.recipe.batch(Sampling::Stratified))
            }
            (Some(_), Sampling::Iid) => 20,
            (None, _) => 16,
        };
        let copies = 1 + usize::from(device.copies_into_host_memory());
        rows as u64
            * (copies * 4 * WeightedRows::stride_for(self.source.features()) + beside) as u64
    }

    pub(super) fn prepare(&self, engine: &mut dyn Engine) -> Result<Prepared> {
        match &self.source.origin {
            Origin::Model { densities, .. } => {
                Ok(Prepared { sample: self.draw(engine, densities)?, tested_on: TestedOn::Model })
            }
            Origin::Recording(recording) => self.hold_out(recording),
            Origin::Network { .. } => {
                unreachable!("a network's kinds are trained, each on its own source")
            }
        }
    }

    fn draw(&self, engine: &mut dyn Engine, densities: &Densities) -> Result<Sample> {
        let count = self.settings.samples();
        let recipe = self.settings.recipe;
        let stream = self.stream().named("sample");
        // The paper feeds the network the reading itself.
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
        Ok(self
            .in_batches(&drawn, unscaled.map_or_else(|| drawn.scaling(), |scaling| vec![scaling])))
    }

    fn hold_out(&self, recording: &Recording) -> Result<Prepared> {
        recording.check_complete()?;
        recording.check_varies()?;
        let Parts { training, held_out } = self.parts(recording)?;
        let tested_on = held_out.map_or(TestedOn::TrainingRows, |_| TestedOn::HeldOutRows);
        Ok(Prepared { sample: self.in_batches(&training, training.scaling()), tested_on })
    }

    /// Every prior of one seed holds out the same rows.
    fn parts(&self, recording: &Recording) -> Result<Parts> {
        let settings = &self.settings;
        let stream = Stream::new(settings.seed);
        recording.split(settings.split, settings.holdout(), settings.samples(), stream)
    }

    /// What to measure the error on.
    pub(super) fn test(&self) -> Result<Source> {
        let Some(recording) = self.source.recording() else { return Ok(self.source.clone()) };
        let Parts { training, held_out } = self.parts(recording)?;
        Ok(Source::recorded(held_out.unwrap_or(training)))
    }

    fn in_batches(&self, recording: &Recording, scaling: Vec<Scaling>) -> Sample {
        let recipe = self.settings.recipe;
        let stream = self.stream().named("sample");
        Sample::recorded(
            recording,
            scaling,
            recipe.batch(Sampling::Iid),
            recipe.validation_share(),
            stream,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Cpu;
    use crate::source::Model;

    #[test]
    fn a_drawn_sample_is_small_but_the_papers_losses_still_count() {
        let device = Description {
            kernels: Some(Profile::Hardware),
            ..Cpu::default().description().clone()
        };
        let memory = |recipe| {
            let settings = Settings {
                recipe,
                sampling: Some(Sampling::Stratified),
                samples: Some(60_000_000),
                ..Settings::default()
            };
            Task { source: Source::model(Model::Gaussian, 0.0).unwrap(), settings }.memory(&device)
        };
        assert!(memory(Recipe::Default) < 5 << 20);
        // 500 epochs of 60,000 steps, at 8 bytes each.
        assert!(memory(Recipe::Paper) > 240_000_000);
    }
}
