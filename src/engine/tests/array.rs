//! An array's gradient, against the same sums in f64.

use super::{STRICT, USUAL, on};
use crate::engine::{ArrayBatch, ArrayModel, ArrayReading, ArrayRow, ArrayWord, UNITS};
use crate::math::faults::Faults;
use crate::math::link::Link;
use crate::math::log_domain::sigmoid;
use crate::math::random::{Generator, Stream};
use crate::testing::assert_close;
use rand::RngExt;
use std::array::from_fn;

fn drawn_mishap(rng: &mut Generator, words: u32) -> f32 {
    let faults = "stuck0:0.1,stuck1:0.1,liar:0.1".parse::<Faults>().unwrap();
    let mishap = Link::PERFECT.with_faults(faults).with_flip(0.1).draw_mishap(words, rng);
    ArrayReading::pack(mishap.behaviour, mishap.mask)
}

fn drawn_batch(rng: &mut Generator, sensors: usize, words: usize) -> ArrayBatch {
    let mut batch = ArrayBatch { words, spread: 0.4, loss_q: 0.6, ..ArrayBatch::default() };
    for row in 0..128 {
        let [hypothesis, fold] = [(row % 2) as f32, (row % 5) as f32];
        batch.rows.push(ArrayRow { hypothesis, fold, unused: [0.0; 2] });
        batch.readings.extend((0..sensors).map(|_| ArrayReading {
            rank: rng.random_range(-1.0..1.0),
            dither: rng.random_range(-1.0..1.0),
            mishap: drawn_mishap(rng, words as u32),
            presence: rng.random_bool(0.9).into(),
        }));
    }
    batch
}

fn drawn_model(rng: &mut Generator, sensors: usize, words: usize, left_out: f32) -> ArrayModel {
    let size = (sensors as f32).sqrt().recip();
    let mut all = Vec::new();
    for _ in 0..sensors {
        let shape = from_fn(|_| rng.random_range(-0.5..0.5));
        all.extend((1..=words).map(|next| ArrayWord {
            weights: from_fn(|_| rng.random_range(-size..size)),
            rise: from_fn(|_| rng.random_range(-size..size)),
            shape,
            cut: if next < words { next as f32 / words as f32 - 0.5 } else { 1e9 },
            unused: [0.0; 3],
        }));
    }
    ArrayModel { words: all, row_weights: [0.3, 0.7], left_out }
}

/// Legendre's polynomials of degrees 1 to 4 by Bonnet's recursion, with the kernels' rounded scales.
fn basis(rank: f64) -> [f64; 4] {
    let mut legendre = vec![1.0, rank];
    for n in 1..4 {
        let next = (2 * n + 1) as f64 * rank * legendre[n] - n as f64 * legendre[n - 1];
        legendre.push(next / (n + 1) as f64);
    }
    from_fn(|term| [1.0, 1.291, 1.528, 1.732][term] * legendre[term + 1])
}

fn dot(a: &[f32], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(&a, b)| f64::from(a) * b).sum()
}

/// Each word's slopes in the order of `WordSlopes`, and the false alarms.
fn reference(batch: &ArrayBatch, model: &ArrayModel) -> (Vec<[f64; UNITS + 5]>, f32) {
    let spread = f64::from(batch.spread);
    let mut slopes = vec![[0.0; UNITS + 5]; model.words.len()];
    let mut false_alarms = 0.0;
    for (row, readings) in batch.rows.iter().zip(batch.readings.chunks(batch.sensors())) {
        if row.fold == model.left_out {
            continue;
        }
        // For each sensor that is not silent: its first word, its basis, its score and the word received.
        let mut present = Vec::new();
        let mut units = [0.0; UNITS];
        for (sensor, reading) in readings.iter().enumerate().filter(|(_, r)| r.presence > 0.0) {
            let first = sensor * batch.words;
            let basis = basis(reading.rank.into());
            let score = dot(&model.words[first].shape, &basis);
            let dithered = score + spread * f64::from(reading.dither);
            let words = &model.words[first..][..batch.words];
            let sent = words.iter().filter(|word| dithered > word.cut.into()).count();
            let mishap = reading.mishap as usize;
            let received =
                [sent, mishap / 16 % 16, batch.words - 1 - sent][mishap / 256] ^ (mishap % 16);
            (0..UNITS).for_each(|unit| units[unit] += f64::from(words[received].weights[unit]));
            present.push((first, basis, score, first + received));
        }
        let gates: [f64; UNITS] =
            from_fn(|unit| f64::from(unit == 0 || units[unit] > 0.0) * [1.0, -1.0][unit % 2]);
        let logit: f64 = units.iter().zip(gates).map(|(unit, gate)| unit * gate).sum();
        let h = row.hypothesis as usize;
        false_alarms += f32::from(h == 0 && logit >= 0.0);
        let right = sigmoid([-logit, logit][h]);
        let signed_weight = [1.0, -1.0][h] * f64::from(model.row_weights[h]);
        let slope = signed_weight * (1.0 - right) * right.powf(batch.loss_q.into());
        for (first, basis, score, received) in present {
            (0..UNITS).for_each(|unit| slopes[received][unit] += slope * gates[unit]);
            for (word, slopes) in model.words.iter().zip(&mut slopes).skip(first).take(batch.words)
            {
                let distance = (score - f64::from(word.cut)).abs();
                let density = (spread - distance).max(0.0) / spread.powi(2);
                let pull = slope * density * dot(&word.rise, &gates);
                (0..4).for_each(|term| slopes[UNITS + term] += pull * basis[term]);
                slopes[UNITS + 4] -= pull;
            }
        }
    }
    (slopes, false_alarms)
}

#[test]
fn the_array_gradient_matches_f64() {
    let mut rng = Stream::new(1).rng();
    let cases = [(3, 2, 2, STRICT), (21, 4, 2, USUAL), (257, 2, 1, USUAL), (257, 16, 13, USUAL)];
    for (sensors, words, models, engines) in cases {
        let batch = drawn_batch(&mut rng, sensors, words);
        // The first model leaves out fold −1, which no row has.
        let folds = (0..models).map(|index| index as f32 - 1.0);
        let models = Vec::from_iter(folds.map(|fold| drawn_model(&mut rng, sensors, words, fold)));
        let expected = Vec::from_iter(models.iter().map(|model| reference(&batch, model)));
        on(engines, |engine| {
            let gradients = engine.array_gradients(&batch, &models).unwrap();
            for (found, (slopes, false_alarms)) in gradients.iter().zip(&expected) {
                assert_eq!(found.false_alarms, *false_alarms);
                let found: &[f32] = bytemuck::cast_slice(&found.words);
                for (&found, &expected) in found.iter().zip(slopes.as_flattened()) {
                    assert_close(found.into(), expected, 2e-4 * (1.0 + expected.abs()));
                }
            }
        });
    }
}
