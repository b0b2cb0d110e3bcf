//! Counts the numbers and the words among cells, and tells from that what kind of column they make.

use super::super::columns::ColumnKind;
use super::super::number::{Value, guess_value};

/// Notes beside a table end within this many rows.
const NOTE_ROWS: usize = 100;
/// A table with fewer rows is too short to tell notes from a column with missing cells.
const FEWEST_ROWS_BESIDE_NOTES: usize = 20;
/// A named column with this many numbers and no word holds readings, however early it ends.
const FEWEST_READINGS: usize = 10;

/// Counts of what a run of cells holds. A missing cell is neither a number nor a word.
#[derive(Clone, Copy, Default)]
pub struct CellTally {
    cells: usize,
    pub numbers: usize,
    pub words: usize,
    /// The position, from 1, of the last cell that is not blank.
    last_filled: usize,
}

impl CellTally {
    pub fn add(&mut self, cell: &str) {
        self.cells += 1;
        if !cell.is_empty() {
            self.last_filled = self.cells;
        }
        match guess_value(cell) {
            Value::Number(_) => self.numbers += 1,
            Value::Text => self.words += 1,
            Value::Missing => {}
        }
    }

    /// The kind of a column that has these cells under this `name`, which may be blank.
    pub fn kind(self, name: &str) -> ColumnKind {
        let ends_early = self.last_filled <= NOTE_ROWS.min(self.cells / 3);
        match (self.numbers, self.words) {
            (0, 0) => ColumnKind::Empty,
            // Under a name, a run of numbers that ends early is a sensor that failed.
            (FEWEST_READINGS.., 0) if !name.is_empty() => ColumnKind::Numeric,
            _ if ends_early && self.cells >= FEWEST_ROWS_BESIDE_NOTES => ColumnKind::SideNotes,
            (numbers, words) if numbers >= words => ColumnKind::Numeric,
            _ => ColumnKind::Text,
        }
    }
}
