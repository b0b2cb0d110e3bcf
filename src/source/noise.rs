//! Noise distributions of unit scale, each with its density, tails and sampler. A new one also needs a
//! case in `shaders/include/noise.wgsl`.

use crate::math::Rate;
use crate::math::log_domain::ln_add;
use crate::math::random::{Trials, signed, uniform};
use crate::math::simd::{Floats, Words, ln, polynomial, quarter_sine, splat};
use crate::math::special::{
    gamma_above, ln_gamma_density, ln_normal_density, ln_normal_tail, normal_above,
};
use fearless_simd::prelude::*;
use std::f64::consts::{LN_2, PI};

/// A noise distribution in its standard form, before a model shifts and scales it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Noise {
    Normal,
    Laplace,
    Cauchy,
    /// Impulsive noise: the Gaussian mixture 0.9 N(0, 1) + 0.1 N(0, 100).
    Bursts,
    /// Gamma(shape, 1).
    Gamma(f64),
}

impl Noise {
    /// The most counters that one call of `draw` may use. Each picks a pair of a trial's random words.
    pub const COUNTERS: u32 = 16;
    /// One distribution for each case in `noise.wgsl`, from which every variant of a kernel is listed.
    pub const FAMILIES: [Self; 5] =
        [Self::Normal, Self::Laplace, Self::Cauchy, Self::Bursts, Self::Gamma(1.0)];

    pub fn ln_density(self, x: f64) -> f64 {
        match self {
            Self::Normal => ln_normal_density(x),
            Self::Laplace => -x.abs() - LN_2,
            Self::Cauchy => -(PI * (1.0 + x * x)).ln(),
            // The wide part's factor is its weight of 0.1 over its deviation of 10.
            Self::Bursts => ln_add(
                0.9f64.ln() + ln_normal_density(x),
                0.01f64.ln() + ln_normal_density(x / 10.0),
            ),
            Self::Gamma(shape) => ln_gamma_density(shape, x),
        }
    }

    /// P(noise > x).
    pub fn above(self, x: f64) -> Rate {
        match self {
            Self::Normal => normal_above(x),
            Self::Laplace => Rate::symmetric(x, -x.abs() - LN_2),
            Self::Cauchy => Rate::symmetric(x, (1f64.atan2(x.abs()) / PI).ln()),
            Self::Bursts => {
                let part = |share: f64, scale: f64| share.ln() + ln_normal_tail(x.abs() / scale);
                Rate::symmetric(x, ln_add(part(0.9, 1.0), part(0.1, 10.0)))
            }
            Self::Gamma(shape) => gamma_above(shape, x),
        }
    }

    /// The number of this distribution in `noise.wgsl`.
    pub fn shader_case(self) -> u32 {
        match self {
            Self::Normal => 0,
            Self::Laplace => 1,
            Self::Cauchy => 2,
            Self::Bursts => 3,
            Self::Gamma(_) => 4,
        }
    }

    /// The parameter that the shader takes for this distribution; 0 if it has none.
    pub fn shader_parameter(self) -> f32 {
        if let Self::Gamma(shape) = self { shape as f32 } else { 0.0 }
    }

    /// Draws two values for each trial. Twin of `draw_noise` in `noise.wgsl`.
    #[inline(always)]
    pub fn draw<S: Simd>(self, trials: Trials<S>, counter: u32) -> [Floats<S>; 2] {
        let [a, b] = trials.words(counter);
        match self {
            Self::Normal => normals(a, b),
            Self::Laplace => [signed(ln(uniform(a)), a), signed(ln(uniform(b)), b)],
            Self::Cauchy => [cauchy(a), cauchy(b)],
            Self::Bursts => {
                let mut draws = normals(a, b);
                let picks = trials.words(counter + 1);
                for (draw, pick) in draws.iter_mut().zip(picks) {
                    *draw = uniform(pick).simd_lt(0.1).select(*draw * 10.0, *draw);
                }
                draws
            }
            Self::Gamma(shape) => gammas(shape as f32, trials, counter),
        }
    }
}

/// Two standard normal draws by the Box–Muller transform, on one quadrant with random signs.
#[inline(always)]
pub fn normals<S: Simd>(a: Words<S>, b: Words<S>) -> [Floats<S>; 2] {
    let radius = (ln(uniform(a)) * -2.0).max(0.0).sqrt();
    let turn = uniform(b);
    [signed(radius * quarter_sine(turn), a), signed(radius * quarter_sine(-turn + 1.0), b)]
}

/// For each of two `signals`, draws the energy of one complex sample of unit noise plus a signal of
/// that energy. It uses two counters.
#[inline(always)]
pub fn complex_energies<S: Simd>(
    signals: [Floats<S>; 2],
    trials: Trials<S>,
    counter: u32,
) -> [Floats<S>; 2] {
    let mut energies = signals;
    for (offset, energy) in (0..).zip(&mut energies) {
        let [a, b] = trials.words(counter + offset);
        let [in_phase, quadrature] = normals(a, b);
        let amplitude = in_phase + (*energy * 2.0).sqrt();
        *energy = (amplitude * amplitude + quadrature * quadrature) * 0.5;
    }
    energies
}

/// A standard Cauchy draw: the cotangent of a uniform angle, with a random sign.
#[inline(always)]
fn cauchy<S: Simd>(word: Words<S>) -> Floats<S> {
    let turn = uniform(word);
    signed(quarter_sine(-turn + 1.0) / quarter_sine(turn), word)
}

/// Two draws of Gamma(shape, 1) for a shape of 1 or more, by Marsaglia and Tsang's rejection method.
/// All eight tries fail less than once in 10¹⁰ draws.
#[inline(always)]
pub fn gammas<S: Simd>(shape: f32, trials: Trials<S>, counter: u32) -> [Floats<S>; 2] {
    let d = shape - 1.0 / 3.0;
    let mut draws = [splat(trials.index.simd, -1.0); 2];
    for attempt in 0..Noise::COUNTERS / 2 {
        let [a, b] = trials.words(counter + 2 * attempt);
        let tries = normals(a, b);
        let tests = trials.words(counter + 2 * attempt + 1);
        for i in 0..2 {
            let y = tries[i] * (9.0 * d).sqrt().recip();
            // ln(1 + y) less its first three terms, which cancel for a large shape.
            let series = y * y * y * y * polynomial(y, [-0.25, 0.2, -1.0 / 6.0, 1.0 / 7.0]);
            let whole = ln((y + 1.0).max(1e-20)) - y * polynomial(y, [1.0, -0.5, 1.0 / 3.0]);
            let bound = y.abs().simd_lt(0.1).select(series, whole) * (3.0 * d);
            let accepted = ln(uniform(tests[i])).simd_lt(bound) & draws[i].simd_lt(0.0);
            // A y below −1 gives a negative draw, which counts as none.
            draws[i] = accepted.select((y + 1.0) * (y + 1.0) * (y + 1.0) * d, draws[i]);
        }
        if draws[0].min(draws[1]).simd_ge(0.0).all_true() {
            break;
        }
    }
    draws
}
