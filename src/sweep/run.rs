//! Runs a plan's cells in batches.
//!
//! A *shard* is one process's part of a sweep: every N-th cell of the grid.

use super::cell::{Cell, needs_training};
use super::folder::Folder;
use super::plan::{Plan, Solve};
use super::shard::Shard;
use super::sources::Inputs;
use super::{gap, solve};
use crate::design::{Task, TrainedQuantizer, train, train_kinds};
use crate::engine::{Description, Engine, Profile};
use crate::error::{ErrorKind, Result};
use crate::estimate::{Evaluated, Row};
use crate::warning::Warning;
use std::panic::resume_unwind;

/// The most rows of the cells that wait for their simulations together.
const ROWS_HELD: usize = 1 << 15;

/// What a [`CellRunner`] reports while it runs.
pub enum Event<'a> {
    /// The work begins. `to_do` cells are to be computed and `stored` ones are done already. Of the
    /// former, `damaged` ones have a file that failed its check.
    Planned { to_do: usize, stored: usize, damaged: usize },
    /// A cell has been computed, and stored if there is a folder.
    Finished { index: usize, rows: &'a [Row], warnings: &'a [Warning] },
    /// The device or the host lacked the memory, and batches now hold `size` cells.
    Shrunk { size: usize },
}

/// Trains and evaluates the cells of one shard of a plan.
pub struct CellRunner<'a> {
    pub plan: &'a Plan,
    pub inputs: Inputs<'a>,
    pub shard: Shard,
    /// Where each cell is stored as it finishes.
    pub folder: Option<&'a Folder>,
    /// How many cells are trained together. `None` chooses a number that suits the device.
    pub batch: Option<usize>,
}

impl CellRunner<'_> {
    /// Computes the shard's cells that are not stored yet, in rising order.
    pub fn run(
        &self,
        engine: &mut dyn Engine,
        mut report: impl FnMut(Event) -> Result<()>,
    ) -> Result<()> {
        let mut to_do = Vec::new();
        let (mut stored, mut damaged) = (0, 0);
        for index in self.shard.cells(self.plan) {
            if self.folder.is_some_and(|folder| folder.read_cell(index).is_some()) {
                stored += 1;
            } else {
                to_do.push(index);
                damaged += usize::from(self.folder.is_some_and(|f| f.cell_path(index).exists()));
            }
        }
        report(Event::Planned { to_do: to_do.len(), stored, damaged })?;

        let mut size = match self.batch {
            Some(size) => size,
            None => self.plan.task(0, self.inputs)?.usual_batch(engine.description()),
        };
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

    /// Whether any of the plan's methods needs a trained quantizer on this task's source.
    fn is_trained(&self, task: &Task) -> bool {
        self.plan.methods.iter().any(|&method| needs_training(method, &task.source))
    }

    /// Computes the rows of one cell, with their simulations pending.
    /// `trained` is its quantizer, if that was trained with the batch.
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
        let cell = Cell::new(self.plan.detector, task.clone(), trained);
        let mut evaluated = cell.rows(engine, self.plan)?;
        evaluated.warnings.extend(gap::warning(engine, task, &evaluated.rows)?);
        Ok(evaluated)
    }

    /// Trains the cells of `batch` together, and then evaluates, stores and reports each in turn. `done`
    /// counts the finished cells, so that a batch that fails midway need not repeat them.
    fn run_batch(
        &self,
        engine: &mut dyn Engine,
        batch: &[usize],
        done: &mut usize,
        report: &mut impl FnMut(Event) -> Result<()>,
    ) -> Result<()> {
        let tasks = batch.iter().map(|&index| self.plan.task(index, self.inputs));
        let tasks = tasks.collect::<Result<Vec<_>>>()?;
        // Some cells are trained one at a time, by `rows`: those that search for an SNR, and those of a
        // network, whose kinds of sensor make a batch of their own.
        let is_trained = self.plan.solve == Solve::K
            && self.inputs.network.is_none()
            && self.is_trained(&tasks[0]);
        let mut trained = if is_trained { train(engine, &tasks)? } else { Vec::new() }.into_iter();
        let device = engine.description().clone();
        let group = self.cells_simulated_together(&device);
        let mut evaluate = |tasks: &[Task]| -> Result<Vec<Evaluated>> {
            let each = tasks.iter().map(|task| self.rows(engine, task, trained.next()));
            let mut cells = each.collect::<Result<Vec<_>>>()?;
            Evaluated::simulate_all(engine, &self.plan.simulation, &mut cells)?;
            Ok(cells)
        };
        let mut groups = tasks.chunks(group);
        let mut found = groups.next().map(&mut evaluate).transpose()?.unwrap_or_default();
        for indices in batch.chunks(group) {
            let cells = indices.iter().zip(&found);
            // The engine goes on to the next cells while these reach the disk.
            let (written, next) = std::thread::scope(|scope| {
                let writer = self.folder.map(|folder| {
                    scope.spawn(|| {
                        cells.clone().try_for_each(|(&index, cell)| {
                            folder.write_rows(index, &cell.rows, &device)
                        })
                    })
                });
                let next = groups.next().map(&mut evaluate);
                let written =
                    writer.map(|writer| writer.join().unwrap_or_else(|panic| resume_unwind(panic)));
                (written, next)
            });
            written.transpose()?;
            for (&index, Evaluated { rows, warnings, .. }) in cells {
                *done += 1;
                report(Event::Finished { index, rows, warnings })?;
            }
            found = next.transpose()?.unwrap_or_default();
        }
        Ok(())
    }

    /// How many cells share the submissions of their simulations. On hardware a round trip takes longer
    /// than one cell's trials. Elsewhere, and where the cells take long for other reasons, each cell is
    /// stored as soon as it can be.
    fn cells_simulated_together(&self, device: &Description) -> usize {
        let Plan { k, methods, solve, levels, .. } = self.plan;
        let is_quick = *solve == Solve::K
            && self.inputs.network.is_none()
            && levels.iter().all(|&n| n == 2)
            && self.plan.training.levels == 2;
        let shares = is_quick && device.profile() == Profile::Hardware;
        if shares { (ROWS_HELD / (k.len().max(1) * methods.len())).max(1) } else { 1 }
    }
}
