//! Shows what an operation reports while it runs.

use crate::cli::args::Common;
use crate::cli::progress::{Meter, beside_bar};
use crate::cli::row_format::{Format, Rows};
use crate::ops::{Observer, Progress, SweepReport};
use crate::{Description, Result, Row, Warning};
use std::ops::ControlFlow;

/// The command's observer. It prints rows and warnings as they come, and shows progress.
pub struct Screen<'a> {
    common: &'a Common,
    layout: Layout,
    /// The display of progress, while there is work to do.
    meter: Option<Meter>,
    /// The printer of rows. It is begun with the first rows, or else at the end.
    output: Option<Rows>,
}

/// What the table format shows. CSV and JSON always hold every row and column.
pub enum Layout {
    /// The table shows these columns of every row.
    Columns(Vec<&'static str>),
    /// The table shows these columns of the last row of each source, as the other rows repeat it.
    LastRow(Vec<&'static str>),
    /// No rows are printed, in any format.
    Nothing,
    /// The report's summary takes the place of the table.
    Summary,
}

impl<'a> Screen<'a> {
    pub fn new(common: &'a Common, layout: Layout) -> Self {
        Self { common, layout, meter: None, output: None }
    }

    fn shows_summary(&self) -> bool {
        matches!(self.layout, Layout::Summary) && self.common.format == Format::Table
    }

    /// Takes the printer of rows, and begins it if there is none yet.
    fn take_output(&mut self, device: &Description) -> Rows {
        let columns = match &self.layout {
            Layout::Columns(columns) | Layout::LastRow(columns) => &columns[..],
            Layout::Nothing | Layout::Summary => &[],
        };
        self.output.take().unwrap_or_else(|| self.common.rows(device, columns))
    }

    /// Ends the output of rows. It is credited to `device` if no rows came.
    pub fn finish(mut self, device: &Description) -> Result<()> {
        match self.layout {
            Layout::Nothing => Ok(()),
            _ => self.take_output(device).finish(),
        }
    }

    /// Prints a sweep's summary, or else ends the output of rows as `finish` does.
    pub fn finish_sweep(self, report: &SweepReport, device: &Description) -> Result<()> {
        if let Some(call) = &self.common.call {
            call.outcome().summary = report.summary_message.clone();
        }
        if self.shows_summary() { self.common.print(&report.summary) } else { self.finish(device) }
    }
}

impl Observer for Screen<'_> {
    fn progress(&mut self, progress: Progress) -> ControlFlow<()> {
        let Progress { done, total, stored, .. } = progress;
        if done == 0 && stored > 0 {
            self.common.note(format_args!("resuming: {stored} cells are stored, {total} to do"));
        }
        if let Some(call) = &self.common.call {
            call.outcome().progress = Some(progress);
            let stops = call.stop.load(std::sync::atomic::Ordering::Relaxed);
            return if stops { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
        }
        match &mut self.meter {
            Some(meter) => meter.show(progress),
            None if !self.common.quiet => self.meter = Some(Meter::new(progress)),
            None => {}
        }
        if done == total {
            self.meter = None;
        }
        ControlFlow::Continue(())
    }

    fn warning(&mut self, warning: &Warning) {
        beside_bar(self.meter.as_ref(), || self.common.warn(warning));
    }

    fn rows(&mut self, rows: &[Row], device: &Description) -> Result<()> {
        if self.shows_summary() || matches!(self.layout, Layout::Nothing) {
            return Ok(());
        }
        let rows = match (&self.layout, self.common.format) {
            (Layout::LastRow(_), Format::Table) => &rows[rows.len() - 1..],
            _ => rows,
        };
        let output = self.take_output(device);
        let output = self.output.insert(output);
        beside_bar(self.meter.as_ref(), || output.add(rows))
    }
}
