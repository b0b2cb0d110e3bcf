//! Twin of `fusion.wgsl` and its includes, which give the reasons for each step.
//!
//! A *lane* is one of the sixteen elements of a SIMD vector.

use crate::engine::{Bernoulli, FusionJob, JOB_RULES, TailSums};
use crate::math::simd::{Floats, LANES, Lanes, Words, load, splat};
use fearless_simd::prelude::*;

/// A series ends when a geometric bound on its remaining terms is below this share of the sum.
const SERIES_TOLERANCE: f32 = 2e-6;
/// The terms that a series adds between two checks of that bound.
const TERMS_PER_CHECK: usize = 4;

/// One [`Bernoulli`] in each lane, with the fields that the series needs.
struct Bernoullis<S: Simd> {
    p: Floats<S>,
    q: Floats<S>,
    coarse: Floats<S>,
    fine: Floats<S>,
}

/// Loads each lane's distribution under hypothesis `h`.
#[inline(always)]
fn gather<S: Simd>(simd: S, pmfs: &[&[Bernoulli; 2]; LANES], h: usize) -> Bernoullis<S> {
    let pmfs = pmfs.map(|pair| &pair[h]);
    Bernoullis {
        p: load(simd, &pmfs.map(|pmf| pmf.p)),
        q: load(simd, &pmfs.map(|pmf| pmf.q)),
        coarse: load(simd, &pmfs.map(|pmf| pmf.coarse)),
        fine: load(simd, &pmfs.map(|pmf| pmf.fine)),
    }
}

#[inline(always)]
fn float<S: Simd>(words: Words<S>) -> Floats<S> {
    words.cast_signed().to_float()
}

/// Gives each lane's sum of terms over the first, negated where the series runs downward. `threshold` is 1
/// to `k`.
#[inline(always)]
fn tail_series<S: Simd>(pmf: &Bernoullis<S>, k: Words<S>, threshold: Words<S>) -> Floats<S> {
    let zero = splat(k.simd, 0.0);
    let one = splat(k.simd, 1.0);
    let coarse = pmf.coarse.to_int::<fearless_simd::i32x16<S>>().bitcast::<Words<S>>();
    let excess = float((threshold << 7) - k * coarse) * (1.0 / 128.0) - float(k) * pmf.fine;
    let upward = excess.simd_gt(0.5);
    let count = upward.select(float(threshold), float(k + 1 - threshold));
    let q = upward.select(pmf.q, pmf.p);
    let ahead = upward.select(excess, one - excess) + q;
    let first_divisor = q * (count + 1.0);
    let mut term = (float(k) - count).min(1.0);
    let mut sum = one;
    let mut step = zero;
    loop {
        let mut fall = one;
        for _ in 0..TERMS_PER_CHECK {
            fall = ((ahead + step) / q.mul_add(step, first_divisor)).min(1.0);
            term = (-term).mul_add(fall, term);
            sum += term;
            step += 1.0;
        }
        let goes_on = term.simd_gt(fall * sum * SERIES_TOLERANCE);
        if !goes_on.any_true() {
            return upward.select(sum, -sum);
        }
        // A lane that has ended adds nothing more, so its sum does not depend on the other lanes.
        term = goes_on.select(term, zero);
    }
}

/// Sums the tails of up to `LANES` jobs, with one job in each lane.
#[inline(always)]
pub fn fusion<S: Simd>(
    simd: S,
    pmfs: &[[Bernoulli; 2]],
    jobs: &[FusionJob],
    sums: &mut [TailSums],
) {
    let jobs: [_; LANES] = std::array::from_fn(|lane| jobs.get(lane).unwrap_or(&jobs[0]));
    let pmfs = jobs.map(|job| &pmfs[job.pair as usize]);
    let pmfs = [gather(simd, &pmfs, 0), gather(simd, &pmfs, 1)];
    let mut k = Words::load_array(simd, jobs.map(|job| job.k));
    let mut threshold = Words::load_array(simd, jobs.map(|job| job.threshold));
    let rises = Words::load_array(simd, jobs.map(|job| job.rises));
    let most_rules = jobs.iter().map(|job| job.rules).fold(0, u32::max);
    for rule in 0..JOB_RULES.min(most_rules as usize) {
        for (h, pmf) in pmfs.iter().enumerate() {
            let series: Lanes = tail_series(pmf, k, threshold.max(1).min(k)).into();
            sums.iter_mut().zip(series).for_each(|(sums, sum)| sums.0[h][rule] = sum);
        }
        k += 1;
        threshold += (rises >> rule as u32) & 1;
    }
}
