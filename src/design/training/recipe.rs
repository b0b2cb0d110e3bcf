//! The schedules that train a quantizer: the paper's, and the default ones for stratified and for
//! counted observations. `docs/method.md` describes them.

use super::learner::{Learner, Phase, SoftCut};
use super::regret::Regret;
use super::{device_steps, host_steps};
use crate::design::cuts::roc::Roc;
use crate::design::cuts::search::Tuning;
use crate::design::settings::{Recipe, Sampling};
use crate::engine::{Engine, MAX_STEP_BATCHES, Objective};
use crate::error::Result;
use crate::math::count_rule::is_reversed;
use crate::math::log_domain::ln_sigmoid;
use crate::math::{Rate, Rates};
use crate::network::Network;
use crate::source::Sample;
use rayon::prelude::*;

/// The paper's passes over the sample.
pub const PAPER_EPOCHS: usize = 500;
/// The paper's learning rate, for the quantizer and for the detector.
pub const PAPER_LEARNING_RATE: f64 = 1e-4;
/// The default recipe's learning rate on cross-entropy, before it is annealed to 0.
const LEARNING_RATE: f64 = 1e-2;
/// The share of counted training rows that the default recipe sets aside for early stopping.
const VALIDATION_SHARE: f64 = 0.15;
/// The final sharpness is this times √K. A soft edge raises ln Pe by about K / sharpness², so by 1e-4.
const FINAL_SHARPNESS: f64 = 100.0;
/// Where the soft edge still costs too much, its gain is multiplied by this, at most twice.
const SHARPENING: f64 = 8.0;
/// A soft edge may raise the logarithm of the cost by this much, which is 0.2% of the cost.
const SOFT_EXCESS: f64 = 2e-3;
/// A soft edge may raise that logarithm by this share of its size as well.
const SOFT_EXCESS_SHARE: f64 = 1e-4;
/// The most times that one quantizer is trained. A single hidden unit dies in a third of them.
pub const STARTS: usize = 10;

impl Recipe {
    /// The observations of each hypothesis in a mini-batch. A recording's rows count as independent
    /// draws.
    pub(super) fn batch(self, sampling: Sampling) -> usize {
        match (self, sampling) {
            (Self::Paper, _) => 1000,
            (Self::Default, Sampling::Stratified) => 512,
            (Self::Default, Sampling::Iid) => 128,
        }
    }

    /// The share of counted training rows that only validate.
    pub(super) fn validation_share(self) -> f64 {
        if self == Self::Paper { 0.0 } else { VALIDATION_SHARE }
    }

    /// Trains each learner to its final MLP. A learner whose MLP dies starts again.
    pub(super) fn follow(self, engine: &mut dyn Engine, learners: &mut [Learner]) -> Result<()> {
        self.follow_once(engine, learners)?;
        for learner in learners {
            for _ in 1..STARTS {
                if !learner.is_dead() {
                    break;
                }
                learner.restart();
                self.follow_once(engine, std::slice::from_mut(learner))?;
            }
        }
        Ok(())
    }

    fn follow_once(self, engine: &mut dyn Engine, learners: &mut [Learner]) -> Result<()> {
        match self {
            Self::Paper => published(engine, learners),
            Self::Default if learners[0].sample.histogram.is_some() => on_strata(engine, learners),
            Self::Default => on_counts(engine, learners),
        }
    }

    /// Gives the learner its final soft cut, and returns its rates over the whole sample.
    pub(super) fn finish(self, engine: &mut dyn Engine, learner: &mut Learner) -> Result<Rates> {
        match self {
            Self::Paper => orient(engine, learner),
            Self::Default => sharpen(engine, learner),
        }
    }
}

/// Takes every learner through its phase, on the device if the engine takes whole steps.
fn descend(engine: &mut dyn Engine, learners: &mut [Learner]) -> Result<()> {
    for learner in learners.iter_mut().filter(|learner| learner.phase.steps > 0) {
        learner.ln_losses.reserve(learner.phase.steps);
        learner.known_roc = None;
    }
    match engine.trainer() {
        Some(trainer) => device_steps::descend(trainer, learners),
        None => host_steps::descend(engine, learners),
    }
}

/// Inverts the bit if a one favours H0, and returns the rates. The error is the same for the opposite
/// bit, and by convention a one favours H1.
fn orient(engine: &mut dyn Engine, learner: &mut Learner) -> Result<Rates> {
    let rates = learner.whole_sample_rates(engine)?;
    if !is_reversed(rates) {
        return Ok(rates);
    }
    learner.network.rescale(-1.0, 0.0);
    Ok(rates.map(Rate::inverted))
}

/// Makes the probability of a one nearly a step at the best cut, and returns the rates.
fn sharpen(engine: &mut dyn Engine, learner: &mut Learner) -> Result<Rates> {
    let roc = learner.known_roc.take().map_or_else(|| learner.roc(engine), Ok)?;
    let tuning = cut_softly(&roc, learner, FINAL_SHARPNESS * f64::from(learner.k).sqrt());
    learner.known_roc = Some(roc);
    let mut rates = learner.whole_sample_rates(engine)?;
    if learner.sample.histogram.is_none() {
        return Ok(rates);
    }
    // The soft edge costs more where the logit lingers near the cut, or where it tips the false alarms
    // over their limit.
    let goal = learner.goal;
    let ln_hard = tuning.ln_cost(&goal);
    for _ in 0..2 {
        let ln_soft = goal.cost(goal.errors(rates, goal.rule(rates, learner.k))).ln();
        if ln_soft < ln_hard + SOFT_EXCESS - SOFT_EXCESS_SHARE * ln_hard {
            break;
        }
        learner.soft_cut.gain *= SHARPENING;
        rates = learner.whole_sample_rates(engine)?;
    }
    Ok(rates)
}

/// The paper's recipe: Adam on the error itself, at a constant learning rate.
fn published(engine: &mut dyn Engine, learners: &mut [Learner]) -> Result<()> {
    let steps = PAPER_EPOCHS * learners[0].sample.batches(0).max(learners[0].sample.batches(1));
    let learning_rates = [PAPER_LEARNING_RATE; 2];
    for learner in learners.iter_mut() {
        learner.phase = Phase { objective: Objective::Error, steps, learning_rates, ..Phase::REST };
    }
    descend(engine, learners)
}

/// Moves the soft cut to the best cut of all. Gradient descent cannot reach it, as the error has a
/// local minimum for each threshold of the centre. The gain is set so that the logit rises by
/// `sharpness` while the rates' logits move by one.
fn cut_softly(roc: &Roc, learner: &mut Learner, sharpness: f64) -> Tuning {
    let tuning = roc.tune(&learner.goal, learner.k);
    let gain = sharpness / roc.width_at(tuning.cut);
    learner.set_soft_cut(SoftCut { cut: tuning.cut, gain });
    tuning
}

/// A learner's best MLP so far.
struct Checkpoint {
    /// The regret on a stratified sample, or the validation loss on a counted one.
    loss: f64,
    network: Network,
    /// The steps that led to this MLP.
    steps: usize,
    /// The MLP's ROC, which only training on a stratified sample computes.
    roc: Option<Roc>,
}

impl Checkpoint {
    /// A checkpoint of the learner that any finite loss beats.
    fn new(learner: &Learner) -> Self {
        Self {
            loss: f64::INFINITY,
            network: learner.network.clone(),
            steps: learner.steps,
            roc: None,
        }
    }

    /// Takes the learner's present MLP if its `loss` is the least so far.
    fn offer(&mut self, learner: &Learner, loss: f64, roc: Option<Roc>) {
        if loss < self.loss {
            *self = Self { loss, roc, ..Self::new(learner) };
        }
    }
}

/// A stretch of training on a stratified sample.
#[derive(Clone, Copy)]
enum Stretch {
    /// Steps on cross-entropy, which teaches the logit the likelihood ratio at every level.
    Ratio { steps: usize },
    /// Steps on cross-entropy from new random weights, in case the old ones are stuck.
    Restart { steps: usize },
    /// Steps on ln Pe, which moves the edges of one cut and bends the logit elsewhere. It helps an MLP
    /// that is too small for the whole ratio. `cut_softly` explains the sharpness.
    Edges { sharpness: f64 },
}

/// The default recipe on a stratified sample. A likelihood ratio that only rises usually needs only the
/// first round.
const ROUNDS: [Stretch; 8] = [
    Stretch::Ratio { steps: 500 },
    Stretch::Ratio { steps: 1000 },
    Stretch::Ratio { steps: 2500 },
    Stretch::Restart { steps: 3000 },
    Stretch::Edges { sharpness: 2.0 },
    Stretch::Edges { sharpness: 4.0 },
    Stretch::Edges { sharpness: 8.0 },
    Stretch::Edges { sharpness: 16.0 },
];
/// The mini-batches of each hypothesis in a step of any round but the first. A ratio that the first
/// round did not learn has fine detail, which more rows show better.
const LATER_BATCHES: usize = 4;
/// The steps of a `Stretch::Edges`.
const EDGE_STEPS: usize = 200;
/// The learning rate at the start of a `Stretch::Edges`.
const EDGE_LEARNING_RATE: f64 = 2e-3;

impl Stretch {
    /// Gives the learner the weights and the phase of this round.
    fn begin(self, engine: &mut dyn Engine, learner: &mut Learner, best: &Network) -> Result<()> {
        let (objective, steps, learning_rate) = match self {
            Self::Ratio { steps } => (Objective::CrossEntropy, steps, LEARNING_RATE),
            Self::Restart { steps } => {
                learner.draw_weights();
                (Objective::CrossEntropy, steps, LEARNING_RATE)
            }
            Self::Edges { sharpness } => {
                learner.network = best.clone();
                cut_softly(&learner.roc(engine)?, learner, sharpness);
                (Objective::LnError, EDGE_STEPS, EDGE_LEARNING_RATE)
            }
        };
        let batches = if learner.steps == 0 { 1 } else { LATER_BATCHES };
        let learning_rates = [learning_rate, 0.0];
        learner.phase = Phase { objective, steps, learning_rates, weight_decay: 0.0, batches };
        Ok(())
    }
}

/// The default recipe on stratified observations. They have no counting noise, so nothing can be
/// overfitted. A learner goes through the rounds until its regret is negligible, and keeps the MLP with
/// the least.
fn on_strata(engine: &mut dyn Engine, learners: &mut [Learner]) -> Result<()> {
    let regrets: Vec<_> = learners.par_iter().map(Regret::new).collect();
    let mut bests = Vec::from_iter(learners.iter().map(Checkpoint::new));
    for round in ROUNDS {
        for (learner, best) in learners.iter_mut().zip(&bests) {
            learner.phase = Phase::REST;
            if best.loss > Regret::NEGLIGIBLE {
                round.begin(engine, learner, &best.network)?;
            }
        }
        descend(engine, learners)?;
        for ((learner, best), regret) in learners.iter().zip(&mut bests).zip(&regrets) {
            if learner.phase.steps > 0 {
                let roc = learner.roc(engine)?;
                best.offer(learner, regret.of(&roc), Some(roc));
            }
        }
    }
    for (learner, best) in learners.iter_mut().zip(bests) {
        learner.network = best.network;
        learner.known_roc = best.roc;
    }
    Ok(())
}

/// The cross-entropy on the validation rows. With too few rows to spare any it is 0, which ends
/// training early.
fn validation_loss(engine: &mut dyn Engine, learner: &Learner) -> Result<f64> {
    let mut loss = 0.0;
    for (h, sign) in [-1.0, 1.0].into_iter().enumerate() {
        let Some(rows) = learner.sample.validation_rows(h) else { return Ok(0.0) };
        let logits = learner.logits(engine, rows)?;
        let sum: f64 = logits.iter().map(|&logit| ln_sigmoid(sign * f64::from(logit))).sum();
        loss -= sum / logits.len() as f64;
    }
    Ok(loss)
}

/// Early stopping validates at most this many times.
const VALIDATIONS: usize = 40;
/// Each stretch of training between two validations is this many steps longer than the last.
const STRETCH_GROWTH: usize = 10;
/// Training stops after three times the steps of the best MLP so far, and this many more.
const PATIENCE: usize = 500;
/// Beyond this many rows, the weight decay falls in inverse proportion to them.
const FULL_DECAY_ROWS: f64 = 1e4;
/// A step takes one mini-batch of each hypothesis for each run of this many rows in the sample.
const ROWS_PER_BATCH: usize = 1 << 16;
/// The fewest steps of the final annealing.
const MIN_ANNEALING_STEPS: usize = 200;
/// The most mini-batches of each hypothesis in the final annealing.
const MAX_ANNEALING_BATCHES: usize = 32_000;

/// The phase that the default recipe repeats on a counted `sample`, with no steps yet.
fn phase_on_counts(sample: &Sample) -> Phase {
    let rows = sample.count(0) + sample.count(1);
    // One input has little to learn, and every wiggle that it learns is a spurious interval.
    let decay = if sample.scaling.len() == 1 { 1.0 } else { 0.2 };
    Phase {
        learning_rates: [LEARNING_RATE; 2],
        weight_decay: decay * (FULL_DECAY_ROWS / rows as f64).min(1.0),
        batches: (rows / ROWS_PER_BATCH).clamp(1, MAX_STEP_BATCHES / 2),
        ..Phase::REST
    }
}

/// The default recipe on counted observations. They can be memorised, so it uses weight decay, and
/// early stopping on the validation rows. The loss stays cross-entropy: ln Pe attends only to the few
/// rows near the cut, and does worse on new ones.
fn on_counts(engine: &mut dyn Engine, learners: &mut [Learner]) -> Result<()> {
    let mut bests = Vec::from_iter(learners.iter().map(Checkpoint::new));
    for steps in (1..=VALIDATIONS).map(|stretch| STRETCH_GROWTH * stretch) {
        for (learner, best) in learners.iter_mut().zip(&bests) {
            let phase = phase_on_counts(learner.sample);
            let patient = learner.steps < (3 * best.steps + PATIENCE).min(learner.most_steps / 2);
            learner.phase = if patient { Phase { steps, ..phase } } else { Phase::REST };
        }
        descend(engine, learners)?;
        for (learner, best) in learners.iter().zip(&mut bests) {
            if learner.phase.steps > 0 {
                best.offer(learner, validation_loss(engine, learner)?, None);
            }
        }
    }
    // From the best MLP, anneal on every row for a time in proportion to what it took.
    for (learner, best) in learners.iter_mut().zip(bests) {
        learner.network = best.network;
        learner.use_every_row();
        let phase = phase_on_counts(learner.sample);
        let most = (MAX_ANNEALING_BATCHES / phase.batches).min(learner.most_steps - learner.steps);
        let steps = (4 * best.steps).max(MIN_ANNEALING_STEPS).min(most);
        learner.phase = Phase { steps, learning_rates: [LEARNING_RATE, 0.0], ..phase };
    }
    descend(engine, learners)
}
