//! Reads a recording.

use crate::engine::MAX_ARRAY_SENSORS;
use crate::error::{Result, require};
use crate::files::{self, Dialect, FileRows, Input, Selection};
use crate::message::{Message, message};
use crate::network::MAX_INPUTS;
use crate::options::POSITIVE;
use crate::source::{ColumnRole, Recording};
use crate::warning::Warning;

const MAX_SENSOR_COLUMNS: usize = 4096;

/// Which columns of a file to read, and how it is written.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Columns {
    /// By name, by number from 1, or as ranges such as `7:1:20`. With none or `*`, a design's own features, or else
    /// every numeric column but clocks and constants.
    pub names: Vec<String>,
    /// Whether they are one sensor's features, or sensors.
    pub role: ColumnRole,
    /// What the content leaves open.
    pub dialect: Dialect,
}

impl Columns {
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

#[derive(Clone, Debug)]
enum Files {
    Labelled { input: Input, label: String },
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
        let mut rows = match &self.files {
            Files::Labelled { input, label } => self.read_labelled(input, label)?,
            Files::OnePerClass([h0, h1]) => self.read_pair(h0, h1)?,
        };
        let mut notes = std::mem::take(&mut rows.notes);
        notes.extend(silence_note(&rows, self.columns.role));
        let all = rows.classes.len();
        let mut recording = Recording::from_rows(rows, self.columns.role)?;
        let inputs = match &self.files {
            Files::Labelled { input, .. } => std::slice::from_ref(input),
            Files::OnePerClass(inputs) => inputs,
        };
        recording.files = inputs.iter().filter_map(|input| Some(input.path()?.into())).collect();
        let incomplete = all - recording.rows().iter().sum::<usize>();
        Ok(ReadReport {
            recording,
            warnings: reading_warnings(notes, incomplete, "will be left out"),
        })
    }

    fn read_labelled(&self, input: &Input, label: &str) -> Result<FileRows> {
        let selection = Selection {
            label: Some(label.into()),
            positive: self.positive.clone(),
            ..self.columns.selection(&self.expected)
        };
        files::read(input, &self.columns.dialect, &selection)
    }

    fn read_pair(&self, h0: &Input, h1: &Input) -> Result<FileRows> {
        require!(
            self.positive.is_empty(),
            "{POSITIVE} chooses among labels, and a file for each class has none; leave it out"
        );
        files::read_pair([h0, h1], &self.columns.dialect, &self.columns.selection(&self.expected))
    }
}

/// How many of an array's readings are missing, if any are.
pub(super) fn silence_note(rows: &FileRows, role: ColumnRole) -> Option<Message> {
    let cells = if role == ColumnRole::Array { &rows.values[..] } else { &[] };
    let missing = cells.iter().filter(|value| !value.is_finite()).count();
    (missing > 0).then(|| {
        message!("{missing} of {} readings are missing, and count as silent sensors", cells.len())
    })
}

/// The reader's notes, and what becomes of the `incomplete` rows.
pub(super) fn reading_warnings(
    mut notes: Vec<Message>,
    incomplete: usize,
    fate: &str,
) -> Vec<Warning> {
    if incomplete > 0 {
        let rows =
            if incomplete == 1 { "1 row has".into() } else { format!("{incomplete} rows have") };
        notes.push(message!("{rows} a missing or non-finite cell, and {fate}"));
    }
    notes.into_iter().map(|parts| Warning::Reading { message: parts.to_string(), parts }).collect()
}
