//! The ROC of a fixed quantizer: the network's miss rate against its false-alarm rate, over every
//! count threshold.

use super::axis::Scale;
use super::figure::{COLOURS, Figure, INK, Panel, Stroke};
use super::results::{MethodRows, by_method, snr_label};
use crate::design::Roc;
use crate::estimate::Row;
use crate::math::count_rule::CountRule;
use crate::math::goal::{Errors, Goal};
use crate::math::subsample::thinned;
use crate::math::{Rate, Rates};
use plotters::style::RGBColor;
use std::ops::Range;

/// The envelope is computed at up to this many of the other curves' false-alarm rates, and at about as
/// many evenly spaced ones.
const ENVELOPE_POINTS: usize = 80;

/// The logarithms of the false-alarm limits that the envelope may use: above underflow, and below 1.
const LOG10_LIMITS: Range<f64> = -300.0..-1e-3;
/// The most thresholds in the curve of a count rule.
const MAX_COUNT_THRESHOLDS: usize = 300;
/// The most thresholds in a curve that is counted on rows.
const MAX_SCORE_THRESHOLDS: usize = 600;

/// Draws the ROCs of cells whose rows are all of one K. A baseline would choose another cut at another
/// limit, so it gets only its one point. `best` is the likelihood ratio's ROC, which gives the bound for
/// all cuts.
pub fn of_rows(goal: &Goal, cells: &[Vec<Row>], best: Option<&Roc>) -> Figure {
    let k = cells[0][0].k;
    let mut figure = empty(k);
    for (cell, colour) in cells.iter().zip(COLOURS) {
        if let Some(snr_db) = cell[0].snr_db {
            figure.key(snr_label(snr_db), colour, Stroke::Swatch);
        }
        for MethodRows { method, label, stroke, rows } in by_method(cell) {
            let row = rows[0];
            if !method.is_trained() || row.count_rule().is_none() {
                figure.panels[0].add(colour, Stroke::Triangles, row.log10_pfa.zip(row.log10_pmiss));
                let name = if method.is_trained() { "a weighted rule" } else { "a baseline" };
                figure.key(format!("{name}, as it is"), INK, Stroke::Triangles);
            } else if let (Some(h0), Some(h1), Some(threshold)) =
                (row.logit_gamma0, row.logit_gamma1, row.threshold)
            {
                let rates = [h0, h1].map(Rate::from_logit);
                let rule = CountRule { k, threshold: threshold as u32 };
                let corners = errors_near(goal, rates, rule);
                add_stairs(
                    &mut figure.panels[0],
                    colour,
                    stroke,
                    &corners,
                    goal.errors(rates, rule),
                );
                figure.key(format!("{label}, its cut fixed"), INK, stroke);
            }
        }
    }
    if let Some(best) = best {
        let bound = envelope(best, goal, k, &figure.panels[0]);
        figure.panels[0].add(COLOURS[2], Stroke::Wide, bound);
        figure.key("optimal, cut anew at each point", COLOURS[2], Stroke::Wide);
    }
    finished(figure, goal)
}

/// The fewest misses of any cut and threshold, over the false-alarm rates that `panel` shows.
fn envelope(best: &Roc, goal: &Goal, k: u32, panel: &Panel) -> Vec<(f64, f64)> {
    let shown = panel.series.iter().flat_map(|series| &series.points).map(|&(x, _)| x);
    let mut limits = Vec::from_iter(shown.filter(|log10| LOG10_LIMITS.contains(log10)));
    limits.sort_by(f64::total_cmp);
    limits.dedup();
    let lowest = limits.first().copied().unwrap_or(-3.0);
    let span = limits.last().map_or(2.0, |highest| highest - lowest);
    limits = thinned(&limits, ENVELOPE_POINTS);
    for step in 1..ENVELOPE_POINTS {
        limits.push(lowest + span * step as f64 / ENVELOPE_POINTS as f64);
    }
    limits.sort_by(f64::total_cmp);
    let points = limits.into_iter().map(|log10| {
        let goal = Goal { false_alarm_limit: Some(10f64.powf(log10)), ..*goal };
        (log10, best.tune(&goal, k).ln_cost(&goal) / std::f64::consts::LN_10)
    });
    points.collect()
}

/// Draws the ROC of identical sensors whose rates are given, and marks the `rule` in use.
pub fn of_rates(goal: &Goal, rates: Rates, rule: CountRule) -> Figure {
    let rates = rates.map(Rate::finite);
    of_errors(goal, rule.k, &errors_near(goal, rates, rule), goal.errors(rates, rule))
}

/// Draws the ROC from the errors at rising thresholds, and marks those at the threshold in use.
pub fn of_errors(goal: &Goal, k: u32, errors: &[Errors], in_use: Errors) -> Figure {
    single_curve(goal, k, "given", errors, in_use)
}

/// A figure with one staircase, which has this `label` in the legend.
fn single_curve(goal: &Goal, k: u32, label: &str, errors: &[Errors], in_use: Errors) -> Figure {
    let mut figure = empty(k);
    add_stairs(&mut figure.panels[0], COLOURS[0], Stroke::Solid, errors, in_use);
    figure.key(label, INK, Stroke::Solid);
    finished(figure, goal)
}

/// Draws the empirical ROC from the scores under H0 and H1 of a rule that decides H1 from 0 up.
pub fn of_scores(goal: &Goal, k: u32, mut scores: [Vec<i32>; 2]) -> Figure {
    scores.iter_mut().for_each(|scores| scores.sort_unstable());
    let errors = |threshold: i32| {
        let [h0, h1] = [0, 1].map(|h| scores[h].partition_point(|&score| score < threshold));
        // No error at all counts as half of one, so that the point stays on a logarithmic axis.
        let ln_rate =
            |wrong: usize, h: usize| ((wrong as f64).max(0.5) / scores[h].len() as f64).ln();
        goal.combine(ln_rate(scores[0].len() - h0, 0), ln_rate(h1, 1))
    };
    let mut thresholds = scores.concat();
    thresholds.sort_unstable();
    thresholds.dedup();
    let corners =
        Vec::from_iter(thinned(&thresholds, MAX_SCORE_THRESHOLDS).into_iter().map(errors));
    single_curve(goal, k, "counted on the rows", &corners, errors(0))
}

/// Adds the errors at rising thresholds as a staircase, and marks those `in_use`. A straight line
/// between two thresholds would show errors that no rule has.
fn add_stairs(
    panel: &mut Panel,
    colour: RGBColor,
    stroke: Stroke,
    errors: &[Errors],
    in_use: Errors,
) {
    let point = |errors: &Errors| (errors.false_alarm.log10(), errors.miss.log10());
    let stairs = errors
        .windows(2)
        .flat_map(|pair| [point(&pair[0]), (point(&pair[0]).0, point(&pair[1]).1)]);
    panel.add(colour, stroke, stairs.chain(errors.last().map(point)));
    panel.add(colour, Stroke::Circles, [point(&in_use)]);
}

/// A figure with the axes of an ROC and no curve yet.
fn empty(k: u32) -> Figure {
    let x = ("false-alarm probability", Scale::Log);
    let panel = Panel::new(format!("ROC of {k} sensors"), x, ("miss probability", Scale::Log));
    Figure { panels: vec![panel], ..Figure::default() }
}

/// Completes a figure with the legend's entry for the threshold in use, and any false-alarm limit.
fn finished(mut figure: Figure, goal: &Goal) -> Figure {
    figure.key("the threshold in use", INK, Stroke::Circles);
    if let Some(limit) = goal.false_alarm_limit {
        let panel = &mut figure.panels[0];
        let points = panel.series.iter().flat_map(|series| &series.points);
        let lowest = points.map(|&(_, miss)| miss).fold(0.0, f64::min);
        panel.add(INK, Stroke::Dashed(4, 20), [(limit.log10(), lowest), (limit.log10(), 0.0)]);
        figure.key("false-alarm limit", INK, Stroke::Dashed(4, 20));
    }
    figure
}

/// The errors of the count rule at rising thresholds around `rule`'s, for sensors with these `rates`.
fn errors_near(goal: &Goal, rates: Rates, rule: CountRule) -> Vec<Errors> {
    let errors_at = |threshold| goal.errors(rates, CountRule { threshold, ..rule });
    let chosen = rule.threshold;
    // Far from the operating point the curve would dwarf everything near it. So it ends at the cube of
    // the false-alarm rate in use, and has about twice as many thresholds below the chosen one as above.
    let depth = 3.0 * errors_at(chosen).false_alarm.log10().min(-1.0);
    let near: Vec<_> = (1..=rule.k)
        .take_while(|&t| t <= chosen || errors_at(t).false_alarm.log10() >= depth)
        .collect();
    let above = (near.len() as u32).saturating_sub(chosen);
    let from = (chosen.saturating_sub(2 * above + 2) as usize).min(near.len());
    thinned(&near[from..], MAX_COUNT_THRESHOLDS).into_iter().map(errors_at).collect()
}
