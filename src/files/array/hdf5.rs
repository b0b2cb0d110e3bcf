//! MATLAB v7.3, which is HDF5: a dataset for each array and a group for each struct.

use std::fs::File;
use std::io::{Cursor, Read};

use hdf5_pure::{AttrValue, DType, Dataset, Group, ReadSeekSource};

use super::super::limits::{self, MAX_CELLS, MAX_NESTING};
use super::{Array, ByteOrder, Container, Content, Element};
use crate::error::{Error, Result, require};

/// An open MATLAB v7.3 file.
pub struct Hdf5Mat {
    file: hdf5_pure::File,
    /// The arrays that have been listed so far.
    arrays: Vec<Array>,
    /// The HDF5 path of each array, by its index.
    paths: Vec<String>,
}

/// The error for a file that hdf5-pure cannot parse. It advises version 7, because that crate also
/// refuses sound files with the earliest layouts of version 7.3.
fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::input(format!("{}, as with save('data.mat', '-v7')", super::damaged(cause)))
}

/// The number of elements in an array of this shape, which saturates rather than overflows.
fn cells(shape: &[u64]) -> u64 {
    shape.iter().fold(1, |count, &length| count.saturating_mul(length))
}

/// A dataset's shape as MATLAB sees it, and its content.
fn describe(dataset: &Dataset) -> Result<(Vec<u64>, Content)> {
    let attributes = dataset.attrs().map_err(damaged)?;
    let mut shape = dataset.shape().map_err(damaged)?;
    shape.reverse();
    if attributes.contains_key("MATLAB_empty") {
        shape = vec![0, 0];
    }
    let class = attributes.get("MATLAB_class").and_then(AttrValue::as_str).unwrap_or("double");
    let is_numeric = matches!(class, "double" | "single" | "logical") || class.contains("int");
    // The crate converts every numeric type to doubles in this machine's byte order.
    let order = if cfg!(target_endian = "big") { ByteOrder::Big } else { ByteOrder::Little };
    let content = match (class, dataset.dtype().map_err(damaged)?) {
        ("char", _) => Content::Other("text"),
        ("cell", _) | (_, DType::ObjectReference) => Content::Other("a cell array"),
        _ if !is_numeric => Content::Other("a table or another object"),
        (_, DType::Compound(_)) => Content::Complex,
        _ => Content::Real(Element::new("f8", order).expect("it is a known type")),
    };
    Ok((shape, content))
}

impl Hdf5Mat {
    pub fn open(file: &File) -> Result<Self> {
        let source = ReadSeekSource::new(file.try_clone().map_err(damaged)?).map_err(damaged)?;
        let file = hdf5_pure::File::from_source(source).map_err(damaged)?;
        Ok(Self { file, arrays: Vec::new(), paths: Vec::new() })
    }

    /// Lists the array at this path.
    fn add(&mut self, path: String, shape: Vec<u64>, content: Content) -> Result<()> {
        limits::check_arrays(self.arrays.len() + 1)?;
        let name = path.replace('/', ".");
        let index = self.paths.len() as u64;
        self.arrays.push(Array { name, index, shape, column_major: true, content });
        self.paths.push(path);
        Ok(())
    }

    /// Lists the arrays of a group whose path is `prefix`, and of the groups within it.
    fn add_group(&mut self, group: &Group, prefix: &str) -> Result<()> {
        for name in group.datasets().map_err(damaged)? {
            let (shape, content) = describe(&group.dataset(&name).map_err(damaged)?)?;
            self.add(format!("{prefix}{name}"), shape, content)?;
        }
        // MATLAB keeps the insides of cells and objects in groups whose names start with #.
        for name in group.groups().map_err(damaged)?.iter().filter(|name| !name.starts_with('#')) {
            let inner = group.group(name).map_err(damaged)?;
            let is_sparse = inner.attrs().map_err(damaged)?.contains_key("MATLAB_sparse");
            let content = if is_sparse { Content::Sparse } else { Content::Struct };
            self.add(format!("{prefix}{name}"), Vec::new(), content)?;
            if !is_sparse && prefix.matches('/').count() < MAX_NESTING {
                self.add_group(&inner, &format!("{prefix}{name}/"))?;
            }
        }
        Ok(())
    }

    /// An array's dataset and its number of elements. The crate unpacks whole chunks and arrays, so
    /// neither may be past the limit.
    fn dataset(&self, index: u64) -> Result<(Dataset, u64)> {
        let dataset = self.file.dataset(&self.paths[index as usize]).map_err(damaged)?;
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
        self.add_group(&self.file.root(), "")?;
        Ok(std::mem::take(&mut self.arrays))
    }

    fn elements(&mut self, index: u64) -> Result<Box<dyn Read + '_>> {
        Ok(Box::new(Cursor::new(Doubles(self.dataset(index)?.0.read_f64().map_err(damaged)?))))
    }

    fn stored_bytes(&mut self, index: u64) -> Result<Option<u64>> {
        Ok(Some(8 * self.dataset(index)?.1))
    }
}
