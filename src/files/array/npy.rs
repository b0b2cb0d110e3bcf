//! NumPy's .npy format: a Python dictionary as the header, then the elements.
//!
//! The `npyz` crate is not used because it allocates whatever header length the file claims and
//! multiplies the shape without checking for overflow.

use std::io::Read;

use super::{Array, ByteOrder, Content, Element, bytes, damaged};
use crate::error::Result;

/// The longest header that is read, whatever length the file claims.
const MAX_HEADER_BYTES: u32 = 1 << 20;
/// The most dimensions that NumPy gives an array.
const MAX_DIMENSIONS: usize = 64;

/// Reads the header, and leaves the reader at the first element.
pub fn header(reader: &mut impl Read) -> Result<Array> {
    let length = match bytes(reader)? {
        [0x93, b'N', b'U', b'M', b'P', b'Y', 1, _] => u16::from_le_bytes(bytes(reader)?).into(),
        [0x93, b'N', b'U', b'M', b'P', b'Y', 2 | 3, _] => u32::from_le_bytes(bytes(reader)?),
        _ => return Err(damaged("not a .npy header of version 1 to 3")),
    };
    let mut text = Vec::new();
    reader.take(length.min(MAX_HEADER_BYTES).into()).read_to_end(&mut text).map_err(damaged)?;
    if text.len() != length as usize {
        return Err(damaged(format!("the .npy header claims to be {length} bytes long")));
    }
    let text = String::from_utf8_lossy(&text).replace('"', "'").replace(char::is_whitespace, "");
    parse(&text).ok_or_else(|| damaged("the .npy header is not valid"))
}

/// Parses the header's dictionary, which by now has single quotes and no spaces.
fn parse(dictionary: &str) -> Option<Array> {
    let after = |key| Some(dictionary.split_once(key)?.1);
    let order = after("'fortran_order':")?;
    let column_major = order.starts_with("True");
    let lengths = after("'shape':(")?.split_once(')')?.0.split_terminator(',');
    // Python 2 wrote long integers as 3L.
    let lengths = lengths.map(|length| length.trim_end_matches('L').parse().ok());
    let shape: Vec<u64> = lengths.collect::<Option<_>>()?;
    let content = match after("'descr':")?.strip_prefix('\'') {
        Some(rest) => content(rest.split_once('\'')?.0)?,
        None => Content::Other("a structured array"),
    };
    let valid = shape.len() <= MAX_DIMENSIONS && (column_major || order.starts_with("False"));
    valid.then_some(Array { name: String::new(), index: 0, shape, column_major, content })
}

/// What the elements of a NumPy dtype such as `<f8` are.
fn content(dtype: &str) -> Option<Content> {
    let order = if dtype.starts_with('>') { ByteOrder::Big } else { ByteOrder::Little };
    let code = dtype.strip_prefix(['<', '>', '|', '=']).unwrap_or(dtype);
    if let Some(element) = Element::new(code, order) {
        return Some(Content::Real(element));
    }
    Some(match code.chars().next()? {
        'c' => Content::Complex,
        'O' => Content::Other("Python objects"),
        'S' | 'U' => Content::Other("text"),
        'M' | 'm' => Content::Other("dates or durations"),
        'f' => Content::Other("long doubles"),
        _ => Content::Other("an unknown dtype"),
    })
}
