//! The `Network` struct of `network.wgsl`: flat parameters padded into 4×4 blocks.

use crate::network::{Activation, Layer, Shape};

/// The size of the uniform binding that holds the MLPs' weights.
pub const UNIFORM_BYTES: usize = 64 << 10;

/// An MLP's shape as the dense kernels are compiled for it, with every hidden layer padded to the same
/// whole number of blocks of four units.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PackedShape {
    pub features: usize,
    /// The number of blocks of four units in the widest hidden layer.
    pub width: usize,
    /// The number of hidden layers.
    pub depth: usize,
    pub tanh: bool,
}

impl PackedShape {
    pub fn of(shape: &Shape) -> Self {
        Self {
            features: shape.inputs(),
            width: shape.hidden().iter().map(|units| units.div_ceil(4)).fold(1, usize::max),
            depth: shape.hidden().len(),
            tanh: shape.activation == Activation::Tanh,
        }
    }

    /// The number of blocks of four features.
    pub fn inputs(self) -> usize {
        self.features.div_ceil(4)
    }

    /// The length of the array of layers between hidden ones. WGSL has no empty arrays.
    pub fn hidden(self) -> usize {
        (self.depth - 1).max(1)
    }

    /// Where the layer's weights begin, in floats; its biases follow them.
    pub fn offset(self, layer: usize) -> usize {
        let size = |inputs: usize| self.width * (16 * inputs + 4);
        match layer {
            0 => 0,
            _ if layer < self.depth => size(self.inputs()) + (layer - 1) * size(self.width),
            _ => size(self.inputs()) + self.hidden() * size(self.width),
        }
    }

    /// The size of one padded MLP, in floats.
    pub fn floats(self) -> usize {
        self.offset(self.depth) + 4 * self.width + 4
    }

    /// The words in the outcome of a backward pass: a padded gradient, then one texel that begins with
    /// the masses of ones and of zeros and ends with the completion.
    pub fn outcome_words(self) -> usize {
        self.floats() + 4
    }

    pub fn networks_per_binding(self) -> usize {
        UNIFORM_BYTES / (4 * self.floats())
    }

    /// The padded position of each flat parameter of an MLP with one output.
    pub fn positions(self, shape: &Shape) -> impl Iterator<Item = usize> + '_ {
        shape.layers().enumerate().flat_map(move |(index, layer)| {
            (0..layer.range().len())
                .map(move |flat| self.offset(index) + self.position_in_layer(index, layer, flat))
        })
    }

    /// The padded position of parameter `flat` of the layer at `index`, from the layer's start.
    fn position_in_layer(self, index: usize, layer: Layer, flat: usize) -> usize {
        let inputs = if index == 0 { self.inputs() } else { self.width };
        let (i, o) = (flat / layer.outputs, flat % layer.outputs);
        let is_bias = i == layer.inputs;
        // The last layer has one output, so its weights are a plain vector.
        match (index == self.depth, is_bias) {
            (true, false) => i,
            (true, true) => 4 * self.width,
            (false, false) => 16 * (o / 4 * inputs + i / 4) + 4 * (i % 4) + o % 4,
            (false, true) => 16 * self.width * inputs + o,
        }
    }
}

/// Converts between flat and padded parameters, in buffers that it keeps.
#[derive(Default)]
pub struct Packer {
    /// The shape that `positions` and `totals` were made for.
    shape: Option<Shape>,
    /// The padded position of each flat parameter.
    positions: Vec<usize>,
    /// The padded MLPs, one after another.
    weights: Vec<f32>,
    /// Room for the `Unpacker` to add up one job's outcomes.
    totals: Vec<f32>,
}

impl Packer {
    /// Pads the MLPs whose parameters `flat` gives in turn. It returns their bytes, and the means to
    /// read their gradients back.
    pub fn pack(
        &mut self,
        shape: &Shape,
        flat: impl Iterator<Item = f32>,
    ) -> (&[u8], Unpacker<'_>) {
        let packed = PackedShape::of(shape);
        if self.shape.replace(*shape) != Some(*shape) {
            self.positions = packed.positions(shape).collect();
            self.totals = vec![0.0; packed.outcome_words()];
        }
        self.weights.clear();
        let mut start = 0;
        for (index, value) in (0..self.positions.len()).cycle().zip(flat) {
            if index == 0 {
                start = self.weights.len();
                self.weights.resize(start + packed.floats(), 0.0);
            }
            self.weights[start + self.positions[index]] = value;
        }
        let unpacker = Unpacker { positions: &self.positions, totals: &mut self.totals };
        (bytemuck::cast_slice(&self.weights), unpacker)
    }
}

/// Turns the padded gradients that a kernel gives back into flat ones.
pub struct Unpacker<'a> {
    positions: &'a [usize],
    totals: &'a mut [f32],
}

impl Unpacker<'_> {
    /// Adds a job's outcomes to `sums`: the flat gradient, then the ones and the zeros.
    pub fn add(&mut self, outcomes: &[f32], sums: &mut [f64]) {
        let masses = self.totals.len() - 4;
        self.totals.fill(0.0);
        for outcome in outcomes.chunks_exact(self.totals.len()) {
            for (total, part) in self.totals.iter_mut().zip(&outcome[..masses + 2]) {
                *total += part;
            }
        }
        for (sum, &position) in
            sums.iter_mut().zip(self.positions.iter().chain(&[masses, masses + 1]))
        {
            *sum += f64::from(self.totals[position]);
        }
    }
}
