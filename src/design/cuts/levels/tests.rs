//! The weighted sums on every engine, against enumeration.

use super::tails::{WeightedQuery, errors};
use super::*;
use crate::engine::tests::{STRICT, USUAL, on};
use crate::math::Rate;
use crate::math::goal::Goal;
use crate::math::link::Link;
use crate::math::log_domain::{ln_add, ln_sum};
use crate::math::random::{Generator, Stream};
use crate::math::weighted::conditioning::GapSplit;
use crate::math::weighted::map_error::Saddle;
use crate::math::weighted::sum::TailEvent;
use crate::math::weighted::symbols::{LN_NEVER, between_cuts};
use crate::math::weighted::{Kinds, Pmfs, WeightedRule, convolution, host};
use crate::testing::assert_close;
use rand::RngExt;
use rand::seq::IndexedRandom;
use std::collections::BTreeMap;
use std::f64::consts::LN_10;

/// One to three random kinds, whose symbols' log probabilities differ by up to `spread`. Some kinds are
/// useless, and some have a symbol that settles the decision.
fn drawn_pmfs(rng: &mut Generator, spread: f64, most_each: u32) -> Pmfs {
    let mut pmfs = Pmfs::default();
    for _ in 0..rng.random_range(1..=3) {
        let levels = *[2, 2, 3, 4, 5].choose(rng).unwrap();
        let mut sent = vec![[0.0; 2]; levels];
        for h in 0..2 {
            sent.iter_mut().for_each(|ln| ln[h] = -spread * rng.random::<f64>());
            if rng.random_bool(0.15) {
                sent[rng.random_range(0..levels)][h] = LN_NEVER;
            }
            let ln_total = ln_sum(sent.iter().map(|ln| ln[h]));
            sent.iter_mut().for_each(|ln| ln[h] = (ln[h] - ln_total).max(LN_NEVER));
        }
        if rng.random_bool(0.1) {
            sent.iter_mut().for_each(|ln| ln[1] = ln[0]);
        }
        let flip = *[0.0, 0.0, 0.05].choose(rng).unwrap();
        let channel = Link::PERFECT.with_flip(flip).channel(levels as u32);
        pmfs.push(rng.random_range(1..=most_each), channel.received(&sent));
    }
    pmfs
}

/// The log probability of every sum under each hypothesis, adding one sensor at a time.
fn every_sum(pmfs: &Pmfs, weights: &Kinds<u32>) -> BTreeMap<u64, [f64; 2]> {
    let mut sums = BTreeMap::from([(0, [0.0; 2])]);
    for ((count, pmf), (_, weights)) in pmfs.iter().zip(weights.iter()) {
        for _ in 0..count {
            let mut next = BTreeMap::new();
            for (sum, before) in &sums {
                for (ln, &weight) in pmf.iter().zip(weights) {
                    let entry =
                        next.entry(sum + u64::from(weight)).or_insert([f64::NEG_INFINITY; 2]);
                    *entry = [0, 1].map(|h| ln_add(entry[h], before[h] + ln[h]));
                }
            }
            sums = next;
        }
    }
    sums
}

/// Turns the finite stand-in for the logarithm of zero into −∞.
fn or_never(ln: f64) -> f64 {
    if ln < 0.1 * LN_NEVER { f64::NEG_INFINITY } else { ln }
}

/// The log probabilities of a false alarm and of a miss.
fn enumerated(sums: &BTreeMap<u64, [f64; 2]>, threshold: u64) -> [f64; 2] {
    let false_alarm = ln_sum(sums.range(threshold..).map(|(_, ln)| ln[0]));
    let miss = ln_sum(sums.range(..threshold).map(|(_, ln)| ln[1]));
    [false_alarm, miss].map(or_never)
}

/// ln Σ min(π0·p0, π1·p1) over every pattern of symbols.
fn ln_map_error(pmfs: &Pmfs, prior: f64) -> f64 {
    let mut patterns = vec![[(1.0 - prior).ln(), prior.ln()]];
    for (count, pmf) in pmfs.iter() {
        for _ in 0..count {
            let longer =
                patterns.iter().flat_map(|a| pmf.iter().map(|b| [a[0] + b[0], a[1] + b[1]]));
            patterns = longer.collect();
        }
    }
    or_never(ln_sum(patterns.iter().map(|ln| ln[0].min(ln[1]))))
}

/// The event that at least `threshold` of `k` sensors send a one, when each has its own `rate`.
fn count_reaches(threshold: u32, k: u32, rate: impl Fn(u32) -> f64) -> TailEvent {
    let pmfs = (0..k).map(|sensor| (1, between_cuts([[Rate::new(rate(sensor)); 2]]))).collect();
    rule((0..k).map(|_| (1, [0, 1])).collect(), threshold.into()).error_event(&pmfs, 0)
}

fn rule(weights: Kinds<u32>, threshold: u64) -> WeightedRule {
    WeightedRule { weights, threshold, nats_per_unit: 1.0, neutral_sum: 0.0 }
}

#[test]
fn tails_match_enumeration_at_the_mean_the_ends_and_between() {
    let mut rng = Stream::new(1).rng();
    let mut cases = Vec::new();
    for _ in 0..120 {
        let spread = *[1.0, 6.0, 80.0, 3000.0].choose(&mut rng).unwrap();
        let (largest, most_each) =
            *[(1, 60), (9, 30), (300, 5), (100_000, 2)].choose(&mut rng).unwrap();
        let pmfs = drawn_pmfs(&mut rng, spread, most_each);
        let mut weights = Kinds::default();
        for (count, pmf) in pmfs.iter() {
            weights.push(count, pmf.iter().map(|_| rng.random_range(0..=largest)));
        }
        let sums = every_sum(&pmfs, &weights);
        let [least, most] = [sums.keys().next(), sums.keys().last()].map(|end| *end.unwrap());
        let means = [0, 1]
            .map(|h| sums.iter().map(|(&sum, ln)| sum as f64 * ln[h].exp()).sum::<f64>() as u64);
        let anywhere = rng.random_range(least..=most);
        for threshold in [least, least + 1, most, most + 1, means[0], means[1] + 1, anywhere] {
            let expected = enumerated(&sums, threshold);
            cases.push((pmfs.clone(), rule(weights.clone(), threshold), expected));
        }
    }
    let queries = Vec::from_iter(cases.iter().map(|(pmfs, rule, _)| WeightedQuery { pmfs, rule }));
    on(STRICT, |engine| {
        let all = errors(engine, &Goal::default(), &queries).unwrap();
        for (found, (.., expected)) in all.iter().zip(&cases) {
            assert_close(found.false_alarm.ln(), expected[0], 1e-3);
            assert_close(found.miss.ln(), expected[1], 1e-3);
        }
    });
}

/// Checks one of the host's methods, which takes a reduced tail, on drawn networks.
fn assert_matches_enumeration(ln_reduced_tail: fn(&TailEvent) -> f64) {
    let mut rng = Stream::new(6).rng();
    for spread in [2.0, 50.0, 2000.0].repeat(30) {
        let pmfs = drawn_pmfs(&mut rng, spread, 3);
        let rule = WeightedRule::new(&pmfs, 0.0);
        let expected = enumerated(&every_sum(&pmfs, &rule.weights), rule.threshold)[0];
        assert_close(rule.error_event(&pmfs, 0).reduced().ln_tail(ln_reduced_tail), expected, 1e-6);
    }
}

fn convolved(tail: &TailEvent) -> f64 {
    convolution::ln_tail(tail, usize::MAX).unwrap()
}

#[test]
fn the_convolution_alone_matches_enumeration() {
    assert_matches_enumeration(convolved);
}

#[test]
fn conditioning_on_the_widest_gap_matches_enumeration() {
    assert_matches_enumeration(|tail| {
        GapSplit::at_widest_gap(tail).ln_tail(|case| case.reduced().ln_tail(convolved))
    });
}

#[test]
fn many_sensors_with_a_far_weight_on_either_side_have_their_exact_tail() {
    const K: u32 = 1000;
    const FAR: i32 = 1 << 28;
    // Ten symbols are equally likely, and their weights lie evenly around the middle.
    let offsets = [-FAR, -307, -190, -101, -33, 33, 101, 190, 307, FAR];
    let pmfs = Pmfs::from_iter([(K, [[0.1f64.ln(); 2]; 10])]);
    let weights = Kinds::from_iter([(K, offsets.map(|offset| (FAR + offset) as u32))]);
    let ln_factorial = |n: u32| libm::lgamma(f64::from(n) + 1.0);
    let ln_far_ones_cancel = ln_sum((0..=K / 2).map(|each| {
        let near = K - 2 * each;
        ln_factorial(K) - 2.0 * ln_factorial(each) - ln_factorial(near)
            + f64::from(2 * each) * 0.1f64.ln()
            + f64::from(near) * 0.8f64.ln()
    }));
    let middle = u64::from(K) * FAR as u64;
    let in_the_gap = (middle + FAR as u64 / 2, (1.0 - ln_far_ones_cancel.exp()) / 2.0);
    for (threshold, prob) in [(middle, 0.5), in_the_gap] {
        let event = rule(weights.clone(), threshold).error_event(&pmfs, 0);
        assert_close(host::ln_tail(event).exp(), prob, 1e-5);
    }
}

#[test]
fn the_count_of_unequal_sensors_matches_the_deep_reference_values() {
    let cases = [(1000, -104.764_473), (10_000, -1_034.801_694), (1_000_000, -103_284.947_885)];
    for (k, log10) in cases {
        let event = count_reaches(k / 2, k, |i| 0.05 + 0.3 * f64::from(i) / f64::from(k - 1));
        on(if k > 10_000 { USUAL } else { STRICT }, |engine| {
            let found = tails::ln_tails(engine, vec![event.clone()]).unwrap();
            assert_close(found[0] / LN_10, log10, 2e-4);
        });
    }
}

#[test]
fn a_sample_of_the_kinds_that_misleads_does_not_change_the_tail() {
    use crate::math::binomial::ln_at_least;
    // Every 61st sensor is certain, one way or the other, and the rest are alike.
    for certain in [0, 1] {
        let rate = |sensor: u32| if sensor.is_multiple_of(61) { f64::from(certain) } else { 0.3 };
        for threshold in [3000, 3600, 3700, 9000] {
            let event = count_reaches(threshold + 200 * certain, 12_200, rate);
            on(&["cpu"], |engine| {
                let found = tails::ln_tails(engine, vec![event.clone()]).unwrap();
                assert_close(found[0], ln_at_least(12_000, threshold, Rate::new(0.3)), 1e-4);
            });
        }
    }
}

#[test]
fn the_kernel_sums_an_ordinary_series_without_the_host() {
    use crate::math::weighted::series::TailSeries;
    let sent =
        between_cuts([[0.6, 0.97], [0.16, 0.84], [0.03, 0.4]].map(|rates| rates.map(Rate::new)));
    for (kinds, count) in [(1, 7), (1, 1000), (1, 1_000_000), (300, 2)] {
        let pmfs: Pmfs = (0..kinds).map(|_| (count, sent.clone())).collect();
        let event = WeightedRule::new(&pmfs, 0.3).error_event(&pmfs, 0).reduced();
        let series = TailSeries::new(event.open.as_ref().unwrap(), 18.0).unwrap();
        let expected = series.ln_tail(series.sum()).unwrap();
        on(STRICT, |engine| {
            let sum = engine.weighted_tails(&[&series]).unwrap()[0];
            assert_close(sum.value / series.sum().value, 1.0, 5e-4);
            if count <= 1000 {
                assert!((series.ln_tail(sum).unwrap() - expected).abs() < 1e-4);
            }
        });
    }
}

#[test]
fn integer_rules_come_within_a_percent_of_the_map_error_and_keep_a_limit() {
    let mut rng = Stream::new(2).rng();
    for _ in 0..200 {
        let spread = *[0.3, 2.0, 8.0].choose(&mut rng).unwrap();
        let networks = [drawn_pmfs(&mut rng, spread, 2)];
        let pmfs = &networks[0];
        let goal =
            Goal { prior: *[0.5, 0.5, 0.02, 0.9].choose(&mut rng).unwrap(), ..Goal::default() };
        let limit = *[0.3, 1e-2, 1e-5].choose(&mut rng).unwrap();
        on(&["cpu"], |engine| {
            let rule = best_rules(engine, &goal, &networks).unwrap().remove(0);
            let [false_alarm, miss] = enumerated(&every_sum(pmfs, &rule.weights), rule.threshold);
            let ln_error = goal.combine(false_alarm, miss).total.ln();
            assert_close(ln_error, ln_map_error(pmfs, goal.prior), 0.01);

            let limited = Goal { false_alarm_limit: Some(limit), ..goal };
            let rule = best_rules(engine, &limited, &networks).unwrap().remove(0);
            let sums = every_sum(pmfs, &rule.weights);
            assert!(enumerated(&sums, rule.threshold)[0] <= limit.ln());
            assert!(enumerated(&sums, rule.threshold - 1)[0] > limit.ln() - 1e-3);
        });
    }
}

#[test]
fn the_map_integral_matches_enumeration_and_its_slopes_finite_differences() {
    let mut rng = Stream::new(3).rng();
    for _ in 0..30 {
        let pmfs = drawn_pmfs(&mut rng, 2.5, 2);
        let saddle = Saddle::new(&pmfs, (0.7f64 / 0.3).ln());
        let in_f64 = saddle.error(&saddle.parts());
        assert_close(in_f64.ln_value + 0.7f64.ln(), ln_map_error(&pmfs, 0.3), 0.03);
        for (symbol, h) in (0..pmfs.symbols().len()).flat_map(|symbol| [(symbol, 0), (symbol, 1)]) {
            let mut moved = pmfs.clone();
            moved.symbols_mut()[symbol][h] += 1e-3;
            let moved = Saddle::new(&moved, (0.7f64 / 0.3).ln());
            let slope = (moved.error(&moved.parts()).ln_value - in_f64.ln_value) / 1e-3;
            assert_close(in_f64.slopes[symbol][h], slope, 0.02);
        }
    }
}

#[test]
fn the_map_kernel_matches_f64() {
    let mut rng = Stream::new(4).rng();
    let mut networks =
        Vec::from_iter((0..40).map(|index| drawn_pmfs(&mut rng, 3.0, [2, 30, 1000][index % 3])));
    let sixteen = between_cuts((1..16).map(|cut| {
        [1.0, -1.0].map(|side| Rate::from_logit(4.0 - 0.5 * f64::from(cut) - 0.3 * side))
    }));
    networks.push((0..256).map(|kind| (kind % 3, sixteen.clone())).collect());
    for pmfs in &networks {
        let saddle = Saddle::new(pmfs, -0.4);
        let expected = saddle.error(&saddle.parts());
        on(if pmfs.kind_count() > 3 { USUAL } else { STRICT }, |engine| {
            let found = saddle.error(&engine.map_errors(&[&saddle]).unwrap()[0]);
            assert_close(found.ln_value, expected.ln_value, 1e-3);
            let slopes = found.slopes.as_flattened().iter();
            for (found, expected) in slopes.zip(expected.slopes.as_flattened()) {
                assert_close(*found, *expected, 1e-3 * (1.0 + expected.abs()));
            }
        });
    }
}

#[test]
fn the_halves_of_a_small_network_give_its_errors_their_slopes_and_its_threshold() {
    use crate::math::weighted::enumeration::{Enumeration, KindLayout};
    let mut rng = Stream::new(7).rng();
    for _ in 0..40 {
        let pmfs = drawn_pmfs(&mut rng, 3.0, 3);
        let mut layouts = Vec::new();
        let mut weights = Kinds::default();
        for (count, pmf) in pmfs.iter() {
            let first_symbol = weights.symbols().len();
            layouts.push(KindLayout { count, first_symbol, symbols: pmf.len() });
            weights.push(count, pmf.iter().map(|_| rng.random_range(0..=9)));
        }
        let enumeration = Enumeration::new(&layouts, usize::MAX).unwrap();
        let rule = rule(weights, rng.random_range(0..=5 * pmfs.sensors()));
        let ranking = enumeration.ranked_by(&rule);
        let plain = |pmfs: &Pmfs, threshold| {
            enumerated(&every_sum(pmfs, &rule.weights), threshold).map(f64::exp)
        };
        let found = ranking.paired_at(rule.threshold).errors(&pmfs, &mut Default::default());
        let expected = plain(&pmfs, rule.threshold);
        for (h, expected) in expected.into_iter().enumerate() {
            assert_close(found.rates[h], expected, 1e-12);
            let symbol = rng.random_range(0..pmfs.symbols().len());
            let mut moved = pmfs.clone();
            moved.symbols_mut()[symbol][h] += 1e-6;
            let slope = (plain(&moved, rule.threshold)[h] - expected) / 1e-6;
            assert_close(found.slopes[symbol][h], slope, 1e-4);
        }
        let least = (1..).find(|&threshold| plain(&pmfs, threshold)[0] <= 0.05);
        assert_eq!(Some(ranking.least_threshold(&pmfs, 0.05, &mut Default::default())), least);
    }
}
