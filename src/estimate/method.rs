//! The ways to a network that results compare.

use crate::design::Quantizer;
use serde::{Deserialize, Serialize};

/// How a row's quantizer and rule were found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// The probabilistic network, as trained at one K
    Learned,
    /// The same network with a hard cut chosen for each K
    #[default]
    Tuned,
    /// The best identical quantizer, from the model's likelihood ratio
    Optimal,
    /// Each sensor's own MAP decision, then a vote
    Majority,
    /// The cut that would be best if the count were Gaussian
    GaussianApprox,
    /// No quantization
    Centralized,
}

impl Method {
    /// As the `method` column and `--methods` write it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Learned => "learned",
            Self::Tuned => "tuned",
            Self::Optimal => "optimal",
            Self::Majority => "majority",
            Self::GaussianApprox => "gaussian-approx",
            Self::Centralized => "centralized",
        }
    }

    pub(crate) fn is_trained(self) -> bool {
        matches!(self, Self::Learned | Self::Tuned)
    }

    /// Whether it is the best of its kind, which only a model's densities can show.
    pub(crate) fn is_optimum(self) -> bool {
        matches!(self, Self::Optimal | Self::Centralized)
    }

    /// The place of the method that speaks for a list of them: `tuned`, or else the first.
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
