//! What the engines take to simulate a weighted sum. Each has a twin in a shader.

use crate::source::SamplerParameters;
use bytemuck::{Pod, Zeroable};

/// The bit that is set in a direct trial's sum under H1. A job's sums must stay below it.
pub const EVENT_BIT: u32 = 1 << 31;

/// Trials of importance sampling for sensors of one kind, whose symbols are drawn from an exponentially
/// tilted distribution. Twin of `Job` in `tilted_sums.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct TiltedSumJob {
    /// The key of the random stream.
    pub key: [u32; 2],
    pub first_trial: u32,
    pub trials: u32,
    pub sensors: u32,
    pub unused: u32,
    /// The tilted probability of reaching each symbol after the first, times 2^32. A sensor adds each
    /// rise whose bound lies above its random word. Unused bounds are 0, and come last.
    pub bounds: [u32; 16],
    /// The rise in weight that goes with each bound.
    pub rises: [u32; 16],
}

/// Trials of sensors of one kind, from their readings to the sum of the weights that arrive. Twin of
/// `Job` in `direct_sums.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct DirectSumJob {
    /// The key of the random stream for the readings and the link.
    pub key: [u32; 2],
    /// The key of the random stream for each trial's hypothesis and state, which every kind shares.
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
    /// The number of the quantizer's lines, without the flip tree.
    pub lines: u32,
    /// The weight that the centre adds for each received word.
    pub weights: [u32; 16],
    /// The probability that a word is lost.
    pub loss: f32,
    /// The weight that the centre adds for a lost word.
    pub silence: u32,
    pub state: StateDraw,
}

/// How a trial draws the state that all sensors share. With every field 0 there is none. Twin of
/// `StateDraw` in `direct_sums.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct StateDraw {
    /// Under each hypothesis, every reading gets this times one standard normal draw.
    pub loadings: [f32; 2],
    /// The width and height of the area, from whose first corner places are measured.
    pub sides: [f32; 2],
    /// The `Fading::shader_case` of a gain for all sensors, and its `Fading::shader_parameter`.
    pub fading: u32,
    pub gain_shape: f32,
    /// If it is negative, a sensor's gain is its squared distance from the source to this power.
    pub gain_exponent: f32,
    /// How far after the job's first line the sensors' places start in the table. Each is a line with x as
    /// its start and y as its anchor, and one more line follows the last.
    pub first_place: u32,
}

impl StateDraw {
    /// The counters of the state, among a trial's random words that all kinds share. Counter 0 gives the
    /// hypothesis.
    pub const FACTOR_COUNTER: u32 = 1;
    pub const PLACE_COUNTER: u32 = 2;
    pub const GAIN_COUNTER: u32 = 3;
}

impl TiltedSumJob {
    /// The most sensors in one job, which keeps an invocation within lavapipe's loop limit.
    pub const MAX_SENSORS: u32 = 1024;

    /// The number of rises that are used.
    pub fn steps(&self) -> usize {
        self.bounds.iter().rposition(|&bound| bound > 0).map_or(0, |last| last + 1)
    }
}

impl DirectSumJob {
    /// The most sensors in one job, which keeps an invocation within lavapipe's loop limit.
    pub const MAX_SENSORS: u32 = 256;
}
