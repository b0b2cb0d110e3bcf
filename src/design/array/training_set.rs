//! What the training of an array starts from and ends with, under any goal.

use super::choice::Validation;
use super::rule::{ArrayRule, SimulatedLink};
use crate::design::{Fusion, Settings};
use crate::math::random::Stream;
use crate::source::Recording;
use crate::warning::Warning;

/// The most rows of each class in a subsample, which serves where all rows would take too long.
pub const SAMPLE_ROWS: usize = 10_000;
/// A learned rule keeps its weights for a sensor's silence if the sensor was silent, or its word lost, in at
/// least this many rows of the sample. Otherwise silence adds what the sensor adds on average.
const SILENT_ROWS: usize = 30;

/// The rows that an array is trained on, with the settings and the randomness of its training.
pub struct TrainingSet<'a> {
    pub settings: &'a Settings,
    pub rows: Recording,
    /// An evenly spaced subsample of the rows.
    pub sample: Recording,
    pub stream: Stream,
}

/// The rule that training ends with.
pub struct Chosen {
    /// The fusion that the rule counts as. It is never `Auto`.
    pub fusion: Fusion,
    pub rule: ArrayRule,
    /// If fusions were compared: the comparison, and each hypothesis's out-of-fold scores under the
    /// chosen fusion.
    pub validation: Option<(Validation, [Vec<i32>; 2])>,
    /// A warning if the rule is not shown to keep its false-alarm limit.
    pub warning: Option<Warning>,
}

impl<'a> TrainingSet<'a> {
    pub fn new(settings: &'a Settings, rows: Recording, stream: Stream) -> Self {
        Self { settings, sample: rows.thinned(SAMPLE_ROWS), rows, stream }
    }

    /// The link on which rules are scored.
    pub fn link(&self) -> SimulatedLink {
        let channel = self.settings.link().channel(self.settings.levels);
        SimulatedLink { channel, stream: self.stream.named("link") }
    }

    /// The `rule`'s score on each hypothesis's `rows`, over the simulated link.
    pub fn scores(&self, rule: &ArrayRule, rows: &Recording) -> [Vec<i32>; 2] {
        rule.scores(rows, &self.link())
    }

    /// Makes a silent sensor add what it adds on average, unless the rule has learned what its silence
    /// means. Under a false-alarm limit that is the average under H0, so that silence raises no alarm.
    pub fn with_neutral_silence(&self, mut rule: ArrayRule, is_learned: bool) -> ArrayRule {
        let sample = &self.sample;
        let counts = sample.rows();
        let class_shares = self.settings.false_alarm_limit.map_or([0.5; 2], |_| [1.0, 0.0]);
        let lost = (self.settings.loss * (counts[0] + counts[1]) as f64) as usize;
        for sensor in 0..rule.sensors.len() {
            let rows = (0..2).flat_map(|h| (0..counts[h]).map(move |row| sample.row(h, row)));
            if !is_learned
                || lost + rows.filter(|row| !row[sensor].is_finite()).count() < SILENT_ROWS
            {
                rule.centre(sensor, sample, class_shares);
            }
        }
        rule
    }
}
