//! Finds the column names and the first row of data among the lines at the top of a table.

use std::cmp::Reverse;
use std::collections::HashSet;

use super::super::columns::matches;
use super::super::number::{EitherMark, Value};
use super::super::quoting::quote;
use super::super::{Dialect, Selection};
use super::preview::Preview;
use super::records::{Record, SPACES};
use crate::error::{Result, require};

pub struct Header {
    /// One for each column, blank where the file gives none.
    pub names: Vec<String>,
    pub has_row_names: bool,
    /// The line of the first row of data.
    pub first_line: u64,
    pub notes: Vec<String>,
}

/// The records of a preview, judged against the columns that hold numbers.
struct Top<'a> {
    preview: &'a Preview,
    numeric: Vec<usize>,
    /// The names that the user asked for; a row that has one is the header.
    wanted: Vec<&'a String>,
}

/// What a record has in the numeric columns.
struct Census {
    numbers: usize,
    words: usize,
}

pub fn find(preview: &Preview, dialect: &Dialect, selection: &Selection) -> Result<Header> {
    const NO_ROWS: &str = "has no rows of data; check the export that wrote it, and --skip-lines";
    let records = &preview.records;
    require!(!records.is_empty(), "{NO_ROWS}");
    let top = Top::new(preview, selection);
    let mut notes = Vec::new();
    let mut at = if dialect.header == Some(false) { None } else { top.names_row() };
    let mut start = match at {
        Some(at) => {
            at + 1 + records[at + 1..].iter().take(2).take_while(|r| top.is_units(r)).count()
        }
        None => records.iter().take_while(|record| top.is_title(record)).count(),
    };
    let commented = top.commented_names(dialect).filter(|_| at.is_none() && start == 0);
    if at.is_none() && commented.is_none() && start < records.len() {
        let is_header = match dialect.header {
            Some(stated) => stated,
            None => top.has_numbers_as_names(start, &mut notes)?,
        };
        if is_header {
            at = Some(start);
            start += 1;
        }
    }
    require!(start < records.len(), "{NO_ROWS}");

    let skipped: Vec<_> = (0..start).filter(|&index| Some(index) != at).collect();
    if let Some(&first) = skipped.first() {
        let more = match skipped.len() - 1 {
            0 => String::new(),
            count => format!(" and {count} more"),
        };
        notes.push(format!(
            "skipped line {} ({}){more} above the data, as a title or units; \
             --skip-lines and --header say where the table starts",
            records[first].line,
            quote(&records[first].text)
        ));
    }
    let mut names = Vec::new();
    let mut has_row_names = false;
    if let Some(header) = at.map(|at| top.respaced(&records[at])).or(commented) {
        // Names end up in reports, where a line break or an escape code would do harm.
        names.extend(header.cells().map(|name| name.replace(char::is_control, " ")));
        let rows = &records[start..];
        // Trailing delimiters can make a header that is one name short look complete.
        let one_cell_short = header.len() + 1 == rows[0].len();
        if !header.fits(preview.width) || (one_cell_short && header.filled() < preview.width) {
            require!(
                header.filled() + 1 == preview.width && starts_with_row_names(rows),
                "line {} has {} names but the rows have {} cells; name every column, \
                 check --delimiter, or pass over the line with --skip-lines {0}",
                header.line,
                header.filled(),
                preview.width
            );
            names.insert(0, String::new());
        } else if one_cell_short && rows[0].is_quoted(0) && starts_with_row_names(rows) {
            notes.push(
                "the last cell of each row is taken for a trailing delimiter; \
                 if the rows start with row names instead, add a name for them to the header"
                    .into(),
            );
        }
        has_row_names = preview.width > 1 && matches!(names[0].as_str(), "" | "Unnamed: 0");
    }
    names.resize(preview.width, String::new());
    Ok(Header { names, has_row_names, first_line: records[start].line, notes })
}

/// R's row names are distinct, and are quoted, or words, or rising whole numbers.
fn starts_with_row_names(rows: &[Record]) -> bool {
    let mut numbers = EitherMark::new();
    let mut seen = HashSet::new();
    let counts: Option<Vec<u64>> = rows.iter().map(|row| row.cell(0).parse().ok()).collect();
    rows.iter().all(|row| seen.insert(row.cell(0)))
        && (counts.is_some_and(|counts| counts.is_sorted())
            || rows.iter().all(|row| row.is_quoted(0) || !numbers.is_number(row.cell(0))))
}

impl<'a> Top<'a> {
    fn new(preview: &'a Preview, selection: &'a Selection) -> Self {
        let mut numbers = EitherMark::new();
        // Numbers less words, in the rows that have a number.
        let mut balance = vec![None; preview.width];
        for row in preview.rows() {
            let values: Vec<_> = row.cells().map(|cell| numbers.value(cell)).collect();
            if values.iter().any(|value| matches!(value, Value::Number(_))) {
                for (balance, value) in balance.iter_mut().zip(values) {
                    match value {
                        Value::Number(_) => *balance.get_or_insert(0) += 1,
                        Value::Text => *balance.get_or_insert(0) -= 1,
                        Value::Missing => {}
                    }
                }
            }
        }
        let numeric = (0..preview.width).filter(|&column| balance[column] >= Some(0)).collect();
        let wanted = selection.features.iter().chain(&selection.label).chain(&selection.preferred);
        let wanted = wanted.filter(|name| numbers.value(name.trim()) == Value::Text).collect();
        Self { preview, numeric, wanted }
    }

    fn census(&self, record: &Record) -> Census {
        let mut marks = EitherMark::new();
        let mut census = Census { numbers: 0, words: 0 };
        for &column in &self.numeric {
            match marks.value(record.cell(column)) {
                Value::Number(_) => census.numbers += 1,
                Value::Text => census.words += 1,
                Value::Missing => {}
            }
        }
        census
    }

    fn has_wanted_name(&self, record: &Record) -> bool {
        self.wanted.iter().any(|name| !matches(record.cells(), name).is_empty())
    }

    /// A header typed with spaces above rows written with tabs, split as it was meant.
    fn respaced(&self, record: &Record) -> Record {
        let Preview { delimiter, width, .. } = *self.preview;
        Record::parse(record.line, &record.text, SPACES)
            .filter(|split| delimiter == b'\t' && !record.fits(width) && split.len() == width)
            .unwrap_or_else(|| record.clone())
    }

    /// A line such as `Rate,100,,,` has a number too, but starts with a word and has few.
    fn is_data(&self, record: &Record) -> bool {
        let Census { numbers: count, words } = self.census(record);
        let is_sparse_row =
            count > 0 && words == 0 && !record.cell(0).starts_with(char::is_alphabetic);
        record.fits(self.preview.width) && (count * 2 > self.numeric.len() || is_sparse_row)
    }

    fn is_title(&self, record: &Record) -> bool {
        let mut numbers = EitherMark::new();
        let width = self.preview.width;
        let starts_with_word = numbers.value(record.cell(0)) == Value::Text;
        let is_padded = width > 2 && record.filled() == 1 && self.numeric.first() == Some(&0);
        starts_with_word && (is_padded || (!record.fits(width) && self.census(record).numbers == 0))
    }

    fn could_be_names(&self, record: &Record) -> bool {
        let Preview { delimiter, width, .. } = *self.preview;
        let record = self.respaced(record);
        let named = record.cells().filter(|cell| !cell.is_empty()).count();
        if record.fits(width) {
            let Census { numbers: count, words } = self.census(&record);
            return count == 0 && words > 0 && named * 2 >= width;
        }
        // A line of the wrong length is a title, unless it is plainly a list.
        let mut numbers = EitherMark::new();
        let is_list = record.len() + 1 == width || (named > 1 && delimiter != SPACES);
        is_list && record.cells().all(|cell| numbers.value(cell) == Value::Text)
    }

    /// With one numeric column, a word under the header is more likely a bad value than a unit.
    fn is_units(&self, record: &Record) -> bool {
        let Census { numbers: count, words } = self.census(record);
        let bracketed = record.cells().any(|cell| cell.starts_with(['[', '(']));
        let numeral = record.cells().any(|cell| cell.starts_with(|c: char| c.is_ascii_digit()));
        record.fits(self.preview.width)
            && count == 0
            && words > 0
            && !numeral
            && (bracketed || self.numeric.len() > 1)
    }

    /// The best row of names in the last block of such rows above the data.
    fn names_row(&self) -> Option<usize> {
        let Preview { records, width, .. } = self.preview;
        if self.numeric.is_empty() {
            return records.iter().position(|record| record.fits(*width));
        }
        let top = records.iter().take_while(|record| !self.is_data(record)).count();
        let last = (0..top).rfind(|&index| self.could_be_names(&records[index]))?;
        // Two lines apart would be a blank line, which parts a title from the header.
        let joins_next = |&index: &usize| {
            self.could_be_names(&records[index])
                && records[index].line + records[index].text.lines().count() as u64
                    == records[index + 1].line
        };
        let first = (0..last).rev().take_while(joins_next).last().unwrap_or(last);
        (first..=last).max_by_key(|&index| {
            let record = self.respaced(&records[index]);
            let names: HashSet<_> = record.cells().filter(|cell| !cell.is_empty()).collect();
            let is_sentence = *width == 1 && record.text.trim().contains(' ');
            let wanted = self.has_wanted_name(&record);
            (wanted, names.len().min(*width), !is_sentence, Reverse(index))
        })
    }

    /// The names in a comment such as NumPy's `# a,b`.
    fn commented_names(&self, dialect: &Dialect) -> Option<Record> {
        let (line, text) = self.preview.top_comment.as_ref()?;
        let mut numbers = EitherMark::new();
        let names = self.respaced(&Record::parse(*line, text, self.preview.delimiter)?);
        let is_sentence = self.preview.width == 1 && text.trim().contains(' ');
        let plausible = dialect.header != Some(false)
            && names.fits(self.preview.width)
            && names.filled() == self.preview.width
            && !names.cells().any(|name| numbers.is_number(name))
            && (!is_sentence || self.has_wanted_name(&names));
        plausible.then_some(names)
    }

    /// Whether the first row is a header although it holds numbers, as pandas' `0,1,2` does.
    fn has_numbers_as_names(&self, start: usize, notes: &mut Vec<String>) -> Result<bool> {
        let first = &self.preview.records[start];
        let rest = &self.preview.records[start + 1..];
        if self.has_wanted_name(first) && !rest.iter().any(|row| self.has_wanted_name(row)) {
            return Ok(true);
        }
        let indexed = first.cell(0).is_empty() && starts_with_row_names(rest);
        let cells = first.cells().skip(usize::from(indexed));
        let counted = cells.zip(0..).take_while(|(cell, n)| *cell == n.to_string()).count();
        if counted == 0 || self.census(first).numbers > counted {
            return Ok(false);
        }
        let message = format!(
            "line {}, {}, could be data or the column numbers that pandas writes",
            first.line,
            quote(&first.text)
        );
        require!(indexed || counted < 3, "{message}; say which with --header no or --header yes");
        // A first row of 0 or 0,1 is too common in real data to refuse.
        if !indexed && rest.iter().any(|row| row.cell(0).contains(['.', ','])) {
            notes.push(format!("{message}; it is read as data unless you give --header yes"));
        }
        Ok(indexed)
    }
}
