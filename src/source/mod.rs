//! Where observations come from: named models and recordings. Both yield a [`Sample`], which is
//! all that the learner sees.

mod band;
mod densities;
mod distribution;
pub mod files;
mod histogram;
pub mod model;
mod noise;
mod recording;
mod sample;
mod stratified;
mod survival;
mod weighted_rows;

pub use band::Band;
pub use densities::Densities;
pub use histogram::Histogram;
pub use model::Model;
pub use noise::Noise;
pub use recording::{ColumnRole, Recording, Split};
pub use sample::{Observations, Sample, StoredRows};
pub use stratified::Strata;
pub use survival::Survival;
pub use weighted_rows::{ScaledRange, WeightedRows};

use crate::error::Result;

/// Observations under each hypothesis: from a named model, or your own.
#[derive(Clone, Debug)]
pub struct Source {
    pub(crate) origin: Origin,
}

#[derive(Clone, Debug)]
pub enum Origin {
    Model { model: Model, snr_db: f64, densities: Densities },
    Recording(Recording),
}

impl Source {
    /// A model at an SNR from −30 to 20 dB.
    pub fn model(model: Model, snr_db: f64) -> Result<Self> {
        let densities = model.at(snr_db)?;
        // Adding zero turns −0 into 0, so that both name the same cell.
        Ok(Self { origin: Origin::Model { model, snr_db: snr_db + 0.0, densities } })
    }

    /// Rows of `features` values each, recorded without the event (`h0`) and with it (`h1`). A row
    /// with a value that is not finite is left out.
    pub fn observations(features: usize, h0: Vec<f64>, h1: Vec<f64>) -> Result<Self> {
        Recording::from_values(features, h0, h1).map(Self::recorded)
    }

    /// The observations of a recording.
    pub fn recorded(recording: Recording) -> Self {
        Self { origin: Origin::Recording(recording) }
    }

    /// The recording, unless this is a model.
    pub fn recording(&self) -> Option<&Recording> {
        let Origin::Recording(recording) = &self.origin else { return None };
        Some(recording)
    }

    pub(crate) fn densities(&self) -> Option<&Densities> {
        let Origin::Model { densities, .. } = &self.origin else { return None };
        Some(densities)
    }

    pub(crate) fn snr_db(&self) -> Option<f64> {
        let Origin::Model { snr_db, .. } = self.origin else { return None };
        Some(snr_db)
    }

    /// What the `model` column says.
    pub(crate) fn name(&self) -> String {
        match &self.origin {
            Origin::Model { model, .. } => model.to_string(),
            Origin::Recording(_) => "data".into(),
        }
    }

    pub(crate) fn features(&self) -> usize {
        self.recording().map_or(1, Recording::features)
    }
}
