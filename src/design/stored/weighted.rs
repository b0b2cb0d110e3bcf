//! Version 2 of the design file: sensors with several levels or of several kinds, whose centre adds weights.
//! So does a centre that expects losses or a shared state, which takes version 4.
//!
//! The *detector* is the centre's small MLP from its score to the posterior of H1.

use super::{Provenance, TOTAL_TOLERANCE};
use crate::design::cuts::levels::{CutFinder, Deployment};
use crate::design::encoder::{Encoder, check_features};
use crate::design::settings::{Settings, is_zero};
use crate::design::shared::{Aim, Conditions, SharedFinder};
use crate::design::system::{Expectation, Group, SensorQuantizer, System};
use crate::design::training::TrainedQuantizer;
use crate::design::training::detector::TrainedDetector;
use crate::design::training::task::Task;
use crate::engine::Engine;
use crate::error::{Result, require};
use crate::math::link::Link;
use crate::math::log_domain::ln_sum;
use crate::math::weighted::symbols::{LN_NEVER, check_levels};
use crate::math::weighted::{LnProbs, WeightedRule, apportion, check_weighted_sensors};
use crate::network::Network;
use crate::source::network::MAX_TRAINED_KINDS;
use serde::{Deserialize, Serialize};

/// A stored design with a weight above this is refused, as the kernels add weights in 31 bits.
const MAX_WEIGHT: u32 = 1 << 30;

/// A quantizer for each kind of sensor, and the fields of the centre's [`WeightedRule`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WeightedDesign {
    pub settings: Settings,
    pub kinds: Vec<DesignedKind>,
    threshold: u64,
    nats_per_unit: f64,
    neutral_sum: f64,
    /// The MLP from the sum, as a share of the greatest sum, to the posterior's logit. There is none if
    /// the greatest sum is 0 or too large.
    detector: Option<Network>,
}

/// One kind of sensor, with the weights that the centre gives its symbols.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DesignedKind {
    count: u32,
    /// The probability that this kind's link inverts a bit.
    flip: f64,
    /// The probability that this kind's word is lost.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub loss: f64,
    pub training: Provenance,
    /// The names of the columns that a sensor reads.
    features: Vec<String>,
    #[serde(rename = "quantizer")]
    encoder: Encoder,
    /// A sensor's symbol is the number of these rising cuts that its logit exceeds.
    cuts: Vec<f64>,
    /// The distribution of the symbol on the training observations, before the link.
    #[serde(rename = "ln_chances")]
    ln_probs: Vec<LnProbs>,
    /// The weight of each symbol that can arrive, which is one for every word, and then that of silence
    /// if words can be lost.
    weights: Vec<u32>,
}

impl DesignedKind {
    fn levels(&self) -> u32 {
        self.cuts.len() as u32 + 1
    }

    fn check(&self) -> Result<()> {
        self.encoder.check(&self.features)?;
        check_levels(self.levels())?;
        Link::PERFECT.with_flip(self.flip).with_loss(self.loss).check()?;
        require!(
            self.cuts.is_sorted()
                && self.ln_probs.len() == self.cuts.len() + 1
                && self.weights.len()
                    == self.levels().next_power_of_two() as usize + usize::from(self.loss > 0.0),
            "a kind's cuts do not rise, or do not fit its chances and weights"
        );
        require!(
            self.weights.iter().all(|&weight| weight <= MAX_WEIGHT),
            "a weight is above {MAX_WEIGHT}"
        );
        for h in 0..2 {
            let mut pmf = self.ln_probs.iter().map(|ln| ln[h]);
            require!(
                ln_sum(pmf.clone()).abs() < TOTAL_TOLERANCE && pmf.all(|ln| ln >= LN_NEVER),
                "a kind's chances do not add up to 1"
            );
        }
        Ok(())
    }
}

impl WeightedDesign {
    /// Finds the cuts through the kinds' logits and the rule, and trains the detector.
    pub fn new(engine: &mut dyn Engine, task: &Task, trained: &[TrainedQuantizer]) -> Result<Self> {
        let goal = task.settings.goal();
        let to_cut = trained.iter().map(TrainedQuantizer::kind_to_cut).collect();
        let counts = [apportion(&task.shares(), task.settings.k)];
        let (Deployment { cuts, sent, rule }, detector) = match task.settings.shared_state() {
            None => {
                let best = CutFinder::new(to_cut, task.shares(), &goal)
                    .best_cuts(engine, &counts)?
                    .remove(0);
                let detector = TrainedDetector::for_sums(task.stream().named("detector"))
                    .for_rule(&best.rule, &goal);
                (best, detector.map(|detector| detector.network))
            }
            Some(state) => {
                let conditions = Conditions::of_training(state, trained.iter());
                let finder =
                    SharedFinder::new(to_cut, task.shares(), &goal, conditions, Aim::Network);
                let best = finder.deployments(engine, &counts)?.remove(0);
                let detector = finder.conditions.network(&best).posterior(engine, &goal)?;
                (best, detector)
            }
        };
        let mut kinds = Vec::new();
        for (((trained, cuts), ln_probs), (count, weights)) in
            trained.iter().zip(cuts).zip(sent).zip(rule.weights.iter())
        {
            kinds.push(DesignedKind {
                count,
                flip: trained.task.settings.flip,
                loss: trained.task.settings.loss,
                training: Provenance::new(trained, engine.description()),
                features: trained.features(),
                encoder: trained.encoder.clone(),
                cuts,
                ln_probs,
                weights: weights.into(),
            });
        }
        Ok(Self {
            settings: task.settings.clone(),
            kinds,
            threshold: rule.threshold,
            nats_per_unit: rule.nats_per_unit,
            neutral_sum: rule.neutral_sum,
            detector,
        })
    }

    fn rule(&self) -> WeightedRule {
        let weights = self.kinds.iter().map(|kind| (kind.count, kind.weights.clone())).collect();
        let Self { threshold, nats_per_unit, neutral_sum, .. } = *self;
        WeightedRule { weights, threshold, nats_per_unit, neutral_sum }
    }

    pub fn system(&self) -> System {
        let groups = self.kinds.iter().map(|kind| Group {
            count: kind.count,
            features: kind.features.clone(),
            quantizer: SensorQuantizer::Cuts {
                encoder: kind.encoder.clone(),
                cuts: kind.cuts.clone(),
            },
            levels: kind.levels(),
            link: self.settings.link().with_flip(kind.flip).with_loss(kind.loss),
        });
        let sent = self.kinds.iter().map(|kind| kind.ln_probs.clone()).collect();
        let shared = self.settings.shared_state().map(|state| Expectation {
            state,
            sources: self.kinds.iter().map(|kind| kind.training.source().ok()).collect(),
        });
        System::weighted(groups.collect(), sent, &self.rule(), self.settings.goal(), shared)
            .with_detector(self.detector.as_ref())
    }

    pub fn check(&self) -> Result<()> {
        self.settings.check()?;
        require!(
            (1..=MAX_TRAINED_KINDS).contains(&self.kinds.len()),
            "it has no kinds of sensor, or too many"
        );
        self.kinds.iter().try_for_each(DesignedKind::check)?;
        if self.settings.shared_state().is_some_and(|state| state.moves_snrs()) {
            for kind in &self.kinds {
                let source = kind.training.source()?;
                check_features(&kind.features, source.features())?;
                Task { source, settings: self.settings.clone() }.check()?;
            }
            require!(
                self.kinds.len() == 1 || self.settings.positions.is_none(),
                "it has both kinds and positions"
            );
        }
        let rule = self.rule();
        check_weighted_sensors(rule.weights.sensors())?;
        require!(
            rule.weights.sensors() == u64::from(self.settings.k),
            "its counts do not add up to K"
        );
        require!(
            self.threshold <= rule.greatest_sum() + 1,
            "the threshold exceeds the greatest sum"
        );
        require!(
            self.detector.as_ref().is_none_or(|detector| detector.shape.is_piecewise_linear()),
            "the detector is not a ReLU network of one input"
        );
        Ok(())
    }
}
