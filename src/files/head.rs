//! The first bytes of a file, and the byte order that they show.

use std::fs::File;
use std::io::{self, Read, Seek};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

/// How much of a file is read to tell its format.
pub const HEAD_BYTES: u64 = 4096;

/// The order in which a binary file stores the bytes of a number.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    /// The 32-bit word that these bytes stand for.
    pub fn word(self, bytes: [u8; 4]) -> u32 {
        match self {
            Self::Little => u32::from_le_bytes(bytes),
            Self::Big => u32::from_be_bytes(bytes),
        }
    }
}

/// The first bytes of the file, which is left at its start.
pub fn head(mut file: &File) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.take(HEAD_BYTES).read_to_end(&mut bytes)?;
    file.rewind()?;
    Ok(bytes)
}

/// The kind of UTF-16 that a text with no byte-order mark is in, if any. Digits and delimiters are
/// ASCII, so in UTF-16 they put a zero in every other byte.
pub fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let zeros = |start| head.iter().skip(start).step_by(2).filter(|&&byte| byte == 0).count();
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find(|&(start, _)| zeros(start) * 4 > head.len() && zeros(start) > 2 * zeros(1 - start))
        .map(|(_, encoding)| encoding)
}
