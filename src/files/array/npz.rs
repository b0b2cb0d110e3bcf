//! NumPy's .npz format: a zip archive of .npy files.

use std::fs::File;
use std::io::{BufReader, Read};

use zip::ZipArchive;

use super::super::limits;
use super::{Array, Container, damaged, npy};
use crate::error::{Result, require};

/// An open .npz file. An array's index is that of its entry in the archive.
pub struct Npz<'a>(ZipArchive<BufReader<&'a File>>);

impl<'a> Npz<'a> {
    pub fn open(file: &'a File) -> Result<Self> {
        let archive = ZipArchive::new(BufReader::new(file)).map_err(damaged)?;
        limits::check_arrays(archive.len())?;
        Ok(Self(archive))
    }
}

impl Container for Npz<'_> {
    fn arrays(&mut self) -> Result<Vec<Array>> {
        let names = self.0.file_names().map(|name| name.map(String::from).map_err(damaged));
        let names = names.collect::<Result<Vec<_>>>()?;
        let has = |wanted| names.iter().any(|name| name == wanted);
        require!(
            !(has("format.npy") && has("shape.npy") && has("data.npy")),
            "holds a SciPy sparse matrix; save its toarray() with numpy.save"
        );
        let mut arrays = Vec::new();
        for (index, name) in names.iter().enumerate() {
            if let Some(name) = name.strip_suffix(".npy") {
                let header = npy::header(&mut self.0.by_index(index).map_err(damaged)?)?;
                arrays.push(Array { name: name.into(), index: index as u64, ..header });
            }
        }
        require!(
            !arrays.is_empty(),
            "is {}",
            if has("content.xml") {
                "an OpenDocument file; save the sheet as .xlsx or CSV"
            } else if has("xl/workbook.bin") {
                "a binary Excel workbook (.xlsb); save it as .xlsx or CSV"
            } else {
                "a zip archive without .npy arrays or a workbook; unpack it"
            }
        );
        Ok(arrays)
    }

    fn elements(&mut self, index: u64) -> Result<Box<dyn Read + '_>> {
        let mut entry = self.0.by_index(index as usize).map_err(damaged)?;
        npy::header(&mut entry)?;
        Ok(Box::new(entry))
    }
}
