//! A table from another format, written out as text for the one reader of tables.
//!
//! Each row keeps its number as its line, so that messages point at the right place.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};

use super::Dialect;
use super::limits::{self, MAX_CELLS, MAX_COLUMNS};
use crate::error::{Error, Result, require};

/// The most text that a table may come to.
const MAX_BYTES: u64 = 4 << 30;

/// A temporary file of tab-separated text, to which cells are added in the order of reading.
pub struct Transcript {
    writer: BufWriter<File>,
    /// The row of the last cell, from 0.
    row: u64,
    /// The column of the last cell, from 0.
    column: usize,
    /// Whether `row` has a cell yet.
    is_begun: bool,
    /// The number of rows that have a cell.
    filled_rows: u64,
    /// The number of columns in the widest row.
    width: usize,
    /// The length of all the cells' text.
    bytes: u64,
}

fn failed(cause: io::Error) -> Error {
    Error::input(format!(
        "cannot be copied to a temporary file: {cause}; set TMPDIR to a folder with free space"
    ))
}

impl Transcript {
    pub fn new() -> Result<Self> {
        let writer = BufWriter::new(tempfile::tempfile().map_err(failed)?);
        Ok(Self { writer, row: 0, column: 0, is_begun: false, filled_rows: 0, width: 0, bytes: 0 })
    }

    /// The dialect in which to read a transcript, which keeps what else the user said of the original.
    pub fn dialect(original: &Dialect, header: Option<bool>) -> Dialect {
        Dialect { delimiter: Some("tab".into()), encoding: None, header, ..original.clone() }
    }

    /// Adds a cell after those so far. It is written in quotes, so it is never a comment.
    pub fn add(&mut self, row: u64, column: usize, text: &str) -> Result<()> {
        require!(
            row > self.row || (row == self.row && (column > self.column || !self.is_begun)),
            "has cells out of order in row {}; save it again",
            row + 1
        );
        if row > self.row {
            limits::check(row + 1, 0)?;
            self.repeat(b'\n', row - self.row)?;
            self.column = 0;
            self.is_begun = false;
        }
        self.filled_rows += u64::from(!self.is_begun);
        self.width = self.width.max(column + 1);
        self.bytes += text.len() as u64;
        require!(
            self.width <= MAX_COLUMNS
                && self.filled_rows * self.width as u64 <= MAX_CELLS
                && self.bytes <= MAX_BYTES,
            "is past the limit of {MAX_COLUMNS} columns, {MAX_CELLS} cells or {} GiB of text at row {}; use a part of it",
            MAX_BYTES >> 30,
            row + 1
        );
        self.repeat(b'\t', (column - self.column) as u64)?;
        self.row = row;
        self.column = column;
        self.is_begun = true;
        write!(self.writer, "\"{}\"", text.replace('"', "\"\"").replace(char::is_control, " "))
            .map_err(failed)
    }

    fn repeat(&mut self, byte: u8, times: u64) -> Result<()> {
        let mut bytes = io::repeat(byte).take(times);
        io::copy(&mut bytes, &mut self.writer).map(drop).map_err(failed)
    }

    /// The text, in which each row ends at its last cell.
    pub fn finish(self) -> Result<File> {
        self.writer.into_inner().map_err(|error| failed(error.into_error()))
    }

    /// The text, with short rows filled up with empty cells. A workbook does not store those.
    pub fn finish_padded(self) -> Result<File> {
        let width = self.width;
        padded(self.finish()?, width).map_err(failed)
    }
}

/// A copy of `file` in which each line that is not empty has `width` cells.
fn padded(mut file: File, width: usize) -> io::Result<File> {
    file.rewind()?;
    let tabs = vec![b'\t'; width];
    let mut writer = BufWriter::new(tempfile::tempfile()?);
    for line in BufReader::new(file).split(b'\n') {
        let line = line?;
        let missing =
            if line.is_empty() { 0 } else { width - 1 - memchr::memchr_iter(b'\t', &line).count() };
        writer.write_all(&line)?;
        writer.write_all(&tabs[..missing])?;
        writer.write_all(b"\n")?;
    }
    Ok(writer.into_inner()?)
}
