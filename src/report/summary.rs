//! A sweep on one screen: a few cells and sizes, with the methods side by side.

use super::cost::Cost;
use super::text::{aligned, drop_empty_columns, number, printable, probability, widths};
use crate::design::Recipe;
use crate::estimate::simulate::SimulationKind;
use crate::estimate::{Method, Row};
use crate::math::subsample::{landmarks, thinned};
use crate::message::{Mention, Message, message};
use crate::sweep::{Plan, Shard, Solve};

/// A sweep of up to this many lines is shown whole.
const MAX_WHOLE_LINES: usize = 40;
/// A longer sweep is cut to about this many lines.
const SHORTENED_LINES: usize = 18;
/// A shortened summary leaves room for this many values of K in each cell, if the sweep has them.
const MIN_SIZES_PER_CELL: usize = 3;

/// Collects the lines of a sweep's summary as its cells come.
pub struct Summary<'a> {
    plan: &'a Plan,
    /// The indices of the cells that are shown.
    cells: Vec<usize>,
    /// The numbers of sensors that are shown. The list is empty where the sweep finds the fewest
    /// sensors.
    ks: Vec<u32>,
    /// The text of each line, by column. A column that is empty throughout is not shown.
    lines: Vec<Vec<String>>,
    /// How many rows have come, whether shown or not.
    rows_seen: usize,
}

impl<'a> Summary<'a> {
    pub fn new(plan: &'a Plan, shard: Shard) -> Self {
        let cells = shard.cells(plan).collect();
        let mut summary = Self { plan, cells, ks: plan.k.clone(), lines: Vec::new(), rows_seen: 0 };
        if summary.cells.len() * summary.ks.len().max(1) > MAX_WHOLE_LINES {
            summary.shorten();
        }
        summary
    }

    /// Chooses a few of the cells and sizes, so that they give about `SHORTENED_LINES` lines.
    fn shorten(&mut self) {
        let seeds = self.plan.seeds.len();
        let seed = self.cells[0] % seeds;
        // Further seeds are the first thing to go. The seed is the axis that varies fastest.
        if self.cells.len() > SHORTENED_LINES / MIN_SIZES_PER_CELL {
            self.cells.retain(|index| index % seeds == seed);
        }
        self.cells =
            thinned(&self.cells, SHORTENED_LINES / self.ks.len().clamp(1, MIN_SIZES_PER_CELL));
        let landmarks = landmarks(&self.ks);
        self.ks = thinned(&landmarks, SHORTENED_LINES / self.cells.len());
        // The K that was trained for takes the place of the nearest one shown, though never of the last.
        let trained_for = self.plan.training.k;
        let nearest = self.ks.iter_mut().rev().skip(1).min_by_key(|k| k.abs_diff(trained_for));
        if let Some(nearest) = nearest.filter(|_| landmarks.contains(&trained_for)) {
            *nearest = trained_for;
        }
    }

    /// The index of the method whose simulation and interval are shown.
    fn lead(&self) -> usize {
        match self.plan.training.recipe {
            Recipe::Default => Method::lead(self.plan.methods.iter().copied()),
            Recipe::Paper => 0,
        }
    }

    fn cost(&self) -> Cost {
        Cost::of_goal(&self.plan.training.goal())
    }

    /// Takes in the rows of cell `index`, which are ordered by K and then by method.
    pub fn add(&mut self, index: usize, rows: &[Row]) {
        self.rows_seen += rows.len();
        if !self.cells.contains(&index) {
            return;
        }
        for methods in rows.chunks(self.plan.methods.len()) {
            let lead = methods.get(self.lead()).unwrap_or(&methods[0]);
            if self.ks.is_empty() || self.ks.contains(&lead.k) || lead.measured_pe.is_some() {
                let mut line = self.labels(lead);
                line.extend(methods.iter().map(|row| self.figure(row)));
                line.extend(self.remarks(lead).map(Option::unwrap_or_default));
                self.lines.push(line);
            }
        }
    }

    /// The values that tell a row's line from the others. A value that all lines share is left empty.
    fn labels(&self, row: &Row) -> Vec<String> {
        let axes = self.plan.axes();
        let labels = [
            (axes.models > 1).then(|| printable(&row.model)),
            (axes.priors > 1).then(|| number(row.prior)),
            (axes.fadings > 1).then(|| row.fading.unwrap_or_default().to_string()),
            row.pfa_limit.filter(|_| axes.limits > 1).map(number),
            row.levels.filter(|_| axes.levels > 1).map(|levels| levels.to_string()),
            row.loss.filter(|_| axes.losses > 1).map(number),
            (axes.correlations > 1).then(|| number(row.correlation)),
            row.snr_db.filter(|_| self.plan.solve == Solve::K).map(number),
            (axes.seeds > 1).then(|| row.seed.to_string()),
            (!self.ks.is_empty()).then(|| row.k.to_string()),
        ];
        labels.map(Option::unwrap_or_default).into()
    }

    /// A method's entry in a line: its cost, or the SNR or the sensors that it needs.
    fn figure(&self, row: &Row) -> String {
        if self.plan.solve == Solve::Snr {
            return row.snr_needed_db.map_or("none".into(), |snr_db| format!("{snr_db:.2}"));
        }
        if !self.ks.is_empty() {
            return shown(self.cost().log10(row));
        }
        match (row.k_needed, row.k_needed_hi) {
            (Some(k), Some(high)) => format!("{k} ({high})"),
            (Some(k), None) => k.to_string(),
            (None, _) => "none".into(),
        }
    }

    /// The last columns of a line: the interval, the simulation, the sensors needed, the measured error and the
    /// floor.
    fn remarks(&self, row: &Row) -> [Option<String>; 5] {
        let floor = row.log10_floor.map(|floor| shown(Some(floor)));
        let measured = row.measured_pe.map(|error| shown((error > 0.0).then(|| error.log10())));
        if self.ks.is_empty() || self.plan.solve == Solve::Snr {
            return [None, None, None, measured, floor];
        }
        let on_model = !row.is_on_recording();
        let interval = (!on_model).then(|| range(self.cost().log10_interval(row)));
        let simulated =
            row.mc_kind.filter(|_| on_model && self.cost() == Cost::Error).map(|kind| {
                let kind = if kind == SimulationKind::Direct { "direct" } else { "tilted" };
                format!("{} {kind}", range([row.mc_log10_lo, row.mc_log10_hi]))
            });
        [interval, simulated, row.k_needed.map(|k| k.to_string()), measured, floor]
    }

    fn header(&self) -> Vec<String> {
        let methods = &self.plan.methods;
        let lead = methods[self.lead()];
        let labels = [
            "model",
            "prior",
            "fading",
            "pfa_limit",
            "levels",
            "loss",
            "correlation",
            "snr_db",
            "seed",
            "k",
        ];
        let mut header = Vec::from(labels.map(String::from));
        header.extend(methods.iter().map(Method::to_string));
        let remarks = ["95% interval", "simulated (95%)", "k_needed", "measured_pe", "floor"];
        header.extend(remarks.map(|remark| format!("{lead}, {remark}")));
        header
    }

    fn title(&self) -> String {
        let on_recording = self.plan.source.has_recordings();
        match self.plan.training.false_alarm_limit {
            _ if self.ks.is_empty() && on_recording => {
                "Sensors needed (and for the interval's upper end)".into()
            }
            _ if self.ks.is_empty() => "Sensors needed".into(),
            _ if self.plan.solve == Solve::Snr => "SNR needed, in dB".into(),
            Some(_) if self.plan.axes().limits > 1 => "Miss probability".into(),
            Some(limit) => format!("Miss probability at a false-alarm limit of {}", number(limit)),
            None => "Error probability".into(),
        }
    }

    /// The title and the table, and how much of the sweep they leave out.
    pub fn message(&self) -> Message {
        if self.cells.is_empty() {
            return "This shard has no cells, as there are more shards than cells.\n".into();
        }
        let mut lines = [&[self.header()], &self.lines[..]].concat();
        drop_empty_columns(&mut lines);
        let widths = widths(&lines);
        let mut text = self.title() + "\n";
        text.extend(lines.iter().map(|line| aligned(line, &widths) + "\n"));
        let shown = self.lines.len() * self.plan.methods.len();
        if shown >= self.rows_seen {
            return text.into();
        }
        let holds = Mention::HoldsAllRows;
        message!("{text}These are {shown} of {} figures. {holds} them all.\n", self.rows_seen)
    }
}

/// Writes a probability from its base-10 logarithm, where `None` stands for zero.
fn shown(log10: Option<f64>) -> String {
    log10.map_or("0".into(), |log10| probability(log10, 2))
}

/// Writes an interval from the base-10 logarithms of its ends.
fn range([low, high]: [Option<f64>; 2]) -> String {
    format!("{} to {}", shown(low), shown(high))
}
