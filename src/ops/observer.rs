//! How an operation tells its caller what is happening.

use crate::engine::Description;
use crate::error::{Cause, Result};
use crate::estimate::Row;
use crate::warning::Warning;
use std::mem::discriminant;
use std::ops::ControlFlow;

/// Follows an operation while it runs. `()` is an observer that does nothing.
///
/// ```
/// use ddq_gpu::ops::{Observer, Progress, Sweep};
/// use ddq_gpu::{Device, ErrorKind, Method};
/// use std::ops::ControlFlow;
///
/// struct StopAfterOne;
///
/// impl Observer for StopAfterOne {
///     fn progress(&mut self, progress: Progress) -> ControlFlow<()> {
///         if progress.done < 1 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
///     }
/// }
///
/// let mut sweep = Sweep::default();
/// sweep.k = vec![10];
/// sweep.methods = vec![Method::Optimal];
/// let stopped = sweep.run(&mut Device::open("cpu")?, &mut StopAfterOne);
/// assert_eq!(stopped.unwrap_err().kind(), ErrorKind::Cancelled);
/// # Ok::<(), ddq_gpu::Error>(())
/// ```
pub trait Observer {
    /// Called before the work and after each unit of it. `Break` ends the operation with
    /// [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled); a sweep's folder can then be resumed.
    /// `Merge` has no units, and does not call this.
    fn progress(&mut self, _progress: Progress) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// A warning, as soon as it is known. The report lists it too.
    fn warning(&mut self, _warning: &Warning) {}

    /// The rows of one cell or source, in the order of the whole result, with the device that the
    /// result is credited to. An error ends the operation.
    fn rows(&mut self, _rows: &[Row], _device: &Description) -> Result<()> {
        Ok(())
    }
}

impl Observer for () {}

/// How far an operation has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// What is counted: cells, designs, sources or rounds.
    pub unit: &'static str,
    /// How many are finished.
    pub done: usize,
    /// How many there are to do.
    pub total: usize,
    /// Cells that an earlier run stored, which `total` leaves out.
    pub stored: usize,
}

/// An operation's side of its observer. It also gathers the report's warnings.
pub(super) struct Reporter<'a> {
    pub observer: &'a mut dyn Observer,
    pub warnings: Vec<Warning>,
    progress: Progress,
}

impl<'a> Reporter<'a> {
    pub fn new(observer: &'a mut dyn Observer) -> Self {
        let progress = Progress { unit: "", done: 0, total: 0, stored: 0 };
        Self { observer, warnings: Vec::new(), progress }
    }

    /// Reports that work on `total` units begins.
    pub fn begin(&mut self, total: usize, unit: &'static str) -> Result<()> {
        self.resume(total, 0, unit)
    }

    /// Reports that work on `total` units begins, after `stored` ones that an earlier run finished.
    pub fn resume(&mut self, total: usize, stored: usize, unit: &'static str) -> Result<()> {
        self.progress = Progress { unit, done: 0, total, stored };
        self.show_progress()
    }

    /// Reports one more finished unit. It fails if the observer asks to stop.
    pub fn advance(&mut self) -> Result<()> {
        self.progress.done += 1;
        self.show_progress()
    }

    fn show_progress(&mut self) -> Result<()> {
        match self.observer.progress(self.progress) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Cause::Cancelled.into_error()),
        }
    }

    pub fn warn(&mut self, warnings: impl IntoIterator<Item = Warning>) {
        for warning in warnings {
            self.observer.warning(&warning);
            self.warnings.push(warning);
        }
    }

    /// Gives the warnings, but for any that repeats one given before.
    pub fn warn_anew(&mut self, mut warnings: Vec<Warning>) {
        warnings.retain(|warning| !self.warnings.iter().any(|given| warning.repeats(given)));
        self.warn(warnings);
    }

    /// Gives each kind of warning once, however many cells raise it.
    pub fn warn_once(&mut self, warnings: &[Warning]) {
        for warning in warnings {
            if self.warnings.iter().all(|given| discriminant(given) != discriminant(warning)) {
                self.warn([warning.clone()]);
            }
        }
    }
}
