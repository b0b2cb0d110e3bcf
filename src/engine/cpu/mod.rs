//! The native engine: SIMD twins of the kernels, on every core. Work is cut into parts of fixed
//! size and summed in order, so results do not depend on the number of threads.

mod array;
mod direct;
mod divergence;
mod fusion;
mod placed;
mod rows;
mod strata;
mod sums;
mod tilted;

use super::array_jobs::*;
use super::jobs::*;
use super::{
    Description, DirectSumJob, Engine, FusionJob, Meanwhile, PlacedCount, Stop, TailSums, TakeSums,
    TiltedSumJob,
};
use crate::error::Result;
use crate::math::simd::{LANES, instruction_set, with_simd};
use crate::math::weighted::map_error::Saddle;
use crate::math::weighted::series::{SeriesSum, TailSeries};
use crate::network::{Network, Shape};
use crate::source::{Sampler, WeightedRows};
use rayon::prelude::*;
use std::sync::Arc;

/// The number of rows that one thread takes through a dense MLP at a time.
const DENSE_ROWS: u32 = 4096;
/// The number of `DensePart`s whose gradients are held in memory at once.
const DENSE_WINDOW: usize = 256;
/// The number of jobs on linear pieces that one thread takes at a time. A usual step has no more.
const THREAD_PIECES: usize = 2048;
/// The fewest jobs on bands that one thread takes at a time.
const THREAD_BANDS: usize = 256;
/// The number of places of a source that one thread takes at a time.
const THREAD_PLACES: usize = 64;
/// The number of sensor readings, or calls of the random generator, that one thread takes at a time.
const THREAD_DRAWS: u32 = 1 << 16;

/// The [`Engine`] that runs on the host's processor, and needs no graphics driver.
pub struct Cpu {
    description: Description,
    samples: Vec<Arc<WeightedRows>>,
    stop: Stop,
    /// The parts of the current dense pass. This and `partial_sums` are kept between calls, so that a
    /// training step allocates nothing.
    parts: Vec<DensePart>,
    /// For each part of the current window: its gradient, the weight of its ones and that of its zeros.
    partial_sums: Vec<f32>,
}

impl Default for Cpu {
    fn default() -> Self {
        let description = Description {
            name: format!("CPU engine ({})", instruction_set()),
            backend: "cpu".into(),
            kind: "native".into(),
            driver: format!("{} threads", rayon::current_num_threads()),
            kernels: None,
        };
        Self {
            description,
            samples: vec![],
            stop: Stop::default(),
            parts: vec![],
            partial_sums: vec![],
        }
    }
}

/// As much of a dense job as one thread takes.
struct DensePart {
    /// The index of the whole job.
    owner: usize,
    job: DenseJob,
}

impl Cpu {
    /// Runs `self.parts`, and adds each one's sums to its owner's.
    fn add_up_parts(&mut self, shape: &Shape, parameters: &[f32], sums: &mut [f64]) {
        let count = shape.parameter_count();
        for window in self.parts.chunks(DENSE_WINDOW) {
            self.partial_sums.resize(window.len() * (count + 2), 0.0);
            self.partial_sums.par_chunks_mut(count + 2).zip(window).for_each(|(sums, part)| {
                let DenseJob { range, network } = part.job;
                let parameters = &parameters[network as usize * count..][..count];
                rows::dense(shape, parameters, &self.samples[range.sample as usize], range, sums);
            });
            for (partial, part) in self.partial_sums.chunks(count + 2).zip(window) {
                for (total, &sum) in sums[part.owner * (count + 2)..].iter_mut().zip(partial) {
                    *total += f64::from(sum);
                }
            }
        }
    }
}

/// The number of trials for one thread, in whole vectors, if each trial takes `draws` draws.
fn trials_per_part(draws: u32) -> u32 {
    THREAD_DRAWS.div_ceil(draws).next_multiple_of(LANES as u32)
}

/// The sums of `trials` trials from `first` on. Threads call `fill` with the first trial of a part, and
/// the slice for that part's sums.
fn sums_of_trials(
    first: u32,
    trials: u32,
    sensors: u32,
    fill: impl Fn(u32, &mut [u32]) + Sync,
) -> Vec<u32> {
    let mut sums = vec![0; trials as usize];
    let size = trials_per_part(sensors);
    let parts = sums.par_chunks_mut(size as usize).enumerate();
    parts.for_each(|(part, sums)| fill(first + part as u32 * size, sums));
    sums
}

impl Engine for Cpu {
    fn description(&self) -> &Description {
        &self.description
    }

    fn stop_when(&mut self, stop: Stop) {
        self.stop = stop;
    }

    fn load(&mut self, samples: &[Arc<WeightedRows>]) -> Result<()> {
        self.samples = samples.to_vec();
        Ok(())
    }

    fn fork(&self) -> Option<Box<dyn Engine>> {
        let fork =
            Self { samples: self.samples.clone(), stop: self.stop.clone(), ..Self::default() };
        Some(Box::new(fork))
    }

    fn band_sums(&mut self, jobs: &[BandJob], sums: &mut Vec<BandSum>) -> Result<()> {
        let each = jobs.par_iter().with_min_len(THREAD_BANDS);
        each.map(|job| with_simd!(simd => strata::band_sum(simd, job))).collect_into_vec(sums);
        Ok(())
    }

    fn piece_sums(
        &mut self,
        jobs: &[PieceJob],
        sums: &mut Vec<PieceSums>,
        meanwhile: Meanwhile,
    ) -> Result<()> {
        self.stop.check()?;
        sums.resize(jobs.len(), PieceSums::default());
        let parts = sums.par_chunks_mut(THREAD_PIECES).zip(jobs.par_chunks(THREAD_PIECES));
        parts.for_each(|(sums, jobs)| {
            with_simd!(simd => for (sums, job) in sums.iter_mut().zip(jobs) {
                *sums = rows::pieces(simd, &self.samples[job.range.sample as usize], job);
            })
        });
        meanwhile();
        Ok(())
    }

    fn dense_sums(
        &mut self,
        shape: &Shape,
        parameters: &[f32],
        jobs: &[DenseJob],
        sums: &mut Vec<f64>,
        meanwhile: Meanwhile,
    ) -> Result<()> {
        self.stop.check()?;
        let count = shape.parameter_count();
        sums.clear();
        sums.resize(jobs.len() * (count + 2), 0.0);
        self.parts.clear();
        for (owner, job) in jobs.iter().enumerate() {
            for range in job.range.parts(DENSE_ROWS) {
                self.parts.push(DensePart { owner, job: DenseJob { range, ..*job } });
            }
        }
        rayon::join(|| self.add_up_parts(shape, parameters, sums), meanwhile);
        Ok(())
    }

    fn logits(&mut self, network: &Network, range: RowRange, logits: &mut Vec<f32>) -> Result<()> {
        let sample = &self.samples[range.sample as usize];
        let parameters = Vec::from_iter(network.rounded());
        logits.resize(range.count as usize, 0.0);
        let rows = sample.slice(range.start, range.count);
        let parts = rows.par_chunks(DENSE_ROWS as usize * sample.stride());
        logits.par_chunks_mut(DENSE_ROWS as usize).zip(parts).for_each(|(logits, rows)| {
            rows::forward(&network.shape, &parameters, rows, logits);
        });
        Ok(())
    }

    fn fusion(
        &mut self,
        pairs: &[Hypotheses],
        jobs: &[FusionJob],
        sums: &mut Vec<TailSums>,
    ) -> Result<()> {
        self.stop.check()?;
        let pmfs: Vec<_> = pairs.iter().map(Hypotheses::pmfs).collect();
        sums.resize(jobs.len(), Default::default());
        sums.par_chunks_mut(LANES)
            .zip(jobs.par_chunks(LANES))
            .for_each(|(sums, jobs)| with_simd!(simd => fusion::fusion(simd, &pmfs, jobs, sums)));
        Ok(())
    }

    fn divergences(
        &mut self,
        pairs: &[Hypotheses],
        jobs: &[DivergenceJob],
        ln_sums: &mut Vec<f64>,
    ) -> Result<()> {
        self.stop.check()?;
        let sum = |job: &DivergenceJob| divergence::divergence(&pairs[job.pair as usize], job);
        jobs.par_iter().map(sum).collect_into_vec(ln_sums);
        Ok(())
    }

    fn direct(
        &mut self,
        sampler: &Sampler,
        lines: &[TableLine],
        jobs: &[DirectJob],
        errors: &mut Vec<u32>,
    ) -> Result<()> {
        self.stop.check()?;
        let simulate = |job: &DirectJob| {
            let parts = job.parts(trials_per_part(job.k)).par_bridge();
            parts.map(|part| with_simd!(simd => direct::direct(simd, sampler, lines, &part))).sum()
        };
        jobs.par_iter().map(simulate).collect_into_vec(errors);
        Ok(())
    }

    fn tilted(&mut self, jobs: &[TiltedJob], sums: &mut Vec<ImportanceSums>) -> Result<()> {
        self.stop.check()?;
        let simulate = |tilt: &TiltedJob| {
            let parts: Vec<_> = tilt.parts(trials_per_part(tilt.draws())).collect();
            let each = parts.par_iter().map(|part| with_simd!(simd => tilted::tilted(simd, part)));
            // The parts are added in order, so that the sum does not depend on the threads.
            let mut total = ImportanceSums::default();
            each.collect::<Vec<_>>().into_iter().for_each(|part| total += part);
            total
        };
        jobs.par_iter().map(simulate).collect_into_vec(sums);
        Ok(())
    }

    fn weighted_tails(&mut self, series: &[&TailSeries]) -> Result<Vec<SeriesSum>> {
        self.stop.check()?;
        Ok(series.par_iter().map(|series| series.sum()).collect())
    }

    fn placed_tails(&mut self, count: &PlacedCount, places: &[[f32; 2]]) -> Result<Vec<f64>> {
        self.stop.check()?;
        let mut tails = vec![0.0; places.len()];
        let parts = tails.par_chunks_mut(THREAD_PLACES).zip(places.par_chunks(THREAD_PLACES));
        parts.for_each(|(tails, places)| {
            let mut placed = placed::Placed::new(count);
            with_simd!(simd => for (tail, &place) in tails.iter_mut().zip(places) {
                *tail = placed.ln_tail(simd, place);
            })
        });
        Ok(tails)
    }

    fn map_errors(&mut self, networks: &[&Saddle]) -> Result<Vec<Vec<[f64; 2]>>> {
        self.stop.check()?;
        Ok(networks.par_iter().map(|network| network.parts()).collect())
    }

    fn array_gradients(
        &mut self,
        batch: &ArrayBatch,
        models: &[ArrayModel],
    ) -> Result<Vec<ArrayGradient>> {
        self.stop.check()?;
        let bases = Vec::from_iter(batch.readings.iter().map(|reading| rank_basis(reading.rank)));
        let gradient = |model| with_simd!(simd => array::gradient(simd, batch, &bases, model));
        Ok(models.par_iter().with_max_len(1).map(gradient).collect())
    }

    fn tilted_sums(&mut self, jobs: &[TiltedSumJob], take: TakeSums) -> Result<()> {
        self.stop.check()?;
        for (index, job) in jobs.iter().enumerate() {
            let sums = sums_of_trials(
                job.first_trial,
                job.trials,
                job.sensors,
                |first, sums| with_simd!(simd => sums::tilted(simd, job, first, sums)),
            );
            take(index, job.first_trial, &sums);
        }
        Ok(())
    }

    fn direct_sums(
        &mut self,
        sampler: &Sampler,
        lines: &[TableLine],
        jobs: &[DirectSumJob],
        take: TakeSums,
    ) -> Result<()> {
        self.stop.check()?;
        for (index, job) in jobs.iter().enumerate() {
            let sums = sums_of_trials(
                job.first_trial,
                job.trials,
                job.sensors,
                |first, sums| with_simd!(simd => sums::direct(simd, sampler, lines, job, first, sums)),
            );
            take(index, job.first_trial, &sums);
        }
        Ok(())
    }
}
