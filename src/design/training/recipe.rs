//! The schedules that train a quantizer.

use super::learner::{Learner, Phase, SoftCut, descend};
use super::regret::Regret;
use crate::design::cuts::roc::Roc;
use crate::design::cuts::search::Tuning;
use crate::design::settings::{Recipe, Sampling};
use crate::engine::{Engine, MAX_STEP_BATCHES, Objective};
use crate::error::Result;
use crate::math::count_rule::is_reversed;
use crate::math::log_domain::ln_sigmoid;
use crate::math::{Rate, Rates};
use crate::network::Network;
use rayon::prelude::*;

pub const PAPER_EPOCHS: usize = 500;
/// The most times that one quantizer is trained. A single hidden unit dies in a third of them.
pub const STARTS: usize = 10;

impl Recipe {
    /// Observations of each hypothesis in a mini-batch. A recording's count as independent draws.
    pub(super) fn batch(self, sampling: Sampling) -> usize {
        match (self, sampling) {
            (Self::Paper, _) => 1000,
            (Self::Default, Sampling::Stratified) => 512,
            (Self::Default, Sampling::Iid) => 128,
        }
    }

    pub(super) fn validation_share(self) -> f64 {
        if self == Self::Paper { 0.0 } else { 0.15 }
    }

    /// Leaves each learner with its final network. One whose network dies starts again.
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

/// The error is the same for the opposite bit, and by convention a one favours H1.
fn orient(engine: &mut dyn Engine, learner: &mut Learner) -> Result<Rates> {
    let rates = learner.whole_sample_rates(engine)?;
    if !is_reversed(rates) {
        return Ok(rates);
    }
    learner.network.rescale(-1.0, 0.0);
    Ok(rates.map(Rate::inverted))
}

/// Makes the bit nearly a step at the best cut.
fn sharpen(engine: &mut dyn Engine, learner: &mut Learner) -> Result<Rates> {
    let roc = learner.known_roc.take().map_or_else(|| learner.roc(engine), Ok)?;
    // A soft edge raises ln Pe by about K / sharpness².
    let tuning = cut_softly(&roc, learner, 100.0 * f64::from(learner.k).sqrt());
    learner.known_roc = Some(roc);
    let mut rates = learner.whole_sample_rates(engine)?;
    if learner.sample.histogram.is_none() {
        return Ok(rates);
    }
    // It costs more where the logit lingers near the cut, or tips false alarms over their limit.
    let goal = learner.goal;
    let ln_hard = tuning.ln_cost(&goal);
    for _ in 0..2 {
        let ln_soft = goal.cost(goal.errors(rates, goal.rule(rates, learner.k))).ln();
        if ln_soft < ln_hard + 2e-3 - 1e-4 * ln_hard {
            break;
        }
        learner.soft_cut.gain *= 8.0;
        rates = learner.whole_sample_rates(engine)?;
    }
    Ok(rates)
}

fn together(engine: &mut dyn Engine, learners: &mut [Learner], phase: Phase) -> Result<()> {
    learners.iter_mut().for_each(|learner| learner.phase = phase);
    descend(engine, learners)
}

fn published(engine: &mut dyn Engine, learners: &mut [Learner]) -> Result<()> {
    let batches = learners[0].sample.batches(0).max(learners[0].sample.batches(1));
    let steps = PAPER_EPOCHS * batches;
    together(
        engine,
        learners,
        Phase { objective: Objective::Error, steps, learning_rates: [1e-4; 2], ..Phase::REST },
    )
}

/// Moves the bias to the best cut of all, which gradient descent cannot reach across the ridges
/// between thresholds, and sets the gain so that the logit rises by `sharpness` while the rates'
/// logits move by one.
fn cut_softly(roc: &Roc, learner: &mut Learner, sharpness: f64) -> Tuning {
    let tuning = roc.tune(&learner.goal, learner.k);
    let gain = sharpness / roc.width_at(tuning.cut);
    learner.set_soft_cut(SoftCut { cut: tuning.cut, gain });
    tuning
}

/// A learner's best network so far.
struct Best {
    loss: f64,
    network: Network,
    steps: usize,
    /// On strata.
    roc: Option<Roc>,
}

impl Best {
    fn of(learner: &Learner, loss: f64) -> Self {
        Self { loss, network: learner.network.clone(), steps: learner.steps, roc: None }
    }

    fn offer(&mut self, learner: &Learner, loss: f64, roc: Option<Roc>) {
        if loss < self.loss {
            *self = Self { roc, ..Self::of(learner, loss) };
        }
    }
}

/// A stretch of training on strata.
#[derive(Clone, Copy)]
enum Round {
    /// Steps on cross-entropy, which teaches the logit the likelihood ratio at every level.
    Ratio { steps: usize },
    /// The same from new weights, in case the old ones are stuck.
    Afresh { steps: usize },
    /// Steps on ln Pe, which moves the edges of one cut and bends the logit elsewhere. It helps a
    /// network that is too small for the whole ratio.
    Edges { sharpness: f64 },
}

const ROUNDS: [Round; 8] = [
    Round::Ratio { steps: 500 },
    Round::Ratio { steps: 1000 },
    Round::Ratio { steps: 2500 },
    Round::Afresh { steps: 3000 },
    Round::Edges { sharpness: 2.0 },
    Round::Edges { sharpness: 4.0 },
    Round::Edges { sharpness: 8.0 },
    Round::Edges { sharpness: 16.0 },
];

impl Round {
    fn prepare(self, engine: &mut dyn Engine, learner: &mut Learner, best: &Best) -> Result<Phase> {
        // A ratio that the first round did not learn has fine detail, which a wider step sees better.
        let batches = if learner.steps == 0 { 1 } else { 4 };
        let ratio = |steps| Phase { steps, learning_rates: [1e-2, 0.0], batches, ..Phase::REST };
        Ok(match self {
            Self::Ratio { steps } => ratio(steps),
            Self::Afresh { steps } => {
                learner.draw_weights();
                ratio(steps)
            }
            Self::Edges { sharpness } => {
                learner.network = best.network.clone();
                cut_softly(&learner.roc(engine)?, learner, sharpness);
                Phase {
                    objective: Objective::LnError,
                    steps: 200,
                    learning_rates: [2e-3, 0.0],
                    batches,
                    ..Phase::REST
                }
            }
        })
    }
}

fn regret_for(learner: &Learner) -> Regret {
    let histogram = learner.sample.histogram.as_ref().expect("the sample is stratified");
    Regret::new(histogram, learner.goal, learner.k)
}

/// Stratified observations have no counting noise, so nothing can be overfitted. A learner goes
/// through the rounds until its regret is negligible, and keeps the network with the least.
fn on_strata(engine: &mut dyn Engine, learners: &mut [Learner]) -> Result<()> {
    let regrets: Vec<_> = learners.par_iter().map(regret_for).collect();
    let mut bests: Vec<_> =
        learners.iter().map(|learner| Best::of(learner, f64::INFINITY)).collect();
    for round in ROUNDS {
        for (learner, best) in learners.iter_mut().zip(&bests) {
            let done = best.loss <= Regret::NEGLIGIBLE;
            learner.phase =
                if done { Phase::REST } else { round.prepare(engine, learner, best)? };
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

/// Counted observations can be memorised, so validation rows choose how long to train. The loss
/// stays cross-entropy: ln Pe attends only to the few rows near the cut, and did worse on new ones.
fn on_counts(engine: &mut dyn Engine, learners: &mut [Learner]) -> Result<()> {
    const LEARNING_RATE: f64 = 1e-2;
    let sample = learners[0].sample;
    let rows = sample.count(0) + sample.count(1);
    // One input has little to learn, and every wiggle that it learns is a spurious interval.
    let decay = if sample.scaling.len() == 1 { 1.0 } else { 0.2 };
    let phase = Phase {
        learning_rates: [LEARNING_RATE; 2],
        weight_decay: decay * (1e4 / rows as f64).min(1.0),
        batches: (rows >> 16).clamp(1, MAX_STEP_BATCHES / 2),
        ..Phase::REST
    };
    let mut bests: Vec<_> =
        learners.iter().map(|learner| Best::of(learner, f64::INFINITY)).collect();
    for round in 1..=40 {
        for (learner, best) in learners.iter_mut().zip(&bests) {
            let patient = learner.steps < 3 * best.steps + 500;
            learner.phase = Phase { steps: if patient { 10 * round } else { 0 }, ..phase };
        }
        descend(engine, learners)?;
        for (learner, best) in learners.iter().zip(&mut bests).filter(|pair| pair.0.phase.steps > 0)
        {
            best.offer(learner, validation_loss(engine, learner)?, None);
        }
    }
    // From the best network, anneal on every row for a time in proportion to what it took.
    for (learner, best) in learners.iter_mut().zip(bests) {
        learner.network = best.network;
        learner.use_every_row();
        let steps = (4 * best.steps).clamp(200, 32_000 / phase.batches);
        learner.phase = Phase { steps, learning_rates: [LEARNING_RATE, 0.0], ..phase };
    }
    descend(engine, learners)
}
