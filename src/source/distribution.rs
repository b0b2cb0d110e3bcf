//! The distribution of a reading under one hypothesis.

use super::noise::Noise;
use super::signal::SignalDistribution;
use super::table::DensityTable;
use crate::math::Rate;
use crate::math::search::bisect;
use crate::math::special::normal_above;
use std::sync::Arc;

/// A quantile is sought among the standardised readings whose asinh lies within ± this, about ±6e25.
const ASINH_REACH: f64 = 60.0;

/// The distribution of a reading under one hypothesis. Only the samplers and the closed forms of
/// sufficient statistics look at the variants.
#[derive(Clone, Debug)]
pub enum Distribution {
    /// A standard noise, shifted and scaled.
    Scaled(Scaled),
    /// A radio signal in noise, whose distribution has no closed form.
    Signal(Arc<SignalDistribution>),
    /// One of the two densities in a user's table.
    Table { table: DensityTable, hypothesis: usize },
}

/// A location-scale family: a reading is `location + scale · noise`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scaled {
    pub noise: Noise,
    pub location: f64,
    pub scale: f64,
}

impl Distribution {
    pub fn ln_density(&self, x: f64) -> f64 {
        match self {
            Self::Scaled(scaled) => {
                scaled.noise.ln_density((x - scaled.location) / scaled.scale) - scaled.scale.ln()
            }
            Self::Signal(signal) => signal.ln_density(x),
            Self::Table { table, hypothesis } => table.ln_density(*hypothesis, x),
        }
    }

    /// P(reading > x), for a finite x.
    pub fn above(&self, x: f64) -> Rate {
        match self {
            Self::Scaled(scaled) => scaled.noise.above((x - scaled.location) / scaled.scale),
            Self::Signal(signal) => signal.above(x),
            Self::Table { table, hypothesis } => table.above(*hypothesis, x),
        }
    }

    /// The reading whose upper tail is as likely as that of a standard normal at `score`.
    pub fn quantile(&self, score: f64) -> f64 {
        let [location, scale] = match self {
            Self::Scaled(scaled) if scaled.noise == Noise::Normal => {
                return scaled.location + scaled.scale * score;
            }
            Self::Scaled(scaled) => [scaled.location, scaled.scale],
            Self::Signal(_) => [0.0, 1.0],
            Self::Table { table, .. } => [table.frame().centre, table.frame().scale],
        };
        let logit = normal_above(score).logit();
        // Bisecting an asinh spans Cauchy's tails and still resolves values near 0.
        let reading = |asinh: f64| location + scale * asinh.sinh();
        let is_past = |asinh| self.above(reading(asinh)).logit() <= logit;
        reading(bisect(-ASINH_REACH, ASINH_REACH, 60, is_past)[1])
    }

    /// The log density at the start, middle and end of a narrow interval, for a parabola to pass
    /// through. A table may have corners and zeros there, so it gives its mean throughout.
    pub fn ln_densities_over(&self, start: f64, end: f64) -> [f64; 3] {
        let readings = [start, start.midpoint(end), end];
        match self {
            Self::Scaled(scaled) => {
                let ln_scale = scaled.scale.ln();
                readings.map(|x| {
                    scaled.noise.ln_density((x - scaled.location) / scaled.scale) - ln_scale
                })
            }
            Self::Signal(signal) => readings.map(|x| signal.ln_density(x)),
            Self::Table { .. } => {
                [self.above(start).ln_excess_over(self.above(end)) - (end - start).ln(); 3]
            }
        }
    }

    /// The readings at which the density may have a corner, in rising order.
    pub fn corners(&self) -> &[f64] {
        match self {
            Self::Scaled(scaled) => std::slice::from_ref(&scaled.location),
            Self::Signal(_) => &[],
            Self::Table { table, .. } => table.points(),
        }
    }
}
