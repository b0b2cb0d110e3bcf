//! Twin of `fusion.wgsl` and its includes, which give the reasons for each step.

use crate::engine::{Bernoulli, FusionJob, TailSum};
use crate::math::simd::{Floats, LANES, Words, exp, ln, load, polynomial, splat};
use fearless_simd::prelude::*;

const LN_ZERO: f32 = -1e30;

/// One law in each lane.
pub struct Bernoullis<S: Simd> {
    pub p: Floats<S>,
    pub q: Floats<S>,
    lift_p: Floats<S>,
    lift_q: Floats<S>,
    coarse: Floats<S>,
    fine: Floats<S>,
    ln_prior: Floats<S>,
}

/// The laws of hypothesis `h`.
#[inline(always)]
pub fn gather<S: Simd>(simd: S, laws: &[&[Bernoulli; 2]; LANES], h: usize) -> Bernoullis<S> {
    let mut fields = [[0.0; LANES]; 7];
    for (lane, pair) in laws.iter().enumerate() {
        let values: [f32; 8] = bytemuck::cast(pair[h]);
        fields.iter_mut().zip(values).for_each(|(field, value)| field[lane] = value);
    }
    let mut all = [splat(simd, 0.0); 7];
    for (vector, field) in all.iter_mut().zip(&fields) {
        *vector = load(simd, field);
    }
    let [p, q, lift_p, lift_q, coarse, fine, ln_prior] = all;
    Bernoullis { p, q, lift_p, lift_q, coarse, fine, ln_prior }
}

#[inline(always)]
pub fn float<S: Simd>(words: Words<S>) -> Floats<S> {
    words.cast_signed().to_float()
}

#[inline(always)]
fn ln_one_plus<S: Simd>(x: Floats<S>) -> Floats<S> {
    x.abs().simd_lt(1e-3).select(x * x.mul_add(-0.5, 1.0), ln((x + 1.0).max(1e-30)))
}

#[inline(always)]
fn stirling_error<S: Simd>(n: Floats<S>) -> Floats<S> {
    let r = splat(n.simd, 1.0) / n;
    let series = r * polynomial(r * r, [1.0 / 12.0, -1.0 / 360.0, 0.00069]);
    n.simd_lt(1.5).select(splat(n.simd, 0.081_061_47), series)
}

#[inline(always)]
fn deviance<S: Simd>(
    x: Floats<S>,
    mean: Floats<S>,
    excess: Floats<S>,
    lift: Floats<S>,
) -> Floats<S> {
    const ODD: [f32; 10] = [
        1.0 / 3.0,
        1.0 / 5.0,
        1.0 / 7.0,
        1.0 / 9.0,
        1.0 / 11.0,
        1.0 / 13.0,
        1.0 / 15.0,
        1.0 / 17.0,
        1.0 / 19.0,
        0.0615,
    ];
    let v = excess / (x + mean);
    let s = v * v;
    let near = (v * v).simd_lt(0.25);
    let series = v * ((x + x) * s).mul_add(polynomial(s, ODD), excess);
    if near.all_true() {
        return series;
    }
    near.select(series, x * (ln(x.max(1.0) / mean) + lift) - excess)
}

#[inline(always)]
fn ln_mass<S: Simd>(
    law: &Bernoullis<S>,
    ones: Floats<S>,
    zeros: Floats<S>,
    excess: Floats<S>,
) -> Floats<S> {
    let k = ones + zeros;
    let x = ones.max(1.0);
    let y = zeros.max(1.0);
    let width = ln(k / (x * y * std::f32::consts::TAU)) * 0.5;
    let ways = stirling_error(k) - stirling_error(x) - stirling_error(y) + width;
    ones.min(zeros).simd_eq(0.0).select(splat(k.simd, 0.0), ways)
        - deviance(ones, k * law.p, excess, law.lift_p)
        - deviance(zeros, k * law.q, -excess, law.lift_q)
}

/// One tail's series in each lane.
struct Series<S: Simd> {
    sum: Floats<S>,
    /// The threshold less the mean count.
    excess: Floats<S>,
}

/// `threshold` is 1 to `k`. The series runs upward where the excess is above a half.
#[inline(always)]
fn tail_series<S: Simd>(law: &Bernoullis<S>, k: Words<S>, threshold: Words<S>) -> Series<S> {
    let zero = splat(k.simd, 0.0);
    let one = splat(k.simd, 1.0);
    let coarse = law.coarse.to_int::<fearless_simd::i32x16<S>>().bitcast::<Words<S>>();
    let excess = float((threshold << 7) - k * coarse) * (1.0 / 128.0) - float(k) * law.fine;
    let upward = excess.simd_gt(0.5);
    let count = upward.select(float(threshold), float(k + 1 - threshold));
    let room = float(k) - count;
    let q = upward.select(law.q, law.p);
    let ahead = upward.select(excess, one - excess) + q;
    let mut term = room.min(1.0);
    let mut sum = one;
    let mut step = 0.0;
    while term.simd_gt(0.0).any_true() {
        let fall = ((ahead + step) / (q * (count + (step + 1.0)))).min(1.0);
        term -= term * fall;
        sum += term;
        step += 1.0;
        term = (term.simd_le(fall * sum * 2e-6) | room.simd_le(step)).select(zero, term);
    }
    Series { sum, excess }
}

/// The logarithm of a tail and the size of its slope.
#[inline(always)]
fn tail<S: Simd>(
    law: &Bernoullis<S>,
    k: Words<S>,
    wanted: Words<S>,
    upper: bool,
) -> [Floats<S>; 2] {
    let zero = splat(k.simd, 0.0);
    let one = splat(k.simd, 1.0);
    let threshold = wanted.max(1).min(k);
    let Series { sum, excess } = tail_series(law, k, threshold);
    let upward = excess.simd_gt(0.5);
    let back = upward.select(zero, one);
    let ones = float(threshold) - back;
    let zeros = float(k) - ones;
    let ln_side = ln_mass(law, ones, zeros, excess - back) + ln(sum);
    let slope = upward.select(ones * law.q, zeros * law.p) / sum;
    let summed = if upper { upward } else { !upward };
    let mut tail = [ln_side.min(0.0), slope];
    if !summed.all_true() {
        let side = exp(ln_side);
        tail[0] = summed.select(tail[0], ln_one_plus(-side));
        tail[1] = summed.select(slope, slope * side / (one - side).max(1e-30));
    }
    let always = zero;
    let never = splat(k.simd, LN_ZERO);
    let at_zero = wanted.simd_eq(0);
    let fixed = if upper { at_zero.select(always, never) } else { at_zero.select(never, always) };
    let within = threshold.simd_eq(wanted);
    [within.select(tail[0], fixed), within.select(tail[1], zero)]
}

/// ln Pe, and its derivatives by the logits of the two rates.
#[inline(always)]
pub fn fused<S: Simd>(
    idle: &Bernoullis<S>,
    busy: &Bernoullis<S>,
    k: Words<S>,
    threshold: Words<S>,
) -> [Floats<S>; 3] {
    let false_alarm = tail(idle, k, threshold, true);
    let miss = tail(busy, k, threshold, false);
    let a = idle.ln_prior + false_alarm[0];
    let b = busy.ln_prior + miss[0];
    let odds = exp((-(a - b).abs()).max(-60.0));
    let major = splat(k.simd, 1.0) / (odds + 1.0);
    [
        a.max(b) + ln_one_plus(odds),
        false_alarm[1] * a.simd_gt(b).select(major, major * odds),
        -miss[1] * a.simd_gt(b).select(major * odds, major),
    ]
}

/// Takes up to `LANES` jobs.
#[inline(always)]
pub fn fusion<S: Simd>(
    simd: S,
    laws: &[[Bernoulli; 2]],
    jobs: &[FusionJob],
    sums: &mut [[TailSum; 2]],
) {
    let jobs: [_; LANES] = std::array::from_fn(|lane| jobs.get(lane).unwrap_or(&jobs[0]));
    let laws = jobs.map(|job| &laws[job.pair as usize]);
    let k = Words::load_array(simd, jobs.map(|job| job.k));
    let threshold = Words::load_array(simd, jobs.map(|job| job.threshold)).max(1).min(k);
    for h in 0..2 {
        let Series { sum, excess } = tail_series(&gather(simd, &laws, h), k, threshold);
        for (lane, sums) in sums.iter_mut().enumerate().take(LANES) {
            sums[h] = TailSum { sum: sum[lane], upward: u32::from(excess[lane] > 0.5) };
        }
    }
}
