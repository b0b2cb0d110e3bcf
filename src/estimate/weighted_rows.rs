//! The evaluator's rows and warnings for networks whose centre adds weights.

use super::evaluator::{Evaluated, Evaluator};
use super::logit_distribution::LogitDistribution;
use super::row::Row;
use super::scheme::Scheme;
use super::simulate::weighted::{self, KindToDraw, WeightedExperiment};
use super::symbol_estimate::End;
use super::weighted::{CutChoice, KindUnderTest, Weighted, WeightedSystem};
use crate::design::cuts::levels::networks_at_once;
use crate::design::{BitRule, Fusion, Quantizer, WeightedDesign, check_features};
use crate::engine::Engine;
use crate::error::{Result, require};
use crate::math::count_rule::CountRule;
use crate::math::goal::{Errors, Goal};
use crate::math::weighted::symbols::bits;
use crate::warning::Warning;

impl Evaluator<'_> {
    /// On a network, each of the design's kinds observes the row in its place. On any other source,
    /// they all observe that. A `flip` replaces that of every kind whose row has none.
    pub(super) fn weighted_design(
        &self,
        engine: &mut dyn Engine,
        design: &WeightedDesign,
        quantizers: &[Quantizer],
        flip: Option<f64>,
    ) -> Result<Evaluated> {
        let rows = self.task.source.sensor_network().map(|network| network.kinds());
        require!(
            rows.is_none_or(|rows| rows.len() == design.kinds.len()),
            "the design has {} kinds of sensor; give the network as many rows",
            design.kinds.len()
        );
        let goal = self.goal();
        let mut logits = Vec::new();
        let mut flips = Vec::new();
        for (index, kind) in design.kinds.iter().enumerate() {
            let row = rows.map(|rows| &rows[index]);
            let source = row.map_or(&self.task.source, |row| &row.source);
            check_features(&kind.features, source.features())?;
            logits.push(LogitDistribution::new(&kind.encoder, source));
            flips.push(row.and_then(|row| row.flip).or(flip).unwrap_or(kind.flip));
        }
        let suits_the_goal = Goal { link: design.settings.link(), ..goal }
            == design.settings.goal()
            && design.kinds.iter().zip(&flips).all(|(kind, &flip)| kind.flip == flip);
        let schemes = quantizers.iter().map(|&quantizer| {
            let kinds = design.kinds.iter().zip(&logits).zip(&flips);
            Scheme::Weighted(Box::new(Weighted {
                method: quantizer.into(),
                goal,
                kinds: kinds
                    .map(|((kind, logits), &flip)| KindUnderTest {
                        logits,
                        levels: kind.levels(),
                        channel: goal.link.with_flip(flip).channel(kind.levels()),
                    })
                    .collect(),
                shares: if rows.is_some() { self.task.shares() } else { design.counts() },
                choice: CutChoice::Fixed { deployment: design.deployment(), suits_the_goal },
                detector: None,
            }))
        });
        self.schemes(engine, &Vec::from_iter(schemes))
    }

    /// One row for each of `sizes`, and a warning of the first rule that ignores the symbols.
    pub(super) fn weighted_rows(
        &self,
        engine: &mut dyn Engine,
        scheme: &Weighted,
        sizes: &[u32],
    ) -> Result<Evaluated> {
        let mut all = Evaluated::default();
        for sizes in sizes.chunks(networks_at_once(scheme.kinds.len())) {
            let systems = scheme.systems(engine, sizes)?;
            let errors = scheme.errors(engine, &systems)?;
            let mut rows = Vec::from_iter(
                systems
                    .iter()
                    .zip(&errors)
                    .map(|(system, &errors)| self.weighted_row(scheme, system, errors)),
            );
            if scheme.is_counted() {
                let best = scheme.errors_at(engine, &systems, End::Best)?;
                let worst = scheme.errors_at(engine, &systems, End::Worst)?;
                rows.iter_mut()
                    .zip(best.into_iter().zip(worst))
                    .for_each(|(row, ends)| row.set_interval(ends.into()));
            }
            for ((row, system), &exact) in rows.iter_mut().zip(&systems).zip(&errors) {
                if self.is_simulated(row.k) {
                    let simulated = weighted::simulate(
                        engine,
                        &scheme.goal,
                        &self.simulation,
                        &self.experiment(scheme, system, exact),
                    )?;
                    simulated.into_iter().for_each(|simulated| row.set_simulated(simulated));
                }
                if system.rule.is_blind() && all.warnings.is_empty() {
                    all.warnings.push(Warning::Blind {
                        k: row.k,
                        threshold: if system.rule.threshold == 0 { 0 } else { row.k + 1 },
                    });
                }
            }
            all.rows.append(&mut rows);
        }
        Ok(all)
    }

    fn weighted_row(&self, scheme: &Weighted, system: &WeightedSystem, errors: Errors) -> Row {
        let WeightedSystem { rule, cuts, .. } = system;
        let k = rule.weights.sensors() as u32;
        let mut row = Row::new(self.task, scheme.method, k);
        row.threshold = Some(rule.threshold);
        row.set_errors(errors);
        // On a model the chances are exact, so the interval is the figure itself.
        row.log10_pe_lo = row.log10_pe;
        row.log10_pe_hi = row.log10_pe;
        let levels = scheme.kinds[0].levels;
        row.levels = scheme.kinds.iter().all(|kind| kind.levels == levels).then_some(levels);
        row.bits = Some(
            scheme
                .kinds
                .iter()
                .zip(rule.weights.iter())
                .map(|(kind, (count, _))| count * bits(kind.levels))
                .sum(),
        );
        if let [only] = &scheme.kinds[..] {
            row.weights =
                Some(Vec::from_iter(rule.weights.symbols().iter().map(u32::to_string)).join(" "));
            let simultaneous = only.logits.simultaneous().filter(|rows| rows.sensors() == k);
            if let Some(rows) = simultaneous {
                let errors =
                    rows.weighted_errors(&cuts[0], &only.channel, rule, self.task.stream());
                row.set_measured(Fusion::Count, &errors, scheme.goal.prior);
            }
        }
        row
    }

    fn experiment<'a>(
        &self,
        scheme: &'a Weighted,
        system: &'a WeightedSystem,
        exact: Errors,
    ) -> WeightedExperiment<'a> {
        let kinds = scheme.kinds.iter().zip(&system.cuts).map(|(kind, cuts)| KindToDraw {
            logits: kind.logits,
            cuts,
            channel: &kind.channel,
        });
        WeightedExperiment {
            kinds: kinds.collect(),
            rule: &system.rule,
            pmfs: &system.pmfs,
            exact,
            stream: self
                .task
                .stream()
                .named(&scheme.method.to_string())
                .with(system.pmfs.sensors()),
        }
    }

    /// The ways in which a recording is too small, or its rows or sensors not independent, as each
    /// kind's middle cut shows them.
    pub(super) fn weighted_warnings(
        &self,
        engine: &mut dyn Engine,
        scheme: &Weighted,
    ) -> Result<Vec<Warning>> {
        let mut warnings = Vec::new();
        let system = scheme.systems(engine, &[self.task.settings.k])?.remove(0);
        for (kind, cuts) in scheme.kinds.iter().zip(&system.cuts) {
            let bit = BitRule::Cut(cuts[cuts.len() / 2]);
            let mut own = Vec::from_iter(
                kind.logits.warning().into_iter().chain(kind.logits.rates(bit).warning()),
            );
            if let Some(rows) = kind.logits.simultaneous() {
                own.extend(
                    rows.observe(
                        bit,
                        &scheme.goal,
                        CountRule::majority(rows.sensors()),
                        self.task.stream(),
                    )
                    .warnings,
                );
            }
            // A broken prediction would be that of the one bit, which no row shows.
            own.retain(|warning| !matches!(warning, Warning::PredictionBroken { .. }));
            own.into_iter().for_each(|warning| warning.add_once_to(&mut warnings));
        }
        Ok(warnings)
    }
}
