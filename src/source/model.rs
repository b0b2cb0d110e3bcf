//! The named models. To add one, give it a variant, a name and a case in `Model::faded`.

use super::densities::Densities;
use super::distribution::{Distribution, Scaled};
use super::fading::Fading;
use super::noise::Noise;
use super::signal::{Signal, SignalDistribution, Waveform};
use crate::error::{Error, Result, require};
use crate::options::FADING;
use serde::{Deserialize, Serialize};
use std::f64::consts::FRAC_1_SQRT_2;
use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::sync::Arc;

/// The SNRs that a named model accepts, in dB.
pub const SNR_RANGE_DB: RangeInclusive<f64> = -30.0..=40.0;
/// The largest N in `energy:N` and `tone:N`.
const MAX_ENERGY_SAMPLES: u32 = 10_000_000;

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
    /// The energy of N complex samples, with a signal of constant power under H1. The SNR is that of
    /// each sample.
    Tone(u32),
}

/// The models that take no parameter, by the names that users give them.
const NAMES: [(&str, Model); 5] = [
    ("gaussian", Model::Gaussian),
    ("laplace", Model::Laplace),
    ("cauchy", Model::Cauchy),
    ("impulsive", Model::Impulsive),
    ("variance", Model::Variance),
];

impl Model {
    /// The model's densities at an SNR, without fading.
    pub(crate) fn at(self, snr_db: f64) -> Result<Densities> {
        self.faded(Fading::None, snr_db)
    }

    /// The model's densities at an SNR under fading. This is cheap, as a distribution with no closed
    /// form is tabulated only when it is first used.
    pub(crate) fn faded(self, fading: Fading, snr_db: f64) -> Result<Densities> {
        self.check(fading, snr_db)?;
        Ok(self.unchecked(fading, 10f64.powf(snr_db / 10.0)))
    }

    /// The densities at any positive `snr`, which is a ratio.
    fn unchecked(self, fading: Fading, snr: f64) -> Densities {
        let signal = |waveform| in_noise(Signal { waveform, snr, fading });
        match self {
            Self::Gaussian => shifted(Noise::Normal, 1.0 / snr.sqrt()),
            Self::Laplace => shifted(Noise::Laplace, FRAC_1_SQRT_2 / snr.sqrt()),
            Self::Cauchy => shifted(Noise::Cauchy, 1.0 / snr.sqrt()),
            // The variance of `Noise::Bursts` is 0.9 + 0.1 · 100 = 10.9.
            Self::Impulsive => shifted(Noise::Bursts, 10.9f64.sqrt().recip() / snr.sqrt()),
            Self::Variance if fading == Fading::None => {
                stretched(Noise::Normal, (1.0 + snr).sqrt())
            }
            Self::Variance => signal(Waveform::Amplitude),
            Self::Energy(n) if fading == Fading::None => {
                stretched(Noise::Gamma(n.into()), 1.0 + snr)
            }
            Self::Energy(n) => signal(Waveform::Energy(n)),
            Self::Tone(n) => signal(Waveform::Tone(n)),
        }
    }

    /// The densities at `snr` when the signal's power is multiplied by `gain`, so that H0 stays as it is.
    /// For a model of two levels in noise, the upper level moves towards the lower.
    pub(crate) fn attenuated(self, fading: Fading, snr: f64, gain: f64) -> Densities {
        if self.can_fade() && gain > 0.0 {
            return self.unchecked(fading, snr * gain);
        }
        let Densities([h0, _]) = self.unchecked(fading, snr);
        let h1 = match h0 {
            Distribution::Scaled(noise) => Distribution::Scaled(Scaled {
                location: noise.location + 2.0 * gain.sqrt(),
                ..noise
            }),
            _ => unreachable!("a named model's H0 is a scaled noise"),
        };
        Densities([h0, h1])
    }

    /// The model's densities in a form whose sampler can apply a further gain to the SNR.
    pub(crate) fn with_free_gain(self, fading: Fading, snr: f64) -> Densities {
        match self.waveform() {
            Some(waveform) => in_noise(Signal { waveform, snr, fading }),
            None => self.unchecked(fading, snr),
        }
    }

    fn waveform(self) -> Option<Waveform> {
        match self {
            Self::Variance => Some(Waveform::Amplitude),
            Self::Energy(n) => Some(Waveform::Energy(n)),
            Self::Tone(n) => Some(Waveform::Tone(n)),
            _ => None,
        }
    }

    /// An SNR, as a ratio, at which the signal moves a reading by about a thousandth of its deviation.
    pub(crate) fn faint_snr(self) -> f64 {
        match self {
            Self::Energy(n) | Self::Tone(n) => 1e-3 / f64::from(n).sqrt(),
            Self::Variance => 1e-3,
            _ => 2.5e-7,
        }
    }

    pub(crate) fn can_fade(self) -> bool {
        self.waveform().is_some()
    }

    fn check(self, fading: Fading, snr_db: f64) -> Result<()> {
        let (low, high) = SNR_RANGE_DB.into_inner();
        require!(SNR_RANGE_DB.contains(&snr_db), "the SNR is {snr_db} dB; give {low} to {high} dB");
        if let Self::Energy(n) | Self::Tone(n) = self {
            require!(
                (1..=MAX_ENERGY_SAMPLES).contains(&n),
                "{self} sums N samples; give N from 1 to {MAX_ENERGY_SAMPLES}, not {n}"
            );
        }
        require!(
            fading == Fading::None || self.can_fade(),
            "the {self} model cannot fade; leave out {FADING}, or use tone:N, energy:N or variance"
        );
        fading.check()
    }
}

/// The densities of noise alone under H0, and of the signal in that noise under H1.
fn in_noise(signal: Signal) -> Densities {
    let noise = Scaled { noise: signal.waveform.noise(), location: 0.0, scale: 1.0 };
    Densities([
        Distribution::Scaled(noise),
        Distribution::Signal(Arc::new(SignalDistribution::new(signal))),
    ])
}

/// The noise around −1 under H0, and around 1 under H1.
fn shifted(noise: Noise, scale: f64) -> Densities {
    Densities::scaled([-1.0, 1.0].map(|location| Scaled { noise, location, scale }))
}

/// The noise itself under H0, and `factor` times it under H1.
fn stretched(noise: Noise, factor: f64) -> Densities {
    Densities::scaled([1.0, factor].map(|scale| Scaled { noise, location: 0.0, scale }))
}

impl FromStr for Model {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.trim().to_ascii_lowercase();
        let model = match name.split_once(':').map(|(kind, samples)| (kind, samples.parse())) {
            Some(("energy", Ok(samples))) => Some(Self::Energy(samples)),
            Some(("tone", Ok(samples))) => Some(Self::Tone(samples)),
            _ => NAMES.iter().find(|(known, _)| *known == name).map(|entry| entry.1),
        };
        let model = model.ok_or_else(|| {
            let names = NAMES.map(|entry| entry.0).join(", ");
            Error::input(format!(
                "there is no model {text:?}; use {names}, energy:N, tone:N or table:FILE"
            ))
        })?;
        model.at(0.0).map(|_| model)
    }
}

impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Energy(n) => write!(f, "energy:{n}"),
            Self::Tone(n) => write!(f, "tone:{n}"),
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

/// The models that the tests go through: each variant, with N at both its limits.
#[cfg(test)]
pub const EVERY_MODEL: [Model; 10] = {
    use Model::*;
    [
        Gaussian,
        Laplace,
        Cauchy,
        Impulsive,
        Variance,
        Energy(1),
        Energy(10),
        Energy(100_000),
        Tone(1),
        Tone(100_000),
    ]
};

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::Survival;
    use crate::testing::{assert_close, every_source};

    #[test]
    fn names_round_trip_and_limits_are_stated() {
        for model in EVERY_MODEL {
            assert_eq!(model.to_string().to_uppercase().parse::<Model>().unwrap(), model);
        }
        assert!("energy:0".parse::<Model>().unwrap_err().to_string().contains("1 to 10000000"));
        for snr_db in [-30.1, 40.1, f64::NAN] {
            assert!(Model::Gaussian.at(snr_db).unwrap_err().to_string().contains("-30 to 40"));
        }
    }

    #[test]
    fn each_density_is_the_slope_of_its_tail() {
        for (_, densities) in every_source(3.0) {
            for score in [-3.0, -0.4, 1.0, 5.0] {
                let x = densities[1].quantile(score);
                let next = densities[1].quantile(score + 1e-4);
                let ln_mass = densities.above(1, x).ln_excess_over(densities.above(1, next));
                let ln_density = densities[1].ln_density(0.5 * (x + next));
                assert_close(ln_mass - (next - x).ln(), ln_density, 1e-5);
            }
        }
    }

    #[test]
    fn noise_has_the_stated_variance() {
        for model in [Model::Gaussian, Model::Laplace, Model::Impulsive] {
            let densities = model.at(-3.0).unwrap();
            let square = |x: f64| x * x * densities[1].ln_density(1.0 + x).exp() * 1e-3;
            let variance: f64 = (-40_000..40_000).map(|i| square(f64::from(i) * 1e-3)).sum();
            assert_close(variance, 10f64.powf(0.3), 1e-6);
        }
    }
}
