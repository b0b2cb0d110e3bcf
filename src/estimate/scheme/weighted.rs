//! Schemes whose centre adds weights: those of several levels or kinds of sensor, of lost words, and of a
//! shared state.

use super::Bound;
use crate::design::cuts::levels::tails::{self, WeightedQuery};
use crate::design::cuts::levels::{CutFinder, Deployment, best_rules};
use crate::design::shared::{Conditions, Readings, SharedFinder, SharedNetwork};
use crate::design::{Task, TrainedDetector};
use crate::engine::Engine;
use crate::error::Result;
use crate::estimate::logit_distribution::LogitDistribution;
use crate::estimate::method::Method;
use crate::estimate::symbol_estimate::{End, SymbolEstimate};
use crate::math::LogProb;
use crate::math::channel::Channel;
use crate::math::goal::{Errors, Goal};
use crate::math::link::Link;
use crate::math::weighted::{
    LnProbs, MAX_WEIGHTED_SENSORS, Pmfs, WeightedRule, apportion, check_weighted_sensors,
};
use crate::source::{NamedModel, SharedState, Source};
use rayon::prelude::*;
use std::f64::consts::FRAC_PI_2;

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
    /// The conditions under test, if the sensors share a state.
    pub shared: Option<SharedUnderTest>,
}

/// A shared state on the source under test.
pub struct SharedUnderTest {
    pub conditions: Conditions,
    /// The state at the best and at the worst end of its interval. Only a measured correlation has one.
    ends: [SharedState; 2],
    /// Each kind's model, if it has a name.
    pub models: Vec<Option<NamedModel>>,
}

impl SharedUnderTest {
    /// The `task`'s state, if it has one, for these `kinds`.
    pub fn new(task: &Task, kinds: &[KindUnderTest]) -> Option<Self> {
        let state = task.settings.shared_state()?;
        // On any source but a network, all kinds observe the same.
        let sources = Vec::from_iter(
            task.kinds().into_iter().map(|kind| kind.source).cycle().take(kinds.len()),
        );
        let readings = kinds.iter().zip(&sources).map(|(kind, source)| match kind.logits {
            LogitDistribution::Model { scaling, score, .. } => {
                Readings::of_source(&state, source, *scaling, score.clone())
            }
            LogitDistribution::Rows { .. } => Readings::Unknown,
        });
        let readings = readings.collect();
        let channels = kinds.iter().map(|kind| kind.channel.clone()).collect();
        let ends = task.settings.correlation.ends().map(|end| match state {
            SharedState::Factor(_) => SharedState::Factor(end),
            _ => state.clone(),
        });
        let models = sources.iter().map(Source::named).collect();
        Some(Self { conditions: Conditions { state, readings, channels }, ends, models })
    }

    /// An `instance` under these conditions.
    pub fn network(&self, instance: &WeightedInstance) -> SharedNetwork<'_> {
        self.network_sending(
            instance,
            instance.symbols.iter().map(|symbols| symbols.sent.clone()).collect(),
        )
    }

    fn network_sending(
        &self,
        instance: &WeightedInstance,
        sent: Vec<Vec<LnProbs>>,
    ) -> SharedNetwork<'_> {
        self.conditions.network(&Deployment {
            cuts: instance.cuts.clone(),
            sent,
            rule: instance.rule.clone(),
        })
    }
}

/// How the cuts and the rule are chosen for each K.
pub enum CutChoice<'a> {
    /// The same cuts at every K. The `deployment` holds those cuts, and a rule for one number of sensors
    /// of each kind. That rule is kept at those numbers if it `suits_the_goal`, which means that it was
    /// chosen for the present prior, false-alarm limit and links. Otherwise the best rule for the cuts
    /// is found anew, for what the centre has `expected`.
    Fixed { deployment: Deployment, suits_the_goal: bool, expected: Expected },
    /// The cuts that are best for each sensor alone.
    Local(CutFinder<'a>),
    /// The cuts that are best for the whole network, searched anew at each K.
    Best(CutFinder<'a>),
    /// The cuts and the threshold for a shared state, searched anew at each K.
    Shared(Box<SharedFinder<'a>>),
}

/// What a centre takes its sensors to be.
pub enum Expected {
    /// Independent, each kind over its link.
    Independent(Vec<Channel>),
    Shared(Conditions),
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
        matches!(self.choice, CutChoice::Best(_) | CutChoice::Shared(_))
    }

    /// Under a correlation, the goal's cost with as many sensors as there can be, under the best threshold for
    /// the source under test. No number of sensors with these cuts does better. A rule that is given has no such
    /// floor, as its cut moves on and on.
    pub fn floor(&self, engine: &mut dyn Engine) -> Result<Option<LogProb>> {
        let correlated =
            self.shared.as_ref().filter(|shared| !shared.conditions.state.moves_snrs());
        let Some(SharedUnderTest { conditions, .. }) =
            correlated.filter(|_| !self.method.has_fixed_rule())
        else {
            return Ok(None);
        };
        let counts = [apportion(&self.shares, MAX_WEIGHTED_SENSORS)];
        let mut most = match &self.choice {
            CutChoice::Shared(finder) => finder.deployments(engine, &counts)?,
            CutChoice::Fixed { deployment, .. } => vec![deployment.clone()],
            CutChoice::Local(_) | CutChoice::Best(_) => return Ok(None),
        };
        let kinds = self.kinds.iter().zip(&most[0].cuts);
        most[0].sent =
            kinds.map(|(kind, cuts)| SymbolEstimate::new(kind.logits, cuts).sent).collect();
        conditions.set_rules(engine, &self.goal, &mut most, &counts)?;
        let errors = SharedNetwork::errors(engine, &self.goal, vec![conditions.network(&most[0])])?;
        Ok(Some(self.goal.cost(errors[0])))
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
            CutChoice::Shared(finder) => finder.deployments(engine, &networks)?,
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
        expected: &Expected,
        networks: &[Vec<u32>],
    ) -> Result<Vec<Deployment>> {
        let keeps_rule = |counts: &[u32]| suits_the_goal && fixed.rule.is_for(counts);
        let others = Vec::from_iter(networks.iter().filter(|counts| !keeps_rule(counts)).cloned());
        let mut refitted = vec![fixed.clone(); others.len()];
        match expected {
            Expected::Independent(channels) => {
                let pmfs =
                    Vec::from_iter(others.iter().map(|counts| fixed.received(counts, channels)));
                let rules = best_rules(engine, &self.goal, &pmfs)?;
                refitted
                    .iter_mut()
                    .zip(rules)
                    .for_each(|(deployment, rule)| deployment.rule = rule);
            }
            Expected::Shared(conditions) => {
                conditions.set_rules(engine, &self.goal, &mut refitted, &others)?
            }
        }
        let mut refitted = refitted.into_iter();
        let each = networks.iter().filter_map(|counts| {
            if keeps_rule(counts) { Some(fixed.clone()) } else { refitted.next() }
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
        if let Some(shared) = &self.shared {
            let networks = instances.par_iter().map(|instance| shared.network(instance));
            return SharedNetwork::errors(engine, &self.goal, networks.collect());
        }
        let queries = instances
            .iter()
            .map(|instance| WeightedQuery { pmfs: &instance.pmfs, rule: &instance.rule });
        tails::errors(engine, &self.goal, &Vec::from_iter(queries))
    }

    /// Under each hypothesis, at most how many of a `kind`'s observations are worth one independent one. The
    /// readings of one row are tied by the correlation.
    fn design_effects(&self, kind: &KindUnderTest) -> [f64; 2] {
        let state = self.shared.as_ref().map(|shared| &shared.conditions.state);
        let (Some(SharedState::Factor(correlations)), Some(rows)) =
            (state, kind.logits.simultaneous())
        else {
            return [1.0; 2];
        };
        // Two bits are the most correlated where the cut is at the median.
        correlations
            .map(|correlation| 1.0 + f64::from(rows.sensors() - 1) * correlation.asin() / FRAC_PI_2)
    }

    /// The errors at one end of their intervals.
    pub fn errors_at(
        &self,
        engine: &mut dyn Engine,
        instances: &[WeightedInstance],
        end: End,
    ) -> Result<Vec<Errors>> {
        let sent = |WeightedInstance { rule, symbols, .. }: &WeightedInstance| {
            let each = symbols.iter().zip(&self.kinds).zip(rule.weights.iter());
            Vec::from_iter(each.map(|((symbols, kind), (_, weights))| {
                symbols.at(end, &kind.channel, weights, self.design_effects(kind))
            }))
        };
        if let Some(shared) = &self.shared {
            let state = &shared.ends[usize::from(end == End::Worst)];
            let networks = instances.par_iter().map(|instance| SharedNetwork {
                state,
                ..shared.network_sending(instance, sent(instance))
            });
            return SharedNetwork::errors(engine, &self.goal, networks.collect());
        }
        let pmfs = instances.par_iter().map(|instance| {
            self.received(instance.rule.weights.iter().map(|(count, _)| count), sent(instance))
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
