use super::*;
use crate::math::Rate;
use crate::math::link::Link;
use crate::math::random::Stream;
use crate::math::search::boundary;
use crate::math::special::ln_normal_tail;
use crate::testing::{assert_close, enumerate_patterns, fusion_reference};
use rand::RngExt;
use std::f64::consts::PI;

fn map_error(gammas: [f64; 2], k: u32, goal: Goal) -> f64 {
    let rates = gammas.map(Rate::new);
    goal.errors(rates, goal.rule(rates, k)).total.probability()
}

/// The least error of any rule on the whole bit vector, with equal priors.
fn best_error(sensors: &[[f64; 2]]) -> f64 {
    enumerate_patterns(sensors, 0.0).map(|(_, [p0, p1])| 0.5 * p0.min(p1)).sum()
}

#[test]
fn host_sums_match_the_reference_table() {
    for row in fusion_reference() {
        let goal = Goal { prior: row.prior, ..Goal::default() };
        let rates = row.rates();
        let errors = goal.errors(rates, CountRule { k: row.k, threshold: row.threshold });
        row.assert_matches(errors, 1e-9, 1e-10);
        if row.rule == "map" {
            assert_eq!(goal.rule(rates, row.k).threshold, row.threshold, "{row:?}");
        }
    }
}

#[test]
fn the_count_loses_nothing() {
    let mut rng = Stream::new(1).rng();
    for k in 1..=12 {
        let gammas = [rng.random_range(0.01..0.5), rng.random_range(0.5..0.99)];
        let all_bits = best_error(&vec![gammas; k as usize]);
        assert_close(map_error(gammas, k, Goal::default()), all_bits, 1e-13);
    }
}

#[test]
fn identical_quantizers_are_not_optimal_for_two_sensors() {
    // P0 = (4/5, 1/5, 0) and P1 = (1/3, 1/3, 1/3), cut after the first or the second letter.
    let first = [0.2, 2.0 / 3.0];
    let second = [0.0, 1.0 / 3.0];
    assert_close(map_error(first, 2, Goal::default()), 53.0 / 225.0, 1e-15);
    assert_close(map_error(second, 2, Goal::default()), 2.0 / 9.0, 1e-15);
    assert_close(best_error(&[first, second]), 19.0 / 90.0, 1e-15);
}

/// The decay of the sign quantizer's error per added sensor, at a size where prefactors cancel.
fn sign_exponent(snr: f64) -> f64 {
    let wrong = ln_normal_tail(snr.sqrt()).exp();
    let goal = Goal::default();
    let rates = [wrong, 1.0 - wrong].map(Rate::new);
    let scaled = |k: u32| goal.loss(rates, k).ln_value + 0.5 * f64::from(k).ln();
    (scaled(4_999_999) - scaled(9_999_999)) / 5e6
}

#[test]
fn the_sign_quantizer_decays_at_its_chernoff_information() {
    assert_close(sign_exponent(1.0), 0.313_740_531, 1e-9);
    let gaps = [1e-1, 1e-2, 1e-3].map(|snr| (sign_exponent(snr) / (snr / 2.0) - 2.0 / PI).abs());
    assert!(gaps[0] > gaps[1] && gaps[1] > gaps[2] && gaps[2] < 2e-5, "{gaps:?}");
}

#[test]
fn certain_and_useless_sensors() {
    let goal = Goal { prior: 0.3, ..Goal::default() };
    assert_eq!(map_error([0.0, 1.0], 5, goal), 0.0);
    assert_close(map_error([0.0, 0.5], 5, goal), 0.3 / 32.0, 1e-15);
    assert_close(map_error([0.5, 1.0], 5, goal), 0.7 / 32.0, 1e-15);
    for gamma in [0.0, 0.4, 1.0] {
        assert_close(map_error([gamma; 2], 5, goal), 0.3, 1e-15);
    }
}

#[test]
fn slopes_match_finite_differences() {
    let noisy = Goal { prior: 0.2, link: Link::PERFECT.with_flip(0.05), false_alarm_limit: None };
    for (goal, logits) in
        [(Goal::default(), [-1.3, 2.0]), (noisy, [-3.0, 0.4]), (noisy, [1.0, -0.7])]
    {
        let loss = |logits: [f64; 2]| goal.loss(logits.map(Rate::from_logit), 21);
        for h in 0..2 {
            let at = |step: f64| {
                let mut moved = logits;
                moved[h] += step;
                loss(moved).ln_value
            };
            assert_close(loss(logits).slopes[h], (at(1e-6) - at(-1e-6)) / 2e-6, 1e-6);
        }
    }
}

#[test]
fn on_the_false_alarm_limit_the_loss_is_the_miss_rate() {
    let goal = Goal { false_alarm_limit: Some(1e-3), ..Goal::default() };
    let idle = boundary(0.0, 1.0, |p| ln_at_least(20, 9, Rate::new(p)) > 1e-3f64.ln());
    let rates = [idle, 0.7].map(Rate::new);
    assert_close(goal.loss(rates, 20).ln_value, ln_fewer_than(20, 9, rates[1]), 1e-9);
}
