//! Labelled observations, as read from files or handed over by a program.

use crate::error::{Result, require};
use crate::files::{FileRows, is_complete};
use crate::math::random::Stream;
use crate::network::{MAX_INPUTS, Scaling};
use crate::options::{FEATURES, LABEL, POSITIVE};
use rand::RngExt;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;
use std::sync::Arc;

/// The fewest complete rows of each class that can be split for training.
const MIN_ROWS: usize = 4;
/// The number of runs of consecutive rows that a random split of an array holds out.
const HELD_RUNS: usize = 5;
/// A checksum is fed about this many bytes at a time, since it is many times faster on long pieces.
const HASHED_BYTES: usize = 4096;

/// Which rows of each class are held out from training.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Split {
    /// Rows drawn at random; for an array, runs of rows
    #[default]
    Random,
    /// The last rows, for a time series
    Contiguous,
    /// Evenly spaced rows: 2, 4, 6 and so on if half are held out
    Alternate,
}

/// What the chosen columns of a file are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColumnRole {
    /// Together they make one sensor's reading.
    #[default]
    Features,
    /// Each column is a sensor's scalar reading, and the readings in a row were taken at the same time.
    Sensors,
    /// The columns are simultaneous readings of sensors that each have their own quantizer. A missing
    /// cell is a silent sensor, and its row is kept.
    Array,
}

impl ColumnRole {
    /// Whether a row can be used.
    pub(crate) fn keeps(self, row: &[f64]) -> bool {
        self == Self::Array || is_complete(row)
    }
}

/// Labelled observations, as [`ops::Read`](crate::ops::Read) gives them. A clone shares the values.
#[derive(Clone, Debug)]
pub struct Recording {
    /// The columns' names.
    pub(crate) names: Vec<String>,
    /// The files that the recording was read from.
    pub(crate) files: Vec<PathBuf>,
    pub(crate) role: ColumnRole,
    /// Every cell that was read, row by row, including the rows that are not used.
    values: Arc<Vec<f64>>,
    /// The indices of each hypothesis's usable rows, in file order.
    rows: Arc<[Vec<u32>; 2]>,
}

/// A recording's rows, split into those to train on and those to test on.
pub struct Parts {
    pub training: Recording,
    /// The rows to test on; `None` where they would lack a class.
    pub held_out: Option<Recording>,
}

impl Split {
    /// Whether each of `count` rows is among the `keeping` that are trained on.
    fn keep(self, keeping: usize, count: usize, stream: Stream) -> Vec<bool> {
        let mut keep: Vec<_> = match self {
            Self::Alternate if keeping == count.div_ceil(2) => {
                (0..count).map(|i| i % 2 == 0).collect()
            }
            // Bresenham's rule spreads the kept rows evenly.
            Self::Alternate => (0..count).map(|i| i * keeping % count < keeping).collect(),
            Self::Random | Self::Contiguous => (0..count).map(|i| i < keeping).collect(),
        };
        if self == Self::Random {
            keep.shuffle(&mut stream.rng());
        }
        keep
    }
}

/// Whether each of `count` rows is among the `keeping` that are trained on. It holds out one run of
/// rows, at a random position, from each of `HELD_RUNS` equal stretches.
fn keep_around_runs(keeping: usize, count: usize, stream: Stream) -> Vec<bool> {
    let mut rng = stream.rng();
    let mut keep = Vec::with_capacity(count);
    for run in 0..HELD_RUNS {
        let part = |whole: usize| whole * (run + 1) / HELD_RUNS - whole * run / HELD_RUNS;
        let start = keep.len();
        keep.resize(start + part(count - keeping), false);
        keep.resize(keep.len() + part(keeping), true);
        keep[start..].rotate_right(rng.random_range(0..=part(keeping)));
    }
    keep
}

impl Recording {
    /// The names of the columns that were read.
    pub fn columns(&self) -> &[String] {
        &self.names
    }

    /// The usable rows of H0 and of H1.
    pub fn rows(&self) -> [usize; 2] {
        self.rows.each_ref().map(Vec::len)
    }

    /// The number of sensors, if the columns are sensors.
    pub fn sensors(&self) -> Option<usize> {
        (self.role != ColumnRole::Features).then_some(self.names.len())
    }

    /// A recording of two flat lists, which hold `features` values for each observation.
    pub(crate) fn from_values(features: usize, h0: Vec<f64>, h1: Vec<f64>) -> Result<Self> {
        require!(
            (1..=MAX_INPUTS).contains(&features),
            "give 1 to {MAX_INPUTS} features, not {features}"
        );
        require!(
            h0.len().is_multiple_of(features) && h1.len().is_multiple_of(features),
            "{} and {} values are not both whole rows of {features}",
            h0.len(),
            h1.len()
        );
        let names: Vec<_> = (1..=features).map(|number| format!("column {number}")).collect();
        let [h0, h1] =
            [h0, h1].map(|values| FileRows { names: names.clone(), values, ..FileRows::default() });
        Self::from_rows(FileRows::of_classes(h0, h1)?, ColumnRole::Features)
    }

    /// A recording of the rows that were read. It leaves out each row that has no label, or that `role`
    /// cannot use.
    pub(crate) fn from_rows(read: FileRows, role: ColumnRole) -> Result<Self> {
        let FileRows { names, values, classes, .. } = read;
        let mut rows = [Vec::new(), Vec::new()];
        for (index, (row, class)) in (0..).zip(values.chunks_exact(names.len()).zip(&classes)) {
            if let Some(class) = class.filter(|_| role.keeps(row)) {
                rows[usize::from(class)].push(index);
            }
        }
        let dropped = classes.len() - rows[0].len() - rows[1].len();
        for (h, class) in rows.iter().enumerate() {
            require!(
                !class.is_empty(),
                "only one class or none was read: no complete row is H{h} ({dropped} have missing \
                 cells); check {LABEL}, {POSITIVE} and {FEATURES}"
            );
        }
        Ok(Self { names, files: Vec::new(), role, values: Arc::new(values), rows: Arc::new(rows) })
    }

    /// The number of values in one observation.
    pub(crate) fn features(&self) -> usize {
        if self.role == ColumnRole::Features { self.names.len() } else { 1 }
    }

    /// The number of observations: one for each row, or for each sensor in each row.
    pub(crate) fn count(&self, hypothesis: usize) -> usize {
        self.rows[hypothesis].len() * self.sensors().unwrap_or(1)
    }

    /// The features of one observation. Where columns are sensors, `index` runs along each row in turn.
    pub(crate) fn observation(&self, hypothesis: usize, index: usize) -> &[f64] {
        let sensors = self.sensors().unwrap_or(1);
        &self.row(hypothesis, index / sensors)[index % sensors..][..self.features()]
    }

    /// Every column of a hypothesis's row.
    pub(crate) fn row(&self, hypothesis: usize, index: usize) -> &[f64] {
        let width = self.names.len();
        &self.values[self.rows[hypothesis][index] as usize * width..][..width]
    }

    /// The readings of one column under a hypothesis, rising, without the missing ones.
    pub(crate) fn sorted_readings(&self, hypothesis: usize, column: usize) -> Vec<f64> {
        let all = (0..self.rows[hypothesis].len()).map(|index| self.row(hypothesis, index)[column]);
        let mut readings = Vec::from_iter(all.filter(|reading| reading.is_finite()));
        readings.sort_unstable_by(f64::total_cmp);
        readings
    }

    /// A recording of the rows for which `keeps` holds, given their hypothesis and their index among
    /// its rows.
    pub(crate) fn subset(&self, keeps: impl Fn(usize, usize) -> bool) -> Self {
        self.with_rows([0, 1].map(|h| {
            let kept = self.rows[h].iter().enumerate().filter(|&(index, _)| keeps(h, index));
            kept.map(|(_, &row)| row).collect()
        }))
    }

    /// A recording of at most `most` rows of each hypothesis, evenly spaced.
    pub(crate) fn thinned(&self, most: usize) -> Self {
        let strides = self.rows().map(|rows| rows.div_ceil(most));
        self.subset(|h, index| index.is_multiple_of(strides[h]))
    }

    /// Refuses a recording whose rows may have silent sensors, for work that needs complete rows.
    pub(crate) fn check_complete(&self) -> Result<()> {
        require!(
            self.role != ColumnRole::Array,
            "the recording was read as an array; train it with a fusion other than count, or read \
             its columns as sensors"
        );
        Ok(())
    }

    /// The values of one feature in all of a hypothesis's observations.
    fn column(&self, hypothesis: usize, feature: usize) -> impl Iterator<Item = f64> + '_ {
        (0..self.count(hypothesis)).map(move |index| self.observation(hypothesis, index)[feature])
    }

    /// Refuses a feature that cannot tell the classes apart because it never changes.
    pub(crate) fn check_varies(&self) -> Result<()> {
        for (feature, name) in self.names[..self.features()].iter().enumerate() {
            let first = self.observation(0, 0)[feature];
            require!(
                (0..2).any(|h| self.column(h, feature).any(|value| value != first)),
                "the feature {name:?} is constant ({first} in every row); leave it out with {FEATURES}"
            );
        }
        Ok(())
    }

    /// A robust scaling for each feature.
    pub(crate) fn scaling(&self) -> Vec<Scaling> {
        let fitted = (0..self.features()).map(|feature| {
            let quartiles = [0, 1].map(|h| self.quartiles(h, feature));
            Scaling::from_quartiles(quartiles, |centre| self.mean_distance(feature, centre))
        });
        fitted.collect()
    }

    fn quartiles(&self, hypothesis: usize, feature: usize) -> [f64; 3] {
        let mut column: Vec<_> = self.column(hypothesis, feature).collect();
        let last = column.len() - 1;
        [1, 2, 3]
            .map(|quarter| *column.select_nth_unstable_by(last * quarter / 4, f64::total_cmp).1)
    }

    /// A feature's mean distance from `centre`, over the values that are not at `centre`.
    fn mean_distance(&self, feature: usize, centre: f64) -> f64 {
        let mut sum = 0.0;
        let mut count = 0.0;
        for value in (0..2).flat_map(|h| self.column(h, feature)).filter(|&value| value != centre) {
            sum += (value - centre).abs();
            count += 1.0;
        }
        sum / count
    }

    /// Holds out the share `holdout` of each class, and any more that would leave over `most`
    /// observations of it to train on.
    pub(crate) fn split(
        &self,
        split: Split,
        holdout: f64,
        most: usize,
        stream: Stream,
    ) -> Result<Parts> {
        let most = (most / self.sensors().unwrap_or(1)).max(2);
        self.split_by(holdout, most, |h, keeping, count| {
            split.keep(keeping, count, stream.with(h as u64))
        })
    }

    /// Splits as `split` does, but `most` counts whole rows, and a random split holds out runs of rows.
    pub(crate) fn split_in_runs(
        &self,
        split: Split,
        holdout: f64,
        most: usize,
        stream: Stream,
    ) -> Result<Parts> {
        self.split_by(holdout, most, |h, keeping, count| match split {
            Split::Random => keep_around_runs(keeping, count, stream.with(h as u64)),
            _ => split.keep(keeping, count, stream),
        })
    }

    /// Splits each class by the marks that `keep` gives. It takes the hypothesis, the number of rows to
    /// keep and the number of rows in all.
    fn split_by(
        &self,
        holdout: f64,
        most: usize,
        keep: impl Fn(usize, usize, usize) -> Vec<bool>,
    ) -> Result<Parts> {
        let mut kept = [Vec::new(), Vec::new()];
        let mut held = [Vec::new(), Vec::new()];
        for (h, rows) in self.rows.iter().enumerate() {
            let count = rows.len();
            require!(
                count >= MIN_ROWS,
                "H{h} has only {count} complete rows; training needs {MIN_ROWS}, and hundreds to be of use"
            );
            let holding = (count as f64 * holdout).max(f64::from(holdout > 0.0)) as usize;
            let keeping = (count - holding).clamp(2, most);
            for (&row, keep) in rows.iter().zip(keep(h, keeping, count)) {
                if keep { kept[h].push(row) } else { held[h].push(row) }
            }
        }
        let testable = held.iter().all(|rows| !rows.is_empty());
        let held_out = testable.then(|| self.with_rows(held));
        Ok(Parts { training: self.with_rows(kept), held_out })
    }

    fn with_rows(&self, rows: [Vec<u32>; 2]) -> Self {
        Self { rows: Arc::new(rows), ..self.clone() }
    }

    /// A checksum of the observations and their classes.
    pub(crate) fn fingerprint(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        for h in 0..2 {
            hasher.update(&(self.count(h) as u64).to_le_bytes());
            let mut bytes = Vec::new();
            for index in 0..self.count(h) {
                for value in self.observation(h, index) {
                    bytes.extend(value.to_le_bytes());
                }
                if bytes.len() >= HASHED_BYTES {
                    hasher.update(&bytes);
                    bytes.clear();
                }
            }
            hasher.update(&bytes);
        }
        hasher.finalize()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counting(rows: u32) -> Recording {
        let values = || (0..rows).map(f64::from).collect();
        Recording::from_values(1, values(), values()).unwrap()
    }

    fn parts(recording: &Recording, split: Split, holdout: f64, most: usize) -> [Vec<f64>; 2] {
        let parts = recording.split(split, holdout, most, Stream::new(1)).unwrap();
        [parts.training, parts.held_out.unwrap()].map(|part| part.column(1, 0).collect())
    }

    #[test]
    fn splits_take_the_stated_rows() {
        let recording = counting(7);
        let [kept, held] = parts(&recording, Split::Alternate, 0.5, 100);
        assert_eq!((kept, held), (vec![0.0, 2.0, 4.0, 6.0], vec![1.0, 3.0, 5.0]));
        assert_eq!(parts(&recording, Split::Contiguous, 0.3, 100)[1], [5.0, 6.0]);
        assert_eq!(parts(&recording, Split::Contiguous, 0.3, 3)[0], [0.0, 1.0, 2.0]);
        let [kept, held] = parts(&counting(100), Split::Random, 0.2, 100);
        assert_eq!(held.len(), 20, "a fifth of the rows are held out");
        assert!(held[0] < 50.0, "the held rows are not all late ones: {held:?}");
        assert!(held.iter().all(|row| !kept.contains(row)), "a held row is also trained on");
    }

    #[test]
    fn sensors_are_pooled_after_rows_are_split() {
        let values = || (0..12).map(f64::from).collect();
        let mut recording = Recording::from_values(3, values(), values()).unwrap();
        recording.role = ColumnRole::Sensors;
        assert_eq!(
            parts(&recording, Split::Alternate, 0.5, 100)[1],
            [3.0, 4.0, 5.0, 9.0, 10.0, 11.0]
        );
    }

    #[test]
    fn incomplete_rows_are_counted_and_left_out() {
        let h0 = vec![1.0, f64::NAN, 2.0, 3.0];
        let recording = Recording::from_values(2, h0, vec![f64::INFINITY, 0.0, 2.0, 5.0]).unwrap();
        assert_eq!((recording.rows(), recording.observation(0, 0)), ([1, 1], &[2.0, 3.0][..]));
        let refusal = recording.check_varies().unwrap_err().to_string();
        assert!(refusal.contains("\"column 1\" is constant"), "{refusal}");
    }
}
