//! Finds the cuts and the rule of a network whose sensors share a state.
//!
//! Identical bits that are counted get the best cut for the average. Any other network gets the cuts and
//! the weights of independent sensors, or the best bit's cut if that does better, and the threshold for
//! the average.

use super::average::Scorer;
use super::bit_search::{BitDesign, BitSearch};
use super::conditions::Conditions;
use super::network::SharedNetwork;
use crate::design::baselines::one_bit;
use crate::design::cuts::levels::{Curve, CutFinder, Deployment, KindToCut, UNREACHED_CUT};
use crate::design::cuts::roc::OperatingPoint;
use crate::engine::Engine;
use crate::error::Result;
use crate::math::channel::Channel;
use crate::math::count_rule::CountRule;
use crate::math::goal::Goal;
use crate::math::weighted::symbols::{LN_NEVER, furthest_symbol};
use std::collections::BTreeMap;
use std::sync::Mutex;

/// Up to this many sensors every size is searched in full. A larger one starts from its *anchor*, the
/// nearest size below it that has at most [`ANCHOR_BITS`] leading bits set.
const MOST_IN_FULL: u32 = 32;
const ANCHOR_BITS: u32 = 2;
/// The first thresholds that are tried lie this far from the anchor's, in the logit of their share of K.
const STEP_FROM_ANCHOR: f64 = 0.1;

/// What the cuts are chosen for.
pub enum Aim {
    /// The least cost of the whole network.
    Network,
    /// Each sensor alone. The threshold still suits the average.
    Lone,
    /// Each sensor's own decision, for a vote.
    Majority,
    /// The least cost under the rule that this gives for each number of sensors.
    Rule(Box<dyn Fn(u32) -> Option<CountRule> + Send + Sync>),
}

/// The bit of a network that has a single kind.
struct Bit<'a> {
    curve: Curve<'a>,
    channel: [Channel; 1],
    /// The levels that the sensors really have.
    levels: u32,
    /// The results at the anchors that have been searched.
    anchors: Mutex<BTreeMap<u32, BitDesign>>,
}

/// Finds the design for networks of any size that have the same kinds in the same proportions. The result
/// for one network never depends on which others are searched.
pub struct SharedFinder<'a> {
    pub conditions: Conditions,
    aim: Aim,
    goal: Goal,
    bit: Option<Bit<'a>>,
    /// The search among independent sensors, unless the best bit is all that is needed.
    independent: Option<CutFinder<'a>>,
}

fn anchor_of(k: u32) -> u32 {
    if k <= MOST_IN_FULL {
        return k;
    }
    let dropped = k.ilog2() + 1 - ANCHOR_BITS;
    k >> dropped << dropped
}

impl<'a> SharedFinder<'a> {
    /// The `conditions` are those of these `kinds` in training. A vote or a given rule takes one kind of
    /// one-bit sensor.
    pub fn new(
        kinds: Vec<KindToCut<'a>>,
        shares: Vec<u32>,
        goal: &Goal,
        conditions: Conditions,
        aim: Aim,
    ) -> Self {
        let only = kinds.first().filter(|_| kinds.len() == 1);
        let bit = only.map(|only| Bit {
            curve: only.curve.clone(),
            channel: [only.link.channel(2)],
            levels: only.levels,
            anchors: Mutex::default(),
        });
        let needs_independent = match aim {
            Aim::Network => only.is_none_or(|only| only.levels > 2 || !only.link.suits_counting()),
            Aim::Lone => true,
            Aim::Majority | Aim::Rule(_) => false,
        };
        let independent = needs_independent.then(|| CutFinder::new(kinds, shares, goal));
        Self { conditions, aim, goal: *goal, bit, independent }
    }

    /// The design for each of the `networks`, which are given by their counts of each kind.
    pub fn deployments(
        &self,
        engine: &mut dyn Engine,
        networks: &[Vec<u32>],
    ) -> Result<Vec<Deployment>> {
        let Self { conditions, goal, .. } = self;
        let bit = self.bit.as_ref().filter(|_| !matches!(self.aim, Aim::Lone));
        let bits = bit.map(|bit| self.bits(engine, bit, networks)).transpose()?;
        let Some(independent) = &self.independent else { return Ok(bits.unwrap_or_default()) };
        let mut best = match self.aim {
            Aim::Lone => independent.lone_cuts(engine, networks)?,
            _ => independent.best_cuts(engine, networks)?,
        };
        conditions.set_thresholds(engine, goal, &mut best)?;
        let Some((bit, bits)) = bit.zip(bits) else { return Ok(best) };
        let mut rivals = Vec::from_iter(bits.into_iter().map(|one| with_levels(one, bit.levels)));
        conditions.set_rules(engine, goal, &mut rivals, networks)?;
        let all = best.iter().chain(&rivals).map(|deployment| conditions.network(deployment));
        let errors = SharedNetwork::errors(engine, goal, all.collect())?;
        let (of_best, of_rivals) = errors.split_at(best.len());
        for (index, rival) in rivals.into_iter().enumerate() {
            if goal.cost(of_rivals[index]).ln() < goal.cost(of_best[index]).ln() {
                best[index] = rival;
            }
        }
        Ok(best)
    }

    /// The counted bit that serves the aim, for each network.
    fn bits(
        &self,
        engine: &mut dyn Engine,
        bit: &Bit,
        networks: &[Vec<u32>],
    ) -> Result<Vec<Deployment>> {
        let Self { conditions: Conditions { state, readings, .. }, goal, .. } = self;
        let search = BitSearch {
            state,
            curve: &bit.curve,
            readings: &readings[0],
            channel: &bit.channel,
            goal: *goal,
        };
        let sizes = Vec::from_iter(networks.iter().map(|counts| counts[0]));
        let designs = match &self.aim {
            Aim::Majority => {
                let vote = one_bit::majority(bit.curve.roc, goal.prior, 1);
                let point = OperatingPoint { cut: vote.cut, rates: vote.rates };
                return Ok(sizes
                    .iter()
                    .map(|&k| Deployment::counting(point, CountRule::majority(k)))
                    .collect());
            }
            Aim::Rule(rule) => Scorer::each(engine, state, goal, &sizes, |scorer, &k| {
                search.for_rule(scorer, rule(k).unwrap_or(CountRule::majority(k)), None)
            })?,
            _ => {
                let mut anchors =
                    bit.anchors.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
                // Sensors with positions have one size alone.
                let anchor_of = |k| if state.sensors().is_some() { k } else { anchor_of(k) };
                let mut missing = Vec::from_iter(sizes.iter().map(|&k| anchor_of(k)));
                missing.sort_unstable();
                missing.dedup();
                missing.retain(|k| !anchors.contains_key(k));
                let found = Scorer::each(engine, state, goal, &missing, |scorer, &k| {
                    search.in_full(scorer, k)
                })?;
                anchors.extend(missing.into_iter().zip(found));
                let anchors = &*anchors;
                Scorer::each(engine, state, goal, &sizes, |scorer, &k| {
                    let near = anchors[&anchor_of(k)];
                    search.or_blind(if near.rule.k == k {
                        near
                    } else {
                        search.around(scorer, k, near, STEP_FROM_ANCHOR)
                    })
                })?
            }
        };
        Ok(designs.into_iter().map(|design| search.deployment(design)).collect())
    }
}

/// The cut of a one-bit deployment, on a sensor with `levels` symbols that uses the two whose words differ most.
/// The rule is left as it is.
fn with_levels(bit: Deployment, levels: u32) -> Deployment {
    let high = furthest_symbol(levels);
    let cuts = (1..levels).map(|above| if above <= high { bit.cuts[0][0] } else { UNREACHED_CUT });
    let mut sent = vec![[LN_NEVER; 2]; levels as usize];
    [sent[0], sent[high as usize]] = [bit.sent[0][0], bit.sent[0][1]];
    Deployment { cuts: vec![cuts.collect()], sent: vec![sent], rule: bit.rule }
}
