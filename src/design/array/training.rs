//! What every goal's training of an array shares: the rows, the descents and the pooled rule.

use super::choice::Validation;
use super::folds::{FOLDS, fold_of};
use super::learner::Plan;
use super::rule::{ArrayRule, SimulatedLink};
use super::steps::{self, Descended, SAMPLE_ROWS};
use crate::design::{Fusion, Settings};
use crate::engine::Engine;
use crate::error::Result;
use crate::math::random::Stream;
use crate::source::Recording;
use crate::warning::Warning;

/// The rule that is kept is the best of so many descents.
const STARTS: usize = 2;
/// A sensor that was silent in this many rows has learned weights that suit its silence.
const SILENT_ROWS: usize = 30;

pub struct Training<'a> {
    pub settings: &'a Settings,
    pub rows: Recording,
    /// Some of the rows, to serve where all would take too long.
    pub sample: Recording,
    pub stream: Stream,
}

/// The descents of one fusion.
pub struct Learned {
    pub fusion: Fusion,
    /// For each fold, trained without it. There are none unless they were asked for.
    pub by_fold: Vec<Descended>,
    /// From each start, trained on all rows.
    pub whole: Vec<Descended>,
}

/// The rule that training ends with.
pub struct Chosen {
    /// Never `Auto`.
    pub fusion: Fusion,
    pub rule: ArrayRule,
    /// Where fusions were compared: how, and each hypothesis's scores on the rows that were left out.
    pub validation: Option<(Validation, [Vec<i32>; 2])>,
    pub warning: Option<Warning>,
}

impl<'a> Training<'a> {
    pub fn new(settings: &'a Settings, rows: Recording, stream: Stream) -> Self {
        Self { settings, sample: rows.thinned(SAMPLE_ROWS), rows, stream }
    }

    pub fn link(&self) -> SimulatedLink {
        let channel = self.settings.link().channel(self.settings.levels);
        SimulatedLink { channel, stream: self.stream.named("link") }
    }

    pub fn scores(&self, rule: &ArrayRule, rows: &Recording) -> [Vec<i32>; 2] {
        rule.scores(rows, &self.link())
    }

    /// Trains the settings' fusion, or for `Auto` the weighted and then the neural one.
    pub fn learn(&self, engine: &mut dyn Engine, with_folds: bool) -> Result<Vec<Learned>> {
        let fusions = match self.settings.fusion {
            Fusion::Auto => vec![Fusion::Weighted, Fusion::Neural],
            only => vec![only],
        };
        let folds = if with_folds { FOLDS } else { 0 };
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
                stream: stream.with(start as u64),
            }));
        }
        let mut descended =
            steps::learn(engine, &self.rows, self.settings, &plans, self.batches())?;
        let each = fusions.into_iter().map(|fusion| Learned {
            fusion,
            by_fold: descended.drain(..folds).collect(),
            whole: descended.drain(..STARTS).collect(),
        });
        Ok(each.collect())
    }

    /// The randomness of the mini-batches.
    pub fn batches(&self) -> Stream {
        self.stream.named("batches")
    }

    /// Makes a silent sensor add what it adds on average, unless the rule has learned what its silence
    /// means. Under a false-alarm limit that is the average under H0, so that silence raises no alarm.
    pub fn with_neutral_silence(&self, mut rule: ArrayRule, is_learned: bool) -> ArrayRule {
        let sample = &self.sample;
        let class_shares =
            if self.settings.false_alarm_limit.is_some() { [1.0, 0.0] } else { [0.5; 2] };
        for sensor in 0..rule.sensors.len() {
            let rows =
                (0..2).flat_map(|h| (0..sample.rows()[h]).map(move |row| sample.row(h, row)));
            if !is_learned || rows.filter(|row| !row[sensor].is_finite()).count() < SILENT_ROWS {
                rule.centre(sensor, sample, class_shares);
            }
        }
        rule
    }
}

/// All `rows` but those of the fold that is `left_out`.
pub fn seen_rows(rows: &Recording, left_out: Option<usize>) -> Recording {
    let counts = rows.rows();
    rows.subset(|h, row| Some(fold_of(row, counts[h])) != left_out)
}
