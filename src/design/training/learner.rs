//! The state of one quantizer in training: its MLP, its optimiser and its order of mini-batches.
//! `host_steps` and `device_steps` take the steps, and `recipe` says which to take.

use super::gradient::{GradientBatch, GradientMethod};
use crate::design::cuts::roc::Roc;
use crate::design::settings::Settings;
use crate::engine::{Engine, MAX_STEP_BATCHES, Objective, RowRange};
use crate::error::Result;
use crate::math::goal::Goal;
use crate::math::interval::Margin;
use crate::math::log_domain::ln_sum;
use crate::math::random::{Generator, Stream};
use crate::network::{Adam, Network, Pieces};
use crate::source::Sample;
use rand::seq::SliceRandom;
use std::ops::Range;

/// An MLP is dead if some hidden layer is silent on more than this share of each hypothesis's
/// observations.
const DEAD_SHARE: f64 = 0.98;
/// The test for a dead MLP skips rows with less than this share of the weight. They lie far out in the
/// tails, and cannot tip the balance.
const NEGLIGIBLE_SHARE: f64 = 1e-6;
/// Counted observations get this much added to their ones and to their zeros, so that no rate is 0 or 1.
pub const PSEUDO_COUNT: f64 = 0.5;

/// A run of steps on one objective.
#[derive(Clone, Copy, Debug)]
pub struct Phase {
    pub objective: Objective,
    /// With 0 steps the learner rests while others train.
    pub steps: usize,
    /// The learning rates at the start and at the end. It moves linearly between them.
    pub learning_rates: [f64; 2],
    pub weight_decay: f64,
    /// The mini-batches of each hypothesis in one step.
    pub batches: usize,
}

impl Phase {
    /// A phase of no steps. It also gives other phases their defaults.
    pub const REST: Self = Self {
        objective: Objective::CrossEntropy,
        steps: 0,
        learning_rates: [0.0; 2],
        weight_decay: 0.0,
        batches: 1,
    };
}

/// A cut through the logit with a soft edge: the sensors send a one with probability σ(gain · (logit −
/// cut)).
#[derive(Clone, Copy, Debug)]
pub struct SoftCut {
    pub cut: f64,
    pub gain: f64,
}

impl SoftCut {
    /// The soft cut that leaves the logit as it is.
    const NONE: Self = Self { cut: 0.0, gain: 1.0 };
}

/// One quantizer in training.
pub struct Learner<'a> {
    pub sample: &'a Sample,
    pub goal: Goal,
    /// The number of sensors that it is trained for.
    pub k: u32,
    pub network: Network,
    pub soft_cut: SoftCut,
    /// The steps that it is taking, or is about to take.
    pub phase: Phase,
    /// The logarithm of the loss at each step that minimised the error. Steps on cross-entropy record
    /// none.
    pub ln_losses: Vec<f64>,
    /// The steps taken so far, on any objective.
    pub steps: usize,
    /// The default recipe on counted rows cuts its schedule short so as to take no more steps than this.
    pub most_steps: usize,
    /// The ROC of `network`, where it is known already. Whoever changes the MLP clears it.
    pub known_roc: Option<Roc>,
    /// The sample's index among those that the engine has loaded.
    pub(super) sample_index: u32,
    /// The MLP with its soft cut folded into the last layer, as of the last `update_deployed`.
    pub(super) deployed: Network,
    pub(super) adam: Adam,
    /// The jobs and sums of the present step, where the host takes the steps.
    pub(super) batch: GradientBatch,
    rng: Generator,
    /// Each hypothesis's order of mini-batches.
    epochs: [Epoch; 2],
    /// The mini-batches that were last chosen for a step, which H1 reuses on a stratified sample.
    latest_batches: [usize; MAX_STEP_BATCHES / 2],
}

/// One hypothesis's mini-batches, shuffled anew for each pass over them.
struct Epoch {
    order: Vec<usize>,
    /// How many of them the present pass has used.
    used: usize,
}

impl Epoch {
    fn new(batches: usize) -> Self {
        Self { order: (0..batches).collect(), used: 0 }
    }

    /// An epoch for each hypothesis, without the mini-batches that are for validation.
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
    /// Starts from random weights. `index` is the sample's index among those that the engine has loaded.
    pub fn new(
        settings: &Settings,
        sample: &'a Sample,
        index: u32,
        stream: Stream,
    ) -> Result<Self> {
        let shape = settings.shape(sample.scaling.len())?;
        let mut rng = stream.rng();
        let network = Network::random(shape, &mut rng);
        Ok(Self {
            sample,
            goal: settings.goal_of_encoder(),
            k: settings.k,
            deployed: network.clone(),
            network,
            soft_cut: SoftCut::NONE,
            phase: Phase::REST,
            ln_losses: Vec::new(),
            steps: 0,
            most_steps: usize::MAX,
            known_roc: None,
            sample_index: index,
            adam: Adam::new(shape.parameter_count()),
            batch: GradientBatch::new(shape, GradientMethod::fastest(&shape)),
            rng,
            epochs: Epoch::for_training(sample),
            latest_batches: Default::default(),
        })
    }

    /// Replaces the MLP by a random one, and keeps the count of steps.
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

    /// Whether the MLP is silent on nearly all of both hypotheses' weight, in a mini-batch.
    pub fn is_dead(&self) -> bool {
        !(0..2).any(|h| self.fires_under(h))
    }

    /// Whether the MLP is active on enough of one mini-batch of the hypothesis to count as alive.
    fn fires_under(&self, hypothesis: usize) -> bool {
        let observations = self.sample.first_batch(hypothesis);
        let ln_total = ln_sum(observations.iter().map(|observation| observation.ln_weight));
        let mut firing = 0.0;
        observations.iter().any(|observation| {
            let share = (observation.ln_weight - ln_total).exp();
            if share > NEGLIGIBLE_SHARE && !self.network.is_silent(&observation.inputs) {
                firing += share;
            }
            firing >= 1.0 - DEAD_SHARE
        })
    }

    /// How many of a hypothesis's mini-batches each step of the phase takes.
    pub(super) fn batches_in_step(&self, hypothesis: usize) -> usize {
        self.phase.batches.min(self.epochs[hypothesis].order.len())
    }

    /// Chooses the mini-batch at `position` among a step's. Callers must ask for the positions in
    /// order, and for H0's before H1's.
    pub(super) fn next_batch(&mut self, hypothesis: usize, position: usize) -> usize {
        let epoch = &mut self.epochs[hypothesis];
        if self.phase.batches >= epoch.order.len() {
            return position;
        }
        // On strata both hypotheses take the same ones. Their gradients then cancel row by row where
        // the logit is right, which takes most of the noise out of the sum.
        if hypothesis == 1 && self.sample.histogram.is_some() {
            return self.latest_batches[position];
        }
        self.latest_batches[position] = epoch.next(&mut self.rng);
        self.latest_batches[position]
    }

    pub(super) fn learning_rate(&self, step: usize) -> f64 {
        let [from, to] = self.phase.learning_rates;
        // A step must move the logit by less than the soft edge is wide.
        let pace = self.soft_cut.gain.recip().min(1.0);
        pace * (from + (to - from) * step as f64 / self.phase.steps as f64)
    }

    /// Folds the soft cut into the MLP for good, and gives the ROC of the result.
    pub fn deploy(&mut self, engine: &mut dyn Engine) -> Result<Roc> {
        let SoftCut { cut, gain } = self.soft_cut;
        self.network.rescale(gain, -gain * cut);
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

    /// Makes `deployed` the MLP that the sensors would run now.
    pub(super) fn update_deployed(&mut self) {
        self.deployed.parameters.copy_from_slice(&self.network.parameters);
        self.deployed.rescale(self.soft_cut.gain, -self.soft_cut.gain * self.soft_cut.cut);
    }

    /// The MLP's logits on some of the sample's rows, before any soft cut.
    pub fn logits(&self, engine: &mut dyn Engine, rows: Range<u32>) -> Result<Vec<f32>> {
        let count = rows.len() as u32;
        let range = RowRange { sample: self.sample_index, start: rows.start, count, factor: 0 };
        let mut logits = Vec::new();
        engine.logits(&self.network, range, &mut logits)?;
        Ok(logits)
    }

    /// The margin on γ0 that a false-alarm limit needs, to allow for the noise of counted observations.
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
            let logit = Pieces::of(&self.network, self.sample.scaling[0].bound());
            return Ok(Roc::of_histogram(logit, histogram));
        }
        // A recorded sample holds all of H0's rows, then all of H1's.
        let [h0, h1] = [0, 1].map(|h| self.sample.count(h) as u32);
        let scores = [self.logits(engine, 0..h0)?, self.logits(engine, h0..h0 + h1)?];
        Ok(Roc::of_scores(scores, self.margin()))
    }
}
