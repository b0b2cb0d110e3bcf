//! How readings are drawn, before their location and scale. Twin of `shaders/include/reading.wgsl`.

use super::alias::{self, AliasPoint};
use super::fading::Fading;
use super::noise::{Noise, complex_energies, gammas};
use super::signal::{Signal, Waveform};
use crate::math::random::{Trials, uniform};
use crate::math::simd::{Floats, LANES, load};
use bytemuck::{Pod, Zeroable};
use fearless_simd::prelude::*;
use std::sync::Arc;

/// A counter is the index that picks a pair of random words from a trial's sequence. Fading gains add
/// this offset to theirs, so that they never use the same words as the noise.
const GAIN_COUNTERS: u32 = 1 << 31;
/// The number of the case in `reading.wgsl` that draws a tone's energy. It follows the cases of
/// `Noise`.
const TONE: u32 = 5;
/// The number of the case in `reading.wgsl` that draws from a table of densities.
const TABLE: u32 = 6;

/// A method of drawing a model's readings, before their location and scale are applied.
#[derive(Clone, Debug, PartialEq)]
pub enum Sampler {
    /// One noise serves both hypotheses, which differ only in location and scale.
    Noise(Noise),
    /// Noise alone under H0. Under H1 the gain is drawn first, and then the reading.
    Signal(Signal),
    /// The alias table of a user's densities: H0's points, then as many of H1's.
    Table(Arc<[AliasPoint]>),
}

/// The part of a sampler that a kernel is compiled for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SamplerCase {
    /// A `Noise::shader_case`, or `TONE` or `TABLE`.
    pub noise: u32,
    /// A `Fading::shader_case`.
    pub fading: u32,
}

/// The part of a sampler that a kernel is given at run time. Twin of `SamplerParameters` in
/// `include/reading.wgsl`.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct SamplerParameters {
    /// The `Noise::shader_parameter`.
    noise_shape: f32,
    /// The `Fading::shader_parameter`.
    gain_shape: f32,
    /// The SNR under H1, as a ratio.
    snr: f32,
    /// The number of alias points of each hypothesis, which lie at the start of the kernel's table.
    points: u32,
}

impl SamplerCase {
    /// Every case that a model can need.
    pub fn all() -> Vec<Self> {
        let mut all = Vec::from(Noise::FAMILIES.map(|noise| Sampler::Noise(noise).case()));
        for waveform in [Waveform::Tone(1), Waveform::Energy(1), Waveform::Amplitude] {
            for fading in Fading::FAMILIES {
                let case = Sampler::Signal(Signal { waveform, snr: 1.0, fading }).case();
                if !all.contains(&case) {
                    all.push(case);
                }
            }
        }
        all.push(Self { noise: TABLE, fading: 0 });
        all
    }
}

impl Waveform {
    /// The distribution of the reading under H0.
    pub fn noise(self) -> Noise {
        match self {
            Self::Tone(samples) | Self::Energy(samples) => Noise::Gamma(samples.into()),
            Self::Amplitude => Noise::Normal,
        }
    }
}

impl Sampler {
    pub fn case(&self) -> SamplerCase {
        match self {
            Self::Noise(noise) => SamplerCase { noise: noise.shader_case(), fading: 0 },
            Self::Signal(Signal { waveform: Waveform::Tone(_), fading, .. }) => {
                SamplerCase { noise: TONE, fading: fading.shader_case() }
            }
            Self::Signal(Signal { waveform, fading, .. }) => {
                SamplerCase { noise: waveform.noise().shader_case(), fading: fading.shader_case() }
            }
            Self::Table(_) => SamplerCase { noise: TABLE, fading: 0 },
        }
    }

    pub fn parameters(&self) -> SamplerParameters {
        let none = SamplerParameters::default();
        match self {
            Self::Noise(noise) => {
                SamplerParameters { noise_shape: noise.shader_parameter(), ..none }
            }
            Self::Signal(signal) => SamplerParameters {
                noise_shape: signal.waveform.noise().shader_parameter(),
                gain_shape: signal.fading.shader_parameter(),
                snr: signal.snr as f32,
                ..none
            },
            Self::Table(points) => SamplerParameters { points: points.len() as u32 / 2, ..none },
        }
    }

    /// The alias points that the kernel's table must start with. Only a table of densities has any.
    pub fn table(&self) -> &[AliasPoint] {
        if let Self::Table(points) = self { points } else { &[] }
    }

    /// Two draws for each trial, from fewer than twice `Noise::COUNTERS` counters. `event` is 1
    /// under H1 and 0 under H0.
    #[inline(always)]
    pub fn draw<S: Simd>(
        &self,
        trials: Trials<S>,
        counter: u32,
        event: Floats<S>,
    ) -> [Floats<S>; 2] {
        self.draw_with_gains(trials, counter, [event; 2])
    }

    /// As [`Self::draw`], with a further gain on a signal's SNR in each draw. The gains are 0 under H0.
    #[inline(always)]
    pub fn draw_with_gains<S: Simd>(
        &self,
        trials: Trials<S>,
        counter: u32,
        gains: [Floats<S>; 2],
    ) -> [Floats<S>; 2] {
        match self {
            Self::Noise(noise) => noise.draw(trials, counter),
            Self::Signal(signal) => draw_signal_out_of_line(signal, trials, counter, gains),
            Self::Table(points) => [
                draw_from_table(points, trials, counter, gains[0]),
                draw_from_table(points, trials, counter + 2, gains[1]),
            ],
        }
    }
}

/// Calls `draw_signal` without inlining it. Its code is long, and slow to compile into each caller; it
/// is also slow enough to hide the cost of a call.
#[inline(never)]
fn draw_signal_out_of_line<S: Simd>(
    signal: &Signal,
    trials: Trials<S>,
    counter: u32,
    gains: [Floats<S>; 2],
) -> [Floats<S>; 2] {
    trials.index.simd.vectorize(
        #[inline(always)]
        || draw_signal(signal, trials, counter, gains),
    )
}

/// Draws two fading gains for each trial, and then a reading at each, times its entry of `gains`.
#[inline(always)]
fn draw_signal<S: Simd>(
    signal: &Signal,
    trials: Trials<S>,
    counter: u32,
    gains: [Floats<S>; 2],
) -> [Floats<S>; 2] {
    let own = signal.fading.draw(trials, counter + GAIN_COUNTERS);
    let snrs = [own[0] * gains[0] * signal.snr as f32, own[1] * gains[1] * signal.snr as f32];
    if let Waveform::Tone(samples) = signal.waveform {
        // Rotate the samples so that all of the signal lies in one. The others then hold noise alone.
        let samples = samples as f32;
        let with_signal = complex_energies([snrs[0] * samples, snrs[1] * samples], trials, counter);
        if samples == 1.0 {
            return with_signal;
        }
        let others = gammas(samples - 1.0, trials, counter + 2);
        return [with_signal[0] + others[0], with_signal[1] + others[1]];
    }
    let mut draws = signal.waveform.noise().draw(trials, counter);
    for (draw, snr) in draws.iter_mut().zip(snrs) {
        *draw *=
            if signal.waveform == Waveform::Amplitude { (snr + 1.0).sqrt() } else { snr + 1.0 };
    }
    draws
}

/// Draws one reading for each trial from the alias table of its hypothesis. It uses two counters.
#[inline(always)]
fn draw_from_table<S: Simd>(
    points: &[AliasPoint],
    trials: Trials<S>,
    counter: u32,
    event: Floats<S>,
) -> Floats<S> {
    let [word, stay] = trials.words(counter);
    let [side, depth] = trials.words(counter + 1);
    let [stay, side, depth] = [uniform(stay), uniform(side), uniform(depth)];
    let (h0, h1) = points.split_at(points.len() / 2);
    let mut draws = [0.0; LANES];
    for (lane, draw) in draws.iter_mut().enumerate() {
        let points = if event[lane] == 0.0 { h0 } else { h1 };
        *draw = alias::draw(points, word[lane], [stay[lane], side[lane], depth[lane]]);
    }
    load(event.simd, &draws)
}
