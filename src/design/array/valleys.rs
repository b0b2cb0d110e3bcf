//! Chooses among the valleys of a weighted rule's error.
//!
//! With a few bits there is one for "any sensor", one for "two of them" and so on.

use super::rule::{ArrayRule, SimulatedLink};
use crate::math::goal::Goal;
use crate::source::Recording;

/// A smaller share of the cost is not worth leaving the smoother fit, which stands drift better.
const LEAST_GAIN: f64 = 0.07;

/// A rule, and whether it errs on each row.
struct Trial {
    rule: ArrayRule,
    wrong: [Vec<bool>; 2],
}

/// The weight of an error on one of each hypothesis's rows.
fn row_costs(goal: &Goal, rows: [usize; 2]) -> [f64; 2] {
    [(1.0 - goal.prior) / rows[0] as f64, goal.prior / rows[1] as f64]
}

/// The least score to decide H1 that costs the least on these rows, halfway between two that occur.
fn best_threshold(scores: &[Vec<i32>; 2], goal: &Goal) -> i32 {
    let costs = row_costs(goal, scores.each_ref().map(Vec::len));
    let mut rows =
        Vec::from_iter((0..2).flat_map(|h| scores[h].iter().map(move |&score| (score, h))));
    rows.sort_unstable_by(|a, b| b.cmp(a));
    let mut best = (0.0, rows[0].0 + 1);
    let mut alarms = [0.0; 2];
    for (place, &(score, h)) in rows.iter().enumerate() {
        alarms[h] += 1.0;
        let next = rows.get(place + 1).map_or(score - 1, |row| row.0);
        let cost = costs[0] * alarms[0] - costs[1] * alarms[1];
        if next < score && cost < best.0 {
            best = (cost, score - (score - next) / 2);
        }
    }
    best.1
}

impl Trial {
    fn new(
        mut rule: ArrayRule,
        keeps_threshold: bool,
        rows: &Recording,
        goal: &Goal,
        link: &SimulatedLink,
    ) -> Self {
        let scores = rule.scores(rows, link);
        let threshold = if keeps_threshold { 0 } else { best_threshold(&scores, goal) };
        rule.biases[0] -= threshold;
        let wrong =
            [0, 1].map(|h| scores[h].iter().map(|&s| (s >= threshold) != (h == 1)).collect());
        Self { rule, wrong }
    }

    /// How much less it costs than `other`, and the standard error of that.
    fn gain_over(&self, other: &Self, costs: [f64; 2]) -> [f64; 2] {
        let mut gain = 0.0;
        let mut variance = 0.0;
        for (h, cost) in costs.into_iter().enumerate() {
            for (&own, &other) in self.wrong[h].iter().zip(&other.wrong[h]) {
                gain += cost * (f64::from(other) - f64::from(own));
                variance += cost * cost * f64::from(own != other);
            }
        }
        [gain, variance.sqrt()]
    }
}

/// The `first` rule, unless one of the `others`, with its best threshold, beats it on `rows` by more
/// than chance.
pub fn best_rule(
    first: ArrayRule,
    others: Vec<ArrayRule>,
    rows: &Recording,
    goal: &Goal,
    link: &SimulatedLink,
) -> ArrayRule {
    let first = Trial::new(first, true, rows, goal, link);
    let costs = row_costs(goal, rows.rows());
    let others = others.into_iter().map(|rule| Trial::new(rule, false, rows, goal, link));
    let gains = others.map(|trial| (trial.gain_over(&first, costs), trial.rule));
    let best = gains.max_by(|a, b| a.0[0].total_cmp(&b.0[0]));
    let cost: f64 = (0..2)
        .map(|h| costs[h] * first.wrong[h].iter().filter(|&&wrong| wrong).count() as f64)
        .sum();
    best.filter(|([gain, error], _)| *gain > (2.0 * error).max(LEAST_GAIN * cost))
        .map_or(first.rule, |(_, rule)| rule)
}
