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
            "--decimal" => {
                dialect.decimal =
                    Some(if value == "comma" { Decimal::Comma } else { Decimal::Point })
            }
            "--header" => dialect.header = Some(value == "yes"),
            "--encoding" => dialect.encoding = Some(value),
            "--skip-lines" => dialect.skip_lines = value.parse().unwrap(),
            "--variable" => dialect.variable = Some(value),
            "--sheet" => dialect.sheet = Some(value),
            "--raw" => {
                dialect.raw = Some(match value.as_str() {
                    "f32" => Raw::F32,
                    "f64" => Raw::F64,
                    _ => Raw::I16,
                })
            }
            "--bad-lines" => {
                dialect.bad_lines = if value == "skip" { BadLines::Skip } else { BadLines::Error }
            }
            "--features" => selection.features = list,
            "--preferred" => selection.preferred = list,
            "--label" => selection.label = Some(value),
            "--positive" => selection.positive = list,
            _ => panic!("there is no flag {flag}"),
        }
    }
    read(&file.path().into(), &dialect, &selection)
}

#[track_caller]
fn rows(bytes: impl AsRef<[u8]>, flags: &str) -> FileRows {
    match attempt(&bytes, flags) {
        Ok(rows) => rows,
        Err(error) => panic!("{:?}: {error}", String::from_utf8_lossy(bytes.as_ref())),
    }
}

#[track_caller]
fn refused(bytes: impl AsRef<[u8]>, flags: &str, parts: &[&str]) {
    let error = attempt(bytes, flags).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Input);
    for part in parts {
        assert!(error.to_string().contains(part), "no {part:?} in: {error}");
    }
}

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
