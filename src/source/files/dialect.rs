//! The settings that settle what a file's content leaves open.

use encoding_rs::Encoding;

use super::number::Decimal;
use crate::error::{Error, Result};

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
    /// The array to read from a .mat or .npz file that holds several.
    pub variable: Option<String>,
    /// Whether each column of a .mat, .npy or .npz matrix is one observation.
    pub transpose: bool,
}

impl Dialect {
    pub(super) fn check(&self) -> Result<()> {
        self.delimiter_byte()?;
        self.text_encoding().map(drop)
    }

    pub(super) fn delimiter_byte(&self) -> Result<Option<u8>> {
        let Some(name) = &self.delimiter else { return Ok(None) };
        Ok(Some(match name.to_ascii_lowercase().as_bytes() {
            b"comma" => b',',
            b"semicolon" => b';',
            b"tab" | b"\\t" | b"\t" => b'\t',
            b"space" | b"spaces" | b" " => b' ',
            &[mark] if mark.is_ascii_punctuation() && !b"\".+-".contains(&mark) => mark,
            _ => {
                return Err(Error::input(format!(
                    "--delimiter is {name:?}; use comma, semicolon, tab, space or a punctuation mark that no number holds"
                )));
            }
        }))
    }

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
            Error::input(format!(
                "--encoding is {name:?}; use a name such as utf-8, utf-16le, windows-1252, windows-1251, gbk or shift_jis"
            ))
        })
    }
}
