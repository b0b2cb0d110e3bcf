//! The probability that a design minimises, and where a row holds it.

use crate::estimate::Row;
use crate::math::goal::Goal;

/// What a goal minimises.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cost {
    /// The probability of error, weighted by the priors.
    Error,
    /// The probability of a miss, under a limit on false alarms.
    Miss,
}

impl Cost {
    pub fn of_goal(goal: &Goal) -> Self {
        if goal.false_alarm_limit.is_some() { Self::Miss } else { Self::Error }
    }

    /// The cost's name on an axis.
    pub fn name(self) -> &'static str {
        if self == Self::Miss { "miss probability" } else { "error probability" }
    }

    /// The cost's name in a formula.
    pub fn symbol(self) -> &'static str {
        if self == Self::Miss { "Pmiss" } else { "Pe" }
    }

    /// The base-10 logarithm of a row's cost. It is `None` for a cost of zero.
    pub fn log10(self, row: &Row) -> Option<f64> {
        if self == Self::Miss { row.log10_pmiss } else { row.log10_pe }
    }

    /// The base-10 logarithms of the ends of the cost's 95% interval, on a recording.
    pub fn log10_interval(self, row: &Row) -> [Option<f64>; 2] {
        match self {
            Self::Error => [row.log10_pe_lo, row.log10_pe_hi],
            Self::Miss => [row.log10_pmiss_lo, row.log10_pmiss_hi],
        }
    }
}
