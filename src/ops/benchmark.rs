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

/// Rounds lie apart in time, so a busy spell on a shared machine spoils only some of them.
const ROUNDS: usize = 4;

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
    /// All of them by default.
    pub workloads: Vec<Workload>,
    /// A file for the workloads' inputs and answers as JSON, for other programs to time.
    pub workloads_out: Option<PathBuf>,
}

/// What [`Benchmark`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BenchmarkReport {
    /// By workload, and then by engine.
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
    /// That over the CPU engine's.
    pub ratio_to_cpu: f64,
    /// `passed`, as a wrong answer is an error.
    pub check: &'static str,
    /// The time of that run.
    pub seconds: f64,
    /// How many times it handed work to the adapter. The CPU engine has none.
    pub submissions: Option<u64>,
    /// The share of its time in which the host was not waiting for the adapter.
    pub host_share: Option<f64>,
}

/// A device, and its best run of each workload.
struct Timed<'a> {
    engine: &'static str,
    device: &'a mut Device,
    best: Vec<Measurement>,
}

#[derive(Clone, Copy)]
struct Measurement {
    time: Duration,
    waited: Duration,
    submissions: u64,
}

impl Measurement {
    const NONE: Self = Self { time: Duration::MAX, waited: Duration::ZERO, submissions: 0 };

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

    fn or_faster(self, other: Self) -> Self {
        if other.time < self.time { other } else { self }
    }
}

impl Default for Benchmark {
    fn default() -> Self {
        use Workload::*;
        Self {
            workloads: vec![
                Pieces, Dense, Forward, Binomial, Montecarlo, Fusion, Train, Grid, Unequal,
            ],
            workloads_out: None,
        }
    }
}

impl Benchmark {
    /// Takes a few seconds for each workload, and for the grid as long as one sweep.
    pub fn run(&self, device: &mut Device, observer: &mut dyn Observer) -> Result<BenchmarkReport> {
        let mut reporter = Reporter::new(observer);
        reporter.begin(ROUNDS, "rounds")?;
        let mut bench = Bench::new(1 << 20)?;
        if let Some(path) = &self.workloads_out {
            storage::write(path, bench.describe().to_string().as_bytes())?;
        }
        let mut host = Device::open("cpu")?;
        let cpu = host.description().clone();
        let gpu = Some(device.description().clone()).filter(|chosen| chosen.kind != cpu.kind);
        let mut engines = Vec::new();
        let best = vec![Measurement::NONE; self.workloads.len()];
        if gpu.is_some() {
            engines.push(Timed { engine: "gpu", device, best: best.clone() });
        }
        engines.push(Timed { engine: "cpu", device: &mut host, best });
        for timed in &mut engines {
            self.check(&mut bench, timed)?;
        }
        for _ in 0..ROUNDS {
            for (place, &workload) in self.workloads.iter().enumerate() {
                for Timed { device, best, .. } in
                    engines.iter_mut().filter(|_| workload != Workload::Grid)
                {
                    best[place] = best[place].or_faster(best_run(&mut bench, device, workload)?);
                }
            }
            reporter.advance()?;
        }
        Ok(BenchmarkReport { rows: self.rows(&bench, &engines), gpu, cpu })
    }

    /// Also times each check's run, which is the grid's only one.
    fn check(&self, bench: &mut Bench, timed: &mut Timed) -> Result<()> {
        for (best, &workload) in timed.best.iter_mut().zip(&self.workloads) {
            prepare(bench, timed.device, workload)?;
            *best = Measurement::of(timed.device, |device| bench.check(device, workload))?;
        }
        Ok(())
    }

    /// The CPU engine is the last of `engines`.
    fn rows(&self, bench: &Bench, engines: &[Timed]) -> Vec<Timing> {
        let mut rows = Vec::new();
        for (place, &workload) in self.workloads.iter().enumerate() {
            let on_cpu = engines[engines.len() - 1].best[place].time;
            for Timed { engine, best, .. } in engines {
                let Measurement { time, waited, submissions } = best[place];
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

fn thousandths(value: f64) -> f64 {
    (1e3 * value).round() / 1e3
}

fn prepare(bench: &Bench, device: &mut Device, workload: Workload) -> Result<()> {
    if workload.is_whole_job() { Ok(()) } else { bench.load(device) }
}

/// The best of at least two runs and a quarter of a second.
fn best_run(bench: &mut Bench, device: &mut Device, workload: Workload) -> Result<Measurement> {
    prepare(bench, device, workload)?;
    let began = Instant::now();
    let mut best = Measurement::NONE;
    let mut runs = 0;
    while runs < 2 || began.elapsed() < Duration::from_millis(250) {
        best = best.or_faster(Measurement::of(device, |device| bench.run(device, workload))?);
        runs += 1;
    }
    Ok(best)
}
