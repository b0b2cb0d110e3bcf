//! From simultaneous readings to a finished array.

use super::calibration::Calibration;
use super::folds::BLOCKS;
use super::guessing::guessing_warning;
use super::training_set::{Chosen, TrainingSet};
use super::{fewest_misses, least_error, steps};
use crate::design::stored::{ArrayDesign, Provenance};
use crate::design::{Recipe, Settings, Task};
use crate::engine::{Engine, MAX_ARRAY_SENSORS};
use crate::error::{Error, Result, require};
use crate::math::counted::CountedErrors;
use crate::math::random::Stream;
use crate::message::message;
use crate::options::{FUSION, K, RECIPE, SENSORS};
use crate::source::Recording;
use crate::warning::Warning;

/// The fewest training rows of each class: two for each block of the cross-validation.
const FEWEST_ROWS: usize = 2 * BLOCKS;

/// A finished array, with the rows to measure it on and the warnings of its training.
pub struct TrainedArray {
    pub design: ArrayDesign,
    /// The rows that were kept from training, if any were.
    pub held_out: Option<Recording>,
    pub warnings: Vec<Warning>,
}

/// Trains an array on the task's recording, which has a column for each sensor.
pub fn train(engine: &mut dyn Engine, task: &Task) -> Result<TrainedArray> {
    let settings = &task.settings;
    let recording = checked(task)?;
    let stream = Stream::new(settings.seed);
    let parts =
        recording.split_in_runs(settings.split, settings.holdout(), settings.samples(), stream)?;
    let observations = parts.training.rows();
    for (h, count) in observations.into_iter().enumerate() {
        require!(
            count >= FEWEST_ROWS,
            "H{h} has only {count} rows to train on; {} needs {FEWEST_ROWS}, and hundreds to be of use",
            FUSION.set_to(settings.fusion)
        );
    }
    let training = TrainingSet::new(settings, parts.training, stream.named("array"));
    // From inside the pool, a step hands work to other threads without waking them each time.
    let Chosen { fusion, rule, validation, warning } =
        rayon::scope(|_| match settings.false_alarm_limit {
            Some(limit) => fewest_misses::choose(engine, &training, limit),
            None => least_error::choose(engine, &training),
        })?;

    let mut warnings = Vec::new();
    if parts.held_out.is_none() {
        warnings.push(Warning::NothingHeldOut);
        // The training rows would flatter the rule, so the folds stand in for held-out ones.
        if let Some((_, unseen_scores)) = &validation {
            warnings.extend(guessing_warning(
                &CountedErrors::of_scores(unseen_scores),
                &settings.goal(),
            ));
        }
    }
    warnings.extend(warning);
    let has_limit = settings.false_alarm_limit.is_some();
    let steps = steps::steps_for(observations);
    let scores = training.scores(&rule, &training.sample);
    let design = ArrayDesign {
        settings: settings.clone(),
        training: Provenance::of_source(&task.source, observations, steps, engine.description()),
        features: recording.columns().into(),
        fusion,
        validation: validation.map(|(validation, _)| validation),
        calibration: Calibration::fit(&scores, settings.prior, has_limit),
        rule,
    };
    Ok(TrainedArray { design, held_out: parts.held_out, warnings })
}

/// The task's recording, if the task suits an array.
fn checked(task: &Task) -> Result<&Recording> {
    let Settings { fusion, k, recipe, .. } = task.settings;
    let fusion = FUSION.set_to(fusion);
    task.settings.check()?;
    let Some(recording) = task.source.recording().filter(|rows| rows.sensors().is_some()) else {
        return Err(Error::input(message!(
            "{fusion} needs simultaneous readings; give a recording, and name a column for each sensor with {SENSORS}"
        )));
    };
    let sensors = recording.columns().len();
    require!(
        sensors <= MAX_ARRAY_SENSORS,
        "{sensors} sensors are more than the limit of {MAX_ARRAY_SENSORS} for {fusion}; name fewer, or pool them"
    );
    require!(
        k as usize == sensors,
        "{fusion} learns the {sensors} sensors that were recorded, and no other number; leave out {K}"
    );
    require!(
        recipe == Recipe::Default,
        "the paper's recipe is for identical sensors; leave out {RECIPE} or {FUSION}"
    );
    Ok(recording)
}
