//! Stratified draws with importance weights, which reach tails that plain draws never visit.

use super::densities::Densities;
use super::histogram::Histogram;
use super::sample::{MiniBatch, Sample};
use super::weighted_rows::{ScaledRange, WeightedRows};
use crate::math::random::Stream;
use crate::network::Scaling;
use rand::RngExt;
use rayon::prelude::*;
use std::sync::Arc;

/// How far the weights within one range of rows may differ, in nats.
const TIER: f64 = 16.0;
const HISTOGRAM_EDGES: usize = 4096;

/// Equal shares of the gaps between a model's nodes. No stratum straddles a node, where its weight
/// would be off by the ratio of the two gaps. Mini-batch b takes strata b, b + `batches`, and so
/// on, so it is sorted and stratified itself.
#[derive(Clone)]
pub struct Strata<'a> {
    densities: &'a Densities,
    nodes: Vec<f64>,
    count: usize,
    batches: usize,
    /// The strata between two edges of the histogram.
    per_bin: usize,
}

struct Stratum {
    start: f64,
    width: f64,
}

struct Draw {
    reading: f64,
    ln_weight: f64,
}

impl<'a> Strata<'a> {
    /// At least `wanted` strata, in equal mini-batches of at most `batch`.
    pub fn new(densities: &'a Densities, wanted: usize, batch: usize) -> Self {
        let batches = wanted.div_ceil(batch);
        let count = wanted.next_multiple_of(batches);
        let nodes = densities.nodes(1);
        Self {
            densities,
            nodes: nodes.iter().step_by(nodes.len().div_ceil(count)).copied().collect(),
            count,
            batches,
            per_bin: wanted.div_ceil(HISTOGRAM_EDGES),
        }
    }

    /// The most bytes that a sample's lists of ranges add to each row. A mini-batch has a range for
    /// each tier that its weights pass through, and the further apart the hypotheses, the more.
    pub fn range_bytes(densities: &Densities, batch: usize) -> usize {
        let depths = [0, 1].map(|h| densities[h].ln_density(densities[1 - h].quantile(0.0)).abs());
        let ranges = ((2.0 * depths[0].max(depths[1]) / TIER) as usize).min(batch) + 8;
        // A growing list holds up to twice its length.
        (2 * size_of::<ScaledRange>() * ranges).div_ceil(batch)
    }

    /// From the weighted quartiles of a small pilot sample.
    pub fn scaling(&self) -> Scaling {
        let pilot = Self { count: 4096, ..self.clone() };
        Scaling::from_quartiles([0, 1].map(|h| pilot.quartiles(h)), |_| 1.0)
    }

    /// One draw from each stratum for each hypothesis.
    pub fn sample(&self, scaling: Scaling, stream: Stream) -> Sample {
        let mut values = vec![0.0; 4 * self.count];
        let each = values.as_chunks_mut().0.par_chunks_mut(self.count / self.batches).enumerate();
        let mut h0: Vec<_> =
            each.map(|(index, rows)| self.fill(index, rows, scaling, stream)).collect();
        let h1 = h0.split_off(self.batches);
        let batches = [h0, h1];
        let rows = WeightedRows { features: 1, values };
        // An edge inside a stratum would put all of its weight on one side, an error that counts
        // K times over in ln Pe.
        let boundaries = (1..self.count).step_by(self.per_bin);
        let edges = boundaries.map(|index| scaling.apply(self.stratum(index).start)).collect();
        Sample {
            scaling: vec![scaling],
            histogram: Some(Arc::new(Histogram::new(&rows, &batches, edges))),
            rows: Arc::new(rows),
            batches,
            validation: [0; 2],
        }
    }

    /// Draws mini-batch `index` into `rows`. H1's mini-batches follow H0's.
    fn fill(
        &self,
        index: usize,
        rows: &mut [[f32; 2]],
        scaling: Scaling,
        stream: Stream,
    ) -> MiniBatch {
        let hypothesis = index / self.batches;
        let first_row = index * rows.len();
        let mut rng = stream.with(index as u64).rng();
        let mut ranges = MiniBatch::new();
        for (i, row) in rows.iter_mut().enumerate() {
            let stratum = i * self.batches + index % self.batches;
            let Draw { reading, ln_weight } = self.draw(hypothesis, stratum, rng.random());
            let ln_scale = (ln_weight / TIER).ceil() * TIER;
            *row = [scaling.apply(reading) as f32, ((ln_weight - ln_scale) as f32).exp()];
            match ranges.last_mut() {
                Some(range) if range.ln_scale == ln_scale => range.count += 1,
                _ => ranges.push(ScaledRange { start: (first_row + i) as u32, count: 1, ln_scale }),
            }
        }
        ranges
    }

    fn stratum(&self, index: usize) -> Stratum {
        let gaps = self.nodes.len() - 1;
        let gap = ((index + 1) * gaps - 1) / self.count;
        let first = gap * self.count / gaps;
        let end = (gap + 1) * self.count / gaps;
        let width = (self.nodes[gap + 1] - self.nodes[gap]) / (end - first) as f64;
        Stratum { start: self.nodes[gap] + width * (index - first) as f64, width }
    }

    /// At `share` of the way through a stratum.
    fn draw(&self, hypothesis: usize, stratum: usize, share: f64) -> Draw {
        let Stratum { start, width } = self.stratum(stratum);
        let reading = start + width * share;
        Draw { reading, ln_weight: self.densities[hypothesis].ln_density(reading) + width.ln() }
    }

    fn quartiles(&self, hypothesis: usize) -> [f64; 3] {
        let draws: Vec<_> =
            (0..self.count).map(|index| self.draw(hypothesis, index, 0.5)).collect();
        let total: f64 = draws.iter().map(|draw| draw.ln_weight.exp()).sum();
        [0.25, 0.5, 0.75].map(|share| {
            let mut left = share * total;
            let past = draws.iter().find(|draw| {
                left -= draw.ln_weight.exp();
                left <= 0.0
            });
            past.map_or(0.0, |draw| draw.reading)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::Survival;
    use crate::source::model::{EVERY_MODEL, Model};
    use crate::testing::assert_close;

    #[test]
    fn a_narrow_gap_between_nodes_adds_no_error() {
        // At this SNR the two hypotheses' quantiles nearly coincide.
        let densities = Model::Gaussian.at(-1.1).unwrap();
        let strata = Strata::new(&densities, 1 << 20, 2048);
        let sample = strata.sample(strata.scaling(), Stream::new(1));
        for (h, x) in (-20..=20).flat_map(|i| [0, 1].map(|h| (h, f64::from(i) / 200.0))) {
            let found = sample.histogram.as_ref().unwrap().above(h, sample.scaling[0].apply(x));
            assert_close(found.logit(), densities.above(h, x).logit(), 1e-5);
        }
    }

    #[test]
    fn the_sample_has_the_models_tails() {
        for (model, snr_db) in EVERY_MODEL[..7].iter().flat_map(|m| [(m, -30.0), (m, 20.0)]) {
            let densities = model.at(snr_db).unwrap();
            let strata = Strata::new(&densities, 1 << 17, 2048);
            let sample = strata.sample(strata.scaling(), Stream::new(1));
            assert_eq!([sample.count(0), sample.count(1)], [1 << 17; 2]);
            let histogram = sample.histogram.as_ref().unwrap();
            // The last reading lies deep in H0's tail at 20 dB.
            for x in [(0, -1.0), (0, 2.0), (1, -0.5)].map(|(h, at)| densities[h].quantile(at)) {
                let expected = densities.above(0, x).logit();
                let found = histogram.above(0, sample.scaling[0].apply(x)).logit();
                assert_close(found, expected, 1e-3 * (1.0 + expected.abs()));
            }
        }
    }
}
