//! An array's gradient, against the same sums in f64.

use super::{STRICT, USUAL, on};
use crate::engine::{ArrayBatch, ArrayModel, ArrayReading, ArrayRow, ArrayWord, UNITS};
use crate::math::log_domain::sigmoid;
use crate::math::random::{Generator, Stream};
use crate::testing::assert_close;
use rand::RngExt;
use std::array::from_fn;

fn drawn_batch(rng: &mut Generator, sensors: usize, words: usize) -> ArrayBatch {
    let mut batch = ArrayBatch { words, spread: 0.4, robustness: 0.6, ..ArrayBatch::default() };
    for row in 0..128 {
        batch.rows.push(ArrayRow {
            hypothesis: (row % 2) as f32,
            fold: (row % 5) as f32,
            unused: [0.0; 2],
        });
        batch.readings.extend((0..sensors).map(|_| ArrayReading {
            rank: rng.random_range(-1.0..1.0),
            dither: rng.random_range(-1.0..1.0),
            flips: if rng.random_bool(0.2) { rng.random_range(0..words) as f32 } else { 0.0 },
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

/// By Bonnet's recursion, scaled as the kernels round it.
fn basis(rank: f64) -> [f64; 4] {
    let mut legendre = vec![1.0, rank];
    for n in 1..4 {
        legendre.push(
            ((2 * n + 1) as f64 * rank * legendre[n] - n as f64 * legendre[n - 1]) / (n + 1) as f64,
        );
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
        let present = Vec::from_iter(
            readings.iter().enumerate().filter(|(_, reading)| reading.presence > 0.0),
        );
        let score = |sensor: usize| {
            dot(&model.words[sensor * batch.words].shape, &basis(readings[sensor].rank.into()))
        };
        let received = Vec::from_iter(present.iter().map(|&(sensor, reading)| {
            let dithered = score(sensor) + spread * f64::from(reading.dither);
            let own = &model.words[sensor * batch.words..][..batch.words];
            sensor * batch.words
                + (own.iter().filter(|word| dithered > word.cut.into()).count()
                    ^ reading.flips as usize)
        }));
        let units: [f64; UNITS] = from_fn(|unit| {
            received.iter().map(|&word| f64::from(model.words[word].weights[unit])).sum()
        });
        let gates: [f64; UNITS] =
            from_fn(|unit| f64::from(unit == 0 || units[unit] > 0.0) * [1.0, -1.0][unit % 2]);
        let logit: f64 = units.iter().zip(gates).map(|(unit, gate)| unit * gate).sum();
        if row.fold == model.left_out {
            continue;
        }
        let h = row.hypothesis as usize;
        false_alarms += f32::from(h == 0 && logit >= 0.0);
        let right = sigmoid([-logit, logit][h]);
        let slope = [1.0, -1.0][h]
            * f64::from(model.row_weights[h])
            * (1.0 - right)
            * right.powf(batch.robustness.into());
        for (&(sensor, reading), &word) in present.iter().zip(&received) {
            (0..UNITS).for_each(|unit| slopes[word][unit] += slope * gates[unit]);
            for (word, slopes) in
                model.words.iter().zip(&mut slopes).skip(sensor * batch.words).take(batch.words)
            {
                let density = (spread - (score(sensor) - f64::from(word.cut)).abs()).max(0.0)
                    / spread.powi(2);
                let pull = slope * density * dot(&word.rise, &gates);
                (0..4).for_each(|term| {
                    slopes[UNITS + term] += pull * basis(reading.rank.into())[term]
                });
                slopes[UNITS + 4] -= pull;
            }
        }
    }
    (slopes, false_alarms)
}

#[test]
fn the_array_gradient_matches_f64() {
    let mut rng = Stream::new(1).rng();
    for (sensors, words, models, engines) in
        [(3, 2, 2, STRICT), (21, 4, 2, USUAL), (257, 2, 1, USUAL), (257, 16, 13, USUAL)]
    {
        let batch = drawn_batch(&mut rng, sensors, words);
        let models = Vec::from_iter(
            (0..models).map(|index| drawn_model(&mut rng, sensors, words, index as f32 - 1.0)),
        );
        let expected = Vec::from_iter(models.iter().map(|model| reference(&batch, model)));
        on(engines, |engine| {
            for (found, (slopes, false_alarms)) in
                engine.array_gradients(&batch, &models).unwrap().iter().zip(&expected)
            {
                assert_eq!(found.false_alarms, *false_alarms);
                for (&found, &expected) in
                    bytemuck::cast_slice::<_, f32>(&found.words).iter().zip(slopes.as_flattened())
                {
                    assert_close(found.into(), expected, 2e-4 * (1.0 + expected.abs()));
                }
            }
        });
    }
}
