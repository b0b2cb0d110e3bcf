//! The quantizer's MLP with its input scaling: from a reading to a logit, in f64.

use crate::error::{Result, require};
use crate::network::{MAX_INPUTS, Network, Pieces, Region, Scaling};
use crate::options::{FEATURES, SENSORS};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// The MLP that scores a reading. Its logit rises with the evidence for H1.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Encoder {
    /// For each feature, the map from a reading to the MLP's input.
    pub scaling: Vec<Scaling>,
    pub network: Network,
}

impl Encoder {
    /// Checks an encoder from a file against the names of the `features` that it reads.
    pub fn check(&self, features: &[String]) -> Result<()> {
        let Self { scaling, network } = self;
        require!(
            network.shape.inputs() == features.len()
                && scaling.len() == features.len()
                && network.shape.outputs() == 1,
            "its features, scaling and network do not fit each other"
        );
        require!(
            scaling.iter().all(|s| s.scale > 0.0 && (0.0..=1.0).contains(&s.squash)),
            "a scale is not positive, or a squash not between 0 and 1"
        );
        Ok(())
    }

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

/// Checks that a quantizer which reads the columns `features` is `given` as many.
pub fn check_features(features: &[String], given: usize) -> Result<()> {
    require!(
        given == features.len(),
        "the design reads {} features {features:?} but was given {given}; name a recording's columns with \
         {FEATURES} (a model, or a column of {SENSORS}, is one feature)",
        features.len()
    );
    Ok(())
}
