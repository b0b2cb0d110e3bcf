//! Twin of `strata.wgsl`, with one stratum in each lane.
//!
//! A *lane* is one of the sixteen elements of a SIMD vector.

use crate::engine::{BandJob, BandSum};
use crate::math::random::{Trials, uniform};
use crate::math::simd::{Floats, LANES, Words, exp, indices, polynomial, splat};
use fearless_simd::prelude::*;

/// The cap on a draw's log weight above the job's unit, which keeps the sum finite.
const MAX_LN_WEIGHT: f32 = 60.0;

/// The logarithm of the weight that each of `strata` draws, less the band's scale.
#[inline(always)]
fn ln_weights<S: Simd>(job: &BandJob, strata: Words<S>) -> Floats<S> {
    let trials = Trials { key: job.key, index: Words::splat(strata.simd, job.index) };
    let position =
        uniform(trials.words_at(strata)[0]) + strata.cast_signed().to_float::<Floats<S>>();
    polynomial(position * (job.strata as f32).recip(), job.band.ln_weight)
}

/// Draws the job's strata, and adds up their weights.
#[inline(always)]
pub fn band_sum<S: Simd>(simd: S, job: &BandJob) -> BandSum {
    let end = job.first_stratum + job.count;
    // The largest weight is at one end. Lane 0 takes the first stratum, and the other lanes the last.
    let ends = ln_weights(job, indices(simd).min(1) * (job.count - 1) + job.first_stratum);
    let ln_unit = ends[0].max(ends[1]);
    let zero = splat(simd, 0.0);
    let mut sums = zero;
    for first in (job.first_stratum..end).step_by(LANES) {
        let strata = indices(simd) + first;
        let weights = exp((ln_weights(job, strata) - ln_unit).min(MAX_LN_WEIGHT));
        sums += strata.simd_lt(end).select(weights, zero);
    }
    BandSum { ln_unit, sum: sums.reduce_sum() }
}
