//! Training that stays on the device: what the host tells the kernels about each step.

use super::{ArrayStep, ArrayTrainee};
use crate::error::Result;
use crate::math::channel::Channel;
use crate::network::{Adam, Shape};
use crate::source::Strata;
use bytemuck::{Pod, Zeroable};

/// The most mini-batches in one step, of both hypotheses together.
pub const MAX_STEP_BATCHES: usize = 16;

/// What a step minimises.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Objective {
    /// Cross-entropy with the hypotheses weighted alike, so the logit learns the log likelihood ratio.
    CrossEntropy = 0,
    /// The logarithm of the paper's loss, which `math/loss.rs` gives.
    LnError = 1,
    /// The paper's loss itself.
    Error = 2,
}

/// One mini-batch of a step: consecutive rows of one hypothesis. Twin of `MiniBatch` in
/// `include/step.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct StepBatch {
    /// The first row in the sample, or the first band if the rows are drawn.
    pub start: u32,
    /// The number of rows, which is 0 in an entry that is not used.
    pub count: u32,
    pub hypothesis: u32,
    /// The stratum to draw from each band, if the rows are drawn.
    pub stratum: u32,
}

/// One step of one learner. Twin of `Step` in `include/step.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Step {
    /// The index of the loaded sample.
    pub sample: u32,
    /// The key of the random stream, as in `Strata`, if the rows are drawn.
    pub key: [u32; 2],
    pub strata_per_band: u32,
    /// The sensors send a one with probability σ(gain · (logit − cut)).
    pub cut: f32,
    pub gain: f32,
    /// An `Objective`, cast to its number.
    pub objective: u32,
    /// The number of sensors in the network whose error is the loss.
    pub k: u32,
    pub ln_priors: [f32; 2],
    /// P(1 arrives | 0 is sent) and P(0 arrives | 1 is sent), as in `Link::crossovers`.
    pub crossovers: [f32; 2],
    /// The logarithm of the false-alarm limit. 0 stands for a limit of 1, which is no limit.
    pub ln_limit: f32,
    /// A weight that is added to the ones and to the zeros, so that neither rate is 0 or 1.
    pub pseudo_count: f32,
    /// Adam's learning rate, corrected for the bias of the first moment.
    pub stride: f32,
    /// The factor that corrects the bias of Adam's second moment.
    pub unbias: f32,
    /// The share of each parameter that weight decay leaves.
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

/// What training changes: a learner's parameters, and its optimiser's moments.
pub struct TraineeState<'a> {
    pub parameters: &'a mut [f64],
    pub adam: &'a mut Adam,
}

/// A learner, as a `Trainer` sees it.
pub trait Trainee {
    fn state(&mut self) -> TraineeState<'_>;

    /// The number of steps that the learner has to take.
    fn steps(&self) -> usize;

    /// The number of mini-batches in each step.
    fn batches_per_step(&self) -> usize;

    /// About how many rows each step has, for sizing submissions.
    fn rows_per_step(&self) -> usize;

    /// The number of sensors whose binomial tails each step sums, which is 0 on cross-entropy.
    fn sensors_in_loss(&self) -> u32;

    /// Gives a step's settings. It is called once for each step, in order, and may be called before the
    /// earlier steps have been taken.
    fn plan(&mut self, step: usize) -> Step;

    /// Receives each step's loss, in order. On cross-entropy the loss is not computed.
    fn record(&mut self, ln_loss: f64);
}

/// An engine that takes whole steps: forward and backward, the loss and Adam's update.
pub trait Trainer {
    /// Replaces the loaded samples with ones that the kernels draw.
    fn load_strata(&mut self, samples: &[&Strata]) -> Result<()>;

    /// Takes every trainee through its steps. A trainee's result never depends on the others.
    fn descend(&mut self, shape: &Shape, trainees: &mut [&mut dyn Trainee]) -> Result<()>;

    /// The most arrays of this many `words` in all that `descend_arrays` takes.
    fn most_arrays(&self, words: usize) -> usize;

    /// Takes every array through the same `steps`. Their sensors send this many `levels` over the `link`.
    fn descend_arrays(
        &mut self,
        arrays: &mut [ArrayTrainee],
        levels: u32,
        link: &Channel,
        steps: &mut dyn Iterator<Item = ArrayStep>,
    ) -> Result<()>;
}
