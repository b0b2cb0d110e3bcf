//! Writes a design for other tools.

use crate::design::{Design, Quantizer};
use crate::error::Result;
use crate::report::export::Exporter;
use crate::storage;
use crate::warning::Warning;
use std::path::PathBuf;

/// What a design is exported as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum ExportFormat {
    /// One C99 header, for the sensors and the fusion centre
    C,
    /// The quantizer and the detector, for Python and MATLAB
    Onnx,
}

/// Writes one of a design's quantizers, and its rule, as C or ONNX.
///
/// ```
/// use ddq_gpu::ops::{Export, ExportFormat};
/// use ddq_gpu::{Device, Model, Settings, Source};
///
/// let source = Source::model(Model::Laplace, 0.0)?;
/// let design = Device::open("auto")?.train(&source, &Settings::default())?.design;
/// let mut export = Export::new(design, ExportFormat::C);
/// export.prefix = "smoke".into();
/// let header = String::from_utf8(export.run()?.bytes).unwrap();
/// assert!(header.contains("int smoke_quantize("));
/// # Ok::<(), ddq_gpu::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Export {
    /// What to export.
    pub design: Design,
    /// Which of its quantizers.
    pub quantizer: Quantizer,
    /// The format to write.
    pub format: ExportFormat,
    /// What the C header's names begin with. `ddq` by default.
    pub prefix: String,
    /// Whether readings arrive as doubles rather than floats.
    pub double: bool,
    /// The file to write.
    pub out: Option<PathBuf>,
    /// The file that the design came from, which `out` may not replace.
    pub design_file: Option<PathBuf>,
}

/// What [`Export`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExportReport {
    /// The file's content.
    pub bytes: Vec<u8>,
    /// Where the export may not do as the design does.
    pub warnings: Vec<Warning>,
}

impl Export {
    /// Exports the tuned quantizer, for float readings.
    pub fn new(design: Design, format: ExportFormat) -> Self {
        Self {
            design,
            quantizer: Quantizer::Tuned,
            format,
            prefix: "ddq".into(),
            double: false,
            out: None,
            design_file: None,
        }
    }

    /// Builds the export, and writes it if `out` is set.
    pub fn run(&self) -> Result<ExportReport> {
        let exporter = Exporter { system: self.design.system(self.quantizer), double: self.double };
        let bytes = match self.format {
            ExportFormat::C => exporter.c_header(&self.prefix)?.into_bytes(),
            ExportFormat::Onnx => exporter.onnx()?,
        };
        if let Some(out) = &self.out {
            storage::check_output(out, self.design_file.as_slice())?;
            storage::write(out, &bytes)?;
        }
        let warning = exporter
            .feature_beyond_float()
            .map(|name| Warning::BeyondFloat { feature: name.into() });
        Ok(ExportReport { bytes, warnings: warning.into_iter().collect() })
    }
}
