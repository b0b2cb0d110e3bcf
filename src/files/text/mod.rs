//! Reads a table from delimited text.
//!
//! The first rows settle how the file is written. The whole file is then streamed, and only the
//! selected cells are kept.

mod bad_lines;
mod header;
mod lines;
mod names;
mod pairs;
mod preview;
mod records;
mod summaries;
mod tally;
mod top;
mod turns;

use std::fs::File;

use super::clocks::may_name_a_clock;
use super::columns::{self, ChosenColumns, Column, ColumnKind};
use super::dialect::BadLines;
use super::labels::Labels;
use super::number::{Decimal, NumberReader, Value, is_number, proven_mark};
use super::quoting::quote;
use super::{Dialect, FileRows, Selection, TableCell, TakeCells, limits};
use crate::error::{Error, Result, require};
use crate::message::{Message, message};
use crate::options::*;
use bad_lines::Skipped;
use header::Header;
pub use lines::Lines;
use preview::Preview;
use records::{PAIRS, Record, RecordReader};
use summaries::Summaries;
use tally::CellTally;

/// The most columns that are searched for a repeated header's names. Every pair is compared, which would
/// be slow in a very wide table.
const MOST_NAMES_COMPARED: usize = 64;
/// A bad line among this many at the top of the table may belong to a header that was not recognised.
const TOP_LINES: u64 = 3;

/// Reads the selected columns.
pub fn read(file: &File, dialect: &Dialect, selection: &Selection) -> Result<FileRows> {
    require!(
        !dialect.transpose,
        "is text, and {TRANSPOSE} is for .mat, .npy and .npz; write one observation on each line"
    );
    let table = TextTable::find(file, dialect, selection)?;
    let mut tallies = table.preview.tallies(table.header.first_line);
    let choice = table.choose(&tallies)?;
    let features = choice.features.clone();
    let rows = table.load(choice, &mut tallies)?;
    // A column can look empty or textual in the preview and still be numeric over the whole file.
    let choice = table.choose(&tallies)?;
    if choice.features == features {
        return Ok(rows);
    }
    drop(rows);
    table.load(choice, &mut tallies)
}

/// Hands `take` each row of a table that has a header. No line may be bad. Returns the notes.
pub fn read_cells(file: &File, dialect: &Dialect, take: TakeCells) -> Result<Vec<Message>> {
    let dialect = Dialect { header: Some(true), ..dialect.clone() };
    let selection = Selection::default();
    let table = TextTable::find(file, &dialect, &selection)?;
    let mut numbers = table.number_reader();
    let mut cells = Vec::from_iter(table.header.names.iter().map(|_| TableCell::default()));
    let mut records = table.records()?;
    let mut row = Record::default();
    while records.read(&mut row)? {
        require!(table.fits(&row) && !row.has_open_quote, "{}", table.wrong_width(&row));
        for (column, cell) in cells.iter_mut().enumerate() {
            let value = numbers.value(row.cell(column));
            cell.text.clear();
            cell.text += if matches!(value, Value::Missing) { "" } else { row.cell(column) };
            cell.number = value.number();
        }
        take(&table.header.names, &cells)?;
    }
    Ok(table.header.notes.clone())
}

/// Why a line is no row of the table.
#[derive(Clone, Copy)]
enum LineFault {
    /// The line has too few or too many cells, or could not be split.
    Width,
    /// The line repeats the header.
    Header,
    /// A word stands in place of the clock, so the numbers beside it are settings.
    Setting,
    /// The line's values have other names than those of the rows.
    Keys,
    /// The line has a word in the feature's column with this index.
    Word(usize),
}

/// A text file whose layout has been told from its first rows.
struct TextTable<'a> {
    file: &'a File,
    dialect: &'a Dialect,
    selection: &'a Selection,
    preview: Preview,
    header: Header,
    /// The decimal mark, or `None` if neither the user nor a cell tells it.
    decimal: Option<Decimal>,
    /// Whether the first column holds times, so that a line which starts with a word is no row.
    starts_with_a_clock: bool,
}

impl<'a> TextTable<'a> {
    fn find(file: &'a File, dialect: &'a Dialect, selection: &'a Selection) -> Result<Self> {
        let preview = Preview::detect(file, dialect, selection)?;
        let header = header::find(&preview, dialect, selection)?;
        let decimal = dialect.decimal.or_else(|| preview.decimal(header.first_line));
        let rows = Vec::from_iter(preview.rows_from(header.first_line));
        // A logger may name its time axis and leave it empty.
        let blanks = rows.iter().filter(|row| row.cell(0).is_empty()).count();
        let is_blank_clock = blanks * 4 > rows.len() * 3
            && header.names.first().is_some_and(|name| may_name_a_clock(name));
        let starts_with_a_clock = is_blank_clock || names::is_clock(&rows, 0);
        Ok(Self { file, dialect, selection, preview, header, decimal, starts_with_a_clock })
    }

    /// A reader of numbers with the table's decimal mark.
    fn number_reader(&self) -> NumberReader {
        NumberReader::new(self.decimal.unwrap_or(Decimal::Point), self.dialect.decimal.is_some())
    }

    /// A reader of the whole table, from its first row.
    fn records(&self) -> Result<RecordReader<'_>> {
        let above = self.header.first_line - 1;
        RecordReader::open(self.file, self.dialect, self.preview.delimiter, above)
    }

    fn name(&self, column: usize) -> String {
        match self.header.names[column].as_str() {
            "" => columns::placeholder(column),
            name => name.into(),
        }
    }

    /// Chooses the columns, given a tally of each one's cells.
    fn choose(&self, tallies: &[CellTally]) -> Result<ChosenColumns> {
        let columns = tallies.iter().enumerate().map(|(index, tally)| {
            let kind = match index {
                0 if self.header.has_row_names => ColumnKind::RowNames,
                _ => tally.kind(&self.header.names[index]),
            };
            Column { name: self.name(index), kind }
        });
        columns::choose(&columns.collect::<Vec<_>>(), self.selection, None).map_err(|error| {
            // Names in another code page come out garbled, and then match nothing.
            match self.records().map(|records| records.lines.first_guessed) {
                Ok(Some(line)) => Error::input(message!("{error}; {}", guessed_encoding(line))),
                _ => error,
            }
        })
    }

    /// At least the number of rows, and within the limits. Rows are counted exactly, which is
    /// slower, only if the number of lines is past a limit.
    fn capacity(&self, features: usize) -> Result<usize> {
        let mut rows = lines::most_lines(self.file)?;
        if limits::check(rows, features).is_err() {
            let mut records = self.records()?;
            let mut record = Record::default();
            rows = 0;
            while records.read(&mut record)? {
                rows += 1 + records.empty_rows * u64::from(self.selection.keeps_empty_rows);
                limits::check(rows, features)?;
            }
        }
        Ok(rows as usize)
    }

    /// Reads every row. The columns that the defaults leave out are tallied anew, over the whole file.
    fn load(&self, mut choice: ChosenColumns, tallies: &mut [CellTally]) -> Result<FileRows> {
        let capacity = self.capacity(choice.features.len())?;
        let mut values = limits::reserve(capacity * choice.features.len())?;
        let mut classes = limits::reserve(if choice.label.is_some() { capacity } else { 0 })?;
        let mut labels = Labels::new(&self.selection.positive);
        let mut numbers = self.number_reader();
        let mut notes = self.header.notes.clone();
        let is_chosen = |column| choice.features.contains(&column) || choice.label == Some(column);
        let left_out = (0..tallies.len()).filter(|&column| choice.is_default && !is_chosen(column));
        let left_out = Vec::from_iter(left_out);
        for &column in &left_out {
            tallies[column] = CellTally::default();
        }

        let mut records = self.records()?;
        let mut row = Record::default();
        let mut next = Record::default();
        let mut comment_among_rows = 0;
        let mut skipped = Skipped::new(self.dialect.bad_lines);
        let mut rows = 0;
        let mut noted_line = None;
        let previewed = Vec::from_iter(self.preview.rows_from(self.header.first_line));
        let mut summaries = Summaries::new(&previewed, self.header.first_line);
        let width = choice.features.len();
        // The reader stays one record ahead, as a summary is told by what follows it.
        let mut more = records.read(&mut next)?;
        while more {
            std::mem::swap(&mut row, &mut next);
            if self.selection.keeps_empty_rows {
                values.resize(values.len() + records.empty_rows as usize * width, f64::NAN);
            }
            comment_among_rows = records.last_comment;
            more = records.read(&mut next)?;
            if choice.label != Some(0) && summaries.skips(&row, more.then_some(&next)) {
                continue;
            }
            rows += 1;
            let start = values.len();
            if let Some(fault) = self.parse(&row, &choice.features, &mut numbers, &mut values) {
                self.check_order(&row)?;
                if self.may_have_other_mark(&row, fault) {
                    return Err(self.explain(&row, fault));
                }
                skipped.add(&row, || self.explain(&row, fault), capacity as u64)?;
                values.truncate(start);
                let kept = if self.selection.keeps_bad_lines { width } else { 0 };
                values.resize(start + kept, f64::NAN);
                continue;
            }
            if row.len() > self.preview.width + 1 && row.has_note(self.preview.width) {
                noted_line.get_or_insert(row.line);
            }
            if let Some(column) = choice.label {
                classes.push(labels.of_text(row.cell(column), &mut numbers));
            }
            for &column in &left_out {
                tallies[column].add(row.cell(column));
            }
        }
        values.shrink_to_fit();

        notes.extend(summaries.note());
        notes.extend(skipped.finish(rows)?);
        notes.extend(noted_line.map(|line| {
            message!("passed over notes to the right of the table, from line {line} on")
        }));
        if let Some(column) = choice.label {
            labels.finish(&self.name(column), &mut notes)?;
        }
        if comment_among_rows > 0 {
            notes.push(message!(
                "skipped comments among the rows, the last on line {comment_among_rows}; \
                 put the first cell in quotes if such a line is data"
            ));
        }
        if values.len() > 1 && values.len() == width {
            notes.push(
                "its one row is one observation; put each observation on its own line".into(),
            );
        }
        notes.extend(records.lines.first_guessed.map(guessed_encoding));
        notes.extend(self.guessed_decimal(&previewed, &choice.features));
        notes.extend(turns::note(&previewed, &choice));
        notes.append(&mut choice.notes);
        Ok(FileRows { names: choice.names, values, classes, notes, is_default: choice.is_default })
    }

    /// A note, if a point was taken as the decimal mark with nothing to prove it. Files with semicolons
    /// often come from countries where 1.234 is more than a thousand.
    fn guessed_decimal(&self, rows: &[&Record], features: &[usize]) -> Option<Message> {
        if self.decimal.is_some() || self.preview.delimiter != b';' {
            return None;
        }
        let mut cells = rows.iter().flat_map(|row| features.iter().map(|&column| row.cell(column)));
        let cell = quote(cells.find(|cell| cell.contains('.'))?);
        Some(message!(
            "took the point in {cell} as decimal; if it groups thousands, use {DECIMAL_COMMA}"
        ))
    }

    /// Appends the row's features to `values`. If the line is bad, it stops and returns the fault.
    fn parse(
        &self,
        row: &Record,
        features: &[usize],
        numbers: &mut NumberReader,
        values: &mut Vec<f64>,
    ) -> Option<LineFault> {
        if !self.fits(row) {
            return Some(LineFault::Width);
        }
        if Some(&row.text) == self.header.text.as_ref() {
            return Some(LineFault::Header);
        }
        if self.preview.delimiter == PAIRS && !row.keys().eq(&self.header.names) {
            return Some(LineFault::Keys);
        }
        for &column in features {
            values.push(match numbers.value(row.cell(column)) {
                Value::Number(number) => number,
                Value::Missing => f64::NAN,
                Value::Text => return Some(LineFault::Word(column)),
            });
        }
        let is_setting = self.starts_with_a_clock
            && row.starts_with_a_letter()
            && numbers.value(row.cell(0)) == Value::Text;
        is_setting.then_some(LineFault::Setting)
    }

    fn fits(&self, row: &Record) -> bool {
        row.fits(self.preview.width)
            || (self.preview.width..=self.header.most_cells).contains(&row.len())
    }

    /// Refuses a bad line that has the header's names in other columns, as the rows under it may have
    /// their values there too.
    fn check_order(&self, row: &Record) -> Result<()> {
        let names = &self.header.names[..self.header.names.len().min(MOST_NAMES_COMPARED)];
        let cells = row.cells().take(MOST_NAMES_COMPARED).enumerate();
        let mut known =
            cells.filter(|(_, cell)| !cell.is_empty() && names.iter().any(|n| n == cell));
        require!(
            known.clone().count() < 2
                || known.all(|(column, cell)| names.get(column).is_some_and(|name| name == cell)),
            "line {} is a header with the columns in another order: {}; split the file there",
            row.line,
            quote(&row.text)
        );
        Ok(())
    }

    /// The error that says what is wrong with a line, and how to mend it.
    fn explain(&self, row: &Record, fault: LineFault) -> Error {
        let line = row.line;
        Error::input(match fault {
            _ if row.text.contains('\0') => message!(
                "line {line} holds a zero byte, so it is damaged or not text; correct it, or give its {ENCODING}"
            ),
            LineFault::Width => self.wrong_width(row),
            LineFault::Header => message!("line {line} repeats the header; remove it"),
            LineFault::Word(column) => self.not_a_number(row, column),
            LineFault::Keys => message!(
                "line {line} names other values than the rows do: {}; print the same ones on each line",
                quote(&row.text)
            ),
            LineFault::Setting => message!(
                "line {line} starts with {} where the rows have a clock; remove it",
                quote(row.cell(0))
            ),
        })
    }

    /// Whether the cell is a number by the other decimal mark, so that the line may be good and the
    /// mark wrong.
    fn may_have_other_mark(&self, row: &Record, fault: LineFault) -> bool {
        let LineFault::Word(column) = fault else { return false };
        let cell = row.cell(column);
        self.dialect.bad_lines == BadLines::Auto && (is_number(cell) || proven_mark(cell).is_some())
    }

    /// What to say of a line that does not fit the table.
    fn wrong_width(&self, row: &Record) -> Message {
        if row.has_open_quote {
            return message!("line {} opens a quote that is not closed; close it", row.line);
        }
        message!(
            "line {} has {} cells where the table has {}: {}; \
             correct the line, or check {DELIMITER}{}",
            row.line,
            row.len(),
            self.preview.width,
            quote(&row.text),
            self.top_hint(row)
        )
    }

    /// What to say of a cell that should be a number.
    fn not_a_number(&self, row: &Record, column: usize) -> Message {
        let cell = row.cell(column);
        let problem = match (is_number(cell), proven_mark(cell)) {
            (true, None) if self.dialect.decimal.is_none() => message!(
                "could have a decimal mark or a thousands separator; \
                 name the decimal mark with {DECIMAL_POINT} or {DECIMAL_COMMA}"
            ),
            (_, Some(Decimal::Comma)) => message!(
                "has a decimal comma where a point is expected; correct it, or use {DECIMAL_COMMA}"
            ),
            (_, Some(Decimal::Point)) => message!(
                "has a decimal point where a comma is expected; correct it, or use {DECIMAL_POINT}"
            ),
            _ => message!(
                "is not a number; correct it, write NA if it is missing, \
                 or leave the column out with {FEATURES}"
            ),
        };
        let name = quote(&self.name(column));
        let hint = self.top_hint(row);
        message!("line {}: {} in {name} {problem}{hint}", row.line, quote(cell))
    }

    /// The end of a message about a bad line, which is empty unless the line is near the top.
    fn top_hint(&self, row: &Record) -> Message {
        if row.line < self.header.first_line + TOP_LINES {
            message!("; if the table starts elsewhere, use {SKIP_LINES} and {HEADER}")
        } else {
            Message::default()
        }
    }
}

fn guessed_encoding(line: u64) -> Message {
    message!("line {line} is not UTF-8 and was read as Windows-1252; {ENCODING} names another")
}
