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
/// What one step of the recurrence may round off, in units of [`SERIES_TOLERANCE`].
const STEP_ROUNDING: f32 = 0.1;
/// A sum from the recurrence is kept if the bound on its error is at most this many of those units.
const MOST_ERROR: f32 = 3.0;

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

/// In each lane, the side of a threshold that falls away from the mean. It is described as an upper tail,
/// of the opposite bit if it runs downward.
#[derive(Clone, Copy)]
struct Side<S: Simd> {
    /// 1 if it runs upward, and −1 if downward.
    direction: Floats<S>,
    k: Floats<S>,
    /// The count at which it starts.
    count: Floats<S>,
    p: Floats<S>,
    q: Floats<S>,
    /// How far that count lies above the mean.
    excess: Floats<S>,
}

/// In each lane, the sum of a side's terms over the first.
#[derive(Clone, Copy)]
struct SideSum<S: Simd> {
    side: Side<S>,
    sum: Floats<S>,
    /// A bound on the sum's error, in units of [`SERIES_TOLERANCE`].
    error: Floats<S>,
}

/// `threshold` is 1 to `k`.
#[inline(always)]
fn falling_side<S: Simd>(pmf: &Bernoullis<S>, k: Words<S>, threshold: Words<S>) -> Side<S> {
    let one = splat(k.simd, 1.0);
    let coarse = pmf.coarse.to_int::<fearless_simd::i32x16<S>>().bitcast::<Words<S>>();
    let excess = float((threshold << 7) - k * coarse) * (1.0 / 128.0) - float(k) * pmf.fine;
    let upward = excess.simd_gt(0.5);
    Side {
        direction: upward.select(one, -one),
        k: float(k),
        count: upward.select(float(threshold), float(k + 1 - threshold)),
        p: upward.select(pmf.p, pmf.q),
        q: upward.select(pmf.q, pmf.p),
        excess: upward.select(excess, one - excess),
    }
}

/// The sum of a `side` from the `next` rule's, which has one sensor more.
#[inline(always)]
fn from_next_rule<S: Simd>(side: Side<S>, next: &SideSum<S>) -> SideSum<S> {
    let Side { k, count, p, q, .. } = side;
    let rose = next.side.count.simd_gt(count);
    let factor = rose.select(p, q) * (k + 1.0) / rose.select(count + 1.0, k + 1.0 - count);
    SideSum {
        side,
        sum: factor.mul_add(rose.select(next.sum, next.sum - 1.0), q),
        error: factor * next.sum.mul_add(STEP_ROUNDING, next.error),
    }
}

/// Each lane's sum of terms over the first.
#[inline(always)]
fn tail_series<S: Simd>(Side { k, count, q, excess, .. }: Side<S>) -> Floats<S> {
    let zero = splat(k.simd, 0.0);
    let one = splat(k.simd, 1.0);
    let ahead = excess + q;
    let first_divisor = q * (count + 1.0);
    let mut term = (k - count).min(1.0);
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
            return sum;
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
    let first_k = Words::load_array(simd, jobs.map(|job| job.k));
    let rises = Words::load_array(simd, jobs.map(|job| job.rises));
    // The rules below this index may take their sums from the next rule's.
    let recurring = Words::load_array(simd, jobs.map(|job| job.recurs * (job.rules - 1)));
    let mut thresholds = [Words::load_array(simd, jobs.map(|job| job.threshold)); JOB_RULES];
    let rules = JOB_RULES.min(jobs.iter().map(|job| job.rules).fold(1, u32::max) as usize);
    for rule in 1..rules {
        thresholds[rule] = thresholds[rule - 1] + ((rises >> (rule as u32 - 1)) & 1);
    }
    for (h, pmf) in pmfs.iter().enumerate() {
        let side = falling_side(pmf, first_k, first_k);
        let mut next = SideSum { side, sum: splat(simd, 1.0), error: splat(simd, 0.0) };
        let mut by_rule = [[0.0; LANES]; JOB_RULES];
        for rule in (0..rules).rev() {
            let k = first_k + rule as u32;
            let side = falling_side(pmf, k, thresholds[rule].max(1).min(k));
            let mut found = from_next_rule(side, &next);
            let is_kept = recurring.simd_gt(rule as u32)
                & side.direction.simd_eq(next.side.direction)
                & found.error.simd_le(found.sum * MOST_ERROR);
            if !is_kept.all_true() {
                let series = tail_series(side);
                found.sum = is_kept.select(found.sum, series);
                found.error = is_kept.select(found.error, series);
            }
            by_rule[rule] = Lanes::from(found.sum * side.direction);
            next = found;
        }
        for (lane, sums) in (0..LANES).zip(&mut *sums) {
            sums.0[h] = std::array::from_fn(|rule| by_rule[rule][lane]);
        }
    }
}
