//! Weighted observations, laid out as the kernels read them.

use std::sync::Arc;

/// Rows of MLP inputs. A scalar row is its input and its weight. Longer rows come only from recordings,
/// so they all weigh 1, and are just padded to a multiple of four.
#[derive(Debug)]
pub struct WeightedRows {
    pub features: usize,
    pub values: Vec<f32>,
}

impl WeightedRows {
    pub fn with_capacity(features: usize, rows: usize) -> Self {
        Self { features, values: Vec::with_capacity(rows * Self::stride_for(features)) }
    }

    /// The number of values that a row of `features` features takes up.
    pub fn stride_for(features: usize) -> usize {
        if features == 1 { 2 } else { features.next_multiple_of(4) }
    }

    pub fn stride(&self) -> usize {
        Self::stride_for(self.features)
    }

    /// The number of rows.
    pub fn count(&self) -> usize {
        self.values.len() / self.stride()
    }

    pub fn push(&mut self, inputs: impl Iterator<Item = f64>, weight: f32) {
        let end = self.values.len() + self.stride();
        self.values.extend(inputs.map(|input| input as f32));
        if self.features == 1 {
            self.values.push(weight);
        } else {
            assert!(weight == 1.0, "only a scalar row has room for a weight");
            self.values.resize(end, 0.0);
        }
    }

    /// The weight of one whole row, as `slice` gives it.
    pub fn weight_of(row: &[f32]) -> f32 {
        if let [_, weight] = row { *weight } else { 1.0 }
    }

    /// The values of `count` rows, from row `start` on.
    pub fn slice(&self, start: u32, count: u32) -> &[f32] {
        &self.values[start as usize * self.stride()..][..count as usize * self.stride()]
    }

    /// Brings rows into the cache. Touching each line in one short loop lets the misses overlap.
    pub fn touch(&self, start: u32, count: u32) {
        // A cache line holds sixteen values.
        let lines = self.slice(start, count).iter().step_by(16);
        std::hint::black_box(lines.fold(0, |bits, value| bits ^ value.to_bits()));
    }

    /// Scalar rows as [input, weight].
    pub fn scalars(&self, start: u32, count: u32) -> &[[f32; 2]] {
        self.slice(start, count).as_chunks().0
    }
}

/// Consecutive rows whose weights are all to be multiplied by `exp(ln_scale)`, which lets weights
/// span more than f32 does. Scalar rows rise within a range.
#[derive(Clone, Copy, Debug)]
pub struct ScaledRange {
    pub start: u32,
    pub count: u32,
    pub ln_scale: f64,
}

/// The rows of one hypothesis that a step of training takes together.
pub type MiniBatch = Vec<ScaledRange>;

/// A sample whose rows are all in memory, with their division into mini-batches.
#[derive(Debug)]
pub struct StoredRows {
    pub rows: Arc<WeightedRows>,
    /// Each hypothesis's mini-batches.
    pub batches: [Vec<MiniBatch>; 2],
    /// How many of each hypothesis's last mini-batches are for validation.
    pub validation: [usize; 2],
}
