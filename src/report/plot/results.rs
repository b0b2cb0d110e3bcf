//! Figures drawn from result rows.

use super::axis::Scale;
use super::figure::{COLOURS, Figure, INK, Panel, Stroke};
use crate::design::Recipe;
use crate::estimate::{Method, Row};
use crate::math::goal::Goal;
use crate::report::cost::Cost;
use crate::report::text::{number, printable};
use crate::source::{RECORDING, network, table};
use plotters::style::RGBColor;

/// Each method's stroke, from the bottom of a drawing to its top.
const STROKES: [(Method, Stroke); 9] = [
    (Method::Optimal, Stroke::Wide),
    (Method::Centralized, Stroke::Dashed(90, 24)),
    (Method::Majority, Stroke::Dashed(8, 16)),
    (Method::GaussianApprox, Stroke::Dashed(18, 14)),
    (Method::ChairVarshney, Stroke::Dashed(14, 26)),
    (Method::Or, Stroke::Dashed(64, 44)),
    (Method::And, Stroke::Dashed(10, 34)),
    (Method::Learned, Stroke::Dashed(44, 22)),
    (Method::Tuned, Stroke::Solid),
];
/// The strokes that the methods `votes:N` take in turn.
const VOTE_STROKES: [Stroke; 3] =
    [Stroke::Dashed(28, 28), Stroke::Dashed(130, 50), Stroke::Dashed(6, 60)];

/// A method, and how it is drawn.
#[derive(Clone, Copy)]
pub struct DrawnMethod {
    /// The method's index in the list that it came from.
    pub index: usize,
    pub method: Method,
    pub stroke: Stroke,
}

/// Gives each method its stroke, and puts them in the order of drawing.
pub fn drawn_methods(methods: &[Method]) -> Vec<DrawnMethod> {
    let votes = methods.iter().copied().filter(|method| matches!(method, Method::Votes(_)));
    let mut strokes = STROKES.to_vec();
    // The votes lie just under `learned` and `tuned`, which are the last two.
    let under_trained = STROKES.len() - 2;
    strokes.splice(under_trained..under_trained, votes.zip(VOTE_STROKES.into_iter().cycle()));
    let drawn = strokes.into_iter().filter_map(|(method, stroke)| {
        Some(DrawnMethod { index: methods.iter().position(|&m| m == method)?, method, stroke })
    });
    drawn.collect()
}

/// The largest K in the close-up of a long sweep.
const CLOSE_UP: f64 = 30.0;
/// A sweep gets the close-up if it goes beyond this K.
const LONG_SWEEP: u32 = 100;
/// The most characters of a table's name in a title.
const MAX_NAME_CHARS: usize = 36;
/// The axis of ratios to the optimum reaches at least this far, so that rounding noise cannot fill it.
const MIN_RATIO_SHOWN: f64 = 1.02;

pub fn snr_label(snr_db: f64) -> String {
    format!("{} dB", number(snr_db).replace('-', "−"))
}

/// The name in a title for a value of the `model` column.
pub fn model_label(model: &str) -> String {
    match model {
        RECORDING => "recording".into(),
        network::NETWORK => "unequal sensors".into(),
        // A long path keeps its end.
        _ if model.starts_with(table::PREFIX) => {
            let name = printable(model);
            name.chars().skip(name.chars().count().saturating_sub(MAX_NAME_CHARS)).collect()
        }
        _ => format!("{model} model"),
    }
}

/// Names a source by its SNR if it has one, and otherwise by its model.
pub fn source_label(model: &str, snr_db: Option<f64>) -> String {
    snr_db.map_or_else(|| model_label(model), snr_label)
}

/// One method's rows in a cell.
pub struct MethodRows<'a> {
    pub method: Method,
    pub label: String,
    pub stroke: Stroke,
    pub rows: Vec<&'a Row>,
}

/// Splits a cell's rows by method, in the order of drawing.
pub fn by_method(cell: &[Row]) -> impl Iterator<Item = MethodRows<'_>> {
    let first_size = cell.iter().take_while(|row| row.k == cell[0].k);
    let methods = Vec::from_iter(first_size.map(|row| row.method));
    drawn_methods(&methods).into_iter().map(move |DrawnMethod { method, stroke, .. }| {
        let rows: Vec<_> = cell.iter().filter(|row| row.method == method).collect();
        let suffix = if rows[0].recipe == Some(Recipe::Paper) { ", paper's recipe" } else { "" };
        MethodRows { method, label: format!("{method}{suffix}"), stroke, rows }
    })
}

/// The error against K for a few cells. Beside it is a close-up of a long sweep's start, or else
/// the ratio to the optimum.
pub fn against_k(title: &str, goal: &Goal, cells: &[Vec<Row>]) -> Figure {
    let cost = Cost::of_goal(goal);
    let mut figure = Figure::default();
    let mut errors = Panel::new(title, ("sensors K", Scale::Count), (cost.name(), Scale::Log));
    for (cell, colour) in cells.iter().zip(COLOURS) {
        if cell[0].is_on_recording() && cell.iter().any(|row| row.method == Method::Tuned) {
            figure.key("95% interval of tuned", colour, Stroke::Shaded);
        } else {
            figure.key(source_label(&cell[0].model, cell[0].snr_db), colour, Stroke::Swatch);
        }
        for MethodRows { method, label, stroke, rows } in by_method(cell) {
            if cell[0].is_on_recording() && method == Method::Tuned {
                errors.add(colour, Stroke::Shaded, interval_band(cost, &rows));
            }
            let points = rows.iter().filter_map(|row| Some((row.k.into(), cost.log10(row)?)));
            errors.add(colour, stroke, points);
            figure.key(label, INK, stroke);
        }
    }
    if cost == Cost::Error {
        for (cell, colour) in cells.iter().zip(COLOURS) {
            add_simulated(&mut figure, &mut errors, cell, colour);
        }
    }
    let close_up = errors.close_up(format!("up to {CLOSE_UP} sensors"), CLOSE_UP);
    figure.panels.push(errors);
    if cells[0].iter().any(|row| row.k > LONG_SWEEP) && close_up.lines() > 0 {
        figure.panels.push(close_up);
    } else {
        figure.panels.extend(ratios_to_optimum(cost, cells));
    }
    figure
}

/// The outline of the rows' intervals. One that reaches zero is drawn down to the lowest figure.
fn interval_band(cost: Cost, rows: &[&Row]) -> Vec<(f64, f64)> {
    let figures =
        rows.iter().flat_map(|row| cost.log10_interval(row).into_iter().chain([cost.log10(row)]));
    let floor = figures.flatten().fold(0.0, f64::min);
    let highs = rows.iter().filter_map(|row| Some((row.k.into(), cost.log10_interval(row)[1]?)));
    let lows =
        rows.iter().rev().map(|row| (row.k.into(), cost.log10_interval(row)[0].unwrap_or(floor)));
    highs.chain(lows).collect()
}

/// Marks the simulations of the topmost method that has any.
fn add_simulated(figure: &mut Figure, panel: &mut Panel, cell: &[Row], colour: RGBColor) {
    let simulated = by_method(cell).filter(|all| all.rows.iter().any(|row| row.mc_kind.is_some()));
    let Some(MethodRows { method, rows, .. }) = simulated.last() else { return };
    for row in rows.iter().filter(|row| row.mc_kind.is_some()) {
        let point = row.mc_log10_pe.map(|log10| (row.k.into(), log10));
        if row.mc_errors == Some(0) {
            panel.add(colour, Stroke::Triangles, point);
            figure.key("no error seen: upper bound", INK, Stroke::Triangles);
        } else {
            panel.add(colour, Stroke::Circles, point);
            figure.key(format!("{method}, simulated"), INK, Stroke::Circles);
        }
    }
}

/// Draws each method's cost over that of `optimal`. It is `None` unless some other method gives a line.
fn ratios_to_optimum(cost: Cost, cells: &[Vec<Row>]) -> Option<Panel> {
    let title = "distance from the best on the true likelihood ratio";
    let ratio = format!("{0} / optimal {0}", cost.symbol());
    let mut panel = Panel::new(title, ("sensors K", Scale::Count), (&ratio, Scale::Log));
    for (cell, colour) in cells.iter().zip(COLOURS) {
        for curve in by_method(cell).filter(|curve| curve.method != Method::Centralized) {
            let optimal = cell.iter().filter(|row| row.method == Method::Optimal);
            let pairs = curve.rows.iter().zip(optimal);
            let ratios = pairs.filter_map(|(row, best)| {
                Some((row.k.into(), cost.log10(row)? - cost.log10(best)?))
            });
            panel.add(colour, curve.stroke, ratios);
        }
    }
    if panel.lines() <= cells.len() {
        return None;
    }
    // A polygon of one point draws nothing, but it extends the axis.
    let unseen = panel.series[0].points.first().map(|&(k, _)| (k, MIN_RATIO_SHOWN.log10()));
    panel.add(INK, Stroke::Shaded, unseen);
    Some(panel)
}

/// The paper's two losses in one cell, for each epoch.
pub struct Losses {
    pub snr_db: Option<f64>,
    pub quantizer: Vec<f64>,
    pub detector: Vec<f64>,
}

/// Draws the quantizer's and the detector's training loss against the epoch.
pub fn losses(cells: &[Losses]) -> Figure {
    let mut figure = Figure::default();
    let epoch = ("epoch", Scale::Count);
    let mut quantizer = Panel::new("quantizer", epoch, ("Pe of the mini-batch", Scale::Log));
    let mut detector = Panel::new("detector", epoch, ("KL divergence", Scale::Log));
    for (cell, colour) in cells.iter().zip(COLOURS) {
        quantizer.add(colour, Stroke::Solid, by_epoch(&cell.quantizer));
        detector.add(colour, Stroke::Solid, by_epoch(&cell.detector));
        figure.key(cell.snr_db.map(snr_label).unwrap_or_default(), colour, Stroke::Solid);
    }
    Figure { panels: vec![quantizer, detector], ..figure }
}

/// The points of a loss curve: the epoch from 1, and the base-10 logarithm of the loss.
fn by_epoch(losses: &[f64]) -> impl Iterator<Item = (f64, f64)> {
    (1..).map(f64::from).zip(losses.iter().map(|loss| loss.log10()))
}
