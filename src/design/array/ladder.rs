//! Holds a rule to a false-alarm limit by moving its sensors' edges as well as its threshold.
//!
//! A few bits give only a few scores, so the threshold alone may step from too many alarms to none.

use super::rule::ArrayRule;
use super::threshold::{self, Limited};
use crate::math::search::first_integer;
use crate::source::Recording;

/// The share of H0's readings that an alarming interval keeps from one rung to the next.
const KEPT_SHARE: f64 = 0.93;
const RUNGS: usize = 64;
/// The rungs that are compared on the training rows.
const COMPARED: [usize; 8] = [0, 2, 4, 7, 10, 14, 19, 25];

/// Ever stricter copies of a rule. Rung 0 is the rule itself.
pub struct Ladder<'a> {
    rule: &'a ArrayRule,
    limit: f64,
    /// Each sensor's under H0, rising.
    readings: Vec<Vec<f64>>,
}

/// The best that a ladder does on the training rows.
pub struct Aim {
    pub threshold: i32,
    pub misses: usize,
}

impl<'a> Ladder<'a> {
    pub fn new(rule: &'a ArrayRule, limit: f64, sample: &Recording) -> Self {
        let readings = (0..rule.sensors.len()).map(|sensor| {
            let own = (0..sample.rows()[0]).map(|row| sample.row(0, row)[sensor]);
            let mut own = Vec::from_iter(own.filter(|reading| reading.is_finite()));
            own.sort_unstable_by(f64::total_cmp);
            own
        });
        Self { rule, limit, readings: readings.collect() }
    }

    /// Each edge moves into the neighbouring interval whose symbol weighs more.
    fn rung(&self, rung: usize) -> ArrayRule {
        let lost_share = 1.0 - KEPT_SHARE.powi(rung as i32);
        let mut rule = self.rule.clone();
        for (sensor, readings) in rule.sensors.iter_mut().zip(&self.readings) {
            let weight = |&symbol: &u8| sensor.weights[usize::from(symbol)][0];
            let weights = Vec::from_iter(sensor.symbols.iter().map(weight));
            let below = |&edge: &f64| readings.partition_point(|&reading| reading <= edge);
            let inner = sensor.edges.iter().map(below);
            let bounds = Vec::from_iter([0].into_iter().chain(inner).chain([readings.len()]));
            for (interval, &weight) in weights.iter().enumerate() {
                let inside = &readings[bounds[interval]..bounds[interval + 1]];
                let moves_low = interval > 0 && weights[interval - 1] < weight;
                let moves_high = weights.get(interval + 1).is_some_and(|&next| next < weight);
                let sides = if moves_low && moves_high { 2.0 } else { 1.0 };
                let lost = (lost_share / sides * inside.len() as f64) as usize;
                if lost > 0 && moves_low {
                    sensor.edges[interval - 1] = inside[lost - 1].midpoint(inside[lost]);
                }
                if lost > 0 && moves_high {
                    let kept = inside.len() - lost;
                    sensor.edges[interval] = inside[kept - 1].midpoint(inside[kept]);
                }
            }
        }
        rule
    }

    /// `scores` gives a rule's on the training rows.
    pub fn aim(&self, scores: impl Fn(&ArrayRule) -> [Vec<i32>; 2]) -> Aim {
        let aims = COMPARED.into_iter().map(|rung| {
            let [h0, h1] = scores(&self.rung(rung));
            let threshold = threshold::for_limit(&h0, self.limit).threshold;
            Aim { threshold, misses: h1.iter().filter(|&&score| score < threshold).count() }
        });
        aims.min_by_key(|aim| aim.misses).expect("there is a rung")
    }

    /// The lowest rung that keeps the limit at the aim's threshold, and whether the rows show that.
    /// `scores` gives a rule's on rows of H0 that were not trained on. The rungs' alarms are nested, so
    /// choosing among them costs no confidence.
    pub fn settle(&self, aim: &Aim, scores: impl Fn(&ArrayRule) -> Vec<i32>) -> (ArrayRule, bool) {
        let limited = |rung: usize| threshold::for_limit(&scores(&self.rung(rung)), self.limit);
        let is_enough = |rung: u32| limited(rung as usize).threshold <= aim.threshold;
        let rung = first_integer(0, RUNGS as u32, is_enough) as usize % RUNGS;
        let Limited { threshold, is_shown } = limited(rung);
        let mut rule = self.rung(rung);
        // On the rule's own edges the threshold is free, which also serves if no rung was enough.
        rule.biases[0] -= if rung == 0 { threshold } else { aim.threshold };
        (rule, is_shown)
    }
}
