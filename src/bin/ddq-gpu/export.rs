//! `ddq-gpu export`.

use crate::args::Common;
use crate::console;
use ddq_gpu::ops::{Export, ExportFormat};
use ddq_gpu::{Design, Quantizer, Result};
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
    /// Take readings as doubles rather than floats
    #[arg(long)]
    double: bool,
}

pub fn run(args: Args, common: &Common) -> Result<()> {
    common.host()?;
    common.one_seed()?;
    let mut export = Export::new(Design::load(&args.design)?, args.to);
    let own_prior = export.design.settings().prior;
    if common.one_prior()?.is_some_and(|prior| prior != own_prior) {
        console::warn(format_args!(
            "the export keeps the design's prior of {own_prior}; train again for another"
        ));
    }
    export.quantizer = args.quantizer;
    export.prefix = args.prefix;
    export.double = args.double;
    export.out = Some(args.out.clone());
    export.design_file = Some(args.design);
    export.run()?.warnings.iter().for_each(console::warn);
    common.note(format_args!("wrote {:?}", args.out));
    Ok(())
}
