//! Opens the input as a file that can be read more than once, and tells its format.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Seek};
use std::path::Path;

use super::array::ByteOrder;
use super::limits::MAX_FILE_BYTES;
use crate::error::{Error, Result, require};

pub enum Signature {
    Text,
    Npy,
    Npz,
    Mat(ByteOrder),
    /// Known but not read, with the reason and the remedy.
    Refused(&'static str),
}

pub fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

pub fn open(path: &Path) -> Result<(File, Signature)> {
    let failed = |cause| Error::reading(path, cause);
    let file = if is_stdin(path) {
        require!(!io::stdin().is_terminal(), "standard input is a terminal; pipe a data file in");
        spool(io::stdin().lock(), path)?
    } else {
        let file = File::open(path).map_err(failed)?;
        let kind = file.metadata().map_err(failed)?.file_type();
        require!(!kind.is_dir(), "{path:?} is a folder; name a data file in it");
        if kind.is_file() { file } else { spool(file, path)? }
    };
    require!(
        file.metadata().map_err(failed)?.len() <= MAX_FILE_BYTES,
        "{path:?} is larger than the limit of {} GiB; use a part of it",
        MAX_FILE_BYTES >> 30
    );
    let format = identify(&head(&file).map_err(failed)?);
    Ok((file, format))
}

/// The first bytes of the file, which is left at its start.
pub fn head(mut file: &File) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.take(4096).read_to_end(&mut bytes)?;
    file.rewind()?;
    Ok(bytes)
}

/// Copies a pipe to an unnamed temporary file, which costs no memory and allows seeking.
fn spool(mut pipe: impl Read, path: &Path) -> Result<File> {
    let mut copy = || {
        let mut file = tempfile::tempfile()?;
        io::copy(&mut pipe.by_ref().take(4096), &mut file)?;
        // An endless device such as /dev/zero is refused on its first bytes, not on a full disk.
        if !matches!(identify(&head(&file)?), Signature::Refused(_)) {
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

fn identify(head: &[u8]) -> Signature {
    let starts = |magic: &[u8]| head.starts_with(magic);
    let refusal = match head.get(124..128) {
        _ if starts(b"\x93NUMPY") => return Signature::Npy,
        _ if starts(b"PK\x03\x04") || starts(b"PK\x05\x06") => return Signature::Npz,
        Some(b"\x00\x01IM") => return Signature::Mat(ByteOrder::Little),
        Some(b"\x01\x00MI") => return Signature::Mat(ByteOrder::Big),
        Some(b"\x00\x02IM" | b"\x02\x00MI") => {
            "is a MATLAB v7.3 (HDF5) file; load it and save it again with save('data.mat', '-v7')"
        }
        _ if starts(b"MATLAB 5.0 MAT-file") => "has a damaged MATLAB header; save it again",
        _ if is_mat_v4(head) => {
            "is a MATLAB v4 file; load it and save it again with save('data.mat', '-v7')"
        }
        _ if starts(b"\x89HDF") => {
            "is an HDF5 file; save the array as .npy, CSV or a -v7 .mat file"
        }
        _ if starts(b"\x1f\x8b") => "is compressed with gzip; unpack it first",
        _ if starts(b"\xd0\xcf\x11\xe0") => "is an Excel workbook; save the sheet as CSV",
        _ if starts(b"\xff\xfe\0\0") || starts(b"\0\0\xfe\xff") => {
            "is UTF-32 text; save it as UTF-8"
        }
        _ if head.is_empty() => "is empty; check the export that wrote it",
        // No text has three zero bytes in a row, even as UTF-16.
        _ if head.windows(3).any(|bytes| bytes == [0; 3]) => {
            "is binary data of an unknown kind; save it as CSV, .npy, .npz or .mat"
        }
        _ => return Signature::Text,
    };
    Signature::Refused(refusal)
}

/// Version 4 has no signature, only five words: type, rows, columns, is complex, name length.
fn is_mat_v4(head: &[u8]) -> bool {
    let [kind, _, _, complex, name, ..] = head.as_chunks::<4>().0 else { return false };
    [ByteOrder::Little, ByteOrder::Big].into_iter().any(|order| {
        order.word(*kind) % 1000 <= 52
            && order.word(*kind) < 5000
            && order.word(*complex) <= 1
            && (2..=64).contains(&order.word(*name))
    })
}
