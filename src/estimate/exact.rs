//! Binomial sums on the engine.

use crate::design::Detector;
use crate::engine::{Engine, FusionSums, MAX_PAIRS, Pair, Query, widen_ln};
use crate::error::Result;
use crate::math::binomial::{ln_at_least, ln_fewer_than};
use crate::math::fusion::{Errors, Goal, Rule};
use crate::math::logs::{ln_add, ln_sum};
use crate::math::{LogProb, Rate, Rates};
use std::ops::Range;

#[derive(Clone, Copy, Debug)]
pub struct Fused {
    pub errors: Errors,
    /// The derivatives of ln Pe by the logits of the rates that the sensors send.
    pub slopes: [f64; 2],
}

impl Fused {
    fn new(sums: &FusionSums, goal: &Goal, rates: Rates) -> Self {
        let lns = [sums.ln_error, sums.ln_false_alarm, sums.ln_miss];
        let [total, false_alarm, miss] = lns.map(|ln| LogProb(widen_ln(ln).min(0.0)));
        let slopes = goal.sent_slopes(rates, [sums.slope0, sums.slope1].map(f64::from));
        Self { errors: Errors { total, false_alarm, miss }, slopes }
    }
}

/// The errors of each network, given the rates that its sensors send and its rule. Each is summed
/// on its own, so not even its last digit depends on the others.
pub fn fuse(
    engine: &mut dyn Engine,
    goal: &Goal,
    networks: &[(Rates, Rule)],
) -> Result<Vec<Fused>> {
    let (mut fused, mut sums) = (Vec::with_capacity(networks.len()), Vec::new());
    for networks in networks.chunks(MAX_PAIRS) {
        let job = |(pair, &(rates, rule))| (Pair::new(rates, goal), Query::new(pair, rule));
        let (pairs, queries): (Vec<_>, Vec<_>) = (0..).zip(networks).map(job).unzip();
        engine.fusion(&pairs, &queries, &mut sums)?;
        fused.extend(
            sums.iter().zip(networks).map(|(sums, network)| Fused::new(sums, goal, network.0)),
        );
    }
    Ok(fused)
}

/// The errors of a detector that decides H1 on the given rising ranges of counts.
pub fn errors_of_alarms(goal: &Goal, rates: Rates, k: u32, alarms: &[Range<u32>]) -> Errors {
    let rates = goal.received(rates);
    let from = |h: usize, count| Rate {
        ln_one: ln_at_least(k, count, rates[h]),
        ln_zero: ln_fewer_than(k, count, rates[h]),
    };
    let within = |h, start, end| from(h, start).ln_excess_over(from(h, end));
    let (mut false_alarm, mut miss, mut quiet_from) = (f64::NEG_INFINITY, f64::NEG_INFINITY, 0);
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
    detectors: &[(&Detector, Rates, u32)],
) -> Result<Vec<LogProb>> {
    let (mut divergences, mut ln_sums) = (Vec::new(), Vec::new());
    for detectors in detectors.chunks(256) {
        let (mut pairs, mut runs) = (Vec::new(), Vec::new());
        for (pair, &(detector, rates, k)) in (0..).zip(detectors) {
            let rates = rates.map(Rate::finite);
            let posterior = goal.posterior(rates);
            runs.extend(detector.divergence_runs(posterior, k, pair));
            pairs.push(Pair::new(rates, goal));
        }
        engine.divergences(&pairs, &runs, &mut ln_sums)?;
        let mut ln_sums = ln_sums.iter().copied();
        let total = |own: &[_]| LogProb(ln_sum(ln_sums.by_ref().take(own.len())));
        divergences.extend(runs.chunk_by(|a, b| a.pair == b.pair).map(total));
    }
    Ok(divergences)
}
