//! `ddq-gpu export`.

use crate::cli::args::Common;
use crate::ops::{Export, ExportFormat};
use crate::options::PRIOR;
use crate::{Quantizer, Result};
use std::path::PathBuf;

/// Write a saved design as C or ONNX
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ddq-gpu export design.json --to c --prefix smoke --out smoke.h
  ddq-gpu export design.json --to onnx --out design.onnx")]
pub struct Args {
    /// The design file
    design: PathBuf,
    /// What to write
    #[arg(long, value_enum, ignore_case = true)]
    to: ExportFormat,
    /// The file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Which of the design's quantizers
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    quantizer: Quantizer,
    /// What the C header's names begin with
    #[arg(long, value_name = "NAME", default_value = "ddq")]
    prefix: String,
    /// Take readings as doubles rather than floats; ONNX then computes in doubles too
    #[arg(long)]
    double: bool,
}

pub fn run(args: Args, common: &Common) -> Result<()> {
    common.host()?;
    common.one_seed()?;
    let mut export = Export::new(common.design(&args.design)?, args.to);
    let design_prior = export.design.settings().prior;
    if common.one_prior()?.is_some_and(|prior| prior != design_prior) {
        common.warn(format_args!(
            "the export keeps the design's prior of {design_prior}; train again for another {PRIOR}"
        ));
    }
    common.no_effect(&["seed"], "an export draws nothing at random");
    common.check_quantizer(&export.design, args.quantizer);
    if args.to == ExportFormat::Onnx {
        common.no_effect(&["prefix"], "it is for the names in a C header");
    }
    export.quantizer = args.quantizer;
    export.prefix = args.prefix;
    export.double = args.double;
    export.out = Some(args.out.clone());
    export.design_file = common.call.is_none().then_some(args.design);
    export.run()?.warnings.iter().for_each(|warning| common.warn(warning));
    common.note(format_args!("wrote {:?}", args.out));
    Ok(())
}
