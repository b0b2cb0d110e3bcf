//! Packs an array's mini-batch and models into the kernel's table, and adds up its tiles.

use super::Gpu;
use super::cost::Job;
use super::kernel::{Kernel, SLOPE_WORDS, TEXEL_BYTES};
use super::resources::TABLE_BYTES;
use crate::engine::{ARRAY_TILE, ArrayBatch, ArrayGradient, ArrayModel, WordSlopes};
use crate::error::Result;
use bytemuck::{Pod, Zeroable, bytes_of, cast_slice, cast_slice_mut};

/// Tiles of a mini-batch's rows, to take through one model. `ArrayBatch`, `ArrayModel` and `ArrayStep`
/// describe the fields that come from them. Twin of `Job` in `include/array.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct ArrayJob {
    /// Where the rows begin in the table.
    pub first_row_texel: u32,
    pub tiles: u32,
    /// Where the model's texel of row weights lies.
    pub weights_texel: u32,
    /// Where the model's `ArrayWord`s begin.
    pub first_word_texel: u32,
    pub sensors: u32,
    /// The number of words that the sensors can send, summed over the sensors.
    pub words: u32,
    pub left_out: f32,
    pub spread: f32,
    pub loss_q: f32,
    // Only a training step on the device uses the fields below.
    /// Where the row weights of the next step go.
    pub next_weights_texel: u32,
    pub levels: u32,
    pub pace: f32,
    pub stride: f32,
    pub unbias: f32,
}

impl ArrayJob {
    /// A job of one tile, whose positions are still to be set.
    pub fn new(batch: &ArrayBatch, model: &ArrayModel) -> Self {
        Self {
            tiles: 1,
            sensors: batch.sensors() as u32,
            words: model.words.len() as u32,
            left_out: model.left_out,
            spread: batch.spread,
            loss_q: batch.loss_q,
            ..Self::zeroed()
        }
    }
}

/// Adds a mini-batch to the `table`: a texel for each row, each followed by its readings.
pub fn add_batch(table: &mut Vec<u8>, batch: &ArrayBatch) {
    for (row, readings) in batch.rows.iter().zip(batch.readings.chunks(batch.sensors())) {
        table.extend_from_slice(bytes_of(row));
        table.extend_from_slice(cast_slice(readings));
    }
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
        let kernel = Kernel::ArrayGradient { symbols: batch.words as u32, owned, in_steps: false };
        let mut table = Vec::new();
        add_batch(&mut table, batch);
        let batch_bytes = table.len();
        let at_once =
            (TABLE_BYTES - batch_bytes) / (TEXEL_BYTES + size_of_val(&models[0].words[..]));
        let blank = ArrayGradient { words: vec![WordSlopes::default(); words], false_alarms: 0.0 };
        let mut gradients = vec![blank; models.len()];
        for (models, gradients) in models.chunks(at_once).zip(gradients.chunks_mut(at_once)) {
            table.truncate(batch_bytes);
            let mut jobs = Vec::new();
            for (owner, model) in models.iter().enumerate() {
                let weights_texel = (table.len() / TEXEL_BYTES) as u32;
                let job = ArrayJob {
                    weights_texel,
                    first_word_texel: weights_texel + 1,
                    ..ArrayJob::new(batch, model)
                };
                for first_row in (0..batch.rows.len()).step_by(ARRAY_TILE) {
                    let first_row_texel = (first_row * (sensors + 1)) as u32;
                    jobs.push((owner, ArrayJob { first_row_texel, ..job }));
                }
                table.extend_from_slice(cast_slice(&[model.row_weights, [0.0; 2]]));
                table.extend_from_slice(cast_slice(&model.words));
            }
            self.run_owned(kernel, &table, jobs.into_iter(), |owner, outcomes| {
                add_tile(&mut gradients[owner], cast_slice(outcomes));
            })?;
        }
        Ok(gradients)
    }
}
