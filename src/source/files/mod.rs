//! Reads observations from delimited text, NumPy and MATLAB files.

mod array;
mod columns;
mod dialect;
mod input;
mod labels;
mod limits;
mod number;
mod quoting;
#[cfg(test)]
mod tests;
mod text;

use std::path::Path;

use crate::error::{Error, Result, require};
pub use columns::is_placeholder;
pub use dialect::Dialect;
use input::Signature;
pub use number::Decimal;

/// Which columns of a file to read, and what its labels mean.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// Columns by name or by number from 1. Empty means `preferred`, or else every numeric
    /// column but the label.
    pub features: Vec<String>,
    /// The features that a saved design was trained on.
    pub preferred: Vec<String>,
    /// The column that holds the class, or a vector beside the features in an array file.
    pub label: Option<String>,
    /// The labels that mean H1. Not needed for 0/1 and true/false.
    pub positive: Vec<String>,
    /// The most features that the caller can use.
    pub max_features: usize,
}

/// The selected part of a file, in file order.
#[derive(Debug)]
pub struct FileRows {
    /// The name of each feature.
    pub names: Vec<String>,
    /// `names.len()` values a row. A missing or non-finite cell is NaN.
    pub values: Vec<f64>,
    /// Whether each row is H1, or `None` where its label is missing. Empty without a label.
    pub classes: Vec<Option<bool>>,
    /// Warnings for the user, each starting with the file's name.
    pub notes: Vec<String>,
}

impl FileRows {
    /// Joins the rows of H0 and those of H1, and labels them so.
    pub fn of_classes(mut h0: Self, h1: Self) -> Result<Self> {
        let width = h0.names.len();
        require!(
            h1.names.len() == width,
            "the H0 file has {width} features and the H1 file {}; choose them with --features",
            h1.names.len()
        );
        h0.classes = vec![Some(false); h0.values.len() / width];
        h0.values.extend(h1.values);
        h0.classes.resize(h0.values.len() / width, Some(true));
        h0.notes.extend(h1.notes);
        if h1.names != h0.names {
            h0.notes.push(format!(
                "{:?} of the H0 file is compared with {:?} of the H1 file; if that is wrong, choose \
                 columns by name with --features",
                h0.names, h1.names
            ));
        }
        Ok(h0)
    }
}

/// Whether a row has no missing cell.
pub fn is_complete(row: &[f64]) -> bool {
    row.iter().all(|value| value.is_finite())
}

/// A cell of a table that holds names as well as numbers.
#[derive(Default)]
pub struct Cell {
    /// Empty where it is missing.
    pub text: String,
    pub number: Option<f64>,
}

/// Takes the columns' names, and one row's cells.
pub type TakeCells<'a> = &'a mut dyn FnMut(&[String], &[Cell]) -> Result<()>;

/// Hands `take` each row of a table whose first row names its columns. Returns the reader's notes.
pub fn read_cells(path: &Path, dialect: &Dialect, take: TakeCells) -> Result<Vec<String>> {
    dialect.check()?;
    let (file, format) = input::open(path)?;
    let in_file = |error: Error| Error::input(format!("{}: {error}", source_name(path)));
    if let Signature::Text = format {
        let notes = text::read_cells(&file, dialect, take).map_err(in_file)?;
        return Ok(notes.iter().map(|note| format!("{}: {note}", source_name(path))).collect());
    }
    let rows = read(path, dialect, &Selection { max_features: 32, ..Selection::default() })?;
    for row in rows.values.chunks(rows.names.len()) {
        let cells = row.iter().map(|&value| match value.is_nan() {
            true => Cell::default(),
            false => Cell { text: value.to_string(), number: Some(value) },
        });
        take(&rows.names, &Vec::from_iter(cells)).map_err(in_file)?;
    }
    Ok(rows.notes)
}

fn source_name(path: &Path) -> String {
    if input::is_stdin(path) { "standard input".into() } else { format!("{path:?}") }
}

/// Reads a file, or standard input for `-`, whose format is told from its content.
pub fn read(path: &Path, dialect: &Dialect, selection: &Selection) -> Result<FileRows> {
    dialect.check()?;
    let (file, format) = input::open(path)?;
    let rows = match format {
        Signature::Text => text::read(&file, dialect, selection),
        Signature::Npy => array::read(array::Npy(&file), dialect, selection),
        Signature::Npz => array::Npz::open(&file).and_then(|z| array::read(z, dialect, selection)),
        Signature::Mat(order) => array::read(array::Mat::new(&file, order), dialect, selection),
        Signature::Refused(reason) => Err(Error::input(reason)),
    };
    let source = source_name(path);
    let mut rows = rows.map_err(|error| Error::input(format!("{source}: {error}")))?;
    for note in &mut rows.notes {
        *note = format!("{source}: {note}");
    }
    Ok(rows)
}
