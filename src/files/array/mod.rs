//! Reads a table from a file of numeric arrays.

mod element;
mod hdf5;
mod mat;
mod npy;
mod npz;
mod pick;
mod single;

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};

use super::columns::{self, Column, ColumnKind};
use super::damage::{damaged, guarded};
use super::head::ByteOrder;
use super::input::Signature;
use super::labels::Labels;
use super::limits::{self, MAX_COLUMNS, MAX_FILE_BYTES};
use super::quoting::quote;
use super::{Dialect, FileRows, Selection};
use crate::error::{Error, Result, require};
use crate::message::message;
use crate::options::{LABEL, TRANSPOSE, VARIABLE};
use element::Element;
use pick::{named, pick};
use single::SingleArray;

/// A file that holds one or more arrays.
pub trait Container {
    /// Lists the arrays from their headers, without reading their elements.
    fn arrays(&mut self) -> Result<Vec<Array>>;

    /// The stored bytes of the elements of the array with this [`Array::index`].
    fn elements(&mut self, index: u64) -> Result<Box<dyn Read + '_>>;

    /// How many bytes follow the array's header, where that is known without unpacking them.
    fn stored_bytes(&mut self, _index: u64) -> Result<Option<u64>> {
        Ok(None)
    }
}

/// What an array's header claims, which is checked before memory is taken for it.
#[derive(Clone)]
pub struct Array {
    /// The name, such as `rig.x` for a field of a struct. It is empty in a file of one array.
    name: String,
    /// The number by which its [`Container`] finds the array.
    index: u64,
    shape: Vec<u64>,
    /// Whether the elements are stored column by column, as MATLAB and Fortran do.
    column_major: bool,
    content: Content,
}

/// What an array's elements are. Only real numbers can be read; the rest serve for messages.
#[derive(Clone, Copy)]
enum Content {
    Real(Element),
    Complex,
    Sparse,
    /// A MATLAB struct, whose fields are listed as arrays of their own.
    Struct,
    /// Anything but numbers, with a noun phrase that says what.
    Other(&'static str),
}

impl Array {
    /// The number of elements, which saturates rather than overflows.
    fn count(&self) -> u64 {
        self.shape.iter().fold(1, |count, &length| count.saturating_mul(length))
    }

    fn is_vector(&self) -> bool {
        self.shape.len() < 2 || self.shape.contains(&1)
    }

    /// The name and the shape, for messages.
    fn describe(&self) -> String {
        let lengths: Vec<_> = self.shape.iter().map(u64::to_string).collect();
        let shape = match self.content {
            Content::Other(what) => what.into(),
            Content::Struct => "a struct".into(),
            _ if lengths.is_empty() => "scalar".into(),
            _ => lengths.join("x"),
        };
        let name = if self.name.is_empty() { "the array".into() } else { quote(&self.name) };
        format!("{name} ({shape})")
    }

    /// The element type, if this is a vector or matrix that can be read.
    fn element(&self) -> Result<Element> {
        let problem: &dyn Display = match self.content {
            Content::Complex => &"is complex; save its magnitude, or its two parts as columns",
            Content::Sparse => &"is sparse; save full() of it",
            Content::Struct => {
                &message!("has no field of numbers to read; name one as {VARIABLE} struct.field")
            }
            Content::Other(_) => &"is not a plain array of numbers; save its numbers as one",
            _ if self.shape.len() > 2 => {
                &"has more than 2 dimensions; reshape it to one row per observation"
            }
            _ if self.count() == 0 => &"is empty; check the code that saved it",
            Content::Real(element) => return Ok(element),
        };
        Err(Error::input(message!("{} {problem}", self.describe())))
    }
}

/// Reads the next `N` bytes.
fn bytes<const N: usize>(reader: &mut impl Read) -> Result<[u8; N]> {
    let mut bytes = [0; N];
    reader.read_exact(&mut bytes).map_err(damaged)?;
    Ok(bytes)
}

/// Makes sure that the file holds all that the header claims, without keeping any of it.
fn verify(container: &mut impl Container, array: &Array) -> Result<()> {
    let needed = array.count().saturating_mul(array.element()?.size as u64);
    require!(
        needed <= MAX_FILE_BYTES,
        "{} is larger than the limit of {} GiB; save a part of it",
        array.describe(),
        MAX_FILE_BYTES >> 30
    );
    /// How far to read past the last element, so as to reach the checksum of a compressed stream.
    const SLACK: u64 = 64;
    let held = match container.stored_bytes(array.index)? {
        Some(held) => held,
        None => {
            let mut elements = container.elements(array.index)?.take(needed + SLACK);
            io::copy(&mut elements, &mut io::sink()).map_err(damaged)?
        }
    };
    let array = array.describe();
    if held < needed {
        return Err(damaged(format!("{array} needs {needed} bytes but has {held}")));
    }
    // MATLAB pads to a multiple of 8 bytes.
    require!(
        held - needed < 8,
        "has more data than {array} needs, as when arrays are appended; save them as one array"
    );
    Ok(())
}

/// Hands each element of the array to `each`, in the order of storage.
fn visit(container: &mut impl Container, array: &Array, each: impl FnMut(f64)) -> Result<()> {
    let elements = container.elements(array.index)?;
    array.element()?.decode(elements, array.count(), each).map_err(damaged)
}

/// Reads a file whose signature is that of a container.
pub fn read_file(
    file: &File,
    signature: Signature,
    dialect: &Dialect,
    selection: &Selection,
) -> Result<FileRows> {
    match signature {
        Signature::Zip => read(npz::Npz::open(file)?, dialect, selection),
        Signature::Mat(order) => read(mat::Mat::new(file, order), dialect, selection),
        Signature::Hdf5Mat => guarded(|| read(hdf5::Hdf5Mat::open(file)?, dialect, selection)),
        Signature::Raw(raw) => read(SingleArray::raw(file, raw)?, dialect, selection),
        _ => read(SingleArray::npy(file)?, dialect, selection),
    }
}

/// Picks the array of features and any array of labels, and reads the selected columns.
fn read(
    mut container: impl Container,
    dialect: &Dialect,
    selection: &Selection,
) -> Result<FileRows> {
    let arrays = container.arrays()?;
    let label_array = selection.label.as_ref().and_then(|name| named(&arrays, name));
    let mut notes = Vec::new();
    let array = pick(&arrays, dialect.variable.as_deref(), label_array, &mut notes)?;
    array.element()?;
    let (height, width, column_major) = match array.shape[..] {
        [_, _] if array.is_vector() => (array.count(), 1, true),
        [rows, columns] if dialect.transpose => (columns, rows, !array.column_major),
        [rows, columns] => (rows, columns, array.column_major),
        _ => (array.count(), 1, true),
    };
    let hint =
        (width > height).then(|| message!(", or use {TRANSPOSE} if each column is an observation"));
    require!(
        width <= MAX_COLUMNS as u64,
        "{} has more than the limit of {MAX_COLUMNS} columns; save fewer{}",
        array.describe(),
        hint.unwrap_or_default()
    );
    let width = width as usize;

    // Labels in an array of their own are no column of the array of features.
    let mut within = selection.clone();
    if let Some(labels) = label_array {
        within.label = None;
        labels.element()?;
        require!(labels.index != array.index, "{LABEL} and {VARIABLE} name the same array");
        require!(
            labels.is_vector() && labels.count() == height,
            "{} is not one label for each of the {height} observations in {}; \
             check {LABEL} and {TRANSPOSE}",
            labels.describe(),
            array.describe()
        );
    }
    let column = |index| Column { name: columns::placeholder(index), kind: ColumnKind::Numeric };
    let mut choice = columns::choose(&(0..width).map(column).collect::<Vec<_>>(), &within, hint)?;
    let features = choice.features.len();
    limits::check(height, features)?;
    for array in [Some(array), label_array].into_iter().flatten() {
        verify(&mut container, array)?;
    }
    let height = height as usize;
    if width > height {
        notes.push(message!(
            "{} is read as {height} observations of {width} columns; {TRANSPOSE} swaps them",
            array.describe()
        ));
    }

    // For each column of the array, its position among the features.
    let mut slots = vec![None; width];
    for (slot, &column) in choice.features.iter().enumerate() {
        slots[column] = Some(slot);
    }
    let mut values = limits::reserve(height * features)?;
    values.resize(height * features, f64::NAN);
    let mut classes = limits::reserve(if selection.label.is_some() { height } else { 0 })?;
    let mut labels = Labels::new(&selection.positive);
    let mut row = 0;
    let mut column = 0;
    visit(&mut container, array, |value| {
        match slots[column] {
            Some(slot) if value.is_finite() => values[row * features + slot] = value,
            None if choice.label == Some(column) => classes.push(labels.of_number(value)),
            _ => {}
        }
        (row, column) = match column_major {
            true if row + 1 < height => (row + 1, column),
            true => (0, column + 1),
            false if column + 1 < width => (row, column + 1),
            false => (row + 1, 0),
        };
    })?;
    if let Some(array) = label_array {
        visit(&mut container, array, |value| classes.push(labels.of_number(value)))?;
    }
    if let Some(name) = &selection.label {
        labels.finish(&choice.label.map_or(name.clone(), columns::placeholder), &mut notes)?;
    }
    notes.append(&mut choice.notes);
    Ok(FileRows { names: choice.names, values, classes, notes, is_default: choice.is_default })
}
