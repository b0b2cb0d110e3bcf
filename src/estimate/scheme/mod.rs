//! How each method gets from a number of sensors to a network whose errors can be summed.

mod count;
mod weighted;

pub use count::{CountInstance, OneBit};
pub use weighted::{
    CutChoice, Expected, KindUnderTest, SharedUnderTest, Weighted, WeightedInstance,
};

use super::method::Method;
use super::sizing::Trend;
use crate::design::baselines::centralized::Centralized;
use crate::engine::Engine;
use crate::error::Result;
use crate::math::goal::Goal;

/// A method on one source: a recipe for its network at any number of sensors.
pub enum Scheme<'a> {
    OneBit(Box<OneBit<'a>>),
    Weighted(Box<Weighted<'a>>),
    /// No quantizer: the centre sees every reading.
    Centralized(Centralized),
}

/// Which figure to take where the error is estimated from a recording, and so has an interval.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Bound {
    Estimate,
    UpperEnd,
}

impl<'a> From<OneBit<'a>> for Scheme<'a> {
    fn from(scheme: OneBit<'a>) -> Self {
        Self::OneBit(scheme.into())
    }
}

impl Scheme<'_> {
    pub fn method(&self) -> Method {
        match self {
            Self::OneBit(scheme) => scheme.method,
            Self::Weighted(scheme) => scheme.method,
            Self::Centralized(centre) if centre.adds_readings() => Method::Sum,
            Self::Centralized(_) => Method::Centralized,
        }
    }

    pub fn trend(&self) -> Trend {
        match self {
            Self::Weighted(_) => Trend::Weighted,
            _ if self.method().needs_densities() => Trend::Falling,
            _ => Trend::Uneven,
        }
    }

    /// Whether its figures come from counting, and so have intervals.
    pub fn is_counted(&self) -> bool {
        match self {
            Self::OneBit(scheme) => scheme.logits.is_counted(),
            Self::Weighted(scheme) => scheme.is_counted(),
            Self::Centralized(_) => false,
        }
    }

    /// Whether each K has cuts of its own.
    pub fn cuts_anew(&self) -> bool {
        match self {
            Self::OneBit(scheme) => scheme.cuts_anew(),
            Self::Weighted(scheme) => scheme.cuts_anew(),
            Self::Centralized(_) => false,
        }
    }

    /// The logarithm of the goal's cost with `k` sensors.
    pub fn ln_cost(
        &self,
        engine: &mut dyn Engine,
        goal: &Goal,
        k: u32,
        bound: Bound,
    ) -> Result<f64> {
        match self {
            Self::OneBit(scheme) => Ok(scheme.ln_cost(k, bound)),
            Self::Weighted(scheme) => scheme.ln_cost(engine, k, bound),
            Self::Centralized(centre) => Ok(goal.cost(centre.errors(goal, k)).ln()),
        }
    }
}
