//! Twin of `fusion.wgsl` and its includes, which give the reasons for each step.
//!
//! A *lane* is one of the sixteen elements of a SIMD vector.

use crate::engine::{Bernoulli, FusionJob, TailSum};
use crate::math::simd::{Floats, LANES, Words, load, splat};
use fearless_simd::prelude::*;

/// A series ends when a geometric bound on its remaining terms is below this share of the sum.
const SERIES_TOLERANCE: f32 = 2e-6;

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

/// Gives each lane's sum of terms over the first, and the excess of its threshold over the mean count.
/// The series runs upward where that excess is above a half. `threshold` is 1 to `k`.
#[inline(always)]
fn tail_series<S: Simd>(pmf: &Bernoullis<S>, k: Words<S>, threshold: Words<S>) -> [Floats<S>; 2] {
    let zero = splat(k.simd, 0.0);
    let one = splat(k.simd, 1.0);
    let coarse = pmf.coarse.to_int::<fearless_simd::i32x16<S>>().bitcast::<Words<S>>();
    let excess = float((threshold << 7) - k * coarse) * (1.0 / 128.0) - float(k) * pmf.fine;
    let upward = excess.simd_gt(0.5);
    let count = upward.select(float(threshold), float(k + 1 - threshold));
    let room = float(k) - count;
    let q = upward.select(pmf.q, pmf.p);
    let ahead = upward.select(excess, one - excess) + q;
    let mut term = room.min(1.0);
    let mut sum = one;
    let mut step = 0.0;
    while term.simd_gt(0.0).any_true() {
        let fall = ((ahead + step) / (q * (count + (step + 1.0)))).min(1.0);
        term -= term * fall;
        sum += term;
        step += 1.0;
        term =
            (term.simd_le(fall * sum * SERIES_TOLERANCE) | room.simd_le(step)).select(zero, term);
    }
    [sum, excess]
}

/// Sums both tails of up to `LANES` jobs, with one job in each lane.
#[inline(always)]
pub fn fusion<S: Simd>(
    simd: S,
    pmfs: &[[Bernoulli; 2]],
    jobs: &[FusionJob],
    sums: &mut [[TailSum; 2]],
) {
    let jobs: [_; LANES] = std::array::from_fn(|lane| jobs.get(lane).unwrap_or(&jobs[0]));
    let pmfs = jobs.map(|job| &pmfs[job.pair as usize]);
    let k = Words::load_array(simd, jobs.map(|job| job.k));
    let threshold = Words::load_array(simd, jobs.map(|job| job.threshold)).max(1).min(k);
    for h in 0..2 {
        let [sum, excess] = tail_series(&gather(simd, &pmfs, h), k, threshold);
        for (lane, sums) in sums.iter_mut().enumerate().take(LANES) {
            sums[h] = TailSum { sum: sum[lane], upward: u32::from(excess[lane] > 0.5) };
        }
    }
}
