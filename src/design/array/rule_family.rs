//! A family of rules with one parameter, the strictness, so that a rule can be set to any false-alarm
//! rate.
//!
//! A few bits give only a few scores, so the threshold alone may step from too many alarms to none.
//! The sensors' edges can move as finely as the readings allow.
//!
//! An *alarm* is a decision for H1, so an alarm on a row of H0 is a false alarm.

use super::rule::{ArrayRule, ArraySensor, score_of};
use crate::source::Recording;
use rayon::prelude::*;

/// Strictness runs from minus this to this. An edge moves by the strictness, measured in the logit of
/// the share of the readings that lie below it.
pub const STRICTEST: f64 = 24.0;
/// A threshold moves by this many of the centre's units for each unit of strictness.
const SCORE_UNITS: f64 = 1024.0;
/// A grid has an edge wherever the logit of the share of the readings below has risen by this, among
/// all readings or among H0's.
const EDGE_SPACING: f64 = 1.0 / 256.0;
/// The most rows of H1 on which each symbol's mean score is measured.
const MEAN_SCORE_ROWS: usize = 256;

/// The readings at which one sensor's edges may lie, each halfway between two that were recorded.
pub struct EdgeGrid {
    /// The possible edges, rising from −∞ to ∞.
    edges: Vec<f64>,
    /// For each edge, the logit of the share of both classes' readings that lie below it.
    logits: Vec<f64>,
}

/// What moves as the strictness changes.
#[derive(Clone)]
enum Moving<'a> {
    /// The centre's threshold rises.
    Threshold,
    /// Each edge moves into the neighbouring interval whose symbol does more to raise an alarm.
    Edges {
        /// The grid of each sensor.
        grids: &'a [EdgeGrid],
        /// For each sensor and symbol, the mean score of H1's rows were the sensor to send that symbol.
        mean_scores: Vec<Vec<f64>>,
    },
}

/// Ever stricter versions of one rule. A higher strictness gives fewer alarms.
#[derive(Clone)]
pub struct RuleFamily<'a> {
    rule: ArrayRule,
    moving: Moving<'a>,
    /// The strictness, relative to `rule`, that the family calls 0.
    origin: f64,
}

/// The logit of the share `below` / `count`, with half a count added each way to keep it finite.
fn rank_logit(below: usize, count: usize) -> f64 {
    ((below as f64 + 0.5) / ((count - below) as f64 + 0.5)).ln()
}

impl EdgeGrid {
    /// A grid for each sensor, from its readings in `rows`.
    pub fn of_each_sensor(rows: &Recording) -> Vec<Self> {
        (0..rows.columns().len()).into_par_iter().map(|sensor| Self::new(rows, sensor)).collect()
    }

    fn new(rows: &Recording, sensor: usize) -> Self {
        let of_h0 = rows.sorted_readings(0, sensor);
        let mut all = [&of_h0[..], &rows.sorted_readings(1, sensor)].concat();
        all.sort_by(f64::total_cmp);
        let mut edges = vec![f64::NEG_INFINITY];
        let mut logits = vec![rank_logit(0, all.len())];
        let mut last = [f64::NEG_INFINITY; 2];
        for below in (1..all.len()).filter(|&below| all[below - 1] < all[below]) {
            let h0_below = of_h0.partition_point(|&reading| reading < all[below]);
            let here = [rank_logit(below, all.len()), rank_logit(h0_below, of_h0.len())];
            if here[0] > last[0] + EDGE_SPACING || here[1] > last[1] + EDGE_SPACING {
                // Between neighbouring doubles the midpoint may round up.
                edges.push(all[below - 1].midpoint(all[below]).min(all[below].next_down()));
                logits.push(here[0]);
                last = here;
            }
        }
        edges.push(f64::INFINITY);
        logits.push(rank_logit(all.len(), all.len()));
        Self { edges, logits }
    }

    /// Moves each of the sensor's edges by `strictness` into the neighbouring interval whose symbol has
    /// the higher mean score. A negative strictness moves it the other way. An interval whose edges
    /// meet is gone.
    ///
    /// So each reading gets the least alarming symbol within reach of it, or the most alarming one.
    fn moved(&self, sensor: &ArraySensor, mean_scores: &[f64], strictness: f64) -> ArraySensor {
        let reach = strictness.abs();
        let nearest_points = sensor.edges.iter().map(|&edge| nearest(&self.edges, edge));
        let old = Vec::from_iter(nearest_points.map(|point| self.logits[point]));
        let mut ends = Vec::from_iter(old.iter().flat_map(|logit| [logit - reach, logit + reach]));
        ends.sort_by(f64::total_cmp);
        ends.push(f64::INFINITY);
        let mut edges = Vec::new();
        let mut symbols = Vec::new();
        let mut start = f64::NEG_INFINITY;
        for end in ends {
            let edge = self.edges[nearest(&self.logits, end)];
            if edge > edges.last().copied().unwrap_or(f64::NEG_INFINITY) {
                // From `start` to `end`, the same old intervals are within reach.
                let first = old.partition_point(|logit| logit + reach <= start);
                let last = old.partition_point(|logit| logit - reach <= start);
                let key = |symbol: u8| mean_scores[usize::from(symbol)] * strictness.signum();
                let within = sensor.symbols[first..=last].iter().copied();
                symbols.extend(within.min_by(|&a, &b| key(a).total_cmp(&key(b))));
                edges.push(edge);
            }
            start = end;
        }
        ArraySensor::new(&edges[..edges.len() - 1], &symbols, sensor.weights.clone())
    }
}

/// The index of the nearest among at least two `rising` values.
fn nearest(rising: &[f64], wanted: f64) -> usize {
    let above = rising.partition_point(|&value| value < wanted).clamp(1, rising.len() - 1);
    if wanted - rising[above - 1] < rising[above] - wanted { above - 1 } else { above }
}

/// For each sensor and symbol, the mean score of H1's `rows` were that sensor to send that symbol.
fn mean_scores(rule: &ArrayRule, rows: &Recording) -> Vec<Vec<f64>> {
    let rows = rows.thinned(MEAN_SCORE_ROWS);
    let mut means = Vec::from_iter(rule.sensors.iter().map(|s| vec![0.0; s.weights.len()]));
    for row in 0..rows.rows()[1] {
        let symbols = rule.symbols(rows.row(1, row));
        let whole = rule.sums(symbols.clone());
        for ((sensor, sent), means) in rule.sensors.iter().zip(symbols).zip(&mut means) {
            for (symbol, mean) in (0..).zip(means) {
                let mut sums = whole;
                sensor.add_to(&mut sums, sent, -1);
                sensor.add_to(&mut sums, Some(symbol), 1);
                *mean += f64::from(score_of(&sums)) / rows.rows()[1] as f64;
            }
        }
    }
    means
}

impl<'a> RuleFamily<'a> {
    /// The family in which the centre's threshold moves.
    pub fn of_threshold(rule: ArrayRule) -> Self {
        Self { rule, moving: Moving::Threshold, origin: 0.0 }
    }

    /// The family in which the sensors' edges move. `rows` show which symbols raise an alarm.
    pub fn of_edges(rule: ArrayRule, grids: &'a [EdgeGrid], rows: &Recording) -> Self {
        let mean_scores = mean_scores(&rule, rows);
        Self { rule, moving: Moving::Edges { grids, mean_scores }, origin: 0.0 }
    }

    /// This family of rules, with its zero moved to the given `strictness`.
    pub fn counted_from(self, strictness: f64) -> Self {
        Self { origin: self.origin + strictness, ..self }
    }

    /// The family's rule at this `strictness`.
    pub fn rule_at(&self, strictness: f64) -> ArrayRule {
        let strictness = self.origin + strictness;
        match &self.moving {
            Moving::Threshold => self.rule.raised_by((strictness * SCORE_UNITS).ceil() as i32),
            Moving::Edges { grids, mean_scores } => {
                let each = self.rule.sensors.iter().zip(*grids).zip(mean_scores);
                let moved =
                    each.map(|((sensor, grid), means)| grid.moved(sensor, means, strictness));
                ArrayRule { sensors: moved.collect(), biases: self.rule.biases.clone() }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Edges at the whole numbers from −9 to 9, each with that number as its logit.
    fn whole_numbers() -> EdgeGrid {
        let logits = Vec::from_iter((-10..=10).map(f64::from));
        let mut edges = logits.clone();
        edges[0] = f64::NEG_INFINITY;
        edges[20] = f64::INFINITY;
        EdgeGrid { edges, logits }
    }

    #[test]
    fn an_alarming_band_shrinks_vanishes_and_grows_to_everything() {
        let band = ArraySensor::new(&[-2.0, 4.0], &[0, 1, 0], Vec::new());
        for (strictness, edges, symbols) in [
            (0.0, &[-2.0, 4.0][..], &[0, 1, 0][..]),
            (2.0, &[0.0, 2.0], &[0, 1, 0]),
            (3.5, &[], &[0]),
            (-1.0, &[-3.0, 5.0], &[0, 1, 0]),
            (-7.0, &[-9.0], &[0, 1]),
            (-20.0, &[], &[1]),
        ] {
            let moved = whole_numbers().moved(&band, &[0.0, 1.0], strictness);
            assert_eq!((&moved.edges[..], &moved.symbols[..]), (edges, symbols), "{strictness}");
        }
    }

    #[test]
    fn falling_levels_all_move_down() {
        let falling = ArraySensor::new(&[0.0, 1.0], &[0, 1, 2], Vec::new());
        let moved = whole_numbers().moved(&falling, &[5.0, 3.0, 1.0], 3.0);
        assert_eq!((moved.edges, moved.symbols), (vec![-3.0, -2.0], vec![0, 1, 2]));
    }
}
