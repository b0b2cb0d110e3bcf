//! Trains several arrays together by gradient descent, on shared mini-batches.
//!
//! A quantizer's output is a step, which has no useful gradient. So a triangular dither is added to each
//! sensor's score, which makes the expected loss smooth in the cuts, and it narrows as training goes on.
//!
//! The loss is the generalised cross-entropy (1 − p^q) / q, where p is the probability that the centre
//! gives to the true class. At q = 0 that is the cross-entropy −ln p, and at q = 1 a smooth error rate.
//! With q above 0 the loss of each row is bounded, as its error is.

use super::folds::{FOLDS, fold_of};
use super::learner::{ArrayLearner, BATCH_ROWS, LearnerPlan};
use super::ranks::RankedRows;
use super::rule::ArrayRule;
use super::training_set::TrainingSet;
use crate::design::{Fusion, Settings};
use crate::engine::{ArrayBatch, ArrayReading, ArrayRow, ArrayStep, Engine};
use crate::error::Result;
use crate::math::random::Generator;
use rand::RngExt;
use rayon::prelude::*;

/// Each fusion is trained on all rows from this many random starts, of which the best is kept.
const STARTS: usize = 2;
/// Training takes this many steps times the square root of the number of rows.
const STEPS_PER_ROOT_ROW: f64 = 6.0;
/// The fewest and the most steps of training.
const STEP_BOUNDS: [f64; 2] = [400.0, 2000.0];
/// The learning rates rise from 0 to their full size over this many steps.
const WARM_UP_STEPS: f64 = 10.0;
/// The dither's half-width at the start of training. A sensor's score ranges over about ±1.
const FIRST_SPREAD: f64 = 0.9;
/// The dither's half-width at the end is this over the fifth root of the number of rows, as the
/// bandwidth of a kernel density estimate would be. It smooths over neighbouring readings.
const BANDWIDTH_FACTOR: f64 = 1.2;
/// However few the rows, the dither's half-width at the end is at most this.
const MAX_LAST_SPREAD: f64 = 0.25;
/// The generalised cross-entropy's q at the start and at the end of training. Plain cross-entropy finds
/// the way, and a higher q then discounts the rows that no rule gets right.
const MAIN_Q: [f64; 2] = [0.0, 0.4];
/// A weighted rule is trained on under each of these shifts of its bias, in typical steps between the
/// weights of neighbouring symbols.
const BIAS_SHIFTS: [f64; 3] = [-0.75, 0.0, 0.75];
/// The dither's half-width at the start of training under a shifted bias.
const SHIFTED_SPREAD: f64 = 0.4;
/// Training under a shifted bias ends at this share of the narrowest dither before it.
const SHIFTED_NARROWING: f64 = 0.7;
/// Under a shifted bias q is 1 throughout, so that the loss is a smooth error rate.
const SHIFTED_Q: [f64; 2] = [1.0; 2];
/// The kernels take the biases as the weights of one more sensor, which always has this reading.
const CONSTANT: ArrayReading = ArrayReading { rank: 0.0, dither: 0.0, mishap: 0.0, presence: 1.0 };

/// What one run of gradient descent ends with.
pub struct LearnedRule {
    /// The fold that it was not trained on, if any.
    pub left_out: Option<usize>,
    pub rule: ArrayRule,
    /// The rules that a weighted one settles into under each of the `BIAS_SHIFTS`. A neural one has
    /// none.
    pub shifted: Vec<ArrayRule>,
}

/// The rules that one fusion gives, for cross-validation and for use.
pub struct FusionRules<Rule> {
    pub fusion: Fusion,
    /// For each fold, the rule that was trained without it. It is empty if nothing is cross-validated.
    pub by_fold: Vec<Rule>,
    /// The rules that were trained on all rows, one from each start.
    pub whole: Vec<Rule>,
}

/// A run of steps over which the dither and the loss change smoothly.
struct Annealing {
    steps: usize,
    /// The dither's half-width at the start and at the end, for sensors of one bit.
    spread: [f64; 2],
    /// The generalised cross-entropy's q at the start and at the end.
    q: [f64; 2],
}

/// Draws the mini-batches that all learners share.
struct MiniBatches<'a> {
    ranked: &'a RankedRows,
    settings: &'a Settings,
    rng: Generator,
}

/// The number of training steps, given the number of `rows` of each class. More rows repay more steps,
/// but only as their square root.
pub fn steps_for(rows: [usize; 2]) -> usize {
    let steps = STEPS_PER_ROOT_ROW * ((rows[0] + rows[1]) as f64).sqrt();
    steps.clamp(STEP_BOUNDS[0], STEP_BOUNDS[1]) as usize
}

impl MiniBatches<'_> {
    /// Draws rows with replacement, and the dither and the link's mishap for each reading. `progress`
    /// runs from 0 to 1 over the annealing.
    fn draw(&mut self, annealing: &Annealing, progress: f64) -> ArrayBatch {
        let Self { ranked, settings, rng } = self;
        // The dither narrows geometrically, and is narrower where more levels put the cuts closer.
        let [wide, narrow] = annealing.spread;
        let spread = wide * (narrow / wide).powf(progress);
        // q moves linearly between 30% and 70% of the way.
        let [first_q, last_q] = annealing.q;
        let q = first_q + (last_q - first_q) * (2.5 * progress - 0.75).clamp(0.0, 1.0);
        let link = settings.link();
        let mut batch = ArrayBatch {
            words: settings.levels.next_power_of_two() as usize,
            spread: (spread * (2.0 / f64::from(settings.levels)).sqrt()) as f32,
            loss_q: q as f32,
            ..ArrayBatch::default()
        };
        for h in (0..2).flat_map(|h| [h; BATCH_ROWS]) {
            let row = rng.random_range(0..ranked.count(h));
            let fold = fold_of(row, ranked.count(h)) as f32;
            batch.rows.push(ArrayRow { hypothesis: h as f32, fold, unused: [0.0; 2] });
            for sensor in 0..ranked.bins.len() {
                let rank = ranked.rank(h, row, sensor);
                let dither = rng.random::<f32>() - rng.random::<f32>();
                let mishap = link.draw_mishap(settings.levels, rng);
                batch.readings.push(ArrayReading {
                    rank: rank.unwrap_or(0.0),
                    dither,
                    mishap: ArrayReading::pack(mishap.behaviour, mishap.mask),
                    presence: (rank.is_some() && !mishap.is_lost).into(),
                });
            }
            batch.readings.push(CONSTANT);
        }
        batch
    }
}

impl Annealing {
    /// The share of the full learning rates in a `step`, counted from 1. They warm up, stay, and fall to 0
    /// over the second half.
    fn pace(&self, step: usize) -> f64 {
        (step as f64 / WARM_UP_STEPS).min(1.0).min(2.0 * (1.0 - self.progress(step)))
    }

    fn progress(&self, steps_taken: usize) -> f64 {
        steps_taken as f64 / self.steps as f64
    }

    /// Takes the learners through these steps, on the device if the engine takes whole steps.
    fn run(
        &self,
        engine: &mut dyn Engine,
        learners: &mut [ArrayLearner],
        batches: &mut MiniBatches,
    ) -> Result<()> {
        let Some(trainer) = engine.trainer() else {
            return self.run_on_host(engine, learners, batches);
        };
        let levels = batches.settings.levels;
        let link = batches.settings.link().channel(levels);
        let first_rng = batches.rng.clone();
        for learners in
            learners.chunks_mut(trainer.most_arrays((batches.ranked.bins.len() + 1) * link.words()))
        {
            batches.rng = first_rng.clone();
            let mut trainees = Vec::from_iter(learners.iter_mut().map(ArrayLearner::trainee));
            let mut steps = (1..=self.steps).map(|step| {
                let pace = self.pace(step);
                let sizes =
                    Vec::from_iter(learners.iter_mut().map(|learner| learner.begin_step(pace)))[0];
                ArrayStep {
                    batch: batches.draw(self, self.progress(step - 1)),
                    pace: pace as f32,
                    sizes,
                }
            });
            trainer.descend_arrays(&mut trainees, levels, &link, &mut steps)?;
            learners
                .iter_mut()
                .zip(trainees)
                .for_each(|(learner, trained)| learner.resume_from(trained));
        }
        // The host's steps draw one mini-batch ahead. Doing the same gives later steps the same ones.
        batches.draw(self, 1.0);
        Ok(())
    }

    /// Takes the steps with gradients from the engine. Each next mini-batch is drawn while it works.
    fn run_on_host(
        &self,
        engine: &mut dyn Engine,
        learners: &mut [ArrayLearner],
        batches: &mut MiniBatches,
    ) -> Result<()> {
        let mut batch = batches.draw(self, 0.0);
        for step in 1..=self.steps {
            let models: Vec<_> = learners.par_iter().map(ArrayLearner::model).collect();
            let draw_next = || batches.draw(self, self.progress(step));
            let (gradients, next) =
                rayon::join(|| engine.array_gradients(&batch, &models), draw_next);
            batch = next;
            let each = learners.par_iter_mut().zip(gradients?);
            each.for_each(|(learner, gradient)| learner.learn(&gradient, self.pace(step)));
        }
        Ok(())
    }
}

/// Trains the settings' fusion, or for `Auto` the weighted and then the neural one. Each is trained from
/// every start on all rows, and if `with_folds` also once without each fold.
pub fn learn(
    engine: &mut dyn Engine,
    training: &TrainingSet,
    with_folds: bool,
) -> Result<Vec<FusionRules<LearnedRule>>> {
    let settings = training.settings;
    let fusions = match settings.fusion {
        Fusion::Auto => vec![Fusion::Weighted, Fusion::Neural],
        only => vec![only],
    };
    let folds = if with_folds { FOLDS } else { 0 };
    let mut plans = Vec::new();
    for &fusion in &fusions {
        let stream = training.stream.named(&fusion.to_string());
        for fold in 0..folds {
            let stream = stream.named("fold").with(fold as u64);
            plans.push(LearnerPlan { fusion, left_out: Some(fold), stream });
        }
        for start in 0..STARTS {
            plans.push(LearnerPlan { fusion, left_out: None, stream: stream.with(start as u64) });
        }
    }
    let ranked = &RankedRows::new(&training.rows);
    let mut batches = MiniBatches { ranked, settings, rng: training.stream.named("batches").rng() };
    let mut learners: Vec<_> =
        plans.par_iter().map(|&plan| ArrayLearner::new(ranked, settings, plan)).collect();
    let counts = training.rows.rows();
    let steps = steps_for(counts);
    let bandwidth = BANDWIDTH_FACTOR * ((counts[0] + counts[1]) as f64).powf(-0.2);
    let narrowest = bandwidth.min(MAX_LAST_SPREAD);
    let main = Annealing { steps, spread: [FIRST_SPREAD, narrowest], q: MAIN_Q };
    main.run(engine, &mut learners, &mut batches)?;

    // Copies of each weighted rule train on under a shifted bias, for a short time and to a finer
    // dither.
    let mut shifted = Vec::new();
    for learner in learners.iter().filter(|learner| learner.plan.fusion == Fusion::Weighted) {
        shifted.extend(BIAS_SHIFTS.map(|shift| learner.with_shifted_bias(shift)));
    }
    if !shifted.is_empty() {
        let spread = [SHIFTED_SPREAD, SHIFTED_NARROWING * narrowest];
        let short = Annealing { steps: steps / 4, spread, q: SHIFTED_Q };
        short.run(engine, &mut shifted, &mut batches)?;
    }

    // The weighted learners come first, so a learner's index is also that of its chunk of copies.
    let rules = learners.par_iter().enumerate().map(|(index, learner)| {
        let copies = shifted.chunks(BIAS_SHIFTS.len()).nth(index).unwrap_or_default();
        let shifted = copies.iter().map(|copy| copy.rule(&ranked.bins)).collect();
        LearnedRule { left_out: learner.plan.left_out, rule: learner.rule(&ranked.bins), shifted }
    });
    let mut rules: Vec<_> = rules.collect();
    let by_fusion = fusions.into_iter().map(|fusion| {
        let by_fold = rules.drain(..folds).collect();
        FusionRules { fusion, by_fold, whole: rules.drain(..STARTS).collect() }
    });
    Ok(by_fusion.collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Cpu;
    use crate::engine::tests::on;
    use crate::math::random::Stream;
    use crate::source::{ColumnRole, Model, Recording};
    use crate::testing::assert_close;
    use bytemuck::cast_slice;

    /// Every parameter of a few learners after two short annealings.
    fn trained(engine: &mut dyn Engine, settings: &Settings, sensors: usize) -> Vec<f32> {
        let densities = Model::Gaussian.at(-6.0).unwrap();
        let [h0, h1] = [0, 1].map(|h| densities.draw(h, 600 * sensors, Stream::new(h as u64)));
        let mut rows = Recording::from_values(sensors, h0, h1).unwrap();
        rows.role = ColumnRole::Array;
        let ranked = &RankedRows::new(&rows);
        let plans = [(Fusion::Weighted, Some(1)), (Fusion::Neural, None)];
        let mut learners = plans.map(|(fusion, left_out)| {
            ArrayLearner::new(
                ranked,
                settings,
                LearnerPlan { fusion, left_out, stream: Stream::new(2) },
            )
        });
        let mut batches = MiniBatches { ranked, settings, rng: Stream::new(3).rng() };
        for steps in [7, 6] {
            let annealing = Annealing { steps, spread: [0.9, 0.5], q: MAIN_Q };
            annealing.run(engine, &mut learners, &mut batches).unwrap();
        }
        let models = learners.iter().map(ArrayLearner::model);
        models
            .flat_map(|model| [cast_slice(&model.words), &model.row_weights[..]].concat())
            .collect()
    }

    #[test]
    fn the_device_takes_the_same_steps_as_the_host() {
        for (sensors, levels, flip, false_alarm_limit) in
            [(3, 2, 0.0, None), (17, 3, 0.1, Some(0.05))]
        {
            let settings =
                Settings { levels, flip, false_alarm_limit, prior: 0.3, ..Settings::default() };
            let on_host = trained(&mut Cpu::default(), &settings, sensors);
            on(&["hardware"], |engine| {
                for (found, &expected) in
                    trained(engine, &settings, sensors).into_iter().zip(&on_host)
                {
                    assert_close(
                        found.into(),
                        expected.into(),
                        1e-4 + 1e-3 * f64::from(expected.abs()),
                    );
                }
            });
        }
    }
}
