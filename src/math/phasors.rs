//! Eight complex numbers in f64 at a time, for characteristic functions. Like all of
//! [`simd`](super::simd), this code must be inlined into `with_simd!`.

use super::simd::Floats;
use fearless_simd::{f64x8, prelude::*};
use std::f64::consts::FRAC_PI_2;
use std::ops::Mul;

/// The number of values in a vector.
pub const WIDTH: usize = 8;
/// A vector of f64 values.
pub type Doubles<S> = f64x8<S>;

/// The Taylor series of sin(x) / x and of cos(x) in x², the highest term first. Up to x = π/4 they are
/// within the rounding of f64.
const SINE: [f64; 8] = taylor_terms(1);
const COSINE: [f64; 9] = taylor_terms(0);

/// (−1)ⁿ / (2n + `shift`)! for each n, the highest first.
const fn taylor_terms<const N: usize>(shift: usize) -> [f64; N] {
    let mut terms = [1.0; N];
    let mut n = 1;
    while n < N {
        terms[N - 1 - n] = -terms[N - n] / ((2 * n + shift) * (2 * n + shift - 1)) as f64;
        n += 1;
    }
    terms
}

/// A vector of complex numbers.
#[derive(Clone, Copy)]
pub struct Phasors<S: Simd> {
    pub re: Doubles<S>,
    pub im: Doubles<S>,
}

#[inline(always)]
pub fn doubles<S: Simd>(simd: S, value: f64) -> Doubles<S> {
    Doubles::splat(simd, value)
}

/// The two halves of a vector of f32 values, in f64.
#[inline(always)]
pub fn widened<S: Simd>(floats: Floats<S>) -> [Doubles<S>; 2] {
    let (low, high) = floats.widen();
    [low, high]
}

#[inline(always)]
fn horner<S: Simd, const N: usize>(x: Doubles<S>, terms: [f64; N]) -> Doubles<S> {
    let mut sum = doubles(x.simd, terms[0]);
    for &term in &terms[1..] {
        sum = sum.mul_add(x, term);
    }
    sum
}

impl<S: Simd> Phasors<S> {
    #[inline(always)]
    pub fn real(simd: S, value: f64) -> Self {
        Self { re: doubles(simd, value), im: doubles(simd, 0.0) }
    }

    /// exp(2πi · `turns`) − 1, which keeps its digits for a small angle.
    #[inline(always)]
    pub fn wave_less_one(turns: Doubles<S>) -> Self {
        // The series give a quarter of the angle, which is then doubled twice.
        let quarter = (turns - turns.round_ties_even()) * FRAC_PI_2;
        let square = quarter * quarter;
        let (sine, cosine) = (quarter * horner(square, SINE), horner(square, COSINE));
        let half_sine = (sine + sine) * cosine;
        let half_cosine = (cosine - sine) * (cosine + sine);
        let twice = half_sine + half_sine;
        Self { re: -twice * half_sine, im: twice * half_cosine }
    }

    /// exp(2πi · `turns`).
    #[inline(always)]
    pub fn wave(turns: Doubles<S>) -> Self {
        let Self { re, im } = Self::wave_less_one(turns);
        Self { re: re + 1.0, im }
    }

    /// This plus `factor` times `other`.
    #[inline(always)]
    pub fn plus_scaled(self, factor: f64, other: Self) -> Self {
        Self { re: other.re.mul_add(factor, self.re), im: other.im.mul_add(factor, self.im) }
    }

    #[inline(always)]
    pub fn scaled(self, factors: Doubles<S>) -> Self {
        Self { re: self.re * factors, im: self.im * factors }
    }

    #[inline(always)]
    pub fn norm_sqr(self) -> Doubles<S> {
        self.re.mul_add(self.re, self.im * self.im)
    }

    #[inline(always)]
    pub fn reciprocal(self) -> Self {
        Self { re: self.re, im: -self.im }.scaled(doubles(self.re.simd, 1.0) / self.norm_sqr())
    }

    /// The power for an `exponent` of 1 or more, by repeated squaring.
    #[inline(always)]
    pub fn power(self, exponent: u32) -> Self {
        let mut power = self;
        for bit in (0..exponent.ilog2()).rev() {
            power = power * power;
            if (exponent >> bit) & 1 == 1 {
                power = power * self;
            }
        }
        power
    }
}

impl<S: Simd> Mul for Phasors<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self {
            re: self.re.mul_sub(other.re, self.im * other.im),
            im: self.re.mul_add(other.im, self.im * other.re),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::simd::with_simd;
    use crate::testing::assert_close;
    use std::f64::consts::TAU;

    #[test]
    fn waves_and_their_powers_match_the_library() {
        for step in -1500..=1500 {
            let turns = f64::from(step) / 1024.0;
            let [cosine, sine, high] = with_simd!(simd => {
                let wave = Phasors::wave(doubles(simd, turns));
                [wave.re[0], wave.im[7], wave.power(37).reciprocal().im[3]]
            });
            assert_close(cosine, (TAU * turns).cos(), 2e-15);
            assert_close(sine, (TAU * turns).sin(), 2e-15);
            assert_close(high, -(37.0 * TAU * turns).sin(), 1e-13);
        }
    }
}
