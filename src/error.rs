//! The crate's one error type.

use std::fmt;
use std::path::Path;

/// The broad cause of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A setting or an input file is wrong. The command line exits with 2.
    Input,
    /// Output could not be written.
    Output,
    /// The GPU or the host has no memory left for this batch.
    OutOfMemory,
    /// The device was lost or returned incomplete work.
    Device,
    /// The reader of standard output went away.
    ClosedPipe,
}

/// A failure, with a message that gives its cause and its remedy.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// A result whose error is [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    pub(crate) fn reading(path: &Path, cause: impl fmt::Display) -> Self {
        Self::input(format!("cannot read {path:?}: {cause}; check the path and its permissions"))
    }

    pub(crate) fn writing(path: &Path, cause: impl fmt::Display) -> Self {
        let remedy = "check the path, its permissions and the free disk space";
        Self::new(ErrorKind::Output, format!("cannot write {path:?}: {cause}; {remedy}"))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Returns an [`ErrorKind::Input`] error with the formatted message unless the condition holds.
/// A comparison with NaN does not hold.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::Error::input(format!($($message)+)));
        }
    };
}
pub(crate) use require;
