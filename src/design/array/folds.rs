//! Blocks of consecutive rows, and the folds that they make.

pub const FOLDS: usize = 5;
/// In each class. Long blocks keep a row's neighbours out of training, and show drift.
pub const BLOCKS: usize = 2 * FOLDS;

/// That of the row at `index` among a class's `rows`.
pub fn block_of(index: usize, rows: usize) -> usize {
    index * BLOCKS / rows
}

pub fn fold_of(index: usize, rows: usize) -> usize {
    block_of(index, rows) % FOLDS
}
