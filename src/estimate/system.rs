//! A network as it would be built: its sensors, and the rule at its centre.

use super::exact::errors_of_alarms;
use super::logit_distribution::LogitDistribution;
use super::method::Method;
use super::rate_estimate::RateEstimate;
use crate::design::{BitRule, NeuralDetector};
use crate::math::Rates;
use crate::math::count_rule::CountRule;
use crate::math::goal::{Errors, Goal};
use std::ops::Range;

/// Identical sensors.
pub struct SensorGroup<'a> {
    pub count: u32,
    /// On the source under test.
    pub logits: &'a LogitDistribution,
    pub bit: BitRule,
    /// Of that bit, before the link.
    pub estimate: RateEstimate,
}

/// Which counts of ones decide H1.
pub enum FusionRule {
    /// This one and all above.
    Threshold(u32),
    /// Those in these rising ranges. A neural detector need not keep to a threshold.
    Counts(Vec<Range<u32>>),
}

pub struct System<'a> {
    /// How it was found.
    pub method: Method,
    pub sensors: SensorGroup<'a>,
    pub fusion: FusionRule,
    /// What gives the posterior, where a neural detector does.
    pub detector: Option<Box<NeuralDetector>>,
}

impl FusionRule {
    pub fn of_detector(detector: &NeuralDetector, k: u32) -> Self {
        let alarms = detector.alarms(k);
        match alarms.first() {
            None => Self::Threshold(k + 1),
            Some(counts) if counts.end > k => Self::Threshold(counts.start),
            Some(_) => Self::Counts(alarms),
        }
    }

    /// The least count that decides H1.
    pub fn threshold(&self) -> u32 {
        match self {
            Self::Threshold(threshold) => *threshold,
            Self::Counts(alarms) => alarms[0].start,
        }
    }
}

impl System<'_> {
    /// Intervals and simulation need the rule to be a plain threshold.
    pub fn count_rule(&self) -> Option<CountRule> {
        let FusionRule::Threshold(threshold) = self.fusion else { return None };
        Some(CountRule { k: self.sensors.count, threshold })
    }

    /// On the host, if the sensors had these rates.
    pub fn errors(&self, goal: &Goal, rates: Rates) -> Errors {
        let k = self.sensors.count;
        match &self.fusion {
            &FusionRule::Threshold(threshold) => goal.errors(rates, CountRule { k, threshold }),
            FusionRule::Counts(alarms) => errors_of_alarms(goal, rates, k, alarms),
        }
    }
}
