//! How a logit becomes a bit, and which count rule goes with it.

use crate::math::Rates;
use crate::math::count_rule::CountRule;
use crate::math::goal::Goal;
use crate::math::log_domain::sigmoid;
use crate::math::random::Generator;
use rand::RngExt;

/// Which of a design's two quantizers to use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Quantizer {
    /// The bit is 1 where the logit exceeds a cut
    #[default]
    Tuned,
    /// The bit is 1 with the network's probability
    Learned,
}

/// How a one-bit sensor turns its logit into the bit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum BitRule {
    /// A one where the logit exceeds this.
    Cut(f64),
    /// A one with probability σ(logit).
    Dither,
}

impl BitRule {
    /// The probability of sending a one.
    pub fn probability(self, logit: f64) -> f64 {
        match self {
            Self::Cut(cut) => f64::from(logit > cut),
            Self::Dither => sigmoid(logit),
        }
    }

    pub fn draw(self, logit: f64, rng: &mut Generator) -> bool {
        rng.random::<f64>() < self.probability(logit)
    }
}

/// The centre's rule at any K, from a quantizer's rates in training and never from the source under
/// test.
#[derive(Clone, Copy, Debug)]
pub struct TrainedRule {
    pub goal: Goal,
    pub rates: Rates,
    /// A saved design's rule. At the K that it was made for, it is used in place of a rule that is
    /// chosen anew.
    pub stored: Option<CountRule>,
}

impl TrainedRule {
    pub fn for_sensors(&self, k: u32) -> CountRule {
        self.stored.filter(|rule| rule.k == k).unwrap_or_else(|| self.goal.rule(self.rates, k))
    }
}
