//! The best cut and counting rule on a curve, for one number of sensors.

use super::curve::{Curve, Point};
use crate::math::binomial::ln_at_least;
use crate::math::fusion::{Goal, Rule};
use crate::math::solve::{bisect, cheapest, first_integer};
use crate::math::{Rate, Rates};

/// Send a one where the score exceeds `cut`, and count the ones by `rule`.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    pub cut: f64,
    pub rates: Rates,
    pub rule: Rule,
}

impl Tuning {
    pub fn ln_cost(&self, goal: &Goal) -> f64 {
        goal.cost(goal.errors(self.rates, self.rule)).ln()
    }
}

impl Curve {
    /// Over the cut, the cost has one valley for each threshold. The floors of those valleys lie
    /// on a smooth envelope, so a smooth curve is searched by threshold.
    pub fn tune(&self, goal: &Goal, k: u32) -> Tuning {
        if self.ln_slopes.is_empty() {
            let cost = |index: u32| {
                let mut rule = goal.rule(self.points[index as usize].rates, k);
                if goal.false_alarm_limit.is_none() {
                    // Rules that ignore the bits all cost the same, whatever the cut.
                    rule.threshold = rule.threshold.clamp(1, k);
                }
                goal.cost(goal.errors(self.blurred[index as usize], rule)).ln()
            };
            return self.tuning_at(cheapest(0, self.last(), 256, cost).into(), goal, k);
        }
        let floor = |threshold| match goal.false_alarm_limit {
            None => self.balance(goal, Rule { k, threshold }),
            Some(limit) => self.meet_limit(goal, Rule { k, threshold }, limit, Self::between),
        };
        let cost = |threshold| {
            let rates = self.between(floor(threshold)).rates;
            let errors = goal.errors(rates, Rule { k, threshold });
            match goal.false_alarm_limit {
                // No cut is strict enough for this threshold; a higher one comes closer.
                Some(limit) if errors.false_alarm.ln() > limit.ln() => f64::from(k + 1 - threshold),
                _ => goal.cost(errors).ln(),
            }
        };
        let threshold = cheapest(1, k, 16, cost);
        let position = match goal.false_alarm_limit {
            None => self.polish(floor(threshold), goal, Rule { k, threshold }),
            Some(limit) => self.meet_limit(goal, Rule { k, threshold }, limit, Self::exactly),
        };
        self.tuning_at(position, goal, k)
    }

    pub fn tuning_at(&self, position: f64, goal: &Goal, k: u32) -> Tuning {
        let point = self.exactly(position);
        Tuning { cut: point.cut, rates: point.rates, rule: goal.rule(point.rates, k) }
    }

    /// Where a sensor on the cut is evidence for neither hypothesis, given that its bit decides.
    fn balance(&self, goal: &Goal, Rule { k, threshold }: Rule) -> f64 {
        let evidence = |index: u32| {
            let posterior = goal.posterior(self.points[index as usize].rates);
            self.ln_slopes[index as usize]
                + posterior.logit(f64::from(k - 1), f64::from(threshold - 1))
        };
        let right = first_integer(0, self.last(), |index| evidence(index) >= 0.0);
        let left = right.saturating_sub(1);
        let share = evidence(left) / (evidence(left) - evidence(right));
        f64::from(left) + f64::from(right - left) * if share >= 0.0 { share.min(1.0) } else { 1.0 }
    }

    /// Searches the true cost near `position`, where a valley is much narrower than the table's steps.
    fn polish(&self, position: f64, goal: &Goal, rule: Rule) -> f64 {
        const STEPS: u32 = 1 << 22;
        let (low, high) = ((position - 2.0).max(0.0), (position + 2.0).min(self.last().into()));
        let span =
            |h: usize| self.between(low).rates[h].logit() - self.between(high).rates[h].logit();
        if f64::from(rule.k) * span(0).max(span(1)) < 200.0 {
            return position;
        }
        let at = |step: u32| low + (high - low) * f64::from(step) / f64::from(STEPS);
        at(cheapest(0, STEPS, 8, |step| goal.errors(self.exactly(at(step)).rates, rule).total.ln()))
    }

    /// The lowest cut that keeps false alarms within `limit`.
    fn meet_limit(
        &self,
        goal: &Goal,
        Rule { k, threshold }: Rule,
        limit: f64,
        point: fn(&Self, f64) -> Point,
    ) -> f64 {
        let within = |position: f64| {
            let idle = Rate::from_logit(point(self, position).rates[0].logit() + self.slack);
            ln_at_least(k, threshold, idle.through_link(goal.flip)) <= limit.ln()
        };
        bisect(0.0, self.last().into(), 30, within)[1]
    }
}
