//! Gives each column its name from a header that may have one too few or too many.

use std::collections::HashSet;

use super::super::clocks::{Look, look_of, may_name_a_clock};
use super::super::number::{guess_value, is_number};
use super::super::quoting::{quote, quoted_list};
use super::records::Record;
use crate::error::{Error, Result};
use crate::message::{Message, message};
use crate::options::{DELIMITER, SKIP_LINES};

/// The most names that are joined with those of groups. That compares every pair of names, which would
/// be slow in a very wide table.
const MOST_NAMES_TO_GROUP: usize = 1024;

/// A header with the lines around it, which show what column each of its names belongs to.
pub struct Naming<'a> {
    pub header: &'a Record,
    /// The line just above the header, and those between it and the rows.
    pub beside: Vec<&'a Record>,
    /// The first row, whatever its length.
    pub first: &'a Record,
    /// The previewed rows that have the table's width.
    pub rows: Vec<&'a Record>,
    /// The number of columns in the table.
    pub width: usize,
}

/// Whether the first cells could be R's row names. Those are distinct, and are quoted, or words, or
/// rising whole numbers.
pub fn starts_with_row_names(rows: &[&Record]) -> bool {
    let mut seen = HashSet::new();
    rows.iter().all(|row| seen.insert(row.cell(0)))
        && (counts(rows).is_some_and(|counts| counts.is_sorted())
            || rows.iter().all(|row| row.is_quoted(0) || !is_number(row.cell(0))))
}

/// Whether a cell is a date or a time, as text.
pub fn is_time_stamp(cell: &str) -> bool {
    cell.starts_with(|c: char| c.is_ascii_digit()) && cell.matches([':', '-', '/']).count() > 1
}

/// Whether the column holds times, as numbers or as text.
pub fn is_clock(rows: &[&Record], column: usize) -> bool {
    let cells = || rows.iter().map(|row| row.cell(column));
    let values = cells().map(|cell| guess_value(cell).number().unwrap_or(f64::NAN));
    look_of("", values) == Look::Clock || cells().all(is_time_stamp)
}

/// Whether a header goes on past the table's `width`, with names for occasional remarks.
pub fn ends_in_remarks(header: &Record, width: usize) -> bool {
    let is_remark = |name: &str| {
        ["comment", "note", "remark"].iter().any(|word| name.to_lowercase().starts_with(word))
    };
    header.filled() > width && header.cells().take(header.filled()).skip(width).all(is_remark)
}

/// Whether the first cells rise as a clock's do: by more than 1, and always by about as much. R's row
/// names count the rows, or skip some at random.
fn has_even_strides(rows: &[&Record]) -> bool {
    let counts = counts(rows).unwrap_or_default();
    let strides = Vec::from_iter(counts.windows(2).map(|pair| pair[1].abs_diff(pair[0])));
    strides.len() >= 3
        && strides.iter().all(|&stride| stride > 1 && 2 * stride.abs_diff(strides[0]) < strides[0])
}

/// The first cells, if they are all whole numbers.
fn counts(rows: &[&Record]) -> Option<Vec<u64>> {
    rows.iter().map(|row| row.cell(0).parse().ok()).collect()
}

impl Naming<'_> {
    /// The header's names, with a blank one put first if the rows start with row names.
    pub fn names(&self, notes: &mut Vec<Message>) -> Result<Vec<String>> {
        // Names end up in reports, where a line break or an escape code would do harm.
        let mut names =
            Vec::from_iter(self.header.cells().map(|name| name.replace(char::is_control, " ")));
        let filled = self.header.filled();
        // Trailing delimiters can make a header that is one name short look complete.
        let is_one_cell_short =
            self.rows.first().is_some_and(|row| row.len() == self.header.len() + 1);
        if filled > self.width && !self.header.has_note(self.width) {
            self.check_surplus(&names[..filled], notes)?;
        } else if !self.header.fits(self.width) || (is_one_cell_short && filled < self.width) {
            if self.lacks_the_first(notes)? {
                names.insert(0, String::new());
            }
        } else if is_one_cell_short
            && self.rows[0].is_quoted(0)
            && starts_with_row_names(&self.rows)
        {
            notes.push(
                "the last cell of each row is taken for a trailing delimiter; \
                 if the rows start with row names instead, add a name for them to the header"
                    .into(),
            );
        } else {
            self.tell_repeats_apart(&mut names);
        }
        Ok(names)
    }

    /// The table's width, and any further names that are of remarks or that the first row fills.
    pub fn most_cells(&self) -> usize {
        let filled = self.header.filled();
        if ends_in_remarks(self.header, self.width) || self.first.filled() == filled {
            filled.max(self.width)
        } else {
            self.width
        }
    }

    /// Whether the first name is that of a clock, and the first column the only clock that it could name.
    fn starts_in_step(&self) -> bool {
        may_name_a_clock(self.header.cell(0)) && is_clock(&self.rows, 0) && !is_clock(&self.rows, 1)
    }

    /// The error for a header whose names cannot be matched to the columns.
    fn mismatch(&self) -> Error {
        Error::input(message!(
            "line {} has {} names but the rows have {} cells, and nothing settles which belong together; name every column, \
             check {DELIMITER}, or pass over the line with {SKIP_LINES} {0} and choose columns by number",
            self.header.line,
            self.header.filled(),
            self.width
        ))
    }

    /// Whether a short header lacks the name of the first column, rather than that of the last.
    fn lacks_the_first(&self, notes: &mut Vec<Message>) -> Result<bool> {
        if self.header.filled() + 1 != self.width || self.rows.is_empty() {
            return Err(self.mismatch());
        }
        let has_row_names = starts_with_row_names(&self.rows);
        // R quotes both its names and its row names, unless it is told not to.
        if has_row_names && self.header.is_quoted(0) && self.rows[0].is_quoted(0) {
            return Ok(true);
        }
        let has_even_strides = has_even_strides(&self.rows);
        // A single letter, such as x, is a common name for R's first variable too. So is time.
        let name = self.header.cell(0);
        let may_be_a_variable = name.len() == 1
            || (name.to_lowercase().contains("time") && self.rows[0].cell(0) == "1");
        let is_named_clock =
            self.starts_in_step() && (!may_be_a_variable || has_even_strides || !has_row_names);
        let first = quote(name);
        let reading = if is_named_clock {
            format!("{first} is taken for the first column, a clock, and the last is left unnamed")
        } else if has_row_names && !has_even_strides {
            format!(
                "the first column is taken for row names, as R writes them, and {first} for the second"
            )
        } else {
            return Err(self.mismatch());
        };
        notes.push(message!(
            "line {} is one name short: {reading}; if that is wrong, name every column",
            self.header.line
        ));
        Ok(!is_named_clock)
    }

    /// Accepts names beyond the last column only where the others are seen to be in place.
    fn check_surplus(&self, names: &[String], notes: &mut Vec<Message>) -> Result<()> {
        // An oscilloscope puts the values of settings under the further names, on the line of units.
        let mut below = self.beside.iter().filter(|line| line.line > self.header.line);
        let has_settings = below.any(|line| line.filled() == names.len())
            && self.rows.iter().all(|row| row.cell(self.width - 1).is_empty());
        if !(self.starts_in_step() || self.most_cells() > self.width || has_settings) {
            return Err(self.mismatch());
        }
        notes.push(message!(
            "line {} has more names than the rows have cells, so {} is taken to name no column; if that is wrong, correct the header",
            self.header.line,
            quoted_list(&names[self.width..])
        ));
        Ok(())
    }

    /// Puts a line of group names, such as `left,,right,`, before names that repeat.
    fn tell_repeats_apart(&self, names: &mut Vec<String>) {
        let are_distinct = |names: &[String]| {
            let mut seen = HashSet::new();
            names.iter().all(|name| name.is_empty() || seen.insert(name))
        };
        if names.len() > MOST_NAMES_TO_GROUP || are_distinct(names) {
            return;
        }
        for line in &self.beside {
            if line.filled() <= 1 || line.len() > names.len() + 1 {
                continue;
            }
            let is_above = line.line < self.header.line;
            let mut joined = names.clone();
            // A group's name holds for the columns to its right, up to the next such name.
            let mut group = "";
            for (column, name) in names.iter().enumerate() {
                group = Some(line.cell(column)).filter(|cell| !cell.is_empty()).unwrap_or(group);
                if !name.is_empty() && names.iter().filter(|other| *other == name).count() > 1 {
                    let parts = if is_above { [group, name] } else { [name, group] };
                    joined[column] = parts.join(" ").replace(char::is_control, " ");
                }
            }
            if are_distinct(&joined) {
                *names = joined;
                return;
            }
        }
    }
}
