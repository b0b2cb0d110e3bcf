//! What a quantizer is trained on: scaled, weighted observations in mini-batches.

use super::histogram::Histogram;
use super::recording::Recording;
use super::stratified::Strata;
use super::weighted_rows::{ScaledRange, StoredRows, WeightedRows};
use crate::math::random::Stream;
use crate::network::Scaling;
use rand::seq::SliceRandom;
use std::ops::Range;
use std::sync::Arc;

/// The training data of one quantizer.
#[derive(Debug)]
pub struct Sample {
    /// For each feature, the map from a reading to the MLP's input.
    pub scaling: Vec<Scaling>,
    pub observations: Observations,
    /// The distribution of the inputs. It is present where the observations are stratified, and so free
    /// of counting noise.
    pub histogram: Option<Arc<Histogram>>,
}

/// The form in which a sample holds its observations.
#[derive(Debug)]
pub enum Observations {
    /// Every row is in memory.
    Stored(StoredRows),
    /// A kernel draws the rows as each step needs them.
    Drawn(Strata),
}

/// One row of a mini-batch in f64, whether the sample stores or draws its rows. Training runs the MLP on
/// these on the host, to test whether it is dead.
pub struct Observation {
    /// The MLP's inputs: each feature of the reading, after its scaling.
    pub inputs: Vec<f64>,
    /// The logarithm of the row's weight in sums over its mini-batch.
    pub ln_weight: f64,
}

impl Sample {
    /// A sample of a recording: rows of equal weight in random mini-batches of about `batch`, with a
    /// share of them set aside for validation. All of H0's rows come first.
    pub fn recorded(
        recording: &Recording,
        scaling: Vec<Scaling>,
        batch: usize,
        validation_share: f64,
        stream: Stream,
    ) -> Self {
        let count = recording.count(0) + recording.count(1);
        let mut rows = WeightedRows::with_capacity(recording.features(), count);
        let mut batches = [Vec::new(), Vec::new()];
        let mut validation = [0; 2];
        let mut rng = stream.rng();
        for h in 0..2 {
            let mut indices: Vec<u32> = (0..recording.count(h) as u32).collect();
            indices.shuffle(&mut rng);
            let held = (indices.len() as f64 * validation_share) as usize;
            let (to_validate, to_fit) = indices.split_at_mut(held);
            validation[h] = even_chunks(to_validate, batch).len();
            for chunk in even_chunks(to_fit, batch).chain(even_chunks(to_validate, batch)) {
                batches[h].push(vec![append(&mut rows, recording, &scaling, h, chunk)]);
            }
        }
        let stored = StoredRows { rows: Arc::new(rows), batches, validation };
        Self { scaling, observations: Observations::Stored(stored), histogram: None }
    }

    /// The rows, unless a kernel draws them.
    pub fn stored(&self) -> Option<&StoredRows> {
        let Observations::Stored(stored) = &self.observations else { return None };
        Some(stored)
    }

    /// The number of a hypothesis's observations, validation included.
    pub fn count(&self, hypothesis: usize) -> usize {
        match &self.observations {
            Observations::Stored(stored) => {
                stored.batches[hypothesis].iter().flatten().map(|range| range.count as usize).sum()
            }
            Observations::Drawn(strata) => strata.count(),
        }
    }

    /// The number of a hypothesis's mini-batches, validation included.
    pub fn batches(&self, hypothesis: usize) -> usize {
        match &self.observations {
            Observations::Stored(stored) => stored.batches[hypothesis].len(),
            Observations::Drawn(strata) => strata.batches(),
        }
    }

    /// The number of a hypothesis's mini-batches that are not for validation. They come first.
    pub fn training_batches(&self, hypothesis: usize) -> usize {
        self.batches(hypothesis) - self.stored().map_or(0, |stored| stored.validation[hypothesis])
    }

    /// A hypothesis's validation rows, which are consecutive.
    pub fn validation_rows(&self, hypothesis: usize) -> Option<Range<u32>> {
        let ranges =
            self.stored()?.batches[hypothesis][self.training_batches(hypothesis)..].concat();
        let last = ranges.last()?;
        Some(ranges[0].start..last.start + last.count)
    }

    /// One mini-batch of a hypothesis. Rows that are not stored lie at their bands' middles.
    pub fn first_batch(&self, hypothesis: usize) -> Vec<Observation> {
        let mut observations = Vec::new();
        match &self.observations {
            Observations::Stored(StoredRows { rows, batches, .. }) => {
                for range in &batches[hypothesis][0] {
                    for row in rows.slice(range.start, range.count).chunks(rows.stride()) {
                        let inputs = row[..rows.features].iter().map(|&x| x.into()).collect();
                        let weight = f64::from(WeightedRows::weight_of(row));
                        let ln_weight = range.ln_scale + weight.ln();
                        observations.push(Observation { inputs, ln_weight });
                    }
                }
            }
            Observations::Drawn(strata) => {
                let first_band = strata.draw(hypothesis, 0).first_band as usize;
                for band in &strata.bands[first_band..][..strata.sections as usize] {
                    let inputs = vec![band.input_at(0.5)];
                    observations.push(Observation { inputs, ln_weight: band.ln_weight_at(0.5) });
                }
            }
        }
        observations
    }
}

/// Splits the indices into the fewest chunks of at most `most` each, of nearly equal size.
fn even_chunks(indices: &mut [u32], most: usize) -> std::slice::ChunksMut<'_, u32> {
    let size = indices.len().div_ceil(indices.len().div_ceil(most).max(1)).max(1);
    indices.chunks_mut(size)
}

/// Adds some of a hypothesis's observations to `rows`, scalar ones in rising order.
fn append(
    rows: &mut WeightedRows,
    recording: &Recording,
    scaling: &[Scaling],
    hypothesis: usize,
    indices: &mut [u32],
) -> ScaledRange {
    let reading = |index: u32| recording.observation(hypothesis, index as usize);
    if recording.features() == 1 {
        indices.sort_by(|&a, &b| reading(a)[0].total_cmp(&reading(b)[0]));
    }
    let start = rows.count() as u32;
    for &index in &*indices {
        rows.push(reading(index).iter().zip(scaling).map(|(&x, scaling)| scaling.apply(x)), 1.0);
    }
    ScaledRange { start, count: indices.len() as u32, ln_scale: 0.0 }
}
