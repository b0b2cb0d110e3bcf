//! The schedules that train a quantizer.

use super::curve::Curve;
use super::learner::{Aim, Learner, Objective, Phase, descend, whole_sample_rates};
use super::settings::Recipe;
use crate::engine::Engine;
use crate::error::Result;
use crate::math::fusion::is_reversed;
use crate::math::logs::ln_sigmoid;
use crate::network::Network;

pub const PAPER_EPOCHS: usize = 500;

impl Recipe {
    /// Observations of each hypothesis in a mini-batch.
    pub(super) fn batch(self, stratified: bool) -> usize {
        match self {
            Self::Paper => 1000,
            Self::Default if stratified => 2048,
            Self::Default => 128,
        }
    }

    pub(super) fn validation_share(self) -> f64 {
        if self == Self::Paper { 0.0 } else { 0.15 }
    }

    /// Leaves each learner with its final network and aim.
    pub(super) fn follow(self, engine: &mut dyn Engine, learners: &mut [Learner]) -> Result<()> {
        match self {
            Self::Paper => return published(engine, learners),
            Self::Default if learners[0].sample.histogram.is_some() => on_strata(engine, learners)?,
            Self::Default => on_counts(engine, learners)?,
        }
        for learner in learners {
            // A soft edge raises ln Pe by about K / sharpness².
            aim(&learner.curve(engine)?, learner, 100.0 * f64::from(learner.k).sqrt());
        }
        Ok(())
    }
}

fn together(engine: &mut dyn Engine, learners: &mut [Learner], phase: Phase) -> Result<()> {
    learners.iter_mut().for_each(|learner| learner.phase = phase);
    descend(engine, learners)
}

fn published(engine: &mut dyn Engine, learners: &mut [Learner]) -> Result<()> {
    let batches = learners[0].sample.batches.iter().map(Vec::len).fold(1, usize::max);
    let steps = PAPER_EPOCHS * batches;
    together(
        engine,
        learners,
        Phase { objective: Objective::Error, steps, rates: [1e-4; 2], ..Phase::REST },
    )?;
    // The error is the same for the opposite bit, and by convention a one favours H1.
    for (rates, learner) in whole_sample_rates(engine, learners)?.into_iter().zip(learners) {
        if is_reversed(rates) {
            learner.network.rescale(-1.0, 0.0);
        }
    }
    Ok(())
}

/// Moves the bias to the best cut of all, which gradient descent cannot reach across the ridges
/// between thresholds, and sets the gain so that the logit rises by `sharpness` while the rates'
/// logits move by one. Returns the logarithm of that cut's cost.
fn aim(curve: &Curve, learner: &mut Learner, sharpness: f64) -> f64 {
    let tuning = curve.tune(&learner.goal, learner.k);
    let gain = sharpness / curve.width_at(tuning.cut);
    learner.take_aim(Aim { cut: tuning.cut, gain });
    tuning.ln_cost(&learner.goal)
}

/// A learner's best network so far.
struct Best {
    loss: f64,
    network: Network,
    steps: usize,
}

impl Best {
    fn of(learner: &Learner, loss: f64) -> Self {
        Self { loss, network: learner.network.clone(), steps: learner.steps }
    }

    fn offer(&mut self, learner: &Learner, loss: f64) {
        if loss < self.loss {
            *self = Self::of(learner, loss);
        }
    }
}

/// Stratified observations have no counting noise, so nothing can be overfitted.
fn on_strata(engine: &mut dyn Engine, learners: &mut [Learner]) -> Result<()> {
    together(engine, learners, Phase { steps: 500, rates: [1e-2, 0.0], ..Phase::REST })?;
    let mut bests: Vec<_> =
        learners.iter().map(|learner| Best::of(learner, f64::INFINITY)).collect();
    // The last round only scores what the one before it learned.
    for (sharpness, steps) in [(2.0, 200), (4.0, 200), (8.0, 200), (16.0, 200), (16.0, 0)] {
        for (learner, best) in learners.iter_mut().zip(&mut bests) {
            let ln_cost = aim(&learner.curve(engine)?, learner, sharpness);
            best.offer(learner, ln_cost);
        }
        let phase =
            Phase { objective: Objective::LnError, steps, rates: [2e-3, 0.0], ..Phase::REST };
        together(engine, learners, phase)?;
    }
    learners.iter_mut().zip(bests).for_each(|(learner, best)| learner.network = best.network);
    Ok(())
}

/// The cross-entropy on the validation rows. With too few rows to spare any it is 0, which ends
/// training early.
fn validation_loss(engine: &mut dyn Engine, learner: &Learner) -> Result<f64> {
    let mut loss = 0.0;
    for (h, sign) in [-1.0, 1.0].into_iter().enumerate() {
        let Some((start, count)) = learner.sample.validation_rows(h) else { return Ok(0.0) };
        let logits = learner.logits(engine, start, count)?;
        loss -= logits.iter().map(|&logit| ln_sigmoid(sign * f64::from(logit))).sum::<f64>()
            / f64::from(count);
    }
    Ok(loss)
}

/// Counted observations can be memorised, so validation rows choose how long to train. The loss
/// stays cross-entropy: ln Pe attends only to the few rows near the cut, and did worse on new ones.
fn on_counts(engine: &mut dyn Engine, learners: &mut [Learner]) -> Result<()> {
    const RATE: f64 = 1e-2;
    let sample = learners[0].sample;
    let rows = sample.count(0) + sample.count(1);
    // One input has little to learn, and every wiggle that it learns is a spurious interval.
    let decay = if sample.records.features == 1 { 1.0 } else { 0.2 };
    let phase = Phase {
        rates: [RATE; 2],
        weight_decay: decay * (1e4 / rows as f64).min(1.0),
        batches: (rows >> 16).clamp(1, 8),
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
            best.offer(learner, validation_loss(engine, learner)?);
        }
    }
    // From the best network, anneal on every row for a time in proportion to what it took.
    for (learner, best) in learners.iter_mut().zip(bests) {
        learner.network = best.network;
        learner.use_every_row();
        let steps = (4 * best.steps).clamp(200, 32_000 / phase.batches);
        learner.phase = Phase { steps, rates: [RATE, 0.0], ..phase };
    }
    descend(engine, learners)
}
