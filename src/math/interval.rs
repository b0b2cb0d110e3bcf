//! Confidence intervals for a probability.

use super::binomial::rate_for_tail;
use super::rate::{Rate, Rates};

/// The normal quantile of a two-sided 95% interval.
pub const Z_95: f64 = 1.959_963_984_540_054;
/// The normal quantile of a one-sided 95% bound.
const Z_95_ONE_SIDED: f64 = 1.644_853_627;

/// The Clopper–Pearson 95% interval for the rate behind `ones` in `trials`. With no ones, or no
/// zeros, it is the one-sided 95% bound. A fractional count, as a dithered quantizer gives, is
/// rounded outwards.
pub fn clopper_pearson(ones: f64, trials: u32) -> [Rate; 2] {
    let fewest = ones.floor() as u32;
    let most = (ones.ceil() as u32).min(trials);
    let ln_risk = if most == 0 || fewest == trials { 0.05f64 } else { 0.025 }.ln();
    [
        rate_for_tail(trials, fewest, ln_risk),
        rate_for_tail(trials, trials - most, ln_risk).inverted(),
    ]
}

/// Wilson's one-sided 95% upper bound on a `rate` seen in `rows` trials, in closed form.
fn upper_bound(rate: Rate, rows: usize) -> Rate {
    let spread = Z_95_ONE_SIDED.powi(2) / rows as f64;
    let reach = (spread * (rate.one() * rate.zero() + spread / 4.0)).sqrt();
    Rate::new((rate.one() + spread / 2.0 + reach) / (1.0 + spread))
}

/// What is added to a counted γ0 before a rule is chosen.
#[derive(Clone, Copy, Debug)]
pub enum Margin {
    /// γ0 is taken as counted.
    None,
    /// γ0 is raised to its upper confidence bound, given the number of rows that it was counted on, so
    /// that a false-alarm limit is kept.
    UpperBound { rows: usize },
}

impl Margin {
    /// Adds the margin to γ0. If γ0 passes γ1 it takes γ1 along: the bit is then not known to tell
    /// anything, and must not seem to favour H0.
    pub fn applied_to(self, [h0, h1]: Rates) -> Rates {
        let Self::UpperBound { rows } = self else { return [h0, h1] };
        let h0 = upper_bound(h0, rows);
        [h0, if h1.logit() < h0.logit() { h0 } else { h1 }]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn no_event_gives_the_one_sided_bound() {
        let [low, high] = clopper_pearson(0.0, 10_000);
        assert_eq!(low.one(), 0.0);
        assert_close(high.one(), 2.9953e-4, 1e-8);
        assert_close(clopper_pearson(10_000.0, 10_000)[0].zero(), 2.9953e-4, 1e-8);
    }

    #[test]
    fn the_upper_bound_lies_1_645_of_its_own_deviations_above() {
        let bound = upper_bound(Rate::new(0.1), 200);
        let deviation = (bound.one() * bound.zero() / 200.0).sqrt();
        assert_close((bound.one() - 0.1) / deviation, 1.644_853_627, 1e-9);
    }

    #[test]
    fn matches_beta_quantiles() {
        let [low, high] = clopper_pearson(5.0, 20);
        assert_close(low.one(), 0.086_571_47, 1e-7);
        assert_close(high.one(), 0.491_045_87, 1e-7);
    }
}
