//! Estimator of the whole chain.

use super::{Estimator, Experiment, Round, Tally};
use crate::engine::{DirectJob, Engine};
use crate::error::Result;
use crate::math::LogProb;
use crate::math::fusion::{CountRule, Goal};
use crate::math::interval::clopper_pearson;
use crate::math::random::Stream;
use crate::network::{Pieces, Scaling};
use crate::source::Densities;

/// No dither is small enough to send the unlikely bit beyond this logit.
const SATURATED: f64 = 23.0;
/// Chains whose pieces are sent together. Even tabulated networks then fit the engine's table.
const CHAINS_AT_ONCE: usize = 24;

/// A model's readings and a quantizer, as the kernel takes them.
#[derive(Clone, Debug)]
pub struct Sensor {
    pub densities: Densities,
    squash: f64,
    /// (start, anchor, logit at the anchor, slope).
    pub lines: Vec<[f32; 4]>,
}

impl Sensor {
    /// With a cut the bit is `score > cut`; without, it is drawn with probability σ(score).
    pub fn new(densities: &Densities, scaling: Scaling, score: &Pieces, cut: Option<f64>) -> Self {
        let certain =
            |start: f64, one: bool| [start.max(-1e30), 0.0, if one { 60.0 } else { -60.0 }, 0.0];
        let mut lines = Vec::new();
        if let Some(cut) = cut {
            lines.extend(score.above(cut).stretches().map(|(start, _, one)| certain(start, one)));
        } else {
            for (line, start, end) in score.spans() {
                let crossings = [-SATURATED, SATURATED]
                    .map(|level| line.anchor + (level - line.value) / line.slope);
                let mut breaks = vec![start, end];
                breaks.extend(crossings.iter().filter(|&&x| x > start && x < end));
                breaks.sort_by(f64::total_cmp);
                for pair in breaks.windows(2) {
                    let middle = line.at(0.5 * (pair[0] + pair[1]));
                    let anchor = f64::from(line.anchor.clamp(pair[0], pair[1]) as f32);
                    let soft = [pair[0], anchor, line.at(anchor), line.slope];
                    lines.push(if middle.abs() < SATURATED {
                        soft
                    } else {
                        certain(pair[0], middle > 0.0)
                    });
                }
            }
            lines.dedup_by(|a, b| a[1..] == b[1..]);
        }
        Self {
            densities: Densities {
                location: densities.location.map(|x| (x - scaling.centre) / scaling.scale),
                scale: densities.scale.map(|scale| scale / scaling.scale),
                ..*densities
            },
            squash: scaling.squash,
            lines: lines.iter().map(|line| line.map(|value| value as f32)).collect(),
        }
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
            flip: goal.flip as f32,
            location: self.densities.location.map(|x| x as f32),
            scale: self.densities.scale.map(|x| x as f32),
            squash: self.squash as f32,
            noise_shape: self.densities.noise.shader_case().1,
            first_line: 0,
            lines: self.lines.len() as u32,
        }
    }
}

pub struct Direct {
    sensor: Sensor,
    job: DirectJob,
    errors: u32,
}

impl Estimator for Direct {
    fn new(goal: &Goal, experiment: &Experiment) -> Self {
        let sensor =
            experiment.sensor.expect("only experiments with a sensor are simulated directly");
        Self {
            sensor: sensor.clone(),
            job: sensor.job(goal, experiment.rule, experiment.stream),
            errors: 0,
        }
    }

    fn advance(engine: &mut dyn Engine, rounds: &mut [Round<Self>]) -> Result<()> {
        let noise = |round: &Round<Self>| round.state.sensor.densities.noise;
        for rounds in rounds
            .chunk_by_mut(|a, b| noise(a) == noise(b))
            .flat_map(|alike| alike.chunks_mut(CHAINS_AT_ONCE))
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
            engine.direct(noise(&rounds[0]), &lines, &jobs, &mut errors)?;
            rounds.iter_mut().zip(errors).for_each(|(round, errors)| round.state.errors += errors);
        }
        Ok(())
    }

    fn tally(&self, trials: u32) -> Tally {
        let interval = clopper_pearson(self.errors.into(), trials).map(|rate| LogProb(rate.ln_one));
        let share = LogProb((f64::from(self.errors) / f64::from(trials)).ln());
        Tally {
            estimate: if self.errors == 0 { interval[1] } else { share },
            interval,
            errors: self.errors,
        }
    }
}
