//! Twins of `tilted_sums.wgsl` and `direct_sums.wgsl`, with one trial in each lane.
//!
//! A *lane* is one of the sixteen elements of a SIMD vector.

use crate::engine::{DirectSumJob, EVENT_BIT, StateDraw, TableLine, TiltedSumJob};
use crate::math::random::{Trials, uniform};
use crate::math::simd::{Floats, LANES, Words, exp, indices, ln, splat};
use crate::math::weighted::symbols::MAX_LEVELS;
use crate::source::{Fading, Noise, Sampler};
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
    /// Up to this many lines, comparing all lanes with each costs less than a search in each lane.
    const FEW_LINES: usize = 48;
    if lines.len() <= FEW_LINES {
        let mut words = Words::splat(readings.simd, lines[0].value as u32);
        for line in &lines[1..] {
            words = readings
                .simd_ge(line.start)
                .select(Words::splat(readings.simd, line.value as u32), words);
        }
        return words;
    }
    let mut words = [0; LANES];
    for (lane, word) in words.iter_mut().enumerate() {
        *word = lines[lines[1..].partition_point(|line| line.start <= readings[lane])].value as u32;
    }
    Words::load_array(readings.simd, words)
}

/// The state that all sensors share, in each lane's trial.
struct DrawnState<S: Simd> {
    factor: Floats<S>,
    gain: Floats<S>,
    place: [Floats<S>; 2],
}

impl<S: Simd> DrawnState<S> {
    #[inline(always)]
    fn new(draw: &StateDraw, trials: Trials<S>) -> Self {
        let zero = splat(trials.index.simd, 0.0);
        let mut state = Self { factor: zero, gain: zero + 1.0, place: [zero; 2] };
        if draw.loadings != [0.0; 2] {
            state.factor = Noise::Normal.draw(trials, StateDraw::FACTOR_COUNTER)[0];
        }
        if draw.fading != 0 {
            let fading = Fading::of_shader(draw.fading, draw.gain_shape);
            state.gain = fading.draw(trials, StateDraw::GAIN_COUNTER)[0];
        }
        if draw.gain_exponent < 0.0 {
            let [x, y] = trials.words(StateDraw::PLACE_COUNTER);
            state.place = [uniform(x) * draw.sides[0], uniform(y) * draw.sides[1]];
        }
        state
    }

    /// The gain at a sensor whose place this line holds.
    #[inline(always)]
    fn gain_at(&self, sensor: TableLine, exponent: f32) -> Floats<S> {
        let [x, y] = [self.place[0] - sensor.start, self.place[1] - sensor.anchor];
        exp(ln(x.mul_add(x, y * y).max(1.0)) * exponent)
    }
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
    let places = &lines[(job.first_line + job.state.first_place) as usize..];
    let (lines, flip_tree) = lines[job.first_line as usize..].split_at(job.lines as usize);
    // A row of the tree has no use for its first entry.
    let rows = flip_tree.chunks(1 << job.bits).take(1 << job.bits);
    let least_flip = rows.flat_map(|row| &row[1..]).map(|node| node.value).fold(1.0, f32::min);
    let weights = [&job.weights[..], &[job.silence]].concat();
    let none = Words::splat(simd, 0);
    for (first, sums) in (first..).step_by(LANES).zip(sums.chunks_mut(LANES)) {
        let trials = Trials { key: job.key, index: indices(simd) + first };
        let of_all = Trials { key: job.event_key, ..trials };
        let event = uniform(of_all.words(0)[0]).simd_le(job.prior);
        let state = DrawnState::new(&job.state, of_all);
        let loading =
            event.select(splat(simd, job.state.loadings[1]), splat(simd, job.state.loadings[0]));
        let location = event.select(splat(simd, job.location[1]), splat(simd, job.location[0]));
        let location = loading.mul_add(state.factor, location);
        let scale = event.select(splat(simd, job.scale[1]), splat(simd, job.scale[0]));
        let hypothesis = event.select(splat(simd, 1.0), splat(simd, 0.0));
        let mut sum = <[u32; LANES]>::from(event.select(Words::splat(simd, EVENT_BIT), none));
        for sensor in (0..job.sensors).step_by(2) {
            // The flips take the first four counters of a pair of sensors, the readings follow, and the losses
            // take the last.
            let counter = sensor * Noise::COUNTERS;
            let mut gains = [hypothesis * state.gain; 2];
            let mut locations = [location; 2];
            if job.state.gain_exponent < 0.0 {
                for side in 0..2 {
                    let gain =
                        state.gain_at(places[sensor as usize + side], job.state.gain_exponent);
                    gains[side] = hypothesis * gain;
                    // Where the signal is a shift, its amplitude falls.
                    locations[side] =
                        (location - job.location[0]).mul_add(gain.sqrt(), job.location[0]);
                }
            }
            let draws = sampler.draw_with_gains(trials, counter + 4, gains);
            let mut words = [
                word_at(lines, draws[0].mul_add(scale, locations[0])),
                word_at(lines, draws[1].mul_add(scale, locations[1])),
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
