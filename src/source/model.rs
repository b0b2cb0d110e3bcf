//! The named models and their noise laws. A new one needs this file and, if its noise is new, a
//! case in `shaders/include/noise.wgsl`.

use super::densities::Densities;
use crate::error::{Error, Result, require};
use crate::math::Rate;
use crate::math::log_domain::ln_add;
use crate::math::random::{Trials, signed, uniform};
use crate::math::simd::{Floats, Words, ln, polynomial, quarter_sine, splat};
use crate::math::special::{
    gamma_above, ln_gamma_density, ln_normal_density, ln_normal_tail, normal_above,
};
use fearless_simd::prelude::*;
use serde::{Deserialize, Serialize};
use std::f64::consts::{FRAC_1_SQRT_2, LN_2, PI};
use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

const SNR_RANGE_DB: RangeInclusive<f64> = -30.0..=20.0;
const MAX_ENERGY_SAMPLES: u32 = 100_000;

/// A pair of densities, one for each hypothesis, with SNR = 1/σ².
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
#[non_exhaustive]
pub enum Model {
    /// ∓1 plus N(0, σ²).
    Gaussian,
    /// ∓1 plus Laplace noise of variance σ².
    Laplace,
    /// ∓1 plus Cauchy noise of scale σ.
    Cauchy,
    /// ∓1 plus 0.9 N(0, s²) + 0.1 N(0, 100 s²), of total variance σ².
    Impulsive,
    /// N(0, 1) against N(0, 1 + SNR).
    Variance,
    /// Gamma(N, 1) against Gamma(N, 1 + SNR): the energy of N complex samples.
    Energy(u32),
}

const NAMES: [(&str, Model); 5] = [
    ("gaussian", Model::Gaussian),
    ("laplace", Model::Laplace),
    ("cauchy", Model::Cauchy),
    ("impulsive", Model::Impulsive),
    ("variance", Model::Variance),
];

impl Model {
    pub(crate) fn at(self, snr_db: f64) -> Result<Densities> {
        let (low, high) = SNR_RANGE_DB.into_inner();
        require!(SNR_RANGE_DB.contains(&snr_db), "the SNR is {snr_db} dB; give {low} to {high} dB");
        let snr = 10f64.powf(snr_db / 10.0);
        let shifted = |noise, scale: f64| Densities {
            noise,
            location: [-1.0, 1.0],
            scale: [scale / snr.sqrt(); 2],
        };
        let stretched = |noise, by| Densities { noise, location: [0.0; 2], scale: [1.0, by] };
        Ok(match self {
            Self::Gaussian => shifted(Noise::Normal, 1.0),
            Self::Laplace => shifted(Noise::Laplace, FRAC_1_SQRT_2),
            Self::Cauchy => shifted(Noise::Cauchy, 1.0),
            Self::Impulsive => shifted(Noise::Bursts, 10.9f64.sqrt().recip()),
            Self::Variance => stretched(Noise::Normal, (1.0 + snr).sqrt()),
            Self::Energy(n) => {
                require!(
                    (1..=MAX_ENERGY_SAMPLES).contains(&n),
                    "energy:N sums N samples; give N from 1 to {MAX_ENERGY_SAMPLES}, not {n}"
                );
                stretched(Noise::Gamma(n.into()), 1.0 + snr)
            }
        })
    }
}

impl Densities {
    /// The densities of a sufficient statistic of `k` readings, where they have a closed form.
    /// Their likelihood ratio rises.
    pub fn of_sufficient_statistic(&self, k: u32) -> Option<Self> {
        let k = f64::from(k);
        match self.noise {
            Noise::Normal if self.scale[0] == self.scale[1] => {
                Some(Self { scale: self.scale.map(|scale| scale / k.sqrt()), ..*self })
            }
            Noise::Normal if self.location == [0.0; 2] => Some(Self {
                noise: Noise::Gamma(k / 2.0),
                scale: self.scale.map(|s| s * s),
                ..*self
            }),
            Noise::Gamma(shape) => Some(Self { noise: Noise::Gamma(shape * k), ..*self }),
            _ => None,
        }
    }
}

impl FromStr for Model {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.trim().to_ascii_lowercase();
        let energy = name.strip_prefix("energy:").and_then(|n| n.parse().ok()).map(Self::Energy);
        let model = NAMES.iter().find(|(known, _)| *known == name).map(|entry| entry.1).or(energy);
        let model = model.ok_or_else(|| {
            let names = NAMES.map(|entry| entry.0).join(", ");
            Error::input(format!("there is no model {text:?}; use {names} or energy:N"))
        })?;
        model.at(0.0).map(|_| model)
    }
}

impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Energy(n) => write!(f, "energy:{n}"),
            _ => NAMES.iter().filter(|entry| entry.1 == *self).try_for_each(|e| f.write_str(e.0)),
        }
    }
}

impl From<Model> for String {
    fn from(model: Model) -> Self {
        model.to_string()
    }
}

impl TryFrom<String> for Model {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

/// A law of unit scale.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Noise {
    Normal,
    Laplace,
    Cauchy,
    /// 0.9 N(0, 1) + 0.1 N(0, 100).
    Bursts,
    /// Gamma(shape, 1).
    Gamma(f64),
}

impl Noise {
    /// Random counters that one call of `draw` may use.
    pub const COUNTERS: u32 = 16;
    /// One law for each case in `noise.wgsl`.
    pub const FAMILIES: [(&str, Self); 5] = [
        ("normal", Self::Normal),
        ("laplace", Self::Laplace),
        ("cauchy", Self::Cauchy),
        ("bursts", Self::Bursts),
        ("gamma", Self::Gamma(1.0)),
    ];

    pub fn ln_density(self, x: f64) -> f64 {
        match self {
            Self::Normal => ln_normal_density(x),
            Self::Laplace => -x.abs() - LN_2,
            Self::Cauchy => -(PI * (1.0 + x * x)).ln(),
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

    /// The case in `noise.wgsl`, and its parameter.
    pub fn shader_case(self) -> (u32, f32) {
        match self {
            Self::Normal => (0, 0.0),
            Self::Laplace => (1, 0.0),
            Self::Cauchy => (2, 0.0),
            Self::Bursts => (3, 0.0),
            Self::Gamma(shape) => (4, shape as f32),
        }
    }

    /// Two draws for each trial. Twin of `draw_noise` in `noise.wgsl`.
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

/// Box and Muller's transform, on one quadrant with random signs.
#[inline(always)]
fn normals<S: Simd>(a: Words<S>, b: Words<S>) -> [Floats<S>; 2] {
    let radius = (ln(uniform(a)) * -2.0).max(0.0).sqrt();
    let turn = uniform(b);
    [signed(radius * quarter_sine(turn), a), signed(radius * quarter_sine(-turn + 1.0), b)]
}

#[inline(always)]
fn cauchy<S: Simd>(word: Words<S>) -> Floats<S> {
    let turn = uniform(word);
    signed(quarter_sine(-turn + 1.0) / quarter_sine(turn), word)
}

/// Marsaglia and Tsang's rejection method. All eight tries fail less than once in 10¹⁰ draws.
#[inline(always)]
fn gammas<S: Simd>(shape: f32, trials: Trials<S>, counter: u32) -> [Floats<S>; 2] {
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

#[cfg(test)]
pub const EVERY_MODEL: [Model; 8] = {
    use Model::*;
    [Gaussian, Laplace, Cauchy, Impulsive, Variance, Energy(1), Energy(10), Energy(100_000)]
};

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::Tails;
    use crate::testing::assert_close;

    #[test]
    fn names_round_trip_and_limits_are_stated() {
        for model in EVERY_MODEL {
            assert_eq!(model.to_string().to_uppercase().parse::<Model>().unwrap(), model);
        }
        assert!("energy:0".parse::<Model>().unwrap_err().to_string().contains("1 to 100000"));
        for snr_db in [-30.1, 20.1, f64::NAN] {
            assert!(Model::Gaussian.at(snr_db).unwrap_err().to_string().contains("-30 to 20"));
        }
    }

    #[test]
    fn each_density_is_the_slope_of_its_tail() {
        for model in EVERY_MODEL {
            let densities = model.at(3.0).unwrap();
            for score in [-3.0, -0.4, 1.0, 5.0] {
                let x = densities.quantile(1, score);
                let next = densities.quantile(1, score + 1e-4);
                let ln_mass = densities.above(1, x).ln_excess_over(densities.above(1, next));
                let ln_density = densities.ln_density(1, 0.5 * (x + next));
                assert_close(ln_mass - (next - x).ln(), ln_density, 1e-5);
            }
        }
    }

    #[test]
    fn noise_has_the_stated_variance() {
        for model in [Model::Gaussian, Model::Laplace, Model::Impulsive] {
            let densities = model.at(-3.0).unwrap();
            let square = |x: f64| x * x * densities.ln_density(1, 1.0 + x).exp() * 1e-3;
            let variance: f64 = (-40_000..40_000).map(|i| square(f64::from(i) * 1e-3)).sum();
            assert_close(variance, 10f64.powf(0.3), 1e-6);
        }
    }
}
