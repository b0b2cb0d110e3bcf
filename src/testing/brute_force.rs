//! The best identical quantizer by brute force: every count threshold against every cut through
//! narrow cells in likelihood-ratio order. Of the product it uses only a model's tails.

use crate::math::goal::Goal;
use crate::source::{Densities, Survival};

/// Cells around each hypothesis.
const CELLS: i32 = 6000;

/// The chances of a one and of a zero.
#[derive(Clone, Copy)]
struct Bit {
    one: f64,
    zero: f64,
}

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

    /// The true optimum is no higher. The least cost must be above about 1e-300.
    pub fn ln_least_cost(&self, goal: &Goal, k: u32) -> f64 {
        let mut ln_ways = vec![0.0];
        for ones in 0..k as usize {
            ln_ways.push(ln_ways[ones] + ((k as usize - ones) as f64 / (ones + 1) as f64).ln());
        }
        let cost = |bits: [Bit; 2]| {
            let [idle, busy] =
                bits.map(|bit| chances_of_counts(bit, goal.link.crossovers(), &ln_ways));
            least_cost(goal, &idle, &busy)
        };
        let costs: Vec<_> = self.cuts.iter().copied().map(cost).collect();
        let mut best: Vec<_> = (1..costs.len() - 1).collect();
        best.sort_by(|&a, &b| costs[a].total_cmp(&costs[b]));
        // Beside the best cuts, the cells are split further.
        let mut least = costs[best[0]];
        for cell in best[..16].iter().flat_map(|&cut| [cut - 1, cut]) {
            for share in (0..64).map(|part| f64::from(part) / 64.0) {
                least = least.min(cost(
                    [0, 1].map(|h| self.cuts[cell][h].towards(self.cuts[cell + 1][h], share)),
                ));
            }
        }
        least.ln()
    }
}

impl Bit {
    fn towards(self, other: Self, share: f64) -> Self {
        Self {
            one: self.one + share * (other.one - self.one),
            zero: self.zero + share * (other.zero - self.zero),
        }
    }
}

fn chances_of_counts(sent: Bit, [of_zero, of_one]: [f64; 2], ln_ways: &[f64]) -> Vec<f64> {
    let ln_one = (sent.one * (1.0 - of_one) + sent.zero * of_zero).ln().max(-1e4);
    let ln_zero = (sent.zero * (1.0 - of_zero) + sent.one * of_one).ln().max(-1e4);
    let k = ln_ways.len() - 1;
    (0..=k).map(|n| (ln_ways[n] + n as f64 * ln_one + (k - n) as f64 * ln_zero).exp()).collect()
}

/// Over every threshold, from never down to always.
fn least_cost(goal: &Goal, idle: &[f64], busy: &[f64]) -> f64 {
    let mut misses = vec![0.0];
    busy.iter().for_each(|chance| misses.push(misses[misses.len() - 1] + chance));
    let mut false_alarm = 0.0;
    let mut least = 1.0f64;
    for (threshold, miss) in misses.into_iter().enumerate().rev() {
        false_alarm += idle.get(threshold).unwrap_or(&0.0);
        least = least.min(match goal.false_alarm_limit {
            None => (1.0 - goal.prior) * false_alarm + goal.prior * miss,
            Some(limit) if false_alarm <= limit => miss,
            Some(_) => 1.0,
        });
    }
    least
}
