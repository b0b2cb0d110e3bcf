//! A model at one SNR: a distribution for each hypothesis.

use super::distribution::{Distribution, Scaled};
use super::noise::Noise;
use super::sampler::Sampler;
use super::survival::Survival;
use super::table::DensityTable;
use crate::math::Rate;
use crate::math::random::{Stream, Trials};
use crate::math::search::bisect;
use crate::math::simd::{LANES, indices, splat, with_simd};
use crate::math::special::normal_above;
use crate::network::Scaling;
use std::ops::Index;

/// The nodes cover each hypothesis out to at least this many standard deviations of a normal, that is,
/// to the quantiles with the same tail probability.
const REACH: f64 = 7.0;
/// The number of steps between the quantiles that `nodes` solves for, in each range that it covers.
const QUANTILE_STEPS: usize = 64;
/// A table with no more points than this keeps them all as nodes: together with the quantiles, they
/// still fit among the sections of a sample.
const FEW_POINTS: usize = 240;
/// A node is dropped if the gap before it is narrower than this share of both neighbouring gaps.
const SLIVER: f64 = 1e-3;

/// The distribution of a reading under H0 and under H1, indexed by hypothesis.
#[derive(Clone, Debug)]
pub struct Densities(pub [Distribution; 2]);

impl Index<usize> for Densities {
    type Output = Distribution;

    fn index(&self, hypothesis: usize) -> &Distribution {
        &self.0[hypothesis]
    }
}

impl Survival for Densities {
    fn above(&self, hypothesis: usize, x: f64) -> Rate {
        self[hypothesis].above(x)
    }
}

/// Drops each of the rising `nodes` whose gap to the one before is tiny beside the gaps on both
/// sides. Far out in heavy tails the two hypotheses' quantiles pair up like that, and the gap within
/// a pair would take as many observations as any other.
fn without_slivers(nodes: &[f64]) -> Vec<f64> {
    let gap = |end: usize| nodes[end] - nodes[end - 1];
    let ends_a_sliver = |end: usize| {
        (2..nodes.len() - 1).contains(&end) && gap(end) < SLIVER * gap(end - 1).min(gap(end + 1))
    };
    (0..nodes.len()).filter(|&index| !ends_a_sliver(index)).map(|index| nodes[index]).collect()
}

/// The ends of `count` intervals that share the gaps between `nodes` about equally. Unless they are
/// fewer than the gaps, none straddles a node, where a density may have a kink.
pub fn subdivided(nodes: &[f64], count: usize) -> Vec<f64> {
    let gaps = (nodes.len() - 1).min(count);
    let nodes = Vec::from_iter((0..=gaps).map(|gap| nodes[gap * (nodes.len() - 1) / gaps]));
    // What is left over goes to the middle gaps, where cuts lie and K multiplies the error.
    let first_favoured = (gaps - count % gaps) / 2;
    let favoured = first_favoured..first_favoured + count % gaps;
    let mut ends = Vec::with_capacity(count + 1);
    for (gap, pair) in nodes.windows(2).enumerate() {
        let parts = count / gaps + usize::from(favoured.contains(&gap));
        ends.extend(
            (0..parts).map(|part| pair[0] + (pair[1] - pair[0]) * part as f64 / parts as f64),
        );
    }
    ends.push(nodes[gaps]);
    ends
}

impl Densities {
    /// The densities of two shifted and scaled noises.
    pub fn scaled(pair: [Scaled; 2]) -> Self {
        Self(pair.map(Distribution::Scaled))
    }

    pub fn of_table(table: &DensityTable) -> Self {
        Self([0, 1].map(|hypothesis| Distribution::Table { table: table.clone(), hypothesis }))
    }

    /// The user's table of densities, if these come from one.
    pub fn table(&self) -> Option<&DensityTable> {
        let Distribution::Table { table, .. } = &self[0] else { return None };
        Some(table)
    }

    /// Units in which f32 resolves the readings. A named model's readings need no change of units.
    pub fn frame(&self) -> Scaling {
        self.table().map_or(Scaling::IDENTITY, DensityTable::frame)
    }

    /// The log density at `x` under each hypothesis.
    pub fn ln_densities(&self, x: f64) -> [f64; 2] {
        [self[0].ln_density(x), self[1].ln_density(x)]
    }

    /// The method by which readings are drawn, before `placement` is applied.
    pub fn sampler(&self) -> Sampler {
        match &self[1] {
            Distribution::Scaled(scaled) => Sampler::Noise(scaled.noise),
            Distribution::Signal(reading) => Sampler::Signal(reading.signal),
            Distribution::Table { table, .. } => Sampler::Table(table.alias_points()),
        }
    }

    /// What turns one of the sampler's draws into a reading: `centre + scale · draw`.
    pub fn placement(&self, hypothesis: usize) -> Scaling {
        match &self[hypothesis] {
            Distribution::Scaled(scaled) => {
                Scaling { centre: scaled.location, scale: scaled.scale, squash: 0.0 }
            }
            _ => self.frame(),
        }
    }

    /// Draws `count` independent readings under a hypothesis.
    pub fn draw(&self, hypothesis: usize, count: usize, stream: Stream) -> Vec<f64> {
        let sampler = self.sampler();
        let placement = self.placement(hypothesis);
        let mut readings = vec![0.0; count];
        for (first, chunk) in (0..).step_by(LANES).zip(readings.chunks_mut(2 * LANES)) {
            let draws: [[f32; LANES]; 2] = with_simd!(simd => {
                let trials = Trials { key: stream.key(), index: indices(simd) + first as u32 };
                let [a, b] = sampler.draw(trials, 0, splat(simd, hypothesis as f32));
                [a.into(), b.into()]
            });
            for (reading, &draw) in chunk.iter_mut().zip(draws.as_flattened()) {
                *reading = placement.invert(draw.into());
            }
        }
        readings
    }

    pub fn ln_likelihood_ratio(&self, x: f64) -> f64 {
        self[1].ln_density(x) - self[0].ln_density(x)
    }

    /// About `count` rising readings that resolve both hypotheses: their quantiles, with the gaps
    /// filled evenly. A table adds its own points, unless `count` is 1 and they are many.
    pub fn nodes(&self, count: usize) -> Vec<f64> {
        let quantiles = self.quantiles();
        let mut nodes = subdivided(&quantiles, count.next_multiple_of(quantiles.len() - 1));
        if let Some(points) = self.table().map(DensityTable::points)
            && (count > 1 || points.len() <= FEW_POINTS)
        {
            nodes.retain(|&x| x > points[0] && x < points[points.len() - 1]);
            nodes.extend(points);
            self.sort_apart(&mut nodes);
        }
        nodes
    }

    /// Sorts readings, and drops each one that differs from the one before only by rounding.
    fn sort_apart(&self, readings: &mut Vec<f64>) {
        let frame = self.frame();
        readings.sort_by(f64::total_cmp);
        readings.dedup_by(|a, b| {
            // Rounding is relative both to the distance from the frame's centre and to the reading.
            let size = (*b - frame.centre).abs().max(1e-3 * frame.scale);
            *a - *b <= (1e-12 * size).max(1e-14 * b.abs())
        });
    }

    /// The quantiles of both hypotheses at evenly spaced normal scores, in rising order. Each
    /// hypothesis is followed past the other's median.
    fn quantiles(&self) -> Vec<f64> {
        let mut quantiles = Vec::new();
        for h in 0..2 {
            // `other` is the normal score at which the other hypothesis's median lies under this one.
            let logit = self[h].above(self[1 - h].quantile(0.0)).logit();
            let [other, _] = bisect(-1e5, 1e5, 50, |score| normal_above(score).logit() <= logit);
            let past_the_other = [(other - 1.0).min(-REACH), (other + 1.0).max(REACH)];
            // Half of the quantiles lie within the usual reach, however far off the other is.
            for [low, high] in [[-REACH, REACH], past_the_other] {
                for step in 0..=QUANTILE_STEPS {
                    let score = low + (high - low) * step as f64 / QUANTILE_STEPS as f64;
                    quantiles.push(self[h].quantile(score));
                }
            }
        }
        self.sort_apart(&mut quantiles);
        without_slivers(&quantiles)
    }

    /// The densities of a sufficient statistic of `k` readings, where they have a closed form.
    /// Their likelihood ratio rises.
    pub fn of_sufficient_statistic(&self, k: u32) -> Option<Self> {
        let k = f64::from(k);
        let [Distribution::Scaled(h0), Distribution::Scaled(h1)] = self.0 else { return None };
        let statistic = match (h0.noise, h1.noise) {
            // The mean.
            (Noise::Normal, Noise::Normal) if h0.scale == h1.scale => {
                [h0, h1].map(|one| Scaled { scale: one.scale / k.sqrt(), ..one })
            }
            // Half the sum of squares.
            (Noise::Normal, Noise::Normal) if h0.location == 0.0 && h1.location == 0.0 => {
                let noise = Noise::Gamma(k / 2.0);
                [h0, h1].map(|one| Scaled { noise, scale: one.scale * one.scale, ..one })
            }
            // The sum.
            (Noise::Gamma(shape), _) if h0.noise == h1.noise => {
                [h0, h1].map(|one| Scaled { noise: Noise::Gamma(shape * k), ..one })
            }
            _ => return None,
        };
        Some(Self::scaled(statistic))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::network::Region;
    use crate::source::Model;
    use crate::testing::{assert_close, every_source};
    use smallvec::smallvec;

    #[test]
    fn a_lone_sliver_is_dropped_and_a_narrow_peak_is_kept() {
        assert_eq!(without_slivers(&[0.0, 1e4, 10_001.0, 3e4]), [0.0, 1e4, 3e4]);
        let peak = [0.0, 1e4, 10_001.0, 10_002.0, 3e4];
        assert_eq!(without_slivers(&peak), peak);
    }

    #[test]
    fn a_region_has_the_mass_of_its_intervals() {
        let densities = Model::Gaussian.at(0.0).unwrap();
        let [h0, h1] =
            densities.rates(&Region { starts_inside: false, edges: smallvec![0.0, 2.0] });
        assert_close(h1.one(), 0.682_689_492_137_086, 1e-14);
        assert_close(h0.one(), 0.158_655_253_931_457 - 0.001_349_898_031_630, 1e-14);
        let far = densities.rates(&Region { starts_inside: true, edges: smallvec![41.0] });
        assert_close(far[1].ln_zero, -804.608_442_013_753_8, 1e-9);
    }

    #[test]
    fn draws_pass_kolmogorov_and_smirnov() {
        for (model, densities) in every_source(2.0) {
            let count = 50_001;
            let mut draws = densities.draw(1, count, Stream::new(3));
            draws.sort_by(f64::total_cmp);
            // 1.95 / √n is exceeded once in a thousand fits.
            let limit = 1.95 / (count as f64).sqrt();
            for (i, &x) in draws.iter().enumerate().step_by(7) {
                let gap = densities.above(1, x).zero() - (i as f64 + 0.5) / count as f64;
                assert!(gap.abs() < limit, "{model}: the distributions differ by {gap} at {x}");
            }
        }
    }
}
