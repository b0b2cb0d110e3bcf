//! The logits of many readings, from an engine's f32 pass.

use crate::design::encoder::Encoder;
use crate::engine::{Engine, RowRange};
use crate::error::Result;
use crate::source::WeightedRows;
use rayon::prelude::*;
use std::sync::Arc;

/// The number of readings that are on the engine at once.
const CHUNK: usize = 1 << 20;
/// The number of readings in each chunk whose logit is also computed in f64, to measure the rounding.
const PROBES: usize = 1024;
/// A logit's rounding is taken to be at most this many times the largest that was measured.
const SAFETY: f64 = 100.0;
/// The rounding is taken to be at least this, however small it was measured.
const LEAST_ROUNDING: f64 = 1e-6;
/// Beyond this logit a dithered bit is certain in f64, so the engine's rounded logit is good enough.
const DITHER_REACH: f64 = 40.0;

impl Encoder {
    /// The logits of `readings`, which holds one after another. A logit near enough to one of `cuts`
    /// for rounding to change its symbol is computed again in f64. With no cuts the bit is dithered.
    pub fn logits_on(
        &self,
        engine: &mut dyn Engine,
        readings: &[f64],
        cuts: &[f64],
    ) -> Result<Vec<f64>> {
        let features = self.scaling.len();
        let mut logits = Vec::with_capacity(readings.len() / features);
        for readings in readings.chunks(CHUNK * features) {
            let rounded = self.rounded_logits(engine, readings)?;
            let margin = SAFETY * self.largest_rounding(readings, &rounded);
            let is_clear = |logit: f64| match cuts {
                [] => logit.abs() > DITHER_REACH + margin,
                _ => cuts.iter().all(|cut| (logit - cut).abs() > margin),
            };
            logits.par_extend(rounded.par_iter().zip(readings.par_chunks(features)).map(
                |(&logit, reading)| {
                    if logit.is_finite() && is_clear(logit.into()) {
                        logit.into()
                    } else {
                        self.logit(reading)
                    }
                },
            ));
        }
        engine.load(&[])?;
        Ok(logits)
    }

    fn rounded_logits(&self, engine: &mut dyn Engine, readings: &[f64]) -> Result<Vec<f32>> {
        let features = self.scaling.len();
        let count = readings.len() / features;
        let mut rows = WeightedRows::with_capacity(features, count);
        for reading in readings.chunks(features) {
            // A kernel may do anything with a NaN, and the caller discards such a row.
            let inputs = reading
                .iter()
                .zip(&self.scaling)
                .map(|(&x, scaling)| if x.is_nan() { 0.0 } else { scaling.apply(x) });
            rows.push(inputs, 1.0);
        }
        engine.load(&[Arc::new(rows)])?;
        let mut logits = Vec::new();
        engine.logits(
            &self.network,
            RowRange { sample: 0, start: 0, count: count as u32, factor: 0 },
            &mut logits,
        )?;
        Ok(logits)
    }

    /// The largest error of the `rounded` logits, measured on some of the readings. It is at least a
    /// unit in the last place of each of their logits.
    fn largest_rounding(&self, readings: &[f64], rounded: &[f32]) -> f64 {
        let pairs = readings.chunks(self.scaling.len()).zip(rounded);
        let mut largest = LEAST_ROUNDING;
        for (reading, &logit) in pairs.step_by(rounded.len().div_ceil(PROBES)) {
            if reading.iter().all(|x| x.is_finite()) {
                let error = (self.logit(reading) - f64::from(logit)).abs();
                largest = largest.max(error).max(f64::from(logit.abs() * f32::EPSILON));
            }
        }
        largest
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::tests::on;
    use crate::math::random::Stream;
    use crate::network::{Activation, Network, Scaling, Shape};
    use crate::testing::assert_close;

    #[test]
    fn a_reading_beside_the_cut_gets_the_bit_of_f64() {
        let shape = Shape::new(3, &[5, 7], 1, Activation::Tanh).unwrap();
        let mut network = Network::random(shape, &mut Stream::new(1).rng());
        network.rescale(3000.0, 0.0);
        let encoder = Encoder {
            scaling: vec![Scaling { centre: 5.0, scale: 2.0, squash: 0.25 }; 3],
            network,
        };
        let cut = encoder.logit(&[5.0, 1.0, 2.0]);
        // From far off the cut to closer than f32 can tell.
        let offsets =
            (-3000..3000).map(|step: i32| f64::from(step.signum()) * 0.99f64.powi(step.abs()));
        let readings = Vec::from_iter(offsets.flat_map(|offset| [5.0 + offset, 1.0, 2.0]));
        on(&["cpu", "software", "hardware"], |engine| {
            let logits = encoder.logits_on(engine, &readings, &[cut]).unwrap();
            assert_eq!(logits.len(), 6000);
            for (logit, reading) in logits.into_iter().zip(readings.chunks(3)) {
                let exact = encoder.logit(reading);
                assert_eq!(logit > cut, exact > cut);
                assert_close(logit, exact, 0.01);
            }
        });
    }
}
