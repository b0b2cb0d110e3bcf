//! How each method gets from a number of sensors to a system.

use super::logit_distribution::LogitDistribution;
use super::method::Method;
use super::rate_estimate::{RateBounds, RateEstimate};
use super::sizing::Trend;
use super::system::{FusionRule, SensorGroup, System};
use super::weighted::Weighted;
use crate::design::baselines::centralized::Centralized;
use crate::design::baselines::one_bit;
use crate::design::{
    BitRule, CountDesign, CutSearch, NeuralDetector, Quantizer, Roc, TrainedDetector, TrainedRule,
    Tuning,
};
use crate::engine::Engine;
use crate::error::Result;
use crate::math::Rates;
use crate::math::count_rule::CountRule;
use crate::math::goal::Goal;

pub enum Scheme<'a> {
    OneBit(Box<OneBit<'a>>),
    Weighted(Box<Weighted<'a>>),
    /// No quantizer: the centre sees every reading.
    Centralized(Centralized),
}

/// Identical one-bit sensors, and a rule on their count.
pub struct OneBit<'a> {
    method: Method,
    goal: Goal,
    pub logits: &'a LogitDistribution,
    choice: Choice<'a>,
    detector: DetectorRole,
}

/// How the quantizer and the rule are chosen for each K.
enum Choice<'a> {
    Fixed(FixedQuantizer),
    BestCut(CutSearch<'a>),
    /// One sensor's own best cut.
    Majority(Tuning),
    /// The same, with the best rule.
    OwnCut(Tuning),
    GaussianApprox(&'a Roc),
}

/// One that is the same at every K, and so is measured once.
struct FixedQuantizer {
    bit: BitRule,
    estimate: RateEstimate,
    bounds: Option<RateBounds>,
    rule: TrainedRule,
}

enum DetectorRole {
    Absent,
    /// A design's, which gives the posterior at the design's K while the threshold decides.
    Reports {
        k: u32,
        detector: NeuralDetector,
    },
    Decides(TrainedDetector),
}

/// Which figure of a recording's interval.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Bound {
    Estimate,
    UpperEnd,
}

impl<'a> OneBit<'a> {
    /// A saved design's quantizer, under any goal.
    pub fn of_design(
        design: &CountDesign,
        quantizer: Quantizer,
        logits: &'a LogitDistribution,
        goal: &Goal,
    ) -> Self {
        let detector =
            DetectorRole::Reports { k: design.settings.k, detector: design.detector(quantizer) };
        let fixed = Self::fixed(
            quantizer.into(),
            logits,
            design.bit_rule(quantizer),
            design.rule(quantizer, goal),
        );
        Self { detector, ..fixed }
    }

    /// The same bit at every K.
    pub fn fixed(
        method: Method,
        logits: &'a LogitDistribution,
        bit: BitRule,
        rule: TrainedRule,
    ) -> Self {
        let estimate = logits.rates(bit);
        let choice =
            Choice::Fixed(FixedQuantizer { bit, estimate, bounds: estimate.bounds(), rule });
        Self { method, goal: rule.goal, logits, choice, detector: DetectorRole::Absent }
    }

    /// A cut that the method chooses on `roc`, and that is then tested on `logits`.
    pub fn cutting(
        method: Method,
        roc: &'a Roc,
        logits: &'a LogitDistribution,
        goal: &Goal,
    ) -> Self {
        let choice = match method {
            Method::Majority => Choice::Majority(one_bit::majority(roc, goal.prior, 1)),
            Method::ChairVarshney => Choice::OwnCut(one_bit::majority(roc, goal.prior, 1)),
            Method::GaussianApprox => Choice::GaussianApprox(roc),
            _ => Choice::BestCut(CutSearch::new(roc, goal)),
        };
        Self { method, goal: *goal, logits, choice, detector: DetectorRole::Absent }
    }

    /// Lets a neural detector decide in place of the threshold.
    pub fn decide_by(&mut self, detector: TrainedDetector) {
        self.detector = DetectorRole::Decides(detector);
    }

    pub fn system(&self, k: u32) -> System<'a> {
        let tuning = match &self.choice {
            Choice::Fixed(fixed) => {
                let sensors = SensorGroup {
                    count: k,
                    logits: self.logits,
                    bit: fixed.bit,
                    estimate: fixed.estimate,
                };
                return self.with_centre(sensors, fixed.rule.for_sensors(k), fixed.rule.rates);
            }
            Choice::BestCut(search) => match self.method.fixed_rule(k) {
                Some(rule) => search.for_rule(rule),
                None => search.tune(k),
            },
            Choice::Majority(alone) => Tuning { rule: CountRule::majority(k), ..*alone },
            Choice::OwnCut(alone) => Tuning { rule: self.goal.rule(alone.rates, k), ..*alone },
            Choice::GaussianApprox(roc) => one_bit::gaussian_approximation(roc, &self.goal, k),
        };
        let bit = BitRule::Cut(tuning.cut);
        let sensors =
            SensorGroup { count: k, logits: self.logits, bit, estimate: self.logits.rates(bit) };
        self.with_centre(sensors, tuning.rule, tuning.rates)
    }

    fn with_centre(
        &self,
        sensors: SensorGroup<'a>,
        rule: CountRule,
        training_rates: Rates,
    ) -> System<'a> {
        let mut system = System {
            method: self.method,
            sensors,
            fusion: FusionRule::Threshold(rule.threshold),
            detector: None,
        };
        match &self.detector {
            DetectorRole::Reports { k, detector } if *k == rule.k => {
                system.detector = Some(detector.clone().into());
            }
            DetectorRole::Decides(trained) => {
                let detector = trained.for_network(self.goal.posterior(training_rates), rule.k);
                system.fusion = FusionRule::of_detector(&detector, rule.k);
                system.detector = Some(detector.into());
            }
            DetectorRole::Reports { .. } | DetectorRole::Absent => {}
        }
        system
    }

    fn ln_cost(&self, k: u32, bound: Bound) -> f64 {
        let system = self.system(k);
        let estimate = system.sensors.estimate;
        let bounds = match &self.choice {
            _ if bound == Bound::Estimate || system.count_rule().is_none() => None,
            Choice::Fixed(fixed) => fixed.bounds,
            _ => estimate.bounds(),
        };
        let rates = bounds.map_or(estimate.rates, |bounds| bounds.worst);
        self.goal.cost(system.errors(&self.goal, rates)).ln()
    }
}

impl<'a> From<OneBit<'a>> for Scheme<'a> {
    fn from(scheme: OneBit<'a>) -> Self {
        Self::OneBit(scheme.into())
    }
}

impl<'a> Scheme<'a> {
    pub fn method(&self) -> Method {
        match self {
            Self::OneBit(scheme) => scheme.method,
            Self::Weighted(scheme) => scheme.method,
            Self::Centralized(_) => Method::Centralized,
        }
    }

    pub fn trend(&self) -> Trend {
        match self {
            Self::Weighted(_) => Trend::Weighted,
            _ if self.method().is_optimum() => Trend::Falling,
            _ => Trend::Uneven,
        }
    }

    /// Whether its figures come from counting, and so have intervals.
    pub fn is_counted(&self) -> bool {
        match self {
            Self::OneBit(scheme) => scheme.logits.is_counted(),
            Self::Weighted(scheme) => scheme.is_counted(),
            Self::Centralized(_) => false,
        }
    }

    /// Whether each K has cuts of its own.
    pub fn cuts_anew(&self) -> bool {
        match self {
            Self::OneBit(scheme) => {
                matches!(scheme.choice, Choice::BestCut(_) | Choice::GaussianApprox(_))
            }
            Self::Weighted(scheme) => scheme.cuts_anew(),
            Self::Centralized(_) => false,
        }
    }

    pub fn one_bit(&self) -> Option<&OneBit<'a>> {
        let Self::OneBit(scheme) = self else { return None };
        Some(scheme)
    }

    /// The logarithm of the goal's cost with `k` sensors.
    pub fn ln_cost(
        &self,
        engine: &mut dyn Engine,
        goal: &Goal,
        k: u32,
        bound: Bound,
    ) -> Result<f64> {
        match self {
            Self::OneBit(scheme) => Ok(scheme.ln_cost(k, bound)),
            Self::Weighted(scheme) => scheme.ln_cost(engine, k, bound),
            Self::Centralized(centre) => Ok(goal.cost(centre.errors(goal, k)).ln()),
        }
    }
}
