//! The crate's one error type.

use crate::message::{Message, message};
use crate::options::{COMMAND, DEVICE_CPU, SAMPLES};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Arc;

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
    /// An [`Observer`](crate::ops::Observer) asked to stop.
    Cancelled,
}

/// A failure. Its message gives the cause and the remedy, and
/// [`source`](std::error::Error::source) gives any error of the system or of a parser behind it.
#[derive(Clone, Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(Arc<Cause>);

/// A result whose error is [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// An error of the system or of another crate that lies behind one of ours.
pub(crate) type Underlying = Box<dyn std::error::Error + Send + Sync>;

/// What went wrong, with the details that the message needs. It is private, so that it can change
/// freely.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Cause {
    /// A failure whose message was written where it was found.
    #[error("{message}")]
    Stated { kind: ErrorKind, message: Message },
    /// An input could not be read.
    #[error("cannot read {path:?}: {source}; check the path and its permissions")]
    Reading { path: PathBuf, source: Underlying },
    #[error(
        "cannot write {path:?}: {source}; check the path, its permissions and the free disk space"
    )]
    /// An output could not be written.
    Writing { path: PathBuf, source: Underlying },
    #[error(
        "{path:?} is truncated, damaged or no {format} file ({source}); check the path, restore it or {remedy}"
    )]
    /// A file that should be one of this program's formats does not parse, or fails its checks.
    Damaged { path: PathBuf, format: &'static str, remedy: &'static str, source: Underlying },
    /// The driver reported an error, or the device was lost.
    #[error("the GPU failed ({0}); run the command again, or use {DEVICE_CPU}")]
    Gpu(#[source] Underlying),
    /// An allocation on the GPU failed.
    #[error("the GPU is out of memory; lower {SAMPLES}, free the GPU or use {DEVICE_CPU}")]
    GpuMemory,
    /// A sweep failed with `source`, but its folder at `path` keeps the finished cells.
    #[error("{source}; the finished cells are kept in {path:?}, and the same {COMMAND} resumes")]
    Resumable { path: PathBuf, source: Error },
    /// An observer asked to stop.
    #[error("the work was cancelled")]
    Cancelled,
}

// An error never changes once it is made, so no panic can leave it half changed.
impl UnwindSafe for Error {}
impl RefUnwindSafe for Error {}

impl Error {
    /// Makes an error for a program to return, for example from an [`Observer`](crate::ops::Observer).
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self::stated(kind, message.into())
    }

    /// The text that `Display` shows, for a front end that spells options in its own way.
    pub fn message(&self) -> Message {
        message!("{self}")
    }

    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        match &*self.0 {
            Cause::Stated { kind, .. } => *kind,
            Cause::Reading { .. } | Cause::Damaged { .. } => ErrorKind::Input,
            Cause::Writing { .. } => ErrorKind::Output,
            Cause::Gpu(_) => ErrorKind::Device,
            Cause::GpuMemory => ErrorKind::OutOfMemory,
            Cause::Resumable { source, .. } => source.kind(),
            Cause::Cancelled => ErrorKind::Cancelled,
        }
    }

    pub(crate) fn stated(kind: ErrorKind, message: impl Into<Message>) -> Self {
        Cause::Stated { kind, message: message.into() }.into_error()
    }

    /// Makes the error for a wrong setting or input file. `require!` does so on a condition.
    pub(crate) fn input(message: impl Into<Message>) -> Self {
        Self::stated(ErrorKind::Input, message)
    }

    pub(crate) fn reading(path: &Path, source: impl Into<Underlying>) -> Self {
        Cause::Reading { path: path.into(), source: source.into() }.into_error()
    }

    pub(crate) fn writing(path: &Path, source: impl Into<Underlying>) -> Self {
        Cause::Writing { path: path.into(), source: source.into() }.into_error()
    }
}

impl Cause {
    pub fn into_error(self) -> Error {
        Error(Arc::new(self))
    }
}

/// Returns an [`ErrorKind::Input`] error with the formatted message unless the condition holds.
/// A comparison with NaN does not hold.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::Error::input($crate::message::message!($($message)+)));
        }
    };
}
pub(crate) use require;
