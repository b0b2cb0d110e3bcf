//! Where observations come from: named models and recordings. Both yield a [`Sample`], which is
//! all that the learner sees.

mod densities;
pub mod files;
pub mod model;
mod recording;
mod sample;
mod stratified;

pub use densities::{Densities, Tails};
pub use model::{Model, Noise};
pub use recording::{Recording, Split};
pub use sample::{Sample, ScaledRange, WeightedRows};
pub use stratified::Histogram;

/// A model at one SNR, or a recording.
#[derive(Clone, Debug)]
pub enum Source {
    Model { model: Model, snr_db: f64, densities: Densities },
    Recording(Recording),
}

impl Source {
    pub fn model(model: Model, snr_db: f64) -> crate::error::Result<Self> {
        // Adding zero turns −0 into 0, so that both name the same cell.
        Ok(Self::Model { model, snr_db: snr_db + 0.0, densities: model.at(snr_db)? })
    }

    pub fn features(&self) -> usize {
        match self {
            Self::Model { .. } => 1,
            Self::Recording(recording) => recording.features(),
        }
    }

    /// The `model` and `snr_db` columns.
    pub fn columns(&self) -> (String, Option<f64>) {
        match self {
            Self::Model { model, snr_db, .. } => (model.to_string(), Some(*snr_db)),
            Self::Recording(_) => ("data".into(), None),
        }
    }
}
