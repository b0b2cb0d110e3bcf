//! A sweep on disk. `docs/formats.md` describes the layout.
//!
//! A *shard* is one process's part of a sweep: every N-th cell of the grid.

use super::lock::Lock;
use super::plan::Plan;
use super::shard::Shard;
use crate::engine::Description;
use crate::error::{Error, Result, require};
use crate::estimate::Row;
use crate::storage::{self, AtomicFile, Existing, FileFormat};
use crate::warning::Warning;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

/// The format of a sweep's manifest.
const FORMAT: FileFormat =
    FileFormat { name: "ddq-gpu sweep", version: 3, remedy: "use a new folder" };
/// The name of the manifest in a sweep's folder.
pub const RUN: &str = "run.json";
/// The name of the file that joins the rows of all stored cells.
pub const RESULTS: &str = "results.csv";
/// The cells' files are spread over subfolders, with this many in each.
const CELLS_PER_FOLDER: usize = 1000;

/// What `run.json` records about a sweep.
#[derive(Serialize, Deserialize)]
pub struct Manifest {
    /// The name and version of the program that began the sweep.
    pub program: String,
    /// The device that began the sweep.
    pub device: Description,
    pub plan: Plan,
}

/// A sweep's folder, opened to read or to write its cells.
pub struct Folder {
    pub path: PathBuf,
    pub manifest: Manifest,
    /// The claim on a shard's cells, which only a writer holds.
    lock: Option<Lock>,
}

/// The content of a cell's file, whose checksum has been found right.
pub struct StoredCell {
    /// The name of the device that computed the cell.
    pub device: String,
    /// The cell's rows as CSV, with a header.
    pub table: Vec<u8>,
}

impl Folder {
    /// Opens a sweep to read it.
    pub fn existing(path: &Path) -> Result<Self> {
        require!(
            path.join(RUN).is_file(),
            "{path:?} is no sweep folder, as it has no {RUN}; check the path"
        );
        let manifest = FORMAT.read(&path.join(RUN), |manifest: &Manifest| manifest.plan.check())?;
        Ok(Self { path: path.into(), manifest, lock: None })
    }

    /// Refuses a folder that holds anything but this plan's results.
    pub fn check_plan(path: &Path, plan: &Plan) -> Result<()> {
        if !path.join(RUN).exists() {
            require!(
                !path.join(RESULTS).exists(),
                "{path:?} holds a {RESULTS} that no sweep wrote; move it or use another folder"
            );
            return Ok(());
        }
        let differences = Self::existing(path)?.manifest.plan.differences(plan, ["there", "here"]);
        require!(
            differences.is_empty(),
            "{path:?} holds a sweep with other settings; repeat its settings to resume it, or use another folder:{differences}"
        );
        Ok(())
    }

    /// Starts a sweep, or takes up one with the same plan, as the only writer of `shard`'s cells.
    /// A new folder records `manifest`, and an existing one keeps the manifest that it has.
    pub fn claim(path: &Path, manifest: &Manifest, shard: Shard) -> Result<Self> {
        let plan = &manifest.plan;
        Self::check_plan(path, plan)?;
        storage::create_folder(path)?;
        let lock = Lock::take(path, shard)?;
        if !path.join(RUN).exists() {
            // The oldest version that fits is written, so that earlier releases can open the folder.
            let version = plan.format_version();
            FileFormat { version, ..FORMAT }.write(&path.join(RUN), manifest, Existing::Keep)?;
        }
        // Another sweep may have started here at the same moment.
        Self::check_plan(path, plan)?;
        let mut folder = Self::existing(path)?;
        // Only the sole writer knows that no partial file is still being written.
        if shard == Shard::WHOLE && lock.is_enforced() {
            folder.remove_partial_files();
        }
        folder.lock = Some(lock);
        Ok(folder)
    }

    /// Warns if cells computed by `program` are to join those of another version.
    pub fn program_warning(&self, program: &str) -> Option<Warning> {
        let first = self.manifest.program.clone();
        (first != program).then(|| Warning::MixedPrograms { first, other: program.into() })
    }

    /// Clears away what a killed writer left.
    fn remove_partial_files(&self) {
        let entries = |path: &Path| fs::read_dir(path).into_iter().flatten().flatten();
        let folders =
            entries(&self.path.join("cells")).map(|entry| entry.path()).chain([self.path.clone()]);
        for entry in folders.flat_map(|folder| entries(&folder)) {
            if entry.file_name().to_string_lossy().starts_with(storage::PARTIAL) {
                // A partial file that cannot be removed does no harm.
                let _ = fs::remove_file(entry.path());
            }
        }
    }

    pub fn cell_path(&self, index: usize) -> PathBuf {
        self.path.join(format!("cells/{}/{index}.csv", index / CELLS_PER_FOLDER))
    }

    /// Stores the rows of a cell that `device` has just computed.
    pub fn write_rows(&self, index: usize, rows: &[Row], device: &Description) -> Result<()> {
        let table =
            storage::csv(rows).map_err(|cause| Error::writing(&self.cell_path(index), cause))?;
        self.write_cell(index, &StoredCell { device: device.to_string().replace('\n', " "), table })
    }

    /// Writes a cell's file atomically.
    pub fn write_cell(&self, index: usize, cell: &StoredCell) -> Result<()> {
        let path = self.cell_path(index);
        path.parent().map(storage::create_folder).transpose()?;
        let heading = format!("{}{}\n", heading(index, &cell.table), cell.device);
        storage::write(&path, &[heading.as_bytes(), &cell.table].concat())
    }

    /// Reads a cell. It is `None` if the file is missing, truncated, changed or another cell's.
    pub fn read_cell(&self, index: usize) -> Option<StoredCell> {
        let mut bytes = fs::read(self.cell_path(index)).ok()?;
        let table = bytes.split_off(bytes.iter().position(|&byte| byte == b'\n')? + 1);
        let device =
            str::from_utf8(&bytes).ok()?.strip_prefix(&heading(index, &table))?.trim_end().into();
        let first: Row = csv::Reader::from_reader(&table[..]).deserialize().next()?.ok()?;
        self.manifest.plan.is_of_cell(&first, index).then_some(StoredCell { device, table })
    }

    /// Writes results.csv from the cells that are stored, and shows each one to `each`. Returns
    /// the devices that computed them.
    pub fn collect(
        &self,
        mut each: impl FnMut(usize, &[Row]) -> Result<()>,
    ) -> Result<BTreeSet<String>> {
        let path = self.path.join(RESULTS);
        let file = AtomicFile::create(&path)?;
        let mut devices = BTreeSet::new();
        let mut results = csv::Writer::from_writer(file.writer());
        let plan = &self.manifest.plan;
        let is_version_1 = plan.format_version() == 1;
        for index in 0..plan.cell_count() {
            let Some(stored) = self.read_cell(index) else { continue };
            let mut rows = Vec::new();
            for row in csv::Reader::from_reader(&stored.table[..]).deserialize() {
                let mut row = row.map_err(|cause| Error::reading(&self.cell_path(index), cause))?;
                if is_version_1 {
                    fill_newer_columns(&mut row, plan);
                }
                results.serialize(&row).map_err(|cause| Error::writing(&path, cause))?;
                rows.push(row);
            }
            each(index, &rows)?;
            devices.insert(stored.device);
        }
        results.flush().map_err(|cause| Error::writing(&path, cause))?;
        drop(results);
        file.commit(Existing::Replace)?;
        Ok(devices)
    }
}

/// Fills in the columns that the cells of release 0.1.0 lack.
fn fill_newer_columns(row: &mut Row, plan: &Plan) {
    row.pfa_limit = plan.training.false_alarm_limit;
    row.levels = Some(2);
    row.bits = row.threshold.map(|_| row.k);
}

/// The first line of a cell's file, up to the device's name. It holds the checksum of the rows.
fn heading(index: usize, table: &[u8]) -> String {
    format!("# cell {index}, crc32 {:08x}, from ", crc32fast::hash(table))
}
