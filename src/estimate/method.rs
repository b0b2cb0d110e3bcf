//! The methods that results compare. Each is a way to choose the sensors' quantizers and the centre's
//! rule.

use crate::design::Quantizer;
use crate::error::{Error, Result, require};
use crate::math::count_rule::{CountRule, MAX_SENSORS};
use serde::{Deserialize, Serialize};
use std::fmt;
use std::str::FromStr;

/// How a row's quantizer and rule were found. It is shown and parsed as `--methods` writes it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
#[non_exhaustive]
pub enum Method {
    /// The MLP as trained at one K, which sends a one with the probability σ(logit).
    Learned,
    /// The trained MLP with a hard cut through its logit, chosen for each K.
    #[default]
    Tuned,
    /// The best identical quantizer, from the model's likelihood ratio. With levels or kinds of sensor
    /// it is the best that was found, and not proven optimal.
    Optimal,
    /// Each sensor's own MAP decision, then a vote.
    Majority,
    /// The cut that would be best if the count were Gaussian.
    GaussianApprox,
    /// No quantization.
    Centralized,
    /// Each sensor's own best cut, and the best rule for those: Chair and Varshney's weights.
    ChairVarshney,
    /// A single one decides H1, with the best cut for that rule.
    Or,
    /// Only K ones decide H1, with the best cut for that rule.
    And,
    /// At least this many ones decide H1, so fewer sensors never do.
    Votes(u32),
    /// No quantizer: the centre adds the readings, or for the variance model their squares.
    Sum,
}

/// The name of each method that takes no number.
const NAMES: [(&str, Method); 10] = [
    ("learned", Method::Learned),
    ("tuned", Method::Tuned),
    ("optimal", Method::Optimal),
    ("majority", Method::Majority),
    ("gaussian-approx", Method::GaussianApprox),
    ("centralized", Method::Centralized),
    ("chair-varshney", Method::ChairVarshney),
    ("or", Method::Or),
    ("and", Method::And),
    ("sum", Method::Sum),
];

impl Method {
    /// Checks that the method suits the `largest` K that it will meet.
    pub(crate) fn check(self, largest: u32) -> Result<()> {
        let Self::Votes(votes) = self else { return Ok(()) };
        require!(votes > 0, "votes:0 always decides H1; give N of 1 or more");
        require!(
            votes <= largest,
            "{self} needs more ones than there are sensors, as K is at most {largest}; lower N or raise K"
        );
        Ok(())
    }

    /// The rule of a method that does not choose one.
    pub(crate) fn fixed_rule(self, k: u32) -> Option<CountRule> {
        let threshold = match self {
            Self::Or => 1,
            Self::And => k,
            Self::Votes(votes) => votes.min(k + 1),
            _ => return None,
        };
        Some(CountRule { k, threshold })
    }

    pub(crate) fn has_fixed_rule(self) -> bool {
        self.fixed_rule(1).is_some()
    }

    /// Whether it also applies to several levels and to sensors that differ.
    pub(crate) fn suits_weights(self) -> bool {
        self.is_trained() || self.needs_densities() || self == Self::ChairVarshney
    }

    pub(crate) fn is_trained(self) -> bool {
        matches!(self, Self::Learned | Self::Tuned)
    }

    /// Whether the centre sees the readings themselves.
    pub(crate) fn is_unquantized(self) -> bool {
        matches!(self, Self::Centralized | Self::Sum)
    }

    /// Whether only a model's densities can give its figures.
    pub(crate) fn needs_densities(self) -> bool {
        self == Self::Optimal || self.is_unquantized()
    }

    /// The index of the method that speaks for a list of them: `tuned`, or else the first.
    pub(crate) fn lead(methods: impl IntoIterator<Item = Self>) -> usize {
        methods.into_iter().position(|method| method == Self::Tuned).unwrap_or(0)
    }
}

impl From<Quantizer> for Method {
    fn from(quantizer: Quantizer) -> Self {
        match quantizer {
            Quantizer::Learned => Self::Learned,
            Quantizer::Tuned => Self::Tuned,
        }
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.trim().to_ascii_lowercase();
        let votes = name.strip_prefix("votes:").and_then(|n| n.parse().ok()).map(Self::Votes);
        let method = NAMES.iter().find(|(known, _)| *known == name).map(|entry| entry.1).or(votes);
        let method = method.ok_or_else(|| {
            let names = NAMES.map(|entry| entry.0).join(", ");
            Error::input(format!("{text:?} is not one of {names}, votes:N"))
        })?;
        method.check(MAX_SENSORS).map(|()| method)
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Votes(votes) => write!(f, "votes:{votes}"),
            _ => NAMES.iter().filter(|entry| entry.1 == *self).try_for_each(|e| f.write_str(e.0)),
        }
    }
}

impl From<Method> for String {
    fn from(method: Method) -> Self {
        method.to_string()
    }
}

impl TryFrom<String> for Method {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}
