//! Reads observations from delimited text, workbooks, ARFF, NumPy and MATLAB files, and raw streams.

mod arff;
mod array;
mod clocks;
mod columns;
mod damage;
mod defaults;
mod dialect;
mod foreign;
mod head;
mod in_memory;
mod input;
mod labels;
mod limits;
mod number;
mod quoting;
mod rows;
#[cfg(test)]
mod tests;
mod text;
mod transcript;
mod workbook;

use std::fs::File;
use std::path::Path;

use crate::error::{Error, Result, require};
use crate::message::{Message, message};
use crate::options::{H0, H1, SHEET, VARIABLE};
pub use columns::is_placeholder;
use dialect::InputKind;
pub use dialect::{BadLines, Dialect, Raw};
pub use in_memory::Table;
pub use input::Input;
use input::Signature;
pub use number::Decimal;
pub use rows::{FileRows, Selection, TableCell, TakeCells, is_complete};
use transcript::Transcript;

/// The most columns of a table that is read whole: one of densities, or of kinds of sensor.
const MAX_WHOLE_TABLE_COLUMNS: usize = 32;

/// Hands `take` each row of a table whose first row names its columns. Returns the reader's notes.
pub fn read_cells(path: &Path, dialect: &Dialect, take: TakeCells) -> Result<Vec<Message>> {
    let input = &Input::from(path);
    let mut notes = Vec::new();
    let outcome = match open(input, dialect, &mut notes)? {
        OpenedInput::Text(file, dialect) => text::read_cells(&file, &dialect, take),
        OpenedInput::Rows(read) => read(&every_column()).and_then(|rows| hand_over(rows, take)),
    };
    notes.extend(outcome.map_err(|error| in_file(input, error))?);
    Ok(with_name(input, notes))
}

/// The selection of every numeric column, for a table that is read whole.
fn every_column() -> Selection {
    Selection { max_features: MAX_WHOLE_TABLE_COLUMNS, ..Selection::default() }
}

/// Hands `take` each row of numbers as cells. Returns the reader's notes.
fn hand_over(rows: FileRows, take: TakeCells) -> Result<Vec<Message>> {
    for row in rows.values.chunks(rows.names.len()) {
        let cells = row.iter().map(|&value| match value.is_nan() {
            true => TableCell::default(),
            false => TableCell { text: value.to_string(), number: Some(value) },
        });
        take(&rows.names, &Vec::from_iter(cells))?;
    }
    Ok(rows.notes)
}

/// What messages call the input.
fn source_name(input: &Input) -> String {
    match input {
        Input::File(path) if input::is_stdin(path) => "standard input".into(),
        Input::File(path) => format!("{path:?}"),
        Input::Table(table) => table.name.clone(),
    }
}

/// Puts the input's name before a reader's error, whose text goes on from it: "is empty".
fn in_file(input: &Input, error: Error) -> Error {
    Error::input(message!("{}: {error}", source_name(input)))
}

/// Puts the input's name before each of a reader's notes.
fn with_name(input: &Input, notes: Vec<Message>) -> Vec<Message> {
    notes.iter().map(|note| message!("{}: {note}", source_name(input))).collect()
}

/// Reads the selected columns of an input that is not text.
type ReadRows<'a> = Box<dyn FnOnce(&Selection) -> Result<FileRows> + 'a>;

/// An input that is ready to be read.
enum OpenedInput<'a> {
    /// Delimited text: the file itself, or its table written out as text.
    Text(File, Dialect),
    /// An array file or a table in memory, whose cells need no parsing.
    Rows(ReadRows<'a>),
}

/// Opens a file, or standard input for `-`, whose format is told from its content.
fn open<'a>(
    input: &'a Input,
    dialect: &'a Dialect,
    notes: &mut Vec<Message>,
) -> Result<OpenedInput<'a>> {
    dialect.check()?;
    let path = match input {
        Input::File(path) => path,
        Input::Table(table) => {
            notes.extend(dialect.unused_by(InputKind::Memory));
            return Ok(OpenedInput::Rows(Box::new(|selection| table.read(selection))));
        }
    };
    let (file, signature) = input::open(path, dialect)?;
    let kind = match &signature {
        Signature::Refused(reason) => return Err(in_file(input, Error::input(reason.clone()))),
        Signature::Text if arff::is_arff(&file, dialect) => InputKind::Arff,
        Signature::Text => InputKind::Text,
        Signature::Zip if workbook::is_workbook(&file) => InputKind::Workbook,
        Signature::Npy => InputKind::Npy,
        Signature::Raw(_) => InputKind::RawStream,
        Signature::Zip | Signature::Mat(_) | Signature::Hdf5Mat => InputKind::NamedArrays,
    };
    notes.extend(dialect.unused_by(kind));
    let (transcript, header) = match kind {
        InputKind::Text => return Ok(OpenedInput::Text(file, dialect.clone())),
        InputKind::Arff => (arff::transcribe(&file, dialect), Some(true)),
        InputKind::Workbook => (workbook::transcribe(&file, dialect, notes), dialect.header),
        _ => {
            let read = move |selection: &_| array::read_file(&file, signature, dialect, selection);
            return Ok(OpenedInput::Rows(Box::new(read)));
        }
    };
    let transcript = transcript.map_err(|error| in_file(input, error))?;
    Ok(OpenedInput::Text(transcript, Transcript::dialect(dialect, header)))
}

/// The selected columns, or by default every numeric one. The notes do not yet name the file.
fn read_columns(input: &Input, dialect: &Dialect, selection: &Selection) -> Result<FileRows> {
    let mut notes = Vec::new();
    let rows = match open(input, dialect, &mut notes)? {
        OpenedInput::Text(file, dialect) => {
            let head = head::head(&file).unwrap_or_default();
            foreign::unless_lookalike(&head, || text::read(&file, &dialect, selection))
        }
        OpenedInput::Rows(read) => read(selection),
    };
    let mut rows = rows.map_err(|error| in_file(input, error))?;
    rows.notes.splice(..0, notes);
    Ok(rows)
}

/// Reads every numeric column of a table that is no recording, such as one of densities. No line may be
/// bad.
pub fn read_whole_table(path: &Path) -> Result<FileRows> {
    let dialect = Dialect { bad_lines: BadLines::Error, ..Dialect::default() };
    read_columns(&path.into(), &dialect, &every_column())
}

/// Reads a recording.
pub fn read(input: &Input, dialect: &Dialect, selection: &Selection) -> Result<FileRows> {
    let mut files = [read_columns(input, dialect, selection)?];
    defaults::settle(&mut files, selection).map_err(|error| in_file(input, error))?;
    let [rows] = files;
    Ok(FileRows { notes: with_name(input, rows.notes), ..rows })
}

/// Reads a recording of each class. The second one's columns are matched by name.
pub fn read_pair(
    inputs: [&Input; 2],
    dialect: &Dialect,
    selection: &Selection,
) -> Result<FileRows> {
    let dialects = [0, 1].map(|h| dialect.for_class(h));
    require!(
        inputs[0] != inputs[1]
            || dialects[0].variable != dialects[1].variable
            || dialects[0].sheet != dialects[1].sheet,
        "{H0} and {H1} are both {}; give one file without the event and one with it, or two names to {VARIABLE} or {SHEET}",
        source_name(inputs[0])
    );
    let h0 = read_columns(inputs[0], &dialects[0], selection)?;
    let matched = Selection { preferred: h0.names.clone(), ..selection.clone() };
    let mut h1 = read_columns(inputs[1], &dialects[1], &matched)?;
    if h1.is_default {
        defaults::stand_in(&mut h1, &h0.names).map_err(|error| in_file(inputs[1], error))?;
    }
    let mut files = [h0, h1];
    defaults::settle(&mut files, selection).map_err(|error| in_file(inputs[0], error))?;
    for (rows, input) in files.iter_mut().zip(inputs) {
        rows.notes = with_name(input, std::mem::take(&mut rows.notes));
    }
    let [h0, h1] = files;
    FileRows::of_classes(h0, h1)
}
