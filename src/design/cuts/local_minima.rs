//! The search for the cut with the least error, on a smooth ROC.
//!
//! For one threshold on the count, the error can have several local minima in the cut. The search finds
//! each of them from the condition that the error is stationary, and then searches over the thresholds.
//!
//! A smooth ROC is one that comes from a distribution. A *position* is a fractional index into the ROC's
//! table of points. The *anchors* are the values of K that are searched in full, and *polishing* refines
//! a cut on the exact error.

use super::anchors::{Anchors, descend_thresholds};
use super::roc::{Roc, ln_bhattacharyya};
use crate::math::Rates;
use crate::math::binomial::ln_rough_error;
use crate::math::count_rule::{CountRule, MAX_SENSORS};
use crate::math::goal::Goal;
use crate::math::search::{cheapest, first_integer, local_minima};
use std::ops::RangeInclusive;

/// How many evenly spaced thresholds are tried before the search closes in.
pub const FIRST_SCAN: u32 = 16;
/// Between anchors, a start this many counts from a threshold already found leads to the same one.
pub const SAME_MINIMUM: u32 = 3;
/// How many evenly spaced points a search over a whole ROC tries before it closes in.
pub const POINT_SCAN: u32 = 256;
/// A bit tells nothing unless a one adds more than this many nats of evidence over a zero.
const LEAST_EVIDENCE: f64 = 1e-12;
/// A later cut replaces the best so far only if it lowers the cost by more than this many nats.
const LEAST_GAIN: f64 = 1e-9;
/// Polishing moves a cut by at most this many points of the ROC.
const POLISH_REACH: f64 = 2.0;
/// Polishing divides its range into this many steps.
const POLISH_STEPS: u32 = 1 << 22;
/// How many of those steps polishing tries before it closes in.
const POLISH_SCAN: u32 = 8;
/// A cut is polished if, within reach, K times the change in a rate's logit comes to this.
const COARSE_SPAN: f64 = 200.0;
/// A cut is also polished if, within reach, the logarithm of the ROC's slope changes by this much.
const COARSE_BEND: f64 = 0.2;

/// The threshold, as a real number, for which the error is stationary at one cut. A reading on the cut
/// is then evidence for neither hypothesis, given that its bit decides. The balance is linear in K.
///
/// With a threshold above the balance, raising the cut raises the error. So the error of a threshold
/// has a local minimum wherever the balance falls through it. Over a noisy link that can happen more
/// than once, and the balance can rise again, so it cannot be bisected as a whole.
#[derive(Clone, Copy)]
struct Balance {
    base: f64,
    per_sensor: f64,
}

impl Balance {
    fn threshold(self, k: u32) -> f64 {
        self.base + self.per_sensor * f64::from(k)
    }

    /// Whether this balance exceeds the `other` at some K. Both are linear, so the extremes of K settle
    /// it.
    fn is_ever_above(self, other: Self) -> bool {
        [1, MAX_SENSORS].into_iter().any(|k| self.threshold(k) > other.threshold(k))
    }
}

/// Consecutive points of a ROC over which the balance falls.
struct FallingRun {
    points: RangeInclusive<u32>,
    /// The thresholds that the balance falls through.
    thresholds: RangeInclusive<u32>,
}

/// A local minimum of one rule's error in the cut.
#[derive(Clone, Copy)]
struct Minimum {
    /// The cut, as a fractional index on the ROC.
    position: f64,
    rule: CountRule,
    /// The logarithm of the error, by a quick approximation that serves to rank the minima.
    ln_cost: f64,
}

/// Finds the cut with the least error for any K, on one smooth ROC and for one goal with no false-alarm
/// limit.
pub struct MinimaSearch<'a> {
    roc: &'a Roc,
    /// The logarithm of the ROC's slope at each point.
    ln_slopes: &'a [f64],
    goal: Goal,
    ln_priors: [f64; 2],
    /// The balance at each point.
    balances: Vec<Balance>,
    /// The points whose balance is above the one before at some K.
    possible_rises: Vec<u32>,
    /// The runs of points between which the best cut may lie.
    candidates: Vec<RangeInclusive<u32>>,
    /// The runs of points whose bits tell anything, where the best cut for a given rule may lie.
    informative: Vec<RangeInclusive<u32>>,
    /// The point whose bit has the greatest Bhattacharyya distance.
    most_informative: u32,
    /// The local minima at each anchor. The list is empty if a cut outside them does better.
    anchors: Anchors<Vec<Minimum>>,
}

/// The ranges of points that are joined by the steps that `are_kept`.
fn runs(are_kept: impl Iterator<Item = bool>) -> Vec<RangeInclusive<u32>> {
    let steps = Vec::from_iter((0..).zip(are_kept).filter_map(|(step, kept)| kept.then_some(step)));
    steps.chunk_by(|&a, &b| b == a + 1).map(|run| run[0]..=run[run.len() - 1] + 1).collect()
}

/// The point whose bit has the greatest Bhattacharyya distance.
fn most_informative(roc: &Roc, goal: &Goal) -> u32 {
    cheapest(0, roc.last(), POINT_SCAN, |index| {
        let [h0, h1] = goal.received(roc.points[index as usize].rates);
        if h1.logit() > h0.logit() { ln_bhattacharyya([h0, h1]) } else { f64::INFINITY }
    })
}

impl<'a> MinimaSearch<'a> {
    pub fn new(roc: &'a Roc, ln_slopes: &'a [f64], goal: &Goal) -> Self {
        let priors = goal.ln_priors();
        let mut balances = Vec::with_capacity(roc.points.len());
        // The best cut's likelihood ratio lies between those of a received zero and a received one.
        // Each point's is below them (−1), between (0) or above (1), unless its bit tells nothing.
        let mut sides = Vec::new();
        for (point, &ln_slope) in roc.points.iter().zip(ln_slopes) {
            let [h0, h1] = goal.received(point.rates);
            let per_one = h1.ln_one - h0.ln_one;
            let per_zero = h1.ln_zero - h0.ln_zero;
            let per_count = per_one - per_zero;
            balances.push(Balance {
                base: (per_one - ln_slope + priors[0] - priors[1]) / per_count,
                per_sensor: -per_zero / per_count,
            });
            let side = i8::from(ln_slope > per_one) - i8::from(ln_slope < per_zero);
            sides.push((per_count > LEAST_EVIDENCE).then_some(side));
        }
        let side_sums = sides.windows(2).map(|pair| Some(pair[0]? + pair[1]?));
        Self {
            roc,
            ln_slopes,
            goal: *goal,
            ln_priors: priors,
            // Both ends on the same side rule a step out.
            candidates: runs(side_sums.clone().map(|sum| sum.is_some_and(|sum| sum.abs() < 2))),
            informative: runs(side_sums.map(|sum| sum.is_some())),
            possible_rises: (1..=roc.last())
                .filter(|&i| balances[i as usize].is_ever_above(balances[i as usize - 1]))
                .collect(),
            balances,
            most_informative: most_informative(roc, goal),
            anchors: Default::default(),
        }
    }

    /// The position of the best cut, by a search over every threshold.
    pub fn least_error(&self, k: u32) -> f64 {
        self.best_of(self.minima(k).first().copied(), k)
    }

    /// As [`Self::least_error`], in a tenth of the time once the anchors around `k` have been searched.
    pub fn least_error_from_anchors(&self, k: u32) -> f64 {
        self.follow_anchors(k).map_or_else(|| self.least_error(k), |minimum| self.polish(minimum))
    }

    /// The position of the best cut for one rule.
    pub fn least_error_of(&self, rule: CountRule) -> f64 {
        let minimum = self.lowest_minimum(&self.falling_runs(&self.informative, rule.k), rule);
        self.least_of(minimum, |rates| self.goal.errors(rates, rule).total.ln())
    }

    /// As [`Self::least_of`], when each cut gets the best rule for `k` sensors.
    fn best_of(&self, minimum: Option<Minimum>, k: u32) -> f64 {
        self.least_of(minimum, |rates| self.goal.ln_least_cost(rates, k))
    }

    /// The position of the polished `minimum`, unless a point where the error is not stationary does
    /// better: a score may be flat at an end, a density may end, and the prior may outweigh every
    /// count.
    fn least_of(&self, minimum: Option<Minimum>, ln_cost: impl Fn(Rates) -> f64) -> f64 {
        let polished = minimum.map(|minimum| self.polish(minimum));
        let fixed = [self.most_informative, 0, self.roc.last()];
        let others = fixed.into_iter().chain(self.roc.certain_points());
        let mut best_position = 0.0;
        let mut ln_least = f64::INFINITY;
        for position in polished.into_iter().chain(others.map(f64::from)) {
            let ln_cost = ln_cost(self.roc.between(position).rates);
            if ln_cost < ln_least - LEAST_GAIN {
                best_position = position;
                ln_least = ln_cost;
            }
        }
        best_position
    }

    /// The local minima for an anchor of `k` sensors, or none if a cut outside them does better.
    fn anchor(&self, k: u32) -> Vec<Minimum> {
        let minima = self.minima(k);
        let Some(&lowest) = minima.first() else { return minima };
        let holds = (self.best_of(Some(lowest), k) - lowest.position).abs() <= POLISH_REACH;
        if holds { minima } else { Vec::new() }
    }

    /// The lowest local minimum that those of the two nearest anchors lead to.
    fn follow_anchors(&self, k: u32) -> Option<Minimum> {
        let [upper, lower] = self.anchors.around(k, |k| self.anchor(k))?;
        if lower.is_empty() || upper.is_empty() {
            return None;
        }
        let mut found: Vec<Minimum> = Vec::new();
        for start in upper.iter().chain(lower) {
            let threshold = (self.balance(start.position as u32, k).round() as u32).clamp(1, k);
            if found.iter().all(|known| known.rule.threshold.abs_diff(threshold) > SAME_MINIMUM) {
                let near = self.minimum_near(start.position, CountRule { k, threshold })?;
                found.push(self.descend(near)?);
            }
        }
        found.into_iter().min_by(|a, b| a.ln_cost.total_cmp(&b.ln_cost))
    }

    /// Moves the threshold one count at a time for as long as the error falls. It returns `None` if a
    /// threshold on the way has no local minimum.
    fn descend(&self, start: Minimum) -> Option<Minimum> {
        let CountRule { k, threshold: first } = start.rule;
        let next = |best: &Minimum, threshold| {
            let next = self.minimum_near(best.position, CountRule { k, threshold })?;
            Some((next, next.ln_cost))
        };
        descend_thresholds(k, first, (start, start.ln_cost), next).map(|(minimum, _)| minimum)
    }

    /// The local minimum that the rule's error falls towards from `position`.
    fn minimum_near(&self, position: f64, rule: CountRule) -> Option<Minimum> {
        let is_past = |index: u32| self.balance(index, rule.k) <= f64::from(rule.threshold);
        let here = position as u32;
        let right = match is_past(here) {
            true => (0..here).rev().find(|&index| !is_past(index))? + 1,
            false => (here..=self.roc.last()).find(|&index| is_past(index))?,
        };
        let is_candidate =
            self.candidates.iter().any(|points| *points.start() < right && right <= *points.end());
        is_candidate.then(|| self.minimum_before(right, rule))
    }

    /// The best few local minima for `k` sensors, the lowest first. The minima of the thresholds lie on
    /// a smooth envelope, so the search is by threshold.
    fn minima(&self, k: u32) -> Vec<Minimum> {
        let falls = self.falling_runs(&self.candidates, k);
        let lowest = falls.iter().map(|fall| *fall.thresholds.start()).min();
        let highest = falls.iter().map(|fall| *fall.thresholds.end()).max();
        let Some((lowest, highest)) = lowest.zip(highest) else { return Vec::new() };
        let minimum_at = |threshold| self.lowest_minimum(&falls, CountRule { k, threshold });
        let thresholds = local_minima(lowest, highest, FIRST_SCAN, |threshold| {
            minimum_at(threshold).map_or(f64::INFINITY, |minimum| minimum.ln_cost)
        });
        thresholds.into_iter().filter_map(minimum_at).collect()
    }

    fn balance(&self, index: u32, k: u32) -> f64 {
        self.balances[index as usize].threshold(k)
    }

    /// Splits the runs `within` wherever the balance for `k` sensors rises.
    fn falling_runs(&self, within: &[RangeInclusive<u32>], k: u32) -> Vec<FallingRun> {
        let mut falls = Vec::new();
        for points in within {
            let mut first = *points.start();
            let later =
                &self.possible_rises[self.possible_rises.partition_point(|&i| i <= first)..];
            for &index in later.iter().take_while(|index| points.contains(index)) {
                if self.balance(index, k) > self.balance(index - 1, k) {
                    falls.extend(self.falling_run(first..=index - 1, k));
                    first = index;
                }
            }
            falls.extend(self.falling_run(first..=*points.end(), k));
        }
        falls
    }

    /// The run over `points`, or `None` if the balance falls through no threshold there.
    fn falling_run(&self, points: RangeInclusive<u32>, k: u32) -> Option<FallingRun> {
        let lowest = self.balance(*points.end(), k).ceil().max(1.0) as u32;
        let highest = (self.balance(*points.start(), k) as u32).min(k);
        (points.start() < points.end() && lowest <= highest)
            .then_some(FallingRun { points, thresholds: lowest..=highest })
    }

    /// The lowest of the rule's local minima. Each run that falls through its threshold has one.
    fn lowest_minimum(&self, falls: &[FallingRun], rule: CountRule) -> Option<Minimum> {
        let crossing = falls.iter().filter(|found| found.thresholds.contains(&rule.threshold));
        let minima = crossing.map(|FallingRun { points, .. }| {
            let is_past = |index| self.balance(index, rule.k) <= f64::from(rule.threshold);
            self.minimum_before(first_integer(points.start() + 1, *points.end(), is_past), rule)
        });
        minima.min_by(|a, b| a.ln_cost.total_cmp(&b.ln_cost))
    }

    /// The local minimum where the balance passes the threshold, in the step that ends at point
    /// `right`.
    fn minimum_before(&self, right: u32, rule: CountRule) -> Minimum {
        let excess = |index: u32| self.balance(index, rule.k) - f64::from(rule.threshold);
        let share = excess(right - 1) / (excess(right - 1) - excess(right));
        let position = f64::from(right - 1) + if share >= 0.0 { share.min(1.0) } else { 1.0 };
        let received = self.goal.received(self.roc.between(position).rates);
        Minimum { position, rule, ln_cost: ln_rough_error(rule, received, self.ln_priors) }
    }

    /// The position of a local minimum, refined on the exact error if the table is too coarse there:
    /// either its steps are wide beside the minimum, or its slopes change too fast to locate it.
    fn polish(&self, Minimum { position, rule, .. }: Minimum) -> f64 {
        let Self { roc, goal, .. } = self;
        let low = (position - POLISH_REACH).max(0.0);
        let high = (position + POLISH_REACH).min(roc.last().into());
        let [from, to] = [low, high].map(|end| roc.logits_between(end));
        let span = (from[0] - to[0]).max(from[1] - to[1]);
        let bend = (self.ln_slopes[high as usize] - self.ln_slopes[low as usize]).abs();
        if f64::from(rule.k) * span < COARSE_SPAN && bend < COARSE_BEND {
            return position;
        }
        let at = |step: u32| low + (high - low) * f64::from(step) / f64::from(POLISH_STEPS);
        let ln_cost = |step| goal.errors(roc.exactly(at(step)).rates, rule).total.ln();
        at(cheapest(0, POLISH_STEPS, POLISH_SCAN, ln_cost))
    }
}

#[cfg(test)]
mod tests {
    use crate::design::CutSearch;
    use crate::design::baselines::one_bit::likelihood_roc;
    use crate::math::count_rule::CountRule;
    use crate::math::goal::Goal;
    use crate::math::link::Link;
    use crate::math::random::Stream;
    use crate::source::model::EVERY_MODEL;
    use rand::RngExt;
    use rand::seq::IndexedRandom;

    #[test]
    fn starting_from_anchors_loses_nothing_to_the_full_search() {
        let mut rng = Stream::new(4).rng();
        for model in EVERY_MODEL[..7].repeat(12) {
            let snr_db = rng.random_range(-25.0..15.0);
            let prior = *[1e-4, 0.1, 0.5, 0.99].choose(&mut rng).unwrap();
            let flip = *[0.0, 0.0, 1e-3, 0.05, 0.3].choose(&mut rng).unwrap();
            let false_alarm_limit =
                *[None, None, Some(0.3), Some(1e-3), Some(1e-12)].choose(&mut rng).unwrap();
            let goal = Goal { prior, link: Link::PERFECT.with_flip(flip), false_alarm_limit };
            let roc = likelihood_roc(&model.at(snr_db).unwrap());
            let search = CutSearch::new(&roc, &goal);
            for k in (33..140).step_by(3).chain((140..4200).step_by(151)) {
                let [quick, full] =
                    [search.tune(k), search.tune_alone(k)].map(|found| found.ln_cost(&goal));
                let case = format!("{model} at {snr_db} dB, {goal:?}, K = {k}");
                assert!(quick < full + 1e-4 - 1e-6 * full, "{case}: {quick}, {full}");
            }
        }
    }

    #[test]
    fn a_fixed_rule_gets_the_best_cut_of_a_plain_scan() {
        let mut rng = Stream::new(5).rng();
        for model in EVERY_MODEL[..7].repeat(4) {
            let snr_db = rng.random_range(-25.0..10.0);
            let goal = Goal {
                prior: *[0.05, 0.5, 0.9].choose(&mut rng).unwrap(),
                link: Link::PERFECT.with_flip(*[0.0, 0.0, 1e-5, 0.1].choose(&mut rng).unwrap()),
                false_alarm_limit: *[None, None, Some(0.02)].choose(&mut rng).unwrap(),
            };
            let roc = likelihood_roc(&model.at(snr_db).unwrap());
            let k = *[1, 2, 7, 40, 300].choose(&mut rng).unwrap();
            for threshold in [1, rng.random_range(1..=k), k] {
                let rule = CountRule { k, threshold };
                let errors = roc.points.iter().map(|point| goal.errors(point.rates, rule));
                let limit = goal.false_alarm_limit.unwrap_or(1.0).ln() - 1e-2;
                let allowed = errors.filter(|errors| {
                    goal.false_alarm_limit.is_none() || errors.false_alarm.ln() <= limit
                });
                let scanned = allowed.map(|errors| goal.cost(errors).ln()).fold(0.0, f64::min);
                let found = CutSearch::new(&roc, &goal).for_rule(rule).ln_cost(&goal);
                let case = format!("{model} at {snr_db} dB, {goal:?}, {rule:?}");
                assert!(found < scanned + 1e-4, "{case}: {found}, {scanned}");
            }
        }
    }
}
