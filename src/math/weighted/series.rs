//! Sums a tilted tail as a Fourier series, by inverting the characteristic function of the sum.

use super::sum::{TailEvent, TiltedTail};
use crate::math::log_domain::ln_complement;
use crate::math::phasors::{Doubles, Phasors, WIDTH, doubles};
use crate::math::simd::{Floats, LANES, Lanes, Words, quarter_sine, splat, with_simd};
use fearless_simd::prelude::*;
use rustfft::num_complex::Complex64;
use std::f64::consts::{PI, TAU};
use std::ops::Range;

/// The longest period of a series. Offsets modulo it are exact in f32.
const MAX_PERIOD: f64 = (1 << 24) as f64;
/// A series is rejected if the bound on its error exceeds this share of the tail.
const TOLERANCE: f64 = 1e-3;
/// A bound on the relative rounding error that each sensor adds to a term.
const ROUNDING: f64 = 1e-15;
/// The rest of a term's arithmetic rounds as much as this many sensors do.
const ROUNDING_SENSORS: u64 = 32;
/// The scan for frequencies keeps or drops them at least this many at a time.
const LEAST_RUN: u32 = 2;
/// The scan starts from runs that this share of the typical margin is enough to drop.
const FIRST_REACH: f64 = 0.6;

/// The Fourier series of one tail. The tilted mean that [`TiltedTail`] describes is the mean of
/// [`Self::term`] over the frequencies θ = 2π·j / `period`.
pub struct TailSeries {
    pub tail: TiltedTail,
    /// The length of the discrete Fourier transform. It is a power of two, so that phases wrap around
    /// with the integers.
    pub period: u32,
    /// The j up to half the period at which the characteristic function is not negligible.
    pub frequencies: Vec<Range<u32>>,
    /// What is left out, or folded in from a period away, lies this many nats below 1.
    depth: f64,
    /// Whether `tail` is the opposite of the one that is wanted.
    is_opposite: bool,
}

/// The sum of a series' terms, and a bound on its rounding error.
#[derive(Clone, Copy, Debug, Default)]
pub struct SeriesSum {
    pub value: f64,
    pub error: f64,
}

/// The pairs of terms of one sensor whose weights lie the same distance apart. They bound how fast the
/// characteristic function falls away from θ = 0.
struct TermPairs {
    /// The distance between the two weights, modulo the period.
    gap: u32,
    /// The product of the two tilted probabilities, summed over all such pairs of all sensors.
    mass: f64,
}

impl TailSeries {
    /// Plans the series for a reduced tail, to an accuracy of `depth` nats. It returns `None` if the
    /// period would be too long.
    pub fn new(wanted: &TailEvent, depth: f64) -> Option<Self> {
        let tilt = wanted.saddle_point();
        // A threshold below the mean is reached from the other side.
        let opposite = (tilt == 0.0).then(|| wanted.opposite());
        let tail = opposite.as_ref().unwrap_or(wanted);
        let tilt = opposite.as_ref().map_or(tilt, TailEvent::saddle_point);
        let mut tilted = tail.tilted(tilt);
        // Near the mean, the period would grow without bound as the tilt falls.
        let least_tilt = tilted.variance.sqrt().max(widest(&tilted)).max(1.0).recip();
        if tilt < least_tilt {
            tilted = tail.tilted(least_tilt);
        }
        // Bernstein's inequality bounds how far the sum strays, from a mean that lies within two
        // standard deviations of the threshold.
        let reach =
            ((2.0 * depth).sqrt() + 2.0) * tilted.variance.sqrt() + 0.67 * depth * widest(&tilted);
        let [least, most] = tail.support();
        let period = reach.min((most - least) as f64) + depth / tilted.tilt + 2.0;
        let period = (period <= MAX_PERIOD).then(|| (period as u32).next_power_of_two())?;
        let frequencies = with_simd!(simd => frequencies(simd, &tilted, period, depth));
        Some(Self { tail: tilted, period, frequencies, depth, is_opposite: opposite.is_some() })
    }

    /// The logarithm of the wanted tail, unless the terms cancel too far for `sum` to give it. They do
    /// where the threshold lies in a wide gap between the sums that can occur.
    pub fn ln_tail(&self, sum: SeriesSum) -> Option<f64> {
        let mean = sum.value / f64::from(self.period);
        let error = sum.error / f64::from(self.period) + (-self.depth).exp();
        let ln_summed = self.tail.ln_scale + mean.max(0.0).ln();
        let ln_wanted = if self.is_opposite { ln_complement(ln_summed) } else { ln_summed };
        (self.tail.ln_scale + error.ln() < ln_wanted + TOLERANCE.ln()).then_some(ln_wanted)
    }

    /// The term at frequency `j` and at its mirror image, from the characteristic function there.
    pub fn term(&self, j: u32, characteristic: Complex64) -> SeriesSum {
        let turn = rotor(-1, j, self.period);
        let centred = characteristic * rotor(-self.tail.threshold, j, self.period);
        let copies = if j == 0 || 2 * j == self.period { 1.0 } else { 2.0 };
        let term = copies * centred / (1.0 - (-self.tail.tilt).exp() * turn);
        SeriesSum { value: term.re, error: term.l1_norm() }
    }

    /// Sums the series on the host, in f64. Twin of `weighted_tail.wgsl`.
    pub fn sum(&self) -> SeriesSum {
        let mut sum = with_simd!(simd => self.sum_terms(simd));
        sum.error *= ROUNDING * (self.tail.terms.sensors() + ROUNDING_SENSORS) as f64;
        sum
    }

    /// The sum of what [`Self::term`] gives, with a frequency in each lane.
    #[inline(always)]
    fn sum_terms<S: Simd>(&self, simd: S) -> SeriesSum {
        let loss = -(-self.tail.tilt).exp_m1();
        let [mut values, mut sizes] = [doubles(simd, 0.0); 2];
        let mut frequencies = self.frequencies.iter().cloned().flatten().peekable();
        while frequencies.peek().is_some() {
            // A frequency in turns, times an offset within the period, is exact in f64.
            let [mut turns, mut copies] = [[0.0; WIDTH]; 2];
            for (lane, j) in (0..WIDTH).zip(&mut frequencies) {
                turns[lane] = f64::from(j) * f64::from(self.period).recip();
                copies[lane] = if j == 0 || 2 * j == self.period { 1.0 } else { 2.0 };
            }
            let turns = Doubles::load_array(simd, turns);
            let divisor =
                Phasors::real(simd, loss).plus_scaled(loss - 1.0, Phasors::wave_less_one(-turns));
            let terms = (self.centred_characteristic(turns) * divisor.reciprocal())
                .scaled(Doubles::load_array(simd, copies));
            values += terms.re;
            sizes += terms.re.abs() + terms.im.abs();
        }
        let [values, sizes]: [[f64; WIDTH]; 2] = [values.into(), sizes.into()];
        SeriesSum { value: values.iter().sum(), error: sizes.iter().sum() }
    }

    /// The characteristic function of the sum less the threshold, at frequencies given in `turns`.
    #[inline(always)]
    fn centred_characteristic<S: Simd>(&self, turns: Doubles<S>) -> Phasors<S> {
        let within_period = |offset: i64| f64::from(offset as u32 & (self.period - 1));
        let mut product = Phasors::wave(turns * within_period(-self.tail.threshold));
        // The wave of the latest offset is kept, as in a count every kind has the same one.
        let mut offset = 0;
        let mut wave = Phasors::real(turns.simd, 0.0);
        for (count, terms) in self.tail.terms.iter() {
            let mut of_kind = Phasors::real(turns.simd, 1.0);
            for term in terms {
                if term.offset.abs() != offset {
                    offset = term.offset.abs();
                    wave = Phasors::wave_less_one(turns * within_period(offset));
                }
                of_kind.re = wave.re.mul_add(term.prob, of_kind.re);
                of_kind.im = wave.im.mul_add(term.prob.copysign(term.offset as f64), of_kind.im);
            }
            product = product * of_kind.power(count);
        }
        product
    }
}

/// exp(2πi · `offset` · `j` / `period`).
fn rotor(offset: i64, j: u32, period: u32) -> Complex64 {
    let phase = (offset as u32).wrapping_mul(j) & (period - 1);
    Complex64::cis(TAU * f64::from(phase) / f64::from(period))
}

/// The greatest distance of any weight from that of its kind's likeliest term.
fn widest(tail: &TiltedTail) -> f64 {
    tail.terms.symbols().iter().map(|term| term.offset.abs()).fold(0, i64::max) as f64
}

/// The pairs of terms at each distance. For the characteristic function φ, −ln |φ(θ)| is at least Σ 2 ·
/// mass · sin²(θ · gap / 2) over them.
fn term_pairs(tail: &TiltedTail, period: u32) -> Vec<TermPairs> {
    let mut pairs: Vec<TermPairs> = Vec::new();
    for (count, terms) in tail.terms.iter() {
        let likeliest = 1.0 - terms.iter().map(|term| term.prob).sum::<f64>();
        let mut add = |gap: u64, pair_prob: f64| {
            let pair =
                TermPairs { gap: gap as u32 & (period - 1), mass: f64::from(count) * pair_prob };
            match pairs.last_mut() {
                Some(last) if last.gap == pair.gap => last.mass += pair.mass,
                _ => pairs.push(pair),
            }
        };
        for (index, term) in terms.iter().enumerate() {
            add(term.offset.unsigned_abs(), likeliest * term.prob);
            for other in &terms[..index] {
                add(term.offset.abs_diff(other.offset), term.prob * other.prob);
            }
        }
    }
    pairs.sort_unstable_by_key(|pair| pair.gap);
    pairs.dedup_by(|later, earlier| {
        let is_same = later.gap == earlier.gap;
        earlier.mass += if is_same { later.mass } else { 0.0 };
        is_same
    });
    pairs
}

/// The runs of frequencies at which the bound of [`term_pairs`] lets |φ| exceed exp(−`depth`).
///
/// The bound's square root has a limited slope, so its value in the middle of a run can rule out the whole
/// run. The runs that are left are halved, and tried again.
#[inline(always)]
fn frequencies<S: Simd>(simd: S, tail: &TiltedTail, period: u32, depth: f64) -> Vec<Range<u32>> {
    let pairs = term_pairs(tail, period);
    // For n sensors and a bound of b, Jensen's inequality gives |φ|² ≤ (1 − 2b / n)ⁿ. So this much of
    // the bound is enough.
    let half = 0.5 * tail.terms.sensors() as f64;
    let depth = -half * (-depth / half).exp_m1();
    let end = period / 2 + 1;
    // Over all frequencies, the bound's mean is the sum of the masses.
    let typical_margin = pairs.iter().map(|pair| pair.mass).sum::<f64>().sqrt() - depth.sqrt();
    if typical_margin <= 0.0 {
        // Few frequencies could be ruled out, and looking would cost more than it saves.
        return std::iter::once(0..end).collect();
    }
    let angle = PI / f64::from(period);
    let steepest = pairs.iter().map(|pair| 2.0 * pair.mass * (angle * f64::from(pair.gap)).powi(2));
    let steepest = steepest.sum::<f64>().sqrt();
    let mut length = 1
        << ((2.0 * FIRST_REACH * typical_margin / steepest) as u32)
            .clamp(LEAST_RUN, period.max(LEAST_RUN))
            .ilog2();
    let mut starts = Vec::from_iter((0..end).step_by(length as usize));
    loop {
        let least_fall = (depth.sqrt() + steepest * f64::from(length / 2)).powi(2) as f32;
        keep_runs_below(simd, &mut starts, length, least_fall, &pairs, period);
        if length == LEAST_RUN {
            break;
        }
        length /= 2;
        starts =
            Vec::from_iter(starts.iter().map(|&start| [start, start + length])).into_flattened();
    }
    starts.retain(|&start| start < end);
    let runs = starts.chunk_by(|&start, &next| next == start + length);
    runs.map(|run| run[0]..end.min(run[run.len() - 1] + length)).collect()
}

/// Keeps the `starts` of those runs of this `length` in whose middle the bound is below `least_fall`.
#[inline(always)]
fn keep_runs_below<S: Simd>(
    simd: S,
    starts: &mut Vec<u32>,
    length: u32,
    least_fall: f32,
    pairs: &[TermPairs],
    period: u32,
) {
    let count = starts.len();
    starts.resize(count.next_multiple_of(LANES), 0);
    let mut kept = 0;
    for first in (0..count).step_by(LANES) {
        let lanes: [u32; LANES] = std::array::from_fn(|lane| starts[first + lane]);
        // Scaled to 32 bits, a phase wraps around with its word.
        let middles = (Words::load_array(simd, lanes) + length / 2) << (32 - period.ilog2());
        let mut falls = splat(simd, 0.0);
        for pair in pairs {
            let phases: Floats<S> = (middles * pair.gap).cast_signed().to_float();
            let sines = quarter_sine(phases * 0.5f32.powi(31));
            falls = (sines * sines).mul_add(2.0 * pair.mass as f32, falls);
        }
        let falls: Lanes = falls.into();
        for lane in 0..LANES.min(count - first) {
            starts[kept] = lanes[lane];
            kept += usize::from(falls[lane] < least_fall);
        }
    }
    starts.truncate(kept);
}
