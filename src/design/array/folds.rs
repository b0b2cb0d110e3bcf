//! Blocked cross-validation. Each class's rows are cut into blocks of consecutive rows, which are dealt
//! out to the folds in turn.

use crate::source::Recording;

/// The folds of the cross-validation.
pub const FOLDS: usize = 5;
/// The blocks in each class. Long blocks keep a row's neighbours out of training, and show drift.
pub const BLOCKS: usize = 2 * FOLDS;

/// The block of the row at `index` among a class's `rows`.
pub fn block_of(index: usize, rows: usize) -> usize {
    index * BLOCKS / rows
}

/// The fold of the row at `index` among a class's `rows`.
pub fn fold_of(index: usize, rows: usize) -> usize {
    block_of(index, rows) % FOLDS
}

/// All `rows` but those of the fold that is `left_out`.
pub fn seen_rows(rows: &Recording, left_out: Option<usize>) -> Recording {
    let counts = rows.rows();
    rows.subset(|h, row| Some(fold_of(row, counts[h])) != left_out)
}
