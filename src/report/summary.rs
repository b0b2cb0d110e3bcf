//! A sweep on one screen: a few cells and sizes, with the methods side by side.

use super::text::{aligned, number, probability, widths};
use crate::design::Recipe;
use crate::estimate::Row;
use crate::estimate::simulate::SimulationKind;
use crate::sweep::list::{landmarks, thinned};
use crate::sweep::{Method, Observations, Plan, Shard};

/// A sweep of up to this many lines is shown whole, and a longer one is cut to `SHORT`.
const WHOLE: usize = 40;
const SHORT: usize = 18;

pub struct Summary<'a> {
    plan: &'a Plan,
    cells: Vec<usize>,
    ks: Vec<u32>,
    lines: Vec<Vec<String>>,
    rows_seen: usize,
}

impl<'a> Summary<'a> {
    pub fn new(plan: &'a Plan, shard: Shard) -> Self {
        let mut cells = Vec::from_iter(shard.cells(plan));
        let mut ks = plan.k.clone();
        if cells.len() * ks.len().max(1) > WHOLE {
            let seed = cells[0] % plan.seeds.len();
            if cells.len() > SHORT / 3 {
                cells.retain(|index| index % plan.seeds.len() == seed);
            }
            cells = thinned(&cells, SHORT / ks.len().clamp(1, 3));
            let room = SHORT / cells.len();
            ks = thinned(&landmarks(&ks), room);
            let nearest = ks.iter_mut().rev().skip(1).min_by_key(|k| k.abs_diff(plan.training.k));
            if let Some(nearest) = nearest.filter(|_| landmarks(&plan.k).contains(&plan.training.k))
            {
                *nearest = plan.training.k;
            }
        }
        Self { plan, cells, ks, lines: Vec::new(), rows_seen: 0 }
    }

    /// The method whose simulation and interval are shown.
    fn lead(&self) -> Method {
        if self.plan.training.recipe == Recipe::Default
            && self.plan.methods.contains(&Method::Tuned)
        {
            Method::Tuned
        } else {
            self.plan.methods[0]
        }
    }

    pub fn add(&mut self, index: usize, rows: &[Row]) {
        self.rows_seen += rows.len();
        if !self.cells.contains(&index) {
            return;
        }
        let [models, priors, _, seeds] = self.plan.axes();
        let lead = self.lead();
        let limited = self.plan.training.false_alarm_limit.is_some();
        let shown = |log10: Option<f64>, decimals| {
            log10.map_or("0".into(), |log10| probability(log10, decimals))
        };
        for line in rows.chunks(self.plan.methods.len()).filter(|line| {
            self.ks.is_empty() || self.ks.contains(&line[0].k) || line[0].measured_pe.is_some()
        }) {
            let row = line.iter().find(|row| row.method == lead.name()).unwrap_or(&line[0]);
            let when = |varies: bool, text: String| if varies { text } else { String::new() };
            let mut cells = vec![
                when(models > 1, row.model.clone()),
                when(priors > 1, number(row.prior)),
                row.snr_db.map(number).unwrap_or_default(),
                when(seeds > 1, row.seed.to_string()),
                when(!self.ks.is_empty(), row.k.to_string()),
            ];
            cells.extend(line.iter().map(|row| {
                match (self.ks.is_empty(), row.k_needed, row.k_needed_hi) {
                    (true, Some(k), Some(high)) => format!("{k} ({high})"),
                    (true, k, _) => k.map_or("none".into(), |k| k.to_string()),
                    _ => shown(if limited { row.log10_pmiss } else { row.log10_pe }, 2),
                }
            }));
            let (low, high) = if limited {
                (row.log10_pmiss_lo, row.log10_pmiss_hi)
            } else {
                (row.log10_pe_lo, row.log10_pe_hi)
            };
            let range = |low, high| format!("{} to {}", shown(low, 2), shown(high, 2));
            let kind =
                if row.mc_kind == Some(SimulationKind::Direct) { "direct" } else { "tilted" };
            cells.extend([
                when(row.snr_db.is_none() && !self.ks.is_empty(), range(low, high)),
                when(
                    row.mc_kind.is_some()
                        && row.snr_db.is_some()
                        && !limited
                        && !self.ks.is_empty(),
                    format!("{} {kind}", range(row.mc_log10_lo, row.mc_log10_hi)),
                ),
                when(!self.ks.is_empty(), row.k_needed.map(|k| k.to_string()).unwrap_or_default()),
                row.measured_pe
                    .map(|error| shown((error > 0.0).then(|| error.log10()), 2))
                    .unwrap_or_default(),
            ]);
            self.lines.push(cells);
        }
    }

    pub fn text(&self) -> String {
        if self.cells.is_empty() {
            return "This shard has no cells, as there are more shards than cells.\n".into();
        }
        let plan = self.plan;
        let lead = self.lead().name();
        let names = ["model", "prior", "snr_db", "seed", "k"]
            .into_iter()
            .chain(plan.methods.iter().map(|m| m.name()));
        let extras = [
            format!("{lead}, 95% interval"),
            format!("{lead}, simulated (95%)"),
            format!("{lead}, k_needed"),
            format!("{lead}, measured_pe"),
        ];
        let used = widths(&self.lines);
        let kept = |line: &Vec<String>| {
            line.iter()
                .zip(&used)
                .filter(|(_, width)| **width > 0)
                .map(|(cell, _)| cell.clone())
                .collect()
        };
        let header = names.map(String::from).chain(extras).collect();
        let lines: Vec<Vec<_>> = [&header].into_iter().chain(&self.lines).map(kept).collect();
        let mut text = match (plan.k.is_empty(), plan.training.false_alarm_limit) {
            (true, _) if matches!(plan.source, Observations::Recording { .. }) => {
                "Sensors needed (and for the interval's upper end)\n".into()
            }
            (true, _) => "Sensors needed\n".into(),
            (_, Some(limit)) => {
                format!("Miss probability at a false-alarm limit of {}\n", number(limit))
            }
            _ => "Error probability\n".to_string(),
        };
        let widths = widths(&lines);
        text.extend(lines.iter().map(|line| aligned(line, &widths) + "\n"));
        let shown = self.lines.len() * plan.methods.len();
        if shown < self.rows_seen {
            text += &format!(
                "These are {shown} of {} figures. CSV and JSON hold them all.\n",
                self.rows_seen
            );
        }
        text
    }
}
