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

/// Limits at which the best quantizer is found anew, besides those of the other curves' corners.
const ENVELOPE_POINTS: usize = 80;

/// One kind of sensor, and the rule that is in use.
struct Line<'a> {
    goal: &'a Goal,
    rates: Rates,
    rule: CountRule,
}

/// For cells whose rows are all of one K. A baseline would choose another cut at another limit, so
/// it gets its one point. `best` is the likelihood ratio's ROC, which gives the bound for all cuts.
pub fn of_rows(goal: &Goal, cells: &[Vec<Row>], best: Option<&Roc>) -> Figure {
    let k = cells[0][0].k;
    let mut figure = empty(k);
    for (cell, colour) in cells.iter().zip(COLOURS) {
        if let Some(snr_db) = cell[0].snr_db {
            figure.key(snr_label(snr_db), colour, Stroke::Swatch);
        }
        for MethodRows { method, label, stroke, rows } in by_method(cell) {
            let row = rows[0];
            if !method.is_trained() || row.gamma0.is_none() {
                figure.panels[0].add(colour, Stroke::Triangles, row.log10_pfa.zip(row.log10_pmiss));
                let name = if method.is_trained() { "a weighted rule" } else { "a baseline" };
                figure.key(format!("{name}, as it is"), INK, Stroke::Triangles);
            } else if let (Some(h0), Some(h1), Some(threshold)) =
                (row.logit_gamma0, row.logit_gamma1, row.threshold)
            {
                let line = Line {
                    goal,
                    rates: [h0, h1].map(Rate::from_logit),
                    rule: CountRule { k, threshold: threshold as u32 },
                };
                line.add_to(&mut figure.panels[0], colour, stroke);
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
    let mut limits = Vec::from_iter(shown.filter(|log10| (-300.0..-1e-3).contains(log10)));
    limits.sort_by(f64::total_cmp);
    limits.dedup();
    let lowest = limits.first().copied().unwrap_or(-3.0);
    let span = limits.last().map_or(2.0, |highest| highest - lowest);
    limits = thinned(&limits, ENVELOPE_POINTS);
    limits.extend(
        (1..ENVELOPE_POINTS).map(|step| lowest + span * step as f64 / ENVELOPE_POINTS as f64),
    );
    limits.sort_by(f64::total_cmp);
    let points = limits.into_iter().map(|log10| {
        let goal = Goal { false_alarm_limit: Some(10f64.powf(log10)), ..*goal };
        (log10, best.tune(&goal, k).ln_cost(&goal) / std::f64::consts::LN_10)
    });
    points.collect()
}

/// For sensors whose rates are given.
pub fn of_rates(goal: &Goal, rates: Rates, rule: CountRule) -> Figure {
    let mut figure = empty(rule.k);
    Line { goal, rates: rates.map(Rate::finite), rule }.add_to(
        &mut figure.panels[0],
        COLOURS[0],
        Stroke::Solid,
    );
    figure.key("given", INK, Stroke::Solid);
    finished(figure, goal)
}

/// From the errors at rising thresholds, and at the one in use.
pub fn of_errors(goal: &Goal, k: u32, errors: &[Errors], in_use: Errors) -> Figure {
    let mut figure = empty(k);
    add_stairs(&mut figure.panels[0], COLOURS[0], Stroke::Solid, errors, in_use);
    figure.key("given", INK, Stroke::Solid);
    finished(figure, goal)
}

/// From the scores under H0 and H1 of a rule that decides H1 from 0 up.
pub fn of_scores(goal: &Goal, k: u32, mut scores: [Vec<i32>; 2]) -> Figure {
    scores.iter_mut().for_each(|scores| scores.sort_unstable());
    let errors = |threshold: i32| {
        let [h0, h1] = [0, 1].map(|h| scores[h].partition_point(|&score| score < threshold));
        let ln_rate =
            |wrong: usize, h: usize| ((wrong as f64).max(0.5) / scores[h].len() as f64).ln();
        goal.combine(ln_rate(scores[0].len() - h0, 0), ln_rate(h1, 1))
    };
    let mut thresholds = scores.concat();
    thresholds.sort_unstable();
    thresholds.dedup();
    let corners = Vec::from_iter(thinned(&thresholds, 600).into_iter().map(errors));
    let mut figure = empty(k);
    add_stairs(&mut figure.panels[0], COLOURS[0], Stroke::Solid, &corners, errors(0));
    figure.key("counted on the rows", INK, Stroke::Solid);
    finished(figure, goal)
}

/// A straight line between two thresholds would show errors that no rule has.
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

fn empty(k: u32) -> Figure {
    let title = format!("ROC of {k} sensors");
    let panel = Panel::new(
        title,
        ("false-alarm probability", Scale::Log),
        ("miss probability", Scale::Log),
    );
    Figure { panels: vec![panel], ..Figure::default() }
}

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

impl Line<'_> {
    fn log10_false_alarm(&self, threshold: u32) -> f64 {
        self.errors(threshold).false_alarm.log10()
    }

    fn errors(&self, threshold: u32) -> Errors {
        self.goal.errors(self.rates, CountRule { threshold, ..self.rule })
    }

    fn add_to(&self, panel: &mut Panel, colour: RGBColor, stroke: Stroke) {
        let chosen = self.rule.threshold;
        // Far from the operating point the curve would dwarf everything near it.
        let depth = 3.0 * self.log10_false_alarm(chosen).min(-1.0);
        let near: Vec<_> = (1..=self.rule.k)
            .take_while(|&t| t <= chosen || self.log10_false_alarm(t) >= depth)
            .collect();
        let above = (near.len() as u32).saturating_sub(chosen);
        let from = (chosen.saturating_sub(2 * above + 2) as usize).min(near.len());
        let corners =
            Vec::from_iter(thinned(&near[from..], 300).into_iter().map(|t| self.errors(t)));
        add_stairs(panel, colour, stroke, &corners, self.errors(chosen));
    }
}
