//! What the engines take and give. Each `repr(C)` struct has a twin in a shader, and a test holds
//! their layouts together.

use crate::math::Rate;
use crate::math::Rates;
use crate::math::goal::Goal;
use crate::source::{Band, SamplerParameters};
use bytemuck::{Pod, Zeroable};
use std::ops::Range;

/// A logit beyond which the unlikely bit counts as impossible in training. It keeps every product
/// clear of subnormals, which are slow where they are not flushed.
pub const CERTAIN: f32 = 50.0;
/// The most rows in one `PieceJob`.
pub const MAX_PIECE_ROWS: u32 = 256;
/// The most counts in one `DivergenceJob`.
pub const MAX_DIVERGENCE_COUNTS: u32 = 64;
/// The most `Hypotheses` in one call of `Engine::fusion` or `Engine::divergences`.
pub const MAX_PAIRS: usize = 1 << 15;
/// The most sensors in a `DirectJob`. One trial must fit in the 65,535 loop iterations that lavapipe,
/// Mesa's software driver, allows an invocation.
pub const MAX_DIRECT_SENSORS: u32 = 2_000;
/// The most `TableLine`s in one call of `Engine::direct`. They fit in the kernel's table beside the
/// largest table of densities.
pub const MAX_TABLE_LINES: usize = 120_000;
/// The most sensors in a `TiltedJob`; see `TiltedJob::MAX_DIGITS`.
pub const MAX_TILTED_SENSORS: u32 = 100_000;

/// The function of a row's logit z by which that row's gradient is weighted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Factor {
    /// σ′(z), for the gradient of γ.
    Slope = 0,
    /// σ(z), for cross-entropy under H0.
    Ones = 1,
    /// σ(−z), for cross-entropy under H1.
    Zeros = 2,
}

/// Consecutive rows of a loaded sample. Twin of `RowRange` in `include/rows.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct RowRange {
    /// The index of the sample.
    pub sample: u32,
    /// The index of the first row within the sample.
    pub start: u32,
    pub count: u32,
    /// A `Factor`, cast to its number.
    pub factor: u32,
}

/// Splits `range` into consecutive parts of at most `most` items.
pub fn parts(range: Range<u32>, most: u32) -> impl Iterator<Item = Range<u32>> {
    range
        .clone()
        .step_by(most as usize)
        .map(move |start| start..start + most.min(range.end - start))
}

impl RowRange {
    /// Splits the range into consecutive ranges of at most `most` rows.
    pub fn parts(self, most: u32) -> impl Iterator<Item = Self> {
        let rows = self.start..self.start + self.count;
        parts(rows, most).map(move |part| Self {
            start: part.start,
            count: part.len() as u32,
            ..self
        })
    }
}

/// Sorted scalar rows on which the logit is a straight line. Twin of `Job` in `pieces.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct PieceJob {
    pub range: RowRange,
    /// An MLP input on the line, from which the rows' inputs are measured.
    pub anchor: f32,
    /// The logit at the anchor, in nats.
    pub value: f32,
    /// The logit's slope, in nats for each unit of input.
    pub slope: f32,
}

/// The sums over a `PieceJob`'s rows, of weight w and logit z. Twin of `Outcome` in `pieces.wgsl`.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct PieceSums {
    /// Σ w·σ(z).
    pub ones: f32,
    /// Σ w·σ(−z).
    pub zeros: f32,
    /// Σ w·factor.
    pub pull: f32,
    /// Σ w·factor·(input − anchor).
    pub moment: f32,
}

/// Rows to take through a whole MLP. Twin of `Job` in `include/dense_job.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct DenseJob {
    pub range: RowRange,
    /// The MLP's index in the batch. Jobs come in rising order of it.
    pub network: u32,
}

/// The rates that reach a fusion centre, and the priors.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Hypotheses {
    pub rates: Rates,
    pub ln_priors: [f64; 2],
}

impl Hypotheses {
    /// Passes the rates that the sensors send through the goal's link.
    pub fn new(sent: Rates, goal: &Goal) -> Self {
        Self { rates: goal.received(sent), ln_priors: goal.ln_priors() }
    }

    /// The received bit's distribution under H0 and under H1, in the kernels' form.
    pub fn pmfs(&self) -> [Bernoulli; 2] {
        [0, 1].map(|h| Bernoulli::new(self.rates[h], self.ln_priors[h]))
    }
}

/// The distribution of a received bit under one hypothesis. Twin of `Bernoulli` in
/// `include/binomial.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Bernoulli {
    /// The probability of a one, raised to `FLOOR`.
    pub p: f32,
    /// The probability of a zero, raised to `FLOOR`.
    pub q: f32,
    /// The logarithm of the factor by which `p` was raised.
    pub lift_p: f32,
    /// The logarithm of the factor by which `q` was raised.
    pub lift_q: f32,
    /// A whole number, with p = coarse / 128 + fine. The split lets a kernel take the bulk of K·p in
    /// integers.
    pub coarse: f32,
    pub fine: f32,
    /// The logarithm of the hypothesis's prior probability.
    pub ln_prior: f32,
    /// Padding that fills the second texel, which is an entry of four floats in the kernel's table.
    pub unused: f32,
}

impl Bernoulli {
    /// The least probability that a kernel sees. Ten million over it is still finite in f32.
    const FLOOR: f64 = 1e-25;
    /// The lift of a rate of zero. Ten million times it is still finite.
    const LIFT_OF_ZERO: f64 = 1e22;

    fn new(rate: Rate, ln_prior: f64) -> Self {
        let lift = |ln: f64| (Self::FLOOR.ln() - ln).clamp(0.0, Self::LIFT_OF_ZERO) as f32;
        let p = rate.one();
        let q = rate.zero();
        let coarse = f64::from((128.0 * p + 0.5) as u8);
        let fine = if p < 0.5 { p - coarse / 128.0 } else { 1.0 - coarse / 128.0 - q };
        Self {
            p: p.max(Self::FLOOR) as f32,
            q: q.max(Self::FLOOR) as f32,
            lift_p: lift(rate.ln_one),
            lift_q: lift(rate.ln_zero),
            coarse: coarse as f32,
            fine: fine as f32,
            ln_prior: ln_prior as f32,
            unused: 0.0,
        }
    }
}

/// Converts a kernel's logarithm to f64. Kernels have finite stand-ins for ln 0, which become −∞.
pub fn widen_ln(ln: f32) -> f64 {
    // The shaders' `LN_ZERO` and the negated `Bernoulli::LIFT_OF_ZERO` both lie below this bound.
    if ln < -1e21 { f64::NEG_INFINITY } else { ln.into() }
}

/// Counts of ones on which a detector's logit is a straight line. Twin of `Job` in `divergence.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct DivergenceJob {
    /// The index of its `Hypotheses`.
    pub pair: u32,
    /// The number of sensors.
    pub k: u32,
    /// The first count of ones.
    pub first: u32,
    /// How many counts follow from there.
    pub count: u32,
    /// The true posterior's logit at the first count, in nats.
    pub truth: f32,
    /// The rise of the true logit for each further one.
    pub truth_slope: f32,
    /// The detector's logit less the true one, at the first count.
    pub gap: f32,
    /// The rise of `gap` for each further one.
    pub gap_slope: f32,
}

/// Trials of the whole chain, from readings to the decision. Twin of `Job` in `direct.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct DirectJob {
    /// The key of the random stream.
    pub key: [u32; 2],
    /// The number of the first trial within that stream.
    pub first_trial: u32,
    pub trials: u32,
    /// The number of sensors.
    pub k: u32,
    /// The fewest ones for which the centre decides H1.
    pub threshold: u32,
    /// P(H1).
    pub prior: f32,
    /// A scaled reading x becomes the MLP input x / (1 + squash · |x|), as in `Scaling`.
    pub squash: f32,
    /// Under each hypothesis, the scaled reading is location + scale · draw.
    pub location: [f32; 2],
    pub scale: [f32; 2],
    pub parameters: SamplerParameters,
    /// P(1 arrives | 0 is sent) and P(0 arrives | 1 is sent), as in `Link::crossovers`.
    pub crossovers: [f32; 2],
    /// Where the quantizer's `TableLine`s start in the table.
    pub first_line: u32,
    /// The number of those lines.
    pub lines: u32,
}

impl DirectJob {
    /// Splits the job into jobs of at most `most` trials, which draw the same numbers.
    pub fn parts(self, most: u32) -> impl Iterator<Item = Self> {
        parts(self.first_trial..self.first_trial + self.trials, most).map(move |part| Self {
            first_trial: part.start,
            trials: part.len() as u32,
            ..self
        })
    }
}

/// One piece of a quantizer's logit: a texel of the table in `direct.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct TableLine {
    /// The MLP input at which the piece begins.
    pub start: f32,
    /// The logit on the piece is value + slope · (input − anchor).
    pub anchor: f32,
    /// The logit at the anchor, in nats.
    pub value: f32,
    pub slope: f32,
}

/// Trials of importance sampling for P(count ≥ threshold), with `k` bits drawn at an exponentially
/// tilted rate. Twin of `Job` in `tilted.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct TiltedJob {
    /// The key of the random stream.
    pub key: [u32; 2],
    /// The number of the first trial within that stream.
    pub first_trial: u32,
    pub trials: u32,
    pub k: u32,
    pub threshold: u32,
    /// A bit is a one with probability numerator / 2^digits.
    pub numerator: u32,
    pub digits: u32,
    /// The count whose weight is 1.
    pub anchor: u32,
    /// How far the weight falls for each further one, in nats.
    pub tilt: f32,
}

impl TiltedJob {
    /// The most binary digits of the tilted rate. With `MAX_TILTED_SENSORS`, it keeps a trial within
    /// lavapipe's loop limit.
    pub const MAX_DIGITS: u32 = 24;

    /// Splits the job into jobs of at most `most` trials, which draw the same numbers.
    pub fn parts(self, most: u32) -> impl Iterator<Item = Self> {
        parts(self.first_trial..self.first_trial + self.trials, most).map(move |part| Self {
            first_trial: part.start,
            trials: part.len() as u32,
            ..self
        })
    }

    /// The number of calls of the random generator in one trial.
    pub fn draws(&self) -> u32 {
        self.k.div_ceil(32) * self.digits / 2
    }
}

/// What a `TiltedJob` gives, over the trials whose count reaches the threshold.
#[derive(Clone, Copy, Debug, Default)]
pub struct ImportanceSums {
    /// The sum of their importance weights, relative to the anchor's.
    pub sum: f64,
    /// The sum of the squares of those weights, for the standard error.
    pub squares: f64,
    /// The number of such trials.
    pub hits: u32,
}

impl std::ops::AddAssign for ImportanceSums {
    fn add_assign(&mut self, other: Self) {
        self.sum += other.sum;
        self.squares += other.squares;
        self.hits += other.hits;
    }
}

/// Some strata of one band, to draw from and add up. Twin of `Job` in `strata.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct BandJob {
    pub band: Band,
    /// The key of the random stream.
    pub key: [u32; 2],
    /// The band's index in its sample.
    pub index: u32,
    pub first_stratum: u32,
    /// The number of strata in this job.
    pub count: u32,
    /// The number of strata in the whole band.
    pub strata: u32,
}

impl BandJob {
    /// The most strata in one job. A longer sum would lose digits in f32.
    pub const MAX_STRATA: u32 = 512;
}

/// The weight of a job's draws is `sum · exp(ln_unit)`, times the band's own scale. Twin of
/// `Outcome` in `strata.wgsl`.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct BandSum {
    pub ln_unit: f32,
    pub sum: f32,
}
