//! Standard output for results, standard error for everything else.

use crate::cli::row_format::{Format, Output};
use crate::{Description, Error, ErrorKind, Result};
use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::sync::OnceLock;

static ON_INTERRUPT: OnceLock<String> = OnceLock::new();

/// A line on standard error. Unlike `eprintln!` it does not panic if that is closed.
pub fn say(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// What to say if the user interrupts from now on.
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

pub fn handle_signals_and_panics() {
    // `ctrlc` takes SIGHUP over even if it was ignored, so that is undone below. SIGINT stays handled:
    // a shell ignores it for every job in the background, where scripts still use it to stop a sweep.
    #[cfg(unix)]
    let ignored_hangup = outlives_its_terminal().then_some(libc::SIGHUP);
    // Every file is written atomically, so the process may end at any instant. Without the
    // handler a signal still ends it, only without the advice.
    let _ = ctrlc::set_handler(|| {
        let line_break = if io::stderr().is_terminal() { "\n" } else { "" };
        say(format_args!(
            "{line_break}interrupted{}",
            ON_INTERRUPT.get().map_or("", String::as_str)
        ));
        // SAFETY: `_exit` takes no pointer and does not return. `process::exit` would run the GPU
        // driver's destructors while other threads are still inside it.
        unsafe { libc::_exit(130) }
    });
    // With SIGXFSZ ignored, a write past `ulimit -f` fails with an error, as on a full disk, instead of
    // killing the process.
    #[cfg(unix)]
    for signal in ignored_hangup.into_iter().chain([libc::SIGXFSZ]) {
        // SAFETY: ignoring a signal installs no code.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
    // wgpu panics when the device is lost, and these parsers may on a damaged file. The library catches
    // that and reports it as an error.
    const GUARDED: [&str; 4] = ["wgpu", "calamine", "quick-xml", "hdf5-pure"];
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic
            .location()
            .is_some_and(|place| GUARDED.iter().any(|name| place.file().contains(name)))
        {
            usual(panic);
        }
    }));
}

fn output_error(cause: io::Error) -> Error {
    let kind = if cause.kind() == io::ErrorKind::BrokenPipe {
        ErrorKind::ClosedPipe
    } else {
        ErrorKind::Output
    };
    Error::new(kind, format!("cannot write to standard output: {cause}; check the free disk space"))
}

pub fn print(mut output: impl Write, text: &str) -> Result<()> {
    output.write_all(text.as_bytes()).and_then(|()| output.flush()).map_err(output_error)
}

/// Rows on standard output, or what takes its place.
pub struct Rows(Output<BufWriter<Box<dyn Write>>>);

impl Rows {
    pub fn new(
        output: Box<dyn Write>,
        format: Format,
        device: &Description,
        columns: &[&'static str],
    ) -> Self {
        Self(Output::new(BufWriter::new(output), format, device, columns))
    }

    pub fn add(&mut self, rows: impl IntoIterator<Item = impl serde::Serialize>) -> Result<()> {
        rows.into_iter().try_for_each(|row| self.0.row(&row)).map_err(output_error)
    }

    pub fn finish(self) -> Result<()> {
        self.0.finish().map_err(output_error)
    }

    pub fn print(mut self, rows: impl IntoIterator<Item = impl serde::Serialize>) -> Result<()> {
        self.add(rows)?;
        self.finish()
    }
}
