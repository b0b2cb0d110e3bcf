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

pub fn knob(name: &str, usual: f64) -> f64 {
    std::env::var(name).map_or(usual, |text| text.parse().unwrap())
}

impl Recipe {
    /// Observations of each hypothesis in a mini-batch.
    pub(super) fn batch(self, stratified: bool) -> usize {
        match self {
            Self::Paper => 1000,
            Self::Default if stratified => 2048,
            Self::Default => knob("BATCH", 128.0) as usize,
        }
    }

    pub(super) fn validation_share(self) -> f64 {
        if self == Self::Paper { 0.0 } else { knob("VAL", 0.15) }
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

fn published(engine: &mut dyn Engine, learners: &mut [Learner]) -> Result<()> {
    let batches = learners[0].sample.batches.iter().map(Vec::len).fold(1, usize::max);
    let steps = PAPER_EPOCHS * batches;
    descend(engine, learners, Phase { objective: Objective::Error, steps, rates: [1e-4; 2], weight_decay: 0.0, batches: 1 })?;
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
    // A step must move the logit by less than the soft edge is wide.
    learner.take_aim(Aim { cut: tuning.cut, gain, pace: gain.recip().min(1.0) });
    tuning.ln_cost(&learner.goal)
}

/// Each learner's best network so far.
struct Best(Vec<(f64, Network)>);

impl Best {
    fn new(learners: &[Learner]) -> Self {
        Self(learners.iter().map(|learner| (f64::INFINITY, learner.network.clone())).collect())
    }

    fn offer(&mut self, index: usize, loss: f64, network: &Network) {
        if loss < self.0[index].0 {
            self.0[index] = (loss, network.clone());
        }
    }

    fn restore(&self, learners: &mut [Learner]) {
        learners.iter_mut().zip(&self.0).for_each(|(learner, best)| learner.network = best.1.clone());
    }
}

/// Stratified observations have no counting noise, so nothing can be overfitted.
fn on_strata(engine: &mut dyn Engine, learners: &mut [Learner]) -> Result<()> {
    let phase = |objective, steps, rates| Phase { objective, steps, rates, weight_decay: 0.0, batches: 1 };
    descend(engine, learners, phase(Objective::CrossEntropy, knob("CS", 500.0) as usize, [knob("CR", 1e-2), 0.0]))?;
    let mut best = Best::new(learners);
    let sharpnesses = [2.0, 4.0, 8.0, 16.0];
    for round in 0..=sharpnesses.len() {
        let sharpness = sharpnesses.get(round);
        for (index, learner) in learners.iter_mut().enumerate() {
            let ln_cost = aim(&learner.curve(engine)?, learner, *sharpness.unwrap_or(&1.0));
            if knob("TRACE", 0.0) > 0.0 { eprintln!("{index} {round} {ln_cost} {:?}", learner.aim); }
            best.offer(index, ln_cost, &learner.network);
        }
        if sharpness.is_some() {
            descend(engine, learners, phase(Objective::LnError, knob("LS", 200.0) as usize, [knob("LR", 2e-3), 0.0]))?;
        }
    }
    best.restore(learners);
    Ok(())
}

/// The cross-entropy on the validation rows, or minus the number of steps where there are none.
fn validation_loss(engine: &mut dyn Engine, learner: &Learner) -> Result<f64> {
    if !learner.sample.has_validation() {
        return Ok(-(learner.steps as f64));
    }
    let mut loss = 0.0;
    for (run, sign) in learner.sample.validation.iter().zip([-1.0, 1.0]) {
        let logits = learner.logits(engine, run.start, run.count)?;
        loss -= logits.iter().map(|&logit| ln_sigmoid(sign * f64::from(logit))).sum::<f64>() / f64::from(run.count);
    }
    Ok(loss)
}

/// Counted observations can be memorised, so validation rows choose where training stops.
fn on_counts(engine: &mut dyn Engine, learners: &mut [Learner]) -> Result<()> {
    let rounds = 40;
    let mut best = Best::new(learners);
    let steps = knob("DS", 200.0) as usize;
    for round in 0..rounds {
        let rate = |round: usize| knob("DR", 1e-2) * (1.0 - round as f64 / rounds as f64);
        let phase = Phase { objective: Objective::CrossEntropy, steps, rates: [rate(round), rate(round + 1)], weight_decay: knob("WD", 0.1), batches: 1 };
        descend(engine, learners, phase)?;
        for (index, learner) in learners.iter().enumerate() {
            let loss = validation_loss(engine, learner)?;
            if knob("TRACE", 0.0) > 0.0 { eprintln!("{index} {round} {loss}"); }
            best.offer(index, loss, &learner.network);
        }
    }
    best.restore(learners);
    Ok(())
}
