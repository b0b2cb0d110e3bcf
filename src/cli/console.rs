//! Standard output for results, standard error for everything else.

use crate::{Error, ErrorKind};
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::OnceLock;

/// The exit code after an interrupt. Shells report 128 plus the signal's number, and SIGINT is 2.
const EXIT_INTERRUPTED: i32 = 130;

/// The advice that follows the word "interrupted".
static ON_INTERRUPT: OnceLock<String> = OnceLock::new();

/// Writes a line on standard error. Unlike `eprintln!` it does not panic if that is closed.
pub fn say(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// Sets the advice to give if the user interrupts from now on.
pub fn on_interrupt(advice: String) {
    ON_INTERRUPT.get_or_init(|| advice);
}

/// Whether the process was started with SIGHUP ignored, as by `nohup`.
#[cfg(unix)]
fn outlives_its_terminal() -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and without a new action the call only fills it in.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut current) == 0
            && current.sa_sigaction == libc::SIG_IGN
    }
}

/// Installs the handlers of signals and panics for the whole process.
pub fn handle_signals_and_panics() {
    // `ctrlc` takes SIGHUP over even if it was ignored, so that is undone below. SIGINT stays handled:
    // a shell ignores it for every job in the background, where scripts still use it to stop a sweep.
    #[cfg(unix)]
    let ignored_hangup = outlives_its_terminal().then_some(libc::SIGHUP);
    // Every file is written atomically, so the process may end at any instant. Without the
    // handler a signal still ends it, only without the advice.
    let _ = ctrlc::set_handler(|| {
        let line_break = if io::stderr().is_terminal() { "\n" } else { "" };
        let advice = ON_INTERRUPT.get().map_or("", String::as_str);
        say(format_args!("{line_break}interrupted{advice}"));
        // SAFETY: `_exit` takes no pointer and does not return. `process::exit` would run the GPU
        // driver's destructors while other threads are still inside it.
        unsafe { libc::_exit(EXIT_INTERRUPTED) }
    });
    // With SIGXFSZ ignored, a write past `ulimit -f` fails with an error, as on a full disk, instead of
    // killing the process.
    #[cfg(unix)]
    for signal in ignored_hangup.into_iter().chain([libc::SIGXFSZ]) {
        // SAFETY: ignoring a signal installs no code.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
    /// Crates whose panics are not printed. wgpu panics when the device is lost, and these parsers may
    /// on a damaged file. The library catches that and reports it as an error.
    const GUARDED: [&str; 4] = ["wgpu", "calamine", "quick-xml", "hdf5-pure"];
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let file = panic.location().map_or("", |location| location.file());
        if !GUARDED.iter().any(|name| file.contains(name)) {
            usual(panic);
        }
    }));
}

/// The error for a failed write to standard output.
pub fn output_error(cause: io::Error) -> Error {
    let kind = match cause.kind() {
        io::ErrorKind::BrokenPipe => ErrorKind::ClosedPipe,
        _ => ErrorKind::Output,
    };
    Error::new(kind, format!("cannot write to standard output: {cause}; check the free disk space"))
}
