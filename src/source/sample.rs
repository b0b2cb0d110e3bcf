//! What a quantizer is trained on: scaled, weighted observations in mini-batches.

use super::histogram::Histogram;
use super::recording::Recording;
use super::weighted_rows::{ScaledRange, WeightedRows};
use crate::math::random::Stream;
use crate::network::Scaling;
use rand::seq::SliceRandom;
use std::ops::Range;
use std::sync::Arc;

/// The rows of one hypothesis that a step of training takes together.
pub type MiniBatch = Vec<ScaledRange>;

#[derive(Debug)]
pub struct Sample {
    pub scaling: Vec<Scaling>,
    pub rows: Arc<WeightedRows>,
    /// Each hypothesis's mini-batches.
    pub batches: [Vec<MiniBatch>; 2],
    /// How many of each hypothesis's last mini-batches are for validation.
    pub validation: [usize; 2],
    /// Present where the observations are stratified, and so free of counting noise.
    pub histogram: Option<Arc<Histogram>>,
}

impl Sample {
    /// Rows of equal weight in random mini-batches of about `batch`, less a share for validation.
    /// All of H0's rows come first.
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
        Self { scaling, rows: Arc::new(rows), batches, validation, histogram: None }
    }

    /// A hypothesis's observations, validation included.
    pub fn count(&self, hypothesis: usize) -> usize {
        self.batches[hypothesis].iter().flatten().map(|range| range.count as usize).sum()
    }

    /// A hypothesis's validation rows, which are consecutive.
    pub fn validation_rows(&self, hypothesis: usize) -> Option<Range<u32>> {
        let batches = &self.batches[hypothesis];
        let ranges = batches[batches.len() - self.validation[hypothesis]..].concat();
        let last = ranges.last()?;
        Some(ranges[0].start..last.start + last.count)
    }
}

/// As few chunks as hold at most `most` each, of nearly equal size.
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
