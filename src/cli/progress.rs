//! A bar on a terminal, and otherwise a plain line now and then.

use crate::cli::console::say;
use crate::ops::Progress;
use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use std::io::{self, IsTerminal};
use std::time::{Duration, Instant};

/// How often the bar is redrawn while no progress comes.
const TICK: Duration = Duration::from_millis(200);
/// The time left is estimated once this many units are done. Work finishes in batches, and only the mean
/// over a whole batch predicts anything.
const UNITS_BEFORE_ESTIMATE: usize = 4;

/// Shows an operation's progress on standard error.
pub struct Meter {
    /// The bar, if standard error is a terminal.
    bar: Option<ProgressBar>,
    began: Instant,
    /// When the last plain line was written, or else when the work began.
    last_line: Instant,
    has_written_a_line: bool,
}

impl Meter {
    pub fn new(Progress { total, unit, .. }: Progress) -> Self {
        let bar = io::stderr().is_terminal().then(|| {
            let style =
                ProgressStyle::with_template("{spinner} [{bar:30}] {msg}, {elapsed} so far")
                    .expect("the template is valid");
            let bar = ProgressBar::new(total as u64).with_style(style.progress_chars("=> "));
            bar.set_message(format!("0/{total} {unit}"));
            bar.enable_steady_tick(TICK);
            bar
        });
        Self { bar, began: Instant::now(), last_line: Instant::now(), has_written_a_line: false }
    }

    pub fn show(&mut self, Progress { done, total, unit, .. }: Progress) {
        let elapsed = self.began.elapsed();
        let mut message = format!("{done}/{total} {unit}");
        if (UNITS_BEFORE_ESTIMATE..total).contains(&done) {
            let left = HumanDuration(elapsed.mul_f64((total - done) as f64 / done as f64));
            message += &format!(", about {left} left");
        }
        // Plain lines grow rarer as the job goes on, so that its log stays short.
        let pause = (elapsed / 10).clamp(Duration::from_secs(1), Duration::from_secs(60));
        // A job's log always ends with its count of cells. Other counts show only if they take time.
        let is_due = if done == total {
            self.has_written_a_line || unit == "cells"
        } else {
            self.last_line.elapsed() >= pause
        };
        if let Some(bar) = &self.bar {
            bar.set_position(done as u64);
            bar.set_message(message);
        } else if is_due {
            say(message);
            self.has_written_a_line = true;
            self.last_line = Instant::now();
        }
    }
}

/// Runs `write` with any bar hidden, so that its output does not tear the bar.
pub fn beside_bar<T>(meter: Option<&Meter>, write: impl FnOnce() -> T) -> T {
    match meter.and_then(|meter| meter.bar.as_ref()) {
        Some(bar) => bar.suspend(write),
        None => write(),
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
