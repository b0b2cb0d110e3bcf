//! The figures whose curves run across a sweep's cells, or compare them: the ROC, the probability of
//! detection against the SNR, the SNR that a target needs, and the error against the bits sent.

use super::axis::Scale;
use super::figure::{COLOURS, Figure, INK, Panel, Stroke};
use super::group::{Group, MOST_GROUPS, limit_label};
use super::results::{DrawnMethod, drawn_methods, snr_label};
use crate::error::Result;
use crate::estimate::Row;
use crate::math::subsample::{landmarks, thinned};
use crate::sweep::{Place, Plan, Solve};
use std::path::Path;

/// The most points of one curve.
const POINTS: usize = 320;

/// What changes along a curve.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Along {
    Limits,
    Snrs,
    Sensors,
    /// The same, counted by what they send.
    Bits,
}

/// What is fixed along a curve: places on the plan's axes, and a size. What runs along it is `None`.
#[derive(Clone, Copy, PartialEq)]
struct Key {
    levels: usize,
    fading: usize,
    limit: Option<usize>,
    snr: Option<usize>,
    k: Option<u32>,
}

/// The rows that one kind of figure shows, for the first seed.
struct Curves {
    along: Along,
    levels: Vec<usize>,
    fadings: Vec<usize>,
    limits: Vec<usize>,
    snrs: Vec<usize>,
    ks: Vec<u32>,
    rows: Vec<(Key, Vec<Row>)>,
}

pub struct CurvePlots<'a> {
    plan: &'a Plan,
    folder: &'a Path,
    curves: Vec<Curves>,
}

/// How one figure is drawn from its rows.
struct Drawing {
    file: &'static str,
    x: (&'static str, Scale),
    y: (&'static str, Scale),
    point: fn(&Row) -> Option<(f64, f64)>,
}

fn probability(log10: Option<f64>) -> f64 {
    log10.map_or(0.0, |log10| 10f64.powf(log10))
}

const BITS: (&str, Scale) = ("bits sent by all sensors", Scale::Count);
const DETECTION: (&str, Scale) = ("probability of detection", Scale::Probability);

impl Along {
    fn drawings(self, has_limit: bool) -> &'static [Drawing] {
        match self {
            Self::Limits => &[
                Drawing {
                    file: "roc",
                    x: ("false-alarm probability", Scale::Probability),
                    y: DETECTION,
                    point: |row| {
                        Some((probability(row.log10_pfa), 1.0 - probability(row.log10_pmiss)))
                    },
                },
                Drawing {
                    file: "complementary-roc",
                    x: ("false-alarm probability", Scale::Log),
                    y: ("miss probability", Scale::Log),
                    point: |row| row.log10_pfa.zip(row.log10_pmiss),
                },
            ],
            Self::Snrs => &[Drawing {
                file: "detection-vs-snr",
                x: ("SNR (dB)", Scale::Linear),
                y: DETECTION,
                point: |row| Some((row.snr_db?, 1.0 - probability(row.log10_pmiss))),
            }],
            Self::Bits if has_limit => &[Drawing {
                file: "error-vs-bits",
                x: BITS,
                y: ("miss probability", Scale::Log),
                point: |row| Some((row.bits?.into(), row.log10_pmiss?)),
            }],
            Self::Bits => &[Drawing {
                file: "error-vs-bits",
                x: BITS,
                y: ("error probability", Scale::Log),
                point: |row| Some((row.bits?.into(), row.log10_pe?)),
            }],
            Self::Sensors => &[Drawing {
                file: "snr-vs-k",
                x: ("sensors K", Scale::LogCount),
                y: ("SNR needed (dB)", Scale::Linear),
                point: |row| Some((f64::from(row.k).log10(), row.snr_needed_db?)),
            }],
        }
    }
}

/// Places on an axis of `length`: all that a curve runs along, or as many as there are colours left.
fn choose(length: usize, runs_along: bool, colours: &mut usize) -> Vec<usize> {
    let places = Vec::from_iter(0..length);
    if runs_along {
        return thinned(&places, POINTS);
    }
    let chosen = if *colours == 1 { vec![length / 2] } else { thinned(&places, *colours) };
    *colours /= chosen.len();
    chosen
}

impl Curves {
    fn new(plan: &Plan, along: Along) -> Self {
        let axes = plan.axes();
        let mut colours = COLOURS.len();
        let levels = choose(axes.levels, false, &mut colours);
        let fadings = choose(axes.fadings, false, &mut colours);
        let limits = choose(axes.limits, along == Along::Limits, &mut colours);
        let snrs = choose(axes.snrs, along == Along::Snrs, &mut colours);
        let ks = match along {
            Along::Sensors | Along::Bits => thinned(&plan.k, POINTS),
            _ if colours > 1 => thinned(&landmarks(&plan.k), colours),
            _ => Vec::from_iter(plan.k.iter().copied().min_by_key(|k| k.abs_diff(plan.training.k))),
        };
        Self { along, levels, fadings, limits, snrs, ks, rows: Vec::new() }
    }

    fn add(&mut self, place: Place, rows: &[Row]) {
        if !(self.levels.contains(&place.levels)
            && self.fadings.contains(&place.fading)
            && self.limits.contains(&place.limit)
            && self.snrs.contains(&place.snr))
        {
            return;
        }
        for row in rows.iter().filter(|row| self.ks.binary_search(&row.k).is_ok()) {
            let key = Key {
                levels: place.levels,
                fading: place.fading,
                limit: (self.along != Along::Limits).then_some(place.limit),
                snr: (self.along != Along::Snrs).then_some(place.snr),
                k: (!matches!(self.along, Along::Sensors | Along::Bits)).then_some(row.k),
            };
            match self.rows.iter_mut().find(|(known, _)| *known == key) {
                Some((_, rows)) => rows.push(row.clone()),
                None => self.rows.push((key, vec![row.clone()])),
            }
        }
    }

    /// What all curves share goes into the title, and the rest names each one's colour.
    fn figure(&self, plan: &Plan, title: &str, drawing: &Drawing) -> Figure {
        let labels = Vec::from_iter(self.rows.iter().map(|&(key, _)| labels(plan, key)));
        let is_shared = |label: &String| labels.iter().all(|others| others.contains(label));
        let shared = labels[0].iter().filter(|label| is_shared(label)).map(String::as_str);
        let title = Vec::from_iter([title].into_iter().chain(shared)).join(", ");
        let mut panel = Panel::new(title, drawing.x, drawing.y);
        let mut figure = Figure::default();
        let methods = drawn_methods(&plan.methods);
        for (((_, rows), labels), colour) in self.rows.iter().zip(&labels).zip(COLOURS) {
            let own = Vec::from_iter(labels.iter().filter(|label| !is_shared(label)).cloned());
            if !own.is_empty() {
                figure.key(own.join(", "), colour, Stroke::Swatch);
            }
            for &DrawnMethod { place, method, stroke } in &methods {
                let stroke = if methods.len() == 1 { Stroke::Solid } else { stroke };
                // A single set of curves leaves the colours to its methods.
                let method_colour = own.is_empty().then_some(COLOURS[place % COLOURS.len()]);
                let points =
                    rows.iter().filter(|row| row.method == method).filter_map(drawing.point);
                panel.add(method_colour.unwrap_or(colour), stroke, points);
                figure.key(method.to_string(), method_colour.unwrap_or(INK), stroke);
            }
        }
        Figure { panels: vec![panel], ..figure }
    }
}

fn labels(plan: &Plan, key: Key) -> Vec<String> {
    let fading = plan.source.fadings().get(key.fading);
    let levels = plan.levels(key.levels);
    let labels = [
        (levels > 2 || !plan.levels.is_empty()).then(|| format!("{levels} levels")),
        fading.map(|fading| fading.if_any().map_or("no fading".into(), String::from)),
        key.limit.and_then(|place| plan.false_alarm_limit(place)).map(limit_label),
        key.snr.and_then(|place| plan.source.snrs_db().get(place)).map(|&snr_db| snr_label(snr_db)),
        key.k.map(|k| format!("K = {k}")),
    ];
    labels.into_iter().flatten().collect()
}

impl<'a> CurvePlots<'a> {
    pub fn new(plan: &'a Plan, folder: &'a Path) -> Self {
        let axes = plan.axes();
        let kinds = [
            (Along::Limits, axes.limits > 1 && plan.solve == Solve::K),
            (Along::Snrs, axes.snrs > 1 && plan.training.false_alarm_limit.is_some()),
            (Along::Sensors, plan.solve == Solve::Snr),
            (Along::Bits, axes.levels > 1 && plan.solve == Solve::K),
        ];
        let wanted = kinds.into_iter().filter(|&(_, is_wanted)| is_wanted);
        Self { plan, folder, curves: wanted.map(|(along, _)| Curves::new(plan, along)).collect() }
    }

    /// Takes every cell in order, and saves a model and prior's figures at its last one.
    pub fn add(&mut self, place: Place, rows: &[Row]) -> Result<()> {
        let axes = self.plan.axes();
        if place.seed > 0 || place.model * axes.priors + place.prior >= MOST_GROUPS {
            return Ok(());
        }
        let is_last = [place.levels + 1, place.fading + 1, place.limit + 1, place.snr + 1]
            == [axes.levels, axes.fadings, axes.limits, axes.snrs];
        for curves in &mut self.curves {
            curves.add(place, rows);
            if is_last {
                let Group { title, suffix } = Group::of_model(self.plan, place, &rows[0].model);
                for drawing in curves.along.drawings(self.plan.training.false_alarm_limit.is_some())
                {
                    let figure = curves.figure(self.plan, &title, drawing);
                    figure.save(self.folder, &format!("{}{suffix}", drawing.file))?;
                }
                curves.rows.clear();
            }
        }
        Ok(())
    }
}
