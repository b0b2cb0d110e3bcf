//! What a weighted design makes of readings.

use crate::design::{DesignedKind, NeuralDetector, WeightedDesign, check_features};
use crate::engine::Cpu;
use crate::error::{Result, require};
use crate::math::count_rule::Posterior;
use crate::math::goal::Goal;
use crate::math::log_domain::sigmoid;
use crate::math::weighted::symbols::gray;
use crate::math::weighted::{WeightedRule, apportion};
use serde::Serialize;

/// What a sensor makes of a reading. A row with a missing cell gives `None` throughout.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SentSymbol {
    /// From 0, for the readings that favour H0 the most.
    pub symbol: Option<u32>,
    /// Its Gray code, which goes over the link.
    pub word: Option<u32>,
    /// What the centre adds for it.
    pub weight: Option<u32>,
    /// The MLP's output.
    pub logit: Option<f64>,
}

/// What the centre makes of a row. One with a missing cell gives `None` throughout.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct WeightedDecision {
    /// Of the sensors' weights.
    pub sum: Option<u64>,
    /// P(H1): the neural detector's at the design's K and prior, and linear in the sum otherwise.
    pub posterior: Option<f64>,
    /// 1 if the sum reaches the threshold.
    pub decision: Option<u8>,
}

impl SentSymbol {
    pub(super) fn new(kind: &DesignedKind, logit: f64) -> Self {
        let symbol = kind.symbol(logit);
        Self {
            symbol: Some(symbol),
            word: Some(gray(symbol)),
            weight: Some(kind.weights[symbol as usize]),
            logit: Some(logit),
        }
    }
}

/// The centre of a network with one sensor for each column.
#[derive(Clone, Debug)]
pub(super) struct WeightedCentre {
    rule: WeightedRule,
    closed_form: Posterior,
    /// It knows only the network that it was trained for.
    detector: Option<NeuralDetector>,
}

impl WeightedCentre {
    pub fn new(design: &WeightedDesign, goal: &Goal, sensors: u32) -> Result<Self> {
        design.kinds.iter().try_for_each(|kind| check_features(&kind.features, 1))?;
        let k = design.settings.k;
        require!(
            sensors == k || design.kinds.len() == 1,
            "the design has {k} sensors but --sensors names {sensors}; name those of each kind in turn"
        );
        let is_own = sensors == k && *goal == design.settings.goal();
        let rule = match is_own {
            true => design.rule(),
            false => {
                design.rule_for(&mut Cpu::default(), goal, &apportion(&design.counts(), sensors))?
            }
        };
        Ok(Self {
            closed_form: rule.posterior(goal.ln_priors()),
            rule,
            detector: design.neural_detector().filter(|_| is_own),
        })
    }

    /// That of each sensor.
    pub fn kinds(&self) -> Vec<usize> {
        self.rule
            .weights
            .iter()
            .enumerate()
            .flat_map(|(kind, (count, _))| vec![kind; count as usize])
            .collect()
    }

    pub fn decide(&self, design: &WeightedDesign, logits: &[f64]) -> WeightedDecision {
        let mut logits = logits.iter();
        let mut sum = 0;
        for (kind, (count, weights)) in design.kinds.iter().zip(self.rule.weights.iter()) {
            for &logit in logits.by_ref().take(count as usize) {
                sum += u64::from(weights[kind.symbol(logit) as usize]);
            }
        }
        let greatest = self.rule.greatest_sum() as f64;
        let logit = match &self.detector {
            Some(detector) => detector.pieces.at(sum as f64 / greatest),
            None => self.closed_form.logit(greatest, sum as f64),
        };
        WeightedDecision {
            sum: Some(sum),
            posterior: Some(sigmoid(logit)),
            decision: Some((sum >= self.rule.threshold).into()),
        }
    }
}
