//! `ddq-gpu bench`.

use super::args::{self, Common, List};
use super::console::{self, Progress};
use crate::api::Device;
use crate::bench::{Bench, Workload};
use crate::error::Result;
use crate::report::Format;
use crate::storage;
use std::path::PathBuf;
use std::time::{Duration, Instant};

/// Check, then time, each workload on the GPU and on the CPU engine
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  ddq-gpu bench\n  ddq-gpu bench --device 1 --workloads pieces,dense --format json"
)]
pub struct Args {
    /// The workloads to run
    #[arg(long, value_name = "LIST", default_value = "pieces,dense,forward,binomial,montecarlo", value_parser = args::choices::<Workload>)]
    workloads: List<Workload>,
    /// Write the workloads' inputs and answers as JSON, for other programs to time
    #[arg(long, value_name = "FILE")]
    workloads_out: Option<PathBuf>,
}

#[derive(serde::Serialize)]
struct Timed {
    workload: Workload,
    engine: &'static str,
    items_per_second: u64,
    ratio_to_cpu: f64,
    check: &'static str,
}

/// Rounds lie apart in time, so a busy spell on a shared machine spoils only some of them.
const ROUNDS: usize = 4;

/// The best rate in at least two runs and a quarter of a second.
fn rate(bench: &mut Bench, device: &mut Device, workload: Workload) -> Result<f64> {
    let began = Instant::now();
    let mut best = Duration::MAX;
    let mut runs = 0;
    while runs < 2 || began.elapsed() < Duration::from_millis(250) {
        let started = Instant::now();
        bench.run(device, workload, false)?;
        best = best.min(started.elapsed());
        runs = runs + 1;
    }
    Ok(bench.items(workload) as f64 / best.as_secs_f64())
}

pub fn run(args: Args, common: &Common) -> Result<()> {
    let mut engines = vec![("cpu", Device::open("cpu")?)];
    let chosen = Device::from_opened(common.open()?);
    let description = chosen.engine.description().clone();
    if description.kind != "native" {
        engines.insert(0, ("gpu", chosen));
    }
    let mut progress = Progress::new(ROUNDS, "rounds", common.quiet);
    let mut bench = Bench::new(1 << 20)?;
    if let Some(path) = &args.workloads_out {
        storage::write(path, bench.describe().to_string().as_bytes())?;
    }
    engines.iter_mut().try_for_each(|(_, device)| bench.load(device))?;
    let mut rates = vec![vec![0.0; engines.len()]; args.workloads.len()];
    for round in 0..ROUNDS {
        for (&workload, rates) in args.workloads.iter().zip(&mut rates) {
            for ((_, device), best) in engines.iter_mut().zip(rates) {
                if round == 0 {
                    bench.run(device, workload, true)?;
                }
                *best = rate(&mut bench, device, workload)?.max(*best);
            }
        }
        progress.advance();
    }
    let mut rows = Vec::new();
    for (&workload, rates) in args.workloads.iter().zip(&rates) {
        for (&(engine, _), &rate) in engines.iter().zip(rates) {
            let ratio_to_cpu = (1e3 * rate / rates[rates.len() - 1]).round() / 1e3;
            rows.push(Timed {
                workload,
                engine,
                items_per_second: rate as u64,
                ratio_to_cpu,
                check: "passed",
            });
        }
    }
    drop(progress);
    if common.format == Format::Table {
        let line = |(engine, device): &(&str, Device)| {
            format!(
                "{engine}: {}, {}\n",
                device.engine.description(),
                device.engine.description().driver
            )
        };
        let os = std::env::consts::OS;
        let arch = std::env::consts::ARCH;
        console::print(&format!(
            "{} on {os} {arch}\n{}\n",
            storage::PROGRAM,
            engines.iter().map(line).collect::<String>()
        ))?;
    }
    common
        .rows(&description, &["workload", "engine", "items_per_second", "ratio_to_cpu", "check"])
        .print(rows)
}
