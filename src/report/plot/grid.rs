//! A sweep's figures, gathered as its cells stream past so that memory does not grow with the grid.

use super::axis::Scale;
use super::curves::CurvePlots;
use super::figure::{COLOURS, Figure, INK, Panel, Stroke};
use super::group::{Group, MOST_GROUPS};
use super::heat_map::heat_map;
use super::results::{Cost, DrawnMethod, against_k, drawn_methods};
use super::roc;
use crate::error::Result;
use crate::estimate::{Method, Row};
use crate::math::goal::Goal;
use crate::math::subsample::{landmarks, thinned};
use crate::sweep::{Plan, Solve};
use std::path::Path;

/// False-alarm limits that get figures of their own.
const MOST_LIMITS: usize = 3;
const CURVE_SNRS: usize = 5;
const CURVE_SIZES: usize = 2000;
const GRID_SNRS: usize = 320;
const GRID_SIZES: usize = 60;
/// With fewer SNRs, the curves against K show them all.
const GRID_FROM: usize = 4;

/// The logarithm of a cost over the seeds.
#[derive(Clone, Copy)]
struct Spread {
    low: f64,
    mean: f64,
    high: f64,
}

pub struct GridPlots<'a> {
    plan: &'a Plan,
    folder: &'a Path,
    across_cells: CurvePlots<'a>,
    /// Those that have been drawn.
    groups: usize,
    /// Indices of false-alarm limits.
    limits: Vec<usize>,
    /// Indices of SNRs.
    curve_snrs: Vec<usize>,
    grid_snrs: Vec<usize>,
    curve_ks: Vec<u32>,
    grid_ks: Vec<u32>,
    /// The first seed's rows at each of `curve_snrs`.
    curves: Vec<Vec<Row>>,
    /// One for each of `grid_snrs`.
    grid: Vec<SnrColumn>,
}

struct SnrColumn {
    snr_db: f64,
    /// By K, and then by method.
    spreads: Vec<Spread>,
}

impl Spread {
    const EMPTY: Self = Self { low: f64::INFINITY, mean: 0.0, high: f64::NEG_INFINITY };

    /// Takes in one of `seeds` values.
    fn add(&mut self, value: f64, seeds: usize) {
        self.low = self.low.min(value);
        self.mean += value / seeds as f64;
        self.high = self.high.max(value);
    }

    fn width(self) -> f64 {
        self.high - self.low
    }
}

/// `ks`, with the sizes that are simulated and the one that was trained for.
fn with_landmarks(plan: &Plan, mut ks: Vec<u32>) -> Vec<u32> {
    ks.extend(landmarks(&plan.k));
    ks.extend(plan.k.iter().find(|&&k| k == plan.training.k));
    ks.sort_unstable();
    ks.dedup();
    ks
}

/// Some of the rising `ks`, evenly spaced on a logarithmic axis.
fn geometric(ks: &[u32]) -> Vec<u32> {
    let [first, last] = [ks.first(), ks.last()].map(|end| end.map_or(1.0, |&k| f64::from(k)));
    let wanted = (0..GRID_SIZES).map(|i| first * (last / first).powf(i as f64 / GRID_SIZES as f64));
    wanted
        .filter_map(|wanted| ks.get(ks.partition_point(|&k| f64::from(k) < wanted)).copied())
        .collect()
}

fn rows_at<'a>(ks: &'a [u32], rows: &'a [Row]) -> impl Iterator<Item = &'a Row> {
    rows.iter().filter(|row| ks.binary_search(&row.k).is_ok())
}

impl<'a> GridPlots<'a> {
    pub fn new(plan: &'a Plan, folder: &'a Path) -> Self {
        let snrs = Vec::from_iter(0..plan.axes().snrs);
        Self {
            plan,
            folder,
            across_cells: CurvePlots::new(plan, folder),
            groups: 0,
            limits: thinned(&Vec::from_iter(0..plan.axes().limits), MOST_LIMITS),
            curve_snrs: thinned(&snrs, CURVE_SNRS),
            grid_snrs: thinned(&snrs, GRID_SNRS),
            curve_ks: with_landmarks(plan, thinned(&plan.k, CURVE_SIZES)),
            grid_ks: with_landmarks(plan, geometric(&plan.k)),
            curves: Vec::new(),
            grid: Vec::new(),
        }
    }

    /// Takes every cell in order, and saves a group's figures at its last one.
    pub fn add(&mut self, index: usize, rows: &[Row]) -> Result<()> {
        let axes = self.plan.axes();
        let place = axes.place_of(index);
        if self.plan.k.is_empty() {
            return Ok(());
        }
        self.across_cells.add(place, rows)?;
        if self.plan.solve == Solve::Snr
            || self.groups == MOST_GROUPS
            || !self.limits.contains(&place.limit)
        {
            return Ok(());
        }
        let goal = self.plan.settings(place).goal();
        if place.seed == 0 && self.curve_snrs.contains(&place.snr) {
            self.curves.push(rows_at(&self.curve_ks, rows).cloned().collect());
        }
        if self.grid_snrs.contains(&place.snr) {
            if place.seed == 0 {
                let spreads = vec![Spread::EMPTY; self.grid_ks.len() * self.plan.methods.len()];
                self.grid.push(SnrColumn { snr_db: rows[0].snr_db.unwrap_or(0.0), spreads });
            }
            let spreads = self.grid.last_mut().into_iter().flat_map(|column| &mut column.spreads);
            for (spread, row) in spreads.zip(rows_at(&self.grid_ks, rows)) {
                spread.add(Cost::of_goal(&goal).log10(row).unwrap_or(f64::NAN), axes.seeds);
            }
        }
        if place.snr + 1 == axes.snrs && place.seed + 1 == axes.seeds {
            let group = Group::of_model(self.plan, place, &rows[0].model).under(self.plan, place);
            self.save(&group, &goal)?;
            self.groups += 1;
            self.curves.clear();
            self.grid.clear();
        }
        Ok(())
    }

    /// It takes places in `grid`, in `grid_ks` and in the plan's methods.
    fn spread(&self, snr: usize, k: usize, method: usize) -> Spread {
        self.grid[snr].spreads[k * self.plan.methods.len() + method]
    }

    fn save(&self, group: &Group, goal: &Goal) -> Result<()> {
        let axes = self.plan.axes();
        let Group { title, suffix } = group;
        let cost = Cost::of_goal(goal);
        if self.curve_ks.len() > 1 || axes.limits == 1 {
            against_k(title, goal, &self.curves)
                .save(self.folder, &format!("error-vs-k{suffix}"))?;
        }
        // Several limits give the true ROC instead.
        if goal.false_alarm_limit.is_some() && axes.limits == 1 {
            self.roc(goal).save(self.folder, &format!("roc{suffix}"))?;
        }
        if axes.snrs >= GRID_FROM {
            self.against_snr(title, cost).save(self.folder, &format!("error-vs-snr{suffix}"))?;
        }
        if axes.snrs >= GRID_FROM && self.grid_ks.len() > 1 {
            self.save_heat_map(&format!("heat-map{suffix}"), title, cost)?;
        }
        if axes.seeds > 1 {
            self.over_seeds(title, cost).save(self.folder, &format!("seed-spread{suffix}"))?;
        }
        Ok(())
    }

    /// At the K nearest the one that was trained for.
    fn roc(&self, goal: &Goal) -> Figure {
        let nearest =
            self.curve_ks.iter().copied().min_by_key(|k| k.abs_diff(self.plan.training.k));
        let cells =
            self.curves.iter().map(|rows| rows_at(nearest.as_slice(), rows).cloned().collect());
        roc::of_rows(goal, &Vec::from_iter(cells), None)
    }

    fn save_heat_map(&self, name: &str, title: &str, cost: Cost) -> Result<()> {
        let lead = Method::lead(self.plan.methods.iter().copied());
        let title = format!("{title}, {}", self.plan.methods[lead]);
        let snrs = Vec::from_iter(self.grid.iter().map(|column| column.snr_db));
        heat_map(self.folder, name, [&title, cost.name()], &snrs, &self.grid_ks, |snr, k| {
            self.spread(snr, k, lead).mean
        })
    }

    /// A few sizes, each with its place in `grid_ks`.
    fn chosen_sizes(&self) -> impl Iterator<Item = (usize, u32)> + '_ {
        let chosen = thinned(&landmarks(&self.plan.k), 6);
        self.grid_ks.iter().copied().enumerate().filter(move |(_, k)| chosen.contains(k))
    }

    /// One K and method's spread at each SNR in dB.
    fn along_snr(&self, k: usize, method: usize) -> impl Iterator<Item = (f64, Spread)> + '_ {
        (0..self.grid.len()).map(move |snr| (self.grid[snr].snr_db, self.spread(snr, k, method)))
    }

    fn against_snr(&self, title: &str, cost: Cost) -> Figure {
        let mut figure = Figure::default();
        let snr = ("SNR (dB)", Scale::Linear);
        let mut errors = Panel::new(title, snr, (cost.name(), Scale::Log));
        let exponent = format!("−log10 {}", cost.symbol());
        let mut depths = Panel::new("the same, by exponent", snr, (&exponent, Scale::Log));
        for ((size, k), colour) in self.chosen_sizes().zip(COLOURS) {
            figure.key(format!("K = {k}"), colour, Stroke::Swatch);
            for DrawnMethod { place, stroke, .. } in drawn_methods(&self.plan.methods) {
                let means: Vec<_> = self
                    .along_snr(size, place)
                    .map(|(snr_db, spread)| (snr_db, spread.mean))
                    .collect();
                depths.add(
                    colour,
                    stroke,
                    means.iter().map(|&(snr_db, log10)| (snr_db, (-log10).log10())),
                );
                errors.add(colour, stroke, means);
            }
        }
        for DrawnMethod { method, stroke, .. } in drawn_methods(&self.plan.methods) {
            figure.key(method.to_string(), INK, stroke);
        }
        Figure { panels: vec![errors, depths], ..figure }
    }

    /// Against the SNR if there are several, and else against K.
    fn over_seeds(&self, title: &str, cost: Cost) -> Figure {
        let mut figure = Figure::default();
        let by_snr = self.grid.len() > 1;
        let x = if by_snr { ("SNR (dB)", Scale::Linear) } else { ("sensors K", Scale::LogCount) };
        let y = format!("worst {0} / best {0} of {1} seeds", cost.symbol(), self.plan.seeds.len());
        let mut panel = Panel::new(title, x, (&y, Scale::Log));
        for DrawnMethod { place, method, stroke } in drawn_methods(&self.plan.methods) {
            if !by_snr {
                figure.key(method.to_string(), INK, stroke);
                let sizes = self.grid_ks.iter().enumerate();
                panel.add(
                    INK,
                    stroke,
                    sizes.map(|(size, &k)| {
                        (f64::from(k).log10(), self.spread(0, size, place).width())
                    }),
                );
            } else if method.is_trained() {
                figure.key(method.to_string(), INK, stroke);
                for ((size, k), colour) in self.chosen_sizes().zip(COLOURS) {
                    panel.add(
                        colour,
                        stroke,
                        self.along_snr(size, place)
                            .map(|(snr_db, spread)| (snr_db, spread.width())),
                    );
                    figure.key(format!("K = {k}"), colour, Stroke::Swatch);
                }
            }
        }
        Figure { panels: vec![panel], ..figure }
    }
}
