//! A finished design whose centre adds weights: version 2 of the design file.

use super::Provenance;
use crate::design::cuts::levels::{CutFinder, Deployment, UNREACHED_CUT, best_rules};
use crate::design::encoder::Encoder;
use crate::design::settings::Settings;
use crate::design::training::TrainedQuantizer;
use crate::design::training::detector::{NeuralDetector, TrainedDetector};
use crate::design::training::task::Task;
use crate::engine::Engine;
use crate::error::{Result, require};
use crate::math::goal::Goal;
use crate::math::link::Link;
use crate::math::log_domain::ln_sum;
use crate::math::weighted::symbols::{LN_NEVER, check_levels};
use crate::math::weighted::{LnProbs, Pmfs, WeightedRule, apportion, check_weighted_sensors};
use crate::network::Network;
use crate::source::network::MAX_TRAINED_KINDS;
use serde::{Deserialize, Serialize};

/// The kernels add weights in 31 bits.
const MAX_WEIGHT: u32 = 1 << 30;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WeightedDesign {
    pub settings: Settings,
    pub kinds: Vec<DesignedKind>,
    pub threshold: u64,
    nats_per_unit: f64,
    neutral_sum: f64,
    /// From the sum over the greatest sum to the posterior. `None` where that is 0 or too large.
    pub detector: Option<Network>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DesignedKind {
    pub count: u32,
    pub flip: f64,
    pub training: Provenance,
    /// The names of the columns that it reads.
    pub features: Vec<String>,
    #[serde(rename = "quantizer")]
    pub encoder: Encoder,
    /// Rising. A sensor's symbol is the number of them that its logit exceeds.
    pub cuts: Vec<f64>,
    /// Of each symbol on the training observations, before the link.
    #[serde(rename = "ln_chances")]
    ln_probs: Vec<LnProbs>,
    /// By received symbol, with one for every word.
    pub weights: Vec<u32>,
}

impl DesignedKind {
    pub fn levels(&self) -> u32 {
        self.cuts.len() as u32 + 1
    }

    pub fn symbol(&self, logit: f64) -> u32 {
        self.cuts.partition_point(|&cut| logit > cut) as u32
    }

    /// A logit that gives the `quietest_symbol`.
    pub fn quietest_logit(&self) -> f64 {
        // A logit that lies on a cut gives the symbol below it.
        let logits = self.cuts.iter().copied().filter(|&cut| cut > -UNREACHED_CUT);
        let above_all = (self.cuts[self.cuts.len() - 1] < UNREACHED_CUT).then_some(UNREACHED_CUT);
        let weight = |&logit: &f64| self.weights[self.symbol(logit) as usize];
        logits.chain(above_all).min_by_key(weight).expect("there is a symbol")
    }

    /// The symbol of least weight among those that this kind sends. It stands in for a missing reading.
    pub fn quietest_symbol(&self) -> u32 {
        self.symbol(self.quietest_logit())
    }

    fn check(&self) -> Result<()> {
        self.encoder.check(&self.features)?;
        check_levels(self.levels())?;
        Link::PERFECT.with_flip(self.flip).check()?;
        require!(
            self.cuts.is_sorted()
                && self.ln_probs.len() == self.cuts.len() + 1
                && self.weights.len() == self.levels().next_power_of_two() as usize,
            "a kind's cuts do not rise, or do not fit its chances and weights"
        );
        require!(
            self.weights.iter().all(|&weight| weight <= MAX_WEIGHT),
            "a weight is above {MAX_WEIGHT}"
        );
        let is_law = |h: usize| {
            let ln_probs = self.ln_probs.iter().map(|ln| ln[h]);
            ln_sum(ln_probs.clone()).abs() < 1e-6 && ln_probs.into_iter().all(|ln| ln >= LN_NEVER)
        };
        require!(is_law(0) && is_law(1), "a kind's chances do not add up to 1");
        Ok(())
    }
}

impl WeightedDesign {
    /// Finds the cuts through the kinds' logits and the rule, and trains the detector.
    pub fn new(engine: &mut dyn Engine, task: &Task, trained: &[TrainedQuantizer]) -> Result<Self> {
        let goal = task.settings.goal();
        let finder =
            CutFinder::new(trained.iter().map(TrainedQuantizer::kind_to_cut).collect(), &goal);
        let counts = apportion(&task.shares(), task.settings.k);
        let Deployment { cuts, sent, rule } = finder.best_cuts(engine, &[counts])?.remove(0);
        let mut kinds = Vec::new();
        for (((trained, cuts), ln_probs), (count, weights)) in
            trained.iter().zip(cuts).zip(sent).zip(rule.weights.iter())
        {
            kinds.push(DesignedKind {
                count,
                flip: trained.task.settings.flip,
                training: Provenance::new(trained, engine.description()),
                features: trained.features(),
                encoder: trained.encoder.clone(),
                cuts,
                ln_probs,
                weights: weights.into(),
            });
        }
        let detector =
            TrainedDetector::for_sums(task.stream().named("detector")).for_rule(&rule, &goal);
        Ok(Self {
            settings: task.settings.clone(),
            kinds,
            threshold: rule.threshold,
            nats_per_unit: rule.nats_per_unit,
            neutral_sum: rule.neutral_sum,
            detector: detector.map(|detector| detector.network),
        })
    }

    pub fn counts(&self) -> Vec<u32> {
        self.kinds.iter().map(|kind| kind.count).collect()
    }

    /// For its own counts and goal.
    pub fn rule(&self) -> WeightedRule {
        WeightedRule {
            weights: self
                .kinds
                .iter()
                .map(|kind| (kind.count, kind.weights.iter().copied()))
                .collect(),
            threshold: self.threshold,
            nats_per_unit: self.nats_per_unit,
            neutral_sum: self.neutral_sum,
        }
    }

    pub fn deployment(&self) -> Deployment {
        Deployment {
            cuts: self.kinds.iter().map(|kind| kind.cuts.clone()).collect(),
            sent: self.kinds.iter().map(|kind| kind.ln_probs.clone()).collect(),
            rule: self.rule(),
        }
    }

    /// For other counts, or another goal over its own links. It comes from the training chances.
    pub fn rule_for(
        &self,
        engine: &mut dyn Engine,
        goal: &Goal,
        counts: &[u32],
    ) -> Result<WeightedRule> {
        let mut pmfs = Pmfs::default();
        for (kind, &count) in self.kinds.iter().zip(counts) {
            pmfs.push(
                count,
                goal.link.with_flip(kind.flip).channel(kind.levels()).received(&kind.ln_probs),
            );
        }
        Ok(best_rules(engine, goal, &[pmfs])?.remove(0))
    }

    pub fn neural_detector(&self) -> Option<NeuralDetector> {
        self.detector.clone().map(NeuralDetector::new)
    }

    pub fn check(&self) -> Result<()> {
        self.settings.check()?;
        require!(
            (1..=MAX_TRAINED_KINDS).contains(&self.kinds.len()),
            "it has no kinds of sensor, or too many"
        );
        self.kinds.iter().try_for_each(DesignedKind::check)?;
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
