//! Gradient descent on one quantizer, and on a batch of them in step.

use super::gradient::{GradientBatch, GradientMethod};
use super::task::Task;
use super::{device_steps, host_steps};
use crate::design::cuts::roc::Roc;
use crate::engine::{CERTAIN, Engine, MAX_STEP_BATCHES, Objective, RowRange};
use crate::error::Result;
use crate::math::Rates;
use crate::math::goal::Goal;
use crate::math::interval::Margin;
use crate::math::log_domain::ln_sum;
use crate::math::random::Generator;
use crate::network::{Adam, Network, Pieces};
use crate::source::{Sample, Survival};
use rand::seq::SliceRandom;
use std::ops::Range;

/// A network that is silent on more of the observations than this is dead.
const DEAD_SHARE: f64 = 0.98;

/// A number of steps, over which the learning rate moves along a straight line. With none, the
/// learner rests.
#[derive(Clone, Copy, Debug)]
pub struct Phase {
    pub objective: Objective,
    pub steps: usize,
    pub learning_rates: [f64; 2],
    pub weight_decay: f64,
    /// Mini-batches of each hypothesis in one step.
    pub batches: usize,
}

impl Phase {
    pub const REST: Self = Self {
        objective: Objective::CrossEntropy,
        steps: 0,
        learning_rates: [0.0; 2],
        weight_decay: 0.0,
        batches: 1,
    };
}

/// The sensors send a one with probability σ(gain · (logit − cut)).
#[derive(Clone, Copy, Debug)]
pub struct SoftCut {
    pub cut: f64,
    pub gain: f64,
}

impl SoftCut {
    const NONE: Self = Self { cut: 0.0, gain: 1.0 };
}

pub struct Learner<'a> {
    pub sample: &'a Sample,
    pub goal: Goal,
    pub k: u32,
    pub network: Network,
    pub soft_cut: SoftCut,
    pub phase: Phase,
    /// The loss of each step on the error.
    pub ln_losses: Vec<f64>,
    /// Of any kind.
    pub steps: usize,
    /// The ROC of `network`, where it is known already. Whoever changes the network clears it.
    pub known_roc: Option<Roc>,
    /// The sample's place among those loaded.
    pub(super) index: u32,
    /// The network with its soft cut folded into the last layer.
    pub(super) deployed: Network,
    pub(super) adam: Adam,
    pub(super) batch: GradientBatch,
    rng: Generator,
    epochs: [Epoch; 2],
    latest_batches: [usize; MAX_STEP_BATCHES / 2],
}

/// One hypothesis's mini-batches in their present order.
struct Epoch {
    order: Vec<usize>,
    used: usize,
}

impl Epoch {
    fn new(batches: usize) -> Self {
        Self { order: (0..batches).collect(), used: 0 }
    }

    /// Leaves out the mini-batches that are for validation.
    fn for_training(sample: &Sample) -> [Self; 2] {
        [0, 1].map(|h| Self::new(sample.training_batches(h)))
    }

    fn next(&mut self, rng: &mut Generator) -> usize {
        if self.used == 0 {
            self.order.shuffle(rng);
        }
        let batch = self.order[self.used];
        self.used = (self.used + 1) % self.order.len();
        batch
    }
}

impl<'a> Learner<'a> {
    /// `index` is the sample's place among those loaded.
    pub fn new(task: &Task, sample: &'a Sample, index: u32) -> Result<Self> {
        let shape = task.settings.shape(task.source.features())?;
        let mut rng = task.stream().named("quantizer").rng();
        let network = Network::random(shape, &mut rng);
        Ok(Self {
            sample,
            goal: task.settings.goal(),
            k: task.settings.k,
            deployed: network.clone(),
            network,
            soft_cut: SoftCut::NONE,
            phase: Phase::REST,
            ln_losses: Vec::new(),
            steps: 0,
            known_roc: None,
            index,
            adam: Adam::new(shape.parameter_count()),
            batch: GradientBatch::new(shape, GradientMethod::fastest(&shape)),
            rng,
            epochs: Epoch::for_training(sample),
            latest_batches: Default::default(),
        })
    }

    pub fn draw_weights(&mut self) {
        self.network = Network::random(self.network.shape, &mut self.rng);
        self.known_roc = None;
        self.set_soft_cut(SoftCut::NONE);
    }

    /// Starts again from new random weights.
    pub fn restart(&mut self) {
        self.draw_weights();
        self.epochs = Epoch::for_training(self.sample);
        self.ln_losses.clear();
        self.steps = 0;
    }

    /// Whether the network is silent on nearly all of both hypotheses' weight, in a mini-batch.
    pub fn is_dead(&self) -> bool {
        !(0..2).any(|h| self.fires_under(h))
    }

    fn fires_under(&self, hypothesis: usize) -> bool {
        let observations = self.sample.first_batch(hypothesis);
        let ln_total = ln_sum(observations.iter().map(|observation| observation.ln_weight));
        let mut firing = 0.0;
        observations.iter().any(|observation| {
            let share = (observation.ln_weight - ln_total).exp();
            // Rows far out in the tails cannot tip the balance.
            if share > 1e-6 && !self.network.is_silent(&observation.inputs) {
                firing += share;
            }
            firing >= 1.0 - DEAD_SHARE
        })
    }

    /// A hypothesis's mini-batches in each step of the phase.
    pub(super) fn batches_in_step(&self, hypothesis: usize) -> usize {
        self.phase.batches.min(self.epochs[hypothesis].order.len())
    }

    /// The mini-batch at `place` among those, which are asked for in order and H0's first.
    pub(super) fn next_batch(&mut self, hypothesis: usize, place: usize) -> usize {
        let epoch = &mut self.epochs[hypothesis];
        if self.phase.batches >= epoch.order.len() {
            return place;
        }
        // On strata both hypotheses take the same ones. Their pulls then cancel row by row where
        // the logit is right, which takes most of the noise out of the gradient.
        if hypothesis == 1 && self.sample.histogram.is_some() {
            return self.latest_batches[place];
        }
        self.latest_batches[place] = epoch.next(&mut self.rng);
        self.latest_batches[place]
    }

    pub(super) fn learning_rate(&self, step: usize) -> f64 {
        let [from, to] = self.phase.learning_rates;
        // A step must move the logit by less than the soft edge is wide.
        let pace = self.soft_cut.gain.recip().min(1.0);
        pace * (from + (to - from) * step as f64 / self.phase.steps as f64)
    }

    /// The rates as deployed, over the whole sample.
    pub fn whole_sample_rates(&mut self, engine: &mut dyn Engine) -> Result<Rates> {
        let Some(histogram) = &self.sample.histogram else { return self.summed_rates(engine) };
        let bound = self.sample.scaling[0].bound();
        let logit = Pieces::of(self.deployed(), bound);
        Ok(histogram.dithered_rates(&logit, CERTAIN.into()))
    }

    /// Folds the soft cut into the network for good, and gives the ROC of the result.
    pub fn deploy(&mut self, engine: &mut dyn Engine) -> Result<Roc> {
        let SoftCut { cut, gain } = self.soft_cut;
        self.network = self.deployed().clone();
        self.soft_cut = SoftCut::NONE;
        match self.known_roc.take().and_then(|roc| roc.rescaled(gain, -gain * cut)) {
            Some(roc) => Ok(roc),
            None => self.roc(engine),
        }
    }

    /// Takes a new soft cut, and forgets the gradients of the old one.
    pub fn set_soft_cut(&mut self, soft_cut: SoftCut) {
        self.soft_cut = soft_cut;
        self.adam = Adam::new(self.network.parameters.len());
    }

    /// Trains on the validation rows too from now on.
    pub fn use_every_row(&mut self) {
        self.epochs = [0, 1].map(|h| Epoch::new(self.sample.batches(h)));
    }

    /// The network that the sensors would run now.
    pub fn deployed(&mut self) -> &Network {
        self.deployed.parameters.copy_from_slice(&self.network.parameters);
        self.deployed.rescale(self.soft_cut.gain, -self.soft_cut.gain * self.soft_cut.cut);
        &self.deployed
    }

    /// The network's logits on some of the sample's rows, before any soft cut.
    pub fn logits(&self, engine: &mut dyn Engine, rows: Range<u32>) -> Result<Vec<f32>> {
        let range =
            RowRange { sample: self.index, start: rows.start, count: rows.len() as u32, factor: 0 };
        let mut logits = Vec::new();
        engine.logits(&self.network, range, &mut logits)?;
        Ok(logits)
    }

    /// A false-alarm limit must allow for any counting noise in γ0.
    pub fn margin(&self) -> Margin {
        if self.goal.false_alarm_limit.is_some() && self.sample.histogram.is_none() {
            Margin::UpperBound { rows: self.sample.count(0) }
        } else {
            Margin::None
        }
    }

    /// The rates of every cut through the logit, over the whole sample.
    pub fn roc(&self, engine: &mut dyn Engine) -> Result<Roc> {
        if let Some(histogram) = &self.sample.histogram {
            return Ok(Roc::of_histogram(
                Pieces::of(&self.network, self.sample.scaling[0].bound()),
                histogram,
            ));
        }
        // A recorded sample holds all of H0's rows, then all of H1's.
        let [h0, h1] = [0, 1].map(|h| self.sample.count(h) as u32);
        let scores = [self.logits(engine, 0..h0)?, self.logits(engine, h0..h0 + h1)?];
        Ok(Roc::of_scores(scores, self.margin()))
    }
}

/// Takes every learner through its phase.
pub fn descend(engine: &mut dyn Engine, learners: &mut [Learner]) -> Result<()> {
    for learner in learners.iter_mut().filter(|learner| learner.phase.steps > 0) {
        learner.ln_losses.reserve(learner.phase.steps);
        learner.known_roc = None;
    }
    match engine.trainer() {
        Some(trainer) => device_steps::descend(trainer, learners),
        None => host_steps::descend(engine, learners),
    }
}
