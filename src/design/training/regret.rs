//! How much a logit's cuts lose, over sizes of network, by not ordering the readings as their
//! likelihood ratio does. The ratio is the sample's own, from its observations and weights.

use crate::design::cuts::roc::Roc;
use crate::design::cuts::search::CutSearch;
use crate::math::goal::Goal;
use crate::source::Histogram;
use std::sync::Arc;

/// Their best cuts lie far apart.
const OTHER_SIZES: [u32; 7] = [1, 2, 3, 8, 30, 100, 1000];
/// A gap in the logarithm of a cost counts as a share of that logarithm, or of this if it is more.
const SHALLOW: f64 = 40.0;

pub struct Regret {
    goal: Goal,
    /// The size that is trained for, then the others.
    sizes: Vec<u32>,
    ln_least_costs: Vec<f64>,
}

impl Regret {
    /// 0.1% of an error, or 0.0025% of its logarithm.
    pub const NEGLIGIBLE: f64 = 1e-3 / SHALLOW;

    pub fn new(histogram: &Arc<Histogram>, goal: Goal, k: u32) -> Self {
        let ratio = histogram.ln_likelihood_ratio();
        let roc = Roc::smooth(ratio, &[], histogram.clone(), histogram.logit_error());
        let sizes: Vec<_> = [k].into_iter().chain(OTHER_SIZES).collect();
        Self { goal, ln_least_costs: ln_costs(&roc, &goal, &sizes), sizes }
    }

    /// The loss at the size that is trained for, plus the worst at any other.
    pub fn of(&self, roc: &Roc) -> f64 {
        let ln_costs = ln_costs(roc, &self.goal, &self.sizes);
        let gap = |size: usize| {
            let least = self.ln_least_costs[size];
            (ln_costs[size] - least) / least.abs().max(SHALLOW)
        };
        gap(0) + (1..self.sizes.len()).map(gap).fold(0.0, f64::max)
    }
}

fn ln_costs(roc: &Roc, goal: &Goal, sizes: &[u32]) -> Vec<f64> {
    let tuner = CutSearch::new(roc, goal);
    sizes.iter().map(|&k| tuner.tune_alone(k).ln_cost(goal)).collect()
}
