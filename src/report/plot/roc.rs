//! The network's ROC: its miss rate against its false-alarm rate, over every count threshold.

use super::axis::Scale;
use super::figure::{COLOURS, Figure, INK, Panel, Stroke};
use super::results::{MethodRows, by_method, snr_label};
use crate::estimate::Row;
use crate::math::count_rule::CountRule;
use crate::math::goal::Goal;
use crate::math::subsample::thinned;
use crate::math::{Rate, Rates};
use plotters::style::RGBColor;

/// One kind of sensor, and the rule that is in use.
struct Line<'a> {
    goal: &'a Goal,
    rates: Rates,
    rule: CountRule,
}

/// For cells whose rows are all of one K.
pub fn of_rows(goal: &Goal, cells: &[Vec<Row>]) -> Figure {
    let mut figure = empty(cells[0][0].k);
    for (cell, colour) in cells.iter().zip(COLOURS) {
        if cell[0].snr_db.is_some() {
            figure.key(snr_label(cell[0].snr_db), colour, Stroke::Swatch);
        }
        for MethodRows { label, stroke, rows, .. } in by_method(cell) {
            if let Row {
                logit_gamma0: Some(h0),
                logit_gamma1: Some(h1),
                threshold: Some(threshold),
                k,
                ..
            } = *rows[0]
            {
                let line = Line {
                    goal,
                    rates: [h0, h1].map(Rate::from_logit),
                    rule: CountRule { k, threshold },
                };
                line.add_to(&mut figure.panels[0], colour, stroke);
                figure.key(label, INK, stroke);
            }
        }
    }
    finished(figure, goal)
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
        self.point(threshold).0
    }

    fn point(&self, threshold: u32) -> (f64, f64) {
        let errors = self.goal.errors(self.rates, CountRule { threshold, ..self.rule });
        (errors.false_alarm.log10(), errors.miss.log10())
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
        panel.add(colour, stroke, thinned(&near[from..], 300).into_iter().map(|t| self.point(t)));
        panel.add(colour, Stroke::Circles, [self.point(chosen)]);
    }
}
