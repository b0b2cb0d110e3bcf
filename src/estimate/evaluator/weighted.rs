//! The evaluator's rows and warnings for networks whose centre adds weights.

use super::{Evaluated, Evaluator, weighted_blindness};
use crate::design::cuts::levels::networks_at_once;
use crate::design::{BitRule, Fusion};
use crate::engine::Engine;
use crate::error::Result;
use crate::estimate::row::Row;
use crate::estimate::scheme::{Weighted, WeightedInstance};
use crate::estimate::simulate::weighted::{self, WeightedExperiment};
use crate::estimate::symbol_estimate::End;
use crate::math::Rate;
use crate::math::count_rule::CountRule;
use crate::math::goal::Errors;
use crate::math::weighted::symbols::bits;
use crate::warning::Warning;

impl Evaluator<'_> {
    /// One row for each of `sizes`, and a warning of the first rule that ignores the symbols.
    pub(super) fn weighted_rows(
        &self,
        engine: &mut dyn Engine,
        scheme: &Weighted,
        sizes: &[u32],
    ) -> Result<Evaluated> {
        let mut all = Evaluated::default();
        for sizes in sizes.chunks(networks_at_once(scheme.kinds.len())) {
            let instances = scheme.instances(engine, sizes)?;
            let errors = scheme.errors(engine, &instances)?;
            let mut intervals = Vec::new();
            if scheme.is_counted() {
                let best = scheme.errors_at(engine, &instances, End::Best)?;
                intervals.extend(best.into_iter().zip(scheme.errors_at(
                    engine,
                    &instances,
                    End::Worst,
                )?));
            }
            for (index, (instance, exact)) in instances.iter().zip(errors).enumerate() {
                let mut row = self.weighted_row(scheme, instance, exact);
                intervals.get(index).into_iter().for_each(|&ends| row.set_interval(ends.into()));
                if self.is_simulated(row.k) {
                    let stream =
                        self.task.stream().named(&scheme.method.to_string()).with(row.k.into());
                    let experiment = WeightedExperiment { scheme, instance, exact, stream };
                    let simulated = weighted::simulate(engine, &self.simulation, &experiment)?;
                    simulated.into_iter().for_each(|simulated| row.set_simulated(simulated));
                }
                if all.warnings.is_empty() && !scheme.method.has_fixed_rule() {
                    all.warnings.extend(weighted_blindness(&instance.rule));
                }
                all.rows.push(row);
            }
        }
        Ok(all)
    }

    fn weighted_row(&self, scheme: &Weighted, instance: &WeightedInstance, errors: Errors) -> Row {
        let WeightedInstance { rule, cuts, .. } = instance;
        let k = rule.weights.sensors() as u32;
        let mut row = Row::new(self.task, scheme.method, k);
        row.threshold = Some(rule.threshold);
        row.set_errors(errors);
        // On a model the probabilities are exact, so the interval is the figure itself.
        [row.log10_pe_lo, row.log10_pe_hi] = [row.log10_pe; 2];
        let levels = scheme.kinds[0].levels;
        row.levels = scheme.kinds.iter().all(|kind| kind.levels == levels).then_some(levels);
        let loss = scheme.kinds[0].link.loss();
        row.loss = scheme.kinds.iter().all(|kind| kind.link.loss() == loss).then_some(loss);
        if levels == 2 && self.task.source.sensor_network().is_none() {
            let [zero, one] = [0, 1].map(|symbol| instance.symbols[0].sent[symbol]);
            let mut rates = [0, 1].map(|h| Rate { ln_one: one[h], ln_zero: zero[h] });
            if let Some(shared) =
                scheme.shared.as_ref().filter(|shared| shared.conditions.state.moves_snrs())
            {
                rates[1] = shared.network(instance).mean_rate_under_h1();
            }
            row.set_rates(rates);
        }
        let kinds = scheme.kinds.iter().zip(rule.weights.iter());
        row.bits = Some(kinds.map(|(kind, (count, _))| count * bits(kind.levels)).sum());
        if let [only] = &scheme.kinds[..] {
            let only_counts = scheme.shared.is_some() && rule.as_count().is_some();
            let weights = Vec::from_iter(rule.weights.symbols().iter().map(u32::to_string));
            row.weights = (!only_counts).then(|| weights.join(" "));
            let simultaneous = only.logits.simultaneous().filter(|rows| rows.sensors() == k);
            if let Some(rows) = simultaneous {
                let errors =
                    rows.weighted_errors(&cuts[0], &only.channel, rule, self.task.stream());
                row.set_measured(Fusion::Count, &errors, scheme.goal.prior);
            }
        }
        row
    }

    /// The ways in which a recording is too small, or its rows or sensors not independent, as each
    /// kind's middle cut shows them.
    pub(super) fn weighted_warnings(
        &self,
        engine: &mut dyn Engine,
        scheme: &Weighted,
    ) -> Result<Vec<Warning>> {
        let mut warnings = Vec::new();
        let instance = scheme.instances(engine, &[self.task.settings.k])?.remove(0);
        for (kind, cuts) in scheme.kinds.iter().zip(&instance.cuts) {
            let bit = BitRule::Cut(cuts[cuts.len() / 2]);
            let mut found = Vec::from_iter(kind.logits.warning());
            found.extend(kind.logits.rates(bit).warning());
            if let Some(rows) = kind.logits.simultaneous() {
                let rule = CountRule::majority(rows.sensors());
                found.extend(rows.observe(bit, &scheme.goal, rule, self.task.stream()).warnings);
            }
            // A broken prediction would be that of the one bit, which no row shows.
            found.retain(|warning| !matches!(warning, Warning::PredictionBroken { .. }));
            if scheme.shared.is_some() {
                let assumed = self.task.settings.correlation.values();
                let rows = kind.logits.simultaneous();
                found.extend(
                    rows.and_then(|rows| rows.other_correlation(cuts[cuts.len() / 2], assumed)),
                );
                found.retain(|warning| !matches!(warning, Warning::CorrelatedSensors { .. }));
            }
            found.into_iter().for_each(|warning| warning.add_once_to(&mut warnings));
        }
        Ok(warnings)
    }
}
