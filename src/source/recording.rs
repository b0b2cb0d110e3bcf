//! Labelled observations, as read from files or handed over by a program.

use super::files::{self, Dialect, FileRows, Selection};
use crate::error::{Result, require};
use crate::math::random::Stream;
use crate::network::{MAX_INPUTS, Scaling};
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};
use std::path::Path;
use std::sync::Arc;

/// Which rows of each class are held out from training.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Split {
    /// FileRows drawn at random
    #[default]
    Random,
    /// The last rows, for a time series
    Contiguous,
    /// Evenly spaced rows: 2, 4, 6 and so on if half are held out
    Alternate,
}

/// Observations under each hypothesis. A clone shares the values.
#[derive(Clone, Debug)]
pub struct Recording {
    /// The columns' names.
    pub names: Vec<String>,
    values: Arc<Vec<f64>>,
    /// The rows of each hypothesis, in file order.
    rows: [Vec<u32>; 2],
    /// Whether each column is a sensor of its own, rather than a feature.
    pooled: bool,
    /// FileRows left out for a missing cell.
    pub dropped: usize,
    pub notes: Vec<String>,
}

impl Recording {
    /// Reads one file with a label column.
    pub fn read_labelled(path: &Path, dialect: &Dialect, selection: &Selection) -> Result<Self> {
        Self::from_rows(files::read(path, dialect, selection)?)
    }

    /// Reads one file for each hypothesis. The second one's columns are matched by name.
    pub fn read_pair(paths: [&Path; 2], dialect: &Dialect, selection: &Selection) -> Result<Self> {
        let h0 = files::read(paths[0], dialect, selection)?;
        let alike = Selection { preferred: h0.names.clone(), ..selection.clone() };
        let mut h1 = files::read(paths[1], dialect, &alike)?;
        if h1.names.len() == h0.names.len() && h1.names != h0.names {
            let a = &h0.names;
            let b = &h1.names;
            h1.notes.push(format!("{a:?} of the H0 file is compared with {b:?} of the H1 file; if that is wrong, choose columns by name with --features"));
        }
        Self::from_pair(h0, h1)
    }

    /// Takes `features` values for each observation.
    pub fn from_values(features: usize, h0: Vec<f64>, h1: Vec<f64>) -> Result<Self> {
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
        let rows =
            |values| FileRows { names: names.clone(), values, classes: vec![], notes: vec![] };
        Self::from_pair(rows(h0), rows(h1))
    }

    fn from_pair(mut h0: FileRows, h1: FileRows) -> Result<Self> {
        let width = h0.names.len();
        require!(
            h1.names.len() == width,
            "the H0 file has {width} features and the H1 file {}; choose them with --features",
            h1.names.len()
        );
        h0.classes = vec![Some(false); h0.values.len() / width];
        h0.values.extend(h1.values);
        h0.classes.resize(h0.values.len() / width, Some(true));
        h0.notes.extend(h1.notes);
        Self::from_rows(h0)
    }

    fn from_rows(FileRows { names, values, classes, notes }: FileRows) -> Result<Self> {
        let mut rows = [Vec::new(), Vec::new()];
        for (index, (row, class)) in (0..).zip(values.chunks_exact(names.len()).zip(&classes)) {
            if let Some(class) = class.filter(|_| row.iter().all(|value| value.is_finite())) {
                rows[usize::from(class)].push(index);
            }
        }
        let dropped = classes.len() - rows[0].len() - rows[1].len();
        for (h, class) in rows.iter().enumerate() {
            require!(
                !class.is_empty(),
                "only one class or none was read: no complete row is H{h} ({dropped} have missing \
                 cells); check --label, --positive and --features"
            );
        }
        Ok(Self { names, values: Arc::new(values), rows, pooled: false, dropped, notes })
    }

    /// Takes each column as one sensor's scalar reading.
    pub fn pooled(self) -> Self {
        Self { pooled: true, ..self }
    }

    pub fn features(&self) -> usize {
        if self.pooled { 1 } else { self.names.len() }
    }

    /// The number of sensors, if the columns are sensors.
    pub fn sensors(&self) -> Option<usize> {
        self.pooled.then_some(self.names.len())
    }

    pub fn row_count(&self, hypothesis: usize) -> usize {
        self.rows[hypothesis].len()
    }

    /// The number of observations: one for each row, or for each sensor in each row.
    pub fn count(&self, hypothesis: usize) -> usize {
        self.row_count(hypothesis) * self.sensors().unwrap_or(1)
    }

    pub fn observation(&self, hypothesis: usize, index: usize) -> &[f64] {
        let sensors = self.sensors().unwrap_or(1);
        let row = self.rows[hypothesis][index / sensors] as usize;
        &self.values[row * self.names.len() + index % sensors..][..self.features()]
    }

    fn column(&self, hypothesis: usize, feature: usize) -> impl Iterator<Item = f64> + '_ {
        (0..self.count(hypothesis)).map(move |index| self.observation(hypothesis, index)[feature])
    }

    /// Refuses a feature that cannot tell the classes apart because it never changes.
    pub fn check_varies(&self) -> Result<()> {
        for (feature, name) in self.names[..self.features()].iter().enumerate() {
            let first = self.observation(0, 0)[feature];
            require!(
                (0..2).any(|h| self.column(h, feature).any(|value| value != first)),
                "the feature {name:?} is constant ({first} in every row); leave it out with --features"
            );
        }
        Ok(())
    }

    /// A robust scaling for each feature.
    pub fn scaling(&self) -> Vec<Scaling> {
        let fit = |feature| {
            let quartiles = [0, 1].map(|h| {
                let mut column: Vec<_> = self.column(h, feature).collect();
                let last = column.len() - 1;
                [1, 2, 3].map(|q| *column.select_nth_unstable_by(last * q / 4, f64::total_cmp).1)
            });
            Scaling::from_quartiles(quartiles, |centre| {
                let gaps = (0..2).flat_map(|h| self.column(h, feature)).map(|x| (x - centre).abs());
                let (sum, count) = gaps
                    .filter(|&gap| gap > 0.0)
                    .fold((0.0, 0.0), |(s, n), gap| (s + gap, n + 1.0));
                sum / count
            })
        };
        (0..self.features()).map(fit).collect()
    }

    /// The rows to train on, at most `most` observations of each class, and the rest. Where
    /// that lacks a class, it is `None`.
    pub fn split(
        &self,
        split: Split,
        holdout: f64,
        most: usize,
        stream: Stream,
    ) -> Result<(Self, Option<Self>)> {
        let mut kept = [Vec::new(), Vec::new()];
        let mut held = [Vec::new(), Vec::new()];
        for (h, rows) in self.rows.iter().enumerate() {
            let count = rows.len();
            let mut rng = stream.with(h as u64).rng();
            require!(
                count >= 4,
                "H{h} has only {count} complete rows; training needs 4, and hundreds to be of use"
            );
            let holding = (count as f64 * holdout).max(f64::from(holdout > 0.0)) as usize;
            let most = (most / self.sensors().unwrap_or(1)).max(2);
            let keeping = (count - holding).clamp(2, most);
            let mut keep: Vec<_> = match split {
                Split::Alternate if keeping == count.div_ceil(2) => {
                    (0..count).map(|i| i % 2 == 0).collect()
                }
                Split::Alternate => (0..count).map(|i| i * keeping % count < keeping).collect(),
                Split::Random | Split::Contiguous => (0..count).map(|i| i < keeping).collect(),
            };
            if split == Split::Random {
                keep.shuffle(&mut rng);
            }
            for (&row, keep) in rows.iter().zip(keep) {
                if keep { kept[h].push(row) } else { held[h].push(row) }
            }
        }
        let part = |rows| Self {
            rows,
            names: self.names.clone(),
            values: self.values.clone(),
            notes: Vec::new(),
            ..*self
        };
        let testable = held.iter().all(|rows| !rows.is_empty());
        Ok((part(kept), testable.then(|| part(held))))
    }

    /// A checksum of the observations and their classes.
    pub fn fingerprint(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        for h in 0..2 {
            hasher.update(&(self.count(h) as u64).to_le_bytes());
            let values = (0..self.count(h)).flat_map(|index| self.observation(h, index));
            values.for_each(|value| hasher.update(&value.to_le_bytes()));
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
        let (kept, held) = recording.split(split, holdout, most, Stream::new(1)).unwrap();
        [kept, held.unwrap()].map(|part| part.column(1, 0).collect())
    }

    #[test]
    fn splits_take_the_stated_rows() {
        let recording = counting(7);
        let [kept, held] = parts(&recording, Split::Alternate, 0.5, 100);
        assert_eq!((kept, held), (vec![0.0, 2.0, 4.0, 6.0], vec![1.0, 3.0, 5.0]));
        assert_eq!(parts(&recording, Split::Contiguous, 0.3, 100)[1], [5.0, 6.0]);
        assert_eq!(parts(&recording, Split::Contiguous, 0.3, 3)[0], [0.0, 1.0, 2.0]);
        let [kept, held] = parts(&counting(100), Split::Random, 0.2, 100);
        assert!(held.len() == 20 && held[0] < 50.0 && held.iter().all(|row| !kept.contains(row)));
    }

    #[test]
    fn sensors_are_pooled_after_rows_are_split() {
        let values = || (0..12).map(f64::from).collect();
        let recording = Recording::from_values(3, values(), values()).unwrap().pooled();
        assert_eq!(
            parts(&recording, Split::Alternate, 0.5, 100)[1],
            [3.0, 4.0, 5.0, 9.0, 10.0, 11.0]
        );
    }

    #[test]
    fn incomplete_rows_are_counted_and_left_out() {
        let h0 = vec![1.0, f64::NAN, 2.0, 3.0];
        let recording = Recording::from_values(2, h0, vec![f64::INFINITY, 0.0, 2.0, 5.0]).unwrap();
        assert_eq!((recording.dropped, recording.observation(0, 0)), (2, &[2.0, 3.0][..]));
        assert!(
            recording.check_varies().unwrap_err().to_string().contains("\"column 1\" is constant")
        );
    }
}
