//! Rows as a table, CSV or JSON, written as they come.

use crate::cli::console::output_error;
use crate::report::text::{aligned, drop_empty_columns, number, probability, widths};
use crate::{Description, Result};
use serde::Serialize;
use serde_json::Value;
use std::io::{self, BufWriter, Write};

/// A table's columns and widths are set by its first rows, up to this many.
const PREVIEW_ROWS: usize = 1000;

/// The values of `--format`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Table,
    Csv,
    Json,
}

/// Standard output, or what takes its place in a call.
type Writer = BufWriter<Box<dyn Write>>;

/// Prints rows in one of the formats, as they come.
pub enum Rows {
    /// Aligned columns, for people to read.
    Table(AlignedTable),
    /// A header, and a line for each row.
    Csv(Box<csv::Writer<Writer>>),
    /// One object with the device and the rows. `opening` is the text before the first row, until that
    /// has been written.
    Json { writer: Writer, opening: Option<String> },
}

/// A table whose columns are aligned to fit its first rows.
pub struct AlignedTable {
    writer: Writer,
    /// The columns to show. A table that fits in the preview drops those that are empty throughout.
    columns: Vec<&'static str>,
    /// The cells of the first rows, which are held back until they have set the widths.
    preview: Vec<Vec<String>>,
    /// The width of each column, once the preview has been written.
    widths: Option<Vec<usize>>,
}

impl Rows {
    /// Begins the output. A table shows only `columns`; the other formats have them all.
    pub fn new(
        output: Box<dyn Write>,
        format: Format,
        device: &Description,
        columns: &[&'static str],
    ) -> Self {
        let writer = BufWriter::new(output);
        match format {
            Format::Table => {
                let columns = columns.into();
                Self::Table(AlignedTable { writer, columns, preview: Vec::new(), widths: None })
            }
            Format::Csv => Self::Csv(csv::Writer::from_writer(writer).into()),
            Format::Json => Self::Json {
                writer,
                opening: Some(format!("{{\"device\": {}, \"rows\": [", serde_json::json!(device))),
            },
        }
    }

    /// Writes some of the rows. `finish` must follow the last of them.
    pub fn add(&mut self, rows: impl IntoIterator<Item = impl Serialize>) -> Result<()> {
        rows.into_iter().try_for_each(|row| self.row(&row)).map_err(output_error)
    }

    /// Writes all of the rows, and finishes.
    pub fn print(mut self, rows: impl IntoIterator<Item = impl Serialize>) -> Result<()> {
        self.add(rows)?;
        self.finish()
    }

    fn row(&mut self, row: &impl Serialize) -> io::Result<()> {
        match self {
            Self::Table(table) => table.row(&serde_json::to_value(row)?),
            Self::Csv(writer) => writer.serialize(row).map_err(|error| match error.into_kind() {
                csv::ErrorKind::Io(cause) => cause,
                other => io::Error::other(format!("{other:?}")),
            }),
            Self::Json { writer, opening } => {
                writeln!(writer, "{}", opening.take().as_deref().unwrap_or(","))?;
                Ok(serde_json::to_writer(writer, row)?)
            }
        }
    }

    /// Writes what was held back, and ends the output.
    pub fn finish(self) -> Result<()> {
        let written = match self {
            Self::Table(mut table) => table.show_preview().and_then(|()| table.writer.flush()),
            Self::Csv(mut writer) => writer.flush(),
            Self::Json { mut writer, opening } => {
                writeln!(writer, "{}\n]}}", opening.unwrap_or_default())
                    .and_then(|()| writer.flush())
            }
        };
        written.map_err(output_error)
    }
}

impl AlignedTable {
    fn row(&mut self, row: &Value) -> io::Result<()> {
        let cells: Vec<_> = self.columns.iter().map(|column| cell(row, column)).collect();
        if let Some(widths) = &self.widths {
            return writeln!(self.writer, "{}", aligned(&cells, widths));
        }
        self.preview.push(cells);
        if self.preview.len() == PREVIEW_ROWS { self.show_preview() } else { Ok(()) }
    }

    /// Fixes the widths, and writes the header and the rows that were held back.
    fn show_preview(&mut self) -> io::Result<()> {
        if self.preview.is_empty() {
            return Ok(());
        }
        let complete = self.preview.len() < PREVIEW_ROWS;
        let mut lines = vec![self.columns.iter().map(|name| name.replace("log10_", "")).collect()];
        lines.append(&mut self.preview);
        if complete {
            drop_empty_columns(&mut lines);
        }
        let widths = self.widths.insert(widths(&lines));
        lines.iter().try_for_each(|line| writeln!(self.writer, "{}", aligned(line, widths)))
    }
}

/// Makes a user's text safe for a CSV cell. What a spreadsheet would run as a formula gets an apostrophe
/// before it.
pub fn spreadsheet_text(text: &str) -> String {
    /// The characters that begin a formula, with their full-width forms.
    const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
    let is_number = text.parse().is_ok_and(f64::is_finite);
    let is_formula = text.trim_start().starts_with(FORMULA_STARTS) && !is_number;
    if is_formula { format!("'{text}") } else { text.into() }
}

/// What a table shows in one of a row's columns.
fn cell(row: &Value, column: &str) -> String {
    match &row[column] {
        // These are empty only for a probability of exactly zero.
        Value::Null if ["log10_pe", "log10_pfa", "log10_pmiss"].contains(&column) => "0".into(),
        Value::Null => String::new(),
        Value::String(text) => text.chars().filter(|c| !c.is_control()).collect(),
        Value::Number(value) if value.is_f64() => {
            let value = value.as_f64().unwrap_or(f64::NAN);
            match column {
                "mc_log10_pe" if row["mc_errors"] == 0 => format!("<{}", probability(value, 2)),
                _ if column.contains("log10_") => probability(value, 2),
                _ => number(value),
            }
        }
        other => other.to_string(),
    }
}
