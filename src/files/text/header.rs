//! Finds the column names and the first row of data among the lines at the top of a table.

use super::super::quoting::quote;
use super::super::{Dialect, Selection};
use super::names::Naming;
use super::preview::Preview;
use super::records::{PAIRS, Record};
use super::top::Top;
use crate::error::{Result, require};
use crate::message::{Message, message};
use crate::options::{HEADER, SKIP_LINES};

/// The most lines of units or dashes that are passed over under the names.
const MOST_UNIT_LINES: usize = 4;

/// What the top of a table says of its columns, and where its rows start.
pub struct Header {
    /// The name of each column, blank where the file gives none.
    pub names: Vec<String>,
    /// The line that holds the names, which a logger that restarts prints again.
    pub text: Option<String>,
    /// Whether the first column holds R's row names or the index that pandas writes.
    pub has_row_names: bool,
    /// The most cells that a row may have, where the last names are those of occasional remarks.
    pub most_cells: usize,
    /// The line of the first row of data.
    pub first_line: u64,
    /// What was skipped or assumed at the top.
    pub notes: Vec<Message>,
}

/// Finds the header. It is blank, but for where the rows start, if the file names no columns.
pub fn find(preview: &Preview, dialect: &Dialect, selection: &Selection) -> Result<Header> {
    let no_rows = message!("has no rows of data; check the export that wrote it, and {SKIP_LINES}");
    let records = &preview.records;
    require!(!records.is_empty(), "{no_rows}");
    if preview.delimiter == PAIRS {
        return Ok(of_pairs(preview));
    }
    let top = Top::new(preview, selection);
    let mut notes = Vec::new();
    // `at` is the index of the record that holds the names, and `start` that of the first row.
    let mut at = if dialect.header == Some(false) { None } else { top.names_row() };
    // A line of words with several settings under it is one more setting.
    at = at.filter(|&at| {
        let settings = &records[at + 1..top.after_settings(at + 1)];
        let values =
            settings.iter().filter(|line| line.fits(preview.width) && top.tally(line).numbers > 0);
        values.count() < 2
            || dialect.header == Some(true)
            || top.has_wanted_name(&records[at])
            || top.heads_stamps(&records[at])
    });
    let mut start = match at {
        Some(at) => {
            let below = records[at + 1..].iter().take(MOST_UNIT_LINES);
            let start = at + 1 + below.take_while(|record| top.is_units(record)).count();
            if preview.width > 1 { top.after_settings(start) } else { start }
        }
        None => {
            let titles = records.iter().take_while(|record| top.is_title(record)).count();
            let settings = top.after_settings(0).max(titles);
            // The last of them may be a header with numbers among its names.
            let is_header = |last: &Record| {
                last.fits(preview.width)
                    && dialect.header.unwrap_or_else(|| top.has_wanted_name(last))
            };
            settings - usize::from(settings > titles && is_header(&records[settings - 1]))
        }
    };
    let commented = top.commented_names(dialect).filter(|_| at.is_none() && start == 0);
    // Failing any other names, the first row may be a header that holds numbers.
    if at.is_none()
        && commented.is_none()
        && start < records.len()
        && dialect.header.map_or_else(|| top.has_numbers_as_names(start, &mut notes), Ok)?
    {
        at = Some(start);
        start += 1;
    }
    require!(start < records.len(), "{no_rows}");

    let skipped = (0..start).filter(|&index| Some(index) != at);
    notes.extend(note_of_skipped(skipped.map(|index| &records[index])));
    let mut names = Vec::new();
    let mut most_cells = preview.width;
    let header = at.map(|at| top.respaced(&records[at])).or(commented);
    if let Some(header) = &header {
        let around = at.map_or(0..0, |at| at.saturating_sub(1)..start);
        let beside = around.filter(|&index| Some(index) != at).map(|index| &records[index]);
        let first = &records[start];
        let rows = Vec::from_iter(preview.rows_from(first.line));
        let naming = Naming { header, beside: beside.collect(), first, rows, width: preview.width };
        names = naming.names(&mut notes)?;
        most_cells = naming.most_cells();
    }
    let has_row_names = preview.width > 1
        && names.first().is_some_and(|name| matches!(&name[..], "" | "Unnamed: 0"));
    names.resize(preview.width, String::new());
    let text = header.map(|header| header.text).filter(|text| text.contains(char::is_alphabetic));
    Ok(Header { names, text, has_row_names, most_cells, first_line: records[start].line, notes })
}

/// The header of a file of named values: their usual keys. The rows start at the first line with those.
fn of_pairs(preview: &Preview) -> Header {
    let keys = preview.usual_keys();
    let is_row = |record: &Record| record.keys().eq(keys.iter().copied());
    let start = preview.records.iter().position(is_row).unwrap_or(0);
    Header {
        names: keys.iter().map(|key| key.replace(char::is_control, " ")).collect(),
        text: None,
        has_row_names: false,
        most_cells: preview.width,
        first_line: preview.records[start].line,
        notes: Vec::from_iter(note_of_skipped(preview.records[..start].iter())),
    }
}

fn note_of_skipped<'a>(mut skipped: impl Iterator<Item = &'a Record>) -> Option<Message> {
    let first = skipped.next()?;
    let more = match skipped.count() {
        0 => String::new(),
        count => format!(" and {count} more"),
    };
    Some(message!(
        "skipped line {} ({}){more} above the data, as a title, settings or units; \
         {SKIP_LINES} and {HEADER} say where the table starts",
        first.line,
        quote(&first.text)
    ))
}
