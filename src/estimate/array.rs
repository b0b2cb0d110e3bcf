//! An array's errors, counted on rows, and what each of its sensors adds.

use super::method::Method;
use super::row::{Row, rounded};
use crate::design::array::SimulatedLink;
use crate::design::{Family, SensorQuantizer, System, Task};
use crate::error::{Error, Result, require};
use crate::math::counted::CountedErrors;
use crate::math::weighted::symbols::bits;
use crate::options::{PFA, TARGET_ERROR};
use crate::source::Recording;
use rayon::prelude::*;
use serde::Serialize;

/// What an array loses when one sensor falls silent, with the rule unchanged.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SensorWorth {
    /// The name of the sensor's column.
    pub sensor: String,
    /// The error without it, weighted by the prior.
    pub pe_without: f64,
    /// By how much that exceeds the whole array's. At or below 0, the sensor adds nothing.
    pub pe_added: f64,
    /// The false-alarm rate without it.
    pub pfa_without: f64,
    /// The miss rate without it.
    pub pmiss_without: f64,
    /// The share of rows in which it was silent anyway.
    pub silent_share: f64,
    /// The sensor's quantizer: symbols, with the readings at which they change between them.
    pub quantizer: String,
}

pub fn check_no_target(log10_target_error: Option<f64>) -> Result<()> {
    require!(
        log10_target_error.is_none(),
        "an array's error holds for its own sensors, and cannot be carried to another K; leave out {TARGET_ERROR}"
    );
    Ok(())
}

/// A share of counted rows, without the last digits, which are rounding alone.
fn share(value: f64) -> f64 {
    /// A share is multiplied by this before it is rounded, so that it keeps twelve decimals.
    const SCALE: f64 = 1e12;
    // Adding zero turns −0 into 0.
    (value * SCALE).round() / SCALE + 0.0
}

/// An array on the rows that it is tested on.
pub struct ArrayUnderTest<'a> {
    /// The array, refitted to the task's prior.
    system: System,
    task: &'a Task,
    rows: &'a Recording,
    /// For each column of the rows, the index of its sensor in the system.
    sensor_of_column: Vec<usize>,
    link: SimulatedLink,
}

impl<'a> ArrayUnderTest<'a> {
    pub fn new(system: &System, task: &'a Task) -> Result<Self> {
        let Some(rows) = task.source.recording().filter(|rows| rows.sensors().is_some()) else {
            return Err(Error::input(
                "an array's error is counted on simultaneous readings; give a recording with a column for each of its sensors",
            ));
        };
        let goal = task.settings.goal();
        require!(
            goal.false_alarm_limit == system.goal.false_alarm_limit,
            "an array's threshold was placed on its training rows; for another {PFA}, train it again"
        );
        let columns = system.column_of_each_sensor(rows.columns())?;
        let mut sensor_of_column = Vec::from_iter(0..columns.len());
        sensor_of_column.sort_by_key(|&sensor| columns[sensor]);
        let channel = goal.link.channel(system.groups[0].levels);
        let link = SimulatedLink { channel, stream: task.stream().named("link") };
        let system = system.refitted(goal.prior, system.sensors())?;
        Ok(Self { system, task, rows, sensor_of_column, link })
    }

    /// For each of a hypothesis's rows, each column's sensor and the symbol that reaches the centre from it.
    fn received(
        &self,
        hypothesis: usize,
    ) -> impl ParallelIterator<Item = impl Iterator<Item = (usize, Option<u32>)> + Clone> {
        (0..self.rows.rows()[hypothesis]).into_par_iter().with_min_len(256).map(move |row| {
            let sensors = self.sensor_of_column.iter().copied();
            let sent = sensors.clone().zip(self.rows.row(hypothesis, row)).map(|(sensor, &x)| {
                x.is_finite().then(|| self.system.groups[sensor].quantizer.symbol(x))
            });
            sensors.zip(self.link.deliver(hypothesis, row, sent))
        })
    }

    /// The centre's score for each row of each hypothesis. An array's scores fit in 32 bits.
    pub fn scores(&self) -> [Vec<i32>; 2] {
        let centre = &self.system.centre;
        [0, 1].map(|h| self.received(h).map(|row| centre.score(&centre.sums(row)) as i32).collect())
    }

    /// The row of results for the errors that were `counted` on the scores.
    pub fn row(&self, method: Method, counted: &CountedErrors) -> Row {
        let (goal, k) = (self.task.settings.goal(), self.system.sensors());
        let mut row = Row::new(self.task, method, k);
        row.bits = Some(k * bits(self.system.groups[0].levels));
        if let Family::Array { fusion } = self.system.family {
            row.set_measured(fusion, counted, goal.prior);
        }
        // As with any counted rate, half a count keeps a clean run from claiming zero.
        let [false_alarm, miss] =
            counted.0.map(|error| error.rate.max(0.5 / error.rows as f64).ln());
        row.set_errors(goal.combine(false_alarm, miss));
        row.set_interval([0, 1].map(|end| {
            let [false_alarm, miss] = counted.0.map(|error| error.interval[end].ln());
            goal.combine(false_alarm, miss)
        }));
        [row.log10_pe_lo, row.log10_pe_hi] =
            counted.interval(goal.prior).map(|end| rounded(end.log10()));
        row
    }

    /// For each column, the share of a hypothesis's rows that are decided wrongly without its sensor.
    fn rates_without(&self, hypothesis: usize) -> Vec<f64> {
        let centre = &self.system.centre;
        let zeros = || vec![0u32; self.sensor_of_column.len()];
        let parts = self.received(hypothesis).fold(zeros, |mut wrong, received| {
            let whole = centre.sums(received.clone());
            for (wrong, (sensor, symbol)) in wrong.iter_mut().zip(received) {
                let mut sums = whole;
                centre.add(&mut sums, sensor, symbol, -1);
                *wrong += u32::from(centre.is_alarm(centre.score(&sums)) != (hypothesis == 1));
            }
            wrong
        });
        let wrong = parts.reduce(zeros, |a, b| a.iter().zip(b).map(|(a, b)| a + b).collect());
        wrong.iter().map(|&wrong| f64::from(wrong) / self.rows.rows()[hypothesis] as f64).collect()
    }

    /// What each column's sensor adds to the `whole` array.
    pub fn worths(&self, whole: &CountedErrors) -> Vec<SensorWorth> {
        let prior = self.task.settings.prior;
        let [false_alarms, misses] = [0, 1].map(|h| self.rates_without(h));
        let counts = self.rows.rows();
        let mut silent = vec![0.0; self.sensor_of_column.len()];
        for row in (0..2).flat_map(|h| (0..counts[h]).map(move |row| self.rows.row(h, row))) {
            silent.iter_mut().zip(row).for_each(|(silent, x)| *silent += f64::from(!x.is_finite()));
        }
        let each = self.sensor_of_column.iter().enumerate().map(|(column, &sensor)| {
            let without = (1.0 - prior) * false_alarms[column] + prior * misses[column];
            SensorWorth {
                sensor: self.rows.columns()[column].clone(),
                pe_without: share(without),
                pe_added: share(without - whole.total(prior)),
                pfa_without: share(false_alarms[column]),
                pmiss_without: share(misses[column]),
                silent_share: share(silent[column] / (counts[0] + counts[1]) as f64),
                quantizer: described(&self.system.groups[sensor].quantizer),
            }
        });
        each.collect()
    }
}

/// A sensor's symbols with the edges between them, such as `0 |21.5| 1`.
fn described(quantizer: &SensorQuantizer) -> String {
    let SensorQuantizer::Edges { edges, symbols } = quantizer else { return String::new() };
    let steps = edges.iter().zip(&symbols[1..]);
    let steps =
        steps.map(|(&edge, symbol)| format!(" |{}| {symbol}", rounded(edge).unwrap_or(edge)));
    symbols[0].to_string() + &String::from_iter(steps)
}
