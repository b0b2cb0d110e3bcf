//! What the engines take and give to train an array: sensors with quantizers of their own, and a
//! centre of one layer. `docs/arrays.md` describes the model.

use crate::math::faults::Behaviour;
use crate::network::StepSizes;
use bytemuck::{Pod, Zeroable};

/// The number of the centre's units, each a sum of weights. The first enters the logit as it is. Each
/// other enters where it is positive: for H1 if its index is even, and against if it is odd.
pub const UNITS: usize = 16;
/// A mini-batch has a multiple of this many rows.
pub const ARRAY_TILE: usize = 64;
/// The most sensors in an array. With one more for the biases, their symbols fit in workgroup memory.
pub const MAX_ARRAY_SENSORS: usize = 256;

/// The rows of one step, which every model shares.
#[derive(Default)]
pub struct ArrayBatch {
    pub rows: Vec<ArrayRow>,
    /// Every sensor's reading, row by row.
    pub readings: Vec<ArrayReading>,
    /// The number of words, or symbols, that each sensor has. It is a power of two.
    pub words: usize,
    /// The most that the dither moves a score.
    pub spread: f32,
    /// q of the generalised cross-entropy (1 − p^q) / q; 0 is cross-entropy. The loss's slope is
    /// cross-entropy's times p^q, where p is the probability given to the true class.
    pub loss_q: f32,
}

/// What is known of a row beside its readings. It is one texel of `array_gradient.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct ArrayRow {
    /// The row's label: 0 for H0, and 1 for H1.
    pub hypothesis: f32,
    /// The fold of cross-validation that the row belongs to.
    pub fold: f32,
    pub unused: [f32; 2],
}

/// One sensor's reading in one row, with the random draws that act on it. It is one texel of
/// `array_gradient.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct ArrayReading {
    /// The reading's rank among its sensor's readings, scaled to run from −1 to 1.
    pub rank: f32,
    /// The noise on the score, in units of the batch's `spread`. It has a triangular density on −1 to
    /// 1.
    pub dither: f32,
    /// What the link does to the symbol, as [`Self::pack`] writes it. 0 leaves it as it is.
    pub mishap: f32,
    /// 0 for a silent sensor or a lost word, else 1.
    pub presence: f32,
}

impl ArrayReading {
    /// A sensor's `behaviour` and the `mask` of its flipped bits as one whole number. From the lowest,
    /// its groups of four bits are the mask, the offset, and 1 less the sign.
    pub fn pack(behaviour: Behaviour, mask: u32) -> f32 {
        (mask | behaviour.offset << 4 | ((1 - behaviour.sign) as u32) << 8) as f32
    }

    /// The symbol that arrives in place of the `right` one.
    #[inline(always)]
    pub fn received(&self, right: u32) -> u32 {
        let mishap = u32::from(self.mishap as u16);
        Behaviour { offset: mishap >> 4 & 15, sign: 1 - (mishap >> 8) as i32 }.sends(right)
            ^ (mishap & 15)
    }
}

/// One symbol of one sensor: ten texels of `array_gradient.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct ArrayWord {
    /// What the symbol adds to each unit, if it arrives.
    pub weights: [f32; UNITS],
    /// What sending the next symbol in its place adds, on average over the link.
    pub rise: [f32; UNITS],
    /// The sensor's score is the product of these with the `rank_basis`.
    pub shape: [f32; 4],
    /// The score above which the next symbol is sent.
    pub cut: f32,
    pub unused: [f32; 3],
}

/// The parameters of one array, and how its loss weights the rows.
pub struct ArrayModel {
    /// Every word, sensor by sensor.
    pub words: Vec<ArrayWord>,
    /// The weight in the loss of a row of H0, and of a row of H1.
    pub row_weights: [f32; 2],
    /// The rows of this fold count for nothing.
    pub left_out: f32,
}

/// The loss's derivatives by one `ArrayWord`. Twin of `WordSlopes` in `array_gradient.wgsl`.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct WordSlopes {
    pub weights: [f32; UNITS],
    /// The part of the derivative by the sensor's shape that acts through this word's cut.
    pub shape: [f32; 4],
    pub cut: f32,
}

/// The gradient of one `ArrayModel`'s loss on a batch.
#[derive(Clone, Debug)]
pub struct ArrayGradient {
    /// The derivatives by each word, in the model's order.
    pub words: Vec<WordSlopes>,
    /// The number of rows of H0 on which the centre decided H1.
    pub false_alarms: f32,
}

/// An array that a device trains for many steps: its model, and all that Adam's step on it needs.
pub struct ArrayTrainee {
    pub model: ArrayModel,
    /// Adam's first and second moments for each word. Each word of a sensor has those of its shape.
    pub moments: Vec<[WordSlopes; 2]>,
    /// The logit of the weight of H1 in the loss.
    pub prior_logit: f32,
    pub schedule: ArraySchedule,
}

/// What stays fixed while one array is trained: two texels of `array_update.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct ArraySchedule {
    /// Adam's learning rates for the quantizers, the linear unit and the hidden units.
    pub learning_rates: [f32; 3],
    /// The false alarms to aim for in a mini-batch, or 0 if there is no limit on them.
    pub wanted_alarms: f32,
    /// The number of each hypothesis's rows that the array is trained on.
    pub rows: [f32; 2],
    /// The mean number of those in a mini-batch.
    pub batch_rows: [f32; 2],
}

/// One step of every array that is being trained.
pub struct ArrayStep {
    pub batch: ArrayBatch,
    /// The share of the full learning rates that the step takes.
    pub pace: f32,
    /// Adam's sizes for a learning rate of `pace`.
    pub sizes: StepSizes,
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
