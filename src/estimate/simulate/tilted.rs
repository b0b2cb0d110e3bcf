//! Importance sampling of the two tails of a count or a sum, one for each kind of error.

use super::{Estimator, Experiment, Round, SimulationKind, Tally};
use crate::engine::{Engine, ImportanceSums, TiltedJob};
use crate::error::Result;
use crate::math::count_rule::CountRule;
use crate::math::goal::{Errors, Goal};
use crate::math::interval::{Z_95, clopper_pearson};
use crate::math::log_domain::{ln_add, ln_sub};
use crate::math::random::Stream;
use crate::math::{LogProb, Rate};
use std::ops::Range;

/// Neither kind of error gets less than this share of the trials, however rare it is.
const LEAST_SHARE: f64 = 0.1;

/// Draws trials of one kind of error, each weighted back to the true distribution.
pub trait Draws: Sized {
    /// The sums over each one's range of trials.
    fn run(engine: &mut dyn Engine, wanted: &[(&Self, Range<u32>)]) -> Result<Vec<ImportanceSums>>;
}

/// A running estimate of the prior times the probability of one kind of error.
pub struct TailEstimate<D> {
    draws: D,
    /// The logarithm of the prior times the unit of the trials' weights.
    ln_scale: f64,
    /// The share of the experiment's remaining trials that go to this kind of error.
    share: f64,
    trials: u32,
    sums: ImportanceSums,
}

impl<D> TailEstimate<D> {
    pub fn new(draws: D, ln_scale: f64) -> Self {
        Self { draws, ln_scale, share: 1.0, trials: 0, sums: ImportanceSums::default() }
    }
}

impl Draws for TiltedJob {
    fn run(engine: &mut dyn Engine, wanted: &[(&Self, Range<u32>)]) -> Result<Vec<ImportanceSums>> {
        let jobs = wanted.iter().map(|(job, trials)| Self {
            first_trial: trials.start,
            trials: trials.len() as u32,
            ..**job
        });
        let mut sums = Vec::new();
        engine.tilted(&Vec::from_iter(jobs), &mut sums)?;
        Ok(sums)
    }
}

/// Prepares the estimate of the prior times P(count ≥ threshold).
fn tail_of_count(
    ln_prior: f64,
    rate: Rate,
    k: u32,
    threshold: u32,
    stream: Stream,
) -> TailEstimate<TiltedJob> {
    let n = f64::from(k);
    // The bits are drawn at a rate that puts the mean count on the threshold, unless it lies above already.
    let anchor = threshold.max((n * rate.one()).round() as u32);
    let target = (f64::from(anchor) / n).clamp(0.25 / n, 1.0 - 0.25 / n);
    // Enough digits to put the mean count within a quarter of a deviation of the anchor.
    let deviation = (target * (1.0 - target) / n).sqrt();
    let digits =
        ((2.0 / deviation).log2().ceil() as u32).next_multiple_of(2).min(TiltedJob::MAX_DIGITS);
    let whole = f64::from(1 << digits);
    let numerator = (target * whole).round().clamp(1.0, whole - 1.0);
    let tilted = Rate::new(numerator / whole);
    let ln_weight = f64::from(anchor) * (rate.ln_one - tilted.ln_one)
        + (n - f64::from(anchor)) * (rate.ln_zero - tilted.ln_zero);
    let job = TiltedJob {
        key: stream.key(),
        first_trial: 0,
        trials: 0,
        k,
        threshold,
        numerator: numerator as u32,
        digits,
        anchor,
        tilt: (tilted.logit() - rate.logit()) as f32,
    };
    TailEstimate::new(job, ln_prior + ln_weight)
}

pub fn of_count(experiment: &Experiment) -> Tilted<TiltedJob> {
    let goal = &experiment.goal;
    let [h0, h1] = goal.received(experiment.rates).map(Rate::finite);
    let priors = goal.ln_priors();
    let CountRule { k, threshold } = experiment.rule;
    // A miss is a false alarm of the opposite bit.
    let rates = [h0, h1.inverted()];
    let thresholds = [threshold, k + 1 - threshold];
    let mut tails = Vec::new();
    // A threshold past k is never reached.
    for h in (0..2).filter(|&h| thresholds[h] <= k) {
        tails.push(tail_of_count(
            priors[h],
            rates[h],
            k,
            thresholds[h],
            experiment.stream.with(h as u64),
        ));
    }
    Tilted::new(tails, goal, experiment.exact)
}

/// An estimate of the error by importance sampling, with a tail for each kind of error that can happen.
pub struct Tilted<D> {
    tails: Vec<TailEstimate<D>>,
}

impl<D> Tilted<D> {
    /// `tails` are the false alarm's and the miss's, or whichever one can happen. The `exact` errors
    /// share out the trials.
    pub fn new(mut tails: Vec<TailEstimate<D>>, goal: &Goal, exact: Errors) -> Self {
        if let [false_alarm, _] = &mut tails[..] {
            let share = (goal.ln_priors()[0] + exact.false_alarm.ln() - exact.total.ln()).exp();
            false_alarm.share =
                if share >= LEAST_SHARE { share.min(1.0 - LEAST_SHARE) } else { LEAST_SHARE };
        }
        Self { tails }
    }
}

impl<D: Draws> Estimator for Tilted<D> {
    const KIND: SimulationKind = SimulationKind::Tilted;

    fn advance(engine: &mut dyn Engine, rounds: &mut [Round<Self>]) -> Result<()> {
        let mut wanted = Vec::new();
        for Round { state, done, trials } in &mut *rounds {
            let mut left = *done + *trials;
            let others = state.tails.len() as u32 - 1;
            for (index, tail) in (0..).zip(&mut state.tails) {
                let until = ((f64::from(left) * tail.share) as u32).clamp(1, left + index - others);
                wanted.push((&tail.draws, tail.trials..until));
                tail.trials = until;
                left -= until;
            }
        }
        let sums = D::run(engine, &wanted)?;
        let tails = rounds.iter_mut().flat_map(|round| &mut round.state.tails);
        tails.zip(sums).for_each(|(tail, sums)| tail.sums += sums);
        Ok(())
    }

    fn tally(&self, _: u32) -> Tally {
        let [mut ln_mean, mut ln_variance, mut ln_unseen] = [f64::NEG_INFINITY; 3];
        for TailEstimate { ln_scale, trials, sums, .. } in &self.tails {
            let n = f64::from(*trials);
            let mean = sums.sum / f64::from(*trials);
            ln_mean = ln_add(ln_mean, ln_scale + mean.ln());
            let variance = (sums.squares / n - mean * mean).max(0.0) / n;
            ln_variance = ln_add(ln_variance, 2.0 * ln_scale + variance.ln());
            if sums.hits == 0 {
                ln_unseen = ln_add(ln_unseen, ln_scale + clopper_pearson(0.0, *trials)[1].ln_one);
            }
        }
        let ln_margin = Z_95.ln() + 0.5 * ln_variance;
        let high = LogProb(ln_add(ln_add(ln_mean, ln_margin), ln_unseen).min(0.0));
        let errors = self.tails.iter().map(|tail| tail.sums.hits).sum();
        let estimate = if errors == 0 { high } else { LogProb(ln_mean.min(0.0)) };
        Tally { estimate, interval: [LogProb(ln_sub(ln_mean, ln_margin).min(0.0)), high], errors }
    }
}
