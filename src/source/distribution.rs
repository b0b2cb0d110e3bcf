//! The law of a reading under one hypothesis.

use super::noise::Noise;
use super::signal::SignalLaw;
use super::table::DensityTable;
use crate::math::Rate;
use crate::math::search::bisect;
use crate::math::special::normal_above;
use std::sync::Arc;

/// Only the samplers and the closed forms of sufficient statistics look at the variants.
#[derive(Clone, Debug)]
pub enum Distribution {
    Scaled(Scaled),
    Signal(Arc<SignalLaw>),
    Table { table: DensityTable, hypothesis: usize },
}

/// A reading is `location + scale · noise`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scaled {
    pub noise: Noise,
    pub location: f64,
    pub scale: f64,
}

impl Distribution {
    pub fn ln_density(&self, x: f64) -> f64 {
        match self {
            Self::Scaled(law) => {
                law.noise.ln_density((x - law.location) / law.scale) - law.scale.ln()
            }
            Self::Signal(law) => law.ln_density(x),
            Self::Table { table, hypothesis } => table.ln_density(*hypothesis, x),
        }
    }

    /// P(reading > x), for a finite x.
    pub fn above(&self, x: f64) -> Rate {
        match self {
            Self::Scaled(law) => law.noise.above((x - law.location) / law.scale),
            Self::Signal(law) => law.above(x),
            Self::Table { table, hypothesis } => table.above(*hypothesis, x),
        }
    }

    /// The reading that has as much above it as a normal has above `score`.
    pub fn quantile(&self, score: f64) -> f64 {
        let [location, scale] = match self {
            Self::Scaled(law) if law.noise == Noise::Normal => {
                return law.location + law.scale * score;
            }
            Self::Scaled(law) => [law.location, law.scale],
            Self::Signal(_) => [0.0, 1.0],
            Self::Table { table, .. } => [table.frame().centre, table.frame().scale],
        };
        let logit = normal_above(score).logit();
        // Bisecting an asinh spans Cauchy's tails and still resolves values near 0.
        let reading = |turn: f64| location + scale * turn.sinh();
        reading(bisect(-60.0, 60.0, 60, |turn| self.above(reading(turn)).logit() <= logit)[1])
    }

    /// The log density at the start, middle and end of a narrow interval, for a parabola to pass
    /// through. A table may have corners and zeros there, so it gives its mean throughout.
    pub fn ln_densities_over(&self, start: f64, end: f64) -> [f64; 3] {
        let readings = [start, start.midpoint(end), end];
        match self {
            Self::Scaled(law) => {
                let ln_scale = law.scale.ln();
                readings.map(|x| law.noise.ln_density((x - law.location) / law.scale) - ln_scale)
            }
            Self::Signal(law) => readings.map(|x| law.ln_density(x)),
            Self::Table { .. } => {
                [self.above(start).ln_excess_over(self.above(end)) - (end - start).ln(); 3]
            }
        }
    }

    /// The readings at which the density may have a corner, in rising order.
    pub fn corners(&self) -> &[f64] {
        match self {
            Self::Scaled(law) => std::slice::from_ref(&law.location),
            Self::Signal(_) => &[],
            Self::Table { table, .. } => table.points(),
        }
    }
}
