//! Binomial sums on the engine.

use crate::design::NeuralDetector;
use crate::engine::{DivergenceJob, Engine, FusionJob, Hypotheses, MAX_PAIRS, TailSum};
use crate::error::Result;
use crate::math::binomial::{ln_at_least, ln_fewer_than};
use crate::math::divergence::CountLogits;
use crate::math::fusion::{CountRule, Errors, Goal};
use crate::math::log_domain::{ln_add, ln_sum};
use crate::math::{LogProb, Rate, Rates};
use rayon::prelude::*;
use std::ops::Range;

/// The errors of each network, given the rates that its sensors send and its rule. Each is summed
/// on its own, so not even its last digit depends on the others.
pub fn fuse(
    engine: &mut dyn Engine,
    goal: &Goal,
    networks: &[(Rates, CountRule)],
) -> Result<Vec<Errors>> {
    let mut errors = Vec::with_capacity(networks.len());
    let mut sums = Vec::new();
    for networks in networks.chunks(MAX_PAIRS) {
        let job =
            |(pair, &(rates, rule))| (Hypotheses::new(rates, goal), FusionJob::new(pair, rule));
        let (pairs, jobs): (Vec<_>, Vec<_>) = (0..).zip(networks).map(job).unzip();
        engine.fusion(&pairs, &jobs, &mut sums)?;
        let each = (&pairs, networks, &sums).into_par_iter().with_min_len(1024);
        errors.par_extend(each.map(|(pair, &(_, rule), sums)| finish(goal, pair, rule, sums)));
    }
    Ok(errors)
}

fn finish(goal: &Goal, pair: &Hypotheses, rule: CountRule, sums: &[TailSum; 2]) -> Errors {
    let [idle, busy] = [0, 1].map(|h| sums[h].tail(pair.rates[h], rule));
    goal.combine(idle.ln_one, busy.ln_zero)
}

/// The errors of a detector that decides H1 on the given rising ranges of counts.
pub fn errors_of_alarms(goal: &Goal, rates: Rates, k: u32, alarms: &[Range<u32>]) -> Errors {
    let rates = goal.received(rates);
    let from = |h: usize, count| Rate {
        ln_one: ln_at_least(k, count, rates[h]),
        ln_zero: ln_fewer_than(k, count, rates[h]),
    };
    let within = |h, start, end| from(h, start).ln_excess_over(from(h, end));
    let mut false_alarm = f64::NEG_INFINITY;
    let mut miss = f64::NEG_INFINITY;
    let mut quiet_from = 0;
    for counts in alarms.iter().chain([&(k + 1..k + 1)]) {
        miss = ln_add(miss, within(1, quiet_from, counts.start));
        false_alarm = ln_add(false_alarm, within(0, counts.start, counts.end));
        quiet_from = counts.end;
    }
    goal.combine(false_alarm, miss)
}

/// The paper's KL divergence of each detector from the true posterior of `k` sensors with `rates`.
pub fn divergences(
    engine: &mut dyn Engine,
    goal: &Goal,
    detectors: &[(&NeuralDetector, Rates, u32)],
) -> Result<Vec<LogProb>> {
    let mut divergences = Vec::new();
    let mut ln_sums = Vec::new();
    for detectors in detectors.chunks(256) {
        let mut pairs = Vec::new();
        let mut jobs = Vec::new();
        for (pair, &(detector, rates, k)) in (0..).zip(detectors) {
            let rates = rates.map(Rate::finite);
            jobs.extend(detector.divergence_jobs(goal.posterior(rates), k, pair));
            pairs.push(Hypotheses::new(rates, goal));
        }
        engine.divergences(&pairs, &jobs, &mut ln_sums)?;
        let mut rest = &ln_sums[..];
        for (jobs, &(detector, rates, _)) in jobs.chunk_by(|a, b| a.pair == b.pair).zip(detectors) {
            let own;
            (own, rest) = rest.split_at(jobs.len());
            divergences.push(total_divergence(goal, detector, rates.map(Rate::finite), jobs, own));
        }
    }
    Ok(divergences)
}

/// Adds up a detector's jobs. Those that matter and whose logarithms are too large for f32 to hold
/// three decimals are summed again in f64.
fn total_divergence(
    goal: &Goal,
    detector: &NeuralDetector,
    rates: Rates,
    jobs: &[DivergenceJob],
    ln_sums: &[f64],
) -> LogProb {
    const NEGLIGIBLE: f64 = 25.0;
    let largest = ln_sums.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let posterior = goal.posterior(rates);
    let terms = jobs.iter().zip(ln_sums).map(|(run, &ln_run)| {
        let rounding = 2e-6 * (ln_run.abs() + f64::from(run.truth.abs() + run.gap.abs()));
        if ln_run.is_infinite() || rounding < 5e-4 || ln_run + 2.0 * rounding < largest - NEGLIGIBLE
        {
            return ln_run;
        }
        ln_sum((run.first..run.first + run.count).map(|ones| {
            let truth = posterior.logit(run.k.into(), ones.into());
            let gap = detector.pieces.at(f64::from(ones) / f64::from(run.k)) - truth;
            let logits = CountLogits { k: run.k, ones, truth, gap };
            logits.ln_divergence(goal.received(rates), goal.ln_priors())
        }))
    });
    LogProb(ln_sum(terms))
}
