//! The law of a reading under one hypothesis.

use super::noise::Noise;
use crate::math::Rate;
use crate::math::random::{Stream, Trials};
use crate::math::search::bisect;
use crate::math::simd::{LANES, indices, with_simd};
use crate::math::special::normal_above;

/// A reading is `location + scale · noise`. Only the simulation kernel and the closed forms of
/// sufficient statistics look at the fields; all else needs just the four methods.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Distribution {
    pub noise: Noise,
    pub location: f64,
    pub scale: f64,
}

impl Distribution {
    pub fn ln_density(&self, x: f64) -> f64 {
        self.noise.ln_density((x - self.location) / self.scale) - self.scale.ln()
    }

    /// P(reading > x), for a finite x.
    pub fn above(&self, x: f64) -> Rate {
        self.noise.above((x - self.location) / self.scale)
    }

    /// The reading that has as much above it as a normal has above `score`.
    pub fn quantile(&self, score: f64) -> f64 {
        if self.noise == Noise::Normal {
            return self.location + self.scale * score;
        }
        let logit = normal_above(score).logit();
        // Bisecting asinh of the noise spans Cauchy's tails and still resolves values near 0.
        let [_, turn] = bisect(-60.0, 60.0, 60, |t| self.noise.above(t.sinh()).logit() <= logit);
        self.location + self.scale * turn.sinh()
    }

    /// `count` independent readings.
    pub fn draw(&self, count: usize, stream: Stream) -> Vec<f64> {
        let mut readings = vec![0.0; count];
        for (first, chunk) in (0..).step_by(LANES).zip(readings.chunks_mut(2 * LANES)) {
            let noise: [[f32; LANES]; 2] = with_simd!(simd => {
                let trials = Trials { key: stream.key(), index: indices(simd) + first as u32 };
                let [a, b] = self.noise.draw(trials, 0);
                [a.into(), b.into()]
            });
            for (reading, &noise) in chunk.iter_mut().zip(noise.as_flattened()) {
                *reading = self.location + self.scale * f64::from(noise);
            }
        }
        readings
    }
}
