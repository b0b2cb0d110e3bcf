//! Platt scaling: turns an array's integer score into the posterior probability of H1.

use crate::math::log_domain::sigmoid;
use serde::{Deserialize, Serialize};

/// The rounds of coordinate descent in the logistic regression.
const ROUNDS: usize = 60;
/// The least curvature in a Newton step, which keeps the step from dividing by zero.
const MIN_CURVATURE: f64 = 1e-12;
/// The least gain, in nats for a score of typical size. The posterior must rise with the score.
const MIN_GAIN: f64 = 1e-6;

/// The posterior's logit at the design's prior, as a line in the score.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Calibration {
    /// How far the logit rises for each unit of the score.
    pub nats_per_unit: f64,
    /// The logit at a score of −½, which lies between the two decisions.
    pub offset: f64,
}

impl Calibration {
    /// Fits the line to each hypothesis's `scores` by logistic regression, with Platt's targets so that
    /// a clean split stays finite. Unless `has_offset`, the posterior passes ½ where the decision
    /// changes.
    pub fn fit(scores: &[Vec<i32>; 2], prior: f64, has_offset: bool) -> Self {
        let sizes = scores.iter().flatten().map(|&score| (f64::from(score) + 0.5).abs());
        let scale = sizes.sum::<f64>() / (scores[0].len() + scores[1].len()) as f64;
        // The gain on the scaled score, and the offset.
        let mut line = [0.0; 2];
        for _ in 0..ROUNDS {
            // Each coordinate in turn takes a Newton step of bounded length.
            for coordinate in 0..if has_offset { 2 } else { 1 } {
                let mut slope = 0.0;
                let mut curvature = MIN_CURVATURE;
                for (h, scores) in scores.iter().enumerate() {
                    let rows = scores.len() as f64;
                    let target = (1.0 + h as f64 * rows) / (rows + 2.0);
                    let weight = [1.0 - prior, prior][h] / rows;
                    for &score in scores {
                        let scaled = (f64::from(score) + 0.5) / scale;
                        let posterior = sigmoid(line[0] * scaled + line[1]);
                        let regressor = [scaled, 1.0][coordinate];
                        slope += weight * (posterior - target) * regressor;
                        curvature += weight * posterior * (1.0 - posterior) * regressor * regressor;
                    }
                }
                line[coordinate] -= (slope / curvature).clamp(-1.0, 1.0);
            }
        }
        Self { nats_per_unit: line[0].max(MIN_GAIN) / scale, offset: line[1] }
    }

    pub fn logit(self, score: i32) -> f64 {
        self.nats_per_unit * (f64::from(score) + 0.5) + self.offset
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Stream;
    use crate::source::Model;
    use crate::testing::assert_close;

    /// Scores that are ∓1 plus a standard normal, in thousandths. The log likelihood ratio is twice
    /// that sum.
    fn scores(hypothesis: usize, rows: usize, seed: u64) -> Vec<i32> {
        let readings = Model::Gaussian.at(0.0).unwrap().draw(hypothesis, rows, Stream::new(seed));
        readings.iter().map(|reading| (1000.0 * reading).floor() as i32).collect()
    }

    #[test]
    fn calibration_recovers_a_known_posterior() {
        let fitted = Calibration::fit(&[scores(0, 20_000, 1), scores(1, 20_000, 2)], 0.2, true);
        assert_close(fitted.nats_per_unit, 2e-3, 6e-5);
        assert_close(fitted.offset, 0.25f64.ln(), 0.05);
    }
}
