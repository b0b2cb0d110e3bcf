//! Reads a recording.

use crate::engine::MAX_ARRAY_SENSORS;
use crate::error::{Result, require};
use crate::files::{self, Dialect, FileRows, Input, Selection};
use crate::message::{Mention, Message, message};
use crate::network::MAX_INPUTS;
use crate::options::POSITIVE;
use crate::source::{ColumnRole, Recording};
use crate::warning::Warning;

/// The most columns that may be read as identical sensors.
const MAX_SENSOR_COLUMNS: usize = 4096;

/// Which columns of a file to read, and how it is written.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Columns {
    /// The columns by name, by number from 1, or as ranges such as `7:1:20`. With none or `*`, they are
    /// the features of the design that the rows are for, or else every numeric column but clocks and
    /// constants.
    pub names: Vec<String>,
    /// Whether the columns are one sensor's features, or sensors.
    pub role: ColumnRole,
    /// How the file is written, as far as its content leaves that open.
    pub dialect: Dialect,
}

impl Columns {
    /// What to ask of the reader. `expected` names the features of the design that the rows are for.
    pub(super) fn selection(&self, expected: &[String]) -> Selection {
        let takes_defaults = self.names == ["*"];
        // A pooled design's feature is no guide to which columns are its sensors.
        let ignores_design = takes_defaults && self.role == ColumnRole::Sensors;
        Selection {
            features: if takes_defaults { Vec::new() } else { self.names.clone() },
            preferred: if ignores_design { Vec::new() } else { expected.into() },
            max_features: match self.role {
                ColumnRole::Features => MAX_INPUTS,
                ColumnRole::Sensors => MAX_SENSOR_COLUMNS,
                ColumnRole::Array => MAX_ARRAY_SENSORS,
            },
            ..Selection::default()
        }
    }
}

/// Reads labelled observations from any of the formats in `docs/data-files.md`. `-` is standard input.
///
/// ```
/// let read = ddq_gpu::ops::Read::labelled("examples/pump.csv", "fault").run()?;
/// assert_eq!(read.recording.columns(), ["vibration", "temperature"]);
/// assert_eq!(read.recording.rows(), [2418, 1582]);
/// # Ok::<(), ddq_gpu::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Read {
    files: Files,
    /// The labels that mean H1. 0/1 and true/false need none.
    pub positive: Vec<String>,
    /// What to read.
    pub columns: Columns,
    /// The features of the design that the recording is for, which serve if `columns` names none.
    pub expected: Vec<String>,
}

/// Where the rows come from, and what gives each its class.
#[derive(Clone, Debug)]
enum Files {
    /// One file, with the class in the column `label`.
    Labelled { input: Input, label: String },
    /// The file of H0, and that of H1.
    OnePerClass([Input; 2]),
}

/// What [`Read`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReadReport {
    /// The complete rows.
    pub recording: Recording,
    /// What was assumed, skipped or left out.
    pub warnings: Vec<Warning>,
}

impl Read {
    /// One file, in which the column `label` gives each row's class.
    pub fn labelled(input: impl Into<Input>, label: impl Into<String>) -> Self {
        Self::new(Files::Labelled { input: input.into(), label: label.into() })
    }

    /// One file without the event, and one with it. The second one's columns are matched by name.
    pub fn pair(h0: impl Into<Input>, h1: impl Into<Input>) -> Self {
        Self::new(Files::OnePerClass([h0.into(), h1.into()]))
    }

    fn new(files: Files) -> Self {
        Self { files, positive: Vec::new(), columns: Columns::default(), expected: Vec::new() }
    }

    /// Reads the files.
    pub fn run(&self) -> Result<ReadReport> {
        let dialect = &self.columns.dialect;
        let mut selection = self.columns.selection(&self.expected);
        let (mut rows, inputs) = match &self.files {
            Files::Labelled { input, label } => {
                selection.label = Some(label.clone());
                selection.positive = self.positive.clone();
                (files::read(input, dialect, &selection)?, std::slice::from_ref(input))
            }
            Files::OnePerClass(inputs) => {
                require!(
                    self.positive.is_empty(),
                    "{POSITIVE} chooses among labels, and a file for each class has none; leave it out"
                );
                (files::read_pair(inputs.each_ref(), dialect, &selection)?, &inputs[..])
            }
        };
        let mut notes = std::mem::take(&mut rows.notes);
        notes.extend(silence_note(&rows, self.columns.role));
        let all = rows.classes.len();
        let mut recording = Recording::from_rows(rows, self.columns.role)?;
        recording.files = inputs.iter().filter_map(|input| Some(input.path()?.into())).collect();
        let incomplete = all - recording.rows().iter().sum::<usize>();
        let warnings = reading_warnings(notes, incomplete, "will be left out");
        Ok(ReadReport { recording, warnings })
    }
}

/// A note of how many of an array's readings are missing, if any are.
pub(super) fn silence_note(rows: &FileRows, role: ColumnRole) -> Option<Message> {
    let cells = if role == ColumnRole::Array { &rows.values[..] } else { &[] };
    let count = cells.iter().filter(|value| !value.is_finite()).count();
    let missing = Mention::Missing { count, among: Some(cells.len()) };
    (count > 0).then(|| message!("{missing} readings are missing, and count as silent sensors"))
}

/// The reader's notes as warnings, with one more if there are `incomplete` rows. `fate` says what
/// becomes of those, as in "will be left out".
pub(super) fn reading_warnings(
    mut notes: Vec<Message>,
    incomplete: usize,
    fate: &str,
) -> Vec<Warning> {
    if incomplete > 0 {
        let missing = Mention::Missing { count: incomplete, among: None };
        let rows_have = if incomplete == 1 { "row has" } else { "rows have" };
        notes.push(message!("{missing} {rows_have} a missing or non-finite cell, and {fate}"));
    }
    notes.into_iter().map(|parts| Warning::Reading { message: parts.to_string(), parts }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::Table;

    #[test]
    fn a_readers_notes_and_errors_keep_their_options() {
        let mut table = Table::new("bench", 2);
        table.add_numbers("level", vec![0.5, 2.0]).unwrap();
        table.add_numbers("state", vec![0.0, 1.0]).unwrap();
        let mut read = Read::labelled(Input::Table(table.into()), "state");
        let bracketed = |message: Message| message.spelled(|mention| format!("[{mention}]"));
        read.columns.dialect.transpose = true;
        let warning = bracketed(read.run().unwrap().warnings[0].message());
        assert_eq!(warning, "bench: is a table in memory, on which [--transpose] has no effect");
        read.columns.names = vec!["state".into()];
        let error = bracketed(read.run().unwrap_err().message());
        assert_eq!(error, "bench: \"state\" is the label; take it out of [--features]");
    }
}
