//! The errors and the divergence of a neural detector on a count.
//!
//! The *detector* is the centre's small MLP from the fraction of ones among the K bits to the posterior
//! of H1. Its *alarms* are the ranges of counts on which it decides H1. In names, `idle` is H0 and
//! `busy` is H1.

use crate::design::NeuralDetector;
use crate::engine::{DivergenceJob, Engine, Hypotheses};
use crate::error::Result;
use crate::math::binomial::{ln_at_least, ln_fewer_than};
use crate::math::divergence::CountLogits;
use crate::math::goal::{Errors, Goal};
use crate::math::log_domain::{ln_add, ln_sum};
use crate::math::{LogProb, Rate, Rates};
use std::ops::Range;

/// The number of detectors whose jobs go to the engine together.
const DETECTORS_AT_ONCE: usize = 256;
/// The kernel's rounding of a divergence's logarithm, as a share of the size of its inputs.
const RELATIVE_ROUNDING: f64 = 2e-6;
/// The kernel's logarithm of a part of a divergence is accepted if its rounding is below this, which
/// keeps three decimals.
const TOLERATED_ROUNDING: f64 = 5e-4;
/// A part of a divergence that lies this many nats below the largest does not show in the total.
const NEGLIGIBLE: f64 = 25.0;

/// A request for one neural detector's KL divergence from the true posterior, when `k` sensors send ones
/// at these `rates`.
pub struct DetectorQuery<'a> {
    pub detector: &'a NeuralDetector,
    pub rates: Rates,
    pub k: u32,
}

/// The errors of a detector that decides H1 on the given rising ranges of counts.
pub fn errors_of_alarms(goal: &Goal, rates: Rates, k: u32, alarms: &[Range<u32>]) -> Errors {
    let [idle, busy] = goal.received(rates);
    let mut false_alarm = f64::NEG_INFINITY;
    let mut miss = f64::NEG_INFINITY;
    let mut quiet_from = 0;
    for counts in alarms.iter().chain([&(k + 1..k + 1)]) {
        miss = ln_add(miss, ln_within(k, quiet_from..counts.start, busy));
        false_alarm = ln_add(false_alarm, ln_within(k, counts.clone(), idle));
        quiet_from = counts.end;
    }
    goal.combine(false_alarm, miss)
}

/// ln P(the count of `k` bits lies in `counts`).
fn ln_within(k: u32, counts: Range<u32>, rate: Rate) -> f64 {
    let [from, past] = [counts.start, counts.end].map(|count| Rate {
        ln_one: ln_at_least(k, count, rate),
        ln_zero: ln_fewer_than(k, count, rate),
    });
    from.ln_excess_over(past)
}

/// The paper's KL divergence of each detector from the true posterior.
pub fn divergences(
    engine: &mut dyn Engine,
    goal: &Goal,
    queries: &[DetectorQuery],
) -> Result<Vec<LogProb>> {
    let mut divergences = Vec::new();
    let mut ln_sums = Vec::new();
    for queries in queries.chunks(DETECTORS_AT_ONCE) {
        let mut pairs = Vec::new();
        let mut jobs = Vec::new();
        for (pair, query) in (0..).zip(queries) {
            let rates = query.rates.map(Rate::finite);
            jobs.extend(query.detector.divergence_jobs(goal.posterior(rates), query.k, pair));
            pairs.push(Hypotheses::new(rates, goal));
        }
        engine.divergences(&pairs, &jobs, &mut ln_sums)?;
        let mut rest = &ln_sums[..];
        for (jobs, query) in jobs.chunk_by(|a, b| a.pair == b.pair).zip(queries) {
            let ln_parts;
            (ln_parts, rest) = rest.split_at(jobs.len());
            divergences.push(total_divergence(goal, query, jobs, ln_parts));
        }
    }
    Ok(divergences)
}

/// Adds up a detector's jobs. The jobs that matter and whose logarithms are too large for f32 to hold
/// three decimals are summed again in f64.
fn total_divergence(
    goal: &Goal,
    query: &DetectorQuery,
    jobs: &[DivergenceJob],
    ln_sums: &[f64],
) -> LogProb {
    let rates = query.rates.map(Rate::finite);
    let largest = ln_sums.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let posterior = goal.posterior(rates);
    let terms = jobs.iter().zip(ln_sums).map(|(job, &ln_part)| {
        let rounding =
            RELATIVE_ROUNDING * (ln_part.abs() + f64::from(job.truth.abs() + job.gap.abs()));
        if ln_part.is_infinite()
            || rounding < TOLERATED_ROUNDING
            || ln_part + 2.0 * rounding < largest - NEGLIGIBLE
        {
            return ln_part;
        }
        ln_sum((job.first..job.first + job.count).map(|ones| {
            let truth = posterior.logit(job.k.into(), ones.into());
            let gap = query.detector.pieces.at(f64::from(ones) / f64::from(job.k)) - truth;
            let logits = CountLogits { k: job.k, ones, truth, gap };
            logits.ln_divergence(goal.received(rates), goal.ln_priors())
        }))
    });
    LogProb(ln_sum(terms))
}
