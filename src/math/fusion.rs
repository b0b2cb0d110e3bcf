//! The counting rule and the loss: everything between the sensors' rates and the network's error.

use super::binomial::{ln_at_least, ln_fewer_than, tail_slope};
use super::log_domain::{LogProb, ln_add};
use super::rate::{Rate, Rates};
use super::search::first_integer;
use crate::error::{Result, require};

/// The largest network. Counts up to it are exact in the kernels' f32.
pub const MAX_SENSORS: u32 = 10_000_000;

pub fn check_sensors(k: u32) -> Result<()> {
    require!((1..=MAX_SENSORS).contains(&k), "K is {k}; give 1 to {MAX_SENSORS} sensors");
    Ok(())
}

/// What the network minimises, and the link that it does so over.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Goal {
    /// P(H1).
    pub prior: f64,
    /// The chance that the link inverts a bit.
    pub flip: f64,
    /// With a limit the network minimises misses (Neyman–Pearson); without, the error (MAP).
    pub false_alarm_limit: Option<f64>,
}

impl Default for Goal {
    fn default() -> Self {
        Self { prior: 0.5, flip: 0.0, false_alarm_limit: None }
    }
}

/// Decide H1 when at least `threshold` of `k` bits are ones. k + 1 means never.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CountRule {
    pub k: u32,
    pub threshold: u32,
}

impl CountRule {
    /// More than half of the bits.
    pub fn majority(k: u32) -> Self {
        Self { k, threshold: k / 2 + 1 }
    }

    /// Whether it decides the same whatever the count.
    pub fn is_blind(&self) -> bool {
        !(1..=self.k).contains(&self.threshold)
    }
}

/// How often a network errs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Errors {
    pub total: LogProb,
    pub false_alarm: LogProb,
    pub miss: LogProb,
}

/// The training loss and its derivatives by the logits of the sensors' two rates.
#[derive(Clone, Copy, Debug)]
pub struct Loss {
    pub ln_value: f64,
    pub slopes: [f64; 2],
}

/// The true posterior's logit, which is linear in the count of ones.
#[derive(Clone, Copy, Debug)]
pub struct Posterior {
    ln_prior_odds: f64,
    per_one: f64,
    per_zero: f64,
}

impl Posterior {
    /// For chances of a one that lie well inside 0 and 1, and so need not be kept as logarithms.
    pub fn of_gammas([p0, p1]: [f64; 2], ln_priors: [f64; 2]) -> Self {
        Self {
            ln_prior_odds: ln_priors[1] - ln_priors[0],
            per_one: (p1 / p0).ln(),
            per_zero: ((1.0 - p1) / (1.0 - p0)).ln(),
        }
    }

    pub fn logit(self, k: f64, ones: f64) -> f64 {
        // A bit that never occurs has an infinite weight, and 0 · ∞ must count as 0.
        let evidence = |bits: f64, weight: f64| if bits == 0.0 { 0.0 } else { bits * weight };
        self.ln_prior_odds + evidence(ones, self.per_one) + evidence(k - ones, self.per_zero)
    }

    pub fn slope(self) -> f64 {
        self.per_one - self.per_zero
    }

    /// The least count whose posterior favours H1. A tie goes to H1, as in the paper.
    #[inline]
    pub fn threshold(self, k: u32) -> u32 {
        let n = f64::from(k);
        let slope = self.slope();
        if slope > 0.0 && slope.is_finite() {
            // The slack keeps a tie on the same side whichever way the logarithms rounded.
            let balance = -(self.ln_prior_odds + n * self.per_zero) * slope.recip();
            ((balance + (1.0 - 1e-7)) as u32).min(k + 1)
        } else if slope == f64::INFINITY {
            first_integer(0, k + 1, |ones| self.logit(n, f64::from(ones)) >= 0.0)
        } else if self.ln_prior_odds >= 0.0 {
            0
        } else {
            k + 1
        }
    }
}

/// Whether zeros, rather than ones, favour H1.
pub fn is_reversed(rates: Rates) -> bool {
    rates[0].logit() > rates[1].logit()
}

impl Goal {
    pub fn check(&self) -> Result<()> {
        let Self { prior, flip, false_alarm_limit } = *self;
        require!(prior > 0.0 && prior < 1.0, "the prior is {prior}; give P(H1) between 0 and 1");
        require!(
            (0.0..0.5).contains(&flip),
            "the flip probability is {flip}; give 0 or more, and less than 0.5"
        );
        if let Some(limit) = false_alarm_limit {
            require!(
                limit > 0.0 && limit < 1.0,
                "the false-alarm limit is {limit}; give a probability between 1e-308 and 1"
            );
        }
        Ok(())
    }

    pub fn ln_priors(&self) -> [f64; 2] {
        [(-self.prior).ln_1p(), self.prior.ln()]
    }

    /// The rates that reach the centre when the sensors send `rates`.
    pub fn received(&self, rates: Rates) -> Rates {
        rates.map(|rate| rate.through_link(self.flip))
    }

    pub fn posterior(&self, rates: Rates) -> Posterior {
        let [h0, h1] = self.received(rates);
        let priors = self.ln_priors();
        Posterior {
            ln_prior_odds: priors[1] - priors[0],
            per_one: h1.ln_one - h0.ln_one,
            per_zero: h1.ln_zero - h0.ln_zero,
        }
    }

    /// The best rule on the count of ones.
    pub fn rule(&self, rates: Rates, k: u32) -> CountRule {
        let threshold = match self.false_alarm_limit {
            None => self.posterior(rates).threshold(k),
            Some(limit) => {
                let idle = rates[0].through_link(self.flip);
                // The slack admits a false-alarm rate that equals the limit but for rounding.
                first_integer(1, k + 1, |t| ln_at_least(k, t, idle) <= limit.ln() + 1e-12)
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

    /// The error that this goal minimises.
    pub fn cost(&self, errors: Errors) -> LogProb {
        if self.false_alarm_limit.is_some() { errors.miss } else { errors.total }
    }

    /// The logarithm of the cost under the best rule, and its gradient.
    pub fn loss(&self, rates: Rates, k: u32) -> Loss {
        if is_reversed(rates) {
            let loss = self.loss(rates.map(Rate::inverted), k);
            return Loss { slopes: loss.slopes.map(|slope| -slope), ..loss };
        }
        let rule = match self.false_alarm_limit {
            None => self.rule(rates, k),
            Some(limit) => self.rule_nearest_limit(rates, k, limit),
        };
        let errors = self.errors(rates, rule);
        let Some(limit) = self.false_alarm_limit else {
            return Loss { ln_value: errors.total.ln(), slopes: self.slopes(rates, rule, errors) };
        };
        let [rise, fall] = self.tail_slopes(rates, rule, errors);
        // The misses that it would cost to meet the limit by shifting both logits alike.
        let price = fall / rise.max(1e-9);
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
    fn tail_slopes(
        &self,
        rates: Rates,
        CountRule { k, threshold }: CountRule,
        errors: Errors,
    ) -> [f64; 2] {
        let [h0, h1] = self.received(rates);
        [
            tail_slope(k, threshold, h0, errors.false_alarm.ln()),
            tail_slope(k, k + 1 - threshold, h1.inverted(), errors.miss.ln()),
        ]
    }

    /// Turns derivatives by the logits of the received rates into ones by those of the sent `rates`.
    fn sent_slopes(&self, rates: Rates, slopes: [f64; 2]) -> [f64; 2] {
        if self.flip == 0.0 {
            return slopes;
        }
        let spread = |rate: Rate| rate.ln_one + rate.ln_zero;
        let shrink = |rate: Rate| (spread(rate) - spread(rate.through_link(self.flip))).exp();
        [0, 1].map(|h| slopes[h] * (1.0 - 2.0 * self.flip) * shrink(rates[h]))
    }

    fn rule_nearest_limit(&self, rates: Rates, k: u32, limit: f64) -> CountRule {
        let idle = rates[0].through_link(self.flip);
        let distance = |t: u32| (ln_at_least(k, t, idle) - limit.ln()).abs();
        let within = self.rule(rates, k).threshold;
        let beyond = (within - 1).max(1);
        let nearer = within <= k && distance(within) < distance(beyond);
        CountRule { k, threshold: if nearer { within } else { beyond } }
    }
}

#[cfg(test)]
mod tests;
