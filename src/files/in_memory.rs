//! Columns that a program holds in memory, read as those of a file are.

use std::borrow::Cow;

use super::columns::{self, ChosenColumns, Column, ColumnKind};
use super::labels::Labels;
use super::number::{Decimal, NumberReader};
use super::quoting::quote;
use super::{FileRows, Selection, limits};
use crate::error::{Error, Result, require};
use crate::message::message;
use crate::options::FEATURES;

/// Columns of equal length, to be chosen from as those of a file are.
///
/// ```
/// use ddq_gpu::ops::{Input, Read, Table};
///
/// let mut table = Table::new("bench", 3);
/// table.add_numbers("level", vec![0.5, 2.0, 1.5])?;
/// table.add_words("state", vec!["idle".into(), "busy".into()], vec![0, 1, 1])?;
/// let mut read = Read::labelled(Input::Table(table.into()), "state");
/// read.positive = vec!["busy".into()];
/// assert_eq!(read.run()?.recording.rows(), [1, 2]);
/// # Ok::<(), ddq_gpu::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub(super) name: String,
    rows: usize,
    columns: Vec<(String, Cells)>,
}

/// The values of one column of a [`Table`].
#[derive(Clone, Debug, PartialEq)]
enum Cells {
    Numbers(Vec<f64>),
    /// Text, with each row's cell given as an index into `words`.
    Words {
        words: Vec<String>,
        codes: Vec<u32>,
    },
}

impl Cells {
    /// The column as numbers. As in a file, text serves if at least half of its cells are numbers, and
    /// the rest are then NaN.
    fn as_numbers(&self) -> Option<Cow<'_, [f64]>> {
        let (words, codes) = match self {
            Self::Numbers(values) => return Some(values.into()),
            Self::Words { words, codes } => (words, codes),
        };
        let parsed =
            Vec::from_iter(words.iter().map(|word| word.trim().parse().unwrap_or(f64::NAN)));
        let cells = codes.iter().map(|&code| parsed.get(code as usize).copied());
        let numbers = cells.clone().flatten().filter(|value| value.is_finite()).count();
        (numbers > 0 && 2 * numbers >= cells.clone().flatten().count())
            .then(|| cells.map(|cell| cell.unwrap_or(f64::NAN)).collect())
    }

    /// Whether each cell, as a label, means H1. A missing label gives `None`.
    fn classes(&self, labels: &mut Labels) -> Vec<Option<bool>> {
        let mut numbers = NumberReader::new(Decimal::Point, false);
        match self {
            Self::Numbers(values) => values.iter().map(|&value| labels.of_number(value)).collect(),
            Self::Words { words, codes } => {
                let cells = codes.iter().map(|&code| words.get(code as usize));
                cells.map(|cell| labels.of_text(cell?.trim(), &mut numbers)).collect()
            }
        }
    }
}

impl Table {
    /// A table of `rows` rows with no columns yet. Messages call it by `name`.
    pub fn new(name: &str, rows: usize) -> Self {
        Self { name: name.into(), rows, columns: Vec::new() }
    }

    /// Adds a column in which NaN is a missing cell. Its name may be empty.
    pub fn add_numbers(&mut self, name: &str, values: Vec<f64>) -> Result<()> {
        self.add(name, values.len(), Cells::Numbers(values))
    }

    /// Adds a column of text, such as labels. A code is an index into `words`, and any other
    /// is a missing cell.
    pub fn add_words(&mut self, name: &str, words: Vec<String>, codes: Vec<u32>) -> Result<()> {
        self.add(name, codes.len(), Cells::Words { words, codes })
    }

    fn add(&mut self, name: &str, length: usize, cells: Cells) -> Result<()> {
        let name = match name.trim() {
            "" => columns::placeholder(self.columns.len()),
            name => name.replace(char::is_control, " "),
        };
        require!(
            length == self.rows,
            "{} has {length} values for the {} rows of {}; give one for each row",
            quote(&name),
            self.rows,
            self.name
        );
        self.columns.push((name, cells));
        Ok(())
    }

    /// Copies the selected columns, row by row.
    pub(super) fn read(&self, selection: &Selection) -> Result<FileRows> {
        require!(
            self.rows > 0 && !self.columns.is_empty(),
            "is empty; give one observation in each row"
        );
        let columns = self.columns.iter().map(|(name, cells)| Column {
            name: name.clone(),
            kind: match cells {
                Cells::Numbers(values) if values.iter().any(|value| value.is_finite()) => {
                    ColumnKind::Numeric
                }
                // A design's readings may all be missing in one part of a long table.
                Cells::Numbers(_) if selection.keeps_bad_lines => ColumnKind::Numeric,
                Cells::Numbers(_) => ColumnKind::Empty,
                Cells::Words { .. } if cells.as_numbers().is_some() => ColumnKind::Numeric,
                Cells::Words { .. } => ColumnKind::Text,
            },
        });
        let is_wide = self.columns.len() > self.rows;
        let hint = is_wide.then(|| ", or transpose it if each column is an observation".into());
        let ChosenColumns { features, label, is_default, names, mut notes } =
            columns::choose(&Vec::from_iter(columns), selection, hint)?;
        let width = features.len();
        // Names that were made up here match any wider array, which is more likely a mistake.
        let others = self.columns.len() - usize::from(label.is_some());
        let is_cut_short = selection.features.is_empty()
            && !is_default
            && width < others
            && (0..width).map(columns::placeholder).eq(names.iter().cloned());
        require!(
            !is_cut_short,
            "has {others} columns with no names, where {width} are expected; give one observation in each row, or choose with {FEATURES}"
        );
        limits::check(self.rows as u64, width)?;
        let mut values = limits::reserve(self.rows * width)?;
        values.resize(self.rows * width, f64::NAN);
        for (slot, &column) in features.iter().enumerate() {
            let (name, cells) = &self.columns[column];
            let name = quote(name);
            let numbers = cells.as_numbers().ok_or_else(|| {
                Error::input(format!("{name} does not hold numbers; convert it, or leave it out"))
            })?;
            if matches!(cells, Cells::Words { .. }) {
                notes.push(message!("the text among the numbers of {name} counts as missing"));
            }
            for (value, &number) in values[slot..].iter_mut().step_by(width).zip(&*numbers) {
                *value = if number.is_finite() { number } else { f64::NAN };
            }
        }
        let mut classes = Vec::new();
        if let Some((name, cells)) = label.map(|column| &self.columns[column]) {
            let mut labels = Labels::new(&selection.positive);
            classes = cells.classes(&mut labels);
            labels.finish(name, &mut notes)?;
        }
        Ok(FileRows { names, values, classes, notes, is_default })
    }
}
