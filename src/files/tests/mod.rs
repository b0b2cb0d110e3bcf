//! Tests through [`read`], on files built here byte by byte.

mod arrays;
mod build;
mod damage;
mod formats;
mod instruments;
mod round_trip;
mod selection;
mod text;

use std::io::Write;

use super::{BadLines, Decimal, Dialect, FileRows, Raw, Selection, read};
use crate::error::{ErrorKind, Result};

/// The class of a row without the event.
const H0: Option<bool> = Some(false);
/// The class of a row with the event.
const H1: Option<bool> = Some(true);

/// Reads the bytes as a file. In `flags`, a tilde stands for a space inside a value.
fn attempt(bytes: impl AsRef<[u8]>, flags: &str) -> Result<FileRows> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    let mut dialect = Dialect::default();
    let mut selection = Selection { max_features: 8, ..Selection::default() };
    let mut words = flags.split_whitespace().map(|word| word.replace('~', " "));
    while let Some(flag) = words.next() {
        if flag == "--transpose" {
            dialect.transpose = true;
            continue;
        }
        let value = words.next().unwrap();
        let list = Vec::from_iter(value.split(',').map(String::from));
        match flag.as_str() {
            "--delimiter" => dialect.delimiter = Some(value),
            "--decimal" if value == "comma" => dialect.decimal = Some(Decimal::Comma),
            "--decimal" => dialect.decimal = Some(Decimal::Point),
            "--header" => dialect.header = Some(value == "yes"),
            "--encoding" => dialect.encoding = Some(value),
            "--skip-lines" => dialect.skip_lines = value.parse().unwrap(),
            "--variable" => dialect.variable = Some(value),
            "--sheet" => dialect.sheet = Some(value),
            "--raw" if value == "f32" => dialect.raw = Some(Raw::F32),
            "--raw" if value == "f64" => dialect.raw = Some(Raw::F64),
            "--raw" => dialect.raw = Some(Raw::I16),
            "--bad-lines" if value == "skip" => dialect.bad_lines = BadLines::Skip,
            "--bad-lines" => dialect.bad_lines = BadLines::Error,
            "--features" => selection.features = list,
            "--preferred" => selection.preferred = list,
            "--label" => selection.label = Some(value),
            "--positive" => selection.positive = list,
            _ => panic!("there is no flag {flag}"),
        }
    }
    read(&file.path().into(), &dialect, &selection)
}

/// Reads a file that must be accepted.
#[track_caller]
fn rows(bytes: impl AsRef<[u8]>, flags: &str) -> FileRows {
    match attempt(&bytes, flags) {
        Ok(rows) => rows,
        Err(error) => panic!("{:?}: {error}", String::from_utf8_lossy(bytes.as_ref())),
    }
}

/// Checks that a file is refused as bad input, with each of `parts` in the message.
#[track_caller]
fn refused(bytes: impl AsRef<[u8]>, flags: &str, parts: &[&str]) {
    let error = attempt(bytes, flags).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Input);
    for part in parts {
        assert!(error.to_string().contains(part), "no {part:?} in: {error}");
    }
}

/// Checks that some note contains `part`.
#[track_caller]
fn noted(rows: &FileRows, part: &str) {
    assert!(has_note(rows, part), "no {part:?} in {:?}", rows.notes);
}

fn has_note(rows: &FileRows, part: &str) -> bool {
    rows.notes.iter().any(|note| note.to_string().contains(part))
}

/// The values with `None` for NaN, so that they can be compared.
fn present(rows: &FileRows) -> Vec<Option<f64>> {
    rows.values.iter().map(|&value| (!value.is_nan()).then_some(value)).collect()
}
