//! Training, against the reference optimum.

use super::*;
use crate::design::{BitRule, CountDesign, Family, NeuralDetector, Sampling, Settings};
use crate::engine::tests::{USUAL, on};
use crate::engine::{Cpu, Engine};
use crate::estimate::LogitDistribution;
use crate::estimate::exact::errors_of_alarms;
use crate::math::count_rule::CountRule;
use crate::math::goal::Goal;
use crate::math::random::Stream;
use crate::math::{Rate, Rates};
use crate::network::{Activation, Network, Shape};
use crate::source::{Model, Recording, Source};
use crate::testing::brute_force::Scan;
use crate::testing::{OptimumRow, assert_close, goals_reference, optimum_reference};

fn task(model: Model, snr_db: f64, settings: &Settings) -> Task {
    Task { source: Source::model(model, snr_db).unwrap(), settings: settings.clone() }
}

/// The logarithm of the true cost at `k`, of the tuned quantizer or of the learned one.
fn ln_cost(trained: &TrainedQuantizer, quantizer: Quantizer, k: u32) -> f64 {
    let goal = trained.task.settings.goal();
    let logits = LogitDistribution::new(&trained.encoder, &trained.test);
    let tuning = trained.roc.tune(&goal, k);
    let (bit, rule) = match quantizer {
        Quantizer::Tuned => (BitRule::Cut(tuning.cut), tuning.rule),
        Quantizer::Learned => (BitRule::Dither, goal.rule(trained.rates, k)),
    };
    let errors = goal.errors(logits.rates(bit).rates, rule);
    assert!(goal.false_alarm_limit.is_none_or(|limit| errors.false_alarm.probability() <= limit));
    goal.cost(errors).ln()
}

/// The logarithm of the least cost, by a plain scan that shares no code with the search in training.
fn ln_optimum(task: &Task) -> f64 {
    let densities = task.source.densities().unwrap();
    Scan::new(densities).ln_least_cost(&task.settings.goal(), task.settings.k)
}

/// Asserts that the cost is no lower than the optimum but for rounding, and at most `excess` above.
#[track_caller]
fn assert_near(ln_found: f64, ln_optimum: f64, excess: f64) {
    let gap = ln_found - ln_optimum;
    assert!(gap <= excess, "{ln_found} is too far above {ln_optimum}");
    assert!(gap >= -5e-4 + 2e-6 * ln_optimum, "{ln_found} is below {ln_optimum}");
}

fn train_one(engine: &mut dyn Engine, task: Task) -> TrainedQuantizer {
    train(engine, &[task]).unwrap().remove(0)
}

/// Trains for 20 sensors under each row's goal, and holds the cut for the row's K to within 2% of the
/// optimum or 0.05% of its logarithm; 0.02% on the Gaussian model. The reference itself may be off by
/// `ln_uncertainty`.
fn assert_reaches(reference: &[OptimumRow], ln_uncertainty: f64) {
    let cells =
        reference.chunk_by(|a, b| (a.model, a.snr_db, a.goal()) == (b.model, b.snr_db, b.goal()));
    on(USUAL, |engine| {
        for rows in cells.clone() {
            let Goal { prior, link, false_alarm_limit } = rows[0].goal();
            let [flip, _] = link.crossovers();
            let settings = Settings { prior, flip, false_alarm_limit, ..Settings::default() };
            let trained = train_one(engine, task(rows[0].model, rows[0].snr_db, &settings));
            for row in rows {
                println!("{row:?}");
                let optimum = row.log10_cost * std::f64::consts::LN_10;
                let gaussian = row.model == Model::Gaussian;
                let excess = 1.02f64.ln().max(-optimum * if gaussian { 2e-4 } else { 5e-4 });
                let tuned = ln_cost(&trained, Quantizer::Tuned, row.k);
                assert_near(tuned, optimum - ln_uncertainty, excess + ln_uncertainty);
                if row.k == 20 {
                    let learned = ln_cost(&trained, Quantizer::Learned, 20);
                    assert_near(learned, optimum - ln_uncertainty, 1.02f64.ln() + ln_uncertainty);
                }
            }
        }
    });
}

#[test]
fn the_default_recipe_reaches_every_reference_optimum() {
    assert_reaches(&optimum_reference(), 0.0);
}

#[test]
fn the_default_recipe_reaches_the_optimum_of_every_reference_goal() {
    assert_reaches(&goals_reference(), 3e-3 * std::f64::consts::LN_10);
}

#[test]
fn a_thousand_sensors_reach_the_optimum_where_the_hypotheses_quantiles_coincide() {
    for snr_db in [-2.3, -0.1, 1.6, 3.0] {
        let task = task(Model::Gaussian, snr_db, &Settings::default());
        // By symmetry, an odd network is best with the cut at 0 and a majority vote.
        let densities = task.source.densities().unwrap().clone();
        let rates = [0, 1].map(|h| densities[h].above(0.0));
        let optimum = Goal::default().errors(rates, CountRule::majority(871)).total.ln();
        let trained = train_one(&mut Cpu::default(), task);
        assert_near(ln_cost(&trained, Quantizer::Tuned, 871), optimum, 2e-4);
    }
}

#[test]
fn steps_on_the_device_end_where_those_on_the_host_do() {
    let small = Settings { hidden: vec![5, 7], samples: Some(200), ..Settings::default() };
    let paper = Settings { recipe: Recipe::Paper, flip: 0.02, ..small };
    let strata = Settings {
        sampling: Some(Sampling::Stratified),
        false_alarm_limit: Some(0.01),
        ..paper.clone()
    };
    for settings in [paper, strata] {
        let task = task(Model::Gaussian, 0.0, &settings);
        let on_host = train_one(&mut Cpu::default(), task.clone());
        on(&["hardware"], |engine| {
            let on_device = train_one(engine, task.clone());
            assert_eq!([on_device.steps, on_device.ln_losses.len()], [500; 2]);
            assert!(on_device.ln_losses[499] < on_device.ln_losses[0]);
            for (&found, &expected) in on_device.ln_losses.iter().zip(&on_host.ln_losses) {
                assert_close(found, expected, 1e-3);
            }
        });
    }
}

#[test]
fn a_network_that_dies_starts_again() {
    let narrow = Settings { hidden: vec![1], samples: Some(4096), ..Settings::default() };
    let counted = Settings { sampling: Some(Sampling::Iid), ..narrow.clone() };
    let published = Settings { recipe: Recipe::Paper, ..narrow.clone() };
    for settings in [narrow, counted, published] {
        let seeded = |seed| task(Model::Gaussian, 0.0, &Settings { seed, ..settings.clone() });
        let tasks: Vec<_> = (0..24).map(seeded).collect();
        for trained in train(&mut Cpu::default(), &tasks).unwrap() {
            let error = ln_cost(&trained, Quantizer::Tuned, 20).exp();
            assert!(error < 0.1, "{:?}: {error}", trained.task.settings);
            assert!(!trained.dead, "{:?}", trained.task.settings);
        }
    }
}

#[test]
fn other_sizes_goals_and_networks_come_close_too() {
    let usual = Settings::default;
    let limited = Settings { false_alarm_limit: Some(1e-3), ..usual() };
    let tanh = Settings { hidden: vec![5, 7], activation: Activation::Tanh, ..usual() };
    let counted = Settings { sampling: Some(Sampling::Iid), samples: Some(100_000), ..usual() };
    // Each task comes with the greatest ratio of its cost to the optimum.
    let cases = [
        (task(Model::Gaussian, 0.0, &Settings { k: 1000, ..usual() }), 1.1),
        (task(Model::Gaussian, -5.0, &limited), 1.02),
        (task(Model::Gaussian, 0.0, &limited), 1.02),
        (task(Model::Energy(10), -5.0, &limited), 1.02),
        (task(Model::Energy(10), 0.0, &limited), 1.02),
        (task(Model::Variance, 5.0, &Settings { flip: 0.05, ..usual() }), 1.02),
        (task(Model::Cauchy, 0.0, &tanh), 1.02),
        (task(Model::Variance, 0.0, &counted), 1.02),
    ];
    on(&["cpu"], |engine| {
        for (task, ratio) in &cases {
            println!("{task:?}");
            let trained = train_one(engine, task.clone());
            for quantizer in [Quantizer::Learned, Quantizer::Tuned] {
                let found = ln_cost(&trained, quantizer, task.settings.k);
                assert_near(found, ln_optimum(task), f64::ln(*ratio));
            }
        }
    });
}

#[test]
fn the_papers_recipe_converges_at_0_db() {
    let settings = Settings { recipe: Recipe::Paper, ..Settings::default() };
    let task = task(Model::Gaussian, 0.0, &settings);
    on(&["cpu"], |engine| {
        let trained = train_one(engine, task.clone());
        assert_eq!((trained.steps, trained.epoch_losses().len()), (25_000, 500));
        assert_near(ln_cost(&trained, Quantizer::Learned, 20), ln_optimum(&task), 0.1);
        let losses = trained.train_detector(Quantizer::Learned).losses;
        assert!(losses[0] > 0.1, "{losses:?}");
        assert!(losses[499] < 1e-4, "{losses:?}");
    });
}

#[test]
fn a_one_favours_h1_even_if_the_margin_on_false_alarms_hides_that() {
    let rows = |shift: f64| Vec::from_iter((0..200).map(|row| f64::from(row) / 200.0 + shift));
    let source = Source::recorded(Recording::from_values(1, rows(0.0), rows(0.01)).unwrap());
    for seed in 0..3 {
        let recipe = Recipe::Paper;
        let false_alarm_limit = Some(0.1);
        let holdout = Some(0.0);
        let settings = Settings { recipe, false_alarm_limit, holdout, seed, ..Settings::default() };
        let engine = &mut Cpu::default();
        let trained = train_one(engine, Task { source: source.clone(), settings });
        let [h0, h1] =
            LogitDistribution::new(&trained.encoder, &source).rates(BitRule::Dither).rates;
        assert!(h0.one() < h1.one(), "{seed}: {h0:?} {h1:?}");
        assert!(h1.one() < trained.rates[0].one(), "{seed}: the margin hides nothing");
        // The centre's posterior stays at the prior, and does not fall as ones arrive.
        let design = CountDesign::new(&trained, engine.description(), &trained.train_detectors());
        for quantizer in [Quantizer::Learned, Quantizer::Tuned] {
            let system = design.system(quantizer);
            let Family::Count { rates: [h0, h1] } = system.family else { panic!("it counts") };
            assert_eq!(h0, h1);
            let logits = [0.3, 0.7].map(|mean| system.centre.detector().unwrap().pieces.at(mean));
            logits.into_iter().for_each(|logit| assert_close(logit, 0.0, 0.05));
        }
    }
}

/// Whether a detector, once fitted to each K, errs within 1% of the MAP rule and gives the true
/// posterior at every count. Two fitted numbers place the decision, so only the second part needs a
/// trained MLP.
fn follows_the_posterior(detector: &NeuralDetector, goal: &Goal, rates: Rates) -> bool {
    let posterior = goal.posterior(rates);
    [1, 5, 20, 100, 1000].into_iter().all(|k| {
        let fitted = detector.fitted(posterior, k);
        let errors = errors_of_alarms(goal, rates, k, &fitted.alarms(k));
        let excess = errors.total.ln() - goal.loss(rates, k).ln_value;
        let logits_agree = (0..=k).all(|count| {
            let [n, ones] = [k, count].map(f64::from);
            let evidence = ones * (rates[1].one() / rates[0].one()).ln()
                + (n - ones) * (rates[1].zero() / rates[0].zero()).ln();
            let truth = (goal.prior / (1.0 - goal.prior)).ln() + evidence;
            let gap = fitted.network.logit(&[ones / n]) - truth;
            gap.abs() < 0.05 + 0.1 * truth.abs()
        });
        excess.abs() < 1.01f64.ln() && logits_agree
    })
}

#[test]
fn a_trained_detector_follows_the_posterior_and_an_untrained_one_does_not() {
    for (seed, prior) in [(0, 0.5), (1, 0.5), (2, 0.1), (3, 0.1)] {
        let goal = Goal { prior, ..Goal::default() };
        for gammas in [[0.143, 0.825], [0.287, 0.713], [0.03, 0.55]] {
            let rates = gammas.map(Rate::new);
            let trained =
                TrainedDetector::tempered(goal.posterior(rates), 20, Stream::new(seed)).detector;
            assert!(follows_the_posterior(&trained, &goal, rates), "{seed}, {gammas:?}");
            for other in 0..25 {
                let network =
                    Network::random(Shape::DETECTOR, &mut Stream::new(seed).with(other).rng());
                assert!(!follows_the_posterior(&NeuralDetector::new(network), &goal, rates));
            }
        }
    }
}

/// Asserts that the tasks at `indices` give the same MLP alone as in a batch of all `tasks`.
fn assert_same_alone(engine: &mut dyn Engine, tasks: &[Task], indices: &[usize]) {
    let together = train(engine, tasks).unwrap();
    for &index in indices {
        assert_eq!(train_one(engine, tasks[index].clone()).encoder, together[index].encoder);
    }
}

#[test]
fn a_design_is_the_same_alone_and_in_any_batch() {
    let small = Settings { samples: Some(301), hidden: vec![5, 7], ..Settings::default() };
    for settings in [small.clone(), Settings { sampling: Some(Sampling::Iid), ..small }] {
        let tasks: Vec<_> = (0..7).map(|i| task(Model::Laplace, f64::from(i), &settings)).collect();
        on(USUAL, |engine| assert_same_alone(engine, &tasks, &[1, 6]));
    }
}

#[test]
fn a_design_trained_on_the_device_is_the_same_alone_and_in_any_batch() {
    let drawn = Settings { samples: Some(301), hidden: vec![5, 7], ..Settings::default() };
    let stored = Settings { recipe: Recipe::Paper, ..drawn.clone() };
    for settings in [drawn, stored] {
        let tasks = [-3.0, 0.0, 2.0].map(|snr_db| task(Model::Gaussian, snr_db, &settings));
        on(&["hardware"], |engine| assert_same_alone(engine, &tasks, &[1]));
    }
}

/// A task on rows of two features: the first shifts with the hypothesis, and the second spreads.
/// `change` gives the first one other units.
fn two_features(change: impl Fn(f64) -> f64) -> Task {
    let [h0, h1] = [(0, 1.0), (1, 2.0)].map(|(h, spread)| {
        let [a, b] = [Model::Gaussian, Model::Variance].map(|m| {
            m.at(0.0).unwrap().draw(h, 4000, Stream::new(1).named(&m.to_string()).with(h as u64))
        });
        a.into_iter().zip(b).flat_map(|(a, b)| [change(a), 3.0 * b * spread]).collect()
    });
    let source = Source::recorded(Recording::from_values(2, h0, h1).unwrap());
    Task { source, settings: Settings { hidden: vec![8, 8], ..Settings::default() } }
}

#[test]
fn a_vector_design_uses_every_feature_whatever_its_units() {
    on(USUAL, |engine| {
        let changes: [fn(f64) -> f64; 3] = [|x| x, |x| x * 1e-10, |x| x + 1e9];
        let costs = changes
            .map(|change| ln_cost(&train_one(engine, two_features(change)), Quantizer::Tuned, 20));
        // The first feature alone cannot do better than −8.7.
        assert!(costs[0] < -10.0, "{costs:?}");
        costs.iter().for_each(|&cost| assert_close(cost, costs[0], 0.5));
    });
}
