//! A bar on a terminal, and otherwise a plain line now and then.

use crate::cli::console::say;
use crate::ops::Progress;
use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use std::io::{self, IsTerminal};
use std::time::{Duration, Instant};

pub struct Meter {
    /// On a terminal.
    bar: Option<ProgressBar>,
    began: Instant,
    last_line: Instant,
    has_spoken: bool,
}

impl Meter {
    pub fn new(progress: Progress) -> Self {
        let bar = io::stderr().is_terminal().then(|| {
            let style =
                ProgressStyle::with_template("{spinner} [{bar:30}] {msg}, {elapsed} so far");
            let style =
                style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
            let bar = ProgressBar::new(progress.total as u64).with_style(style);
            bar.set_message(format!("0/{} {}", progress.total, progress.unit));
            bar.enable_steady_tick(Duration::from_millis(200));
            bar
        });
        Self { bar, began: Instant::now(), last_line: Instant::now(), has_spoken: false }
    }

    pub fn show(&mut self, Progress { done, total, unit, .. }: Progress) {
        let elapsed = self.began.elapsed();
        let mut message = format!("{done}/{total} {unit}");
        // Work finishes in batches, so only the mean over at least one of them predicts anything.
        if (4..total).contains(&done) {
            let left = HumanDuration(elapsed.mul_f64((total - done) as f64 / done as f64));
            message += &format!(", about {left} left");
        }
        let pause = (elapsed / 10).clamp(Duration::from_secs(1), Duration::from_secs(60));
        // A job's log always ends with its count of cells. Other counts show only if they take time.
        let is_due = if done == total {
            self.has_spoken || unit == "cells"
        } else {
            self.last_line.elapsed() >= pause
        };
        if let Some(bar) = &self.bar {
            bar.set_position(done as u64);
            bar.set_message(message);
        } else if is_due {
            say(message);
            self.has_spoken = true;
            self.last_line = Instant::now();
        }
    }
}

/// Writes to the terminal without tearing any bar.
pub fn aside<T>(meter: Option<&Meter>, write: impl FnOnce() -> T) -> T {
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
