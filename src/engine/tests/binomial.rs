//! The `fusion` and `divergence` kernels, against reference tables and sums in f64.

use super::{STRICT, USUAL, on};
use crate::design::{NeuralDetector, TrainedDetector, divergence};
use crate::engine::Engine;
use crate::engine::{FusionQuery, fuse};
use crate::estimate::exact::{DetectorQuery, divergences};
use crate::math::binomial::ln_mass;
use crate::math::count_rule::CountRule;
use crate::math::goal::{Errors, Goal};
use crate::math::link::Link;
use crate::math::log_domain::{ln_add, ln_sum};
use crate::math::random::Stream;
use crate::math::{Rate, Rates};
use crate::network::{Network, Shape};
use crate::testing::{assert_close, enumerate_patterns, fusion_reference};
use rand::RngExt;

/// The engine's errors of one count rule.
fn fuse_one(engine: &mut dyn Engine, goal: &Goal, rates: Rates, rule: CountRule) -> Errors {
    fuse(engine, goal, &[FusionQuery { rates, rule }]).unwrap()[0]
}

/// The logarithm of the engine's mean KL divergence of one detector.
fn ln_divergence(engine: &mut dyn Engine, goal: &Goal, query: DetectorQuery) -> f64 {
    divergences(engine, goal, &[query]).unwrap()[0].ln()
}

#[test]
fn fusion_matches_the_reference_table() {
    on(STRICT, |engine| {
        for row in fusion_reference() {
            let goal = Goal { prior: row.prior, ..Goal::default() };
            let rule = CountRule { k: row.k, threshold: row.threshold };
            row.assert_matches(fuse_one(engine, &goal, row.rates(), rule), 1e-4, 0.0);
        }
    });
}

#[test]
fn fusion_matches_f64_up_to_ten_million_sensors() {
    let goal = Goal { prior: 0.3, ..Goal::default() };
    let mut rng = Stream::new(7).rng();
    let mut networks = Vec::new();
    for case in 0..3001 {
        let k = 10f64.powf(rng.random_range(0.0..7.02)).min(1e7) as u32;
        let first = rng.random_range(-1.0..1.0f64) * [2.0, 15.0, 300.0][case % 3];
        let rates = [first, first + 10f64.powf(rng.random_range(-4.0..2.0))].map(Rate::from_logit);
        let mean = f64::from(k) * rates[0].one();
        let near_mean =
            (mean + rng.random_range(-3.0..3.0) * (mean * rates[0].zero()).sqrt()) as u32;
        let threshold =
            [goal.rule(rates, k).threshold, near_mean.min(k), rng.random_range(0..=k + 1)]
                [case / 3 % 3];
        networks.push(FusionQuery { rates, rule: CountRule { k, threshold } });
    }
    for rates in [[0.0, 1.0], [0.0, 0.0], [1.0, 1.0], [1.0, 0.0]].map(|pair| pair.map(Rate::new)) {
        for threshold in [0, 1, 5, 6] {
            networks.push(FusionQuery { rates, rule: CountRule { k: 5, threshold } });
        }
    }
    on(STRICT, |engine| {
        let fused = fuse(engine, &goal, &networks).unwrap();
        for (errors, &FusionQuery { rates, rule }) in fused.into_iter().zip(&networks) {
            let [found, exact] = [errors, goal.errors(rates, rule)]
                .map(|e| [e.total, e.false_alarm, e.miss].map(|p| p.log10()));
            let close = |i: usize| found[i] == exact[i] || (found[i] - exact[i]).abs() < 1e-4;
            assert!((0..3).all(close), "{rates:?} {rule:?}: {found:?} is not {exact:?}");
        }
    });
}

#[test]
fn fusion_slopes_match_finite_differences() {
    let goal = Goal { prior: 0.2, link: Link::PERFECT.with_flip(0.03), ..Goal::default() };
    let cases = [
        ([0.1, 0.8], 1),
        ([0.1, 0.8], 20),
        ([0.3, 0.35], 7),
        ([0.48, 0.5], 1000),
        ([1e-4, 0.01], 5000),
    ];
    on(STRICT, |engine| {
        for (rates, k) in cases.map(|(gammas, k)| (gammas.map(Rate::new), k)) {
            let rule = goal.rule(rates, k);
            let found = goal.slopes(rates, rule, fuse_one(engine, &goal, rates, rule));
            for h in 0..2 {
                let moved = |step: f64| {
                    let mut rates = rates;
                    rates[h] = Rate::from_logit(rates[h].logit() + step);
                    goal.errors(rates, rule).total.ln()
                };
                let exact = (moved(1e-5) - moved(-1e-5)) / 2e-5;
                assert_close(found[h], exact, 2e-4 * exact.abs() + 1e-9);
            }
        }
    });
}

#[test]
fn a_false_alarm_limit_and_a_noisy_link_match_enumeration() {
    let gammas = [0.1, 0.7];
    let goal =
        Goal { prior: 0.4, link: Link::PERFECT.with_flip(0.05), false_alarm_limit: Some(0.01) };
    on(USUAL, |engine| {
        for k in 1..=10 {
            let patterns: Vec<_> = enumerate_patterns(&vec![gammas; k as usize], 0.05).collect();
            let alarms = |h: usize, t: u32| {
                patterns.iter().filter(|p| p.0 >= t).map(|p| p.1[h]).sum::<f64>()
            };
            let threshold = (0..).find(|&t| alarms(0, t) <= 0.01).unwrap();
            let rates = gammas.map(Rate::new);
            assert_eq!(goal.rule(rates, k), CountRule { k, threshold });
            let errors = fuse_one(engine, &goal, rates, CountRule { k, threshold });
            assert_close(errors.false_alarm.probability(), alarms(0, threshold), 1e-7);
            assert_close(errors.miss.probability(), 1.0 - alarms(1, threshold), 1e-5);
        }
    });
}

#[test]
fn divergence_matches_its_definition() {
    let goal = Goal { prior: 0.3, ..Goal::default() };
    let rates = [0.2, 0.7].map(Rate::new);
    let priors = goal.ln_priors();
    let posterior = goal.posterior(rates);
    let untrained =
        NeuralDetector::new(Network::random(Shape::DETECTOR, &mut Stream::new(1).rng()));
    let mut wrong = untrained.network.clone();
    wrong.rescale(-900.0, 20.0);
    let tempered = TrainedDetector::tempered(posterior, 20, Stream::new(1)).detector;
    for k in [1, 20, 333] {
        let fitted = tempered.fitted(posterior, k.max(2) + 1);
        for detector in [&untrained, &NeuralDetector::new(wrong.clone()), &tempered, &fitted] {
            let exact = ln_sum((0..=k).map(|count| {
                let logit = detector.network.logit(&[f64::from(count) / f64::from(k)]);
                let kl = divergence(posterior.logit(k.into(), count.into()), logit);
                let [h0, h1] = [0, 1].map(|h| priors[h] + ln_mass(k, count, rates[h]));
                ln_add(h0, h1) + kl.ln()
            }));
            on(STRICT, |engine| {
                let found = ln_divergence(engine, &goal, DetectorQuery { detector, rates, k });
                assert_close(found, exact, 1e-3);
            });
        }
    }
}

#[test]
fn divergence_stays_of_the_order_of_the_error_at_ten_million_sensors() {
    let goal = Goal::default();
    let rates = [0.2, 0.7].map(Rate::new);
    let k = 10_000_000;
    let tempered = TrainedDetector::tempered(goal.posterior(rates), k, Stream::new(1)).detector;
    let detector = &tempered.fitted(goal.posterior(rates), k);
    let ln_error = goal.loss(rates, k).ln_value;
    on(USUAL, |engine| {
        let found = ln_divergence(engine, &goal, DetectorQuery { detector, rates, k });
        assert!(found < ln_error, "{found} is not below {ln_error}");
        assert!(found > 1.01 * ln_error, "{found} is far below {ln_error}");
    });
}

#[test]
fn divergence_keeps_its_digits_at_a_million_sensors() {
    let goal = Goal::default();
    let rates = [0.2, 0.7].map(Rate::new);
    let posterior = goal.posterior(rates);
    let k = 1_000_000;
    let mut detector =
        TrainedDetector::tempered(posterior, k, Stream::new(1)).detector.fitted(posterior, k);
    detector.pieces = detector.pieces.rescaled(1.0, 0.5);
    // Further from the decision, each term has lost more than a factor of e^100.
    let decision = posterior.threshold(k);
    let exact = ln_sum((decision - 100..decision + 100).map(|count| {
        let logit = detector.pieces.at(f64::from(count) / f64::from(k));
        let ln_prob = ln_add(ln_mass(k, count, rates[0]), ln_mass(k, count, rates[1])) - 2f64.ln();
        ln_prob + divergence(posterior.logit(k.into(), count.into()), logit).ln()
    }));
    on(USUAL, |engine| {
        let found = ln_divergence(engine, &goal, DetectorQuery { detector: &detector, rates, k });
        assert_close(found, exact, 1e-3);
    });
}
