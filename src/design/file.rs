//! A finished design, and its file. `docs/formats.md` describes the format.

use super::detector::{NeuralDetector, TrainedDetector};
use super::encoder::Encoder;
use super::quantizer::{BitRule, Quantizer, TrainedRule};
use super::settings::Settings;
use super::train::TrainedQuantizer;
use crate::engine::Description;
use crate::error::{Result, require};
use crate::math::count_rule::CountRule;
use crate::math::goal::Goal;
use crate::math::log_domain::ln_add;
use crate::math::{Rate, Rates};
use crate::network::Network;
use crate::source::{ColumnRole, DensityTable, Fading};
use crate::storage::{self, Existing, FileFormat};
use serde::{Deserialize, Serialize};
use std::path::Path;

const FORMAT: FileFormat =
    FileFormat { name: "ddq-gpu design", version: 1, remedy: "train the design again" };

/// A quantizer for the sensors and a rule for the fusion centre, with how they were trained.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Design {
    pub(crate) settings: Settings,
    pub(crate) training: Provenance,
    /// The names of the columns that it reads.
    pub(crate) features: Vec<String>,
    #[serde(rename = "quantizer")]
    pub(crate) encoder: Encoder,
    pub(crate) cut: f64,
    learned: Centre,
    tuned: Centre,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Provenance {
    pub model: String,
    pub snr_db: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fading: Option<Fading>,
    pub files: Vec<String>,
    pub observations: [usize; 2],
    pub steps: usize,
    pub device: String,
    pub program: String,
}

/// The centre's side of one quantizer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Centre {
    /// On the training observations.
    pub rates: Rates,
    pub threshold: u32,
    pub detector: Network,
}

impl Provenance {
    fn new(trained: &TrainedQuantizer, device: &Description) -> Self {
        let source = &trained.task.source;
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
            observations: trained.observations,
            steps: trained.steps,
            device: device.to_string(),
            program: storage::PROGRAM.into(),
        }
    }
}

impl Centre {
    fn new(settings: &Settings, rates: Rates, detector: &TrainedDetector) -> Self {
        let goal = settings.goal();
        Self {
            rates,
            threshold: goal.rule(rates, settings.k).threshold,
            detector: detector.for_network(goal.posterior(rates), settings.k).network,
        }
    }

    fn check(&self, k: u32) -> Result<()> {
        require!(self.rates.iter().all(is_sound), "a rate and its complement do not add up to 1");
        require!(self.threshold <= k + 1, "a threshold exceeds the number of sensors");
        require!(
            self.detector.shape.is_piecewise_linear(),
            "a detector is not a ReLU network of one input"
        );
        Ok(())
    }
}

fn is_sound(rate: &Rate) -> bool {
    ln_add(rate.ln_one, rate.ln_zero).abs() < 1e-6 && rate.finite() == *rate
}

impl Design {
    /// Trains the two detectors, and puts them together with the quantizer.
    pub(crate) fn new(trained: &TrainedQuantizer, device: &Description) -> Self {
        Self::with_detectors(trained, device, &trained.train_detectors())
    }

    /// `detectors` are the learned quantizer's and the tuned one's.
    pub(crate) fn with_detectors(
        trained: &TrainedQuantizer,
        device: &Description,
        [learned, tuned]: &[TrainedDetector; 2],
    ) -> Self {
        let settings = &trained.task.settings;
        let tuning = trained.roc.tune(&settings.goal(), settings.k);
        let features = match trained.task.source.recording() {
            Some(recording) if recording.role == ColumnRole::Features => recording.names.clone(),
            _ => vec!["x".into()],
        };
        Self {
            settings: settings.clone(),
            training: Provenance::new(trained, device),
            features,
            encoder: trained.encoder.clone(),
            cut: tuning.cut,
            learned: Centre::new(settings, trained.rates, learned),
            tuned: Centre::new(settings, tuning.rates, tuned),
        }
    }

    /// Reads a design that this or any earlier release saved.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        FORMAT.read(path.as_ref(), Self::check)
    }

    /// Writes the design as JSON. An existing file is replaced whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        FORMAT.write(path.as_ref(), self, Existing::Replace)
    }

    /// The names of the features that the quantizer reads, in order.
    pub fn features(&self) -> &[String] {
        &self.features
    }

    /// The settings that it was trained with.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The chance that a sensor with this reading sends a one: 0 or 1 for the tuned quantizer.
    pub fn probability(&self, quantizer: Quantizer, reading: &[f64]) -> Result<f64> {
        self.check_features(reading.len())?;
        require!(reading.iter().all(|x| x.is_finite()), "the reading {reading:?} is not finite");
        Ok(self.bit_rule(quantizer).probability(self.encoder.logit(reading)))
    }

    /// The least count of ones that decides H1, among the sensors that it was trained for.
    pub fn threshold(&self, quantizer: Quantizer) -> u32 {
        self.centre(quantizer).threshold
    }

    pub(crate) fn bit_rule(&self, quantizer: Quantizer) -> BitRule {
        match quantizer {
            Quantizer::Tuned => BitRule::Cut(self.cut),
            Quantizer::Learned => BitRule::Dither,
        }
    }

    pub(crate) fn centre(&self, quantizer: Quantizer) -> &Centre {
        match quantizer {
            Quantizer::Tuned => &self.tuned,
            Quantizer::Learned => &self.learned,
        }
    }

    pub(crate) fn detector(&self, quantizer: Quantizer) -> NeuralDetector {
        NeuralDetector::new(self.centre(quantizer).detector.clone())
    }

    pub(crate) fn rule(&self, quantizer: Quantizer, goal: &Goal) -> TrainedRule {
        let Centre { rates, threshold, .. } = *self.centre(quantizer);
        let stored = CountRule { k: self.settings.k, threshold };
        TrainedRule {
            goal: *goal,
            rates,
            stored: (*goal == self.settings.goal()).then_some(stored),
        }
    }

    pub(crate) fn check_features(&self, given: usize) -> Result<()> {
        require!(
            given == self.features.len(),
            "the design reads {} features {:?} but was given {given}; name a recording's columns with \
             --features (a model, or a column of --sensors, is one feature)",
            self.features.len(),
            self.features
        );
        Ok(())
    }

    fn check(&self) -> Result<()> {
        self.settings.check()?;
        let Encoder { scaling, network } = &self.encoder;
        let features = self.features.len();
        require!(
            network.shape.inputs() == features
                && scaling.len() == features
                && network.shape.outputs() == 1,
            "its features, scaling and network do not fit each other"
        );
        require!(
            scaling.iter().all(|s| s.scale > 0.0 && (0.0..=1.0).contains(&s.squash)),
            "a scale is not positive, or a squash not between 0 and 1"
        );
        self.learned.check(self.settings.k)?;
        self.tuned.check(self.settings.k)
    }
}
