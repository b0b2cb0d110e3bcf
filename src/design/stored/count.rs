//! Version 1 of the design file: identical sensors that each send a bit, and a threshold on the count.

use super::{Provenance, TOTAL_TOLERANCE};
use crate::design::encoder::Encoder;
use crate::design::quantizer::Quantizer;
use crate::design::settings::Settings;
use crate::design::system::{Group, SensorQuantizer, System};
use crate::design::training::TrainedQuantizer;
use crate::design::training::detector::TrainedDetector;
use crate::engine::Description;
use crate::error::{Result, require};
use crate::math::log_domain::ln_add;
use crate::math::{Rate, Rates};
use crate::network::Network;
use serde::{Deserialize, Serialize};

/// One encoder for all sensors, and a fusion rule for each of the two quantizers that use it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CountDesign {
    pub settings: Settings,
    pub training: Provenance,
    /// The names of the columns that a sensor reads.
    features: Vec<String>,
    #[serde(rename = "quantizer")]
    encoder: Encoder,
    /// The tuned quantizer sends a one where the logit exceeds this.
    cut: f64,
    learned: CountFusion,
    tuned: CountFusion,
}

/// The fusion rule that goes with one of the two quantizers.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct CountFusion {
    /// The rates of ones on the training observations.
    rates: Rates,
    /// The least count that decides H1.
    threshold: u32,
    /// The MLP from the mean of the bits to the posterior's logit.
    detector: Network,
}

impl CountFusion {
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
    ln_add(rate.ln_one, rate.ln_zero).abs() < TOTAL_TOLERANCE && rate.finite() == *rate
}

impl CountDesign {
    /// Tunes the cut, and fits the detectors that were trained for the learned and the tuned quantizer.
    pub fn new(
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
            learned: CountFusion::new(settings, trained.rates, learned),
            tuned: CountFusion::new(settings, tuning.rates, tuned),
        }
    }

    /// The system that uses one of the two quantizers.
    pub fn system(&self, quantizer: Quantizer) -> System {
        let encoder = self.encoder.clone();
        let (quantizer, fusion) = match quantizer {
            Quantizer::Tuned => {
                (SensorQuantizer::Cuts { encoder, cuts: vec![self.cut] }, &self.tuned)
            }
            Quantizer::Learned => (SensorQuantizer::Dither { encoder }, &self.learned),
        };
        let Settings { k: count, levels, .. } = self.settings;
        let link = self.settings.link();
        let group = Group { count, features: self.features.clone(), quantizer, levels, link };
        System::counting(group, fusion.rates, fusion.threshold, self.settings.goal())
            .with_detector(Some(&fusion.detector))
    }

    pub fn check(&self) -> Result<()> {
        self.settings.check()?;
        require!(self.settings.levels == 2, "it has one cut but more than two levels");
        require!(!self.settings.needs_weights(), "it counts ones over a link that needs weights");
        self.encoder.check(&self.features)?;
        self.learned.check(self.settings.k)?;
        self.tuned.check(self.settings.k)
    }
}
