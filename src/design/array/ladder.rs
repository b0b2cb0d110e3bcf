//! A rule made stricter or looser by degrees, so that it can be set to any false-alarm rate.
//!
//! A few bits give only a few scores, so the threshold alone may step from too many alarms to none.
//! The sensors' edges can move as finely as the readings allow.

use super::rule::{ArrayRule, ArraySensor, score_of};
use crate::math::search::bisect;
use crate::source::Recording;
use rayon::prelude::*;

/// Strictness runs from minus this to this. An edge moves by it in the logit of its rank.
const STRICTEST: f64 = 24.0;
/// A threshold moves by so many of the centre's units for each unit of strictness.
const SCORE_UNITS: f64 = 1024.0;
/// An axis has an edge wherever the logit of the rank, among all readings or among H0's, has risen by this.
const EDGE_SPACING: f64 = 1.0 / 256.0;
/// The rows of H1 on which the worth of each symbol is measured.
const WORTH_ROWS: usize = 256;

/// The readings at which one sensor's edges may lie, each halfway between two that were recorded.
pub struct Axis {
    /// Rising, from −∞ to ∞.
    edges: Vec<f64>,
    /// For each edge, the logit of the share of both classes' readings that lie below it.
    logits: Vec<f64>,
}

/// What moves from one rung to the next.
#[derive(Clone)]
enum Moving<'a> {
    Threshold,
    /// Each edge moves into the neighbouring interval whose symbol does more to raise an alarm.
    Edges {
        axes: &'a [Axis],
        /// For each sensor and symbol, the mean score of H1's rows were the sensor to send that symbol.
        worths: Vec<Vec<f64>>,
    },
}

/// Ever stricter copies of a rule.
#[derive(Clone)]
pub struct Ladder<'a> {
    rule: ArrayRule,
    moving: Moving<'a>,
    /// Added to the strictness of every rung.
    origin: f64,
}

impl Axis {
    /// One for each sensor.
    pub fn of_each_sensor(rows: &Recording) -> Vec<Self> {
        (0..rows.columns().len()).into_par_iter().map(|sensor| Self::new(rows, sensor)).collect()
    }

    fn new(rows: &Recording, sensor: usize) -> Self {
        let of_h0 = rows.sorted_readings(0, sensor);
        let mut all = [&of_h0[..], &rows.sorted_readings(1, sensor)].concat();
        all.sort_by(f64::total_cmp);
        let logit = |below: usize, count: usize| {
            ((below as f64 + 0.5) / ((count - below) as f64 + 0.5)).ln()
        };
        let mut axis = Self { edges: vec![f64::NEG_INFINITY], logits: vec![logit(0, all.len())] };
        let mut last = [f64::NEG_INFINITY; 2];
        for below in (1..all.len()).filter(|&below| all[below - 1] < all[below]) {
            let h0_below = of_h0.partition_point(|&reading| reading < all[below]);
            let logits = [logit(below, all.len()), logit(h0_below, of_h0.len())];
            if logits[0] > last[0] + EDGE_SPACING || logits[1] > last[1] + EDGE_SPACING {
                // Between neighbouring doubles the midpoint may round up.
                axis.edges.push(all[below - 1].midpoint(all[below]).min(all[below].next_down()));
                axis.logits.push(logits[0]);
                last = logits;
            }
        }
        axis.edges.push(f64::INFINITY);
        axis.logits.push(logit(all.len(), all.len()));
        axis
    }

    /// Moves each edge by `strictness` into the worthier of its two intervals, or by its opposite into the
    /// other. An interval whose edges meet is gone.
    fn moved(&self, sensor: &ArraySensor, worths: &[f64], strictness: f64) -> ArraySensor {
        let reach = strictness.abs();
        let old = Vec::from_iter(
            sensor.edges.iter().map(|&edge| self.logits[nearest(&self.edges, edge)]),
        );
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
                let signed_worth = |symbol: u8| worths[usize::from(symbol)] * strictness.signum();
                let within = sensor.symbols[first..=last].iter().copied();
                symbols.extend(within.min_by(|&a, &b| signed_worth(a).total_cmp(&signed_worth(b))));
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

fn worths(rule: &ArrayRule, rows: &Recording) -> Vec<Vec<f64>> {
    let rows = rows.thinned(WORTH_ROWS);
    let mut worths = Vec::from_iter(rule.sensors.iter().map(|own| vec![0.0; own.weights.len()]));
    for row in 0..rows.rows()[1] {
        let symbols = rule.symbols(rows.row(1, row));
        let whole = rule.sums(symbols.clone());
        for ((sensor, sent), worths) in rule.sensors.iter().zip(symbols).zip(&mut worths) {
            for (symbol, worth) in (0..).zip(worths) {
                let mut sums = whole;
                sensor.add_to(&mut sums, sent, -1);
                sensor.add_to(&mut sums, Some(symbol), 1);
                *worth += f64::from(score_of(&sums)) / rows.rows()[1] as f64;
            }
        }
    }
    worths
}

impl<'a> Ladder<'a> {
    pub fn of_threshold(rule: ArrayRule) -> Self {
        Self { rule, moving: Moving::Threshold, origin: 0.0 }
    }

    /// `rows` show which symbols raise an alarm.
    pub fn of_edges(rule: ArrayRule, axes: &'a [Axis], rows: &Recording) -> Self {
        Self { moving: Moving::Edges { axes, worths: worths(&rule, rows) }, rule, origin: 0.0 }
    }

    /// This ladder with its zero moved to the rung of this `strictness`.
    pub fn counted_from(self, strictness: f64) -> Self {
        Self { origin: self.origin + strictness, ..self }
    }

    pub fn rung(&self, strictness: f64) -> ArrayRule {
        let strictness = self.origin + strictness;
        match &self.moving {
            Moving::Threshold => self.rule.raised_by((strictness * SCORE_UNITS).ceil() as i32),
            Moving::Edges { axes, worths } => {
                let each = self.rule.sensors.iter().zip(*axes).zip(worths);
                let moved =
                    each.map(|((sensor, axis), worths)| axis.moved(sensor, worths, strictness));
                ArrayRule { sensors: moved.collect(), biases: self.rule.biases.clone() }
            }
        }
    }
}

/// The least strictness that `is_enough`, to within the whole range over 2 to the power `halvings`; or else
/// the greatest.
pub fn least_strictness(halvings: u32, is_enough: impl FnMut(f64) -> bool) -> f64 {
    bisect(-STRICTEST, STRICTEST, halvings, is_enough)[1]
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Edges at the whole numbers from −9 to 9, each with that number as its logit.
    fn whole_numbers() -> Axis {
        let logits = Vec::from_iter((-10..=10).map(f64::from));
        let mut edges = logits.clone();
        edges[0] = f64::NEG_INFINITY;
        edges[20] = f64::INFINITY;
        Axis { edges, logits }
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
