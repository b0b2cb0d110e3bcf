//! The correlation of simultaneous sensors, measured on their rows, and the floor that it puts under the error.
//!
//! The estimate is the tetrachoric one: the correlation of the Gaussian copula under which two sensors'
//! logits would exceed a cut together as often as they do in the rows.

use crate::design::encoder::Encoder;
use crate::math::goal::Goal;
use crate::math::interval::Z_95;
use crate::math::nearby::Start;
use crate::math::search::boundary;
use crate::math::special::{ln_normal_tail, normal_above, normal_score};
use crate::math::{LogProb, Rate, Rates};
use crate::source::{Correlation, Recording};
use std::f64::consts::{FRAC_PI_2, TAU};

/// The cut is moved to where at least this share of a hypothesis's logits lies on each side, if it can be.
const LEAST_SHARE: f64 = 0.1;
/// The greatest correlation that is reported. Sensors that always agree get it.
const GREATEST: f64 = 0.999;
/// The rows are also averaged in this many runs, whose spread allows for autocorrelation.
const RUNS: usize = 32;
/// The nodes of the midpoint rule for the covariance of two bits.
const NODES: u32 = 64;

/// The correlation of a `recording` of simultaneous sensors, near this `cut` through the encoder's logit.
pub fn on_recording(encoder: &Encoder, recording: &Recording, cut: f64) -> Correlation {
    let logits =
        [0, 1].map(|h| encoder.logits(recording.count(h), |index| recording.observation(h, index)));
    on_logits(&logits, recording.sensors().unwrap_or(1), cut)
}

/// The sensors' correlation near this `cut`, from each hypothesis's `logits`. Those come in rows of this many
/// `sensors`.
pub fn on_logits(logits: &[Vec<f64>; 2], sensors: usize, cut: f64) -> Correlation {
    let found = logits.each_ref().map(|logits| estimate(logits, sensors, cut));
    let of = |index: usize| found.map(|three| (three[index] * 1e4).round() / 1e4);
    Correlation::Estimated { values: of(1), ends: [of(0), of(2)] }
}

/// The lower end of the 95% interval, the estimate, and the upper end.
fn estimate(logits: &[f64], sensors: usize, cut: f64) -> [f64; 3] {
    let mut sorted = logits.to_vec();
    let [low, high] = [LEAST_SHARE, 1.0 - LEAST_SHARE].map(|share| {
        *sorted.select_nth_unstable_by((share * logits.len() as f64) as usize, f64::total_cmp).1
    });
    // Where many logits tie at the top, the cut must lie below them.
    let cut = cut.min(high.next_down()).max(low);
    let size = sensors as f64;
    // For each row, the share of its sensors above the cut, and that of its pairs.
    let rows = Vec::from_iter(logits.chunks(sensors).map(|row| {
        let ones = row.iter().filter(|&&logit| logit > cut).count() as f64;
        [ones / size, ones * (ones - 1.0) / (size * (size - 1.0))]
    }));
    let [rate, both] =
        [0, 1].map(|index| rows.iter().map(|row| row[index]).sum::<f64>() / rows.len() as f64);
    if !(rate > 0.0 && rate < 1.0 && both.is_finite()) {
        return [0.0, 0.0, GREATEST];
    }
    let score = normal_score(Rate::new(rate));
    let value = correlation_for(score, both - rate * rate);
    // At a fixed correlation, the share of pairs rises with the rate by this slope.
    let slope = 2.0 * normal_above(-score * ((1.0 - value) / (1.0 + value)).sqrt()).one();
    let influences = Vec::from_iter(rows.iter().map(|row| row[1] - both - slope * (row[0] - rate)));
    let error_in_runs_of = |length: usize| {
        let squares = influences.chunks(length).map(|run| run.iter().sum::<f64>().powi(2));
        squares.sum::<f64>().sqrt() / rows.len() as f64
    };
    let reach = Z_95 * error_in_runs_of(1).max(error_in_runs_of(rows.len().div_ceil(RUNS)));
    [-reach, 0.0, reach].map(|shift| correlation_for(score, both - rate * rate + shift))
}

/// The copula's correlation at which two bits, whose rate has this normal `score`, have this `covariance`.
fn correlation_for(score: f64, covariance: f64) -> f64 {
    // Sheppard's integral, over the angle whose sine is the correlation.
    let covariance_at = |angle: f64| {
        let step = angle / f64::from(NODES);
        let terms = (0..NODES)
            .map(|node| (-score * score / (1.0 + (step * (f64::from(node) + 0.5)).sin())).exp());
        terms.sum::<f64>() * step / TAU
    };
    boundary(0.0, FRAC_PI_2, |angle| covariance_at(angle) >= covariance).sin().clamp(0.0, GREATEST)
}

/// The goal's least cost with ever more sensors that send ones at these `rates`, under these `correlations`.
///
/// The share of ones then shows the common factor exactly, so its normal score is itself normal.
pub fn floor(goal: &Goal, rates: Rates, correlations: [f64; 2]) -> LogProb {
    /// Keeps the deviations above zero.
    const LEAST_CORRELATION: f64 = 1e-12;
    let correlations = correlations.map(|correlation| correlation.max(LEAST_CORRELATION));
    let means = [0, 1].map(|h| normal_score(rates[h].finite()) / (1.0 - correlations[h]).sqrt());
    let deviations = correlations.map(|correlation| (correlation / (1.0 - correlation)).sqrt());
    let ln_cost = |level: f64| {
        let [ln_false_alarm, ln_miss] =
            [(level - means[0]) / deviations[0], (means[1] - level) / deviations[1]]
                .map(ln_normal_tail);
        goal.cost(goal.combine(ln_false_alarm, ln_miss)).ln()
    };
    LogProb(match goal.false_alarm_limit {
        Some(limit) => ln_cost(means[0] - deviations[0] * normal_score(Rate::new(limit))),
        None => {
            let guess = (means[0] * deviations[1] + means[1] * deviations[0])
                / (deviations[0] + deviations[1]);
            let start = Start { guess, step: deviations[0].min(deviations[1]), ends: [-1e3, 1e3] };
            start.minimum(false, 1e-4, ln_cost).value
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Stream;
    use crate::source::Model;
    use crate::testing::assert_close;

    #[test]
    fn the_estimate_finds_each_hypothesis_its_own_correlation() {
        let rows = 20_000;
        let sensors = 8;
        let truth = [0.0f64, 0.4];
        let normal =
            |count, seed| Model::Gaussian.at(0.0).unwrap().draw(0, count, Stream::new(seed));
        let logits = [0, 1].map(|h| {
            let common = normal(rows, h as u64);
            let own = normal(rows * sensors, 2 + h as u64);
            let each = own.iter().enumerate();
            each.map(|(i, own)| {
                (truth[h].sqrt() * common[i / sensors] + (1.0 - truth[h]).sqrt() * own).exp()
            })
            .collect()
        });
        let found = on_logits(&logits, sensors, 1.0);
        let [low, high] = found.ends();
        for h in 0..2 {
            assert_close(found.values()[h], truth[h], 0.015);
            assert!(
                low[h] <= truth[h] && truth[h] <= high[h] && high[h] - low[h] < 0.04,
                "{found:?}"
            );
        }
    }

    #[test]
    fn the_gaussian_floor_is_that_of_the_common_noise() {
        // Q(√(SNR/ρ)) at 0 dB and ρ = 0.1.
        let rates = [normal_above(1.0), normal_above(-1.0)];
        assert_close(floor(&Goal::default(), rates, [0.1; 2]).probability(), 7.827e-4, 1e-6);
    }
}
