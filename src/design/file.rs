//! A finished design, and its file. `docs/formats.md` describes the format.

use super::detector::NeuralDetector;
use super::encoder::Encoder;
use super::settings::Settings;
use super::train::{DetectorTraining, Trained};
use crate::engine::Description;
use crate::error::{Result, require};
use crate::math::fusion::{CountRule, Goal};
use crate::math::log_domain::{ln_add, sigmoid};
use crate::math::{Rate, Rates};
use crate::network::Network;
use crate::source::Source;
use crate::storage::{self, Existing, FileFormat};
use serde::{Deserialize, Serialize};
use std::path::Path;

const FORMAT: FileFormat =
    FileFormat { name: "ddq-gpu design", version: 1, remedy: "train the design again" };

/// Which of a design's two quantizers to use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Quantizer {
    /// The bit is 1 where the logit exceeds a cut
    #[default]
    Tuned,
    /// The bit is 1 with the network's probability
    Learned,
}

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

impl Design {
    /// Also gives the learned quantizer's detector's losses.
    pub(crate) fn new(trained: &Trained, device: &Description) -> (Self, Vec<f64>) {
        let settings = &trained.task.settings;
        let source = &trained.task.source;
        let goal = settings.goal();
        let k = settings.k;
        let tuning = trained.roc.tune(&goal, k);
        let train = |quantizer| trained.train_detector(quantizer);
        let (learned, tuned) =
            rayon::join(|| train(Quantizer::Learned), || train(Quantizer::Tuned));
        let fusion = |rates, detector: &DetectorTraining| Centre {
            rates,
            threshold: goal.rule(rates, k).threshold,
            detector: detector.for_network(goal.posterior(rates), k).network,
        };
        let (model, snr_db) = source.columns();
        let design = Self {
            settings: settings.clone(),
            training: Provenance {
                model,
                snr_db,
                files: Vec::new(),
                observations: trained.observations,
                steps: trained.steps,
                device: device.to_string(),
                program: storage::PROGRAM.into(),
            },
            features: match source {
                Source::Recording(recording) if recording.sensors().is_none() => {
                    recording.names.clone()
                }
                _ => vec!["x".into()],
            },
            encoder: trained.encoder.clone(),
            cut: tuning.cut,
            learned: fusion(trained.rates, &learned),
            tuned: fusion(tuning.rates, &tuned),
        };
        (design, learned.losses)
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
        Ok(self.probability_of_logit(quantizer, self.encoder.logit(reading)))
    }

    /// The least count of ones that decides H1, among the sensors that it was trained for.
    pub fn threshold(&self, quantizer: Quantizer) -> u32 {
        self.fusion(quantizer).threshold
    }

    pub(crate) fn probability_of_logit(&self, quantizer: Quantizer, logit: f64) -> f64 {
        match quantizer {
            Quantizer::Tuned => f64::from(logit > self.cut),
            Quantizer::Learned => sigmoid(logit),
        }
    }

    /// `None` for the learned quantizer, which dithers.
    pub(crate) fn cut_of(&self, quantizer: Quantizer) -> Option<f64> {
        (quantizer == Quantizer::Tuned).then_some(self.cut)
    }

    pub(crate) fn fusion(&self, quantizer: Quantizer) -> &Centre {
        match quantizer {
            Quantizer::Tuned => &self.tuned,
            Quantizer::Learned => &self.learned,
        }
    }

    pub(crate) fn detector(&self, quantizer: Quantizer) -> NeuralDetector {
        NeuralDetector::new(self.fusion(quantizer).detector.clone())
    }

    /// The rule for `k` sensors, from the training rates alone.
    pub(crate) fn rule(&self, quantizer: Quantizer, goal: &Goal, k: u32) -> CountRule {
        let Centre { rates, threshold, .. } = *self.fusion(quantizer);
        let as_trained = k == self.settings.k && *goal == self.settings.goal();
        if as_trained { CountRule { k, threshold } } else { goal.rule(rates, k) }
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
        for Centre { rates, threshold, detector } in [&self.learned, &self.tuned] {
            let sound = |rate: &Rate| {
                ln_add(rate.ln_one, rate.ln_zero).abs() < 1e-6 && rate.finite() == *rate
            };
            require!(rates.iter().all(sound), "a rate and its complement do not add up to 1");
            require!(
                *threshold <= self.settings.k + 1,
                "a threshold exceeds the number of sensors"
            );
            require!(
                detector.shape.is_piecewise_linear(),
                "a detector is not a ReLU network of one input"
            );
        }
        Ok(())
    }
}
