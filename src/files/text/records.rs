//! Splits lines into cells, passing over comments and empty rows.
//!
//! The `csv` crate is not used because it cannot split at runs of spaces or allow a space before
//! a quote, and because one unclosed quote makes it take the rest of the file as a cell.

use std::collections::VecDeque;
use std::fs::File;
use std::ops::Range;

use super::super::Dialect;
use super::super::limits::{MAX_COLUMNS, MAX_LINE_BYTES};
use super::super::number::{is_number, is_spreadsheet_error};
use super::lines::Lines;
use super::pairs;
use crate::error::{Result, require};

/// The delimiter that stands for any run of spaces and tabs.
pub const SPACES: u8 = b' ';
/// A stand-in for a delimiter, which says that the cells are the values of pairs such as `x:0.5`.
pub const PAIRS: u8 = 0;
/// The most further lines that a quoted cell may run over before its quote counts as not closed.
const MAX_LINES_IN_ROW: u64 = 100;

/// Where the text of one cell lies, without its quotes and padding.
#[derive(Clone)]
struct CellSpan {
    span: Range<usize>,
    quoted: bool,
    /// Whether the span is in [`Record::unescaped`] rather than in the line.
    copied: bool,
}

/// A line split into cells, or several lines if a quoted cell holds line breaks. It may be a row of the
/// table, or a title, a setting or a header.
#[derive(Clone, Default)]
pub struct Record {
    /// The line on which the record starts.
    pub line: u64,
    pub text: String,
    cells: Vec<CellSpan>,
    /// The text of the cells that hold doubled quotes, with those made single.
    unescaped: String,
    /// Whether the line opens a quote that is never closed. It then has no cells.
    pub has_open_quote: bool,
}

/// How splitting a text ended.
#[derive(PartialEq)]
enum SplitEnd {
    Whole,
    /// The text ends within a quoted cell, which may go on in the next line.
    InsideQuotes,
    /// A quote closes on a later line in the middle of a cell, so the two are not a pair.
    StrayQuotes,
}

/// Whether a character is trimmed from the ends of a cell. Byte-order marks are, because joining files
/// leaves them inside the text.
fn is_padding(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}')
}

impl Record {
    /// One line as a record, if its quotes close.
    pub fn parse(line: u64, text: &str, delimiter: u8) -> Option<Self> {
        let mut record = Self { line, text: text.into(), ..Self::default() };
        (record.split(delimiter).ok()? == SplitEnd::Whole).then_some(record)
    }

    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// The trimmed cell, which is blank past the end of the record.
    pub fn cell(&self, index: usize) -> &str {
        let Some(cell) = self.cells.get(index) else { return "" };
        let text = if cell.copied { &self.unescaped } else { &self.text };
        &text[cell.span.clone()]
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(|index| self.cell(index))
    }

    /// The name before each value of a line of pairs, blank where it has none.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().enumerate().map(|(index, cell)| {
            let start = index.checked_sub(1).map_or(0, |before| self.cells[before].span.end);
            let before = self.text[start..cell.span.start].trim_end();
            let key = before.strip_suffix([':', '=']).unwrap_or("");
            key.trim_start_matches(|c: char| !c.is_ascii_alphabetic()).trim_end()
        })
    }

    pub fn is_quoted(&self, index: usize) -> bool {
        self.cells.get(index).is_some_and(|cell| cell.quoted)
    }

    /// Whether the first cell starts with a letter, as a setting's name does and a number does not.
    #[inline]
    pub fn starts_with_a_letter(&self) -> bool {
        self.cell(0).starts_with(char::is_alphabetic)
    }

    pub fn has_a_number(&self) -> bool {
        self.cells().any(is_number)
    }

    /// The number of cells up to the last that is not blank.
    pub fn filled(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.span.is_empty()).map_or(0, |last| last + 1)
    }

    /// Whether this is a row of a table `width` wide, perhaps with trailing delimiters or a note.
    pub fn fits(&self, width: usize) -> bool {
        self.len() == width
            || (self.len() > width && (self.filled() <= width || self.has_note(width)))
    }

    /// Whether words stand to the right of a table `width` wide, after an empty cell.
    pub fn has_note(&self, width: usize) -> bool {
        let beyond = self.cells().skip(width + 1).find(|cell| !cell.is_empty());
        self.cell(width).is_empty()
            && beyond.is_some_and(|cell| cell.starts_with(char::is_alphabetic))
    }

    /// Finds the cells.
    fn split(&mut self, delimiter: u8) -> Result<SplitEnd> {
        self.cells.clear();
        if delimiter == PAIRS {
            return self.split_pairs();
        }
        let bytes = self.text.as_bytes();
        let ends_cell = |byte: u8| (byte == delimiter) | ((delimiter == SPACES) & (byte == b'\t'));
        let is_gap = |byte: u8| byte == b' ' || (byte == b'\t' && delimiter != b'\t');
        let cell_end = |from: usize| from + length_before(&bytes[from..], ends_cell);
        // Between spaces, or before a single value, a time stamp is a column of text like any other.
        let mut start = after_time_stamp(bytes)
            .filter(|&end| delimiter != SPACES && cell_end(end) < bytes.len())
            .unwrap_or(0);
        while start <= bytes.len() {
            start += bytes[start..].iter().take_while(|&&byte| is_gap(byte)).count();
            if delimiter == SPACES && start == bytes.len() {
                break;
            }
            let mut end = cell_end(start);
            let mut cell = CellSpan { span: start..end, quoted: false, copied: false };
            if bytes.get(start) == Some(&b'"') {
                let Some(close) = closing_quote(bytes, start + 1) else {
                    return Ok(SplitEnd::InsideQuotes);
                };
                let after = cell_end(close + 1);
                if self.text[close + 1..after].chars().all(is_padding) {
                    cell = CellSpan { span: start + 1..close, quoted: true, copied: false };
                    end = after;
                } else if bytes[start..close].contains(&b'\n') {
                    // Two stray quotes would otherwise swallow the rows between them.
                    return Ok(SplitEnd::StrayQuotes);
                }
            }
            cell.span = trim(&self.text, cell.span);
            self.check_room()?;
            self.cells.push(cell);
            start = end + 1;
        }
        self.unescape();
        Ok(SplitEnd::Whole)
    }

    fn split_pairs(&mut self) -> Result<SplitEnd> {
        let mut start = after_time_stamp(self.text.as_bytes()).unwrap_or(0);
        while let Some(span) = pairs::next_value(self.text.as_bytes(), start) {
            self.check_room()?;
            start = span.end;
            self.cells.push(CellSpan { span, quoted: false, copied: false });
        }
        Ok(SplitEnd::Whole)
    }

    /// Refuses a further cell if the record is at the limit of columns.
    fn check_room(&self) -> Result<()> {
        require!(
            self.cells.len() < MAX_COLUMNS,
            "line {} has more than the limit of {MAX_COLUMNS} columns; \
             write one observation on each line",
            self.line
        );
        Ok(())
    }

    /// Points each cell that has doubled quotes at a plain copy.
    fn unescape(&mut self) {
        self.unescaped.clear();
        for cell in self.cells.iter_mut().filter(|cell| cell.quoted) {
            if self.text[cell.span.clone()].contains('"') {
                let plain = self.text[cell.span.clone()].replace("\"\"", "\"");
                cell.span = self.unescaped.len()..self.unescaped.len() + plain.len();
                cell.copied = true;
                self.unescaped.push_str(&plain);
            }
        }
    }
}

/// Where the text begins after a serial monitor's prefix, such as `09:00:01.250 -> ` or `[09:00:01] `.
fn after_time_stamp(line: &[u8]) -> Option<usize> {
    // Most lines are told apart by the colon after the hour: in 9:00, 09:00 or 2024-05-01 09:00.
    let first = usize::from(line.first() == Some(&b'['));
    let is_clock = |at: usize| line.get(first + at) == Some(&b':');
    if !(is_clock(1) || is_clock(2) || is_clock(13)) {
        return None;
    }
    let length = line[first..].iter().take_while(|byte| b"0123456789:.-/ T".contains(byte)).count();
    let end = first + length;
    (line.get(end) == Some(if first == 1 { &b']' } else { &b'>' })).then_some(end + 1)
}

/// The number of bytes before the first that `is_end`, or of all of them. Most cells are short and
/// differ in length, so the first few bytes are tried without a branch.
fn length_before(bytes: &[u8], is_end: impl Fn(u8) -> bool) -> usize {
    if let Some(near) = bytes.first_chunk::<8>() {
        let ends = u64::from_le_bytes(near.map(|byte| u8::from(is_end(byte))));
        if ends != 0 {
            return ends.trailing_zeros() as usize / 8;
        }
    }
    bytes.iter().position(|&byte| is_end(byte)).unwrap_or(bytes.len())
}

/// The index of the first quote from `from` on that is not doubled.
fn closing_quote(bytes: &[u8], mut from: usize) -> Option<usize> {
    loop {
        let at = from + memchr::memchr(b'"', &bytes[from..])?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        from = at + 2;
    }
}

/// The span without the padding at its ends.
fn trim(text: &str, span: Range<usize>) -> Range<usize> {
    if let [first, .., last] | [first @ last] = &text.as_bytes()[span.clone()]
        && first.is_ascii_graphic()
        && last.is_ascii_graphic()
    {
        return span;
    }
    let rest = text[span.clone()].trim_start_matches(is_padding);
    let start = span.end - rest.len();
    start..start + rest.trim_end_matches(is_padding).len()
}

/// What follows the marker, if the line is a comment. A row may start with #N/A.
fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start_matches(is_padding);
    let rest = line.strip_prefix(['#', '%']).or_else(|| line.strip_prefix("```"))?;
    let first_cell = line.split([',', ';', '|', '\t', ' ']).next()?;
    (!is_spreadsheet_error(first_cell)).then_some(rest)
}

/// Whether a line is a header whose first name is the number sign, as in `#,x,y`.
fn numbers_its_rows(line: &str) -> bool {
    let names = line.strip_prefix('#').and_then(|rest| rest.strip_prefix([',', ';']));
    names.is_some_and(|names| names.starts_with(char::is_alphabetic))
}

/// The delimiter that Excel's `sep=;` line declares.
fn declaration(line: &str) -> Option<u8> {
    let (key, value) = line.trim_start_matches('"').split_at_checked(4)?;
    let (&mark, rest) = value.as_bytes().split_first()?;
    let valid = key.eq_ignore_ascii_case("sep=")
        && (mark.is_ascii_punctuation() || mark == b'\t' || mark == b' ')
        && mark != b'"'
        && rest.iter().all(|&byte| byte == mark || byte == b'"' || byte == b' ');
    valid.then_some(mark)
}

/// Reads a file's records in turn.
pub struct RecordReader<'a> {
    pub lines: Lines<'a>,
    delimiter: u8,
    /// Whether a record has been read, so that the top of the file is past.
    started: bool,
    /// Lines that an unclosed quote took, to be read again, with their numbers.
    returned: VecDeque<(u64, String)>,
    /// The lines of nothing but delimiters that were passed over before the last record.
    pub empty_rows: u64,
    /// The delimiter that a `sep=` line at the top declares.
    pub declared: Option<u8>,
    /// The last comment above the first record, which may hold column names, with its line.
    pub top_comment: Option<(u64, String)>,
    /// The line of the last comment passed over, or 0 if there was none.
    pub last_comment: u64,
}

impl<'a> RecordReader<'a> {
    /// Starts after the first `skip` lines.
    pub fn open(file: &'a File, dialect: &Dialect, delimiter: u8, skip: u64) -> Result<Self> {
        let mut lines = Lines::open(file, dialect.text_encoding()?)?;
        while lines.number < skip && lines.append(&mut String::new())? {}
        Ok(Self {
            lines,
            delimiter,
            started: false,
            returned: VecDeque::new(),
            empty_rows: 0,
            declared: None,
            top_comment: None,
            last_comment: 0,
        })
    }

    /// Reads the next record that has any content. False at the end of the file.
    pub fn read(&mut self, record: &mut Record) -> Result<bool> {
        self.empty_rows = 0;
        loop {
            record.text.clear();
            let Some(line) = self.append_line(&mut record.text)? else { return Ok(false) };
            record.line = line;
            if let Some(text) = comment(&record.text)
                && !(self.started && numbers_its_rows(&record.text))
            {
                self.last_comment = record.line;
                if !self.started {
                    self.top_comment = Some((record.line, text.into()));
                }
                continue;
            }
            if !self.started
                && let Some(delimiter) = declaration(&record.text)
            {
                self.declared = Some(delimiter);
                continue;
            }
            record.has_open_quote = !self.split(record)?;
            if record.has_open_quote {
                record.cells.clear();
                return Ok(true);
            }
            if record.filled() > 0 {
                self.started = true;
                return Ok(true);
            }
            self.empty_rows += u64::from(record.len() > 1);
        }
    }

    /// Appends the next line to `text`, and returns its number. `None` at the end of the file.
    fn append_line(&mut self, text: &mut String) -> Result<Option<u64>> {
        if let Some((number, line)) = self.returned.pop_front() {
            text.push_str(&line);
            return Ok(Some(number));
        }
        Ok(self.lines.append(text)?.then_some(self.lines.number))
    }

    /// Splits a record, and takes further lines while a quote is open. Returns whether the quotes
    /// close.
    fn split(&mut self, record: &mut Record) -> Result<bool> {
        let first_length = record.text.len();
        let mut split = record.split(self.delimiter)?;
        for _ in 0..MAX_LINES_IN_ROW {
            if split != SplitEnd::InsideQuotes || record.text.len() >= MAX_LINE_BYTES {
                break;
            }
            let length = record.text.len();
            record.text.push('\n');
            if self.append_line(&mut record.text)?.is_none() {
                record.text.pop();
                break;
            }
            if record.text[length..].contains('"') {
                split = record.split(self.delimiter)?;
            }
        }
        if split == SplitEnd::Whole {
            return Ok(true);
        }
        // Only the first line is bad. The others go back, to be read as records of their own.
        let taken = record.text.split_off(first_length);
        let taken = Vec::from_iter((record.line..).zip(taken.split('\n')).skip(1));
        for (number, line) in taken.into_iter().rev() {
            self.returned.push_front((number, line.into()));
        }
        Ok(false)
    }
}
