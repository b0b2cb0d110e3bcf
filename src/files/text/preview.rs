//! Tells the delimiter, the width and the decimal mark from the first rows.

use std::collections::BTreeMap;
use std::fs::File;

use super::super::number::{Decimal, Value, guess_value, is_number, proven_mark};
use super::super::quoting::quote;
use super::super::{Dialect, Selection};
use super::records::{PAIRS, Record, RecordReader, SPACES};
use super::tally::CellTally;
use crate::error::{Error, Result};
use crate::message::message;
use crate::options::{DECIMAL_COMMA, DELIMITER_COMMA};

/// The number of records in a preview, provided that half as many look like rows.
const USUAL_RECORDS: usize = 1000;
/// The most records in a preview. Lines that start with a letter may be settings, so more than the
/// usual number are read while few others have come.
const MAX_RECORDS: usize = 10_000;
/// The length of text at which a preview ends, however few records it has.
const MAX_BYTES: usize = 2 << 20;
/// The delimiters that are tried, in order of preference for a file that several fit equally well.
const DELIMITERS: [u8; 5] = [b'\t', b';', b',', b'|', SPACES];

/// How many records at the end of a preview show what the rows are like, as any settings come earlier.
const LAST_RECORDS: usize = 20;
/// How many times as much a record counts if it does not start with a letter, as settings do.
const ROW_WEIGHT: usize = 64;

/// The start of a file, split at one delimiter.
pub struct Preview {
    pub delimiter: u8,
    pub records: Vec<Record>,
    /// The line and the text of the last comment above the records, which may hold column names.
    pub top_comment: Option<(u64, String)>,
    /// The number of columns, not counting those that trailing delimiters make.
    pub width: usize,
    /// The delimiter that a `sep=` line declares.
    declared: Option<u8>,
    /// What ended the preview early. It counts only if this delimiter is the right one.
    failure: Option<Error>,
}

/// How well a delimiter explains a preview; the fields are in order of weight.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct DelimiterScore {
    has_numbers: bool,
    /// Most rows have no other delimiter left inside their cells.
    clean: bool,
    /// The digits that end up in numbers, in rows of the usual width.
    digits: usize,
}

impl Preview {
    /// The preview at the delimiter that the user or the file states, or else at the one that fits
    /// best.
    pub fn detect(file: &File, dialect: &Dialect, selection: &Selection) -> Result<Self> {
        let take = |delimiter| Self::take(file, dialect, delimiter);
        let stated = dialect.delimiter_byte()?;
        let mut best = take(stated.unwrap_or(DELIMITERS[0]))?;
        if let Some(delimiter) = stated.or(best.declared) {
            return take(delimiter)?.checked();
        }
        let mut best_score = best.score();
        let mut failure = None;
        for delimiter in &DELIMITERS[1..] {
            if *delimiter == SPACES && best_score.has_numbers && best.has_phrases_between_tabs() {
                continue;
            }
            let preview = take(*delimiter)?;
            let score = preview.score();
            failure = failure.or(preview.failure.clone());
            if score > best_score {
                best = preview;
                best_score = score;
            }
        }
        // Where most lines yield no number, they may be named values such as `x:0.5`.
        let numeric_rows = best.records.iter().filter(|row| row.has_a_number()).count();
        let has_pairs = |row: &Record| row.text.contains([':', '=']);
        if numeric_rows * 2 < best.records.len() && best.records.iter().any(has_pairs) {
            let pairs = take(PAIRS)?;
            if pairs.has_a_key_for_each_number() {
                return pairs.checked();
            }
        }
        if !best_score.has_numbers {
            best.failure = best.failure.or(failure);
        }
        if let Some(pair) = best.pair_of_integers() {
            let split = take(b',')?;
            if split.has_two_columns(pair, dialect, selection.label.is_some())? {
                return split.checked();
            }
        }
        best.checked()
    }

    /// Reads the start of the file, split at `delimiter`.
    fn take(file: &File, dialect: &Dialect, delimiter: u8) -> Result<Self> {
        let mut reader = RecordReader::open(file, dialect, delimiter, dialect.skip_lines)?;
        let mut records = Vec::new();
        let mut record = Record::default();
        let mut bytes = 0;
        let mut failure = None;
        let mut likely_rows = 0;
        while records.len() < MAX_RECORDS && bytes < MAX_BYTES {
            if records.len() >= USUAL_RECORDS && likely_rows >= USUAL_RECORDS / 2 {
                break;
            }
            match reader.read(&mut record) {
                Ok(true) => records.push(record.clone()),
                end => {
                    failure = end.err();
                    break;
                }
            }
            bytes += record.text.len();
            likely_rows += usize::from(!record.starts_with_a_letter());
        }
        let RecordReader { top_comment, declared, .. } = reader;
        Ok(Self { delimiter, width: width(&records), records, top_comment, declared, failure })
    }

    /// The preview, or the error that ended it early.
    fn checked(mut self) -> Result<Self> {
        self.failure.take().map_or(Ok(self), Err)
    }

    /// The records that have the table's width.
    pub fn rows(&self) -> impl Iterator<Item = &Record> {
        self.records.iter().filter(|record| record.fits(self.width))
    }

    /// The records from `first_line` on that have the table's width.
    pub fn rows_from(&self, first_line: u64) -> impl Iterator<Item = &Record> {
        self.rows().filter(move |row| row.line >= first_line)
    }

    /// Whether three quarters of [`LAST_RECORDS`] records at the end have this property.
    pub fn ends_mostly_in(&self, property: impl Fn(&Record) -> bool) -> bool {
        let last = self.records.iter().rev().take(LAST_RECORDS);
        4 * last.filter(|record| property(record)).count() >= 3 * LAST_RECORDS
    }

    /// The keys that the most rows have, where the lines are pairs.
    pub fn usual_keys(&self) -> Vec<&str> {
        let mut counts = BTreeMap::new();
        for row in self.rows() {
            *counts.entry(Vec::from_iter(row.keys())).or_insert(0) += 1;
        }
        counts.into_iter().max_by_key(|&(_, count)| count).map(|(keys, _)| keys).unwrap_or_default()
    }

    /// What each column of the rows from `first_line` on holds.
    pub fn tallies(&self, first_line: u64) -> Vec<CellTally> {
        let mut tallies = vec![CellTally::default(); self.width];
        for row in self.rows_from(first_line) {
            tallies.iter_mut().zip(row.cells()).for_each(|(tally, cell)| tally.add(cell));
        }
        tallies
    }

    fn score(&self) -> DelimiterScore {
        let mut digits = 0;
        let mut unclean_rows = 0;
        // Where rows start with numbers, settings that start with words do not count.
        let is_worded = |row: &Record| row.text.starts_with(char::is_alphabetic);
        let has_settings = self.ends_mostly_in(|row| !is_worded(row));
        let rows = || self.rows().filter(|row| !(has_settings && is_worded(row)));
        for row in rows() {
            let mut unclean = false;
            for (index, cell) in row.cells().enumerate() {
                let quoted = row.is_quoted(index);
                if !is_number(cell) {
                    unclean |= !quoted && cell.contains(['\t', ';', ',', '|']);
                } else if quoted || row.len() > 1 || !is_grouped(cell) {
                    digits += cell.chars().filter(|c| c.is_numeric()).count();
                }
            }
            unclean_rows += usize::from(unclean);
        }
        let clean = unclean_rows * 2 <= rows().count();
        DelimiterScore { has_numbers: digits > 0, clean, digits }
    }

    /// Whether most records are pairs with the same keys, to the end of the preview. In `x:1,5` the
    /// last number has no key.
    fn has_a_key_for_each_number(&self) -> bool {
        let usual = self.usual_keys();
        let is_usual = |row: &&Record| {
            let numeric = row.cells().zip(&usual).filter(|(cell, _)| is_number(cell));
            let keys = Vec::from_iter(numeric.map(|(_, key)| key));
            !keys.is_empty()
                && keys.iter().all(|key| !key.is_empty())
                && row.keys().eq(usual.iter().copied())
        };
        let latter_half = &self.records[self.records.len() / 2..];
        latter_half.iter().filter(is_usual).count() * 4 > latter_half.len() * 3
    }

    /// Whether cells such as "Room 101" would fall apart if spaces were delimiters as well.
    fn has_phrases_between_tabs(&self) -> bool {
        let mut cells = self.rows().skip(1).flat_map(Record::cells);
        self.delimiter == b'\t'
            && self.width > 1
            && cells.any(|cell| {
                cell.contains(' ') && cell.split(' ').any(|word| guess_value(word) == Value::Text)
            })
    }

    /// A line such as `1,5`, if the preview was taken to be a single column.
    fn pair_of_integers(&self) -> Option<&Record> {
        let mut single_cells = self.rows().filter(|row| row.len() == 1 && !row.is_quoted(0));
        single_cells.find(|row| row.text.contains(',') && is_number(row.cell(0)))
    }

    /// Whether lines such as `pair` are two columns, as in this preview, or one decimal number.
    fn has_two_columns(&self, pair: &Record, dialect: &Dialect, has_label: bool) -> Result<bool> {
        let above = self.records.iter().take_while(|record| !record.has_a_number()).count();
        let mut rows = self.records[above..].iter().zip(1..);
        let header = self.records[..above].last().filter(|_| dialect.header != Some(false));
        let commented = self.top_comment.as_ref().is_some_and(|(_, text)| {
            text.split(',').map(|name| name.split_whitespace().count()).eq([1, 1])
        });
        // R would write its row names 1, 2, 3 under a header with one name.
        let counts_rows = rows.all(|(row, n)| row.len() == 2 && row.cell(0).parse() == Ok(n));
        match (dialect.decimal, header.map(Record::filled)) {
            (Some(Decimal::Comma), _) => Ok(false),
            (_, Some(2)) => Ok(true),
            (_, Some(1)) if !counts_rows => Ok(false),
            (Some(Decimal::Point), _) => Ok(true),
            _ if commented || has_label => Ok(true),
            _ => Err(Error::input(message!(
                "line {}, {}, could be two columns or one number with a decimal comma; \
                 say which with {DELIMITER_COMMA} or {DECIMAL_COMMA}",
                pair.line,
                quote(&pair.text)
            ))),
        }
    }

    /// The decimal mark that most cells from `first_line` on prove, if any cell proves one.
    pub fn decimal(&self, first_line: u64) -> Option<Decimal> {
        let cells = self.rows_from(first_line).flat_map(Record::cells);
        let marks: Vec<_> = cells.filter_map(proven_mark).collect();
        let commas = marks.iter().filter(|&&mark| mark == Decimal::Comma).count();
        let mark = if commas * 2 > marks.len() { Decimal::Comma } else { Decimal::Point };
        (!marks.is_empty()).then_some(mark)
    }
}

/// Whether a number has grouped thousands. A whole line such as `1.234,0` or `12 345` is far more often
/// two cells than one number.
fn is_grouped(number: &str) -> bool {
    number.contains(' ') || number.matches([',', '.']).count() > 1
}

/// How much the record at `index` says about the table. Settings come first, start with a word, and
/// may outnumber the rows.
pub fn weight(index: usize, record: &Record) -> usize {
    (index + 1) * if record.starts_with_a_letter() { 1 } else { ROW_WEIGHT }
}

/// The commonest length of the records that hold a number, less the cells that are always blank.
fn width(records: &[Record]) -> usize {
    let mut counts = BTreeMap::new();
    for (index, record) in records.iter().enumerate().filter(|(_, record)| record.len() > 0) {
        *counts.entry((record.has_a_number(), record.len())).or_insert(0) += weight(index, record);
    }
    let commonest = counts.into_iter().max_by_key(|&((has_number, _), count)| (has_number, count));
    let length = commonest.map_or(0, |((_, length), _)| length);
    length.min(records.iter().map(Record::filled).max().unwrap_or(0))
}
