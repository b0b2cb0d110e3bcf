//! Turns schemes into rows and warnings. Every operation's figures on a source come from here.

use super::array::SensorWorth;
use super::exact::{self, DetectorQuery, FusionQuery};
use super::logit_distribution::LogitDistribution;
use super::method::Method;
use super::row::Row;
use super::scheme::{Bound, OneBit, Scheme};
use super::simulate::{Experiment, Simulation, simulate};
use super::sizing::fewest_sensors;
use super::system::System;
use crate::design::{Design, Form, Fusion, Quantizer, Task, check_features};
use crate::engine::Engine;
use crate::error::{Result, require};
use crate::math::count_rule::CountRule;
use crate::math::goal::{Errors, Goal};
use crate::warning::Warning;
use rayon::prelude::*;

/// The detector's KL divergence costs K terms, so above this only a few sizes get it.
const DIVERGENCE_FOR_EVERY_K: u32 = 2000;
/// Systems that are held and summed together.
const SYSTEMS_AT_ONCE: usize = 4096;

pub struct Evaluator<'a> {
    /// It gives the rows' labels, the goal and the randomness.
    pub task: &'a Task,
    /// With none, each scheme gets the fewest sensors that reach the target.
    pub sizes: &'a [u32],
    /// Those among `sizes` to simulate, rising.
    pub simulated: &'a [u32],
    pub log10_target_error: Option<f64>,
    pub simulation: Simulation,
}

#[derive(Default)]
pub struct Evaluated {
    /// By size, and then by scheme.
    pub rows: Vec<Row>,
    /// Of an array.
    pub sensors: Vec<SensorWorth>,
    pub warnings: Vec<Warning>,
}

/// The fewest sensors that reach the target.
#[derive(Default)]
struct Needed {
    estimate: Option<u32>,
    /// On a recording.
    upper_end: Option<u32>,
}

/// One row to compute.
struct Wanted<'a, 'b> {
    scheme: &'a Scheme<'b>,
    k: u32,
}

impl Evaluator<'_> {
    /// A saved design on the task's source, under the task's goal. Kinds with links of their own keep
    /// them, unless a `flip` is given.
    pub fn design(
        &self,
        engine: &mut dyn Engine,
        design: &Design,
        quantizers: &[Quantizer],
        flip: Option<f64>,
    ) -> Result<Evaluated> {
        if let Some(recording) = self.task.source.recording().filter(|_| design.array().is_none()) {
            recording.check_complete()?;
        }
        let design = match &design.0 {
            Form::Array(design) => return self.array_design(design, quantizers),
            Form::Count(design) => design,
            Form::Weighted(design) => {
                return self.weighted_design(engine, design, quantizers, flip);
            }
        };
        require!(
            self.task.source.sensor_network().is_none(),
            "the design is for identical sensors; evaluate it on a model or a recording, or train it with --network"
        );
        check_features(&design.features, self.task.source.features())?;
        let logits = LogitDistribution::new(&design.encoder, &self.task.source);
        let schemes = quantizers.iter().map(|&quantizer| {
            Scheme::from(OneBit::of_design(design, quantizer, &logits, &self.goal()))
        });
        self.schemes(engine, &Vec::from_iter(schemes))
    }

    pub fn schemes(&self, engine: &mut dyn Engine, schemes: &[Scheme]) -> Result<Evaluated> {
        let lead = &schemes[Method::lead(schemes.iter().map(Scheme::method))];
        let mut warnings = match lead {
            Scheme::OneBit(lead) => self.recording_warnings(lead),
            Scheme::Weighted(weighted) if lead.is_counted() => {
                self.weighted_warnings(engine, weighted)?
            }
            _ => Vec::new(),
        };
        let needs = schemes.iter().map(|scheme| self.sensors_needed(engine, scheme, &mut warnings));
        let needs = needs.collect::<Result<Vec<_>>>()?;
        let mut wanted = Vec::new();
        for place in 0..self.sizes.len().max(1) {
            for (scheme, needed) in schemes.iter().zip(&needs) {
                let k = self.sizes.get(place).copied().or(needed.estimate);
                wanted.push(Wanted { scheme, k: k.unwrap_or(self.task.settings.k) });
            }
        }
        let mut rows = Vec::new();
        for wanted in wanted.chunks(SYSTEMS_AT_ONCE) {
            let mut more = self.rows(engine, wanted, lead.method(), &mut warnings)?;
            if rows.is_empty() { rows = more } else { rows.append(&mut more) }
        }
        for (row, needed) in rows.iter_mut().zip(needs.iter().cycle()) {
            row.k_needed = needed.estimate;
            row.k_needed_hi = needed.upper_end;
        }
        warnings.extend(self.limit_warnings(&rows));
        warnings.extend(blind_warning(&rows, lead.method()));
        Ok(Evaluated { rows, warnings, ..Evaluated::default() })
    }

    pub(super) fn goal(&self) -> Goal {
        self.task.settings.goal()
    }

    pub(super) fn is_simulated(&self, k: u32) -> bool {
        self.sizes.is_empty() || self.simulated.binary_search(&k).is_ok()
    }

    fn sensors_needed(
        &self,
        engine: &mut dyn Engine,
        scheme: &Scheme,
        warnings: &mut Vec<Warning>,
    ) -> Result<Needed> {
        let Some(target) = self.log10_target_error else { return Ok(Needed::default()) };
        let goal = self.goal();
        let mut fewest = |bound| {
            fewest_sensors(target, scheme.trend(), |k| scheme.ln_cost(engine, &goal, k, bound))
        };
        let mut needed = Needed { estimate: fewest(Bound::Estimate)?, upper_end: None };
        if needed.estimate.is_none() {
            Warning::TargetUnreached.add_once_to(warnings);
        } else if scheme.is_counted() {
            if scheme.cuts_anew() {
                Warning::LuckySize.add_once_to(warnings);
            }
            needed.upper_end = fewest(Bound::UpperEnd)?;
            if needed.upper_end.is_none() {
                Warning::TargetUncertain.add_once_to(warnings);
            }
        }
        Ok(needed)
    }

    /// Each weighted scheme takes all of its sizes together.
    fn rows(
        &self,
        engine: &mut dyn Engine,
        wanted: &[Wanted],
        lead: Method,
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<Row>> {
        let one_bit = self.one_bit_rows(engine, wanted)?;
        if one_bit.len() == wanted.len() {
            return Ok(one_bit);
        }
        let mut one_bit = one_bit.into_iter();
        let mut rows: Vec<_> =
            wanted.par_iter().map(|wanted| self.centralized_row(wanted)).collect();
        for place in 0..wanted.len() {
            match wanted[place].scheme {
                Scheme::OneBit(_) => rows[place] = one_bit.next(),
                Scheme::Weighted(scheme) if rows[place].is_none() => {
                    let places = (place..wanted.len())
                        .filter(|&other| wanted[other].scheme.method() == scheme.method);
                    let found = self.weighted_rows(
                        engine,
                        scheme,
                        &Vec::from_iter(places.clone().map(|place| wanted[place].k)),
                    )?;
                    places.zip(found.rows).for_each(|(place, row)| rows[place] = Some(row));
                    let own = found.warnings.into_iter().filter(|_| scheme.method == lead);
                    own.for_each(|warning| warning.add_once_to(warnings));
                }
                _ => {}
            }
        }
        Ok(rows.into_iter().flatten().collect())
    }

    /// The one-bit schemes share each call of the engine.
    fn one_bit_rows(&self, engine: &mut dyn Engine, wanted: &[Wanted]) -> Result<Vec<Row>> {
        let one_bit =
            wanted.par_iter().filter_map(|wanted| Some(wanted.scheme.one_bit()?.system(wanted.k)));
        let systems: Vec<_> = one_bit.collect();
        let errors = self.exact_errors(engine, &systems)?;
        let model = self.task.source.name();
        let each = systems.iter().zip(&errors);
        let mut rows =
            Vec::from_iter(each.map(|(system, &errors)| self.row(&model, system, errors)));
        self.add_intervals(engine, &systems, &mut rows)?;
        self.add_divergences(engine, &systems, &mut rows)?;
        self.add_simulations(engine, &systems, &errors, &mut rows)?;
        Ok(rows)
    }

    fn centralized_row(&self, wanted: &Wanted) -> Option<Row> {
        let Scheme::Centralized(centre) = wanted.scheme else { return None };
        let mut row = Row::new(self.task, Method::Centralized, wanted.k);
        row.set_errors(centre.errors(&self.goal(), wanted.k));
        Some(row)
    }

    fn exact_errors(&self, engine: &mut dyn Engine, systems: &[System]) -> Result<Vec<Errors>> {
        let goal = self.goal();
        let networks = systems.iter().filter_map(|system| {
            Some(FusionQuery { rates: system.sensors.estimate.rates, rule: system.count_rule()? })
        });
        let mut fused = exact::fuse(engine, &goal, &Vec::from_iter(networks))?.into_iter();
        // The engine sums thresholds, and the host any other rule.
        let errors = systems.iter().map(|system| {
            let on_engine = system.count_rule().and_then(|_| fused.next());
            on_engine.unwrap_or_else(|| system.errors(&goal, system.sensors.estimate.rates))
        });
        Ok(errors.collect())
    }

    fn row(&self, model: &str, system: &System, errors: Errors) -> Row {
        let sensors = &system.sensors;
        let mut row = Row::named(model.into(), self.task, system.method, sensors.count);
        row.threshold = Some(system.fusion.threshold().into());
        row.bits = Some(sensors.count);
        row.set_rates(sensors.estimate.rates);
        row.set_errors(errors);
        if !sensors.logits.is_counted() {
            // On a model the rates are exact, so the interval is the figure itself.
            row.log10_pe_lo = row.log10_pe;
            row.log10_pe_hi = row.log10_pe;
        }
        if let Some(rows) =
            sensors.logits.simultaneous().filter(|rows| rows.sensors() == sensors.count)
            && let Some(rule) = system.count_rule()
        {
            let observed = rows.observe(sensors.bit, &self.goal(), rule, self.task.stream());
            row.set_measured(Fusion::Count, &observed.errors, self.goal().prior);
        }
        row
    }

    fn add_intervals(
        &self,
        engine: &mut dyn Engine,
        systems: &[System],
        rows: &mut [Row],
    ) -> Result<()> {
        if systems.iter().all(|system| system.sensors.estimate.counts.is_none()) {
            return Ok(());
        }
        let bounded = systems.par_iter().zip(rows).filter_map(|(system, row)| {
            let rule = system.count_rule()?;
            let bounds = system.sensors.estimate.bounds()?;
            Some((row, [bounds.best, bounds.worst].map(|rates| FusionQuery { rates, rule })))
        });
        let (rows, networks): (Vec<_>, Vec<_>) = bounded.unzip();
        let ends = exact::fuse(engine, &self.goal(), networks.as_flattened())?;
        for (row, &ends) in rows.into_iter().zip(ends.as_chunks().0) {
            row.set_interval(ends);
        }
        Ok(())
    }

    fn add_divergences(
        &self,
        engine: &mut dyn Engine,
        systems: &[System],
        rows: &mut [Row],
    ) -> Result<()> {
        let mut queries = Vec::new();
        let mut owners = Vec::new();
        for (system, row) in systems.iter().zip(rows) {
            let k = system.sensors.count;
            let affordable =
                k <= DIVERGENCE_FOR_EVERY_K || k == self.task.settings.k || self.is_simulated(k);
            if let Some(detector) = system.detector.as_deref().filter(|_| affordable) {
                queries.push(DetectorQuery { detector, rates: system.sensors.estimate.rates, k });
                owners.push(row);
            }
        }
        for (row, divergence) in
            owners.into_iter().zip(exact::divergences(engine, &self.goal(), &queries)?)
        {
            row.set_divergence(divergence);
        }
        Ok(())
    }

    fn add_simulations(
        &self,
        engine: &mut dyn Engine,
        systems: &[System],
        errors: &[Errors],
        rows: &mut [Row],
    ) -> Result<()> {
        let mut experiments = Vec::new();
        let mut owners = Vec::new();
        for ((system, &exact), row) in systems.iter().zip(errors).zip(rows) {
            let Some(rule) = system.count_rule().filter(|rule| self.is_simulated(rule.k)) else {
                continue;
            };
            experiments.push(Experiment {
                rule,
                rates: system.sensors.estimate.rates,
                exact,
                sensor: system.sensors.logits.sensor(system.sensors.bit),
                stream: self.task.stream().named(&row.method.to_string()).with(rule.k.into()),
            });
            owners.push(row);
        }
        let results = simulate(engine, &self.goal(), &self.simulation, &experiments)?;
        for (row, simulated) in owners.into_iter().zip(results) {
            simulated.into_iter().for_each(|simulated| row.set_simulated(simulated));
        }
        Ok(())
    }

    /// The ways in which a recording is too small, or its rows or sensors not independent.
    fn recording_warnings(&self, scheme: &OneBit) -> Vec<Warning> {
        if !scheme.logits.is_counted() {
            return Vec::new();
        }
        let mut warnings = Vec::from_iter(scheme.logits.warning());
        warnings.extend(scheme.system(self.task.settings.k).sensors.estimate.warning());
        if let Some(rows) = scheme.logits.simultaneous() {
            let system = scheme.system(rows.sensors());
            // Any threshold shows whether the sensors are independent, so a neural detector that
            // keeps to none is stood in for by its lowest alarm.
            let rule = CountRule { k: rows.sensors(), threshold: system.fusion.threshold() };
            warnings.extend(
                rows.observe(system.sensors.bit, &self.goal(), rule, self.task.stream()).warnings,
            );
        }
        warnings
    }

    /// For each way to break the false-alarm limit, names the row that breaks it the most.
    fn limit_warnings(&self, rows: &[Row]) -> Vec<Warning> {
        let Some(limit) = self.goal().false_alarm_limit else { return Vec::new() };
        let mut breaches =
            Vec::from_iter(rows.iter().filter(|row| false_alarm(row) > 1.001 * limit));
        breaches.sort_by(|a, b| false_alarm(b).total_cmp(&false_alarm(a)));
        let mut warnings = Vec::new();
        for row in breaches {
            let Row { k, method, .. } = *row;
            let false_alarm = false_alarm(row);
            let warning = match method {
                Method::Majority => Warning::LimitIgnored { k, false_alarm, limit },
                _ if method.has_fixed_rule() => {
                    Warning::LimitOutOfReach { method: method.to_string(), k, false_alarm, limit }
                }
                _ => Warning::LimitExceeded { method: method.to_string(), k, false_alarm, limit },
            };
            warning.add_once_to(&mut warnings);
        }
        warnings
    }
}

fn false_alarm(row: &Row) -> f64 {
    row.log10_pfa.map_or(0.0, |log10| 10f64.powf(log10))
}

fn blind_warning(rows: &[Row], method: Method) -> Option<Warning> {
    let own = rows.iter().filter(|row| row.method == method && !method.has_fixed_rule());
    blindness(own.filter_map(|row| {
        Some(CountRule { k: row.k, threshold: row.gamma0.and(row.threshold)? as u32 })
    }))
}

/// A warning for the first of `rules` that ignores the bits.
pub fn blindness(mut rules: impl Iterator<Item = CountRule>) -> Option<Warning> {
    rules
        .find(CountRule::is_blind)
        .map(|CountRule { k, threshold }| Warning::Blind { k, threshold })
}
