//! The error of sensors whose rates are known, and differ.

use super::fuse::{Fuse, FuseReport, FusedRow};
use crate::design::cuts::levels::best_rules;
use crate::design::cuts::levels::tails::{self, WeightedQuery};
use crate::device::Device;
use crate::engine::Engine;
use crate::error::{Error, Result, require};
use crate::estimate::row::{log10, rounded};
use crate::estimate::sizing::{Trend, fewest_sensors};
use crate::estimate::unequal::{self, MAX_KNOWN_KINDS};
use crate::math::goal::{Errors, Goal};
use crate::math::link::Link;
use crate::math::weighted::{Pmfs, WeightedRule, apportion, check_weighted_sensors};
use crate::report::plot;
use crate::storage;
use crate::warning::Warning;
use serde::Serialize;

/// The network is summed again without each kind, for up to this many.
const MOST_LEFT_OUT: usize = 256;
/// Thresholds on either side of the one in use, for the plot.
const PLOTTED: i64 = 40;

/// One kind's part in a network. A `log10_*` of `None` is a probability of zero, or is not computed:
/// for the only kind, or for more than 256.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FusedKind {
    /// Its place among the kinds, from 1.
    pub kind: usize,
    /// Its sensors in that network.
    pub count: u32,
    /// The chance of a one without the event.
    pub gamma0: f64,
    /// That with the event.
    pub gamma1: f64,
    /// What a one adds over a zero. It is negative where a zero favours H1.
    pub weight: i64,
    /// What the centre adds for a zero.
    pub weight0: u32,
    /// What it adds for a one.
    pub weight1: u32,
    /// The error of the other kinds alone, under their own best rule.
    pub log10_pe_without: Option<f64>,
    /// Their chance of a miss.
    pub log10_pmiss_without: Option<f64>,
    /// How many times higher that error is, or with a false-alarm limit that chance.
    pub log10_loss: Option<f64>,
    /// The sensors in the whole network.
    pub k: u32,
    /// The fewest sensors that reach the target error.
    pub k_needed: Option<u32>,
    /// The limit on the network's false-alarm rate.
    pub pfa_limit: Option<f64>,
}

/// A network under its goal's best rule.
struct Fused {
    pmfs: Pmfs,
    rule: WeightedRule,
    errors: Errors,
}

impl Fuse {
    pub(super) fn check_kinds(&self) -> Result<()> {
        if self.kinds.is_empty() {
            return Ok(());
        }
        require!(
            self.kinds.len() <= MAX_KNOWN_KINDS,
            "there are {} kinds, and the limit is {MAX_KNOWN_KINDS}",
            self.kinds.len()
        );
        for (number, kind) in (1..).zip(&self.kinds) {
            kind.check().map_err(|error| Error::input(format!("sensor {number}: {error}")))?;
        }
        check_weighted_sensors(self.kinds.iter().map(|kind| u64::from(kind.count)).sum())?;
        self.k.iter().try_for_each(|&k| check_weighted_sensors(k.into()))
    }

    pub(super) fn run_unequal(&self, device: &mut Device) -> Result<FuseReport> {
        let engine = &mut *device.engine;
        let shares = Vec::from_iter(self.kinds.iter().map(|kind| kind.count));
        let mut report = FuseReport { rows: Vec::new(), kinds: Vec::new(), warnings: Vec::new() };
        self.plots.as_deref().map(storage::create_folder).transpose()?;
        for goal in self.goals() {
            let k_needed = self
                .log10_target_error
                .map(|target| self.unequal_needed(engine, &goal, &shares, target))
                .transpose()?;
            let own = [k_needed.unwrap_or(shares.iter().sum())];
            for &k in if self.k.is_empty() { &own } else { &self.k[..] } {
                let counts = apportion(&shares, k);
                if self.thresholds.is_empty() {
                    self.add_weighted(engine, &goal, &counts, k_needed, &mut report)?;
                } else {
                    self.add_counted(engine, &goal, &counts, &mut report.rows)?;
                }
            }
        }
        Ok(report)
    }

    fn fused(&self, engine: &mut dyn Engine, goal: &Goal, counts: &[u32]) -> Result<Fused> {
        let pmfs = unequal::pmfs(&self.kinds, counts, Link::PERFECT.with_flip(self.flip));
        let rule = best_rules(engine, goal, std::slice::from_ref(&pmfs))?.remove(0);
        let errors = tails::errors(engine, goal, &[WeightedQuery { pmfs: &pmfs, rule: &rule }])?[0];
        Ok(Fused { pmfs, rule, errors })
    }

    fn unequal_needed(
        &self,
        engine: &mut dyn Engine,
        goal: &Goal,
        shares: &[u32],
        log10_target: f64,
    ) -> Result<u32> {
        let ln_cost =
            |k| Ok(goal.cost(self.fused(engine, goal, &apportion(shares, k))?.errors).ln());
        fewest_sensors(log10_target, Trend::Weighted, ln_cost)?
            .ok_or_else(|| Error::input(Warning::TargetUnreached.to_string()))
    }

    fn add_weighted(
        &self,
        engine: &mut dyn Engine,
        goal: &Goal,
        counts: &[u32],
        k_needed: Option<u32>,
        report: &mut FuseReport,
    ) -> Result<()> {
        let fused = self.fused(engine, goal, counts)?;
        let row = FusedRow { counts: "weights", k_needed, ..row(goal, &fused.rule, fused.errors) };
        if fused.rule.is_blind() {
            let threshold = if row.threshold == 0 { 0 } else { row.k + 1 };
            Warning::Blind { k: row.k, threshold }.add_once_to(&mut report.warnings);
        }
        if report.rows.is_empty() || self.kinds_of_every_row {
            report.kinds.extend(self.parts_of(engine, goal, counts, &fused, &row)?);
        }
        if report.rows.is_empty() {
            self.draw(engine, goal, &fused.pmfs, &fused.rule)?;
        }
        report.rows.push(row);
        Ok(())
    }

    fn add_counted(
        &self,
        engine: &mut dyn Engine,
        goal: &Goal,
        counts: &[u32],
        rows: &mut Vec<FusedRow>,
    ) -> Result<()> {
        let pmfs = unequal::pmfs(&self.kinds, counts, Link::PERFECT.with_flip(self.flip));
        for &threshold in
            self.thresholds.iter().filter(|&&threshold| u64::from(threshold) <= pmfs.sensors() + 1)
        {
            let rule = unequal::counting(counts, threshold);
            if rows.is_empty() {
                self.draw(engine, goal, &pmfs, &rule)?;
            }
            rows.push(row(
                goal,
                &rule,
                tails::errors(engine, goal, &[WeightedQuery { pmfs: &pmfs, rule: &rule }])?[0],
            ));
        }
        Ok(())
    }

    fn parts_of(
        &self,
        engine: &mut dyn Engine,
        goal: &Goal,
        counts: &[u32],
        whole: &Fused,
        row: &FusedRow,
    ) -> Result<Vec<FusedKind>> {
        let mut parts = Vec::new();
        for (index, (kind, (count, weights))) in
            self.kinds.iter().zip(whole.rule.weights.iter()).enumerate()
        {
            let mut without = None;
            if counts.len() <= MOST_LEFT_OUT && u64::from(count) < whole.pmfs.sensors() {
                let mut others = counts.to_vec();
                others[index] = 0;
                without = Some(self.fused(engine, goal, &others)?.errors);
            }
            parts.push(FusedKind {
                k: row.k,
                k_needed: row.k_needed,
                pfa_limit: row.pfa_limit,
                kind: index + 1,
                count,
                gamma0: kind.gamma0,
                gamma1: kind.gamma1,
                weight: i64::from(weights[1]) - i64::from(weights[0]),
                weight0: weights[0],
                weight1: weights[1],
                log10_pe_without: without.and_then(|errors| log10(errors.total)),
                log10_pmiss_without: without.and_then(|errors| log10(errors.miss)),
                log10_loss: without.and_then(|errors| {
                    rounded(goal.cost(errors).log10() - goal.cost(whole.errors).log10())
                }),
            });
        }
        Ok(parts)
    }

    /// The ROC over the thresholds around the rule's own, if there is a folder for it.
    fn draw(
        &self,
        engine: &mut dyn Engine,
        goal: &Goal,
        pmfs: &Pmfs,
        rule: &WeightedRule,
    ) -> Result<()> {
        let Some(folder) = &self.plots else { return Ok(()) };
        let step = (rule.greatest_sum() as f64 / (pmfs.sensors() as f64).sqrt() / PLOTTED as f64)
            .ceil() as i64;
        let mut errors = Vec::new();
        for place in -PLOTTED..=PLOTTED {
            let rule = rule.with_threshold(rule.threshold.saturating_add_signed(place * step));
            errors.extend(tails::errors(engine, goal, &[WeightedQuery { pmfs, rule: &rule }])?);
        }
        plot::roc::of_errors(goal, pmfs.sensors() as u32, &errors, errors[PLOTTED as usize])
            .save(folder, "roc")
    }
}

fn row(goal: &Goal, rule: &WeightedRule, errors: Errors) -> FusedRow {
    FusedRow {
        k: rule.weights.sensors() as u32,
        threshold: rule.threshold,
        log10_pe: log10(errors.total),
        log10_pfa: log10(errors.false_alarm),
        log10_pmiss: log10(errors.miss),
        counts: "ones",
        slope0: None,
        slope1: None,
        k_needed: None,
        pfa_limit: goal.false_alarm_limit,
    }
}
