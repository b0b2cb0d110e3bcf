//! What a network minimises, over which link, and how often it then errs.
//!
//! The name `idle` stands for the received rate of ones under H0.

use super::binomial::{ln_at_least, ln_fewer_than};
use super::count_rule::{CountRule, Posterior};
use super::link::Link;
use super::log_domain::{LogProb, ln_add};
use super::rate::Rates;
use super::search::first_integer;
use crate::error::{Result, require};

/// How far ln Pfa may exceed the limit's logarithm. It admits a rate that equals the limit but for
/// rounding.
const LIMIT_SLACK: f64 = 1e-12;

/// What the network minimises, and the link that it does so over.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Goal {
    /// P(H1).
    pub prior: f64,
    pub link: Link,
    /// The limit on Pfa. With one the network minimises misses (Neyman–Pearson); without, the error
    /// (MAP).
    pub false_alarm_limit: Option<f64>,
}

impl Default for Goal {
    fn default() -> Self {
        Self { prior: 0.5, link: Link::PERFECT, false_alarm_limit: None }
    }
}

/// How often a network errs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Errors {
    /// The two kinds of error, weighed by the priors.
    pub total: LogProb,
    pub false_alarm: LogProb,
    pub miss: LogProb,
}

impl Goal {
    pub fn check(&self) -> Result<()> {
        let Self { prior, link, false_alarm_limit } = *self;
        require!(prior > 0.0 && prior < 1.0, "the prior is {prior}; give P(H1) between 0 and 1");
        link.check()?;
        if let Some(limit) = false_alarm_limit {
            require!(
                limit > 0.0 && limit < 1.0,
                "the false-alarm limit is {limit}; give a probability between 1e-308 and 1"
            );
        }
        Ok(())
    }

    /// ln P(H0) and ln P(H1).
    pub fn ln_priors(&self) -> [f64; 2] {
        [(-self.prior).ln_1p(), self.prior.ln()]
    }

    /// The rates that reach the centre when the sensors send `rates`.
    pub fn received(&self, rates: Rates) -> Rates {
        rates.map(|rate| self.link.received_rate(rate))
    }

    /// The centre's posterior when the sensors send `rates`.
    pub fn posterior(&self, rates: Rates) -> Posterior {
        Posterior::new(self.received(rates), self.ln_priors())
    }

    /// The best rule on the count of ones.
    pub fn rule(&self, rates: Rates, k: u32) -> CountRule {
        let threshold = match self.false_alarm_limit {
            None => self.posterior(rates).threshold(k),
            Some(limit) => {
                let idle = self.link.received_rate(rates[0]);
                first_integer(1, k + 1, |t| ln_at_least(k, t, idle) <= limit.ln() + LIMIT_SLACK)
            }
        };
        CountRule { k, threshold }
    }

    /// Weighs the two kinds of error by the prior.
    pub fn combine(&self, ln_false_alarm: f64, ln_miss: f64) -> Errors {
        let priors = self.ln_priors();
        Errors {
            total: LogProb(ln_add(priors[0] + ln_false_alarm, priors[1] + ln_miss)),
            false_alarm: LogProb(ln_false_alarm),
            miss: LogProb(ln_miss),
        }
    }

    /// The errors of one network, on the host. Batches go through the engine.
    pub fn errors(&self, rates: Rates, CountRule { k, threshold }: CountRule) -> Errors {
        let [h0, h1] = self.received(rates);
        self.combine(ln_at_least(k, threshold, h0), ln_fewer_than(k, threshold, h1))
    }

    /// The logarithm of the cost of `k` sensors with these rates, under the best rule.
    pub fn ln_least_cost(&self, rates: Rates, k: u32) -> f64 {
        self.cost(self.errors(rates, self.rule(rates, k))).ln()
    }

    /// The error that this goal minimises.
    pub fn cost(&self, errors: Errors) -> LogProb {
        if self.false_alarm_limit.is_some() { errors.miss } else { errors.total }
    }
}

#[cfg(test)]
mod tests;
