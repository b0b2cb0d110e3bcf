//! The last stage of the search: designs as they would be built, held to a false-alarm limit and scored
//! exactly.
//!
//! A *partition* is one kind's quantizer: its cuts, and a symbol for each interval between them. A
//! kind's *curve* is its ROC as a smooth path, and a *location* is a cut's coordinate along that path. A
//! cut's *scale* is the distance along the curve over which the error changes shape. The *score* is the
//! statistic of a reading that the sensor cuts, such as its logit.

use super::limit::{self, BracketSearch};
use super::objective::Sensors;
use super::partition::Partition;
use super::tails::{self, WeightedQuery};
use crate::design::cuts::roc::OperatingPoint;
use crate::engine::Engine;
use crate::error::Result;
use crate::math::channel::Channel;
use crate::math::count_rule::CountRule;
use crate::math::goal::Goal;
use crate::math::weighted::symbols::between_cuts;
use crate::math::weighted::{LnProbs, Pmfs, WeightedRule};

/// To meet a false-alarm limit, all cuts move together in whole steps. A cut's scale has this many
/// steps.
const SHIFT_STEPS: f64 = 65_536.0;
/// To meet the limit, a cut moves by at most this many times its scale.
const FURTHEST_SHIFT: f64 = 8.0;
/// A false-alarm rate within this share of its limit is near enough.
const LIMIT_TOLERANCE: f64 = 2e-3;
/// If a threshold alone brings the false-alarm rate within this share of its limit, the cuts stay put.
const THRESHOLD_TOLERANCE: f64 = 5.0 * LIMIT_TOLERANCE;

/// The result of the search for one network: each kind's quantizer, and the centre's rule.
#[derive(Clone, Debug)]
pub struct Deployment {
    /// Each kind's rising cuts through its score. A symbol is the number of cuts that the score
    /// exceeds.
    pub cuts: Vec<Vec<f64>>,
    /// The pmfs of each kind's symbols in training, before the link.
    pub sent: Vec<Vec<LnProbs>>,
    pub rule: WeightedRule,
}

impl Deployment {
    /// Identical one-bit sensors that cut at this `point`, and a `rule` on the count of their ones.
    pub fn counting(point: OperatingPoint, rule: CountRule) -> Self {
        let sent = vec![between_cuts([point.rates]).to_vec()];
        Self { cuts: vec![vec![point.cut]], sent, rule: WeightedRule::counting(rule, 2) }
    }

    /// The distributions of the symbols that arrive from these `counts` of each kind, over these `channels`.
    pub fn received(&self, counts: &[u32], channels: &[Channel]) -> Pmfs {
        let kinds = counts.iter().zip(channels).zip(&self.sent);
        kinds.map(|((&count, channel), sent)| (count, channel.received(sent))).collect()
    }
}

/// One design for one of the networks that are being searched.
#[derive(Clone)]
pub struct CutCandidate<'a> {
    /// The index of its network.
    pub network: usize,
    pub sensors: Sensors<'a>,
    /// One partition for each kind.
    pub partitions: Vec<Partition>,
    /// The pmfs that the received symbols really have in training.
    pub pmfs: Pmfs,
    pub rule: WeightedRule,
    /// Whether the cuts were fitted to meet a false-alarm limit at this very threshold.
    pub is_fitted_to_limit: bool,
}

/// The pmfs of the received symbols from the ROC itself, which the search's smooth curves only
/// approximate.
fn built_pmfs(sensors: Sensors, partitions: &[Partition], goal: &Goal) -> Pmfs {
    let mut pmfs = Pmfs::default();
    for ((kind, &count), partition) in sensors.kinds.iter().zip(sensors.counts).zip(partitions) {
        let (_, sent) = kind.build(partition, goal);
        pmfs.push(count, kind.link.received(&sent));
    }
    pmfs
}

impl<'a> CutCandidate<'a> {
    /// The design with these partitions and the likelihood-ratio rule. Under a false-alarm limit, its
    /// threshold is a first guess.
    pub fn new(
        network: usize,
        sensors: Sensors<'a>,
        partitions: Vec<Partition>,
        goal: &Goal,
    ) -> Self {
        let pmfs = built_pmfs(sensors, &partitions, goal);
        let rule = WeightedRule::new(&pmfs, limit::level(&pmfs, goal));
        Self { network, sensors, partitions, pmfs, rule, is_fitted_to_limit: false }
    }

    /// This design with all cuts raised by `steps` of the [`SHIFT_STEPS`] in their scale, under the same
    /// rule.
    fn shifted(&self, steps: i64, goal: &Goal) -> Self {
        let mut partitions = self.partitions.clone();
        for (partition, kind) in partitions.iter_mut().zip(self.sensors.kinds) {
            partition.move_cuts(kind.scales(partition), |scale| scale * steps as f64 / SHIFT_STEPS);
        }
        let pmfs = built_pmfs(self.sensors, &partitions, goal);
        Self { pmfs, partitions, rule: self.rule.clone(), ..*self }
    }

    pub fn deployment(self, goal: &Goal) -> Deployment {
        let kinds = self.sensors.kinds.iter().zip(&self.partitions);
        let (cuts, sent) = kinds.map(|(kind, partition)| kind.build(partition, goal)).unzip();
        Deployment { cuts, sent, rule: self.rule }
    }
}

/// The candidate with the least cost for each network, in the networks' order.
pub fn best_of_each_network<'a>(
    engine: &mut dyn Engine,
    goal: &Goal,
    mut candidates: Vec<CutCandidate<'a>>,
) -> Result<Vec<CutCandidate<'a>>> {
    if let Some(limit) = goal.false_alarm_limit {
        candidates = within_limit(engine, goal, candidates, limit)?;
    }
    candidates.sort_by_key(|candidate| candidate.network);
    let by_network = Vec::from_iter(candidates.chunk_by(|a, b| a.network == b.network));
    // A network with a single candidate needs no scoring.
    let contested = by_network.iter().filter(|rivals| rivals.len() > 1).copied().flatten();
    let queries = contested.map(|rival| WeightedQuery { pmfs: &rival.pmfs, rule: &rival.rule });
    let mut errors = tails::rough_errors(engine, goal, &Vec::from_iter(queries))?.into_iter();
    let mut winners = Vec::new();
    for rivals in by_network {
        let mut winner = &rivals[0];
        let mut ln_least = f64::INFINITY;
        if rivals.len() > 1 {
            for (rival, errors) in rivals.iter().zip(&mut errors) {
                if goal.cost(errors).ln() < ln_least {
                    winner = rival;
                    ln_least = goal.cost(errors).ln();
                }
            }
        }
        winners.push(winner.clone());
    }
    Ok(winners)
}

/// Gives each candidate the least threshold that keeps the limit. Where that leaves much of it unused,
/// the cuts move together until it is met, at that threshold and at the one below. A candidate that
/// was fitted to the limit keeps its threshold.
fn within_limit<'a>(
    engine: &mut dyn Engine,
    goal: &Goal,
    candidates: Vec<CutCandidate<'a>>,
    limit: f64,
) -> Result<Vec<CutCandidate<'a>>> {
    let (mut to_shift, mut candidates): (Vec<_>, Vec<_>) =
        candidates.into_iter().partition(|candidate| candidate.is_fitted_to_limit);
    let rules = Vec::from_iter(candidates.iter().map(|other| (&other.pmfs, &other.rule)));
    let thresholds = limit::least_thresholds(engine, &rules, limit, THRESHOLD_TOLERANCE)?;
    for (candidate, search) in candidates.iter_mut().zip(thresholds) {
        let least = search.threshold_for(&candidate.rule);
        candidate.rule.threshold = least;
        if search.leaves_slack() {
            let rules =
                [least, least - 1].map(|threshold| candidate.rule.with_threshold(threshold));
            let deciding = rules.into_iter().filter(|rule| !rule.is_blind());
            to_shift.extend(deciding.map(|rule| CutCandidate { rule, ..candidate.clone() }));
        }
    }
    let furthest = (FURTHEST_SHIFT * SHIFT_STEPS) as i64;
    let searches = to_shift.iter().map(|candidate| {
        // This first guess has the log false-alarm rate fall by 2 for each sensor, as the cuts rise by
        // their scale.
        let fall = 2.0 * candidate.pmfs.sensors() as f64 / SHIFT_STEPS;
        BracketSearch::new(0, [-furthest, furthest], fall, LIMIT_TOLERANCE)
    });
    let mut searches = Vec::from_iter(searches);
    limit::search(engine, &mut searches, limit::ln_safe(limit), |index, steps| {
        let moved = to_shift[index].shifted(steps, goal);
        moved.rule.error_event(&moved.pmfs, 0)
    })?;
    for (candidate, search) in to_shift.iter().zip(searches) {
        candidates.extend(search.found().map(|steps| candidate.shifted(steps, goal)));
    }
    Ok(candidates)
}
