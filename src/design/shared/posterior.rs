//! The centre's posterior where the sensors share a state.
//!
//! The formula for independent sensors would be far too sure. So the sums are divided into bins, and the
//! posterior's logit runs straight between the likelihood ratios of the bins.

use super::average::Scorer;
use super::network::{Outcome, SharedNetwork};
use super::threshold::Thresholds;
use crate::engine::Engine;
use crate::error::Result;
use crate::math::Rate;
use crate::math::goal::Goal;
use crate::math::log_domain::ln_complement;
use crate::math::rate::finite_ratio;
use crate::network::Network;

/// The bins on each side of the threshold. They widen with the square of their distance from it.
const BINS_PER_SIDE: u64 = 12;

/// The probability of an alarm under a `hypothesis`, from whichever decision is the rarer.
fn alarm_rate(scorer: &mut Scorer, network: &mut SharedNetwork, hypothesis: usize) -> Rate {
    let mut outcome = [Outcome::FALSE_ALARM, Outcome::MISS][hypothesis];
    let mut ln_prob = scorer.ln_prob(network, outcome);
    if ln_prob > 0.5f64.ln() {
        outcome.is_alarm = !outcome.is_alarm;
        ln_prob = scorer.ln_prob(network, outcome);
    }
    let rate = Rate { ln_one: ln_prob, ln_zero: ln_complement(ln_prob) };
    if outcome.is_alarm { rate } else { rate.inverted() }
}

impl SharedNetwork<'_> {
    /// An MLP from the sum, as a share of the greatest sum, to the logit of P(H1). There is none if the sum
    /// takes fewer than two values.
    pub fn posterior(&self, engine: &mut dyn Engine, goal: &Goal) -> Result<Option<Network>> {
        let thresholds = Thresholds::of(&self.rule);
        let own = thresholds.rank_of(self.rule.threshold);
        let mut ranks = Vec::new();
        for bin in 0..=BINS_PER_SIDE {
            let reach = |span: u64| ((span * bin * bin) / BINS_PER_SIDE.pow(2)).max(bin).min(span);
            ranks.extend([own - reach(own), own + reach(thresholds.last - own)]);
        }
        ranks.sort_unstable();
        ranks.dedup();
        let alarms = Scorer::each(engine, self.state, goal, &ranks, |scorer, &rank| {
            let mut network = self.clone();
            network.rule.threshold = thresholds.at(rank);
            [0, 1].map(|hypothesis| alarm_rate(scorer, &mut network, hypothesis))
        })?;
        let [ln_h0, ln_h1] = goal.ln_priors();
        let greatest = self.rule.greatest_sum() as f64;
        let knots = ranks.windows(2).zip(alarms.windows(2)).filter_map(|(ranks, alarms)| {
            let [ln_under_h0, ln_under_h1] =
                [0, 1].map(|h| alarms[0][h].ln_excess_over(alarms[1][h]));
            let middle = 0.5 * (thresholds.at(ranks[0]) + thresholds.at(ranks[1] - 1)) as f64;
            let logit = finite_ratio(ln_under_h1 - ln_under_h0) + ln_h1 - ln_h0;
            (!logit.is_nan()).then_some((middle / greatest, logit))
        });
        let knots = Vec::from_iter(knots);
        (knots.len() > 1).then(|| Network::through(&knots)).transpose()
    }
}
