//! Schemes of identical one-bit sensors, whose centre counts. This is the binomial fast path.
//!
//! The *detector* is the centre's small MLP from the fraction of ones among the K bits to the posterior
//! of H1.

use super::Bound;
use crate::design::baselines::one_bit;
use crate::design::{
    BitRule, CutSearch, NeuralDetector, Roc, System, TrainedDetector, TrainedRule, Tuning,
};
use crate::estimate::exact::errors_of_alarms;
use crate::estimate::logit_distribution::LogitDistribution;
use crate::estimate::method::Method;
use crate::estimate::rate_estimate::{RateBounds, RateEstimate};
use crate::math::Rates;
use crate::math::count_rule::CountRule;
use crate::math::goal::{Errors, Goal};
use std::ops::Range;

/// Identical one-bit sensors, and a rule on their count.
pub struct OneBit<'a> {
    pub method: Method,
    goal: Goal,
    /// The distribution of the sensors' logit on the source under test.
    pub logits: &'a LogitDistribution,
    choice: BitChoice<'a>,
    detector: DetectorRole<'a>,
}

/// How the quantizer and the rule are chosen for each K.
enum BitChoice<'a> {
    Fixed(FixedQuantizer),
    /// The cut that is best for that K.
    BestCut(CutSearch<'a>),
    /// The cut that is best for one sensor alone, and a majority vote.
    Majority(Tuning),
    /// The cut that is best for one sensor alone, and the best rule for it.
    LocalCut(Tuning),
    /// The cut that would be best if the count were Gaussian.
    GaussianApprox(&'a Roc),
}

/// A quantizer that is the same at every K, so that its rates are measured once.
struct FixedQuantizer {
    bit: BitRule,
    estimate: RateEstimate,
    bounds: Option<RateBounds>,
    rule: TrainedRule,
}

/// What a neural detector does in a scheme.
enum DetectorRole<'a> {
    Absent,
    /// A design's detector gives the posterior at the design's `k`, while the threshold decides.
    Reports {
        k: u32,
        detector: &'a NeuralDetector,
    },
    /// The detector is fitted to each K, and decides in place of the threshold.
    Decides(TrainedDetector),
}

/// A one-bit scheme at one number of sensors, on the source under test.
pub struct CountInstance<'a> {
    pub scheme: &'a OneBit<'a>,
    pub bit: BitRule,
    /// The rates of that bit, before the link.
    pub estimate: RateEstimate,
    /// The number of sensors, and the least count that decides H1.
    pub lowest_alarm: CountRule,
    /// The rising ranges of counts that decide H1, where a neural detector keeps to no threshold.
    alarm_ranges: Option<Vec<Range<u32>>>,
    /// The neural detector that gives the posterior, if one does.
    pub detector: Option<Box<NeuralDetector>>,
}

impl<'a> OneBit<'a> {
    /// A system that counts, whose sensors sent ones at these `rates` in training, under any goal. Its rule
    /// follows the goal, but for the faults and losses of the link.
    pub fn of_system(
        method: Method,
        system: &'a System,
        rates: Rates,
        logits: &'a LogitDistribution,
        goal: Goal,
    ) -> Self {
        let k = system.sensors();
        let stored = CountRule { k, threshold: system.centre.threshold as u32 };
        let expected = Goal { link: system.goal.link.with_flip(goal.link.flip()), ..goal };
        let stored = (expected == system.goal).then_some(stored);
        let rule = TrainedRule { goal: expected, rates, stored };
        let bit = system.groups[0].quantizer.bit_rule();
        let mut scheme = Self { goal, ..Self::fixed(method, logits, bit, rule) };
        if let Some(detector) = system.centre.detector() {
            scheme.detector = DetectorRole::Reports { k, detector };
        }
        scheme
    }

    /// A scheme that sends the same bit at every K.
    pub fn fixed(
        method: Method,
        logits: &'a LogitDistribution,
        bit: BitRule,
        rule: TrainedRule,
    ) -> Self {
        let estimate = logits.rates(bit);
        let choice =
            BitChoice::Fixed(FixedQuantizer { bit, estimate, bounds: estimate.bounds(), rule });
        Self { method, goal: rule.goal, logits, choice, detector: DetectorRole::Absent }
    }

    /// A scheme whose cut the method chooses on `roc`. The cut is then tested on `logits`.
    pub fn cutting(
        method: Method,
        roc: &'a Roc,
        logits: &'a LogitDistribution,
        goal: &Goal,
    ) -> Self {
        let choice = match method {
            Method::Majority => BitChoice::Majority(one_bit::majority(roc, goal.prior, 1)),
            Method::ChairVarshney => BitChoice::LocalCut(one_bit::majority(roc, goal.prior, 1)),
            Method::GaussianApprox => BitChoice::GaussianApprox(roc),
            _ => BitChoice::BestCut(CutSearch::new(roc, goal)),
        };
        Self { method, goal: *goal, logits, choice, detector: DetectorRole::Absent }
    }

    /// Lets a neural detector decide in place of the threshold.
    pub fn decide_by(&mut self, detector: TrainedDetector) {
        self.detector = DetectorRole::Decides(detector);
    }

    /// Whether each K has a cut of its own.
    pub fn cuts_anew(&self) -> bool {
        matches!(self.choice, BitChoice::BestCut(_) | BitChoice::GaussianApprox(_))
    }

    pub fn instance(&self, k: u32) -> CountInstance<'_> {
        let tuning = match &self.choice {
            BitChoice::Fixed(FixedQuantizer { bit, estimate, rule, .. }) => {
                return self.with_centre(*bit, *estimate, rule.for_sensors(k), rule.rates);
            }
            BitChoice::BestCut(search) => match self.method.fixed_rule(k) {
                Some(rule) => search.for_rule(rule),
                None => search.tune(k),
            },
            BitChoice::Majority(alone) => Tuning { rule: CountRule::majority(k), ..*alone },
            BitChoice::LocalCut(alone) => Tuning { rule: self.goal.rule(alone.rates, k), ..*alone },
            BitChoice::GaussianApprox(roc) => one_bit::gaussian_approximation(roc, &self.goal, k),
        };
        let bit = BitRule::Cut(tuning.cut);
        self.with_centre(bit, self.logits.rates(bit), tuning.rule, tuning.rates)
    }

    fn with_centre(
        &self,
        bit: BitRule,
        estimate: RateEstimate,
        mut rule: CountRule,
        training_rates: Rates,
    ) -> CountInstance<'_> {
        let mut alarm_ranges = None;
        let detector = match &self.detector {
            &DetectorRole::Reports { k, detector } if k == rule.k => Some(detector.clone().into()),
            DetectorRole::Reports { .. } | DetectorRole::Absent => None,
            DetectorRole::Decides(trained) => {
                let detector = trained.for_network(self.goal.posterior(training_rates), rule.k);
                let alarms = detector.alarms(rule.k);
                rule.threshold = alarms.first().map_or(rule.k + 1, |counts| counts.start);
                // If the first range of alarms reaches K, the detector keeps to a threshold.
                alarm_ranges =
                    alarms.first().is_some_and(|counts| counts.end <= rule.k).then_some(alarms);
                Some(detector.into())
            }
        };
        CountInstance { scheme: self, bit, estimate, lowest_alarm: rule, alarm_ranges, detector }
    }

    pub(super) fn ln_cost(&self, k: u32, bound: Bound) -> f64 {
        let instance = self.instance(k);
        let bounds = match &self.choice {
            _ if bound == Bound::Estimate || instance.count_rule().is_none() => None,
            BitChoice::Fixed(fixed) => fixed.bounds,
            _ => instance.estimate.bounds(),
        };
        let rates = bounds.map_or(instance.estimate.rates, |bounds| bounds.worst);
        self.goal.cost(instance.errors(rates)).ln()
    }
}

impl CountInstance<'_> {
    /// The rule, if it is a plain threshold, as intervals and simulation need.
    pub fn count_rule(&self) -> Option<CountRule> {
        self.alarm_ranges.is_none().then_some(self.lowest_alarm)
    }

    /// The errors if the sensors had these rates, summed on the host.
    pub fn errors(&self, rates: Rates) -> Errors {
        match &self.alarm_ranges {
            None => self.scheme.goal.errors(rates, self.lowest_alarm),
            Some(alarms) => errors_of_alarms(&self.scheme.goal, rates, self.lowest_alarm.k, alarms),
        }
    }
}
