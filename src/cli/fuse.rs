//! `ddq-gpu fuse`.

use super::args::{self, Common, GoalArgs, Sizes};
use super::console;
use crate::design::Settings;
use crate::error::{Error, Result, require};
use crate::estimate::row::{log10, rounded};
use crate::estimate::sizing::fewest_sensors;
use crate::estimate::{Row, Warning, exact};
use crate::math::Rate;
use crate::math::fusion::{CountRule, is_reversed};
use crate::report::plot;
use crate::storage;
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
    /// Decide H1 on at least T ones, instead of by the best rule
    #[arg(long, value_name = "T", value_parser = args::count::<u32>, allow_hyphen_values = true, conflicts_with_all = ["pfa", "log10_target"])]
    threshold: Option<u32>,
    /// A folder for a plot of the ROC at the first K
    #[arg(long, value_name = "DIR")]
    plots: Option<PathBuf>,
    #[command(flatten)]
    goal: GoalArgs,
}

#[derive(serde::Serialize)]
struct Fused {
    k: u32,
    threshold: u32,
    log10_pe: Option<f64>,
    log10_pfa: Option<f64>,
    log10_pmiss: Option<f64>,
    counts: &'static str,
    slope0: Option<f64>,
    slope1: Option<f64>,
    k_needed: Option<u32>,
}

pub fn run(args: Args, common: &Common) -> Result<()> {
    for (flag, gamma) in [("--gamma0", args.gamma0), ("--gamma1", args.gamma1)] {
        require!((0.0..=1.0).contains(&gamma), "{flag} is {gamma}; give a probability from 0 to 1");
    }
    let goal = common.applied_to(args.goal.applied_to(Settings::default()))?.goal();
    let sent = [args.gamma0, args.gamma1].map(Rate::new);
    let reversed = args.threshold.is_none() && is_reversed(sent);
    let rates = if reversed { sent.map(Rate::inverted) } else { sent };
    if reversed {
        console::warn("gamma0 is above gamma1, so zeros favour H1 and the threshold counts zeros");
    }
    let needed = |target| {
        let fewest = fewest_sensors(target, false, |k| {
            goal.cost(goal.errors(rates, goal.rule(rates, k))).ln()
        });
        fewest
            .ok_or_else(|| Error::input(Warning::TargetUnreached { upper_end: false }.to_string()))
    };
    let mut ks = args.sizes.given();
    let k_needed = args.goal.log10_target.map(needed).transpose()?;
    ks.extend(k_needed.filter(|_| ks.is_empty()));
    require!(!ks.is_empty(), "say how many sensors with --k, or find out with --target-error");
    let rule = |&k: &u32| {
        let threshold = args.threshold.unwrap_or_else(|| goal.rule(rates, k).threshold);
        require!(
            threshold <= k + 1,
            "--threshold is {threshold} but K is {k}; give 0 to K + 1, which never decides H1"
        );
        Ok(CountRule { k, threshold })
    };
    let rules = ks.iter().map(rule).collect::<Result<Vec<_>>>()?;
    if let Some(&rule) = rules.iter().find(|rule| args.threshold.is_none() && rule.is_blind()) {
        console::warn(Warning::Blind(rule));
    }
    if let Some(folder) = &args.plots {
        let CountRule { k, threshold } = rules[0];
        let mut row =
            Row { k, threshold: Some(threshold), method: "given".into(), ..Row::default() };
        row.set_rates(rates.map(Rate::finite));
        storage::create_folder(folder)?;
        plot::results::roc(&goal, &[vec![row]]).save(folder, "roc")?;
    }

    let mut engine = common.open_engine()?;
    let networks: Vec<_> = rules.iter().map(|&rule| (rates, rule)).collect();
    let fused = exact::fuse(&mut *engine, &goal, &networks)?;
    let rows = fused.iter().zip(&rules).map(|(&errors, &rule)| {
        let CountRule { k, threshold } = rule;
        let slopes = goal.slopes(rates, rule, errors);
        let [log10_pe, log10_pfa, log10_pmiss] =
            [errors.total, errors.false_alarm, errors.miss].map(log10);
        let [slope0, slope1] =
            slopes.map(|slope| log10_pe.and(rounded(if reversed { -slope } else { slope })));
        let counts = if reversed { "zeros" } else { "ones" };
        Fused { k, threshold, log10_pe, log10_pfa, log10_pmiss, counts, slope0, slope1, k_needed }
    });
    common
        .rows(
            engine.description(),
            &["k", "threshold", "log10_pe", "log10_pfa", "log10_pmiss", "k_needed"],
        )
        .print(rows)
}
