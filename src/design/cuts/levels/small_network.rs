//! The search for a small network's cuts, on its exact error.
//!
//! Few sensors give few outcomes. Each way to divide those between the two decisions has a local minimum
//! of its own, and under a false-alarm limit the smooth bounds of a large network are far off. So this
//! is an iterated local search: it perturbs one of the best designs so far, and then improves the rule
//! for the cuts and the cuts for the rule in turn.
//!
//! An *outcome* says how often each symbol arrives from each kind. The outcomes of the two *halves* of
//! the sensors are listed apart. A *partition* is one kind's quantizer: its cuts, and a symbol for each
//! interval between them. A kind's *curve* is its ROC as a smooth path, and a *location* is a cut's
//! coordinate along that path. A cut's *scale* is the distance along the curve over which the error
//! changes shape.

use super::kind::SearchKind;
use super::limit;
use super::objective::{CutObjective, Sensors};
use super::partition::Partition;
use crate::math::goal::Goal;
use crate::math::lbfgs::{Lbfgs, dot};
use crate::math::random::{Generator, Stream};
use crate::math::weighted::WeightedRule;
use crate::math::weighted::enumeration::{
    Enumeration, KindLayout, OutcomeProbs, Pairing, outcome_count,
};
use rand::RngExt;
use rand::seq::IndexedRandom;
use std::cell::{Cell, RefCell};
use std::ops::Range;

/// A small network has at most this many sensors.
const MOST_SENSORS: u32 = 64;
/// A small network has at most this many outcomes in its two halves together.
const MOST_OUTCOMES: usize = 4000;
/// Without a false-alarm limit or a reading that settles the decision, the local minima grow shallower as
/// the whole network's outcomes grow in number. Beyond this many, a large network's descents came within
/// 1% of this search on each of several hundred drawn networks, and they take over.
const MOST_OUTCOMES_IF_SMOOTH: f64 = 1000.0;
/// Beyond this many outcomes, the search of such a network has a third of its patience.
const FEW_OUTCOMES: f64 = 100.0;
/// The logarithm of the least cost or limit that a plain f64 holds with digits to spare.
pub const LN_DEEPEST: f64 = -600.0;
/// How many of the best designs so far are kept for the search to go on from.
const POOL: usize = 4;
/// Designs whose costs differ by less than this share count as the same.
const SAME_COST: f64 = 2e-3;
/// A descent ends when it gains less than this share of the cost.
const TOLERANCE: f64 = 5e-4;
/// The most times that one start gets a new rule.
const MOST_RULES: usize = 8;
/// A point is on the limit if its false-alarm rate is within this many nats of it.
const ON_LIMIT: f64 = 5e-3;
/// The most Newton steps that bring a point onto the limit.
const MOST_CORRECTIONS: usize = 12;
/// The search ends after this many perturbations in a row that gain nothing, plus some for each cut.
const LEAST_PATIENCE: usize = 64;
/// How many more fruitless perturbations each cut allows.
const PATIENCE_PER_CUT: usize = 8;
/// The search also ends when its sums of the errors have gone over this many outcomes in all.
const MOST_WORK: usize = 20_000_000;
/// The fixed cost of one sum of the errors, counted in outcomes.
const OVERHEAD_OF_A_SUM: usize = 300;
/// Ranking the outcomes for a new rule costs as much as this many sums.
const SUMS_PER_RANKING: usize = 6;
/// Half the perturbations also bias the first rule towards one hypothesis, by up to this many nats.
const MOST_BIAS: f64 = 2.0;
/// A start is given up if this many more gains like its last would not make it the best.
const GAINS_HOPED_FOR: f64 = 3.0;
/// The probability that a perturbation goes on to change another partition.
const FURTHER_CHANGE: f64 = 0.4;
/// The range of the logarithm of how far a perturbation moves a cut, in units of the cut's scale.
const LN_REACH: Range<f64> = -2.5..2.0;

/// A local minimum of the cost.
#[derive(Clone)]
pub struct Solution {
    pub partitions: Vec<Partition>,
    pub rule: WeightedRule,
    pub ln_cost: f64,
}

/// The search for one network whose outcomes are few enough to list.
pub struct SmallNetwork<'a> {
    sensors: Sensors<'a>,
    goal: Goal,
    enumeration: Enumeration,
    room: RefCell<OutcomeProbs>,
    /// How many perturbations in a row may gain nothing before the search ends.
    patience: usize,
    /// How often the errors have been summed, which measures the work so far.
    sums: Cell<usize>,
}

/// The cost as a function of the cuts alone, while the weights and the threshold stay fixed.
struct FixedRule<'a> {
    network: &'a SmallNetwork<'a>,
    objective: &'a CutObjective<'a>,
    pairing: Pairing<'a>,
}

/// The logarithm of a cost or an error rate at a point, and its gradient.
struct LnCost {
    ln_value: f64,
    gradient: Vec<f64>,
}

impl FixedRule<'_> {
    /// The logarithms of the false-alarm and the miss rate, each with its gradient.
    fn errors(&self, point: &[f64]) -> [LnCost; 2] {
        self.network.sums.update(|sums| sums + 1);
        let trial = self.objective.trial(point);
        let errors = self.pairing.errors(&trial.pmfs, &mut self.network.room.borrow_mut());
        let mut gradients = self.objective.gradients(&trial, &errors.slopes);
        [0, 1].map(|h| {
            let rate = errors.rates[h].max(f64::MIN_POSITIVE);
            let mut gradient = std::mem::take(&mut gradients[h]);
            gradient.iter_mut().for_each(|slope| *slope /= rate);
            LnCost { ln_value: rate.ln(), gradient }
        })
    }

    /// The two error rates weighted by the priors, which is the cost if there is no false-alarm limit.
    fn weighted_error(&self, point: &[f64]) -> LnCost {
        let [false_alarm, miss] = self.errors(point);
        let goal = &self.network.goal;
        let ln_value = goal.combine(false_alarm.ln_value, miss.ln_value).total.ln();
        let miss_share = (goal.ln_priors()[1] + miss.ln_value - ln_value).exp();
        let slopes = false_alarm.gradient.iter().zip(&miss.gradient);
        let gradient = slopes.map(|(h0, h1)| h0 + miss_share * (h1 - h0));
        LnCost { ln_value, gradient: gradient.collect() }
    }

    /// Moves `point` onto the limit, and gives the miss rate there with its gradient along the limit
    /// (Rosen's gradient projection). The cost is infinite if the rule cannot keep the limit.
    fn miss_on_limit(&self, point: &mut [f64], ln_limit: f64) -> LnCost {
        for corrections in 0.. {
            let [false_alarm, mut miss] = self.errors(point);
            let excess = false_alarm.ln_value - ln_limit;
            let normal = false_alarm.gradient;
            let square = dot(&normal, &normal);
            if excess.abs() < ON_LIMIT && square > 0.0 {
                let multiplier = dot(&miss.gradient, &normal) / square;
                for (slope, normal) in miss.gradient.iter_mut().zip(&normal) {
                    *slope -= multiplier * normal;
                }
                // What the last small correction would cost. It is not counted on as a gain.
                miss.ln_value -= (multiplier * excess).min(ON_LIMIT);
                return miss;
            }
            // No coordinate moves by more than 1, over which the errors change shape.
            let longest = normal.iter().fold(0.0, |most: f64, slope| most.max(slope.abs()));
            let is_flat = longest < ON_LIMIT;
            if corrections == MOST_CORRECTIONS || is_flat {
                if excess <= 0.0 {
                    return miss;
                }
                break;
            }
            let stride = (excess / square).clamp(-1.0 / longest, 1.0 / longest);
            point.iter_mut().zip(&normal).for_each(|(at, slope)| *at -= stride * slope);
        }
        LnCost { ln_value: f64::INFINITY, gradient: vec![0.0; point.len()] }
    }

    /// Tries the descent's next point. Returns whether there was one.
    fn step(&self, descent: &mut Lbfgs) -> bool {
        let Some(mut point) = descent.trial() else { return false };
        let cost = match self.network.goal.false_alarm_limit {
            Some(limit) => self.miss_on_limit(&mut point, limit::ln_safe(limit)),
            None => self.weighted_error(&point),
        };
        let before = descent.value;
        descent.tell(cost.ln_value, cost.gradient);
        if descent.value < before {
            // Under a limit, the point has moved since the descent proposed it.
            descent.best = point;
        }
        true
    }
}

impl<'a> SmallNetwork<'a> {
    /// Lists the network's outcomes, or returns `None` if it is not small.
    pub fn new(sensors: Sensors<'a>, goal: &Goal) -> Option<Self> {
        let is_too_deep = goal.false_alarm_limit.is_some_and(|limit| limit.ln() < LN_DEEPEST);
        if sensors.total() > MOST_SENSORS || is_too_deep {
            return None;
        }
        let mut layouts = Vec::new();
        let mut first_symbol = 0;
        for (index, (kind, &count)) in sensors.kinds.iter().zip(sensors.counts).enumerate() {
            let outputs = kind.link.outputs();
            let gets_only_levels = kind.link.keeps_words() && !kind.link.is_lossy();
            let symbols = if gets_only_levels { sensors.levels(index) as usize } else { outputs };
            layouts.push(KindLayout { count, first_symbol, symbols });
            first_symbol += outputs;
        }
        let is_smooth = goal.false_alarm_limit.is_none()
            && !sensors.kinds.iter().any(SearchKind::has_certain_readings);
        let outcomes = outcome_count(&layouts);
        if is_smooth && outcomes > MOST_OUTCOMES_IF_SMOOTH {
            return None;
        }
        let cuts: u32 = sensors.present().map(|index| sensors.levels(index) - 1).sum();
        let patience = LEAST_PATIENCE + PATIENCE_PER_CUT * cuts as usize;
        Some(Self {
            sensors,
            goal: *goal,
            enumeration: Enumeration::new(&layouts, MOST_OUTCOMES)?,
            room: RefCell::default(),
            patience: if is_smooth && outcomes > FEW_OUTCOMES { patience / 3 } else { patience },
            sums: Cell::new(0),
        })
    }

    /// The best designs that are found from the `starts`, the best first.
    pub fn search(&self, starts: &[Vec<Partition>]) -> Vec<Solution> {
        let mut pool = Vec::new();
        for start in starts {
            add_to_pool(&mut pool, self.improve(start.clone(), 0.0, f64::INFINITY));
        }
        let mut rng = Stream::new(0).named("cuts").rng();
        let mut failures = 0;
        let budget = MOST_WORK / (self.enumeration.size() + OVERHEAD_OF_A_SUM);
        while failures < self.patience && self.sums.get() < budget {
            let best = pool.first().map(|best| best.ln_cost);
            let Some(best) = best.filter(|&best| best >= LN_DEEPEST) else { break };
            // The better a design, the more often it is taken up.
            let parent = &pool[(rng.random::<f64>().powi(2) * pool.len() as f64) as usize];
            let start = self.perturbed(&parent.partitions, &mut rng);
            let bias =
                if rng.random_bool(0.5) { 0.0 } else { rng.random_range(-MOST_BIAS..MOST_BIAS) };
            add_to_pool(&mut pool, self.improve(start, bias, best));
            failures = if pool[0].ln_cost < best - SAME_COST { 0 } else { failures + 1 };
        }
        pool
    }

    /// Alternates between the rule and the cuts. The first rule favours H1 by `bias` nats, which leads
    /// to a neighbouring minimum. It gives up early if it stays far above `ln_to_beat`.
    fn improve(
        &self,
        mut start: Vec<Partition>,
        mut bias: f64,
        ln_to_beat: f64,
    ) -> Option<Solution> {
        let mut best: Option<Solution> = None;
        for _ in 0..MOST_RULES {
            let found = self.descend_under_new_rule(&start, std::mem::take(&mut bias));
            let gain = best.as_ref().map_or(f64::INFINITY, |best| best.ln_cost) - found.ln_cost;
            if gain.is_nan() || gain <= 0.0 {
                break;
            }
            let pruned = self.sensors.kinds.iter().zip(&found.partitions);
            start = pruned.map(|(kind, partition)| kind.pruned(partition.clone())).collect();
            let is_hopeless = found.ln_cost - GAINS_HOPED_FOR * gain > ln_to_beat;
            best = Some(found);
            if gain < TOLERANCE || is_hopeless {
                break;
            }
        }
        best
    }

    /// Makes the likelihood-ratio rule for the cuts at `start`, biased towards H1 by `bias` nats, and
    /// moves the cuts to a local minimum under that rule.
    fn descend_under_new_rule(&self, start: &[Partition], bias: f64) -> Solution {
        let objective = CutObjective::new(self.sensors, start);
        let point = objective.start_point();
        let pmfs = objective.trial(&point).pmfs;
        let rule = WeightedRule::new(&pmfs, limit::level(&pmfs, &self.goal) - bias);
        let ranking = self.enumeration.ranked_by(&rule);
        self.sums.update(|sums| sums + SUMS_PER_RANKING);
        let thresholds = match self.goal.false_alarm_limit {
            // A rule that ignores the symbols would leave the cuts where they are.
            None => vec![rule.threshold.min(rule.greatest_sum()).max(1)],
            // These are the least that keeps the limit, and the one below, for which the cuts must rise.
            Some(limit) => {
                let keeping =
                    ranking.least_threshold(&pmfs, limit * bias.exp(), &mut self.room.borrow_mut());
                [keeping, keeping - 1].into_iter().filter(|&threshold| threshold > 0).collect()
            }
        };
        // Each threshold is scored at the start, and only the better one descends.
        let begun = thresholds.into_iter().map(|threshold| {
            let pairing = ranking.paired_at(threshold);
            let fixed = FixedRule { network: self, objective: &objective, pairing };
            let mut descent = Lbfgs::new(point.clone(), TOLERANCE);
            fixed.step(&mut descent);
            (fixed, descent, threshold)
        });
        let better = begun.min_by(|a, b| a.1.value.total_cmp(&b.1.value));
        let (fixed, mut descent, threshold) = better.expect("there is a threshold");
        while fixed.step(&mut descent) {}
        Solution {
            partitions: objective.partitions(&descent.best),
            rule: rule.with_threshold(threshold),
            ln_cost: descent.value,
        }
    }

    /// Changes one kind's partition, and sometimes more than one.
    fn perturbed(&self, partitions: &[Partition], rng: &mut Generator) -> Vec<Partition> {
        let present = Vec::from_iter(self.sensors.present());
        let mut partitions = partitions.to_vec();
        loop {
            let &index = present.choose(rng).expect("there is a sensor");
            partitions[index] = self.perturb_kind(index, &partitions[index], rng);
            if rng.random_bool(1.0 - FURTHER_CHANGE) {
                return partitions;
            }
        }
    }

    /// A random change to one kind's partition: another choice of symbols, or one of four moves of its
    /// cuts.
    fn perturb_kind(&self, index: usize, partition: &Partition, rng: &mut Generator) -> Partition {
        let kind = &self.sensors.kinds[index];
        let width = kind.usual_width(partition.symbols.len() + 1);
        let neighbours = match kind.link.keeps_words() {
            true => Vec::new(),
            false => partition.neighbours(self.sensors.levels(index), width),
        };
        if let Some(other_symbols) = neighbours.choose(rng).filter(|_| rng.random_bool(0.5)) {
            return other_symbols.clone();
        }
        let mut moved = partition.clone();
        let cut = rng.random_range(0..moved.locations.len());
        let reach = rng.random_range(LN_REACH).exp();
        match rng.random_range(0..4) {
            // One cut goes anywhere that a cut could tell something.
            0 => {
                moved.locations[cut] =
                    *kind.useful_locations.choose(rng).expect("a curve has points")
            }
            // One cut goes near another, or near where it was.
            1 => {
                let beside = *partition.locations.choose(rng).expect("there is a cut");
                moved.locations[cut] = beside + reach * width * rng.random_range(-1.0..1.0);
            }
            // All cuts move together.
            2 => {
                let shift = reach * kind.width * rng.random_range(-1.0..1.0);
                moved.locations.iter_mut().for_each(|location| *location += shift);
            }
            // Each cut moves on its own.
            _ => moved.move_cuts(kind.scales(partition), |scale| {
                0.5 * reach * scale * rng.random_range(-1.0..1.0)
            }),
        }
        let [low, high] = kind.curve.ends();
        moved.locations.iter_mut().for_each(|location| *location = location.clamp(low, high));
        moved.locations.sort_by(f64::total_cmp);
        moved
    }
}

/// Adds a design to the `pool`, which keeps the best few that differ in cost, the best first.
fn add_to_pool(pool: &mut Vec<Solution>, found: Option<Solution>) {
    pool.extend(found);
    pool.sort_by(|a, b| a.ln_cost.total_cmp(&b.ln_cost));
    pool.dedup_by(|worse, better| worse.ln_cost - better.ln_cost < SAME_COST);
    pool.truncate(POOL);
}
