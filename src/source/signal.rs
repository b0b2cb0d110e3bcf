//! A radio reading under H1, where its distribution has no closed form: a tone, or any signal that
//! fades.

use super::fading::Fading;
use super::tabulated_energy::TabulatedEnergy;
use crate::math::Rate;
use crate::math::quadrature::ln_integral;
use crate::math::special::{ln_gamma_density, ln_noncentral_density};
use std::f64::consts::LN_2;
use std::sync::OnceLock;

/// Beyond this energy, a tone's density is taken from that of the fading gain, with no integral. Such an
/// energy tells the gain to eleven digits.
const NOISELESS: f64 = 1e11;
/// How far the integral over the gain's logarithm reaches beyond the range that holds its peaks.
const GAIN_MARGIN: f64 = 80.0;
/// An amplitude's density is taken no nearer to 0 than this, so that its logarithm stays finite.
const LEAST_AMPLITUDE: f64 = 1e-10;

/// What a sensor reads, in noise of unit power.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Waveform {
    /// The energy of this number of complex samples of a signal of constant power.
    Tone(u32),
    /// The energy of this number of complex samples of a Gaussian signal.
    Energy(u32),
    /// One real sample of a Gaussian signal.
    Amplitude,
}

/// The signal that is present under H1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Signal {
    pub waveform: Waveform,
    /// The SNR of each sample before fading, as a ratio.
    pub snr: f64,
    pub fading: Fading,
}

/// The distribution of the reading of a signal in noise. It is tabulated when it is first used.
#[derive(Debug)]
pub struct SignalDistribution {
    pub signal: Signal,
    energy: OnceLock<TabulatedEnergy>,
}

impl Signal {
    /// The number of complex samples in the energy. A real sample, whose energy is x² / 2, is half of
    /// one.
    fn samples(&self) -> f64 {
        match self.waveform {
            Waveform::Tone(samples) | Waveform::Energy(samples) => samples.into(),
            Waveform::Amplitude => 0.5,
        }
    }

    /// The log density of the energy's logarithm, averaged over the fading gain.
    fn ln_density(&self, ln_energy: f64) -> f64 {
        let energy = ln_energy.exp();
        let samples = self.samples();
        let mean_signal = samples * self.snr;
        let is_tone = matches!(self.waveform, Waveform::Tone(_));
        let ln_at_mean = ln_gamma_density(samples, samples) + samples.ln();
        // The log density given the gain: noncentral χ² for a tone, and otherwise a scaled gamma.
        let ln_given = |gain: f64| {
            if is_tone {
                return ln_noncentral_density(samples, mean_signal * gain, energy) + ln_energy;
            }
            let share = energy / (samples + mean_signal * gain);
            ln_at_mean + samples * (share.ln() - (share - 1.0))
        };
        if self.fading == Fading::None {
            return ln_given(1.0);
        }
        if is_tone && energy > NOISELESS {
            let gain = (energy - samples) / mean_signal;
            return self.fading.ln_density(gain.ln(), gain) - (-samples / energy).ln_1p();
        }
        let ln_joint = |ln_gain: f64| {
            let gain = ln_gain.exp();
            self.fading.ln_density(ln_gain, gain) + ln_given(gain)
        };
        // The integrand's peaks lie between a gain that hides the signal and one that explains all the
        // energy.
        let lowest = -mean_signal.ln_1p() - 3.0;
        let highest = (energy / mean_signal).ln_1p() + 1.5;
        let steps = (highest - lowest) as u32 + 1;
        let grid = Vec::from_iter((0..=steps).map(|step| lowest + f64::from(step)));
        ln_integral(&ln_joint, [lowest - GAIN_MARGIN, highest + GAIN_MARGIN], &grid)
    }
}

impl SignalDistribution {
    pub fn new(signal: Signal) -> Self {
        Self { signal, energy: OnceLock::new() }
    }

    /// The table of the energy's distribution, which the first call builds.
    fn energy(&self) -> &TabulatedEnergy {
        self.energy.get_or_init(|| {
            let samples = self.signal.samples();
            // Noise alone exceeds this energy less often than any false-alarm limit allows.
            let beyond_noise = samples + 40.0 * samples.sqrt() + 800.0;
            let highest = beyond_noise.max(samples * (1.0 + self.signal.snr));
            TabulatedEnergy::new(&|ln_energy| self.signal.ln_density(ln_energy), highest.ln())
        })
    }

    pub fn ln_density(&self, x: f64) -> f64 {
        if self.signal.waveform == Waveform::Amplitude {
            let ln_size = x.abs().max(LEAST_AMPLITUDE).ln();
            return self.energy().ln_density(2.0 * ln_size - LN_2) - ln_size;
        }
        if x <= 0.0 { f64::NEG_INFINITY } else { self.energy().ln_density(x.ln()) - x.ln() }
    }

    /// P(reading > x).
    pub fn above(&self, x: f64) -> Rate {
        if self.signal.waveform == Waveform::Amplitude {
            let outside = self.energy().above(2.0 * x.abs().ln() - LN_2);
            return Rate::symmetric(x, outside.ln_one - LN_2);
        }
        if x <= 0.0 { Rate::new(1.0) } else { self.energy().above(x.ln()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::log_domain::ln_sum;
    use crate::math::special::{gamma_above, normal_above};
    use crate::testing::assert_close;

    fn reading(waveform: Waveform, snr: f64, fading: Fading) -> SignalDistribution {
        SignalDistribution::new(Signal { waveform, snr, fading })
    }

    #[test]
    fn a_tone_has_the_tails_of_its_poisson_mixture() {
        for (samples, snr) in [(1, 1e-3), (1, 100.0), (7, 2.0), (1000, 0.05), (100_000, 1e-3)] {
            let tone = reading(Waveform::Tone(samples), snr, Fading::None);
            let n = f64::from(samples);
            for x in [0.01, 0.7, 0.99, 1.0, 1.02, 1.3].map(|share| share * n * (1.0 + snr)) {
                let terms = (0..1000).map(f64::from).map(|events| {
                    let ln_poisson = ln_gamma_density(events + 1.0, n * snr);
                    let rate = gamma_above(n + events, x);
                    [ln_poisson + rate.ln_one, ln_poisson + rate.ln_zero]
                });
                let [above, below] =
                    [0, 1].map(|side| ln_sum(terms.clone().map(|term| term[side])));
                assert_close(tone.above(x).ln_zero, below, 1e-7 - 1e-9 * below);
                if above > -50.0 {
                    assert_close(tone.above(x).ln_one, above, 1e-7);
                }
            }
        }
    }

    #[test]
    fn one_sample_of_a_tone_in_rayleigh_fading_is_exponential() {
        for fading in [Fading::Rayleigh, Fading::Nakagami(1.0), Fading::Rician(0.0)] {
            for snr in [1e-3, 1.0, 100.0] {
                let faded = reading(Waveform::Tone(1), snr, fading);
                for x in [1e-30, 1e-9, 0.3, 5.0, 700.0] {
                    let exponential = gamma_above(1.0, x / (1.0 + snr));
                    assert_close(faded.above(x).logit(), exponential.logit(), 2e-7);
                    assert_close(faded.ln_density(x), -x / (1.0 + snr) - snr.ln_1p(), 2e-7);
                }
            }
        }
    }

    #[test]
    fn a_faded_gaussian_signal_matches_a_plain_sum_over_gains() {
        let fadings = [Fading::Nakagami(0.5), Fading::Rician(1000.0), Fading::Lognormal(12.0)];
        for (fading, snr) in fadings.into_iter().flat_map(|f| [(f, 1e-3), (f, 30.0)]) {
            let mean = |tail: &dyn Fn(f64) -> f64| {
                ln_sum((-7000..3000).map(|step| f64::from(step) / 100.0).map(|ln_gain| {
                    let gain = ln_gain.exp();
                    fading.ln_density(ln_gain, gain) + tail(1.0 + snr * gain) - 100f64.ln()
                }))
            };
            let energy = reading(Waveform::Energy(40), snr, fading);
            let amplitude = reading(Waveform::Amplitude, snr, fading);
            for x in [3.0, 38.0, 70.0] {
                let expected = mean(&|power| gamma_above(40.0, x / power).ln_zero);
                assert_close(energy.above(x).ln_zero, expected, 1e-7);
                let expected = mean(&|power| normal_above(0.1 * x / power.sqrt()).ln_one);
                assert_close(amplitude.above(-0.1 * x).ln_zero, expected, 1e-7);
            }
        }
    }
}
