use super::*;
use crate::engine::Engine;
use crate::engine::tests::{USUAL, on};
use crate::estimate::Testbed;
use crate::network::{Pieces, Scaling};
use crate::source::Model;
use crate::testing::assert_close;

/// Simulates `k` sign quantizers at 0 dB with each seed, and gives the exact error too.
fn signs(
    engine: &mut dyn Engine,
    rules: Rules,
    k: u32,
    threshold: u32,
    seeds: u64,
) -> (LogProb, Vec<Simulated>) {
    let score = Pieces::through([(-1e3, -1e3), (1e3, 1e3)].into_iter());
    let testbed = Testbed::Model {
        densities: Model::Gaussian.at(0.0).unwrap(),
        scaling: Scaling::IDENTITY,
        score,
    };
    let (goal, rates, sensor) =
        (Goal::default(), testbed.measure(Some(0.0)).rates, testbed.sensor(Some(0.0)));
    let rule = Rule { k, threshold };
    let exact = goal.errors(rates, rule);
    let point =
        |seed| Point { rule, rates, exact, sensor: sensor.as_ref(), stream: Stream::new(seed) };
    let simulated =
        simulate(engine, &goal, &rules, &Vec::from_iter((0..seeds).map(point))).unwrap();
    (exact.total, simulated.into_iter().map(Option::unwrap).collect())
}

fn trials(kind: Kind, trials: u32) -> Rules {
    Rules { kind, trials: Some(trials), ..Rules::default() }
}

#[test]
fn intervals_cover_the_exact_error() {
    on(USUAL, |engine| {
        for (rules, k, log10) in
            [(trials(Kind::Direct, 30_000), 15, -3.0), (trials(Kind::Auto, 5000), 1000, -138.0)]
        {
            let (exact, runs) = signs(engine, rules, k, k.div_ceil(2), 200);
            assert_close(exact.log10(), log10, 0.1);
            let covered = runs
                .iter()
                .filter(|run| run.interval[0] <= exact && exact <= run.interval[1])
                .count();
            println!("{covered} of 200 intervals cover the error at K = {k}");
            assert!(covered >= 180);
        }
    });
}

#[test]
fn tilting_reaches_five_percent_within_100_000_trials() {
    on(USUAL, |engine| {
        for run in signs(engine, Rules::default(), 1000, 500, 3).1 {
            assert_eq!((run.kind, run.stop), (Kind::Tilted, Stop::Precision));
            assert!(
                run.trials <= 100_000 && run.interval[1].ln() - run.estimate.ln() <= 1.05f64.ln(),
                "{run:?}"
            );
        }
    });
}

#[test]
fn each_stop_rule_names_itself() {
    on(USUAL, |engine| {
        let by_errors =
            signs(engine, Rules { errors: Some(500), ..Rules::default() }, 9, 5, 1).1[0];
        assert!(
            (by_errors.kind, by_errors.stop) == (Kind::Direct, Stop::Errors)
                && by_errors.errors >= 500
        );
        for count in [2, 3, 2049, 12_345] {
            let by_trials = signs(engine, trials(Kind::Tilted, count), 9, 5, 1).1[0];
            assert_eq!((by_trials.stop, by_trials.trials), (Stop::Trials, count));
        }
    });
}

#[test]
fn no_observed_error_gives_an_upper_bound() {
    on(USUAL, |engine| {
        let run = signs(engine, trials(Kind::Direct, 10_000), 101, 51, 1).1[0];
        assert_eq!(
            (run.errors, run.estimate, run.interval[0]),
            (0, run.interval[1], LogProb::ZERO)
        );
        assert_close(run.estimate.probability(), 2.9953e-4, 1e-8);
    });
}

#[test]
fn tilting_handles_every_threshold() {
    on(USUAL, |engine| {
        for (k, threshold) in [
            (1, 0),
            (1, 1),
            (1, 2),
            (30, 0),
            (30, 1),
            (30, 3),
            (30, 30),
            (30, 31),
            (100_000, 50_000),
        ] {
            let (exact, runs) =
                signs(engine, Rules { kind: Kind::Tilted, ..Rules::default() }, k, threshold, 1);
            assert_close(runs[0].estimate.ln(), exact.ln(), if k > 1000 { 1.0 } else { 0.1 });
        }
    });
}
