//! The distribution of a sensor's symbols on the source under test, and how well it is known.

use super::logit_distribution::LogitDistribution;
use super::rate_estimate::BitCount;
use crate::design::BitRule;
use crate::math::channel::Channel;
use crate::math::interval::clopper_pearson;
use crate::math::weighted::LnProbs;
use crate::math::weighted::symbols::between_cuts;

/// One end of an error's interval.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum End {
    Best,
    Worst,
}

/// The distribution of one kind's symbols: exact on a model, and counted on a recording.
pub struct SymbolEstimate {
    /// The distribution before the link.
    pub sent: Vec<LnProbs>,
    /// On a recording, the readings above each cut.
    counts: Option<Vec<[BitCount; 2]>>,
}

impl SymbolEstimate {
    pub fn new(logits: &LogitDistribution, cuts: &[f64]) -> Self {
        let each = Vec::from_iter(cuts.iter().map(|&cut| logits.rates(BitRule::Cut(cut))));
        Self {
            sent: between_cuts(each.iter().map(|cut| cut.rates)).to_vec(),
            counts: each.iter().map(|cut| cut.counts).collect(),
        }
    }

    /// The distribution at one end of the 95% intervals. With the symbols in order of the weight that they
    /// bring, false alarms rise and misses fall with the probability of each upper set, so the ends of
    /// those probabilities' intervals bound both. Each hypothesis's counts are divided by its entry of
    /// `design_effects`.
    pub fn at(
        &self,
        end: End,
        link: &Channel,
        weights: &[u32],
        design_effects: [f64; 2],
    ) -> Vec<LnProbs> {
        let Some(above_cuts) = &self.counts else { return self.sent.clone() };
        let observations = above_cuts[0].map(|count| count.observations as f64);
        let at_least = |symbol: usize, h: usize| match symbol.checked_sub(1) {
            None => observations[h],
            Some(cut) => above_cuts.get(cut).map_or(0.0, |count| count[h].ones),
        };
        let mean_weight = |symbol: usize| -> f64 {
            (0..link.words())
                .map(|word| link.ln_transition(symbol, word).exp() * f64::from(weights[word]))
                .sum()
        };
        let mut order = Vec::from_iter(0..self.sent.len());
        order.sort_by(|&a, &b| mean_weight(a).total_cmp(&mean_weight(b)));
        let mut above = observations;
        let mut bounds = Vec::new();
        for &symbol in &order[..order.len() - 1] {
            bounds.push([0, 1].map(|h| {
                above[h] -= at_least(symbol, h) - at_least(symbol + 1, h);
                let worth = (observations[h] / design_effects[h]).ceil();
                clopper_pearson((above[h] * (worth / observations[h])).min(worth), worth as u32)
                    [usize::from((end == End::Worst) == (h == 0))]
            }));
        }
        let mut pmf = self.sent.clone();
        order.into_iter().zip(between_cuts(bounds)).for_each(|(symbol, ln)| pmf[symbol] = ln);
        pmf
    }
}
