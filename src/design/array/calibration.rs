//! What an array's score says of the posterior.

use crate::math::log_domain::sigmoid;
use serde::{Deserialize, Serialize};

/// The posterior's logit at the design's prior, as a line in the score.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Calibration {
    pub nats_per_unit: f64,
    /// At a score of −½, between the two decisions.
    pub offset: f64,
}

impl Calibration {
    /// By logistic regression, with Platt's targets so that a clean split stays finite. Unless
    /// `has_offset`, the posterior passes ½ where the decision changes.
    pub fn fit(scores: &[Vec<i32>; 2], prior: f64, has_offset: bool) -> Self {
        let sizes = scores.iter().flatten().map(|&score| (f64::from(score) + 0.5).abs());
        let scale = sizes.sum::<f64>() / (scores[0].len() + scores[1].len()) as f64;
        let mut gain = 0.0;
        let mut offset = 0.0;
        for _ in 0..60 {
            // One coordinate at a time, by Newton steps of bounded length.
            for is_gain in [true, false].into_iter().filter(|&is_gain| is_gain || has_offset) {
                let mut slope = 0.0;
                let mut curvature = 1e-12;
                for (h, scores) in scores.iter().enumerate() {
                    let rows = scores.len() as f64;
                    let target = (1.0 + h as f64 * rows) / (rows + 2.0);
                    for &score in scores {
                        let place = (f64::from(score) + 0.5) / scale;
                        let posterior = sigmoid(gain * place + offset);
                        let lever = if is_gain { place } else { 1.0 };
                        let weight = [1.0 - prior, prior][h] / rows;
                        slope += weight * (posterior - target) * lever;
                        curvature += weight * posterior * (1.0 - posterior) * lever * lever;
                    }
                }
                *if is_gain { &mut gain } else { &mut offset } -=
                    (slope / curvature).clamp(-1.0, 1.0);
            }
        }
        Self { nats_per_unit: gain.max(1e-6) / scale, offset }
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

    /// Thousandths of ∓1 plus a standard normal, whose log likelihood ratio is twice that.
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
