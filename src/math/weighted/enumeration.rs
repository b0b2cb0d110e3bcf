//! The errors of a weighted rule on a small network, with their slopes, by listing what can arrive.
//!
//! Sensors of a kind are alike, so an outcome says only how often each symbol arrived. The sensors are
//! split into two halves, whose outcomes are listed apart and paired in order of their sums (Horowitz
//! and Sahni). Chances are plain numbers here, so an error below about 1e-300 comes out as zero.

use super::{Laws, WeightedRule};
use crate::math::search::first_past;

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
    halves: [Vec<Outcome>; 2],
    /// No symbol arrives this often in one half.
    stride: usize,
}

#[derive(Clone)]
struct Outcome {
    /// The number of ways to assign its symbols to the sensors.
    ways: f64,
    /// For each symbol that arrived, its index times the stride, plus how often it did.
    arrivals: Vec<u32>,
}

/// Each half's outcomes, in rising order of their sums under one choice of weights.
pub struct Ranking<'a> {
    halves: [Vec<(u64, &'a Outcome)>; 2],
    stride: usize,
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

impl Enumeration {
    /// `None` if the two halves would have more than `most_outcomes` between them.
    pub fn new(groups: &[Group], most_outcomes: usize) -> Option<Self> {
        let sensors: u32 = groups.iter().map(|group| group.count).sum();
        let size = |halves: &[Vec<Group>; 2]| outcome_count(&halves[0]) + outcome_count(&halves[1]);
        let splits = (0..=sensors).map(|first| split(groups, first));
        let halves = splits.min_by(|a, b| size(a).total_cmp(&size(b)))?;
        let stride = halves.iter().flatten().map(|group| group.count as usize).max()? + 1;
        (size(&halves) <= most_outcomes as f64)
            .then(|| Self { halves: halves.map(|half| outcomes(&half, stride)), stride })
    }

    /// The outcomes of both halves, to which the time of a sum is in proportion.
    pub fn size(&self) -> usize {
        self.halves[0].len() + self.halves[1].len()
    }

    pub fn ranked_by(&self, rule: &WeightedRule) -> Ranking<'_> {
        let multiples = rule.weights.symbols().iter().flat_map(|&weight| {
            (0..self.stride as u64).map(move |times| times * u64::from(weight))
        });
        let multiples = Vec::from_iter(multiples);
        let halves = self.halves.each_ref().map(|outcomes| {
            let mut ranked = Vec::from_iter(outcomes.iter().map(|outcome| {
                (outcome.arrivals.iter().map(|&entry| multiples[entry as usize]).sum(), outcome)
            }));
            ranked.sort_by_key(|&(sum, _)| sum);
            ranked
        });
        Ranking { halves, stride: self.stride }
    }
}

impl Ranking<'_> {
    /// For each half, the chances of its outcomes under H0 and H1.
    fn chances(&self, laws: &Laws) -> [Vec<[f64; 2]>; 2] {
        let mut powers = Vec::with_capacity(laws.symbols().len() * self.stride);
        for ln_chances in laws.symbols() {
            let chances = ln_chances.map(f64::exp);
            let mut power = [1.0; 2];
            for _ in 0..self.stride {
                powers.push(power);
                power = [power[0] * chances[0], power[1] * chances[1]];
            }
        }
        self.halves.each_ref().map(|half| {
            let each = half.iter().map(|(_, outcome)| {
                let factors = outcome.arrivals.iter().map(|&entry| powers[entry as usize]);
                factors.fold([outcome.ways; 2], |a, b| [a[0] * b[0], a[1] * b[1]])
            });
            each.collect()
        })
    }

    /// For each outcome of the half `own`, the chance that it occurs and the rule errs: by a false alarm
    /// under H0, and by a miss under H1.
    fn joint_errors(
        &self,
        own: usize,
        chances: &[Vec<[f64; 2]>; 2],
        threshold: u64,
    ) -> Vec<[f64; 2]> {
        let mut joint = chances[own].clone();
        let partners = self.halves[1 - own].iter().map(|&(sum, _)| sum).zip(&chances[1 - own]);

        let mut falling = partners.clone().rev().peekable();
        let mut alarming = 0.0;
        for (joint, (sum, _)) in joint.iter_mut().zip(&self.halves[own]) {
            while let Some((_, chances)) = falling.next_if(|(other, _)| sum + other >= threshold) {
                alarming += chances[0];
            }
            joint[0] *= alarming;
        }

        let mut rising = partners.peekable();
        let mut quiet = 0.0;
        for (joint, (sum, _)) in joint.iter_mut().zip(&self.halves[own]).rev() {
            while let Some((_, chances)) = rising.next_if(|(other, _)| sum + other < threshold) {
                quiet += chances[1];
            }
            joint[1] *= quiet;
        }
        joint
    }

    /// For the rule that decides H1 from `threshold` up.
    pub fn errors(&self, laws: &Laws, threshold: u64) -> SlopedErrors {
        let chances = self.chances(laws);
        let mut rates = [0.0; 2];
        let mut by_arrivals = vec![[0.0; 2]; laws.symbols().len() * self.stride];
        for (own, half) in self.halves.iter().enumerate() {
            // The outcomes of either half add up to the same errors.
            rates = [0.0; 2];
            for ((_, outcome), joint) in
                half.iter().zip(self.joint_errors(own, &chances, threshold))
            {
                rates = [rates[0] + joint[0], rates[1] + joint[1]];
                for &entry in &outcome.arrivals {
                    let sums = &mut by_arrivals[entry as usize];
                    *sums = [sums[0] + joint[0], sums[1] + joint[1]];
                }
            }
        }
        let slopes = by_arrivals.chunks(self.stride).map(|by_times| {
            [0, 1]
                .map(|h| (0..).zip(by_times).map(|(times, sums)| f64::from(times) * sums[h]).sum())
        });
        SlopedErrors { rates, slopes: slopes.collect() }
    }

    /// The least threshold whose false-alarm rate is at most `limit`.
    pub fn least_threshold(&self, laws: &Laws, limit: f64) -> u64 {
        let chances = self.chances(laws);
        let greatest: u64 = self.halves.iter().map(|half| half[half.len() - 1].0).sum();
        first_past(1, greatest + 1, |threshold| {
            let joint = self.joint_errors(0, &chances, threshold);
            joint.iter().map(|joint| joint[0]).sum::<f64>() <= limit
        })
    }
}
