//! The paper's loss: the network's error under the best count rule, and its gradient by the
//! sensors' two rates.
//!
//! The name `idle` stands for the received rate of ones under H0.

use super::binomial::{ln_at_least, tail_slope};
use super::count_rule::{CountRule, is_reversed};
use super::goal::{Errors, Goal};
use super::link::Link;
use super::log_domain::LogProb;
use super::rate::{Rate, Rates};

/// A floor on the slope of ln Pfa, which keeps the Lagrange multiplier of the false-alarm limit finite.
const LEAST_RISE: f64 = 1e-9;

/// The training loss and its derivatives by the logits of the sensors' two rates.
#[derive(Clone, Copy, Debug)]
pub struct Loss {
    pub ln_value: f64,
    pub slopes: [f64; 2],
}

impl Goal {
    /// The logarithm of the cost under the best rule, and its gradient.
    pub fn loss(&self, rates: Rates, k: u32) -> Loss {
        if is_reversed(rates) {
            let loss = self.loss(rates.map(Rate::inverted), k);
            return Loss { slopes: loss.slopes.map(|slope| -slope), ..loss };
        }
        let Some(limit) = self.false_alarm_limit else {
            let rule = self.rule(rates, k);
            let errors = self.errors(rates, rule);
            return Loss { ln_value: errors.total.ln(), slopes: self.slopes(rates, rule, errors) };
        };
        let rule = self.rule_nearest_limit(rates, k, limit);
        let errors = self.errors(rates, rule);
        let [rise, fall] = self.tail_slopes(rates, rule, errors);
        // The Lagrange multiplier: the misses that it would cost to meet the limit by shifting both
        // logits alike.
        let price = fall / rise.max(LEAST_RISE);
        Loss {
            ln_value: errors.miss.ln() + price * (errors.false_alarm.ln() - limit.ln()),
            slopes: self.sent_slopes(rates, [price * rise, -fall]),
        }
    }

    /// The derivatives of ln Pe by the logits of the sent `rates`, given the `errors` of `rule`.
    pub fn slopes(&self, rates: Rates, rule: CountRule, errors: Errors) -> [f64; 2] {
        let [rise, fall] = self.tail_slopes(rates, rule, errors);
        let priors = self.ln_priors();
        let share = |h: usize, error: LogProb| (priors[h] + error.ln() - errors.total.ln()).exp();
        self.sent_slopes(
            rates,
            [share(0, errors.false_alarm) * rise, -share(1, errors.miss) * fall],
        )
    }

    /// How fast ln Pfa rises and ln Pmiss falls with the logits of the received rates.
    fn tail_slopes(&self, rates: Rates, rule: CountRule, errors: Errors) -> [f64; 2] {
        let CountRule { k, threshold } = rule;
        let [h0, h1] = self.received(rates);
        [
            tail_slope(k, threshold, h0, errors.false_alarm.ln()),
            tail_slope(k, k + 1 - threshold, h1.inverted(), errors.miss.ln()),
        ]
    }

    /// Turns derivatives by the logits of the received rates into derivatives by the logits of the sent
    /// `rates`.
    fn sent_slopes(&self, rates: Rates, slopes: [f64; 2]) -> [f64; 2] {
        if self.link == Link::PERFECT {
            return slopes;
        }
        let spread = |rate: Rate| rate.ln_one + rate.ln_zero;
        let shrink = |rate: Rate| (spread(rate) - spread(self.link.received_rate(rate))).exp();
        [0, 1].map(|h| slopes[h] * self.link.gain() * shrink(rates[h]))
    }

    /// The rule whose ln Pfa is nearest to the limit's logarithm, on either side of it.
    fn rule_nearest_limit(&self, rates: Rates, k: u32, limit: f64) -> CountRule {
        let idle = self.link.received_rate(rates[0]);
        let distance = |t: u32| (ln_at_least(k, t, idle) - limit.ln()).abs();
        let within = self.rule(rates, k).threshold;
        let beyond = (within - 1).max(1);
        let nearer = within <= k && distance(within) < distance(beyond);
        CountRule { k, threshold: if nearer { within } else { beyond } }
    }
}
