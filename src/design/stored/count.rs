//! A finished design for identical sensors that each send a bit: version 1 of the design file.

use super::Provenance;
use crate::design::encoder::Encoder;
use crate::design::quantizer::{BitRule, Quantizer, TrainedRule};
use crate::design::settings::Settings;
use crate::design::training::TrainedQuantizer;
use crate::design::training::detector::{NeuralDetector, TrainedDetector};
use crate::engine::Description;
use crate::error::{Result, require};
use crate::math::count_rule::CountRule;
use crate::math::goal::Goal;
use crate::math::log_domain::ln_add;
use crate::math::{Rate, Rates};
use crate::network::Network;
use serde::{Deserialize, Serialize};

/// A quantizer for the sensors and a rule for the fusion centre, with how they were trained.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CountDesign {
    pub settings: Settings,
    pub training: Provenance,
    /// The names of the columns that it reads.
    pub features: Vec<String>,
    #[serde(rename = "quantizer")]
    pub encoder: Encoder,
    pub cut: f64,
    learned: Centre,
    tuned: Centre,
}

/// The centre's side of one quantizer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Centre {
    /// On the training observations.
    pub rates: Rates,
    pub threshold: u32,
    pub detector: Network,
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

impl CountDesign {
    /// Trains the two detectors, and puts them together with the quantizer.
    pub fn new(trained: &TrainedQuantizer, device: &Description) -> Self {
        Self::with_detectors(trained, device, &trained.train_detectors())
    }

    /// `detectors` are the learned quantizer's and the tuned one's.
    pub fn with_detectors(
        trained: &TrainedQuantizer,
        device: &Description,
        [learned, tuned]: &[TrainedDetector; 2],
    ) -> Self {
        let settings = &trained.task.settings;
        let tuning = trained.roc.tune(&settings.goal(), settings.k);
        Self {
            settings: settings.clone(),
            training: Provenance::new(trained, device),
            features: trained.features(),
            encoder: trained.encoder.clone(),
            cut: tuning.cut,
            learned: Centre::new(settings, trained.rates, learned),
            tuned: Centre::new(settings, tuning.rates, tuned),
        }
    }

    pub fn threshold(&self, quantizer: Quantizer) -> u32 {
        self.centre(quantizer).threshold
    }

    pub fn bit_rule(&self, quantizer: Quantizer) -> BitRule {
        match quantizer {
            Quantizer::Tuned => BitRule::Cut(self.cut),
            Quantizer::Learned => BitRule::Dither,
        }
    }

    pub fn centre(&self, quantizer: Quantizer) -> &Centre {
        match quantizer {
            Quantizer::Tuned => &self.tuned,
            Quantizer::Learned => &self.learned,
        }
    }

    pub fn detector(&self, quantizer: Quantizer) -> NeuralDetector {
        NeuralDetector::new(self.centre(quantizer).detector.clone())
    }

    pub fn rule(&self, quantizer: Quantizer, goal: &Goal) -> TrainedRule {
        let Centre { rates, threshold, .. } = *self.centre(quantizer);
        let stored = CountRule { k: self.settings.k, threshold };
        TrainedRule {
            goal: *goal,
            rates,
            stored: (*goal == self.settings.goal()).then_some(stored),
        }
    }

    pub fn check(&self) -> Result<()> {
        self.settings.check()?;
        require!(self.settings.levels == 2, "it has one cut but more than two levels");
        self.encoder.check(&self.features)?;
        self.learned.check(self.settings.k)?;
        self.tuned.check(self.settings.k)
    }
}
