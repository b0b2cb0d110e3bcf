//! How each method gets from a number of sensors to a network whose centre adds weights.

use super::logit_distribution::LogitDistribution;
use super::method::Method;
use super::scheme::Bound;
use super::symbol_estimate::{End, SymbolEstimate};
use crate::design::TrainedDetector;
use crate::design::cuts::levels::tails::{self, WeightedQuery};
use crate::design::cuts::levels::{CutFinder, Deployment, best_rules};
use crate::engine::Engine;
use crate::error::Result;
use crate::math::goal::{Errors, Goal};
use crate::math::link::Channel;
use crate::math::weighted::{LnProbs, Pmfs, WeightedRule, apportion, check_weighted_sensors};
use rayon::prelude::*;

/// One kind of sensor, on the source under test.
pub struct KindUnderTest<'a> {
    pub logits: &'a LogitDistribution,
    pub levels: u32,
    pub channel: Channel,
}

pub struct Weighted<'a> {
    pub method: Method,
    pub goal: Goal,
    pub kinds: Vec<KindUnderTest<'a>>,
    /// The kinds' proportions.
    pub shares: Vec<u32>,
    pub choice: CutChoice<'a>,
    /// Where a neural detector decides.
    pub detector: Option<TrainedDetector>,
}

/// How the cuts and the rule are chosen for each K.
pub enum CutChoice<'a> {
    /// The same cuts at every K. The rule serves at its own counts if it `suits_the_goal`.
    Fixed {
        deployment: Deployment,
        suits_the_goal: bool,
    },
    /// Each sensor's own.
    Own(CutFinder<'a>),
    Best(CutFinder<'a>),
}

/// A network as it would be built, on the source under test.
pub struct WeightedSystem {
    pub cuts: Vec<Vec<f64>>,
    pub rule: WeightedRule,
    pub symbols: Vec<SymbolEstimate>,
    /// Of the symbols that reach the centre.
    pub pmfs: Pmfs,
}

impl Weighted<'_> {
    pub fn is_counted(&self) -> bool {
        self.kinds.iter().any(|kind| kind.logits.is_counted())
    }

    pub fn cuts_anew(&self) -> bool {
        matches!(self.choice, CutChoice::Best(_))
    }

    pub fn systems(&self, engine: &mut dyn Engine, sizes: &[u32]) -> Result<Vec<WeightedSystem>> {
        sizes.iter().try_for_each(|&k| check_weighted_sensors(k.into()))?;
        let networks = Vec::from_iter(sizes.iter().map(|&k| apportion(&self.shares, k)));
        let deployments = match &self.choice {
            CutChoice::Fixed { deployment, suits_the_goal } => {
                self.with_new_rules(engine, deployment, *suits_the_goal, &networks)?
            }
            CutChoice::Own(finder) => finder.own_cuts(engine, &networks)?,
            CutChoice::Best(finder) => finder.best_cuts(engine, &networks)?,
        };
        Ok(deployments
            .into_par_iter()
            .zip(networks)
            .map(|(deployment, counts)| self.system(deployment, &counts))
            .collect())
    }

    fn with_new_rules(
        &self,
        engine: &mut dyn Engine,
        fixed: &Deployment,
        suits_the_goal: bool,
        networks: &[Vec<u32>],
    ) -> Result<Vec<Deployment>> {
        let pmfs = Vec::from_iter(
            networks.iter().map(|counts| self.received(counts.iter().copied(), &fixed.sent)),
        );
        let each = best_rules(engine, &self.goal, &pmfs)?.into_iter().zip(networks).map(
            |(rule, counts)| {
                if suits_the_goal && fixed.rule.is_for(counts) {
                    fixed.clone()
                } else {
                    Deployment { rule, ..fixed.clone() }
                }
            },
        );
        Ok(each.collect())
    }

    fn received<Law: AsRef<[LnProbs]>>(
        &self,
        counts: impl Iterator<Item = u32>,
        sent: impl IntoIterator<Item = Law>,
    ) -> Pmfs {
        let mut pmfs = Pmfs::default();
        for ((kind, count), sent) in self.kinds.iter().zip(counts).zip(sent) {
            pmfs.push(count, kind.channel.received(sent.as_ref()));
        }
        pmfs
    }

    fn system(
        &self,
        Deployment { cuts, mut rule, .. }: Deployment,
        counts: &[u32],
    ) -> WeightedSystem {
        if let Some(detector) =
            self.detector.as_ref().and_then(|trained| trained.for_rule(&rule, &self.goal))
        {
            // It decides from the sum on which its last alarm begins, if that one reaches the top.
            let greatest = rule.greatest_sum() as u32;
            let last = detector.alarms(greatest).pop().filter(|sums| sums.end > greatest);
            rule.threshold = last.map_or(greatest + 1, |sums| sums.start).into();
        }
        let symbols = Vec::from_iter(
            self.kinds.iter().zip(&cuts).map(|(kind, cuts)| SymbolEstimate::new(kind.logits, cuts)),
        );
        let pmfs =
            self.received(counts.iter().copied(), symbols.iter().map(|symbols| &symbols.sent));
        WeightedSystem { cuts, rule, symbols, pmfs }
    }

    pub fn errors(
        &self,
        engine: &mut dyn Engine,
        systems: &[WeightedSystem],
    ) -> Result<Vec<Errors>> {
        let queries =
            systems.iter().map(|system| WeightedQuery { pmfs: &system.pmfs, rule: &system.rule });
        tails::errors(engine, &self.goal, &Vec::from_iter(queries))
    }

    /// At one end of their intervals.
    pub fn errors_at(
        &self,
        engine: &mut dyn Engine,
        systems: &[WeightedSystem],
        end: End,
    ) -> Result<Vec<Errors>> {
        let pmfs = systems.par_iter().map(|WeightedSystem { rule, symbols, .. }| {
            let each = symbols.iter().zip(&self.kinds).zip(rule.weights.iter());
            let sent =
                each.map(|((symbols, kind), (_, weights))| symbols.at(end, &kind.channel, weights));
            self.received(rule.weights.iter().map(|(count, _)| count), sent)
        });
        let pmfs: Vec<_> = pmfs.collect();
        let queries = systems
            .iter()
            .zip(&pmfs)
            .map(|(system, pmfs)| WeightedQuery { pmfs, rule: &system.rule });
        tails::errors(engine, &self.goal, &Vec::from_iter(queries))
    }

    pub fn ln_cost(&self, engine: &mut dyn Engine, k: u32, bound: Bound) -> Result<f64> {
        let systems = self.systems(engine, &[k])?;
        let errors = match bound {
            Bound::Estimate => self.errors(engine, &systems)?,
            Bound::UpperEnd => self.errors_at(engine, &systems, End::Worst)?,
        };
        Ok(self.goal.cost(errors[0]).ln())
    }
}
