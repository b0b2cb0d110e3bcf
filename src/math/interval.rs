//! Confidence intervals for a probability.

use super::binomial::{ln_at_least, tail_slope};
use super::rate::{Rate, Rates};

/// The normal quantile of a two-sided 95% interval.
pub const Z_95: f64 = 1.959_963_984_540_054;
/// The normal quantile of a one-sided 95% bound.
const Z_95_ONE_SIDED: f64 = 1.644_853_627;
/// The most steps that Newton's method takes towards one end of an interval.
const NEWTON_STEPS: u32 = 50;
/// Newton's method stops at a step shorter than this, in the rate's logit.
const NEWTON_TOLERANCE: f64 = 1e-9;

/// The Clopper–Pearson 95% interval for the rate behind `ones` in `trials`. With no ones, or no
/// zeros, it is the one-sided 95% bound. A fractional count, as a dithered quantizer gives, is
/// rounded outwards.
pub fn clopper_pearson(ones: f64, trials: u32) -> [Rate; 2] {
    let fewest = ones.floor() as u32;
    let most = (ones.ceil() as u32).min(trials);
    let ln_risk = if most == 0 || fewest == trials { 0.05f64 } else { 0.025 }.ln();
    [lower_bound(fewest, trials, ln_risk), lower_bound(trials - most, trials, ln_risk).inverted()]
}

/// The rate at which `ones` or more have the log probability `ln_risk`. That log probability is concave
/// in the rate's logit, so Newton's method closes in from below.
fn lower_bound(ones: u32, trials: u32, ln_risk: f64) -> Rate {
    if ones == 0 {
        return Rate::new(0.0);
    }
    let mut logit = Rate::new((f64::from(ones) - 0.5) / f64::from(trials)).logit();
    for _ in 0..NEWTON_STEPS {
        let rate = Rate::from_logit(logit);
        let ln_tail = ln_at_least(trials, ones, rate);
        let step = (ln_risk - ln_tail) / tail_slope(trials, ones, rate, ln_tail);
        logit += step;
        if step.abs() < NEWTON_TOLERANCE {
            break;
        }
    }
    Rate::from_logit(logit)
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
