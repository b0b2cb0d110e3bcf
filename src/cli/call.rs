//! A command that a program runs inside its own process: with inputs from memory, and nothing printed.

use super::{Cli, arguments_of, config, usage_error};
use crate::ops::{Progress, Sweep, Table};
use crate::{DensityTable, Design, Error, Message, Result, Row};
use clap::CommandFactory;
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The inputs of a call that are in memory and take the place of files. The arguments must still name a
/// file for each, which is not opened.
#[derive(Default)]
pub struct CallInputs {
    /// The design, in place of the design file.
    pub design: Option<Design>,
    /// The observations, in place of `FILE`.
    pub table: Option<Arc<Table>>,
    /// The observations under each hypothesis, in place of the files of `--h0` and `--h1`.
    pub classes: [Option<Arc<Table>>; 2],
    /// Tables of densities, in place of `--model`, which is then left out.
    pub densities: Vec<DensityTable>,
    /// The one column that `apply` is to return, in place of printing rows.
    pub column: Option<String>,
    /// The index of the table's first row in a longer table that `apply` is given in parts.
    pub first_row: usize,
}

/// What the command would have shown or saved.
#[derive(Default)]
pub struct Outcome {
    /// The standard output. With `--format json` it has the rows, and then any kinds or sensors.
    pub printed: Vec<u8>,
    /// The summary of a sweep. Other commands leave it empty.
    pub summary: Message,
    /// What was read, chosen and written.
    pub notes: Vec<Message>,
    pub warnings: Vec<Message>,
    /// The latest progress.
    pub progress: Option<Progress>,
    /// The design that `train` made.
    pub design: Option<Design>,
    /// The value of `CallInputs::column` in each row, with NaN where it is empty.
    pub column: Vec<f64>,
    /// A sweep that had no folder, with its rows, from which `Call::draw` can plot later.
    pub(super) sweep: Option<(Sweep, Vec<Row>)>,
}

/// One run of a command. Another thread may watch its outcome, or stop it.
#[derive(Default)]
pub struct Call {
    pub(super) given: CallInputs,
    /// Whether the work is to end as soon as it can.
    pub(super) stop: Arc<AtomicBool>,
    outcome: Mutex<Outcome>,
}

impl Call {
    pub fn new(given: CallInputs) -> Arc<Self> {
        Arc::new(Self { given, ..Self::default() })
    }

    /// Runs the command on this thread. `arguments` begin with the program's name.
    pub fn run(self: &Arc<Self>, arguments: Vec<OsString>) -> Result<()> {
        // The design is handed back, so it need not be saved.
        let root = Cli::command()
            .mut_subcommand("train", |train| train.mut_arg("out", |out| out.required(false)));
        let arguments = config::expand(arguments, &root)?;
        let parsed = root.try_get_matches_from(arguments).and_then(|all| Cli::from_matches(&all));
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

/// A call's standard output, which collects in its outcome.
pub(super) struct Printed(pub Arc<Call>);

impl Write for Printed {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.outcome().printed.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A flag of a subcommand, for a front end that builds command lines.
pub struct Flag {
    /// The flag without its dashes.
    pub name: String,
    /// Whether a value follows it. Otherwise it is a switch.
    pub takes_a_value: bool,
}

/// Lists the flags that a subcommand takes.
pub fn flags(subcommand: &str) -> Vec<Flag> {
    let mut flags = Vec::new();
    for argument in arguments_of(&Cli::command(), subcommand) {
        let takes_a_value = argument.get_action().takes_values();
        flags.extend(argument.get_long().map(|name| Flag { name: name.into(), takes_a_value }));
    }
    flags
}
