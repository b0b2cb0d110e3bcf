//! Regret, the measure of when training on a stratified sample may stop: how much more a logit's best
//! cuts cost than those of the likelihood ratio, which are optimal. The ratio is estimated from the
//! sample's observations and weights.

use super::learner::Learner;
use crate::design::cuts::roc::Roc;
use crate::design::cuts::search::CutSearch;
use crate::math::goal::Goal;

/// The numbers of sensors that are checked beside the one trained for. Their best cuts lie far apart.
const OTHER_SIZES: [u32; 7] = [1, 2, 3, 8, 30, 100, 1000];
/// A gap in the logarithm of a cost counts as a share of that logarithm's size, or of this if it is
/// more.
const MIN_LN_SCALE: f64 = 40.0;

/// Measures the regret of one learner's MLPs.
pub struct Regret {
    goal: Goal,
    /// The number of sensors that is trained for, then the `OTHER_SIZES`.
    sizes: Vec<u32>,
    /// For each size, the logarithm of the cost of the likelihood ratio's best cut.
    ln_least_costs: Vec<f64>,
}

impl Regret {
    /// Training stops at this regret, which is 0.1% of an error or 0.0025% of its logarithm.
    pub const NEGLIGIBLE: f64 = 1e-3 / MIN_LN_SCALE;

    pub fn new(learner: &Learner) -> Self {
        let histogram = learner.sample.histogram.as_ref().expect("the sample is stratified");
        let ratio = histogram.ln_likelihood_ratio();
        let roc = Roc::smooth(ratio, &[], histogram.clone(), histogram.logit_error());
        let sizes: Vec<_> = [learner.k].into_iter().chain(OTHER_SIZES).collect();
        Self { goal: learner.goal, ln_least_costs: ln_costs(&roc, &learner.goal, &sizes), sizes }
    }

    /// The regret of the logit with this ROC: its gap at the size that is trained for, plus its worst
    /// gap at any other.
    pub fn of(&self, roc: &Roc) -> f64 {
        let costs = ln_costs(roc, &self.goal, &self.sizes).into_iter().zip(&self.ln_least_costs);
        let mut gaps = costs.map(|(cost, least)| (cost - least) / least.abs().max(MIN_LN_SCALE));
        gaps.next().expect("the trained size is first") + gaps.fold(0.0, f64::max)
    }
}

/// The logarithm of the cost of the best cut, for each number of sensors in `sizes`.
fn ln_costs(roc: &Roc, goal: &Goal, sizes: &[u32]) -> Vec<f64> {
    let search = CutSearch::new(roc, goal);
    sizes.iter().map(|&k| search.tune_alone(k).ln_cost(goal)).collect()
}
