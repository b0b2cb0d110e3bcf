//! The distribution of a stratified sample, from its observations and weights alone.

use super::survival::{Survival, rates_inside};
use crate::math::log_domain::LogSum;
use crate::math::rate::{LN_FLOOR, finite_ratio, logit_between};
use crate::math::{Rate, Rates};
use crate::network::Pieces;
use std::f64::consts::SQRT_2;

/// The most bins on which the likelihood ratio is estimated. A finer histogram's bins are merged.
const RATIO_BINS: usize = 1024;

/// A weighted histogram of the MLP's input under each hypothesis, kept as its cumulative tails.
#[derive(Debug)]
pub struct Histogram {
    /// The bins' edges, in rising order.
    pub edges: Vec<f64>,
    /// The logit of the weight above each edge, by hypothesis.
    logits: [Vec<f64>; 2],
    /// The number of draws of each hypothesis that went into the histogram.
    strata: usize,
}

impl Histogram {
    /// A bound on a logit's error: from interpolating, and from the width of the strata.
    pub fn logit_error(&self) -> f64 {
        1e-4 + 100.0 / self.strata as f64
    }

    /// The log likelihood ratio as a function of the input, interpolated between the middles of at most
    /// `RATIO_BINS` bins.
    pub fn ln_likelihood_ratio(&self) -> Pieces {
        let stride = self.edges.len().div_ceil(RATIO_BINS);
        let mut edges = Vec::new();
        for index in (0..self.edges.len()).step_by(stride) {
            let above = self.logits.each_ref().map(|logits| Rate::from_logit(logits[index]));
            edges.push((self.edges[index], above));
        }
        let mut nodes = Vec::new();
        for bin in edges.windows(2) {
            let [(start, from), (end, to)] = [bin[0], bin[1]];
            let ln_ratio = from[1].ln_excess_over(to[1]) - from[0].ln_excess_over(to[0]);
            if !ln_ratio.is_nan() {
                nodes.push((start.midpoint(end), finite_ratio(ln_ratio)));
            }
        }
        if nodes.len() < 2 {
            // The hypotheses share no bins, so nothing is known but which lies higher.
            return Pieces::through([(-1e6, -1e6), (1e6, 1e6)].into_iter());
        }
        Pieces::through(nodes.into_iter())
    }

    /// The logit of the weight above `input` under each hypothesis, interpolated between the edges.
    fn logits_above(&self, input: f64) -> [f64; 2] {
        self.logits_in_bin(self.bin_of(input), input)
    }

    /// The number of edges below `input`.
    fn bin_of(&self, input: f64) -> usize {
        self.edges.partition_point(|&edge| edge < input)
    }

    /// Gives what `bin_of` does, but without a search if the bin is `guess` or a neighbour of it.
    fn bin_near(&self, guess: usize, input: f64) -> usize {
        let first = guess.saturating_sub(2);
        let near = &self.edges[first..self.edges.len().min(guess + 2)];
        let below = near.iter().filter(|&&edge| edge < input).count();
        if 0 < below && below < near.len() { first + below } else { self.bin_of(input) }
    }

    /// Gives what `logits_above` does, for an input whose bin is known.
    fn logits_in_bin(&self, bin: usize, input: f64) -> [f64; 2] {
        let edges = &self.edges;
        let right = bin.min(edges.len() - 1);
        let left = right.saturating_sub(1);
        let share = if left == right {
            0.0
        } else {
            ((input - edges[left]) / (edges[right] - edges[left])).min(1.0)
        };
        self.logits.each_ref().map(|logits| logit_between(logits[left], logits[right], share))
    }

    /// Builds the histogram of `strata` draws of each hypothesis. `bins` holds their weight below the
    /// first edge, between each two edges, and above the last.
    pub fn new(edges: Vec<f64>, bins: &[Vec<LogSum>; 2], strata: usize) -> Self {
        Self { edges, logits: bins.each_ref().map(|bins| logits_at_edges(bins)), strata }
    }
}

impl Survival for Histogram {
    fn above(&self, hypothesis: usize, input: f64) -> Rate {
        Rate::from_logit(self.logits_above(input)[hypothesis])
    }

    /// Near a zero of the density, its value at one end of a bin is up to 1 + √2 times the bin's mean.
    /// That matters for a region that holds little more than the bin.
    fn shortfall_at(&self, edge: f64, ln_rate: f64) -> f64 {
        let bin = self.bin_of(edge);
        if bin < 2 || bin + 2 > self.edges.len() {
            return 0.0;
        }
        let ln_weight = |bin: usize| {
            let [start, end] = [bin - 1, bin].map(|index| Rate::from_logit(self.logits[0][index]));
            start.ln_excess_over(end)
        };
        let ln_density = |bin: usize| ln_weight(bin) - (self.edges[bin] - self.edges[bin - 1]).ln();
        let neighbour_ratio =
            (ln_density(bin - 1).max(ln_density(bin + 1)) - ln_density(bin)).exp();
        if !neighbour_ratio.is_finite() {
            return 0.0;
        }
        let rise_to_the_end = (0.5 * (neighbour_ratio - 1.0)).clamp(0.0, SQRT_2);
        rise_to_the_end * (ln_weight(bin) - ln_rate).exp().min(1.0)
    }

    fn rates_above(&self, input: f64) -> Rates {
        self.logits_above(input).map(Rate::from_logit)
    }

    fn rates_of_cuts(&self, score: &Pieces, cuts: &[f64]) -> Vec<Rates> {
        // From one cut to the next, each edge of the region moves by about a bin.
        let mut bins = Vec::new();
        let each = cuts.iter().map(|&cut| {
            let region = score.above(cut);
            bins.resize(region.edges.len(), 0);
            rates_inside(&region, |index, edge| {
                bins[index] = self.bin_near(bins[index], edge);
                self.logits_in_bin(bins[index], edge).map(Rate::from_logit)
            })
        });
        each.collect()
    }
}

/// The logit of the weight above each edge.
fn logits_at_edges(bins: &[LogSum]) -> Vec<f64> {
    let above = running_sums(bins[1..].iter().rev());
    let below = running_sums(bins.iter());
    let sides = above.into_iter().rev().zip(below);
    sides.map(|(above, below)| above.ln_over(below).clamp(LN_FLOOR, -LN_FLOOR)).collect()
}

/// The cumulative sums of the bins' weights.
fn running_sums<'a>(bins: impl Iterator<Item = &'a LogSum>) -> Vec<LogSum> {
    let mut sum = LogSum::default();
    let mut sums = Vec::new();
    for &bin in bins {
        sum.add_sum(bin);
        sums.push(sum);
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_guess_leads_to_the_right_bin() {
        let edges = Vec::from_iter((0..10).map(f64::from));
        let histogram = Histogram { edges, logits: [vec![], vec![]], strata: 1 };
        for guess in 0..=10 {
            for (input, bin) in [(-1.0, 0), (0.0, 0), (0.5, 1), (4.0, 4), (4.5, 5), (9.5, 10)] {
                assert_eq!(histogram.bin_near(guess, input), bin, "{guess}, {input}");
            }
        }
    }
}
