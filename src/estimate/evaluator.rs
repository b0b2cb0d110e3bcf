//! Turns networks into rows: exact errors, intervals, the detector's KL and simulation.

use super::exact;
use super::logit_law::{LogitLaw, RateEstimate};
use super::row::Row;
use super::simulate::{Experiment, Simulation, simulate};
use super::sizing::fewest_sensors;
use super::warning::{Breach, Warning};
use crate::design::{Design, NeuralDetector, Quantizer, Task};
use crate::engine::Engine;
use crate::error::Result;
use crate::math::Rates;
use crate::math::fusion::{CountRule, Errors, Goal};
use rayon::prelude::*;

/// One quantizer and rule, on one logits.
pub struct Case<'a> {
    pub method: &'a str,
    pub logits: &'a LogitLaw,
    /// `None` for the learned quantizer, which dithers.
    pub cut: Option<f64>,
    pub measured: RateEstimate,
    pub rule: CountRule,
    /// A detector whose KL divergence is wanted.
    pub detector: Option<Box<NeuralDetector>>,
    /// Errors that no threshold on the count describes.
    pub irregular: Option<Errors>,
    pub simulated: bool,
}

#[derive(Default)]
pub struct Assessment {
    pub rows: Vec<Row>,
    pub warnings: Vec<Warning>,
}

impl<'a> Case<'a> {
    pub fn new(
        method: &'a str,
        logits: &'a LogitLaw,
        cut: Option<f64>,
        measured: RateEstimate,
        rule: CountRule,
    ) -> Self {
        Self {
            method,
            logits,
            cut,
            measured,
            rule,
            detector: None,
            irregular: None,
            simulated: false,
        }
    }

    /// Lets `detector` decide in place of the rule.
    pub fn decide_by(&mut self, detector: &NeuralDetector, goal: &Goal) {
        let k = self.rule.k;
        let alarms = detector.alarms(self.rule.k);
        self.rule.threshold = alarms.first().map_or(k + 1, |counts| counts.start);
        if alarms.first().is_some_and(|counts| counts.end <= k) {
            self.irregular = Some(exact::errors_of_alarms(goal, self.measured.rates, k, &alarms));
        }
    }

    /// The logarithms of the cost, and of its interval's upper end, on the host.
    pub fn ln_cost(&self, goal: &Goal, upper_end: bool) -> f64 {
        let worst = || self.measured.corners().map(|corners| corners[1]);
        let rates =
            if upper_end { worst().unwrap_or(self.measured.rates) } else { self.measured.rates };
        goal.cost(self.irregular.unwrap_or_else(|| goal.errors(rates, self.rule))).ln()
    }
}

/// One row for each case. The task gives the rows' labels, the goal and the randomness.
pub fn assess(
    engine: &mut dyn Engine,
    task: &Task,
    simulation: &Simulation,
    cases: &[Case],
) -> Result<Vec<Row>> {
    let goal = task.settings.goal();
    let mut rows: Vec<_> =
        cases.iter().map(|case| Row::new(task, case.method, case.rule.k)).collect();
    let networks: Vec<_> = cases.iter().map(|case| (case.measured.rates, case.rule)).collect();
    let fused = exact::fuse(engine, &goal, &networks)?;
    for ((row, case), fused) in rows.iter_mut().zip(cases).zip(&fused) {
        let errors = case.irregular.unwrap_or(*fused);
        row.threshold = Some(case.rule.threshold);
        row.set_rates(case.measured.rates);
        row.set_errors(errors);
        if case.measured.counts.is_none() {
            // On a model the rates are exact, so the interval is the figure itself.
            [row.log10_pe_lo, row.log10_pe_hi] = [row.log10_pe; 2];
        }
        if let Some(rows) = case.logits.simultaneous().filter(|rows| rows.sensors() == row.k) {
            row.measured_pe = Some(rows.observe(case.cut, &goal, case.rule, task.stream()).error);
        }
    }

    let bounded = |(index, case): (usize, &Case)| {
        Some((index, case.measured.corners().filter(|_| case.irregular.is_none())?))
    };
    let corners: Vec<(usize, [Rates; 2])> =
        cases.par_iter().enumerate().filter_map(bounded).collect();
    let networks: Vec<_> =
        corners.iter().flat_map(|&(i, ends)| ends.map(|rates| (rates, cases[i].rule))).collect();
    for ((index, _), ends) in corners.iter().zip(exact::fuse(engine, &goal, &networks)?.chunks(2)) {
        rows[*index].set_interval([ends[0], ends[1]]);
    }

    let with_detector = cases.iter().enumerate();
    let (indices, detectors): (Vec<_>, Vec<_>) = with_detector
        .filter_map(|(i, case)| {
            Some((i, (case.detector.as_deref()?, case.measured.rates, case.rule.k)))
        })
        .unzip();
    for (index, divergence) in
        indices.into_iter().zip(exact::divergences(engine, &goal, &detectors)?)
    {
        rows[index].set_divergence(divergence);
    }

    let wanted = (0..cases.len()).filter(|&i| cases[i].simulated && cases[i].irregular.is_none());
    let sensors: Vec<_> = wanted.map(|i| (i, cases[i].logits.sensor(cases[i].cut))).collect();
    let points = sensors.iter().map(|(index, sensor)| {
        let Case { method, measured, rule, .. } = cases[*index];
        let stream = task.stream().named(method).with(rule.k.into());
        Experiment {
            rule,
            rates: measured.rates,
            exact: fused[*index],
            sensor: sensor.as_ref(),
            stream,
        }
    });
    for ((index, _), simulated) in
        sensors.iter().zip(simulate(engine, &goal, simulation, &points.collect::<Vec<_>>())?)
    {
        simulated.into_iter().for_each(|simulated| rows[*index].set_simulated(simulated));
    }
    Ok(rows)
}

/// What to evaluate a saved design at.
pub struct Request<'a> {
    pub quantizers: &'a [Quantizer],
    /// With none, the fewest sensors that reach the target.
    pub ks: &'a [u32],
    /// The sizes among `ks` to simulate, rising.
    pub simulated: &'a [u32],
    pub log10_target: Option<f64>,
    pub simulation: Simulation,
}

/// A design's rows on `task.source`, under the goal of `task.settings`. Its rule comes from its
/// training rates, never from the source.
pub fn evaluate(
    engine: &mut dyn Engine,
    design: &Design,
    task: &Task,
    request: &Request,
) -> Result<Assessment> {
    design.check_features(task.source.features())?;
    let goal = task.settings.goal();
    let logits = LogitLaw::new(&design.encoder, &task.source);
    let mut assessment =
        Assessment { rows: Vec::new(), warnings: Vec::from_iter(logits.warning()) };
    for &quantizer in request.quantizers {
        let method = if quantizer == Quantizer::Learned { "learned" } else { "tuned" };
        let cut = design.cut_of(quantizer);
        let measured = logits.measure(cut);
        let rule = |k| design.rule(quantizer, &goal, k);
        let mut needed = |rates: Rates, upper_end| {
            let fewest = fewest_sensors(request.log10_target?, false, |k| {
                goal.cost(goal.errors(rates, rule(k))).ln()
            });
            assessment
                .warnings
                .extend(fewest.is_none().then_some(Warning::TargetUnreached { upper_end }));
            fewest
        };
        let k_needed = needed(measured.rates, false);
        let k_needed_hi = measured
            .corners()
            .filter(|_| k_needed.is_some())
            .and_then(|ends| needed(ends[1], true));
        let case = |&k: &u32| Case {
            detector: (k == design.settings.k).then(|| design.detector(quantizer).into()),
            simulated: request.ks.is_empty() || request.simulated.binary_search(&k).is_ok(),
            ..Case::new(method, &logits, cut, measured, rule(k))
        };
        let alone = [k_needed.unwrap_or(design.settings.k)];
        let cases: Vec<_> =
            if request.ks.is_empty() { &alone[..] } else { request.ks }.iter().map(case).collect();
        let rows = assess(engine, task, &request.simulation, &cases)?;
        if Some(&quantizer) == request.quantizers.last() {
            assessment.warnings.extend(measured.warning());
            if let Some(rows) = logits.simultaneous() {
                let observed = rows.observe(cut, &goal, rule(rows.sensors()), task.stream());
                assessment.warnings.extend(observed.warnings);
            }
            assessment.warnings.extend(limit_warnings(&goal, &rows));
            let blind = cases.iter().map(|case| case.rule).find(CountRule::is_blind);
            assessment.warnings.extend(blind.map(Warning::Blind));
        }
        assessment.rows.extend(rows.into_iter().map(|row| Row { k_needed, k_needed_hi, ..row }));
    }
    assessment.warnings.dedup();
    Ok(assessment)
}

/// Names the row that breaks the goal's false-alarm limit the most: once among the methods that try
/// to keep it, and once for the majority vote, which does not.
pub fn limit_warnings(goal: &Goal, rows: &[Row]) -> Vec<Warning> {
    let (voted, others): (Vec<_>, Vec<_>) = rows.iter().partition(|row| row.method == "majority");
    let exceeded = worst_breach(goal, &others).map(Warning::LimitExceeded);
    exceeded.into_iter().chain(worst_breach(goal, &voted).map(Warning::LimitIgnored)).collect()
}

fn worst_breach(goal: &Goal, rows: &[&Row]) -> Option<Breach> {
    let limit = goal.false_alarm_limit?;
    let rates = rows.iter().filter_map(|row| Some((10f64.powf(row.log10_pfa?), row)));
    let (rate, row) = rates.max_by(|a, b| a.0.total_cmp(&b.0))?;
    (rate > 1.001 * limit).then(|| Breach { method: row.method.clone(), k: row.k, rate, limit })
}
