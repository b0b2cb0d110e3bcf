//! The best cut and counting rule on a ROC, for one number of sensors.

use super::roc::{Basis, OperatingPoint, Roc};
use crate::math::binomial::ln_at_least;
use crate::math::count_rule::CountRule;
use crate::math::goal::Goal;
use crate::math::log_domain::ln_add;
use crate::math::search::{bisect, cheapest, first_integer};
use crate::math::{Rate, Rates};
use std::ops::RangeInclusive;

/// Thresholds that are tried before the search closes in.
const FIRST_SCAN: u32 = 16;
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
    pub fn ln_cost(&self, goal: &Goal) -> f64 {
        goal.cost(goal.errors(self.rates, self.rule)).ln()
    }
}

impl Roc {
    /// The best cut and rule for `k` sensors. For many sizes, keep a [`CutSearch`].
    pub fn tune(&self, goal: &Goal, k: u32) -> Tuning {
        CutSearch::new(self, goal).tune(k)
    }

    pub fn tuning_at(&self, position: f64, goal: &Goal, k: u32) -> Tuning {
        let point = self.exactly(position);
        Tuning { cut: point.cut, rates: point.rates, rule: goal.rule(point.rates, k) }
    }
}

/// The threshold, as a real number, for which the error is level at one cut: a reading on the cut
/// is then evidence for neither hypothesis, given that its bit decides. It is linear in K.
///
/// With a threshold above the balance, raising the cut raises the error. So the error of a
/// threshold has a valley wherever the balance falls through it. Over a noisy link that can happen
/// more than once, and the balance can rise again, so it cannot be bisected as a whole.
#[derive(Clone, Copy)]
struct Balance {
    base: f64,
    per_sensor: f64,
}

impl Balance {
    fn threshold(self, k: u32) -> f64 {
        self.base + self.per_sensor * f64::from(k)
    }
}

/// Consecutive points of a ROC over which the balance falls.
struct Descent {
    points: RangeInclusive<u32>,
    /// Those that it falls through.
    thresholds: RangeInclusive<u32>,
}

/// A cut, as a fractional index on the ROC, and the logarithm of its cost.
struct Valley {
    position: f64,
    ln_cost: f64,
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
    Valleys(Valleys<'a>),
    Limit(LimitSearch<'a>),
}

impl<'a> CutSearch<'a> {
    pub fn new(roc: &'a Roc, goal: &Goal) -> Self {
        let strategy = match (&roc.basis, goal.false_alarm_limit) {
            (Basis::Counted { blurred }, _) => Strategy::Corners(blurred),
            (Basis::Smooth(smooth), None) => {
                Strategy::Valleys(Valleys::new(roc, &smooth.ln_slopes, goal))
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

    pub fn tune(&self, k: u32) -> Tuning {
        let position = match &self.strategy {
            Strategy::Corners(blurred) => self.best_corner(blurred, k),
            Strategy::Valleys(valleys) => valleys.least_error(k),
            Strategy::Limit(search) => search.fewest_misses(k),
        };
        self.roc.tuning_at(position, &self.goal, k)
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

/// The search for the least error on a smooth ROC.
struct Valleys<'a> {
    roc: &'a Roc,
    ln_slopes: &'a [f64],
    goal: Goal,
    /// One for each point.
    balances: Vec<Balance>,
    /// The points from which the step to the next may hold the best cut.
    steps: Vec<u32>,
    /// The point whose bit has the greatest Bhattacharyya distance.
    most_telling: u32,
}

impl<'a> Valleys<'a> {
    fn new(roc: &'a Roc, ln_slopes: &'a [f64], goal: &Goal) -> Self {
        let priors = goal.ln_priors();
        let mut balances = Vec::new();
        // The best cut's likelihood ratio lies between those of a received zero and a received one.
        // Each point's is below them (−1), between (0) or above (1), unless its bit tells nothing.
        let mut sides = Vec::new();
        let mut least_overlap = f64::INFINITY;
        let mut most_telling = 0;
        for ((index, point), &ln_slope) in (0..).zip(&roc.points).zip(ln_slopes) {
            let [h0, h1] = goal.received(point.rates);
            let per_one = h1.ln_one - h0.ln_one;
            let per_zero = h1.ln_zero - h0.ln_zero;
            let per_count = per_one - per_zero;
            balances.push(Balance {
                base: (per_one - ln_slope + priors[0] - priors[1]) / per_count,
                per_sensor: -per_zero / per_count,
            });
            let side = i8::from(ln_slope > per_one) - i8::from(ln_slope < per_zero);
            sides.push((per_count > 1e-12).then_some(side));
            let overlap = ln_add(0.5 * (h0.ln_one + h1.ln_one), 0.5 * (h0.ln_zero + h1.ln_zero));
            if per_count > 0.0 && overlap < least_overlap {
                least_overlap = overlap;
                most_telling = index;
            }
        }
        let steps = (0..).zip(sides.windows(2)).filter_map(|(index, pair)| {
            // Both ends on the same side rule the step out.
            ((pair[0]? + pair[1]?).abs() < 2).then_some(index)
        });
        Self { roc, ln_slopes, goal: *goal, steps: steps.collect(), balances, most_telling }
    }

    /// The best valley, unless a point that lies in none does better: a score may be flat at an
    /// end, and the prior may outweigh every count.
    fn least_error(&self, k: u32) -> f64 {
        let others = [self.most_telling, 0, self.roc.last()].map(f64::from);
        let mut best = Valley { position: 0.0, ln_cost: f64::INFINITY };
        for position in self.best_valley(k).into_iter().chain(others) {
            let rates = self.roc.between(position).rates;
            let ln_cost = self.goal.errors(rates, self.goal.rule(rates, k)).total.ln();
            if ln_cost < best.ln_cost - 1e-9 {
                best = Valley { position, ln_cost };
            }
        }
        best.position
    }

    /// The floors of the thresholds' valleys lie on a smooth envelope, so the search is by threshold.
    fn best_valley(&self, k: u32) -> Option<f64> {
        let descents = self.descents(k);
        let lowest = descents.iter().map(|descent| *descent.thresholds.start()).min()?;
        let highest = descents.iter().map(|descent| *descent.thresholds.end()).max()?;
        let threshold = cheapest(lowest, highest, FIRST_SCAN, |threshold| {
            let valley = self.deepest_valley(&descents, CountRule { k, threshold });
            valley.map_or(f64::INFINITY, |valley| valley.ln_cost)
        });
        let rule = CountRule { k, threshold };
        Some(self.polish(self.deepest_valley(&descents, rule)?.position, rule))
    }

    fn balance(&self, index: u32, k: u32) -> f64 {
        self.balances[index as usize].threshold(k)
    }

    fn descents(&self, k: u32) -> Vec<Descent> {
        let falls = |index: u32| self.balance(index + 1, k) <= self.balance(index, k);
        let mut descents = Vec::new();
        for steps in self.steps.chunk_by(|&a, &b| b == a + 1 && falls(a) && falls(b)) {
            let points = steps[0]..=steps[steps.len() - 1] + 1;
            let lowest = self.balance(*points.end(), k).ceil().max(1.0) as u32;
            let highest = (self.balance(*points.start(), k) as u32).min(k);
            if lowest <= highest {
                descents.push(Descent { points, thresholds: lowest..=highest });
            }
        }
        descents
    }

    fn deepest_valley(&self, descents: &[Descent], rule: CountRule) -> Option<Valley> {
        let crossing = descents.iter().filter(|found| found.thresholds.contains(&rule.threshold));
        let valleys = crossing.map(|descent| self.valley(descent, rule));
        valleys.min_by(|a, b| a.ln_cost.total_cmp(&b.ln_cost))
    }

    fn valley(&self, descent: &Descent, rule: CountRule) -> Valley {
        let excess = |index: u32| self.balance(index, rule.k) - f64::from(rule.threshold);
        let second = descent.points.start() + 1;
        let right = first_integer(second, *descent.points.end(), |index| excess(index) <= 0.0);
        let share = excess(right - 1) / (excess(right - 1) - excess(right));
        let position = f64::from(right - 1) + if share >= 0.0 { share.min(1.0) } else { 1.0 };
        let errors = self.goal.errors(self.roc.between(position).rates, rule);
        Valley { position, ln_cost: errors.total.ln() }
    }

    /// Searches the true cost near `position`, where the table's steps are too coarse: beside the
    /// valley's width, or for its slopes to place it.
    fn polish(&self, position: f64, rule: CountRule) -> f64 {
        const STEPS: u32 = 1 << 22;
        let Self { roc, goal, .. } = self;
        let low = (position - 2.0).max(0.0);
        let high = (position + 2.0).min(roc.last().into());
        let span =
            |h: usize| roc.between(low).rates[h].logit() - roc.between(high).rates[h].logit();
        let bend = (self.ln_slopes[high as usize] - self.ln_slopes[low as usize]).abs();
        if f64::from(rule.k) * span(0).max(span(1)) < 200.0 && bend < 0.2 {
            return position;
        }
        let at = |step: u32| low + (high - low) * f64::from(step) / f64::from(STEPS);
        at(cheapest(0, STEPS, 8, |step| goal.errors(roc.exactly(at(step)).rates, rule).total.ln()))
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
            let point = &roc.points[index as usize];
            first_integer(1, k, |threshold| self.keeps(point, CountRule { k, threshold }))
        });
        let threshold = cheapest(lowest, highest.max(lowest), FIRST_SCAN, |threshold| {
            let rule = CountRule { k, threshold };
            let position = self.lowest_cut(rule, Roc::between);
            self.goal.errors(roc.between(position).rates, rule).miss.ln()
        });
        self.lowest_cut(CountRule { k, threshold }, Roc::exactly)
    }

    fn lowest_cut(&self, rule: CountRule, point: fn(&Roc, f64) -> OperatingPoint) -> f64 {
        bisect(0.0, self.roc.last().into(), 32, |position| {
            self.keeps(&point(self.roc, position), rule)
        })[1]
    }

    fn keeps(&self, point: &OperatingPoint, rule: CountRule) -> bool {
        let idle = Rate::from_logit(point.rates[0].logit() + self.slack);
        ln_at_least(rule.k, rule.threshold, idle.through_link(self.goal.flip)) <= self.ln_limit
    }
}
