//! The most that a file may hold, checked before memory is taken for it.

use crate::error::{Error, Result, require};
use crate::message::message;
use crate::options::FEATURES;

/// The largest file that is read, and the largest array after unpacking.
pub const MAX_FILE_BYTES: u64 = 16 << 30;
/// The most rows in a table.
pub const MAX_ROWS: u64 = 100_000_000;
/// The most cells that are kept, which is 2 GiB of `f64`.
pub const MAX_CELLS: u64 = 1 << 28;
/// The most columns in a table, selected or not. A sheet of Excel has as many.
pub const MAX_COLUMNS: usize = 16_384;
/// The longest line of text.
pub const MAX_LINE_BYTES: usize = 1 << 20;
/// The most that a workbook's sheets may unpack to, all together.
pub const MAX_SHEET_BYTES: u64 = 1 << 30;
/// The most that a workbook's other parts may unpack to, pictures aside.
pub const MAX_WORKBOOK_BYTES: u64 = 128 << 20;
/// The most arrays in a file, and the most parts in a workbook.
pub const MAX_ARRAYS: usize = 4096;
/// The deepest level of MATLAB structs within structs whose fields are listed.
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

/// Refuses a file that holds `count` arrays, if those are too many to list.
pub fn check_arrays(count: usize) -> Result<()> {
    require!(
        count <= MAX_ARRAYS,
        "holds more than the limit of {MAX_ARRAYS} arrays; save the one to read on its own"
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
