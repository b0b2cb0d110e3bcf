//! The `ddq-gpu` command, which the Python package runs too.

#![warn(clippy::undocumented_unsafe_blocks)]

use ddq_gpu::cli;
use std::process::ExitCode;

fn main() -> ExitCode {
    if cli::mesa_layer_should_be_off() {
        // SAFETY: no other thread exists yet that could read the environment.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
    cli::main(std::env::args_os().collect()).into()
}
