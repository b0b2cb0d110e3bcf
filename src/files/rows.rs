//! What every reader takes and gives: a selection of columns, and the rows that it selects.

use crate::error::{Result, require};
use crate::message::{Message, message};
use crate::options::FEATURES;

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
    /// Whether a skipped line leaves a row of missing cells, so that results line up with the file.
    pub keeps_bad_lines: bool,
    /// Whether a line of nothing but delimiters among the rows leaves a row of missing cells.
    pub keeps_empty_rows: bool,
}

/// The selected part of a file, in file order.
#[derive(Debug, Default)]
pub struct FileRows {
    /// The name of each feature.
    pub names: Vec<String>,
    /// `names.len()` values a row. A missing or non-finite cell is NaN.
    pub values: Vec<f64>,
    /// Whether each row is H1, or `None` where its label is missing. Empty without a label.
    pub classes: Vec<Option<bool>>,
    /// Warnings for the user, each starting with the file's name.
    pub notes: Vec<Message>,
    /// Whether the features are all the numeric columns, rather than ones asked for by name.
    pub is_default: bool,
}

impl FileRows {
    /// Joins the rows of H0 and those of H1, and labels them so.
    pub fn of_classes(mut h0: Self, h1: Self) -> Result<Self> {
        let width = h0.names.len();
        require!(
            h1.names.len() == width,
            "the H0 file has {width} features and the H1 file {}; choose them with {FEATURES}",
            h1.names.len()
        );
        h0.classes = vec![Some(false); h0.values.len() / width];
        h0.values.extend(h1.values);
        h0.classes.resize(h0.values.len() / width, Some(true));
        h0.notes.extend(h1.notes);
        if h1.names != h0.names {
            h0.notes.push(message!(
                "{:?} of the H0 file is compared with {:?} of the H1 file; if that is wrong, choose \
                 columns by name with {FEATURES}",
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
pub struct TableCell {
    /// The cell's text, which is empty if the value is missing.
    pub text: String,
    /// The cell's value, if it is a finite number.
    pub number: Option<f64>,
}

/// A callback for each row of a table, which gets the columns' names and the row's cells.
pub type TakeCells<'a> = &'a mut dyn FnMut(&[String], &[TableCell]) -> Result<()>;
