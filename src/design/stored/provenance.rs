//! The record that a design keeps of its training.

use crate::design::training::TrainedQuantizer;
use crate::engine::Description;
use crate::error::{Error, Result};
use crate::message::message;
use crate::options::{H0, H1, LABEL, MODEL, NETWORK};
use crate::source::{DensityTable, Fading, Model, Source};
use crate::storage;
use serde::{Deserialize, Serialize};

/// What a quantizer was trained on, and by what.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Provenance {
    /// The name of the model or table, or `data` for a recording.
    pub model: String,
    pub snr_db: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fading: Option<Fading>,
    /// The names of a recording's files.
    pub files: Vec<String>,
    /// The training observations of each hypothesis.
    pub observations: [usize; 2],
    /// The steps of the optimiser.
    pub steps: usize,
    pub device: String,
    /// This program's name and version.
    pub program: String,
}

impl Provenance {
    pub fn new(trained: &TrainedQuantizer, device: &Description) -> Self {
        Self::of_source(&trained.task.source, trained.observations, trained.steps, device)
    }

    pub fn of_source(
        source: &Source,
        observations: [usize; 2],
        steps: usize,
        device: &Description,
    ) -> Self {
        let paths = source.recording().into_iter().flat_map(|recording| &recording.files);
        Self {
            // Files go by their names alone, as a design is passed on and a path would tell of its
            // owner's disk.
            model: source.density_table().map_or_else(|| source.name(), DensityTable::short_name),
            snr_db: source.snr_db(),
            fading: source.fading(),
            files: paths
                .filter_map(|path| Some(path.file_name()?.to_string_lossy().into()))
                .collect(),
            observations,
            steps,
            device: device.to_string(),
            program: storage::PROGRAM.into(),
        }
    }

    /// The source that it was trained on, unless that was a table or a recording.
    pub fn source(&self) -> Result<Source> {
        Source::faded(
            self.named_model()?,
            self.fading.unwrap_or_default(),
            self.snr_db.unwrap_or(0.0),
        )
    }

    /// The model that it was trained on, unless that was a table or a recording.
    pub fn named_model(&self) -> Result<Model> {
        self.model.parse().map_err(|_| {
            Error::input(message!(
                "the design was trained on a recording or a table; say what to evaluate it on: FILE with \
                 {LABEL}, {H0} and {H1}, {MODEL} or {NETWORK}"
            ))
        })
    }
}
