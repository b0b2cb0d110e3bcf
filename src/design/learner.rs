//! Gradient descent on one quantizer, and on a batch of them in step.

use super::gradient::{BatchRunner, Gain, GradientBatch, GradientMethod, LoadedSample};
use super::roc::Roc;
use super::task::Task;
use crate::engine::{Engine, Factor, RowRange};
use crate::error::Result;
use crate::math::goal::Goal;
use crate::math::interval::Margin;
use crate::math::log_domain::LogSum;
use crate::math::random::Generator;
use crate::math::{Masses, Rates};
use crate::network::{Adam, Network, Pieces};
use crate::source::{Sample, ScaledRange};
use rand::seq::SliceRandom;
use rayon::prelude::*;
use std::ops::Range;

/// With this many designs, the host updates one half while the device works on the other.
/// With fewer, a second submission for each step costs more than it hides.
const OVERLAP_FROM: usize = 6;
/// A network that is silent on more of the observations than this is dead.
const DEAD_SHARE: f64 = 0.98;
/// Mini-batches in one pass over a whole sample. All at once, their jobs could outweigh their rows.
const BATCHES_AT_ONCE: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Objective {
    /// With the hypotheses weighted alike, so the logit learns the likelihood ratio.
    CrossEntropy,
    /// The logarithm of the paper's loss, which `math/loss.rs` gives.
    LnError,
    /// The paper's loss itself.
    Error,
}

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
    loaded: LoadedSample<'a>,
    /// The network with its soft cut folded into the last layer.
    deployed: Network,
    adam: Adam,
    batch: GradientBatch,
    rng: Generator,
    epochs: [Epoch; 2],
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
        [0, 1].map(|h| Self::new(sample.batches[h].len() - sample.validation[h]))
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

impl AsMut<GradientBatch> for Learner<'_> {
    fn as_mut(&mut self) -> &mut GradientBatch {
        &mut self.batch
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
            loaded: LoadedSample { index, rows: &sample.rows, bound: sample.scaling[0].bound() },
            adam: Adam::new(shape.parameter_count()),
            batch: GradientBatch::new(shape, GradientMethod::fastest(&shape)),
            rng,
            epochs: Epoch::for_training(sample),
        })
    }

    pub fn draw_weights(&mut self) {
        self.network = Network::random(self.network.shape, &mut self.rng);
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
        self.sample
            .batches
            .iter()
            .all(|batches| self.ln_silent_share(&batches[0]) > DEAD_SHARE.ln())
    }

    fn ln_silent_share(&self, ranges: &[ScaledRange]) -> f64 {
        let rows = &self.sample.rows;
        let mut silent = LogSum::default();
        let mut all = LogSum::default();
        for range in ranges {
            for row in rows.slice(range.start, range.count).chunks(rows.stride()) {
                let input: Vec<_> = row[..rows.features].iter().map(|&x| x.into()).collect();
                let weight = row[row.len() - 1].into();
                all.add(range.ln_scale, weight);
                if self.network.is_silent(&input) {
                    silent.add(range.ln_scale, weight);
                }
            }
        }
        silent.ln() - all.ln()
    }

    /// Takes a new soft cut, and forgets the gradients of the old one.
    pub fn set_soft_cut(&mut self, soft_cut: SoftCut) {
        self.soft_cut = soft_cut;
        self.adam = Adam::new(self.network.parameters.len());
    }

    /// Trains on the validation rows too from now on.
    pub fn use_every_row(&mut self) {
        self.epochs = [0, 1].map(|h| Epoch::new(self.sample.batches[h].len()));
    }

    /// The network that the sensors would run now.
    pub fn deployed(&mut self) -> &Network {
        self.deployed.parameters.copy_from_slice(&self.network.parameters);
        self.deployed.rescale(self.soft_cut.gain, -self.soft_cut.gain * self.soft_cut.cut);
        &self.deployed
    }

    fn begin(&mut self) {
        self.deployed();
        self.batch.begin(&self.deployed, self.loaded);
    }

    fn add(&mut self, hypothesis: usize, mini_batch: usize, factor: Factor) {
        for &range in &self.sample.batches[hypothesis][mini_batch] {
            self.batch.add(self.loaded, hypothesis, range, factor);
        }
    }

    /// Lists the next step's jobs.
    fn plan(&mut self) {
        self.begin();
        let factors = match self.phase.objective {
            Objective::CrossEntropy => [Factor::Ones, Factor::Zeros],
            Objective::LnError | Objective::Error => [Factor::Slope; 2],
        };
        for (h, factor) in factors.into_iter().enumerate() {
            let available = self.epochs[h].order.len();
            if self.phase.batches >= available {
                (0..available).for_each(|mini_batch| self.add(h, mini_batch, factor));
                continue;
            }
            for _ in 0..self.phase.batches {
                let mini_batch = self.epochs[h].next(&mut self.rng);
                self.add(h, mini_batch, factor);
            }
        }
    }

    /// Counted observations get half a count each way.
    fn with_half_counts(&self, masses: [Masses; 2]) -> [Masses; 2] {
        if self.sample.histogram.is_some() {
            return masses;
        }
        masses.map(|masses| masses.plus(Masses { ln_ones: 0.5f64.ln(), ln_zeros: 0.5f64.ln() }))
    }

    /// The rates as deployed, over the whole sample.
    pub fn whole_sample_rates(&mut self, engine: &mut dyn Engine) -> Result<Rates> {
        let mut runner = BatchRunner::default();
        let mut totals = [Masses::NONE; 2];
        for (h, total) in totals.iter_mut().enumerate() {
            let count = self.sample.batches[h].len();
            for first in (0..count).step_by(BATCHES_AT_ONCE) {
                self.begin();
                for mini_batch in first..count.min(first + BATCHES_AT_ONCE) {
                    self.add(h, mini_batch, Factor::Slope);
                }
                runner.run(engine, std::slice::from_mut(self), &mut || ())?;
                *total = total.plus(self.batch.masses()[h]);
            }
        }
        // Those jobs took far more memory than a step's.
        let shape = self.network.shape;
        self.batch = GradientBatch::new(shape, GradientMethod::fastest(&shape));
        Ok(self.with_half_counts(totals).map(Masses::rate))
    }

    /// What turns the engine's sums into the gradient of the phase's objective.
    fn gains(&mut self) -> [Gain; 2] {
        let masses = self.with_half_counts(self.batch.masses());
        if self.phase.objective == Objective::CrossEntropy {
            return [0, 1].map(|h| Gain { ln: -masses[h].ln_total(), signed: [0.5, -0.5][h] });
        }
        let loss = self.goal.loss(masses.map(Masses::rate), self.k);
        self.ln_losses.push(loss.ln_value);
        let ln_loss = if self.phase.objective == Objective::Error { loss.ln_value } else { 0.0 };
        [0, 1].map(|h| Gain { ln: masses[h].ln_sensitivity() + ln_loss, signed: loss.slopes[h] })
    }

    /// Updates the network from the sums of step `step` of the phase.
    fn learn(&mut self, step: usize) {
        let phase = self.phase;
        let gains = self.gains();
        let gradient = self.batch.gradient(gains);
        for slope in &mut gradient[self.network.shape.last_layer().range()] {
            *slope *= self.soft_cut.gain as f32;
        }
        // Adam squares each slope, which must stay finite.
        if gradient.iter().fold(true, |sound, slope| sound & (slope.abs() < 1e18)) {
            let [from, to] = phase.learning_rates;
            // A step must move the logit by less than the soft edge is wide.
            let pace = self.soft_cut.gain.recip().min(1.0);
            let learning_rate = pace * (from + (to - from) * step as f64 / phase.steps as f64);
            self.adam.step(
                &mut self.network.parameters,
                gradient,
                learning_rate,
                phase.weight_decay,
            );
        }
        self.steps += 1;
    }

    /// Learns from the step before `step`, and plans that one, as far as the phase has them.
    fn advance_to(&mut self, step: usize) {
        if (1..=self.phase.steps).contains(&step) {
            self.learn(step - 1);
        }
        if step < self.phase.steps { self.plan() } else { self.batch.clear() }
    }

    /// The network's logits on some of the sample's rows, before any soft cut.
    pub fn logits(&self, engine: &mut dyn Engine, rows: Range<u32>) -> Result<Vec<f32>> {
        let range = RowRange {
            sample: self.loaded.index,
            start: rows.start,
            count: rows.len() as u32,
            factor: 0,
        };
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
            return Ok(Roc::of_histogram(Pieces::of(&self.network, self.loaded.bound), histogram));
        }
        // A recorded sample holds all of H0's rows, then all of H1's.
        let [h0, h1] = [0, 1].map(|h| self.sample.count(h) as u32);
        let scores = [self.logits(engine, 0..h0)?, self.logits(engine, h0..h0 + h1)?];
        Ok(Roc::of_scores(scores, self.margin()))
    }
}

/// Takes every learner through its phase, with one submission a step for each half of a large batch.
pub fn descend(engine: &mut dyn Engine, learners: &mut [Learner]) -> Result<()> {
    learners.iter_mut().for_each(|learner| learner.ln_losses.reserve(learner.phase.steps));
    let count = learners.len();
    let steps = learners.iter().map(|learner| learner.phase.steps).fold(0, usize::max);
    let (first, second) =
        learners.split_at_mut(if count >= OVERLAP_FROM { count / 2 } else { count });
    let mut runner = BatchRunner::default();
    advance_all(first, 0);
    for step in 0..steps {
        runner.run(engine, first, &mut || advance_all(second, step))?;
        runner.run(engine, second, &mut || advance_all(first, step + 1))?;
    }
    advance_all(second, steps);
    Ok(())
}

fn advance_all(learners: &mut [Learner], step: usize) {
    learners.par_iter_mut().for_each(|learner| learner.advance_to(step));
}
