//! Twin of `array_gradient.wgsl`, with one of the centre's units in each lane.
//!
//! A *lane* is one of the sixteen elements of a SIMD vector.

use crate::engine::{ArrayBatch, ArrayGradient, ArrayModel, WordSlopes};
use crate::math::simd::{Floats, Lanes, load, splat};
use fearless_simd::prelude::*;

/// The logit is clamped to ± this in the loss, so that its exponential stays finite.
const MAX_LOGIT: f32 = 30.0;
/// The logit's derivative by each unit, where that unit is positive.
const SIGNS: Lanes = [1., -1., 1., -1., 1., -1., 1., -1., 1., -1., 1., -1., 1., -1., 1., -1.];
/// The logit's derivative by each unit, where that unit is not positive. Only the first still counts.
const LINEAR_UNIT: Lanes = [1., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.];

/// What a sensor made of one reading.
#[derive(Clone, Copy, Default)]
struct Sent {
    /// The score before the dither.
    score: f32,
    /// The symbol that reached the centre.
    received: usize,
}

/// The sum of the lanes, in an order that is the same on every instruction set.
#[inline(always)]
fn total<S: Simd>(values: Floats<S>) -> f32 {
    let (low, high) = values.split();
    let (low, high) = (low + high).split();
    let [a, b, c, d] = (low + high).into();
    (a + c) + (b + d)
}

/// The gradient of `model`'s loss on `batch`. `bases` holds the `rank_basis` of each reading.
#[inline(always)]
pub fn gradient<S: Simd>(
    simd: S,
    batch: &ArrayBatch,
    bases: &[[f32; 4]],
    model: &ArrayModel,
) -> ArrayGradient {
    let sensors = batch.sensors();
    let steepness = batch.spread.recip();
    let mut slopes = vec![WordSlopes::default(); model.words.len()];
    let mut false_alarms = 0.0;
    let mut sent = vec![Sent::default(); sensors];
    for (index, row) in batch.rows.iter().enumerate() {
        if row.fold == model.left_out {
            continue;
        }
        let readings = &batch.readings[index * sensors..][..sensors];
        let bases = &bases[index * sensors..][..sensors];
        // Forward: each sensor quantizes its dithered score, and the centre adds what arrives.
        let mut units = splat(simd, 0.0);
        for (sensor, words) in model.words.chunks_exact(batch.words).enumerate() {
            let reading = readings[sensor];
            let [shape, basis] = [words[0].shape, bases[sensor]];
            let score = (shape[0] * basis[0] + shape[1] * basis[1])
                + (shape[2] * basis[2] + shape[3] * basis[3]);
            let mut symbol = 0;
            for word in &words[..batch.words - 1] {
                symbol += usize::from(score + batch.spread * reading.dither > word.cut);
            }
            let received = reading.received(symbol as u32) as usize;
            units = load(simd, &words[received].weights).mul_add(reading.presence, units);
            sent[sensor] = Sent { score, received };
        }
        let gate = units.simd_gt(0.0).select(load(simd, &SIGNS), load(simd, &LINEAR_UNIT));
        let logit = total(gate * units);
        let side = 2.0 * row.hypothesis - 1.0;
        let odds_against = (-side * logit).clamp(-MAX_LOGIT, MAX_LOGIT).exp();
        let weight = model.row_weights[row.hypothesis as usize];
        let unit_slopes =
            gate * (-side * weight * odds_against * (1.0 + odds_against).powf(-1.0 - batch.loss_q));
        false_alarms += f32::from(side < 0.0 && logit >= 0.0);

        // Backward: a sensor that is silent has no slopes.
        for (sensor, slopes) in slopes.chunks_exact_mut(batch.words).enumerate() {
            let Sent { score, received } = sent[sensor];
            let heard = unit_slopes * readings[sensor].presence;
            slopes[received].weights = (load(simd, &slopes[received].weights) + heard).into();
            let words = &model.words[sensor * batch.words..][..batch.words - 1];
            for (word, slopes) in words.iter().zip(slopes) {
                // The dither's triangular density at the cut.
                let density = (1.0 - (score - word.cut).abs() * steepness).max(0.0) * steepness;
                // Among few cuts, a branch would cost more than it saves.
                if batch.words <= 4 || density > 0.0 {
                    let pull = density * total(heard * load(simd, &word.rise));
                    for (slope, basis) in slopes.shape.iter_mut().zip(bases[sensor]) {
                        *slope += pull * basis;
                    }
                    slopes.cut -= pull;
                }
            }
        }
    }
    ArrayGradient { words: slopes, false_alarms }
}
