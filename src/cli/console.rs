//! Standard output for results, standard error for everything else.

use crate::engine::Description;
use crate::error::{Error, ErrorKind, Result};
use crate::estimate::Warning;
use crate::report::{Format, Output};
use indicatif::{HumanDuration, ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Stdout, Write};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

static ON_INTERRUPT: OnceLock<String> = OnceLock::new();

/// A line on standard error. Unlike `eprintln!` it does not panic if that is closed.
pub fn say(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

pub fn warn(warning: impl Display) {
    say(format_args!("warning: {warning}"));
}

/// Gives each kind of warning once, however many cells raise it.
#[derive(Default)]
pub struct OncePerKind(Vec<std::mem::Discriminant<Warning>>);

impl OncePerKind {
    pub fn warn(&mut self, warnings: &[Warning]) {
        for warning in warnings {
            if !self.0.contains(&std::mem::discriminant(warning)) {
                self.0.push(std::mem::discriminant(warning));
                warn(warning);
            }
        }
    }
}

/// What to say if the user interrupts from now on.
pub fn on_interrupt(advice: String) {
    ON_INTERRUPT.get_or_init(|| advice);
}

pub fn handle_signals_and_panics() {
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
    #[cfg(unix)]
    // SAFETY: ignoring a signal installs no code. A write past `ulimit -f` then fails with an
    // error, as on a full disk, instead of killing the process.
    unsafe {
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
    }
    // wgpu panics when the device is lost. The engine catches that and reports it as an error.
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic.location().is_some_and(|place| place.file().contains("wgpu")) {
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

pub fn print(text: &str) -> Result<()> {
    io::stdout()
        .write_all(text.as_bytes())
        .and_then(|()| io::stdout().flush())
        .map_err(output_error)
}

/// Rows on standard output.
pub struct Rows(Output<BufWriter<Stdout>>);

impl Rows {
    pub fn new(format: Format, device: &Description, columns: &[&'static str]) -> Self {
        Self(Output::new(BufWriter::new(io::stdout()), format, device, columns))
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

/// A bar on a terminal, and otherwise a plain line now and then.
pub struct Progress {
    bar: ProgressBar,
    unit: &'static str,
    /// When the last plain line was written, if any are.
    last_line: Option<Instant>,
}

impl Progress {
    pub fn new(total: usize, unit: &'static str, quiet: bool) -> Self {
        let drawn = !quiet && io::stderr().is_terminal();
        let target =
            if drawn { ProgressDrawTarget::stderr() } else { ProgressDrawTarget::hidden() };
        let bar = ProgressBar::with_draw_target(Some(total as u64), target);
        if drawn {
            let template =
                ProgressStyle::with_template("{spinner} [{bar:30}] {msg}, {elapsed} so far");
            bar.set_style(
                template.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> "),
            );
            bar.set_message(format!("0/{total} {unit}"));
            bar.enable_steady_tick(Duration::from_millis(200));
        }
        Self { bar, unit, last_line: (!quiet && !drawn).then(Instant::now) }
    }

    pub fn advance(&mut self) {
        self.bar.inc(1);
        let done = self.bar.position();
        let total = self.bar.length().unwrap_or(0);
        let elapsed = self.bar.elapsed();
        // Work finishes in batches, so only the mean over at least one of them predicts anything.
        let left = HumanDuration(elapsed.mul_f64(total.saturating_sub(done) as f64 / done as f64));
        let left =
            if (4..total).contains(&done) { format!(", about {left} left") } else { String::new() };
        let message = format!("{done}/{total} {}{left}", self.unit);
        let pause = (elapsed / 10).clamp(Duration::from_secs(1), Duration::from_secs(60));
        if self.last_line.is_some_and(|last| done == total || last.elapsed() >= pause) {
            say(&message);
            self.last_line = Some(Instant::now());
        }
        self.bar.set_message(message);
    }

    /// Writes to the terminal without tearing the bar.
    pub fn aside<T>(&self, write: impl FnOnce() -> T) -> T {
        self.bar.suspend(write)
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
