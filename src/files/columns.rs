//! Decides which columns are the features and the label, for every format.

use std::fmt::Display;

use super::Selection;
use super::quoting::{list, quote, quoted_list};
use crate::error::{Error, Result, require};
use crate::message::{Message, message};
use crate::options::{DELIMITER, FEATURES, LABEL, SKIP_LINES};

/// How many default features may be read beyond the limit, as some may yet turn out to be clocks or
/// constants.
const SPARE_COLUMNS: usize = 32;

/// What a column holds. Only a numeric one is a feature by default.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ColumnKind {
    Numeric,
    Text,
    Empty,
    /// R's row names or the index that pandas writes.
    RowNames,
    /// Settings beside the first rows of the table.
    SideNotes,
}

/// A column of the file, before any is chosen.
pub struct Column {
    pub name: String,
    pub kind: ColumnKind,
}

/// The name of a column that the file does not name.
pub fn placeholder(index: usize) -> String {
    format!("column {}", index + 1)
}

/// Whether a name has the form that `placeholder` gives.
pub fn is_placeholder(name: &str) -> bool {
    name.strip_prefix("column ").is_some_and(|number| number.parse::<usize>().is_ok())
}

/// The columns that a [`Selection`] comes to in one file.
pub struct ChosenColumns {
    /// The index of each feature's column, in the order asked for.
    pub features: Vec<usize>,
    /// The index of the label's column.
    pub label: Option<usize>,
    /// Whether the features are all the numeric columns, rather than ones asked for by name.
    pub is_default: bool,
    /// The name of each feature.
    pub names: Vec<String>,
    /// What the user should know about the choice.
    pub notes: Vec<Message>,
}

/// The indices of the names that match `wanted` most closely: exactly, or else in any case, or else
/// with spaces for underscores as well.
pub fn matches<'a>(names: impl Iterator<Item = &'a str> + Clone, wanted: &str) -> Vec<usize> {
    let spellings: [fn(&str) -> String; 3] = [
        |name| name.into(),
        |name| name.to_lowercase(),
        |name| name.to_lowercase().replace('_', " "),
    ];
    let mut found = spellings.into_iter().map(|spell| -> Vec<usize> {
        let wanted = spell(wanted.trim());
        names.clone().enumerate().filter(|(_, name)| spell(name) == wanted).map(|m| m.0).collect()
    });
    found.find(|found| !found.is_empty()).unwrap_or_default()
}

fn named(columns: &[Column], wanted: &str) -> Vec<usize> {
    matches(columns.iter().map(|column| column.name.as_str()), wanted)
}

/// The end of a message, which says what columns there are to choose from.
fn listing(columns: &[Column]) -> String {
    if columns.iter().all(|column| is_placeholder(&column.name)) {
        return format!("the columns have no names, so give a number from 1 to {}", columns.len());
    }
    format!("the columns are {}", quoted_list(columns.iter().map(|column| &column.name)))
}

/// The index of the column that `wanted` names, or else numbers from 1. `flag` is what asked for it.
fn find(
    columns: &[Column],
    wanted: &str,
    flag: &dyn Display,
    notes: &mut Vec<Message>,
) -> Result<usize> {
    let number = wanted.trim().parse::<usize>().ok().filter(|n| (1..=columns.len()).contains(n));
    let shown = quote(wanted);
    match (named(columns, wanted).as_slice(), number) {
        (&[index], Some(number)) if index + 1 != number => {
            notes.push(message!(
                "{flag} {shown} is taken as the name of column {}, not as a column number",
                index + 1
            ));
            Ok(index)
        }
        (&[index], _) => Ok(index),
        (_, Some(number)) => Ok(number - 1),
        ([], None) => {
            Err(Error::input(message!("has no column {shown} for {flag}; {}", listing(columns))))
        }
        (several, None) => Err(Error::input(message!(
            "columns {} are all named {shown}; give {flag} the number of one",
            list(several.iter().map(|index| (index + 1).to_string()))
        ))),
    }
}

/// The columns of `first:last` or `first:step:last`, whose ends are numbers or names. `None` if
/// `wanted` is not of that form, or is itself a name.
fn range(columns: &[Column], wanted: &str) -> Result<Option<Vec<usize>>> {
    let (ends, step) = match Vec::from_iter(wanted.split(':'))[..] {
        _ if !named(columns, wanted).is_empty() => return Ok(None),
        [first, last] => ([first, last], "1"),
        [first, step, last] => ([first, last], step),
        _ => return Ok(None),
    };
    // In a range a number is a position, whatever the columns are named.
    let [first, last] = ends.map(|end| match end.trim().parse::<usize>() {
        Ok(number) if (1..=columns.len()).contains(&number) => Ok(number - 1),
        _ => find(columns, end, &format!("the range {}", quote(wanted)), &mut Vec::new()),
    });
    let [first, last] = [first?, last?];
    let step = step.trim().parse().unwrap_or(0);
    require!(
        step > 0 && first <= last,
        "the range {} does not rise in whole steps; write it as 7:1:20",
        quote(wanted)
    );
    Ok(Some((first..=last).step_by(step).collect()))
}

/// Applies the selection. A `hint` says that the table may be transposed: it goes into the message
/// about too many features, and no spare columns are then allowed.
pub fn choose(
    columns: &[Column],
    selection: &Selection,
    hint: Option<Message>,
) -> Result<ChosenColumns> {
    let mut notes = Vec::new();
    let label = selection.label.as_ref().map(|name| find(columns, name, &LABEL, &mut notes));
    let label = label.transpose()?;
    let mut features = Vec::new();
    let mut indices = Vec::new();
    for wanted in &selection.features {
        match range(columns, wanted)? {
            Some(range) => indices.extend(range),
            None => indices.push(find(columns, wanted, &FEATURES, &mut notes)?),
        }
        // One index too many is enough to show which column is there twice.
        indices.truncate(columns.len() + 1);
    }
    for index in indices {
        let name = quote(&columns[index].name);
        require!(Some(index) != label, "{name} is the label; take it out of {FEATURES}");
        require!(!features.contains(&index), "{FEATURES} has {name} twice; name it once");
        features.push(index);
    }
    if features.is_empty() {
        features = preferred(columns, &selection.preferred, label).unwrap_or_default();
    }
    let is_default = features.is_empty();
    if is_default {
        features = numeric(columns, label, &mut notes)?;
    }
    let spare = if is_default && hint.is_none() { SPARE_COLUMNS } else { 0 };
    let hint = hint.unwrap_or_default();
    require!(
        features.len() <= selection.max_features + spare,
        "{} features are more than the limit of {}; choose some with {FEATURES}{hint}; {}",
        features.len(),
        selection.max_features,
        listing(columns)
    );
    let names = features.iter().map(|&index| columns[index].name.clone()).collect();
    Ok(ChosenColumns { features, label, is_default, names, notes })
}

/// The columns with a saved design's `names`, if each name matches one and none is the label.
fn preferred(columns: &[Column], names: &[String], label: Option<usize>) -> Option<Vec<usize>> {
    let mut features = Vec::new();
    for name in names {
        match named(columns, name)[..] {
            [index] if Some(index) != label && !features.contains(&index) => features.push(index),
            _ => return None,
        }
    }
    Some(features)
}

/// The default features: every numeric column but the label. Notes which others are left out.
fn numeric(all: &[Column], label: Option<usize>, notes: &mut Vec<Message>) -> Result<Vec<usize>> {
    let others = || (0..all.len()).filter(|&index| Some(index) != label);
    let features = Vec::from_iter(others().filter(|&index| all[index].kind == ColumnKind::Numeric));
    let left_out = list(others().filter_map(|index| {
        let reason = match all[index].kind {
            ColumnKind::Numeric => return None,
            ColumnKind::Text => "text or dates",
            ColumnKind::Empty => "no values",
            ColumnKind::RowNames => "row names",
            ColumnKind::SideNotes => "notes beside the table",
        };
        Some(format!("{} ({reason})", quote(&all[index].name)))
    }));
    require!(others().count() > 0, "has only the label column; check {LABEL} and {DELIMITER}");
    require!(
        !features.is_empty(),
        "has no column of numbers to use as a feature, only {left_out}; \
         check {DELIMITER} and {SKIP_LINES}, or name a column with {FEATURES}"
    );
    if !left_out.is_empty() {
        notes.push(message!("left out {left_out}; {FEATURES} chooses the columns"));
    }
    Ok(features)
}
