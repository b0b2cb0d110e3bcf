//! Twin of `tilted.wgsl`, with one trial in each lane.
//!
//! A *lane* is one of the sixteen elements of a SIMD vector.

use crate::engine::{ImportanceSums, TiltedJob};
use crate::math::random::Trials;
use crate::math::simd::{Floats, LANES, Words, exp, indices, splat};
use fearless_simd::prelude::*;

/// A log weight is clamped to ± this, so that the weight's square is a normal f32.
const MAX_LN_WEIGHT: f32 = 40.0;

/// Draws the job's trials, and adds up the importance weights of those that reach the threshold.
#[inline(always)]
pub fn tilted<S: Simd>(simd: S, job: &TiltedJob) -> ImportanceSums {
    let mut sums = ImportanceSums::default();
    for done in (0..job.trials).step_by(LANES) {
        let trials = Trials { key: job.key, index: indices(simd) + (job.first_trial + done) };
        let mut ones = Words::splat(simd, 0);
        for sensor in (0..job.k).step_by(32) {
            // Thirty-two sensors' bits at once, as `tilted_bits` in the shader explains.
            let mut bits = Words::splat(simd, 0);
            for digit in (0..job.digits).step_by(2) {
                for (position, word) in (digit..).zip(trials.words(sensor + digit)) {
                    let is_one = (job.numerator >> position) & 1 == 1;
                    bits = if is_one { bits | word } else { bits & word };
                }
            }
            ones += (bits >> (32 - (job.k - sensor).min(32))).count_ones();
        }
        let hit = ones.simd_ge(job.threshold) & indices(simd).simd_lt(job.trials - done);
        let excess = ones.cast_signed().to_float::<Floats<S>>() - job.anchor as f32;
        let ln_weight = (excess * -job.tilt).max(-MAX_LN_WEIGHT).min(MAX_LN_WEIGHT);
        let weight = hit.select(exp(ln_weight), splat(simd, 0.0));
        sums += ImportanceSums {
            sum: weight.reduce_sum().into(),
            squares: (weight * weight).reduce_sum().into(),
            hits: hit.to_bitmask().count_ones(),
        };
    }
    sums
}
