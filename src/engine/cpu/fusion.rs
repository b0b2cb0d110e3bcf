//! Twin of `fusion.wgsl` and `include/binomial.wgsl`, which give the reasons for each step.

use crate::engine::{Coin, FusionSums, Query};
use crate::math::lanes::{Floats, LANES, Lanes, Words, exp, ln, load, polynomial, splat};
use fearless_simd::{mask32x16, prelude::*};

const LN_ZERO: f32 = -1e30;

/// One coin in each lane.
struct Coins<S: Simd> {
    p: Floats<S>,
    q: Floats<S>,
    lift_p: Floats<S>,
    lift_q: Floats<S>,
    coarse: Floats<S>,
    fine: Floats<S>,
    ln_prior: Floats<S>,
}

#[inline(always)]
fn gather<S: Simd>(simd: S, coins: &[[Coin; 2]], pairs: &[u32; LANES], h: usize) -> Coins<S> {
    let fields = |pair: u32| bytemuck::cast_ref::<Coin, [f32; 8]>(&coins[pair as usize][h]);
    let mut all = [splat(simd, 0.0); 7];
    let shared = pairs.iter().fold(true, |same, &pair| same & (pair == pairs[0]));
    for (index, field) in all.iter_mut().enumerate() {
        *field = match shared {
            true => splat(simd, fields(pairs[0])[index]),
            false => load(simd, &pairs.map(|pair| fields(pair)[index])),
        };
    }
    let [p, q, lift_p, lift_q, coarse, fine, ln_prior] = all;
    Coins { p, q, lift_p, lift_q, coarse, fine, ln_prior }
}

#[inline(always)]
fn float<S: Simd>(words: Words<S>) -> Floats<S> {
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
    let (s, near) = (v * v, (v * v).simd_lt(0.25));
    let series = v * ((x + x) * s).mul_add(polynomial(s, ODD), excess);
    if near.all_true() {
        return series;
    }
    near.select(series, x * (ln(x.max(1.0) / mean) + lift) - excess)
}

#[inline(always)]
fn ln_mass<S: Simd>(
    coin: &Coins<S>,
    ones: Floats<S>,
    zeros: Floats<S>,
    excess: Floats<S>,
) -> Floats<S> {
    let (k, x, y) = (ones + zeros, ones.max(1.0), zeros.max(1.0));
    let width = ln(k / (x * y * std::f32::consts::TAU)) * 0.5;
    let ways = stirling_error(k) - stirling_error(x) - stirling_error(y) + width;
    ones.min(zeros).simd_eq(0.0).select(splat(k.simd, 0.0), ways)
        - deviance(ones, k * coin.p, excess, coin.lift_p)
        - deviance(zeros, k * coin.q, -excess, coin.lift_q)
}

/// The logarithm of a tail and the size of its slope.
#[inline(always)]
fn tail<S: Simd>(coin: &Coins<S>, k: Words<S>, wanted: Words<S>, upper: bool) -> [Floats<S>; 2] {
    let (zero, one) = (splat(k.simd, 0.0), splat(k.simd, 1.0));
    let threshold = wanted.max(1).min(k);
    let coarse = coin.coarse.to_int::<fearless_simd::i32x16<S>>().bitcast::<Words<S>>();
    let excess = float((threshold << 7) - k * coarse) * (1.0 / 128.0) - float(k) * coin.fine;
    let upward = excess.simd_gt(0.5);
    let back = upward.select(zero, one);
    let ones = float(threshold) - back;
    let zeros = float(k) - ones;
    let ln_first = ln_mass(coin, ones, zeros, excess - back);

    let (count, room) = (upward.select(ones, zeros), upward.select(zeros, ones));
    let q = upward.select(coin.q, coin.p);
    let ahead = upward.select(excess, one - excess) + q;
    let (mut term, mut sum, mut step) = (room.min(1.0), one, 0.0);
    while term.simd_gt(0.0).any_true() {
        let fall = ((ahead + step) / (q * (count + (step + 1.0)))).min(1.0);
        term -= term * fall;
        sum += term;
        step += 1.0;
        term = (term.simd_le(fall * sum * 2e-6) | room.simd_le(step)).select(zero, term);
    }

    let (ln_side, slope) = (ln_first + ln(sum), count * q / sum);
    let summed = if upper { upward } else { !upward };
    let mut tail = [ln_side.min(0.0), slope];
    if !summed.all_true() {
        let side = exp(ln_side);
        tail[0] = summed.select(tail[0], ln_one_plus(-side));
        tail[1] = summed.select(slope, slope * side / (one - side).max(1e-30));
    }
    let (always, never) = (zero, splat(k.simd, LN_ZERO));
    let at_zero = wanted.simd_eq(0);
    let fixed = if upper { at_zero.select(always, never) } else { at_zero.select(never, always) };
    let within = threshold.simd_eq(wanted);
    [within.select(tail[0], fixed), within.select(tail[1], zero)]
}

/// A tail as sensors are taken away.
#[derive(Clone, Copy)]
struct Walk<S: Simd> {
    ln_summed: Floats<S>,
    slope: Floats<S>,
    moved: Floats<S>,
    growth: Floats<S>,
}

impl<S: Simd> Walk<S> {
    /// Starts again from a summed tail, in the lanes that are `stale`.
    #[inline(always)]
    fn restart(&mut self, stale: mask32x16<S>, [ln_summed, slope]: [Floats<S>; 2]) {
        self.ln_summed = stale.select(ln_summed, self.ln_summed);
        self.slope = stale.select(slope, self.slope);
        self.moved = stale.select(splat(slope.simd, 0.0), self.moved);
        self.growth = stale.select(splat(slope.simd, 1.0), self.growth);
    }

    #[inline(always)]
    fn step(&mut self, [p, q]: [Floats<S>; 2], k: Floats<S>, edge: Floats<S>, drop: mask32x16<S>) {
        let share = self.slope / (k * drop.select(p, q));
        let factor = (drop.select(share, -share) + 1.0).max(1e-3);
        let inverse = splat(k.simd, 1.0) / factor;
        let spoilt = self.slope.simd_lt(1e-3) | p.min(q).simd_lt(1e-20);
        self.growth = spoilt.select(splat(k.simd, 1e3), (self.growth * inverse).max(1.0));
        self.slope = drop.select(edge - 1.0, k - edge) * (share * inverse);
        self.moved += ln(factor);
    }
}

/// The fields of `FusionSums`.
#[inline(always)]
fn combined<S: Simd>(ln_priors: [Floats<S>; 2], upper: &Walk<S>, lower: &Walk<S>) -> [Lanes; 5] {
    let (ln_false_alarm, ln_miss) = (upper.ln_summed + upper.moved, lower.ln_summed + lower.moved);
    let (a, b) = (ln_priors[0] + ln_false_alarm, ln_priors[1] + ln_miss);
    let odds = exp((-(a - b).abs()).max(-60.0));
    let major = splat(a.simd, 1.0) / (odds + 1.0);
    let slope0 = upper.slope * a.simd_gt(b).select(major, major * odds);
    let slope1 = -lower.slope * a.simd_gt(b).select(major * odds, major);
    [
        (a.max(b) + ln_one_plus(odds)).into(),
        ln_false_alarm.into(),
        ln_miss.into(),
        slope0.into(),
        slope1.into(),
    ]
}

/// Takes up to `LANES` queries.
#[inline(always)]
pub fn fusion<S: Simd>(simd: S, coins: &[[Coin; 2]], queries: &[Query], sums: &mut [FusionSums]) {
    let mut fields = [[0; LANES]; 5];
    for lane in 0..LANES {
        let query: [u32; 5] = bytemuck::cast(*queries.get(lane).unwrap_or(&queries[0]));
        fields.iter_mut().zip(query).for_each(|(field, value)| field[lane] = value);
    }
    let words = |field: usize| Words::load_array(simd, fields[field]);
    let (mut k, mut threshold, count, drops) = (words(1), words(2), words(3), words(4));
    let (idle, busy) = (gather(simd, coins, &fields[0], 0), gather(simd, coins, &fields[0], 1));
    let zero = splat(simd, 0.0);
    let mut upper = Walk { ln_summed: zero, slope: zero, moved: zero, growth: splat(simd, 1e3) };
    let mut lower = upper;
    for done in 0..queries.iter().map(|query| query.count).fold(0, u32::max) {
        let worn = upper.growth.max(lower.growth).simd_gt(8.0)
            | upper.moved.max(lower.moved).simd_gt(64.0);
        let stale = worn & count.simd_gt(done);
        if stale.any_true() {
            upper.restart(stale, tail(&idle, k, threshold, true));
            lower.restart(stale, tail(&busy, k, threshold, false));
        }
        let (found, mut end) = (combined([idle.ln_prior, busy.ln_prior], &upper, &lower), 0);
        for (lane, query) in queries.iter().enumerate().take(LANES) {
            end += query.count as usize;
            if done < query.count {
                sums[end - 1 - done as usize] =
                    bytemuck::cast(found.each_ref().map(|field| field[lane]));
            }
        }
        // A lane that has finished stays at a size that is safe to sum.
        let going = count.simd_gt(done + 1);
        let drop = ((drops >> done) & 1).simd_eq(1);
        upper.step([idle.p, idle.q], float(k), float(threshold), drop);
        lower.step([busy.q, busy.p], float(k), float(k + 1 - threshold), !drop);
        (k, threshold) = (going.select(k - 1, k), drop.select(threshold - 1, threshold));
    }
}
