//! The errors of a weighted rule on a small network, with their slopes, by listing what can arrive.
//!
//! Sensors of a kind are alike, so an outcome says only how often each symbol arrived. The sensors are
//! split into two halves, whose outcomes are listed apart and paired in order of their sums (Horowitz
//! and Sahni). Chances are plain numbers here, so an error below about 1e-300 comes out as zero.

use super::{Pmfs, WeightedRule};
use crate::math::search::first_past;
use std::slice::ChunksExact;

/// The sensors of one kind.
#[derive(Clone, Copy)]
pub struct Group {
    pub count: u32,
    /// The index of the kind's first symbol among those of all kinds.
    pub first_symbol: usize,
    /// How many of its symbols can arrive.
    pub symbols: usize,
}

pub struct Enumeration {
    halves: [Half; 2],
    /// No symbol arrives this often in one half.
    stride: usize,
}

struct Outcome {
    /// The number of ways to assign its symbols to the sensors.
    ways: f64,
    /// For each symbol that arrived, its index times the stride, plus how often it did.
    arrivals: Vec<u32>,
}

/// The outcomes of one half, stored flat.
struct Half {
    ways: Vec<f64>,
    /// `width` entries for each outcome. Those to spare are 0, which says that a symbol did not arrive.
    arrivals: Vec<u32>,
    width: usize,
}

/// Each half's outcomes, in rising order of their sums under one choice of weights.
pub struct Ranking {
    halves: [Half; 2],
    sums: [Vec<u64>; 2],
    stride: usize,
}

/// A ranking under one threshold.
pub struct Pairing<'a> {
    ranking: &'a Ranking,
    /// For each outcome of each half, how many of the other half's leave the sum below the threshold.
    quiet_partners: [Vec<u32>; 2],
}

/// The false-alarm and the miss rate of a rule.
pub struct SlopedErrors {
    pub rates: [f64; 2],
    /// For each symbol, the derivative of the false-alarm rate by the logarithm of its chance under H0,
    /// and that of the miss rate by the logarithm of its chance under H1.
    pub slopes: Vec<[f64; 2]>,
}

/// How many outcomes the `groups` have together.
fn outcome_count(groups: &[Group]) -> f64 {
    let factors = groups.iter().flat_map(|group| {
        (1..group.symbols).map(|symbol| (f64::from(group.count) + symbol as f64) / symbol as f64)
    });
    factors.product()
}

/// The `first` so many sensors, and the others.
fn split(groups: &[Group], mut first: u32) -> [Vec<Group>; 2] {
    let mut halves = [Vec::new(), Vec::new()];
    for &group in groups {
        let taken = first.min(group.count);
        first -= taken;
        halves[0].push(Group { count: taken, ..group });
        halves[1].push(Group { count: group.count - taken, ..group });
    }
    halves
}

fn outcomes(groups: &[Group], stride: usize) -> Vec<Outcome> {
    let mut outcomes = vec![Outcome { ways: 1.0, arrivals: Vec::new() }];
    for group in groups {
        // Each outcome so far, with the number of the group's sensors that have no symbol yet.
        let mut open = Vec::from_iter(outcomes.drain(..).map(|outcome| (outcome, group.count)));
        for symbol in 0..group.symbols {
            let is_last = symbol + 1 == group.symbols;
            for (outcome, left) in std::mem::take(&mut open) {
                let mut ways = outcome.ways;
                for times in 0..=left {
                    if times == left || !is_last {
                        let mut arrivals = outcome.arrivals.clone();
                        let entry = ((group.first_symbol + symbol) * stride) as u32 + times;
                        arrivals.extend((times > 0).then_some(entry));
                        open.push((Outcome { ways, arrivals }, left - times));
                    }
                    ways *= f64::from(left - times) / f64::from(times + 1);
                }
            }
        }
        outcomes.extend(open.into_iter().map(|(outcome, _)| outcome));
    }
    outcomes
}

impl Half {
    fn new(outcomes: &[Outcome]) -> Self {
        let width = outcomes.iter().map(|outcome| outcome.arrivals.len()).fold(1, usize::max);
        let mut arrivals = vec![0; width * outcomes.len()];
        for (entries, outcome) in arrivals.chunks_exact_mut(width).zip(outcomes) {
            entries[..outcome.arrivals.len()].copy_from_slice(&outcome.arrivals);
        }
        Self { ways: outcomes.iter().map(|outcome| outcome.ways).collect(), arrivals, width }
    }

    fn arrivals(&self) -> ChunksExact<'_, u32> {
        self.arrivals.chunks_exact(self.width)
    }

    /// The outcomes at the indices in `order`.
    fn reordered(&self, order: impl Iterator<Item = usize>) -> Self {
        let mut ways = Vec::with_capacity(self.ways.len());
        let mut arrivals = Vec::with_capacity(self.arrivals.len());
        for index in order {
            ways.push(self.ways[index]);
            arrivals.extend_from_slice(&self.arrivals[index * self.width..][..self.width]);
        }
        Self { ways, arrivals, width: self.width }
    }
}

impl Enumeration {
    /// `None` if the two halves would have more than `most_outcomes` between them.
    pub fn new(groups: &[Group], most_outcomes: usize) -> Option<Self> {
        let sensors: u32 = groups.iter().map(|group| group.count).sum();
        let size = |halves: &[Vec<Group>; 2]| outcome_count(&halves[0]) + outcome_count(&halves[1]);
        let splits = (0..=sensors).map(|first| split(groups, first));
        let halves = splits.min_by(|a, b| size(a).total_cmp(&size(b)))?;
        let stride = halves.iter().flatten().map(|group| group.count as usize).max()? + 1;
        (size(&halves) <= most_outcomes as f64).then(|| Self {
            halves: halves.map(|half| Half::new(&outcomes(&half, stride))),
            stride,
        })
    }

    /// The outcomes of both halves, to which the time of a sum is in proportion.
    pub fn size(&self) -> usize {
        self.halves[0].ways.len() + self.halves[1].ways.len()
    }

    pub fn ranked_by(&self, rule: &WeightedRule) -> Ranking {
        let multiples = rule.weights.symbols().iter().flat_map(|&weight| {
            (0..self.stride as u64).map(move |times| times * u64::from(weight))
        });
        let multiples = Vec::from_iter(multiples);
        let ranked = self.halves.each_ref().map(|half| {
            let sum =
                |arrivals: &[u32]| arrivals.iter().map(|&entry| multiples[entry as usize]).sum();
            let mut ranked: Vec<(u64, usize)> = half.arrivals().map(sum).zip(0..).collect();
            ranked.sort_unstable_by_key(|&(sum, _)| sum);
            ranked
        });
        Ranking {
            halves: [0, 1]
                .map(|own| self.halves[own].reordered(ranked[own].iter().map(|&(_, index)| index))),
            sums: ranked.map(|ranked| ranked.into_iter().map(|(sum, _)| sum).collect()),
            stride: self.stride,
        }
    }
}

/// For each place among a half's ranked `chances`: H0's chance of the outcomes from there on, and H1's of
/// those before it.
fn tails(chances: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let count = chances.len();
    let mut tails = vec![[0.0; 2]; count + 1];
    let mut above = 0.0;
    let mut below = 0.0;
    for step in 1..=count {
        above += chances[count - step][0];
        below += chances[step - 1][1];
        tails[count - step][0] = above;
        tails[step][1] = below;
    }
    tails
}

impl Ranking {
    /// For each half, the chances of its outcomes under H0 and H1.
    fn chances(&self, pmfs: &Pmfs) -> [Vec<[f64; 2]>; 2] {
        let mut powers = Vec::with_capacity(pmfs.symbols().len() * self.stride);
        for ln_probs in pmfs.symbols() {
            let chances = ln_probs.map(f64::exp);
            let mut power = [1.0; 2];
            for _ in 0..self.stride {
                powers.push(power);
                power = [power[0] * chances[0], power[1] * chances[1]];
            }
        }
        self.halves.each_ref().map(|half| {
            let each = half.arrivals().zip(&half.ways).map(|(arrivals, &ways)| {
                let factors = arrivals.iter().map(|&entry| powers[entry as usize]);
                factors.fold([ways; 2], |a, b| [a[0] * b[0], a[1] * b[1]])
            });
            each.collect()
        })
    }

    /// For each outcome of the half `own`, how many of the other half's leave the sum below the `threshold`.
    fn quiet_partners(&self, own: usize, threshold: u64) -> Vec<u32> {
        let partners = &self.sums[1 - own];
        let mut quiet = partners.len();
        let each = self.sums[own].iter().map(|sum| {
            while quiet > 0 && sum + partners[quiet - 1] >= threshold {
                quiet -= 1;
            }
            quiet as u32
        });
        each.collect()
    }

    /// For the rule that decides H1 from `threshold` up.
    pub fn paired_at(&self, threshold: u64) -> Pairing<'_> {
        Pairing {
            ranking: self,
            quiet_partners: [0, 1].map(|own| self.quiet_partners(own, threshold)),
        }
    }

    /// The least threshold whose false-alarm rate is at most `limit`.
    pub fn least_threshold(&self, pmfs: &Pmfs, limit: f64) -> u64 {
        let [first, second] = self.chances(pmfs);
        let partners = tails(&second);
        let greatest: u64 = self.sums.iter().map(|sums| sums[sums.len() - 1]).sum();
        first_past(1, greatest + 1, |threshold| {
            let each = first.iter().zip(self.quiet_partners(0, threshold));
            each.map(|(own, quiet)| own[0] * partners[quiet as usize][0]).sum::<f64>() <= limit
        })
    }
}

impl Pairing<'_> {
    pub fn errors(&self, pmfs: &Pmfs) -> SlopedErrors {
        let Ranking { halves, stride, .. } = self.ranking;
        let chances = self.ranking.chances(pmfs);
        let mut rates = [0.0; 2];
        let mut by_arrivals = vec![[0.0; 2]; pmfs.symbols().len() * stride];
        for (own, half) in halves.iter().enumerate() {
            let partners = tails(&chances[1 - own]);
            // The outcomes of either half add up to the same errors.
            rates = [0.0; 2];
            let each = half.arrivals().zip(&chances[own]).zip(&self.quiet_partners[own]);
            for ((arrivals, chances), &quiet) in each {
                // The chance that this outcome occurs with a false alarm under H0, and a miss under H1.
                let joint = [0, 1].map(|h| chances[h] * partners[quiet as usize][h]);
                rates = [rates[0] + joint[0], rates[1] + joint[1]];
                for &entry in arrivals {
                    let sums = &mut by_arrivals[entry as usize];
                    *sums = [sums[0] + joint[0], sums[1] + joint[1]];
                }
            }
        }
        let slopes = by_arrivals.chunks(*stride).map(|by_times| {
            [0, 1]
                .map(|h| (0..).zip(by_times).map(|(times, sums)| f64::from(times) * sums[h]).sum())
        });
        SlopedErrors { rates, slopes: slopes.collect() }
    }
}
