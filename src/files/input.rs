//! Opens the input as a file that can be read more than once, and tells its format.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::dialect::{Dialect, Raw};
use super::foreign;
use super::head::{ByteOrder, HEAD_BYTES, head};
use super::in_memory::Table;
use super::limits::MAX_FILE_BYTES;
use crate::error::{Error, Result, require};
use crate::message::Message;

/// Where rows come from. Any path converts into one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Input {
    /// A file, or standard input for `-`.
    File(PathBuf),
    /// Columns in memory.
    Table(Arc<Table>),
}

impl<P: Into<PathBuf>> From<P> for Input {
    fn from(path: P) -> Self {
        Self::File(path.into())
    }
}

impl Input {
    pub(crate) fn path(&self) -> Option<&Path> {
        if let Self::File(path) = self { Some(path) } else { None }
    }
}

/// The format that a file's first bytes show.
pub enum Signature {
    /// Delimited text or ARFF, which is what remains when no other format fits.
    Text,
    Npy,
    /// A zip archive, which is a workbook or an .npz file.
    Zip,
    /// MATLAB v5 to v7.
    Mat(ByteOrder),
    /// MATLAB v7.3.
    Hdf5Mat,
    /// A stream with no header, whose type of value the user gave.
    Raw(Raw),
    /// A format that is not read. The message gives the reason and the remedy.
    Refused(Message),
}

pub fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

/// Opens a file, or standard input for `-`, and tells its format.
pub fn open(path: &Path, dialect: &Dialect) -> Result<(File, Signature)> {
    let failed = |cause| Error::reading(path, cause);
    let file = if is_stdin(path) {
        require!(!io::stdin().is_terminal(), "standard input is a terminal; pipe a data file in");
        spool(io::stdin().lock(), path, dialect)?
    } else {
        let file = File::open(path).map_err(failed)?;
        let kind = file.metadata().map_err(failed)?.file_type();
        require!(!kind.is_dir(), "{path:?} is a folder; name a data file in it");
        if kind.is_file() { file } else { spool(file, path, dialect)? }
    };
    require!(
        file.metadata().map_err(failed)?.len() <= MAX_FILE_BYTES,
        "{path:?} is larger than the limit of {} GiB; use a part of it",
        MAX_FILE_BYTES >> 30
    );
    let signature = identify(&head(&file).map_err(failed)?, dialect);
    Ok((file, signature))
}

/// Copies a pipe to an unnamed temporary file, which costs no memory and allows seeking.
fn spool(mut pipe: impl Read, path: &Path, dialect: &Dialect) -> Result<File> {
    let mut copy = || {
        let mut file = tempfile::tempfile()?;
        io::copy(&mut pipe.by_ref().take(HEAD_BYTES), &mut file)?;
        // An endless device such as /dev/zero is refused on its first bytes, not on a full disk.
        if !matches!(identify(&head(&file)?, dialect), Signature::Refused(_)) {
            file.seek(io::SeekFrom::End(0))?;
            io::copy(&mut pipe.by_ref().take(MAX_FILE_BYTES), &mut file)?;
        }
        Ok(file)
    };
    copy().map_err(|cause: io::Error| {
        Error::input(format!(
            "cannot copy {path:?} to a temporary file: {cause}; \
             set TMPDIR to a folder with free space, or name a regular file"
        ))
    })
}

fn identify(head: &[u8], dialect: &Dialect) -> Signature {
    let starts = |magic: &[u8]| head.starts_with(magic);
    // The header of a MATLAB file ends in its version and a mark of its byte order.
    match (head.get(124..128), dialect.raw) {
        _ if head.is_empty() => {
            Signature::Refused("is empty; check the export that wrote it".into())
        }
        _ if starts(b"\x93NUMPY") => Signature::Npy,
        (_, Some(raw)) if !starts(b"MATLAB") => Signature::Raw(raw),
        _ if starts(b"PK\x03\x04") || starts(b"PK\x05\x06") => Signature::Zip,
        (Some(b"\x00\x01IM"), _) => Signature::Mat(ByteOrder::Little),
        (Some(b"\x01\x00MI"), _) => Signature::Mat(ByteOrder::Big),
        (Some(b"\x00\x02IM" | b"\x02\x00MI"), _) => Signature::Hdf5Mat,
        _ => foreign::refusal(head, dialect).map_or(Signature::Text, Signature::Refused),
    }
}
