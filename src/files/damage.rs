//! Reports a binary file that cannot be parsed.

use crate::error::{Error, Result};

/// The most characters of a parser's complaint that are shown, as it may quote the file at any length.
const MAX_CAUSE_CHARS: usize = 200;

/// The error for a file that cannot be parsed. The caller puts the file's name before it.
pub fn damaged(cause: impl std::fmt::Display) -> Error {
    let cause = cause.to_string().replace(char::is_control, " ");
    Error::input(format!(
        "is damaged or cut short ({cause:.MAX_CAUSE_CHARS$}); copy or save it again"
    ))
}

/// Runs another crate's parser, which a damaged file may make panic.
pub fn guarded<T>(parse: impl FnOnce() -> Result<T>) -> Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(parse))
        .unwrap_or_else(|_| Err(damaged("its structure is not valid")))
}
