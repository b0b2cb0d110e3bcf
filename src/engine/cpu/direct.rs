//! Twin of `direct.wgsl`, with one trial in each lane.
//!
//! A *lane* is one of the sixteen elements of a SIMD vector.

use crate::engine::{DirectJob, TableLine};
use crate::math::random::{Trials, uniform};
use crate::math::simd::{Floats, LANES, exp, indices, load, splat};
use crate::source::{Noise, Sampler};
use fearless_simd::prelude::*;

/// Up to this many pieces, comparing every lane with each is faster than a search for each lane.
const FEW_LINES: usize = 24;

/// The quantizer's piecewise-linear logit at each lane's input.
#[inline(always)]
fn logit<S: Simd>(lines: &[TableLine], input: Floats<S>) -> Floats<S> {
    if lines.len() > FEW_LINES {
        let at = |x: f32| {
            let TableLine { anchor, value, slope, .. } =
                lines[lines[1..].partition_point(|line| line.start <= x)];
            value + slope * (x - anchor)
        };
        return load(input.simd, &<[f32; LANES]>::from(input).map(at));
    }
    let mut logit = (input - lines[0].anchor).mul_add(lines[0].slope, lines[0].value);
    for &TableLine { start, anchor, value, slope } in &lines[1..] {
        logit = input.simd_ge(start).select((input - anchor).mul_add(slope, value), logit);
    }
    logit
}

/// Gives 1 where a one reaches the centre, else 0. The one draw `dither` serves the quantizer and the
/// link.
#[inline(always)]
fn received_bit<S: Simd>(
    job: &DirectJob,
    lines: &[TableLine],
    reading: Floats<S>,
    dither: Floats<S>,
) -> Floats<S> {
    let logit = logit(lines, reading / reading.abs().mul_add(job.squash, 1.0));
    let odds = exp(-logit.abs());
    let likely_one = logit.simd_gt(0.0);
    // The link's crossover probabilities, for each bit that may be sent.
    let of_zero = splat(odds.simd, job.crossovers[0]);
    let of_one = splat(odds.simd, job.crossovers[1]);
    let of_likely = likely_one.select(of_one, of_zero);
    let of_unlikely = likely_one.select(of_zero, of_one);
    let unlikely = (dither * (odds + 1.0)).simd_lt(odds.mul_add(-of_unlikely + 1.0, of_likely));
    (likely_one ^ unlikely).select(splat(odds.simd, 1.0), splat(odds.simd, 0.0))
}

/// The number of wrong decisions in the job's trials.
#[inline(always)]
pub fn direct<S: Simd>(simd: S, sampler: &Sampler, lines: &[TableLine], job: &DirectJob) -> u32 {
    let lines = &lines[job.first_line as usize..][..job.lines as usize];
    let mut errors = 0;
    for done in (0..job.trials).step_by(LANES) {
        let trials = Trials { key: job.key, index: indices(simd) + (job.first_trial + done) };
        let event = uniform(trials.words(0)[0]).simd_le(job.prior);
        let location = event.select(splat(simd, job.location[1]), splat(simd, job.location[0]));
        let scale = event.select(splat(simd, job.scale[1]), splat(simd, job.scale[0]));
        let hypothesis = event.select(splat(simd, 1.0), splat(simd, 0.0));
        let mut ones = splat(simd, 0.0);
        for sensor in (0..job.k).step_by(2) {
            // Counter 0 gave the hypothesis. A pair of sensors takes its dithers first, then its
            // readings.
            let counter = 1 + sensor * Noise::COUNTERS;
            let dithers = trials.words(counter);
            let draws = sampler.draw(trials, counter + 1, hypothesis);
            let readings = [draws[0].mul_add(scale, location), draws[1].mul_add(scale, location)];
            ones += received_bit(job, lines, readings[0], uniform(dithers[0]));
            if sensor + 1 < job.k {
                ones += received_bit(job, lines, readings[1], uniform(dithers[1]));
            }
        }
        let wrong =
            (ones.simd_ge(job.threshold as f32) ^ event) & indices(simd).simd_lt(job.trials - done);
        errors += wrong.to_bitmask().count_ones();
    }
    errors
}
