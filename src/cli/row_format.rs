//! Rows as a table, CSV or JSON, written as they come.

use crate::Description;
use crate::report::text::{aligned, drop_empty_columns, number, probability, widths};
use serde::Serialize;
use serde_json::Value;
use std::io::{self, Write};

/// A table's columns and widths are set by this many rows.
const PREVIEW_ROWS: usize = 1000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Table,
    Csv,
    Json,
}

pub enum Output<W: Write> {
    Table(Table<W>),
    Csv(Box<csv::Writer<W>>),
    Json { writer: W, opening: Option<String> },
}

pub struct Table<W> {
    writer: W,
    /// A short table drops those that are empty throughout.
    columns: Vec<&'static str>,
    preview: Vec<Vec<String>>,
    widths: Option<Vec<usize>>,
}

impl<W: Write> Output<W> {
    /// A table shows only `columns`; the other formats have them all.
    pub fn new(writer: W, format: Format, device: &Description, columns: &[&'static str]) -> Self {
        match format {
            Format::Table => Self::Table(Table {
                writer,
                columns: columns.into(),
                preview: Vec::new(),
                widths: None,
            }),
            Format::Csv => Self::Csv(csv::Writer::from_writer(writer).into()),
            Format::Json => Self::Json {
                writer,
                opening: Some(format!("{{\"device\": {}, \"rows\": [", serde_json::json!(device))),
            },
        }
    }

    pub fn row(&mut self, row: &impl Serialize) -> io::Result<()> {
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

    pub fn finish(self) -> io::Result<()> {
        match self {
            Self::Table(mut table) => table.show_preview().and_then(|()| table.writer.flush()),
            Self::Csv(mut writer) => writer.flush(),
            Self::Json { mut writer, opening } => {
                writeln!(writer, "{}\n]}}", opening.unwrap_or_default())
                    .and_then(|()| writer.flush())
            }
        }
    }
}

impl<W: Write> Table<W> {
    fn row(&mut self, row: &Value) -> io::Result<()> {
        let cells: Vec<_> = self.columns.iter().map(|column| cell(row, column)).collect();
        if let Some(widths) = &self.widths {
            return writeln!(self.writer, "{}", aligned(&cells, widths));
        }
        self.preview.push(cells);
        if self.preview.len() == PREVIEW_ROWS { self.show_preview() } else { Ok(()) }
    }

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

/// A user's text for a CSV cell. What a spreadsheet would run as a formula gets an apostrophe before it.
pub fn spreadsheet_text(text: &str) -> String {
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
