//! Arithmetic on logarithms. Zero is `-inf` throughout.

use std::f64::consts::{LN_2, LN_10};

/// exp(−x) is not computed for an x beyond this: it is zero in f64, and libm is slow to say so.
const UNDERFLOW: f64 = 746.0;

/// A probability held as its natural logarithm, so that it cannot underflow.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct LogProb(pub(crate) f64);

impl LogProb {
    /// A probability of zero.
    pub(crate) const ZERO: Self = Self(f64::NEG_INFINITY);

    /// The natural logarithm; `-inf` for a probability of zero.
    pub fn ln(self) -> f64 {
        self.0
    }

    /// The base-10 logarithm; `-inf` for a probability of zero.
    pub fn log10(self) -> f64 {
        self.0 / LN_10
    }

    /// The probability itself, which is 0 below about 1e-308.
    pub fn probability(self) -> f64 {
        self.0.exp()
    }
}

/// ln(eᵃ + eᵇ).
pub fn ln_add(a: f64, b: f64) -> f64 {
    let (high, low) = if a > b { (a, b) } else { (b, a) };
    if low == f64::NEG_INFINITY { high } else { high + (low - high).exp().ln_1p() }
}

/// ln(eᵃ − eᵇ), or zero's logarithm where rounding has put `b` above `a`.
pub fn ln_sub(a: f64, b: f64) -> f64 {
    if b >= a {
        f64::NEG_INFINITY
    } else if b == f64::NEG_INFINITY {
        a
    } else {
        a + ln_complement(b - a)
    }
}

/// ln(1 − eᵃ) for a ≤ 0.
pub fn ln_complement(a: f64) -> f64 {
    if a > -LN_2 { (-a.min(0.0).exp_m1()).ln() } else { (-a.exp()).ln_1p() }
}

/// ln(1 / (1 + e⁻ᶻ)).
pub fn ln_sigmoid(z: f64) -> f64 {
    if z.abs() > UNDERFLOW { z.min(0.0) } else { z.min(0.0) - (-z.abs()).exp().ln_1p() }
}

pub fn sigmoid(z: f64) -> f64 {
    1.0 / (1.0 + (-z).exp())
}

/// A running sum of terms `value · e^scale`. Terms that share a scale cost one addition.
#[derive(Clone, Copy, Debug)]
pub struct LogSum {
    scale: f64,
    value: f64,
}

impl Default for LogSum {
    fn default() -> Self {
        Self { scale: f64::NEG_INFINITY, value: 0.0 }
    }
}

impl LogSum {
    /// Adds the term `value · e^scale`.
    pub fn add(&mut self, scale: f64, value: f64) {
        if value == 0.0 || scale == f64::NEG_INFINITY || scale < self.scale - UNDERFLOW {
            // The term is zero, or too small to change the sum.
        } else if scale == self.scale {
            self.value += value;
        } else if scale < self.scale {
            self.value += value * (scale - self.scale).exp();
        } else {
            *self = Self { scale, value: value + self.value * (self.scale - scale).exp() };
        }
    }

    pub fn add_sum(&mut self, other: Self) {
        self.add(other.scale, other.value);
    }

    pub fn ln(self) -> f64 {
        self.scale + self.value.ln()
    }

    /// The logarithm of this sum divided by `other`.
    pub fn ln_over(self, other: Self) -> f64 {
        self.scale - other.scale + (self.value / other.value).ln()
    }
}

/// The logarithm of the sum of the terms whose logarithms are given.
pub fn ln_sum(terms: impl IntoIterator<Item = f64>) -> f64 {
    let mut sum = LogSum::default();
    terms.into_iter().for_each(|term| sum.add(term, 1.0));
    sum.ln()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn sums_and_differences_survive_underflow() {
        assert_close(ln_add(-2000.0, -2000.0), -2000.0 + LN_2, 1e-12);
        assert_close(ln_sub(-2000.0, -2000.0 - LN_2), -2000.0 - LN_2, 1e-12);
        assert_close(ln_sum([-3000.0, -900.0, -900.0, -900.0]), -900.0 + 3f64.ln(), 1e-12);
        assert_close(ln_complement(-1e-20), -20.0 * LN_10, 1e-12);
        assert_close(ln_sigmoid(-800.0), -800.0, 1e-12);
    }

    #[test]
    fn zero_stays_zero() {
        let zero = f64::NEG_INFINITY;
        assert_eq!([ln_add(zero, zero), ln_sub(zero, zero), ln_sum([zero])], [zero; 3]);
        assert_eq!(ln_complement(0.0), zero);
    }
}
