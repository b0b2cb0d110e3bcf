//! The random power gain of the channel between the signal and a sensor.

use super::noise::{complex_energies, gammas, normals};
use crate::error::{Error, Result, require};
use crate::math::random::{Trials, uniform};
use crate::math::simd::{Floats, exp, ln, splat};
use crate::math::special::{ln_gamma_density, ln_noncentral_density, ln_normal_density};
use fearless_simd::prelude::*;
use serde::{Deserialize, Serialize};
use std::f64::consts::LN_10;
use std::fmt;
use std::str::FromStr;

/// A power gain on the SNR. It is drawn anew for each sensor and decision, and neither the sensor nor
/// the centre knows it. Its mean is 1, except that `Lognormal` has a median of 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
#[non_exhaustive]
pub enum Fading {
    /// The gain is 1.
    #[default]
    None,
    /// An exponential gain.
    Rayleigh,
    /// A gamma gain of this shape, from 0.5 to 1000.
    Nakagami(f64),
    /// A direct path with this many times the scattered power, from 0 to 1000.
    Rician(f64),
    /// Shadowing with this standard deviation in dB, from 0.01 to 20.
    Lognormal(f64),
}

impl Fading {
    /// One example of each case of fading in `reading.wgsl`, from which every variant of a kernel is
    /// listed.
    pub(crate) const FAMILIES: [Self; 5] =
        [Self::None, Self::Rayleigh, Self::Nakagami(2.0), Self::Rician(3.0), Self::Lognormal(6.0)];

    /// Refuses a parameter that is out of its range.
    pub(crate) fn check(self) -> Result<()> {
        let (value, range, name) = match self {
            Self::None | Self::Rayleigh => return Ok(()),
            Self::Nakagami(shape) => (shape, 0.5..=1000.0, "the shape M"),
            Self::Rician(ratio) => (ratio, 0.0..=1000.0, "the linear K-factor"),
            Self::Lognormal(db) => (db, 0.01..=20.0, "the standard deviation in dB"),
        };
        require!(
            range.contains(&value),
            "the fading is {self}; give {name} from {} to {}",
            range.start(),
            range.end()
        );
        Ok(())
    }

    /// The fading as an option, which is `None` if there is no fading.
    pub(crate) fn if_any(self) -> Option<Self> {
        (self != Self::None).then_some(self)
    }

    pub(crate) fn is_none(&self) -> bool {
        *self == Self::None
    }

    /// About the standard deviation of the gain's logarithm.
    pub(crate) fn spread(self) -> f64 {
        match self {
            Self::None => 0.0,
            Self::Rayleigh => 1.0,
            Self::Nakagami(shape) => shape.sqrt().recip(),
            Self::Rician(ratio) => (2.0 / ratio).sqrt().min(1.0),
            Self::Lognormal(db) => nats(db),
        }
    }

    /// The log density of the gain's logarithm, given both `gain` and `ln_gain`. It is NaN without
    /// fading, where the gain has no density.
    pub(crate) fn ln_density(self, ln_gain: f64, gain: f64) -> f64 {
        match self {
            Self::None => f64::NAN,
            Self::Rayleigh => ln_gain - gain,
            Self::Nakagami(shape) => ln_gamma_density(shape, shape * gain) + shape.ln() + ln_gain,
            Self::Rician(ratio) => {
                ln_noncentral_density(1.0, ratio, (ratio + 1.0) * gain) + ratio.ln_1p() + ln_gain
            }
            Self::Lognormal(db) => ln_normal_density(ln_gain / nats(db)) - nats(db).ln(),
        }
    }

    /// The number of this kind of fading in `reading.wgsl`.
    pub(crate) fn shader_case(self) -> u32 {
        match self {
            Self::None => 0,
            Self::Rayleigh => 1,
            Self::Nakagami(_) => 2,
            Self::Rician(_) => 3,
            Self::Lognormal(_) => 4,
        }
    }

    /// The fading whose [`Self::shader_case`] and [`Self::shader_parameter`] these are.
    pub(crate) fn of_shader(case: u32, parameter: f32) -> Self {
        match Self::FAMILIES[case as usize] {
            Self::Nakagami(_) => Self::Nakagami(parameter.into()),
            Self::Rician(_) => Self::Rician(parameter.into()),
            Self::Lognormal(_) => Self::Lognormal(f64::from(parameter) / nats(1.0)),
            other => other,
        }
    }

    /// The parameter that the shader takes for this fading; 0 if it has none.
    pub(crate) fn shader_parameter(self) -> f32 {
        match self {
            Self::None | Self::Rayleigh => 0.0,
            Self::Nakagami(value) | Self::Rician(value) => value as f32,
            Self::Lognormal(db) => nats(db) as f32,
        }
    }

    /// Draws two gains for each trial. Twin of `draw_gains` in `reading.wgsl`.
    #[inline(always)]
    pub(crate) fn draw<S: Simd>(self, trials: Trials<S>, counter: u32) -> [Floats<S>; 2] {
        let shape = self.shader_parameter();
        let [a, b] = trials.words(counter);
        match self {
            Self::None => [splat(a.simd, 1.0); 2],
            Self::Rayleigh => [-ln(uniform(a)), -ln(uniform(b))],
            Self::Nakagami(_) => {
                // The rejection method needs a shape of 1 or more. Gamma(m + 1) times U^(1/m), for a
                // uniform U, is Gamma(m).
                let [first, second] = gammas(shape + 1.0, trials, counter + 1);
                [
                    first * exp(ln(uniform(a)) / shape) / shape,
                    second * exp(ln(uniform(b)) / shape) / shape,
                ]
            }
            Self::Rician(_) => {
                let [first, second] = complex_energies([splat(a.simd, shape); 2], trials, counter);
                [first / (shape + 1.0), second / (shape + 1.0)]
            }
            Self::Lognormal(_) => {
                let [first, second] = normals(a, b);
                [exp(first * shape), exp(second * shape)]
            }
        }
    }
}

/// Converts a power ratio in dB to its natural logarithm.
fn nats(db: f64) -> f64 {
    db * LN_10 / 10.0
}

impl FromStr for Fading {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let lower = text.trim().to_ascii_lowercase();
        let fading = match lower.split_once(':').map(|(name, value)| (name, value.parse::<f64>())) {
            None if lower == "none" => Self::None,
            None if lower == "rayleigh" => Self::Rayleigh,
            Some(("nakagami", Ok(shape))) => Self::Nakagami(shape),
            // Adding zero turns −0 into 0.
            Some(("rician", Ok(ratio))) => Self::Rician(ratio + 0.0),
            Some(("lognormal", Ok(db))) => Self::Lognormal(db),
            _ => {
                return Err(Error::input(format!(
                    "there is no fading {text:?}; use rayleigh, nakagami:M, rician:K, lognormal:DB or none"
                )));
            }
        };
        fading.check().map(|()| fading)
    }
}

impl fmt::Display for Fading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::None => f.write_str("none"),
            Self::Rayleigh => f.write_str("rayleigh"),
            Self::Nakagami(shape) => write!(f, "nakagami:{shape}"),
            Self::Rician(ratio) => write!(f, "rician:{ratio}"),
            Self::Lognormal(db) => write!(f, "lognormal:{db}"),
        }
    }
}

impl From<Fading> for String {
    fn from(fading: Fading) -> Self {
        fading.to_string()
    }
}

impl TryFrom<String> for Fading {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn names_round_trip_and_limits_are_stated() {
        for fading in Fading::FAMILIES {
            assert_eq!(fading.to_string().to_uppercase().parse::<Fading>().unwrap(), fading);
        }
        for (text, cause) in [
            ("nakagami:0.4", "0.5 to 1000"),
            ("rician:-1", "0 to 1000"),
            ("lognormal:nan", "0.01 to 20"),
            ("rician", "no fading"),
        ] {
            assert!(text.parse::<Fading>().unwrap_err().to_string().contains(cause), "{text}");
        }
    }

    #[test]
    fn each_gain_has_the_stated_mean() {
        // The mean of a lognormal gain is exp(σ²/2).
        for (fading, expected) in Fading::FAMILIES[1..].iter().zip([1.0, 1.0, 1.0, 2.596_960]) {
            let logarithms = (-4000..2000).map(|step| f64::from(step) / 100.0);
            let terms = logarithms.map(|ln| (ln + fading.ln_density(ln, ln.exp())).exp() / 100.0);
            assert_close(terms.sum(), expected, 1e-6);
        }
    }
}
