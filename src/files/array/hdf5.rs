//! MATLAB v7.3, which is HDF5: a dataset for each array and a group for each struct.

use std::collections::HashMap;
use std::fs::File;
use std::io::{Cursor, Read};

use hdf5_pure::{AttrValue, DType, Dataset, Group, ReadSeekSource};

use super::super::limits::{MAX_ARRAYS, MAX_CELLS, MAX_NESTING};
use super::{Array, ByteOrder, Container, Content, Element};
use crate::error::{Error, Result, require};

pub struct Hdf5Mat {
    file: hdf5_pure::File,
    /// Each array's, by its place.
    paths: Vec<String>,
}

/// The crate also refuses the layouts of the earliest files of this version.
fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::input(format!("{}, as with save('data.mat', '-v7')", super::damaged(cause)))
}

fn class(attributes: &HashMap<String, AttrValue>) -> &str {
    attributes.get("MATLAB_class").and_then(AttrValue::as_str).unwrap_or("double")
}

fn cells(shape: &[u64]) -> u64 {
    shape.iter().fold(1, |count, &length| count.saturating_mul(length))
}

/// Its shape as MATLAB sees it, and its content.
fn describe(dataset: &Dataset) -> Result<(Vec<u64>, Content)> {
    let attributes = dataset.attrs().map_err(damaged)?;
    let mut shape = dataset.shape().map_err(damaged)?;
    shape.reverse();
    if attributes.contains_key("MATLAB_empty") {
        shape = vec![0, 0];
    }
    let is_numeric =
        |class: &str| matches!(class, "double" | "single" | "logical") || class.contains("int");
    let order = if cfg!(target_endian = "big") { ByteOrder::Big } else { ByteOrder::Little };
    let content = match (class(&attributes), dataset.dtype().map_err(damaged)?) {
        ("char", _) => Content::Other("text"),
        ("cell", _) | (_, DType::ObjectReference) => Content::Other("a cell array"),
        (class, _) if !is_numeric(class) => Content::Other("a table or another object"),
        (_, DType::Compound(_)) => Content::Complex,
        _ => Content::Real(Element::new("f8", order).expect("it is a known type")),
    };
    Ok((shape, content))
}

impl Hdf5Mat {
    pub fn open(file: &File) -> Result<Self> {
        let source = ReadSeekSource::new(file.try_clone().map_err(damaged)?).map_err(damaged)?;
        Ok(Self { file: hdf5_pure::File::from_source(source).map_err(damaged)?, paths: Vec::new() })
    }

    fn add(
        &mut self,
        path: String,
        shape: Vec<u64>,
        content: Content,
        arrays: &mut Vec<Array>,
    ) -> Result<()> {
        require!(
            arrays.len() < MAX_ARRAYS,
            "holds more than the limit of {MAX_ARRAYS} arrays; save the one to read on its own"
        );
        let place = self.paths.len() as u64;
        arrays.push(Array {
            name: path.replace('/', "."),
            place,
            shape,
            column_major: true,
            content,
        });
        self.paths.push(path);
        Ok(())
    }

    fn add_group(&mut self, group: &Group, prefix: &str, arrays: &mut Vec<Array>) -> Result<()> {
        for name in group.datasets().map_err(damaged)? {
            let (shape, content) = describe(&group.dataset(&name).map_err(damaged)?)?;
            self.add(format!("{prefix}{name}"), shape, content, arrays)?;
        }
        // MATLAB keeps the insides of cells and objects in groups whose names start with #.
        for name in group.groups().map_err(damaged)?.iter().filter(|name| !name.starts_with('#')) {
            let inner = group.group(name).map_err(damaged)?;
            let is_sparse = inner.attrs().map_err(damaged)?.contains_key("MATLAB_sparse");
            let content = if is_sparse { Content::Sparse } else { Content::Struct };
            self.add(format!("{prefix}{name}"), Vec::new(), content, arrays)?;
            if !is_sparse && prefix.matches('/').count() < MAX_NESTING {
                self.add_group(&inner, &format!("{prefix}{name}/"), arrays)?;
            }
        }
        Ok(())
    }

    /// The crate unpacks whole chunks and arrays, so neither may be past the limit.
    fn dataset(&self, place: u64) -> Result<(Dataset, u64)> {
        let dataset = self.file.dataset(&self.paths[place as usize]).map_err(damaged)?;
        let count = cells(&dataset.shape().map_err(damaged)?);
        let chunk = cells(&dataset.chunk_shape().map_err(damaged)?.unwrap_or_default());
        require!(
            count.max(chunk) <= MAX_CELLS,
            "has an array of more than the limit of {MAX_CELLS} cells for MATLAB v7.3; save a part of it"
        );
        Ok((dataset, count))
    }
}

/// Doubles as the bytes that they are in memory.
struct Doubles(Vec<f64>);

impl AsRef<[u8]> for Doubles {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0)
    }
}

impl Container for Hdf5Mat {
    fn arrays(&mut self) -> Result<Vec<Array>> {
        let mut arrays = Vec::new();
        self.add_group(&self.file.root(), "", &mut arrays)?;
        Ok(arrays)
    }

    fn elements(&mut self, place: u64) -> Result<Box<dyn Read + '_>> {
        Ok(Box::new(Cursor::new(Doubles(self.dataset(place)?.0.read_f64().map_err(damaged)?))))
    }

    fn stored_bytes(&mut self, place: u64) -> Result<Option<u64>> {
        Ok(Some(8 * self.dataset(place)?.1))
    }
}
