//! What the engines take and give to train an array: sensors with quantizers of their own, and a
//! centre of one layer. `docs/arrays.md` describes the model.

use bytemuck::{Pod, Zeroable};

/// The centre's sums. The first counts as it is. Each other counts where it is positive: for H1 if its
/// index is even, and against if it is odd.
pub const UNITS: usize = 16;
/// A mini-batch has a multiple of this many rows.
pub const ARRAY_TILE: usize = 64;
/// With one more for the biases, their symbols fit in workgroup memory.
pub const MAX_ARRAY_SENSORS: usize = 256;

/// The rows of one step, which every model shares.
#[derive(Default)]
pub struct ArrayBatch {
    pub rows: Vec<ArrayRow>,
    /// Those of each row in turn.
    pub readings: Vec<ArrayReading>,
    /// For each sensor: a power of two.
    pub words: usize,
    /// The most that the dither moves a score.
    pub spread: f32,
    /// The loss's slope is cross-entropy's, times the chance of the true class to this power.
    pub robustness: f32,
}

/// A texel of `array_gradient.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct ArrayRow {
    /// 0 or 1.
    pub hypothesis: f32,
    pub fold: f32,
    pub unused: [f32; 2],
}

/// A texel of `array_gradient.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct ArrayReading {
    /// From −1 to 1.
    pub rank: f32,
    /// From −1 to 1, with a triangular density.
    pub dither: f32,
    /// The link turns a symbol into its exclusive or with this.
    pub flips: f32,
    /// 0 for a silent sensor, else 1.
    pub presence: f32,
}

/// One symbol of one sensor: ten texels of `array_gradient.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct ArrayWord {
    /// What it adds to each unit, if it arrives.
    pub weights: [f32; UNITS],
    /// What sending the next symbol in its place adds, on average over the link.
    pub rise: [f32; UNITS],
    /// The sensor's score is the product of these with the `rank_basis`.
    pub shape: [f32; 4],
    /// The score above which the next symbol is sent.
    pub cut: f32,
    pub unused: [f32; 3],
}

pub struct ArrayModel {
    /// Those of each sensor in turn.
    pub words: Vec<ArrayWord>,
    /// Of a row of each hypothesis.
    pub row_weights: [f32; 2],
    /// The rows of this fold count for nothing.
    pub left_out: f32,
}

/// The loss's derivatives by one `ArrayWord`. Twin of `WordSlopes` in `array_gradient.wgsl`.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct WordSlopes {
    pub weights: [f32; UNITS],
    /// Through this word's cut alone.
    pub shape: [f32; 4],
    pub cut: f32,
}

#[derive(Clone, Debug)]
pub struct ArrayGradient {
    pub words: Vec<WordSlopes>,
    /// The rows of H0 on which the centre decided H1.
    pub false_alarms: f32,
}

impl ArrayBatch {
    pub fn sensors(&self) -> usize {
        self.readings.len() / self.rows.len()
    }
}

/// Legendre's polynomials of degrees 1 to 4, each with the variance of the first.
#[inline(always)]
pub fn rank_basis(rank: f32) -> [f32; 4] {
    let square = rank * rank;
    [
        rank,
        1.291 * (1.5 * square - 0.5),
        1.528 * rank * (2.5 * square - 1.5),
        1.732 * (square * (4.375 * square - 3.75) + 0.375),
    ]
}
