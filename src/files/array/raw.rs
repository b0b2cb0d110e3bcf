//! A stream of values with no header, as radios' file sinks write.

use std::fs::File;
use std::io::{Read, Seek};

use super::super::dialect::Raw;
use super::{Array, ByteOrder, Container, Content, Element, damaged};
use crate::error::{Result, require};
use crate::options::RAW;

pub struct Stream<'a> {
    pub file: &'a File,
    pub raw: Raw,
}

impl Container for Stream<'_> {
    fn arrays(&mut self) -> Result<Vec<Array>> {
        let code = match self.raw {
            Raw::F32 => "f4",
            Raw::F64 => "f8",
            Raw::I16 => "i2",
        };
        let element = Element::new(code, ByteOrder::Little).expect("these are known types");
        let size = element.size as u64;
        let bytes = self.stored_bytes(0)?.unwrap_or(0);
        require!(
            bytes.is_multiple_of(size),
            "has {bytes} bytes, which is no whole number of values of {size}; check {RAW}, or cut off the rest"
        );
        let content = Content::Real(element);
        Ok(vec![Array {
            name: String::new(),
            place: 0,
            shape: vec![bytes / size],
            column_major: true,
            content,
        }])
    }

    fn elements(&mut self, _place: u64) -> Result<Box<dyn Read + '_>> {
        self.file.rewind().map_err(damaged)?;
        Ok(Box::new(self.file))
    }

    fn stored_bytes(&mut self, _place: u64) -> Result<Option<u64>> {
        Ok(Some(self.file.metadata().map_err(damaged)?.len()))
    }
}
