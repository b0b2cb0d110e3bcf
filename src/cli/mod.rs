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

pub use call::{Call, Flag, Given, Outcome, flags};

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
    /// Also notes which arguments were given.
    fn of(matches: &ArgMatches) -> std::result::Result<Self, clap::Error> {
        let mut cli = Self::from_arg_matches(matches)?;
        if let Some((_, own)) = matches.subcommand() {
            let names = own.ids().map(clap::Id::as_str);
            let typed =
                names.filter(|name| own.value_source(name) == Some(ValueSource::CommandLine));
            cli.common.typed = typed.map(String::from).collect();
        }
        Ok(cli)
    }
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
    match config::expand(arguments, &Cli::command()).and_then(|arguments| {
        run(Cli::of(&Cli::command().get_matches_from(arguments))
            .unwrap_or_else(|error| error.exit()))
    }) {
        Err(error) if error.kind() != ErrorKind::ClosedPipe => {
            console::say(format_args!("error: {error}"));
            if error.kind() == ErrorKind::Input { 2 } else { 1 }
        }
        _ => 0,
    }
}

fn run(Cli { command, common }: Cli) -> Result<()> {
    if matches!(
        command,
        Command::Merge(_) | Command::Bench(_) | Command::Devices | Command::Completions { .. }
    ) {
        common.no_effect(&["seed", "prior"], "this command designs no network");
    }
    match command {
        Command::Sweep(args) => sweep::run(*args, &common),
        Command::Train(args) => train::run(*args, &common),
        Command::Evaluate(args) => evaluate::run(*args, &common),
        Command::Apply(args) => apply::run(args, &common),
        Command::Fuse(args) => fuse::run(args, &common),
        Command::Export(args) => export::run(args, &common),
        Command::Paper(args) => paper::run(args, &common),
        Command::Merge(args) => merge::run(args, &common),
        Command::Bench(args) => bench::run(args, &common),
        Command::Devices => devices::run(&common),
        Command::Completions { shell } => {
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
        let manual =
            [include_str!("../../docs/commands.md"), include_str!("../../docs/data-files.md")]
                .concat();
        let root = Cli::command();
        for command in root.get_subcommands().chain([&root]) {
            for flag in command.get_arguments().filter_map(clap::Arg::get_long) {
                assert!(
                    manual.contains(&format!("`--{flag}")),
                    "--{flag} of {}",
                    command.get_name()
                );
            }
        }
    }
}
