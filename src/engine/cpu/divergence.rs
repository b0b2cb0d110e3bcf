//! Twin of `divergence.wgsl`, in plain f64.

use crate::engine::{CountRun, Pair};
use crate::math::binomial::ln_mass;
use crate::math::logs::{ln_complement, ln_sigmoid, ln_sum, sigmoid};

pub fn divergence(pair: &Pair, run: &CountRun) -> f64 {
    ln_sum((0..run.count).map(|step| {
        let along = |first: f32, slope: f32| f64::from(first) + f64::from(slope) * f64::from(step);
        let (truth, gap) = (along(run.truth, run.truth_slope), along(run.gap, run.gap_slope));
        let (h, gap) = if truth < 0.0 { (1, gap) } else { (0, -gap) };
        let ln_joint = pair.ln_priors[h] + ln_mass(run.k, run.first + step, pair.rates[h]);
        ln_joint + ln_relative_divergence(-truth.abs(), gap)
    }))
}

/// ln(1 + x) / x.
fn ln_ratio(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { x.ln_1p() / x }
}

/// ln(KL / p), where p = σ(truth) ≤ 1/2.
fn ln_relative_divergence(truth: f64, gap: f64) -> f64 {
    let (p, logit) = (sigmoid(truth), truth + gap);
    if gap.abs() < 1e-5 {
        (0.5 * (1.0 - p) * gap * gap).ln()
    } else if gap < 30.0 {
        (gap.exp_m1() * ln_ratio(p * gap.exp_m1()) - gap).ln()
    } else {
        let ln_softplus = if logit > 0.0 {
            (-ln_sigmoid(-logit)).ln()
        } else {
            logit + ln_ratio(logit.exp()).ln()
        };
        let ln_first = ln_softplus - ln_sigmoid(truth);
        ln_first + ln_complement((gap + ln_ratio(truth.exp()) / (1.0 - p)).ln() - ln_first)
    }
}
