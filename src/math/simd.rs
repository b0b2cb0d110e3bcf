//! Sixteen f32 values at a time, on whichever SIMD instructions the processor has.
//!
//! Code that takes a `Simd` token must be inlined into `with_simd!` to be compiled for them, hence
//! `#[inline(always)]` on all of it, and loops where closures would read better.

use fearless_simd::{f32x16, prelude::*, u32x16};
use std::f32::consts::{LN_2, LOG2_E};

/// The number of values in a vector.
pub const LANES: usize = 16;
/// A vector of f32 values.
pub type Floats<S> = f32x16<S>;
/// A vector of u32 values.
pub type Words<S> = u32x16<S>;
/// One vector in memory.
pub type Lanes = [f32; LANES];

/// Runs the expression with the best instruction set found at run time.
macro_rules! with_simd {
    ($simd:pat => $work:expr) => {
        fearless_simd::dispatch!($crate::math::simd::level(), $simd => $work)
    };
}
pub(crate) use with_simd;

/// The best instruction set that the processor has, unless a test has forced another.
pub fn level() -> fearless_simd::Level {
    #[cfg(test)]
    if let Some(level) = tests::FORCED.get() {
        return level;
    }
    fearless_simd::Level::new()
}

/// The name of the instruction set in use, such as AVX2.
pub fn instruction_set() -> String {
    format!("{:?}", level()).split('(').next().unwrap_or_default().to_uppercase()
}

#[inline(always)]
pub fn splat<S: Simd>(simd: S, value: f32) -> Floats<S> {
    Floats::splat(simd, value)
}

#[inline(always)]
pub fn load<S: Simd>(simd: S, lanes: &Lanes) -> Floats<S> {
    Floats::load_array_ref(simd, lanes)
}

/// The lanes' indices: 0, 1, … 15.
#[inline(always)]
pub fn indices<S: Simd>(simd: S) -> Words<S> {
    Words::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15])
}

/// Horner's rule, with the constant term first.
#[inline(always)]
pub fn polynomial<S: Simd, const N: usize>(x: Floats<S>, terms: [f32; N]) -> Floats<S> {
    let mut sum = splat(x.simd, terms[N - 1]);
    for i in (0..N - 1).rev() {
        sum = sum.mul_add(x, terms[i]);
    }
    sum
}

/// eˣ, with x clamped to ±87.
#[inline(always)]
pub fn exp<S: Simd>(x: Floats<S>) -> Floats<S> {
    let x = x.max(-87.0).min(87.0);
    // Adding 1.5 · 2²³ rounds to a whole number and leaves it in the low bits.
    let shifted = x.mul_add(LOG2_E, 12_582_912.0);
    let rest = (shifted - 12_582_912.0).mul_add(-LN_2, x);
    let series = [1.0, 1.0, 0.5, 1.0 / 6.0, 1.0 / 24.0, 1.0 / 120.0, 1.0 / 720.0];
    (polynomial(rest, series).bitcast::<Words<S>>() + (shifted.bitcast::<Words<S>>() << 23))
        .bitcast()
}

/// ln x for a positive normal x.
#[inline(always)]
pub fn ln<S: Simd>(x: Floats<S>) -> Floats<S> {
    // Split x into a power of two and a factor within √2 of 1. The constants are the bits of 1 and
    // 1/√2.
    let bits = x.bitcast::<Words<S>>() + (0x3f80_0000 - 0x3f35_04f3);
    let power = (bits >> 23).cast_signed().to_float::<Floats<S>>() - 127.0;
    let factor: Floats<S> = ((bits & 0x007f_ffff) + 0x3f35_04f3).bitcast();
    // ln(factor) = 2 atanh(v), whose series converges quickly.
    let v = (factor - 1.0) / (factor + 1.0);
    power.mul_add(LN_2, v * polynomial(v * v, [2.0, 2.0 / 3.0, 0.4, 2.0 / 7.0, 2.0 / 9.0]))
}

/// sin(x · π/2) for x in [0, 1], with a small relative error down to 0.
#[inline(always)]
pub fn quarter_sine<S: Simd>(x: Floats<S>) -> Floats<S> {
    let angle = x * std::f32::consts::FRAC_PI_2;
    let series =
        [1.0, -1.0 / 6.0, 1.0 / 120.0, -1.0 / 5040.0, 1.0 / 362_880.0, -1.0 / 39_916_800.0];
    angle * polynomial(angle * angle, series)
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::testing::assert_close;
    use std::cell::Cell;

    thread_local! {
        /// Overrides the instruction set on this thread.
        pub static FORCED: Cell<Option<fearless_simd::Level>> = const { Cell::new(None) };
    }

    #[test]
    fn functions_match_f64() {
        for step in 1..=2000 {
            let t = step as f32 / 2000.0;
            let power = t * 80.0 - 60.0;
            let positive = (t * 100.0 - 50.0).exp();
            let [e, l, s] = with_simd!(simd => {
                let at = |x| splat(simd, x);
                [exp(at(power))[0], ln(at(positive))[0], quarter_sine(at(t))[0]].map(f64::from)
            });
            assert_close(e / f64::from(power).exp(), 1.0, 4e-6);
            assert_close(l, f64::from(positive).ln(), 2e-7 * l.abs().max(0.1));
            assert_close(s / (f64::from(t) * std::f64::consts::FRAC_PI_2).sin(), 1.0, 4e-7);
        }
    }
}
