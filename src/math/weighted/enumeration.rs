//! The errors of a weighted rule on a small network, with their slopes, by listing what can arrive.
//!
//! Sensors of a kind are alike, so an outcome says only how often each symbol arrived. The sensors are
//! split into two halves, whose outcomes are listed apart and paired in order of their sums (Horowitz
//! and Sahni). Probabilities are not logarithms here, so an error below about 1e-300 comes out as zero.

use super::{Pmfs, WeightedRule};
use crate::math::search::first_past;
use std::slice::ChunksExact;

/// How many sensors a kind has, and where its symbols lie among those of all kinds.
#[derive(Clone, Copy)]
pub struct KindLayout {
    pub count: u32,
    /// The index of the kind's first symbol among those of all kinds.
    pub first_symbol: usize,
    /// How many of its symbols can arrive.
    pub symbols: usize,
}

/// Every outcome of each half of a network's sensors. It depends on neither weights nor probabilities.
pub struct Enumeration {
    halves: [Half; 2],
    /// One more than the most times that a symbol can arrive in one half.
    stride: usize,
}

/// One outcome of a half, which says how often each symbol arrived.
struct HalfOutcome {
    /// The number of ways to assign those symbols to the sensors: a product of multinomial
    /// coefficients.
    ways: f64,
    /// For each symbol that arrived, its index times the stride, plus how often it did.
    arrivals: Vec<u32>,
}

/// The outcomes of one half, stored flat.
struct Half {
    /// Each outcome's number of ways, as in [`HalfOutcome`].
    ways: Vec<f64>,
    /// `width` entries for each outcome. Those to spare are 0, which says that a symbol did not arrive.
    arrivals: Vec<u32>,
    width: usize,
}

/// Each half's outcomes, in rising order of their sums under one choice of weights.
pub struct Ranking {
    halves: [Half; 2],
    /// For each half, the sum of the weights in each outcome.
    sums: [Vec<u64>; 2],
    stride: usize,
}

/// A ranking with a threshold, which together say which pairs of outcomes decide H1.
pub struct Pairing<'a> {
    ranking: &'a Ranking,
    /// For each outcome of each half, how many of the other half's leave the sum below the threshold.
    partners_below: [Vec<u32>; 2],
}

/// The error rates of a rule, with their derivatives.
pub struct SlopedErrors {
    /// The false-alarm rate and the miss rate.
    pub rates: [f64; 2],
    /// For each symbol, the derivative of the false-alarm rate by its log probability under H0, and the
    /// derivative of the miss rate by its log probability under H1.
    pub slopes: Vec<[f64; 2]>,
}

/// How many outcomes these sensors have together.
fn outcome_count(layouts: &[KindLayout]) -> f64 {
    let factors = layouts.iter().flat_map(|kind| {
        (1..kind.symbols).map(|symbol| (f64::from(kind.count) + symbol as f64) / symbol as f64)
    });
    factors.product()
}

/// Divides the sensors into two halves, with `first` sensors in the first.
fn split(layouts: &[KindLayout], mut first: u32) -> [Vec<KindLayout>; 2] {
    let mut halves = [Vec::new(), Vec::new()];
    for &kind in layouts {
        let taken = first.min(kind.count);
        first -= taken;
        halves[0].push(KindLayout { count: taken, ..kind });
        halves[1].push(KindLayout { count: kind.count - taken, ..kind });
    }
    halves
}

/// Lists every outcome of these sensors.
fn outcomes(layouts: &[KindLayout], stride: usize) -> Vec<HalfOutcome> {
    let mut outcomes = vec![HalfOutcome { ways: 1.0, arrivals: Vec::new() }];
    for kind in layouts {
        // Each outcome so far, with the number of this kind's sensors that have no symbol yet.
        let mut open = Vec::from_iter(outcomes.drain(..).map(|outcome| (outcome, kind.count)));
        for symbol in 0..kind.symbols {
            let is_last = symbol + 1 == kind.symbols;
            for (outcome, left) in std::mem::take(&mut open) {
                let mut ways = outcome.ways;
                for times in 0..=left {
                    // The last symbol takes all the sensors that are left.
                    if times == left || !is_last {
                        let mut arrivals = outcome.arrivals.clone();
                        let entry = ((kind.first_symbol + symbol) * stride) as u32 + times;
                        arrivals.extend((times > 0).then_some(entry));
                        open.push((HalfOutcome { ways, arrivals }, left - times));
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
    fn new(layouts: &[KindLayout], stride: usize) -> Self {
        let outcomes = outcomes(layouts, stride);
        let width = outcomes.iter().map(|outcome| outcome.arrivals.len()).fold(1, usize::max);
        let mut arrivals = vec![0; width * outcomes.len()];
        for (entries, outcome) in arrivals.chunks_exact_mut(width).zip(&outcomes) {
            entries[..outcome.arrivals.len()].copy_from_slice(&outcome.arrivals);
        }
        Self { ways: outcomes.iter().map(|outcome| outcome.ways).collect(), arrivals, width }
    }

    fn arrivals(&self) -> ChunksExact<'_, u32> {
        self.arrivals.chunks_exact(self.width)
    }

    /// The outcomes in rising order of their sums, and those sums. `addends` holds what each entry of
    /// `arrivals` adds to a sum.
    fn ranked(&self, addends: &[u64]) -> (Self, Vec<u64>) {
        let sums =
            self.arrivals().map(|entries| entries.iter().map(|&at| addends[at as usize]).sum());
        let mut order: Vec<(u64, usize)> = sums.zip(0..).collect();
        order.sort_unstable_by_key(|&(sum, _)| sum);
        let mut ways = Vec::with_capacity(self.ways.len());
        let mut arrivals = Vec::with_capacity(self.arrivals.len());
        for &(_, index) in &order {
            ways.push(self.ways[index]);
            arrivals.extend_from_slice(&self.arrivals[index * self.width..][..self.width]);
        }
        (Self { ways, arrivals, width: self.width }, order.iter().map(|&(sum, _)| sum).collect())
    }
}

impl Enumeration {
    /// Splits the sensors where the two halves have the fewest outcomes between them. It returns `None`
    /// if those are more than `most_outcomes`.
    pub fn new(layouts: &[KindLayout], most_outcomes: usize) -> Option<Self> {
        let sensors: u32 = layouts.iter().map(|kind| kind.count).sum();
        let size =
            |halves: &[Vec<KindLayout>; 2]| outcome_count(&halves[0]) + outcome_count(&halves[1]);
        let splits = (0..=sensors).map(|first| split(layouts, first));
        let halves = splits.min_by(|a, b| size(a).total_cmp(&size(b)))?;
        let stride = halves.iter().flatten().map(|kind| kind.count as usize).max()? + 1;
        let fits = size(&halves) <= most_outcomes as f64;
        fits.then(|| Self { halves: halves.map(|half| Half::new(&half, stride)), stride })
    }

    /// The number of outcomes in both halves. Summing the errors takes time in proportion to it.
    pub fn size(&self) -> usize {
        self.halves[0].ways.len() + self.halves[1].ways.len()
    }

    /// Sorts each half's outcomes by their sums under the weights of `rule`.
    pub fn ranked_by(&self, rule: &WeightedRule) -> Ranking {
        let multiples = rule.weights.symbols().iter().flat_map(|&weight| {
            (0..self.stride as u64).map(move |times| times * u64::from(weight))
        });
        let multiples = Vec::from_iter(multiples);
        let [first, second] = self.halves.each_ref().map(|half| half.ranked(&multiples));
        Ranking { halves: [first.0, second.0], sums: [first.1, second.1], stride: self.stride }
    }
}

/// For each index into a half's ranked `probs`, the probability under H0 of the outcomes from there on,
/// and the probability under H1 of the outcomes before it.
fn tails(probs: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let count = probs.len();
    let mut tails = vec![[0.0; 2]; count + 1];
    let mut above = 0.0;
    let mut below = 0.0;
    for step in 1..=count {
        above += probs[count - step][0];
        below += probs[step - 1][1];
        tails[count - step][0] = above;
        tails[step][1] = below;
    }
    tails
}

impl Ranking {
    /// For each half, the probabilities of its outcomes under H0 and H1.
    fn probs(&self, pmfs: &Pmfs) -> [Vec<[f64; 2]>; 2] {
        let mut powers = Vec::with_capacity(pmfs.symbols().len() * self.stride);
        for ln_probs in pmfs.symbols() {
            let probs = ln_probs.map(f64::exp);
            let mut power = [1.0; 2];
            for _ in 0..self.stride {
                powers.push(power);
                power = [power[0] * probs[0], power[1] * probs[1]];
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

    /// For each outcome of the half `side`, how many of the other half's leave the sum below the
    /// `threshold`.
    fn partners_below(&self, side: usize, threshold: u64) -> Vec<u32> {
        let partners = &self.sums[1 - side];
        let mut below = partners.len();
        let each = self.sums[side].iter().map(|sum| {
            while below > 0 && sum + partners[below - 1] >= threshold {
                below -= 1;
            }
            below as u32
        });
        each.collect()
    }

    /// Pairs the outcomes for the rule that decides H1 from `threshold` up.
    pub fn paired_at(&self, threshold: u64) -> Pairing<'_> {
        let partners_below = [0, 1].map(|side| self.partners_below(side, threshold));
        Pairing { ranking: self, partners_below }
    }

    /// The least threshold whose false-alarm rate is at most `limit`.
    pub fn least_threshold(&self, pmfs: &Pmfs, limit: f64) -> u64 {
        let [first, second] = self.probs(pmfs);
        let partners = tails(&second);
        let greatest: u64 = self.sums.iter().map(|sums| sums[sums.len() - 1]).sum();
        first_past(1, greatest + 1, |threshold| {
            let each = first.iter().zip(self.partners_below(0, threshold));
            each.map(|(probs, below)| probs[0] * partners[below as usize][0]).sum::<f64>() <= limit
        })
    }
}

impl Pairing<'_> {
    /// The rule's error rates and their slopes, when the symbols have these `pmfs`.
    pub fn errors(&self, pmfs: &Pmfs) -> SlopedErrors {
        let Ranking { halves, stride, .. } = self.ranking;
        let probs = self.ranking.probs(pmfs);
        let mut rates = [0.0; 2];
        let mut by_arrivals = vec![[0.0; 2]; pmfs.symbols().len() * stride];
        for (side, half) in halves.iter().enumerate() {
            let partners = tails(&probs[1 - side]);
            // The outcomes of either half add up to the same errors.
            rates = [0.0; 2];
            let each = half.arrivals().zip(&probs[side]).zip(&self.partners_below[side]);
            for ((arrivals, probs), &below) in each {
                // The probability that this outcome occurs with a false alarm under H0, and a miss
                // under H1.
                let joint = [0, 1].map(|h| probs[h] * partners[below as usize][h]);
                rates = [rates[0] + joint[0], rates[1] + joint[1]];
                for &entry in arrivals {
                    let sums = &mut by_arrivals[entry as usize];
                    *sums = [sums[0] + joint[0], sums[1] + joint[1]];
                }
            }
        }
        // A symbol that arrives n times enters an outcome's probability to the power n.
        let slopes = by_arrivals.chunks(*stride).map(|by_times| {
            [0, 1].map(|h| (0..).zip(by_times).map(|(n, sums)| f64::from(n) * sums[h]).sum())
        });
        SlopedErrors { rates, slopes: slopes.collect() }
    }
}
