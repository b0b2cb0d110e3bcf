//! The best cut and counting rule on a ROC, for one number of sensors.
//!
//! The *score* is the statistic of a reading that the sensor cuts, such as its logit. A *position* is a
//! fractional index into the ROC's table of points. A *smooth* ROC comes from a distribution, and a
//! *counted* one from observations, whose staircase has *corners*.

use super::fewest_misses::LimitSearch;
use super::local_minima::{MinimaSearch, POINT_SCAN};
use super::roc::{Basis, Roc};
use crate::math::count_rule::CountRule;
use crate::math::goal::Goal;
use crate::math::search::{cheapest, first_integer};
use crate::math::{Rate, Rates};

/// A one-bit design: each sensor sends a one where its score exceeds `cut`, and the centre counts the
/// ones by `rule`.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    pub cut: f64,
    /// The probabilities that a sensor sends a one under H0 and H1, before the link.
    pub rates: Rates,
    pub rule: CountRule,
}

impl Tuning {
    /// Sensors that send the same `bit` whatever they read.
    pub fn constant(bit: bool, rule: CountRule) -> Self {
        let cut = if bit { f64::NEG_INFINITY } else { f64::INFINITY };
        Self { cut, rates: [Rate::new(f64::from(bit)); 2], rule }
    }

    /// The logarithm of the error that the `goal` minimises.
    pub fn ln_cost(&self, goal: &Goal) -> f64 {
        goal.cost(goal.errors(self.rates, self.rule)).ln()
    }
}

impl Roc {
    /// The best cut and rule for `k` sensors. For many sizes, keep a [`CutSearch`].
    pub fn tune(&self, goal: &Goal, k: u32) -> Tuning {
        CutSearch::new(self, goal).tune_alone(k)
    }

    /// The cut at a fractional index, with the best rule for `k` sensors.
    pub fn tuning_at(&self, position: f64, goal: &Goal, k: u32) -> Tuning {
        let point = self.exactly(position);
        Tuning { cut: point.cut, rates: point.rates, rule: goal.rule(point.rates, k) }
    }
}

/// Finds the best cut for any K, on one ROC and for one goal.
pub struct CutSearch<'a> {
    roc: &'a Roc,
    goal: Goal,
    strategy: Strategy<'a>,
}

/// How a [`CutSearch`] goes about it, which depends on the ROC and the goal.
enum Strategy<'a> {
    /// Searches the corners of a counted ROC. It holds each corner's smoothed rates.
    Corners(&'a [Rates]),
    /// Searches the local minima of the error on a smooth ROC.
    Minima(Box<MinimaSearch<'a>>),
    /// Searches along a false-alarm limit on a smooth ROC.
    Limit(Box<LimitSearch<'a>>),
}

impl<'a> CutSearch<'a> {
    pub fn new(roc: &'a Roc, goal: &Goal) -> Self {
        let strategy = match (&roc.basis, goal.false_alarm_limit) {
            (Basis::Counted { blurred }, _) => Strategy::Corners(blurred),
            (Basis::Smooth(smooth), None) => {
                Strategy::Minima(MinimaSearch::new(roc, &smooth.ln_slopes, goal).into())
            }
            (Basis::Smooth(smooth), Some(limit)) => {
                Strategy::Limit(LimitSearch::new(roc, smooth.slack, goal, limit).into())
            }
        };
        Self { roc, goal: *goal, strategy }
    }

    /// The best cut and rule for `k` sensors, sharing work with the other sizes that are asked for.
    pub fn tune(&self, k: u32) -> Tuning {
        let position = match &self.strategy {
            Strategy::Corners(blurred) => self.best_corner(blurred, k),
            Strategy::Minima(search) => search.least_error_from_anchors(k),
            Strategy::Limit(search) => search.fewest_misses_from_anchors(k),
        };
        self.roc.tuning_at(position, &self.goal, k)
    }

    /// The best cut and rule for `k` sensors, by a full search. It is the quicker way for a few sizes.
    pub fn tune_alone(&self, k: u32) -> Tuning {
        let position = match &self.strategy {
            Strategy::Corners(blurred) => self.best_corner(blurred, k),
            Strategy::Minima(search) => search.least_error(k),
            Strategy::Limit(search) => search.fewest_misses(k),
        };
        self.roc.tuning_at(position, &self.goal, k)
    }

    /// The best cut for a rule that is given. If none keeps a false-alarm limit, it is the highest.
    pub fn for_rule(&self, rule: CountRule) -> Tuning {
        // A rule that never decides H1 has no best cut, and gets that of the nearest one that does.
        let nearest = CountRule { threshold: rule.threshold.min(rule.k), ..rule };
        let point = match &self.strategy {
            Strategy::Corners(blurred) => {
                self.roc.exactly(self.best_corner_for(blurred, nearest).into())
            }
            Strategy::Minima(search) => self.roc.exactly(search.least_error_of(nearest)),
            Strategy::Limit(search) => search.lowest_point(nearest),
        };
        let mut best = Tuning { cut: point.cut, rates: point.rates, rule: nearest };
        if self.goal.false_alarm_limit.is_none() {
            // The rule cannot give way to the prior, but its bits can.
            for constant in [false, true].map(|bit| Tuning::constant(bit, nearest)) {
                if constant.ln_cost(&self.goal) < best.ln_cost(&self.goal) {
                    best = constant;
                }
            }
        }
        Tuning { rule, ..best }
    }

    /// The index of the best corner for a given rule: the one with the least smoothed error, or under a
    /// limit the lowest that keeps it.
    fn best_corner_for(&self, blurred: &[Rates], rule: CountRule) -> u32 {
        let Self { roc, goal, .. } = self;
        let Some(limit) = goal.false_alarm_limit else {
            return cheapest(0, roc.last(), POINT_SCAN, |index| {
                goal.errors(blurred[index as usize], rule).total.ln()
            });
        };
        first_integer(0, roc.last(), |index| {
            goal.errors(roc.points[index as usize].rates, rule).false_alarm.ln() <= limit.ln()
        })
    }

    /// The position of the corner with the least smoothed cost, when each has its best rule for `k`
    /// sensors.
    fn best_corner(&self, blurred: &[Rates], k: u32) -> f64 {
        let Self { roc, goal, .. } = self;
        let best = cheapest(0, roc.last(), POINT_SCAN, |index| {
            let mut rule = goal.rule(roc.points[index as usize].rates, k);
            if goal.false_alarm_limit.is_none() {
                // Rules that ignore the bits all cost the same, whatever the cut.
                rule.threshold = rule.threshold.clamp(1, k);
            }
            goal.cost(goal.errors(blurred[index as usize], rule)).ln()
        });
        best.into()
    }
}
