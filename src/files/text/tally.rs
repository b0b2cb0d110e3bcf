//! What kind of column its cells make.

use super::super::columns::ColumnKind;
use super::super::number::{EitherMark, Value};

/// Notes beside a table end within this many rows.
const NOTE_ROWS: u64 = 100;

#[derive(Clone, Copy, Default)]
pub struct Tally {
    rows: u64,
    numbers: u64,
    words: u64,
    /// The last row, from 1, whose cell is not blank.
    last_filled: u64,
}

impl Tally {
    pub fn add(&mut self, cell: &str, numbers: &mut EitherMark) {
        self.rows += 1;
        if !cell.is_empty() {
            self.last_filled = self.rows;
        }
        match numbers.value(cell) {
            Value::Number(_) => self.numbers += 1,
            Value::Text => self.words += 1,
            Value::Missing => {}
        }
    }

    /// Under a name, a run of numbers that ends early is a sensor that failed.
    pub fn kind_under(self, name: &str) -> ColumnKind {
        let is_sensor = !name.is_empty() && self.words == 0 && self.numbers >= 10;
        if is_sensor { ColumnKind::Numeric } else { self.kind() }
    }

    pub fn kind(self) -> ColumnKind {
        match (self.numbers, self.words) {
            (0, 0) => ColumnKind::Empty,
            _ if self.rows >= 20 && self.last_filled <= NOTE_ROWS.min(self.rows / 3) => {
                ColumnKind::SideNotes
            }
            (numbers, words) if numbers >= words => ColumnKind::Numeric,
            _ => ColumnKind::Text,
        }
    }
}
