//! Sums a tilted tail as a Fourier series, by inverting the characteristic function of the sum.

use super::sum::{TailEvent, TiltedTail};
use crate::math::log_domain::ln_complement;
use rustfft::num_complex::Complex64;
use std::f64::consts::{PI, TAU};
use std::ops::Range;

/// The longest period of a series. Offsets modulo it are exact in f32.
const MAX_PERIOD: f64 = (1 << 24) as f64;
/// A series is rejected if the bound on its error exceeds this share of the tail.
const TOLERANCE: f64 = 1e-3;
/// How many frequencies are evaluated together.
const BLOCK: usize = 32;
/// A bound on the relative rounding error that each complex product adds to a term.
const ROUNDING: f64 = 1e-15;
/// The scan for frequencies takes those that it needs at least this many at a time, after the first.
const LEAST_RUN: u32 = 4;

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
        let frequencies = frequencies(&tilted, period, depth);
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
        self.term_of(j, centred, turn, (-self.tail.tilt).exp())
    }

    /// The term at frequency `j` and its mirror image. `centred` is the characteristic function of the
    /// sum less the threshold, `turn` is exp(−iθ), and `decay` is exp(−tilt).
    fn term_of(&self, j: u32, centred: Complex64, turn: Complex64, decay: f64) -> SeriesSum {
        let copies = if j == 0 || 2 * j == self.period { 1.0 } else { 2.0 };
        let term = copies * centred / (1.0 - decay * turn);
        SeriesSum { value: term.re, error: term.l1_norm() }
    }

    /// Sums the series on the host, in f64. Twin of `weighted_tail.wgsl`.
    pub fn sum(&self) -> SeriesSum {
        let mut sum = SeriesSum::default();
        let decay = (-self.tail.tilt).exp();
        let mut waves = Waves::default();
        let mut turns = Waves::default();
        for run in &self.frequencies {
            for first in run.clone().step_by(BLOCK) {
                let block = first..run.end.min(first + BLOCK as u32);
                let centred = self.centred_characteristic(block.clone(), &mut waves);
                turns.set(-1, block.clone(), self.period);
                for (index, j) in block.enumerate() {
                    let term = self.term_of(j, centred[index], turns.values[index], decay);
                    sum.value += term.value;
                    sum.error += term.error;
                }
            }
        }
        sum.error *= ROUNDING * (self.tail.terms.sensors() + 4 * BLOCK as u64) as f64;
        sum
    }

    /// The characteristic function of the sum less the threshold, at each frequency of a `block`.
    fn centred_characteristic(&self, block: Range<u32>, waves: &mut Waves) -> [Complex64; BLOCK] {
        waves.set(-self.tail.threshold, block.clone(), self.period);
        let mut product = waves.values;
        let size = block.len();
        let mut of_kind = [Complex64::ONE; BLOCK];
        for (count, terms) in self.tail.terms.iter() {
            of_kind[..size].fill(Complex64::ONE);
            for term in terms {
                waves.set(term.offset, block.clone(), self.period);
                for (of_kind, wave) in of_kind[..size].iter_mut().zip(&waves.values) {
                    *of_kind += term.prob * (wave - 1.0);
                }
            }
            if count > 1 {
                raise(&mut of_kind[..size], count);
            }
            product[..size]
                .iter_mut()
                .zip(&of_kind)
                .for_each(|(product, of_kind)| *product *= of_kind);
        }
        product
    }
}

/// Raises each of at most `BLOCK` values to a power, by squaring them all in step.
fn raise(values: &mut [Complex64], power: u32) {
    let mut bases = [Complex64::ZERO; BLOCK];
    bases[..values.len()].copy_from_slice(values);
    for bit in (0..power.ilog2()).rev() {
        values.iter_mut().for_each(|value| *value *= *value);
        if (power >> bit) & 1 == 1 {
            values.iter_mut().zip(&bases).for_each(|(value, base)| *value *= base);
        }
    }
}

/// exp(2πi · `offset` · `j` / `period`).
fn rotor(offset: i64, j: u32, period: u32) -> Complex64 {
    let phase = (offset as u32).wrapping_mul(j) & (period - 1);
    Complex64::cis(TAU * f64::from(phase) / f64::from(period))
}

/// The values of [`rotor`] for one offset over a block of frequencies. Where many kinds share the
/// offset, as in a count, they are computed once.
#[derive(Default)]
struct Waves {
    /// The offset and the block that `values` were computed for.
    known_for: Option<(i64, Range<u32>)>,
    values: [Complex64; BLOCK],
}

impl Waves {
    #[inline]
    fn set(&mut self, offset: i64, block: Range<u32>, period: u32) {
        if self.known_for == Some((offset, block.clone())) {
            return;
        }
        let step = rotor(offset, 1, period);
        let mut wave = rotor(offset, block.start, period);
        for value in &mut self.values[..block.len()] {
            *value = wave;
            wave *= step;
        }
        self.known_for = Some((offset, block));
    }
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

/// The runs of frequencies at which the bound of [`term_pairs`] lets |φ| exceed exp(−`depth`). The
/// bound's square root has a limited slope, so its value at one frequency settles many that follow.
fn frequencies(tail: &TiltedTail, period: u32, depth: f64) -> Vec<Range<u32>> {
    let pairs = term_pairs(tail, period);
    let angle = PI / f64::from(period);
    let steepest = pairs.iter().map(|pair| 2.0 * pair.mass * (angle * f64::from(pair.gap)).powi(2));
    let steepest = steepest.sum::<f64>().sqrt();
    let end = period / 2 + 1;
    // Without enough mass to rule out most frequencies, looking costs more than it saves.
    if pairs.iter().map(|pair| pair.mass).sum::<f64>() < depth {
        return std::iter::once(0..end).collect();
    }
    let mut runs: Vec<Range<u32>> = Vec::new();
    let mut j = 0;
    while j < end {
        let fall = pairs.iter().map(|pair| {
            let phase = pair.gap.wrapping_mul(j) & (period - 1);
            2.0 * pair.mass * (angle * f64::from(phase)).sin().powi(2)
        });
        let margin = fall.sum::<f64>().sqrt() - depth.sqrt();
        let is_needed = margin < 0.0;
        let least_step = if is_needed && j > 0 { LEAST_RUN } else { 1 };
        let step = ((margin.abs() / steepest) as u32).saturating_add(1).max(least_step);
        let next = j.saturating_add(step).min(end);
        match runs.last_mut() {
            Some(last) if is_needed && last.end == j => last.end = next,
            _ if is_needed => runs.push(j..next),
            _ => {}
        }
        j = next;
    }
    runs
}
