//! Runs a plan's cells in batches.

use super::cell::{Cell, needs_training};
use super::folder::Folder;
use super::plan::{Plan, Solve};
use super::shard::Shard;
use super::solve;
use super::sources::Inputs;
use crate::design::{Task, TrainedQuantizer, train, train_kinds};
use crate::engine::{Description, Engine};
use crate::error::{ErrorKind, Result};
use crate::estimate::{Evaluated, Row};
use crate::warning::Warning;
use std::panic::resume_unwind;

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
    pub inputs: Inputs<'a>,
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
        Ok(self.plan.task(0, self.inputs)?.usual_batch(device))
    }

    fn is_trained(&self, task: &Task) -> bool {
        self.plan.methods.iter().any(|&method| needs_training(method, &task.source))
    }

    /// `trained` is the cell's quantizer, if it came from the batch.
    fn rows(
        &self,
        engine: &mut dyn Engine,
        task: &Task,
        trained: Option<TrainedQuantizer>,
    ) -> Result<Evaluated> {
        if self.plan.solve == Solve::Snr {
            return solve::rows(engine, self.plan, task);
        }
        let trained = match trained {
            None if self.is_trained(task) => train_kinds(engine, task)?,
            trained => Vec::from_iter(trained),
        };
        Cell::new(self.plan.detector, task.clone(), trained).rows(engine, self.plan)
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
            .map(|&index| self.plan.task(index, self.inputs))
            .collect::<Result<Vec<_>>>()?;
        // A network's kinds make a batch of their own.
        let is_trained = self.plan.solve == Solve::K
            && self.inputs.network.is_none()
            && self.is_trained(&tasks[0]);
        let mut trained = if is_trained { train(engine, &tasks)? } else { Vec::new() }.into_iter();
        let device = engine.description().clone();
        let mut found = self.rows(engine, &tasks[0], trained.next())?;
        for (place, &index) in batch.iter().enumerate() {
            // The engine goes on to the next cell while this one reaches the disk.
            let (written, next) = std::thread::scope(|scope| {
                let writer = self
                    .folder
                    .map(|folder| scope.spawn(|| folder.write_rows(index, &found.rows, &device)));
                let next = tasks.get(place + 1).map(|task| self.rows(engine, task, trained.next()));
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
