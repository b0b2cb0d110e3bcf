//! The fusion centre of a system: from the received symbols to a score, a decision and a posterior.

use crate::design::array::Calibration;
use crate::design::training::detector::NeuralDetector;
use crate::engine::UNITS;
use crate::math::count_rule::Posterior;
use crate::math::log_domain::sigmoid;

/// The running sum of each of a centre's units. Those that it does not use stay 0.
pub type UnitSums = [i64; UNITS];

/// A fusion rule in integers. Each received symbol adds a weight to each unit. A count has one unit and
/// the weights 0 and 1, and a weighted sum has one unit too. A neural centre adds hidden ReLU units.
#[derive(Clone, Debug)]
pub struct Centre {
    /// For each group, a row for each symbol that can arrive, with a weight for each unit. A weighted
    /// centre that expects losses has one more row, for silence.
    pub tables: Vec<Vec<i32>>,
    /// The value that each unit starts from.
    pub biases: Vec<i32>,
    /// The least score that decides H1.
    pub threshold: u64,
    pub posterior: PosteriorMap,
}

/// How the centre's score gives the logit of P(H1). The decision does not depend on it.
#[derive(Clone, Debug)]
pub enum PosteriorMap {
    /// The closed form for independent sensors, on scores from 0 to `greatest`.
    Linear { posterior: Posterior, greatest: f64 },
    /// A neural detector, a small MLP whose input is the score divided by the `greatest`. It holds only
    /// for the goal and the sensors that it was trained for.
    Detector { detector: NeuralDetector, greatest: f64 },
    /// A logistic fit to the scores of an array's training rows.
    Calibrated(Calibration),
}

/// What the centre makes of one round of symbols.
#[derive(Clone, Copy)]
pub struct Verdict {
    pub score: i64,
    /// P(H1).
    pub posterior: f64,
    /// Whether it decides H1.
    pub is_alarm: bool,
}

impl Centre {
    /// The weight that a `symbol` from a sensor of this `group` adds to each unit.
    pub fn weights(&self, group: usize, symbol: u32) -> &[i32] {
        let units = self.biases.len();
        &self.tables[group][symbol as usize * units..][..units]
    }

    /// The row of a group's table that stands for silence, if it has one. The words are a power of two.
    pub fn silence(&self, group: usize) -> Option<u32> {
        let rows = (self.tables[group].len() / self.biases.len()) as u32;
        (!rows.is_power_of_two()).then_some(rows - 1)
    }

    /// Adds a symbol's weights to the `sums`, multiplied by `times`. A silent sensor adds nothing, unless
    /// silence has a row.
    pub fn add(&self, sums: &mut UnitSums, group: usize, symbol: Option<u32>, times: i64) {
        let symbol = symbol.or_else(|| self.silence(group));
        let weights = symbol.map_or(&[][..], |symbol| self.weights(group, symbol));
        sums.iter_mut().zip(weights).for_each(|(sum, &weight)| *sum += times * i64::from(weight));
    }

    /// The units' sums, from each sensor's group and received symbol.
    pub fn sums(&self, received: impl Iterator<Item = (usize, Option<u32>)>) -> UnitSums {
        let mut sums = [0; UNITS];
        sums.iter_mut().zip(&self.biases).for_each(|(sum, &bias)| *sum = bias.into());
        received.for_each(|(group, symbol)| self.add(&mut sums, group, symbol, 1));
        sums
    }

    /// The first unit, plus the positive part of each even hidden unit, less that of each odd one.
    pub fn score(&self, sums: &UnitSums) -> i64 {
        let hidden = (1..self.biases.len()).map(|unit| sums[unit].max(0) * [1, -1][unit % 2]);
        sums[0] + hidden.sum::<i64>()
    }

    pub fn is_alarm(&self, score: i64) -> bool {
        score >= self.threshold as i64
    }

    /// Decides from each sensor's group and received symbol.
    pub fn decide(&self, received: impl Iterator<Item = (usize, Option<u32>)>) -> Verdict {
        let score = self.score(&self.sums(received));
        let logit = match &self.posterior {
            PosteriorMap::Linear { posterior, greatest } => {
                posterior.logit(*greatest, score as f64)
            }
            PosteriorMap::Detector { detector, greatest } => {
                detector.pieces.at(score as f64 / greatest)
            }
            PosteriorMap::Calibrated(calibration) => calibration.logit(score as i32),
        };
        Verdict { score, posterior: sigmoid(logit), is_alarm: self.is_alarm(score) }
    }

    /// The neural detector, if the posterior comes from one.
    pub fn detector(&self) -> Option<&NeuralDetector> {
        let PosteriorMap::Detector { detector, .. } = &self.posterior else { return None };
        Some(detector)
    }
}
