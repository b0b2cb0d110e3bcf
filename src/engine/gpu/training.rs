//! Schedules training steps on the device, many to a submission. The parameters and Adam's moments
//! go up with a cohort's first submission, and come back with its last.

use super::fault::device_error;
use super::kernel::{Kernel, PARTS, tile_rows};
use super::packed_weights::PackedShape;
use super::queue::{HEADER_BYTES, SUBMISSION_SECONDS};
use super::resources::{JOB_BYTES, PARTIAL_BYTES, Resources, SIDE_BYTES, copy};
use super::training_buffers::{Dispatch, MAX_STEPS, REPORT_BYTES, StepDispatches, TrainingBuffers};
use super::{Gpu, array_training};
use crate::engine::{ArrayStep, ArrayTrainee, Profile, Step, Trainee, Trainer};
use crate::error::Result;
use crate::math::channel::Channel;
use crate::network::Shape;
use crate::source::{Band, Strata};
use bytemuck::{Pod, Zeroable, cast_slice};
use std::time::Instant;

/// The number of padded vectors in a learner's state: the parameters, and Adam's two moments.
const VECTORS_PER_LEARNER: usize = 3;
/// The factor by which one step may overrun a submission's usual time before its learners are split up.
const OVERRUN: usize = 4;
/// The most steps, of all learners together, that the buffer of jobs holds.
const MAX_JOBS: usize = (JOB_BYTES - HEADER_BYTES) / size_of::<StepJob>();
// The buffer of reports must hold one for each job.
const _: () = assert!(MAX_JOBS * size_of::<StepReport>() <= REPORT_BYTES);

/// A step with its positions on the device. Twin of `Job` in `include/step.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct StepJob {
    /// The index of the learner's parameters among the vectors of `TrainingBuffers::networks`.
    pub network: u32,
    /// The sample's first row among all those loaded.
    pub first_row: u32,
    /// Where the step's partial gradients begin. Each mini-batch has `PARTS` of them.
    pub first_outcome: u32,
    /// The number of mini-batches in the step.
    pub batches: u32,
    pub step: Step,
}

/// What the loss kernel gives for one learner's step. Twin of `Report` in `include/step.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct StepReport {
    /// The factor on each hypothesis's part of the gradient.
    pub gains: [f32; 2],
    pub ln_loss: f32,
    /// The submission's stamp plus the number of rows that were done.
    pub completion: u32,
}

/// Trainees whose state is on the device together.
struct Cohort<'a, 'b> {
    trainees: &'a mut [&'b mut dyn Trainee],
    packed: PackedShape,
    /// Where each flat parameter lies in a padded MLP.
    positions: &'a [usize],
    /// The number of steps that each trainee has taken.
    taken: Vec<usize>,
    /// The most mini-batches that any trainee has in a step.
    batches: usize,
    /// The most rows that any trainee has in a step.
    rows: usize,
}

/// Some of a cohort's trainees, and how many steps each takes.
struct Submission {
    trainees: Vec<usize>,
    steps: usize,
}

impl Cohort<'_, '_> {
    fn steps_left(&self, trainee: usize) -> usize {
        self.trainees[trainee].steps() - self.taken[trainee]
    }

    /// Chooses as many trainees abreast as `OVERRUN` budgets of rows allow, and as many steps as one
    /// budget does. The trainees furthest from the end go first, so that the last submissions are wide
    /// too.
    fn next_submission(&self, budget: f64) -> Option<Submission> {
        let jobs = (budget as usize / self.rows).clamp(1, MAX_JOBS);
        let mut trainees =
            Vec::from_iter((0..self.taken.len()).filter(|&index| self.steps_left(index) > 0));
        trainees.sort_by_key(|&index| std::cmp::Reverse(self.steps_left(index)));
        trainees.truncate((OVERRUN * jobs).min(MAX_JOBS));
        let fewest_left = self.steps_left(*trainees.last()?);
        let steps = fewest_left.min((jobs / trainees.len()).max(1)).min(self.most_steps());
        Some(Submission { trainees, steps })
    }

    /// The most steps in one submission. It falls for large K, because one invocation sums a few √K
    /// terms of each loss in turn, however few rows the step has.
    fn most_steps(&self) -> usize {
        let sensors =
            self.trainees.iter().map(|trainee| trainee.sensors_in_loss()).fold(0, u32::max);
        MAX_STEPS / (1 + sensors.isqrt() as usize / 64)
    }

    fn is_finished(&self) -> bool {
        (0..self.taken.len()).all(|index| self.steps_left(index) == 0)
    }

    /// The number of floats in the mask of the parameters and all the trainees' states.
    fn state_floats(&self) -> usize {
        (1 + VECTORS_PER_LEARNER * self.trainees.len()) * self.packed.floats()
    }

    /// The contents of `TrainingBuffers::networks`.
    fn pack(&mut self) -> Vec<f32> {
        let floats = self.packed.floats();
        let mut values = vec![0.0; self.state_floats()];
        let (mask, states) = values.split_at_mut(floats);
        self.positions.iter().for_each(|&position| mask[position] = 1.0);
        for (trainee, values) in
            self.trainees.iter_mut().zip(states.chunks_mut(VECTORS_PER_LEARNER * floats))
        {
            let state = trainee.state();
            for (flat, &position) in self.positions.iter().enumerate() {
                values[position] = state.parameters[flat] as f32;
                values[floats + position] = state.adam.mean[flat];
                values[2 * floats + position] = state.adam.square[flat];
            }
        }
        values
    }

    /// Hands each trainee its state from the contents of `TrainingBuffers::networks`.
    fn unpack(&mut self, values: &[f32]) {
        let floats = self.packed.floats();
        for (trainee, values) in
            self.trainees.iter_mut().zip(values[floats..].chunks(VECTORS_PER_LEARNER * floats))
        {
            let state = trainee.state();
            for (flat, &position) in self.positions.iter().enumerate() {
                state.parameters[flat] = values[position].into();
                state.adam.mean[flat] = values[floats + position];
                state.adam.square[flat] = values[2 * floats + position];
            }
        }
    }

    /// Hands each trainee its losses, if every job did all of its rows.
    fn record(
        &mut self,
        submission: &Submission,
        jobs: &[StepJob],
        reports: &[StepReport],
        stamp: u32,
    ) -> Result<()> {
        for ((job, report), &trainee) in
            jobs.iter().zip(reports).zip(submission.trainees.iter().cycle())
        {
            if report.completion.wrapping_sub(stamp) != job.step.rows() {
                return Err(device_error("a kernel did not finish its work"));
            }
            self.trainees[trainee].record(report.ln_loss.into());
        }
        Ok(())
    }
}

impl Trainer for Gpu {
    fn load_strata(&mut self, samples: &[&Strata]) -> Result<()> {
        self.drawn = true;
        let bands = samples.iter().map(|strata| cast_slice(&strata.bands));
        self.load_pages(size_of::<Band>() / 4, &Vec::from_iter(bands))
    }

    fn descend(&mut self, shape: &Shape, trainees: &mut [&mut dyn Trainee]) -> Result<()> {
        let Some(batches) = trainees.iter().map(|trainee| trainee.batches_per_step()).max() else {
            return Ok(());
        };
        let rows = trainees.iter().map(|trainee| trainee.rows_per_step()).fold(1, usize::max);
        let packed = PackedShape::of(shape);
        let positions = Vec::from_iter(packed.positions(shape));
        let partial_bytes = batches * PARTS * 4 * packed.outcome_words();
        // A cohort is as large as the upload buffer and the partial gradients have room for.
        let state_room = (SIDE_BYTES / (4 * packed.floats()) - 1) / VECTORS_PER_LEARNER;
        let together = trainees.len().min(state_room).min(PARTIAL_BYTES / partial_bytes);
        let needed_bytes = together * partial_bytes;
        let buffers = match self.training.take().filter(|made| made.partial_bytes >= needed_bytes) {
            Some(made) => made,
            None => TrainingBuffers::new(&self.queue, &self.pages.pages, needed_bytes)?,
        };
        for trainees in trainees.chunks_mut(together) {
            let taken = vec![0; trainees.len()];
            let cohort = Cohort { trainees, packed, positions: &positions, taken, batches, rows };
            self.train_cohort(&buffers, cohort)?;
        }
        self.training = Some(buffers);
        Ok(())
    }

    fn most_arrays(&self, words: usize) -> usize {
        array_training::most_arrays(words)
    }

    fn descend_arrays(
        &mut self,
        arrays: &mut [ArrayTrainee],
        levels: u32,
        link: &Channel,
        steps: &mut dyn Iterator<Item = ArrayStep>,
    ) -> Result<()> {
        self.train_arrays(arrays, levels, link, steps)
    }
}

impl Gpu {
    /// Takes all the steps of a cohort, in submissions that are sized from the measured speed.
    fn train_cohort(&mut self, buffers: &TrainingBuffers, mut cohort: Cohort) -> Result<()> {
        let gradient = Kernel::StepGradient { packed: cohort.packed, drawn: self.drawn };
        let mut unsent = cohort.pack();
        while let Some(submission) = cohort.next_submission(self.queue.pipeline(gradient)?.budget) {
            let jobs = self.plan(&mut cohort, &submission);
            let dispatches = self.dispatches(gradient, &cohort, &submission, &jobs)?;
            let stamp = self.queue.next_stamp();
            let header = [submission.trainees.len() as u32, stamp];
            let state = std::mem::take(&mut unsent);
            let report_bytes = jobs.len() * size_of::<StepReport>();
            let returned_bytes = if cohort.is_finished() { 4 * cohort.state_floats() } else { 0 };
            let Resources { upload, readback, jobs: job_buffer, .. } = &self.queue.resources;
            let started = Instant::now();
            self.queue.exchange(
                "training steps",
                &[
                    (0, cast_slice(&header)),
                    (HEADER_BYTES, cast_slice(&jobs)),
                    (JOB_BYTES, cast_slice(&state)),
                ],
                |encoder| {
                    copy(encoder, upload, 0, job_buffer, 0, HEADER_BYTES + size_of_val(&jobs[..]));
                    copy(encoder, upload, JOB_BYTES, &buffers.networks, 0, size_of_val(&state[..]));
                    buffers.record_steps(encoder, &dispatches, submission.steps);
                    copy(encoder, &buffers.reports, 0, readback, 0, report_bytes);
                    copy(encoder, &buffers.networks, 0, readback, report_bytes, returned_bytes);
                },
                report_bytes + returned_bytes,
                |bytes| {
                    let (reports, state) = bytes.split_at(report_bytes);
                    if !state.is_empty() {
                        cohort.unpack(cast_slice(state));
                    }
                    cohort.record(&submission, &jobs, cast_slice(reports), stamp)
                },
            )?;
            let speed = (jobs.len() * cohort.rows) as f64 / started.elapsed().as_secs_f64();
            self.queue.pipeline(gradient)?.budget = speed * SUBMISSION_SECONDS;
        }
        Ok(())
    }

    /// The submission's jobs, by step and then by trainee.
    fn plan(&self, cohort: &mut Cohort, submission: &Submission) -> Vec<StepJob> {
        let mut jobs = Vec::with_capacity(submission.steps * submission.trainees.len());
        for _ in 0..submission.steps {
            for (slot, &trainee) in submission.trainees.iter().enumerate() {
                let step = cohort.trainees[trainee].plan(cohort.taken[trainee]);
                cohort.taken[trainee] += 1;
                jobs.push(StepJob {
                    network: (1 + VECTORS_PER_LEARNER * trainee) as u32,
                    first_row: self.pages.first_row(step.sample),
                    first_outcome: (slot * cohort.batches * PARTS) as u32,
                    batches: step.used_batches().count() as u32,
                    step,
                });
            }
        }
        jobs
    }

    /// The three kernels of each of the submission's steps, with their numbers of workgroups.
    fn dispatches(
        &mut self,
        gradient: Kernel,
        cohort: &Cohort,
        submission: &Submission,
        jobs: &[StepJob],
    ) -> Result<StepDispatches> {
        let packed = cohort.packed;
        let learners = submission.trainees.len();
        let batches = jobs.iter().flat_map(|job| job.step.used_batches());
        let most_rows = batches.map(|batch| batch.count as usize).fold(1, usize::max);
        let parts = most_rows.div_ceil(tile_rows(packed)).min(PARTS);
        let adam = Kernel::StepAdam(packed);
        let lanes = adam.geometry(Profile::Hardware).lanes;
        Ok(StepDispatches {
            gradient: self.dispatch(gradient, [parts, cohort.batches, learners])?,
            updates: vec![
                self.dispatch(Kernel::StepLoss(packed), [learners.div_ceil(lanes), 1, 1])?,
                self.dispatch(adam, [packed.floats().div_ceil(4 * lanes), learners, 1])?,
            ],
        })
    }

    pub(super) fn dispatch(&mut self, kernel: Kernel, workgroups: [usize; 3]) -> Result<Dispatch> {
        Ok(Dispatch { pipeline: self.queue.pipeline(kernel)?.inner.clone(), workgroups })
    }
}
