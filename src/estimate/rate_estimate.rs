//! A sensor's two rates, and how well they are known.

use crate::math::interval::clopper_pearson;
use crate::math::{Rate, Rates};
use crate::warning::Warning;

/// A rate counted from fewer wrong bits than this gets a warning, as it is uncertain by a factor of two
/// or more.
const FEW_ERRORS: f64 = 10.0;

/// A sensor's rates of ones on the source under test.
#[derive(Clone, Copy, Debug)]
pub struct RateEstimate {
    pub rates: Rates,
    /// The counts that the rates come from, under each hypothesis. A model's rates are exact.
    pub counts: Option<[BitCount; 2]>,
}

/// How many of a sensor's bits are 1 on one hypothesis's observations.
#[derive(Clone, Copy, Debug)]
pub struct BitCount {
    /// The number of ones; for a dithered bit, the expected number.
    pub ones: f64,
    pub observations: usize,
}

/// Two corners of the rates' 95% intervals. With the rule fixed, the error rises with γ0 and falls with
/// γ1, so these bound it. The intervals are Clopper–Pearson's. Where no bit is wrong, or every bit is,
/// the interval is the one-sided 95% bound.
#[derive(Clone, Copy, Debug)]
pub struct RateBounds {
    pub best: Rates,
    pub worst: Rates,
}

impl RateEstimate {
    pub fn exact(rates: Rates) -> Self {
        Self { rates, counts: None }
    }

    pub fn counted(counts: [BitCount; 2]) -> Self {
        let rates = counts.map(|BitCount { ones, observations }| {
            Rate::new(ones / observations as f64).with_half_counts(observations)
        });
        Self { rates, counts: Some(counts) }
    }

    pub fn bounds(&self) -> Option<RateBounds> {
        let [[low0, high0], [low1, high1]] =
            self.counts?.map(|count| clopper_pearson(count.ones, count.observations as u32));
        Some(RateBounds { best: [low0, high1], worst: [high0, low1] })
    }

    pub fn warning(&self) -> Option<Warning> {
        let [h0, h1] = self.counts?;
        let wrong = [h0.ones, h1.observations as f64 - h1.ones].map(f64::round);
        wrong.iter().any(|&bits| bits < FEW_ERRORS).then_some(Warning::FewErrors { wrong })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::goal::Goal;
    use crate::math::random::Stream;
    use crate::source::Model;
    use crate::testing::assert_close;

    #[test]
    fn intervals_cover_the_true_error() {
        let goal = Goal::default();
        let densities = Model::Gaussian.at(0.0).unwrap();
        let truth = [0, 1].map(|h| densities[h].above(0.1));
        for k in [20, 1000] {
            let covering = (0..200).filter(|&seed| {
                let counts = [0, 1].map(|h| {
                    let readings = densities.draw(h, 2000, Stream::new(seed).with(h as u64));
                    let ones = readings.iter().filter(|&&x| x > 0.1).count();
                    BitCount { ones: ones as f64, observations: 2000 }
                });
                let bounds = RateEstimate::counted(counts).bounds().unwrap();
                let [low, error, high] = [bounds.best, truth, bounds.worst]
                    .map(|rates| goal.errors(rates, goal.rule(truth, k)).total);
                low <= error && error <= high
            });
            assert!(covering.count() >= 180);
        }
    }

    #[test]
    fn a_clean_split_gives_a_bound_and_a_warning() {
        let estimate =
            RateEstimate::counted([0.0, 100.0].map(|ones| BitCount { ones, observations: 100 }));
        assert_close(estimate.rates[0].one(), 0.5 / 101.0, 1e-15);
        assert_close(estimate.bounds().unwrap().worst[0].one(), 1.0 - 0.05f64.powf(0.01), 1e-9);
        assert_eq!(estimate.warning(), Some(Warning::FewErrors { wrong: [0.0; 2] }));
    }
}
