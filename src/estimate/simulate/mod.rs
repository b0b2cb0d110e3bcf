//! Monte-Carlo estimates of a network's error, run in rounds until a stop rule holds.

mod direct;
#[cfg(test)]
mod tests;
mod tilted;

pub use direct::Sensor;

use crate::engine::{Engine, MAX_DIRECT_SENSORS, MAX_TILTED_SENSORS};
use crate::error::{Result, require};
use crate::math::fusion::{CountRule, Errors, Goal};
use crate::math::random::Stream;
use crate::math::{LogProb, Rates};
use serde::{Deserialize, Serialize};

pub const MAX_TRIALS: u32 = 2_000_000_000;
const FIRST_ROUND: u32 = 2048;
const USUAL_PRECISION: f64 = 0.05;
/// `auto` simulates directly where it expects at least this many errors.
const ENOUGH_ERRORS: f64 = 100.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum SimulationKind {
    /// Direct where it would see 100 errors, else tilted
    #[default]
    Auto,
    /// The whole chain, from readings to the decision
    Direct,
    /// Importance sampling of the count, which reaches any depth
    Tilted,
    /// No simulation
    Off,
}

/// The rule that ended a simulation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum StopRule {
    Trials,
    Errors,
    Precision,
}

/// A experiment stops at the first of its simulation that holds. With none given, that is ±5%.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Simulation {
    pub kind: SimulationKind,
    pub trials: Option<u32>,
    pub errors: Option<u32>,
    /// The 95% interval's half-width, relative to the estimate.
    pub precision: Option<f64>,
}

/// A network to simulate.
pub struct Experiment<'a> {
    pub rule: CountRule,
    /// What the sensors send.
    pub rates: Rates,
    /// Only for choosing the kind of simulation and sharing out trials.
    pub exact: Errors,
    pub sensor: Option<&'a Sensor>,
    pub stream: Stream,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Simulated {
    /// The upper bound, if no error was seen.
    pub estimate: LogProb,
    pub interval: [LogProb; 2],
    pub trials: u32,
    pub errors: u32,
    pub kind: SimulationKind,
    pub stop: StopRule,
}

/// Where a simulation stands.
#[derive(Clone, Copy)]
struct Tally {
    estimate: LogProb,
    interval: [LogProb; 2],
    errors: u32,
}

/// The next trials of one experiment.
struct Round<'a, T> {
    state: &'a mut T,
    done: u32,
    trials: u32,
}

trait Estimator: Sized {
    fn new(goal: &Goal, experiment: &Experiment) -> Self;
    fn advance(engine: &mut dyn Engine, rounds: &mut [Round<Self>]) -> Result<()>;
    fn tally(&self, trials: u32) -> Tally;
}

impl Simulation {
    /// `largest` is the largest K that will be asked for.
    pub fn check(&self, on_model: bool, largest: u32) -> Result<()> {
        require!(
            self.trials.is_none_or(|n| (2..=MAX_TRIALS).contains(&n)),
            "give --trials from 2 to {MAX_TRIALS}, or --mc off"
        );
        require!(self.errors != Some(0), "--errors is 0; give 1 or more");
        require!(
            self.precision.is_none_or(|p| p > 0.0 && p < 1.0),
            "give --precision between 0 and 1, such as 0.05"
        );
        if self.kind == SimulationKind::Direct {
            require!(
                on_model,
                "direct simulation draws from a model; on a recording use --mc tilted"
            );
            require!(
                largest <= MAX_DIRECT_SENSORS,
                "direct simulation takes K up to {MAX_DIRECT_SENSORS}; use --mc auto"
            );
        }
        Ok(())
    }

    /// Without `--trials`, a experiment gets a fraction of a second, or a hundred times the trials if
    /// another rule was asked for.
    fn most_trials(&self, kind: SimulationKind, k: u32) -> u32 {
        let usual = match kind {
            SimulationKind::Direct => (10_000_000 / k).clamp(10_000, 1_000_000),
            _ => (200_000_000 / k).min(200_000),
        };
        self.trials.unwrap_or(
            usual * if self.errors.is_some() || self.precision.is_some() { 100 } else { 1 },
        )
    }

    fn kind_for(&self, experiment: &Experiment) -> SimulationKind {
        let k = experiment.rule.k;
        let possible = experiment.sensor.is_some() && k <= MAX_DIRECT_SENSORS;
        let expected = experiment.exact.total.probability()
            * f64::from(self.most_trials(SimulationKind::Direct, k));
        match self.kind {
            SimulationKind::Direct if possible => SimulationKind::Direct,
            SimulationKind::Auto if possible && expected >= ENOUGH_ERRORS => SimulationKind::Direct,
            SimulationKind::Off => SimulationKind::Off,
            _ if k > MAX_TILTED_SENSORS => SimulationKind::Off,
            _ => SimulationKind::Tilted,
        }
    }

    /// The rule that holds, or else the trials to have done after the next round.
    fn next(&self, tally: &Tally, done: u32, most: u32) -> std::result::Result<u32, StopRule> {
        let usual = (self.trials.is_none() && self.errors.is_none()).then_some(USUAL_PRECISION);
        let width = (tally.interval[1].ln() - tally.estimate.ln()).exp_m1();
        let for_precision = self
            .precision
            .or(usual)
            .filter(|_| tally.errors > 0)
            .map(|wanted| (width / wanted).powi(2));
        let for_errors = self.errors.map(|wanted| f64::from(wanted) / f64::from(tally.errors));
        let growths = [(for_errors, StopRule::Errors), (for_precision, StopRule::Precision)];
        if let Some((_, stop)) = growths.iter().find(|(growth, _)| growth.is_some_and(|g| g <= 1.0))
        {
            return Err(*stop);
        }
        let growth = growths.iter().filter_map(|entry| entry.0).fold(8.0, f64::min);
        if done < most {
            Ok(((f64::from(done) * growth * 1.05) as u32).min(most))
        } else {
            Err(StopRule::Trials)
        }
    }
}

/// Each experiment's estimate; `None` where it is not simulated.
pub fn simulate(
    engine: &mut dyn Engine,
    goal: &Goal,
    simulation: &Simulation,
    experiments: &[Experiment],
) -> Result<Vec<Option<Simulated>>> {
    let mut results = vec![None; experiments.len()];
    run::<direct::Direct>(
        engine,
        goal,
        simulation,
        SimulationKind::Direct,
        experiments,
        &mut results,
    )?;
    run::<tilted::Tilted>(
        engine,
        goal,
        simulation,
        SimulationKind::Tilted,
        experiments,
        &mut results,
    )?;
    Ok(results)
}

fn run<T: Estimator>(
    engine: &mut dyn Engine,
    goal: &Goal,
    simulation: &Simulation,
    kind: SimulationKind,
    experiments: &[Experiment],
    results: &mut [Option<Simulated>],
) -> Result<()> {
    let most = |index: usize| simulation.most_trials(kind, experiments[index].rule.k);
    let suited = experiments
        .iter()
        .enumerate()
        .filter(|(_, experiment)| simulation.kind_for(experiment) == kind);
    // The experiment, its state, the trials done and the trials to have done after this round.
    let mut running: Vec<_> = suited
        .map(|(index, experiment)| {
            (index, T::new(goal, experiment), 0, FIRST_ROUND.min(most(index)))
        })
        .collect();
    while !running.is_empty() {
        let rounds = running.iter_mut().map(|(_, state, done, until)| Round {
            state,
            done: *done,
            trials: *until - *done,
        });
        T::advance(engine, &mut rounds.collect::<Vec<_>>())?;
        running.retain_mut(|(index, state, done, until)| {
            *done = *until;
            let tally @ Tally { estimate, interval, errors } = state.tally(*done);
            match simulation.next(&tally, *done, most(*index)) {
                Ok(next) => *until = next,
                Err(stop) => {
                    results[*index] =
                        Some(Simulated { estimate, interval, trials: *done, errors, kind, stop })
                }
            }
            results[*index].is_none()
        });
    }
    Ok(())
}
