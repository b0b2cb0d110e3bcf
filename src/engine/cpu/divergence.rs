//! Twin of `divergence.wgsl`, in plain f64.
//!
//! The *detector* is the centre's small MLP from the fraction of ones among the K bits to the posterior
//! of H1.

use crate::engine::{DivergenceJob, Hypotheses};
use crate::math::divergence::CountLogits;
use crate::math::log_domain::ln_sum;

/// The logarithm of the job's part of the detector's mean KL divergence.
pub fn divergence(pair: &Hypotheses, job: &DivergenceJob) -> f64 {
    ln_sum((0..job.count).map(|step| {
        let along = |first: f32, slope: f32| f64::from(first) + f64::from(slope) * f64::from(step);
        let logits = CountLogits {
            k: job.k,
            ones: job.first + step,
            truth: along(job.truth, job.truth_slope),
            gap: along(job.gap, job.gap_slope),
        };
        logits.ln_divergence(pair.rates, pair.ln_priors)
    }))
}
