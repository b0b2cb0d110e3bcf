use super::*;
use crate::design::BitRule;
use crate::engine::Engine;
use crate::engine::tests::{USUAL, on};
use crate::estimate::LogitDistribution;
use crate::network::{Pieces, Scaling};
use crate::source::Model;
use crate::testing::assert_close;

/// Simulates `k` sign quantizers at 0 dB with each seed, and gives the exact error too.
fn signs(
    engine: &mut dyn Engine,
    simulation: Simulation,
    k: u32,
    threshold: u32,
    seeds: u64,
) -> (LogProb, Vec<Simulated>) {
    let score = Pieces::through([(-1e3, -1e3), (1e3, 1e3)].into_iter());
    let logits = LogitDistribution::Model {
        densities: Model::Gaussian.at(0.0).unwrap(),
        scaling: Scaling::IDENTITY,
        score,
    };
    let goal = Goal::default();
    let rates = logits.rates(BitRule::Cut(0.0)).rates;
    let sensor = logits.sensor(BitRule::Cut(0.0));
    let rule = CountRule { k, threshold };
    let exact = goal.errors(rates, rule);
    let experiment = |seed| Experiment {
        goal,
        rule,
        rates,
        exact,
        sensor: sensor.clone(),
        stream: Stream::new(seed),
    };
    let experiments = Vec::from_iter((0..seeds).map(experiment));
    let simulated = simulate(engine, &simulation, &Vec::from_iter(&experiments)).unwrap();
    (exact.total, simulated.into_iter().map(Option::unwrap).collect())
}

fn trials(kind: SimulationKind, trials: u32) -> Simulation {
    Simulation { kind, trials: Some(trials), ..Simulation::default() }
}

#[test]
fn intervals_cover_the_exact_error() {
    on(USUAL, |engine| {
        for (simulation, k, log10) in [
            (trials(SimulationKind::Direct, 30_000), 15, -3.0),
            (trials(SimulationKind::Auto, 5000), 1000, -138.0),
        ] {
            let (exact, runs) = signs(engine, simulation, k, k.div_ceil(2), 200);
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
        for run in signs(engine, Simulation::default(), 1000, 500, 3).1 {
            assert_eq!((run.kind, run.stop), (SimulationKind::Tilted, StopRule::Precision));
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
            signs(engine, Simulation { errors: Some(500), ..Simulation::default() }, 9, 5, 1).1[0];
        assert!(
            (by_errors.kind, by_errors.stop) == (SimulationKind::Direct, StopRule::Errors)
                && by_errors.errors >= 500
        );
        for count in [2, 3, 2049, 12_345] {
            let by_trials = signs(engine, trials(SimulationKind::Tilted, count), 9, 5, 1).1[0];
            assert_eq!((by_trials.stop, by_trials.trials), (StopRule::Trials, count));
        }
    });
}

#[test]
fn no_observed_error_gives_an_upper_bound() {
    on(USUAL, |engine| {
        let run = signs(engine, trials(SimulationKind::Direct, 10_000), 101, 51, 1).1[0];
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
            let (exact, runs) = signs(
                engine,
                Simulation { kind: SimulationKind::Tilted, ..Simulation::default() },
                k,
                threshold,
                1,
            );
            assert_close(runs[0].estimate.ln(), exact.ln(), if k > 1000 { 1.0 } else { 0.1 });
        }
    });
}
