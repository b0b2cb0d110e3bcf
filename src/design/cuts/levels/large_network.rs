//! Where the descents on a large network's MAP error start: at the least Chernoff bound, and around it.
//!
//! A *partition* is one kind's quantizer: its cuts, and a symbol for each interval between them. A
//! kind's *curve* is its ROC as a smooth path, and a *location* is a cut's coordinate along that path. A
//! cut's *scale* is the distance along the curve over which the error changes shape. A *tilt* is a value
//! of the bound's exponent α, and a kind's *catalogue* lists its best partitions at each tilt. The
//! *level* is the log likelihood ratio from which the centre decides H1, whereas *levels* is a number of
//! symbols.

use super::catalogue::{Catalogue, Listing, Tilt};
use super::limit;
use super::objective::{CutObjective, ScoredCuts, Sensors};
use super::partition::Partition;
use crate::design::Tuning;
use crate::math::goal::Goal;
use crate::math::random::Stream;
use crate::math::weighted::map_error::Saddle;
use rand::RngExt;
use std::collections::HashSet;

/// A descent on the bound ends when it gains less than this share of it.
const TOLERANCE: f64 = 1e-3;
/// The bound has settled when a round changes its logarithm by less than this, plus [`SETTLED_SHARE`]
/// of that logarithm. A change of design must also gain this much to count.
const SETTLED_NATS: f64 = 0.01;
/// The part of the tolerance for settling that grows with the bound's logarithm.
const SETTLED_SHARE: f64 = 1e-4;
/// The most rounds of each loop that improves one network's bound.
const MOST_ROUNDS: usize = 30;
/// A cut is idle, with next to no gradient, if the symbols beside it have less tilted probability than
/// this.
const IDLE: f64 = 1e-4;
/// Another choice of symbols is tried if its bound is worse by at most this many nats.
const WORTH_TRYING: f64 = 1.0;
/// How many more choices of symbols descend on the bound than are wanted as rivals.
const SPARE_CHOICES: usize = 3;
/// Beyond this many kinds, their steps between thresholds average out, and no one kind moves α.
const MANY_KINDS: usize = 16;
/// An idle cut that restarts beyond the outermost cut lies this share of that cut's scale away from it.
const RESTART_STEP: f64 = 0.1;
/// A perturbation moves the cuts by about this many scales, over the square root of the error's exponent.
const REACH: f64 = 1.5;
/// The first start lies only this share as far from the least bound as the others do.
const FIRST_REACH: f64 = 0.1;

/// The partitions with the least Chernoff bound for a network.
pub struct LeastBound<'a> {
    sensors: Sensors<'a>,
    catalogues: &'a [Catalogue],
    goal: Goal,
    /// One partition for each kind.
    pub partitions: Vec<Partition>,
    /// The log likelihood ratio from which the centre decides H1.
    pub level: f64,
    /// Designs in which one kind uses other symbols at little cost to the bound, the best first.
    pub rivals: Vec<Vec<Partition>>,
}

impl<'a> LeastBound<'a> {
    fn blank(sensors: Sensors<'a>, catalogues: &'a [Catalogue], goal: &Goal) -> Self {
        Self {
            sensors,
            catalogues,
            goal: *goal,
            partitions: Vec::new(),
            level: 0.0,
            rivals: Vec::new(),
        }
    }

    /// Starts from the `designs` that did best for networks of nearby sizes, which spares the search among
    /// the catalogues. Each list holds its network's least bound, and then its rivals.
    pub fn near(
        sensors: Sensors<'a>,
        catalogues: &'a [Catalogue],
        goal: &Goal,
        designs: [&Vec<Vec<Partition>>; 2],
    ) -> Self {
        let mut least = Self::blank(sensors, catalogues, goal);
        least.adopt(designs[0][0].clone());
        if least.ln_bound(&designs[1][0]) < least.ln_bound(&least.partitions) {
            least.adopt(designs[1][0].clone());
        }
        least.settle();
        if designs.iter().any(|list| list.len() > 1) {
            least.compare_symbols();
        }
        least
    }

    /// Searches in full.
    pub fn new(sensors: Sensors<'a>, catalogues: &'a [Catalogue], goal: &Goal) -> Self {
        let mut least = Self::blank(sensors, catalogues, goal);
        least.adopt(least.best_entries(Tilt::EVEN));
        least.choose_tilt();
        least.settle();
        least.restart_idle_cuts();
        if !least.has_many_kinds() {
            least.scan_cuts();
            least.compare_symbols();
        }
        least
    }

    fn has_many_kinds(&self) -> bool {
        self.sensors.kinds.len() > MANY_KINDS
    }

    /// Makes `partitions` the present design, and sets the level to suit them.
    fn adopt(&mut self, partitions: Vec<Partition>) {
        self.level = limit::level(&self.sensors.pmfs(&partitions), &self.goal);
        self.partitions = partitions;
    }

    fn saddle(&self, partitions: &[Partition]) -> Saddle {
        Saddle::new(&self.sensors.pmfs(partitions), self.level)
    }

    fn ln_bound(&self, partitions: &[Partition]) -> f64 {
        self.saddle(partitions).bound().ln_value
    }

    /// The catalogue's entries for the kind at `index`, the best first.
    fn entries(&self, index: usize, tilt: Tilt) -> &'a [Listing] {
        self.catalogues[index].entries(&self.sensors.kinds[index], self.sensors.levels(index), tilt)
    }

    /// Each kind's best partition at one α.
    fn best_entries(&self, tilt: Tilt) -> Vec<Partition> {
        let kinds = 0..self.catalogues.len();
        kinds.map(|index| self.entries(index, tilt)[0].partition.clone()).collect()
    }

    /// Chooses the α whose catalogue entries give the least bound. The best partitions depend on α, and
    /// α on the partitions, so there may be several fixed points.
    fn choose_tilt(&mut self) {
        if !self.has_many_kinds() {
            self.adopt_best_of(&Tilt::UNEVEN);
        }
        self.adopt_best_of(&Tilt::around(self.saddle(&self.partitions).power));
    }

    /// Adopts the best entries at each of the `tilts` in turn, if they lower the bound.
    fn adopt_best_of(&mut self, tilts: &[Tilt]) {
        for &tilt in tilts {
            let other = self.best_entries(tilt);
            if self.ln_bound(&other) < self.ln_bound(&self.partitions) {
                self.adopt(other);
            }
        }
    }

    /// Descends on the bound until nothing moves. Under a limit the level follows the cuts, and they
    /// follow it. Among strong sensors the bound has sharp folds too, where it pays to start again.
    fn settle(&mut self) {
        let mut before = f64::NAN;
        for _ in 0..MOST_ROUNDS {
            let ScoredCuts { partitions, ln_value } = self.descended(&self.partitions);
            self.adopt(partitions);
            if (ln_value - before).abs() < SETTLED_NATS + SETTLED_SHARE * ln_value.abs() {
                break;
            }
            before = ln_value;
        }
    }

    /// Descends on the bound from `start`, at the present level.
    fn descended(&self, start: &[Partition]) -> ScoredCuts {
        let objective = CutObjective::new(self.sensors, start);
        objective.minimise(TOLERANCE, |pmfs| Saddle::new(pmfs, self.level).bound())
    }

    /// Restarts idle cuts elsewhere, for as long as that lowers the bound. Strong sensors can leave a
    /// cut where it separates nothing that matters.
    fn restart_idle_cuts(&mut self) {
        for _ in 0..MOST_ROUNDS {
            let Some(start) = self.with_idle_cuts_moved() else { break };
            let moved = self.descended(&start);
            if moved.ln_value > self.descended(&self.partitions).ln_value - SETTLED_NATS {
                break;
            }
            self.adopt(moved.partitions);
            self.settle();
        }
    }

    /// Moves one idle cut of each kind into the symbol that matters most; `None` if there is none.
    fn with_idle_cuts_moved(&self) -> Option<Vec<Partition>> {
        let saddle = self.saddle(&self.partitions);
        let mut moved = self.partitions.clone();
        let kinds = self.sensors.kinds.iter().zip(saddle.symbols.iter());
        for (partition, (kind, (count, symbols))) in moved.iter_mut().zip(kinds) {
            if count == 0 || !kind.link.keeps_words() {
                continue;
            }
            let scales = kind.scales(partition);
            let locations = &mut partition.locations;
            let prob = |symbol: usize| symbols[symbol].prob;
            let idle = (0..locations.len()).find(|&cut| {
                prob(cut) + prob(cut + 1) < IDLE || (cut > 0 && prob(cut) < IDLE * IDLE)
            });
            let Some(idle) = idle else { continue };
            let busiest = (0..=locations.len()).max_by(|&a, &b| prob(a).total_cmp(&prob(b)))?;
            locations[idle] = match (busiest.checked_sub(1), locations.get(busiest)) {
                (Some(below), Some(&above)) => locations[below].midpoint(above),
                (Some(below), None) => locations[below] + RESTART_STEP * scales[below],
                (None, _) => locations[0] - RESTART_STEP * scales[0],
            };
            locations.sort_by(f64::total_cmp);
        }
        (moved != self.partitions).then_some(moved)
    }

    /// Tries each cut all along the curve, for the kinds with a reading that can settle the decision.
    /// The bound levels off as a cut nears such a reading, and a descent that starts there cannot
    /// leave.
    fn scan_cuts(&mut self) {
        let mut best = self.partitions.clone();
        let mut ln_to_beat = self.ln_bound(&best) - SETTLED_NATS;
        let kinds = self.sensors.kinds;
        for index in self.sensors.present().filter(|&index| kinds[index].has_certain_readings()) {
            for cut in 0..best[index].locations.len() {
                for &location in &kinds[index].useful_locations {
                    let mut moved = best.clone();
                    moved[index].locations[cut] = location;
                    if !moved[index].locations.is_sorted() {
                        continue;
                    }
                    let ln_bound = self.ln_bound(&moved);
                    if ln_bound < ln_to_beat {
                        best = moved;
                        ln_to_beat = ln_bound;
                    }
                }
            }
        }
        if best != self.partitions {
            self.adopt(best);
            self.settle();
        }
    }

    /// How many starts to take around the least bound, and how many among its rivals. The fewer the
    /// sensors, the deeper the local minima between thresholds, and the more there is to gain.
    fn starts_wanted(&self) -> usize {
        match self.sensors.total() {
            _ if self.has_many_kinds() => 2,
            0..=64 => 12,
            65..=256 => 3,
            _ => 1,
        }
    }

    /// Lists the rivals, and lets one take over for as long as one is better.
    fn compare_symbols(&mut self) {
        for _ in 0..MOST_ROUNDS {
            let mut rivals = self.with_other_symbols();
            let ln_bound = self.ln_bound(&self.partitions);
            if rivals.first().is_some_and(|best| best.ln_value < ln_bound - SETTLED_NATS) {
                self.adopt(rivals.remove(0).partitions);
                self.settle();
                continue;
            }
            rivals.retain(|rival| rival.ln_value < ln_bound + WORTH_TRYING);
            rivals.truncate(self.starts_wanted());
            self.rivals = rivals.into_iter().map(|rival| rival.partitions).collect();
            return;
        }
    }

    /// The most promising designs in which one kind uses other symbols, at the least of their bounds.
    fn with_other_symbols(&self) -> Vec<ScoredCuts> {
        let tilts = Tilt::around(self.saddle(&self.partitions).power);
        let mut others = Vec::new();
        for index in self.sensors.present() {
            for entry in tilts.iter().flat_map(|&tilt| self.entries(index, tilt)) {
                let distances = entry.partition.word_distances();
                if distances != self.partitions[index].word_distances() {
                    let mut partitions = self.partitions.clone();
                    partitions[index] = entry.partition.clone();
                    let ln_value = self.ln_bound(&partitions);
                    others.push(((index, distances), ScoredCuts { partitions, ln_value }));
                }
            }
        }
        others.sort_by(|a, b| a.1.ln_value.total_cmp(&b.1.ln_value));
        let mut listed = HashSet::new();
        others.retain(|(choice, _)| listed.insert(choice.clone()));
        others.truncate(self.starts_wanted() + SPARE_CHOICES);
        let mut ends =
            Vec::from_iter(others.iter().map(|(_, other)| self.descended(&other.partitions)));
        ends.sort_by(|a, b| a.ln_value.total_cmp(&b.ln_value));
        ends
    }

    /// A start in which each kind sends little more than one bit, in the way that best stands its link.
    /// The bit's cut is that of `best_bit` if there is one, and otherwise the kind's middle cut.
    pub fn repeated_bits(&self, best_bit: Option<Tuning>) -> Vec<Partition> {
        let mut bits = Vec::new();
        for (index, Partition { locations, .. }) in self.partitions.iter().enumerate() {
            let kind = &self.sensors.kinds[index];
            let middle = locations[locations.len() / 2];
            let location = best_bit.map_or(middle, |bit| kind.curve.location_of(bit.cut));
            // A perfect link needs no repetition, and two levels give the symbols 0 and 1.
            let levels = if kind.link.keeps_words() { 2 } else { self.sensors.levels(index) };
            bits.push(Partition::repeated_bit(location, levels));
        }
        self.sensors.filled(&bits)
    }

    /// The designs from which the descents on the MAP error start.
    pub fn starts(&self) -> Vec<Vec<Partition>> {
        let nearby = (0..self.starts_wanted()).map(|start| self.perturbed(&self.partitions, start));
        nearby.chain(self.rivals.iter().map(|rival| self.perturbed(rival, 0))).collect()
    }

    /// A start near `partitions`, at about the distance that costs the bound a nat. Start 0 stays nearer,
    /// but must still leave the ridge that symmetric cuts lie on.
    fn perturbed(&self, partitions: &[Partition], start: usize) -> Vec<Partition> {
        let exponent: f64 = self.sensors.exponents().sum();
        let reach = (REACH / exponent.sqrt()).min(0.5) * if start == 0 { FIRST_REACH } else { 1.0 };
        let mut rng = Stream::new(start as u64).named("cuts").rng();
        let shift = rng.random_range(-0.5..0.5);
        let mut moved = partitions.to_vec();
        for (partition, kind) in moved.iter_mut().zip(self.sensors.kinds) {
            let scales = kind.scales(partition);
            partition
                .move_cuts(scales, |scale| reach * scale * (shift + rng.random_range(-0.5..0.5)));
        }
        moved
    }
}
