//! A tilted tail as a Fourier series over the sum's characteristic function.

use super::sum::{Tail, TiltedTail};
use crate::math::log_domain::ln_complement;
use rustfft::num_complex::Complex64;
use std::f64::consts::{PI, TAU};
use std::ops::Range;

/// The longest period. Offsets modulo it are exact in f32.
const MAX_PERIOD: f64 = (1 << 24) as f64;
/// The most that a tail may be off, as a share of itself, by the bound on its error.
const TOLERANCE: f64 = 1e-3;
/// Frequencies that are evaluated together.
const BLOCK: usize = 32;

/// The tilted mean of a tail is the mean of `term` over the frequencies 2π·j / `period`.
pub struct Series {
    pub tail: TiltedTail,
    /// A power of two, so that phases wrap around with the integers.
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

/// How much the sum's characteristic function falls with pairs of terms that lie `gap` apart.
struct Spread {
    gap: u32,
    mass: f64,
}

impl Series {
    /// For a reduced tail. `None` if the period would be too long.
    pub fn new(wanted: &Tail, depth: f64) -> Option<Self> {
        let mut tilt = wanted.saddle_point();
        // A threshold below the mean is reached from the other side.
        let opposite = (tilt == 0.0).then(|| wanted.opposite());
        let tail = opposite.as_ref().unwrap_or(wanted);
        if opposite.is_some() {
            tilt = tail.saddle_point();
        }
        let mut tilted = tail.tilted(tilt);
        // Near the mean, the period would grow without bound as the tilt falls.
        let least_tilt = tilted.variance.sqrt().max(widest(&tilted)).max(1.0).recip();
        if tilt < least_tilt {
            tilted = tail.tilted(least_tilt);
        }
        // By Bernstein's inequality, around a mean within two deviations of the threshold.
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
        let ln_own = self.tail.ln_scale + mean.max(0.0).ln();
        let ln_wanted = if self.is_opposite { ln_complement(ln_own) } else { ln_own };
        (self.tail.ln_scale + error.ln() < ln_wanted + TOLERANCE.ln()).then_some(ln_wanted)
    }

    /// The term at frequency `j` and at its mirror image, from the characteristic function there.
    pub fn term(&self, j: u32, characteristic: Complex64) -> SeriesSum {
        let turn = rotor(-1, j, self.period);
        self.term_of(
            j,
            characteristic * rotor(-self.tail.threshold, j, self.period),
            turn,
            (-self.tail.tilt).exp(),
        )
    }

    /// `centred` is that of the sum less the threshold, and `turn` is exp(−iθ).
    fn term_of(&self, j: u32, centred: Complex64, turn: Complex64, decay: f64) -> SeriesSum {
        let copies = if j == 0 || 2 * j == self.period { 1.0 } else { 2.0 };
        let term = copies * centred / (1.0 - decay * turn);
        SeriesSum { value: term.re, error: term.l1_norm() }
    }

    /// In f64. Twin of `weighted_tail.wgsl`.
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
                for (place, j) in block.enumerate() {
                    let term = self.term_of(j, centred[place], turns.values[place], decay);
                    sum.value += term.value;
                    sum.error += term.error;
                }
            }
        }
        sum.error *= 1e-15 * (self.tail.terms.sensors() + 4 * BLOCK as u64) as f64;
        sum
    }

    /// That of the sum less the threshold.
    fn centred_characteristic(&self, block: Range<u32>, waves: &mut Waves) -> [Complex64; BLOCK] {
        waves.set(-self.tail.threshold, block.clone(), self.period);
        let mut product = waves.values;
        let size = block.len();
        let mut own = [Complex64::ONE; BLOCK];
        for (count, terms) in self.tail.terms.iter() {
            own[..size].fill(Complex64::ONE);
            for term in terms {
                waves.set(term.offset, block.clone(), self.period);
                for (own, wave) in own[..size].iter_mut().zip(&waves.values) {
                    *own += term.chance * (wave - 1.0);
                }
            }
            if count > 1 {
                raise(&mut own[..size], count);
            }
            product[..size].iter_mut().zip(&own).for_each(|(product, own)| *product *= own);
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

/// Those of one offset over a block of frequencies. Where many kinds share it, as in a count, they are
/// computed once.
#[derive(Default)]
struct Waves {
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

fn widest(tail: &TiltedTail) -> f64 {
    tail.terms.symbols().iter().map(|term| term.offset.abs()).fold(0, i64::max) as f64
}

/// −ln |φ(θ)| is at least Σ 2 · mass · sin²(θ · gap / 2) over these.
fn spreads(tail: &TiltedTail, period: u32) -> Vec<Spread> {
    let mut spreads: Vec<Spread> = Vec::new();
    for (count, terms) in tail.terms.iter() {
        let likeliest = 1.0 - terms.iter().map(|term| term.chance).sum::<f64>();
        let mut add = |gap: u64, chances: f64| {
            let spread =
                Spread { gap: gap as u32 & (period - 1), mass: f64::from(count) * chances };
            match spreads.last_mut() {
                Some(last) if last.gap == spread.gap => last.mass += spread.mass,
                _ => spreads.push(spread),
            }
        };
        for (place, term) in terms.iter().enumerate() {
            add(term.offset.unsigned_abs(), likeliest * term.chance);
            for other in &terms[..place] {
                add(term.offset.abs_diff(other.offset), term.chance * other.chance);
            }
        }
    }
    spreads.sort_unstable_by_key(|spread| spread.gap);
    spreads.dedup_by(|later, earlier| {
        let is_same = later.gap == earlier.gap;
        earlier.mass += if is_same { later.mass } else { 0.0 };
        is_same
    });
    spreads
}

/// The root of that bound changes slowly with the frequency, so one value of it speaks for many.
fn frequencies(tail: &TiltedTail, period: u32, depth: f64) -> Vec<Range<u32>> {
    let spreads = spreads(tail, period);
    let angle = PI / f64::from(period);
    let steepest =
        spreads.iter().map(|spread| 2.0 * spread.mass * (angle * f64::from(spread.gap)).powi(2));
    let steepest = steepest.sum::<f64>().sqrt();
    let end = period / 2 + 1;
    // Without enough mass to rule out most frequencies, looking costs more than it saves.
    if spreads.iter().map(|spread| spread.mass).sum::<f64>() < depth {
        return std::iter::once(0..end).collect();
    }
    let mut runs: Vec<Range<u32>> = Vec::new();
    let mut j = 0;
    while j < end {
        let fall = spreads.iter().map(|spread| {
            let phase = spread.gap.wrapping_mul(j) & (period - 1);
            2.0 * spread.mass * (angle * f64::from(phase)).sin().powi(2)
        });
        let margin = fall.sum::<f64>().sqrt() - depth.sqrt();
        let is_needed = margin < 0.0;
        let least_step = if is_needed && j > 0 { 4 } else { 1 };
        let next = j
            .saturating_add(
                ((margin.abs() / steepest) as u32).max(least_step - 1).saturating_add(1),
            )
            .min(end);
        match runs.last_mut() {
            Some(last) if is_needed && last.end == j => last.end = next,
            _ if is_needed => runs.push(j..next),
            _ => {}
        }
        j = next;
    }
    runs
}
