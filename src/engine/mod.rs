//! Batched operations, with a GPU and a native CPU engine behind them. Nothing above knows wgpu.

mod array_jobs;
mod choice;
mod count_errors;
mod cpu;
mod description;
mod fusion_jobs;
pub mod gpu;
mod jobs;
mod placed_jobs;
mod stop;
#[cfg(test)]
pub mod tests;
mod trainer;
mod weighted_jobs;

pub use array_jobs::*;
pub use choice::{Opened, open};
pub use count_errors::{FusionQuery, fuse};
pub use cpu::Cpu;
pub use description::{Description, Profile};
pub use fusion_jobs::{FusionJob, JOB_RULES, TailSums};
pub use jobs::*;
pub use placed_jobs::{PlaceJob, PlacedCount};
pub use stop::Stop;
pub use trainer::{MAX_STEP_BATCHES, Objective, Step, StepBatch, Trainee, TraineeState, Trainer};
pub use weighted_jobs::{DirectSumJob, EVENT_BIT, StateDraw, TiltedSumJob};

use crate::error::Result;
use crate::math::weighted::map_error::Saddle;
use crate::math::weighted::series::{SeriesSum, TailSeries};
use crate::network::{Network, Shape};
use crate::source::{Sampler, WeightedRows};
use std::sync::Arc;
use std::time::Duration;

/// Host work to do while the engine runs.
pub type Meanwhile<'a> = &'a mut (dyn FnMut() + Send);

/// A callback for simulated sums. It gets a job's index, a first trial, and the sums from that trial
/// on.
pub type TakeSums<'a> = &'a mut dyn FnMut(usize, u32, &[u32]);

/// The batched operations that training and estimation are built from, on one device.
///
/// Each operation fills its output with one entry for each job. A job's result never depends on the
/// other jobs in the batch, or on the number of threads.
pub trait Engine: Send {
    /// The device's name, backend and driver.
    fn description(&self) -> &Description;

    /// Makes the engine's operations fail once `stop` is set.
    fn stop_when(&mut self, stop: Stop);

    /// Replaces the samples that ranges refer to. They all have the same number of features.
    fn load(&mut self, samples: &[Arc<WeightedRows>]) -> Result<()>;

    /// The engine as a [`Trainer`], if it takes whole training steps. With `None` the host takes each
    /// step, from `piece_sums` or `dense_sums`.
    fn trainer(&mut self) -> Option<&mut dyn Trainer> {
        None
    }

    /// Another engine on the same samples, where one costs nothing to make.
    fn fork(&self) -> Option<Box<dyn Engine>> {
        None
    }

    /// How many times the engine has handed work to a device.
    fn submissions(&self) -> u64 {
        0
    }

    /// The time that the engine has spent waiting for a device.
    fn waited(&self) -> Duration {
        Duration::ZERO
    }

    /// Draws each job's strata of a band, and adds up their weights.
    fn band_sums(&mut self, jobs: &[BandJob], sums: &mut Vec<BandSum>) -> Result<()>;

    /// The sums from which the rates and their gradient follow, for rows on linear pieces of the logit.
    fn piece_sums(
        &mut self,
        jobs: &[PieceJob],
        sums: &mut Vec<PieceSums>,
        meanwhile: Meanwhile,
    ) -> Result<()>;

    /// Takes rows forward and backward through whole MLPs, which `parameters` holds one after another.
    /// With a row's weight w and logit z, each job gives the gradient of Σ w·factor·z (the factor held
    /// constant), then Σ w·σ(z) and Σ w·σ(−z).
    fn dense_sums(
        &mut self,
        shape: &Shape,
        parameters: &[f32],
        jobs: &[DenseJob],
        sums: &mut Vec<f64>,
        meanwhile: Meanwhile,
    ) -> Result<()>;

    /// The logit of each row of `range`.
    fn logits(&mut self, network: &Network, range: RowRange, logits: &mut Vec<f32>) -> Result<()>;

    /// The series of the binomial tails of each job's rules. It takes at most [`MAX_PAIRS`] pairs,
    /// as does `divergences`.
    fn fusion(
        &mut self,
        pairs: &[Hypotheses],
        jobs: &[FusionJob],
        sums: &mut Vec<TailSums>,
    ) -> Result<()>;

    /// The logarithm of each job's part of the KL divergence.
    fn divergences(
        &mut self,
        pairs: &[Hypotheses],
        jobs: &[DivergenceJob],
        ln_sums: &mut Vec<f64>,
    ) -> Result<()>;

    /// Simulates the whole chain from readings to the decision, and counts each job's wrong decisions.
    fn direct(
        &mut self,
        sampler: &Sampler,
        lines: &[TableLine],
        jobs: &[DirectJob],
        errors: &mut Vec<u32>,
    ) -> Result<()>;

    /// Estimates each job's binomial tail by importance sampling with exponential tilting.
    fn tilted(&mut self, jobs: &[TiltedJob], sums: &mut Vec<ImportanceSums>) -> Result<()>;

    /// Sums each Fourier series for the tail of a weighted sum.
    fn weighted_tails(&mut self, series: &[&TailSeries]) -> Result<Vec<SeriesSum>>;

    /// The logarithm of the probability of the `count`'s event, for a source at each of the `places`.
    fn placed_tails(&mut self, count: &PlacedCount, places: &[[f32; 2]]) -> Result<Vec<f64>>;

    /// Integrates the MAP error of each network, and gives what `Saddle::parts` does.
    fn map_errors(&mut self, networks: &[&Saddle]) -> Result<Vec<Vec<[f64; 2]>>>;

    /// Each model's gradient on the batch.
    fn array_gradients(
        &mut self,
        batch: &ArrayBatch,
        models: &[ArrayModel],
    ) -> Result<Vec<ArrayGradient>>;

    /// Draws each job's symbols from their tilted distribution, and hands `take` the sum of their
    /// weights in each trial.
    fn tilted_sums(&mut self, jobs: &[TiltedSumJob], take: TakeSums) -> Result<()>;

    /// Simulates each job's sensors from their readings on, and hands `take` the sum of the received
    /// weights in each trial, with `EVENT_BIT` set in the trials under H1.
    fn direct_sums(
        &mut self,
        sampler: &Sampler,
        lines: &[TableLine],
        jobs: &[DirectSumJob],
        take: TakeSums,
    ) -> Result<()>;
}
