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
use super::columns::{self, Choice, Column, ColumnKind};
use super::dialect::BadLines;
use super::labels::Labels;
use super::number::{Decimal, EitherMark, Numbers, Value, proven_mark};
use super::quoting::quote;
use super::{Cell, Dialect, FileRows, Selection, TakeCells, limits};
use crate::error::{Error, Result, require};
use crate::message::{Message, message};
use crate::options::*;
use bad_lines::Skipped;
use header::Header;
pub use lines::Lines;
use preview::Preview;
use records::{PAIRS, Record, RecordReader};
use summaries::Summaries;
use tally::Tally;

pub fn read(file: &File, dialect: &Dialect, selection: &Selection) -> Result<FileRows> {
    require!(
        !dialect.transpose,
        "is text, and {TRANSPOSE} is for .mat, .npy and .npz; write one observation on each line"
    );
    let table = Table::find(file, dialect, selection)?;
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

pub fn read_cells(file: &File, dialect: &Dialect, take: TakeCells) -> Result<Vec<Message>> {
    let dialect = Dialect { header: Some(true), ..dialect.clone() };
    let selection = Selection::default();
    let table = Table::find(file, &dialect, &selection)?;
    let mut numbers =
        Numbers::new(table.decimal.unwrap_or(Decimal::Point), dialect.decimal.is_some());
    let mut cells = Vec::from_iter(table.header.names.iter().map(|_| Cell::default()));
    let mut records = table.records()?;
    let mut row = Record::default();
    while records.read(&mut row)? {
        table.check_width(&row)?;
        for (column, cell) in cells.iter_mut().enumerate() {
            let value = numbers.value(row.cell(column));
            cell.text.clear();
            cell.text += if matches!(value, Value::Missing) { "" } else { row.cell(column) };
            cell.number = if let Value::Number(number) = value { Some(number) } else { None };
        }
        take(&table.header.names, &cells)?;
    }
    Ok(table.header.notes.clone())
}

/// Why a line is no row of the table.
#[derive(Clone, Copy)]
enum Fault {
    Width,
    Header,
    /// A word stands in place of the clock, so the numbers beside it are settings.
    Setting,
    /// Its values have other names than those of the rows.
    Keys,
    Word {
        column: usize,
    },
}

struct Table<'a> {
    file: &'a File,
    dialect: &'a Dialect,
    selection: &'a Selection,
    preview: Preview,
    header: Header,
    /// `None` if neither a flag nor a cell tells.
    decimal: Option<Decimal>,
    starts_with_a_clock: bool,
}

impl<'a> Table<'a> {
    fn find(file: &'a File, dialect: &'a Dialect, selection: &'a Selection) -> Result<Self> {
        let preview = Preview::detect(file, dialect, selection)?;
        let header = header::find(&preview, dialect, selection)?;
        let decimal = dialect.decimal.or_else(|| preview.decimal(header.first_line));
        let rows = Vec::from_iter(preview.rows().filter(|row| row.line >= header.first_line));
        // A logger may name its time axis and leave it empty.
        let blanks = rows.iter().filter(|row| row.cell(0).is_empty()).count();
        let is_blank_clock = blanks * 4 > rows.len() * 3
            && header.names.first().is_some_and(|name| may_name_a_clock(name));
        let starts_with_a_clock = is_blank_clock || names::is_clock(&rows, 0);
        Ok(Self { file, dialect, selection, preview, header, decimal, starts_with_a_clock })
    }

    fn previewed_rows(&self) -> impl Iterator<Item = &Record> {
        self.preview.rows().filter(|row| row.line >= self.header.first_line)
    }

    fn records(&self) -> Result<RecordReader<'_>> {
        RecordReader::open(
            self.file,
            self.dialect,
            self.preview.delimiter,
            self.header.first_line - 1,
        )
    }

    fn name(&self, column: usize) -> String {
        match self.header.names[column].as_str() {
            "" => columns::placeholder(column),
            name => name.into(),
        }
    }

    fn choose(&self, tallies: &[Tally]) -> Result<Choice> {
        let columns = tallies.iter().enumerate().map(|(index, tally)| {
            let is_row_names = index == 0 && self.header.has_row_names;
            let kind = if is_row_names {
                ColumnKind::RowNames
            } else {
                tally.kind_under(&self.header.names[index])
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

    /// Reads every row, and adds the columns that the defaults leave out to `tallies`.
    fn load(&self, mut choice: Choice, tallies: &mut [Tally]) -> Result<FileRows> {
        let capacity = self.capacity(choice.features.len())?;
        let mut values = limits::reserve(capacity * choice.features.len())?;
        let mut classes = limits::reserve(if choice.label.is_some() { capacity } else { 0 })?;
        let mut labels = Labels::new(&self.selection.positive);
        let stated = self.dialect.decimal.is_some();
        let mut numbers = Numbers::new(self.decimal.unwrap_or(Decimal::Point), stated);
        let mut either = EitherMark::new();
        let mut notes = self.header.notes.clone();
        let left_out: Vec<_> = (0..tallies.len())
            .filter(|c| {
                choice.by_default && !choice.features.contains(c) && choice.label != Some(*c)
            })
            .collect();
        for &column in &left_out {
            tallies[column] = Tally::default();
        }

        let mut records = self.records()?;
        let mut row = Record::default();
        let mut next = Record::default();
        let mut comment_among_rows = 0;
        let mut skipped = Skipped::new(self.dialect.bad_lines);
        let mut rows = 0;
        let mut noted_line = None;
        let mut summaries = Summaries::new(self.previewed_rows(), self.header.first_line);
        let width = choice.features.len();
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
                if self.casts_doubt(&row, fault) {
                    return Err(self.explain(&row, fault));
                }
                skipped.add(&row, || self.explain(&row, fault), capacity as u64)?;
                values.truncate(start);
                values.resize(
                    start + if self.selection.keeps_bad_lines { width } else { 0 },
                    f64::NAN,
                );
                continue;
            }
            if row.len() > self.preview.width + 1 && row.has_note(self.preview.width) {
                noted_line.get_or_insert(row.line);
            }
            if let Some(column) = choice.label {
                classes.push(labels.of_text(row.cell(column), &mut numbers));
            }
            for &column in &left_out {
                tallies[column].add(row.cell(column), &mut either);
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
        if values.len() > 1 && values.len() == choice.features.len() {
            notes.push(
                "its one row is one observation; put each observation on its own line".into(),
            );
        }
        notes.extend(records.lines.first_guessed.map(guessed_encoding));
        notes.extend(self.guessed_decimal(&choice));
        notes.extend(turns::note(&Vec::from_iter(self.previewed_rows()), &choice));
        notes.append(&mut choice.notes);
        Ok(FileRows { names: choice.names, values, classes, notes, is_default: choice.by_default })
    }

    /// Files with semicolons often come from places where 1.234 is more than a thousand.
    fn guessed_decimal(&self, choice: &Choice) -> Option<Message> {
        if self.decimal.is_some() || self.preview.delimiter != b';' {
            return None;
        }
        let mut cells =
            self.previewed_rows().flat_map(|row| choice.features.iter().map(|&c| row.cell(c)));
        let cell = quote(cells.find(|cell| cell.contains('.'))?);
        Some(message!(
            "took the point in {cell} as decimal; if it groups thousands, use {DECIMAL_COMMA}"
        ))
    }

    /// Appends the row's features, up to any fault.
    fn parse(
        &self,
        row: &Record,
        features: &[usize],
        numbers: &mut Numbers,
        values: &mut Vec<f64>,
    ) -> Option<Fault> {
        if !self.fits(row) {
            return Some(Fault::Width);
        }
        if Some(&row.text) == self.header.text.as_ref() {
            return Some(Fault::Header);
        }
        if self.preview.delimiter == PAIRS && !row.keys().eq(&self.header.names) {
            return Some(Fault::Keys);
        }
        for &column in features {
            values.push(match numbers.value(row.cell(column)) {
                Value::Number(number) => number,
                Value::Missing => f64::NAN,
                Value::Text => return Some(Fault::Word { column }),
            });
        }
        let first = row.cell(0);
        let is_setting = self.starts_with_a_clock
            && first.starts_with(char::is_alphabetic)
            && numbers.value(first) == Value::Text;
        is_setting.then_some(Fault::Setting)
    }

    fn fits(&self, row: &Record) -> bool {
        row.fits(self.preview.width)
            || (self.preview.width..=self.header.most_cells).contains(&row.len())
    }

    /// Refuses a bad line that has the header's names in other places, as the rows under it may too.
    fn check_order(&self, row: &Record) -> Result<()> {
        let names = &self.header.names;
        // Comparing every pair of names would be slow in a very wide table.
        let cells = row.cells().enumerate().take(64).filter(|(_, cell)| !cell.is_empty());
        let known = cells.filter(|(_, cell)| names.iter().take(64).any(|name| name == cell));
        let is_moved =
            |(place, cell): (usize, &str)| names.get(place).is_none_or(|own| own != cell);
        require!(
            known.clone().count() < 2 || !known.clone().any(is_moved),
            "line {} is a header with the columns in another order: {}; split the file there",
            row.line,
            quote(&row.text)
        );
        Ok(())
    }

    fn explain(&self, row: &Record, fault: Fault) -> Error {
        match fault {
            _ if row.text.contains('\0') => Error::input(message!(
                "line {} holds a zero byte, so it is damaged or not text; correct it, or give its {ENCODING}",
                row.line
            )),
            Fault::Word { column } => self.not_a_number(row, column),
            Fault::Keys => Error::input(message!(
                "line {} names other values than the rows do: {}; print the same ones on each line",
                row.line,
                quote(&row.text)
            )),
            Fault::Setting => Error::input(message!(
                "line {} starts with {} where the rows have a clock; remove it",
                row.line,
                quote(row.cell(0))
            )),
            _ => self.check_width(row).err().unwrap_or_else(|| {
                Error::input(message!("line {} repeats the header; remove it", row.line))
            }),
        }
    }

    /// Whether the cell is a number by the other decimal mark, so that the line may be good and the
    /// mark wrong.
    fn casts_doubt(&self, row: &Record, fault: Fault) -> bool {
        let Fault::Word { column } = fault else { return false };
        let cell = row.cell(column);
        self.dialect.bad_lines == BadLines::Auto
            && (EitherMark::new().is_number(cell) || proven_mark(cell).is_some())
    }

    fn check_width(&self, row: &Record) -> Result<()> {
        if let Some(damage) = row.damage {
            return Err(Error::input(message!("line {} {damage}", row.line)));
        }
        require!(
            self.fits(row),
            "line {} has {} cells where the table has {}: {}; \
             correct the line, or check {DELIMITER}{}",
            row.line,
            row.len(),
            self.preview.width,
            quote(&row.text),
            self.top_hint(row)
        );
        Ok(())
    }

    fn not_a_number(&self, row: &Record, column: usize) -> Error {
        let cell = row.cell(column);
        let problem = match (EitherMark::new().is_number(cell), proven_mark(cell)) {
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
        Error::input(message!("line {}: {} in {name} {problem}{hint}", row.line, quote(cell)))
    }

    /// A bad line near the top may belong to a header that was not recognised.
    fn top_hint(&self, row: &Record) -> Message {
        if row.line < self.header.first_line + 3 {
            message!("; if the table starts elsewhere, use {SKIP_LINES} and {HEADER}")
        } else {
            Message::default()
        }
    }
}

fn guessed_encoding(line: u64) -> Message {
    message!("line {line} is not UTF-8 and was read as Windows-1252; {ENCODING} names another")
}
