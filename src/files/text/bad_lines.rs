//! Counts the lines that do not fit the table, and refuses too many.

use super::super::dialect::BadLines;
use super::super::quoting::{list, quote};
use super::records::Record;
use crate::error::{Error, Result};
use crate::message::{Message, message};
use crate::options::{BAD_LINES_ERROR, BAD_LINES_SKIP};

/// `BadLines::Auto` skips at most one line in this many.
const LINES_FOR_EACH: u64 = 20;
/// The lines that a note names.
const NAMED: usize = 10;

pub struct Skipped {
    policy: BadLines,
    count: u64,
    lines: Vec<u64>,
    /// The first one's fault and text.
    first: Option<(Error, String)>,
}

impl Skipped {
    pub fn new(policy: BadLines) -> Self {
        Self { policy, count: 0, lines: Vec::new(), first: None }
    }

    /// Skips `row`, unless that makes too many even among `most_rows`.
    pub fn add(
        &mut self,
        row: &Record,
        fault: impl FnOnce() -> Error,
        most_rows: u64,
    ) -> Result<()> {
        if self.policy == BadLines::Error {
            return Err(fault());
        }
        self.count += 1;
        self.first.get_or_insert_with(|| (fault(), quote(&row.text)));
        self.lines.extend((self.lines.len() < NAMED).then_some(row.line));
        self.check(most_rows)
    }

    fn check(&self, rows: u64) -> Result<()> {
        match &self.first {
            Some((fault, _))
                if self.policy == BadLines::Auto && self.count * LINES_FOR_EACH > rows =>
            {
                Err(Error::input(message!(
                    "{fault}; more than {}% of the lines are bad, and only {BAD_LINES_SKIP} passes over so many",
                    100 / LINES_FOR_EACH
                )))
            }
            _ => Ok(()),
        }
    }

    /// A note, if any of the table's `rows` were skipped.
    pub fn finish(self, rows: u64) -> Result<Option<Message>> {
        self.check(rows)?;
        let Some((fault, text)) = self.first else { return Ok(None) };
        if self.count == rows {
            return Err(Error::input(message!("every line is bad: {fault}")));
        }
        let lines = list(self.lines.iter().map(u64::to_string));
        let which = match self.count {
            1 => format!("1 bad line, line {lines}"),
            count if count > NAMED as u64 => format!("{count} bad lines, lines {lines} and more"),
            count => format!("{count} bad lines, lines {lines}"),
        };
        Ok(Some(message!(
            "skipped {which}, starting with {text}; {BAD_LINES_ERROR} says what is wrong"
        )))
    }
}
