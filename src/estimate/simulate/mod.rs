//! Monte-Carlo estimates of a network's error, run in rounds until a stop rule holds.

mod direct;
#[cfg(test)]
mod tests;
mod tilted;
pub mod weighted;

pub use direct::Sensor;

use crate::engine::{Engine, MAX_DIRECT_SENSORS, MAX_TILTED_SENSORS};
use crate::error::{Result, require};
use crate::math::count_rule::CountRule;
use crate::math::goal::{Errors, Goal};
use crate::math::interval::clopper_pearson;
use crate::math::random::Stream;
use crate::math::{LogProb, Rates};
use crate::options::{ERRORS, MC_AUTO, MC_OFF, MC_TILTED, PRECISION, TRIALS};
use crate::source::SharedState;
use serde::{Deserialize, Serialize};

/// The most trials of one experiment, which the kernels count in 32 bits.
pub const MAX_TRIALS: u32 = 2_000_000_000;
/// The trials of an experiment's first round.
const FIRST_ROUND: u32 = 2048;
/// From one round to the next, the trials grow by at most this factor.
const MOST_GROWTH: f64 = 8.0;
/// A round aims past the trials that a stop rule seems to need by this factor, so that it is likely the last.
const OVERSHOOT: f64 = 1.05;
/// With no stop rule given, a simulation stops once its interval is within this share of the estimate.
const USUAL_PRECISION: f64 = 0.05;
/// `auto` simulates directly where it expects at least this many errors.
const ENOUGH_ERRORS: f64 = 100.0;

/// How the error is simulated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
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

/// What ended a simulation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum StopRule {
    /// The simulation used up its trials.
    Trials,
    /// The simulation saw enough errors.
    Errors,
    /// The error's interval is narrow enough.
    Precision,
}

/// How to simulate. Each network stops at the first rule that holds; with none given, at ±5%.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Simulation {
    /// Directly, tilted or not at all.
    pub kind: SimulationKind,
    /// Stop after this many trials.
    pub trials: Option<u32>,
    /// Stop once this many errors are seen.
    pub errors: Option<u32>,
    /// Stop once the 95% interval is within this share of the estimate.
    pub precision: Option<f64>,
}

/// A network of identical one-bit sensors to simulate.
pub struct Experiment {
    pub goal: Goal,
    pub rule: CountRule,
    /// The rates at which the sensors send ones.
    pub rates: Rates,
    /// The exact errors. They only choose the kind of simulation and share out the trials.
    pub exact: Errors,
    /// What direct simulation draws from. A recording has none.
    pub sensor: Option<Sensor>,
    pub stream: Stream,
}

/// The result of a simulation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Simulated {
    /// The estimate of the error, or its upper bound if no error was seen.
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

/// An experiment that has not stopped yet.
struct Running<T> {
    index: usize,
    state: T,
    done: u32,
    /// The trials to have done after this round.
    until: u32,
    /// The trials at which it stops in any case.
    most: u32,
}

/// What an experiment does after a round.
enum Next {
    RunUntil(u32),
    Stop(StopRule),
}

/// A way to estimate the error from trials, with the state that it keeps between rounds.
trait Estimator: Sized {
    /// The kind of simulation that results name.
    const KIND: SimulationKind;

    fn advance(engine: &mut dyn Engine, rounds: &mut [Round<Self>]) -> Result<()>;
    fn tally(&self, trials: u32) -> Tally;
}

impl Tally {
    /// The tally of unweighted trials, with Clopper and Pearson's interval.
    fn of_errors(errors: u32, trials: u32) -> Self {
        let interval = clopper_pearson(errors.into(), trials).map(|rate| LogProb(rate.ln_one));
        let share = LogProb((f64::from(errors) / f64::from(trials)).ln());
        Self { estimate: if errors == 0 { interval[1] } else { share }, interval, errors }
    }
}

impl Simulation {
    /// No simulation at all.
    pub(crate) const OFF: Self =
        Self { kind: SimulationKind::Off, trials: None, errors: None, precision: None };

    /// `largest` is the largest K that will be asked for.
    pub(crate) fn check(&self, largest: u32) -> Result<()> {
        require!(
            self.trials.is_none_or(|n| (2..=MAX_TRIALS).contains(&n)),
            "give {TRIALS} from 2 to {MAX_TRIALS}, or {MC_OFF}"
        );
        require!(self.errors != Some(0), "{ERRORS} is 0; give 1 or more");
        require!(
            self.precision.is_none_or(|p| p > 0.0 && p < 1.0),
            "give {PRECISION} between 0 and 1, such as 0.05"
        );
        require!(
            self.kind != SimulationKind::Direct || largest <= MAX_DIRECT_SENSORS,
            "direct simulation takes K up to {MAX_DIRECT_SENSORS}; use {MC_AUTO}"
        );
        Ok(())
    }

    /// Refuses what cannot be simulated under a shared `state`.
    pub(crate) fn check_under(&self, state: &SharedState) -> Result<()> {
        require!(
            self.kind != SimulationKind::Tilted,
            "{MC_TILTED} takes the sensors to be independent; with {} use {MC_AUTO}",
            state.option()
        );
        Ok(())
    }

    pub(crate) fn check_on_recording(&self) -> Result<()> {
        require!(
            self.kind != SimulationKind::Direct,
            "direct simulation draws from a model; on a recording use {MC_TILTED}"
        );
        Ok(())
    }

    /// Without `--trials`, an experiment gets a fraction of a second, or a hundred times the trials if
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

    fn kind_for(&self, k: u32, is_on_model: bool, exact: Errors) -> SimulationKind {
        let possible = is_on_model && k <= MAX_DIRECT_SENSORS;
        let expected =
            exact.total.probability() * f64::from(self.most_trials(SimulationKind::Direct, k));
        match self.kind {
            SimulationKind::Direct if possible => SimulationKind::Direct,
            SimulationKind::Auto if possible && expected >= ENOUGH_ERRORS => SimulationKind::Direct,
            SimulationKind::Off => SimulationKind::Off,
            _ if k > MAX_TILTED_SENSORS => SimulationKind::Off,
            _ => SimulationKind::Tilted,
        }
    }

    fn next(&self, tally: &Tally, done: u32, most: u32) -> Next {
        let usual = (self.trials.is_none() && self.errors.is_none()).then_some(USUAL_PRECISION);
        let precision = self.precision.or(usual).filter(|_| tally.errors > 0);
        let width = (tally.interval[1].ln() - tally.estimate.ln()).exp_m1();
        // By what factor the trials must grow for each rule to hold.
        let for_errors =
            self.errors.map_or(f64::INFINITY, |wanted| f64::from(wanted) / f64::from(tally.errors));
        let for_precision = precision.map_or(f64::INFINITY, |wanted| (width / wanted).powi(2));
        if for_errors <= 1.0 {
            Next::Stop(StopRule::Errors)
        } else if for_precision <= 1.0 {
            Next::Stop(StopRule::Precision)
        } else if done >= most {
            Next::Stop(StopRule::Trials)
        } else {
            let growth = for_errors.min(for_precision).min(MOST_GROWTH);
            Next::RunUntil(((f64::from(done) * growth * OVERSHOOT) as u32).min(most))
        }
    }
}

/// Each experiment's estimate; `None` where it is not simulated.
pub fn simulate(
    engine: &mut dyn Engine,
    simulation: &Simulation,
    experiments: &[&Experiment],
) -> Result<Vec<Option<Simulated>>> {
    let mut results = vec![None; experiments.len()];
    let mut directs = Vec::new();
    let mut tilteds = Vec::new();
    for (index, experiment) in experiments.iter().enumerate() {
        let kind =
            simulation.kind_for(experiment.rule.k, experiment.sensor.is_some(), experiment.exact);
        let most = simulation.most_trials(kind, experiment.rule.k);
        match kind {
            SimulationKind::Direct => {
                directs.push(Running::new(index, direct::DirectCount::new(experiment), most))
            }
            SimulationKind::Tilted => {
                tilteds.push(Running::new(index, tilted::of_count(experiment), most))
            }
            _ => {}
        }
    }
    run(engine, simulation, directs, &mut results)?;
    run(engine, simulation, tilteds, &mut results)?;
    Ok(results)
}

impl<T> Running<T> {
    fn new(index: usize, state: T, most: u32) -> Self {
        Self { index, state, done: 0, until: FIRST_ROUND.min(most), most }
    }
}

/// Runs each until it stops, and fills in its result.
fn run<T: Estimator>(
    engine: &mut dyn Engine,
    simulation: &Simulation,
    mut running: Vec<Running<T>>,
    results: &mut [Option<Simulated>],
) -> Result<()> {
    while !running.is_empty() {
        let rounds = running.iter_mut().map(|one| Round {
            state: &mut one.state,
            done: one.done,
            trials: one.until - one.done,
        });
        T::advance(engine, &mut rounds.collect::<Vec<_>>())?;
        for one in &mut running {
            one.done = one.until;
            let tally = one.state.tally(one.done);
            match simulation.next(&tally, one.done, one.most) {
                Next::RunUntil(trials) => one.until = trials,
                Next::Stop(stop) => {
                    let Tally { estimate, interval, errors } = tally;
                    results[one.index] = Some(Simulated {
                        estimate,
                        interval,
                        trials: one.done,
                        errors,
                        kind: T::KIND,
                        stop,
                    });
                }
            }
        }
        running.retain(|one| results[one.index].is_none());
    }
    Ok(())
}
