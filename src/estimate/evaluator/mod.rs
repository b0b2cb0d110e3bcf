//! Turns schemes into rows and warnings. Every operation's figures on a source come from here.

mod count;
mod weighted;

use super::array::{ArrayUnderTest, SensorWorth, check_no_target};
use super::logit_distribution::LogitDistribution;
use super::method::Method;
use super::row::{Row, log10};
use super::scheme::{
    Bound, CutChoice, Expected, KindUnderTest, OneBit, Scheme, SharedUnderTest, Weighted,
};
use super::simulate::{Experiment, Simulation, simulate};
use super::sizing::fewest_sensors;
use crate::design::array::guessing_warning;
use crate::design::{Design, Family, Quantizer, System, Task, check_features};
use crate::engine::Engine;
use crate::error::{Result, require};
use crate::math::LogProb;
use crate::math::count_rule::CountRule;
use crate::math::counted::CountedErrors;
use crate::math::goal::Goal;
use crate::math::link::{Link, LinkChanges};
use crate::math::weighted::WeightedRule;
use crate::options::{K, NETWORK, QUANTIZER_LEARNED};
use crate::warning::Warning;
use rayon::prelude::*;
use std::slice::from_mut;

/// The number of rows whose networks are held and summed together.
const ROWS_AT_ONCE: usize = 4096;
/// A long list of sizes is simulated in parts, whenever this many simulations are pending.
const MOST_PENDING: usize = 1024;
/// A false-alarm rate breaks its limit only beyond this factor, which allows for the kernels' rounding.
const LIMIT_SLACK: f64 = 1.001;

/// What to compute on one source.
pub struct Evaluator<'a> {
    /// The source under test, and the settings that give the goal, the seed and the rows' labels.
    pub task: &'a Task,
    /// The numbers of sensors. With none, each scheme gets the fewest that reach the target.
    pub sizes: &'a [u32],
    /// The sizes to simulate, in rising order.
    pub simulated: &'a [u32],
    pub log10_target_error: Option<f64>,
    pub simulation: Simulation,
}

/// What an [`Evaluator`] found.
#[derive(Default)]
pub struct Evaluated {
    /// The rows, by size and then by scheme.
    pub rows: Vec<Row>,
    /// For an array, what each sensor adds.
    pub sensors: Vec<SensorWorth>,
    pub warnings: Vec<Warning>,
    /// The simulations of one-bit rows that [`Evaluated::simulate_all`] has yet to run, in the rows' order.
    pending: Vec<(Method, Experiment)>,
}

impl Evaluated {
    /// Adds the rows of another evaluation after these.
    pub fn append(&mut self, mut other: Self) {
        self.rows.append(&mut other.rows);
        self.warnings.append(&mut other.warnings);
        self.pending.append(&mut other.pending);
    }

    /// Runs the pending simulations of `all` together, so that they share each call of the engine, and
    /// enters the results in their rows.
    pub fn simulate_all(
        engine: &mut dyn Engine,
        simulation: &Simulation,
        all: &mut [Self],
    ) -> Result<()> {
        let pending = all.iter().flat_map(|evaluated| &evaluated.pending);
        let experiments = Vec::from_iter(pending.map(|(_, experiment)| experiment));
        let mut results = simulate(engine, simulation, &experiments)?;
        // Pending rows are among the latest, so they are looked for from the end.
        for evaluated in all.iter_mut().rev() {
            let mut rows = evaluated.rows.iter_mut().rev();
            for (method, experiment) in evaluated.pending.drain(..).rev() {
                let row = rows.find(|row| row.method == method && row.k == experiment.rule.k);
                if let Some((row, simulated)) = row.zip(results.pop().flatten()) {
                    row.set_simulated(simulated);
                }
            }
        }
        Ok(())
    }
}

/// The fewest sensors that reach the target.
#[derive(Default)]
struct Needed {
    estimate: Option<u32>,
    /// On a recording, the fewest for which the upper end of the error's interval reaches it.
    upper_end: Option<u32>,
    /// Under a correlation, the cost that no number of sensors gets below.
    floor: Option<LogProb>,
}

/// One row to compute.
struct RowRequest<'a> {
    scheme: &'a Scheme<'a>,
    k: u32,
}

impl Evaluator<'_> {
    /// A saved design on the task's source, under the task's goal. On a network, each of the design's
    /// kinds observes the row at its index. On any other source, they all observe that. A kind keeps its
    /// own link, but for what its row or else `changes` gives.
    pub fn design(
        &self,
        engine: &mut dyn Engine,
        design: &Design,
        quantizers: &[Quantizer],
        changes: LinkChanges,
    ) -> Result<Evaluated> {
        let tuned = design.system(Quantizer::Tuned);
        if tuned.is_array() {
            return self.array(tuned, quantizers);
        }
        if let Some(state) = self.task.settings.shared_state() {
            require!(
                quantizers.iter().all(|&quantizer| design.system(quantizer).deployment().is_some()),
                "{} takes a quantizer that cuts, and this one dithers; leave out {QUANTIZER_LEARNED}",
                state.option()
            );
        }
        let source = &self.task.source;
        source.recording().map(|recording| recording.check_complete()).transpose()?;
        let kinds = source.sensor_network().map(|network| network.kinds());
        require!(
            kinds.is_none() || design.is_weighted(),
            "the design is for identical sensors; evaluate it on a model or a recording, or train it with {NETWORK}"
        );
        require!(
            kinds.is_none_or(|kinds| kinds.len() == tuned.groups.len()),
            "the design has {} kinds of sensor; give the network as many rows",
            tuned.groups.len()
        );
        // Both of a design's quantizers have the same encoders, and so the same logits.
        let mut logits = Vec::new();
        let mut links = Vec::new();
        for (index, group) in tuned.groups.iter().enumerate() {
            let kind = kinds.map(|kinds| &kinds[index]);
            let source = kind.map_or(source, |kind| &kind.source);
            check_features(&group.features, source.features())?;
            logits.extend(
                group.quantizer.encoder().map(|encoder| LogitDistribution::new(encoder, source)),
            );
            let link = group.link.changed_by(changes);
            links.push(kind.map_or(link, |kind| link.with_flip(kind.flip).with_loss(kind.loss)));
        }
        let schemes =
            quantizers.iter().map(|&q| self.scheme(q.into(), design.system(q), &logits, &links));
        let mut evaluated = self.schemes(engine, &Vec::from_iter(schemes))?;
        Evaluated::simulate_all(engine, &self.simulation, from_mut(&mut evaluated))?;
        Ok(evaluated)
    }

    /// The scheme that keeps a system's quantizers at every K. Each group has its `logits` on the source
    /// under test, and sends over its entry of `links`. The centre is told of another flip probability, but
    /// expects the faults, losses and shared state that it was designed for.
    fn scheme<'a>(
        &self,
        method: Method,
        system: &'a System,
        logits: &'a [LogitDistribution],
        links: &[Link],
    ) -> Scheme<'a> {
        let goal = self.goal();
        if let (&Family::Count { rates }, true) =
            (&system.family, self.task.settings.is_independent())
        {
            return OneBit::of_system(method, system, rates, &logits[0], goal).into();
        }
        let mut kinds = Vec::new();
        let mut expected = Vec::new();
        let mut suits_the_goal = Goal { link: system.goal.link, ..goal } == system.goal;
        for ((group, logits), &link) in system.groups.iter().zip(logits).zip(links) {
            kinds.push(KindUnderTest::new(logits, group.levels, link));
            expected.push(group.link.with_flip(link.flip()).channel(group.levels));
            suits_the_goal &= link.flip() == group.link.flip();
        }
        let is_network = self.task.source.sensor_network().is_some();
        let shares = if is_network { self.task.shares() } else { system.counts() };
        let deployment = system
            .deployment()
            .expect("an array has no scheme, and a dithered bit no shared state");
        let conditions = system.expected_conditions(expected.clone());
        let expected = conditions.map_or(Expected::Independent(expected), Expected::Shared);
        let shared = SharedUnderTest::new(self.task, &kinds);
        let choice = CutChoice::Fixed { deployment, suits_the_goal, expected };
        Scheme::Weighted(
            Weighted { method, goal, kinds, shares, choice, detector: None, shared }.into(),
        )
    }

    /// An array's errors are counted on rows, and hold for its own sensors alone.
    fn array(&self, system: &System, quantizers: &[Quantizer]) -> Result<Evaluated> {
        let k = system.sensors();
        check_no_target(self.log10_target_error)?;
        let array = ArrayUnderTest::new(system, self.task)?;
        require!(
            self.sizes == [k],
            "an array's error holds for its own {k} sensors, and cannot be carried to another K; leave out {K}"
        );
        let counted = CountedErrors::of_scores(&array.scores());
        let mut warnings = Vec::from_iter(guessing_warning(&counted, &self.goal()));
        let false_alarm = counted.0[0].rate;
        if let Some(limit) = self.limit_broken_by(false_alarm) {
            warnings.push(Warning::LimitExceeded {
                method: "the array".into(),
                k,
                false_alarm,
                limit,
            });
        }
        let rows = quantizers.iter().map(|&quantizer| array.row(quantizer.into(), &counted));
        Ok(Evaluated {
            rows: rows.collect(),
            sensors: array.worths(&counted),
            warnings,
            pending: Vec::new(),
        })
    }

    /// A row for each scheme at each size. The caller must finish with [`Evaluated::simulate_all`].
    pub fn schemes(&self, engine: &mut dyn Engine, schemes: &[Scheme]) -> Result<Evaluated> {
        let lead = &schemes[Method::lead(schemes.iter().map(Scheme::method))];
        let mut warnings = match lead {
            Scheme::OneBit(one_bit) if lead.is_counted() => self.count_warnings(one_bit),
            Scheme::Weighted(weighted) if lead.is_counted() => {
                self.weighted_warnings(engine, weighted)?
            }
            _ => Vec::new(),
        };
        let needs = schemes.iter().map(|scheme| self.sensors_needed(engine, scheme, &mut warnings));
        let needs = needs.collect::<Result<Vec<_>>>()?;
        let mut requests = Vec::new();
        for index in 0..self.sizes.len().max(1) {
            for (scheme, needed) in schemes.iter().zip(&needs) {
                let k = self.sizes.get(index).copied().or(needed.estimate);
                requests.push(RowRequest { scheme, k: k.unwrap_or(self.task.settings.k) });
            }
        }
        let mut all = Evaluated { warnings, ..Evaluated::default() };
        for requests in requests.chunks(ROWS_AT_ONCE) {
            if all.pending.len() >= MOST_PENDING {
                Evaluated::simulate_all(engine, &self.simulation, from_mut(&mut all))?;
            }
            let mut more = self.rows(engine, requests, lead.method(), &mut all)?;
            // Taking the first rows as they are spares a copy.
            if all.rows.is_empty() { all.rows = more } else { all.rows.append(&mut more) }
        }
        let Evaluated { rows, warnings, .. } = &mut all;
        for (row, needed) in rows.iter_mut().zip(needs.iter().cycle()) {
            row.k_needed = needed.estimate;
            row.k_needed_hi = needed.upper_end;
            row.log10_floor = needed.floor.and_then(log10);
        }
        warnings.extend(self.limit_warnings(rows));
        warnings.extend(blind_warning(rows, lead.method()));
        Ok(all)
    }

    fn goal(&self) -> Goal {
        self.task.settings.goal()
    }

    fn is_simulated(&self, k: u32) -> bool {
        self.sizes.is_empty() || self.simulated.binary_search(&k).is_ok()
    }

    fn sensors_needed(
        &self,
        engine: &mut dyn Engine,
        scheme: &Scheme,
        warnings: &mut Vec<Warning>,
    ) -> Result<Needed> {
        let floor =
            if let Scheme::Weighted(weighted) = scheme { weighted.floor(engine)? } else { None };
        let mut needed = Needed { floor, ..Needed::default() };
        let Some(target) = self.log10_target_error else { return Ok(needed) };
        if let Some(warning) = Warning::of_floor(floor, target) {
            warning.add_once_to(warnings);
            return Ok(needed);
        }
        let goal = self.goal();
        let mut fewest = |bound| {
            fewest_sensors(target, scheme.trend(), |k| scheme.ln_cost(engine, &goal, k, bound))
        };
        needed.estimate = fewest(Bound::Estimate)?;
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

    /// A row for each request. Only the `lead` method's rules are warned of.
    fn rows(
        &self,
        engine: &mut dyn Engine,
        requests: &[RowRequest],
        lead: Method,
        Evaluated { warnings, pending, .. }: &mut Evaluated,
    ) -> Result<Vec<Row>> {
        let instances = requests.par_iter().filter_map(|request| match request.scheme {
            Scheme::OneBit(scheme) => Some(scheme.instance(request.k)),
            _ => None,
        });
        let count_rows = self.count_rows(engine, &instances.collect::<Vec<_>>(), pending)?;
        if count_rows.len() == requests.len() {
            return Ok(count_rows);
        }
        let mut count_rows = count_rows.into_iter();
        let mut rows: Vec<_> =
            requests.par_iter().map(|request| self.centralized_row(request)).collect();
        for index in 0..requests.len() {
            match requests[index].scheme {
                Scheme::OneBit(_) => rows[index] = count_rows.next(),
                // A weighted scheme takes all of its sizes together, at the first of them.
                Scheme::Weighted(scheme) if rows[index].is_none() => {
                    let indices = (index..requests.len())
                        .filter(|&i| requests[i].scheme.method() == scheme.method);
                    let sizes = Vec::from_iter(indices.clone().map(|i| requests[i].k));
                    let found = self.weighted_rows(engine, scheme, &sizes)?;
                    indices.zip(found.rows).for_each(|(i, row)| rows[i] = Some(row));
                    if scheme.method == lead {
                        found
                            .warnings
                            .into_iter()
                            .for_each(|warning| warning.add_once_to(warnings));
                    }
                }
                _ => {}
            }
        }
        Ok(rows.into_iter().flatten().collect())
    }

    fn centralized_row(&self, request: &RowRequest) -> Option<Row> {
        let Scheme::Centralized(centre) = request.scheme else { return None };
        let mut row = Row::new(self.task, request.scheme.method(), request.k);
        row.set_errors(centre.errors(&self.goal(), request.k));
        Some(row)
    }

    /// The false-alarm limit, if there is one and this rate breaks it.
    fn limit_broken_by(&self, false_alarm: f64) -> Option<f64> {
        self.task.settings.false_alarm_limit.filter(|limit| false_alarm > LIMIT_SLACK * limit)
    }

    /// For each way to break the false-alarm limit, names the row that breaks it the most.
    fn limit_warnings(&self, rows: &[Row]) -> Vec<Warning> {
        let Some(limit) = self.goal().false_alarm_limit else { return Vec::new() };
        let mut breaches = Vec::from_iter(
            rows.iter().filter(|row| self.limit_broken_by(false_alarm(row)).is_some()),
        );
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

/// A warning if a rule that this `method` chose for one-bit sensors ignores the bits.
fn blind_warning(rows: &[Row], method: Method) -> Option<Warning> {
    let chosen = rows.iter().filter(|row| row.method == method && !method.has_fixed_rule());
    blindness(chosen.filter_map(Row::count_rule))
}

/// A warning for the first of `rules` that ignores the bits.
pub fn blindness(mut rules: impl Iterator<Item = CountRule>) -> Option<Warning> {
    rules
        .find(CountRule::is_blind)
        .map(|CountRule { k, threshold }| Warning::Blind { k, threshold })
}

/// A warning if the `rule` ignores the symbols. It speaks of the count that would do the same.
pub fn weighted_blindness(rule: &WeightedRule) -> Option<Warning> {
    let k = rule.is_blind().then(|| rule.weights.sensors() as u32)?;
    Some(Warning::Blind { k, threshold: if rule.threshold == 0 { 0 } else { k + 1 } })
}
