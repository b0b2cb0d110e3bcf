//! Takes arrays through many training steps in each submission. Their parameters and Adam's moments stay
//! on the device, and only the mini-batches go up.

use super::Gpu;
use super::array::{ArrayJob, add_batch};
use super::fault::device_error;
use super::kernel::{Kernel, SLOPE_WORDS, TEXEL_BYTES};
use super::queue::{HEADER_BYTES, SUBMISSION_SECONDS};
use super::resources::{JOB_BYTES, Resources, SIDE_BYTES, TABLE_BYTES, TABLE_ROW_BYTES, copy};
use super::training_buffers::{MAX_STEPS, REPORT_BYTES, StepDispatches, TrainingBuffers};
use crate::engine::{ARRAY_TILE, ArrayStep, ArrayTrainee, ArrayWord};
use crate::error::Result;
use crate::math::channel::Channel;
use crate::math::weighted::symbols::MAX_LEVELS;
use bytemuck::{bytes_of, bytes_of_mut, cast_slice, cast_slice_mut};
use std::time::Instant;

/// Four floats.
type Texel = [f32; 4];

/// The texels of the link's transition matrix, with which the device's state begins.
const LINK_TEXELS: usize = (MAX_LEVELS * MAX_LEVELS / 4) as usize;
/// The texels that precede an array's words: its row weights for even and for odd steps, and its schedule.
const HEAD_TEXELS: usize = 4;
/// The texels of one `ArrayWord`.
const WORD_TEXELS: usize = size_of::<ArrayWord>() / TEXEL_BYTES;
/// The texels of one of Adam's moments for a word.
const MOMENT_TEXELS: usize = SLOPE_WORDS.div_ceil(4);
/// The most arrays that train together. Their jobs and reports then fit a submission of `MAX_STEPS`.
const MOST_ARRAYS: usize = REPORT_BYTES / 4 / MAX_STEPS;
const _: () = assert!(HEADER_BYTES + MOST_ARRAYS * MAX_STEPS * size_of::<ArrayJob>() <= JOB_BYTES);

/// The texels of one array's state, if it has this many `words`.
fn state_texels(words: usize) -> usize {
    HEAD_TEXELS + words * (WORD_TEXELS + 2 * MOMENT_TEXELS)
}

/// The most arrays of this many `words` whose state goes up at once.
pub fn most_arrays(words: usize) -> usize {
    ((SIDE_BYTES / TEXEL_BYTES - LINK_TEXELS) / state_texels(words)).min(MOST_ARRAYS)
}

/// The device's state, as `array_update.wgsl` describes it.
fn pack(arrays: &[ArrayTrainee], link: &Channel) -> Vec<Texel> {
    let mut texels = vec![[0.0; 4]; LINK_TEXELS];
    for (sent, row) in
        texels.as_flattened_mut().chunks_mut(MAX_LEVELS as usize).take(link.words()).enumerate()
    {
        for (received, prob) in row[..link.words()].iter_mut().enumerate() {
            *prob = link.ln_transition(sent, received).exp() as f32;
        }
    }
    for ArrayTrainee { model, moments, prior_logit, schedule } in arrays {
        texels.extend([[model.row_weights[0], model.row_weights[1], *prior_logit, 0.0]; 2]);
        texels.extend_from_slice(cast_slice(bytes_of(schedule)));
        texels.extend_from_slice(cast_slice(&model.words));
        for moment in moments.as_flattened() {
            let mut padded = [[0.0; 4]; MOMENT_TEXELS];
            padded.as_flattened_mut()[..SLOPE_WORDS].copy_from_slice(cast_slice(bytes_of(moment)));
            texels.extend(padded);
        }
    }
    texels
}

/// Hands each array its state after this many `steps`.
fn unpack(arrays: &mut [ArrayTrainee], texels: &[Texel], steps: usize) {
    let words = arrays[0].model.words.len();
    for (array, state) in arrays.iter_mut().zip(texels[LINK_TEXELS..].chunks(state_texels(words))) {
        let [h0_weight, h1_weight, prior_logit, _] = state[steps % 2];
        (array.model.row_weights, array.prior_logit) = ([h0_weight, h1_weight], prior_logit);
        let (model, moments) = state[HEAD_TEXELS..].split_at(words * WORD_TEXELS);
        array.model.words.copy_from_slice(cast_slice(model));
        for (moment, padded) in
            array.moments.as_flattened_mut().iter_mut().zip(moments.chunks(MOMENT_TEXELS))
        {
            cast_slice_mut(bytes_of_mut(moment))
                .copy_from_slice(&padded.as_flattened()[..SLOPE_WORDS]);
        }
    }
}

/// The job of the array at `index` in the step with this `number`, whose rows begin at `first_row_texel`.
fn job(
    array: &ArrayTrainee,
    index: usize,
    step: &ArrayStep,
    number: usize,
    first_row_texel: usize,
) -> ArrayJob {
    let first = LINK_TEXELS + index * state_texels(array.model.words.len());
    ArrayJob {
        first_row_texel: first_row_texel as u32,
        tiles: (step.batch.rows.len() / ARRAY_TILE) as u32,
        weights_texel: (first + number % 2) as u32,
        next_weights_texel: (first + (number + 1) % 2) as u32,
        first_word_texel: (first + HEAD_TEXELS) as u32,
        pace: step.pace,
        stride: step.sizes.stride,
        unbias: step.sizes.unbias,
        ..ArrayJob::new(&step.batch, &array.model)
    }
}

impl Gpu {
    pub(super) fn train_arrays(
        &mut self,
        arrays: &mut [ArrayTrainee],
        levels: u32,
        link: &Channel,
        steps: &mut dyn Iterator<Item = ArrayStep>,
    ) -> Result<()> {
        let mut steps = steps.peekable();
        let Some(ArrayStep { batch, .. }) = steps.peek() else { return Ok(()) };
        let sensors = batch.sensors();
        let rows = batch.rows.len();
        let symbols = batch.words as u32;
        let words = sensors * batch.words;
        let owned = words.div_ceil(ARRAY_TILE) as u32;
        let gradient = Kernel::ArrayGradient { symbols, owned, in_steps: true };
        let tiles = rows / ARRAY_TILE;
        let dispatches = StepDispatches {
            gradient: self.dispatch(gradient, [arrays.len(), tiles, 1])?,
            updates: vec![
                self.dispatch(Kernel::ArrayUpdate { symbols, owned }, [arrays.len(), sensors, 1])?,
            ],
        };
        let partial_bytes =
            arrays.len() * tiles * 4 * gradient.geometry(self.queue.profile).job_words();
        let buffers = TrainingBuffers::new(
            &self.queue,
            std::slice::from_ref(&self.queue.table),
            partial_bytes,
        )?;
        let state = pack(arrays, link);
        let state_bytes = size_of_val(&state[..]);
        self.queue.upload(cast_slice(&state), |encoder, upload| {
            copy(encoder, upload, 0, &buffers.networks, 0, state_bytes);
        })?;

        let most_steps = MAX_STEPS.min(TABLE_BYTES / (rows * (sensors + 1) * TEXEL_BYTES));
        let step_cost = (arrays.len() * rows * words) as f64;
        let mut table = Vec::new();
        let mut jobs = Vec::new();
        let mut taken = 0;
        while steps.peek().is_some() {
            table.clear();
            jobs.clear();
            let in_time = (self.queue.pipeline(gradient)?.budget / step_cost) as usize;
            for step in steps.by_ref().take(in_time.clamp(1, most_steps)) {
                for (index, array) in arrays.iter().enumerate() {
                    jobs.push(ArrayJob {
                        levels,
                        ..job(array, index, &step, taken, table.len() / TEXEL_BYTES)
                    });
                }
                add_batch(&mut table, &step.batch);
                taken += 1;
            }
            let started = Instant::now();
            self.submit_array_steps(&buffers, &dispatches, &jobs, &table)?;
            let speed =
                (jobs.len() / arrays.len()) as f64 * step_cost / started.elapsed().as_secs_f64();
            self.queue.pipeline(gradient)?.budget = speed * SUBMISSION_SECONDS;
        }

        let readback = &self.queue.resources.readback;
        let record =
            |encoder: &mut _| copy(encoder, &buffers.networks, 0, readback, 0, state_bytes);
        self.queue.exchange("trained arrays", &[], record, state_bytes, |bytes| {
            unpack(arrays, cast_slice(bytes), taken);
            Ok(())
        })
    }

    /// Runs the `jobs`, which are listed by step and then by array, on the mini-batches in `table`.
    fn submit_array_steps(
        &mut self,
        buffers: &TrainingBuffers,
        dispatches: &StepDispatches,
        jobs: &[ArrayJob],
        table: &[u8],
    ) -> Result<()> {
        let arrays = dispatches.gradient.workgroups[0];
        let stamp = self.queue.next_stamp();
        let header = [arrays as u32, stamp];
        let Resources { upload, readback, jobs: job_buffer, .. } = &self.queue.resources;
        self.queue.exchange(
            "array steps",
            &[(0, cast_slice(&header)), (HEADER_BYTES, cast_slice(jobs)), (JOB_BYTES, table)],
            |encoder| {
                copy(encoder, upload, 0, job_buffer, 0, HEADER_BYTES + size_of_val(jobs));
                self.queue.table.fill(
                    encoder,
                    upload,
                    JOB_BYTES,
                    0..table.len().div_ceil(TABLE_ROW_BYTES),
                );
                buffers.record_steps(encoder, dispatches, jobs.len() / arrays);
                copy(encoder, &buffers.reports, 0, readback, 0, 4 * jobs.len());
            },
            4 * jobs.len(),
            |bytes| {
                let mut reports = jobs.iter().zip(cast_slice::<u8, u32>(bytes));
                let is_done = reports
                    .all(|(job, report)| report.wrapping_sub(stamp) == job.tiles * job.words);
                is_done
                    .then_some(())
                    .ok_or_else(|| device_error("a kernel did not finish its work"))
            },
        )
    }
}
