//! Chooses between a weighted rule and the copies of it that were trained under a shifted bias.
//!
//! With a few bits, the error has one local minimum for "any sensor alarms", one for "two of them do"
//! and so on. Gradient descent stays in one of them, and the copies try its neighbours.
//!
//! An *alarm* is a decision for H1, so an alarm on a row of H0 is a false alarm.

use super::folds::seen_rows;
use super::rule::{ArrayRule, SimulatedLink};
use super::steps::LearnedRule;
use super::training_set::{SAMPLE_ROWS, TrainingSet};

/// A copy must lower the error by this share. A smaller gain is not worth leaving the smoother fit,
/// which stands drift better.
const LEAST_GAIN: f64 = 0.07;
/// A copy must also lower the error by this many standard errors.
const LEAST_STANDARD_ERRORS: f64 = 2.0;

/// The least score at which to decide H1, for the least error on these rows. It lies halfway between two
/// scores that occur. `costs` holds the cost of an error on one row of each hypothesis.
fn best_threshold(scores: &[Vec<i32>; 2], costs: [f64; 2]) -> i32 {
    let mut rows = Vec::from_iter((0..2).flat_map(|h| scores[h].iter().map(move |&s| (s, h))));
    rows.sort_unstable_by(|a, b| b.cmp(a));
    // The threshold moves down past one row at a time. Costs count from that of never alarming.
    let mut least_cost = 0.0;
    let mut threshold = rows[0].0 + 1;
    let mut alarms = [0.0; 2];
    for (index, &(score, h)) in rows.iter().enumerate() {
        alarms[h] += 1.0;
        let next = rows.get(index + 1).map_or(score - 1, |row| row.0);
        let cost = costs[0] * alarms[0] - costs[1] * alarms[1];
        if next < score && cost < least_cost {
            least_cost = cost;
            threshold = score - (score - next) / 2;
        }
    }
    threshold
}

/// For each row of each hypothesis, whether deciding H1 from this `threshold` on is wrong.
fn mistakes(scores: &[Vec<i32>; 2], threshold: i32) -> [Vec<bool>; 2] {
    [0, 1].map(|h| scores[h].iter().map(|&score| (score >= threshold) != (h == 1)).collect())
}

/// How much less the `new` mistakes cost than the `old` ones, and the standard error of that gain.
fn paired_gain(old: &[Vec<bool>; 2], new: &[Vec<bool>; 2], costs: [f64; 2]) -> (f64, f64) {
    let mut gain = 0.0;
    let mut variance = 0.0;
    for (h, cost) in costs.into_iter().enumerate() {
        for (&old, &new) in old[h].iter().zip(&new[h]) {
            gain += cost * (f64::from(old) - f64::from(new));
            variance += cost * cost * f64::from(old != new);
        }
    }
    (gain, variance.sqrt())
}

/// The learned rule, unless the best of its shifted copies, at its own best threshold, clearly beats it
/// on the rows that they were trained on.
pub fn best_rule(training: &TrainingSet, learned: LearnedRule) -> ArrayRule {
    if learned.shifted.is_empty() {
        return learned.rule;
    }
    let rows = seen_rows(&training.rows, learned.left_out).thinned(SAMPLE_ROWS);
    let link = SimulatedLink { stream: training.stream.named("batches"), ..training.link() };
    let prior = training.settings.prior;
    let costs = [(1.0 - prior) / rows.rows()[0] as f64, prior / rows.rows()[1] as f64];
    let wrong = mistakes(&learned.rule.scores(&rows, &link), 0);
    let wrong_rows = wrong.each_ref().map(|rows| rows.iter().filter(|&&wrong| wrong).count());
    let error = costs[0] * wrong_rows[0] as f64 + costs[1] * wrong_rows[1] as f64;
    let trials = learned.shifted.iter().map(|copy| {
        let scores = copy.scores(&rows, &link);
        let threshold = best_threshold(&scores, costs);
        let (gain, standard_error) = paired_gain(&wrong, &mistakes(&scores, threshold), costs);
        (gain, standard_error, copy.raised_by(threshold))
    });
    let (gain, standard_error, best) =
        trials.max_by(|a, b| a.0.total_cmp(&b.0)).expect("there is a copy");
    let least_gain = (LEAST_STANDARD_ERRORS * standard_error).max(LEAST_GAIN * error);
    if gain > least_gain { best } else { learned.rule }
}
