//! Tells what each line at the top of a table is: a title, a setting, names, units or a row.

use std::cmp::Reverse;
use std::collections::HashSet;

use super::super::columns::{ColumnKind, matches};
use super::super::number::{Value, guess_value};
use super::super::quoting::quote;
use super::super::{Dialect, Selection};
use super::names::{ends_in_remarks, is_time_stamp, starts_with_row_names};
use super::preview::{Preview, weight};
use super::records::{Record, SPACES};
use super::tally::CellTally;
use crate::error::{Result, require};
use crate::message::{Message, message};
use crate::options::{HEADER_NO, HEADER_YES};

/// The most lines that may look like rows and still be settings, if a header follows them.
const STRAY_ROWS: usize = 3;
/// The number of clean rows that must follow such a header.
const CONFIRMING_ROWS: usize = 8;

/// The records of a preview, judged against the columns that hold numbers.
pub struct Top<'a> {
    preview: &'a Preview,
    /// The indices of the columns that hold mostly numbers.
    numeric: Vec<usize>,
    /// The names that the user asked for; a row that has one is the header.
    wanted: Vec<&'a String>,
    /// Whether the rows start with dates or times as text.
    is_stamped: bool,
}

/// Whether a line is what a board prints as it starts: `Sensor found!`, or `mode:DIO, div:1`.
fn is_message(record: &Record) -> bool {
    let settings = record.cells().map(|cell| cell.split_once([':', '=']));
    let are_settings = settings.collect::<Option<Vec<_>>>().is_some_and(|settings| {
        let mut values = settings.iter().map(|(_, value)| value.trim_start());
        // Channels such as `AI:0,AI:1` share a key.
        settings.len() > 1
            && settings[0].0 != settings[1].0
            && values.any(|value| value.starts_with(|c: char| c.is_ascii_digit()))
    });
    let text = record.text.trim_end();
    are_settings || text.ends_with('!') || text.ends_with("...")
}

/// Whether a row holds nothing but units of measurement.
fn names_units(record: &Record) -> bool {
    /// The common units that instruments write without brackets, in lower case.
    const UNITS: &str =
        "s ms us ns sec second seconds v mv volt volts a ma ampere hz db dbm g c k pa % - sequence";
    let is_unit = |cell: &str| {
        cell.starts_with(['[', '(']) || UNITS.split(' ').any(|unit| cell.eq_ignore_ascii_case(unit))
    };
    record.cells().all(|cell| cell.is_empty() || is_unit(cell))
}

impl<'a> Top<'a> {
    pub fn new(preview: &'a Preview, selection: &'a Selection) -> Self {
        // For each column, the weight of its numbers less that of its words, in the rows that have a
        // number. It stays `None` for a column that has neither.
        let mut balance = vec![None; preview.width];
        for (index, row) in preview.records.iter().enumerate() {
            if !row.fits(preview.width) || !row.has_a_number() {
                continue;
            }
            let weight = weight(index, row) as i64;
            for (balance, cell) in balance.iter_mut().zip(row.cells()) {
                match guess_value(cell) {
                    Value::Number(_) => *balance.get_or_insert(0) += weight,
                    Value::Text => *balance.get_or_insert(0) -= weight,
                    Value::Missing => {}
                }
            }
        }
        let tallies = preview.tallies(0);
        let numeric = Vec::from_iter((0..preview.width).filter(|&column| {
            balance[column] >= Some(0) && tallies[column].kind("") != ColumnKind::SideNotes
        }));
        let wanted = selection.features.iter().chain(&selection.label).chain(&selection.preferred);
        let wanted = wanted.filter(|name| guess_value(name.trim()) == Value::Text).collect();
        let is_stamped = preview.ends_mostly_in(|row| is_time_stamp(row.cell(0)));
        Self { preview, numeric, wanted, is_stamped }
    }

    /// Counts the numbers and the words that a record has in the numeric columns.
    pub fn tally(&self, record: &Record) -> CellTally {
        let mut tally = CellTally::default();
        self.numeric.iter().for_each(|&column| tally.add(record.cell(column)));
        tally
    }

    pub fn has_wanted_name(&self, record: &Record) -> bool {
        self.wanted.iter().any(|name| !matches(record.cells(), name).is_empty())
    }

    /// A header typed with spaces above rows written with tabs, split as it was meant.
    pub fn respaced(&self, record: &Record) -> Record {
        let Preview { delimiter, width, .. } = *self.preview;
        Record::parse(record.line, &record.text, SPACES)
            .filter(|split| delimiter == b'\t' && !record.fits(width) && split.len() == width)
            .unwrap_or_else(|| record.clone())
    }

    /// Whether a record has numbers enough to be a row. A line such as `Rate,100,,,` has a number too,
    /// but starts with a word and has few.
    fn is_data(&self, record: &Record) -> bool {
        let CellTally { numbers, words, .. } = self.tally(record);
        let is_sparse_row = numbers > 0 && words == 0 && !record.starts_with_a_letter();
        let lacks_its_stamp = self.is_stamped && record.starts_with_a_letter();
        record.fits(self.preview.width)
            && !lacks_its_stamp
            && (numbers * 2 > self.numeric.len() || is_sparse_row)
    }

    /// Whether a record is data with no word where a number belongs.
    fn is_clean(&self, record: &Record) -> bool {
        self.is_data(record) && self.tally(record).words == 0
    }

    /// The index of the first clean row from `start` on, if each record before it starts with a word as
    /// a setting does. Otherwise `start`.
    pub fn after_settings(&self, start: usize) -> usize {
        let records = &self.preview.records[start..];
        let count = records.iter().position(|record| self.is_clean(record)).unwrap_or(0);
        // Where the rows themselves start with words, one that fits is a row.
        let is_setting = |record: &Record| {
            let starts_oddly = self.numeric.first() == Some(&0)
                || self.is_stamped
                || !record.fits(self.preview.width);
            // So is one that lies under a header and has numbers in most numeric columns.
            let is_row = !starts_oddly || (start > 0 && self.is_data(record));
            record.has_open_quote || (!is_row && guess_value(record.cell(0)) == Value::Text)
        };
        if records[..count].iter().all(is_setting) { start + count } else { start }
    }

    /// The number of records above the table's first row. A setting's value may look like a row, so a
    /// header that follows a few such lines still counts, unless it repeats an earlier one.
    fn height(&self) -> usize {
        let records = &self.preview.records;
        let is_row = |record: &Record| {
            self.is_clean(record) || (self.is_data(record) && !record.starts_with_a_letter())
        };
        let mut height = records.iter().position(is_row).unwrap_or(records.len());
        let mut seen = HashSet::new();
        let mut strays = 0;
        // A header in the last tenth of the preview has too little under it to count.
        for (index, record) in records.iter().enumerate().take(records.len() * 9 / 10) {
            strays += usize::from(!record.starts_with_a_letter() && self.is_data(record));
            if strays > STRAY_ROWS {
                break;
            }
            let is_header = seen.insert(&record.text)
                && (record.fits(self.preview.width) || ends_in_remarks(record, self.preview.width))
                && !is_message(record)
                && self.tally(record).words == self.numeric.len()
                && (self.preview.width > 1 || self.has_wanted_name(record));
            // Directly under a header and its first rows, words are a logger's status.
            let is_status = strays >= 2
                && height > 0
                && self.could_be_names(&records[height - 1])
                && record.line - records[height - 1].line == (index + 1).abs_diff(height) as u64;
            if is_header
                && !is_status
                && index > height
                && !records[..index].iter().any(|other| self.has_wanted_name(other))
            {
                let rows = records[index + 1..].iter().skip_while(|record| self.is_units(record));
                let rows = rows.take(CONFIRMING_ROWS);
                if rows.filter(|row| self.is_clean(row)).count() == CONFIRMING_ROWS {
                    height = index + 1;
                }
            }
        }
        height
    }

    /// Whether a record's first cell names the dates or times that the rows start with.
    pub fn heads_stamps(&self, record: &Record) -> bool {
        let name = record.cell(0).to_lowercase();
        self.is_stamped && (name.starts_with("time") || name.starts_with("date"))
    }

    /// Whether a record numbers its channels, as in `x-axis,1,2`.
    fn numbers_channels(&self, record: &Record) -> bool {
        let channels = record.cells().skip(1).take(self.preview.width - 1);
        let channels = channels.map(|cell| cell.parse::<usize>().ok());
        let channels = channels.collect::<Option<Vec<_>>>().unwrap_or_default();
        let Some(&last) = channels.last() else { return false };
        let heads_numbers = self.numeric.first() == Some(&0) && self.tally(record).words == 1;
        // Rising numbers after a word are those of channels only if they are small, or head time stamps.
        channels.is_sorted_by(|a, b| a < b)
            && (self.heads_stamps(record) || (heads_numbers && last <= 3 + channels.len()))
    }

    /// Whether a record is a title: it starts with a word, and stands alone or does not fit the table.
    pub fn is_title(&self, record: &Record) -> bool {
        let width = self.preview.width;
        let starts_with_word = guess_value(record.cell(0)) == Value::Text;
        let is_padded = width > 2 && record.filled() == 1 && self.numeric.first() == Some(&0);
        starts_with_word && (is_padded || (!record.fits(width) && self.tally(record).numbers == 0))
    }

    /// Whether a record could be the header, judged by itself.
    fn could_be_names(&self, record: &Record) -> bool {
        let Preview { delimiter, width, .. } = *self.preview;
        if is_message(record) && !self.has_wanted_name(record) {
            return false;
        }
        let record = self.respaced(record);
        let named = record.cells().filter(|cell| !cell.is_empty()).count();
        if record.fits(width) {
            let CellTally { numbers, words, .. } = self.tally(&record);
            return (numbers == 0 && words > 0 && named * 2 >= width)
                || self.numbers_channels(&record);
        }
        // A line of the wrong length is a title, unless it is plainly a list.
        let is_phrase = record.cell(0).contains(' ') || record.text.ends_with(['.', '!', ':']);
        if record.len() == 1 && is_phrase && !record.is_quoted(0) {
            return false;
        }
        let is_list = record.len() + 1 == width || (named > 1 && delimiter != SPACES);
        is_list && record.cells().take(record.filled()).all(|cell| guess_value(cell) == Value::Text)
    }

    /// Whether a record under the header is a line of units, or a rule of dashes. With one numeric
    /// column, an unknown word there is more likely a bad value than a unit.
    pub fn is_units(&self, record: &Record) -> bool {
        let CellTally { numbers, words, .. } = self.tally(record);
        let bracketed = record.cells().any(|cell| cell.starts_with(['[', '(']));
        // Beside the units, an oscilloscope may put the values of settings.
        let mut cells = self.numeric.iter().map(|&column| record.cell(column));
        let numeral = cells
            .any(|cell| cell.starts_with(|c: char| c.is_ascii_digit()) && !cell.starts_with("1/"));
        let is_rule = self.preview.width > 1
            && record.cells().all(|cell| cell.chars().all(|c| "-=\u{2013}\u{2014}".contains(c)));
        let is_units = record.len() >= self.preview.width && numbers == 0 && words > 0 && !numeral;
        !record.has_open_quote
            && (is_rule
                || (is_units && (bracketed || self.numeric.len() > 1 || names_units(record))))
    }

    /// The index of the best row of names in the last block of such rows above the data.
    pub fn names_row(&self) -> Option<usize> {
        let Preview { records, width, .. } = self.preview;
        if self.numeric.is_empty() {
            return records.iter().position(|record| record.fits(*width));
        }
        let top = self.height();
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
            // Under a row of names, `s,V` is units; with nothing above, it is names.
            let is_units = index > first && *width > 1 && names_units(&record);
            let has_numbers = self.tally(&record).numbers > 0;
            // Settings may be padded to the width of a table with more channels.
            let is_padded =
                records.last().is_some_and(|row| record.len() > row.len().max(*width) + 1);
            let distinct = names.len().min(*width);
            let named = record.cells().take(*width).filter(|cell| !cell.is_empty()).count();
            // The signs of a header, in order of weight. Among equals the highest line wins.
            let is_plain = (!has_numbers, !is_sentence, !is_padded);
            (wanted, !is_units, distinct, named, is_plain, Reverse(index))
        })
    }

    /// The names in a comment such as NumPy's `# a,b`.
    pub fn commented_names(&self, dialect: &Dialect) -> Option<Record> {
        let (line, text) = self.preview.top_comment.as_ref()?;
        let names = self.respaced(&Record::parse(*line, text, self.preview.delimiter)?);
        let is_sentence = self.preview.width == 1 && text.trim().contains(' ');
        let plausible = dialect.header != Some(false)
            && names.fits(self.preview.width)
            && names.filled() == self.preview.width
            && !names.has_a_number()
            && (!is_sentence || self.has_wanted_name(&names));
        plausible.then_some(names)
    }

    /// Whether the first row is a header although it holds numbers, as pandas' `0,1,2` does.
    pub fn has_numbers_as_names(&self, start: usize, notes: &mut Vec<Message>) -> Result<bool> {
        let first = &self.preview.records[start];
        let rest = &self.preview.records[start + 1..];
        if self.has_wanted_name(first) && !rest.iter().any(|row| self.has_wanted_name(row)) {
            return Ok(true);
        }
        let indexed = first.cell(0).is_empty() && starts_with_row_names(&Vec::from_iter(rest));
        let cells = first.cells().skip(usize::from(indexed));
        let counted = cells.zip(0..).take_while(|(cell, n)| *cell == n.to_string()).count();
        if counted == 0 || self.tally(first).numbers > counted {
            return Ok(false);
        }
        let message = format!(
            "line {}, {}, could be data or the column numbers that pandas writes",
            first.line,
            quote(&first.text)
        );
        require!(indexed || counted < 3, "{message}; say which with {HEADER_NO} or {HEADER_YES}");
        // A first row of 0 or 0,1 is too common in real data to refuse.
        if !indexed && rest.iter().any(|row| row.cell(0).contains(['.', ','])) {
            notes.push(message!("{message}; it is read as data unless you give {HEADER_YES}"));
        }
        Ok(indexed)
    }
}
