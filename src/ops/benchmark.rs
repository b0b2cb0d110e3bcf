//! Times the kernels.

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
    /// Observations, sums or sensor readings, at the best of its runs.
    pub items_per_second: u64,
    /// That over the CPU engine's.
    pub ratio_to_cpu: f64,
    /// `passed`, as a wrong answer is an error.
    pub check: &'static str,
}

/// A device, and its best items a second on each workload.
struct Timed<'a> {
    engine: &'static str,
    device: &'a mut Device,
    throughputs: Vec<f64>,
}

impl Default for Benchmark {
    fn default() -> Self {
        use Workload::*;
        Self { workloads: vec![Pieces, Dense, Forward, Binomial, Montecarlo], workloads_out: None }
    }
}

impl Benchmark {
    /// Takes a few seconds for each workload.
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
        if gpu.is_some() {
            engines.push(self.checked(&mut bench, "gpu", device)?);
        }
        engines.push(self.checked(&mut bench, "cpu", &mut host)?);
        for _ in 0..ROUNDS {
            for (place, &workload) in self.workloads.iter().enumerate() {
                for Timed { device, throughputs, .. } in &mut engines {
                    throughputs[place] =
                        throughput(&mut bench, device, workload)?.max(throughputs[place]);
                }
            }
            reporter.advance()?;
        }
        Ok(BenchmarkReport { rows: self.rows(&engines), gpu, cpu })
    }

    fn checked<'a>(
        &self,
        bench: &mut Bench,
        engine: &'static str,
        device: &'a mut Device,
    ) -> Result<Timed<'a>> {
        bench.load(device)?;
        self.workloads.iter().try_for_each(|&workload| bench.check(device, workload))?;
        Ok(Timed { engine, device, throughputs: vec![0.0; self.workloads.len()] })
    }

    /// The CPU engine is the last of `engines`.
    fn rows(&self, engines: &[Timed]) -> Vec<Timing> {
        let mut rows = Vec::new();
        for (place, &workload) in self.workloads.iter().enumerate() {
            let on_cpu = engines[engines.len() - 1].throughputs[place];
            for Timed { engine, throughputs, .. } in engines {
                rows.push(Timing {
                    workload,
                    engine,
                    items_per_second: throughputs[place] as u64,
                    ratio_to_cpu: (1e3 * throughputs[place] / on_cpu).round() / 1e3,
                    check: "passed",
                });
            }
        }
        rows
    }
}

/// The best items a second in at least two runs and a quarter of a second.
fn throughput(bench: &mut Bench, device: &mut Device, workload: Workload) -> Result<f64> {
    let began = Instant::now();
    let mut best = Duration::MAX;
    let mut runs = 0;
    while runs < 2 || began.elapsed() < Duration::from_millis(250) {
        let started = Instant::now();
        bench.run(device, workload)?;
        best = best.min(started.elapsed());
        runs += 1;
    }
    Ok(bench.items(workload) as f64 / best.as_secs_f64())
}
