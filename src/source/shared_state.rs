//! What all sensors have in common in one decision. Given that state they are independent again.

use super::fading::Fading;
use super::positions::Positions;
use crate::error::{Result, require};
use crate::message::Mention;
use crate::options::{CORRELATION, POSITIONS, SHARED_FADING};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// The correlation of the Gaussian copula that ties any two sensors' readings. On a recording it ties their
/// logits. Each sensor's own distribution is unchanged.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Correlation {
    /// To be estimated from simultaneous readings, for each hypothesis.
    Measured,
    /// This, from 0 to below 1, under both hypotheses.
    #[serde(untagged)]
    Given(f64),
    /// What `Measured` found, as a design holds it.
    #[serde(untagged)]
    #[non_exhaustive]
    Estimated {
        /// The estimate under H0 and under H1.
        values: [f64; 2],
        /// The lower ends of their 95% intervals, and then the upper ends.
        ends: [[f64; 2]; 2],
    },
}

impl Default for Correlation {
    fn default() -> Self {
        Self::Given(0.0)
    }
}

impl From<f64> for Correlation {
    fn from(correlation: f64) -> Self {
        Self::Given(correlation)
    }
}

impl Correlation {
    /// Whether the sensors are given as independent.
    pub(crate) fn is_none(&self) -> bool {
        *self == Self::default()
    }

    /// The correlation under H0 and under H1. It is 0 until it has been measured.
    pub(crate) fn values(self) -> [f64; 2] {
        match self {
            Self::Measured => [0.0; 2],
            Self::Given(value) => [value; 2],
            Self::Estimated { values, .. } => values,
        }
    }

    /// The values at the lower and at the upper ends of their intervals.
    pub(crate) fn ends(self) -> [[f64; 2]; 2] {
        if let Self::Estimated { ends, .. } = self { ends } else { [self.values(); 2] }
    }

    pub(crate) fn check(self) -> Result<()> {
        for value in self.values().iter().chain(self.ends().as_flattened()) {
            require!(
                (0.0..1.0).contains(value),
                "the correlation is {value}; give 0 or more, and less than 1"
            );
        }
        Ok(())
    }
}

/// The random state that all sensors share in one decision.
#[derive(Clone, Debug, PartialEq)]
pub enum SharedState {
    /// A standard normal factor in every sensor's normal score, with this correlation under H0 and H1.
    Factor([f64; 2]),
    /// A gain on every sensor's SNR.
    Gain(Fading),
    /// The place of the signal's source.
    Place(Arc<Positions>),
}

impl SharedState {
    /// The option that asks for this state.
    pub fn option(&self) -> Mention {
        match self {
            Self::Factor(_) => CORRELATION,
            Self::Gain(_) => SHARED_FADING,
            Self::Place(_) => POSITIONS,
        }
    }

    /// The number of sensors, if the state is for one number alone.
    pub fn sensors(&self) -> Option<u32> {
        if let Self::Place(positions) = self { Some(positions.count()) } else { None }
    }

    /// Whether it acts on the sensors' SNRs.
    pub fn moves_snrs(&self) -> bool {
        !matches!(self, Self::Factor(_))
    }
}
