//! Times the kernels and whole jobs.

use super::observer::{Observer, Reporter};
use crate::bench::{Bench, Workload};
use crate::device::Device;
use crate::engine::Description;
use crate::error::Result;
use crate::storage;
use serde::Serialize;
use std::path::PathBuf;
use std::time::{Duration, Instant};

/// How many times the workloads are gone through. Rounds lie apart in time, so a busy spell on a shared
/// machine spoils only some of them.
const ROUNDS: usize = 4;
/// The least time that a round spends on each workload and engine.
const MIN_TIME_PER_ROUND: Duration = Duration::from_millis(250);
/// The observations of each hypothesis in the workloads of the MLP.
const OBSERVATIONS: usize = 1 << 20;

/// Checks each workload against f64, then times it on a device and on the CPU engine.
///
/// ```no_run
/// let report = ddq_gpu::ops::Benchmark::default().run(&mut ddq_gpu::Device::open("gpu")?, &mut ())?;
/// for timing in &report.rows {
///     println!("{:?} on the {}: {} a second", timing.workload, timing.engine, timing.items_per_second);
/// }
/// # Ok::<(), ddq_gpu::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Benchmark {
    /// The workloads to run, which are all of them by default.
    pub workloads: Vec<Workload>,
    /// A file for the workloads' inputs and answers as JSON, for other programs to time.
    pub workloads_out: Option<PathBuf>,
}

/// What [`Benchmark`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BenchmarkReport {
    /// The timings, ordered by workload and then by engine.
    pub rows: Vec<Timing>,
    /// The adapter, unless the device is the CPU engine.
    pub gpu: Option<Description>,
    /// The CPU engine.
    pub cpu: Description,
}

/// One workload on one engine.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Timing {
    /// What was timed.
    pub workload: Workload,
    /// `gpu` or `cpu`.
    pub engine: &'static str,
    /// Observations, sums, sensor readings, training steps or rows, at the best of its runs.
    pub items_per_second: u64,
    /// This engine's speed divided by the CPU engine's.
    pub ratio_to_cpu: f64,
    /// Always `passed`, as a wrong answer is an error.
    pub check: &'static str,
    /// The time of the best run.
    pub seconds: f64,
    /// How many times it handed work to the adapter. The CPU engine has none.
    pub submissions: Option<u64>,
    /// The share of its time in which the host was not waiting for the adapter.
    pub host_share: Option<f64>,
}

/// A device that is being timed, and its best run so far of each workload.
struct TimedEngine<'a> {
    engine: &'static str,
    device: &'a mut Device,
    best: Vec<Measurement>,
}

/// The cost of one run of a workload.
#[derive(Clone, Copy)]
struct Measurement {
    time: Duration,
    /// The part of `time` in which the host waited for the adapter.
    waited: Duration,
    /// How many times the run handed work to the adapter.
    submissions: u64,
}

impl Measurement {
    fn of(device: &mut Device, work: impl FnOnce(&mut Device) -> Result<()>) -> Result<Self> {
        let waited = device.engine.waited();
        let submissions = device.engine.submissions();
        let started = Instant::now();
        work(device)?;
        Ok(Self {
            time: started.elapsed(),
            waited: device.engine.waited().saturating_sub(waited),
            submissions: device.engine.submissions().saturating_sub(submissions),
        })
    }
}

impl Default for Benchmark {
    fn default() -> Self {
        use Workload::*;
        let all = [
            Pieces, Dense, Forward, Binomial, Montecarlo, Fusion, Train, Grid, Unequal, Correlated,
            Placed,
        ];
        Self { workloads: all.into(), workloads_out: None }
    }
}

impl Benchmark {
    /// Takes a few seconds for each workload, and for the grid as long as one sweep.
    pub fn run(&self, device: &mut Device, observer: &mut dyn Observer) -> Result<BenchmarkReport> {
        let mut reporter = Reporter::new(observer);
        reporter.begin(ROUNDS, "rounds")?;
        let mut bench = Bench::new(OBSERVATIONS)?;
        if let Some(path) = &self.workloads_out {
            storage::write(path, bench.describe().to_string().as_bytes())?;
        }
        let mut host = Device::open("cpu")?;
        let cpu = host.description().clone();
        let gpu = Some(device.description().clone()).filter(|chosen| chosen.kind != cpu.kind);
        let mut engines = Vec::new();
        if gpu.is_some() {
            engines.push(TimedEngine { engine: "gpu", device, best: Vec::new() });
        }
        engines.push(TimedEngine { engine: "cpu", device: &mut host, best: Vec::new() });
        // The run that checks a workload is timed too. It is a sweep's only run.
        for TimedEngine { device, best, .. } in &mut engines {
            for &workload in &self.workloads {
                prepare(&bench, device, workload)?;
                best.push(Measurement::of(device, |device| bench.check(device, workload))?);
            }
        }
        for _ in 0..ROUNDS {
            for (index, &workload) in self.workloads.iter().enumerate() {
                if !workload.is_sweep() {
                    for TimedEngine { device, best, .. } in &mut engines {
                        time_one_round(&mut bench, device, workload, &mut best[index])?;
                    }
                }
            }
            reporter.advance()?;
        }
        Ok(BenchmarkReport { rows: self.rows(&bench, &engines), gpu, cpu })
    }

    /// Turns the best runs into rows. The CPU engine is the last of `engines`.
    fn rows(&self, bench: &Bench, engines: &[TimedEngine]) -> Vec<Timing> {
        let mut rows = Vec::new();
        for (index, &workload) in self.workloads.iter().enumerate() {
            let on_cpu = engines[engines.len() - 1].best[index].time;
            for TimedEngine { engine, best, .. } in engines {
                let Measurement { time, waited, submissions } = best[index];
                let is_adapter = submissions > 0;
                rows.push(Timing {
                    workload,
                    engine,
                    items_per_second: (bench.items(workload) as f64 / time.as_secs_f64()) as u64,
                    ratio_to_cpu: thousandths(on_cpu.div_duration_f64(time)),
                    check: "passed",
                    seconds: time.as_micros() as f64 / 1e6,
                    submissions: is_adapter.then_some(submissions),
                    host_share: is_adapter
                        .then(|| thousandths(1.0 - waited.div_duration_f64(time))),
                });
            }
        }
        rows
    }
}

/// Rounds to three decimals.
fn thousandths(value: f64) -> f64 {
    (1e3 * value).round() / 1e3
}

/// Loads a kernel's inputs onto the device, so that this is not timed. A whole job loads its own.
fn prepare(bench: &Bench, device: &mut Device, workload: Workload) -> Result<()> {
    if workload.is_whole_job() { Ok(()) } else { bench.load(device) }
}

/// Runs a workload at least twice and for `MIN_TIME_PER_ROUND`. A faster run replaces `best`.
fn time_one_round(
    bench: &mut Bench,
    device: &mut Device,
    workload: Workload,
    best: &mut Measurement,
) -> Result<()> {
    prepare(bench, device, workload)?;
    let began = Instant::now();
    let mut runs = 0;
    while runs < 2 || began.elapsed() < MIN_TIME_PER_ROUND {
        let run = Measurement::of(device, |device| bench.run(device, workload))?;
        *best = std::cmp::min_by_key(*best, run, |run| run.time);
        runs += 1;
    }
    Ok(())
}
