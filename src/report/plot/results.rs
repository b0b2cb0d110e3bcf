//! Figures drawn from result rows.

use super::axis::Scale;
use super::figure::{COLOURS, Figure, INK, Panel, Series, Stroke};
use crate::design::Recipe;
use crate::estimate::Row;
use crate::math::Rate;
use crate::math::fusion::{CountRule, Goal};
use crate::report::text::number;
use crate::sweep::list::thinned;

/// Each method's stroke, from the bottom of a drawing to its top.
pub const STROKES: [(&str, Stroke); 7] = [
    ("given", Stroke::Solid),
    ("optimal", Stroke::Wide),
    ("centralized", Stroke::Dashed(90, 24)),
    ("majority", Stroke::Dashed(8, 16)),
    ("gaussian-approx", Stroke::Dashed(18, 14)),
    ("learned", Stroke::Dashed(44, 22)),
    ("tuned", Stroke::Solid),
];

const CLOSE_UP: f64 = 30.0;

/// What a goal minimises.
#[derive(Clone, Copy)]
pub struct Cost {
    pub name: &'static str,
    pub symbol: &'static str,
    /// The logarithms of the figure and of its interval's ends.
    pub of: fn(&Row) -> [Option<f64>; 3],
}

impl Cost {
    pub fn of_goal(goal: &Goal) -> Self {
        match goal.false_alarm_limit {
            None => Self {
                name: "error probability",
                symbol: "Pe",
                of: |r| [r.log10_pe, r.log10_pe_lo, r.log10_pe_hi],
            },
            Some(_) => Self {
                name: "miss probability",
                symbol: "Pmiss",
                of: |r| [r.log10_pmiss, r.log10_pmiss_lo, r.log10_pmiss_hi],
            },
        }
    }
}

pub fn snr_label(snr_db: Option<f64>) -> String {
    snr_db.map_or("recording".into(), |snr_db| format!("{} dB", number(snr_db).replace('-', "−")))
}

/// The rows of each method, with its name and stroke.
fn by_method(rows: &[Row]) -> impl Iterator<Item = (String, Stroke, Vec<&Row>)> {
    STROKES.into_iter().filter_map(move |(method, stroke)| {
        let own: Vec<_> = rows.iter().filter(|row| row.method == method).collect();
        let suffix =
            if own.first()?.recipe == Some(Recipe::Paper) { ", paper's recipe" } else { "" };
        Some((format!("{method}{suffix}"), stroke, own))
    })
}

/// The error against K for a few cells. Beside it is a close-up of a long sweep's start, or else
/// the ratio to the optimum.
pub fn against_k(title: &str, goal: &Goal, cells: &[Vec<Row>]) -> Figure {
    let cost = Cost::of_goal(goal);
    let mut figure = Figure::default();
    let mut errors = Panel::new(title, ("sensors K", Scale::Count), (cost.name, Scale::Log));
    let ratio = format!("{0} / optimal {0}", cost.symbol);
    let mut ratios = Panel::new(
        "distance from the best identical quantizer",
        ("sensors K", Scale::Count),
        (&ratio, Scale::Log),
    );
    for (rows, colour) in cells.iter().zip(COLOURS) {
        figure.key(snr_label(rows[0].snr_db), colour, Stroke::Swatch);
    }
    for (rows, colour) in cells.iter().zip(COLOURS) {
        let optimal: Vec<_> = rows.iter().filter(|row| row.method == "optimal").collect();
        for (label, stroke, own) in by_method(rows) {
            let point = |row: &&Row, end: usize| Some((f64::from(row.k), (cost.of)(row)[end]?));
            if own[0].snr_db.is_none() && own[0].method == "tuned" {
                // An interval that reaches zero is drawn down to the lowest figure.
                let floor = own.iter().flat_map(|row| (cost.of)(row)).flatten().fold(0.0, f64::min);
                let lows =
                    own.iter().rev().map(|row| point(row, 1).unwrap_or((row.k.into(), floor)));
                errors.add(
                    colour,
                    Stroke::Shaded,
                    own.iter().filter_map(|row| point(row, 2)).chain(lows),
                );
                figure.legend[0] = ("95% interval of tuned".into(), colour, Stroke::Shaded);
            }
            errors.add(colour, stroke, own.iter().filter_map(|row| point(row, 0)));
            figure.key(label, INK, stroke);
            if own[0].method != "centralized" {
                let ratio = |(row, best): (&&Row, &&Row)| {
                    Some((f64::from(row.k), point(row, 0)?.1 - point(best, 0)?.1))
                };
                ratios.add(colour, stroke, own.iter().zip(&optimal).filter_map(ratio));
            }
        }
    }
    for (rows, colour) in cells.iter().zip(COLOURS).filter(|_| goal.false_alarm_limit.is_none()) {
        // The topmost method that was simulated.
        let simulated =
            by_method(rows).filter(|(.., own)| own.iter().any(|row| row.mc_kind.is_some())).last();
        for row in simulated.iter().flat_map(|(.., own)| own).filter(|row| row.mc_kind.is_some()) {
            let (label, stroke) = match row.mc_errors {
                Some(0) => ("no error seen: upper bound".into(), Stroke::Triangles),
                _ => (format!("{}, simulated", row.method), Stroke::Circles),
            };
            errors.add(colour, stroke, row.mc_log10_pe.map(|log10| (row.k.into(), log10)));
            figure.key(label, INK, stroke);
        }
    }
    let early = |series: &Series| Series {
        points: series.points.iter().copied().filter(|p| p.0 <= CLOSE_UP).collect(),
        ..*series
    };
    let close_up = Panel {
        title: format!("up to {CLOSE_UP} sensors"),
        series: errors.series.iter().map(early).collect(),
        ..errors.clone()
    };
    let long = cells[0].iter().any(|row| row.k > 100);
    let lines = |panel: &Panel| panel.series.iter().filter(|s| s.points.len() > 4).count();
    figure.panels.push(errors);
    if long && lines(&close_up) > 0 {
        figure.panels.push(close_up);
    } else if lines(&ratios) > cells.len() {
        // An unseen point at 1.02 keeps rounding noise from filling the axis.
        ratios.add(
            INK,
            Stroke::Shaded,
            ratios.series[0].points.first().map(|point| (point.0, 1.02f64.log10())),
        );
        figure.panels.push(ratios);
    }
    figure
}

/// The network's miss rate against its false-alarm rate over every threshold, for rows of one K.
pub fn roc(goal: &Goal, cells: &[Vec<Row>]) -> Figure {
    let mut figure = Figure::default();
    let k = cells[0][0].k;
    let mut panel = Panel::new(
        format!("ROC of {k} sensors"),
        ("false-alarm probability", Scale::Log),
        ("miss probability", Scale::Log),
    );
    for (rows, colour) in cells.iter().zip(COLOURS) {
        if rows[0].snr_db.is_some() {
            figure.key(snr_label(rows[0].snr_db), colour, Stroke::Swatch);
        }
        for (label, stroke, own) in by_method(rows) {
            let Row {
                logit_gamma0: Some(h0),
                logit_gamma1: Some(h1),
                threshold: Some(chosen),
                k,
                ..
            } = *own[0]
            else {
                continue;
            };
            let point = |threshold| {
                let errors =
                    goal.errors([h0, h1].map(Rate::from_logit), CountRule { k, threshold });
                (errors.false_alarm.log10(), errors.miss.log10())
            };
            // Far from the operating point the curve would dwarf everything near it.
            let depth = 3.0 * point(chosen).0.min(-1.0);
            let near: Vec<_> =
                (1..=k).take_while(|&t| t <= chosen || point(t).0 >= depth).collect();
            let from =
                chosen.saturating_sub(2 * (near.len() as u32).saturating_sub(chosen) + 2) as usize;
            panel.add(
                colour,
                stroke,
                thinned(&near[from.min(near.len())..], 300).into_iter().map(point),
            );
            panel.add(colour, Stroke::Circles, [point(chosen)]);
            figure.key(label, INK, stroke);
        }
    }
    figure.key("the threshold in use", INK, Stroke::Circles);
    if let Some(limit) = goal.false_alarm_limit {
        let lowest = panel
            .series
            .iter()
            .flat_map(|series| &series.points)
            .map(|point| point.1)
            .fold(0.0, f64::min);
        panel.add(INK, Stroke::Dashed(4, 20), [(limit.log10(), lowest), (limit.log10(), 0.0)]);
        figure.key("false-alarm limit", INK, Stroke::Dashed(4, 20));
    }
    figure.panels.push(panel);
    figure
}

/// Each cell's loss over the epochs, for the quantizer and for the detector.
pub fn losses(cells: &[(Option<f64>, [Vec<f64>; 2])]) -> Figure {
    let mut figure = Figure::default();
    for (stage, (title, loss)) in
        [("quantizer", "Pe of the mini-batch"), ("detector", "KL divergence")]
            .into_iter()
            .enumerate()
    {
        let mut panel = Panel::new(title, ("epoch", Scale::Count), (loss, Scale::Log));
        for ((snr_db, losses), colour) in cells.iter().zip(COLOURS) {
            panel.add(
                colour,
                Stroke::Solid,
                (1..).map(f64::from).zip(losses[stage].iter().map(|loss| loss.log10())),
            );
            figure.key(snr_label(*snr_db), colour, Stroke::Solid);
        }
        figure.panels.push(panel);
    }
    figure
}
