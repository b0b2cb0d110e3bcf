//! Stratified draws with importance weights, which reach tails that plain draws never visit.

use super::densities::{Densities, Tails};
use super::sample::{Sample, ScaledRange, WeightedRows};
use crate::math::Rate;
use crate::math::log_domain::{LogSum, ln_add};
use crate::math::random::Stream;
use crate::network::{Pieces, Scaling};
use rand::RngExt;
use rayon::prelude::*;
use std::sync::Arc;

/// The range of the weights within one run, in nats.
const TIER: f64 = 16.0;
const HISTOGRAM_EDGES: usize = 4096;
const RATIO_BINS: usize = 1024;

/// Equal shares of the gaps between a model's nodes. No stratum straddles a node, where its weight
/// would be off by the ratio of the two gaps.
struct Strata<'a> {
    densities: &'a Densities,
    nodes: Vec<f64>,
    count: usize,
}

impl<'a> Strata<'a> {
    fn new(densities: &'a Densities, count: usize) -> Self {
        let nodes = densities.nodes(1);
        Self {
            densities,
            nodes: nodes.iter().step_by(nodes.len().div_ceil(count)).copied().collect(),
            count,
        }
    }

    /// A stratum's start and width.
    fn bounds(&self, stratum: usize) -> (f64, f64) {
        let gaps = self.nodes.len() - 1;
        let gap = ((stratum + 1) * gaps - 1) / self.count;
        let first = gap * self.count / gaps;
        let end = (gap + 1) * self.count / gaps;
        let width = (self.nodes[gap + 1] - self.nodes[gap]) / (end - first) as f64;
        (self.nodes[gap] + width * (stratum - first) as f64, width)
    }

    /// The reading at `share` of the way through a stratum, and its weight's logarithm.
    fn at(&self, hypothesis: usize, stratum: usize, share: f64) -> (f64, f64) {
        let (start, width) = self.bounds(stratum);
        let x = start + width * share;
        (x, self.densities.ln_density(hypothesis, x) + width.ln())
    }

    /// The weighted quartiles of a small pilot sample.
    fn quartiles(&self, hypothesis: usize) -> [f64; 3] {
        let coarse = Strata { nodes: self.nodes.clone(), count: 4096, ..*self };
        let pilot: Vec<_> = (0..coarse.count).map(|i| coarse.at(hypothesis, i, 0.5)).collect();
        let total: f64 = pilot.iter().map(|(_, ln_weight)| ln_weight.exp()).sum();
        [0.25, 0.5, 0.75].map(|share| {
            let mut left = share * total;
            let past = |(_, ln_weight): &&(f64, f64)| {
                left -= ln_weight.exp();
                left <= 0.0
            };
            pilot.iter().find(past).map_or(0.0, |draw| draw.0)
        })
    }
}

impl Sample {
    /// The most bytes that a stratified sample's runs add to each row. A mini-batch has a run for
    /// each tier that its weights pass through, and the further apart the hypotheses, the more.
    pub fn range_bytes(densities: &Densities, batch: usize) -> usize {
        let depth = |h: usize| densities.ln_density(h, densities.quantile(1 - h, 0.0)).abs();
        let runs = ((2.0 * depth(0).max(depth(1)) / TIER) as usize).min(batch) + 8;
        // A growing list holds up to twice its length.
        (2 * size_of::<ScaledRange>() * runs).div_ceil(batch)
    }

    /// One draw from each of at least `count` strata for each hypothesis. Every mini-batch takes
    /// every m-th stratum, so it is sorted and stratified itself.
    pub fn stratified(
        densities: &Densities,
        count: usize,
        batch: usize,
        scaled: bool,
        stream: Stream,
    ) -> Self {
        let batches = count.div_ceil(batch);
        let size = count.div_ceil(batches);
        let strata = Strata::new(densities, batches * size);
        let scaling = match scaled {
            true => Scaling::from_quartiles([0, 1].map(|h| strata.quartiles(h)), |_| 1.0),
            false => Scaling::IDENTITY,
        };
        let mut values = vec![0.0; 2 * batches * size * 2];
        let fill = |(index, rows): (usize, &mut [[f32; 2]])| {
            let mut rng = stream.with(index as u64).rng();
            let mut runs = Vec::<ScaledRange>::new();
            for (i, row) in rows.iter_mut().enumerate() {
                let (x, ln_weight) =
                    strata.at(index / batches, i * batches + index % batches, rng.random());
                let ln_scale = (ln_weight / TIER).ceil() * TIER;
                *row = [scaling.apply(x) as f32, ((ln_weight - ln_scale) as f32).exp()];
                match runs.last_mut() {
                    Some(run) if run.ln_scale == ln_scale => run.count += 1,
                    _ => runs.push(ScaledRange {
                        start: (index * size + i) as u32,
                        count: 1,
                        ln_scale,
                    }),
                }
            }
            runs
        };
        let rows = values.as_chunks_mut().0.par_chunks_mut(size);
        let mut h0: Vec<_> = rows.enumerate().map(fill).collect();
        let h1 = h0.split_off(batches);
        let records = WeightedRows { features: 1, values };
        // An edge inside a stratum would put all of its weight on one side, an error that counts
        // K times over in ln Pe.
        let boundaries = (1..batches * size).step_by(count.div_ceil(HISTOGRAM_EDGES));
        let edges = boundaries.map(|i| scaling.apply(strata.bounds(i).0)).collect();
        Self {
            scaling: vec![scaling],
            histogram: Some(Arc::new(Histogram::new(&records, [&h0, &h1], edges))),
            records: Arc::new(records),
            batches: [h0, h1],
            validation: [0; 2],
        }
    }
}

/// The distribution of a sample's network inputs, from its observations and weights alone.
#[derive(Debug)]
pub struct Histogram {
    pub edges: Vec<f64>,
    /// The logit of the weight above each edge, by hypothesis.
    logits: [Vec<f64>; 2],
    strata: usize,
}

impl Histogram {
    /// A bound on a logit's error: from interpolating, and from the width of the strata.
    pub fn logit_error(&self) -> f64 {
        1e-4 + 100.0 / self.strata as f64
    }

    /// The logarithm of the ratio of the two hypotheses' weights, through some hundreds of bins.
    pub fn ln_likelihood_ratio(&self) -> Pieces {
        let stride = self.edges.len().div_ceil(RATIO_BINS);
        let edges: Vec<_> = self.edges.iter().step_by(stride).copied().collect();
        let bins = edges.windows(2).map(|bin| {
            let [h0, h1] =
                [0, 1].map(|h| self.above(h, bin[0]).ln_excess_over(self.above(h, bin[1])));
            (bin[0].midpoint(bin[1]), h1 - h0)
        });
        let nodes: Vec<_> = bins.filter(|(_, ln_ratio)| ln_ratio.is_finite()).collect();
        if nodes.len() < 2 {
            // The hypotheses share no bins, so nothing is known but which lies higher.
            return Pieces::through([(-1e6, -1e6), (1e6, 1e6)].into_iter());
        }
        Pieces::through(nodes.into_iter())
    }

    fn new(
        records: &WeightedRows,
        batches: [&Vec<Vec<ScaledRange>>; 2],
        mut edges: Vec<f64>,
    ) -> Self {
        edges.dedup();
        let logits = |h: usize| {
            let mut bins = vec![LogSum::default(); edges.len() + 1];
            for batch in batches[h] {
                let mut bin = 0;
                for run in batch {
                    for &[input, weight] in records.scalars(run.start, run.count) {
                        while edges.get(bin).is_some_and(|&edge| edge < f64::from(input)) {
                            bin += 1;
                        }
                        bins[bin].add(run.ln_scale, weight.into());
                    }
                }
            }
            let running = |sum: &mut f64, bin: &LogSum| {
                *sum = ln_add(*sum, bin.ln());
                Some(*sum)
            };
            let above: Vec<_> = bins[1..].iter().rev().scan(f64::NEG_INFINITY, running).collect();
            let below = bins.iter().scan(f64::NEG_INFINITY, running);
            let logit =
                |(above, below): (&f64, f64)| Rate::from_masses(*above, below).finite().logit();
            above.iter().rev().zip(below).map(logit).collect()
        };
        let (h0, h1) = rayon::join(|| logits(0), || logits(1));
        Self { edges, logits: [h0, h1], strata: records.rows() / 2 }
    }
}

impl Tails for Histogram {
    fn above(&self, hypothesis: usize, input: f64) -> Rate {
        let edges = &self.edges;
        let logits = &self.logits[hypothesis];
        let right = edges.partition_point(|&edge| edge < input).min(edges.len() - 1);
        let left = right.saturating_sub(1);
        let share = if left == right {
            0.0
        } else {
            ((input - edges[left]) / (edges[right] - edges[left])).min(1.0)
        };
        Rate::from_logit(logits[left] + share * (logits[right] - logits[left]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::model::{EVERY_MODEL, Model};
    use crate::testing::assert_close;

    #[test]
    fn a_narrow_gap_between_nodes_adds_no_error() {
        // At this SNR the two hypotheses' quantiles nearly coincide.
        let densities = Model::Gaussian.at(-1.1).unwrap();
        let sample = Sample::stratified(&densities, 1 << 20, 2048, true, Stream::new(1));
        for (h, x) in (-20..=20).flat_map(|i| [0, 1].map(|h| (h, f64::from(i) / 200.0))) {
            let found = sample.histogram.as_ref().unwrap().above(h, sample.scaling[0].apply(x));
            assert_close(found.logit(), densities.above(h, x).logit(), 1e-5);
        }
    }

    #[test]
    fn the_sample_has_the_models_tails() {
        for (model, snr_db) in EVERY_MODEL[..7].iter().flat_map(|m| [(m, -30.0), (m, 20.0)]) {
            let densities = model.at(snr_db).unwrap();
            let sample = Sample::stratified(&densities, 1 << 17, 2048, true, Stream::new(1));
            assert_eq!([sample.count(0), sample.count(1)], [1 << 17; 2]);
            let histogram = sample.histogram.as_ref().unwrap();
            // The last reading lies deep in H0's tail at 20 dB.
            for x in [(0, -1.0), (0, 2.0), (1, -0.5)].map(|(h, at)| densities.quantile(h, at)) {
                let expected = densities.above(0, x).logit();
                let found = histogram.above(0, sample.scaling[0].apply(x)).logit();
                assert_close(found, expected, 1e-3 * (1.0 + expected.abs()));
            }
        }
    }
}
