//! `ddq-gpu fuse`.

use crate::cli::args::{Common, GoalArgs, List, Sizes, single};
use crate::error::require;
use crate::ops::{Fuse, KnownKind, ReadNetwork};
use crate::options::{CORRELATION, CORRELATION_MEASURED, GAMMA0, GAMMA1, K, KINDS, LOSS, NETWORK};
use crate::{Correlation, Result, parse};
use std::path::PathBuf;

/// A table shows the kinds below the network, up to this many.
const SHOWN_KINDS: usize = 40;

/// Give the exact error of sensors whose rates are known
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ddq-gpu fuse --gamma0 0.1 --gamma1 0.8 --k 10,100,1000
  ddq-gpu fuse --gamma0 0.1 --gamma1 0.8 --pfa 1e-3 --flip 0.05 --target-error 1e-6
  ddq-gpu fuse --gamma0 0.1,0.2,0.05 --gamma1 0.8,0.7,0.95
  ddq-gpu fuse --network rates.csv --kinds --format csv")]
pub struct Args {
    /// The probability that a sensor sends a one without the event; a list has one for each sensor
    #[arg(long, value_name = "P", value_parser = parse::numbers_with_repeats, allow_hyphen_values = true, required_unless_present = "network")]
    gamma0: Option<List<f64>>,
    /// The probability that it sends a one with the event
    #[arg(long, value_name = "P", value_parser = parse::numbers_with_repeats, allow_hyphen_values = true, required_unless_present = "network")]
    gamma1: Option<List<f64>>,
    /// A table with a row for each kind of sensor: gamma0 and gamma1; also count, flip and loss
    #[arg(long, value_name = "FILE", conflicts_with_all = ["gamma0", "gamma1"])]
    network: Option<PathBuf>,
    /// Print each kind's weight and what the network loses without it, in place of the network's rows
    #[arg(long, conflicts_with = "threshold")]
    kinds: bool,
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

/// Begins the request with the sensors' rates, from `--network` or from `--gamma0` and `--gamma1`.
fn sensors(args: &Args, common: &Common) -> Result<Fuse> {
    if let Some(file) = &args.network {
        let report = ReadNetwork::new(file).rates()?;
        report.warnings.iter().for_each(|warning| common.warn(warning));
        return Ok(Fuse::of_kinds(report.content));
    }
    let [gamma0, gamma1] =
        [&args.gamma0, &args.gamma1].map(|list| list.as_deref().unwrap_or_default());
    if let (&[gamma0], &[gamma1], false) = (gamma0, gamma1, args.kinds) {
        return Ok(Fuse::new(gamma0, gamma1));
    }
    require!(
        gamma0.len() == gamma1.len(),
        "{GAMMA0} has {} values and {GAMMA1} {}; give both for each sensor",
        gamma0.len(),
        gamma1.len()
    );
    require!(
        gamma0.len() <= 1 || args.sizes.given().is_empty(),
        "lists of rates give one sensor for each pair; leave out {K}, or give counts with {NETWORK}"
    );
    let kinds = gamma0.iter().zip(gamma1).map(|(&gamma0, &gamma1)| KnownKind::new(gamma0, gamma1));
    Ok(Fuse::of_kinds(kinds.collect()))
}

pub fn run(args: Args, common: &Common) -> Result<()> {
    common.one_seed()?;
    common.no_effect(&["seed"], "the errors are exact");
    let mut fuse = sensors(&args, common)?;
    common.overridden("flip", args.goal.flip.as_slice(), fuse.kinds.iter().map(|kind| kind.flip));
    fuse.k = args.sizes.given();
    fuse.thresholds = args.threshold.unwrap_or_default();
    fuse.prior = common.one_prior()?.unwrap_or(fuse.prior);
    fuse.false_alarm_limits = args.goal.pfa.unwrap_or_default();
    fuse.flip = args.goal.flip.unwrap_or(fuse.flip);
    let loss = single(LOSS, &args.goal.loss)?;
    common.overridden("loss", loss.as_slice(), fuse.kinds.iter().map(|kind| kind.loss));
    fuse.loss = loss.unwrap_or(fuse.loss);
    fuse.faults = args.goal.faults.unwrap_or_default();
    let correlation = single(CORRELATION, &args.goal.correlation)?.unwrap_or_default();
    require!(
        correlation != Correlation::Measured,
        "{CORRELATION_MEASURED} needs simultaneous readings, and fuse has rates alone; give a number"
    );
    fuse.correlation = correlation.values()[0];
    fuse.log10_target_error = args.goal.log10_target;
    fuse.plots = args.plots;
    fuse.kinds_of_every_row = args.kinds;
    let mut device = common.open()?;
    let report = fuse.run(&mut device)?;
    report.warnings.iter().for_each(|warning| common.warn(warning));
    let mut columns =
        vec!["k", "threshold", "log10_pe", "log10_pfa", "log10_pmiss", "k_needed", "log10_floor"];
    columns.extend((fuse.false_alarm_limits.len() > 1).then_some("pfa_limit"));
    if !args.kinds {
        common.rows(device.description(), &columns).print(&report.rows)?;
        if !common.shows_details() || report.kinds.is_empty() {
            return Ok(());
        }
        if report.kinds.len() > SHOWN_KINDS && common.call.is_none() {
            common.note(format_args!("{KINDS} shows each kind's weight"));
            return Ok(());
        }
        common.print("\n")?;
    }
    let without =
        if fuse.false_alarm_limits.is_empty() { "log10_pe_without" } else { "log10_pmiss_without" };
    let mut columns = vec![
        "kind",
        "count",
        "gamma0",
        "gamma1",
        "weight0",
        "weight1",
        "weight_lost",
        without,
        "log10_loss",
    ];
    if args.kinds {
        columns.extend((fuse.k.len() > 1).then_some("k"));
        columns.push("k_needed");
        columns.extend((fuse.false_alarm_limits.len() > 1).then_some("pfa_limit"));
    }
    common.rows(device.description(), &columns).print(&report.kinds)
}
