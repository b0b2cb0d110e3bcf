//! The `ddq-gpu` command: one file for each subcommand, which parses, calls an operation and prints.
//!
//! It is for this package's own binary and Python module, and may change in any release.

// Requests are filled in as a program outside this crate must fill them.
#![allow(clippy::field_reassign_with_default)]

mod apply;
mod args;
mod array;
mod bench;
mod call;
mod config;
mod console;
mod devices;
mod evaluate;
mod export;
mod fuse;
mod merge;
mod observer;
mod paper;
mod progress;
mod row_format;
mod sweep;
mod train;
mod usage_error;

use crate::{ErrorKind, Result};
use args::Common;
use clap::parser::ValueSource;
use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};
use std::ffi::OsString;

pub use call::{Call, CallInputs, Flag, Outcome, flags};

/// Learns quantizers for distributed detection, and says how often the network will err.
#[derive(Parser)]
#[command(name = "ddq-gpu", version, max_term_width = 100, args_override_self = true)]
#[command(after_help = "Examples:
  ddq-gpu sweep --k-max 1000 --out results
  ddq-gpu train readings.csv --label event --out design.json
  ddq-gpu export design.json --to c --out design.h

Lists take values and inclusive ranges: --snr -5:5:5, --k 1:1:50,100,1000.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

/// The subcommands. clap takes the help of most of them from their `Args`.
#[derive(Subcommand)]
enum Command {
    Sweep(Box<sweep::Args>),
    Train(Box<train::Args>),
    Evaluate(Box<evaluate::Args>),
    Apply(apply::Args),
    Fuse(fuse::Args),
    Export(export::Args),
    Paper(paper::Args),
    Merge(merge::Args),
    Bench(bench::Args),
    /// List the GPU adapters
    Devices,
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(ddq-gpu completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
}

impl Cli {
    /// Reads the parsed arguments, and notes which of them the user gave.
    fn from_matches(matches: &ArgMatches) -> std::result::Result<Self, clap::Error> {
        let mut cli = Self::from_arg_matches(matches)?;
        if let Some((_, arguments)) = matches.subcommand() {
            for name in arguments.ids().map(clap::Id::as_str) {
                if arguments.value_source(name) == Some(ValueSource::CommandLine) {
                    cli.common.typed.push(name.into());
                }
            }
        }
        Ok(cli)
    }
}

/// The arguments of a subcommand, followed by those that every subcommand takes.
fn arguments_of<'a>(root: &'a clap::Command, name: &str) -> impl Iterator<Item = &'a clap::Arg> {
    root.find_subcommand(name).into_iter().chain([root]).flat_map(clap::Command::get_arguments)
}

/// Whether to set `NODEVICE_SELECT`. Without a display session, Mesa's device-select layer prints an
/// error that does not matter. The layer stays on for a user who selects a device through it.
pub fn mesa_layer_should_be_off() -> bool {
    let headless = cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none();
    headless && !crate::engine::gpu::mesa_selects_a_device()
}

/// Runs the command as a whole process does, and returns its exit code.
pub fn main(arguments: Vec<OsString>) -> u8 {
    console::handle_signals_and_panics();
    let outcome = config::expand(arguments, &Cli::command()).and_then(|arguments| {
        let matches = Cli::command().get_matches_from(arguments);
        run(Cli::from_matches(&matches).unwrap_or_else(|error| error.exit()))
    });
    match outcome {
        // A reader that stops early, such as `head`, is no failure.
        Err(error) if error.kind() != ErrorKind::ClosedPipe => {
            console::say(format_args!("error: {error}"));
            if error.kind() == ErrorKind::Input { 2 } else { 1 }
        }
        _ => 0,
    }
}

/// Runs the subcommand.
fn run(Cli { command, common }: Cli) -> Result<()> {
    use Command::*;
    if matches!(command, Merge(_) | Bench(_) | Devices | Completions { .. }) {
        common.no_effect(&["seed", "prior"], "this command designs no network");
    }
    match command {
        Sweep(args) => sweep::run(*args, &common),
        Train(args) => train::run(*args, &common),
        Evaluate(args) => evaluate::run(*args, &common),
        Apply(args) => apply::run(args, &common),
        Fuse(args) => fuse::run(args, &common),
        Export(args) => export::run(args, &common),
        Paper(args) => paper::run(args, &common),
        Merge(args) => merge::run(args, &common),
        Bench(args) => bench::run(args, &common),
        Devices => devices::run(&common),
        Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "ddq-gpu", &mut script);
            common.print(&String::from_utf8_lossy(&script))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_command_reference_names_every_flag() {
        Cli::command().debug_assert();
        let commands = include_str!("../../docs/commands.md");
        let manual = [commands, include_str!("../../docs/data-files.md")].concat();
        let root = Cli::command();
        for command in root.get_subcommands().chain([&root]) {
            for flag in command.get_arguments().filter_map(clap::Arg::get_long) {
                let is_documented = manual.contains(&format!("`--{flag}"));
                assert!(is_documented, "--{flag} of {}", command.get_name());
            }
        }
    }
}
