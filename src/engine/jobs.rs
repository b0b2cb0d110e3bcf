//! What the engines take and give. The `repr(C)` structs are shared with the shaders, which
//! document their fields.

use crate::math::Rate;
use crate::math::Rates;
use crate::math::binomial::ln_mass;
use crate::math::fusion::{CountRule, Goal};
use crate::math::log_domain::ln_complement;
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

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct RowRange {
    /// The index of the loaded sample.
    pub sample: u32,
    pub start: u32,
    pub count: u32,
    pub factor: u32,
}

/// `range` in parts of at most `most`, as (start, count).
pub fn parts(range: Range<u32>, most: u32) -> impl Iterator<Item = (u32, u32)> {
    range.clone().step_by(most as usize).map(move |start| (start, most.min(range.end - start)))
}

impl RowRange {
    pub fn parts(self, most: u32) -> impl Iterator<Item = Self> {
        let rows = self.start..self.start + self.count;
        parts(rows, most).map(move |(start, count)| Self { start, count, ..self })
    }
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct PieceJob {
    pub range: RowRange,
    pub anchor: f32,
    pub value: f32,
    pub slope: f32,
}

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct PieceSums {
    pub ones: f32,
    pub zeros: f32,
    pub pull: f32,
    pub moment: f32,
}

/// Rows for the dense kernels. Stretches come in rising order of `network`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct DenseJob {
    pub range: RowRange,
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

    pub fn laws(&self) -> [Bernoulli; 2] {
        [0, 1].map(|h| Bernoulli::new(self.rates[h], self.ln_priors[h]))
    }
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Bernoulli {
    pub p: f32,
    pub q: f32,
    pub lift_p: f32,
    pub lift_q: f32,
    pub coarse: f32,
    pub fine: f32,
    pub ln_prior: f32,
    pub unused: f32,
}

impl Bernoulli {
    /// Ten million over this floor is still finite in f32.
    const FLOOR: f64 = 1e-25;
    /// The lift of a rate of zero. Ten million times it is still finite.
    const LIFT_OF_ZERO: f64 = 1e22;

    fn new(rate: Rate, ln_prior: f64) -> Self {
        let lift = |ln: f64| (Self::FLOOR.ln() - ln).clamp(0.0, Self::LIFT_OF_ZERO) as f32;
        let law = Self::unlifted(rate.one(), rate.zero(), ln_prior);
        Self { lift_p: lift(rate.ln_one), lift_q: lift(rate.ln_zero), ..law }
    }

    /// The law without its lifts, which are zero for chances above the floor.
    pub(super) fn unlifted(p: f64, q: f64, ln_prior: f64) -> Self {
        let coarse = f64::from((128.0 * p + 0.5) as u8);
        let fine = if p < 0.5 { p - coarse / 128.0 } else { 1.0 - coarse / 128.0 - q };
        Self {
            p: p.max(Self::FLOOR) as f32,
            q: q.max(Self::FLOOR) as f32,
            lift_p: 0.0,
            lift_q: 0.0,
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

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct FusionJob {
    pub pair: u32,
    pub k: u32,
    pub threshold: u32,
}

impl FusionJob {
    pub fn new(pair: u32, CountRule { k, threshold }: CountRule) -> Self {
        Self { pair, k, threshold }
    }
}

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

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct LadderJob {
    pub top: FusionJob,
    pub count: u32,
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct DivergenceJob {
    pub pair: u32,
    pub k: u32,
    pub first: u32,
    pub count: u32,
    pub truth: f32,
    pub truth_slope: f32,
    pub gap: f32,
    pub gap_slope: f32,
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct DirectJob {
    pub key: [u32; 2],
    pub first_trial: u32,
    pub trials: u32,
    pub k: u32,
    pub threshold: u32,
    pub prior: f32,
    pub flip: f32,
    pub location: [f32; 2],
    pub scale: [f32; 2],
    pub squash: f32,
    pub noise_shape: f32,
    pub first_line: u32,
    pub lines: u32,
}

impl DirectJob {
    pub fn parts(self, most: u32) -> impl Iterator<Item = Self> {
        parts(self.first_trial..self.first_trial + self.trials, most)
            .map(move |(first_trial, trials)| Self { first_trial, trials, ..self })
    }
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct TiltedJob {
    pub key: [u32; 2],
    pub first_trial: u32,
    pub trials: u32,
    pub k: u32,
    pub threshold: u32,
    pub numerator: u32,
    pub digits: u32,
    pub anchor: u32,
    pub tilt: f32,
}

impl TiltedJob {
    /// With `MAX_TILTED_SENSORS`, it keeps a trial within lavapipe's loop limit.
    pub const MAX_DIGITS: u32 = 24;

    pub fn parts(self, most: u32) -> impl Iterator<Item = Self> {
        parts(self.first_trial..self.first_trial + self.trials, most)
            .map(move |(first_trial, trials)| Self { first_trial, trials, ..self })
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
