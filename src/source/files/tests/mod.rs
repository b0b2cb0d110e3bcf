//! Tests through [`read`], on files built here byte by byte.

mod arrays;
mod build;
mod damage;
mod selection;
mod text;

use std::io::Write;

use clap::Parser;

use super::{Dialect, FileRows, Selection, read};
use crate::error::{ErrorKind, Result};

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    dialect: Dialect,
    #[arg(long, value_delimiter = ',')]
    features: Vec<String>,
    #[arg(long, value_delimiter = ',')]
    preferred: Vec<String>,
    #[arg(long)]
    label: Option<String>,
    #[arg(long, value_delimiter = ',')]
    positive: Vec<String>,
}

/// Reads the bytes as a file. In `flags`, a tilde stands for a space inside a value.
fn attempt(bytes: impl AsRef<[u8]>, flags: &str) -> Result<FileRows> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    let words = ["test"].into_iter().chain(flags.split_whitespace()).map(|w| w.replace('~', " "));
    let Flags { dialect, features, preferred, label, positive } =
        Flags::try_parse_from(words).unwrap();
    read(
        file.path(),
        &dialect,
        &Selection { features, preferred, label, positive, max_features: 8 },
    )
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
    assert!(rows.notes.iter().any(|note| note.contains(part)), "no {part:?} in {:?}", rows.notes);
}

/// The values with `None` for NaN, so that they can be compared.
fn present(rows: &FileRows) -> Vec<Option<f64>> {
    rows.values.iter().map(|&value| (!value.is_nan()).then_some(value)).collect()
}
