//! MATLAB's level 5 format, which versions 5 to 7 write: a list of tagged elements, one for
//! each variable and each perhaps compressed.
//!
//! The `matfile` crate is not used because it holds the whole file and every unpacked variable
//! in memory, with no bound.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use flate2::bufread::ZlibDecoder;

use super::super::limits::{self, MAX_ARRAYS, MAX_NESTING};
use super::{Array, ByteOrder, Container, Content, Element, bytes, damaged};
use crate::error::Result;

/// The length of the text and the version that come before the first variable.
const FILE_HEADER_BYTES: u64 = 128;
/// The length of a [`Tag`] in its long form.
const TAG_BYTES: u64 = 8;
/// The kind of element that holds an array, which the format calls miMATRIX.
const MATRIX: u32 = 14;
/// The kind of element that holds another one packed with zlib, miCOMPRESSED.
const COMPRESSED: u32 = 15;
/// The bit of an array's flags that says that it has an imaginary part.
const COMPLEX_FLAG: u32 = 0x800;
/// The class of an object such as a table or a string, whose header has no dimensions.
const OPAQUE_CLASS: u32 = 17;
/// The most bytes of flags, dimensions, a name or a struct's names.
const MAX_FIELD_BYTES: u32 = 1 << 14;

/// An open MATLAB file of version 5 to 7.
pub struct Mat<'a> {
    file: &'a File,
    order: ByteOrder,
    /// Where each array that has been listed lies, by its index.
    locations: Vec<Location>,
}

/// Where an array's elements lie.
#[derive(Clone, Copy)]
struct Location {
    /// The offset in the file of the variable that is, or holds, the array.
    start: u64,
    /// The offset of the first element within that variable, after unpacking.
    offset: u64,
    /// The offset at which a field of a struct ends, or `u64::MAX` for a variable of its own.
    end: u64,
}

/// A variable's bytes, unpacked.
struct Unpacked<'a> {
    reader: Box<dyn Read + 'a>,
    /// The offset of the variable in the file.
    start: u64,
    /// How many unpacked bytes have been read.
    offset: u64,
}

impl Read for Unpacked<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.reader.read(buffer).inspect(|&count| self.offset += count as u64)
    }
}

impl Unpacked<'_> {
    fn skip_to(&mut self, offset: u64) -> Result<()> {
        let distance = offset.saturating_sub(self.offset);
        io::copy(&mut self.take(distance), &mut io::sink()).map_err(damaged)?;
        if self.offset != offset {
            return Err(damaged("a field does not end where it claims"));
        }
        Ok(())
    }
}

/// The start of an element, which says what follows.
struct Tag {
    /// The format's number for the type of the data.
    kind: u32,
    /// The number of bytes of data.
    length: u32,
    /// The length with its padding.
    padded: u64,
}

impl<'a> Mat<'a> {
    pub fn new(file: &'a File, order: ByteOrder) -> Self {
        Self { file, order, locations: Vec::new() }
    }

    fn size(&self) -> Result<u64> {
        Ok(self.file.metadata().map_err(damaged)?.len())
    }

    fn tag(&self, reader: &mut impl Read) -> Result<Tag> {
        let first = self.order.word(bytes(reader)?);
        // Data of up to 4 bytes takes the place of the length, which moves into the first word.
        match first >> 16 {
            0 => {
                let length = self.order.word(bytes(reader)?);
                Ok(Tag { kind: first, length, padded: u64::from(length).next_multiple_of(8) })
            }
            length @ 1..=4 => Ok(Tag { kind: first & 0xffff, length, padded: 4 }),
            _ => Err(damaged("a tag is not valid")),
        }
    }

    /// Reads a small element of a header, such as a name, and returns its data.
    fn field(&self, reader: &mut impl Read) -> Result<Vec<u8>> {
        let tag = self.tag(reader)?;
        if tag.length > MAX_FIELD_BYTES {
            return Err(damaged(format!("a variable's header claims {} bytes", tag.length)));
        }
        let mut field = vec![0; tag.padded as usize];
        reader.read_exact(&mut field).map_err(damaged)?;
        field.truncate(tag.length as usize);
        Ok(field)
    }

    /// Reads a small element that is a list of 32-bit words.
    fn words(&self, reader: &mut impl Read) -> Result<Vec<u32>> {
        Ok(self.field(reader)?.as_chunks().0.iter().map(|&word| self.order.word(word)).collect())
    }

    /// The variable that starts at this byte, and the byte at which it ends.
    fn variable(&self, start: u64) -> Result<(Unpacked<'a>, u64)> {
        let mut file = self.file;
        file.seek(SeekFrom::Start(start)).map_err(damaged)?;
        let mut tag = self.tag(&mut file)?;
        let end = start + TAG_BYTES + u64::from(tag.length);
        if end > self.size()? {
            return Err(damaged(format!("a variable claims {} bytes", tag.length)));
        }
        let stored = BufReader::new(file.take(tag.length.into()));
        let reader: Box<dyn Read> = if tag.kind == COMPRESSED {
            let mut unpacked = ZlibDecoder::new(stored);
            tag = self.tag(&mut unpacked)?;
            Box::new(unpacked)
        } else {
            Box::new(stored)
        };
        if tag.kind != MATRIX {
            return Err(damaged(format!("no variable starts at byte {start}")));
        }
        Ok((Unpacked { reader, start, offset: 0 }, end))
    }

    /// Lists the array that follows, and any fields. If it is itself a field of a struct, `field` gives
    /// its full name and the offset at which it ends.
    fn add(
        &mut self,
        stream: &mut Unpacked,
        field: Option<(String, u64)>,
        arrays: &mut Vec<Array>,
    ) -> Result<()> {
        limits::check_arrays(arrays.len() + 1)?;
        let mut array = self.header(stream, self.locations.len() as u64)?;
        let mut end = u64::MAX;
        if let Some(field) = field {
            (array.name, end) = field;
        }
        self.locations.push(Location { start: stream.start, offset: stream.offset, end });
        let name = array.name.clone();
        let is_open =
            matches!(array.content, Content::Struct) && name.matches('.').count() < MAX_NESTING;
        let count = array.count();
        arrays.push(array);
        if is_open && !name.is_empty() {
            self.add_fields(stream, &name, count, arrays)?;
        }
        Ok(())
    }

    /// Lists the fields of each of a struct array's `count` members.
    fn add_fields(
        &mut self,
        stream: &mut Unpacked,
        name: &str,
        count: u64,
        arrays: &mut Vec<Array>,
    ) -> Result<()> {
        // The names of the fields are padded with zeros to one length, which comes first.
        let length = self.words(stream)?.first().map_or(1, |&length| length.max(1) as usize);
        let names = self.field(stream)?;
        for member in (1..=count.min(MAX_ARRAYS as u64)).filter(|_| !names.is_empty()) {
            for field in names.chunks(length).take(MAX_ARRAYS) {
                let field = field.split(|&byte| byte == 0).next().unwrap_or_default();
                let field = String::from_utf8_lossy(field);
                let index = if count > 1 { format!("({member})") } else { String::new() };
                let tag = self.tag(stream)?;
                let end = stream.offset + tag.padded;
                if tag.length > 0 {
                    self.add(stream, Some((format!("{name}{index}.{field}"), end)), arrays)?;
                }
                stream.skip_to(end)?;
            }
        }
        Ok(())
    }

    /// Reads an array's header, which for real numbers ends at the first element.
    fn header(&self, reader: &mut impl Read, index: u64) -> Result<Array> {
        let flags = self.words(reader)?.first().copied().unwrap_or_default();
        let class = flags & 0xff;
        let shape = if class == OPAQUE_CLASS { Vec::new() } else { self.words(reader)? };
        let shape = shape.into_iter().map(u64::from).collect();
        let name = String::from_utf8_lossy(&self.field(reader)?).into();
        let mut array = Array { name, index, shape, column_major: true, content: Content::Sparse };
        // These are the format's numbers for the classes. Those from 6 to 15 are the numeric ones.
        array.content = match class {
            1 => Content::Other("a cell array"),
            2 => Content::Struct,
            4 => Content::Other("text"),
            5 => Content::Sparse,
            6..=15 if flags & COMPLEX_FLAG != 0 => Content::Complex,
            6..=15 => Content::Real(self.element(reader, &array)?),
            _ => Content::Other("a table or another object"),
        };
        Ok(array)
    }

    /// Reads the type that the numbers are stored in. It need not be the array's class, as whole
    /// doubles are often saved as bytes.
    fn element(&self, reader: &mut impl Read, array: &Array) -> Result<Element> {
        /// NumPy's code for each of the format's numeric types, by the number in a tag.
        const CODES: [&str; 14] =
            ["", "i1", "u1", "i2", "u2", "i4", "u4", "f4", "", "f8", "", "", "i8", "u8"];
        let tag = self.tag(reader)?;
        CODES
            .get(tag.kind as usize)
            .and_then(|code| Element::new(code, self.order))
            .filter(|e| array.count().saturating_mul(e.size as u64) == u64::from(tag.length))
            .ok_or_else(|| damaged(format!("the data does not fit {}", array.describe())))
    }
}

impl Container for Mat<'_> {
    fn arrays(&mut self) -> Result<Vec<Array>> {
        let mut arrays = Vec::new();
        let mut fields = Vec::new();
        let mut start = FILE_HEADER_BYTES;
        while start + TAG_BYTES <= self.size()? {
            let (mut stream, end) = self.variable(start)?;
            let first = arrays.len();
            // A struct whose fields cannot all be listed must not hide the other variables.
            match self.add(&mut stream, None, &mut arrays) {
                Err(error) if arrays.len() == first => return Err(error),
                _ => fields.extend(arrays.drain(first + 1..).take(MAX_ARRAYS - fields.len())),
            }
            start = end;
        }
        // MATLAB keeps the insides of objects in a variable without a name.
        arrays.retain(|array| !array.name.is_empty());
        arrays.append(&mut fields);
        Ok(arrays)
    }

    fn elements(&mut self, index: u64) -> Result<Box<dyn Read + '_>> {
        let Location { start, offset, end } = self.locations[index as usize];
        let (mut stream, _) = self.variable(start)?;
        stream.skip_to(offset)?;
        Ok(Box::new(stream.take(end.saturating_sub(offset))))
    }
}
