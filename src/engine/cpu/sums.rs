//! Twins of `tilted_sums.wgsl` and `direct_sums.wgsl`, with one trial in each lane.
//!
//! A *lane* is one of the sixteen elements of a SIMD vector.

use crate::engine::{DirectSumJob, EVENT_BIT, TableLine, TiltedSumJob};
use crate::math::random::{Trials, uniform};
use crate::math::simd::{Floats, LANES, Words, indices, splat};
use crate::math::weighted::symbols::MAX_LEVELS;
use crate::source::{Noise, Sampler};
use fearless_simd::prelude::*;

/// Fills `sums` with the sum of the sensors' weights in each trial, from the trial `first` on.
#[inline(always)]
pub fn tilted<S: Simd>(simd: S, job: &TiltedSumJob, first: u32, sums: &mut [u32]) {
    let none = Words::splat(simd, 0);
    let steps = job.steps();
    for (first, sums) in (first..).step_by(LANES).zip(sums.chunks_mut(LANES)) {
        let trials = Trials { key: job.key, index: indices(simd) + first };
        let mut sum = none;
        for sensor in (0..job.sensors).step_by(2) {
            for &word in &trials.words(sensor)[..2.min(job.sensors - sensor) as usize] {
                for (&bound, &rise) in job.bounds[..steps].iter().zip(&job.rises) {
                    sum += word.simd_lt(bound).select(Words::splat(simd, rise), none);
                }
            }
        }
        sums.copy_from_slice(&<[u32; LANES]>::from(sum)[..sums.len()]);
    }
}

/// The word that the quantizer sends for each lane's reading.
#[inline(always)]
fn word_at<S: Simd>(lines: &[TableLine], readings: Floats<S>) -> Words<S> {
    let mut words = [0; LANES];
    for (lane, word) in words.iter_mut().enumerate() {
        *word = lines[lines[1..].partition_point(|line| line.start <= readings[lane])].value as u32;
    }
    Words::load_array(readings.simd, words)
}

/// Fills `sums` with the sum of the received weights in each trial, from the trial `first` on.
/// `EVENT_BIT` is set in the trials under H1.
#[inline(always)]
pub fn direct<S: Simd>(
    simd: S,
    sampler: &Sampler,
    lines: &[TableLine],
    job: &DirectSumJob,
    first: u32,
    sums: &mut [u32],
) {
    let (lines, flip_tree) = lines[job.first_line as usize..].split_at(job.lines as usize);
    // A row of the tree has no use for its first entry.
    let rows = flip_tree.chunks(1 << job.bits).take(1 << job.bits);
    let least_flip = rows.flat_map(|row| &row[1..]).map(|node| node.value).fold(1.0, f32::min);
    let weights = [&job.weights[..], &[job.silence]].concat();
    let none = Words::splat(simd, 0);
    for (first, sums) in (first..).step_by(LANES).zip(sums.chunks_mut(LANES)) {
        let trials = Trials { key: job.key, index: indices(simd) + first };
        let event = uniform(Trials { key: job.event_key, ..trials }.words(0)[0]).simd_le(job.prior);
        let location = event.select(splat(simd, job.location[1]), splat(simd, job.location[0]));
        let scale = event.select(splat(simd, job.scale[1]), splat(simd, job.scale[0]));
        let hypothesis = event.select(splat(simd, 1.0), splat(simd, 0.0));
        let mut sum = <[u32; LANES]>::from(event.select(Words::splat(simd, EVENT_BIT), none));
        for sensor in (0..job.sensors).step_by(2) {
            // The flips take the first four counters of a pair of sensors, the readings follow, and the losses
            // take the last.
            let counter = sensor * Noise::COUNTERS;
            let draws = sampler.draw(trials, counter + 4, hypothesis);
            let mut words = [
                word_at(lines, draws[0].mul_add(scale, location)),
                word_at(lines, draws[1].mul_add(scale, location)),
            ];
            let sent = words;
            for bit in 0..job.bits {
                for (side, random) in trials.words(counter + bit).into_iter().enumerate() {
                    let draws = uniform(random);
                    // Only a draw between the tree's least and greatest entries must look at it.
                    let flips_surely = draws.simd_lt(least_flip);
                    words[side] ^= flips_surely.select(Words::splat(simd, 1 << bit), none);
                    let mut lanes = (draws.simd_lt(job.greatest_flip) ^ flips_surely).to_bitmask();
                    while lanes != 0 {
                        let lane = lanes.trailing_zeros() as usize;
                        let flips = words[side][lane] ^ sent[side][lane];
                        let node = (sent[side][lane] << job.bits | 1 << bit | flips) as usize;
                        words[side][lane] ^= u32::from(draws[lane] < flip_tree[node].value) << bit;
                        lanes &= lanes - 1;
                    }
                }
            }
            if job.loss > 0.0 {
                for (words, random) in
                    words.iter_mut().zip(trials.words(counter + 2 * Noise::COUNTERS - 1))
                {
                    *words = uniform(random)
                        .simd_lt(job.loss)
                        .select(Words::splat(simd, MAX_LEVELS), *words);
                }
            }
            for words in &words[..2.min(job.sensors - sensor) as usize] {
                for (lane, sum) in sum.iter_mut().enumerate() {
                    *sum += weights[words[lane] as usize];
                }
            }
        }
        sums.copy_from_slice(&sum[..sums.len()]);
    }
}
