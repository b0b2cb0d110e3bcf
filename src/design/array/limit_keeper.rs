//! Holds arrays to a false-alarm limit, and compares what they then miss.
//!
//! A limit leaves room for only a few alarms among H0's rows, so every row must help to set a rule's
//! strictness. But a rule that was fitted to those rows alarms too rarely on them. So each fold also
//! counts the alarms of the rule that was trained without it, and the stricter of the two counts holds.
//!
//! An *alarm* is a decision for H1, so an alarm on a row of H0 is a false alarm.

use super::folds::{BLOCKS, block_of, fold_of};
use super::rule::{ArrayRule, SimulatedLink};
use super::rule_family::{EdgeGrid, RuleFamily, STRICTEST};
use crate::design::Fusion;
use crate::math::Rate;
use crate::math::binomial::ln_fewer_than;
use crate::math::counted::CountedRate;
use crate::math::search::{bisect, first_integer};
use crate::source::Recording;
use crate::warning::Warning;
use rayon::prelude::*;
use std::cmp::Reverse;
use std::collections::HashSet;

/// The accepted probability that any one rule breaks the limit. The rule is chosen among several on the
/// same rows, which about doubles the risk, to 5%.
const RISK: f64 = 0.025;
/// A rule that detects less than this share of H1's rows is next to useless.
const USELESS_DETECTION: f64 = 0.02;
/// A useless rule gives way to one that only just keeps the limit, if that detects this share more.
const GREAT_GAIN: f64 = 0.2;
/// With this many alarms, a rate is known well enough to fit and compare rules at it.
const ENOUGH_ALARMS: f64 = 24.0;
/// Rules are compared on enough rows of each class for `ENOUGH_ALARMS`, but within these bounds.
const COMPARED_ROWS: [f64; 2] = [4000.0, 40_000.0];
/// The final rule is set on enough rows for this many alarms, at which the margin is about 5%.
const FINAL_ALARMS: f64 = 1000.0;
/// The steps of bisection on the strictness, where rules are only compared.
const ROUGH_HALVINGS: u32 = 14;
/// The steps of bisection on the strictness of the final rule.
const FINE_HALVINGS: u32 = 22;
/// The fewest rows that one thread scores at a time.
const ROWS_PER_TASK: usize = 1024;

/// Sets rules to a false-alarm limit, by counting their alarms on the training rows.
pub struct LimitKeeper {
    /// The greatest false-alarm rate that is allowed.
    limit: f64,
    link: SimulatedLink,
    /// The rows on which rules are compared.
    pub compared: Recording,
    /// The rows on which the final rule's strictness is set.
    final_rows: Recording,
    /// For each sensor, where its edges may lie.
    grids: Vec<EdgeGrid>,
}

/// One way to build the array, at any strictness.
pub struct Contender<'a> {
    /// The fusion that it counts as, where fusions are compared.
    pub fusion: Fusion,
    /// The family that was trained on all rows.
    pub whole: RuleFamily<'a>,
    /// For each fold, the family that was trained without it. A rule too plain to overfit has none.
    pub by_fold: Vec<RuleFamily<'a>>,
}

/// A contender's rules at one strictness.
struct RulesAtStrictness {
    /// The rule that was trained on all rows.
    whole: ArrayRule,
    /// For each fold the rule that was trained without it, or else one rule for all folds.
    out_of_fold: Vec<ArrayRule>,
}

/// The alarms among H0's rows that a limit allows.
struct Allowance {
    /// The most alarms that still show that the limit is kept. `None` if even 0 alarms would not.
    alarms: Option<usize>,
    /// The number of independent rows that H0's rows are worth, given their autocorrelation.
    effective_rows: usize,
}

impl Contender<'_> {
    /// For each fold the rule that was trained without it, or else one rule for all folds.
    fn out_of_fold_rules(&self, strictness: f64) -> Vec<ArrayRule> {
        match &self.by_fold[..] {
            [] => vec![self.whole.rule_at(strictness)],
            by_fold => by_fold.iter().map(|family| family.rule_at(strictness)).collect(),
        }
    }
}

fn count_alarms(scores: &[i32]) -> usize {
    scores.iter().filter(|&&score| score >= 0).count()
}

impl LimitKeeper {
    pub fn new(rows: &Recording, limit: f64, link: SimulatedLink) -> Self {
        let compared = (ENOUGH_ALARMS / limit).clamp(COMPARED_ROWS[0], COMPARED_ROWS[1]);
        // Thinning may leave only half of the rows that it is allowed, so both counts are doubled.
        let final_count = (FINAL_ALARMS / limit).clamp(compared, u32::MAX.into());
        let final_rows = rows.thinned(2 * final_count as usize);
        let grids = EdgeGrid::of_each_sensor(&final_rows);
        Self { limit, link, compared: rows.thinned(2 * compared as usize), final_rows, grids }
    }

    /// The false-alarm rate at which rules are fitted: the limit, or the least that the rows measure
    /// well.
    pub fn fitted_rate(&self) -> f64 {
        self.limit.max((ENOUGH_ALARMS / self.compared.rows()[0] as f64).min(0.5))
    }

    /// The alarms among H0's `rows` at the fitted rate.
    fn fitted_alarms(&self, rows: &Recording) -> usize {
        (self.fitted_rate() * rows.rows()[0] as f64) as usize
    }

    /// The score of each of a hypothesis's rows, by its fold's rule or by the only one.
    fn scores(&self, rules: &[ArrayRule], rows: &Recording, hypothesis: usize) -> Vec<i32> {
        let count = rows.rows()[hypothesis];
        let each = (0..count).into_par_iter().with_min_len(ROWS_PER_TASK).map(|row| {
            let rule = &rules[fold_of(row, count) % rules.len()];
            rule.score_over_link(rows, hypothesis, row, &self.link)
        });
        each.collect()
    }

    /// The least strictness at which the `rules` raise at most `alarms` false alarms among H0's `rows`,
    /// by bisection. If there is none, it is the greatest strictness.
    fn strictness_for(
        &self,
        rows: &Recording,
        alarms: usize,
        halvings: u32,
        rules: impl Fn(f64) -> Vec<ArrayRule>,
    ) -> f64 {
        let is_enough = |level| count_alarms(&self.scores(&rules(level), rows, 0)) <= alarms;
        bisect(-STRICTEST, STRICTEST, halvings, is_enough)[1]
    }

    /// Moves a family's zero to the strictness that gives the fitted rate on the rows that it has
    /// `seen`. Families that were trained on different folds are then comparable at equal strictness.
    fn at_fitted_rate<'a>(&self, family: RuleFamily<'a>, seen: &Recording) -> RuleFamily<'a> {
        let rules = |strictness| vec![family.rule_at(strictness)];
        let strictness = self.strictness_for(seen, self.fitted_alarms(seen), ROUGH_HALVINGS, rules);
        family.counted_from(strictness)
    }

    /// The family in which the `rule`'s threshold moves, with its zero at the fitted rate.
    pub fn moving_threshold(&self, rule: ArrayRule, seen: &Recording) -> RuleFamily<'_> {
        self.at_fitted_rate(RuleFamily::of_threshold(rule), seen)
    }

    /// The family in which the `rule`'s edges move, with its zero at the fitted rate.
    pub fn moving_edges(&self, rule: ArrayRule, seen: &Recording) -> RuleFamily<'_> {
        self.at_fitted_rate(RuleFamily::of_edges(rule, &self.grids, seen), seen)
    }

    /// The rule under its own threshold, and under the two that lie on either side of the fitted rate.
    pub fn with_nearby_thresholds(&self, rule: &ArrayRule, seen: &Recording) -> Vec<ArrayRule> {
        let mut scores = self.scores(std::slice::from_ref(rule), seen, 0);
        scores.sort_unstable_by(|a, b| b.cmp(a));
        // This is the highest score that must not alarm at the fitted rate.
        let first_excess = scores[self.fitted_alarms(seen)];
        let mut thresholds = vec![0, first_excess + 1, first_excess];
        // Of thresholds that raise equally many alarms, only the first is kept.
        let mut alarms = HashSet::new();
        thresholds.retain(|&least| alarms.insert(scores.partition_point(|&score| score >= least)));
        thresholds.into_iter().map(|threshold| rule.raised_by(threshold)).collect()
    }

    /// The family that misses the fewest of the rows that it has `seen`, at the fitted rate.
    pub fn best_fitted<'a>(&self, all: Vec<RuleFamily<'a>>, seen: &Recording) -> RuleFamily<'a> {
        let best = all.into_iter().min_by_key(|family| {
            let rules = self.capped(vec![family.rule_at(0.0)], seen, self.fitted_alarms(seen));
            Reverse(count_alarms(&self.scores(&rules, seen, 1)))
        });
        best.expect("there is a family")
    }

    /// Raises the threshold where the `rules` still give more than `alarms` false alarms among H0's
    /// `rows`. No edge can help against flipped bits, or a threshold that is always passed.
    fn capped(&self, rules: Vec<ArrayRule>, rows: &Recording, alarms: usize) -> Vec<ArrayRule> {
        let mut scores = self.scores(&rules, rows, 0);
        let first_excess = *scores.select_nth_unstable_by(alarms, |a, b| b.cmp(a)).1;
        rules.iter().map(|rule| rule.raised_by((first_excess + 1).max(0))).collect()
    }

    /// The contender at the least strictness at which neither its rule nor those of its folds give more
    /// than `alarms` false alarms among H0's `rows`.
    fn held_to(
        &self,
        contender: &Contender,
        rows: &Recording,
        alarms: usize,
        halvings: u32,
    ) -> RulesAtStrictness {
        let whole = |strictness| vec![contender.whole.rule_at(strictness)];
        let out_of_fold = |strictness| contender.out_of_fold_rules(strictness);
        let mut strictness = self.strictness_for(rows, alarms, halvings, whole);
        if !contender.by_fold.is_empty() {
            strictness = strictness.max(self.strictness_for(rows, alarms, halvings, out_of_fold));
        }
        RulesAtStrictness {
            whole: self.capped(whole(strictness), rows, alarms).remove(0),
            out_of_fold: self.capped(out_of_fold(strictness), rows, alarms),
        }
    }

    /// The most alarms among H0's `rows` whose one-sided Clopper–Pearson bound is within the limit.
    fn allowance(&self, contender: &Contender, rows: &Recording) -> Allowance {
        let count = rows.rows()[0];
        // The scores at the fitted rate show how far alarms come in clusters.
        let scores = self.scores(&contender.out_of_fold_rules(0.0), rows, 0);
        let margins = Vec::from_iter(scores.iter().map(|&score| f64::from(score) + 0.5));
        let effective_rows = CountedRate::new(&margins).effective_rows;
        let effective = effective_rows as u32;
        let too_many = first_integer(0, effective, |alarms| {
            ln_fewer_than(effective, alarms + 1, Rate::new(self.limit)) > RISK.ln()
        });
        let allowed = (too_many as usize).checked_sub(1);
        Allowance { alarms: allowed.map(|alarms| alarms * count / effective_rows), effective_rows }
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
        // The counts of alarms about double, until there are enough.
        let doubled = |&alarms: &usize| (alarms < enough).then_some(2 * alarms + 1);
        let counts = Vec::from_iter(std::iter::successors(Some(allowed), doubled));
        let mut mean = [0.0; BLOCKS];
        for &alarms in &counts {
            let point = self.held_to(contender, rows, alarms, ROUGH_HALVINGS);
            // The rule that would be built must do as well on its own rows, so the worse of the two
            // counts.
            let both = [point.out_of_fold, vec![point.whole]].map(|r| self.scores(&r, rows, 1));
            let scores = both.iter().min_by_key(|s| count_alarms(s)).expect("there are two");
            let weight = BLOCKS as f64 / (scores.len() * counts.len()) as f64;
            for (row, &score) in scores.iter().enumerate() {
                mean[block_of(row, scores.len())] += weight * f64::from(score < 0);
            }
        }
        mean
    }

    /// The contender's loosest rule that is shown to keep the limit. Where the rows are too few to show
    /// that, it is a rule that alarms on none of H0's rows, and comes with a warning.
    ///
    /// Readings with few values allow only a few rules, and the step to that rule may lose nearly all
    /// detections. The rule whose counted rate keeps the limit is then taken, again with a warning.
    pub fn final_rule(&self, contender: &Contender) -> (ArrayRule, Option<Warning>) {
        let rows = &self.final_rows;
        let limit = self.limit;
        let Allowance { alarms, effective_rows } = self.allowance(contender, rows);
        let shown = self.held_to(contender, rows, alarms.unwrap_or(0), FINE_HALVINGS).whole;
        let detection = self.alarm_rate(&shown, 1);
        if detection < USELESS_DETECTION {
            let [h0_rows, _] = rows.rows();
            let within_limit = (limit * h0_rows as f64) as usize;
            let counted = self.held_to(contender, rows, within_limit, FINE_HALVINGS).whole;
            if self.alarm_rate(&counted, 1) > detection + GREAT_GAIN {
                let alarms = (self.alarm_rate(&counted, 0) * h0_rows as f64).round() as usize;
                let warning = Warning::LimitNarrowlyKept { alarms, rows: h0_rows, limit };
                return (counted, Some(warning));
            }
        }
        // This is the number of rows that, without an alarm, would show that the limit is kept.
        let rows_needed = (RISK.ln() / (-limit).ln_1p()).ceil();
        let unproven = Warning::LimitUnproven { rows: effective_rows, limit, rows_needed };
        (shown, alarms.is_none().then_some(unproven))
    }

    /// The share of a hypothesis's final rows on which the `rule` alarms.
    fn alarm_rate(&self, rule: &ArrayRule, hypothesis: usize) -> f64 {
        let scores = self.scores(std::slice::from_ref(rule), &self.final_rows, hypothesis);
        count_alarms(&scores) as f64 / scores.len() as f64
    }

    /// Each hypothesis's scores under the limit, by the rules that were not trained on them.
    pub fn out_of_fold_scores(&self, contender: &Contender) -> [Vec<i32>; 2] {
        let rows = &self.compared;
        let alarms = self.allowance(contender, rows).alarms.unwrap_or(0);
        let rules = self.held_to(contender, rows, alarms, ROUGH_HALVINGS).out_of_fold;
        [0, 1].map(|h| self.scores(&rules, rows, h))
    }
}
