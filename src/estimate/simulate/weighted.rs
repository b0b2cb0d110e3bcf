//! Simulation of networks whose centre adds weights. The kernels give each kind's sum in each trial,
//! and the kinds are added here.

use super::tilted::{Draws, TailEstimate, Tilted};
use super::{Estimator, Round, Running, Sensor, Simulated, Simulation, SimulationKind, Tally, run};
use crate::engine::{
    DirectSumJob, EVENT_BIT, Engine, ImportanceSums, StateDraw, TableLine, TiltedSumJob, parts,
};
use crate::error::Result;
use crate::estimate::logit_distribution::LogitDistribution;
use crate::estimate::scheme::{Weighted, WeightedInstance};
use crate::math::goal::Errors;
use crate::math::random::Stream;
use crate::math::weighted::sum::{self, TiltedTerm};
use crate::math::weighted::symbols::{MAX_LEVELS, gray};
use crate::source::SharedState;
use bytemuck::Zeroable;
use std::ops::Range;

/// The number of trials whose sums are held at once.
const TRIALS_AT_ONCE: u32 = 1 << 18;
/// The cap on a tilted simulation's trials counts each symbol as this many bits of a count. Those share
/// their random words, and so cost less to draw.
const COST_OF_A_SYMBOL: u32 = 16;

/// A weighted network to simulate.
pub struct WeightedExperiment<'a> {
    pub scheme: &'a Weighted<'a>,
    pub instance: &'a WeightedInstance,
    /// The exact errors. They only choose the kind of simulation, share out the trials and keep the
    /// importance weights in range.
    pub exact: Errors,
    pub stream: Stream,
}

/// The experiment's estimate, or `None` if it is not simulated.
pub fn simulate(
    engine: &mut dyn Engine,
    simulation: &Simulation,
    experiment: &WeightedExperiment,
) -> Result<Option<Simulated>> {
    let k = experiment.instance.pmfs.sensors() as u32;
    let sensors = sensors(experiment);
    let mut result = [None];
    match (simulation.kind_for(k, sensors.is_some(), experiment.exact), sensors) {
        (kind @ SimulationKind::Direct, Some(sensors)) => {
            let most = simulation.most_trials(kind, k);
            let direct = Running::new(0, DirectSum::new(experiment, sensors), most);
            run(engine, simulation, vec![direct], &mut result)?;
        }
        // Tilting takes the sensors to be independent.
        _ if experiment.scheme.shared.is_some() => {}
        // With no error that can happen, there is nothing to tilt towards.
        (kind @ SimulationKind::Tilted, _) if experiment.exact.total.ln().is_finite() => {
            let most = simulation.most_trials(kind, COST_OF_A_SYMBOL * k);
            run(engine, simulation, vec![Running::new(0, tilted(experiment), most)], &mut result)?;
        }
        _ => {}
    }
    Ok(result[0])
}

/// Each kind's sensor as the kernel takes it, if direct simulation is possible.
fn sensors(
    WeightedExperiment { scheme, instance, .. }: &WeightedExperiment,
) -> Option<Vec<Sensor>> {
    let kinds = scheme.kinds.iter().zip(&instance.cuts);
    let Some(shared) = &scheme.shared else {
        return kinds.map(|(kind, cuts)| kind.logits.sensor_with_levels(cuts)).collect();
    };
    let responses = shared.network(instance).responses;
    let each = kinds.zip(&shared.models).zip(responses).map(|(((kind, cuts), named), response)| {
        let LogitDistribution::Model { scaling, score, .. } = kind.logits else { return None };
        let sensor = match shared.conditions.state {
            SharedState::Factor(correlations) => {
                Sensor::of_normal_scores([0, 1].map(|h| response.normal_steps(h)), correlations)
            }
            _ => {
                let named = (*named)?;
                Sensor::with_levels(
                    &named.model.with_free_gain(named.fading, named.snr()),
                    *scaling,
                    score,
                    cuts,
                )
            }
        };
        Some(sensor).filter(Sensor::fits_the_kernel)
    });
    each.collect()
}

/// How the kernel draws this `state`. Any places are added to the sensor's table, after its `lines`.
fn state_draw(state: &SharedState, lines: &mut Vec<TableLine>) -> StateDraw {
    let mut draw = StateDraw::zeroed();
    match state {
        SharedState::Factor(correlations) => {
            draw.loadings = correlations.map(|value| value.sqrt() as f32)
        }
        SharedState::Gain(fading) => {
            (draw.fading, draw.gain_shape) = (fading.shader_case(), fading.shader_parameter())
        }
        SharedState::Place(positions) => {
            draw.sides = positions.sides().map(|side| side as f32);
            draw.gain_exponent = -0.5 * positions.path_loss as f32;
            draw.first_place = lines.len() as u32;
            let places = positions.relative_to_corner().into_iter().chain([[0.0; 2]]);
            lines.extend(places.map(|[x, y]| TableLine {
                start: x as f32,
                anchor: y as f32,
                ..TableLine::zeroed()
            }));
        }
    }
    draw
}

/// `count` sensors in groups of at most `most`, so few that their weights add up within a job's sums.
fn groups(count: u32, most: u32, largest_weight: u32) -> impl Iterator<Item = Range<u32>> {
    parts(0..count, ((EVENT_BIT - 1) / largest_weight.max(1)).clamp(1, most))
}

/// The direct simulation of a weighted sum, and the errors that it has seen so far.
struct DirectSum {
    /// Each kind's sensor, with the jobs that add up its weights.
    sensors: Vec<(Sensor, Vec<DirectSumJob>)>,
    threshold: u64,
    errors: u32,
}

impl DirectSum {
    fn new(experiment: &WeightedExperiment, sensors: Vec<Sensor>) -> Self {
        let WeightedExperiment { scheme, instance, stream, .. } = *experiment;
        let mut all = Vec::new();
        for (index, (mut sensor, (count, weights))) in
            sensors.into_iter().zip(instance.rule.weights.iter()).enumerate()
        {
            let channel = &scheme.kinds[index].channel;
            let mut job = DirectSumJob {
                event_key: stream.key(),
                prior: scheme.goal.prior as f32,
                location: sensor.location,
                scale: sensor.scale,
                parameters: sensor.sampler.parameters(),
                greatest_flip: channel.flip_tree().iter().copied().fold(0.0, f64::max) as f32,
                bits: if channel.keeps_words() { 0 } else { channel.words().ilog2() },
                lines: sensor.lines.len() as u32,
                loss: channel.loss().one() as f32,
                silence: weights.get(channel.words()).copied().unwrap_or(0),
                ..DirectSumJob::zeroed()
            };
            for &flip in channel.flip_tree() {
                sensor.lines.push(TableLine { value: flip as f32, ..TableLine::zeroed() });
            }
            if let Some(shared) = &scheme.shared {
                job.state = state_draw(&shared.conditions.state, &mut sensor.lines);
            }
            for (symbol, &weight) in (0..).zip(&weights[..channel.words()]) {
                job.weights[gray(symbol) as usize] = weight;
            }
            let largest_weight = weights.iter().copied().fold(0, u32::max);
            let jobs = groups(count, DirectSumJob::MAX_SENSORS, largest_weight).map(|group| {
                let key = stream.with(index as u64).with(group.start.into()).key();
                let mut state = job.state;
                if state.gain_exponent < 0.0 {
                    state.first_place += group.start;
                }
                DirectSumJob { key, sensors: group.len() as u32, state, ..job }
            });
            all.push((sensor, jobs.collect()));
        }
        Self { sensors: all, threshold: instance.rule.threshold, errors: 0 }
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
                    for (trial, &sum) in ((first - trials.start) as usize..).zip(found) {
                        sums[trial] += u64::from(sum & !EVENT_BIT);
                        events[trial] = sum & EVENT_BIT != 0;
                    }
                },
            )?;
        }
        let wrong =
            sums.iter().zip(events).filter(|&(&sum, event)| (sum >= self.threshold) != event);
        Ok(wrong.count() as u32)
    }
}

impl Estimator for DirectSum {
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

/// Importance sampling of one kind of error of a weighted sum, by exponential tilting.
struct SumDraws {
    jobs: Vec<TiltedSumJob>,
    /// The least sum of the jobs that errs.
    threshold: i64,
    /// The logarithm of the importance weight falls by this for each unit of the sum.
    tilt: f64,
    /// The logarithm of the importance weight of a trial whose sum is on the threshold.
    ln_weight: f64,
}

fn tilted(experiment: &WeightedExperiment) -> Tilted<SumDraws> {
    let WeightedExperiment { scheme, instance, exact, stream } = *experiment;
    let mut tails = Vec::new();
    for (h, ln_error) in [exact.false_alarm.ln(), exact.miss.ln()].into_iter().enumerate() {
        if ln_error.is_finite() {
            let event = instance.rule.error_event(&instance.pmfs, h);
            let draws = SumDraws::new(&event, ln_error, stream.with(h as u64));
            tails.push(TailEstimate::new(draws, scheme.goal.ln_priors()[h] + ln_error));
        }
    }
    Tilted::new(tails, &scheme.goal, exact)
}

/// The distributions of the sum of 1, 2 and more sensors, each with rising offsets. The list ends at `most`
/// sensors, or where a job could not hold the next.
fn bundles(one_sensor: &[TiltedTerm], most: u32) -> Vec<Vec<TiltedTerm>> {
    let mut bundles = vec![vec![TiltedTerm { offset: 0, prob: 1.0 }]];
    for size in 1..=most.min(MAX_LEVELS) {
        let pairs = bundles[size as usize - 1].iter().flat_map(|before| {
            one_sensor.iter().map(|term| TiltedTerm {
                offset: before.offset + term.offset,
                prob: before.prob * term.prob,
            })
        });
        let mut sums = Vec::from_iter(pairs);
        sums.sort_by_key(|term| term.offset);
        sums.dedup_by(|later, earlier| {
            let is_same = later.offset == earlier.offset;
            earlier.prob += if is_same { later.prob } else { 0.0 };
            is_same
        });
        let span = sums[sums.len() - 1].offset - sums[0].offset;
        if size > 1 && (sums.len() > MAX_LEVELS as usize || span >= EVENT_BIT.into()) {
            break;
        }
        bundles.push(sums);
    }
    bundles.split_off(1)
}

impl SumDraws {
    /// The importance weights are in units of exp(`ln_unit`).
    fn new(event: &sum::TailEvent, ln_unit: f64, stream: Stream) -> Self {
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
                prob: 1.0 - terms.iter().map(|term| term.prob).sum::<f64>(),
            };
            let one_sensor = [terms, &[likeliest]].concat();
            // One random word draws the sum of a bundle of sensors, as many as the job's table allows.
            let bundles = bundles(&one_sensor, count);
            let size = bundles.len() as u32;
            let stream = stream.with(index as u64);
            draws.add(&bundles[size as usize - 1], count / size, stream);
            if count % size > 0 {
                draws.add(&bundles[(count % size) as usize - 1], 1, stream.named("rest"));
            }
        }
        draws
    }

    /// Adds the jobs that sum `count` draws of these `terms`, whose offsets rise.
    fn add(&mut self, terms: &[TiltedTerm], count: u32, stream: Stream) {
        let mut job = TiltedSumJob::zeroed();
        let mut above = 0.0;
        for step in (0..terms.len() - 1).rev() {
            above += terms[step + 1].prob;
            job.bounds[step] = (above * 2f64.powi(32)).round() as u32;
            job.rises[step] = (terms[step + 1].offset - terms[step].offset) as u32;
        }
        self.threshold -= i64::from(count) * terms[0].offset;
        for group in groups(count, TiltedSumJob::MAX_SENSORS, job.rises.iter().sum()) {
            let key = stream.with(group.start.into()).key();
            self.jobs.push(TiltedSumJob { key, sensors: group.len() as u32, ..job });
        }
    }

    fn sums_of(&self, engine: &mut dyn Engine, trials: Range<u32>) -> Result<ImportanceSums> {
        let mut excesses = vec![-self.threshold; trials.len()];
        let jobs = self.jobs.iter().map(|job| TiltedSumJob {
            first_trial: trials.start,
            trials: trials.len() as u32,
            ..*job
        });
        engine.tilted_sums(&Vec::from_iter(jobs), &mut |_, first, found| {
            let excesses = excesses[(first - trials.start) as usize..].iter_mut();
            excesses.zip(found).for_each(|(excess, &sum)| *excess += i64::from(sum));
        })?;
        let mut sums = ImportanceSums::default();
        for excess in excesses.into_iter().filter(|&excess| excess >= 0) {
            let weight = (self.ln_weight - self.tilt * excess as f64).exp();
            sums += ImportanceSums { sum: weight, squares: weight * weight, hits: 1 };
        }
        Ok(sums)
    }
}

impl Draws for SumDraws {
    fn run(engine: &mut dyn Engine, wanted: &[(&Self, Range<u32>)]) -> Result<Vec<ImportanceSums>> {
        let mut all = vec![ImportanceSums::default(); wanted.len()];
        for (sums, (draws, trials)) in all.iter_mut().zip(wanted) {
            for trials in parts(trials.clone(), TRIALS_AT_ONCE) {
                *sums += draws.sums_of(engine, trials)?;
            }
        }
        Ok(all)
    }
}
