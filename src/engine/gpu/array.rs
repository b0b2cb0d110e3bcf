//! Packs an array's mini-batch and models into the kernel's table, and adds up its tiles.

use super::Gpu;
use super::cost::Job;
use super::kernel::{Kernel, SLOPE_WORDS, TEXEL_BYTES};
use super::resources::TABLE_BYTES;
use crate::engine::{ARRAY_TILE, ArrayBatch, ArrayGradient, ArrayModel, WordSlopes};
use crate::error::Result;
use bytemuck::{Pod, Zeroable, bytes_of, cast_slice, cast_slice_mut};

/// One tile of a mini-batch's rows, to take through one model. `ArrayBatch` and `ArrayModel` describe
/// the fields that come from them. Twin of `Job` in `array_gradient.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct ArrayJob {
    /// Where the tile's rows begin in the table.
    pub first_row_texel: u32,
    /// Where the model's `ArrayWord`s begin in the table.
    pub first_word_texel: u32,
    pub sensors: u32,
    /// The number of words that the sensors can send, summed over the sensors.
    pub words: u32,
    pub h0_weight: f32,
    pub h1_weight: f32,
    pub left_out: f32,
    pub spread: f32,
    pub loss_q: f32,
}

impl Job for ArrayJob {
    fn items(&self) -> u32 {
        self.words
    }

    fn cost(&self) -> f32 {
        (ARRAY_TILE as u32 * self.words) as f32
    }
}

/// Adds the outcomes of a tile's invocations, which own every `ARRAY_TILE`th word.
fn add_tile(gradient: &mut ArrayGradient, outcomes: &[f32]) {
    let outcome_words = outcomes.len() / ARRAY_TILE;
    let sums: &mut [f32] = cast_slice_mut(&mut gradient.words);
    for (word, sums) in sums.chunks_exact_mut(SLOPE_WORDS).enumerate() {
        let first = word % ARRAY_TILE * outcome_words + word / ARRAY_TILE * SLOPE_WORDS;
        sums.iter_mut().zip(&outcomes[first..]).for_each(|(sum, slope)| *sum += slope);
    }
    // Each outcome ends with its row's false alarm and then the completion.
    gradient.false_alarms +=
        outcomes[outcome_words - 2..].iter().step_by(outcome_words).sum::<f32>();
}

impl Gpu {
    /// Gives each model's gradient on the batch. The table holds the batch, and then as many models at
    /// a time as fit.
    pub(super) fn differentiate_arrays(
        &mut self,
        batch: &ArrayBatch,
        models: &[ArrayModel],
    ) -> Result<Vec<ArrayGradient>> {
        let sensors = batch.sensors();
        let words = sensors * batch.words;
        let owned = words.div_ceil(ARRAY_TILE) as u32;
        let kernel = Kernel::ArrayGradient { symbols: batch.words as u32, owned };
        let mut table = Vec::new();
        for (row, readings) in batch.rows.iter().zip(batch.readings.chunks(sensors)) {
            table.extend_from_slice(bytes_of(row));
            table.extend_from_slice(cast_slice(readings));
        }
        let batch_bytes = table.len();
        let at_once = (TABLE_BYTES - batch_bytes) / size_of_val(&models[0].words[..]);
        let blank = ArrayGradient { words: vec![WordSlopes::default(); words], false_alarms: 0.0 };
        let mut gradients = vec![blank; models.len()];
        for (models, gradients) in models.chunks(at_once).zip(gradients.chunks_mut(at_once)) {
            table.truncate(batch_bytes);
            let mut jobs = Vec::new();
            for (owner, model) in models.iter().enumerate() {
                for first_row in (0..batch.rows.len()).step_by(ARRAY_TILE) {
                    let job = ArrayJob {
                        first_row_texel: (first_row * (sensors + 1)) as u32,
                        first_word_texel: (table.len() / TEXEL_BYTES) as u32,
                        sensors: sensors as u32,
                        words: words as u32,
                        h0_weight: model.row_weights[0],
                        h1_weight: model.row_weights[1],
                        left_out: model.left_out,
                        spread: batch.spread,
                        loss_q: batch.loss_q,
                    };
                    jobs.push((owner, job));
                }
                table.extend_from_slice(cast_slice(&model.words));
            }
            self.run_owned(kernel, &table, jobs.into_iter(), |owner, outcomes| {
                add_tile(&mut gradients[owner], cast_slice(outcomes));
            })?;
        }
        Ok(gradients)
    }
}
