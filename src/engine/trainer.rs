//! Training that stays on the device: what the driver tells the kernels about each step.

use crate::error::Result;
use crate::network::{Adam, Shape};
use crate::source::Strata;
use bytemuck::{Pod, Zeroable};

/// The most mini-batches in one step, of both hypotheses together.
pub const MAX_STEP_BATCHES: usize = 16;

/// What a step minimises.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Objective {
    /// With the hypotheses weighted alike, so the logit learns the likelihood ratio.
    CrossEntropy = 0,
    /// The logarithm of the paper's loss, which `math/loss.rs` gives.
    LnError = 1,
    /// The paper's loss itself.
    Error = 2,
}

/// Twin of `MiniBatch` in `include/step.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct StepBatch {
    /// Its first row in the sample, or its first band if the rows are drawn.
    pub start: u32,
    /// 0 for a place that is not used.
    pub count: u32,
    pub hypothesis: u32,
    /// Of each band, if the rows are drawn.
    pub stratum: u32,
}

/// One step of one learner. Twin of `Step` in `include/step.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Step {
    /// The index of the loaded sample.
    pub sample: u32,
    /// With `strata_per_band`, as in `Strata`, if the rows are drawn.
    pub key: [u32; 2],
    pub strata_per_band: u32,
    /// The sensors send a one with probability σ(gain · (logit − cut)).
    pub cut: f32,
    pub gain: f32,
    /// An `Objective`.
    pub objective: u32,
    /// In sensors.
    pub k: u32,
    pub ln_priors: [f32; 2],
    /// The link, as in `Link::crossovers`.
    pub crossovers: [f32; 2],
    /// The false-alarm limit. 0 is a limit of 1, which is none.
    pub ln_limit: f32,
    /// Added to the weight of the ones and to that of the zeros.
    pub pseudo_count: f32,
    /// With `unbias` and `keep`, as in Adam's `StepSizes`.
    pub stride: f32,
    pub unbias: f32,
    pub keep: f32,
    pub batches: [StepBatch; MAX_STEP_BATCHES],
}

impl Step {
    pub fn used_batches(&self) -> impl Iterator<Item = &StepBatch> {
        self.batches.iter().take_while(|batch| batch.count > 0)
    }

    pub fn rows(&self) -> u32 {
        self.used_batches().map(|batch| batch.count).sum()
    }
}

/// What training changes.
pub struct TraineeState<'a> {
    pub parameters: &'a mut [f64],
    pub adam: &'a mut Adam,
}

/// A learner, as a `Trainer` sees it.
pub trait Trainee {
    fn state(&mut self) -> TraineeState<'_>;

    /// How many it has to take.
    fn steps(&self) -> usize;

    /// The mini-batches in each of them.
    fn batches_per_step(&self) -> usize;

    /// About how many rows each has, for sizing submissions.
    fn rows_per_step(&self) -> usize;

    /// The sensors whose binomial tails each one sums: 0 on cross-entropy.
    fn sensors_in_loss(&self) -> u32;

    /// Asked once for each step, in order, and before the earlier ones have been taken.
    fn plan(&mut self, step: usize) -> Step;

    /// Told once for each step taken, in order. On cross-entropy the loss is not computed.
    fn record(&mut self, ln_loss: f64);
}

/// An engine that takes whole steps: forward and backward, the loss and Adam's update.
pub trait Trainer {
    /// Replaces the loaded samples with ones that the kernels draw.
    fn load_strata(&mut self, samples: &[&Strata]) -> Result<()>;

    /// Takes every trainee through its steps. Its result never depends on the others.
    fn descend(&mut self, shape: &Shape, trainees: &mut [&mut dyn Trainee]) -> Result<()>;
}
