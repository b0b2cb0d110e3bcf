//! The figures whose curves run across a sweep's cells, or compare them: the ROC, the probability of
//! detection against the SNR, the SNR that a target needs, the error against the bits sent, and the
//! error against K for several correlations.

use super::axis::Scale;
use super::figure::{COLOURS, Figure, INK, Panel, Stroke};
use super::grid::{geometric, with_landmarks};
use super::group::{CellGroup, MAX_GROUPS, correlation_label, limit_label};
use super::results::{DrawnMethod, drawn_methods, snr_label};
use crate::error::Result;
use crate::estimate::{Method, Row};
use crate::math::subsample::{landmarks, thinned};
use crate::report::cost::Cost;
use crate::report::text::number;
use crate::sweep::{Plan, Position, Solve};
use std::path::Path;

/// The most points of one curve.
const MAX_POINTS: usize = 320;

/// The stroke of the floor that a correlation leaves.
const FLOOR: Stroke = Stroke::Dashed(6, 30);

/// What changes along a curve.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Along {
    /// The false-alarm limit changes, which gives the ROC.
    Limits,
    /// The SNR changes, which gives the probability of detection against it.
    Snrs,
    /// The number of sensors changes, which gives the SNR that each number needs.
    Sensors,
    /// The number of sensors changes, and is shown as the bits that they send.
    Bits,
    /// The number of sensors changes, and the error nears each correlation's floor.
    ToFloors,
}

/// What is fixed along a curve: indices on the plan's axes, and a number of sensors. Whichever of them
/// changes along the curve is `None`.
#[derive(Clone, Copy, PartialEq)]
struct CurveKey {
    levels: usize,
    loss: usize,
    correlation: usize,
    fading: usize,
    limit: Option<usize>,
    snr: Option<usize>,
    k: Option<u32>,
}

/// The curves along one axis, for one model and prior and the first seed. The lists that are named
/// after the plan's axes hold the indices that are shown on each.
struct CurveFamily {
    along: Along,
    levels: Vec<usize>,
    losses: Vec<usize>,
    correlations: Vec<usize>,
    fadings: Vec<usize>,
    limits: Vec<usize>,
    snrs: Vec<usize>,
    /// The numbers of sensors that are shown, rising.
    ks: Vec<u32>,
    /// The rows gathered so far for each curve. Each key gets a colour, and each method a stroke.
    rows: Vec<(CurveKey, Vec<Row>)>,
}

/// Gathers and saves those figures of this module that suit a plan.
pub struct CurvePlots<'a> {
    plan: &'a Plan,
    folder: &'a Path,
    curves: Vec<CurveFamily>,
}

/// How one figure is drawn from its rows.
struct FigureSpec {
    /// The file's name, without the group's suffix or an ending.
    file: &'static str,
    x: (&'static str, Scale),
    y: (&'static str, Scale),
    /// Gives a row's point, if it has one.
    point: fn(&Row, Cost) -> Option<(f64, f64)>,
}

/// A probability from its base-10 logarithm, where `None` stands for zero.
fn probability(log10: Option<f64>) -> f64 {
    log10.map_or(0.0, |log10| 10f64.powf(log10))
}

/// A row's probability of detection.
fn detection(row: &Row) -> f64 {
    1.0 - probability(row.log10_pmiss)
}

/// The name and scale of an axis that shows the probability of detection.
const DETECTION: (&str, Scale) = ("probability of detection", Scale::Probability);

impl Along {
    /// The figures that are drawn from curves along this axis.
    fn figures(self, cost: Cost) -> Vec<FigureSpec> {
        match self {
            Self::Limits => vec![
                FigureSpec {
                    file: "roc",
                    x: ("false-alarm probability", Scale::Probability),
                    y: DETECTION,
                    point: |row, _| Some((probability(row.log10_pfa), detection(row))),
                },
                FigureSpec {
                    file: "complementary-roc",
                    x: ("false-alarm probability", Scale::Log),
                    y: ("miss probability", Scale::Log),
                    point: |row, _| row.log10_pfa.zip(row.log10_pmiss),
                },
            ],
            Self::Snrs => vec![FigureSpec {
                file: "detection-vs-snr",
                x: ("SNR (dB)", Scale::Linear),
                y: DETECTION,
                point: |row, _| Some((row.snr_db?, detection(row))),
            }],
            Self::Bits => vec![FigureSpec {
                file: "error-vs-bits",
                x: ("bits sent by all sensors", Scale::Count),
                y: (cost.name(), Scale::Log),
                point: |row, cost| Some((row.bits?.into(), cost.log10(row)?)),
            }],
            Self::ToFloors => vec![FigureSpec {
                file: "error-floors",
                x: ("sensors K", Scale::LogCount),
                y: (cost.name(), Scale::Log),
                point: |row, cost| Some((f64::from(row.k).log10(), cost.log10(row)?)),
            }],
            Self::Sensors => vec![FigureSpec {
                file: "snr-vs-k",
                x: ("sensors K", Scale::LogCount),
                y: ("SNR needed (dB)", Scale::Linear),
                point: |row, _| Some((f64::from(row.k).log10(), row.snr_needed_db?)),
            }],
        }
    }
}

/// Chooses the indices to show on an axis of `length`. If the curves run along it, these are up to
/// `MAX_POINTS`. Otherwise each index needs its own colours, so they are at most `colours`, which is
/// then divided among them.
fn choose(length: usize, runs_along: bool, colours: &mut usize) -> Vec<usize> {
    let indices = Vec::from_iter(0..length);
    if runs_along {
        return thinned(&indices, MAX_POINTS);
    }
    let chosen = if *colours == 1 { vec![length / 2] } else { thinned(&indices, *colours) };
    *colours /= chosen.len();
    chosen
}

impl CurveFamily {
    fn new(plan: &Plan, along: Along) -> Self {
        let axes = plan.axes();
        let mut colours = COLOURS.len();
        let correlations = choose(axes.correlations, false, &mut colours);
        let levels = choose(axes.levels, false, &mut colours);
        let losses = choose(axes.losses, false, &mut colours);
        let fadings = choose(axes.fadings, false, &mut colours);
        let limits = choose(axes.limits, along == Along::Limits, &mut colours);
        let snrs = choose(axes.snrs, along == Along::Snrs, &mut colours);
        let ks = match along {
            Along::Sensors | Along::Bits => thinned(&plan.k, MAX_POINTS),
            Along::ToFloors => with_landmarks(plan, geometric(&plan.k)),
            _ if colours > 1 => thinned(&landmarks(&plan.k), colours),
            _ => Vec::from_iter(plan.k.iter().copied().min_by_key(|k| k.abs_diff(plan.training.k))),
        };
        Self { along, levels, losses, correlations, fadings, limits, snrs, ks, rows: Vec::new() }
    }

    fn add(&mut self, position: Position, rows: &[Row]) {
        if !(self.levels.contains(&position.levels)
            && self.losses.contains(&position.loss)
            && self.correlations.contains(&position.correlation)
            && self.fadings.contains(&position.fading)
            && self.limits.contains(&position.limit)
            && self.snrs.contains(&position.snr))
        {
            return;
        }
        for row in rows.iter().filter(|row| self.ks.binary_search(&row.k).is_ok()) {
            let key = CurveKey {
                levels: position.levels,
                loss: position.loss,
                correlation: position.correlation,
                fading: position.fading,
                limit: (self.along != Along::Limits).then_some(position.limit),
                snr: (self.along != Along::Snrs).then_some(position.snr),
                k: matches!(self.along, Along::Limits | Along::Snrs).then_some(row.k),
            };
            match self.rows.iter_mut().find(|(known, _)| *known == key) {
                Some((_, rows)) => rows.push(row.clone()),
                None => self.rows.push((key, vec![row.clone()])),
            }
        }
    }

    /// Draws the curves. What they all share goes into the title, and the rest names each one's colour.
    fn figure(&self, plan: &Plan, title: &str, spec: &FigureSpec, cost: Cost) -> Figure {
        let labels = Vec::from_iter(self.rows.iter().map(|&(key, _)| labels(plan, key)));
        let is_shared = |label: &String| labels.iter().all(|others| others.contains(label));
        let shared = labels[0].iter().filter(|label| is_shared(label)).map(String::as_str);
        let title = Vec::from_iter([title].into_iter().chain(shared)).join(", ");
        let mut panel = Panel::new(title, spec.x, spec.y);
        let mut figure = Figure::default();
        let methods = drawn_methods(&plan.methods);
        let lead = plan.methods[Method::lead(plan.methods.iter().copied())];
        let floors = self.rows.iter().flat_map(|(_, rows)| rows).filter_map(|row| row.log10_floor);
        // The curve of independent sensors would otherwise flatten the rest.
        let deepest = floors
            .reduce(f64::min)
            .filter(|_| self.along == Along::ToFloors)
            .map(|floor| 1.5 * floor - 1.0);
        for (((_, rows), labels), colour) in self.rows.iter().zip(&labels).zip(COLOURS) {
            let name = Vec::from_iter(labels.iter().filter(|label| !is_shared(label)).cloned());
            if !name.is_empty() {
                figure.key(name.join(", "), colour, Stroke::Swatch);
            }
            for &DrawnMethod { index, method, stroke } in &methods {
                let stroke = if methods.len() == 1 { Stroke::Solid } else { stroke };
                // A single set of curves leaves the colours to its methods.
                let method_colour = name.is_empty().then_some(COLOURS[index % COLOURS.len()]);
                let rows = rows.iter().filter(|row| row.method == method);
                let points = rows.filter_map(|row| (spec.point)(row, cost));
                let points = points.filter(|&(_, y)| deepest.is_none_or(|deepest| y >= deepest));
                panel.add(method_colour.unwrap_or(colour), stroke, points);
                figure.key(method.to_string(), method_colour.unwrap_or(INK), stroke);
            }
            let floor = rows.iter().find(|row| row.method == lead).and_then(|row| row.log10_floor);
            if let Some(floor) = floor.filter(|_| self.along == Along::ToFloors) {
                panel.add(colour, FLOOR, self.ks.iter().map(|&k| (f64::from(k).log10(), floor)));
                figure.key("floor", INK, FLOOR);
            }
        }
        Figure { panels: vec![panel], ..figure }
    }
}

/// Describes each value that is fixed along a curve.
fn labels(plan: &Plan, key: CurveKey) -> Vec<String> {
    let fading = plan.source.fadings().get(key.fading);
    let levels = plan.levels(key.levels);
    let labels = [
        (levels > 2 || !plan.levels.is_empty()).then(|| format!("{levels} levels")),
        plan.losses.get(key.loss).map(|&loss| format!("loss {}", number(loss))),
        plan.correlations.get(key.correlation).copied().map(correlation_label),
        fading.map(|fading| fading.if_any().map_or("no fading".into(), String::from)),
        key.limit.and_then(|index| plan.false_alarm_limit(index)).map(limit_label),
        key.snr.and_then(|index| plan.source.snrs_db().get(index)).map(|&snr_db| snr_label(snr_db)),
        key.k.map(|k| format!("K = {k}")),
    ];
    labels.into_iter().flatten().collect()
}

impl<'a> CurvePlots<'a> {
    pub fn new(plan: &'a Plan, folder: &'a Path) -> Self {
        let axes = plan.axes();
        let is_correlated = axes.correlations > 1 || !plan.training.correlation.is_none();
        let kinds = [
            (Along::Limits, axes.limits > 1 && plan.solve == Solve::K),
            (Along::Snrs, axes.snrs > 1 && plan.training.false_alarm_limit.is_some()),
            (Along::Sensors, plan.solve == Solve::Snr),
            (Along::Bits, axes.levels > 1 && plan.solve == Solve::K),
            (Along::ToFloors, is_correlated && plan.k.len() > 1 && plan.solve == Solve::K),
        ];
        let wanted = kinds.into_iter().filter(|&(_, is_wanted)| is_wanted);
        let curves = wanted.map(|(along, _)| CurveFamily::new(plan, along)).collect();
        Self { plan, folder, curves }
    }

    /// Takes every cell in order, and saves a model and prior's figures at its last one.
    pub fn add(&mut self, position: Position, rows: &[Row]) -> Result<()> {
        let axes = self.plan.axes();
        if position.seed > 0 || position.model * axes.priors + position.prior >= MAX_GROUPS {
            return Ok(());
        }
        let is_last = axes.ends_model_and_prior(position);
        let cost = Cost::of_goal(&self.plan.training.goal());
        for curves in &mut self.curves {
            curves.add(position, rows);
            if is_last {
                let CellGroup { title, suffix } =
                    CellGroup::of_model(self.plan, position, &rows[0].model);
                for spec in curves.along.figures(cost) {
                    let figure = curves.figure(self.plan, &title, &spec, cost);
                    figure.save(self.folder, &format!("{}{suffix}", spec.file))?;
                }
                curves.rows.clear();
            }
        }
        Ok(())
    }
}
