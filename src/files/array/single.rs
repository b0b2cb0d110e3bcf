//! Files of one array: .npy, and a stream of values with no header, as radios' file sinks write.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use super::super::dialect::Raw;
use super::{Array, ByteOrder, Container, Content, Element, damaged, npy};
use crate::error::{Result, require};
use crate::options::RAW;

/// A file whose one array runs to its end.
pub struct SingleArray<'a> {
    file: &'a File,
    array: Array,
    /// The offset of the first element in the file.
    start: u64,
}

impl<'a> SingleArray<'a> {
    /// Opens a .npy file.
    pub fn npy(mut file: &'a File) -> Result<Self> {
        file.rewind().map_err(damaged)?;
        let array = npy::header(&mut file)?;
        Ok(Self { file, array, start: file.stream_position().map_err(damaged)? })
    }

    /// Opens a stream with no header, as a vector.
    pub fn raw(file: &'a File, raw: Raw) -> Result<Self> {
        let code = match raw {
            Raw::F32 => "f4",
            Raw::F64 => "f8",
            Raw::I16 => "i2",
        };
        let element = Element::new(code, ByteOrder::Little).expect("these are known types");
        let size = element.size as u64;
        let bytes = file.metadata().map_err(damaged)?.len();
        require!(
            bytes.is_multiple_of(size),
            "has {bytes} bytes, which is no whole number of values of {size}; check {RAW}, or cut off the rest"
        );
        let shape = vec![bytes / size];
        let content = Content::Real(element);
        let array = Array { name: String::new(), index: 0, shape, column_major: true, content };
        Ok(Self { file, array, start: 0 })
    }
}

impl Container for SingleArray<'_> {
    fn arrays(&mut self) -> Result<Vec<Array>> {
        Ok(vec![self.array.clone()])
    }

    fn elements(&mut self, _index: u64) -> Result<Box<dyn Read + '_>> {
        self.file.seek(SeekFrom::Start(self.start)).map_err(damaged)?;
        Ok(Box::new(self.file))
    }

    fn stored_bytes(&mut self, _index: u64) -> Result<Option<u64>> {
        Ok(Some(self.file.metadata().map_err(damaged)?.len().saturating_sub(self.start)))
    }
}
