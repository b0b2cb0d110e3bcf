//! The most that a file may hold, checked before memory is taken for it.

use crate::error::{Error, Result, require};
use crate::message::message;
use crate::options::FEATURES;

pub const MAX_FILE_BYTES: u64 = 16 << 30;
pub const MAX_ROWS: u64 = 100_000_000;
pub const MAX_CELLS: u64 = 1 << 28;
pub const MAX_COLUMNS: usize = 16_384;
pub const MAX_LINE_BYTES: usize = 1 << 20;
/// A workbook's sheets when unpacked, and all its other parts but pictures.
pub const MAX_SHEET_BYTES: u64 = 1 << 30;
pub const MAX_WORKBOOK_BYTES: u64 = 128 << 20;
pub const MAX_ARRAYS: usize = 4096;
/// Of structs within structs.
pub const MAX_NESTING: usize = 8;

/// Refuses a selection that is too large to keep.
pub fn check(rows: u64, features: usize) -> Result<()> {
    require!(rows <= MAX_ROWS, "has more than the limit of {MAX_ROWS} rows; use a part of it");
    require!(
        rows * features as u64 <= MAX_CELLS,
        "has more than the limit of {MAX_CELLS} selected cells; use fewer rows or {FEATURES}"
    );
    Ok(())
}

/// An empty vector with room for `count` items; running out of memory is an error, not an abort.
pub fn reserve<T>(count: usize) -> Result<Vec<T>> {
    let mut items = Vec::new();
    items.try_reserve_exact(count).map_err(|_| {
        Error::input(message!("{count} values do not fit in memory; use fewer rows or {FEATURES}"))
    })?;
    Ok(items)
}
