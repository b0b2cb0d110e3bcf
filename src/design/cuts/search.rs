//! The best cut and counting rule on a ROC, for one number of sensors.

use super::local_minima::{FIRST_SCAN, Valleys};
use super::roc::{Basis, OperatingPoint, Roc};
use crate::math::binomial::ln_at_least;
use crate::math::count_rule::CountRule;
use crate::math::goal::Goal;
use crate::math::search::{bisect, cheapest, first_integer};
use crate::math::{Rate, Rates};

/// How far the logit of a false-alarm rate stays below its limit's, so that the kernels' rounding
/// cannot show it above.
const ROUNDING_MARGIN: f64 = 5e-5;

/// Send a one where the score exceeds `cut`, and count the ones by `rule`.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    pub cut: f64,
    pub rates: Rates,
    pub rule: CountRule,
}

impl Tuning {
    /// Sensors that send the same `bit` whatever they read.
    pub fn constant(bit: bool, rule: CountRule) -> Self {
        let cut = if bit { f64::NEG_INFINITY } else { f64::INFINITY };
        Self { cut, rates: [Rate::new(f64::from(bit)); 2], rule }
    }

    pub fn ln_cost(&self, goal: &Goal) -> f64 {
        goal.cost(goal.errors(self.rates, self.rule)).ln()
    }
}

impl Roc {
    /// The best cut and rule for `k` sensors. For many sizes, keep a [`CutSearch`].
    pub fn tune(&self, goal: &Goal, k: u32) -> Tuning {
        CutSearch::new(self, goal).tune_alone(k)
    }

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

enum Strategy<'a> {
    /// On counted observations, with each corner's smoothed rates.
    Corners(&'a [Rates]),
    Valleys(Box<Valleys<'a>>),
    Limit(LimitSearch<'a>),
}

impl<'a> CutSearch<'a> {
    pub fn new(roc: &'a Roc, goal: &Goal) -> Self {
        let strategy = match (&roc.basis, goal.false_alarm_limit) {
            (Basis::Counted { blurred }, _) => Strategy::Corners(blurred),
            (Basis::Smooth(smooth), None) => {
                Strategy::Valleys(Valleys::new(roc, &smooth.ln_slopes, goal).into())
            }
            (Basis::Smooth(smooth), Some(limit)) => Strategy::Limit(LimitSearch {
                roc,
                goal: *goal,
                slack: smooth.slack,
                ln_limit: Rate::from_logit(Rate::new(limit).logit() - ROUNDING_MARGIN).ln_one,
            }),
        };
        Self { roc, goal: *goal, strategy }
    }

    /// For one of many sizes.
    pub fn tune(&self, k: u32) -> Tuning {
        let Strategy::Valleys(valleys) = &self.strategy else { return self.tune_alone(k) };
        self.roc.tuning_at(valleys.least_error_from_anchors(k), &self.goal, k)
    }

    /// For one of a few, which share no work.
    pub fn tune_alone(&self, k: u32) -> Tuning {
        let position = match &self.strategy {
            Strategy::Corners(blurred) => self.best_corner(blurred, k),
            Strategy::Valleys(valleys) => valleys.least_error(k),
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
            Strategy::Valleys(valleys) => self.roc.exactly(valleys.least_error_of(nearest)),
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

    fn best_corner_for(&self, blurred: &[Rates], rule: CountRule) -> u32 {
        let Self { roc, goal, .. } = self;
        let Some(limit) = goal.false_alarm_limit else {
            return cheapest(0, roc.last(), 256, |index| {
                goal.errors(blurred[index as usize], rule).total.ln()
            });
        };
        first_integer(0, roc.last(), |index| {
            goal.errors(roc.points[index as usize].rates, rule).false_alarm.ln() <= limit.ln()
        })
    }

    fn best_corner(&self, blurred: &[Rates], k: u32) -> f64 {
        let Self { roc, goal, .. } = self;
        let best = cheapest(0, roc.last(), 256, |index| {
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

/// The search for the fewest misses on a smooth ROC. Each threshold takes the lowest cut that keeps
/// the false-alarm limit.
struct LimitSearch<'a> {
    roc: &'a Roc,
    goal: Goal,
    /// Added to the logit of γ0.
    slack: f64,
    ln_limit: f64,
}

impl LimitSearch<'_> {
    fn fewest_misses(&self, k: u32) -> f64 {
        let roc = self.roc;
        // Below this range no cut keeps the limit, and above it even the lowest cut does.
        let [lowest, highest] = [roc.last(), 0].map(|index| {
            let point = self.roughly(index.into());
            first_integer(1, k, |threshold| self.keeps(&point, CountRule { k, threshold }))
        });
        let threshold = cheapest(lowest, highest.max(lowest), FIRST_SCAN, |threshold| {
            let rule = CountRule { k, threshold };
            let position = self.lowest_cut(rule, |position| self.roughly(position));
            self.goal.errors(roc.between(position).rates, rule).miss.ln()
        });
        self.lowest_cut(CountRule { k, threshold }, |position| roc.cautiously(position))
    }

    /// Much as [`Roc::cautiously`], from the table alone.
    fn roughly(&self, position: f64) -> OperatingPoint {
        let mut point = self.roc.between(position);
        point.rates[0] = Rate::from_logit(point.rates[0].logit() + self.slack);
        point
    }

    /// The lowest cut that keeps the limit, which may lie beyond the tabulated ones. If flipped bits alone
    /// break the limit, it is the highest of those.
    fn lowest_point(&self, rule: CountRule) -> OperatingPoint {
        let roc = self.roc;
        let position = self.lowest_cut(rule, |position| roc.cautiously(position));
        if self.keeps(&roc.cautiously(position), rule) {
            return roc.exactly(position);
        }
        let beyond = roc.lowest_beyond_the_table(|point| self.keeps(point, rule));
        beyond.unwrap_or_else(|| roc.exactly(position))
    }

    fn lowest_cut(&self, rule: CountRule, point: impl Fn(f64) -> OperatingPoint) -> f64 {
        bisect(0.0, self.roc.last().into(), 32, |position| self.keeps(&point(position), rule))[1]
    }

    fn keeps(&self, point: &OperatingPoint, rule: CountRule) -> bool {
        let idle = self.goal.link.received_rate(point.rates[0]);
        ln_at_least(rule.k, rule.threshold, idle) <= self.ln_limit
    }
}
