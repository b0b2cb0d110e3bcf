//! Gradient descent on one quantizer, and on a batch of them in step.

use super::gradient::{BatchRunner, GradientBatch, GradientMethod, LoadedSample};
use super::roc::Roc;
use crate::engine::{Engine, Factor, RowRange};
use crate::error::Result;
use crate::math::fusion::Goal;
use crate::math::interval::with_margin;
use crate::math::log_domain::{LogSum, ln_add};
use crate::math::random::{Generator, Stream};
use crate::math::{Rate, Rates};
use crate::network::{Adam, Network, Pieces, Shape};
use crate::source::{Sample, ScaledRange};
use rand::seq::SliceRandom;
use rayon::prelude::*;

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
    LnError,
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
    /// The loss of each step on the error, and the number of steps of any kind.
    pub ln_losses: Vec<f64>,
    pub steps: usize,
    loaded: LoadedSample<'a>,
    /// The network with its aim folded into the last layer.
    deployed: Network,
    adam: Adam,
    pass: GradientBatch,
    rng: Generator,
    /// Each hypothesis's mini-batches in this epoch's order, and how many are used up.
    order: [(Vec<usize>, usize); 2],
}

impl AsMut<GradientBatch> for Learner<'_> {
    fn as_mut(&mut self) -> &mut GradientBatch {
        &mut self.pass
    }
}

impl<'a> Learner<'a> {
    /// `index` is the sample's place among those loaded.
    pub fn new(
        sample: &'a Sample,
        index: u32,
        shape: Shape,
        goal: Goal,
        k: u32,
        stream: Stream,
    ) -> Self {
        let mut rng = stream.rng();
        let network = Network::random(shape, &mut rng);
        Self {
            sample,
            goal,
            k,
            deployed: network.clone(),
            network,
            soft_cut: SoftCut::NONE,
            phase: Phase::REST,
            ln_losses: Vec::new(),
            steps: 0,
            loaded: LoadedSample {
                index,
                records: &sample.records,
                bound: sample.scaling[0].bound(),
            },
            adam: Adam::new(shape.parameter_count()),
            pass: GradientBatch::new(shape, GradientMethod::fastest(&shape)),
            rng,
            order: Self::training_batches(sample),
        }
    }

    pub fn draw_weights(&mut self) {
        self.network = Network::random(self.network.shape, &mut self.rng);
        self.set_soft_cut(SoftCut::NONE);
    }

    /// Starts again from new random weights.
    pub fn restart(&mut self) {
        self.draw_weights();
        self.order = Self::training_batches(self.sample);
        self.ln_losses.clear();
        self.steps = 0;
    }

    fn training_batches(sample: &Sample) -> [(Vec<usize>, usize); 2] {
        [0, 1].map(|h| ((0..sample.batches[h].len() - sample.validation[h]).collect(), 0))
    }

    /// Whether the network is silent on nearly all of both hypotheses' weight, in a mini-batch.
    pub fn is_dead(&self) -> bool {
        let records = &self.sample.records;
        self.sample.batches.iter().all(|batches| {
            let mut silent = LogSum::default();
            let mut all = LogSum::default();
            for run in &batches[0] {
                for row in records.slice(run.start, run.count).chunks(records.stride()) {
                    let input: Vec<_> = row[..records.features].iter().map(|&x| x.into()).collect();
                    let weight = row[row.len() - 1].into();
                    all.add(run.ln_scale, weight);
                    if self.network.is_silent(&input) {
                        silent.add(run.ln_scale, weight);
                    }
                }
            }
            silent.ln() - all.ln() > DEAD_SHARE.ln()
        })
    }

    /// Takes a new aim, and forgets the gradients of the old one.
    pub fn set_soft_cut(&mut self, soft_cut: SoftCut) {
        self.soft_cut = soft_cut;
        self.adam = Adam::new(self.network.parameters.len());
    }

    /// Trains on the validation rows too from now on.
    pub fn use_every_row(&mut self) {
        self.order = [0, 1].map(|h| ((0..self.sample.batches[h].len()).collect(), 0));
    }

    /// The network that the sensors would run now.
    pub fn deployed(&mut self) -> &Network {
        self.deployed.parameters.copy_from_slice(&self.network.parameters);
        self.deployed.rescale(self.soft_cut.gain, -self.soft_cut.gain * self.soft_cut.cut);
        &self.deployed
    }

    fn begin(&mut self) {
        self.deployed();
        self.pass.begin(&self.deployed, self.loaded);
    }

    fn add(&mut self, hypothesis: usize, run: ScaledRange, factor: Factor) {
        self.pass.add(self.loaded, hypothesis, run, factor);
    }

    fn plan(&mut self) {
        let phase = self.phase;
        self.begin();
        for (h, class_factor) in [Factor::Ones, Factor::Zeros].into_iter().enumerate() {
            let factor = if phase.objective == Objective::CrossEntropy {
                class_factor
            } else {
                Factor::Slope
            };
            let batches = &self.sample.batches[h];
            let everything = phase.batches >= self.order[h].0.len();
            for batch in 0..phase.batches.min(self.order[h].0.len()) {
                let (order, used) = &mut self.order[h];
                if *used == 0 && !everything {
                    order.shuffle(&mut self.rng);
                }
                let batch = if everything { batch } else { order[*used] };
                *used = (*used + 1) % order.len();
                batches[batch].iter().for_each(|&run| self.add(h, run, factor));
            }
        }
    }

    /// A pass's `masses` of ones and zeros, as logarithms. Counted observations get half a count
    /// each way.
    fn with_half_counts(&self, masses: [[f64; 2]; 2]) -> [[f64; 2]; 2] {
        let half = if self.sample.histogram.is_some() { f64::NEG_INFINITY } else { 0.5f64.ln() };
        masses.map(|pair| pair.map(|mass| ln_add(mass, half)))
    }

    /// The rates as deployed, over the whole sample.
    pub fn whole_sample_rates(&mut self, engine: &mut dyn Engine) -> Result<Rates> {
        let sample = self.sample;
        let mut exchange = BatchRunner::default();
        let mut totals = [[f64::NEG_INFINITY; 2]; 2];
        for (h, batches) in sample.batches.iter().enumerate() {
            for batches in batches.chunks(BATCHES_AT_ONCE) {
                self.begin();
                batches.iter().flatten().for_each(|&run| self.add(h, run, Factor::Slope));
                exchange.run(engine, std::slice::from_mut(self), &mut || ())?;
                let masses = self.pass.masses()[h];
                totals[h] = [0, 1].map(|bit| ln_add(totals[h][bit], masses[bit]));
            }
        }
        // Those jobs took far more memory than a step's.
        self.pass =
            GradientBatch::new(self.network.shape, GradientMethod::fastest(&self.network.shape));
        Ok(self
            .with_half_counts(totals)
            .map(|[ones, zeros]| Rate::from_masses(ones, zeros).finite()))
    }

    fn learn(&mut self, step: usize) {
        let phase = self.phase;
        let masses = self.with_half_counts(self.pass.masses());
        let totals = masses.map(|[ones, zeros]| ln_add(ones, zeros));
        let gradient = if phase.objective == Objective::CrossEntropy {
            self.pass.gradient(totals.map(|total| -total), [0.5, -0.5])
        } else {
            let loss = self
                .goal
                .loss(masses.map(|[ones, zeros]| Rate::from_masses(ones, zeros).finite()), self.k);
            self.ln_losses.push(loss.ln_value);
            // The logit of γ moves by Σ w·σ′·dz over the ones, plus the same over the zeros.
            let ln_loss = if phase.objective == Objective::Error { loss.ln_value } else { 0.0 };
            self.pass
                .gradient(masses.map(|[ones, zeros]| ln_add(-ones, -zeros) + ln_loss), loss.slopes)
        };
        gradient[self.network.shape.last_layer().range()]
            .iter_mut()
            .for_each(|slope| *slope *= self.soft_cut.gain as f32);
        // Adam squares each slope, which must stay finite.
        if gradient.iter().fold(true, |sound, slope| sound & (slope.abs() < 1e18)) {
            let [from, to] = phase.learning_rates;
            // A step must move the logit by less than the soft edge is wide.
            let pace = self.soft_cut.gain.recip().min(1.0);
            let rate = pace * (from + (to - from) * step as f64 / phase.steps as f64);
            self.adam.step(&mut self.network.parameters, gradient, rate, phase.weight_decay);
        }
        self.steps += 1;
    }

    /// The network's logits on some of the sample's rows, before any aim.
    pub fn logits(&self, engine: &mut dyn Engine, start: u32, count: u32) -> Result<Vec<f32>> {
        let mut logits = Vec::new();
        engine.logits(
            &self.network,
            RowRange { sample: self.loaded.index, start, count, factor: 0 },
            &mut logits,
        )?;
        Ok(logits)
    }

    /// Whether a false-alarm limit must allow for the counting noise in γ0.
    fn is_cautious(&self) -> bool {
        self.goal.false_alarm_limit.is_some() && self.sample.histogram.is_none()
    }

    /// The whole sample's `rates`, with any margin that choosing a rule needs.
    pub fn with_margin(&self, rates: Rates) -> Rates {
        if self.is_cautious() { with_margin(rates, self.sample.count(0)) } else { rates }
    }

    /// The rates of every cut through the logit, over the whole sample.
    pub fn roc(&self, engine: &mut dyn Engine) -> Result<Roc> {
        if let Some(histogram) = &self.sample.histogram {
            return Ok(Roc::of_histogram(Pieces::of(&self.network, self.loaded.bound), histogram));
        }
        // A recorded sample holds all of H0's rows, then all of H1's.
        let [h0, h1] = [0, 1].map(|h| self.sample.count(h) as u32);
        Ok(Roc::of_scores(
            [self.logits(engine, 0, h0)?, self.logits(engine, h0, h1)?],
            self.is_cautious(),
        ))
    }
}

/// Takes every learner through its phase, with one submission a step for each half of a large batch.
pub fn descend(engine: &mut dyn Engine, learners: &mut [Learner]) -> Result<()> {
    let advance = |group: &mut [Learner], step: usize| {
        group.par_iter_mut().for_each(|learner| {
            if (1..=learner.phase.steps).contains(&step) {
                learner.learn(step - 1);
            }
            if step < learner.phase.steps { learner.plan() } else { learner.pass.clear() }
        });
    };
    learners.iter_mut().for_each(|learner| learner.ln_losses.reserve(learner.phase.steps));
    let count = learners.len();
    let steps = learners.iter().map(|learner| learner.phase.steps).fold(0, usize::max);
    let (first, second) =
        learners.split_at_mut(if count >= OVERLAP_FROM { count / 2 } else { count });
    let mut exchange = BatchRunner::default();
    advance(first, 0);
    for step in 0..steps {
        exchange.run(engine, first, &mut || advance(second, step))?;
        exchange.run(engine, second, &mut || advance(first, step + 1))?;
    }
    advance(second, steps);
    Ok(())
}
