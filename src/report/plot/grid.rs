//! A sweep's figures, gathered as its cells stream past so that memory does not grow with the grid.

use super::axis::Scale;
use super::figure::{COLOURS, Figure, INK, Panel, Stroke};
use super::heat_map::heat_map;
use super::results::{Cost, STROKES, against_k, roc};
use crate::error::Result;
use crate::estimate::Row;
use crate::math::fusion::Goal;
use crate::report::text::number;
use crate::sweep::list::{landmarks, thinned};
use crate::sweep::{Method, Plan};
use std::path::Path;

/// Pairs of a model and a prior that get figures.
const MOST_GROUPS: usize = 36;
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
    /// Indices of SNRs.
    curve_snrs: Vec<usize>,
    grid_snrs: Vec<usize>,
    curve_ks: Vec<u32>,
    grid_ks: Vec<u32>,
    /// The first seed's rows at each of `curve_snrs`.
    curves: Vec<Vec<Row>>,
    /// Each of `grid_snrs` in dB, with its spreads by K and then by method.
    grid: Vec<(f64, Vec<Spread>)>,
}

impl<'a> GridPlots<'a> {
    pub fn new(plan: &'a Plan, folder: &'a Path) -> Self {
        let snrs = Vec::from_iter(0..plan.axes()[2]);
        let with_landmarks = |mut ks: Vec<u32>| {
            ks.extend(
                landmarks(&plan.k)
                    .into_iter()
                    .chain(plan.k.iter().copied().find(|&k| k == plan.training.k)),
            );
            ks.sort_unstable();
            ks.dedup();
            ks
        };
        let ends =
            plan.k.first().zip(plan.k.last()).map_or([1.0; 2], |(&a, &b)| [a, b].map(f64::from));
        let spaced = |i: usize| ends[0] * (ends[1] / ends[0]).powf(i as f64 / GRID_SIZES as f64);
        let listed =
            |wanted: f64| plan.k.get(plan.k.partition_point(|&k| f64::from(k) < wanted)).copied();
        Self {
            plan,
            folder,
            curve_snrs: thinned(&snrs, CURVE_SNRS),
            grid_snrs: thinned(&snrs, GRID_SNRS),
            curve_ks: with_landmarks(thinned(&plan.k, CURVE_SIZES)),
            grid_ks: with_landmarks((0..GRID_SIZES).map(spaced).filter_map(listed).collect()),
            curves: Vec::new(),
            grid: Vec::new(),
        }
    }

    /// Takes every cell in order, and saves a model and prior's figures at its last one.
    pub fn add(&mut self, index: usize, rows: &[Row]) -> Result<()> {
        let [_, _, snrs, seeds] = self.plan.axes();
        let snr = index / seeds % snrs;
        let seed = index % seeds;
        if index / (snrs * seeds) >= MOST_GROUPS || self.plan.k.is_empty() {
            return Ok(());
        }
        let goal = Goal { prior: rows[0].prior, ..self.plan.training.goal() };
        if seed == 0 && self.curve_snrs.contains(&snr) {
            self.curves.push(
                rows.iter()
                    .filter(|row| self.curve_ks.binary_search(&row.k).is_ok())
                    .cloned()
                    .collect(),
            );
        }
        if self.grid_snrs.contains(&snr) {
            if seed == 0 {
                let empty = Spread { low: f64::INFINITY, mean: 0.0, high: f64::NEG_INFINITY };
                self.grid.push((
                    rows[0].snr_db.unwrap_or(0.0),
                    vec![empty; self.grid_ks.len() * self.plan.methods.len()],
                ));
            }
            let kept = rows.iter().filter(|row| self.grid_ks.binary_search(&row.k).is_ok());
            for (spread, row) in
                self.grid.last_mut().into_iter().flat_map(|last| &mut last.1).zip(kept)
            {
                let value = (Cost::of_goal(&goal).of)(row)[0].unwrap_or(f64::NAN);
                *spread = Spread {
                    low: spread.low.min(value),
                    mean: spread.mean + value / seeds as f64,
                    high: spread.high.max(value),
                };
            }
        }
        if (snr, seed) == (snrs - 1, seeds - 1) {
            self.save(&rows[0].model, &goal)?;
            self.curves.clear();
            self.grid.clear();
        }
        Ok(())
    }

    fn spread(&self, snr: usize, k: usize, method: usize) -> Spread {
        self.grid[snr].1[k * self.plan.methods.len() + method]
    }

    fn save(&self, model: &str, goal: &Goal) -> Result<()> {
        let [models, priors, snrs, seeds] = self.plan.axes();
        let methods = &self.plan.methods;
        let mut title = if model == "data" { "recording".into() } else { format!("{model} model") };
        let mut suffix = String::new();
        if models > 1 {
            suffix += &format!("-{}", model.replace(':', ""));
        }
        if priors > 1 {
            suffix += &format!("-prior{:?}", goal.prior);
        }
        for (name, value, usual) in [
            ("prior", goal.prior, 0.5),
            ("flips", goal.flip, 0.0),
            ("Pfa ≤", goal.false_alarm_limit.unwrap_or(1.0), 1.0),
        ] {
            if value != usual {
                title += &format!(", {name} {}", number(value));
            }
        }
        against_k(&title, goal, &self.curves).save(self.folder, &format!("error-vs-k{suffix}"))?;
        if goal.false_alarm_limit.is_some() {
            let k = self.curve_ks.iter().min_by_key(|k| k.abs_diff(self.plan.training.k));
            let at_k =
                |rows: &Vec<Row>| rows.iter().filter(|row| Some(&row.k) == k).cloned().collect();
            roc(goal, &Vec::from_iter(self.curves.iter().map(at_k)))
                .save(self.folder, &format!("roc{suffix}"))?;
        }
        let cost = Cost::of_goal(goal);
        let lead = methods.iter().position(|&method| method == Method::Tuned).unwrap_or(0);
        if snrs >= GRID_FROM {
            self.against_snr(&title, cost).save(self.folder, &format!("error-vs-snr{suffix}"))?;
        }
        if snrs >= GRID_FROM && self.grid_ks.len() > 1 {
            let title = format!("{title}, {}", methods[lead].name());
            let snrs = Vec::from_iter(self.grid.iter().map(|entry| entry.0));
            let mean = |snr, k| self.spread(snr, k, lead).mean;
            heat_map(
                self.folder,
                &format!("heat-map{suffix}"),
                [&title, cost.name],
                &snrs,
                &self.grid_ks,
                mean,
            )?;
        }
        if seeds > 1 {
            self.over_seeds(&title, cost).save(self.folder, &format!("seed-spread{suffix}"))?;
        }
        Ok(())
    }

    /// The places in `grid_ks` of a few sizes.
    fn chosen_sizes(&self) -> impl Iterator<Item = (usize, u32)> + '_ {
        let chosen = thinned(&landmarks(&self.plan.k), 6);
        self.grid_ks.iter().copied().enumerate().filter(move |(_, k)| chosen.contains(k))
    }

    fn strokes(&self) -> impl Iterator<Item = (usize, &'static str, Stroke)> + '_ {
        let place = |name| self.plan.methods.iter().position(|method| method.name() == name);
        STROKES.into_iter().filter_map(move |(name, stroke)| Some((place(name)?, name, stroke)))
    }

    fn against_snr(&self, title: &str, cost: Cost) -> Figure {
        let mut figure = Figure::default();
        let mut panel = Panel::new(title, ("SNR (dB)", Scale::Linear), (cost.name, Scale::Log));
        let exponent = format!("−log10 {}", cost.symbol);
        let mut depths = Panel::new(
            "the same, by exponent",
            ("SNR (dB)", Scale::Linear),
            (&exponent, Scale::Log),
        );
        for ((place, k), colour) in self.chosen_sizes().zip(COLOURS) {
            figure.key(format!("K = {k}"), colour, Stroke::Swatch);
            for (method, _, stroke) in self.strokes() {
                let points = self
                    .grid
                    .iter()
                    .enumerate()
                    .map(|(snr, entry)| (entry.0, self.spread(snr, place, method).mean));
                depths.add(
                    colour,
                    stroke,
                    points.clone().map(|(snr_db, log10)| (snr_db, (-log10).log10())),
                );
                panel.add(colour, stroke, points);
            }
        }
        self.strokes().for_each(|(_, name, stroke)| figure.key(name, INK, stroke));
        Figure { panels: vec![panel, depths], ..figure }
    }

    fn over_seeds(&self, title: &str, cost: Cost) -> Figure {
        let mut figure = Figure::default();
        let by_snr = self.grid.len() > 1;
        let x = if by_snr { ("SNR (dB)", Scale::Linear) } else { ("sensors K", Scale::LogCount) };
        let y = format!("worst {0} / best {0} of {1} seeds", cost.symbol, self.plan.seeds.len());
        let mut panel = Panel::new(title, x, (&y, Scale::Log));
        let gap =
            |snr, k, method| self.spread(snr, k, method).high - self.spread(snr, k, method).low;
        for (method, name, stroke) in
            self.strokes().filter(|entry| !by_snr || self.plan.methods[entry.0] <= Method::Tuned)
        {
            figure.key(name, INK, stroke);
            if !by_snr {
                panel.add(
                    INK,
                    stroke,
                    self.grid_ks
                        .iter()
                        .enumerate()
                        .map(|(place, &k)| (f64::from(k).log10(), gap(0, place, method))),
                );
                continue;
            }
            for ((place, k), colour) in self.chosen_sizes().zip(COLOURS) {
                panel.add(
                    colour,
                    stroke,
                    self.grid
                        .iter()
                        .enumerate()
                        .map(|(snr, entry)| (entry.0, gap(snr, place, method))),
                );
                figure.key(format!("K = {k}"), colour, Stroke::Swatch);
            }
        }
        Figure { panels: vec![panel], ..figure }
    }
}
