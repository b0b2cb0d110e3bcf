//! A command that a program runs inside its own process: with inputs from memory, and nothing printed.

use super::{Cli, config, usage_error};
use crate::ops::{Progress, Sweep, Table};
use crate::{DensityTable, Design, Error, Message, Result, Row};
use clap::CommandFactory;
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// What takes the place of files. The arguments must still name one for each, which is not opened.
#[derive(Default)]
pub struct Given {
    pub design: Option<Design>,
    /// For `FILE`.
    pub table: Option<Arc<Table>>,
    /// For `--h0` and `--h1`.
    pub classes: [Option<Arc<Table>>; 2],
    /// For `--model`, which is then left out.
    pub densities: Vec<DensityTable>,
    /// For `apply`: the one column to give, in place of rows.
    pub column: Option<String>,
    /// For `apply`: where the table lies in a longer one.
    pub first_row: usize,
}

/// What the command would have shown or saved.
#[derive(Default)]
pub struct Outcome {
    /// With `--format json`, the rows, and then any kinds or sensors.
    pub printed: Vec<u8>,
    pub summary: Message,
    pub notes: Vec<Message>,
    pub warnings: Vec<Message>,
    pub progress: Option<Progress>,
    pub design: Option<Design>,
    /// `Given::column` of each row, with NaN where it is empty.
    pub column: Vec<f64>,
    pub(super) sweep: Option<(Sweep, Vec<Row>)>,
}

/// Another thread may watch its outcome, or stop it.
#[derive(Default)]
pub struct Call {
    pub(super) given: Given,
    pub(super) stop: Arc<AtomicBool>,
    outcome: Mutex<Outcome>,
}

impl Call {
    pub fn new(given: Given) -> Arc<Self> {
        Arc::new(Self { given, ..Self::default() })
    }

    /// `arguments` begin with the program's name.
    pub fn run(self: &Arc<Self>, arguments: Vec<OsString>) -> Result<()> {
        // The design is handed back, so it need not be saved.
        let root = Cli::command()
            .mut_subcommand("train", |train| train.mut_arg("out", |out| out.required(false)));
        let arguments = config::expand(arguments, &root)?;
        let parsed = root.try_get_matches_from(arguments).and_then(|found| Cli::of(&found));
        let mut cli = parsed.map_err(|error| Error::input(usage_error::describe(&error)))?;
        cli.common.call = Some(self.clone());
        super::run(cli)
    }

    pub fn stop(&self) {
        self.stop.store(true, Ordering::Relaxed);
    }

    pub fn outcome(&self) -> MutexGuard<'_, Outcome> {
        self.outcome.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Draws the plots of a sweep that had no folder for them.
    pub fn draw(&self, folder: &Path) -> Result<()> {
        self.outcome().sweep.as_ref().map_or(Ok(()), |(sweep, rows)| sweep.draw(rows, folder))
    }
}

/// A call's standard output.
pub(super) struct Printed(pub Arc<Call>);

impl Write for Printed {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.outcome().printed.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub struct Flag {
    /// Without its dashes.
    pub name: String,
    pub takes_a_value: bool,
}

/// Those that a subcommand takes.
pub fn flags(subcommand: &str) -> Vec<Flag> {
    let root = Cli::command();
    let commands = root.find_subcommand(subcommand).into_iter().chain([&root]);
    let each = commands.flat_map(clap::Command::get_arguments).filter_map(|flag| {
        Some(Flag {
            name: flag.get_long()?.into(),
            takes_a_value: flag.get_action().takes_values(),
        })
    });
    each.collect()
}
