//! From simultaneous readings to a finished array.

use super::choice::Validation;
use super::design::ArrayDesign;
use super::folds::{BLOCKS, FOLDS, block_of, fold_of};
use super::ladder::Ladder;
use super::learner::Plan;
use super::rule::ArrayRule;
use super::steps::SAMPLE_ROWS;
use super::threshold::Calibration;
use super::{pooled, steps};
use crate::design::count_design::Provenance;
use crate::design::{Fusion, Recipe, Settings, Task};
use crate::engine::{Engine, MAX_ARRAY_SENSORS};
use crate::error::{Error, Result, require};
use crate::math::counted::CountedErrors;
use crate::math::random::Stream;
use crate::source::Recording;
use crate::warning::Warning;

/// Of each class, to train on.
const FEWEST_ROWS: usize = 2 * BLOCKS;
/// The rule that is kept is the best of so many descents.
const STARTS: u64 = 2;
/// A sensor that was silent in this many rows has learned weights that suit its silence.
const SILENT_ROWS: usize = 30;

pub struct TrainedArray {
    pub design: ArrayDesign,
    /// `None` if nothing was held out.
    pub held_out: Option<Recording>,
    pub warnings: Vec<Warning>,
}

/// The training rows, and how they are used.
struct Training<'a> {
    settings: &'a Settings,
    rows: Recording,
    /// Under a false-alarm limit, rows of H0 that only place the threshold.
    reserved: Option<Recording>,
    stream: Stream,
}

/// The rules of one fusion.
struct Candidate {
    fusion: Fusion,
    /// Each was trained without one fold. There are none unless fusions are compared.
    by_fold: Vec<ArrayRule>,
    /// Each was trained on all rows.
    whole: Vec<ArrayRule>,
}

pub fn train(engine: &mut dyn Engine, task: &Task) -> Result<TrainedArray> {
    let settings = &task.settings;
    let recording = checked(task)?;
    let stream = Stream::new(settings.seed);
    let parts =
        recording.split_in_runs(settings.split, settings.holdout(), settings.samples(), stream)?;
    let observations = parts.training.rows();
    let training = Training::new(settings, parts.training, stream.named("array"))?;
    // From inside the pool, a step hands work to other threads without waking them each time.
    let mut candidates = rayon::scope(|_| training.candidates(engine))?;

    let mut warnings = Vec::from_iter(parts.held_out.is_none().then_some(Warning::NothingHeldOut));
    let mut validation = None;
    if settings.fusion == Fusion::Auto {
        let scores = Vec::from_iter(candidates.iter().map(|own| training.unseen_scores(own)));
        let costs = candidates
            .iter()
            .zip(&scores)
            .map(|(own, scores)| (own.fusion, training.costs(scores)));
        let chosen = validation
            .insert(Validation::new(&Vec::from_iter(costs), observations[0] + observations[1]))
            .chosen;
        let place = candidates.iter().position(|own| own.fusion == chosen).unwrap_or(0);
        candidates.swap(0, place);
        if parts.held_out.is_none() && !CountedErrors::of_scores(&scores[place]).beats_guessing() {
            warnings.push(Warning::NoBetterThanGuessing);
        }
    }
    let sample = training.rows.thinned(SAMPLE_ROWS);
    let mut rule = training.best_start(&candidates[0], &sample).clone();
    training.make_silence_neutral(&mut rule, candidates[0].fusion, &sample);
    warnings.extend(training.keep_limit(&mut rule, &sample));
    let has_limit = settings.false_alarm_limit.is_some();
    let steps = steps::steps_for(training.rows.rows());
    let design = ArrayDesign {
        settings: settings.clone(),
        training: Provenance::of_source(&task.source, observations, steps, engine.description()),
        features: recording.columns().into(),
        fusion: candidates[0].fusion,
        validation,
        calibration: Calibration::fit(&training.scores(&rule, &sample), settings.prior, has_limit),
        rule,
    };
    Ok(TrainedArray { design, held_out: parts.held_out, warnings })
}

fn checked(task: &Task) -> Result<&Recording> {
    let Settings { fusion, k, recipe, .. } = task.settings;
    task.settings.check()?;
    let Some(recording) = task.source.recording().filter(|rows| rows.sensors().is_some()) else {
        return Err(Error::input(format!(
            "--fusion {fusion} needs simultaneous readings; give a recording, and name a column for each sensor with --sensors"
        )));
    };
    let sensors = recording.columns().len();
    require!(
        sensors <= MAX_ARRAY_SENSORS,
        "{sensors} sensors are more than the limit of {MAX_ARRAY_SENSORS} for --fusion {fusion}; name fewer, or pool them"
    );
    require!(
        k as usize == sensors,
        "--fusion {fusion} learns the {sensors} sensors that were recorded, and no other number; leave out --k"
    );
    require!(
        recipe == Recipe::Default,
        "the paper's recipe is for identical sensors; leave out --recipe or --fusion"
    );
    Ok(recording)
}

impl<'a> Training<'a> {
    fn new(settings: &'a Settings, all: Recording, stream: Stream) -> Result<Self> {
        let counts = all.rows();
        let has_limit = settings.false_alarm_limit.is_some();
        let is_reserved =
            |h: usize, row: usize| has_limit && h == 0 && row * 15 / counts[0] % 3 == 1;
        let rows = all.subset(|h, row| !is_reserved(h, row));
        for (h, count) in rows.rows().into_iter().enumerate() {
            require!(
                count >= FEWEST_ROWS,
                "H{h} has only {count} rows to train on; --fusion {} needs {FEWEST_ROWS}, and hundreds to be of use",
                settings.fusion
            );
        }
        Ok(Self { settings, rows, reserved: has_limit.then(|| all.subset(is_reserved)), stream })
    }

    /// From the simplest on.
    fn candidates(&self, engine: &mut dyn Engine) -> Result<Vec<Candidate>> {
        let mut candidates = Vec::new();
        let mut fusions = vec![self.settings.fusion];
        let mut folds = 0;
        if self.settings.fusion == Fusion::Auto {
            candidates.extend(self.pooled(engine)?);
            fusions = vec![Fusion::Weighted, Fusion::Neural];
            folds = FOLDS;
        }
        let mut plans = Vec::new();
        for &fusion in &fusions {
            let stream = self.stream.named(&fusion.to_string());
            plans.extend((0..folds).map(|fold| Plan {
                fusion,
                left_out: Some(fold),
                stream: stream.named("fold").with(fold as u64),
            }));
            plans.extend((0..STARTS).map(|start| Plan {
                fusion,
                left_out: None,
                stream: stream.with(start),
            }));
        }
        let rules =
            steps::learn(engine, &self.rows, self.settings, &plans, self.stream.named("batches"))?;
        for (fusion, own) in fusions.into_iter().zip(rules.chunks(folds + STARTS as usize)) {
            candidates.push(Candidate {
                fusion,
                by_fold: own[..folds].into(),
                whole: own[folds..].into(),
            });
        }
        Ok(candidates)
    }

    fn pooled(&self, engine: &mut dyn Engine) -> Result<Option<Candidate>> {
        let counts = self.rows.rows();
        // The last leaves out a fold that no row is in.
        let each =
            (0..=FOLDS).map(|fold| self.rows.subset(|h, row| fold_of(row, counts[h]) != fold));
        let rules = pooled::rules(engine, &Vec::from_iter(each), self.settings)?;
        let Some(mut by_fold) = rules.into_iter().collect::<Option<Vec<_>>>() else {
            return Ok(None);
        };
        Ok(Some(Candidate { fusion: Fusion::Count, whole: by_fold.split_off(FOLDS), by_fold }))
    }

    fn scores(&self, rule: &ArrayRule, rows: &Recording) -> [Vec<i32>; 2] {
        rule.scores(rows, self.settings.flip, self.stream.named("link"))
    }

    /// Each row's, by the rule that was not trained on it.
    fn unseen_scores(&self, candidate: &Candidate) -> [Vec<i32>; 2] {
        let counts = self.rows.rows();
        let sample = self.rows.thinned(SAMPLE_ROWS);
        let by_fold = candidate.by_fold.iter().enumerate().map(|(fold, rule)| {
            let mut rule = rule.clone();
            self.make_silence_neutral(&mut rule, candidate.fusion, &sample);
            self.keep_limit(&mut rule, &sample);
            let unseen = self.rows.subset(|h, row| fold_of(row, counts[h]) == fold);
            self.scores(&rule, &unseen).map(Vec::into_iter)
        });
        let mut by_fold = Vec::from_iter(by_fold);
        [0, 1].map(|h| {
            (0..counts[h]).filter_map(|row| by_fold[fold_of(row, counts[h])][h].next()).collect()
        })
    }

    /// The goal's cost in each block of rows.
    fn costs(&self, scores: &[Vec<i32>; 2]) -> [f64; BLOCKS] {
        let prior = if self.reserved.is_some() { 1.0 } else { self.settings.prior };
        let mut costs = [0.0; BLOCKS];
        for (h, scores) in scores.iter().enumerate() {
            let each = [1.0 - prior, prior][h] * BLOCKS as f64 / scores.len() as f64;
            for (row, &score) in scores.iter().enumerate() {
                costs[block_of(row, scores.len())] += each * f64::from((score >= 0) != (h == 1));
            }
        }
        costs
    }

    /// By its cost on the training rows.
    fn best_start<'b>(&self, candidate: &'b Candidate, sample: &Recording) -> &'b ArrayRule {
        let cost = |rule: &ArrayRule| match self.settings.false_alarm_limit {
            Some(limit) => {
                Ladder::new(rule, limit, sample).aim(|rung| self.scores(rung, sample)).misses as f64
            }
            None => self.costs(&self.scores(rule, sample)).iter().sum(),
        };
        let costs = candidate.whole.iter().map(|rule| (rule, cost(rule)));
        costs.min_by(|a, b| a.1.total_cmp(&b.1)).expect("there is a start").0
    }

    fn make_silence_neutral(&self, rule: &mut ArrayRule, fusion: Fusion, sample: &Recording) {
        for sensor in 0..rule.sensors.len() {
            let rows =
                (0..2).flat_map(|h| (0..sample.rows()[h]).map(move |row| sample.row(h, row)));
            if fusion.is_count()
                || rows.filter(|row| !row[sensor].is_finite()).count() < SILENT_ROWS
            {
                rule.centre(sensor, sample);
            }
        }
    }

    /// Moves the threshold and the edges to where the reserved rows put them.
    fn keep_limit(&self, rule: &mut ArrayRule, sample: &Recording) -> Option<Warning> {
        let limit = self.settings.false_alarm_limit?;
        let reserved = self.reserved.as_ref()?;
        let ladder = Ladder::new(rule, limit, sample);
        let aim = ladder.aim(|rung| self.scores(rung, sample));
        let (settled, is_shown) = ladder.settle(&aim, |rung| {
            let [scores, _] = self.scores(rung, reserved);
            scores
        });
        *rule = settled;
        (!is_shown).then_some(Warning::LimitUnproven { rows: reserved.rows()[0], limit })
    }
}
