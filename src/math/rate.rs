//! The probability that a sensor sends a one.

use super::log_domain::{ln_add, ln_complement, ln_sigmoid, ln_sub};
use serde::{Deserialize, Serialize};

/// The finite stand-in for the logarithm of a probability of zero. [`Rate::finite`] raises a logarithm
/// to it.
pub const LN_FLOOR: f64 = -1e12;
/// The finite stand-in for an infinite log likelihood ratio. It lies beyond the logarithm of the ratio
/// of any two numbers in f64. Only [`finite_ratio`] uses it: unlike [`LN_FLOOR`] and [`CERTAIN_LOGIT`],
/// it concerns a ratio between the hypotheses, and not a rate.
const CERTAIN_LN_RATIO: f64 = 1500.0;

/// The paper's γ, the probability of a one. It also serves for any event, such as a tail. Both γ and
/// 1 − γ are kept as logarithms, since either can underflow.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rate {
    pub ln_one: f64,
    pub ln_zero: f64,
}

/// γ under H0 and under H1.
pub type Rates = [Rate; 2];

/// The weight of the observations that gave a one and of those that gave a zero, as logarithms.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Masses {
    pub ln_ones: f64,
    pub ln_zeros: f64,
}

impl Masses {
    /// The masses of no observations.
    pub const NONE: Self = Self { ln_ones: f64::NEG_INFINITY, ln_zeros: f64::NEG_INFINITY };

    pub fn plus(self, other: Self) -> Self {
        Self {
            ln_ones: ln_add(self.ln_ones, other.ln_ones),
            ln_zeros: ln_add(self.ln_zeros, other.ln_zeros),
        }
    }

    pub fn ln_total(self) -> f64 {
        ln_add(self.ln_ones, self.ln_zeros)
    }

    /// The share of ones, with finite logarithms.
    pub fn rate(self) -> Rate {
        Rate::from_masses(self.ln_ones, self.ln_zeros).finite()
    }

    /// ln(1/ones + 1/zeros): how far the rate's logit moves as weight passes from zeros to ones.
    pub fn ln_sensitivity(self) -> f64 {
        ln_add(-self.ln_ones, -self.ln_zeros)
    }
}

impl Rate {
    /// The rate of a bit that is always a one.
    pub const ALWAYS: Self = Self { ln_one: 0.0, ln_zero: f64::NEG_INFINITY };

    pub fn new(one: f64) -> Self {
        Self { ln_one: one.ln(), ln_zero: (-one).ln_1p() }
    }

    pub fn from_logit(logit: f64) -> Self {
        let ln_likelier = ln_sigmoid(logit.abs());
        Self { ln_one: ln_likelier + logit.min(0.0), ln_zero: ln_likelier - logit.max(0.0) }
    }

    /// The share of ones, from the logarithms of the two unnormalised masses.
    pub fn from_masses(ln_ones: f64, ln_zeros: f64) -> Self {
        Self::from_logit(ln_ones - ln_zeros)
    }

    /// P(X > x) for a distribution that is symmetric about 0, from ln P(X > |x|).
    pub fn symmetric(x: f64, ln_tail: f64) -> Self {
        let side = Self { ln_one: ln_tail, ln_zero: ln_complement(ln_tail) };
        if x >= 0.0 { side } else { side.inverted() }
    }

    /// The logarithm of this rate less a `smaller` one, from whichever ends keep their digits.
    pub fn ln_excess_over(self, smaller: Self) -> f64 {
        if self.ln_one < smaller.ln_zero {
            ln_sub(self.ln_one, smaller.ln_one)
        } else {
            ln_sub(smaller.ln_zero, self.ln_zero)
        }
    }

    pub fn one(self) -> f64 {
        self.ln_one.exp()
    }

    pub fn zero(self) -> f64 {
        self.ln_zero.exp()
    }

    pub fn logit(self) -> f64 {
        self.ln_one - self.ln_zero
    }

    /// The nearest rate whose logarithms are finite, as JSON and interpolation need.
    pub fn finite(self) -> Self {
        Self { ln_one: self.ln_one.max(LN_FLOOR), ln_zero: self.ln_zero.max(LN_FLOOR) }
    }

    /// The rate of the opposite bit.
    pub fn inverted(self) -> Self {
        Self { ln_one: self.ln_zero, ln_zero: self.ln_one }
    }

    /// Adds half a count to each outcome of `rows` observations, so that a clean split does not
    /// claim an error of zero.
    pub fn with_half_counts(self, rows: usize) -> Self {
        let half = (0.5 / rows as f64).ln();
        Self::from_masses(ln_add(self.ln_one, half), ln_add(self.ln_zero, half))
    }
}

/// A logit beyond ± this stands for a rate of exactly 0 or 1. It is a bound to test against, and not a
/// stand-in: a rate with a logarithm at [`LN_FLOOR`] has a logit ten times as large.
pub const CERTAIN_LOGIT: f64 = 1e11;

/// The logit `share` of the way from `high` down to `low`. Next to a rate of 0 or 1 it is the rate
/// itself that moves evenly, as it does where a density ends.
#[inline]
pub fn logit_between(high: f64, low: f64, share: f64) -> f64 {
    match [high > CERTAIN_LOGIT, low < -CERTAIN_LOGIT] {
        [false, true] if high > -CERTAIN_LOGIT => (high + (-share).ln_1p()).max(low),
        [true, false] if low < CERTAIN_LOGIT => (low - share.ln()).min(high),
        _ => high + share * (low - high),
    }
}

/// A log likelihood ratio, with a finite stand-in where one hypothesis is impossible.
pub fn finite_ratio(ln_ratio: f64) -> f64 {
    if ln_ratio.is_infinite() { CERTAIN_LN_RATIO.copysign(ln_ratio) } else { ln_ratio }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn half_counts_match_arithmetic() {
        assert_close(Rate::new(0.0).with_half_counts(9).one(), 0.05, 1e-15);
        assert_close(Rate::new(0.3).with_half_counts(10).zero(), 7.5 / 11.0, 1e-15);
    }

    #[test]
    fn masses_keep_both_ends() {
        let rate = Rate::from_masses(-5.0, -3005.0);
        assert_eq!((rate.one(), rate.ln_zero), (1.0, -3000.0));
        assert_eq!(Rate::from_masses(f64::NEG_INFINITY, -1.0), Rate::new(0.0));
    }
}
