//! Normal, gamma and noncentral χ² distributions in the log domain. Library versions underflow in the
//! tails that are needed here.

use super::log_domain::{ln_add, ln_complement};
use super::rate::Rate;
use std::f64::consts::{FRAC_1_SQRT_2, LN_2, TAU};
use std::sync::LazyLock;

/// ln √(2π), the constant in the logarithms of the normal density and of Stirling's approximation.
const LN_SQRT_TAU: f64 = 0.918_938_533_204_672_8;
/// From this many standard deviations on, a normal tail is computed in logarithms. Not far beyond, the
/// tail itself underflows.
const FAR_NORMAL: f64 = 30.0;
/// From this n on, the error of Stirling's approximation comes from four terms of its asymptotic
/// series.
const STIRLING_SERIES_FROM: f64 = 16.0;
/// From this value of √(order² + argument²) on, a Bessel function comes from Debye's expansion.
const DEBYE_FROM: f64 = 50.0;

pub fn ln_normal_density(x: f64) -> f64 {
    -0.5 * x * x - LN_SQRT_TAU
}

fn normal_tail(x: f64) -> f64 {
    0.5 * libm::erfc(x * FRAC_1_SQRT_2)
}

/// ln P(N(0, 1) > x).
pub fn ln_normal_tail(x: f64) -> f64 {
    if x < 0.0 {
        ln_complement(ln_normal_tail(-x))
    } else if x < FAR_NORMAL {
        normal_tail(x).ln()
    } else {
        // Laplace's continued fraction gives the reciprocal of Mills' ratio.
        let mills = (1..=8).rev().fold(x, |rest, n| x + f64::from(n) / rest);
        ln_normal_density(x) - mills.ln()
    }
}

/// Gives ln n!, from a table for the n that searches and tables of errors ask for again and again.
pub struct LnFactorials([f64; Self::TABULATED]);

impl LnFactorials {
    /// The table holds the n below this.
    const TABULATED: usize = 4097;

    pub fn get() -> &'static Self {
        static TABLE: LazyLock<LnFactorials> =
            LazyLock::new(|| LnFactorials(std::array::from_fn(|n| libm::lgamma(n as f64 + 1.0))));
        &TABLE
    }

    #[inline(always)]
    pub fn of(&self, n: u32) -> f64 {
        self.0.get(n as usize).copied().unwrap_or_else(|| Self::by_stirling(n.into()))
    }

    #[inline(never)]
    fn by_stirling(n: f64) -> f64 {
        (n + 0.5) * n.ln() - n + LN_SQRT_TAU + stirling_error(n)
    }
}

/// ln n! less Stirling's approximation of it.
pub fn stirling_error(n: f64) -> f64 {
    if n < STIRLING_SERIES_FROM {
        return libm::lgamma(n + 1.0) - (n + 0.5) * n.ln() + n - LN_SQRT_TAU;
    }
    let s = 1.0 / (n * n);
    (1.0 / 12.0 - s * (1.0 / 360.0 - s * (1.0 / 1260.0 - s / 1680.0))) / n
}

/// x ln(x / mean) + mean − x, without cancellation near the mean. `ln_ratio` gives ln(x / mean)
/// further off, where the mean may have underflowed.
pub fn deviance(x: f64, mean: f64, ln_ratio: impl FnOnce() -> f64) -> f64 {
    let excess = x - mean;
    if excess.abs() < 0.5 * mean {
        x * (excess / mean).ln_1p() - excess
    } else {
        x * ln_ratio() - excess
    }
}

/// The log density of Gamma(shape, 1).
pub fn ln_gamma_density(shape: f64, x: f64) -> f64 {
    if x <= 0.0 {
        return f64::NEG_INFINITY;
    }
    let ln_x = x.ln();
    0.5 * (shape / TAU).ln()
        - stirling_error(shape)
        - deviance(shape, x, || shape.ln() - ln_x)
        - ln_x
}

/// The log density of the energy of `n` complex samples of unit noise, plus a signal whose own energy
/// is `signal`. Twice that energy is noncentral χ².
pub fn ln_noncentral_density(n: f64, signal: f64, x: f64) -> f64 {
    let order = n - 1.0;
    let argument = 2.0 * (signal * x).sqrt();
    let size = (order * order + argument * argument).sqrt();
    if size < DEBYE_FROM {
        // The Bessel function's power series.
        let mut term = 1.0;
        let mut sum = 1.0;
        let mut count = 1.0;
        while term > 1e-15 * sum {
            term *= signal * x / (count * (order + count));
            sum += term;
            count += 1.0;
        }
        return ln_gamma_density(n, x) - signal + sum.ln();
    }
    // Debye's expansion of the Bessel function, with the exponents' large parts cancelled beforehand.
    // Each of its polynomials is listed as a divisor and the coefficients.
    const POLYNOMIALS: [(f64, &[f64]); 4] = [
        (24.0, &[3.0, -5.0]),
        (1152.0, &[81.0, -462.0, 385.0]),
        (414_720.0, &[30_375.0, -369_603.0, 765_765.0, -425_425.0]),
        (39_813_120.0, &[4_465_125.0, -94_121_676.0, 349_922_430.0, -446_185_740.0, 185_910_725.0]),
    ];
    let square = (order / size).powi(2);
    let mut correction = 0.0;
    for (divisor, terms) in POLYNOMIALS.iter().rev() {
        let polynomial = terms.iter().rev().fold(0.0, |sum, term| sum * square + term);
        correction = (correction + polynomial / divisor) / size;
    }
    -(x.sqrt() - signal.sqrt()).powi(2)
        + order * (order / (size + argument) + (2.0 * x / (order + size)).ln())
        + ((1.0 + correction) / (TAU * size).sqrt()).ln()
}

/// P(Gamma(shape, 1) > x) for a `shape` that is a multiple of one half.
pub fn gamma_above(shape: f64, x: f64) -> Rate {
    if x <= 0.0 || x == f64::INFINITY {
        return Rate::new(if x <= 0.0 { 1.0 } else { 0.0 });
    }
    // The density is the Poisson probability of shape − 1 events; sum away from the mode.
    let upper = x > shape;
    let (mut events, mut term) = if upper { (shape - 1.0, 1.0) } else { (shape, x / shape) };
    let mut sum = 0.0;
    while events >= 0.0 && term > 1e-17 * sum {
        sum += term;
        term *= if upper { events / x } else { x / (events + 1.0) };
        events += if upper { -1.0 } else { 1.0 };
    }
    let mut ln_one = ln_gamma_density(shape, x) + sum.ln();
    if events == -0.5 {
        // What is left is Gamma(1/2), half the square of a normal.
        ln_one = ln_add(ln_one, LN_2 + ln_normal_tail((2.0 * x).sqrt()));
    }
    let side = Rate { ln_one, ln_zero: ln_complement(ln_one) };
    if upper { side } else { side.inverted() }
}

/// P(N(0, 1) > x).
pub fn normal_above(x: f64) -> Rate {
    if x.abs() >= FAR_NORMAL {
        return Rate::symmetric(x, ln_normal_tail(x.abs()));
    }
    let side = Rate::new(normal_tail(x.abs()));
    if x >= 0.0 { side } else { side.inverted() }
}

/// The normal score Φ⁻¹ of a `rate`, which is infinite for a rate of 0 or 1.
pub fn normal_score(rate: Rate) -> f64 {
    let ln_tail = rate.ln_one.min(rate.ln_zero);
    let root = (-2.0 * ln_tail).sqrt();
    let mut size = root;
    if root.is_finite() {
        // Hastings' approximation is within 5e-4, and each of Newton's steps doubles its digits.
        size -= (2.515_517 + root * (0.802_853 + root * 0.010_328))
            / (1.0 + root * (1.432_788 + root * (0.189_269 + root * 0.001_308)));
        for _ in 0..2 {
            let ln_found = ln_normal_tail(size);
            size += (ln_found - ln_tail) * (ln_found - ln_normal_density(size)).exp().min(2.0);
        }
    }
    if rate.ln_one < rate.ln_zero { -size } else { size }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    // Expected values are from mpmath at 40 digits.
    #[test]
    fn normal_tail_matches_high_precision_values() {
        assert_close(ln_normal_tail(1.0).exp(), 0.158_655_253_931_457, 1e-15);
        assert_close(ln_normal_tail(-1.0).exp(), 0.841_344_746_068_543, 1e-15);
        assert_close(ln_normal_tail(40.0), -804.6084420137538, 1e-10);
        assert_eq!(ln_normal_tail(f64::INFINITY), f64::NEG_INFINITY);
    }

    #[test]
    fn the_normal_score_inverts_the_tail() {
        assert_close(normal_score(Rate::new(0.975)), 1.959_963_984_540_054, 1e-12);
        for score in [-1e5, -40.0, -3.0, 0.0, 1e-3, 8.0] {
            assert_close(normal_score(normal_above(-score)), score, 1e-11 * (1.0 + score.abs()));
        }
        assert_eq!(normal_score(Rate::new(0.0)), f64::NEG_INFINITY);
    }

    #[test]
    fn gamma_tails_match_high_precision_values() {
        assert_close(gamma_above(1.0, 3.0).ln_one, -3.0, 1e-13);
        // The 95% points of chi-squared with one and with five degrees of freedom.
        assert_close(gamma_above(0.5, 3.841_458_820_694_124 / 2.0).one(), 0.05, 1e-14);
        assert_close(gamma_above(2.5, 11.070_497_693_516_35 / 2.0).one(), 0.05, 1e-14);
        assert_close(gamma_above(10.0, 2000.0).ln_one, -1944.3891974568223, 1e-9);
        assert_close(gamma_above(1000.0, 10.0).ln_zero, -3619.5330453507495, 1e-9);
        assert_close(gamma_above(1e4, 9990.0).ln_one, -0.6189351472810177, 1e-10);
    }

    #[test]
    fn the_noncentral_density_matches_high_precision_values() {
        for ([n, signal, x], expected) in [
            ([1.0, 10.0, 7.0], -2.58672662945),
            ([1.0, 30.0, 22.0], -3.50518478899),
            ([5.0, 0.01, 3.0], -1.78760767225),
            ([51.0, 2.0, 40.0], -4.48794064711),
            ([40.0, 200.0, 300.0], -7.76439220080),
            ([100000.0, 100.0, 100500.0], -7.47667173920),
            ([3.0, 10000000.0, 10009000.0], -11.34797460849),
        ] {
            assert_close(ln_noncentral_density(n, signal, x), expected, 2e-9);
        }
    }
}
