//! NumPy's .npy format: a Python dictionary as the header, then the elements.
//!
//! The `npyz` crate is not used because it allocates whatever header length the file claims and
//! multiplies the shape without checking for overflow.

use std::fs::File;
use std::io::{Read, Seek};

use super::{Array, ByteOrder, Container, Content, Element, bytes, damaged};
use crate::error::Result;

const MAX_HEADER_BYTES: u32 = 1 << 20;
const MAX_DIMENSIONS: usize = 64;

pub struct Npy<'a>(pub &'a File);

impl Npy<'_> {
    fn header(&mut self) -> Result<Array> {
        self.0.rewind().map_err(damaged)?;
        header(&mut self.0)
    }
}

impl Container for Npy<'_> {
    fn arrays(&mut self) -> Result<Vec<Array>> {
        Ok(vec![self.header()?])
    }

    fn elements(&mut self, _place: u64) -> Result<Box<dyn Read + '_>> {
        self.header()?;
        Ok(Box::new(self.0))
    }

    fn stored_bytes(&mut self, _place: u64) -> Result<Option<u64>> {
        self.header()?;
        let start = self.0.stream_position().map_err(damaged)?;
        Ok(Some(self.0.metadata().map_err(damaged)?.len().saturating_sub(start)))
    }
}

/// Reads up to the first element.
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
    valid.then_some(Array { name: String::new(), place: 0, shape, column_major, content })
}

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
