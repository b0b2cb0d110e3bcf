//! The threshold that suits the average over a shared state, for given cuts and weights.

use super::average::{Scorer, ln_probs, ln_safe};
use super::network::{Outcome, SharedNetwork};
use crate::design::cuts::levels::limit::{BracketSearch, search_rates};
use crate::engine::Engine;
use crate::error::Result;
use crate::math::goal::Goal;
use crate::math::nearby::Start;
use crate::math::weighted::{WeightedRule, rough};

/// A search ends when it can gain fewer nats of the cost than this.
pub const COST_TOLERANCE: f64 = 1e-3;
/// The host's search for a limit, and the engine's, end this many nats below it.
const LIMIT_TOLERANCE: f64 = 2e-3;

/// The thresholds at which a rule decides differently, by their *rank*. Rank 0 always decides H1, and the
/// last never does.
pub struct Thresholds {
    /// The sums that can occur, if they are few. Otherwise a threshold is its own rank.
    sums: Option<Vec<u64>>,
    pub last: u64,
}

impl Thresholds {
    pub fn of(rule: &WeightedRule) -> Self {
        if rule.as_count().is_some() || !rough::has_few_outcomes(&rule.weights) {
            return Self { sums: None, last: rule.greatest_sum() + 1 };
        }
        let mut sums = vec![0];
        for (count, weights) in rule.weights.iter() {
            for _ in 0..count {
                sums = sums
                    .iter()
                    .flat_map(|sum| weights.iter().map(move |&w| sum + u64::from(w)))
                    .collect();
                sums.sort_unstable();
                sums.dedup();
            }
        }
        sums.push(rule.greatest_sum() + 1);
        Self { last: sums.len() as u64 - 1, sums: Some(sums) }
    }

    pub fn at(&self, rank: u64) -> u64 {
        self.sums.as_ref().map_or(rank, |sums| sums[rank as usize])
    }

    pub fn rank_of(&self, threshold: u64) -> u64 {
        self.sums
            .as_ref()
            .map_or(threshold, |sums| sums.partition_point(|&sum| sum < threshold) as u64)
    }
}

/// The best threshold by the quick averages, from the rule's own, and how far the logarithm of the false-alarm
/// rate falls from there to the next.
fn search(scorer: &mut Scorer, network: &SharedNetwork) -> (u64, f64) {
    let mut network = network.clone();
    let thresholds = Thresholds::of(&network.rule);
    let last = thresholds.last as f64;
    // This is about half of the sum's deviation among independent sensors.
    let step = (0.2 * last / (network.rule.weights.sensors() as f64).sqrt()).max(1.0);
    let start =
        Start { guess: thresholds.rank_of(network.rule.threshold) as f64, step, ends: [0.0, last] };
    let Some(limit) = scorer.goal.false_alarm_limit else {
        let mut cost = |rank: f64| {
            network.rule.threshold = thresholds.at(rank as u64);
            scorer.ln_cost(&mut network)
        };
        let mut best = start.minimum(true, COST_TOLERANCE, &mut cost);
        // Where the cost is level around the start, a rule that ignores the sensors may still beat it.
        for blind in [0.0, last] {
            let value = cost(blind);
            if value < best.value {
                (best.point, best.value) = (blind, value);
            }
        }
        return (thresholds.at(best.point as u64), 0.0);
    };
    let mut search = BracketSearch::new(
        start.guess as i64,
        [1, thresholds.last as i64],
        1.0 / step,
        LIMIT_TOLERANCE,
    );
    let mut excess = |rank: i64| {
        network.rule.threshold = thresholds.at(rank as u64);
        scorer.excess(&mut network, limit)
    };
    search.finish(&mut excess);
    let rank = search.found().unwrap_or(thresholds.last as i64);
    let before = (rank - step as i64).max(0);
    let fall = (excess(before) - excess(rank)) / (rank - before) as f64;
    (thresholds.at(rank as u64), fall)
}

/// The goal's best threshold for each of the `networks`.
pub fn best_thresholds(
    engine: &mut dyn Engine,
    goal: &Goal,
    networks: &[SharedNetwork],
) -> Result<Vec<u64>> {
    let Some(first) = networks.first() else { return Ok(Vec::new()) };
    let found = Scorer::each(engine, first.state, goal, networks, search)?;
    let mut thresholds = Vec::from_iter(found.iter().map(|&(threshold, _)| threshold));
    let Some(limit) = goal.false_alarm_limit else { return Ok(thresholds) };
    // The quick tails of a sum with many outcomes are approximate, so the engine has the last word.
    let is_approximate =
        |rule: &WeightedRule| rule.as_count().is_none() && !rough::has_few_outcomes(&rule.weights);
    let open =
        Vec::from_iter((0..networks.len()).filter(|&index| is_approximate(&networks[index].rule)));
    let mut searches = Vec::from_iter(open.iter().map(|&index| {
        let (threshold, fall) = found[index];
        let never = networks[index].rule.greatest_sum() + 1;
        BracketSearch::new(
            threshold as i64,
            [1, never as i64],
            fall.max(1.0 / never as f64),
            LIMIT_TOLERANCE,
        )
    }));
    search_rates(&mut searches, ln_safe(limit), |tries| {
        let each = tries.iter().map(|&(search, threshold)| {
            let mut network = networks[open[search]].clone();
            network.rule.threshold = threshold as u64;
            (network, Outcome::FALSE_ALARM)
        });
        ln_probs(engine, each.collect())
    })?;
    for (index, search) in open.into_iter().zip(searches) {
        thresholds[index] = search.threshold_for(&networks[index].rule);
    }
    Ok(thresholds)
}
