//! `ddq-gpu sweep`.

use crate::cli::args::{
    self, Common, GoalArgs, List, SignalArgs, SimulationArgs, Sizes, SourceArgs, TrainingArgs,
};
use crate::cli::console;
use crate::cli::observer::{Layout, Screen};
use crate::ops::{Detector, Shard, Solve, Sweep, SweepReport};
use crate::{Correlation, Method, Recipe, Result, SensorNetwork};
use std::path::PathBuf;

/// Train, then give the error against the number of sensors and the SNR
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ddq-gpu sweep --k-max 1000 --out results
  ddq-gpu sweep --model laplace,cauchy --snr -10:1:10 --k 1:1:50 --seed 0:1:4 --out heavy-tails
  ddq-gpu sweep --model energy:10 --snr -5,0 --k-max 100 --pfa 1e-3
  ddq-gpu sweep --model tone:5 --fading rayleigh --snr 3 --k 10 --pfa 1e-4:x2:0.9 --methods or,and,optimal --out roc
  ddq-gpu sweep --model tone:100 --k 1,10,100 --pfa 0.01 --target-error 0.1 --solve snr
  ddq-gpu sweep --snr 0 --levels 2,3,4,8 --k-max 100 --out bits
  ddq-gpu sweep readings.csv --label event --target-error 1e-6

Without --snr, a model is swept at -5, 0 and 5 dB.")]
pub struct Args {
    #[command(flatten)]
    sizes: Sizes,
    /// The number of sensors that the quantizer is trained for [default: 20, or the network's own]
    #[arg(long, value_name = "K", value_parser = args::one_size, allow_hyphen_values = true)]
    k_train: Option<u32>,
    /// Some of learned, tuned, optimal, majority, gaussian-approx, centralized, sum, chair-varshney, or, and, votes:N [default: the first three; on a recording, two; for --solve snr, optimal]
    #[arg(long, value_name = "LIST", value_parser = |text: &str| args::names(text, str::parse::<Method>))]
    methods: Option<List<Method>>,
    /// What to find for --target-error
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    solve: Solve,
    /// What decides for the learned and tuned quantizers
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    detector: Detector,
    /// The folder for every row and the plots. The same command resumes it
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Compute only every N-th cell, from cell I; `merge` joins the shards
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// A TOML file of these flags. Flags typed beside it win
    #[arg(long, alias = "config", value_name = "FILE")]
    grid: Option<PathBuf>,
    /// Show the grid's size and stop
    #[arg(long)]
    dry_run: bool,
    /// Cells trained together; it changes speed and memory, never the rows [default: up to 256 on a hardware GPU, else 4]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=256))]
    batch: Option<u16>,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    goal: GoalArgs,
    #[command(flatten)]
    signal: SignalArgs,
    #[command(flatten)]
    training: TrainingArgs,
    #[command(flatten)]
    simulation: SimulationArgs,
}

/// Warns of the flags that none of the sweep's methods has a use for.
fn check_flags_against_methods(sweep: &Sweep, common: &Common) {
    let methods = sweep.methods_or_usual();
    let has_trained_method = methods.iter().any(|method| method.is_trained());
    // The default recipe trains for one K only where a model's sensors send one bit each.
    let is_weighted = sweep.network.is_some()
        || (!sweep.levels.is_empty() && sweep.levels.iter().all(|&levels| levels > 2));
    let trains_for_any_k =
        sweep.training.recipe == Recipe::Default && (is_weighted || sweep.has_recordings());
    if !sweep.has_recordings() && !has_trained_method {
        let training = ["k-train", "recipe", "hidden", "activation", "samples", "sampling"];
        common.no_effect(&training, "none of the methods is trained");
    } else if trains_for_any_k
        && !methods.contains(&Method::Learned)
        && sweep.detector == Detector::Map
        && sweep.out.is_none()
    {
        common.no_effect(&["k-train"], "learned is not among the methods");
    }
    if !has_trained_method {
        common.no_effect(&["detector"], "it decides only for learned and tuned");
    }
    if methods.iter().all(|method| method.is_unquantized()) {
        let flags = [GoalArgs::LINK_FLAGS, &["levels"]].concat();
        common.no_effect(&flags, format!("{} has no quantizer and no link", methods[0]));
    }
}

/// Turns the flags into a request, reading any files that they name.
fn request(args: Args, common: &Common) -> Result<Sweep> {
    let mut sweep = Sweep::default();
    sweep.recording = args.source.recording(common, &[])?;
    sweep.network = args.source.network(common)?;
    sweep.tables = args.source.tables(common)?;
    sweep.models = args.source.models();
    args.source.check_file_flags(common);
    args.goal.check_against(common, sweep.network.as_ref());
    args.training.check_against(common, &args.source, sweep.network.as_ref());
    sweep.fadings = args.source.fading.unwrap_or_default();
    sweep.snrs_db = args.source.snr.unwrap_or_default();
    sweep.priors = common.prior.clone().unwrap_or_default();
    sweep.seeds = common.seed.clone().unwrap_or_default();
    sweep.k = args.sizes.given();
    sweep.methods = args.methods.unwrap_or_default();
    sweep.detector = args.detector;
    sweep.log10_target_error = args.goal.log10_target;
    let usual_k = sweep.network.as_ref().map_or(sweep.training.k, SensorNetwork::sensors);
    sweep.training = args.training.settings(args.k_train.unwrap_or(usual_k), &args.goal);
    args.signal.apply_to(common, &mut sweep.training, args.k_train.is_some())?;
    for correlation in args.goal.correlation.unwrap_or_default() {
        match correlation {
            Correlation::Given(value) => sweep.correlations.push(value),
            measured => sweep.training.correlation = measured,
        }
    }
    sweep.levels = args.training.levels.unwrap_or_default();
    sweep.losses = args.goal.loss.unwrap_or_default();
    sweep.false_alarm_limits = args.goal.pfa.unwrap_or_default();
    sweep.solve = args.solve;
    sweep.out = args.out;
    check_flags_against_methods(&sweep, common);
    let methods = sweep.methods_or_usual();
    let is_unquantized = methods.iter().all(|method| method.is_unquantized());
    let obstacle = is_unquantized.then(|| format!("{} is not simulated", methods[0]));
    sweep.simulation = args.simulation.settings(common, obstacle.as_deref());
    sweep.shard = args.shard.unwrap_or_default();
    sweep.batch = args.batch.map(usize::from);
    // A caller may want the plots later.
    sweep.keep_rows = common.call.is_some() && sweep.out.is_none();
    Ok(sweep)
}

pub fn run(args: Args, common: &Common) -> Result<()> {
    let dry_run = args.dry_run;
    let sweep = request(args, common)?;
    if dry_run {
        let columns = [
            "models",
            "priors",
            "fadings",
            "pfa_limits",
            "levels",
            "losses",
            "correlations",
            "snrs",
            "seeds",
            "cells",
            "rows",
            "disk_mb",
        ];
        let size = sweep.size()?;
        return common.rows(&common.host()?, &columns).print([size]);
    }
    let mut device = common.open()?;
    console::on_interrupt(match &sweep.out {
        Some(out) => {
            format!("; the finished cells are kept in {out:?}, and the same command resumes")
        }
        None => "; with --out DIR a sweep keeps its finished cells and can resume".into(),
    });
    let mut screen = Screen::new(common, Layout::Summary);
    let report = sweep.run(&mut device, &mut screen)?;
    screen.finish_sweep(&report, device.description())?;
    note_files(common, &report, sweep.shard);
    if let Some(call) = common.call.as_ref().filter(|_| sweep.keep_rows) {
        call.outcome().sweep = Some((sweep, report.rows));
    }
    Ok(())
}

/// Says what was written, if anything was.
pub fn note_files(common: &Common, report: &SweepReport, shard: Shard) {
    let Some(results) = &report.results else { return };
    let also = match report.plotted {
        true => " and the plots beside it",
        false if shard != Shard::WHOLE => "; `ddq-gpu merge` joins the shards",
        false => "",
    };
    common.note(format_args!("wrote {results:?}{also}"));
}
