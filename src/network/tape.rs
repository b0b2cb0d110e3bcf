//! Forward and backward passes in f32 over sixteen inputs at a time, one in each SIMD lane.

use super::mlp::{Activation, Layer, Shape};
use crate::math::lanes::{Floats, LANES, Lanes, exp, load, polynomial, splat, with_simd};
use fearless_simd::prelude::*;

/// Units worked on together: eight AVX2 accumulators, enough to hide the latency of a multiply-add.
const BLOCK: usize = 4;
/// Vectors in a tile. Their products are summed in registers before a gradient is touched.
const GROUPS: usize = 4;

/// One unit's values over a tile of inputs.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Unit([Lanes; GROUPS]);

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Sum(Lanes);

/// The values and the summed gradient of one network. It allocates only when the shape grows.
#[derive(Default)]
pub struct Tape {
    /// Every layer's inputs followed by a unit of ones, which the biases multiply; then the outputs.
    values: Vec<Unit>,
    deltas: Vec<Unit>,
    gradient: Vec<Sum>,
    /// The groups of the tile that hold inputs.
    groups: usize,
}

impl Tape {
    /// The most inputs in one pass.
    pub const TILE: usize = GROUPS * LANES;

    /// Prepares for `shape` and clears the gradient.
    pub fn reset(&mut self, shape: &Shape) {
        let units = shape.layers().map(|layer| layer.inputs + 1).sum::<usize>() + shape.outputs();
        self.values.clear();
        self.values.resize(units, Unit([[1.0; LANES]; GROUPS]));
        self.deltas.resize(units, Unit::default());
        self.gradient.clear();
        self.gradient.resize(shape.parameter_count(), Sum::default());
    }

    /// The logits of the first `count` inputs, which `input(row, feature)` gives.
    pub fn forward(
        &mut self,
        shape: &Shape,
        parameters: &[f32],
        count: usize,
        input: impl Fn(usize, usize) -> f32,
    ) -> [f32; Self::TILE] {
        self.groups = count.div_ceil(LANES);
        for (feature, unit) in self.values[..shape.inputs()].iter_mut().enumerate() {
            for (row, value) in unit.0.as_flattened_mut().iter_mut().enumerate() {
                *value = if row < count { input(row, feature) } else { 0.0 };
            }
        }
        with_simd!(simd => self.forward_layers(simd, shape, parameters));
        let output = |back: usize| self.values[self.values.len() - back].0.as_flattened();
        let (last, two) = (output(1), shape.outputs() == 2);
        std::array::from_fn(|row| if two { last[row] - output(2)[row] } else { last[row] })
    }

    /// Adds the gradient of Σ `slopes[row]` · logit, for the inputs of the last `forward`.
    pub fn backward(&mut self, shape: &Shape, parameters: &[f32], slopes: &[f32]) {
        let outputs = self.deltas.iter_mut().rev().take(shape.outputs());
        for (unit, sign) in outputs.zip([1.0, -1.0]) {
            for (row, delta) in unit.0.as_flattened_mut().iter_mut().enumerate() {
                *delta = slopes.get(row).map_or(0.0, |slope| sign * slope);
            }
        }
        with_simd!(simd => self.backward_layers(simd, shape, parameters));
    }

    pub fn read_gradient(&self, gradient: &mut [f32]) {
        with_simd!(simd => for (total, sum) in gradient.iter_mut().zip(&self.gradient) {
            *total = load(simd, &sum.0).reduce_sum();
        });
    }

    #[inline(always)]
    fn forward_layers<S: Simd>(&mut self, simd: S, shape: &Shape, parameters: &[f32]) {
        let mut values = &mut self.values[..];
        for (index, layer) in shape.layers().enumerate() {
            let (inputs, rest) = values.split_at_mut(layer.inputs + 1);
            let activation = (index < shape.hidden().len()).then_some(shape.activation);
            let pass =
                Pass { simd, layer, weights: &parameters[layer.range()], groups: self.groups };
            let whole = layer.outputs / BLOCK * BLOCK;
            for first in (0..whole).step_by(BLOCK) {
                pass.forward::<BLOCK>(first, inputs, rest, activation);
            }
            for first in whole..layer.outputs {
                pass.forward::<1>(first, inputs, rest, activation);
            }
            values = rest;
        }
    }

    #[inline(always)]
    fn backward_layers<S: Simd>(&mut self, simd: S, shape: &Shape, parameters: &[f32]) {
        let mut end = self.values.len() - shape.outputs();
        for index in (0..=shape.hidden().len()).rev() {
            let layer = shape.layer(index);
            let start = end - layer.inputs - 1;
            let (below, above) = self.deltas[start..].split_at_mut(layer.inputs + 1);
            let (inputs, above) = (&self.values[start..end], &above[..layer.outputs]);
            let pass =
                Pass { simd, layer, weights: &parameters[layer.range()], groups: self.groups };
            pass.accumulate(inputs, above, &mut self.gradient[layer.range()]);
            if index > 0 {
                let whole = layer.inputs / BLOCK * BLOCK;
                for first in (0..whole).step_by(BLOCK) {
                    pass.backward::<BLOCK>(first, inputs, above, below, shape.activation);
                }
                for first in whole..layer.inputs {
                    pass.backward::<1>(first, inputs, above, below, shape.activation);
                }
            }
            end = start;
        }
    }
}

struct Pass<'a, S> {
    simd: S,
    layer: Layer,
    weights: &'a [f32],
    groups: usize,
}

impl<S: Simd> Pass<'_, S> {
    #[inline(always)]
    fn forward<const N: usize>(
        &self,
        first: usize,
        inputs: &[Unit],
        outputs: &mut [Unit],
        activation: Option<Activation>,
    ) {
        for group in 0..self.groups.min(GROUPS) {
            let mut sums = [splat(self.simd, 0.0); N];
            for (index, input) in inputs.iter().enumerate() {
                let x = load(self.simd, &input.0[group]);
                let row = &self.weights[index * self.layer.outputs + first..][..N];
                for n in 0..N {
                    sums[n] = x.mul_add(row[n], sums[n]);
                }
            }
            for (output, sum) in outputs[first..].iter_mut().zip(sums) {
                let value = match activation {
                    None => sum,
                    Some(Activation::Relu) => sum.max(0.0),
                    Some(Activation::Tanh) => tanh(sum),
                };
                value.store_array(&mut output.0[group]);
            }
        }
    }

    #[inline(always)]
    fn backward<const N: usize>(
        &self,
        first: usize,
        inputs: &[Unit],
        above: &[Unit],
        below: &mut [Unit],
        activation: Activation,
    ) {
        let zero = splat(self.simd, 0.0);
        let rows: [&[f32]; N] =
            std::array::from_fn(|n| &self.weights[(first + n) * above.len()..][..above.len()]);
        for group in 0..self.groups.min(GROUPS) {
            let mut sums = [zero; N];
            for (output, delta) in above.iter().enumerate() {
                let delta = load(self.simd, &delta.0[group]);
                for n in 0..N {
                    sums[n] = delta.mul_add(rows[n][output], sums[n]);
                }
            }
            for n in 0..N {
                let value = load(self.simd, &inputs[first + n].0[group]);
                let delta = match activation {
                    Activation::Relu => value.simd_gt(0.0).select(sums[n], zero),
                    Activation::Tanh => sums[n] - sums[n] * value * value,
                };
                delta.store_array(&mut below[first + n].0[group]);
            }
        }
    }

    #[inline(always)]
    fn accumulate(&self, inputs: &[Unit], above: &[Unit], gradient: &mut [Sum]) {
        match self.groups {
            0..=2 => self.accumulate_groups::<2>(inputs, above, gradient),
            _ => self.accumulate_groups::<GROUPS>(inputs, above, gradient),
        }
    }

    #[inline(always)]
    fn accumulate_groups<const N: usize>(
        &self,
        inputs: &[Unit],
        above: &[Unit],
        gradient: &mut [Sum],
    ) {
        for (input, row) in inputs.iter().zip(gradient.chunks_exact_mut(above.len())) {
            let mut x = [splat(self.simd, 0.0); N];
            for (x, lanes) in x.iter_mut().zip(&input.0[..self.groups]) {
                *x = load(self.simd, lanes);
            }
            for (sum, delta) in row.iter_mut().zip(above) {
                let mut total = load(self.simd, &sum.0);
                for (x, lanes) in x.iter().zip(&delta.0) {
                    total = x.mul_add(load(self.simd, lanes), total);
                }
                total.store_array(&mut sum.0);
            }
        }
    }
}

#[inline(always)]
fn tanh<S: Simd>(x: Floats<S>) -> Floats<S> {
    let grown = exp(x + x);
    let near_zero = x * polynomial(x * x, [1.0, -1.0 / 3.0, 2.0 / 15.0, -17.0 / 315.0]);
    x.abs().simd_lt(0.15).select(near_zero, (grown - 1.0) / (grown + 1.0))
}
