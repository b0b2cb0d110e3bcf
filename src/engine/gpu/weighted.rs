//! Packs weighted networks into the kernels' tables and jobs, and puts their outcomes together.

use super::Gpu;
use super::cost::Job;
use super::kernel::{Kernel, LANE_TRIALS, LOOP_BUDGET, TEXEL_BYTES, TRIAL_LANES};
use super::resources::TABLE_BYTES;
use crate::engine::{DirectSumJob, TableLine, TakeSums, TiltedSumJob, parts};
use crate::error::Result;
use crate::math::weighted::map_error::Saddle;
use crate::math::weighted::series::{SeriesSum, TailSeries};
use crate::math::weighted::symbols::MAX_OUTPUTS;
use crate::source::Sampler;
use bytemuck::{Pod, Zeroable, cast_slice};
use rustfft::num_complex::Complex64;
use std::ops::Range;

/// The number of texels that a lookup table holds.
const TABLE_TEXELS: usize = TABLE_BYTES / TEXEL_BYTES;
/// The most terms of a network in one job of `weighted_tail`. More would lose digits in f32.
const PART_TEXELS: usize = 256;
/// The most frequencies, or nodes, in one job.
const JOB_POINTS: u32 = 32;
/// A bound on the error of a term of a series, for each radian in its phase.
const ROUNDING: f64 = 1e-7;
/// A batch is run once it lists this many jobs, which bounds the host's memory.
const MAX_BATCH_JOBS: usize = 1 << 18;
/// The most trials in one job of `tilted_sums` or `direct_sums`.
const JOB_TRIALS: u32 = TRIAL_LANES * LANE_TRIALS;

/// Some frequencies of the Fourier series for the tail of a weighted sum, over all of a small network
/// or a part of a large one. Twin of `Job` in `weighted_tail.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct TailJob {
    /// Where the network's terms begin in the table, as `tail_texels` lays them out.
    pub first_texel: u32,
    pub texels: u32,
    pub first_frequency: u32,
    pub frequencies: u32,
    /// The series' period is 2^(32 − shift).
    pub shift: u32,
    /// The threshold on the sum, modulo 2^32.
    pub threshold: u32,
    /// 1 − exp(−tilt).
    pub loss: f32,
}

/// What a `TailJob` gives. Twin of `Outcome` in `weighted_tail.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct TailOutcome {
    /// The sum of the series' terms at the job's frequencies.
    pub sum: f32,
    /// The sum of the terms' sizes, each times the radians in its phase. It bounds their rounding.
    pub sizes: f32,
    /// The real part of the characteristic function's logarithm at the last frequency.
    pub ln_size: f32,
    /// The imaginary part of that logarithm.
    pub phase: f32,
    /// The radians that went into that phase.
    pub radians: f32,
}

/// Some nodes of the integral for a network's MAP error, and for its gradient by one kind's pmf.
/// `Saddle` describes the last four fields. Twin of `Job` in `map_error.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct MapErrorJob {
    /// Where the network's symbols begin in the table.
    pub first_texel: u32,
    /// The number of kinds of sensor in the network.
    pub kinds: u32,
    /// The index of the kind whose parts of the error are wanted.
    pub kind: u32,
    pub first_node: u32,
    pub nodes: u32,
    pub power: f32,
    pub spacing: f32,
    pub excess: f32,
    pub taper: f32,
}

impl Job for TailJob {
    fn items(&self) -> u32 {
        self.frequencies * self.texels
    }

    fn cost(&self) -> f32 {
        (self.frequencies * (self.texels + 2)) as f32
    }
}

impl Job for MapErrorJob {
    fn items(&self) -> u32 {
        self.nodes * self.kinds
    }
}

impl Job for TiltedSumJob {
    fn items(&self) -> u32 {
        self.trials
    }

    fn cost(&self) -> f32 {
        (self.trials * (self.sensors + 8)) as f32
    }
}

impl Job for DirectSumJob {
    fn items(&self) -> u32 {
        self.trials
    }

    fn cost(&self) -> f32 {
        (self.trials * (self.sensors + 2)) as f32
    }
}

/// A lookup table that is being filled, and the jobs that read it. Each job has an owner, which says
/// where its outcomes belong.
struct TableBatch<Owner, J> {
    texels: Vec<[f32; 4]>,
    jobs: Vec<(Owner, J)>,
}

impl<Owner: Copy, J: Job> TableBatch<Owner, J> {
    /// A batch with no texels and no jobs.
    const EMPTY: Self = Self { texels: Vec::new(), jobs: Vec::new() };

    /// Whether `more` texels, and the jobs that come with them, still fit.
    fn has_room_for(&self, more: usize) -> bool {
        self.texels.len() + more <= TABLE_TEXELS && self.jobs.len() < MAX_BATCH_JOBS
    }

    /// Runs the jobs, and leaves the batch empty.
    fn run(
        &mut self,
        gpu: &mut Gpu,
        kernel: Kernel,
        take: impl FnMut(Owner, &[u32]),
    ) -> Result<()> {
        gpu.run_owned(kernel, cast_slice(&self.texels), self.jobs.drain(..), take)?;
        self.texels.clear();
        Ok(())
    }
}

/// What a job of `weighted_tail` adds to.
#[derive(Clone, Copy)]
struct TailOwner {
    /// The index of the series among those asked for.
    series: usize,
    /// For a network in several parts, the index of the frequency among those of its series.
    frequency: Option<usize>,
}

/// One series' outcomes so far.
#[derive(Clone, Default)]
struct SeriesProgress {
    /// The sum of the finished terms.
    whole: SeriesSum,
    /// For a network in several parts: the characteristic function's logarithm at each frequency, and
    /// the radians that went into it.
    logarithms: Vec<(Complex64, f64)>,
}

fn add_tail_outcome(sums: &mut [SeriesProgress], owner: TailOwner, words: &[u32]) {
    let outcome: TailOutcome = cast_slice(&words[..5])[0];
    let sums = &mut sums[owner.series];
    let Some(frequency) = owner.frequency else {
        sums.whole.value += f64::from(outcome.sum);
        sums.whole.error += ROUNDING * f64::from(outcome.sizes);
        return;
    };
    let (logarithm, radians) = &mut sums.logarithms[frequency];
    *logarithm += Complex64::new(outcome.ln_size.into(), outcome.phase.into());
    *radians += f64::from(outcome.radians);
}

/// One texel for each term: its tilted probability, its offset modulo the period, and the number of
/// sensors if it is the last term of its kind.
fn tail_texels(series: &TailSeries) -> Vec<[f32; 4]> {
    let mut texels = Vec::with_capacity(series.tail.terms.symbols().len());
    for (count, terms) in series.tail.terms.iter() {
        for (index, term) in terms.iter().enumerate() {
            let offset = term.offset as u32 & (series.period - 1);
            let closing = if index + 1 == terms.len() { count } else { 0 };
            texels.push([term.prob as f32, offset as f32, closing as f32, 0.0]);
        }
    }
    texels
}

/// Splits the texels into parts of at most `PART_TEXELS` that each end where a kind does. There is at
/// least one part.
fn whole_kinds(texels: &[[f32; 4]]) -> Vec<&[[f32; 4]]> {
    let mut parts = Vec::new();
    let mut rest = texels;
    while rest.len() > PART_TEXELS {
        let last_of_a_kind = rest[..PART_TEXELS].iter().rposition(|&[_, _, count, _]| count > 0.0);
        let end = last_of_a_kind.expect("a kind is shorter than a part");
        parts.push(&rest[..=end]);
        rest = &rest[end + 1..];
    }
    parts.push(rest);
    parts
}

fn tail_job(series: &TailSeries, texels: Range<usize>, frequencies: Range<u32>) -> TailJob {
    TailJob {
        first_texel: texels.start as u32,
        texels: texels.len() as u32,
        first_frequency: frequencies.start,
        frequencies: frequencies.len() as u32,
        shift: 32 - series.period.ilog2(),
        threshold: series.tail.threshold as u32,
        loss: -(-series.tail.tilt).exp_m1() as f32,
    }
}

/// The number of symbols to compile a kernel for, so that `most` fit. It is a power of two, unless
/// it is the greatest.
fn symbols_for(most: usize) -> u32 {
    (most as u32).next_power_of_two().clamp(2, MAX_OUTPUTS)
}

/// Hands `take` the sums of the `count` trials from `first` on, in order. The job's invocations take
/// those trials in turn.
fn take_in_order([owner, first, count]: [u32; 3], outcomes: &[u32], take: TakeSums) {
    let mut sums = [0; JOB_TRIALS as usize];
    for (lane, outcome) in outcomes.chunks(LANE_TRIALS as usize + 1).enumerate() {
        for (slot, &sum) in outcome[..LANE_TRIALS as usize].iter().enumerate() {
            sums[slot * TRIAL_LANES as usize + lane] = sum;
        }
    }
    take(owner as usize, first, &sums[..count as usize]);
}

/// Splits the `count` trials from `first` on among jobs, and gives each one's first trial and count.
fn trial_runs(first: u32, count: u32) -> impl Iterator<Item = (u32, u32)> {
    parts(first..first + count, JOB_TRIALS).map(|run| (run.start, run.len() as u32))
}

impl Gpu {
    /// Sums each Fourier series. A network with more than `PART_TEXELS` terms is split, and its
    /// characteristic function is put together on the host.
    pub(super) fn sum_series(&mut self, all: &[&TailSeries]) -> Result<Vec<SeriesSum>> {
        let mut sums = vec![SeriesProgress::default(); all.len()];
        let kernel = Kernel::WeightedTail;
        let mut batch = TableBatch::EMPTY;
        for (index, series) in all.iter().enumerate() {
            let texels = tail_texels(series);
            let is_split = texels.len() > PART_TEXELS;
            let most = if is_split { 1 } else { JOB_POINTS };
            let runs =
                Vec::from_iter(series.frequencies.iter().flat_map(|run| parts(run.clone(), most)));
            if is_split {
                sums[index].logarithms = vec![Default::default(); runs.len()];
            }
            for part in whole_kinds(&texels) {
                if !batch.has_room_for(part.len()) {
                    batch.run(self, kernel, |owner, words| {
                        add_tail_outcome(&mut sums, owner, words)
                    })?;
                }
                let in_table = batch.texels.len()..batch.texels.len() + part.len();
                batch.texels.extend(part);
                for (run, frequencies) in runs.iter().enumerate() {
                    let owner = TailOwner { series: index, frequency: is_split.then_some(run) };
                    batch
                        .jobs
                        .push((owner, tail_job(series, in_table.clone(), frequencies.clone())));
                }
            }
        }
        batch.run(self, kernel, |owner, words| add_tail_outcome(&mut sums, owner, words))?;
        for (series, sums) in all.iter().zip(&mut sums) {
            // A split network's terms are finished here, now that all of its parts are added up.
            let frequencies = series.frequencies.iter().cloned().flatten();
            for (frequency, (logarithm, radians)) in frequencies.zip(&sums.logarithms) {
                let term = series.term(frequency, logarithm.exp());
                sums.whole.value += term.value;
                sums.whole.error += ROUNDING * term.error * (8.0 + radians);
            }
        }
        Ok(sums.into_iter().map(|sums| sums.whole).collect())
    }

    /// Integrates each network's MAP error, and gives what `Saddle::parts` does.
    pub(super) fn integrate(&mut self, networks: &[&Saddle]) -> Result<Vec<Vec<[f64; 2]>>> {
        let kinds = networks.iter().flat_map(|network| network.symbols.iter());
        let symbols = symbols_for(kinds.map(|(_, symbols)| symbols.len()).fold(0, usize::max));
        let kernel = Kernel::MapError { symbols };
        let mut found = Vec::from_iter(
            networks.iter().map(|network| vec![[0.0; 2]; network.symbols.symbols().len()]),
        );
        // A job's owner is its network, and where its kind's symbols begin and end there.
        let mut take = |[network, first, end]: [usize; 3], words: &[u32]| {
            let parts = found[network][first..end].as_flattened_mut();
            for (part, &word) in parts.iter_mut().zip(words) {
                *part += f64::from(f32::from_bits(word));
            }
        };
        let mut batch = TableBatch::EMPTY;
        for (index, network) in networks.iter().enumerate() {
            let kinds = network.symbols.kind_count();
            if !batch.has_room_for(kinds * symbols as usize) {
                batch.run(self, kernel, &mut take)?;
            }
            // Jobs are sized for the greatest number of symbols, whatever the kernel has, so that
            // a network's sums are the same in any batch.
            let most =
                ((LOOP_BUDGET / ((MAX_OUTPUTS as usize + 1) * (kinds + 2))) as u32).min(JOB_POINTS);
            let job = MapErrorJob {
                first_texel: batch.texels.len() as u32,
                kinds: kinds as u32,
                power: network.power as f32,
                spacing: network.spacing() as f32,
                excess: network.excess as f32,
                taper: network.taper() as f32,
                ..MapErrorJob::zeroed()
            };
            let mut first = 0;
            for (kind, (count, pmf)) in (0..).zip(network.symbols.iter()) {
                // Each kind is padded to the kernel's number of symbols, with ones that never occur.
                let padded_end = batch.texels.len() + symbols as usize;
                for symbol in pmf {
                    batch.texels.push([
                        symbol.prob as f32,
                        symbol.evidence as f32,
                        count as f32,
                        0.0,
                    ]);
                }
                batch.texels.resize(padded_end, [0.0, 0.0, count as f32, 0.0]);
                for run in parts(0..if count > 0 { network.nodes() } else { 0 }, most) {
                    let job =
                        MapErrorJob { kind, first_node: run.start, nodes: run.len() as u32, ..job };
                    batch.jobs.push(([index, first, first + pmf.len()], job));
                }
                first += pmf.len();
            }
        }
        batch.run(self, kernel, &mut take)?;
        Ok(found)
    }

    pub(super) fn draw_tilted_sums(&mut self, jobs: &[TiltedSumJob], take: TakeSums) -> Result<()> {
        let symbols = symbols_for(1 + jobs.iter().map(TiltedSumJob::steps).fold(0, usize::max));
        let parts = (0..).zip(jobs).flat_map(|(owner, whole)| {
            trial_runs(whole.first_trial, whole.trials).map(move |(first_trial, trials)| {
                ([owner, first_trial, trials], TiltedSumJob { first_trial, trials, ..*whole })
            })
        });
        let kernel = Kernel::TiltedSums { symbols };
        self.run_owned(kernel, &[], parts, |run, outcomes| take_in_order(run, outcomes, take))
    }

    pub(super) fn draw_direct_sums(
        &mut self,
        sampler: &Sampler,
        lines: &[TableLine],
        jobs: &[DirectSumJob],
        take: TakeSums,
    ) -> Result<()> {
        let table: Vec<u8> = [cast_slice(sampler.table()), cast_slice(lines)].concat();
        let parts = (0..).zip(jobs).flat_map(|(owner, whole)| {
            // The lines follow the sampler's points in the table.
            let first_line = whole.first_line + sampler.table().len() as u32;
            trial_runs(whole.first_trial, whole.trials).map(move |(first_trial, trials)| {
                let job = DirectSumJob { first_trial, trials, first_line, ..*whole };
                ([owner, first_trial, trials], job)
            })
        });
        let kernel = Kernel::DirectSums(sampler.case());
        self.run_owned(kernel, &table, parts, |run, outcomes| take_in_order(run, outcomes, take))
    }
}
