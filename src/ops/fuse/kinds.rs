//! `Fuse` for kinds of sensor whose rates differ. Their errors are tails of weighted sums.

use super::{Case, Fuse, FuseReport, FusedRow};
use crate::design::cuts::levels::tails::{self, WeightedQuery};
use crate::design::cuts::levels::{Deployment, best_rules};
use crate::design::shared::{Conditions, Readings, SharedNetwork};
use crate::engine::Engine;
use crate::error::{Error, Result, require};
use crate::estimate::row::{log10, rounded};
use crate::estimate::unequal::{self, MAX_KNOWN_KINDS};
use crate::estimate::weighted_blindness;
use crate::math::Rate;
use crate::math::goal::{Errors, Goal};
use crate::math::weighted::symbols::between_cuts;
use crate::math::weighted::{Pmfs, WeightedRule, apportion, check_weighted_sensors};
use crate::message::message;
use crate::options::CORRELATION;
use crate::report::plot;
use crate::source::SharedState;
use serde::Serialize;

/// With up to this many kinds, the network is summed again without each one, to show what it is worth.
const MOST_LEFT_OUT: usize = 256;
/// The most kinds under a correlation, where every sum is taken at some hundreds of states.
const MOST_CORRELATED: usize = 1000;
/// The ROC is plotted at this many thresholds on either side of the one in use.
const PLOTTED: i64 = 40;

/// One kind's part in a network. A `log10_*` of `None` is a probability of zero, or is not computed:
/// for the only kind, or for more than 256.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FusedKind {
    /// The kind's position in the list, from 1.
    pub kind: usize,
    /// The number of its sensors in that network.
    pub count: u32,
    /// The probability of a one without the event.
    pub gamma0: f64,
    /// The probability of a one with the event.
    pub gamma1: f64,
    /// What a one adds over a zero. It is negative where a zero favours H1.
    pub weight: i64,
    /// What the centre adds for a zero.
    pub weight0: u32,
    /// What the centre adds for a one.
    pub weight1: u32,
    /// The error of the other kinds alone, under their own best rule.
    pub log10_pe_without: Option<f64>,
    /// The miss rate of the other kinds alone.
    pub log10_pmiss_without: Option<f64>,
    /// How many times higher that error is, or with a false-alarm limit that miss rate.
    pub log10_loss: Option<f64>,
    /// The sensors in the whole network.
    pub k: u32,
    /// The fewest sensors that reach the target error.
    pub k_needed: Option<u32>,
    /// The limit on the network's false-alarm rate.
    pub pfa_limit: Option<f64>,
    /// What the centre adds for a bit that is lost, if it can be.
    pub weight_lost: Option<u32>,
}

/// The result of fusing one network of unequal sensors: the best weighted rule for the goal, and the
/// errors that it makes.
pub(super) struct Fused {
    /// The distributions of the bits that reach the centre.
    pmfs: Pmfs,
    /// The centre's weights and threshold that best meet the goal.
    rule: WeightedRule,
    /// How often the network errs under that rule.
    pub errors: Errors,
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
        require!(
            self.correlation == 0.0 || self.kinds.len() <= MOST_CORRELATED,
            "there are {} kinds, and {CORRELATION} takes up to {MOST_CORRELATED}; join equal rows with a count",
            self.kinds.len()
        );
        for (number, kind) in (1..).zip(&self.kinds) {
            kind.check().map_err(|error| Error::input(message!("sensor {number}: {error}")))?;
        }
        check_weighted_sensors(self.kinds.iter().map(|kind| u64::from(kind.count)).sum())?;
        self.k.iter().try_for_each(|&k| check_weighted_sensors(k.into()))
    }

    pub(super) fn fuse_kinds(&self, engine: &mut dyn Engine, cases: &[Case]) -> Result<FuseReport> {
        let (mut rows, mut kinds, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
        for case @ Case { goal, k, .. } in cases {
            let counts = self.counts(*k);
            if self.thresholds.is_empty() {
                let best = self.best_weighted(engine, goal, &counts)?;
                weighted_blindness(&best.rule)
                    .into_iter()
                    .for_each(|w| w.add_once_to(&mut warnings));
                if rows.is_empty() || self.kinds_of_every_row {
                    kinds.extend(self.parts_of(engine, case, &counts, &best)?);
                }
                if rows.is_empty() {
                    self.draw(engine, goal, &best.pmfs, &best.rule)?;
                }
                rows.push(FusedRow {
                    counts: if self.correlation > 0.0 && best.rule.as_count().is_some() {
                        "ones"
                    } else {
                        "weights"
                    },
                    ..case.row(best.rule.threshold, best.errors)
                });
                continue;
            }
            let pmfs = unequal::pmfs(&self.kinds, &counts, goal.link);
            for threshold in self.thresholds_for(*k) {
                let rule = unequal::counting(&counts, threshold).receiving(&pmfs);
                if rows.is_empty() {
                    self.draw(engine, goal, &pmfs, &rule)?;
                }
                rows.push(case.row(rule.threshold, self.errors_of(engine, goal, &pmfs, &rule)?));
            }
        }
        Ok(FuseReport { rows, kinds, warnings })
    }

    /// The number of sensors of each kind among `k`.
    pub(super) fn counts(&self, k: u32) -> Vec<u32> {
        apportion(&Vec::from_iter(self.kinds.iter().map(|kind| kind.count)), k)
    }

    pub(super) fn best_weighted(
        &self,
        engine: &mut dyn Engine,
        goal: &Goal,
        counts: &[u32],
    ) -> Result<Fused> {
        let pmfs = unequal::pmfs(&self.kinds, counts, goal.link);
        let mut rule = best_rules(engine, goal, std::slice::from_ref(&pmfs))?.remove(0);
        if let Some((conditions, mut deployment)) = self.correlated(goal, &rule) {
            conditions.set_thresholds(engine, goal, std::slice::from_mut(&mut deployment))?;
            rule = deployment.rule;
        }
        Ok(Fused { errors: self.errors_of(engine, goal, &pmfs, &rule)?, pmfs, rule })
    }

    /// Each kind's weights in the `whole` network, and what the network loses without that kind.
    fn parts_of(
        &self,
        engine: &mut dyn Engine,
        &Case { ref goal, k, k_needed, .. }: &Case,
        counts: &[u32],
        whole: &Fused,
    ) -> Result<Vec<FusedKind>> {
        let mut parts = Vec::new();
        for (index, (kind, (count, weights))) in
            self.kinds.iter().zip(whole.rule.weights.iter()).enumerate()
        {
            let mut without = None;
            if counts.len() <= MOST_LEFT_OUT && count < k {
                let mut others = counts.to_vec();
                others[index] = 0;
                without = Some(self.best_weighted(engine, goal, &others)?.errors);
            }
            parts.push(FusedKind {
                k,
                k_needed,
                pfa_limit: goal.false_alarm_limit,
                kind: index + 1,
                count,
                gamma0: kind.gamma0,
                gamma1: kind.gamma1,
                weight: i64::from(weights[1]) - i64::from(weights[0]),
                weight0: weights[0],
                weight1: weights[1],
                weight_lost: weights.get(2).copied(),
                log10_pe_without: without.and_then(|errors| log10(errors.total)),
                log10_pmiss_without: without.and_then(|errors| log10(errors.miss)),
                log10_loss: without.and_then(|errors| {
                    rounded(goal.cost(errors).log10() - goal.cost(whole.errors).log10())
                }),
            });
        }
        Ok(parts)
    }

    /// Plots the ROC over the thresholds around the rule's own, if there is a folder for it.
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
        for offset in -PLOTTED..=PLOTTED {
            let rule = rule.with_threshold(rule.threshold.saturating_add_signed(offset * step));
            errors.push(self.errors_of(engine, goal, pmfs, &rule)?);
        }
        plot::roc::of_errors(goal, pmfs.sensors() as u32, &errors, errors[PLOTTED as usize])
            .save(folder, "roc")
    }

    /// The kinds with this `rule` and the conditions that they share, if they are correlated.
    fn correlated(&self, goal: &Goal, rule: &WeightedRule) -> Option<(Conditions, Deployment)> {
        (self.correlation > 0.0).then(|| {
            let kinds = self.kinds.iter();
            let links = kinds.clone().map(|kind| kind.link(goal.link));
            let conditions = Conditions {
                state: SharedState::Factor([self.correlation; 2]),
                readings: kinds.clone().map(|_| Readings::Unknown).collect(),
                channels: links.map(|link| link.channel(2)).collect(),
            };
            let sent = kinds
                .map(|kind| between_cuts([[kind.gamma0, kind.gamma1].map(Rate::new)]).to_vec());
            let cuts = vec![Vec::new(); self.kinds.len()];
            (conditions, Deployment { cuts, sent: sent.collect(), rule: rule.clone() })
        })
    }

    fn errors_of(
        &self,
        engine: &mut dyn Engine,
        goal: &Goal,
        pmfs: &Pmfs,
        rule: &WeightedRule,
    ) -> Result<Errors> {
        Ok(match self.correlated(goal, rule) {
            Some((conditions, deployment)) => {
                SharedNetwork::errors(engine, goal, vec![conditions.network(&deployment)])?
            }
            None => tails::errors(engine, goal, &[WeightedQuery { pmfs, rule }])?,
        }[0])
    }
}
