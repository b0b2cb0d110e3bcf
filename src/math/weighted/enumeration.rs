//! The errors of a weighted rule on a small network, with their slopes, by listing what can arrive.
//!
//! Sensors of a kind are alike, so an outcome says only how often each symbol arrived. The sensors are
//! split into two halves, whose outcomes are listed apart and paired in order of their sums (Horowitz
//! and Sahni). Probabilities are not logarithms here, so an error below about 1e-300 comes out as zero.
//!
//! An outcome's probability is the product of two *factors*: that of its lower symbols, and that of the
//! rest. Many outcomes share each factor, so the factors are computed first.

use super::{Pmfs, WeightedRule};
use crate::math::search::first_past;
use std::collections::{HashMap, HashSet};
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
    halves: [Vec<Outcome>; 2],
    factors: Factors,
}

/// One outcome of a half, as it is first listed.
struct ListedOutcome {
    /// The number of ways to assign its symbols to the sensors: a product of multinomial coefficients.
    ways: f64,
    /// For each symbol that arrived, its index times the stride, plus how often it did. They rise.
    arrivals: Vec<u32>,
}

/// One outcome of a half, as it is summed.
#[derive(Clone, Copy)]
struct Outcome {
    /// As in [`ListedOutcome`].
    ways: f64,
    /// The indices of its two factors.
    factors: [u32; 2],
}

/// The distinct factors of all outcomes.
struct Factors {
    /// `width` entries for each factor, as in [`ListedOutcome`]. Those to spare are 0, which says that a
    /// symbol did not arrive.
    arrivals: Vec<u32>,
    width: usize,
    /// One more than the most times that a symbol can arrive in one half.
    stride: usize,
}

/// Each half's outcomes, in rising order of their sums under one choice of weights.
pub struct Ranking<'a> {
    halves: [Vec<Outcome>; 2],
    /// For each half, the sum of the weights in each outcome.
    sums: [Vec<u64>; 2],
    factors: &'a Factors,
}

/// A ranking with a threshold, which together say which pairs of outcomes decide H1.
pub struct Pairing<'a> {
    ranking: &'a Ranking<'a>,
    /// For each outcome of each half, how many of the other half's leave the sum below the threshold.
    partners_below: [Vec<u32>; 2],
}

/// The probabilities of a ranking's outcomes under H0 and H1, with the room to compute them in. One of
/// these serves a whole search, which then allocates nothing for its sums.
#[derive(Default)]
pub struct OutcomeProbs {
    /// For each entry of a list of arrivals: the power of the symbol's probability that it stands for.
    powers: Vec<[f64; 2]>,
    of_factors: Vec<[f64; 2]>,
    /// For each half, the probability of each outcome.
    of_outcomes: [Vec<[f64; 2]>; 2],
    /// For each index into a half, the probability under H0 of the outcomes from there on, and the
    /// probability under H1 of the outcomes before it.
    tails: [Vec<[f64; 2]>; 2],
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
pub fn outcome_count(layouts: &[KindLayout]) -> f64 {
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
fn outcomes(layouts: &[KindLayout], stride: usize) -> Vec<ListedOutcome> {
    let mut outcomes = vec![ListedOutcome { ways: 1.0, arrivals: Vec::new() }];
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
                        open.push((ListedOutcome { ways, arrivals }, left - times));
                    }
                    ways *= f64::from(left - times) / f64::from(times + 1);
                }
            }
        }
        outcomes.extend(open.into_iter().map(|(outcome, _)| outcome));
    }
    outcomes
}

/// The outcome's arrivals below the entry `boundary`, and the others.
fn divided(outcome: &ListedOutcome, boundary: u32) -> [&[u32]; 2] {
    outcome.arrivals.split_at(outcome.arrivals.partition_point(|&entry| entry < boundary)).into()
}

/// Divides the outcomes of each half at the symbol that leaves the fewest distinct factors.
fn factorised(listed: &[Vec<ListedOutcome>; 2], symbols: usize, stride: usize) -> Enumeration {
    let mut indices: HashMap<&[u32], u32> = HashMap::new();
    let halves = listed.each_ref().map(|half| {
        let distinct = |boundary: &u32| {
            let [lower, upper] = [0, 1].map(|side| {
                let factors = half.iter().map(|outcome| divided(outcome, *boundary)[side]);
                HashSet::<&[u32]>::from_iter(factors).len()
            });
            lower.max(upper)
        };
        let boundaries = (0..symbols).map(|symbol| (symbol * stride) as u32);
        let boundary = boundaries.min_by_key(distinct).unwrap_or(0);
        Vec::from_iter(half.iter().map(|outcome| Outcome {
            ways: outcome.ways,
            factors: divided(outcome, boundary).map(|factor| {
                let next = indices.len() as u32;
                *indices.entry(factor).or_insert(next)
            }),
        }))
    });
    let width = indices.keys().map(|factor| factor.len()).fold(1, usize::max);
    let mut arrivals = vec![0; width * indices.len()];
    for (factor, index) in indices {
        arrivals[index as usize * width..][..factor.len()].copy_from_slice(factor);
    }
    Enumeration { halves, factors: Factors { arrivals, width, stride } }
}

impl Factors {
    fn arrivals(&self) -> ChunksExact<'_, u32> {
        self.arrivals.chunks_exact(self.width)
    }
}

fn product(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0] * b[0], a[1] * b[1]]
}

fn add_to(sums: &mut [f64; 2], more: [f64; 2]) {
    *sums = [sums[0] + more[0], sums[1] + more[1]];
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
        let symbols = layouts.iter().map(|kind| kind.first_symbol + kind.symbols).max()?;
        let fits = size(&halves) <= most_outcomes as f64;
        fits.then(|| factorised(&halves.map(|half| outcomes(&half, stride)), symbols, stride))
    }

    /// The number of outcomes in both halves. Summing the errors takes time in proportion to it.
    pub fn size(&self) -> usize {
        self.halves[0].len() + self.halves[1].len()
    }

    /// Sorts each half's outcomes by their sums under the weights of `rule`.
    pub fn ranked_by(&self, rule: &WeightedRule) -> Ranking<'_> {
        /// An outcome is sorted as one number: its sum, above this many bits that hold its index.
        const INDEX_BITS: u32 = 20;
        let multiples = rule.weights.symbols().iter().flat_map(|&weight| {
            (0..self.factors.stride as u64).map(move |times| times * u64::from(weight))
        });
        let multiples = Vec::from_iter(multiples);
        let each = self.factors.arrivals();
        let of_factors: Vec<u64> =
            each.map(|entries| entries.iter().map(|&at| multiples[at as usize]).sum()).collect();
        let [first, second] = self.halves.each_ref().map(|half| {
            let mut keys = Vec::from_iter(half.iter().zip(0..).map(|(outcome, index)| {
                let [lower, upper] = outcome.factors.map(|at| of_factors[at as usize]);
                (lower + upper) << INDEX_BITS | index
            }));
            keys.sort_unstable();
            let ranked = keys.iter().map(|key| half[(key % (1 << INDEX_BITS)) as usize]).collect();
            keys.iter_mut().for_each(|key| *key >>= INDEX_BITS);
            (ranked, keys)
        });
        Ranking { halves: [first.0, second.0], sums: [first.1, second.1], factors: &self.factors }
    }
}

impl OutcomeProbs {
    /// Computes the probabilities of the ranking's outcomes, when the symbols have these `pmfs`.
    fn fill(&mut self, ranking: &Ranking, pmfs: &Pmfs) {
        let Self { powers, of_factors, of_outcomes, tails } = self;
        powers.clear();
        for ln_probs in pmfs.symbols() {
            let probs = ln_probs.map(f64::exp);
            let mut power = [1.0; 2];
            let rising = (0..ranking.factors.stride).map(|_| {
                let next = product(power, probs);
                std::mem::replace(&mut power, next)
            });
            powers.extend(rising);
        }
        of_factors.clear();
        of_factors.extend(ranking.factors.arrivals().map(|arrivals| {
            arrivals.iter().map(|&entry| powers[entry as usize]).fold([1.0; 2], product)
        }));
        let of_factors = &of_factors[..];
        for ((half, probs), tails) in ranking.halves.iter().zip(of_outcomes).zip(tails) {
            probs.resize(half.len(), [0.0; 2]);
            tails.resize(half.len() + 1, [0.0; 2]);
            let mut below = 0.0;
            for ((outcome, probs), tail) in half.iter().zip(&mut *probs).zip(&mut tails[1..]) {
                let [lower, upper] = outcome.factors.map(|at| of_factors[at as usize]);
                *probs = product(product([outcome.ways; 2], lower), upper);
                below += probs[1];
                *tail = [0.0, below];
            }
            let mut above = 0.0;
            for (probs, tail) in probs.iter().zip(&mut tails[..half.len()]).rev() {
                above += probs[0];
                tail[0] = above;
            }
        }
    }
}

impl Ranking<'_> {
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
    pub fn least_threshold(&self, pmfs: &Pmfs, limit: f64, room: &mut OutcomeProbs) -> u64 {
        room.fill(self, pmfs);
        let (first, partners) = (&room.of_outcomes[0], &room.tails[1]);
        let greatest: u64 = self.sums.iter().map(|sums| sums[sums.len() - 1]).sum();
        first_past(1, greatest + 1, |threshold| {
            let each = first.iter().zip(self.partners_below(0, threshold));
            each.map(|(probs, below)| probs[0] * partners[below as usize][0]).sum::<f64>() <= limit
        })
    }
}

impl Pairing<'_> {
    /// The rule's error rates and their slopes, when the symbols have these `pmfs`.
    pub fn errors(&self, pmfs: &Pmfs, room: &mut OutcomeProbs) -> SlopedErrors {
        let Ranking { halves, factors, .. } = self.ranking;
        room.fill(self.ranking, pmfs);
        // These two lists now gather the errors of the outcomes that have each factor and each entry.
        let (by_factor, by_entry) = (&mut room.of_factors[..], &mut room.powers[..]);
        by_factor.fill([0.0; 2]);
        by_entry.fill([0.0; 2]);
        for (side, half) in halves.iter().enumerate() {
            let partners = &room.tails[1 - side][..];
            let each = half.iter().zip(&room.of_outcomes[side]).zip(&self.partners_below[side]);
            for ((outcome, &probs), &below) in each {
                // The probability that this outcome occurs with a false alarm under H0, and a miss
                // under H1.
                let joint = product(probs, partners[below as usize]);
                for at in outcome.factors {
                    add_to(&mut by_factor[at as usize], joint);
                }
            }
        }
        let mut rates = [0.0; 2];
        for (arrivals, &joint) in factors.arrivals().zip(&*by_factor) {
            // The outcomes of either half add up to the errors, and each outcome has two factors.
            add_to(&mut rates, product([0.25; 2], joint));
            for &entry in arrivals.iter().take_while(|&&entry| entry != 0) {
                add_to(&mut by_entry[entry as usize], joint);
            }
        }
        // A symbol that arrives n times enters an outcome's probability to the power n.
        let slopes = by_entry.chunks(factors.stride).map(|by_times| {
            [0, 1].map(|h| (0..).zip(by_times).map(|(n, sums)| f64::from(n) * sums[h]).sum())
        });
        SlopedErrors { rates, slopes: slopes.collect() }
    }
}
