//! Passes over a spreadsheet's totals and statistics, which are told by their first cell.

use super::super::quoting::quote;
use super::records::Record;
use crate::message::{Message, message};

/// The first cells that mark a summary even if it is a single row, provided that it is the last.
const TOTALS: [&str; 6] = ["total", "totals", "grand total", "sum", "mean", "average"];
/// The first cells that may name an observation too, and so count only beside another summary.
const STATISTICS: [&str; 10] =
    ["min", "max", "minimum", "maximum", "median", "avg", "std", "stdev", "stddev", "count"];

/// Tells which rows are summaries as they stream past, and counts them for a note.
pub struct Summaries {
    /// The words that mark a summary in this table. One that starts several rows names observations.
    words: Vec<&'static str>,
    /// The line of the table's first row, which is never a total.
    first_line: u64,
    /// Whether the row before was a summary.
    skipped_the_last: bool,
    count: usize,
    /// The first summary's name, in quotes, and its line.
    first: Option<(String, u64)>,
}

fn is_named(row: &Record, word: &str) -> bool {
    row.cell(0).trim_end_matches(':').eq_ignore_ascii_case(word)
}

impl Summaries {
    /// `rows` are those at the top of the table, which starts on `first_line`.
    pub fn new(rows: &[&Record], first_line: u64) -> Self {
        let words = TOTALS.into_iter().chain(STATISTICS);
        let words = words.filter(|word| rows.iter().filter(|row| is_named(row, word)).count() < 2);
        Self { words: words.collect(), first_line, skipped_the_last: false, count: 0, first: None }
    }

    #[inline]
    fn is_summary(&self, row: &Record) -> bool {
        row.cell(0).as_bytes().first().is_some_and(u8::is_ascii_alphabetic)
            && self.words.iter().any(|word| is_named(row, word))
    }

    /// Whether `row` is a summary. It takes each row in turn, with the `next` unless it is the last.
    #[inline]
    pub fn skips(&mut self, row: &Record, next: Option<&Record>) -> bool {
        let is_total =
            || row.line > self.first_line && TOTALS.iter().any(|word| is_named(row, word));
        self.skipped_the_last = self.is_summary(row)
            && (self.skipped_the_last || next.map_or_else(is_total, |next| self.is_summary(next)));
        if self.skipped_the_last {
            self.count += 1;
            self.first.get_or_insert_with(|| (quote(row.cell(0)), row.line));
        }
        self.skipped_the_last
    }

    pub fn note(&self) -> Option<Message> {
        let (name, line) = self.first.as_ref()?;
        Some(match self.count {
            1 => message!(
                "skipped the last row, {name} on line {line}, as a summary; rename it if it is data"
            ),
            count => message!(
                "skipped {count} rows, from {name} on line {line}, as a summary; rename them if they are data"
            ),
        })
    }
}
