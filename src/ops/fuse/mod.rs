//! The error of sensors whose rates are known. Identical sensors take the binomial fast path in
//! `identical`, and any others the weighted sums in `kinds`.

mod identical;
mod kinds;

pub use kinds::FusedKind;

use crate::device::Device;
use crate::engine::Engine;
use crate::error::{Error, Result, require};
use crate::estimate::row::log10;
use crate::estimate::sizing::{Trend, check_target, fewest_sensors};
use crate::estimate::unequal::KnownKind;
use crate::math::LogProb;
use crate::math::count_rule::check_sensors;
use crate::math::faults::Faults;
use crate::math::goal::{Errors, Goal};
use crate::math::link::Link;
use crate::math::weighted::MAX_WEIGHTED_SENSORS;
use crate::options::{GAMMA0, GAMMA1, K, PFA, TARGET_ERROR, THRESHOLD};
use crate::parse::MAX_VALUES;
use crate::source::Correlation;
use crate::storage;
use crate::warning::Warning;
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
    /// The probability that a sensor sends a one without the event.
    pub gamma0: f64,
    /// The probability that it sends a one with the event.
    pub gamma1: f64,
    /// Sensors whose rates differ, in place of those two. The centre adds their weights, unless
    /// `thresholds` are given. Each K keeps their proportions.
    pub kinds: Vec<KnownKind>,
    /// The numbers of sensors. With none, the fewest that reach the target error, or else all of `kinds`.
    pub k: Vec<u32>,
    /// Decide H1 on at least this many ones, instead of by the best rule. Each gives a row for every K
    /// that it does not exceed by more than 1.
    pub thresholds: Vec<u32>,
    /// P(H1). 0.5 by default.
    pub prior: f64,
    /// Minimise misses at a false-alarm rate of at most this, for each in turn.
    pub false_alarm_limits: Vec<f64>,
    /// The probability that the link inverts a bit.
    pub flip: f64,
    /// The probability that a bit is lost. The best rule then gives silence a weight, and `thresholds` count
    /// the ones that arrive.
    pub loss: f64,
    /// How often a sensor is stuck or lies.
    pub faults: Faults,
    /// The correlation of the Gaussian copula that ties any two sensors' bits, for up to 1,000 kinds.
    pub correlation: f64,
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
    /// The rows, by false-alarm limit, K and threshold, each in the order given.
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
    /// The probability of deciding H1 under H0.
    pub log10_pfa: Option<f64>,
    /// The probability of deciding H0 under H1.
    pub log10_pmiss: Option<f64>,
    /// `ones`; `zeros` where γ0 exceeds γ1 and the threshold counts those; or `weights`.
    pub counts: &'static str,
    /// The derivative of ln Pe by the logit of γ0.
    pub slope0: Option<f64>,
    /// The derivative of ln Pe by the logit of γ1.
    pub slope1: Option<f64>,
    /// The fewest sensors that reach the target error.
    pub k_needed: Option<u32>,
    /// The limit on the false-alarm rate.
    pub pfa_limit: Option<f64>,
    /// The probability that a bit is lost, for the kinds that have none of their own.
    pub loss: f64,
    /// The correlation of any two sensors.
    pub correlation: f64,
    /// Under a correlation, the error with a million sensors; with a false-alarm limit, their miss rate.
    pub log10_floor: Option<f64>,
}

/// One network that the request asks about. It gives a row for each threshold, or one for its best rule.
#[derive(Clone, Copy)]
struct Case {
    goal: Goal,
    k: u32,
    /// The fewest sensors that reach the target error under that goal.
    k_needed: Option<u32>,
    correlation: f64,
    floor: Option<LogProb>,
}

impl Case {
    /// The row of a rule that counts ones.
    fn row(&self, threshold: u64, errors: Errors) -> FusedRow {
        FusedRow {
            k: self.k,
            threshold,
            log10_pe: log10(errors.total),
            log10_pfa: log10(errors.false_alarm),
            log10_pmiss: log10(errors.miss),
            counts: "ones",
            slope0: None,
            slope1: None,
            k_needed: self.k_needed,
            pfa_limit: self.goal.false_alarm_limit,
            loss: self.goal.link.loss(),
            correlation: self.correlation,
            log10_floor: self.floor.and_then(log10),
        }
    }
}

impl Fuse {
    /// Identical sensors, with equal priors and a perfect link.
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
            loss: 0.0,
            faults: Faults::NONE,
            correlation: 0.0,
            log10_target_error: None,
            plots: None,
            kinds_of_every_row: false,
        }
    }

    /// Up to a million kinds, with up to a million sensors in all, with equal priors and a perfect link.
    pub fn of_kinds(kinds: Vec<KnownKind>) -> Self {
        Self { kinds, ..Self::new(0.5, 0.5) }
    }

    /// Sums the errors.
    pub fn run(&self, device: &mut Device) -> Result<FuseReport> {
        self.check()?;
        if self.kinds.is_empty() && self.needs_weights() {
            let kinds = vec![KnownKind::new(self.gamma0, self.gamma1)];
            return Self { kinds, ..self.clone() }.run(device);
        }
        let engine = &mut *device.engine;
        let mut cases = Vec::new();
        for goal in self.goals() {
            let floor = self.floor(engine, &goal)?;
            let k_needed = self.sensors_needed(engine, &goal, floor)?;
            let default_size = [k_needed.unwrap_or_else(|| self.sensors_of_kinds())];
            let sizes = if self.k.is_empty() { &default_size } else { &self.k[..] };
            cases.extend(sizes.iter().map(|&k| Case {
                goal,
                k,
                k_needed,
                correlation: self.correlation,
                floor,
            }));
        }
        self.plots.as_deref().map(storage::create_folder).transpose()?;
        if self.kinds.is_empty() {
            self.fuse_identical(engine, &cases)
        } else {
            self.fuse_kinds(engine, &cases)
        }
    }

    fn link(&self) -> Link {
        Link::PERFECT.with_faults(self.faults).with_flip(self.flip).with_loss(self.loss)
    }

    /// Whether identical sensors need the sums of unequal ones, as no count is their best rule or as
    /// they are correlated.
    fn needs_weights(&self) -> bool {
        // A count of zeros would take each stuck sensor for one of the other sort.
        let tells_zeros_from_ones =
            self.gamma0 > self.gamma1 && self.faults.stuck0 != self.faults.stuck1;
        let weighs = !self.link().suits_counting() || tells_zeros_from_ones;
        (self.thresholds.is_empty() && weighs) || self.correlation > 0.0
    }

    /// Under a correlation, the goal's cost with as many sensors as there can be, unless the rule is given.
    fn floor(&self, engine: &mut dyn Engine, goal: &Goal) -> Result<Option<LogProb>> {
        if self.correlation == 0.0 || !self.thresholds.is_empty() {
            return Ok(None);
        }
        Ok(Some(
            goal.cost(self.best_weighted(engine, goal, &self.counts(MAX_WEIGHTED_SENSORS))?.errors),
        ))
    }

    /// The fewest sensors that reach the target error, if there is a target.
    fn sensors_needed(
        &self,
        engine: &mut dyn Engine,
        goal: &Goal,
        floor: Option<LogProb>,
    ) -> Result<Option<u32>> {
        let Some(target) = self.log10_target_error else { return Ok(None) };
        if let Some(warning) = Warning::of_floor(floor, target) {
            return Err(Error::input(warning.message()));
        }
        let fewest = if self.kinds.is_empty() {
            let rates = self.counted_rates();
            fewest_sensors(target, Trend::Uneven, |k| Ok(goal.ln_least_cost(rates, k)))
        } else {
            fewest_sensors(target, Trend::Weighted, |k| {
                Ok(goal.cost(self.best_weighted(engine, goal, &self.counts(k))?.errors).ln())
            })
        };
        fewest?.map(Some).ok_or_else(|| Error::input(Warning::TargetUnreached.message()))
    }

    fn sensors_of_kinds(&self) -> u32 {
        self.kinds.iter().map(|kind| kind.count).sum()
    }

    /// The given thresholds that `k` sensors can have. K + 1 is the highest, and never decides H1.
    fn thresholds_for(&self, k: u32) -> impl Iterator<Item = u32> {
        self.thresholds.iter().copied().filter(move |&threshold| threshold <= k + 1)
    }

    fn check(&self) -> Result<()> {
        for (flag, gamma) in [(GAMMA0, self.gamma0), (GAMMA1, self.gamma1)] {
            require!(
                (0.0..=1.0).contains(&gamma),
                "{flag} is {gamma}; give a probability from 0 to 1"
            );
        }
        self.goals().iter().try_for_each(Goal::check)?;
        Correlation::Given(self.correlation).check()?;
        check_target(self.log10_target_error)?;
        require!(
            !self.k.is_empty() || self.log10_target_error.is_some() || !self.kinds.is_empty(),
            "say how many sensors with {K}, or find out with {TARGET_ERROR}"
        );
        require!(
            self.thresholds.is_empty()
                || (self.false_alarm_limits.is_empty() && self.log10_target_error.is_none()),
            "{PFA} and {TARGET_ERROR} choose the rule themselves; leave out {THRESHOLD}"
        );
        self.k.iter().try_for_each(|&k| check_sensors(k))?;
        self.check_kinds()?;
        let largest = self.k.iter().copied().max().unwrap_or_else(|| self.sensors_of_kinds());
        for &threshold in &self.thresholds {
            require!(
                threshold <= largest + 1,
                "{THRESHOLD} is {threshold} but K is at most {largest}; give 0 to K + 1, which never decides H1"
            );
        }
        let rules = self.thresholds.len().max(self.false_alarm_limits.len()).max(1);
        require!(
            self.k.len().saturating_mul(rules) <= MAX_VALUES,
            "the lists make more than {MAX_VALUES} rows; use fewer values"
        );
        Ok(())
    }

    /// A goal for each false-alarm limit, or else one goal with none.
    fn goals(&self) -> Vec<Goal> {
        let link = self.link();
        let limits = self.false_alarm_limits.iter().copied().map(Some);
        let limits = limits.chain(self.false_alarm_limits.is_empty().then_some(None));
        limits
            .map(|false_alarm_limit| Goal { prior: self.prior, link, false_alarm_limit })
            .collect()
    }
}
