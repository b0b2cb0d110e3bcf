//! A sweep's figures, gathered as its cells stream past so that memory does not grow with the grid.

use super::axis::Scale;
use super::curves::CurvePlots;
use super::figure::{COLOURS, Figure, INK, Panel, Stroke};
use super::group::{CellGroup, MAX_GROUPS};
use super::heat_map::{Side, heat_map};
use super::results::{DrawnMethod, against_k, drawn_methods};
use super::{miss_map, roc};
use crate::design::Settings;
use crate::error::Result;
use crate::estimate::{Method, Row};
use crate::math::goal::Goal;
use crate::math::subsample::{landmarks, thinned};
use crate::report::cost::Cost;
use crate::sweep::{Inputs, Plan, Solve};
use std::path::Path;

/// The most false-alarm limits that get figures of their own.
const MAX_LIMITS: usize = 3;
/// The most SNRs in the figure of the error against K.
const CURVE_SNRS: usize = 5;
/// About the most values of K along a curve of that figure.
const CURVE_SIZES: usize = 2000;
/// The most SNRs in the heat map, and along a curve against the SNR.
const GRID_SNRS: usize = 320;
/// About the most values of K in the heat map.
const GRID_SIZES: usize = 60;
/// The fewest SNRs for which the heat map and the curves against the SNR are drawn. With fewer, the
/// curves against K show them all.
const GRID_FROM: usize = 4;
/// The most values of K that get a curve against the SNR.
const SIZES_AGAINST_SNR: usize = 6;

/// The least, the mean and the greatest of a cost's base-10 logarithm over the seeds.
#[derive(Clone, Copy)]
struct Spread {
    low: f64,
    mean: f64,
    high: f64,
}

/// Gathers and saves a sweep's figures. A group of cells shares all but the SNR and the seed. It gets
/// curves against K, and figures of a grid over SNR and K.
pub struct GridPlots<'a> {
    plan: &'a Plan,
    folder: &'a Path,
    /// The figures whose curves run across the groups.
    across_cells: CurvePlots<'a>,
    /// How many groups have been drawn.
    groups: usize,
    /// The indices of the false-alarm limits that are drawn.
    limits: Vec<usize>,
    /// The indices of the SNRs that get a curve against K.
    curve_snrs: Vec<usize>,
    /// The indices of the SNRs in the grid.
    grid_snrs: Vec<usize>,
    /// The values of K along a curve, rising.
    curve_ks: Vec<u32>,
    /// The values of K in the grid, rising.
    grid_ks: Vec<u32>,
    /// The current group's rows at each of `curve_snrs`, for the first seed.
    curves: Vec<Vec<Row>>,
    /// The current group's costs at each of `grid_snrs`.
    grid: Vec<SnrColumn>,
}

/// The costs at one SNR of the grid.
struct SnrColumn {
    snr_db: f64,
    /// The spread of each cost over the seeds, ordered by K and then by method.
    spreads: Vec<Spread>,
}

impl Spread {
    /// The spread before any seed has been added.
    const EMPTY: Self = Self { low: f64::INFINITY, mean: 0.0, high: f64::NEG_INFINITY };

    /// Takes in one of `seeds` values.
    fn add(&mut self, value: f64, seeds: usize) {
        self.low = self.low.min(value);
        self.mean += value / seeds as f64;
        self.high = self.high.max(value);
    }

    /// log10(−log10 cost), which keeps curves apart that span thousands of decades.
    fn log10_exponent(self) -> f64 {
        (-self.mean).log10()
    }

    /// The logarithm of the ratio of the worst seed's cost to the best one's.
    fn width(self) -> f64 {
        self.high - self.low
    }
}

/// Adds to `ks` the sizes that are simulated and the one that was trained for.
pub fn with_landmarks(plan: &Plan, mut ks: Vec<u32>) -> Vec<u32> {
    ks.extend(landmarks(&plan.k));
    ks.extend(plan.k.iter().find(|&&k| k == plan.training.k));
    ks.sort_unstable();
    ks.dedup();
    ks
}

/// Chooses some of the rising `ks`, evenly spaced on a logarithmic axis.
pub fn geometric(ks: &[u32]) -> Vec<u32> {
    let [first, last] = [ks.first(), ks.last()].map(|end| end.map_or(1.0, |&k| f64::from(k)));
    let wanted = (0..GRID_SIZES).map(|i| first * (last / first).powf(i as f64 / GRID_SIZES as f64));
    let indices = wanted.map(|wanted| ks.partition_point(|&k| f64::from(k) < wanted));
    indices.filter_map(|index| ks.get(index).copied()).collect()
}

/// The rows whose K is one of the rising `ks`.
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
            limits: thinned(&Vec::from_iter(0..plan.axes().limits), MAX_LIMITS),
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
        let position = axes.position_of(index);
        if self.plan.k.is_empty() {
            return Ok(());
        }
        self.across_cells.add(position, rows)?;
        let is_drawn = self.groups < MAX_GROUPS && self.limits.contains(&position.limit);
        if self.plan.solve == Solve::Snr || !is_drawn {
            return Ok(());
        }
        let goal = self.plan.settings(position).goal();
        if position.seed == 0 && self.curve_snrs.contains(&position.snr) {
            self.save_miss_map(index, rows)?;
            self.curves.push(rows_at(&self.curve_ks, rows).cloned().collect());
        }
        if self.grid_snrs.contains(&position.snr) {
            if position.seed == 0 {
                let spreads = vec![Spread::EMPTY; self.grid_ks.len() * self.plan.methods.len()];
                self.grid.push(SnrColumn { snr_db: rows[0].snr_db.unwrap_or(0.0), spreads });
            }
            let spreads = self.grid.last_mut().into_iter().flat_map(|column| &mut column.spreads);
            for (spread, row) in spreads.zip(rows_at(&self.grid_ks, rows)) {
                spread.add(Cost::of_goal(&goal).log10(row).unwrap_or(f64::NAN), axes.seeds);
            }
        }
        if position.snr + 1 == axes.snrs && position.seed + 1 == axes.seeds {
            let group = CellGroup::of_model(self.plan, position, &rows[0].model)
                .narrowed_to(self.plan, position);
            self.save(&group, &self.plan.settings(position))?;
            self.groups += 1;
            self.curves.clear();
            self.grid.clear();
        }
        Ok(())
    }

    /// Saves the map of cell `index`, if its sensors have positions and its lead method counts their bits.
    fn save_miss_map(&self, index: usize, rows: &[Row]) -> Result<()> {
        let row = &rows[Method::lead(self.plan.methods.iter().copied())];
        if self.plan.training.positions.is_none() {
            return Ok(());
        }
        let position = self.plan.axes().position_of(index);
        let group =
            CellGroup::of_model(self.plan, position, &row.model).narrowed_to(self.plan, position);
        let snr =
            row.snr_db.filter(|_| self.curve_snrs.len() > 1).map(|snr_db| format!("-snr{snr_db}"));
        let name = format!("miss-map{}{}", group.suffix, snr.unwrap_or_default());
        miss_map::save_for_row(self.folder, &name, &self.plan.task(index, Inputs::default())?, row)
    }

    /// Looks up a spread by its indices in `grid`, in `grid_ks` and in the plan's methods.
    fn spread(&self, snr: usize, k: usize, method: usize) -> Spread {
        self.grid[snr].spreads[k * self.plan.methods.len() + method]
    }

    /// Saves those of the current group's figures that the plan has enough values for.
    fn save(&self, group: &CellGroup, settings: &Settings) -> Result<()> {
        let goal = &settings.goal();
        let axes = self.plan.axes();
        let CellGroup { title, suffix } = group;
        let cost = Cost::of_goal(goal);
        if self.curve_ks.len() > 1 || axes.limits == 1 {
            against_k(title, goal, &self.curves)
                .save(self.folder, &format!("error-vs-k{suffix}"))?;
        }
        // Several limits give the true ROC instead. That from a row's rates is for independent sensors.
        if goal.false_alarm_limit.is_some() && axes.limits == 1 && settings.is_independent() {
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

    /// Draws the ROC at the K nearest the one that was trained for.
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
        let snrs = self.grid.iter().map(|column| column.snr_db).collect();
        let ks = self.grid_ks.iter().map(|&k| f64::from(k).log10()).collect();
        let sides = [
            Side { name: "SNR (dB)", scale: Scale::Linear, centres: snrs },
            Side { name: "sensors K", scale: Scale::LogCount, centres: ks },
        ];
        heat_map(self.folder, name, [&title, cost.name()], sides, &[], |snr, k| {
            self.spread(snr, k, lead).mean
        })
    }

    /// The few sizes that get a curve against the SNR, each after its index in `grid_ks`.
    fn chosen_sizes(&self) -> impl Iterator<Item = (usize, u32)> + '_ {
        let chosen = thinned(&landmarks(&self.plan.k), SIZES_AGAINST_SNR);
        self.grid_ks.iter().copied().enumerate().filter(move |(_, k)| chosen.contains(k))
    }

    /// A curve against the SNR in dB, of `value` for one size and method. These are indices in `grid_ks`
    /// and in the plan's methods.
    fn along_snr(&self, size: usize, method: usize, value: fn(Spread) -> f64) -> Vec<(f64, f64)> {
        let columns = self.grid.iter().enumerate();
        columns
            .map(|(snr, column)| (column.snr_db, value(self.spread(snr, size, method))))
            .collect()
    }

    /// Draws the mean cost against the SNR, and beside it the cost's exponent.
    fn against_snr(&self, title: &str, cost: Cost) -> Figure {
        let mut figure = Figure::default();
        let snr = ("SNR (dB)", Scale::Linear);
        let mut errors = Panel::new(title, snr, (cost.name(), Scale::Log));
        let exponent = format!("−log10 {}", cost.symbol());
        let mut exponents = Panel::new("the same, by exponent", snr, (&exponent, Scale::Log));
        for ((size, k), colour) in self.chosen_sizes().zip(COLOURS) {
            figure.key(format!("K = {k}"), colour, Stroke::Swatch);
            for DrawnMethod { index, method, stroke } in drawn_methods(&self.plan.methods) {
                errors.add(colour, stroke, self.along_snr(size, index, |log10| log10.mean));
                exponents.add(colour, stroke, self.along_snr(size, index, Spread::log10_exponent));
                figure.key(method.to_string(), INK, stroke);
            }
        }
        Figure { panels: vec![errors, exponents], ..figure }
    }

    /// Draws the ratio of the worst seed's cost to the best one's: against the SNR if there are several,
    /// and otherwise against K.
    fn over_seeds(&self, title: &str, cost: Cost) -> Figure {
        let mut figure = Figure::default();
        let by_snr = self.grid.len() > 1;
        let x = if by_snr { ("SNR (dB)", Scale::Linear) } else { ("sensors K", Scale::LogCount) };
        let y = format!("worst {0} / best {0} of {1} seeds", cost.symbol(), self.plan.seeds.len());
        let mut panel = Panel::new(title, x, (&y, Scale::Log));
        for DrawnMethod { index, method, stroke } in drawn_methods(&self.plan.methods) {
            if !by_snr {
                figure.key(method.to_string(), INK, stroke);
                let log10_ks = self.grid_ks.iter().map(|&k| f64::from(k).log10());
                let widths =
                    (0..self.grid_ks.len()).map(|size| self.spread(0, size, index).width());
                panel.add(INK, stroke, log10_ks.zip(widths));
            } else if method.is_trained() {
                figure.key(method.to_string(), INK, stroke);
                for ((size, k), colour) in self.chosen_sizes().zip(COLOURS) {
                    panel.add(colour, stroke, self.along_snr(size, index, Spread::width));
                    figure.key(format!("K = {k}"), colour, Stroke::Swatch);
                }
            }
        }
        Figure { panels: vec![panel], ..figure }
    }
}
