//! Scaled, weighted observations in mini-batches, laid out as the kernels read them.

use super::recording::Recording;
use super::stratified::Histogram;
use crate::math::random::Stream;
use crate::network::Scaling;
use rand::seq::SliceRandom;
use std::sync::Arc;

/// Rows of network inputs, each ending in its weight. A scalar row is two values; a longer one is
/// padded to a multiple of four.
#[derive(Debug)]
pub struct WeightedRows {
    pub features: usize,
    pub values: Vec<f32>,
}

impl WeightedRows {
    pub fn with_capacity(features: usize, rows: usize) -> Self {
        Self { features, values: Vec::with_capacity(rows * Self::stride_for(features)) }
    }

    pub fn stride_for(features: usize) -> usize {
        if features == 1 { 2 } else { (features + 1).next_multiple_of(4) }
    }

    pub fn stride(&self) -> usize {
        Self::stride_for(self.features)
    }

    pub fn rows(&self) -> usize {
        self.values.len() / self.stride()
    }

    pub fn push(&mut self, inputs: impl Iterator<Item = f64>, weight: f32) {
        let end = self.values.len() + self.stride();
        self.values.extend(inputs.map(|input| input as f32));
        self.values.resize(end - 1, 0.0);
        self.values.push(weight);
    }

    pub fn slice(&self, start: u32, count: u32) -> &[f32] {
        &self.values[start as usize * self.stride()..][..count as usize * self.stride()]
    }

    /// Scalar rows as [input, weight].
    pub fn scalars(&self, start: u32, count: u32) -> &[[f32; 2]] {
        self.slice(start, count).as_chunks().0
    }
}

/// Consecutive rows whose weights are all to be multiplied by `exp(ln_scale)`, which lets weights
/// span more than f32 does. Scalar rows rise within a run.
#[derive(Clone, Copy, Debug)]
pub struct ScaledRange {
    pub start: u32,
    pub count: u32,
    pub ln_scale: f64,
}

/// What a quantizer is trained on.
#[derive(Debug)]
pub struct Sample {
    pub scaling: Vec<Scaling>,
    pub records: Arc<WeightedRows>,
    /// Each hypothesis's mini-batches.
    pub batches: [Vec<Vec<ScaledRange>>; 2],
    /// How many of each hypothesis's last mini-batches are for validation.
    pub validation: [usize; 2],
    /// Present where the observations are stratified, and so free of counting noise.
    pub histogram: Option<Arc<Histogram>>,
}

impl Sample {
    /// Rows of equal weight in random mini-batches of about `batch`, less a share for validation.
    pub fn recorded(
        recording: &Recording,
        scaling: Vec<Scaling>,
        batch: usize,
        validation_share: f64,
        stream: Stream,
    ) -> Self {
        let features = recording.features();
        let mut records =
            WeightedRows::with_capacity(features, recording.count(0) + recording.count(1));
        let mut rng = stream.rng();
        let mut append = |indices: &mut [u32], h: usize| {
            let row = |index: u32| recording.observation(h, index as usize);
            if features == 1 {
                indices.sort_by(|&a, &b| row(a)[0].total_cmp(&row(b)[0]));
            }
            let start = records.rows() as u32;
            for &index in &*indices {
                records.push(row(index).iter().zip(&scaling).map(|(&x, s)| s.apply(x)), 1.0);
            }
            ScaledRange { start, count: indices.len() as u32, ln_scale: 0.0 }
        };
        let [(batches0, validation0), (batches1, validation1)] = [0, 1].map(|h| {
            let mut indices: Vec<u32> = (0..recording.count(h) as u32).collect();
            indices.shuffle(&mut rng);
            let held = (indices.len() as f64 * validation_share) as usize;
            let (validation, fit) = indices.split_at_mut(held);
            let [fit, validation] = [fit, validation].map(|part| {
                let size = part.len().div_ceil(part.len().div_ceil(batch).max(1)).max(1);
                Vec::from_iter(part.chunks_mut(size).map(|chunk| vec![append(chunk, h)]))
            });
            let held = validation.len();
            ([fit, validation].concat(), held)
        });
        Self {
            scaling,
            records: Arc::new(records),
            batches: [batches0, batches1],
            validation: [validation0, validation1],
            histogram: None,
        }
    }

    /// All of a hypothesis's runs, validation included.
    pub fn runs(&self, hypothesis: usize) -> impl Iterator<Item = ScaledRange> + '_ {
        self.batches[hypothesis].iter().flatten().copied()
    }

    pub fn count(&self, hypothesis: usize) -> usize {
        self.runs(hypothesis).map(|run| run.count as usize).sum()
    }

    /// A hypothesis's validation rows, which are consecutive, as (start, count).
    pub fn validation_rows(&self, hypothesis: usize) -> Option<(u32, u32)> {
        let batches = &self.batches[hypothesis];
        let runs = batches[batches.len() - self.validation[hypothesis]..].concat();
        Some((runs.first()?.start, runs.iter().map(|run| run.count).sum()))
    }
}
