//! A model at one SNR.

use super::model::Noise;
use crate::math::log_domain::ln_add;
use crate::math::random::{Stream, Trials};
use crate::math::search::bisect;
use crate::math::simd::{LANES, indices, with_simd};
use crate::math::special::normal_above;
use crate::math::{Rate, Rates};
use crate::network::Region;

/// The distribution of a scalar under each hypothesis.
pub trait Tails {
    /// P(X > x | hypothesis), for a finite x.
    fn above(&self, hypothesis: usize, x: f64) -> Rate;

    /// The chance of falling inside `region`.
    fn rates(&self, region: &Region) -> Rates {
        [0, 1].map(|hypothesis| {
            let mut masses = [f64::NEG_INFINITY; 2];
            let mut before = Rate::new(1.0);
            for (_, end, inside) in region.stretches() {
                let after = match end.is_finite() {
                    true => self.above(hypothesis, end),
                    false => Rate::new(if end < 0.0 { 1.0 } else { 0.0 }),
                };
                let mass = &mut masses[usize::from(inside)];
                *mass = ln_add(*mass, before.ln_excess_over(after));
                before = after;
            }
            Rate::from_masses(masses[1], masses[0])
        })
    }
}

/// Under hypothesis h, a reading is `location[h] + scale[h] · noise`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Densities {
    pub noise: Noise,
    pub location: [f64; 2],
    pub scale: [f64; 2],
}

impl Tails for Densities {
    fn above(&self, hypothesis: usize, x: f64) -> Rate {
        self.noise.above((x - self.location[hypothesis]) / self.scale[hypothesis])
    }
}

impl Densities {
    /// The normal score out to which each hypothesis is followed, at least.
    const REACH: f64 = 7.0;
    /// Quantiles of each hypothesis that `nodes` solves for; it fills the gaps evenly.
    const QUANTILES: usize = 128;

    pub fn ln_density(&self, hypothesis: usize, x: f64) -> f64 {
        let scale = self.scale[hypothesis];
        self.noise.ln_density((x - self.location[hypothesis]) / scale) - scale.ln()
    }

    pub fn ln_likelihood_ratio(&self, x: f64) -> f64 {
        self.ln_density(1, x) - self.ln_density(0, x)
    }

    /// The reading that has as much of the hypothesis above it as a normal has above `score`.
    pub fn quantile(&self, hypothesis: usize, score: f64) -> f64 {
        let logit = normal_above(score).logit();
        // Bisecting asinh of the noise spans Cauchy's tails and still resolves values near 0.
        let [_, turn] = bisect(-60.0, 60.0, 60, |t| self.noise.above(t.sinh()).logit() <= logit);
        self.location[hypothesis] + self.scale[hypothesis] * turn.sinh()
    }

    /// About `count` rising readings that resolve both hypotheses: their quantiles at evenly
    /// spaced normal scores, each followed into its tail past the other's median.
    pub fn nodes(&self, count: usize) -> Vec<f64> {
        let mut quantiles = Vec::new();
        for h in 0..2 {
            let logit = self.above(h, self.quantile(1 - h, 0.0)).logit();
            let [other, _] = bisect(-1e5, 1e5, 50, |score| normal_above(score).logit() <= logit);
            let low = (other - 1.0).min(-Self::REACH);
            let high = (other + 1.0).max(Self::REACH);
            // Half of the quantiles lie within the usual reach, however far off the other is.
            for (low, high) in [(-Self::REACH, Self::REACH), (low, high)] {
                let steps = Self::QUANTILES / 2;
                let score = |i| low + (high - low) * i as f64 / steps as f64;
                quantiles.extend((0..=steps).map(|i| self.quantile(h, score(i))));
            }
        }
        quantiles.sort_by(f64::total_cmp);
        quantiles.dedup_by(|a, b| *a - *b <= 1e-12 * b.abs().max(1e-3));
        let parts = count.div_ceil(quantiles.len() - 1);
        let fill = |pair: &[f64]| {
            let start = pair[0];
            let width = pair[1] - pair[0];
            (0..parts).map(move |i| start + width * i as f64 / parts as f64)
        };
        quantiles.windows(2).flat_map(fill).chain(quantiles.last().copied()).collect()
    }

    /// `count` independent readings.
    pub fn draw(&self, hypothesis: usize, count: usize, stream: Stream) -> Vec<f64> {
        let location = self.location[hypothesis];
        let scale = self.scale[hypothesis];
        let mut readings = vec![0.0; count];
        for (first, chunk) in (0..).step_by(LANES).zip(readings.chunks_mut(2 * LANES)) {
            let noise: [[f32; LANES]; 2] = with_simd!(simd => {
                let trials = Trials { key: stream.key(), index: indices(simd) + first as u32 };
                let [a, b] = self.noise.draw(trials, 0);
                [a.into(), b.into()]
            });
            for (reading, &noise) in chunk.iter_mut().zip(noise.as_flattened()) {
                *reading = location + scale * f64::from(noise);
            }
        }
        readings
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::Model;
    use crate::source::model::EVERY_MODEL;
    use crate::testing::assert_close;

    #[test]
    fn a_region_has_the_mass_of_its_intervals() {
        let densities = Model::Gaussian.at(0.0).unwrap();
        let [h0, h1] = densities.rates(&Region { starts_inside: false, edges: vec![0.0, 2.0] });
        assert_close(h1.one(), 0.682_689_492_137_086, 1e-14);
        assert_close(h0.one(), 0.158_655_253_931_457 - 0.001_349_898_031_630, 1e-14);
        let far = densities.rates(&Region { starts_inside: true, edges: vec![41.0] });
        assert_close(far[1].ln_zero, -804.608_442_013_753_8, 1e-9);
    }

    #[test]
    fn draws_pass_kolmogorov_and_smirnov() {
        for model in EVERY_MODEL {
            let densities = model.at(2.0).unwrap();
            let count = 50_001;
            let mut draws = densities.draw(1, count, Stream::new(3));
            draws.sort_by(f64::total_cmp);
            let gap = |(i, &x): (usize, &f64)| {
                (densities.above(1, x).zero() - (i as f64 + 0.5) / count as f64).abs()
            };
            // 1.95 / √n is exceeded once in a thousand fits.
            let limit = 1.95 / (count as f64).sqrt();
            assert!(draws.iter().enumerate().step_by(7).all(|draw| gap(draw) < limit), "{model}");
        }
    }
}
