//! `ddq-gpu apply`.

use crate::cli::args::{ColumnArgs, Common};
use crate::message::message;
use crate::ops::{Apply, ColumnRole, Outcomes};
use crate::options::SENSORS;
use crate::{Quantizer, Result};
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
    let mut apply =
        Apply::new(common.design(&args.design)?, common.input(&args.file, |given| &given.table));
    apply.quantizer = args.quantizer;
    apply.columns = args.columns.columns();
    apply.kind = args.kind.map(|number| usize::from(number) - 1);
    apply.prior = common.one_prior()?;
    apply.seed = common.one_seed()?;
    common.check_quantizer(&apply.design, args.quantizer);
    let is_array = apply.design.array_fusion().is_some();
    if args.quantizer != Quantizer::Learned || is_array || apply.design.is_weighted() {
        common.no_effect(&["seed"], "the quantizer does not dither");
    }
    if apply.columns.role == ColumnRole::Features && !is_array {
        let reason = message!("the centre decides only on columns that {SENSORS} names");
        common.no_effect(&["prior"], reason);
    }
    apply.first_row = common.given().map_or(0, |given| given.first_row);
    let mut device = common.host()?;
    let mut report = apply.run()?;
    common.note(format_args!("read {} rows of {:?}", report.rows, report.columns));
    report.warnings.iter().for_each(|warning| common.warn(warning));
    if report.is_large() {
        let mut opened = common.open()?;
        report.compute_on(&mut opened)?;
        device = opened.description().clone();
    }
    if let Some(call) = &common.call
        && let Some(name) = &call.given.column
    {
        call.outcome().column = report.column(name)?;
        return Ok(());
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
    }
}
