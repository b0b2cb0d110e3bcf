//! The cut and the threshold of identical one-bit sensors that are best on average over a shared state.
//!
//! Each threshold has its own best cut, so the search is one over thresholds around one over cuts. A
//! *location* is a cut's coordinate along the ROC: minus the mean of the logits of its two rates. A
//! threshold's *share* is the logit of the fraction of ones that it asks for.

use super::average::Scorer;
use super::network::SharedNetwork;
use super::response::Readings;
use super::threshold::COST_TOLERANCE;
use crate::design::cuts::levels::{Curve, Deployment};
use crate::design::cuts::roc::{Basis, OperatingPoint};
use crate::math::channel::Channel;
use crate::math::count_rule::CountRule;
use crate::math::goal::Goal;
use crate::math::log_domain::sigmoid;
use crate::math::nearby::Start;
use crate::math::weighted::WeightedRule;
use crate::math::weighted::symbols::between_cuts;
use crate::source::SharedState;

/// The thresholds that a full search tries before it closes in.
const SCANNED_THRESHOLDS: u32 = 13;
/// A cut under a limit is placed to within this many nats of the false-alarm rate.
const LIMIT_TOLERANCE: f64 = 2e-4;
/// The cost that is given to a threshold at which no cut keeps the limit. It exceeds every true cost.
const OUT_OF_REACH: f64 = 1.0;

/// One kind's ROC, readings and link.
pub struct BitSearch<'a> {
    pub state: &'a SharedState,
    pub curve: &'a Curve<'a>,
    pub readings: &'a Readings,
    /// The link of one bit, alone in its list.
    pub channel: &'a [Channel],
    pub goal: Goal,
}

/// A rule with its best cut.
#[derive(Clone, Copy)]
pub struct BitDesign {
    pub rule: CountRule,
    location: f64,
    ln_cost: f64,
}

fn share(CountRule { k, threshold }: CountRule) -> f64 {
    let ones = f64::from(threshold.clamp(1, k)) - 0.5;
    (ones / (f64::from(k) - ones)).ln()
}

fn threshold_of(k: u32, share: f64) -> u32 {
    ((f64::from(k) * sigmoid(share) + 0.5).round() as u32).clamp(1, k)
}

impl BitSearch<'_> {
    fn point(&self, location: f64) -> OperatingPoint {
        let roc = self.curve.roc;
        let position = self.curve.position(location);
        let position =
            if let Basis::Counted { .. } = roc.basis { position.round() } else { position };
        if self.goal.false_alarm_limit.is_some() {
            roc.cautiously(position)
        } else {
            roc.exactly(position)
        }
    }

    fn network(&self, location: f64, rule: CountRule) -> SharedNetwork<'_> {
        let mut point = self.point(location);
        if matches!(self.readings, Readings::Unknown) && self.goal.false_alarm_limit.is_none() {
            // The smooth curve keeps the search from fitting the counting noise.
            point.rates = self.curve.cut(location).rates;
        }
        SharedNetwork {
            state: self.state,
            responses: vec![self.readings.response(&[point.cut], &between_cuts([point.rates]))],
            channels: self.channel,
            rule: WeightedRule::counting(rule, self.channel[0].outputs()),
        }
    }

    pub fn deployment(&self, BitDesign { rule, location, .. }: BitDesign) -> Deployment {
        Deployment::counting(self.point(location), rule)
    }

    /// The best cut for a `rule`. It is sought from that of a `near` design, if there is one.
    pub fn for_rule(
        &self,
        scorer: &mut Scorer,
        rule: CountRule,
        near: Option<BitDesign>,
    ) -> BitDesign {
        let ends = self.curve.ends();
        let start = Start {
            guess: near.map_or(0.0, |near| near.location + share(near.rule)) - share(rule),
            step: if near.is_some() { 0.02 } else { 0.2 } + 0.3 / f64::from(rule.k).sqrt(),
            ends,
        };
        let Some(limit) = self.goal.false_alarm_limit else {
            let cost = |location| scorer.ln_cost(&mut self.network(location, rule));
            let best = start.minimum(false, 0.3 * COST_TOLERANCE, cost);
            return BitDesign { rule, location: best.point, ln_cost: best.value };
        };
        let location = start.root(LIMIT_TOLERANCE, |location| {
            scorer.excess(&mut self.network(location, rule), limit)
        });
        let mut network = self.network(location, rule);
        let excess = if location == ends[1] { scorer.excess(&mut network, limit) } else { 0.0 };
        let ln_cost =
            if excess > 0.0 { OUT_OF_REACH + excess } else { scorer.ln_cost(&mut network) };
        BitDesign { rule, location, ln_cost }
    }

    /// The best design for `k` sensors among thresholds of every size.
    pub fn in_full(&self, scorer: &mut Scorer, k: u32) -> BitDesign {
        let reach = share(CountRule { k, threshold: k });
        let step = 2.0 * reach / f64::from(SCANNED_THRESHOLDS - 1);
        let shares = (0..SCANNED_THRESHOLDS).map(|index| step * f64::from(index) - reach);
        let mut thresholds = Vec::from_iter(shares.map(|share| threshold_of(k, share)));
        thresholds.dedup();
        let each = thresholds
            .into_iter()
            .map(|threshold| self.for_rule(scorer, CountRule { k, threshold }, None));
        let best = each.reduce(|best, next| if next.ln_cost < best.ln_cost { next } else { best });
        self.around(scorer, k, best.expect("a threshold was scanned"), 0.4 * step)
    }

    /// The best design for `k` sensors whose threshold has about the share of that of a design `near` it. The
    /// first thresholds that are tried lie `step` from it in share.
    pub fn around(&self, scorer: &mut Scorer, k: u32, near: BitDesign, step: f64) -> BitDesign {
        let guess = threshold_of(k, share(near.rule));
        let step = step * f64::from(guess) * f64::from(k + 1 - guess) / f64::from(k);
        let start = Start { guess: guess.into(), step, ends: [1.0, k.into()] };
        let mut best: Option<BitDesign> = None;
        start.minimum(true, COST_TOLERANCE, |threshold| {
            let rule = CountRule { k, threshold: threshold as u32 };
            let tried = if rule == near.rule {
                near
            } else {
                self.for_rule(scorer, rule, best.or(Some(near)))
            };
            best = Some(best.filter(|best| best.ln_cost <= tried.ln_cost).unwrap_or(tried));
            tried.ln_cost
        });
        best.expect("a threshold was tried")
    }

    /// A `design`, or else a rule that ignores the bits if that does better.
    pub fn or_blind(&self, design: BitDesign) -> BitDesign {
        let k = design.rule.k;
        let [ln_always, ln_never] = match self.goal.false_alarm_limit {
            Some(_) => [f64::INFINITY, 0.0],
            None => self.goal.ln_priors(),
        };
        let (threshold, ln_cost) =
            if ln_always < ln_never { (0, ln_always) } else { (k + 1, ln_never) };
        let blind = BitDesign { rule: CountRule { k, threshold }, ln_cost, ..design };
        if ln_cost < design.ln_cost { blind } else { design }
    }
}
