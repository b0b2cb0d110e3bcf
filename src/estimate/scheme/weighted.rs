//! Schemes of several levels or kinds of sensor, whose centre adds weights.

use super::Bound;
use crate::design::TrainedDetector;
use crate::design::cuts::levels::tails::{self, WeightedQuery};
use crate::design::cuts::levels::{CutFinder, Deployment, best_rules};
use crate::engine::Engine;
use crate::error::Result;
use crate::estimate::logit_distribution::LogitDistribution;
use crate::estimate::method::Method;
use crate::estimate::symbol_estimate::{End, SymbolEstimate};
use crate::math::channel::Channel;
use crate::math::goal::{Errors, Goal};
use crate::math::link::Link;
use crate::math::weighted::{LnProbs, Pmfs, WeightedRule, apportion, check_weighted_sensors};
use rayon::prelude::*;

/// One kind of sensor, on the source under test.
pub struct KindUnderTest<'a> {
    pub logits: &'a LogitDistribution,
    pub levels: u32,
    pub link: Link,
    pub channel: Channel,
}

impl<'a> KindUnderTest<'a> {
    pub fn new(logits: &'a LogitDistribution, levels: u32, link: Link) -> Self {
        Self { logits, levels, link, channel: link.channel(levels) }
    }
}

/// Kinds of sensor in fixed proportions, and a rule on the sum of their symbols' weights.
pub struct Weighted<'a> {
    pub method: Method,
    pub goal: Goal,
    pub kinds: Vec<KindUnderTest<'a>>,
    /// The proportions in which the K sensors are divided among the kinds.
    pub shares: Vec<u32>,
    pub choice: CutChoice<'a>,
    /// The neural detector, the centre's small MLP from the sum to the posterior. If there is one, it
    /// sets the rule's threshold at each K.
    pub detector: Option<TrainedDetector>,
}

/// How the cuts and the rule are chosen for each K.
pub enum CutChoice<'a> {
    /// The same cuts at every K. The `deployment` holds those cuts, and a rule for one number of sensors
    /// of each kind. That rule is kept at those numbers if it `suits_the_goal`, which means that it was
    /// chosen for the present prior, false-alarm limit and links. Otherwise the best rule for the cuts
    /// is found anew, for a centre that has `expected` these links.
    Fixed { deployment: Deployment, suits_the_goal: bool, expected: Vec<Channel> },
    /// The cuts that are best for each sensor alone.
    Local(CutFinder<'a>),
    /// The cuts that are best for the whole network, searched anew at each K.
    Best(CutFinder<'a>),
}

/// A weighted scheme at one number of sensors, on the source under test.
pub struct WeightedInstance {
    /// Each kind's rising cuts.
    pub cuts: Vec<Vec<f64>>,
    pub rule: WeightedRule,
    /// The distribution of the symbol that each kind sends.
    pub symbols: Vec<SymbolEstimate>,
    /// The distributions of the symbols that reach the centre.
    pub pmfs: Pmfs,
}

impl Weighted<'_> {
    /// Whether any kind's probabilities are counted on observations, so that the errors have intervals.
    pub fn is_counted(&self) -> bool {
        self.kinds.iter().any(|kind| kind.logits.is_counted())
    }

    /// Whether each K has cuts of its own.
    pub fn cuts_anew(&self) -> bool {
        matches!(self.choice, CutChoice::Best(_))
    }

    /// The cuts, the rule and the distributions of the symbols, for each number of sensors in `sizes`.
    pub fn instances(
        &self,
        engine: &mut dyn Engine,
        sizes: &[u32],
    ) -> Result<Vec<WeightedInstance>> {
        sizes.iter().try_for_each(|&k| check_weighted_sensors(k.into()))?;
        let networks = Vec::from_iter(sizes.iter().map(|&k| apportion(&self.shares, k)));
        let deployments = match &self.choice {
            CutChoice::Fixed { deployment, suits_the_goal, expected } => {
                self.with_new_rules(engine, deployment, *suits_the_goal, expected, &networks)?
            }
            CutChoice::Local(finder) => finder.lone_cuts(engine, &networks)?,
            CutChoice::Best(finder) => finder.best_cuts(engine, &networks)?,
        };
        Ok(deployments
            .into_par_iter()
            .zip(networks)
            .map(|(deployment, counts)| self.instance(deployment, &counts))
            .collect())
    }

    /// Gives the `fixed` cuts a rule for each network, as [`CutChoice::Fixed`] describes.
    fn with_new_rules(
        &self,
        engine: &mut dyn Engine,
        fixed: &Deployment,
        suits_the_goal: bool,
        expected: &[Channel],
        networks: &[Vec<u32>],
    ) -> Result<Vec<Deployment>> {
        let pmfs = Vec::from_iter(networks.iter().map(|counts| {
            let kinds = counts.iter().zip(expected).zip(&fixed.sent);
            kinds.map(|((&count, channel), sent)| (count, channel.received(sent))).collect()
        }));
        let rules = best_rules(engine, &self.goal, &pmfs)?;
        let each = rules.into_iter().zip(networks).map(|(rule, counts)| {
            let keeps_rule = suits_the_goal && fixed.rule.is_for(counts);
            if keeps_rule { fixed.clone() } else { Deployment { rule, ..fixed.clone() } }
        });
        Ok(each.collect())
    }

    /// The distributions of the symbols that arrive, from each kind's count and the distribution it sends.
    fn received<Pmf: AsRef<[LnProbs]>>(
        &self,
        counts: impl Iterator<Item = u32>,
        sent: impl IntoIterator<Item = Pmf>,
    ) -> Pmfs {
        let mut pmfs = Pmfs::default();
        for ((kind, count), sent) in self.kinds.iter().zip(counts).zip(sent) {
            pmfs.push(count, kind.channel.received(sent.as_ref()));
        }
        pmfs
    }

    /// Applies the cuts and the rule to the source under test, with `counts` sensors of each kind.
    fn instance(
        &self,
        Deployment { cuts, mut rule, .. }: Deployment,
        counts: &[u32],
    ) -> WeightedInstance {
        if let Some(detector) =
            self.detector.as_ref().and_then(|trained| trained.for_rule(&rule, &self.goal))
        {
            // The detector decides H1 on ranges of sums. If the last range includes the greatest sum,
            // its start becomes the threshold. Otherwise the rule never decides H1.
            let greatest = rule.greatest_sum() as u32;
            let last = detector.alarms(greatest).pop().filter(|sums| sums.end > greatest);
            rule.threshold = last.map_or(greatest + 1, |sums| sums.start).into();
        }
        let symbols = Vec::from_iter(
            self.kinds.iter().zip(&cuts).map(|(kind, cuts)| SymbolEstimate::new(kind.logits, cuts)),
        );
        let pmfs =
            self.received(counts.iter().copied(), symbols.iter().map(|symbols| &symbols.sent));
        WeightedInstance { cuts, rule: rule.receiving(&pmfs), symbols, pmfs }
    }

    /// The errors of each instance on the source under test.
    pub fn errors(
        &self,
        engine: &mut dyn Engine,
        instances: &[WeightedInstance],
    ) -> Result<Vec<Errors>> {
        let queries = instances
            .iter()
            .map(|instance| WeightedQuery { pmfs: &instance.pmfs, rule: &instance.rule });
        tails::errors(engine, &self.goal, &Vec::from_iter(queries))
    }

    /// The errors at one end of their intervals.
    pub fn errors_at(
        &self,
        engine: &mut dyn Engine,
        instances: &[WeightedInstance],
        end: End,
    ) -> Result<Vec<Errors>> {
        let pmfs = instances.par_iter().map(|WeightedInstance { rule, symbols, .. }| {
            let each = symbols.iter().zip(&self.kinds).zip(rule.weights.iter());
            let sent =
                each.map(|((symbols, kind), (_, weights))| symbols.at(end, &kind.channel, weights));
            self.received(rule.weights.iter().map(|(count, _)| count), sent)
        });
        let pmfs: Vec<_> = pmfs.collect();
        let queries = instances
            .iter()
            .zip(&pmfs)
            .map(|(instance, pmfs)| WeightedQuery { pmfs, rule: &instance.rule });
        tails::errors(engine, &self.goal, &Vec::from_iter(queries))
    }

    /// The logarithm of the goal's cost with `k` sensors: the estimate, or the upper end of its
    /// interval.
    pub fn ln_cost(&self, engine: &mut dyn Engine, k: u32, bound: Bound) -> Result<f64> {
        let instances = self.instances(engine, &[k])?;
        let errors = match bound {
            Bound::Estimate => self.errors(engine, &instances)?,
            Bound::UpperEnd => self.errors_at(engine, &instances, End::Worst)?,
        };
        Ok(self.goal.cost(errors[0]).ln())
    }
}
