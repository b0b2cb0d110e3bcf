//! What the engines take for the count of sensors whose rates depend on their distance from a source.

use bytemuck::{Pod, Zeroable};

/// Sensors at known places, and a threshold on the count of their ones.
pub struct PlacedCount {
    /// The x and y of each sensor, for at most `MAX_PLACED_SENSORS`.
    pub sensors: Vec<[f32; 2]>,
    /// The logit of a sensor's rate, at even steps in the logarithm of its squared distance from the source.
    /// The first is for a distance of up to 1. Each lies within ±[`Self::GREATEST_LOGIT`].
    pub logits: Vec<f32>,
    /// How many of those steps make one nat.
    pub steps_per_nat: f32,
    /// The event is that fewer ones than this arrive. It is from 1 to the number of sensors.
    pub threshold: u32,
}

impl PlacedCount {
    /// The bound on a logit's size, within which the search for the tilt ends in time.
    pub const GREATEST_LOGIT: f64 = 3e4;
    /// A log probability below this may have been changed by that bound.
    pub const LN_DEEPEST: f64 = -1e4;

    /// The job for a source at this `place`.
    pub fn job(&self, place: [f32; 2]) -> PlaceJob {
        PlaceJob {
            place,
            sensors: self.sensors.len() as u32,
            threshold: self.threshold,
            steps_per_nat: self.steps_per_nat,
            last_step: (self.logits.len() - 1) as f32,
        }
    }
}

/// One place of the source. [`PlacedCount`] describes the other fields. Twin of `Job` in `placed_tail.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct PlaceJob {
    pub place: [f32; 2],
    pub sensors: u32,
    pub threshold: u32,
    pub steps_per_nat: f32,
    /// The index of the last logit.
    pub last_step: f32,
}
