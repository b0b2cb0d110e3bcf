//! The bookkeeping of `ErrorTable`. `binomial.rs` holds its kernel to worst-case arithmetic and to ten
//! million sensors.

use super::{USUAL, on, pool};
use crate::engine::{Cpu, MAX_PAIRS};
use crate::error::ErrorKind;
use crate::estimate::ErrorTable;
use crate::math::Rate;
use crate::math::goal::Goal;
use crate::math::random::Stream;
use crate::testing::{assert_close, enumerate_patterns, fusion_reference};
use rand::RngExt;
use std::f64::consts::LN_10;

/// Compares the table of `gammas` up to the last of `ks` with f64, at each of `ks`.
fn assert_matches_f64(gammas: &[[f64; 2]], prior: f64, ks: &[u32]) {
    let goal = Goal { prior, ..Goal::default() };
    let every_k = |pair: &[f64; 2]| {
        Vec::from_iter(ks.iter().map(|&k| goal.loss(pair.map(Rate::new), k).ln_value / LN_10))
    };
    let exact: Vec<_> = gammas.iter().map(every_k).collect();
    on(USUAL, |engine| {
        let table = ErrorTable::new(engine, gammas, prior, ks[ks.len() - 1]).unwrap();
        for (index, (pair, exact)) in gammas.iter().zip(&exact).enumerate() {
            for (&k, &exact) in ks.iter().zip(exact) {
                let found = table.error(index, k).unwrap().log10();
                let close =
                    found == exact || (found - exact).abs() < 2e-4 - 2e-6 * exact.max(-1e20);
                assert!(close, "{pair:?}, prior {prior:e}, K = {k}: {found} is not {exact}");
            }
        }
    });
}

/// Pairs of rates: of strong and weak sensors, with rare and common ones, and either rate the higher.
fn random_pairs(count: usize, seed: u64) -> Vec<[f64; 2]> {
    let mut rng = Stream::new(seed).rng();
    let pair = |case: usize| {
        let first = rng.random_range(-1.0..1.0f64) * [1.0, 5.0, 14.5][case % 3];
        let second = match case / 3 % 3 {
            0 => rng.random_range(-14.5..14.5),
            1 => first + 10f64.powf(rng.random_range(-1.5..0.7)),
            _ => first - 10f64.powf(rng.random_range(-8.0..0.0)),
        };
        [first, second].map(|logit| Rate::from_logit(logit).one())
    };
    (0..count).map(pair).collect()
}

#[test]
fn every_size_matches_f64() {
    for (seed, prior) in (0..).zip([0.5, 0.3, 0.5001, 0.99, 1e-6, 1e-40, 1e-300]) {
        assert_matches_f64(&random_pairs(90, seed), prior, &Vec::from_iter(1..=1101));
    }
}

#[test]
fn the_ends_of_the_rates_range_match_f64() {
    let least = 1e-6;
    let ends =
        [0.0, 1e-200, 0.9 * least, least, 3.0 * least, 0.5, 1.0 - 3.0 * least, 1.0 - least, 1.0];
    let gammas = Vec::from_iter(ends.iter().flat_map(|&first| ends.map(|second| [first, second])));
    for prior in [0.5, 0.9, 1e-30] {
        assert_matches_f64(&gammas, prior, &Vec::from_iter(1..=600));
    }
}

#[test]
fn large_networks_match_f64() {
    let ks = Vec::from_iter((1..=100_000).step_by(997).chain([100_000]));
    let weak = [[0.499, 0.501], [1e-5, 3e-5], [0.3, 0.30001], [0.3, 0.31]];
    let strong = [[0.01, 0.98], [1.1e-6, 0.999998]];
    assert_matches_f64(&[&weak[..], &strong].concat(), 0.3, &ks);
}

#[test]
fn the_table_matches_the_reference_table() {
    on(USUAL, |engine| {
        for row in fusion_reference().iter().filter(|row| row.rule == "map" && row.k <= 100_000) {
            let table = ErrorTable::new(engine, &[[row.gamma0, row.gamma1]], row.prior, row.k);
            let found = table.unwrap().error(0, row.k).unwrap();
            let exact = row.log10_pe.unwrap();
            assert_close(found.log10(), exact, 2e-4 - 2e-6 * exact);
        }
    });
}

#[test]
fn small_networks_match_the_best_decision_on_every_pattern() {
    let gammas = [[0.1, 0.7], [0.9, 0.4], [0.3, 0.3], [0.0, 0.2]];
    let prior = 0.4;
    on(USUAL, |engine| {
        let table = ErrorTable::new(engine, &gammas, prior, 11).unwrap();
        for (index, k) in (0..gammas.len()).flat_map(|index| (1..=11).map(move |k| (index, k))) {
            let least = |(_, [h0, h1]): (u32, [f64; 2])| ((1.0 - prior) * h0).min(prior * h1);
            let exact: f64 = enumerate_patterns(&vec![gammas[index]; k], 0.0).map(least).sum();
            assert_close(table.error(index, k as u32).unwrap().ln(), exact.ln(), 1e-4);
        }
        assert_eq!([(0, 0), (0, 12), (4, 1)].map(|(pair, k)| table.error(pair, k)), [None; 3]);
    });
}

#[test]
fn an_entry_does_not_depend_on_the_largest_size() {
    let gammas = random_pairs(30, 5);
    on(USUAL, |engine| {
        let [short, long] =
            [37, 300].map(|k_max| ErrorTable::new(engine, &gammas, 0.4, k_max).unwrap());
        for (pair, k) in (0..gammas.len()).flat_map(|pair| (1..=37).map(move |k| (pair, k))) {
            assert_eq!(short.error(pair, k), long.error(pair, k));
        }
    });
}

#[test]
fn a_pair_does_not_depend_on_the_others() {
    let gammas = random_pairs(MAX_PAIRS + 21, 9);
    on(USUAL, |engine| {
        let all = ErrorTable::new(engine, &gammas, 0.5, 35).unwrap();
        for index in [0, 17, MAX_PAIRS - 1, MAX_PAIRS, MAX_PAIRS + 20] {
            let alone = ErrorTable::new(engine, &gammas[index..=index], 0.5, 35).unwrap();
            (1..=35).for_each(|k| assert_eq!(all.error(index, k), alone.error(0, k)));
        }
    });
}

#[test]
fn the_cpu_engine_needs_neither_threads_nor_wide_vectors() {
    let gammas = random_pairs(50, 10);
    let table = |threads, level| {
        let table = || ErrorTable::new(&mut Cpu::default(), &gammas, 0.5, 600).unwrap();
        let table = pool(threads, level).install(table);
        let errors = (0..50 * 600).map(|i| table.error(i / 600, i as u32 % 600 + 1));
        Vec::from_iter(errors.map(|error| error.unwrap().ln()))
    };
    let usual = table(1, None);
    assert_eq!(table(5, None), usual);
    for (found, usual) in table(2, Some(fearless_simd::Level::baseline())).into_iter().zip(usual) {
        assert_close(found, usual, 2e-4 - 2e-6 * usual);
    }
}

#[test]
fn bad_input_is_refused() {
    let engine = &mut Cpu::default();
    let one = vec![[0.1, 0.9]];
    for (gammas, prior, k_max, cause) in [
        (vec![[0.1, 0.9], [0.1, f64::NAN]], 0.5, 10, "pair 1"),
        (vec![[-0.1, 0.9]], 0.5, 10, "pair 0"),
        (one.clone(), 1.0, 10, "prior"),
        (one.clone(), 0.5, 0, "k_max"),
        (one.clone(), 0.5, u32::MAX, "k_max"),
        (one.repeat(101), 0.5, 1_000_000, "too large"),
        (one.repeat(1_000_001), 0.5, 1, "too large"),
    ] {
        let error = ErrorTable::new(engine, &gammas, prior, k_max).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Input, "{error}");
        assert!(error.to_string().contains(cause), "{error}");
    }
    on(USUAL, |engine| assert_eq!(ErrorTable::new(engine, &[], 0.5, 9).unwrap().error(0, 1), None));
}
