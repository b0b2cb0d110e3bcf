//! The forward and backward pass in plain f64, one row at a time, to check the kernels against.

use crate::engine::Factor;
use crate::math::log_domain::sigmoid;
use crate::network::{Activation, Network};

/// The sums over rows of weight w and logit z that the kernels also give.
#[derive(Clone, Debug)]
pub struct ReferenceSums {
    /// Σ w·σ(z) and Σ w·σ(−z).
    pub masses: [f64; 2],
    /// Σ z, without the weights.
    pub logits: f64,
    /// The gradient of Σ w·factor·z by the parameters, with the factor held constant.
    pub gradient: Vec<f64>,
}

/// Takes `rows` forward and backward through `network`. Each row is `stride` values: a scalar input and
/// its weight, or several inputs and any padding.
pub fn sums(network: &Network, rows: &[f32], stride: usize, factor: Factor) -> ReferenceSums {
    let layers = Vec::from_iter(network.shape.layers());
    let parameters = &network.parameters;
    let tanh = network.shape.activation == Activation::Tanh;
    let mut sums =
        ReferenceSums { masses: [0.0; 2], logits: 0.0, gradient: vec![0.0; parameters.len()] };
    // `values` holds each layer's inputs and then the logit, and `deltas` the derivatives by their
    // sums.
    let mut values: Vec<_> =
        layers.iter().map(|layer| vec![0.0; layer.inputs]).chain([vec![0.0]]).collect();
    let mut deltas = values.clone();
    for row in rows.chunks(stride) {
        values[0].iter_mut().zip(row).for_each(|(value, &input)| *value = input.into());
        for (index, layer) in layers.iter().enumerate() {
            for o in 0..layer.outputs {
                let inputs = values[index].iter().enumerate();
                let products = inputs.map(|(i, x)| x * parameters[layer.weight(i, o)]);
                let sum = parameters[layer.bias(o)] + products.sum::<f64>();
                let activated = if tanh { sum.tanh() } else { sum.max(0.0) };
                values[index + 1][o] = if index + 1 == layers.len() { sum } else { activated };
            }
        }
        let logit = values[layers.len()][0];
        let weight = if network.shape.inputs() == 1 { f64::from(row[1]) } else { 1.0 };
        let one = sigmoid(logit);
        let zero = sigmoid(-logit);
        sums.masses = [sums.masses[0] + weight * one, sums.masses[1] + weight * zero];
        sums.logits += logit;
        deltas[layers.len()][0] = weight * [one * zero, one, zero][factor as usize];
        for (index, layer) in layers.iter().enumerate().rev() {
            let (below, above) = deltas.split_at_mut(index + 1);
            // The biases follow the weights, as those of one more input that is always 1.
            for (i, &x) in values[index].iter().chain(&[1.0]).enumerate() {
                let outgoing = layer.weight(i, 0)..layer.weight(i + 1, 0);
                for (slope, delta) in sums.gradient[outgoing.clone()].iter_mut().zip(&above[0]) {
                    *slope += x * delta;
                }
                if let Some(delta) = below[index].get_mut(i) {
                    let back: f64 = parameters[outgoing]
                        .iter()
                        .zip(&above[0])
                        .map(|(w, delta)| w * delta)
                        .sum();
                    *delta = back * if tanh { 1.0 - x * x } else { f64::from(x > 0.0) };
                }
            }
        }
    }
    sums
}

/// The largest difference, relative to the largest expected value. It is NaN if any value is.
pub fn relative_error(found: impl IntoIterator<Item = f64>, expected: &[f64]) -> f64 {
    let worst = |worst: f64, gap: f64| if gap > worst || gap.is_nan() { gap } else { worst };
    let gap = found.into_iter().zip(expected).map(|(a, b)| (a - b).abs()).fold(0.0, worst);
    gap / expected.iter().map(|value| value.abs()).fold(1e-300, worst)
}
