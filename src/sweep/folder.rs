//! A sweep on disk. `docs/formats.md` describes the layout.

use super::lock::{self, Lock};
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

const FORMAT: FileFormat =
    FileFormat { name: "ddq-gpu sweep", version: 2, remedy: "use a new folder" };
pub const RUN: &str = "run.json";
pub const RESULTS: &str = "results.csv";

#[derive(Serialize, Deserialize)]
struct Manifest {
    /// Those that began the sweep.
    program: String,
    device: Description,
    plan: Plan,
}

pub struct Folder {
    pub path: PathBuf,
    pub plan: Plan,
    /// The device and the program that began the sweep.
    pub device: Description,
    pub program: String,
    /// Held by a writer.
    lock: Option<Lock>,
}

/// A cell's file, known to be whole.
pub struct StoredCell {
    pub device: String,
    pub table: Vec<u8>,
}

impl Folder {
    /// Opens a sweep to read it.
    pub fn existing(path: &Path) -> Result<Self> {
        require!(
            path.join(RUN).is_file(),
            "{path:?} is no sweep folder, as it has no {RUN}; check the path"
        );
        let Manifest { plan, device, program } =
            FORMAT.read(&path.join(RUN), |manifest: &Manifest| manifest.plan.check())?;
        Ok(Self { path: path.into(), plan, device, program, lock: None })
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
        let Some(differences) = Self::existing(path)?.plan.differences(plan, ["there", "here"])
        else {
            return Ok(());
        };
        let remedy = "repeat its settings to resume it, or use another folder";
        Err(Error::input(format!(
            "{path:?} holds a sweep with other settings; {remedy}:{differences}"
        )))
    }

    /// Starts a sweep, or takes up one with the same plan, as the only writer of `shard`'s cells.
    /// A new folder records `device` and `program`.
    pub fn claim(
        path: &Path,
        plan: &Plan,
        shard: Shard,
        device: &Description,
        program: &str,
    ) -> Result<Self> {
        Self::check_plan(path, plan)?;
        storage::create_folder(path)?;
        let lock = Lock::take(path, shard)?;
        if !path.join(RUN).exists() {
            let manifest =
                Manifest { program: program.into(), device: device.clone(), plan: plan.clone() };
            // Earlier releases can then still open what uses nothing newer.
            let format =
                if plan.fits_version_1() { FileFormat { version: 1, ..FORMAT } } else { FORMAT };
            format.write(&path.join(RUN), &manifest, Existing::Keep)?;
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

    /// For cells of `program` that join those stored here.
    pub fn program_warning(&self, program: &str) -> Option<Warning> {
        (self.program != program)
            .then(|| Warning::MixedPrograms { first: self.program.clone(), other: program.into() })
    }

    /// The shards that have been started here.
    pub fn shards(&self) -> Vec<Shard> {
        lock::started_shards(&self.path)
    }

    /// Clears away what a killed writer left.
    fn remove_partial_files(&self) {
        let entries = |path: &Path| fs::read_dir(path).into_iter().flatten().flatten();
        let folders =
            entries(&self.path.join("cells")).map(|entry| entry.path()).chain([self.path.clone()]);
        for entry in folders.flat_map(|folder| entries(&folder)) {
            if entry.file_name().to_string_lossy().starts_with(storage::PARTIAL) {
                // One that cannot be removed does no harm.
                let _ = fs::remove_file(entry.path());
            }
        }
    }

    pub fn cell_path(&self, index: usize) -> PathBuf {
        self.path.join(format!("cells/{}/{index}.csv", index / 1000))
    }

    pub fn write_rows(&self, index: usize, rows: &[Row], device: &Description) -> Result<()> {
        let table =
            storage::csv(rows).map_err(|cause| Error::writing(&self.cell_path(index), cause))?;
        self.write_cell(index, &StoredCell { device: device.to_string().replace('\n', " "), table })
    }

    pub fn write_cell(
        &self,
        index: usize,
        StoredCell { device, table }: &StoredCell,
    ) -> Result<()> {
        let path = self.cell_path(index);
        path.parent().map(storage::create_folder).transpose()?;
        let heading = format!("{}{device}\n", heading(index, table));
        storage::write(&path, &[heading.as_bytes(), table].concat())
    }

    /// `None` if the cell is missing, truncated, changed or another cell's.
    pub fn read_cell(&self, index: usize) -> Option<StoredCell> {
        let mut bytes = fs::read(self.cell_path(index)).ok()?;
        let table = bytes.split_off(bytes.iter().position(|&byte| byte == b'\n')? + 1);
        let device =
            str::from_utf8(&bytes).ok()?.strip_prefix(&heading(index, &table))?.trim_end().into();
        let first: Row = csv::Reader::from_reader(&table[..]).deserialize().next()?.ok()?;
        self.plan.is_of_cell(&first, index).then_some(StoredCell { device, table })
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
        for (index, stored) in
            (0..self.plan.cell_count()).filter_map(|i| Some((i, self.read_cell(i)?)))
        {
            let rows: csv::Result<Vec<Row>> =
                csv::Reader::from_reader(&stored.table[..]).deserialize().collect();
            let mut rows = rows.map_err(|cause| Error::reading(&self.cell_path(index), cause))?;
            if self.plan.fits_version_1() {
                rows.iter_mut().for_each(|row| fill_newer_columns(row, &self.plan));
            }
            rows.iter()
                .try_for_each(|row| results.serialize(row))
                .map_err(|cause| Error::writing(&path, cause))?;
            each(index, &rows)?;
            devices.insert(stored.device);
        }
        results.flush().map_err(|cause| Error::writing(&path, cause))?;
        drop(results);
        file.commit()?;
        Ok(devices)
    }
}

/// Those that the cells of release 0.1.0 lack.
fn fill_newer_columns(row: &mut Row, plan: &Plan) {
    row.pfa_limit = plan.training.false_alarm_limit;
    row.levels = Some(2);
    row.bits = row.threshold.map(|_| row.k);
}

fn heading(index: usize, table: &[u8]) -> String {
    format!("# cell {index}, crc32 {:08x}, from ", crc32fast::hash(table))
}
