//! A detector's KL divergence from the true posterior, one count at a time.
//!
//! The *detector* is the centre's small MLP from the fraction of ones among the K bits to the posterior
//! of H1.

use super::Rates;
use super::binomial::ln_mass;
use super::log_domain::{ln_complement, ln_sigmoid, sigmoid};

/// Below this gap between the logits, the divergence is taken from its quadratic term alone.
const SMALL_GAP: f64 = 1e-5;
/// From this gap on, the divergence is worked out in logarithms, since e^gap may overflow.
const LARGE_GAP: f64 = 30.0;

/// The logits of the true posterior and of a detector, at one count of ones among `k`.
pub struct CountLogits {
    pub k: u32,
    pub ones: u32,
    /// The logit of the true posterior.
    pub truth: f64,
    /// The detector's logit less the true one.
    pub gap: f64,
}

impl CountLogits {
    /// The logarithm of the divergence at this count times the count's probability, given the rates
    /// that reach the centre.
    pub fn ln_divergence(&self, rates: Rates, ln_priors: [f64; 2]) -> f64 {
        // Working from the less likely hypothesis keeps the digits of a posterior near 0 or 1.
        let unlikely = usize::from(self.truth < 0.0);
        let gap = if self.truth < 0.0 { self.gap } else { -self.gap };
        let ln_joint = ln_priors[unlikely] + ln_mass(self.k, self.ones, rates[unlikely]);
        ln_joint + ln_relative_divergence(-self.truth.abs(), gap)
    }
}

/// ln(1 + x) / x.
fn ln_1p_over_x(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { x.ln_1p() / x }
}

/// ln(KL / p), where p = σ(truth) ≤ 1/2, and KL is the divergence of Bernoulli(p) from
/// Bernoulli(σ(truth + gap)).
fn ln_relative_divergence(truth: f64, gap: f64) -> f64 {
    let p = sigmoid(truth);
    let logit = truth + gap;
    if gap.abs() < SMALL_GAP {
        (0.5 * (1.0 - p) * gap * gap).ln()
    } else if gap < LARGE_GAP {
        (gap.exp_m1() * ln_1p_over_x(p * gap.exp_m1()) - gap).ln()
    } else {
        let ln_softplus = if logit > 0.0 {
            (-ln_sigmoid(-logit)).ln()
        } else {
            logit + ln_1p_over_x(logit.exp()).ln()
        };
        let ln_first = ln_softplus - ln_sigmoid(truth);
        ln_first + ln_complement((gap + ln_1p_over_x(truth.exp()) / (1.0 - p)).ln() - ln_first)
    }
}
