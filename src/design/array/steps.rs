//! Takes arrays through their training together, on shared mini-batches.

use super::folds::fold_of;
use super::learner::{BATCH_ROWS, Learner, Plan};
use super::ranks::RankedRows;
use super::rule::ArrayRule;
use crate::design::{Fusion, Settings};
use crate::engine::{ArrayBatch, ArrayReading, ArrayRow, Engine};
use crate::error::Result;
use crate::math::random::{Generator, Stream};
use crate::source::Recording;
use rand::RngExt;
use rayon::prelude::*;

/// The rows of each class that serve where all would take too long.
pub const SAMPLE_ROWS: usize = 10_000;
/// The other thresholds that a weighted rule tries, in typical steps between its symbols.
const LEANS: [f64; 3] = [-0.75, 0.0, 0.75];
/// The reading of the sensor that stands for the biases.
const CONSTANT: ArrayReading = ArrayReading { rank: 0.0, dither: 0.0, flips: 0.0, presence: 1.0 };

/// More rows repay more steps, but far from in proportion.
pub fn steps_for(rows: [usize; 2]) -> usize {
    (6.0 * ((rows[0] + rows[1]) as f64).sqrt()).clamp(400.0, 2000.0) as usize
}

/// Steps over which the dither and the loss change smoothly.
struct Phase {
    steps: usize,
    /// The dither's at the start and at the end, for one bit. A score's range is about ±1.
    spread: [f64; 2],
    robustness: [f64; 2],
}

/// `progress` runs from 0 to 1.
fn draw(
    ranked: &RankedRows,
    settings: &Settings,
    phase: &Phase,
    progress: f64,
    rng: &mut Generator,
) -> ArrayBatch {
    let [wide, narrow] = phase.spread;
    let spread = wide * (narrow / wide).powf(progress) * (2.0 / f64::from(settings.levels)).sqrt();
    let channel = settings.link().channel(settings.levels);
    let [first, last] = phase.robustness;
    let mut batch = ArrayBatch {
        words: settings.levels.next_power_of_two() as usize,
        spread: spread as f32,
        robustness: (first + (last - first) * (2.5 * progress - 0.75).clamp(0.0, 1.0)) as f32,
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
                flips: channel.draw_mask(rng) as f32,
                presence: rank.is_some().into(),
            });
        }
        batch.readings.push(CONSTANT);
    }
    batch
}

fn descend(
    engine: &mut dyn Engine,
    ranked: &RankedRows,
    settings: &Settings,
    learners: &mut [Learner],
    phase: &Phase,
    rng: &mut Generator,
) -> Result<()> {
    if learners.is_empty() {
        return Ok(());
    }
    let mut batch = draw(ranked, settings, phase, 0.0, rng);
    for step in 1..=phase.steps {
        let progress = step as f64 / phase.steps as f64;
        let models: Vec<_> = learners.par_iter().map(Learner::model).collect();
        let (gradients, next) = rayon::join(
            || engine.array_gradients(&batch, &models),
            || draw(ranked, settings, phase, progress, rng),
        );
        batch = next;
        let pace = (step as f64 / 10.0).min(1.0).min(2.0 * (1.0 - progress));
        let each = learners.par_iter_mut().zip(gradients?);
        each.for_each(|(learner, gradient)| learner.learn(&gradient, pace));
    }
    Ok(())
}

/// Where one plan leads.
pub struct Descended {
    /// The fold that it did not see.
    pub left_out: Option<usize>,
    pub rule: ArrayRule,
    /// For a weighted rule, those that its quantizers settle into under a shifted bias.
    pub shifted: Vec<ArrayRule>,
}

/// Where each plan leads. Weighted plans come first.
pub fn learn(
    engine: &mut dyn Engine,
    rows: &Recording,
    settings: &Settings,
    plans: &[Plan],
    stream: Stream,
) -> Result<Vec<Descended>> {
    let ranked = &RankedRows::new(rows);
    let counts = rows.rows();
    let mut rng = stream.rng();
    let mut learners: Vec<_> =
        plans.par_iter().map(|&plan| Learner::new(ranked, settings, plan)).collect();
    // Cross-entropy finds the way. Then the loss begins to give up on hopeless rows, as the error does.
    let steps = steps_for(counts);
    // The dither smooths over neighbouring readings, and narrows with more rows as a kernel's would.
    let narrowest = (1.2 * ((counts[0] + counts[1]) as f64).powf(-0.2)).min(0.25);
    let phase = Phase { steps, spread: [0.9, narrowest], robustness: [0.0, 0.4] };
    descend(engine, ranked, settings, &mut learners, &phase, &mut rng)?;

    let weighted = learners.iter().filter(|learner| learner.plan.fusion == Fusion::Weighted);
    let mut leaning =
        Vec::from_iter(weighted.flat_map(|learner| LEANS.map(|steps| learner.leaning(steps))));
    let phase = Phase { steps: steps / 4, spread: [0.4, 0.7 * narrowest], robustness: [1.0; 2] };
    descend(engine, ranked, settings, &mut leaning, &phase, &mut rng)?;

    let each = learners.par_iter().enumerate().map(|(index, learner)| {
        let shifted = leaning.chunks(LEANS.len()).nth(index).unwrap_or_default();
        Descended {
            left_out: learner.plan.left_out,
            rule: learner.rule(&ranked.bins),
            shifted: shifted.iter().map(|other| other.rule(&ranked.bins)).collect(),
        }
    });
    Ok(each.collect())
}
