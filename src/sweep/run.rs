//! Runs a plan's cells in batches.

use super::cell;
use super::folder::Folder;
use super::plan::Plan;
use super::shard::Shard;
use crate::design::train;
use crate::engine::{Description, Engine, Profile};
use crate::error::{ErrorKind, Result};
use crate::estimate::Row;
use crate::source::Recording;
use crate::warning::Warning;
use std::panic::resume_unwind;

pub const MAX_BATCH: usize = 256;
/// The most host memory for a batch of drawn samples, unless `--batch` asks for more.
const BATCH_MEMORY: u64 = 640 << 20;

pub enum Event<'a> {
    /// The cells to compute, those stored already, and how many of the former were found damaged.
    Planned {
        to_do: usize,
        stored: usize,
        damaged: usize,
    },
    Finished {
        index: usize,
        rows: &'a [Row],
        warnings: &'a [Warning],
    },
    /// The device or the host lacked the memory, and batches now hold `size` cells.
    Shrunk {
        size: usize,
    },
}

pub struct CellRunner<'a> {
    pub plan: &'a Plan,
    pub recording: Option<&'a Recording>,
    pub shard: Shard,
    /// Where each cell is stored as it finishes.
    pub folder: Option<&'a Folder>,
    /// Cells trained together; `None` suits the device.
    pub batch: Option<usize>,
}

impl CellRunner<'_> {
    /// Computes the shard's cells that are not stored yet, in rising order.
    pub fn run(
        &self,
        engine: &mut dyn Engine,
        mut report: impl FnMut(Event) -> Result<()>,
    ) -> Result<()> {
        let cells = self.shard.cells(self.plan);
        let all = cells.len();
        let to_do: Vec<_> = cells
            .filter(|&index| self.folder.is_none_or(|f| f.read_cell(index).is_none()))
            .collect();
        let damaged = to_do
            .iter()
            .filter(|&&index| self.folder.is_some_and(|f| f.cell_path(index).exists()))
            .count();
        report(Event::Planned { to_do: to_do.len(), stored: all - to_do.len(), damaged })?;

        let mut size = self.batch.map_or_else(|| self.usual_batch(engine.description()), Ok)?;
        let mut done = 0;
        while done < to_do.len() {
            let batch = &to_do[done..to_do.len().min(done + size)];
            match self.run_batch(engine, batch, &mut done, &mut report) {
                Err(error) if error.kind() == ErrorKind::OutOfMemory && batch.len() > 1 => {
                    size = batch.len() / 2;
                    report(Event::Shrunk { size })?;
                }
                result => result?,
            }
        }
        Ok(())
    }

    /// The cells to train together. The batch is halved if the device lacks the memory.
    fn usual_batch(&self, device: &Description) -> Result<usize> {
        let is_hardware = device.profile() == Profile::Hardware;
        let task = self.plan.task(0, self.recording)?;
        if is_hardware && task.is_stratified() {
            // The kernels draw these cells' observations, so they hold little memory.
            return Ok(((BATCH_MEMORY / task.memory(device)) as usize).clamp(1, MAX_BATCH));
        }
        // Each cell of the usual size holds 16 MiB of observations.
        let usual: usize = if is_hardware { 16 } else { 4 };
        Ok(((usual << 20) / self.plan.training.samples()).clamp(1, usual))
    }

    fn run_batch(
        &self,
        engine: &mut dyn Engine,
        batch: &[usize],
        done: &mut usize,
        report: &mut impl FnMut(Event) -> Result<()>,
    ) -> Result<()> {
        let tasks = batch
            .iter()
            .map(|&index| self.plan.task(index, self.recording))
            .collect::<Result<Vec<_>>>()?;
        let trained = if cell::needs_training(self.plan, &tasks[0].source) {
            train(engine, &tasks)?
        } else {
            Vec::new()
        };
        let device = engine.description().clone();
        let mut found = cell::rows(engine, self.plan, &tasks[0], trained.first())?;
        for (place, &index) in batch.iter().enumerate() {
            // The engine goes on to the next cell while this one reaches the disk.
            let (written, next) = std::thread::scope(|scope| {
                let writer = self
                    .folder
                    .map(|folder| scope.spawn(|| folder.write_rows(index, &found.rows, &device)));
                let next = tasks
                    .get(place + 1)
                    .map(|task| cell::rows(engine, self.plan, task, trained.get(place + 1)));
                let written =
                    writer.map(|writer| writer.join().unwrap_or_else(|panic| resume_unwind(panic)));
                (written, next)
            });
            written.transpose()?;
            *done += 1;
            report(Event::Finished { index, rows: &found.rows, warnings: &found.warnings })?;
            found = next.transpose()?.unwrap_or_default();
        }
        Ok(())
    }
}
