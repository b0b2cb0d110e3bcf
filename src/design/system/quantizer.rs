//! The sensor's side of a system: from a reading to a statistic, and from the statistic to a symbol.

use crate::design::encoder::Encoder;
use crate::design::quantizer::BitRule;
use crate::math::random::Generator;

/// How a sensor turns its reading into a symbol.
#[derive(Clone, Debug)]
pub enum SensorQuantizer {
    /// Comparisons on a scalar reading. One that exceeds n of the rising `edges` gives `symbols[n]`.
    Edges { edges: Vec<f64>, symbols: Vec<u8> },
    /// The symbol is the number of the rising `cuts` that the encoder's logit exceeds.
    Cuts { encoder: Encoder, cuts: Vec<f64> },
    /// The symbol is a random bit, which is 1 with the probability σ(logit).
    Dither { encoder: Encoder },
}

impl SensorQuantizer {
    /// The MLP that computes the logit, if the quantizer has one.
    pub fn encoder(&self) -> Option<&Encoder> {
        match self {
            Self::Edges { .. } => None,
            Self::Cuts { encoder, .. } | Self::Dither { encoder } => Some(encoder),
        }
    }

    /// The rising values of the statistic at which the symbol changes. A dithered bit has none.
    pub fn cuts(&self) -> &[f64] {
        match self {
            Self::Edges { edges: cuts, .. } | Self::Cuts { cuts, .. } => cuts,
            Self::Dither { .. } => &[],
        }
    }

    /// The rule of a one-bit quantizer on its statistic.
    pub fn bit_rule(&self) -> BitRule {
        self.cuts().first().map_or(BitRule::Dither, |&cut| BitRule::Cut(cut))
    }

    /// The one number that the symbol depends on: the encoder's logit, or else the reading itself.
    pub fn statistic(&self, reading: &[f64]) -> f64 {
        self.encoder().map_or(reading[0], |encoder| encoder.logit(reading))
    }

    /// The symbol for a statistic, of a quantizer that does not dither.
    pub fn symbol(&self, statistic: f64) -> u32 {
        let exceeded = self.cuts().partition_point(|&cut| statistic > cut);
        match self {
            Self::Edges { symbols, .. } => symbols[exceeded].into(),
            _ => exceeded as u32,
        }
    }

    /// The symbol for a statistic, of any quantizer. Only a dithered one takes a random number.
    pub fn draw(&self, statistic: f64, rng: &mut Generator) -> u32 {
        match self {
            Self::Dither { .. } => BitRule::Dither.draw(statistic, rng).into(),
            _ => self.symbol(statistic),
        }
    }
}
