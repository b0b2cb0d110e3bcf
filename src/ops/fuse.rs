//! The error of sensors whose rates are known.

use super::fuse_unequal::FusedKind;
use crate::device::Device;
use crate::error::{Error, Result, require};
use crate::estimate::blindness;
use crate::estimate::exact::{self, FusionQuery};
use crate::estimate::row::{log10, rounded};
use crate::estimate::sizing::{Trend, check_target, fewest_sensors};
use crate::estimate::unequal::KnownKind;
use crate::math::count_rule::{CountRule, check_sensors};
use crate::math::goal::{Errors, Goal};
use crate::math::link::Link;
use crate::math::{Rate, Rates};
use crate::parse::MAX_VALUES;
use crate::report::plot;
use crate::storage;
use crate::warning::Warning;
use rayon::prelude::*;
use serde::Serialize;
use std::path::PathBuf;

/// Gives the exact error of sensors that each send a bit at known rates.
///
/// ```
/// let mut fuse = ddq_gpu::ops::Fuse::new(0.1, 0.9);
/// fuse.k = vec![3];
/// let report = fuse.run(&mut ddq_gpu::Device::open("auto")?)?;
/// // Two or three of three sensors are wrong: 3 · 0.1² · 0.9 + 0.1³.
/// assert!((report.rows[0].log10_pe.unwrap() - 0.028f64.log10()).abs() < 1e-5);
/// # Ok::<(), ddq_gpu::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fuse {
    /// The chance that a sensor sends a one without the event.
    pub gamma0: f64,
    /// The chance that it sends a one with the event.
    pub gamma1: f64,
    /// Sensors whose rates differ, in place of those two. The centre adds their weights, unless
    /// `thresholds` are given. Each K keeps their proportions.
    pub kinds: Vec<KnownKind>,
    /// The numbers of sensors. With none, the fewest that reach the target error, or else all of `kinds`.
    pub k: Vec<u32>,
    /// Decide H1 on at least so many ones, instead of by the best rule. Each gives a row for every K
    /// that it does not exceed by more than 1.
    pub thresholds: Vec<u32>,
    /// P(H1). 0.5 by default.
    pub prior: f64,
    /// Minimise misses at a false-alarm rate of at most this, for each in turn.
    pub false_alarm_limits: Vec<f64>,
    /// The chance that the link inverts a bit.
    pub flip: f64,
    /// Find the fewest sensors that reach this error, or with a limit this miss rate. A target that
    /// no network reaches is an error.
    pub log10_target_error: Option<f64>,
    /// A folder for a plot of the ROC at the first K.
    pub plots: Option<PathBuf>,
    /// Whether the report has the kinds of every row's network, and not only those of the first.
    pub kinds_of_every_row: bool,
}

/// What [`Fuse`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FuseReport {
    /// By false-alarm limit, K and threshold, each in the order given.
    pub rows: Vec<FusedRow>,
    /// With kinds and no thresholds, each one's part in the first row's network, or in every row's in turn.
    pub kinds: Vec<FusedKind>,
    /// What may surprise about the rule.
    pub warnings: Vec<Warning>,
}

/// One network's errors. A `log10_*` of `None` is a probability of zero.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FusedRow {
    /// The number of sensors.
    pub k: u32,
    /// The least count that decides H1, where K + 1 means never; or the least sum of weights.
    pub threshold: u64,
    /// The error, weighted by the prior.
    pub log10_pe: Option<f64>,
    /// The chance of deciding H1 under H0.
    pub log10_pfa: Option<f64>,
    /// The chance of deciding H0 under H1.
    pub log10_pmiss: Option<f64>,
    /// `ones`; `zeros` where γ0 exceeds γ1 and the threshold counts those; or `weights`.
    pub counts: &'static str,
    /// The derivative of ln Pe by the logit of γ0.
    pub slope0: Option<f64>,
    /// The same for γ1.
    pub slope1: Option<f64>,
    /// The fewest sensors that reach the target error.
    pub k_needed: Option<u32>,
    /// The limit on the false-alarm rate.
    pub pfa_limit: Option<f64>,
}

/// A row to sum.
struct Wanted {
    goal: Goal,
    rule: CountRule,
    k_needed: Option<u32>,
}

impl Fuse {
    /// With equal priors and a perfect link.
    pub fn new(gamma0: f64, gamma1: f64) -> Self {
        let Goal { prior, .. } = Goal::default();
        Self {
            gamma0,
            gamma1,
            kinds: Vec::new(),
            k: Vec::new(),
            thresholds: Vec::new(),
            prior,
            false_alarm_limits: Vec::new(),
            flip: 0.0,
            log10_target_error: None,
            plots: None,
            kinds_of_every_row: false,
        }
    }

    /// The same for up to a million kinds, with up to a million sensors in all.
    pub fn of_kinds(kinds: Vec<KnownKind>) -> Self {
        Self { kinds, ..Self::new(0.5, 0.5) }
    }

    /// Sums the errors.
    pub fn run(&self, device: &mut Device) -> Result<FuseReport> {
        self.check()?;
        if !self.kinds.is_empty() {
            return self.run_unequal(device);
        }
        let rates = self.counted_rates();
        let wanted = self.wanted()?;
        if let Some(folder) = &self.plots {
            storage::create_folder(folder)?;
            plot::roc::of_rates(&wanted[0].goal, rates, wanted[0].rule).save(folder, "roc")?;
        }
        let mut warnings = Vec::from_iter(self.counts_zeros().then_some(Warning::CountsZeros));
        if self.thresholds.is_empty() {
            warnings.extend(blindness(wanted.iter().map(|row| row.rule)));
        }
        let queries =
            Vec::from_iter(wanted.iter().map(|row| FusionQuery { rates, rule: row.rule }));
        // The goals differ only in their limits, which the rules have met already.
        let errors = exact::fuse(&mut *device.engine, &wanted[0].goal, &queries)?;
        let each = wanted.par_iter().zip(errors).with_min_len(1024);
        let rows = each.map(|(wanted, errors)| self.row(wanted, errors));
        Ok(FuseReport { rows: rows.collect(), kinds: Vec::new(), warnings })
    }

    fn wanted(&self) -> Result<Vec<Wanted>> {
        let mut wanted = Vec::new();
        for goal in self.goals() {
            let k_needed = self
                .log10_target_error
                .map(|target| self.sensors_needed(&goal, target))
                .transpose()?;
            for &k in if self.k.is_empty() { k_needed.as_slice() } else { &self.k } {
                if self.thresholds.is_empty() {
                    wanted.push(Wanted {
                        goal,
                        rule: goal.rule(self.counted_rates(), k),
                        k_needed,
                    });
                }
                for &threshold in self.thresholds.iter().filter(|&&threshold| threshold <= k + 1) {
                    wanted.push(Wanted { goal, rule: CountRule { k, threshold }, k_needed });
                }
            }
        }
        Ok(wanted)
    }

    fn check(&self) -> Result<()> {
        for (flag, gamma) in [("--gamma0", self.gamma0), ("--gamma1", self.gamma1)] {
            require!(
                (0.0..=1.0).contains(&gamma),
                "{flag} is {gamma}; give a probability from 0 to 1"
            );
        }
        self.goals().iter().try_for_each(Goal::check)?;
        check_target(self.log10_target_error)?;
        require!(
            !self.k.is_empty() || self.log10_target_error.is_some() || !self.kinds.is_empty(),
            "say how many sensors with --k, or find out with --target-error"
        );
        require!(
            self.thresholds.is_empty()
                || (self.false_alarm_limits.is_empty() && self.log10_target_error.is_none()),
            "--pfa and --target-error choose the rule themselves; leave out --threshold"
        );
        self.k.iter().try_for_each(|&k| check_sensors(k))?;
        self.check_kinds()?;
        let largest = self
            .k
            .iter()
            .copied()
            .max()
            .unwrap_or_else(|| self.kinds.iter().map(|kind| kind.count).sum());
        for &threshold in &self.thresholds {
            require!(
                threshold <= largest + 1,
                "--threshold is {threshold} but K is at most {largest}; give 0 to K + 1, which never decides H1"
            );
        }
        let rules = self.thresholds.len().max(self.false_alarm_limits.len()).max(1);
        require!(
            self.k.len().saturating_mul(rules) <= MAX_VALUES,
            "the lists make more than {MAX_VALUES} rows; use fewer values"
        );
        Ok(())
    }

    /// One for each false-alarm limit, or else one with none.
    pub(super) fn goals(&self) -> Vec<Goal> {
        let goal = Goal {
            prior: self.prior,
            link: Link::PERFECT.with_flip(self.flip),
            false_alarm_limit: None,
        };
        if self.false_alarm_limits.is_empty() {
            return vec![goal];
        }
        self.false_alarm_limits
            .iter()
            .map(|&limit| Goal { false_alarm_limit: Some(limit), ..goal })
            .collect()
    }

    fn sent_rates(&self) -> Rates {
        [self.gamma0, self.gamma1].map(Rate::new)
    }

    fn counts_zeros(&self) -> bool {
        self.thresholds.is_empty() && self.gamma0 > self.gamma1
    }

    /// The rates of the bit that the threshold counts.
    fn counted_rates(&self) -> Rates {
        if self.counts_zeros() { self.sent_rates().map(Rate::inverted) } else { self.sent_rates() }
    }

    fn sensors_needed(&self, goal: &Goal, log10_target: f64) -> Result<u32> {
        let rates = self.counted_rates();
        fewest_sensors(log10_target, Trend::Uneven, |k| Ok(goal.ln_least_cost(rates, k)))?
            .ok_or_else(|| Error::input(Warning::TargetUnreached.to_string()))
    }

    fn row(&self, &Wanted { goal, rule, k_needed }: &Wanted, errors: Errors) -> FusedRow {
        let log10_pe = log10(errors.total);
        let sign = if self.counts_zeros() { -1.0 } else { 1.0 };
        let slopes = goal.slopes(self.counted_rates(), rule, errors);
        let [slope0, slope1] = slopes.map(|slope| log10_pe.and(rounded(sign * slope)));
        FusedRow {
            k: rule.k,
            threshold: rule.threshold.into(),
            log10_pe,
            log10_pfa: log10(errors.false_alarm),
            log10_pmiss: log10(errors.miss),
            counts: if self.counts_zeros() { "zeros" } else { "ones" },
            slope0,
            slope1,
            k_needed,
            pfa_limit: goal.false_alarm_limit,
        }
    }
}
