//! The best identical quantizer by brute force: every count threshold against every cut through
//! narrow cells in likelihood-ratio order. Of the product it uses only a model's tails.

use crate::math::goal::Goal;
use crate::source::{Densities, Survival};

/// The number of cells around each hypothesis's median. They widen as sinh does, to reach far tails.
const CELLS: i32 = 6000;
/// The number of best cuts beside which the cells are split further.
const REFINED_CUTS: usize = 16;
/// The number of parts into which each of those cells is split.
const CELL_PARTS: i32 = 64;

/// The probabilities of a one and of a zero, kept apart so that a small one keeps its digits.
#[derive(Clone, Copy)]
struct Bit {
    one: f64,
    zero: f64,
}

/// Every quantizer that sends a one for the cells above some likelihood ratio.
pub struct Scan {
    /// For each cut, the bit under H0 and under H1.
    cuts: Vec<[Bit; 2]>,
}

impl Scan {
    pub fn new(densities: &Densities) -> Self {
        let mut edges = Vec::new();
        for h in 0..2 {
            let [low, middle, high] = [-1.0, 0.0, 1.0].map(|score| densities[h].quantile(score));
            let spread =
                |i: i32| (16.0 * f64::from(i) / f64::from(CELLS)).sinh() * 0.5 * (high - low);
            edges.extend((-CELLS / 2..=CELLS / 2).map(|i| middle + spread(i)));
        }
        edges.extend([-1e30, 1e30]);
        edges.sort_by(f64::total_cmp);
        let mass = |h: usize, ends: &[f64]| {
            let [from, to] = [ends[0], ends[1]].map(|x| densities.above(h, x));
            if from.one() < 0.5 { from.one() - to.one() } else { to.zero() - from.zero() }.max(0.0)
        };
        let mut cells: Vec<_> =
            edges.windows(2).map(|ends| [mass(0, ends), mass(1, ends)]).collect();
        cells.retain(|masses| masses[0] + masses[1] > 0.0);
        cells.sort_by(|a, b| (a[1] / a[0]).total_cmp(&(b[1] / b[0])));

        let mut cuts = vec![[Bit { one: 0.0, zero: 0.0 }; 2]; cells.len() + 1];
        for h in 0..2 {
            for (index, masses) in cells.iter().enumerate() {
                cuts[index + 1][h].zero = cuts[index][h].zero + masses[h];
            }
            for (index, masses) in cells.iter().enumerate().rev() {
                cuts[index][h].one = cuts[index + 1][h].one + masses[h];
            }
        }
        Self { cuts }
    }

    /// The logarithm of the least cost found for `k` sensors. The true optimum is no higher. The least
    /// cost must be above about 1e-300.
    pub fn ln_least_cost(&self, goal: &Goal, k: u32) -> f64 {
        // The logarithms of the binomial coefficients.
        let mut ln_ways = vec![0.0];
        for ones in 0..k as usize {
            ln_ways.push(ln_ways[ones] + ((k as usize - ones) as f64 / (ones + 1) as f64).ln());
        }
        let cost = |bits: [Bit; 2]| {
            let [h0, h1] = bits.map(|bit| count_pmf(bit, goal.link.crossovers(), &ln_ways));
            least_cost(goal, &h0, &h1)
        };
        let costs: Vec<_> = self.cuts.iter().copied().map(cost).collect();
        let mut best: Vec<_> = (1..costs.len() - 1).collect();
        best.sort_by(|&a, &b| costs[a].total_cmp(&costs[b]));
        // Beside the best cuts, the cells are split further.
        let mut least = costs[best[0]];
        for cell in best[..REFINED_CUTS].iter().flat_map(|&cut| [cut - 1, cut]) {
            for share in (0..CELL_PARTS).map(|part| f64::from(part) / f64::from(CELL_PARTS)) {
                let bits =
                    [0, 1].map(|h| self.cuts[cell][h].towards(self.cuts[cell + 1][h], share));
                least = least.min(cost(bits));
            }
        }
        least.ln()
    }
}

impl Bit {
    /// Interpolates linearly, `share` of the way to `other`.
    fn towards(self, other: Self, share: f64) -> Self {
        Self {
            one: self.one + share * (other.one - self.one),
            zero: self.zero + share * (other.zero - self.zero),
        }
    }
}

/// The binomial pmf of the count of received ones, after a link with the given crossover probabilities.
fn count_pmf(sent: Bit, [of_zero, of_one]: [f64; 2], ln_ways: &[f64]) -> Vec<f64> {
    let ln_one = (sent.one * (1.0 - of_one) + sent.zero * of_zero).ln().max(-1e4);
    let ln_zero = (sent.zero * (1.0 - of_zero) + sent.one * of_one).ln().max(-1e4);
    let k = ln_ways.len() - 1;
    (0..=k).map(|n| (ln_ways[n] + n as f64 * ln_one + (k - n) as f64 * ln_zero).exp()).collect()
}

/// The least cost over every count threshold, given the count's pmf under each hypothesis.
fn least_cost(goal: &Goal, h0: &[f64], h1: &[f64]) -> f64 {
    let mut misses = vec![0.0];
    h1.iter().for_each(|prob| misses.push(misses[misses.len() - 1] + prob));
    let mut false_alarm = 0.0;
    let mut least = 1.0f64;
    for (threshold, miss) in misses.into_iter().enumerate().rev() {
        false_alarm += h0.get(threshold).unwrap_or(&0.0);
        least = least.min(match goal.false_alarm_limit {
            None => (1.0 - goal.prior) * false_alarm + goal.prior * miss,
            Some(limit) if false_alarm <= limit => miss,
            Some(_) => 1.0,
        });
    }
    least
}
