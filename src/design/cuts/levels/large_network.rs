//! Where the descents on a large network's MAP error start: at the least Chernoff bound, and around it.

use super::catalogue::{Catalogue, Entry, Tilt};
use super::limit;
use super::objective::{Scored, Sensors};
use super::partition::Partition;
use crate::math::goal::Goal;
use crate::math::random::Stream;
use crate::math::weighted::map_error::Saddle;
use rand::RngExt;
use std::collections::HashSet;

/// A descent on the bound ends when it gains less than this share of it.
const TOLERANCE: f64 = 1e-3;
/// The bound has settled when a round changes it by less than so many nats, plus this share of them.
const SETTLED_NATS: f64 = 0.01;
const SETTLED_SHARE: f64 = 1e-4;
/// Descents on the bound, for one network.
const MOST_ROUNDS: usize = 30;
/// A cut between symbols with less tilted chance than this has next to no gradient.
const IDLE: f64 = 1e-4;
/// Another choice of symbols is tried if its bound is worse by at most this many nats.
const WORTH_TRYING: f64 = 1.0;
/// The choices of symbols that descend on the bound, beyond those that are wanted.
const SPARE_CHOICES: usize = 3;
/// Beyond this many kinds, their steps between thresholds average out, and no one kind moves α.
const MANY_KINDS: usize = 16;

/// The partitions with the least Chernoff bound for a network.
pub struct LeastBound<'a> {
    sensors: Sensors<'a>,
    catalogues: &'a [Catalogue],
    goal: Goal,
    pub partitions: Vec<Partition>,
    /// The log likelihood ratio from which the centre decides H1.
    pub level: f64,
    /// Designs in which one kind uses other symbols at little cost to the bound, the best first.
    pub rivals: Vec<Vec<Partition>>,
}

impl<'a> LeastBound<'a> {
    pub fn new(sensors: Sensors<'a>, catalogues: &'a [Catalogue], goal: &Goal) -> Self {
        let mut least = Self {
            sensors,
            catalogues,
            goal: *goal,
            partitions: Vec::new(),
            level: 0.0,
            rivals: Vec::new(),
        };
        least.take(least.best_entries(Tilt::EVEN));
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

    fn take(&mut self, partitions: Vec<Partition>) {
        self.level = limit::level(&self.sensors.pmfs(&partitions), &self.goal);
        self.partitions = partitions;
    }

    fn saddle(&self, partitions: &[Partition]) -> Saddle {
        Saddle::new(&self.sensors.pmfs(partitions), self.level)
    }

    fn ln_bound(&self, partitions: &[Partition]) -> f64 {
        self.saddle(partitions).bound().ln_value
    }

    fn entries(&self, index: usize, tilt: Tilt) -> &'a [Entry] {
        self.catalogues[index].entries(&self.sensors.kinds[index], self.sensors.levels(index), tilt)
    }

    fn best_entries(&self, tilt: Tilt) -> Vec<Partition> {
        let kinds = 0..self.catalogues.len();
        kinds.map(|index| self.entries(index, tilt)[0].partition.clone()).collect()
    }

    /// The best partitions depend on α, and α on the partitions, so that there may be several fixed points.
    fn choose_tilt(&mut self) {
        if !self.has_many_kinds() {
            self.take_best_of(&Tilt::UNEVEN);
        }
        self.take_best_of(&Tilt::around(self.saddle(&self.partitions).power));
    }

    fn take_best_of(&mut self, tilts: &[Tilt]) {
        for &tilt in tilts {
            let other = self.best_entries(tilt);
            if self.ln_bound(&other) < self.ln_bound(&self.partitions) {
                self.take(other);
            }
        }
    }

    /// Descends on the bound until nothing moves. Under a limit the level follows the cuts, and they
    /// follow it. Among strong sensors the bound has sharp folds too, where it pays to start again.
    fn settle(&mut self) {
        let mut before = f64::NAN;
        for _ in 0..MOST_ROUNDS {
            let Scored { partitions, ln_value } = self.descended(&self.partitions);
            self.take(partitions);
            if (ln_value - before).abs() < SETTLED_NATS + SETTLED_SHARE * ln_value.abs() {
                break;
            }
            before = ln_value;
        }
    }

    fn descended(&self, start: &[Partition]) -> Scored {
        self.sensors.least_bound(start, self.level, TOLERANCE)
    }

    /// Strong sensors can leave a cut where it separates nothing that matters. Such cuts start again
    /// elsewhere, for as long as that lowers the bound.
    fn restart_idle_cuts(&mut self) {
        for _ in 0..MOST_ROUNDS {
            let Some(start) = self.with_idle_cuts_moved() else { break };
            let moved = self.descended(&start);
            if moved.ln_value > self.descended(&self.partitions).ln_value - SETTLED_NATS {
                break;
            }
            self.take(moved.partitions);
            self.settle();
        }
    }

    /// Moves one idle cut of each kind into the symbol that matters most; `None` if there is none.
    fn with_idle_cuts_moved(&self) -> Option<Vec<Partition>> {
        let saddle = self.saddle(&self.partitions);
        let mut moved = self.partitions.clone();
        let kinds = self.sensors.kinds.iter().zip(saddle.symbols.iter());
        for (partition, (kind, (count, symbols))) in moved.iter_mut().zip(kinds) {
            if count == 0 || !kind.link.is_perfect() {
                continue;
            }
            let scales = kind.scales(partition);
            let places = &mut partition.places;
            let chance = |symbol: usize| symbols[symbol].chance;
            let idle = (0..places.len()).find(|&cut| {
                chance(cut) + chance(cut + 1) < IDLE || (cut > 0 && chance(cut) < IDLE * IDLE)
            });
            let Some(idle) = idle else { continue };
            let busiest = (0..=places.len()).max_by(|&a, &b| chance(a).total_cmp(&chance(b)))?;
            places[idle] = match (busiest.checked_sub(1), places.get(busiest)) {
                (Some(below), Some(&above)) => places[below].midpoint(above),
                (Some(below), None) => places[below] + 0.1 * scales[below],
                (None, _) => places[0] - 0.1 * scales[0],
            };
            places.sort_by(f64::total_cmp);
        }
        (moved != self.partitions).then_some(moved)
    }

    /// Where a reading can settle the decision, the bound levels off as a cut nears that point, and a descent
    /// that starts there cannot leave. So each cut of such a kind is tried all along the curve.
    fn scan_cuts(&mut self) {
        let mut best = self.partitions.clone();
        let mut ln_to_beat = self.ln_bound(&best) - SETTLED_NATS;
        for index in self.sensors.present() {
            let kind = &self.sensors.kinds[index];
            if !kind.has_certain_readings() {
                continue;
            }
            for cut in 0..best[index].places.len() {
                for &place in &kind.telling_places {
                    let mut moved = best.clone();
                    moved[index].places[cut] = place;
                    if !moved[index].places.is_sorted() {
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
            self.take(best);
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
                self.take(rivals.remove(0).partitions);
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
    fn with_other_symbols(&self) -> Vec<Scored> {
        let tilts = Tilt::around(self.saddle(&self.partitions).power);
        let mut others = Vec::new();
        for index in self.sensors.present() {
            for entry in tilts.iter().flat_map(|&tilt| self.entries(index, tilt)) {
                let distances = entry.partition.word_distances();
                if distances != self.partitions[index].word_distances() {
                    let mut partitions = self.partitions.clone();
                    partitions[index] = entry.partition.clone();
                    let ln_value = self.ln_bound(&partitions);
                    others.push(((index, distances), Scored { partitions, ln_value }));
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

    /// Starts for the descents on the MAP error.
    pub fn starts(&self) -> Vec<Vec<Partition>> {
        let nearby = (0..self.starts_wanted()).map(|start| self.perturbed(&self.partitions, start));
        nearby.chain(self.rivals.iter().map(|rival| self.perturbed(rival, 0))).collect()
    }

    /// A start near `partitions`, at about the distance that costs the bound a nat. Start 0 stays nearer,
    /// but must still leave the ridge that symmetric cuts lie on.
    fn perturbed(&self, partitions: &[Partition], start: usize) -> Vec<Partition> {
        let exponent: f64 = self.sensors.exponents().sum();
        let reach = (1.5 / exponent.sqrt()).min(0.5) * if start == 0 { 0.1 } else { 1.0 };
        let mut rng = Stream::new(start as u64).named("cuts").rng();
        let shift = rng.random_range(-0.5..0.5);
        let mut moved = partitions.to_vec();
        for (partition, kind) in moved.iter_mut().zip(self.sensors.kinds) {
            let scales = kind.scales(partition);
            for (place, scale) in partition.places.iter_mut().zip(scales) {
                *place += reach * scale * (shift + rng.random_range(-0.5..0.5));
            }
            partition.places.sort_by(f64::total_cmp);
        }
        moved
    }
}
