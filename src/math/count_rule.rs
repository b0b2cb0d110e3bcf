//! The fusion centre's rule for identical bits: a threshold on their count, and the posterior that
//! determines it.

use super::rate::Rates;
use super::search::first_integer;
use crate::error::{Result, require};

/// The largest network. Counts up to it are exact in the kernels' f32.
pub const MAX_SENSORS: u32 = 10_000_000;

/// A count that is this near to the point where the posterior is even counts as a tie.
const TIE_SLACK: f64 = 1e-7;
/// The weight of a bit, in nats, beyond which a tie is measured in nats rather than in counts. A bit
/// weighs that much if one hypothesis all but rules it out, and `TIE_SLACK` of a count could then
/// outweigh the prior.
const STEEP_SLOPE: f64 = 1e3;

pub fn check_sensors(k: u32) -> Result<()> {
    require!((1..=MAX_SENSORS).contains(&k), "K is {k}; give 1 to {MAX_SENSORS} sensors");
    Ok(())
}

/// Decide H1 when at least `threshold` of `k` bits are ones. k + 1 means never.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CountRule {
    pub k: u32,
    pub threshold: u32,
}

impl CountRule {
    /// The rule that decides H1 when more than half of the bits are ones.
    pub fn majority(k: u32) -> Self {
        Self { k, threshold: k / 2 + 1 }
    }

    /// Whether the rule decides the same whatever the count.
    pub fn is_blind(&self) -> bool {
        !(1..=self.k).contains(&self.threshold)
    }
}

/// The true posterior's logit, which is linear in the count of ones.
#[derive(Clone, Copy, Debug)]
pub struct Posterior {
    ln_prior_odds: f64,
    /// The log likelihood ratio of a received one.
    per_one: f64,
    /// The log likelihood ratio of a received zero.
    per_zero: f64,
}

impl Posterior {
    /// The posterior given the `rates` that reach the centre.
    pub fn new([h0, h1]: Rates, ln_priors: [f64; 2]) -> Self {
        Self {
            ln_prior_odds: ln_priors[1] - ln_priors[0],
            per_one: h1.ln_one - h0.ln_one,
            per_zero: h1.ln_zero - h0.ln_zero,
        }
    }

    /// The posterior with this logit at a count of 0, and this rise for each one.
    pub fn linear(at_zero: f64, per_one: f64) -> Self {
        Self { ln_prior_odds: at_zero, per_one, per_zero: 0.0 }
    }

    /// The log odds of H1, given `ones` among `k` bits.
    pub fn logit(self, k: f64, ones: f64) -> f64 {
        // A bit that never occurs has an infinite weight, and 0 · ∞ must count as 0.
        let evidence = |bits: f64, weight: f64| if bits == 0.0 { 0.0 } else { bits * weight };
        self.ln_prior_odds + evidence(ones, self.per_one) + evidence(k - ones, self.per_zero)
    }

    /// The rise of the logit when a zero turns into a one.
    pub fn slope(self) -> f64 {
        self.per_one - self.per_zero
    }

    /// The least count whose posterior favours H1. A tie goes to H1, as in the paper.
    #[inline]
    pub fn threshold(self, k: u32) -> u32 {
        let n = f64::from(k);
        let slope = self.slope();
        if slope > 0.0 && slope <= STEEP_SLOPE {
            // The slack keeps a tie on the same side whichever way the logarithms rounded.
            let balance = -(self.ln_prior_odds + n * self.per_zero) * slope.recip();
            ((balance + (1.0 - TIE_SLACK)) as u32).min(k + 1)
        } else if slope > STEEP_SLOPE {
            first_integer(0, k + 1, |ones| {
                self.logit(n, f64::from(ones)) >= -TIE_SLACK * STEEP_SLOPE
            })
        } else if self.ln_prior_odds >= 0.0 {
            0
        } else {
            k + 1
        }
    }
}

/// Whether zeros, rather than ones, favour H1.
pub fn is_reversed(rates: Rates) -> bool {
    rates[0].logit() > rates[1].logit()
}
