//! The search for the cut with the fewest misses under a false-alarm limit, on a smooth ROC.
//!
//! Each threshold on the count takes the lowest cut that keeps the limit, so the search is over the
//! thresholds. A *position* is a fractional index into the ROC's table of points.

use super::anchors::{Anchors, descend_thresholds};
use super::local_minima::{FIRST_SCAN, SAME_MINIMUM};
use super::roc::{OperatingPoint, Roc};
use crate::math::Rate;
use crate::math::binomial::{ln_at_least, rate_for_tail};
use crate::math::count_rule::CountRule;
use crate::math::goal::Goal;
use crate::math::search::{first_integer, first_non_positive, local_minima};

/// How far the logit of a false-alarm rate stays below its limit's, so that the kernels' rounding
/// cannot show it above.
const ROUNDING_MARGIN: f64 = 5e-5;
/// The search for the lowest cut that keeps a limit ends when γ0's logit is this near to its bound.
const LOGIT_TOLERANCE: f64 = 1e-9;

/// Finds the cut with the fewest misses for any K, on one ROC and under one limit.
pub struct LimitSearch<'a> {
    roc: &'a Roc,
    goal: Goal,
    /// How far the logit of γ0 may be off. It is added to that logit before the limit is checked.
    slack: f64,
    /// The logarithm of the false-alarm limit, less the margin for rounding.
    ln_limit: f64,
    /// The positions of the best few cuts at each anchor.
    anchors: Anchors<Vec<f64>>,
}

impl<'a> LimitSearch<'a> {
    pub fn new(roc: &'a Roc, slack: f64, goal: &Goal, limit: f64) -> Self {
        let ln_limit = Rate::from_logit(Rate::new(limit).logit() - ROUNDING_MARGIN).ln_one;
        Self { roc, goal: *goal, slack, ln_limit, anchors: Anchors::default() }
    }

    /// The position of the cut with the fewest misses for `k` sensors, by a search over every threshold.
    pub fn fewest_misses(&self, k: u32) -> f64 {
        self.lowest_cut(CountRule { k, threshold: self.best_thresholds(k)[0] })
    }

    /// As [`Self::fewest_misses`], from the thresholds that the cuts of the two nearest anchors need.
    pub fn fewest_misses_from_anchors(&self, k: u32) -> f64 {
        let best_cuts = |k| {
            let thresholds = self.best_thresholds(k).into_iter();
            thresholds.map(|threshold| self.rough_cut(CountRule { k, threshold })).collect()
        };
        let Some(anchors) = self.anchors.around(k, best_cuts) else { return self.fewest_misses(k) };
        let scored = |threshold| (threshold, self.ln_miss(CountRule { k, threshold }));
        let mut found: Vec<(u32, f64)> = Vec::new();
        for &position in anchors.into_iter().flatten() {
            let first = self.least_threshold(position, k);
            if found.iter().all(|&(known, _)| known.abs_diff(first) > SAME_MINIMUM) {
                found.extend(descend_thresholds(k, first, scored(first), |_, next| {
                    Some(scored(next))
                }));
            }
        }
        let best = found.into_iter().min_by(|a, b| a.1.total_cmp(&b.1));
        self.lowest_cut(CountRule { k, threshold: best.expect("an anchor has a cut").0 })
    }

    /// The thresholds of the lowest few local minima of the miss rate, the best first.
    fn best_thresholds(&self, k: u32) -> Vec<u32> {
        // Below this range no cut keeps the limit, and above it even the lowest cut does.
        let [lowest, highest] = [self.roc.last(), 0].map(|end| self.least_threshold(end.into(), k));
        local_minima(lowest, highest.max(lowest), FIRST_SCAN, |threshold| {
            self.ln_miss(CountRule { k, threshold })
        })
    }

    /// The least threshold up to `k` with which the cut at `position` keeps the limit.
    fn least_threshold(&self, position: f64, k: u32) -> u32 {
        let idle = self.goal.link.received_rate(Rate::from_logit(self.rough_logit(position)));
        first_integer(1, k, |threshold| ln_at_least(k, threshold, idle) <= self.ln_limit)
    }

    /// The logarithm of a rule's miss rate at its rough cut.
    fn ln_miss(&self, rule: CountRule) -> f64 {
        let busy = self.goal.link.received_rate(self.roc.between(self.rough_cut(rule)).rates[1]);
        ln_at_least(rule.k, rule.k + 1 - rule.threshold, busy.inverted())
    }

    /// A quick approximation, from the table alone, of the logit of γ0 that [`Roc::cautiously`] gives.
    fn rough_logit(&self, position: f64) -> f64 {
        self.roc.logits_between(position)[0] + self.slack
    }

    /// The greatest logit of γ0, before the link, with which a rule keeps the limit. It is −∞ if the link's
    /// own errors break the limit.
    fn greatest_logit(&self, CountRule { k, threshold }: CountRule) -> f64 {
        self.goal.link.sent_rate(rate_for_tail(k, threshold, self.ln_limit)).logit()
    }

    /// The lowest position at which the rough logit lets a rule keep the limit, or else the last.
    fn rough_cut(&self, rule: CountRule) -> f64 {
        self.rough_cut_for(self.greatest_logit(rule))
    }

    fn rough_cut_for(&self, bound: f64) -> f64 {
        let excess = |position: f64| self.rough_logit(position) - bound;
        let index = first_integer(0, self.roc.last(), |index| excess(index.into()) <= 0.0);
        first_non_positive([index.saturating_sub(1).into(), index.into()], LOGIT_TOLERANCE, excess)
    }

    /// The lowest position at which the cautious rates let a rule keep the limit, or else the last.
    fn lowest_cut(&self, rule: CountRule) -> f64 {
        let bound = self.greatest_logit(rule);
        let excess = |position: f64| self.roc.cautiously(position).rates[0].logit() - bound;
        // The rough cut is usually within one tabulated point of the cautious one.
        let rough = self.rough_cut_for(bound);
        let last = f64::from(self.roc.last());
        let [low, high] = [(rough - 1.0).max(0.0), (rough + 1.0).min(last)];
        let bracket = match first_non_positive([low, high], LOGIT_TOLERANCE, excess) {
            found if found == low => [0.0, low],
            found if found == high => [high, last],
            found => return found,
        };
        first_non_positive(bracket, LOGIT_TOLERANCE, excess)
    }

    /// The lowest cut that keeps the limit, which may lie beyond the tabulated ones. If flipped bits alone
    /// break the limit, it is the highest of those.
    pub fn lowest_point(&self, rule: CountRule) -> OperatingPoint {
        let roc = self.roc;
        let position = self.lowest_cut(rule);
        let bound = self.greatest_logit(rule);
        let keeps = |point: &OperatingPoint| point.rates[0].logit() <= bound;
        if keeps(&roc.cautiously(position)) {
            return roc.exactly(position);
        }
        roc.lowest_beyond_the_table(keeps).unwrap_or_else(|| roc.exactly(position))
    }
}
