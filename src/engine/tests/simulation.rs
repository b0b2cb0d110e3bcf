//! The Monte-Carlo kernels, against exact probabilities.

use super::{STRICT, USUAL, on};
use crate::design::BitRule;
use crate::engine::{DirectJob, Engine, MAX_DIRECT_SENSORS, MAX_TILTED_SENSORS, TiltedJob};
use crate::estimate::LogitDistribution;
use crate::estimate::simulate::Sensor;
use crate::math::Rate;
use crate::math::binomial::ln_at_least;
use crate::math::count_rule::CountRule;
use crate::math::goal::Goal;
use crate::math::link::Link;
use crate::math::random::Stream;
use crate::math::special::normal_above;
use crate::network::{Pieces, Scaling};
use crate::source::model::EVERY_MODEL;
use crate::source::{Densities, Model};
use crate::testing::every_source;

/// The number of wrong decisions in the job's trials.
fn errors(engine: &mut dyn Engine, sensor: &Sensor, job: DirectJob) -> f64 {
    let mut errors = Vec::new();
    engine.direct(&sensor.sampler, &sensor.lines, &[job], &mut errors).unwrap();
    errors[0].into()
}

/// Asserts that a binomial count lies within 4.5 standard deviations, plus one, of its mean.
#[track_caller]
fn assert_likely(seen: f64, trials: u32, prob: f64) {
    let expected = f64::from(trials) * prob;
    let tolerance = 4.5 * (expected * (1.0 - prob)).sqrt() + 1.0;
    assert!((seen - expected).abs() <= tolerance, "{seen} for {expected}");
}

/// One sensor under H0 that errs exactly when its reading is above `cut`.
fn exceeding(densities: &Densities, cut: f64, trials: u32) -> (Sensor, DirectJob) {
    let reading = Pieces::through([(-1e9, -1e9), (0.0, 0.0), (1e9, 1e9)].into_iter());
    let sensor = Sensor::new(densities, Scaling::IDENTITY, &reading, BitRule::Cut(cut));
    let goal = Goal { prior: 0.0, ..Goal::default() };
    let job = sensor.job(&goal, CountRule { k: 1, threshold: 1 }, Stream::new(4));
    (sensor, DirectJob { trials, ..job })
}

/// Pearson's chi-squared test of each source's draws, in bins whose edges are at fixed normal scores.
fn assert_chi_squared(engines: &[&str], sources: &[(String, Densities)]) {
    const TRIALS: u32 = 100_000;
    let scores = [-3.3, -2.5, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.5, 3.3];
    on(engines, |engine| {
        for ((model, densities), h) in sources.iter().flat_map(|source| [(source, 0), (source, 1)])
        {
            // Every cut sees the same draws, so the differences between cuts are a histogram.
            let mut seen = vec![f64::from(TRIALS)];
            let mut expected = seen.clone();
            for score in scores {
                let (sensor, job) = exceeding(densities, densities[h].quantile(score), TRIALS);
                // Under H1 it is the readings below the cut that err.
                let errors = errors(engine, &sensor, DirectJob { prior: h as f32, ..job });
                seen.push(if h == 0 { errors } else { f64::from(TRIALS) - errors });
                expected.push(f64::from(TRIALS) * normal_above(score).one());
            }
            seen.push(0.0);
            expected.push(0.0);
            let mut statistic = 0.0;
            for (seen, expected) in seen.windows(2).zip(expected.windows(2)) {
                let in_bin = expected[0] - expected[1];
                statistic += (seen[0] - seen[1] - in_bin).powi(2) / in_bin;
            }
            // The 99.99% point with eleven degrees of freedom.
            assert!(statistic < 37.4, "{model}, H{h}: {statistic}");
        }
    });
}

#[test]
fn every_sampler_passes_a_chi_squared_test() {
    assert_chi_squared(USUAL, &every_source(3.0));
}

#[test]
fn plain_samplers_pass_it_with_worst_case_arithmetic() {
    assert_chi_squared(&STRICT[USUAL.len()..], &every_source(3.0)[..EVERY_MODEL.len()]);
}

#[test]
fn faded_samplers_pass_it_with_worst_case_arithmetic() {
    assert_chi_squared(&STRICT[USUAL.len()..], &every_source(3.0)[EVERY_MODEL.len()..]);
}

#[test]
fn normals_reach_beyond_six_sigma() {
    // The first trial of this stream whose reading does, found by a search of them all.
    const TRIAL: u32 = 3_216_868_474;
    // H0's mean is −1.
    let (sensor, job) = exceeding(&Model::Gaussian.at(0.0).unwrap(), 5.0, 1);
    on(STRICT, |engine| {
        assert_eq!(errors(engine, &sensor, DirectJob { first_trial: TRIAL, ..job }), 1.0)
    });
}

#[test]
fn a_trial_comes_out_the_same_alone_as_among_others() {
    on(USUAL, |engine| {
        for (model, k) in [(Model::Gaussian, 1), (Model::Gaussian, 4), (Model::Energy(1), 5)] {
            let densities = model.at(0.0).unwrap();
            let (sensor, job) = exceeding(&densities, densities[0].quantile(0.0), 200);
            let whole = DirectJob { k, threshold: k.div_ceil(2), ..job };
            let alone = Vec::from_iter(whole.parts(1));
            let mut each = Vec::new();
            engine.direct(&sensor.sampler, &sensor.lines, &alone, &mut each).unwrap();
            let total: u32 = each.iter().sum();
            assert!((50..170).contains(&total), "{total}");
            assert_eq!(errors(engine, &sensor, whole), f64::from(total));
        }
    });
}

#[test]
fn the_whole_chain_errs_as_often_as_the_exact_figure() {
    let goal = Goal { prior: 0.3, link: Link::PERFECT.with_flip(0.05), ..Goal::default() };
    let scaling = Scaling { centre: 0.2, scale: 1.5, squash: 0.25 };
    // A soft score of 2, 12 or 200 pieces, which takes each way of finding a reading's piece.
    let wavy = |pieces: i32| {
        let knots = (0..=pieces).map(|i| 8.0 * f64::from(i) / f64::from(pieces) - 4.0);
        Pieces::through(knots.map(|x| (x, 2.0 * x + (5.0 * x).sin())))
    };
    let cases = [
        (Model::Gaussian, -3.0, 2, 7, 50_001),
        (Model::Cauchy, 0.0, 12, 4, 50_001),
        (Model::Energy(1), -15.0, 200, MAX_DIRECT_SENSORS, 1001),
    ];
    on(STRICT, |engine| {
        for (model, snr_db, pieces, k, trials) in cases {
            let densities = model.at(snr_db).unwrap();
            let logits = LogitDistribution::Model { densities, scaling, score: wavy(pieces) };
            let rates = logits.rates(BitRule::Dither).rates;
            let sensor = logits.sensor(BitRule::Dither).unwrap();
            let rule = goal.rule(rates, k);
            let job = DirectJob { trials, ..sensor.job(&goal, rule, Stream::new(9)) };
            let exact = goal.errors(rates, rule).total.probability();
            assert_likely(errors(engine, &sensor, job), trials, exact);
        }
    });
}

#[test]
fn tilted_bits_are_binomial_and_the_same_on_every_engine() {
    let job = |k, threshold, numerator, digits, trials| TiltedJob {
        key: [1, 2],
        first_trial: 5,
        trials,
        k,
        threshold,
        numerator,
        digits,
        anchor: threshold,
        tilt: 0.01,
    };
    let jobs = [
        job(1, 1, 1, 2, 10_001),
        job(45, 20, 101, 8, 10_001),
        job(MAX_TILTED_SENSORS, 30, 5001, TiltedJob::MAX_DIGITS, 201),
    ];
    let mut first = None;
    on(USUAL, |engine| {
        let mut sums = Vec::new();
        engine.tilted(&jobs, &mut sums).unwrap();
        for ((job, sums), other) in jobs.iter().zip(&sums).zip(first.get_or_insert(sums.clone())) {
            let rate = Rate::new(f64::from(job.numerator) / f64::from(1 << job.digits));
            let exact = ln_at_least(job.k, job.threshold, rate).exp();
            assert_likely(sums.hits.into(), job.trials, exact);
            assert_eq!(sums.hits, other.hits);
            assert!((sums.sum / other.sum - 1.0).abs() < 1e-5, "{sums:?} beside {other:?}");
        }
    });
}
