//! The map from a reading to an MLP input.

use serde::{Deserialize, Serialize};

/// The interquartile range of a normal distribution, in standard deviations. Fitting a scaling divides
/// by it to estimate the readings' deviation from their quartiles.
const NORMAL_IQR: f64 = 1.35;
/// Where inputs are not squashed, an MLP's knots are looked for within ± this.
const UNSQUASHED_BOUND: f64 = 1e6;

/// The map from a reading x to an MLP's input: v = (x − centre) / scale, and then
/// v / (1 + squash · |v|). The squash bounds heavy tails, keeps their order and needs no libm.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scaling {
    pub centre: f64,
    pub scale: f64,
    pub squash: f64,
}

impl Scaling {
    /// The scaling that leaves a reading as it is.
    pub const IDENTITY: Self = Self { centre: 0.0, scale: 1.0, squash: 0.0 };
    /// The squash of a fitted scaling, which keeps inputs within ±4.
    const SQUASH: f64 = 0.25;
    /// The bound on a scaled reading. It keeps unsquashed inputs, and what the MLP makes of them, finite
    /// in f32.
    pub const REACH: f64 = 1e15;

    /// Centres between the two hypotheses' medians and scales by their spread, given each one's
    /// quartiles. Where most readings are equal, the scale is what `spread` gives for the centre.
    pub fn from_quartiles([h0, h1]: [[f64; 3]; 2], spread: impl FnOnce(f64) -> f64) -> Self {
        let half_gap = |low: f64, high: f64| 0.5 * high - 0.5 * low;
        let usable = |scale: f64| scale > 0.0 && scale.is_finite();
        let centre = 0.5 * h0[1] + 0.5 * h1[1];
        let deviation = half_gap(h0[0], h0[2]) / NORMAL_IQR + half_gap(h1[0], h1[2]) / NORMAL_IQR;
        let mut scale = deviation.max(half_gap(h0[1], h1[1]).abs());
        if !usable(scale) {
            scale = spread(centre);
        }
        Self { centre, scale: if usable(scale) { scale } else { 1.0 }, squash: Self::SQUASH }
    }

    pub fn apply(self, x: f64) -> f64 {
        let v = ((x - self.centre) / self.scale).clamp(-Self::REACH, Self::REACH);
        v / (1.0 + self.squash * v.abs())
    }

    /// The reading that gives `input`; infinite at and beyond the squash's bound.
    pub fn invert(self, input: f64) -> f64 {
        self.centre + self.scale * input / (1.0 - self.squash * input.abs()).max(0.0)
    }

    /// The bound on the size of an input, or `UNSQUASHED_BOUND` where there is no squash.
    pub fn bound(self) -> f64 {
        self.squash.recip().min(UNSQUASHED_BOUND)
    }
}
