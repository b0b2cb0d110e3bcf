//! The partitions that serve a kind best in a large network.
//!
//! Chernoff's bound on a network's error is a product of one factor Σ p0^(1 − α) · p1^α for each sensor.
//! So at a given α each kind can be searched on its own, once for networks of every size.
//!
//! A *partition* is one kind's quantizer: its cuts, and a symbol for each interval between them. A
//! *tilt* is a value of α, and *distance* is the Chernoff distance at that α. An interval *closes* when
//! its two cuts all but meet.

use super::kind::SearchKind;
use super::objective::{CutObjective, Sensors};
use super::partition::Partition;
use crate::math::Rate;
use crate::math::log_domain::sigmoid;
use crate::math::weighted::Pmfs;
use crate::math::weighted::map_error::{MapError, Saddle};
use crate::math::weighted::symbols::furthest_symbol;
use std::collections::HashSet;
use std::sync::OnceLock;

/// The catalogue holds each α whose logit is a whole number of at most this size. Further out, the best
/// partition is already the one with the greatest Kullback–Leibler divergence.
const GREATEST_LOGIT: i32 = 4;
/// How many values of α the catalogue holds.
const TILTS: usize = 2 * GREATEST_LOGIT as usize + 1;
/// A descent ends when it gains less than this share of the distance.
const TOLERANCE: f64 = 1e-4;
/// The search over choices of symbols ends once the neighbours of this many of the best choices have all
/// been tried.
const EXPLORED: usize = 6;
/// How many partitions are kept for each α.
const KEPT: usize = 12;
/// A distance below this is rounding alone.
const LEAST_DISTANCE: f64 = 1e-14;

/// An entry of a [`Catalogue`]: a partition, with how well it serves at one α.
#[derive(Clone)]
pub struct Listing {
    pub partition: Partition,
    /// The Chernoff distance at that α: minus the logarithm of one sensor's factor in the bound.
    pub distance: f64,
}

/// One kind's best partitions, found for each number of levels and each α when they are first asked for.
pub struct Catalogue(Vec<[OnceLock<Vec<Listing>>; TILTS]>);

/// One of the values of α that a catalogue holds, as its logit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Tilt(i32);

impl Tilt {
    /// α = ½, which gives the Bhattacharyya distance.
    pub const EVEN: Self = Self(0);
    /// The values for a coarse scan of α on either side of ½.
    pub const UNEVEN: [Self; 4] = [Self(-GREATEST_LOGIT), Self(-2), Self(2), Self(GREATEST_LOGIT)];

    /// The catalogue's nearest α below `power`, and its nearest above.
    pub fn around(power: f64) -> [Self; 2] {
        let below = Rate::new(power).logit().floor() as i32;
        [below, below.saturating_add(1)]
            .map(|logit| Self(logit.clamp(-GREATEST_LOGIT, GREATEST_LOGIT)))
    }
}

impl Catalogue {
    pub fn new(kind: &SearchKind) -> Self {
        Self((0..=kind.levels).map(|_| Default::default()).collect())
    }

    /// The best partitions into at most `levels` symbols, the best first. There is at least one.
    pub fn entries(&self, kind: &SearchKind, levels: u32, tilt: Tilt) -> &[Listing] {
        let power = sigmoid(tilt.0.into());
        self.0[levels as usize][(tilt.0 + GREATEST_LOGIT) as usize].get_or_init(|| {
            let cuts = levels as usize - 1;
            if kind.link.keeps_words() {
                let locations = kind.curve.best_locations(cuts, power, 0.0).remove(cuts - 1);
                return vec![descend(kind, Partition::consecutive(locations), power)];
            }
            // Building on one level fewer, a further level never does harm.
            let known = match levels > kind.fewest_levels() {
                true => self.entries(kind, levels - 1, tilt).to_vec(),
                false => first_entries(kind, cuts, power),
            };
            best_symbols(kind, levels, power, known)
        })
    }
}

/// The entries from which the search over a noisy link starts: a repeated bit, and from 1 to `cuts`
/// cuts between consecutive symbols.
fn first_entries(kind: &SearchKind, cuts: usize, power: f64) -> Vec<Listing> {
    let mut starts = Vec::new();
    // A word may be one flip away from those that are sent, or as many as it has bits.
    let levels = cuts as u32 + 1;
    for symbol in [1, furthest_symbol(levels)] {
        let floor = kind.link.ln_transition(0, symbol as usize).exp();
        let by_count = kind.curve.best_locations(cuts, power, floor);
        starts.push(Partition::repeated_bit(by_count[0][0], levels));
        starts.extend(by_count.into_iter().map(Partition::consecutive));
    }
    starts.into_iter().map(|start| descend(kind, start, power)).collect()
}

/// A best-first search over the choices among `levels` symbols, from the entries that are `found`
/// already.
fn best_symbols(
    kind: &SearchKind,
    levels: u32,
    power: f64,
    mut found: Vec<Listing>,
) -> Vec<Listing> {
    let mut started = HashSet::new();
    let mut explored = HashSet::new();
    loop {
        found.sort_by(|a, b| b.distance.total_cmp(&a.distance));
        let mut listed = HashSet::new();
        found.retain(|entry| listed.insert(entry.partition.word_distances()));
        found.truncate(KEPT);
        // Symbols that are equivalent over the link still differ in their neighbours.
        let mut leaders = found.iter().take(EXPLORED).map(|entry| &entry.partition);
        let Some(next) = leaders.find(|leader| explored.insert(leader.symbols.clone())) else {
            return found;
        };
        let mut untried = next.neighbours(levels, kind.usual_width(next.symbols.len() + 1));
        untried.retain(|start| started.insert(start.word_distances()));
        found.extend(untried.into_iter().map(|start| descend(kind, start, power)));
    }
}

/// Moves the cuts of `partition` to a local maximum of the distance. If that closes an interval, it
/// drops the symbol and descends again.
fn descend(kind: &SearchKind, mut partition: Partition, power: f64) -> Listing {
    loop {
        let used = partition.symbols.len();
        let objective = CutObjective::new(Sensors::one_of(kind), &[partition]);
        let mut end = objective.minimise(TOLERANCE, |pmfs| minus_ln_distance(pmfs, power));
        partition = kind.pruned(end.partitions.remove(0));
        if partition.symbols.len() == used {
            return Listing { partition, distance: (-end.ln_value).exp() };
        }
    }
}

/// Minus the logarithm of the Chernoff distance, with its slopes. In this form a descent's tolerance is
/// a share of the distance, however weak the sensor.
fn minus_ln_distance(pmfs: &Pmfs, power: f64) -> MapError {
    let MapError { ln_value, mut slopes } = Saddle::chernoff_factor(pmfs, power);
    let distance = (-ln_value).max(LEAST_DISTANCE);
    slopes.as_flattened_mut().iter_mut().for_each(|slope| *slope /= distance);
    MapError { ln_value: -distance.ln(), slopes }
}
