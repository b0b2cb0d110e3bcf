//! The flags that say where observations come from.

use super::{Common, List, names, single};
use crate::error::{Error, require};
use crate::message::message;
use crate::ops::{BadLines, ColumnRole, Columns, Decimal, Raw, Read, ReadNetwork};
use crate::options::{FADING, H0, H1, LABEL, MODEL, SNR};
use crate::{DensityTable, Fading, Model, Recording, Result, SensorNetwork, Source, parse};
use clap::builder::BoolishValueParser;
use clap::{Arg, Args, Command};
use std::path::{Path, PathBuf};

/// The heading in the help of the flags about a file's format. It is set on each flag, since
/// `next_help_heading` would also claim the flags declared after these.
const FORMAT_HEADING: &str = "File format";

/// Splits a list at its commas, and keeps spaces and repeats.
fn texts(text: &str) -> Result<Vec<String>> {
    Ok(text.split(',').map(String::from).collect())
}

/// One value of `--model`: a built-in model, or a file with a table of densities.
#[derive(Clone, PartialEq)]
enum ModelName {
    Named(Model),
    Table(PathBuf),
}

/// The path in `table:FILE`, if `name` has that form.
fn table_path(name: &str) -> Option<&Path> {
    let (kind, path) = name.split_once(':')?;
    kind.eq_ignore_ascii_case("table").then_some(Path::new(path))
}

/// Parses the list of `--model`.
fn models(text: &str) -> Result<Vec<ModelName>> {
    // A file's own name may hold commas.
    if let Some(path) = table_path(text).filter(|path| path.is_file()) {
        return Ok(vec![ModelName::Table(path.into())]);
    }
    names(text, |name| match table_path(name) {
        Some(path) => Ok(ModelName::Table(path.into())),
        None => name.parse().map(ModelName::Named),
    })
}

/// The flags that say which columns of a data file to read, and how the file is laid out.
#[derive(clap::Args)]
pub struct ColumnArgs {
    /// The columns to read, by name, number from 1 or range such as 7:1:20 [default: the design's, or all numeric ones but clocks and constants]
    #[arg(long, value_name = "COLUMNS", value_parser = texts, allow_hyphen_values = true)]
    features: Option<List<String>>,
    /// Columns of simultaneous readings, one for each sensor; '*' takes all numeric ones but clocks and constants
    #[arg(long, value_name = "COLUMNS", value_parser = texts, allow_hyphen_values = true, conflicts_with = "features")]
    sensors: Option<List<String>>,
    /// What separates cells: comma, semicolon, tab, space or one character [default: detected]
    #[arg(long, help_heading = FORMAT_HEADING, value_name = "NAME")]
    delimiter: Option<String>,
    /// The decimal mark; the other mark may then group thousands [default: detected]
    #[arg(long, help_heading = FORMAT_HEADING, value_name = "MARK", ignore_case = true)]
    decimal: Option<Decimal>,
    /// Whether the table starts with a row of column names [default: detected]
    #[arg(long, help_heading = FORMAT_HEADING, value_name = "yes|no", hide_possible_values = true)]
    #[arg(value_parser = BoolishValueParser::new())]
    header: Option<bool>,
    /// The text encoding, such as utf-16le, windows-1251 or shift_jis [default: detected]
    #[arg(long, help_heading = FORMAT_HEADING, value_name = "NAME")]
    encoding: Option<String>,
    /// Lines to pass over at the top of a text file
    #[arg(long, help_heading = FORMAT_HEADING, value_name = "N", default_value_t = 0)]
    skip_lines: u64,
    /// What becomes of status lines, repeated headers and damaged lines
    #[arg(long, help_heading = FORMAT_HEADING, value_enum, value_name = "WHAT", default_value_t, ignore_case = true)]
    bad_lines: BadLines,
    /// A workbook's sheet, by name or number; NAME0,NAME1 for --h0 and --h1 [default: the one with most numbers]
    #[arg(long, help_heading = FORMAT_HEADING, value_name = "NAME")]
    sheet: Option<String>,
    /// Read a little-endian stream of these values, with no header
    #[arg(long, help_heading = FORMAT_HEADING, value_name = "TYPE", ignore_case = true)]
    raw: Option<Raw>,
    /// The array in a .mat or .npz file: a name, struct.field or a pattern with *; NAME0,NAME1 for --h0 and --h1
    #[arg(long, help_heading = FORMAT_HEADING, value_name = "NAME")]
    variable: Option<String>,
    /// Take each column of a .mat, .npy or .npz matrix as one observation
    #[arg(long, help_heading = FORMAT_HEADING)]
    transpose: bool,
}

impl ColumnArgs {
    pub fn columns(&self) -> Columns {
        let mut columns = Columns::default();
        columns.names = self.sensors.clone().or(self.features.clone()).unwrap_or_default();
        columns.role =
            if self.sensors.is_some() { ColumnRole::Sensors } else { ColumnRole::Features };
        columns.dialect.delimiter = self.delimiter.clone();
        columns.dialect.decimal = self.decimal;
        columns.dialect.header = self.header;
        columns.dialect.encoding = self.encoding.clone();
        columns.dialect.skip_lines = self.skip_lines;
        columns.dialect.variable = self.variable.clone();
        columns.dialect.bad_lines = self.bad_lines;
        columns.dialect.sheet = self.sheet.clone();
        columns.dialect.raw = self.raw;
        columns.dialect.transpose = self.transpose;
        columns
    }
}

/// The flags that name a source of observations: models, a recording, or a table of kinds of sensor.
#[derive(clap::Args)]
#[command(next_help_heading = "Observations")]
#[command(group(clap::ArgGroup::new("data").args(["file", "h0"])))]
#[command(group(clap::ArgGroup::new("recorded").args(["file", "h0", "network"])))]
#[command(group(clap::ArgGroup::new("columns").args(["features", "sensors"]).requires("data")))]
pub struct SourceArgs {
    /// A labelled recording: text, .xlsx, .arff, .npy, .npz or .mat; - for standard input
    file: Option<PathBuf>,
    /// gaussian, laplace, cauchy, impulsive, variance, energy:N, tone:N or table:FILE; sweep and evaluate take a list [default: gaussian, or the design's]
    #[arg(long, alias = "models", value_name = "NAME", value_parser = models, conflicts_with = "data")]
    model: Option<List<ModelName>>,
    /// rayleigh, nakagami:M, rician:K, lognormal:DB or none, on tone:N, energy:N or variance; sweep and evaluate take a list
    #[arg(long, alias = "fadings", value_name = "KIND", value_parser = |text: &str| names(text, str::parse::<Fading>))]
    pub fading: Option<List<Fading>>,
    /// The model's SNR, from -30 to 40 dB; sweep and evaluate take a list. It is added to those of --network
    #[arg(long, alias = "snrs", value_name = "DB", value_parser = parse::numbers, allow_hyphen_values = true, conflicts_with = "data")]
    pub snr: Option<List<f64>>,
    /// A table with a row for each kind of sensor: count, then model and snr_db or the files h0 and h1; also fading, levels, flip and loss
    #[arg(long, value_name = "FILE", conflicts_with_all = ["model", "fading"])]
    network: Option<PathBuf>,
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
    columns: ColumnArgs,
    /// Whether the columns are the sensors of an array, whichever flag names them.
    #[arg(skip)]
    pub is_array: bool,
}

impl SourceArgs {
    /// Whether `--sensors` was given.
    pub fn names_sensors(&self) -> bool {
        self.columns.sensors.is_some()
    }

    /// Warns of the flags that are about a recording, if none was given.
    pub fn check_file_flags(&self, common: &Common) {
        if self.file.is_some() || self.h0.is_some() {
            return;
        }
        // clap drops a flag's need for another wherever that other one would conflict with the rest.
        let of_recordings = ["label", "positive", "h1", "features", "sensors"];
        common.no_effect(&of_recordings, "no recording was given");
        if self.network.is_some() {
            let reason = "a table of kinds always has a header, and may have no bad line";
            common.no_effect(&["header", "bad-lines"], reason);
        } else {
            let all = ColumnArgs::augment_args(Command::new("columns"));
            let of_format =
                all.get_arguments().filter(|f| f.get_help_heading() == Some(FORMAT_HEADING));
            let format_flags = Vec::from_iter(of_format.filter_map(Arg::get_long));
            common.no_effect(&format_flags, "no recording or table of kinds was given");
            common.no_effect(&["holdout", "split"], "no recording was given");
        }
    }

    /// The built-in models among the values of `--model`.
    pub fn models(&self) -> Vec<Model> {
        let named = self.model.iter().flatten().filter_map(|name| match name {
            ModelName::Named(model) => Some(*model),
            ModelName::Table(_) => None,
        });
        named.collect()
    }

    /// The files that `--model` names as `table:FILE`.
    fn density_files(&self) -> impl Iterator<Item = &PathBuf> {
        self.model.iter().flatten().filter_map(|name| match name {
            ModelName::Named(_) => None,
            ModelName::Table(path) => Some(path),
        })
    }

    /// Reads the tables of densities that `--model` names, and adds any that a call holds in memory.
    pub fn tables(&self, common: &Common) -> Result<Vec<DensityTable>> {
        let in_memory = common.given().into_iter().flat_map(|given| given.densities.clone());
        self.density_files().map(DensityTable::read).chain(in_memory.map(Ok)).collect()
    }

    /// Reads the table of kinds, if one was given, and says what it held.
    pub fn network(&self, common: &Common) -> Result<Option<SensorNetwork>> {
        let Some(file) = &self.network else { return Ok(None) };
        let mut read = ReadNetwork::new(file);
        read.dialect = self.columns.columns().dialect;
        let report = read.sources()?;
        let network = report.content;
        let (kinds, sensors) = (network.kinds().len(), network.sensors());
        common.note(format_args!("read {kinds} kinds, with {sensors} sensors in all"));
        report.warnings.iter().for_each(|warning| common.warn(warning));
        Ok(Some(network))
    }

    /// The files of `--network` and of tables of densities.
    pub fn table_files(&self) -> Vec<PathBuf> {
        self.density_files().chain(&self.network).cloned().collect()
    }

    /// Builds the one source that `train` takes, and refuses lists.
    pub fn single(&self, common: &Common) -> Result<Source> {
        let fading = single(FADING, &self.fading)?.unwrap_or_default();
        let snr_db = single(SNR, &self.snr)?;
        if let Some(network) = self.network(common)? {
            let Some(shift_db) = snr_db else { return Ok(Source::network(network)) };
            return network.shifted(shift_db);
        }
        let model = single(MODEL, &self.model)?;
        if let Some(table) = self.tables(common)?.pop() {
            require!(
                snr_db.is_none() && fading == Fading::None,
                "a table has no SNR and cannot fade; leave out {SNR} and {FADING}"
            );
            return Ok(Source::table(table));
        }
        let model = match model {
            Some(ModelName::Named(model)) => model,
            _ => Model::Gaussian,
        };
        // clap refuses a recording beside a model.
        if let Some(recording) = self.recording(common, &[])? {
            require!(fading == Fading::None, "a recording cannot fade; leave out {FADING}");
            return Ok(Source::recorded(recording));
        }
        Source::faded(model, fading, snr_db.unwrap_or(0.0))
    }

    /// Reads the files, if any were given, and says what they held. `expected` are a design's features.
    pub fn recording(&self, common: &Common, expected: &[String]) -> Result<Option<Recording>> {
        let Some(mut read) = self.request(common)? else { return Ok(None) };
        read.positive = self.positive.clone().unwrap_or_default();
        read.columns = self.columns.columns();
        if self.is_array {
            read.columns.role = ColumnRole::Array;
        }
        read.expected = expected.into();
        let report = read.run()?;
        let recording = report.recording;
        let [h0, h1] = recording.rows();
        let role = if recording.sensors().is_some() { "sensors" } else { "features" };
        let names =
            Vec::from_iter(recording.columns().iter().map(|name| format!("{name:?}"))).join(", ");
        common.note(format_args!("read {h0} rows of H0 and {h1} of H1; {role}: {names}"));
        report.warnings.iter().for_each(|warning| common.warn(warning));
        Ok(Some(recording))
    }

    /// The request to read the recording, if one was named.
    fn request(&self, common: &Common) -> Result<Option<Read>> {
        if let Some((h0, h1)) = self.h0.as_ref().zip(self.h1.as_ref()) {
            let h0 = common.input(h0, |given| &given.classes[0]);
            let h1 = common.input(h1, |given| &given.classes[1]);
            return Ok(Some(Read::pair(h0, h1)));
        }
        let Some(file) = &self.file else { return Ok(None) };
        let label = self.label.as_ref().ok_or_else(|| {
            Error::input(message!(
                "say which column of {file:?} holds the class with {LABEL}, or give one file for each class with {H0} and {H1}"
            ))
        })?;
        Ok(Some(Read::labelled(common.input(file, |given| &given.table), label)))
    }
}
