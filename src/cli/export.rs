//! `ddq-gpu export`.

use super::args::{Common, check_output};
use super::console;
use crate::design::{Design, Quantizer};
use crate::error::Result;
use crate::report::export::Export;
use crate::storage;
use std::path::PathBuf;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Target {
    /// One C99 header, for the sensors and the fusion centre
    C,
    /// The quantizer and the detector, for Python and MATLAB
    Onnx,
}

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
    to: Target,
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
    let design = Design::load(&args.design)?;
    check_output(&args.out, [args.design.as_path()])?;
    if common.applied_to(design.settings.clone())?.prior != design.settings.prior {
        console::warn(format_args!(
            "the export keeps the design's prior of {}; train again for another",
            design.settings.prior
        ));
    }
    let export = Export { design: &design, quantizer: args.quantizer, double: args.double };
    if let Some(name) = export.feature_beyond_float() {
        console::warn(format_args!(
            "a float cannot resolve the readings of {name:?}; add --double, or shift and scale them before training"
        ));
    }
    let bytes = match args.to {
        Target::C => export.c_header(&args.prefix)?.into_bytes(),
        Target::Onnx => export.onnx()?,
    };
    storage::write(&args.out, &bytes)?;
    common.note(format_args!("wrote {:?}", args.out));
    Ok(())
}
