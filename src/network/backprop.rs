//! Forward and backward passes in f32 over sixteen inputs at a time, one in each SIMD lane.

use super::mlp::{Activation, Layer, Shape};
use crate::math::simd::{Floats, LANES, Lanes, exp, load, polynomial, splat, with_simd};
use fearless_simd::prelude::*;

/// The number of units worked on together. They make eight AVX2 accumulators, enough to hide the
/// latency of a multiply-add.
const BLOCK: usize = 4;
/// The number of groups in a tile, where a group is one vector of sixteen inputs. Their products are
/// summed in registers before a gradient is touched.
const GROUPS: usize = 4;
/// Within this distance of 0, tanh comes from its Taylor series, since e²ˣ − 1 loses digits there.
const TANH_SERIES_REACH: f32 = 0.15;

/// One unit's values over a tile of inputs.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Unit([Lanes; GROUPS]);

/// One parameter's gradient, as a partial sum in each lane.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Sum(Lanes);

/// The values and the summed gradient of one MLP. It allocates only when the shape grows.
#[derive(Default)]
pub struct Tape {
    /// Every layer's inputs followed by a unit of ones, for the biases' gradient; then the outputs.
    values: Vec<Unit>,
    /// The derivative of the loss by each unit's sum, laid out as `values` is.
    deltas: Vec<Unit>,
    gradient: Vec<Sum>,
    /// The number of the tile's groups that hold inputs.
    groups: usize,
}

impl Tape {
    /// The most inputs in one pass.
    pub const TILE: usize = GROUPS * LANES;

    /// Prepares for `shape` and clears the gradient.
    pub fn reset(&mut self, shape: &Shape) {
        self.reset_for_forward(shape);
        self.deltas.resize(self.values.len(), Unit::default());
        self.gradient.clear();
        self.gradient.resize(shape.parameter_count(), Sum::default());
    }

    /// Prepares for forward passes alone.
    pub fn reset_for_forward(&mut self, shape: &Shape) {
        let units = shape.layers().map(|layer| layer.inputs + 1).sum::<usize>() + shape.outputs();
        self.values.clear();
        self.values.resize(units, Unit([[1.0; LANES]; GROUPS]));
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
            let (used, spare) = unit.0.as_flattened_mut().split_at_mut(count);
            used.iter_mut().enumerate().for_each(|(row, value)| *value = input(row, feature));
            spare.fill(0.0);
        }
        with_simd!(simd => match self.abreast(simd) {
            1 => self.forward_layers::<_, 1>(simd, shape, parameters),
            _ => self.forward_layers::<_, GROUPS>(simd, shape, parameters),
        });
        let output = |back: usize| self.values[self.values.len() - back].0.as_flattened();
        let mut logits = [0.0; Self::TILE];
        logits.copy_from_slice(output(1));
        if shape.outputs() == 2 {
            logits.iter_mut().zip(output(2)).for_each(|(logit, first)| *logit -= first);
        }
        logits
    }

    /// Adds the gradient of Σ `slopes[row]` · logit, for the inputs of the last `forward`.
    pub fn backward(&mut self, shape: &Shape, parameters: &[f32], slopes: &[f32]) {
        let outputs = self.deltas.iter_mut().rev().take(shape.outputs());
        for (unit, sign) in outputs.zip([1.0, -1.0]) {
            for (row, delta) in unit.0.as_flattened_mut().iter_mut().enumerate() {
                *delta = slopes.get(row).map_or(0.0, |slope| sign * slope);
            }
        }
        with_simd!(simd => match self.abreast(simd) {
            1 => self.backward_layers::<_, 1>(simd, shape, parameters),
            _ => self.backward_layers::<_, GROUPS>(simd, shape, parameters),
        });
    }

    /// Writes out the gradient that `backward` has summed since the last `reset`.
    pub fn read_gradient(&self, gradient: &mut [f32]) {
        with_simd!(simd => for (total, sum) in gradient.iter_mut().zip(&self.gradient) {
            *total = load(simd, &sum.0).reduce_sum();
        });
    }

    /// The number of groups to work on together. Where one register holds a whole group, as with
    /// AVX-512, a block of one group has too few sums to keep the multipliers busy.
    #[inline(always)]
    fn abreast<S: Simd>(&self, _: S) -> usize {
        if size_of::<S::f32s>() == size_of::<Lanes>() && self.groups > 2 { GROUPS } else { 1 }
    }

    #[inline(always)]
    fn forward_layers<S: Simd, const G: usize>(
        &mut self,
        simd: S,
        shape: &Shape,
        parameters: &[f32],
    ) {
        let mut values = &mut self.values[..];
        for (index, layer) in shape.layers().enumerate() {
            let (inputs, rest) = values.split_at_mut(layer.inputs + 1);
            let activation = (index < shape.hidden().len()).then_some(shape.activation);
            let weights = &parameters[layer.range()];
            let pass = LayerWork::<S, G> { simd, layer, weights, groups: self.groups };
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
    fn backward_layers<S: Simd, const G: usize>(
        &mut self,
        simd: S,
        shape: &Shape,
        parameters: &[f32],
    ) {
        let mut end = self.values.len() - shape.outputs();
        for index in (0..=shape.hidden().len()).rev() {
            let layer = shape.layer(index);
            let start = end - layer.inputs - 1;
            let (below, above) = self.deltas[start..].split_at_mut(layer.inputs + 1);
            let inputs = &self.values[start..end];
            let above = &above[..layer.outputs];
            let weights = &parameters[layer.range()];
            let pass = LayerWork::<S, G> { simd, layer, weights, groups: self.groups };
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

/// One layer's work, on `G` groups at a time.
struct LayerWork<'a, S, const G: usize> {
    simd: S,
    layer: Layer,
    weights: &'a [f32],
    groups: usize,
}

impl<S: Simd, const G: usize> LayerWork<'_, S, G> {
    /// Computes the `N` outputs from `first` on. The last layer has no `activation`.
    #[inline(always)]
    fn forward<const N: usize>(
        &self,
        first: usize,
        inputs: &[Unit],
        outputs: &mut [Unit],
        activation: Option<Activation>,
    ) {
        let outputs = &mut outputs[first..][..N];
        // The sums start from the biases, so the unit of ones is left out.
        let inputs = &inputs[..self.layer.inputs];
        let biases = &self.weights[inputs.len() * self.layer.outputs + first..][..N];
        for set in 0..self.groups.div_ceil(G).min(GROUPS / G) {
            let mut sums = [[splat(self.simd, 0.0); G]; N];
            for (sums, &bias) in sums.iter_mut().zip(biases) {
                *sums = [splat(self.simd, bias); G];
            }
            for (index, input) in inputs.iter().enumerate() {
                let row = &self.weights[index * self.layer.outputs + first..][..N];
                for g in 0..G {
                    let x = load(self.simd, &input.0[set * G + g]);
                    for (sums, &weight) in sums.iter_mut().zip(row) {
                        sums[g] = x.mul_add(weight, sums[g]);
                    }
                }
            }
            let relu = activation == Some(Activation::Relu);
            for n in 0..N {
                for (g, &sum) in sums[n].iter().enumerate() {
                    let value = if relu { sum.max(0.0) } else { sum };
                    value.store_array(&mut outputs[n].0[set * G + g]);
                }
            }
        }
        // tanh has a loop of its own, since it would make the loop above spill its sums from registers.
        if activation == Some(Activation::Tanh) {
            for output in outputs {
                for lanes in &mut output.0[..self.groups] {
                    tanh(load(self.simd, lanes)).store_array(lanes);
                }
            }
        }
    }

    /// Passes the deltas `above` the layer back to its `N` inputs from `first` on, and through their
    /// activation.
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
        let inputs = &inputs[first..][..N];
        let below = &mut below[first..][..N];
        for set in 0..self.groups.div_ceil(G).min(GROUPS / G) {
            let mut sums = [[zero; G]; N];
            for (output, delta) in above.iter().enumerate() {
                for g in 0..G {
                    let delta = load(self.simd, &delta.0[set * G + g]);
                    for (sums, row) in sums.iter_mut().zip(&rows) {
                        sums[g] = delta.mul_add(row[output], sums[g]);
                    }
                }
            }
            for n in 0..N {
                for (group, sum) in (set * G..).zip(sums[n]) {
                    let value = load(self.simd, &inputs[n].0[group]);
                    let delta = match activation {
                        Activation::Relu => value.simd_gt(0.0).select(sum, zero),
                        Activation::Tanh => sum - sum * value * value,
                    };
                    delta.store_array(&mut below[n].0[group]);
                }
            }
        }
    }

    /// Adds each input times each delta `above` the layer to the gradient of their weight.
    #[inline(always)]
    fn accumulate(&self, inputs: &[Unit], above: &[Unit], gradient: &mut [Sum]) {
        if self.groups <= 2 {
            return self.accumulate_units::<1, 2>(inputs, above, gradient);
        }
        let whole = inputs.len() / G * G;
        let (blocked, rest) = gradient.split_at_mut(whole * above.len());
        self.accumulate_units::<G, GROUPS>(&inputs[..whole], above, blocked);
        self.accumulate_units::<1, GROUPS>(&inputs[whole..], above, rest);
    }

    /// Holds the first `USED` groups of `N` inputs in registers, and passes the deltas over them.
    #[inline(always)]
    fn accumulate_units<const N: usize, const USED: usize>(
        &self,
        inputs: &[Unit],
        above: &[Unit],
        gradient: &mut [Sum],
    ) {
        let zero = splat(self.simd, 0.0);
        let blocks = inputs.as_chunks::<N>().0.iter();
        for (inputs, mut rows) in blocks.zip(gradient.chunks_exact_mut(N * above.len())) {
            let mut x = [[zero; N]; USED];
            for (g, x) in x.iter_mut().enumerate() {
                for n in 0..N {
                    x[n] = if g < self.groups { load(self.simd, &inputs[n].0[g]) } else { zero };
                }
            }
            let rows: [&mut [Sum]; N] = std::array::from_fn(|_| {
                let row;
                (row, rows) = std::mem::take(&mut rows).split_at_mut(above.len());
                row
            });
            for output in 0..above.len() {
                let mut totals = [zero; N];
                for n in 0..N {
                    totals[n] = load(self.simd, &rows[n][output].0);
                }
                for (g, x) in x.iter().enumerate() {
                    let delta = load(self.simd, &above[output].0[g]);
                    for n in 0..N {
                        totals[n] = x[n].mul_add(delta, totals[n]);
                    }
                }
                for n in 0..N {
                    totals[n].store_array(&mut rows[n][output].0);
                }
            }
        }
    }
}

#[inline(always)]
fn tanh<S: Simd>(x: Floats<S>) -> Floats<S> {
    let grown = exp(x + x);
    let near_zero = x * polynomial(x * x, [1.0, -1.0 / 3.0, 2.0 / 15.0, -17.0 / 315.0]);
    x.abs().simd_lt(TANH_SERIES_REACH).select(near_zero, (grown - 1.0) / (grown + 1.0))
}
