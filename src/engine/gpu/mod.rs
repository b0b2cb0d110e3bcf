//! The engine on wgpu: splits each operation into the kernels' jobs and gathers their outcomes.

mod adapter;
mod array;
mod array_training;
mod compile;
mod cost;
mod fault;
mod kernel;
mod packed_weights;
mod pages;
mod pci;
mod queue;
mod resources;
#[cfg(test)]
mod tests;
mod training;
mod training_buffers;
mod weighted;

#[cfg(feature = "cli")]
pub use adapter::mesa_selects_a_device;
pub use adapter::{Adapter, adapters};
#[cfg(test)]
pub use kernel::ELEMENTARY;
pub use kernel::Kernel;
pub use pci::PciAddress;

use super::array_jobs::*;
use super::jobs::*;
use super::{
    Description, DirectSumJob, Engine, FusionJob, JOB_RULES, Meanwhile, PlacedCount, Profile, Stop,
    TailSums, TakeSums, TiltedSumJob, Trainer,
};
use crate::error::Result;
use crate::math::weighted::map_error::Saddle;
use crate::math::weighted::series::{SeriesSum, TailSeries};
use crate::network::{Network, Shape};
use crate::source::{Sampler, WeightedRows};
use bytemuck::cast_slice;
use kernel::{HELD_LINES, TRIAL_LANES, rows_per_lane};
use packed_weights::{PackedShape, Packer};
use pages::Pages;
use queue::{Lookup, Queue};
use std::sync::Arc;
use std::time::Duration;
use training_buffers::TrainingBuffers;

/// About how many sensor readings, or calls of the random generator, one invocation takes: enough to
/// outweigh reading its job.
const INVOCATION_DRAWS: u32 = 2048;
/// The most jobs that `run_owned` lists at once.
const LISTED_JOBS: usize = 1 << 15;

/// The engine that runs the kernels on one open adapter.
pub struct Gpu {
    adapter: Adapter,
    queue: Queue,
    /// The samples that are loaded on the device.
    pages: Pages,
    /// Whether the pages hold bands to draw from, rather than rows.
    drawn: bool,
    /// The buffers of training on the device, made when the loaded samples are first trained on.
    training: Option<TrainingBuffers>,
    // The fields below are kept between calls, so that a training step allocates nothing.
    packer: Packer,
    piece_jobs: Vec<PieceJob>,
    dense_jobs: Vec<DenseJob>,
    /// For each of `dense_jobs`, the index of the caller's job that it is a part of.
    owners: Vec<usize>,
}

impl Gpu {
    fn new(adapter: Adapter, queue: Queue) -> Self {
        Self {
            adapter,
            queue,
            pages: Pages::default(),
            drawn: false,
            training: None,
            packer: Packer::default(),
            piece_jobs: vec![],
            dense_jobs: vec![],
            owners: vec![],
        }
    }

    /// Opens the device again if it was lost for lack of memory. A batch of training begins with this,
    /// so that a smaller one can follow one that failed.
    fn reopen_if_exhausted(&mut self) -> Result<()> {
        if self.queue.was_lost_for_lack_of_memory() {
            self.pages.clear();
            self.training = None;
            let stop = self.queue.stop.clone();
            self.queue = self.adapter.open_queue().map_err(|_| fault::out_of_memory())?;
            self.queue.stop = stop;
        }
        Ok(())
    }

    /// Replaces the samples on the device. Each is rows of `stride` values.
    fn load_pages(&mut self, stride: usize, samples: &[&[f32]]) -> Result<()> {
        self.pages.clear();
        self.training = None;
        self.reopen_if_exhausted()?;
        self.pages.load(&self.queue, stride, samples)
    }

    /// Runs (owner, job) pairs a bounded number at a time, and hands `take` each job's owner and
    /// outcomes. An owner is whatever tells the caller where those outcomes belong.
    fn run_owned<O: Copy, J: cost::Job>(
        &mut self,
        kernel: Kernel,
        table: &[u8],
        mut jobs: impl Iterator<Item = (O, J)>,
        mut take: impl FnMut(O, &[u32]),
    ) -> Result<()> {
        loop {
            let (owners, listed): (Vec<_>, Vec<_>) = jobs.by_ref().take(LISTED_JOBS).unzip();
            if listed.is_empty() {
                return Ok(());
            }
            let take = |job: usize, outcome: &[u32]| take(owners[job], outcome);
            self.queue.run(kernel, Lookup::Table(table), &listed, &mut || (), take)?;
        }
    }
}

/// The table that the binomial kernels read: the pmf of a received bit under H0 and H1, for each pair.
fn pmfs(pairs: &[Hypotheses]) -> Vec<[Bernoulli; 2]> {
    pairs.iter().map(Hypotheses::pmfs).collect()
}

impl Engine for Gpu {
    fn description(&self) -> &Description {
        &self.adapter.description
    }

    fn stop_when(&mut self, stop: Stop) {
        self.queue.stop = stop;
    }

    fn load(&mut self, samples: &[Arc<WeightedRows>]) -> Result<()> {
        self.drawn = false;
        let stride = samples.first().map_or(2, |sample| sample.stride());
        self.load_pages(stride, &Vec::from_iter(samples.iter().map(|sample| &sample.values[..])))
    }

    fn trainer(&mut self) -> Option<&mut dyn Trainer> {
        (self.queue.profile == Profile::Hardware).then_some(self)
    }

    fn submissions(&self) -> u64 {
        self.queue.submissions.get()
    }

    fn waited(&self) -> Duration {
        self.queue.waited.get()
    }

    fn band_sums(&mut self, jobs: &[BandJob], sums: &mut Vec<BandSum>) -> Result<()> {
        self.reopen_if_exhausted()?;
        sums.clear();
        let take = |_, outcome: &[u32]| sums.push(cast_slice(&outcome[..2])[0]);
        self.queue.run(Kernel::Strata, Lookup::Table(&[]), jobs, &mut || (), take)
    }

    fn piece_sums(
        &mut self,
        piece_jobs: &[PieceJob],
        sums: &mut Vec<PieceSums>,
        meanwhile: Meanwhile,
    ) -> Result<()> {
        self.piece_jobs.clear();
        self.piece_jobs.extend(
            piece_jobs.iter().map(|s| PieceJob { range: self.pages.locate(s.range), ..*s }),
        );
        sums.clear();
        let take = |_, outcome: &[u32]| sums.push(cast_slice(&outcome[..4])[0]);
        self.queue.run(Kernel::Pieces, self.pages.lookup(&[]), &self.piece_jobs, meanwhile, take)
    }

    fn dense_sums(
        &mut self,
        shape: &Shape,
        parameters: &[f32],
        dense_jobs: &[DenseJob],
        sums: &mut Vec<f64>,
        meanwhile: Meanwhile,
    ) -> Result<()> {
        let packed = PackedShape::of(shape);
        let count = shape.parameter_count();
        let kernel = Kernel::dense(packed, self.queue.has_subgroups);
        let capacity = packed.networks_per_binding();
        let most_rows = kernel.rows_per_job(self.queue.profile);
        sums.clear();
        sums.resize(dense_jobs.len() * (count + 2), 0.0);
        // The MLPs go up in windows of as many as one uniform binding holds.
        for (window, networks) in parameters.chunks(capacity * count).enumerate() {
            self.dense_jobs.clear();
            self.owners.clear();
            for (owner, job) in dense_jobs.iter().enumerate() {
                if job.network as usize / capacity == window {
                    let network = job.network % capacity as u32;
                    let ranges = self.pages.locate(job.range).parts(most_rows);
                    self.dense_jobs.extend(ranges.map(|range| DenseJob { range, network }));
                    self.owners.resize(self.dense_jobs.len(), owner);
                }
            }
            let (weights, mut unpacker) = self.packer.pack(shape, networks.iter().copied());
            let take = |job: usize, outcome: &[u32]| {
                unpacker.add(cast_slice(outcome), &mut sums[self.owners[job] * (count + 2)..]);
            };
            let once: Meanwhile = if window == 0 { &mut *meanwhile } else { &mut || () };
            self.queue.run(kernel, self.pages.lookup(weights), &self.dense_jobs, once, take)?;
        }
        Ok(())
    }

    fn logits(&mut self, network: &Network, range: RowRange, logits: &mut Vec<f32>) -> Result<()> {
        let kernel = Kernel::Forward(PackedShape::of(&network.shape));
        let ranges = self.pages.locate(range).parts(kernel.rows_per_job(self.queue.profile));
        self.dense_jobs.clear();
        self.dense_jobs.extend(ranges.map(|range| DenseJob { range, network: 0 }));
        logits.clear();
        let geometry = kernel.geometry(self.queue.profile);
        let take = |job: usize, outcome: &[u32]| {
            let rows = rows_per_lane(self.dense_jobs[job].range.count, geometry);
            for lane in outcome.chunks_exact(geometry.outcome_words) {
                logits.extend_from_slice(cast_slice(&lane[..rows]));
            }
        };
        let (weights, _) = self.packer.pack(&network.shape, network.rounded());
        self.queue.run(kernel, self.pages.lookup(weights), &self.dense_jobs, &mut || (), take)?;
        logits.truncate(range.count as usize);
        Ok(())
    }

    fn fusion(
        &mut self,
        pairs: &[Hypotheses],
        jobs: &[FusionJob],
        sums: &mut Vec<TailSums>,
    ) -> Result<()> {
        sums.clear();
        let take = |_, outcome: &[u32]| sums.push(cast_slice(&outcome[..2 * JOB_RULES])[0]);
        let pmfs = pmfs(pairs);
        self.queue.run(Kernel::Fusion, Lookup::Table(cast_slice(&pmfs)), jobs, &mut || (), take)
    }

    fn divergences(
        &mut self,
        pairs: &[Hypotheses],
        jobs: &[DivergenceJob],
        ln_sums: &mut Vec<f64>,
    ) -> Result<()> {
        ln_sums.clear();
        let take = |_, outcome: &[u32]| ln_sums.push(widen_ln(f32::from_bits(outcome[0])));
        let pmfs = pmfs(pairs);
        self.queue.run(Kernel::Divergence, Lookup::Table(cast_slice(&pmfs)), jobs, &mut || (), take)
    }

    fn direct(
        &mut self,
        sampler: &Sampler,
        lines: &[TableLine],
        jobs: &[DirectJob],
        errors: &mut Vec<u32>,
    ) -> Result<()> {
        *errors = vec![0; jobs.len()];
        let table: Vec<u8> = [cast_slice(sampler.table()), cast_slice(lines)].concat();
        // Quantizers with few pieces go to the kernel that holds them in registers.
        for held in [true, false] {
            let suited =
                jobs.iter().enumerate().filter(|(_, job)| (job.lines <= HELD_LINES) == held);
            let parts = suited.flat_map(|(owner, whole)| {
                DirectJob { first_line: whole.first_line + sampler.table().len() as u32, ..*whole }
                    .parts(TRIAL_LANES * (INVOCATION_DRAWS / (whole.k + 8)).max(1))
                    .map(move |job| (owner, job))
            });
            let kernel = Kernel::Direct { sampler: sampler.case(), held };
            self.run_owned(kernel, &table, parts, |owner, outcomes| {
                errors[owner] += outcomes.iter().step_by(2).sum::<u32>();
            })?;
        }
        Ok(())
    }

    fn tilted(&mut self, jobs: &[TiltedJob], sums: &mut Vec<ImportanceSums>) -> Result<()> {
        *sums = vec![ImportanceSums::default(); jobs.len()];
        let parts = jobs.iter().enumerate().flat_map(|(owner, whole)| {
            whole
                .parts(TRIAL_LANES * INVOCATION_DRAWS.div_ceil(4 * whole.draws()))
                .map(move |job| (owner, job))
        });
        self.run_owned(Kernel::Tilted, &[], parts, |owner, outcomes| {
            for &[sum, squares, hits, _] in outcomes.as_chunks().0 {
                let [sum, squares] = [sum, squares].map(|bits| f64::from(f32::from_bits(bits)));
                sums[owner] += ImportanceSums { sum, squares, hits };
            }
        })
    }

    fn weighted_tails(&mut self, series: &[&TailSeries]) -> Result<Vec<SeriesSum>> {
        self.sum_series(series)
    }

    fn placed_tails(&mut self, count: &PlacedCount, places: &[[f32; 2]]) -> Result<Vec<f64>> {
        let mut table = Vec::from_iter(count.sensors.iter().map(|&[x, y]| [x, y, 0.0, 0.0]));
        let rises = count.logits.windows(2).map(|pair| pair[1] - pair[0]).chain([0.0]);
        table.extend(count.logits.iter().zip(rises).map(|(&logit, rise)| [logit, rise, 0.0, 0.0]));
        let mut tails = Vec::with_capacity(places.len());
        let jobs = places.iter().map(|&place| ((), count.job(place)));
        self.run_owned(Kernel::PlacedTail, cast_slice(&table), jobs, |(), outcome| {
            tails.push(f32::from_bits(outcome[0]).into());
        })?;
        Ok(tails)
    }

    fn map_errors(&mut self, networks: &[&Saddle]) -> Result<Vec<Vec<[f64; 2]>>> {
        self.integrate(networks)
    }

    fn array_gradients(
        &mut self,
        batch: &ArrayBatch,
        models: &[ArrayModel],
    ) -> Result<Vec<ArrayGradient>> {
        self.differentiate_arrays(batch, models)
    }

    fn tilted_sums(&mut self, jobs: &[TiltedSumJob], take: TakeSums) -> Result<()> {
        self.draw_tilted_sums(jobs, take)
    }

    fn direct_sums(
        &mut self,
        sampler: &Sampler,
        lines: &[TableLine],
        jobs: &[DirectSumJob],
        take: TakeSums,
    ) -> Result<()> {
        self.draw_direct_sums(sampler, lines, jobs, take)
    }
}
