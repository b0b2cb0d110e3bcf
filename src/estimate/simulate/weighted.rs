//! Simulation of networks whose centre adds weights. The kernels give each kind's sum in each trial,
//! and the kinds are added here.

use super::tilted::{Draws, Tail, Tilted};
use super::{Estimator, Round, Running, Sensor, Simulated, Simulation, SimulationKind, Tally, run};
use crate::engine::{DirectSumJob, EVENT_BIT, Engine, TableLine, TiltedSumJob, TiltedSums, parts};
use crate::error::Result;
use crate::estimate::LogitDistribution;
use crate::math::goal::{Errors, Goal};
use crate::math::link::Channel;
use crate::math::random::Stream;
use crate::math::weighted::sum::{self, TiltedTerm};
use crate::math::weighted::symbols::gray;
use crate::math::weighted::{Pmfs, WeightedRule};
use bytemuck::Zeroable;
use std::ops::Range;

/// Trials whose sums are held at once.
const TRIALS_AT_ONCE: u32 = 1 << 18;
/// A symbol costs about as much to draw as this many bits of a count, which share their random words.
const COST_OF_A_SYMBOL: u32 = 16;

pub struct KindToDraw<'a> {
    pub logits: &'a LogitDistribution,
    pub cuts: &'a [f64],
    pub channel: &'a Channel,
}

pub struct WeightedExperiment<'a> {
    pub kinds: Vec<KindToDraw<'a>>,
    pub rule: &'a WeightedRule,
    /// Of the symbols that reach the centre.
    pub pmfs: &'a Pmfs,
    /// Only for choosing the kind of simulation, sharing out trials and keeping weights in range.
    pub exact: Errors,
    pub stream: Stream,
}

/// `None` where it is not simulated.
pub fn simulate(
    engine: &mut dyn Engine,
    goal: &Goal,
    simulation: &Simulation,
    experiment: &WeightedExperiment,
) -> Result<Option<Simulated>> {
    let k = experiment.pmfs.sensors() as u32;
    let sensors = experiment.kinds.iter().map(|kind| kind.logits.sensor_with_levels(kind.cuts));
    let sensors: Option<Vec<_>> = sensors.collect();
    let mut result = [None];
    match (simulation.kind_for(k, sensors.is_some(), experiment.exact), sensors) {
        (kind @ SimulationKind::Direct, Some(sensors)) => {
            let direct = Running::new(
                0,
                Direct::new(goal, experiment, sensors),
                simulation.most_trials(kind, k),
            );
            run(engine, simulation, vec![direct], &mut result)?;
        }
        // With no error that can happen, there is nothing to tilt towards.
        (kind @ SimulationKind::Tilted, _) if experiment.exact.total.ln().is_finite() => {
            let tilted = Running::new(
                0,
                tilted(goal, experiment),
                simulation.most_trials(kind, COST_OF_A_SYMBOL * k),
            );
            run(engine, simulation, vec![tilted], &mut result)?;
        }
        _ => {}
    }
    Ok(result[0])
}

/// `count` sensors in groups of at most `most`, so few that their weights add up within a job's sums.
fn groups(count: u32, most: u32, largest_weight: u32) -> impl Iterator<Item = Range<u32>> {
    parts(0..count, ((EVENT_BIT - 1) / largest_weight.max(1)).clamp(1, most))
}

struct Direct {
    /// Each kind's, with its jobs.
    sensors: Vec<(Sensor, Vec<DirectSumJob>)>,
    threshold: u64,
    errors: u32,
}

impl Direct {
    fn new(goal: &Goal, experiment: &WeightedExperiment, sensors: Vec<Sensor>) -> Self {
        let mut all = Vec::new();
        for (index, (mut sensor, (count, weights))) in
            sensors.into_iter().zip(experiment.rule.weights.iter()).enumerate()
        {
            let channel = experiment.kinds[index].channel;
            let mut job = DirectSumJob {
                event_key: experiment.stream.key(),
                prior: goal.prior as f32,
                location: sensor.location,
                scale: sensor.scale,
                parameters: sensor.sampler.parameters(),
                greatest_flip: channel.flip_tree().iter().copied().fold(0.0, f64::max) as f32,
                bits: if channel.is_perfect() { 0 } else { channel.words().ilog2() },
                lines: sensor.lines.len() as u32,
                ..DirectSumJob::zeroed()
            };
            for &flip in channel.flip_tree() {
                sensor.lines.push(TableLine { value: flip as f32, ..TableLine::zeroed() });
            }
            (0..)
                .zip(weights)
                .for_each(|(symbol, &weight)| job.weights[gray(symbol) as usize] = weight);
            let jobs =
                groups(count, DirectSumJob::MAX_SENSORS, weights.iter().copied().fold(0, u32::max))
                    .map(|group| DirectSumJob {
                        key: experiment.stream.with(index as u64).with(group.start.into()).key(),
                        sensors: group.len() as u32,
                        ..job
                    });
            all.push((sensor, jobs.collect()));
        }
        Self { sensors: all, threshold: experiment.rule.threshold, errors: 0 }
    }

    fn errors_in(&self, engine: &mut dyn Engine, trials: Range<u32>) -> Result<u32> {
        let mut sums = vec![0; trials.len()];
        let mut events = vec![false; trials.len()];
        for (sensor, jobs) in &self.sensors {
            let jobs = jobs.iter().map(|job| DirectSumJob {
                first_trial: trials.start,
                trials: trials.len() as u32,
                ..*job
            });
            engine.direct_sums(
                &sensor.sampler,
                &sensor.lines,
                &Vec::from_iter(jobs),
                &mut |_, first, found| {
                    for (place, &sum) in ((first - trials.start) as usize..).zip(found) {
                        sums[place] += u64::from(sum & !EVENT_BIT);
                        events[place] = sum & EVENT_BIT != 0;
                    }
                },
            )?;
        }
        Ok(sums
            .into_iter()
            .zip(events)
            .filter(|&(sum, event)| (sum >= self.threshold) != event)
            .count() as u32)
    }
}

impl Estimator for Direct {
    const KIND: SimulationKind = SimulationKind::Direct;

    fn advance(engine: &mut dyn Engine, rounds: &mut [Round<Self>]) -> Result<()> {
        for Round { state, done, trials } in rounds {
            for trials in parts(*done..*done + *trials, TRIALS_AT_ONCE) {
                state.errors += state.errors_in(engine, trials)?;
            }
        }
        Ok(())
    }

    fn tally(&self, trials: u32) -> Tally {
        Tally::of_errors(self.errors, trials)
    }
}

/// The draws for one kind of error.
struct SumDraws {
    jobs: Vec<TiltedSumJob>,
    /// The least sum of the jobs that errs.
    threshold: i64,
    tilt: f64,
    /// That of a trial on the threshold.
    ln_weight: f64,
}

fn tilted(goal: &Goal, experiment: &WeightedExperiment) -> Tilted<SumDraws> {
    let mut tails = Vec::new();
    for (h, exact) in [experiment.exact.false_alarm, experiment.exact.miss].into_iter().enumerate()
    {
        if exact.ln().is_finite() {
            let event = experiment.rule.error_event(experiment.pmfs, h);
            let draws = SumDraws::new(&event, exact.ln(), experiment.stream.with(h as u64));
            tails.push(Tail::new(draws, goal.ln_priors()[h] + exact.ln()));
        }
    }
    Tilted::new(tails, goal, experiment.exact)
}

impl SumDraws {
    /// Weights are in units of exp(`ln_unit`).
    fn new(event: &sum::Tail, ln_unit: f64, stream: Stream) -> Self {
        let tilted = event.tilted(event.saddle_point());
        let mut draws = Self {
            jobs: Vec::new(),
            threshold: tilted.threshold,
            tilt: tilted.tilt,
            ln_weight: tilted.ln_scale - ln_unit,
        };
        for (index, (count, terms)) in tilted.terms.iter().enumerate() {
            let likeliest = TiltedTerm {
                offset: 0,
                chance: 1.0 - terms.iter().map(|term| term.chance).sum::<f64>(),
            };
            let mut terms = [terms, &[likeliest]].concat();
            terms.sort_by_key(|term| term.offset);
            let mut job = TiltedSumJob::zeroed();
            let mut above = 0.0;
            for step in (0..terms.len() - 1).rev() {
                above += terms[step + 1].chance;
                job.bounds[step] = (above * 2f64.powi(32)).round() as u32;
                job.rises[step] = (terms[step + 1].offset - terms[step].offset) as u32;
            }
            draws.threshold -= i64::from(count) * terms[0].offset;
            draws.jobs.extend(
                groups(count, TiltedSumJob::MAX_SENSORS, job.rises.iter().sum()).map(|group| {
                    TiltedSumJob {
                        key: stream.with(index as u64).with(group.start.into()).key(),
                        sensors: group.len() as u32,
                        ..job
                    }
                }),
            );
        }
        draws
    }

    fn sums_of(&self, engine: &mut dyn Engine, trials: Range<u32>) -> Result<TiltedSums> {
        let mut excesses = vec![-self.threshold; trials.len()];
        let jobs = self.jobs.iter().map(|job| TiltedSumJob {
            first_trial: trials.start,
            trials: trials.len() as u32,
            ..*job
        });
        engine.tilted_sums(&Vec::from_iter(jobs), &mut |_, first, found| {
            let own = excesses[(first - trials.start) as usize..].iter_mut();
            own.zip(found).for_each(|(excess, &sum)| *excess += i64::from(sum));
        })?;
        let mut sums = TiltedSums::default();
        for excess in excesses.into_iter().filter(|&excess| excess >= 0) {
            let weight = (self.ln_weight - self.tilt * excess as f64).exp();
            sums += TiltedSums { sum: weight, squares: weight * weight, hits: 1 };
        }
        Ok(sums)
    }
}

impl Draws for SumDraws {
    fn run(engine: &mut dyn Engine, wanted: &[(&Self, Range<u32>)]) -> Result<Vec<TiltedSums>> {
        let mut all = vec![TiltedSums::default(); wanted.len()];
        for (sums, (draws, trials)) in all.iter_mut().zip(wanted) {
            for trials in parts(trials.clone(), TRIALS_AT_ONCE) {
                *sums += draws.sums_of(engine, trials)?;
            }
        }
        Ok(all)
    }
}
