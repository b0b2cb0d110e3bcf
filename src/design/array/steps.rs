//! Takes arrays through their training together, on shared mini-batches.

use super::folds::fold_of;
use super::learner::{BATCH_ROWS, Learner, Plan, tune};
use super::ranks::RankedRows;
use super::rule::{ArrayRule, draw_flips};
use super::valleys;
use crate::design::{Fusion, Settings};
use crate::source::Recording;
use crate::engine::{ArrayBatch, ArrayReading, ArrayRow, Engine};
use crate::error::Result;
use crate::math::random::{Generator, Stream};
use rand::RngExt;
use rayon::prelude::*;

/// The rows of each class that serve where all would take too long.
pub const SAMPLE_ROWS: usize = 10_000;
/// The reading of the sensor that stands for the biases.
const CONSTANT: ArrayReading = ArrayReading { rank: 0.0, dither: 0.0, flips: 0.0, presence: 1.0 };

/// More rows repay more steps, but far from in proportion.
pub fn steps_for(rows: [usize; 2]) -> usize {
    (6.0 * ((rows[0] + rows[1]) as f64).sqrt()).clamp(tune("STEPS", 400.0), 2000.0) as usize
}

/// `progress` runs from 0 to 1.
fn draw(
    ranked: &RankedRows,
    settings: &Settings,
    progress: f64,
    rng: &mut Generator,
) -> ArrayBatch {
    // The dither falls from most of a score's range to a small part of it, and more cuts need less.
    let (t0, t1) = (tune("T0", 0.9), tune("T1", 0.15));
    let spread = t0 * (t1 / t0).powf(progress) * (2.0 / f64::from(settings.levels)).sqrt();
    let mut batch = ArrayBatch {
        words: settings.levels.next_power_of_two() as usize,
        spread: spread as f32,
        // Cross-entropy finds the way. Then the loss gives up on hopeless rows, as the error does.
        robustness: (tune("Q", 0.4) * (2.5 * progress - 0.75).clamp(0.0, 1.0)) as f32,
        ..ArrayBatch::default()
    };
    for h in (0..2).flat_map(|h| [h; BATCH_ROWS]) {
        let row = rng.random_range(0..ranked.count(h));
        let fold = fold_of(row, ranked.count(h)) as f32;
        batch.rows.push(ArrayRow { hypothesis: h as f32, fold, unused: [0.0; 2] });
        for sensor in 0..ranked.bins.len() {
            let rank = ranked.rank(h, row, sensor);
            batch.readings.push(ArrayReading {
                rank: rank.unwrap_or(0.0),
                dither: rng.random::<f32>() - rng.random::<f32>(),
                flips: draw_flips(settings.levels, settings.flip, rng).into(),
                presence: rank.is_some().into(),
            });
        }
        batch.readings.push(CONSTANT);
    }
    batch
}

/// The rule that each plan leads to.
pub fn learn(
    engine: &mut dyn Engine,
    rows: &Recording,
    settings: &Settings,
    plans: &[Plan],
    stream: Stream,
) -> Result<Vec<ArrayRule>> {
    let ranked = &RankedRows::new(rows);
    let mut learners: Vec<_> =
        plans.par_iter().map(|&plan| Learner::new(ranked, settings, plan)).collect();
    let steps = steps_for([0, 1].map(|h| ranked.count(h)));
    let mut rng = stream.rng();
    let mut batch = draw(ranked, settings, 0.0, &mut rng);
    for step in 1..=steps {
        let progress = step as f64 / steps as f64;
        let models: Vec<_> = learners.par_iter().map(Learner::model).collect();
        let (gradients, next) = rayon::join(
            || engine.array_gradients(&batch, &models),
            || draw(ranked, settings, progress, &mut rng),
        );
        batch = next;
        let pace = (step as f64 / 10.0).min(1.0).min(2.0 * (1.0 - progress));
        let each = learners.par_iter_mut().zip(gradients?);
        each.for_each(|(learner, gradient)| learner.learn(&gradient, pace));
    }
    let counts = rows.rows();
    let each = learners.par_iter().zip(plans).map(|(learner, plan)| {
        let rule = learner.rule(&ranked.bins);
        if plan.fusion == Fusion::Neural {
            return rule;
        }
        let seen = rows.subset(|h, row| Some(fold_of(row, counts[h])) != plan.left_out);
        valleys::best_rule(&rule, &ranked.bins, &seen.thinned(SAMPLE_ROWS), &settings.goal(), stream)
    });
    Ok(each.collect())
}
