//! Direct simulation of a count: the kernel draws readings, quantizes them, and passes the bits over the link.

use super::{Estimator, Experiment, Round, SimulationKind, Tally};
use crate::design::BitRule;
use crate::engine::{DirectJob, Engine, MAX_TABLE_LINES, TableLine};
use crate::error::Result;
use crate::math::count_rule::CountRule;
use crate::math::goal::Goal;
use crate::math::random::Stream;
use crate::math::weighted::symbols::gray;
use crate::network::{BoundedLine, Pieces, Scaling, Steps};
use crate::source::{Densities, Noise, Sampler};

/// Beyond ± this logit the kernel's table treats the bit as certain, as no dither is small enough to
/// send the unlikely one.
const SATURATED: f64 = 23.0;
/// The logit that the table gives a bit which is certain.
const CERTAIN: f32 = 60.0;
/// A line starts within this distance of 0, as the kernel's f32 need not handle infinities.
const FARTHEST: f64 = 1e30;

/// A model's readings and a quantizer, as the kernel takes them.
#[derive(Clone, Debug)]
pub struct Sensor {
    pub sampler: Sampler,
    /// The location and the scale that turn a standard draw into the scaled reading, under each hypothesis.
    pub location: [f32; 2],
    pub scale: [f32; 2],
    squash: f32,
    /// The logit, or with levels the word, as a piecewise linear function of the scaled reading.
    pub lines: Vec<TableLine>,
}

/// A piece on which the bit is always `one`.
fn certain(start: f64, one: bool) -> TableLine {
    let value = if one { CERTAIN } else { -CERTAIN };
    TableLine { start: start.clamp(-FARTHEST, FARTHEST) as f32, anchor: 0.0, value, slope: 0.0 }
}

/// A line for each of these `steps`, which are a start and a symbol. Its value is the word that is sent.
fn words(steps: impl Iterator<Item = (f64, u32)>) -> Vec<TableLine> {
    steps
        .map(|(start, symbol)| TableLine { value: gray(symbol) as f32, ..certain(start, false) })
        .collect()
}

/// The pieces of a dithered bit. Most are certain, and those merge into a few.
fn dithered(score: &Pieces) -> Vec<TableLine> {
    let mut lines = Vec::new();
    for BoundedLine { line, start, end } in score.bounded_lines() {
        let crossings =
            [-SATURATED, SATURATED].map(|level| line.anchor + (level - line.value) / line.slope);
        let mut breaks = vec![start, end];
        breaks.extend(crossings.iter().filter(|&&x| x > start && x < end));
        breaks.sort_by(f64::total_cmp);
        for pair in breaks.windows(2) {
            let middle = line.at(0.5 * (pair[0] + pair[1]));
            if middle.abs() < SATURATED {
                let anchor = line.anchor.clamp(pair[0], pair[1]) as f32;
                let value = line.at(anchor.into()) as f32;
                lines.push(TableLine {
                    start: pair[0] as f32,
                    anchor,
                    value,
                    slope: line.slope as f32,
                });
            } else {
                lines.push(certain(pair[0], middle > 0.0));
            }
        }
    }
    lines.dedup_by(|a, b| a.anchor == b.anchor && a.value == b.value && a.slope == b.slope);
    lines
}

impl Sensor {
    pub fn new(densities: &Densities, scaling: Scaling, score: &Pieces, bit: BitRule) -> Self {
        let BitRule::Cut(cut) = bit else {
            return Self::with_lines(densities, scaling, dithered(score));
        };
        // A cut needs no more than its edges, in units that f32 resolves.
        let frame = densities.frame();
        let region =
            score.above(cut).mapped(|input| (scaling.invert(input) - frame.centre) / frame.scale);
        let lines = region.intervals().map(|interval| certain(interval.start, interval.inside));
        Self::with_lines(densities, frame, lines.collect())
    }

    /// A sensor with several rising cuts. Each line's value is the word that is sent there.
    pub fn with_levels(
        densities: &Densities,
        scaling: Scaling,
        score: &Pieces,
        cuts: &[f64],
    ) -> Self {
        let frame = densities.frame();
        let Steps { first, edges } = score.steps(cuts);
        let edges = edges
            .into_iter()
            .map(|(input, symbol)| ((scaling.invert(input) - frame.centre) / frame.scale, symbol));
        Self::with_lines(
            densities,
            frame,
            words([(f64::NEG_INFINITY, first)].into_iter().chain(edges)),
        )
    }

    /// A sensor that draws its reading's normal score, less the part that all sensors share. `steps` are each
    /// hypothesis's starts and symbols on that score. The two staircases lie side by side in the table.
    pub fn of_normal_scores(
        steps: [impl Iterator<Item = (f64, u32)>; 2],
        correlations: [f64; 2],
    ) -> Self {
        /// No draw of a normal score lies this far from 0.
        const REACH: f64 = 16.0;
        let centres = [-REACH, REACH];
        let both = steps.into_iter().zip(centres).flat_map(|(steps, centre)| {
            steps.map(move |(start, symbol)| (centre + start.clamp(-REACH, REACH), symbol))
        });
        Self {
            sampler: Sampler::Noise(Noise::Normal),
            location: centres.map(|centre| centre as f32),
            scale: correlations.map(|correlation| (1.0 - correlation).sqrt() as f32),
            squash: 0.0,
            lines: words(both),
        }
    }

    fn with_lines(densities: &Densities, scaling: Scaling, lines: Vec<TableLine>) -> Self {
        let placements = [0, 1].map(|h| densities.placement(h));
        Self {
            sampler: densities.sampler(),
            location: placements.map(|at| ((at.centre - scaling.centre) / scaling.scale) as f32),
            scale: placements.map(|at| (at.scale / scaling.scale) as f32),
            squash: scaling.squash as f32,
            lines,
        }
    }

    /// Whether the kernel's table holds its lines. Only a cut through a large, ragged table of densities
    /// has too many.
    pub fn fits_the_kernel(&self) -> bool {
        self.lines.len() <= MAX_TABLE_LINES
    }

    /// A job with no trials yet, for a table that holds this sensor's lines alone.
    pub fn job(
        &self,
        goal: &Goal,
        CountRule { k, threshold }: CountRule,
        stream: Stream,
    ) -> DirectJob {
        DirectJob {
            key: stream.key(),
            first_trial: 0,
            trials: 0,
            k,
            threshold,
            prior: goal.prior as f32,
            crossovers: goal.link.crossovers().map(|p| p as f32),
            location: self.location,
            scale: self.scale,
            parameters: self.sampler.parameters(),
            squash: self.squash,
            first_line: 0,
            lines: self.lines.len() as u32,
        }
    }
}

/// The direct simulation of a count, and the errors that it has seen so far.
pub struct DirectCount {
    sensor: Sensor,
    job: DirectJob,
    errors: u32,
}

impl DirectCount {
    pub fn new(experiment: &Experiment) -> Self {
        let sensor = experiment
            .sensor
            .as_ref()
            .expect("only experiments with a sensor are simulated directly");
        Self {
            sensor: sensor.clone(),
            job: sensor.job(&experiment.goal, experiment.rule, experiment.stream),
            errors: 0,
        }
    }
}

impl Estimator for DirectCount {
    const KIND: SimulationKind = SimulationKind::Direct;

    fn advance(engine: &mut dyn Engine, rounds: &mut [Round<Self>]) -> Result<()> {
        let most_lines =
            rounds.iter().map(|round| round.state.sensor.lines.len()).fold(1, usize::max);
        for rounds in rounds
            .chunk_by_mut(|a, b| a.state.sensor.sampler == b.state.sensor.sampler)
            .flat_map(|alike| alike.chunks_mut(MAX_TABLE_LINES / most_lines))
        {
            let mut lines = Vec::new();
            let mut jobs = Vec::new();
            let mut errors = Vec::new();
            for Round { state, done, trials } in &*rounds {
                jobs.push(DirectJob {
                    first_trial: *done,
                    trials: *trials,
                    first_line: lines.len() as u32,
                    ..state.job
                });
                lines.extend(&state.sensor.lines);
            }
            engine.direct(&rounds[0].state.sensor.sampler, &lines, &jobs, &mut errors)?;
            rounds.iter_mut().zip(errors).for_each(|(round, errors)| round.state.errors += errors);
        }
        Ok(())
    }

    fn tally(&self, trials: u32) -> Tally {
        Tally::of_errors(self.errors, trials)
    }
}
