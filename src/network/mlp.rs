//! An MLP's shape and its flat parameters.

use crate::error::{Error, Result, require};
use crate::math::random::Generator;
use crate::math::simd::with_simd;
use crate::options::FEATURES;
use rand::RngExt;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// The most features that an MLP takes.
pub const MAX_INPUTS: usize = 32;
/// The most hidden layers. Together with `MAX_WIDTH`, it is what one 64 KiB uniform binding and 16 KiB
/// of workgroup memory hold.
pub const MAX_DEPTH: usize = 4;
/// The most units in a hidden layer.
pub const MAX_WIDTH: usize = 48;

/// The hidden layers' activation function.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Activation {
    /// max(0, x)
    #[default]
    Relu,
    /// The hyperbolic tangent
    Tanh,
}

/// An MLP's architecture: the widths of its layers and their activation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    /// Inputs, hidden widths and outputs, then zeros.
    widths: [usize; MAX_DEPTH + 2],
    /// The number of hidden layers.
    depth: usize,
    pub activation: Activation,
}

/// Where one layer lies in the flat parameters: a row of `outputs` weights for each input, then
/// a row of biases.
#[derive(Clone, Copy, Debug)]
pub struct Layer {
    pub inputs: usize,
    pub outputs: usize,
    /// The index of the layer's first weight.
    pub offset: usize,
}

impl Layer {
    /// The index of the weight from `input` to `output` in the flat parameters.
    pub fn weight(self, input: usize, output: usize) -> usize {
        self.offset + input * self.outputs + output
    }

    /// The index of an output's bias in the flat parameters.
    pub fn bias(self, output: usize) -> usize {
        self.weight(self.inputs, output)
    }

    /// The indices of all the layer's weights and biases.
    pub fn range(self) -> Range<usize> {
        self.offset..self.bias(self.outputs)
    }

    /// Sets `output` to the layer's values before the activation.
    #[inline(always)]
    pub fn apply(self, parameters: &[f64], input: &[f64], output: &mut [f64]) {
        let mut first = 0;
        // Wide blocks of sums stay in registers, and narrower ones take the rest.
        self.apply_blocks::<20>(parameters, input, output, &mut first);
        self.apply_blocks::<8>(parameters, input, output, &mut first);
        self.apply_blocks::<2>(parameters, input, output, &mut first);
        self.apply_blocks::<1>(parameters, input, output, &mut first);
    }

    /// Gives the outputs from `first` on, `N` at a time, and moves `first` past them.
    #[inline(always)]
    fn apply_blocks<const N: usize>(
        self,
        parameters: &[f64],
        input: &[f64],
        output: &mut [f64],
        first: &mut usize,
    ) {
        while *first + N <= self.outputs {
            let mut sums = [0.0; N];
            sums.copy_from_slice(&parameters[self.bias(*first)..][..N]);
            let weights = &parameters[self.range()][*first..];
            for (index, &x) in input[..self.inputs].iter().enumerate() {
                for (sum, weight) in sums.iter_mut().zip(&weights[index * self.outputs..][..N]) {
                    *sum += weight * x;
                }
            }
            output[*first..][..N].copy_from_slice(&sums);
            *first += N;
        }
    }
}

impl Shape {
    /// The paper's detector.
    pub const DETECTOR: Self =
        Self { widths: [1, 30, 30, 30, 2, 0], depth: 3, activation: Activation::Relu };

    pub fn new(
        inputs: usize,
        hidden: &[usize],
        outputs: usize,
        activation: Activation,
    ) -> Result<Self> {
        require!(
            (1..=MAX_INPUTS).contains(&inputs),
            "a network takes 1 to {MAX_INPUTS} features, not {inputs}; choose them with {FEATURES}"
        );
        require!(
            (1..=MAX_DEPTH).contains(&hidden.len())
                && hidden.iter().all(|width| (1..=MAX_WIDTH).contains(width)),
            "the hidden layers are {hidden:?}; give 1 to {MAX_DEPTH} layers of 1 to {MAX_WIDTH} units"
        );
        require!((1..=2).contains(&outputs), "a network has 1 or 2 outputs, not {outputs}");
        let mut widths = [0; MAX_DEPTH + 2];
        widths[0] = inputs;
        widths[1..=hidden.len()].copy_from_slice(hidden);
        widths[hidden.len() + 1] = outputs;
        Ok(Self { widths, depth: hidden.len(), activation })
    }

    pub fn inputs(&self) -> usize {
        self.widths[0]
    }

    pub fn hidden(&self) -> &[usize] {
        &self.widths[1..=self.depth]
    }

    pub fn outputs(&self) -> usize {
        self.widths[self.depth + 1]
    }

    pub fn layer(&self, index: usize) -> Layer {
        let offset = self.widths[..=index].windows(2).map(|pair| (pair[0] + 1) * pair[1]).sum();
        Layer { inputs: self.widths[index], outputs: self.widths[index + 1], offset }
    }

    pub fn layers(&self) -> impl Iterator<Item = Layer> + '_ {
        (0..=self.depth).map(|index| self.layer(index))
    }

    pub fn last_layer(&self) -> Layer {
        self.layer(self.depth)
    }

    pub fn parameter_count(&self) -> usize {
        self.last_layer().range().end
    }

    /// Whether the MLP is exactly a piecewise-linear function of one input.
    pub fn is_piecewise_linear(&self) -> bool {
        self.inputs() == 1 && self.activation == Activation::Relu
    }
}

/// An MLP that gives one logit: its only output, or the second less the first, which is what a softmax
/// over two outputs amounts to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "StoredNetwork", try_from = "StoredNetwork")]
pub struct Network {
    pub shape: Shape,
    pub parameters: Vec<f64>,
}

/// Collapses the last layer's values to the logit.
#[inline(always)]
pub fn logit_of(outputs: &[f64]) -> f64 {
    if let [h0, h1] = outputs { h1 - h0 } else { outputs[0] }
}

impl Network {
    /// Draws the parameters as PyTorch does by default: uniformly within ±1/√inputs.
    pub fn random(shape: Shape, rng: &mut Generator) -> Self {
        let mut parameters = Vec::with_capacity(shape.parameter_count());
        for layer in shape.layers() {
            let bound = (layer.inputs as f64).sqrt().recip();
            parameters.extend(layer.range().map(|_| rng.random_range(-bound..bound)));
        }
        Self { shape, parameters }
    }

    /// The ReLU MLP that runs straight between these `knots` (input, logit), and level beyond them. There
    /// are 2 to [`MAX_WIDTH`] of them, in rising order of input.
    pub fn through(knots: &[(f64, f64)]) -> Result<Self> {
        let shape = Shape::new(1, &[knots.len()], 1, Activation::Relu)?;
        let slopes = knots.windows(2).map(|pair| (pair[1].1 - pair[0].1) / (pair[1].0 - pair[0].0));
        let slopes = Vec::from_iter([0.0].into_iter().chain(slopes).chain([0.0]));
        // Each unit starts to fire at one knot, and adds the change of slope there.
        let mut parameters = vec![1.0; knots.len()];
        parameters.extend(knots.iter().map(|&(input, _)| -input));
        parameters.extend(slopes.windows(2).map(|pair| pair[1] - pair[0]));
        parameters.push(knots[0].1);
        Ok(Self { shape, parameters })
    }

    pub fn logit(&self, input: &[f64]) -> f64 {
        with_simd!(_ => self.logit_inlined(input))
    }

    #[inline(always)]
    fn logit_inlined(&self, input: &[f64]) -> f64 {
        let mut values = [0.0; MAX_WIDTH];
        let mut sums = [0.0; MAX_WIDTH];
        values[..input.len()].copy_from_slice(input);
        for layer in self.shape.layers() {
            layer.apply(&self.parameters, &values, &mut sums);
            for (value, sum) in values.iter_mut().zip(&sums[..layer.outputs]) {
                *value = match self.shape.activation {
                    Activation::Relu => sum.max(0.0),
                    Activation::Tanh => sum.tanh(),
                };
            }
        }
        logit_of(&sums[..self.shape.outputs()])
    }

    /// Whether some hidden layer has no ReLU that fires on `input`. The logit is then a constant,
    /// and no gradient reaches the layers below.
    pub fn is_silent(&self, input: &[f64]) -> bool {
        if self.shape.activation != Activation::Relu {
            return false;
        }
        let mut values = [0.0; MAX_WIDTH];
        let mut sums = [0.0; MAX_WIDTH];
        values[..input.len()].copy_from_slice(input);
        self.shape.layers().take(self.shape.hidden().len()).any(|layer| {
            layer.apply(&self.parameters, &values, &mut sums);
            values = sums.map(|sum| sum.max(0.0));
            values[..layer.outputs].iter().all(|&value| value == 0.0)
        })
    }

    /// Replaces the logit z by `gain · z + offset`.
    pub fn rescale(&mut self, gain: f64, offset: f64) {
        let last = self.shape.last_layer();
        self.parameters[last.range()].iter_mut().for_each(|parameter| *parameter *= gain);
        self.parameters[last.bias(last.outputs - 1)] += offset;
    }

    /// The parameters as the kernels take them.
    pub fn rounded(&self) -> impl Iterator<Item = f32> + '_ {
        self.parameters.iter().map(|&parameter| parameter as f32)
    }

    /// One row of weights for each of the layer's outputs.
    pub fn weight_rows(&self, layer: Layer) -> Vec<Vec<f64>> {
        let row = |o| (0..layer.inputs).map(|i| self.parameters[layer.weight(i, o)]).collect();
        (0..layer.outputs).map(row).collect()
    }

    pub fn biases(&self, layer: Layer) -> &[f64] {
        &self.parameters[layer.bias(0)..layer.range().end]
    }
}

/// An MLP as a design file holds it.
#[derive(Serialize, Deserialize)]
struct StoredNetwork {
    activation: Activation,
    layers: Vec<StoredLayer>,
}

/// A layer as a design file holds it, with one row of weights for each output.
#[derive(Serialize, Deserialize)]
struct StoredLayer {
    weights: Vec<Vec<f64>>,
    biases: Vec<f64>,
}

impl From<Network> for StoredNetwork {
    fn from(network: Network) -> Self {
        let layers = network.shape.layers().map(|layer| StoredLayer {
            weights: network.weight_rows(layer),
            biases: network.biases(layer).to_vec(),
        });
        Self { activation: network.shape.activation, layers: layers.collect() }
    }
}

impl TryFrom<StoredNetwork> for Network {
    type Error = Error;

    fn try_from(StoredNetwork { activation, layers }: StoredNetwork) -> Result<Self> {
        let mut widths: Vec<_> = layers.iter().map(|layer| layer.biases.len()).collect();
        let outputs = widths.pop().unwrap_or(0);
        let inputs = layers.first().and_then(|layer| layer.weights.first()).map_or(0, Vec::len);
        let shape = Shape::new(inputs, &widths, outputs, activation)?;
        let mut parameters = Vec::new();
        for (layer, stored) in shape.layers().zip(&layers) {
            require!(
                stored.weights.len() == layer.outputs
                    && stored.weights.iter().all(|row| row.len() == layer.inputs),
                "a layer's weights do not fit its neighbours"
            );
            for input in 0..layer.inputs {
                parameters.extend(stored.weights.iter().map(|row| row[input]));
            }
            parameters.extend(&stored.biases);
        }
        require!(parameters.iter().all(|p| p.abs() < 1e30), "a weight is beyond 1e30");
        Ok(Self { shape, parameters })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn a_stored_network_computes_what_its_weights_say() {
        let text = r#"{"activation":"relu","layers":[
            {"weights":[[1.0,2.0],[-1.0,0.5]],"biases":[0.5,-1.0]},
            {"weights":[[1.0,7.0],[3.0,9.0]],"biases":[1.0,0.0]}]}"#;
        let mut network: Network = serde_json::from_str(text).unwrap();
        assert_close(network.logit(&[1.0, 1.0]), 3.0 * 3.5 - (3.5 + 1.0), 1e-15);
        let again = serde_json::from_str(&serde_json::to_string(&network).unwrap()).unwrap();
        assert_eq!(network, again);
        network.rescale(2.0, -2.0);
        assert_close(network.logit(&[1.0, 1.0]), 10.0, 1e-15);
    }
}
