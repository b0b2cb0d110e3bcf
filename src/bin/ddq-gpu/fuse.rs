//! `ddq-gpu fuse`.

use crate::args::{Common, GoalArgs, List, Sizes};
use crate::console;
use ddq_gpu::ops::Fuse;
use ddq_gpu::{Result, parse};
use std::path::PathBuf;

/// Give the exact error of counting the bits of identical sensors
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ddq-gpu fuse --gamma0 0.1 --gamma1 0.8 --k 10,100,1000
  ddq-gpu fuse --gamma0 0.1 --gamma1 0.8 --pfa 1e-3 --flip 0.05 --target-error 1e-6")]
pub struct Args {
    /// The chance that a sensor sends a one without the event
    #[arg(long, value_name = "P", allow_hyphen_values = true)]
    gamma0: f64,
    /// The chance that it sends a one with the event
    #[arg(long, value_name = "P", allow_hyphen_values = true)]
    gamma1: f64,
    #[command(flatten)]
    sizes: Sizes,
    /// Decide H1 on at least T ones, instead of by the best rule; a list gives a row for each
    #[arg(long, value_name = "T", value_parser = parse::thresholds, allow_hyphen_values = true, conflicts_with_all = ["pfa", "log10_target"])]
    threshold: Option<List<u32>>,
    /// A folder for a plot of the ROC at the first K
    #[arg(long, value_name = "DIR")]
    plots: Option<PathBuf>,
    #[command(flatten)]
    goal: GoalArgs,
}

pub fn run(args: Args, common: &Common) -> Result<()> {
    common.one_seed()?;
    let mut fuse = Fuse::new(args.gamma0, args.gamma1);
    fuse.k = args.sizes.given();
    fuse.thresholds = args.threshold.unwrap_or_default();
    fuse.prior = common.one_prior()?.unwrap_or(fuse.prior);
    fuse.false_alarm_limits = args.goal.pfa.unwrap_or_default();
    fuse.flip = args.goal.flip.unwrap_or(fuse.flip);
    fuse.log10_target_error = args.goal.log10_target;
    fuse.plots = args.plots;
    let mut device = common.open()?;
    let report = fuse.run(&mut device)?;
    report.warnings.iter().for_each(console::warn);
    let mut columns = vec!["k", "threshold", "log10_pe", "log10_pfa", "log10_pmiss", "k_needed"];
    columns.extend((fuse.false_alarm_limits.len() > 1).then_some("pfa_limit"));
    common.rows(device.description(), &columns).print(&report.rows)
}
