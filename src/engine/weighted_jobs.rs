//! What the engines take to simulate a weighted sum. Each has a twin in a shader.

use crate::source::SamplerParameters;
use bytemuck::{Pod, Zeroable};

/// Set in a direct trial's sum under H1. A job's sums must stay below it.
pub const EVENT_BIT: u32 = 1 << 31;

/// Sensors of one kind, with symbols from a tilted law. Twin of `Job` in `tilted_sums.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct TiltedSumJob {
    /// The random generator's.
    pub key: [u32; 2],
    pub first_trial: u32,
    pub trials: u32,
    pub sensors: u32,
    pub unused: u32,
    /// A sensor adds each rise whose bound lies above its random word. Unused ones come last.
    pub bounds: [u32; 16],
    pub rises: [u32; 16],
}

/// Sensors of one kind, from their readings on. Twin of `Job` in `direct_sums.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct DirectSumJob {
    /// The random generator's.
    pub key: [u32; 2],
    /// That for the hypothesis, which every kind shares.
    pub event_key: [u32; 2],
    pub first_trial: u32,
    pub trials: u32,
    pub sensors: u32,
    /// P(H1).
    pub prior: f32,
    /// Under each hypothesis, the reading is location + scale · draw.
    pub location: [f32; 2],
    pub scale: [f32; 2],
    pub parameters: SamplerParameters,
    /// The greatest entry of the link's `Channel::flip_tree`. A random number above it flips nothing.
    pub greatest_flip: f32,
    /// The bits of a word that the link may flip: none on a perfect link.
    pub bits: u32,
    /// Where the quantizer's `TableLine`s start in the table. Each one's value is the word that is sent.
    /// They are followed by a line for each entry of the flip tree, with that entry as its value.
    pub first_line: u32,
    pub lines: u32,
    /// By word.
    pub weights: [u32; 16],
}

impl TiltedSumJob {
    /// It keeps an invocation within lavapipe's loop limit.
    pub const MAX_SENSORS: u32 = 1024;

    /// The rises that are used.
    pub fn steps(&self) -> usize {
        self.bounds.iter().rposition(|&bound| bound > 0).map_or(0, |last| last + 1)
    }
}

impl DirectSumJob {
    /// It keeps an invocation within lavapipe's loop limit.
    pub const MAX_SENSORS: u32 = 256;
}
