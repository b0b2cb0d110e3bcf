//! What the engines take and give. Each `repr(C)` struct has a twin in a shader, and a test holds
//! their layouts together.

use crate::math::Rate;
use crate::math::Rates;
use crate::math::binomial::ln_mass;
use crate::math::count_rule::CountRule;
use crate::math::goal::Goal;
use crate::math::log_domain::ln_complement;
use crate::source::{Band, SamplerParameters};
use bytemuck::{Pod, Zeroable};
use std::ops::Range;

/// A logit beyond which the unlikely bit counts as impossible in training. It keeps every product
/// clear of subnormals, which are slow where they are not flushed.
pub const CERTAIN: f32 = 50.0;
pub const MAX_PIECE_ROWS: u32 = 256;
pub const MAX_DIVERGENCE_COUNTS: u32 = 64;
pub const MAX_PAIRS: usize = 1 << 15;
/// One trial must fit in the 65,535 loop iterations that lavapipe allows an invocation.
pub const MAX_DIRECT_SENSORS: u32 = 2_000;
/// In one call of `direct`. They fit the kernel's table beside the largest table of densities.
pub const MAX_TABLE_LINES: usize = 120_000;
pub const MAX_TILTED_SENSORS: u32 = 100_000;

/// What weights each row's gradient.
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
    /// In rows.
    pub start: u32,
    pub count: u32,
    /// A `Factor`.
    pub factor: u32,
}

/// `range` in parts of at most `most`.
pub fn parts(range: Range<u32>, most: u32) -> impl Iterator<Item = Range<u32>> {
    range
        .clone()
        .step_by(most as usize)
        .map(move |start| start..start + most.min(range.end - start))
}

impl RowRange {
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
    /// A network input.
    pub anchor: f32,
    /// The logit at the anchor, in nats.
    pub value: f32,
    /// In nats for each unit of input.
    pub slope: f32,
}

/// In units of the rows' weights. Twin of `Outcome` in `pieces.wgsl`.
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

/// Rows to take through a whole network. Twin of `Job` in `include/dense_job.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct DenseJob {
    pub range: RowRange,
    /// Its index in the batch. Jobs come in rising order of it.
    pub network: u32,
}

/// The rates that reach a fusion centre, and the priors.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Hypotheses {
    pub rates: Rates,
    pub ln_priors: [f64; 2],
}

impl Hypotheses {
    pub fn new(sent: Rates, goal: &Goal) -> Self {
        Self { rates: goal.received(sent), ln_priors: goal.ln_priors() }
    }

    pub fn pmfs(&self) -> [Bernoulli; 2] {
        [0, 1].map(|h| Bernoulli::new(self.rates[h], self.ln_priors[h]))
    }
}

/// The law of a received bit under one hypothesis. Twin of `Bernoulli` in `include/binomial.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Bernoulli {
    /// The chance of a one, raised to a floor.
    pub p: f32,
    /// That of a zero.
    pub q: f32,
    /// By how much `p` was raised, in nats.
    pub lift_p: f32,
    pub lift_q: f32,
    /// A whole number, with p = coarse / 128 + fine.
    pub coarse: f32,
    pub fine: f32,
    /// The hypothesis's prior, in nats.
    pub ln_prior: f32,
    /// Fills the second texel.
    pub unused: f32,
}

impl Bernoulli {
    /// Ten million over this floor is still finite in f32.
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

/// A kernel's logarithm, with its finite stand-ins for zero turned back.
pub fn widen_ln(ln: f32) -> f64 {
    if ln < -1e21 { f64::NEG_INFINITY } else { ln.into() }
}

/// One count rule. Twin of `FusionJob` in `include/tails.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct FusionJob {
    /// The index of its `Hypotheses`.
    pub pair: u32,
    /// In sensors.
    pub k: u32,
    /// In ones.
    pub threshold: u32,
}

impl FusionJob {
    pub fn new(pair: u32, CountRule { k, threshold }: CountRule) -> Self {
        Self { pair, k, threshold }
    }
}

/// The series of one binomial tail. Twin of `TailSum` in `fusion.wgsl`.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct TailSum {
    /// In units of the first term.
    pub sum: f32,
    /// 1 if the terms run up from the threshold, 0 if down from the count below it.
    pub upward: u32,
}

impl TailSum {
    /// P(count ≥ threshold), and its complement, for bits that are ones at `rate`.
    pub fn tail(self, rate: Rate, rule: CountRule) -> Rate {
        if rule.is_blind() {
            return Rate::new(if rule.threshold == 0 { 1.0 } else { 0.0 });
        }
        let first = rule.threshold - 1 + self.upward;
        let ln_side = (ln_mass(rule.k, first, rate) + f64::from(self.sum).ln()).min(0.0);
        let side = Rate { ln_one: ln_side, ln_zero: ln_complement(ln_side) };
        if self.upward == 1 { side } else { side.inverted() }
    }
}

/// Counts of ones on which a detector's logit is a straight line. Twin of `Job` in `divergence.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct DivergenceJob {
    /// The index of its `Hypotheses`.
    pub pair: u32,
    pub k: u32,
    /// The first count of ones.
    pub first: u32,
    /// How many counts follow from there.
    pub count: u32,
    /// The true posterior's logit at the first count, in nats.
    pub truth: f32,
    /// Its rise for each further one.
    pub truth_slope: f32,
    /// The detector's logit less the true one, at the first count.
    pub gap: f32,
    pub gap_slope: f32,
}

/// Trials of the whole chain, from readings to the decision. Twin of `Job` in `direct.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct DirectJob {
    /// The random generator's.
    pub key: [u32; 2],
    pub first_trial: u32,
    pub trials: u32,
    pub k: u32,
    pub threshold: u32,
    /// P(H1).
    pub prior: f32,
    /// As in `Scaling`.
    pub squash: f32,
    /// Under each hypothesis, the scaled reading is location + scale · draw.
    pub location: [f32; 2],
    pub scale: [f32; 2],
    pub parameters: SamplerParameters,
    /// The link, as in `Link::crossovers`.
    pub crossovers: [f32; 2],
    /// Where the quantizer's `TableLine`s start in the table.
    pub first_line: u32,
    pub lines: u32,
}

/// One piece of a quantizer's logit: a texel of the table in `direct.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct TableLine {
    /// The network input from which it holds.
    pub start: f32,
    pub anchor: f32,
    /// The logit at the anchor, in nats.
    pub value: f32,
    pub slope: f32,
}

impl DirectJob {
    pub fn parts(self, most: u32) -> impl Iterator<Item = Self> {
        parts(self.first_trial..self.first_trial + self.trials, most).map(move |part| Self {
            first_trial: part.start,
            trials: part.len() as u32,
            ..self
        })
    }
}

/// Trials of one tail, with bits drawn at a tilted rate. Twin of `Job` in `tilted.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct TiltedJob {
    /// The random generator's.
    pub key: [u32; 2],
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
    /// With `MAX_TILTED_SENSORS`, it keeps a trial within lavapipe's loop limit.
    pub const MAX_DIGITS: u32 = 24;

    pub fn parts(self, most: u32) -> impl Iterator<Item = Self> {
        parts(self.first_trial..self.first_trial + self.trials, most).map(move |part| Self {
            first_trial: part.start,
            trials: part.len() as u32,
            ..self
        })
    }

    /// Calls of the random generator in one trial.
    pub fn draws(&self) -> u32 {
        self.k.div_ceil(32) * self.digits / 2
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct TiltedSums {
    pub sum: f64,
    pub squares: f64,
    pub hits: u32,
}

impl std::ops::AddAssign for TiltedSums {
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
    /// The random generator's.
    pub key: [u32; 2],
    /// The band's place in its sample.
    pub index: u32,
    pub first_stratum: u32,
    pub count: u32,
    /// In the whole band.
    pub strata: u32,
}

impl BandJob {
    /// More would lose digits in f32.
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
