//! The evaluator's rows and warnings for identical one-bit sensors. All their schemes share each call of
//! the engine.
//!
//! The *detector* is the centre's small MLP from the fraction of ones among the K bits to the posterior
//! of H1.

use super::Evaluator;
use crate::design::Fusion;
use crate::engine::{Engine, FusionQuery, fuse};
use crate::error::Result;
use crate::estimate::exact::{self, DetectorQuery};
use crate::estimate::method::Method;
use crate::estimate::row::Row;
use crate::estimate::scheme::{CountInstance, OneBit};
use crate::estimate::simulate::Experiment;
use crate::math::goal::Errors;
use crate::warning::Warning;
use rayon::prelude::*;

/// The detector's KL divergence costs K terms, so above this K only a few sizes get it.
const DIVERGENCE_FOR_EVERY_K: u32 = 2000;

impl Evaluator<'_> {
    /// A row for each instance. Their simulations are added to `pending`.
    pub(super) fn count_rows(
        &self,
        engine: &mut dyn Engine,
        instances: &[CountInstance],
        pending: &mut Vec<(Method, Experiment)>,
    ) -> Result<Vec<Row>> {
        let errors = self.exact_errors(engine, instances)?;
        let model = self.task.source.name();
        let each = instances.iter().zip(&errors);
        let mut rows = Vec::from_iter(
            each.map(|(instance, &errors)| self.count_row(&model, instance, errors)),
        );
        self.add_intervals(engine, instances, &mut rows)?;
        self.add_divergences(engine, instances, &mut rows)?;
        pending.extend(self.experiments(instances, &errors));
        Ok(rows)
    }

    fn exact_errors(
        &self,
        engine: &mut dyn Engine,
        instances: &[CountInstance],
    ) -> Result<Vec<Errors>> {
        let queries = instances.iter().filter_map(|instance| {
            Some(FusionQuery { rates: instance.estimate.rates, rule: instance.count_rule()? })
        });
        let mut fused = fuse(engine, &self.goal(), &Vec::from_iter(queries))?.into_iter();
        // The engine sums thresholds, and the host any other rule.
        let errors = instances.iter().map(|instance| {
            let on_engine = instance.count_rule().and_then(|_| fused.next());
            on_engine.unwrap_or_else(|| instance.errors(instance.estimate.rates))
        });
        Ok(errors.collect())
    }

    fn count_row(&self, model: &str, instance: &CountInstance, errors: Errors) -> Row {
        let (k, logits) = (instance.lowest_alarm.k, instance.scheme.logits);
        let mut row = Row::named(model.into(), self.task, instance.scheme.method, k);
        row.threshold = Some(instance.lowest_alarm.threshold.into());
        row.bits = Some(k);
        row.set_rates(instance.estimate.rates);
        row.set_errors(errors);
        if !logits.is_counted() {
            // On a model the rates are exact, so the interval is the figure itself.
            [row.log10_pe_lo, row.log10_pe_hi] = [row.log10_pe; 2];
        }
        if let Some(rows) = logits.simultaneous().filter(|rows| rows.sensors() == k)
            && let Some(rule) = instance.count_rule()
        {
            let observed = rows.observe(instance.bit, &self.goal(), rule, self.task.stream());
            row.set_measured(Fusion::Count, &observed.errors, self.goal().prior);
        }
        row
    }

    fn add_intervals(
        &self,
        engine: &mut dyn Engine,
        instances: &[CountInstance],
        rows: &mut [Row],
    ) -> Result<()> {
        if instances.iter().all(|instance| instance.estimate.counts.is_none()) {
            return Ok(());
        }
        let bounded = instances.par_iter().zip(rows).filter_map(|(instance, row)| {
            let rule = instance.count_rule()?;
            let bounds = instance.estimate.bounds()?;
            Some((row, [bounds.best, bounds.worst].map(|rates| FusionQuery { rates, rule })))
        });
        let (rows, networks): (Vec<_>, Vec<_>) = bounded.unzip();
        let ends = fuse(engine, &self.goal(), networks.as_flattened())?;
        for (row, &ends) in rows.into_iter().zip(ends.as_chunks().0) {
            row.set_interval(ends);
        }
        Ok(())
    }

    fn add_divergences(
        &self,
        engine: &mut dyn Engine,
        instances: &[CountInstance],
        rows: &mut [Row],
    ) -> Result<()> {
        let mut queries = Vec::new();
        let mut their_rows = Vec::new();
        for (instance, row) in instances.iter().zip(rows) {
            let k = instance.lowest_alarm.k;
            let affordable =
                k <= DIVERGENCE_FOR_EVERY_K || k == self.task.settings.k || self.is_simulated(k);
            if let Some(detector) = instance.detector.as_deref().filter(|_| affordable) {
                queries.push(DetectorQuery { detector, rates: instance.estimate.rates, k });
                their_rows.push(row);
            }
        }
        for (row, divergence) in
            their_rows.into_iter().zip(exact::divergences(engine, &self.goal(), &queries)?)
        {
            row.set_divergence(divergence);
        }
        Ok(())
    }

    /// The experiments of the instances that are to be simulated.
    fn experiments(
        &self,
        instances: &[CountInstance],
        errors: &[Errors],
    ) -> Vec<(Method, Experiment)> {
        let each = instances.iter().zip(errors).filter_map(|(instance, &exact)| {
            let rule = instance.count_rule().filter(|rule| self.is_simulated(rule.k))?;
            let method = instance.scheme.method;
            let experiment = Experiment {
                goal: self.goal(),
                rule,
                rates: instance.estimate.rates,
                exact,
                sensor: instance.scheme.logits.sensor(instance.bit),
                stream: self.task.stream().named(&method.to_string()).with(rule.k.into()),
            };
            Some((method, experiment))
        });
        each.collect()
    }

    /// The ways in which a recording is too small, or its rows or sensors not independent.
    pub(super) fn count_warnings(&self, scheme: &OneBit) -> Vec<Warning> {
        let mut warnings = Vec::from_iter(scheme.logits.warning());
        warnings.extend(scheme.instance(self.task.settings.k).estimate.warning());
        if let Some(rows) = scheme.logits.simultaneous() {
            // Any threshold shows whether the sensors are independent, so the lowest alarm stands in for
            // a neural detector that keeps to none.
            let CountInstance { bit, lowest_alarm, .. } = scheme.instance(rows.sensors());
            warnings
                .extend(rows.observe(bit, &self.goal(), lowest_alarm, self.task.stream()).warnings);
        }
        warnings
    }
}
