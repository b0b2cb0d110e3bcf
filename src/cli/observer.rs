//! Shows what an operation reports while it runs.

use crate::cli::args::Common;
use crate::cli::console::Rows;
use crate::cli::progress::{Meter, aside};
use crate::cli::row_format::Format;
use crate::ops::{Observer, Progress, SweepReport};
use crate::{Description, Result, Row, Warning};
use std::ops::ControlFlow;

pub struct Screen<'a> {
    common: &'a Common,
    layout: Layout,
    meter: Option<Meter>,
    /// Begun with the first rows, or at the end.
    output: Option<Rows>,
}

/// What the table format shows. CSV and JSON always hold every row and column.
pub enum Layout {
    /// These columns of every row.
    Columns(Vec<&'static str>),
    /// These columns of the last row of each source, where the others repeat it.
    LastRow(Vec<&'static str>),
    /// No rows, in any format.
    Nothing,
    /// The report's summary.
    Summary,
}

impl<'a> Screen<'a> {
    pub fn new(common: &'a Common, layout: Layout) -> Self {
        Self { common, layout, meter: None, output: None }
    }

    fn shows_summary(&self) -> bool {
        matches!(self.layout, Layout::Summary) && self.common.format == Format::Table
    }

    fn take_output(&mut self, device: &Description) -> Rows {
        let columns = match &self.layout {
            Layout::Columns(columns) | Layout::LastRow(columns) => &columns[..],
            Layout::Nothing | Layout::Summary => &[],
        };
        self.output.take().unwrap_or_else(|| self.common.rows(device, columns))
    }

    pub fn finish(mut self, device: &Description) -> Result<()> {
        if matches!(self.layout, Layout::Nothing) {
            Ok(())
        } else {
            self.take_output(device).finish()
        }
    }

    /// `device` serves if no rows came.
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
        aside(self.meter.as_ref(), || self.common.warn(warning));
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
        aside(self.meter.as_ref(), || output.add(rows))
    }
}
