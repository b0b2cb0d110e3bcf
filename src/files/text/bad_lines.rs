//! Counts the lines that do not fit the table, and refuses too many.

use super::super::dialect::BadLines;
use super::super::quoting::{list, quote};
use super::records::Record;
use crate::error::{Error, Result, require};
use crate::message::{Message, message};
use crate::options::{BAD_LINES_ERROR, BAD_LINES_SKIP};

/// `BadLines::Auto` skips at most one line in this many.
const LINES_PER_BAD_LINE: u64 = 20;
/// The most lines whose numbers the note lists.
const MOST_LISTED: usize = 10;

/// The bad lines that have been skipped so far.
pub struct Skipped {
    policy: BadLines,
    count: u64,
    /// The numbers of the first few.
    lines: Vec<u64>,
    /// What is wrong with the first bad line, and its text in quotes.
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
        self.lines.extend((self.lines.len() < MOST_LISTED).then_some(row.line));
        self.check(most_rows)
    }

    /// Refuses the lines skipped so far, if they are too many for a table of `rows` rows.
    fn check(&self, rows: u64) -> Result<()> {
        let Some((fault, _)) = &self.first else { return Ok(()) };
        require!(
            self.policy != BadLines::Auto || self.count * LINES_PER_BAD_LINE <= rows,
            "{fault}; more than {}% of the lines are bad, and only {BAD_LINES_SKIP} passes over so many",
            100 / LINES_PER_BAD_LINE
        );
        Ok(())
    }

    /// A note, if any of the table's `rows` were skipped.
    pub fn finish(self, rows: u64) -> Result<Option<Message>> {
        self.check(rows)?;
        let Some((fault, text)) = self.first else { return Ok(None) };
        require!(self.count != rows, "every line is bad: {fault}");
        let lines = list(self.lines.iter().map(u64::to_string));
        let which = match self.count {
            1 => format!("1 bad line, line {lines}"),
            count if count <= MOST_LISTED as u64 => format!("{count} bad lines, lines {lines}"),
            count => format!("{count} bad lines, lines {lines} and more"),
        };
        Ok(Some(message!(
            "skipped {which}, starting with {text}; {BAD_LINES_ERROR} says what is wrong"
        )))
    }
}
