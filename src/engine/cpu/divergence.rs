//! Twin of `divergence.wgsl`, in plain f64.

use crate::engine::{CountRun, Pair};
use crate::math::divergence::CountLogits;
use crate::math::logs::ln_sum;

pub fn divergence(pair: &Pair, run: &CountRun) -> f64 {
    ln_sum((0..run.count).map(|step| {
        let along = |first: f32, slope: f32| f64::from(first) + f64::from(slope) * f64::from(step);
        let logits = CountLogits {
            k: run.k,
            ones: run.first + step,
            truth: along(run.truth, run.truth_slope),
            gap: along(run.gap, run.gap_slope),
        };
        logits.ln_divergence(pair.rates, pair.ln_priors)
    }))
}
