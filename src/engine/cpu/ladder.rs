//! Twin of `ladder.wgsl`, which gives the reasons for each step. Each lane has its own pair.

use super::fusion::{float, fused, gather};
use crate::engine::{Ladder, LnErrors};
use crate::math::simd::{Floats, LANES, Lanes, Words, polynomial, splat, with_simd};
use fearless_simd::prelude::*;
use std::f32::consts::LN_2;
use std::mem::MaybeUninit;
use std::sync::Mutex;

/// The most sizes in a run. A CPU needs fewer runs than a GPU to keep busy.
const RUN: u32 = 512;
/// The bits of 1.0.
const ONE: u32 = 0x3f80_0000;

pub fn ladders(ladders: &[Ladder], k_max: u32) -> LnErrors {
    let height = Ladder::height(k_max);
    let count = ladders.len().div_ceil(LANES) * height as usize;
    // Zeroing the rows first would add a fifth to the time.
    let mut rows = Vec::with_capacity(count);
    let tiles = rows.spare_capacity_mut()[..count].chunks_mut(height as usize);
    let mut runs = Vec::new();
    for (mut rest, ladders) in tiles.zip(ladders.chunks(LANES)) {
        for run in Ladder::runs::<RUN>(height) {
            let own;
            (own, rest) = rest.split_at_mut(run.len());
            assert!(own.len().is_multiple_of(Ladder::BLOCK));
            runs.push((ladders, run.end, own));
        }
        assert!(rest.is_empty());
    }
    runs.sort_by_key(|run| std::cmp::Reverse(run.2.len()));
    share(runs, |(ladders, k, rows)| with_simd!(simd => climb(simd, ladders, k, rows)));
    // SAFETY: the runs cover the first `count` rows in whole blocks, `share` has passed each to
    // `climb`, and that writes every row of every block.
    unsafe { rows.set_len(count) };
    LnErrors::new(rows.into_flattened(), height, LANES)
}

/// Does `work` on each part, on the pool and on this thread too. With `par_iter` this thread would
/// sleep, and waking it takes as long as a small table does.
fn share<T: Send>(parts: Vec<T>, work: impl Fn(T) + Sync) {
    let threads = rayon::current_num_threads().min(parts.len());
    let parts = Mutex::new(parts.into_iter());
    let next = || parts.lock().unwrap_or_else(std::sync::PoisonError::into_inner).next();
    let drain = || std::iter::from_fn(next).for_each(&work);
    rayon::in_place_scope(|scope| {
        (1..threads).for_each(|_| scope.spawn(|_| drain()));
        drain();
    });
}

/// `offset` + ln x to within 7e-5, for x ≥ 1. It needs no division, unlike `simd::ln`.
#[inline(always)]
fn rough_ln<S: Simd>(x: Floats<S>, offset: Floats<S>) -> Floats<S> {
    // A float's bits are a piecewise-linear logarithm. A quartic in its mantissa adds the bend.
    const BEND: [f32; 5] = [-1.048_632_7, 2.128_029_5, -1.469_944_6, 0.447_180_53, -0.056_572_054];
    let bits = x.bitcast::<Words<S>>();
    let mantissa: Floats<S> = ((bits & 0x007f_ffff) | ONE).bitcast();
    let straight = float(bits).mul_add(LN_2 / 8_388_608.0, offset + (BEND[0] - 127.0 * LN_2));
    polynomial(mantissa, [BEND[1], BEND[2], BEND[3], BEND[4]]).mul_add(mantissa, straight)
}

/// Fills `rows`, which end at `k` sensors, for up to `LANES` ladders.
#[inline(always)]
fn climb<S: Simd>(simd: S, ladders: &[Ladder], k: u32, rows: &mut [MaybeUninit<Lanes>]) {
    let ladders: [_; LANES] = std::array::from_fn(|lane| ladders.get(lane).unwrap_or(&ladders[0]));
    let laws = ladders.map(|ladder| &ladder.laws);
    let idle = gather(simd, &laws, 0);
    let busy = gather(simd, &laws, 1);
    let threshold = Words::load_array(simd, ladders.map(|ladder| ladder.rule(k).threshold));
    let [ln_top, slope0, slope1] = fused(&idle, &busy, Words::splat(simd, k), threshold);

    let zero = splat(simd, 0.0);
    let one = splat(simd, 1.0);
    let a = slope0 / (idle.p * idle.q * k as f32);
    let b = -slope1 / (busy.p * busy.q * k as f32);
    let mut for_h0 = (b * busy.p - a * idle.p).max(0.0);
    let mut for_h1 = (a * idle.q - b * busy.q).max(0.0);
    let mut error = one;
    let mut ones = float(threshold) - 1.0;
    let mut doublings = zero;
    let p = idle.p * busy.p;
    let q = idle.q * busy.q;
    let over_p = one / p;
    let over_q = one / q;
    let p_over_q = p / q;
    let q_over_p = q / p;
    let mut size = k as f32;
    for block in rows.as_chunks_mut::<{ Ladder::BLOCK }>().0.iter_mut().rev() {
        let ln_unit = doublings.mul_add(LN_2, ln_top);
        let others: [f32; Ladder::BLOCK] = std::array::from_fn(|step| size - (step + 1) as f32);
        let shares = others.map(|others| others.max(1.0).recip());
        for ((row, others), share) in block.iter_mut().rev().zip(others).zip(shares) {
            row.write(rough_ln(error, ln_unit).into());
            // Floats that are not negative order as their bits do, and integers leave the
            // multipliers free.
            let gap = for_h1 - for_h0;
            let lower = signed(gap).simd_lt(0);
            error += signed(for_h0).min(signed(for_h1)).bitcast::<Floats<S>>();
            let share = lower.select(ones, splat(simd, others) - ones) * share;
            for_h0 = share * lower.select(for_h0 - for_h1, gap.mul_add(p_over_q, for_h0 * over_q));
            for_h1 = share * lower.select(gap.mul_add(-q_over_p, for_h1 * over_p), gap);
            ones -= lower.select(one, zero);
        }
        let exponent = error.bitcast::<Words<S>>() >> 23;
        let scale: Floats<S> = ((Words::splat(simd, 254) - exponent) << 23).bitcast();
        error = scale * error;
        for_h0 = flushed(scale * for_h0);
        for_h1 = flushed(scale * for_h1);
        doublings += float(exponent - 127);
        size -= Ladder::BLOCK as f32;
    }
}

/// Zero for an amount too small to count, which would otherwise decay through the slow subnormals.
#[inline(always)]
fn flushed<S: Simd>(amount: Floats<S>) -> Floats<S> {
    amount.simd_lt(1e-15).select(splat(amount.simd, 0.0), amount)
}

#[inline(always)]
fn signed<S: Simd>(x: Floats<S>) -> fearless_simd::i32x16<S> {
    x.bitcast()
}
