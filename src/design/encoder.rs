//! The quantizer's network with its input scaling: from a reading to a logit, in f64.

use crate::network::{MAX_INPUTS, Network, Pieces, Region, Scaling};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Encoder {
    /// One for each feature.
    pub scaling: Vec<Scaling>,
    pub network: Network,
}

impl Encoder {
    pub fn logit(&self, reading: &[f64]) -> f64 {
        let mut inputs = [0.0; MAX_INPUTS];
        for ((input, &x), scaling) in inputs.iter_mut().zip(reading).zip(&self.scaling) {
            *input = scaling.apply(x);
        }
        self.network.logit(&inputs[..self.scaling.len()])
    }

    /// The logits of `count` readings, on every core.
    pub fn logits<'a>(
        &self,
        count: usize,
        reading: impl Fn(usize) -> &'a [f64] + Sync,
    ) -> Vec<f64> {
        (0..count).into_par_iter().with_min_len(1024).map(|i| self.logit(reading(i))).collect()
    }

    /// The scalar readings whose logit exceeds `cut`.
    pub fn readings_above(&self, cut: f64) -> Region {
        self.pieces().above(cut).mapped(|input| self.scaling[0].invert(input))
    }

    /// The logit of a scalar quantizer as a function of the scaled reading.
    pub fn pieces(&self) -> Pieces {
        Pieces::of(&self.network, self.scaling[0].bound())
    }
}
