//! The settings that settle what a file's content leaves open.

use encoding_rs::Encoding;

use super::number::Decimal;
use crate::error::{Error, Result};
use crate::message::{Mention, Message, message};
use crate::options::*;

/// What becomes of lines of text that do not fit the table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum BadLines {
    /// Skip up to 5% of the lines with a warning, and refuse more
    #[default]
    Auto,
    /// Skip them all, with a warning
    Skip,
    /// Refuse the first
    Error,
}

/// The values of a stream that has no header, in little-endian order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Raw {
    /// Floats of 4 bytes
    F32,
    /// Floats of 8 bytes
    F64,
    /// Signed integers of 2 bytes
    I16,
}

/// How a data file is written. Whatever is not given is told from the content.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Dialect {
    /// What separates cells: `comma`, `semicolon`, `tab`, `space` or one punctuation mark.
    pub delimiter: Option<String>,
    /// The decimal mark. The other mark may then group thousands.
    pub decimal: Option<Decimal>,
    /// Whether the table starts with a row of column names.
    pub header: Option<bool>,
    /// The text encoding, such as `utf-16le`, `windows-1251` or `shift_jis`.
    pub encoding: Option<String>,
    /// Lines to pass over at the top of a text file.
    pub skip_lines: u64,
    /// The array to read from a .mat or .npz file that holds several: a name, `struct.field`, or a
    /// pattern with `*` and `?`. For a file of each class it may be two, with a comma between.
    pub variable: Option<String>,
    /// Whether each column of a .mat, .npy or .npz matrix is one observation.
    pub transpose: bool,
    /// A workbook's sheet, by name or by number from 1. For a file of each class it may be two, with a
    /// comma between.
    pub sheet: Option<String>,
    /// Reads the file as a stream with no header, whose values have this type.
    pub raw: Option<Raw>,
    /// What becomes of status lines, repeated headers and damaged lines.
    pub bad_lines: BadLines,
}

/// The kinds of input, each of which takes only some of a dialect's settings.
#[derive(Clone, Copy)]
pub(super) enum InputKind {
    Text,
    Arff,
    Workbook,
    /// A .mat or .npz file.
    NamedArrays,
    Npy,
    RawStream,
    /// A table that a program holds in memory.
    Memory,
}

impl Dialect {
    /// A note for each setting that was given, and that this kind of input has no use for.
    pub(super) fn unused_by(&self, kind: InputKind) -> Vec<Message> {
        let (name, taken): (_, &[Mention]) = match kind {
            InputKind::Text => {
                ("text", &[DELIMITER, DECIMAL, HEADER, ENCODING, SKIP_LINES, BAD_LINES])
            }
            InputKind::Arff => ("ARFF", &[ENCODING, BAD_LINES]),
            InputKind::Workbook => ("a workbook", &[DECIMAL, HEADER, SKIP_LINES, BAD_LINES, SHEET]),
            InputKind::NamedArrays => ("a file of arrays", &[VARIABLE, TRANSPOSE]),
            InputKind::Npy => ("a single array", &[TRANSPOSE]),
            InputKind::RawStream => ("a raw stream", &[RAW]),
            InputKind::Memory => ("a table in memory", &[]),
        };
        let given = [
            (DELIMITER, self.delimiter.is_some()),
            (DECIMAL, self.decimal.is_some()),
            (HEADER, self.header.is_some()),
            (ENCODING, self.encoding.is_some()),
            (SKIP_LINES, self.skip_lines > 0),
            (BAD_LINES, self.bad_lines != BadLines::Auto),
            (SHEET, self.sheet.is_some()),
            (RAW, self.raw.is_some()),
            (VARIABLE, self.variable.is_some()),
            (TRANSPOSE, self.transpose),
        ];
        let unused = given.iter().filter(|(flag, is_given)| *is_given && !taken.contains(flag));
        unused.map(|(flag, _)| message!("is {name}, on which {flag} has no effect")).collect()
    }

    /// The dialect of one hypothesis's file. Where two variables or sheets are named, it takes its own.
    pub(super) fn for_class(&self, hypothesis: usize) -> Self {
        let [variable, sheet] = [&self.variable, &self.sheet].map(|names| {
            let names = names.as_ref()?;
            Some(names.split_once(',').map_or(&names[..], |(h0, h1)| [h0, h1][hypothesis]).into())
        });
        Self { variable, sheet, ..self.clone() }
    }

    /// Refuses a delimiter or an encoding that is not known.
    pub(super) fn check(&self) -> Result<()> {
        self.delimiter_byte()?;
        self.text_encoding().map(drop)
    }

    /// The delimiter that the user named, if any.
    pub(super) fn delimiter_byte(&self) -> Result<Option<u8>> {
        let Some(name) = &self.delimiter else { return Ok(None) };
        Ok(Some(match name.to_ascii_lowercase().as_bytes() {
            b"comma" => b',',
            b"semicolon" => b';',
            b"tab" | b"\\t" | b"\t" => b'\t',
            b"space" | b"spaces" | b" " => b' ',
            &[mark] if mark.is_ascii_punctuation() && !b"\".+-".contains(&mark) => mark,
            _ => {
                return Err(Error::input(message!(
                    "{DELIMITER} is {name:?}; use comma, semicolon, tab, space or a punctuation mark that no number holds"
                )));
            }
        }))
    }

    /// The encoding that the user named, if any.
    pub(super) fn text_encoding(&self) -> Result<Option<&'static Encoding>> {
        let Some(name) = &self.encoding else { return Ok(None) };
        // Python and Windows users know these names; the web's list of labels lacks them.
        let label = match name.to_ascii_lowercase().as_str() {
            "latin-1" => "latin1",
            "utf-8-sig" => "utf-8",
            "cp932" => "shift_jis",
            "cp936" => "gbk",
            _ => name,
        };
        Encoding::for_label_no_replacement(label.as_bytes()).map(Some).ok_or_else(|| {
            Error::input(message!(
                "{ENCODING} is {name:?}; use a name such as utf-8, utf-16le, windows-1252, windows-1251, gbk or shift_jis"
            ))
        })
    }
}
