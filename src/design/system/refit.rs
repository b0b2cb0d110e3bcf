//! Builds a system around a rule, and chooses the rule again for another goal or number of sensors.
//!
//! The *detector* is the centre's small MLP from its score to the posterior of H1.

use super::{Centre, Expectation, Family, Group, PosteriorMap, System};
use crate::design::cuts::levels::best_rules;
use crate::design::training::detector::NeuralDetector;
use crate::engine::Cpu;
use crate::error::{Result, require};
use crate::math::goal::Goal;
use crate::math::weighted::{LnProbs, WeightedRule, apportion};
use crate::math::{Rate, Rates};
use crate::network::Network;
use crate::options::SENSORS;
use std::slice::from_mut;

/// Another prior moves an array's bias by at most this, so that its score stays within 32 bits.
const MAX_BIAS_SHIFT: f64 = 5e8;

impl System {
    /// Identical one-bit sensors that sent ones at these `rates` in training, and a threshold on the count.
    pub fn counting(group: Group, rates: Rates, threshold: u32, goal: Goal) -> Self {
        let posterior =
            PosteriorMap::Linear { posterior: goal.posterior(rates), greatest: group.count.into() };
        let threshold = threshold.into();
        let centre = Centre { tables: vec![vec![0, 1]], biases: vec![0], threshold, posterior };
        Self { groups: vec![group], centre, goal, family: Family::Count { rates } }
    }

    /// Groups whose symbols had the distributions `sent` in training, and a `rule` for their counts.
    pub fn weighted(
        mut groups: Vec<Group>,
        sent: Vec<Vec<LnProbs>>,
        rule: &WeightedRule,
        goal: Goal,
        shared: Option<Expectation>,
    ) -> Self {
        let mut tables = Vec::new();
        for (group, (count, weights)) in groups.iter_mut().zip(rule.weights.iter()) {
            group.count = count;
            tables.push(weights.iter().map(|&weight| weight as i32).collect());
        }
        let WeightedRule { threshold, nats_per_unit, neutral_sum, .. } = *rule;
        let posterior = PosteriorMap::Linear {
            posterior: rule.posterior(goal.ln_priors()),
            greatest: rule.greatest_sum() as f64,
        };
        let centre = Centre { tables, biases: vec![0], threshold, posterior };
        Self {
            groups,
            centre,
            goal,
            family: Family::Weighted { sent, nats_per_unit, neutral_sum, shared },
        }
    }

    /// Takes the posterior from a neural `detector`, if there is one, in place of the closed form.
    pub fn with_detector(mut self, detector: Option<&Network>) -> Self {
        if let (Some(network), &PosteriorMap::Linear { greatest, .. }) =
            (detector, &self.centre.posterior)
        {
            let detector = NeuralDetector::new(network.clone());
            self.centre.posterior = PosteriorMap::Detector { detector, greatest };
        }
        self
    }

    /// This system with the same quantizers and links, for another prior and `k` sensors. The new rule
    /// comes from what training measured.
    pub fn refitted(&self, prior: f64, k: u32) -> Result<Self> {
        let designed_for = self.sensors();
        let goal = Goal { prior, ..self.goal };
        if k == designed_for && goal == self.goal {
            return Ok(self.clone());
        }
        require!(
            k == designed_for || self.groups.len() == 1,
            "the design has {designed_for} sensors but {SENSORS} names {k}; name those of each kind in turn"
        );
        Ok(match &self.family {
            &Family::Count { rates } => {
                let group = Group { count: k, ..self.groups[0].clone() };
                Self::counting(group, rates, goal.rule(rates, k).threshold, goal)
            }
            Family::Weighted { sent, shared, .. } => {
                let engine = &mut Cpu::default();
                let counts = apportion(&self.counts(), k);
                let channels = Vec::from_iter(
                    self.groups.iter().map(|group| group.link.channel(group.levels)),
                );
                let conditions = self.expected_conditions(channels.clone());
                let mut deployment = self.deployment().expect("a weighted system has one");
                let mut detector = None;
                if let Some(conditions) = conditions {
                    conditions.set_rules(engine, &goal, from_mut(&mut deployment), &[counts])?;
                    detector = conditions.network(&deployment).posterior(engine, &goal)?;
                } else {
                    deployment.rule =
                        best_rules(engine, &goal, &[deployment.received(&counts, &channels)])?
                            .remove(0);
                }
                Self::weighted(
                    self.groups.clone(),
                    sent.clone(),
                    &deployment.rule,
                    goal,
                    shared.clone(),
                )
                .with_detector(detector.as_ref())
            }
            Family::Array { .. } => {
                Self { centre: self.shifted_centre(prior), goal, ..self.clone() }
            }
        })
    }

    /// An array's centre under another prior. Under a false-alarm limit the decisions stay and only the
    /// posterior moves. Otherwise the first bias moves, so that the decision follows the posterior.
    fn shifted_centre(&self, prior: f64) -> Centre {
        let mut centre = self.centre.clone();
        let nats = Rate::new(prior).logit() - Rate::new(self.goal.prior).logit();
        if let PosteriorMap::Calibrated(calibration) = &mut centre.posterior {
            if self.goal.false_alarm_limit.is_some() {
                calibration.offset += nats;
            } else {
                let shift = (nats / calibration.nats_per_unit).round();
                centre.biases[0] += shift.clamp(-MAX_BIAS_SHIFT, MAX_BIAS_SHIFT) as i32;
            }
        }
        centre
    }
}
