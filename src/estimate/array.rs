//! An array's errors, counted on rows, and what each of its sensors adds.

use super::evaluator::{Evaluated, Evaluator};
use super::method::Method;
use super::row::{Row, rounded};
use crate::design::ArrayDesign;
use crate::design::Quantizer;
use crate::design::array::{ArrayRule, SimulatedLink, doubt, score_of};
use crate::error::{Error, Result, require};
use crate::math::counted::CountedErrors;
use crate::math::goal::Goal;
use crate::math::weighted::symbols::bits;
use crate::source::Recording;
use crate::warning::Warning;
use rayon::prelude::*;
use serde::Serialize;

/// What an array loses when one sensor falls silent, with the rule unchanged.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SensorWorth {
    /// The name of its column.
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
    /// Its quantizer: symbols, with the readings at which they change between them.
    pub quantizer: String,
}

pub fn check_no_target(log10_target_error: Option<f64>) -> Result<()> {
    require!(
        log10_target_error.is_none(),
        "an array's error holds for its own sensors, and cannot be carried to another K; leave out --target-error"
    );
    Ok(())
}

/// A share of counted rows, without the last digits, which are rounding alone.
fn share(value: f64) -> f64 {
    const SCALE: f64 = 1e12;
    // Adding zero turns −0 into 0.
    (value * SCALE).round() / SCALE + 0.0
}

/// An array on the rows that it is tested on.
pub struct ArrayUnderTest<'a> {
    /// With its sensors in the order of the rows' columns.
    rule: ArrayRule,
    rows: &'a Recording,
    goal: Goal,
    link: SimulatedLink,
}

impl<'a> ArrayUnderTest<'a> {
    pub fn new(design: &ArrayDesign, task: &'a crate::design::Task) -> Result<Self> {
        let Some(rows) = task.source.recording().filter(|rows| rows.sensors().is_some()) else {
            return Err(Error::input(
                "an array's error is counted on simultaneous readings; give a recording with a column for each of its sensors",
            ));
        };
        let goal = task.settings.goal();
        require!(
            goal.false_alarm_limit == design.settings.false_alarm_limit,
            "an array's threshold was placed on its training rows; for another --pfa, train it again"
        );
        let places = design.places_among(rows.columns())?;
        let rule = design.for_prior(goal.prior).rule_at(&places);
        let channel = goal.link.channel(design.settings.levels);
        let link = SimulatedLink { channel, stream: task.stream().named("link") };
        Ok(Self { rule, rows, goal, link })
    }

    pub fn scores(&self) -> [Vec<i32>; 2] {
        self.rule.scores(self.rows, &self.link)
    }

    /// For each sensor, the share of a hypothesis's rows that are wrong without it.
    fn rates_without(&self, hypothesis: usize) -> Vec<f64> {
        let none = || vec![0u32; self.rule.sensors.len()];
        let indices = (0..self.rows.rows()[hypothesis]).into_par_iter().with_min_len(256);
        let received =
            indices.map(|index| self.rule.received(self.rows, hypothesis, index, &self.link));
        let parts = received.fold(none, |mut wrong, symbols| {
            let whole = self.rule.sums(symbols.clone());
            for ((wrong, sensor), symbol) in wrong.iter_mut().zip(&self.rule.sensors).zip(symbols) {
                let mut sums = whole;
                sensor.add_to(&mut sums, symbol, -1);
                *wrong += u32::from((score_of(&sums) >= 0) != (hypothesis == 1));
            }
            wrong
        });
        let wrong = parts.reduce(none, |a, b| a.iter().zip(b).map(|(a, b)| a + b).collect());
        wrong.iter().map(|&wrong| f64::from(wrong) / self.rows.rows()[hypothesis] as f64).collect()
    }

    fn worths(&self, whole: f64) -> Vec<SensorWorth> {
        let [false_alarms, misses] = [0, 1].map(|h| self.rates_without(h));
        let counts = self.rows.rows();
        let mut silent = vec![0.0; self.rule.sensors.len()];
        for row in (0..2).flat_map(|h| (0..counts[h]).map(move |row| self.rows.row(h, row))) {
            silent.iter_mut().zip(row).for_each(|(silent, x)| *silent += f64::from(!x.is_finite()));
        }
        let each = self.rule.sensors.iter().enumerate().map(|(index, sensor)| {
            let without =
                (1.0 - self.goal.prior) * false_alarms[index] + self.goal.prior * misses[index];
            let steps =
                sensor.edges.iter().zip(&sensor.symbols[1..]).map(|(edge, symbol)| {
                    format!(" |{}| {symbol}", rounded(*edge).unwrap_or(*edge))
                });
            SensorWorth {
                sensor: self.rows.columns()[index].clone(),
                pe_without: share(without),
                pe_added: share(without - whole),
                pfa_without: share(false_alarms[index]),
                pmiss_without: share(misses[index]),
                silent_share: share(silent[index] / (counts[0] + counts[1]) as f64),
                quantizer: sensor.symbols[0].to_string() + &String::from_iter(steps),
            }
        });
        each.collect()
    }
}

impl Evaluator<'_> {
    pub(super) fn array_design(
        &self,
        design: &ArrayDesign,
        quantizers: &[Quantizer],
    ) -> Result<Evaluated> {
        let k = design.settings.k;
        check_no_target(self.log10_target_error)?;
        let array = ArrayUnderTest::new(design, self.task)?;
        require!(
            self.sizes == [k],
            "an array's error holds for its own {k} sensors, and cannot be carried to another K; leave out --k"
        );
        let goal = array.goal;
        let counted = CountedErrors::of_scores(&array.scores());
        let mut row = Row::new(self.task, Method::Tuned, k);
        row.bits = Some(k * bits(design.settings.levels));
        row.set_measured(design.fusion, &counted, goal.prior);
        // As with any counted rate, half a count keeps a clean run from claiming zero.
        let [false_alarm, miss] = counted.0.map(|own| own.rate.max(0.5 / own.rows as f64).ln());
        row.set_errors(goal.combine(false_alarm, miss));
        row.set_interval([0, 1].map(|end| {
            let [false_alarm, miss] = counted.0.map(|own| own.interval[end].ln());
            goal.combine(false_alarm, miss)
        }));
        [row.log10_pe_lo, row.log10_pe_hi] =
            counted.interval(goal.prior).map(|end| rounded(end.log10()));

        let mut warnings = Vec::from_iter(doubt(&counted, &goal));
        let false_alarm = counted.0[0].rate;
        if let Some(limit) = goal.false_alarm_limit.filter(|&limit| false_alarm > limit) {
            warnings.push(Warning::LimitExceeded {
                method: "the array".into(),
                k,
                false_alarm,
                limit,
            });
        }
        let method = |quantizer| {
            if quantizer == Quantizer::Learned { Method::Learned } else { Method::Tuned }
        };
        let rows =
            quantizers.iter().map(|&quantizer| Row { method: method(quantizer), ..row.clone() });
        Ok(Evaluated {
            rows: rows.collect(),
            sensors: array.worths(counted.total(goal.prior)),
            warnings,
        })
    }
}
