//! Meets a false-alarm limit exactly, by the threshold or by moving the cuts.
//!
//! The *threshold* is the integer sum of weights from which the centre decides H1, and the *level* is
//! the same as a log likelihood ratio. *Rate* here means the network's false-alarm rate.

use super::tails::ln_tails;
use crate::engine::Engine;
use crate::error::Result;
use crate::math::goal::Goal;
use crate::math::weighted::map_error::{Saddle, level_for_limit};
use crate::math::weighted::sum::TailEvent;
use crate::math::weighted::{Pmfs, WeightedRule, host};
use rayon::prelude::*;

/// The kernels' rounding moves the logarithm of a rate by less than this.
const MARGIN: f64 = 2e-4;
/// The host's rounding in f64 moves the logarithm of a rate by less than this.
const F64_ROUNDING: f64 = 1e-9;
/// Once the limit is bracketed, one round in this many bisects. That bounds the search, as the rate falls
/// in steps that can stall interpolation.
const ROUNDS_PER_BISECTION: u32 = 3;
/// A stride is sized for a rate at most this many nats from the limit. A rate of zero is infinitely far.
const FURTHEST_EXCESS: f64 = 1e3;
/// For a limit near 1, [`MARGIN`] is scaled down by this times 1 − limit.
const MARGIN_TAPER: f64 = 10.0;

/// The search for the least integer at which a falling false-alarm rate keeps its limit. The integer is
/// a threshold, or a shift of the cuts. It doubles its stride until the limit is bracketed, and then
/// closes in by false position.
#[derive(Default)]
pub struct BracketSearch {
    /// The integer to try next.
    next: i64,
    /// The least and the greatest integer that may be tried.
    bounds: [i64; 2],
    /// The nearest integers known to break and to keep the limit. Each has its *excess*, the logarithm
    /// of its rate over the limit.
    known: [Option<(i64, f64)>; 2],
    /// A guess at how far the excess falls from one integer to the next, for use until there is a
    /// bracket.
    fall: f64,
    /// The search ends at a rate that keeps the limit by fewer nats than this.
    tolerance: f64,
    rounds: u32,
    is_done: bool,
}

impl BracketSearch {
    pub fn new(start: i64, bounds: [i64; 2], fall: f64, tolerance: f64) -> Self {
        let next = start.clamp(bounds[0], bounds[1]);
        Self { next, bounds, fall, tolerance, ..Self::default() }
    }

    /// The least integer that was found to keep the limit, if any.
    pub fn found(&self) -> Option<i64> {
        self.known[1].map(|(at, _)| at)
    }

    /// What a search over thresholds found for `rule`. If none keeps the limit, the rule never decides H1.
    pub fn threshold_for(&self, rule: &WeightedRule) -> u64 {
        self.found().map_or(rule.greatest_sum() + 1, |found| found as u64)
    }

    /// Whether the rate at the integer found leaves more of the limit unused than the tolerance.
    pub fn leaves_slack(&self) -> bool {
        self.known[1].is_none_or(|(_, excess)| excess < -self.tolerance)
    }

    /// The greatest integer that was found to break the limit, if it does so by no more than the margin
    /// and the kernels' rounding, and the one that keeps it leaves more than that unused.
    fn narrowly_missed(&self) -> Option<i64> {
        let (at, excess) = self.known[0]?;
        let is_worth_it = self.known[1].is_none_or(|(_, kept)| kept < -MARGIN);
        (excess <= 2.0 * MARGIN && is_worth_it).then_some(at)
    }

    /// Takes the search to its end, with the `excess` at any integer.
    pub fn finish(&mut self, mut excess: impl FnMut(i64) -> f64) {
        while !self.is_done {
            self.tell(excess(self.next));
        }
    }

    /// Takes the excess at `next`, and chooses the next integer or ends the search.
    fn tell(&mut self, excess: f64) {
        let keeps = excess <= 0.0;
        self.known[usize::from(keeps)] = Some((self.next, excess));
        self.rounds += 1;
        self.next = match self.known {
            [Some((low, over)), Some((high, under))] => {
                let share = over / (over - under);
                let bisects = self.rounds.is_multiple_of(ROUNDS_PER_BISECTION) || share == 0.0;
                let share = if bisects { 0.5 } else { share };
                (low + (share * (high - low) as f64).ceil() as i64).min(high - 1).max(low + 1)
            }
            _ => {
                let guess = excess.abs().min(FURTHEST_EXCESS) / self.fall + 1.0;
                let stride = guess * 2f64.powi(self.rounds as i32 - 1);
                let step = if keeps { -stride } else { stride } as i64;
                self.next.saturating_add(step).clamp(self.bounds[0], self.bounds[1])
            }
        };
        let is_known = self.known.iter().flatten().any(|&(at, _)| at == self.next);
        self.is_done = is_known || (keeps && excess > -self.tolerance);
    }
}

/// Takes every search to its end. `event` gives the event of a false alarm, from a search's index and
/// an integer.
pub fn search(
    engine: &mut dyn Engine,
    searches: &mut [BracketSearch],
    ln_limit: f64,
    event: impl Fn(usize, i64) -> TailEvent + Sync,
) -> Result<()> {
    search_rates(searches, ln_limit, |tries| {
        ln_tails(engine, tries.par_iter().map(|&(index, integer)| event(index, integer)).collect())
    })
}

/// Takes every search to its end. `ln_rates` gives the logarithm of the false-alarm rate for each of some
/// pairs of a search's index and an integer.
pub fn search_rates(
    searches: &mut [BracketSearch],
    ln_limit: f64,
    mut ln_rates: impl FnMut(&[(usize, i64)]) -> Result<Vec<f64>>,
) -> Result<()> {
    loop {
        let open = searches.iter().enumerate().filter(|(_, search)| !search.is_done);
        let tries = Vec::from_iter(open.map(|(index, search)| (index, search.next)));
        if tries.is_empty() {
            return Ok(());
        }
        for (&(index, _), ln_rate) in tries.iter().zip(ln_rates(&tries)?) {
            searches[index].tell(ln_rate - ln_limit);
        }
    }
}

/// The logarithm of a limit less a margin, so that the kernels' rounding cannot show a rate above it.
pub fn ln_safe(limit: f64) -> f64 {
    // Near 1, the kernels sum the opposite event, whose rounding is as small as its probability.
    limit.ln() - MARGIN * (MARGIN_TAPER * (1.0 - limit)).min(1.0)
}

/// Searches for each rule's least threshold that keeps the limit, to within `tolerance` nats.
pub fn least_thresholds(
    engine: &mut dyn Engine,
    rules: &[(&Pmfs, &WeightedRule)],
    limit: f64,
    tolerance: f64,
) -> Result<Vec<BracketSearch>> {
    let searches = rules.par_iter().map(|(pmfs, rule)| {
        let level = rule.nats_per_unit * (rule.threshold as f64 - rule.neutral_sum);
        let fall = Saddle::new(pmfs, level).power * rule.nats_per_unit;
        let bounds = [1, rule.greatest_sum() as i64 + 1];
        BracketSearch::new(rule.threshold as i64, bounds, fall, tolerance)
    });
    let mut searches: Vec<_> = searches.collect();
    search(engine, &mut searches, ln_safe(limit), |index, threshold| {
        let (pmfs, rule) = rules[index];
        TailEvent { threshold, ..rule.error_event(pmfs, 0) }
    })?;
    Ok(searches)
}

/// The log likelihood ratio from which the centre should decide H1: exactly for the MAP rule, and
/// roughly under a limit.
pub fn level(pmfs: &Pmfs, goal: &Goal) -> f64 {
    let priors = goal.ln_priors();
    goal.false_alarm_limit.map_or(priors[0] - priors[1], |limit| level_for_limit(pmfs, limit))
}

/// The goal's best rule for each network, from the distributions of the symbols that reach its centre.
pub fn best_rules(
    engine: &mut dyn Engine,
    goal: &Goal,
    networks: &[Pmfs],
) -> Result<Vec<WeightedRule>> {
    let mut rules: Vec<_> =
        networks.par_iter().map(|pmfs| WeightedRule::new(pmfs, level(pmfs, goal))).collect();
    if let Some(limit) = goal.false_alarm_limit {
        let searches =
            least_thresholds(engine, &Vec::from_iter(networks.iter().zip(&rules)), limit, 0.0)?;
        for ((rule, pmfs), search) in rules.iter_mut().zip(networks).zip(searches) {
            rule.threshold = search.threshold_for(rule);
            // The margin may have ruled out a threshold that meets the limit exactly, and f64 can tell.
            if let Some(lower) = search.narrowly_missed() {
                let event = TailEvent { threshold: lower, ..rule.error_event(pmfs, 0) };
                if host::ln_tail(event) <= limit.ln() + F64_ROUNDING {
                    rule.threshold = lower as u64;
                }
            }
        }
    }
    Ok(rules)
}
