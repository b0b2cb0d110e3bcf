//! Looks past the valley that descent has found.
//!
//! With a few bits the error has one valley for "any sensor", one for "two of them" and so on. Moving
//! all edges together, with the threshold placed anew, reaches the others.

use super::ranks::Bins;
use super::rule::{ArrayRule, ArraySensor};
use crate::math::goal::Goal;
use crate::math::random::Stream;
use crate::source::Recording;
use rayon::prelude::*;

/// The moves that are tried to either side, in the logit of the share of readings below an edge.
const SHIFT: f64 = 0.15;
const SHIFTS: i32 = 6;

/// A rule, and whether it errs on each row.
struct Trial {
    rule: ArrayRule,
    wrong: [Vec<bool>; 2],
}

/// The weight of an error on one of each hypothesis's rows.
fn row_costs(goal: &Goal, rows: [usize; 2]) -> [f64; 2] {
    let prior = if goal.false_alarm_limit.is_some() { 1.0 } else { goal.prior };
    [(1.0 - prior) / rows[0] as f64, prior / rows[1] as f64]
}

/// The least score to decide H1 that costs the least on these rows, halfway between two that occur.
fn best_threshold(scores: &[Vec<i32>; 2], goal: &Goal) -> i32 {
    let costs = row_costs(goal, scores.each_ref().map(Vec::len));
    let allowed = goal.false_alarm_limit.unwrap_or(1.0) * scores[0].len() as f64;
    let mut rows = Vec::from_iter((0..2).flat_map(|h| scores[h].iter().map(move |&score| (score, h))));
    rows.sort_unstable_by(|a, b| b.cmp(a));
    let mut best = (0.0, rows[0].0 + 1);
    let mut alarms = [0.0; 2];
    for (place, &(score, h)) in rows.iter().enumerate() {
        alarms[h] += 1.0;
        let next = rows.get(place + 1).map_or(score - 1, |row| row.0);
        let cost = costs[0] * alarms[0] - costs[1] * alarms[1];
        if next < score && alarms[0] <= allowed && cost < best.0 {
            best = (cost, score - (score - next) / 2);
        }
    }
    best.1
}

impl Trial {
    fn new(mut rule: ArrayRule, keeps_threshold: bool, rows: &Recording, goal: &Goal, link: Stream) -> Self {
        let scores = rule.scores(rows, goal.flip, link);
        let threshold = if keeps_threshold { 0 } else { best_threshold(&scores, goal) };
        rule.biases[0] -= threshold;
        let wrong = [0, 1].map(|h| scores[h].iter().map(|&s| (s >= threshold) != (h == 1)).collect());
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

/// Each reading gets the least weight of those within `shift` of it, or for a negative one the greatest.
fn shifted_sensor(sensor: &ArraySensor, bins: &Bins, shift: f64) -> ArraySensor {
    let places = Vec::from_iter(bins.ranks.iter().map(|&rank| 2.0 * f64::from(rank).atanh()));
    let first_bins = sensor.edges.iter().map(|&edge| bins.edges.partition_point(|&own| own <= edge));
    let ends = Vec::from_iter(first_bins.map(|bin| places[bin - 1].midpoint(places[bin])));
    let symbols = places.iter().map(|place| {
        let [first, last] = [-1.0, 1.0].map(|side| ends.partition_point(|&end| end < place + side * shift.abs()));
        let weight = |symbol: &u8| shift.signum() as i16 * sensor.weights[usize::from(*symbol)][0];
        sensor.symbols[first..=last].iter().copied().min_by_key(weight).unwrap_or(0)
    });
    ArraySensor::new(&bins.edges, &Vec::from_iter(symbols), sensor.weights.clone())
}

/// A weighted `rule` as it is, unless a shifted one beats it on `rows` by more than chance.
pub fn best_rule(
    rule: &ArrayRule,
    bins: &[Bins],
    rows: &Recording,
    goal: &Goal,
    link: Stream,
) -> ArrayRule {
    let found = Trial::new(rule.clone(), goal.false_alarm_limit.is_none(), rows, goal, link);
    let costs = row_costs(goal, rows.rows());
    let others = (-SHIFTS..=SHIFTS).into_par_iter().map(|steps| {
        let sensors = rule.sensors.iter().zip(bins);
        let sensors = sensors.map(|(sensor, bins)| shifted_sensor(sensor, bins, SHIFT * f64::from(steps)));
        let shifted = ArrayRule { sensors: sensors.collect(), biases: rule.biases.clone() };
        let trial = Trial::new(shifted, false, rows, goal, link);
        (trial.gain_over(&found, costs), trial.rule)
    });
    let best = others.collect::<Vec<_>>().into_iter().max_by(|a, b| a.0[0].total_cmp(&b.0[0]));
    best.filter(|([gain, error], _)| *gain > super::learner::tune("SE", 1.5) * error).map_or(found.rule, |(_, rule)| rule)
}
