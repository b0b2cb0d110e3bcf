//! Decodes a text file into lines, whatever its encoding and line ends.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};

use encoding_rs::{Encoding, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::super::head::{head, unmarked_utf16};
use super::super::limits::MAX_LINE_BYTES;
use crate::error::{Error, Result, require};

/// How much of the file is read at a time.
const BUFFER_BYTES: usize = 1 << 16;

fn unreadable(cause: io::Error) -> Error {
    Error::input(format!("reading failed: {cause}; check the disk or share that holds it"))
}

/// Reads a text file line by line. A line may end in LF, CR LF or CR.
pub struct Lines<'a> {
    reader: BufReader<Box<dyn Read + 'a>>,
    /// The last line, not yet checked to be UTF-8.
    bytes: Vec<u8>,
    /// Whether the last line ended in CR, so that an LF which follows belongs to that end.
    after_cr: bool,
    /// The number of the last line read, from 1.
    pub number: u64,
    /// The first line that was not UTF-8 and was taken to be Windows-1252.
    pub first_guessed: Option<u64>,
}

impl<'a> Lines<'a> {
    /// Starts at the top of the file. A byte-order mark overrides the `stated` encoding.
    pub fn open(file: &'a File, stated: Option<&'static Encoding>) -> Result<Self> {
        let head = head(file).map_err(unreadable)?;
        let decoder = DecodeReaderBytesBuilder::new()
            .encoding(stated.or_else(|| unmarked_utf16(&head)))
            .bom_override(true)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(file);
        let reader = BufReader::with_capacity(BUFFER_BYTES, Box::new(decoder) as Box<dyn Read>);
        Ok(Self { reader, bytes: Vec::new(), after_cr: false, number: 0, first_guessed: None })
    }

    /// Appends the next line, without its end, to `text`. False at the end of the file.
    pub fn append(&mut self, text: &mut String) -> Result<bool> {
        if !self.next_bytes()? {
            return Ok(false);
        }
        self.number += 1;
        match str::from_utf8(&self.bytes) {
            Ok(line) => text.push_str(line),
            Err(_) => {
                self.first_guessed.get_or_insert(self.number);
                text.push_str(&WINDOWS_1252.decode_without_bom_handling(&self.bytes).0);
            }
        }
        Ok(true)
    }

    /// Reads the next line into `bytes`. False at the end of the file.
    fn next_bytes(&mut self) -> Result<bool> {
        self.bytes.clear();
        loop {
            let buffer = self.reader.fill_buf().map_err(unreadable)?;
            let Some(&first) = buffer.first() else { return Ok(!self.bytes.is_empty()) };
            if std::mem::take(&mut self.after_cr) && first == b'\n' {
                self.reader.consume(1);
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let length = end.unwrap_or(buffer.len());
            require!(
                self.bytes.len() + length <= MAX_LINE_BYTES,
                "line {} is longer than the limit of {} MiB; write one observation on each line",
                self.number + 1,
                MAX_LINE_BYTES >> 20
            );
            self.bytes.extend_from_slice(&buffer[..length]);
            self.after_cr = buffer.get(length) == Some(&b'\r');
            self.reader.consume(length + usize::from(end.is_some()));
            if end.is_some() {
                return Ok(true);
            }
        }
    }
}

/// An upper bound on the number of lines that are not empty, from one quick pass.
pub fn most_lines(mut file: &File) -> Result<u64> {
    let is_end = |byte: u8| (byte == b'\n') | (byte == b'\r');
    file.rewind().map_err(unreadable)?;
    let mut reader = BufReader::with_capacity(BUFFER_BYTES, file);
    let mut count = 0;
    loop {
        let buffer = reader.fill_buf().map_err(unreadable)?;
        let Some(rest) = buffer.get(1..) else { return Ok(count) };
        let starts = buffer.iter().zip(rest).map(|(&a, &b)| u32::from(is_end(a) & !is_end(b)));
        // The count is raised by one, in case a line starts with the buffer.
        count += u64::from(starts.sum::<u32>()) + 1;
        let length = buffer.len();
        reader.consume(length);
    }
}
