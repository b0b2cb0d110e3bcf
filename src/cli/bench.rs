//! `ddq-gpu bench`.

use crate::Result;
use crate::cli::args::{self, Common, List};
use crate::cli::observer::{Layout, Screen};
use crate::cli::row_format::Format;
use crate::ops::{Benchmark, Workload};
use std::env::consts::{ARCH, OS};
use std::path::PathBuf;

/// Check, then time, each workload on the GPU and on the CPU engine
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  ddq-gpu bench\n  ddq-gpu bench --device 1 --workloads pieces,dense --format json"
)]
pub struct Args {
    /// The workloads to run
    #[arg(long, value_name = "LIST", default_value = "pieces,dense,forward,binomial,montecarlo,fusion,train,grid", value_parser = args::choices::<Workload>)]
    workloads: List<Workload>,
    /// Write the workloads' inputs and answers as JSON, for other programs to time
    #[arg(long, value_name = "FILE")]
    workloads_out: Option<PathBuf>,
}

pub fn run(args: Args, common: &Common) -> Result<()> {
    let mut benchmark = Benchmark::default();
    benchmark.workloads = args.workloads;
    benchmark.workloads_out = args.workloads_out;
    let mut device = common.open()?;
    let report = benchmark.run(&mut device, &mut Screen::new(common, Layout::Summary))?;
    if common.format == Format::Table {
        let mut heading = format!("ddq-gpu {} on {OS} {ARCH}\n", env!("CARGO_PKG_VERSION"));
        if let Some(gpu) = &report.gpu {
            heading += &format!("gpu: {gpu}, {}\n", gpu.driver);
        }
        heading += &format!("cpu: {}, {}\n\n", report.cpu, report.cpu.driver);
        common.print(&heading)?;
    }
    let columns = [
        "workload",
        "engine",
        "items_per_second",
        "ratio_to_cpu",
        "check",
        "seconds",
        "submissions",
        "host_share",
    ];
    common.rows(device.description(), &columns).print(report.rows)
}
