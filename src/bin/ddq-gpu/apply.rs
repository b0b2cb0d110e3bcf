//! `ddq-gpu apply`.

use crate::args::{ColumnArgs, Common};
use crate::console;
use ddq_gpu::ops::{Apply, Outcomes};
use ddq_gpu::{Design, Quantizer, Result};
use std::path::PathBuf;

/// Run a saved design on each row of a file
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ddq-gpu apply design.json readings.csv --format csv
  ddq-gpu apply design.json room.csv --sensors north,south,east,west")]
pub struct Args {
    /// The design file
    design: PathBuf,
    /// The readings: text, .xlsx, .arff, .npy, .npz or .mat; - for standard input
    file: PathBuf,
    /// Which of the design's quantizers
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    quantizer: Quantizer,
    /// For a design of several kinds, the one whose readings the rows are, from 1
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    kind: Option<u16>,
    #[command(flatten)]
    columns: ColumnArgs,
}

pub fn run(args: Args, common: &Common) -> Result<()> {
    let mut apply = Apply::new(Design::load(&args.design)?, args.file);
    apply.quantizer = args.quantizer;
    apply.columns = args.columns.columns();
    apply.kind = args.kind.map(|number| usize::from(number) - 1);
    apply.prior = common.one_prior()?;
    apply.seed = common.one_seed()?;
    let mut device = common.host()?;
    let mut report = apply.run()?;
    common.note(format_args!("read {} rows of {:?}", report.rows, report.columns));
    report.warnings.iter().for_each(console::warn);
    if report.is_large() {
        let mut opened = common.open()?;
        report.compute_on(&mut opened)?;
        device = opened.description().clone();
    }
    match report.outcomes() {
        Outcomes::Bits(bits) => common.rows(&device, &["probability", "bit", "logit"]).print(bits),
        Outcomes::Decisions(decisions) => {
            common.rows(&device, &["count", "posterior", "decision"]).print(decisions)
        }
        Outcomes::Symbols(symbols) => {
            common.rows(&device, &["symbol", "word", "weight", "logit"]).print(symbols)
        }
        Outcomes::WeightedDecisions(decisions) => {
            common.rows(&device, &["sum", "posterior", "decision"]).print(decisions)
        }
        Outcomes::ArrayDecisions(decisions) => {
            common.rows(&device, &["score", "posterior", "decision", "symbols"]).print(decisions)
        }
        _ => unreachable!("the command asks only for features or for sensors"),
    }
}
