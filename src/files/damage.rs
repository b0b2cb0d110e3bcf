//! Reports a binary file that cannot be parsed.

use crate::error::{Error, Result};

pub fn damaged(cause: impl std::fmt::Display) -> Error {
    let cause =
        String::from_iter(cause.to_string().chars().take(200)).replace(char::is_control, " ");
    Error::input(format!("is damaged or cut short ({cause}); copy or save it again"))
}

/// Runs another crate's parser, which a damaged file may make panic.
pub fn guarded<T>(parse: impl FnOnce() -> Result<T>) -> Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(parse))
        .unwrap_or_else(|_| Err(damaged("its structure is not valid")))
}
