//! Holds arrays to a false-alarm limit, and compares what they then miss.
//!
//! A limit leaves room for only a few alarms among H0's rows, so every row must help to place it. A rule
//! that was fitted to those rows alarms too rarely on them. So each fold also counts the alarms of the
//! rule that was trained without it, and the stricter of the two counts holds.

use super::folds::{BLOCKS, block_of, fold_of};
use super::ladder::{Axis, Ladder, least_strictness};
use super::rule::{ArrayRule, SimulatedLink};
use crate::math::Rate;
use crate::math::binomial::ln_fewer_than;
use crate::math::counted::CountedRate;
use crate::math::search::first_integer;
use crate::source::Recording;
use crate::warning::Warning;
use rayon::prelude::*;
use std::cmp::Reverse;
use std::collections::HashSet;

/// The most that is risked that any one rule breaks the limit. The rule is chosen among several on the same
/// rows, which about doubles the risk, to 5%.
const RISK: f64 = 0.025;
/// A rule that finds less than the first share of the events gives way to one that finds the second share more.
const NEXT_TO_NO_EVENTS: f64 = 0.02;
const GREAT_GAIN: f64 = 0.2;
/// With this many alarms, a rate is known well enough to fit and compare rules at it.
const ENOUGH_ALARMS: f64 = 24.0;
/// Rules are compared on about this many rows of each class: enough for so many alarms, within bounds.
const COMPARED_ROWS: [f64; 2] = [4000.0, 40_000.0];
/// The final rule is placed on enough rows for this many alarms, at which the margin is about 5%.
const PLACING_ALARMS: f64 = 1000.0;
/// Bisections of a ladder, to compare rules and to place the final one.
const ROUGH_HALVINGS: u32 = 14;
const FINE_HALVINGS: u32 = 22;

/// The training rows, as a limit uses them.
pub struct Limit {
    limit: f64,
    link: SimulatedLink,
    /// The rows on which rules are compared.
    pub compared: Recording,
    /// The rows on which the final rule is placed.
    placing: Recording,
    axes: Vec<Axis>,
}

/// One way to build the array, at any strictness.
pub struct Contender<'a> {
    /// Trained on all rows.
    pub whole: Ladder<'a>,
    /// For each fold, trained without it. A rule too plain to fit chance has none.
    pub by_fold: Vec<Ladder<'a>>,
}

/// A rule that keeps the limit.
pub struct Placed {
    pub rule: ArrayRule,
    /// Given if the rows are too few to show that it keeps the limit.
    pub warning: Option<Warning>,
}

/// A contender at one strictness.
struct Held {
    whole: ArrayRule,
    /// The rule for each fold's rows, or one for all.
    unseen: Vec<ArrayRule>,
}

/// The alarms among H0's rows that a limit allows.
struct Allowance {
    /// `None` if even no alarm at all would not show the limit.
    alarms: Option<usize>,
    effective_rows: usize,
}

impl Contender<'_> {
    /// The rule for each fold's rows, or one for all.
    fn unseen_rules(&self, strictness: f64) -> Vec<ArrayRule> {
        let ladders =
            if self.by_fold.is_empty() { std::slice::from_ref(&self.whole) } else { &self.by_fold };
        ladders.iter().map(|ladder| ladder.rung(strictness)).collect()
    }
}

fn count_alarms(scores: &[i32]) -> usize {
    scores.iter().filter(|&&score| score >= 0).count()
}

impl Limit {
    pub fn new(rows: &Recording, limit: f64, link: SimulatedLink) -> Self {
        let compared = (ENOUGH_ALARMS / limit).clamp(COMPARED_ROWS[0], COMPARED_ROWS[1]);
        // Thinning may leave only half of the rows that it is allowed.
        let placing =
            rows.thinned(2 * (PLACING_ALARMS / limit).clamp(compared, u32::MAX.into()) as usize);
        let axes = Axis::of_each_sensor(&placing);
        Self { limit, link, compared: rows.thinned(2 * compared as usize), placing, axes }
    }

    /// The false-alarm rate at which rules are fitted: the limit, or the least that the rows measure well.
    pub fn fitted_rate(&self) -> f64 {
        self.limit.max((ENOUGH_ALARMS / self.compared.rows()[0] as f64).min(0.5))
    }

    fn fitted_alarms(&self, rows: &Recording) -> usize {
        (self.fitted_rate() * rows.rows()[0] as f64) as usize
    }

    /// The score of each of a hypothesis's rows, by its fold's rule or by the only one.
    fn scores(&self, rules: &[ArrayRule], rows: &Recording, hypothesis: usize) -> Vec<i32> {
        let count = rows.rows()[hypothesis];
        let each = (0..count).into_par_iter().with_min_len(1024).map(|row| {
            let rule = &rules[fold_of(row, count) % rules.len()];
            rule.score_over_link(rows, hypothesis, row, &self.link)
        });
        each.collect()
    }

    /// The least strictness at which the `rules` raise at most so many `alarms` among H0's `rows`.
    fn strictness_for(
        &self,
        rows: &Recording,
        alarms: usize,
        halvings: u32,
        rules: impl Fn(f64) -> Vec<ArrayRule>,
    ) -> f64 {
        least_strictness(halvings, |strictness| {
            count_alarms(&self.scores(&rules(strictness), rows, 0)) <= alarms
        })
    }

    /// Counts a ladder's rungs from the one with the fitted rate on the rows that it has `seen`. Ladders
    /// that were trained on different folds then stand for each other.
    fn at_fitted_rate<'a>(&self, ladder: Ladder<'a>, seen: &Recording) -> Ladder<'a> {
        let alarms = self.fitted_alarms(seen);
        let strictness =
            self.strictness_for(seen, alarms, ROUGH_HALVINGS, |own| vec![ladder.rung(own)]);
        ladder.counted_from(strictness)
    }

    pub fn moving_threshold(&self, rule: ArrayRule, seen: &Recording) -> Ladder<'_> {
        self.at_fitted_rate(Ladder::of_threshold(rule), seen)
    }

    pub fn moving_edges(&self, rule: ArrayRule, seen: &Recording) -> Ladder<'_> {
        self.at_fitted_rate(Ladder::of_edges(rule, &self.axes, seen), seen)
    }

    /// The rule under its own threshold, and under the two that lie on either side of the fitted rate.
    pub fn with_nearby_thresholds(&self, rule: &ArrayRule, seen: &Recording) -> Vec<ArrayRule> {
        let mut scores = self.scores(std::slice::from_ref(rule), seen, 0);
        scores.sort_unstable_by(|a, b| b.cmp(a));
        let breaking = scores[self.fitted_alarms(seen)];
        let mut thresholds = vec![0, breaking + 1, breaking];
        let mut alarms = HashSet::new();
        thresholds.retain(|&own| alarms.insert(scores.partition_point(|&score| score >= own)));
        thresholds.into_iter().map(|threshold| rule.raised_by(threshold)).collect()
    }

    /// The ladder that misses the fewest of the rows that it has `seen`, at the fitted rate.
    pub fn best_fitted<'a>(&self, ladders: Vec<Ladder<'a>>, seen: &Recording) -> Ladder<'a> {
        let found = |ladder: &Ladder| {
            let rules = self.capped(vec![ladder.rung(0.0)], seen, self.fitted_alarms(seen));
            count_alarms(&self.scores(&rules, seen, 1))
        };
        ladders.into_iter().min_by_key(|ladder| Reverse(found(ladder))).expect("there is a ladder")
    }

    /// Raises the threshold where the `rules` still give more than so many `alarms` among H0's `rows`. No
    /// edge can help against flipped bits, or a threshold that is always passed.
    fn capped(&self, rules: Vec<ArrayRule>, rows: &Recording, alarms: usize) -> Vec<ArrayRule> {
        let mut scores = self.scores(&rules, rows, 0);
        let breaking = *scores.select_nth_unstable_by(alarms, |a, b| b.cmp(a)).1;
        rules.iter().map(|rule| rule.raised_by((breaking + 1).max(0))).collect()
    }

    /// The contender at the loosest rung at which neither its rule nor those of its folds give more than so
    /// many `alarms` among H0's `rows`.
    fn held_to(
        &self,
        contender: &Contender,
        rows: &Recording,
        alarms: usize,
        halvings: u32,
    ) -> Held {
        let whole = |strictness| vec![contender.whole.rung(strictness)];
        let unseen = |strictness| contender.unseen_rules(strictness);
        let mut strictness = self.strictness_for(rows, alarms, halvings, whole);
        if !contender.by_fold.is_empty() {
            strictness = strictness.max(self.strictness_for(rows, alarms, halvings, unseen));
        }
        Held {
            whole: self.capped(whole(strictness), rows, alarms).remove(0),
            unseen: self.capped(unseen(strictness), rows, alarms),
        }
    }

    /// The most alarms among H0's `rows` whose one-sided Clopper–Pearson bound is within the limit.
    fn allowance(&self, contender: &Contender, rows: &Recording) -> Allowance {
        let count = rows.rows()[0];
        // The alarms at the fitted rate show how far they come in clusters.
        let scores = self.scores(&contender.unseen_rules(0.0), rows, 0);
        let wrongness = Vec::from_iter(scores.iter().map(|&score| f64::from(score) + 0.5));
        let effective_rows = CountedRate::new(&wrongness).effective_rows;
        let effective = effective_rows as u32;
        let too_many = first_integer(0, effective, |alarms| {
            ln_fewer_than(effective, alarms + 1, Rate::new(self.limit)) > RISK.ln()
        });
        let alarms =
            (too_many as usize).checked_sub(1).map(|alarms| alarms * count / effective_rows);
        Allowance { alarms, effective_rows }
    }

    /// The miss rate in each block of rows, by the rules that were not trained on it.
    ///
    /// Among rules that are held to a few alarms, the one to miss the least would be the one that H0's
    /// highest rows happen to flatter, and it would break the limit. So this is the mean over several
    /// rates, from the one that is allowed up to one that the rows measure well.
    pub fn misses(&self, contender: &Contender) -> [f64; BLOCKS] {
        let rows = &self.compared;
        let allowed = self.allowance(contender, rows).alarms.unwrap_or(0);
        let enough = (ENOUGH_ALARMS as usize).min(rows.rows()[0] / 4);
        let doubled = |&alarms: &usize| (alarms < enough).then_some(2 * alarms + 1);
        let counts = Vec::from_iter(std::iter::successors(Some(allowed), doubled));
        let mut mean = [0.0; BLOCKS];
        for &alarms in &counts {
            let Held { whole, unseen } = self.held_to(contender, rows, alarms, ROUGH_HALVINGS);
            // The rule that would be built must do at least as well on its own rows.
            let both = [unseen, vec![whole]].map(|rules| self.scores(&rules, rows, 1));
            let scores =
                both.iter().min_by_key(|scores| count_alarms(scores)).expect("there are two");
            let weight = BLOCKS as f64 / (scores.len() * counts.len()) as f64;
            for (row, &score) in scores.iter().enumerate() {
                mean[block_of(row, scores.len())] += weight * f64::from(score < 0);
            }
        }
        mean
    }

    /// The loosest rung that is shown to keep the limit. Where the rows are too few to show that, none of them
    /// alarms.
    ///
    /// Readings with few values give few rungs, and the step to that rung may lose nearly all events. The
    /// rung whose counted rate keeps the limit is then taken, with a warning.
    pub fn place(&self, contender: &Contender) -> Placed {
        let rows = &self.placing;
        let limit = self.limit;
        let Allowance { alarms, effective_rows } = self.allowance(contender, rows);
        let shown = self.held_to(contender, rows, alarms.unwrap_or(0), FINE_HALVINGS).whole;
        let found = self.alarm_rate(&shown, 1);
        if found < NEXT_TO_NO_EVENTS {
            let [h0_rows, _] = rows.rows();
            let within_limit = (limit * h0_rows as f64) as usize;
            let counted = self.held_to(contender, rows, within_limit, FINE_HALVINGS).whole;
            if self.alarm_rate(&counted, 1) > found + GREAT_GAIN {
                let alarms = (self.alarm_rate(&counted, 0) * h0_rows as f64).round() as usize;
                let warning = Warning::LimitNarrowlyKept { alarms, rows: h0_rows, limit };
                return Placed { rule: counted, warning: Some(warning) };
            }
        }
        let rows_needed = (RISK.ln() / (-limit).ln_1p()).ceil();
        let unproven = Warning::LimitUnproven { rows: effective_rows, limit, rows_needed };
        Placed { rule: shown, warning: alarms.is_none().then_some(unproven) }
    }

    /// The share of a hypothesis's placing rows on which the `rule` alarms.
    fn alarm_rate(&self, rule: &ArrayRule, hypothesis: usize) -> f64 {
        let scores = self.scores(std::slice::from_ref(rule), &self.placing, hypothesis);
        count_alarms(&scores) as f64 / scores.len() as f64
    }

    /// Each hypothesis's scores under the limit, by the rules that were not trained on them.
    pub fn unseen_scores(&self, contender: &Contender) -> [Vec<i32>; 2] {
        let rows = &self.compared;
        let alarms = self.allowance(contender, rows).alarms.unwrap_or(0);
        let Held { unseen, .. } = self.held_to(contender, rows, alarms, ROUGH_HALVINGS);
        [0, 1].map(|h| self.scores(&unseen, rows, h))
    }
}
