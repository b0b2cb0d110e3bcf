//! The flags that say where observations come from.

use super::{Common, List, names};
use crate::cli::console;
use crate::error::{Result, require};
use crate::network::MAX_INPUTS;
use crate::source::files::{Dialect, Selection};
use crate::source::{Model, Recording};
use crate::sweep::list;
use std::path::{Path, PathBuf};

const MAX_SENSOR_COLUMNS: usize = 4096;

fn texts(text: &str) -> Result<Vec<String>> {
    Ok(text.split(',').map(String::from).collect())
}

#[derive(clap::Args)]
pub struct Columns {
    /// The columns to read, by name or number from 1 [default: the design's, or all numeric ones]
    #[arg(long, value_name = "COLUMNS", value_parser = texts, allow_hyphen_values = true)]
    features: Option<List<String>>,
    /// Columns of simultaneous readings, one for each sensor
    #[arg(long, value_name = "COLUMNS", value_parser = texts, allow_hyphen_values = true, conflicts_with = "features")]
    pub sensors: Option<List<String>>,
    #[command(flatten)]
    pub dialect: Dialect,
}

impl Columns {
    /// `preferred` are the features that a design was trained on.
    pub fn selection(&self, preferred: &[String]) -> Selection {
        Selection {
            features: self.sensors.clone().or(self.features.clone()).unwrap_or_default(),
            preferred: preferred.into(),
            max_features: if self.sensors.is_some() { MAX_SENSOR_COLUMNS } else { MAX_INPUTS },
            ..Selection::default()
        }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Observations")]
#[command(group(clap::ArgGroup::new("data").args(["file", "h0"])))]
#[command(group(clap::ArgGroup::new("columns").args(["features", "sensors"]).requires("data")))]
pub struct SourceArgs {
    /// A labelled recording: text, .npy, .npz or .mat; - for standard input
    file: Option<PathBuf>,
    /// gaussian, laplace, cauchy, impulsive, variance or energy:N; sweep and evaluate take a list [default: gaussian, or the design's]
    #[arg(long, alias = "models", value_name = "NAME", value_parser = |text: &str| names(text, str::parse::<Model>), conflicts_with = "data")]
    pub model: Option<List<Model>>,
    /// The model's SNR, from -30 to 20 dB; sweep and evaluate take a list
    #[arg(long, alias = "snrs", value_name = "DB", value_parser = list::numbers, allow_hyphen_values = true, conflicts_with = "data")]
    pub snr: Option<List<f64>>,
    /// The column of FILE that says whether the event happened
    #[arg(long, value_name = "COLUMN", requires = "file", conflicts_with = "h0")]
    label: Option<String>,
    /// The labels that mean H1; 0/1 and true/false need none
    #[arg(long, value_name = "LABELS", value_parser = texts, allow_hyphen_values = true, requires = "label")]
    positive: Option<List<String>>,
    /// A recording without the event
    #[arg(long, value_name = "FILE", requires = "h1")]
    h0: Option<PathBuf>,
    /// A recording with the event
    #[arg(long, value_name = "FILE", requires = "h0", conflicts_with = "file")]
    h1: Option<PathBuf>,
    #[command(flatten)]
    columns: Columns,
}

pub fn report_notes(notes: &[String], dropped: usize, fate: &str) {
    notes.iter().for_each(console::warn);
    if dropped > 0 {
        let rows = if dropped == 1 { "1 row has".into() } else { format!("{dropped} rows have") };
        console::warn(format_args!("{rows} a missing or non-finite cell, and {fate}"));
    }
}

impl SourceArgs {
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        [&self.file, &self.h0, &self.h1].into_iter().flatten().map(PathBuf::as_path)
    }

    /// Reads the files, if any were given, and says what they held.
    pub fn recording(&self, common: &Common, preferred: &[String]) -> Result<Option<Recording>> {
        let selection = self.columns.selection(preferred);
        let dialect = &self.columns.dialect;
        let recording = match self.files().collect::<Vec<_>>()[..] {
            [file] => {
                require!(
                    self.label.is_some(),
                    "say which column of {file:?} holds the class with --label, or give one file for each class with --h0 and --h1"
                );
                let positive = self.positive.clone().unwrap_or_default();
                Recording::read_labelled(
                    file,
                    dialect,
                    &Selection { label: self.label.clone(), positive, ..selection },
                )?
            }
            [h0, h1] => {
                require!(
                    h0 != h1,
                    "--h0 and --h1 are both {h0:?}; give one file without the event and one with it"
                );
                Recording::read_pair([h0, h1], dialect, &selection)?
            }
            _ => return Ok(None),
        };
        let recording = if self.columns.sensors.is_some() { recording.pooled() } else { recording };
        let kind = if recording.sensors().is_some() { "sensors" } else { "features" };
        let names = format!("{:?}", recording.names);
        let h0 = recording.row_count(0);
        let h1 = recording.row_count(1);
        common.note(format_args!(
            "read {h0} rows of H0 and {h1} of H1; {kind}: {}",
            &names[1..names.len() - 1]
        ));
        report_notes(&recording.notes, recording.dropped, "will be left out");
        Ok(Some(recording))
    }
}
