//! Binomial probabilities in f64, by Loader's saddle-point form.

use super::count_rule::CountRule;
use super::log_domain::{LogSum, ln_add, ln_complement};
use super::rate::{Rate, Rates};
use super::special::{LnFactorials, deviance, stirling_error};
use std::f64::consts::TAU;

/// An exact tail's series ends at the first term below this share of its sum.
const TAIL_TOLERANCE: f64 = 1e-14;
/// The series of `ln_rough_error` end once their terms have fallen to this share of their first.
const ROUGH_TOLERANCE: f64 = 1e-9;
/// The most steps that Newton's method takes towards the rate that has a given tail.
const NEWTON_STEPS: u32 = 50;
/// Newton's method stops at a step shorter than this, in the rate's logit.
const NEWTON_TOLERANCE: f64 = 1e-9;

/// ln P(count = `ones`) among `k` bits.
pub fn ln_mass(k: u32, ones: u32, rate: Rate) -> f64 {
    ln_scaled_mass(k, ones, Probabilities::of(rate), 1.0)
}

/// A rate together with its probabilities of a one and of a zero, which cost an exponential each.
#[derive(Clone, Copy)]
struct Probabilities {
    rate: Rate,
    one: f64,
    zero: f64,
}

impl Probabilities {
    fn of(rate: Rate) -> Self {
        Self { rate, one: rate.one(), zero: rate.zero() }
    }

    fn inverted(self) -> Self {
        Self { rate: self.rate.inverted(), one: self.zero, zero: self.one }
    }
}

/// The logarithm of `factor` times P(count = `ones`).
fn ln_scaled_mass(k: u32, ones: u32, bit: Probabilities, factor: f64) -> f64 {
    let n = f64::from(k);
    let x = f64::from(ones);
    if ones == 0 || ones == k {
        let ln_each = if ones == 0 { bit.rate.ln_zero } else { bit.rate.ln_one };
        return n * ln_each + factor.ln();
    }
    stirling_error(n) - stirling_error(x) - stirling_error(n - x)
        + (factor * (n / (TAU * x * (n - x))).sqrt()).ln()
        - deviance(x, n * bit.one, || (x / n).ln() - bit.rate.ln_one)
        - deviance(n - x, n * bit.zero, || ((n - x) / n).ln() - bit.rate.ln_zero)
}

/// ln P(count ≥ `threshold`). It sums only the terms that matter, about √k at most.
pub fn ln_at_least(k: u32, threshold: u32, rate: Rate) -> f64 {
    if threshold == 0 || threshold > k {
        return if threshold == 0 { 0.0 } else { f64::NEG_INFINITY };
    }
    let bit = Probabilities::of(rate);
    if f64::from(threshold) > f64::from(k) * bit.one {
        ln_falling_tail(k, threshold, bit)
    } else {
        ln_complement(ln_falling_tail(k, k + 1 - threshold, bit.inverted()))
    }
}

/// ln P(count < `threshold`), for a threshold of at most k + 1.
pub fn ln_fewer_than(k: u32, threshold: u32, rate: Rate) -> f64 {
    ln_at_least(k, k + 1 - threshold, rate.inverted())
}

/// The logarithm of a rule's error, for searches that compare many. It is good to 1e-7 up to 4,096
/// sensors and to 1e-5 beyond, and takes a third of the time of the two exact tails.
pub fn ln_rough_error(rule: CountRule, [h0, h1]: Rates, ln_priors: [f64; 2]) -> f64 {
    let CountRule { k, threshold } = rule;
    // A miss is a false alarm of the opposite bit.
    let rates = [h0, h1.inverted()];
    let firsts = [threshold, k + 1 - threshold];
    let odds = rates.map(|rate| rate.logit().exp());
    // The ratio of the probability of `ones` + 1 to that of `ones`.
    let ratio = |h: usize, ones: f64| odds[h] * (f64::from(k) - ones) / (ones + 1.0);
    let mut ones = firsts.map(f64::from);
    if rule.is_blind() || !(0..2).all(|h| ratio(h, ones[h]) < 1.0) {
        let ln_tail = |h: usize| ln_priors[h] + ln_at_least(k, firsts[h], rates[h]);
        return ln_add(ln_tail(0), ln_tail(1));
    }
    // Both tails fall from their first terms, and one loop sums them side by side.
    let mut terms = [1.0; 2];
    let mut sums = [1.0; 2];
    while terms[0] + terms[1] > ROUGH_TOLERANCE {
        for h in 0..2 {
            terms[h] *= ratio(h, ones[h]);
            sums[h] += terms[h];
            ones[h] += 1.0;
        }
    }
    let factorials = LnFactorials::get();
    let mut error = LogSum::default();
    for h in 0..2 {
        let [ones, zeros] = [firsts[h], k - firsts[h]];
        let ln_ways = factorials.of(k) - factorials.of(ones) - factorials.of(zeros);
        let ln_each = f64::from(ones) * rates[h].ln_one + f64::from(zeros) * rates[h].ln_zero;
        error.add(ln_priors[h] + ln_ways + ln_each, sums[h]);
    }
    error.ln()
}

/// d ln P(count ≥ `threshold`) / d logit γ, given that tail's logarithm.
pub fn tail_slope(k: u32, threshold: u32, rate: Rate, ln_tail: f64) -> f64 {
    if threshold == 0 || ln_tail == f64::NEG_INFINITY {
        return 0.0;
    }
    f64::from(threshold) * (rate.ln_zero + ln_mass(k, threshold, rate) - ln_tail).exp()
}

/// The rate at which ln P(count ≥ `threshold`) is `ln_tail`, or 0 for a threshold of 0. That logarithm is
/// concave in the rate's logit, so Newton's method closes in from below.
pub fn rate_for_tail(k: u32, threshold: u32, ln_tail: f64) -> Rate {
    if threshold == 0 {
        return Rate::new(0.0);
    }
    let mut logit = Rate::new((f64::from(threshold) - 0.5) / f64::from(k)).logit();
    for _ in 0..NEWTON_STEPS {
        let rate = Rate::from_logit(logit);
        let ln_found = ln_at_least(k, threshold, rate);
        let step = (ln_tail - ln_found) / tail_slope(k, threshold, rate, ln_found);
        logit += step;
        if step.abs() < NEWTON_TOLERANCE {
            break;
        }
    }
    Rate::from_logit(logit)
}

/// ln P(count ≥ `from`), where `from` lies above the mean, so that the terms only fall.
fn ln_falling_tail(k: u32, from: u32, bit: Probabilities) -> f64 {
    let odds = bit.one / bit.zero;
    let mut term = 1.0;
    let mut sum = 1.0;
    for count in from..k {
        term *= odds * f64::from(k - count) / f64::from(count + 1);
        sum += term;
        if term < TAIL_TOLERANCE * sum {
            break;
        }
    }
    ln_scaled_mass(k, from, bit, sum)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn deep_tail_does_not_underflow() {
        assert_close(ln_at_least(205, 200, Rate::new(0.01)), -899.3056, 1e-4);
    }

    #[test]
    fn the_rough_error_keeps_its_stated_precision() {
        let ln_priors = [0.7f64.ln(), 0.3f64.ln()];
        let pairs =
            [[0.499, 0.501], [0.1, 0.8], [1e-200, 1e-3], [0.0, 1.0], [0.9, 0.2], [1.0, 0.0]];
        for (k, tolerance) in [(1, 1e-7), (17, 1e-7), (4096, 1e-7), (10_000_000, 1e-5)] {
            for [h0, h1] in pairs.map(|pair| pair.map(Rate::new)) {
                for threshold in [0, 1, k / 3, k / 2, k / 2 + 1, k, k + 1] {
                    let exact = ln_add(
                        ln_priors[0] + ln_at_least(k, threshold, h0),
                        ln_priors[1] + ln_fewer_than(k, threshold, h1),
                    );
                    let rough = ln_rough_error(CountRule { k, threshold }, [h0, h1], ln_priors);
                    // Both may be −∞, whose difference is NaN.
                    let gap = if rough == exact { 0.0 } else { (rough - exact).abs() };
                    assert!(gap < tolerance, "{rough} against {exact}");
                }
            }
        }
    }

    #[test]
    fn tails_match_pascals_triangle() {
        let mut masses = vec![1.0];
        for k in 1..=40 {
            masses.push(0.0);
            for j in (0..masses.len()).rev() {
                masses[j] = 0.7 * masses[j] + if j > 0 { 0.3 * masses[j - 1] } else { 0.0 };
            }
            for t in 1..=k {
                let (below, above) = masses.split_at(t as usize);
                let ln = |part: &[f64]| part.iter().sum::<f64>().ln();
                assert_close(ln_at_least(k, t, Rate::new(0.3)), ln(above), 1e-11);
                assert_close(ln_fewer_than(k, t, Rate::new(0.3)), ln(below), 1e-11);
            }
        }
    }
}
