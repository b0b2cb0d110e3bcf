//! The best cuts that can be found for a network, with its rule.

use super::candidate::{Candidate, Deployment, best_of_each_network};
use super::catalogue::{Catalogue, Tilt};
use super::kind::{Kind, KindToCut};
use super::large_network::LeastBound;
use super::limit;
use super::objective::{MapDescent, Scored, Sensors, descend};
use super::partition::Partition;
use super::small_network::{LN_DEEPEST, SmallNetwork};
use crate::design::baselines::one_bit;
use crate::design::{CutSearch, Tuning};
use crate::engine::Engine;
use crate::error::Result;
use crate::math::goal::Goal;
use crate::math::log_domain::ln_add;
use rayon::prelude::*;

/// A descent ends when it gains less than this share of the error.
const TOLERANCE: f64 = 1e-4;
/// The best so many descents of a network are scored exactly.
const FINALISTS: usize = 3;
/// The MAP error's integral may be off by this many nats.
const INTEGRAL_ERROR: f64 = 0.03;
/// The most rivals of the least bound that a small network's search starts from.
const RIVAL_STARTS: usize = 6;
/// Up to this many sensors, a noisy link or a false-alarm limit gives local minima so many and so deep
/// that a further level could lead the search to a worse one. There it adds one level at a time.
const MOST_SENSORS_BY_STAGES: u32 = 32;

/// Finds the cuts for any counts of the same kinds. Those of one network never depend on the others.
pub struct CutFinder<'a> {
    kinds: Vec<Kind<'a>>,
    catalogues: Vec<Catalogue>,
    goal: Goal,
    /// For a single kind, whose best bit the levels must not do worse than.
    one_bit: Option<(CutSearch<'a>, Goal)>,
}

/// One network, with some of its levels or all of them.
struct Stage<'a> {
    /// The index of the network.
    network: usize,
    sensors: Sensors<'a>,
    /// The best design with fewer levels.
    before: Option<Candidate<'a>>,
}

/// What the host finds for one stage, before the engine takes over.
struct Prepared<'a> {
    network: usize,
    sensors: Sensors<'a>,
    /// The log likelihood ratio from which the centre decides H1.
    level: f64,
    /// The best design with fewer levels, and a small network's best designs.
    candidates: Vec<Candidate<'a>>,
    /// Where a large network's descents start.
    starts: Vec<Vec<Partition>>,
    best_bit: Option<Tuning>,
}

impl<'a> CutFinder<'a> {
    /// The goal's own link is not used, as each kind has one.
    pub fn new(kinds: Vec<KindToCut<'a>>, goal: &Goal) -> Self {
        let one_bit = match &kinds[..] {
            [only] => {
                let goal = Goal { link: only.link, ..*goal };
                Some((CutSearch::new(only.curve.roc, &goal), goal))
            }
            _ => None,
        };
        let kinds: Vec<_> = kinds.into_par_iter().map(Kind::new).collect();
        let catalogues = Vec::from_iter(kinds.iter().map(Catalogue::new));
        // Every network needs these entries, and a single network would find them on one core.
        kinds.par_iter().zip(&catalogues).for_each(|(kind, catalogue)| {
            catalogue.entries(kind, kind.levels, Tilt::EVEN);
        });
        Self { kinds, catalogues, goal: *goal, one_bit }
    }

    /// Each sensor's own best cuts, with no regard to the network: for a bit, that of its own MAP
    /// decision, and for more levels those with the greatest Chernoff distance.
    pub fn own_cuts(
        &self,
        engine: &mut dyn Engine,
        networks: &[Vec<u32>],
    ) -> Result<Vec<Deployment>> {
        let partitions =
            Vec::from_iter((0..self.kinds.len()).map(|index| self.own_partition(index)));
        let each = networks.iter().enumerate().map(|(network, counts)| {
            Candidate::new(network, self.sensors(counts), partitions.clone(), &self.goal)
        });
        let candidates = Vec::from_iter(each);
        let pmfs = Vec::from_iter(candidates.iter().map(|own| own.pmfs.clone()));
        let ruled = candidates.into_iter().zip(limit::best_rules(engine, &self.goal, &pmfs)?);
        Ok(ruled.map(|(own, rule)| Candidate { rule, ..own }.deployment(&self.goal)).collect())
    }

    fn own_partition(&self, index: usize) -> Partition {
        // Among so many sensors, the bound's α is that of the Chernoff distance.
        const MANY: u32 = 1000;
        let kind = &self.kinds[index];
        if kind.levels == 2 {
            let vote = one_bit::majority(kind.curve.roc, self.goal.prior, 1);
            return Partition::consecutive(vec![kind.curve.place_of(vote.cut)]);
        }
        let many = Sensors { counts: &[MANY], ..Sensors::one_of(kind) };
        LeastBound::new(many, &self.catalogues[index..=index], &Goal::default())
            .partitions
            .remove(0)
    }

    /// For each network's counts.
    pub fn best_cuts(
        &self,
        engine: &mut dyn Engine,
        networks: &[Vec<u32>],
    ) -> Result<Vec<Deployment>> {
        let mut best = vec![None; networks.len()];
        for held_back in (0..=self.most_held_back()).rev() {
            let mut stages = Vec::new();
            for (network, counts) in networks.iter().enumerate() {
                let sensors = Sensors { held_back, ..self.sensors(counts) };
                if held_back == 0 || sensors.total() <= MOST_SENSORS_BY_STAGES {
                    stages.push(Stage { network, sensors, before: best[network].take() });
                }
            }
            for winner in self.search(engine, stages)? {
                let network = winner.network;
                best[network] = Some(winner);
            }
        }
        Ok(best.into_par_iter().flatten().map(|winner| winner.deployment(&self.goal)).collect())
    }

    /// The levels that the first stage does without.
    fn most_held_back(&self) -> u32 {
        let has_limit = self.goal.false_alarm_limit.is_some();
        let by_stages = self.kinds.iter().filter(|kind| has_limit || !kind.link.is_perfect());
        by_stages.map(|kind| kind.levels - kind.fewest_levels()).max().unwrap_or(0)
    }

    fn sensors<'b>(&'b self, counts: &'b [u32]) -> Sensors<'b> {
        Sensors { kinds: &self.kinds, counts, held_back: 0 }
    }

    /// The best design for each stage.
    fn search<'b>(
        &'b self,
        engine: &mut dyn Engine,
        stages: Vec<Stage<'b>>,
    ) -> Result<Vec<Candidate<'b>>> {
        let prepared = stages.into_par_iter().with_max_len(1).map(|stage| self.prepare(stage));
        let prepared: Vec<_> = prepared.collect();
        let mut descents = Vec::new();
        for Prepared { sensors, level, starts, .. } in &prepared {
            let each =
                starts.iter().map(|start| MapDescent::new(*sensors, start, *level, TOLERANCE));
            descents.extend(each);
        }
        descend(engine, &mut descents)?;
        let mut all_ends = descents.iter().map(MapDescent::end);
        let ends =
            prepared.iter().map(|own| Vec::from_iter(all_ends.by_ref().take(own.starts.len())));
        let ends = Vec::from_iter(ends);
        let each = prepared.into_par_iter().zip(ends);
        let finalists = each.flat_map_iter(|(own, ends)| self.finalists(own, ends));
        best_of_each_network(engine, &self.goal, finalists.collect())
    }

    fn prepare<'b>(&'b self, Stage { network, sensors, before }: Stage<'b>) -> Prepared<'b> {
        let bound = LeastBound::new(sensors, &self.catalogues, &self.goal);
        let best_bit = self.one_bit.as_ref().map(|(search, _)| search.tune(sensors.total()));
        let carried = before.as_ref().map(|before| sensors.filled(&before.partitions));
        let mut solutions = Vec::new();
        if let Some(small) = SmallNetwork::new(sensors, &self.goal) {
            let mut starts =
                vec![bound.partitions.clone(), self.repeated_bits(&bound, sensors, best_bit)];
            starts.extend(bound.rivals.iter().take(RIVAL_STARTS).cloned());
            starts.extend(carried.clone());
            solutions = small.search(&starts);
        }
        let is_solved = solutions.first().is_some_and(|best| best.ln_cost >= LN_DEEPEST);
        let mut candidates =
            Vec::from_iter(before.map(|own| Candidate { is_fitted_to_limit: false, ..own }));
        for solution in solutions.into_iter().take(FINALISTS) {
            let candidate = Candidate::new(network, sensors, solution.partitions, &self.goal);
            // New weights may round another way, and so lose the rule that just meets a limit.
            if self.goal.false_alarm_limit.is_some() && !solution.rule.is_blind() {
                candidates.push(Candidate {
                    rule: solution.rule,
                    is_fitted_to_limit: true,
                    ..candidate.clone()
                });
            }
            candidates.push(candidate);
        }
        let starts = if is_solved {
            Vec::new()
        } else {
            bound.starts().into_iter().chain(carried).collect()
        };
        Prepared { network, sensors, level: bound.level, candidates, starts, best_bit }
    }

    /// A start in which each kind sends little more than one bit, in the way that best stands its link.
    fn repeated_bits(
        &self,
        bound: &LeastBound,
        sensors: Sensors,
        best_bit: Option<Tuning>,
    ) -> Vec<Partition> {
        let each =
            self.kinds.iter().zip(&bound.partitions).enumerate().map(|(index, (kind, own))| {
                let middle = own.places[own.places.len() / 2];
                let place = best_bit.map_or(middle, |bit| kind.curve.place_of(bit.cut));
                match kind.link.is_perfect() {
                    true => Partition::consecutive(vec![place]),
                    false => Partition::repeated_bit(place, sensors.levels(index)),
                }
            });
        sensors.filled(&Vec::from_iter(each))
    }

    /// The designs that may be the best once they are scored exactly: those of a small network's search,
    /// the best `ends` of a large one's descents, and the best single bit unless that is clearly worse.
    fn finalists<'b>(&self, prepared: Prepared<'b>, mut ends: Vec<Scored>) -> Vec<Candidate<'b>> {
        let Prepared { network, sensors, level, mut candidates, best_bit, .. } = prepared;
        ends.sort_by(|a, b| a.ln_value.total_cmp(&b.ln_value));
        ends.dedup_by(|later, earlier| later.ln_value - earlier.ln_value < 3.0 * TOLERANCE);
        let ln_least = ends.first().map_or(f64::INFINITY, |best| best.ln_value);
        // Under a limit the cuts must still move, which may change the order by much more.
        let has_limit = self.goal.false_alarm_limit.is_some();
        ends.retain(|end| has_limit || end.ln_value <= ln_least + INTEGRAL_ERROR);
        let mut chosen = Vec::from_iter(ends.into_iter().take(FINALISTS).map(|end| end.partitions));
        if let Some(((_, goal), bit)) = self.one_bit.as_ref().zip(best_bit) {
            // The descents' values are P(false alarm) + P(miss) / e^level, which is at least the second.
            let errors = goal.errors(bit.rates, bit.rule);
            let ln_false_alarm =
                if has_limit { f64::NEG_INFINITY } else { errors.false_alarm.ln() };
            let ln_error = ln_add(ln_false_alarm, errors.miss.ln() - level);
            if ln_error < ln_least + 1.0 || ln_least.is_infinite() {
                let place = self.kinds[0].curve.place_of(bit.cut);
                chosen.push(vec![Partition::consecutive(vec![place])]);
            }
        }
        let built = chosen.into_iter().map(|own| Candidate::new(network, sensors, own, &self.goal));
        candidates.extend(built);
        candidates
    }
}
