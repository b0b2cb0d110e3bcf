//! Finds the best cuts that it can for a network, with its rule.
//!
//! The search starts from the least Chernoff bound. A small network is then searched on its exact
//! error, and a large one by descents on the integral of the MAP error. The best few designs are scored
//! exactly.
//!
//! A *partition* is one kind's quantizer: its cuts, and a symbol for each interval between them. A
//! *descent* is a local minimisation over the cuts, and its *end* is where it stops. A *deployment* is
//! the result: each kind's cuts, and the centre's rule. The *level* is the log likelihood ratio from
//! which the centre decides H1, whereas *levels* is a number of symbols.

use super::candidate::{CutCandidate, Deployment, best_of_each_network};
use super::catalogue::{Catalogue, Tilt};
use super::kind::{KindToCut, SearchKind};
use super::large_network::LeastBound;
use super::limit;
use super::objective::{CutObjective, ScoredCuts, Sensors, minimise_map_errors};
use super::partition::Partition;
use super::small_network::{LN_DEEPEST, SmallNetwork};
use crate::design::baselines::one_bit;
use crate::design::cuts::anchors::Anchors;
use crate::design::{CutSearch, Tuning};
use crate::engine::Engine;
use crate::error::Result;
use crate::math::goal::Goal;
use crate::math::log_domain::ln_add;
use crate::math::weighted::apportion;
use rayon::prelude::*;

/// A descent ends when it gains less than this share of the error.
const TOLERANCE: f64 = 1e-4;
/// How many of a network's best descents are scored exactly.
const FINALISTS: usize = 3;
/// The MAP error's integral may be off by this many nats, so descents within that of the best are kept.
const INTEGRAL_ERROR: f64 = 0.03;
/// The most rivals that a small network's search starts from. A rival is a design whose Chernoff bound
/// is near the least, but in which one kind uses other symbols.
const RIVAL_STARTS: usize = 6;
/// Up to this many sensors, a noisy link or a false-alarm limit gives local minima so numerous and so
/// deep that a further level could lead the search to a worse one. There it adds one level at a time.
const MOST_SENSORS_BY_STAGES: u32 = 32;
/// Two descents whose errors end within this many nats of each other count as having found the same
/// design.
const SAME_END: f64 = 3.0 * TOLERANCE;

/// Finds the cuts for networks of any size that have the same kinds in the same proportions.
/// The result for one network never
/// depends on which others are searched.
pub struct CutFinder<'a> {
    kinds: Vec<SearchKind<'a>>,
    /// One catalogue for each kind.
    catalogues: Vec<Catalogue>,
    goal: Goal,
    /// The proportions of the kinds.
    shares: Vec<u32>,
    /// At each anchor, the partitions with the least bound and then their rivals.
    anchors: Anchors<Vec<Vec<Partition>>>,
    /// If there is a single kind, the search for its best bit and the goal with its link. More levels
    /// must not do worse than that bit.
    one_bit: Option<(CutSearch<'a>, Goal)>,
}

/// One stage of the search for one network, as far as the host takes it before the engine's descents.
struct Stage<'a> {
    /// The index of the network.
    network: usize,
    sensors: Sensors<'a>,
    /// The log likelihood ratio from which the centre decides H1.
    level: f64,
    /// The best design with fewer levels, and a small network's best designs.
    candidates: Vec<CutCandidate<'a>>,
    /// Where a large network's descents start.
    starts: Vec<Vec<Partition>>,
    /// The best one-bit design, if there is a single kind.
    best_bit: Option<Tuning>,
}

impl<'a> CutFinder<'a> {
    /// Prepares the search over these `kinds`, in the proportions of `shares`.
    /// The goal's link is not used, as each kind has its own.
    pub fn new(kinds: Vec<KindToCut<'a>>, shares: Vec<u32>, goal: &Goal) -> Self {
        let one_bit = match &kinds[..] {
            [only] => {
                let goal = Goal { link: only.link, ..*goal };
                Some((CutSearch::new(only.curve.roc, &goal), goal))
            }
            _ => None,
        };
        let kinds: Vec<_> = kinds.into_par_iter().map(SearchKind::new).collect();
        let catalogues = Vec::from_iter(kinds.iter().map(Catalogue::new));
        // Every network needs these entries, and a single network would find them on one core.
        kinds.par_iter().zip(&catalogues).for_each(|(kind, catalogue)| {
            catalogue.entries(kind, kind.levels, Tilt::EVEN);
        });
        Self { kinds, catalogues, goal: *goal, shares, anchors: Anchors::default(), one_bit }
    }

    /// Gives each sensor the cuts that are best for it alone, and each network the best rule for those.
    /// One bit is the sensor's MAP decision, and more levels have the greatest Chernoff distance.
    pub fn lone_cuts(
        &self,
        engine: &mut dyn Engine,
        networks: &[Vec<u32>],
    ) -> Result<Vec<Deployment>> {
        let partitions =
            Vec::from_iter((0..self.kinds.len()).map(|index| self.lone_partition(index)));
        let each = networks.iter().enumerate().map(|(network, counts)| {
            CutCandidate::new(network, self.sensors(counts), partitions.clone(), &self.goal)
        });
        let candidates = Vec::from_iter(each);
        let pmfs = Vec::from_iter(candidates.iter().map(|candidate| candidate.pmfs.clone()));
        let ruled = candidates.into_iter().zip(limit::best_rules(engine, &self.goal, &pmfs)?);
        Ok(ruled.map(|(rest, rule)| CutCandidate { rule, ..rest }.deployment(&self.goal)).collect())
    }

    /// The partition that is best for the kind at `index`, with no regard to the network.
    fn lone_partition(&self, index: usize) -> Partition {
        /// Among this many sensors, the bound's α is that of the Chernoff distance.
        const MANY: u32 = 1000;
        let kind = &self.kinds[index];
        if kind.levels == 2 {
            let vote = one_bit::majority(kind.curve.roc, self.goal.prior, 1);
            return Partition::consecutive(vec![kind.curve.location_of(vote.cut)]);
        }
        let many = Sensors { counts: &[MANY], ..Sensors::one_of(kind) };
        let catalogues = &self.catalogues[index..=index];
        LeastBound::new(many, catalogues, &Goal::default()).partitions.remove(0)
    }

    /// The best design that is found for each of the `networks`, which are given by their counts of
    /// each kind.
    pub fn best_cuts(
        &self,
        engine: &mut dyn Engine,
        networks: &[Vec<u32>],
    ) -> Result<Vec<Deployment>> {
        let mut best = vec![None; networks.len()];
        // Each stage allows one more level, and starts from the best design of the stage before.
        for held_back in (0..=self.most_held_back()).rev() {
            let each = networks.par_iter().zip(&mut best).enumerate().with_max_len(1);
            let stages = each.filter_map(|(network, (counts, before))| {
                let sensors = Sensors { held_back, ..self.sensors(counts) };
                let takes_part = held_back == 0 || sensors.total() <= MOST_SENSORS_BY_STAGES;
                takes_part.then(|| self.prepare(network, sensors, before.take()))
            });
            for winner in self.search(engine, stages.collect())? {
                let network = winner.network;
                best[network] = Some(winner);
            }
        }
        Ok(best.into_par_iter().flatten().map(|winner| winner.deployment(&self.goal)).collect())
    }

    /// How many levels the first stage does without.
    fn most_held_back(&self) -> u32 {
        let has_limit = self.goal.false_alarm_limit.is_some();
        let by_stages = self.kinds.iter().filter(|kind| has_limit || !kind.link.keeps_words());
        by_stages.map(|kind| kind.levels - kind.fewest_levels()).max().unwrap_or(0)
    }

    fn sensors<'b>(&'b self, counts: &'b [u32]) -> Sensors<'b> {
        Sensors { kinds: &self.kinds, counts, held_back: 0 }
    }

    /// Runs the descents of all `stages` together, and returns the best design of each stage.
    fn search<'b>(
        &'b self,
        engine: &mut dyn Engine,
        stages: Vec<Stage<'b>>,
    ) -> Result<Vec<CutCandidate<'b>>> {
        let mut objectives = Vec::new();
        for Stage { sensors, level, starts, .. } in &stages {
            for start in starts {
                objectives.push((CutObjective::new(*sensors, start), *level));
            }
        }
        let mut all_ends = minimise_map_errors(engine, &objectives, TOLERANCE)?.into_iter();
        let ends = stages.iter().map(|stage| all_ends.by_ref().take(stage.starts.len()).collect());
        let ends: Vec<Vec<ScoredCuts>> = ends.collect();
        let each = stages.into_par_iter().zip(ends);
        let finalists = each.flat_map_iter(|(stage, ends)| self.finalists(stage, ends));
        best_of_each_network(engine, &self.goal, finalists.collect())
    }

    /// The least Chernoff bound of a network, from those of the two nearest anchors if it lies between two.
    /// Readings that can settle the decision give the bound local minima that differ from size to size.
    fn least_bound<'b>(&'b self, sensors: Sensors<'b>) -> LeastBound<'b> {
        let in_full = |k| {
            let counts = apportion(&self.shares, k);
            let bound = LeastBound::new(self.sensors(&counts), &self.catalogues, &self.goal);
            [vec![bound.partitions], bound.rivals].concat()
        };
        let follows = sensors.present().count() == self.kinds.len()
            && !self.kinds.iter().any(SearchKind::has_certain_readings);
        match follows.then(|| self.anchors.around(sensors.total(), in_full)).flatten() {
            Some(designs) => LeastBound::near(sensors, &self.catalogues, &self.goal, designs),
            None => LeastBound::new(sensors, &self.catalogues, &self.goal),
        }
    }

    /// Does the host's part of one stage. `before` is the network's best design with fewer levels.
    fn prepare<'b>(
        &'b self,
        network: usize,
        sensors: Sensors<'b>,
        before: Option<CutCandidate<'b>>,
    ) -> Stage<'b> {
        let bound = self.least_bound(sensors);
        let best_bit = self.one_bit.as_ref().map(|(search, _)| search.tune(sensors.total()));
        let carried = before.as_ref().map(|before| sensors.filled(&before.partitions));
        let mut solutions = Vec::new();
        if let Some(small) = SmallNetwork::new(sensors, &self.goal) {
            let mut starts = vec![bound.partitions.clone(), bound.repeated_bits(best_bit)];
            starts.extend(bound.rivals.iter().take(RIVAL_STARTS).cloned());
            starts.extend(carried.clone());
            solutions = small.search(&starts);
        }
        // Below this cost a small network's sums lose their digits, and the descents take over.
        let is_solved = solutions.first().is_some_and(|best| best.ln_cost >= LN_DEEPEST);
        let mut candidates =
            Vec::from_iter(before.map(|best| CutCandidate { is_fitted_to_limit: false, ..best }));
        for solution in solutions.into_iter().take(FINALISTS) {
            let candidate = CutCandidate::new(network, sensors, solution.partitions, &self.goal);
            // New weights may round another way, and so lose the rule that just meets a limit.
            if self.goal.false_alarm_limit.is_some() && !solution.rule.is_blind() {
                let fitted = CutCandidate { rule: solution.rule, ..candidate.clone() };
                candidates.push(CutCandidate { is_fitted_to_limit: true, ..fitted });
            }
            candidates.push(candidate);
        }
        let mut starts = Vec::new();
        if !is_solved {
            starts.extend(bound.starts().into_iter().chain(carried));
        }
        Stage { network, sensors, level: bound.level, candidates, starts, best_bit }
    }

    /// The designs that may be the best once they are scored exactly: those of a small network's search,
    /// the best `ends` of a large one's descents, and the best single bit unless that is clearly worse.
    fn finalists<'b>(&self, stage: Stage<'b>, mut ends: Vec<ScoredCuts>) -> Vec<CutCandidate<'b>> {
        let Stage { network, sensors, level, mut candidates, best_bit, .. } = stage;
        ends.sort_by(|a, b| a.ln_value.total_cmp(&b.ln_value));
        ends.dedup_by(|later, earlier| later.ln_value - earlier.ln_value < SAME_END);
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
            // The bit is scored unless it is a nat or more worse than the best descent.
            if ln_error < ln_least + 1.0 || ln_least.is_infinite() {
                let location = self.kinds[0].curve.location_of(bit.cut);
                chosen.push(vec![Partition::consecutive(vec![location])]);
            }
        }
        for partitions in chosen {
            candidates.push(CutCandidate::new(network, sensors, partitions, &self.goal));
        }
        candidates
    }
}
