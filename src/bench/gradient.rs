//! The workloads that take a 1-20-20-20-1 MLP over a grid of weighted observations.

use super::reference::{self, relative_error};
use crate::design::Settings;
use crate::design::training::gradient::{
    BatchRunner, Gain, GradientBatch, GradientMethod, LoadedSample,
};
use crate::engine::{Engine, Factor, RowRange};
use crate::error::Result;
use crate::math::goal::Goal;
use crate::math::random::Stream;
use crate::math::{Masses, Rate};
use crate::network::Network;
use crate::source::{ScaledRange, WeightedRows};
use rayon::prelude::*;
use serde_json::{Value, json};
use std::sync::{Arc, OnceLock};

/// How far an engine's ln Pe, or its mean logit, may lie from the exact one, in nats.
const LN_TOLERANCE: f64 = 1e-4;
/// How far any entry of an engine's gradient may lie from the exact one, relative to the largest.
const GRADIENT_TOLERANCE: f64 = 1e-3;

/// The inputs of the `pieces`, `dense` and `forward` workloads, and the engine's latest answers to
/// them.
pub struct Gradient {
    /// The rows of H0, followed by as many of H1.
    pub sample: Arc<WeightedRows>,
    network: Network,
    /// The number of sensors in the network whose error is the loss.
    k: u32,
    by_pieces: GradientBatch,
    dense: GradientBatch,
    runner: BatchRunner,
    /// The reference takes seconds, so only the workloads that need it wait for it.
    exact: OnceLock<Exact>,
    /// The engine's latest ln Pe.
    ln_error: f64,
    /// The engine's latest gradient of ln Pe.
    gradient: Vec<f64>,
    /// The engine's latest logit of each row.
    logits: Vec<f32>,
}

/// The answers in f64, which an engine's are checked against.
struct Exact {
    ln_error: f64,
    gradient: Vec<f64>,
    mean_logit: f64,
}

/// `count` evenly spaced rows within 6σ of each hypothesis's mean, with Gaussian weights.
fn grid(count: usize) -> WeightedRows {
    let mut sample = WeightedRows::with_capacity(1, 2 * count);
    for mean in [-1.0, 1.0] {
        for offset in (0..count).map(|i| 6.0 * (2.0 * (i as f64 + 0.5) / count as f64 - 1.0)) {
            sample.push([mean + offset].into_iter(), (-0.5 * offset * offset).exp() as f32);
        }
    }
    sample
}

/// A steep MLP that rises with its input, like one in mid-training.
fn steep_network() -> Result<Network> {
    let mut network = Network::random(Settings::default().shape(1)?, &mut Stream::new(0).rng());
    let gain = 4.0 / (network.logit(&[1.0]) - network.logit(&[-1.0]));
    network.rescale(gain, -gain * network.logit(&[0.1]));
    network.parameters = network.rounded().map(f64::from).collect();
    Ok(network)
}

impl Exact {
    fn new(network: &Network, sample: &WeightedRows, k: u32) -> Self {
        let halves = sample.values.par_chunks(sample.values.len() / 2);
        let sides: Vec<_> =
            halves.map(|rows| reference::sums(network, rows, 2, Factor::Slope)).collect();
        let rates =
            [0, 1].map(|h| Rate::from_masses(sides[h].masses[0].ln(), sides[h].masses[1].ln()));
        let loss = Goal::default().loss(rates, k);
        let mut gradient = vec![0.0; network.parameters.len()];
        for (side, slope) in sides.iter().zip(loss.slopes) {
            // The derivative of the rate's logit, as weight passes from the zeros to the ones.
            let sensitivity: f64 = side.masses.map(f64::recip).iter().sum();
            for (total, part) in gradient.iter_mut().zip(&side.gradient) {
                *total += slope * part * sensitivity;
            }
        }
        let mean_logit = (sides[0].logits + sides[1].logits) / sample.count() as f64;
        Self { ln_error: loss.ln_value, gradient, mean_logit }
    }
}

impl Gradient {
    pub fn new(count: usize, k: u32) -> Result<Self> {
        let network = steep_network()?;
        Ok(Self {
            by_pieces: GradientBatch::new(network.shape, GradientMethod::Pieces),
            dense: GradientBatch::new(network.shape, GradientMethod::Dense),
            runner: BatchRunner::default(),
            exact: OnceLock::new(),
            ln_error: 0.0,
            gradient: Vec::new(),
            logits: Vec::new(),
            sample: Arc::new(grid(count)),
            network,
            k,
        })
    }

    fn exact(&self) -> &Exact {
        self.exact.get_or_init(|| Exact::new(&self.network, &self.sample, self.k))
    }

    /// Has the engine compute ln Pe and its gradient, and keeps them.
    pub fn backward(&mut self, engine: &mut dyn Engine, method: GradientMethod) -> Result<()> {
        let batch =
            if method == GradientMethod::Pieces { &mut self.by_pieces } else { &mut self.dense };
        let count = self.sample.count() as u32 / 2;
        // `bound` lies above every input, which the grid keeps within ±7.
        let loaded = LoadedSample { index: 0, rows: &self.sample, bound: 8.0 };
        batch.begin(&self.network, loaded);
        for h in 0..2 {
            let rows = ScaledRange { start: h as u32 * count, count, ln_scale: 0.0 };
            batch.add(loaded, h, rows, Factor::Slope);
        }
        self.runner.run(engine, std::slice::from_mut(batch), &mut || ())?;
        let masses = batch.masses();
        let loss = Goal::default().loss(masses.map(Masses::rate), self.k);
        let gains = [0, 1].map(|h| Gain { ln: masses[h].ln_sensitivity(), signed: loss.slopes[h] });
        self.gradient = batch.gradient(gains).iter().map(|&slope| slope.into()).collect();
        self.ln_error = loss.ln_value;
        Ok(())
    }

    pub fn backward_was_right(&self) -> bool {
        (self.ln_error - self.exact().ln_error).abs() < LN_TOLERANCE
            && relative_error(self.gradient.iter().copied(), &self.exact().gradient)
                < GRADIENT_TOLERANCE
    }

    /// Has the engine compute each row's logit, and keeps them.
    pub fn forward(&mut self, engine: &mut dyn Engine) -> Result<()> {
        let rows = RowRange { sample: 0, start: 0, count: self.sample.count() as u32, factor: 0 };
        engine.logits(&self.network, rows, &mut self.logits)
    }

    pub fn forward_was_right(&self) -> bool {
        let sum: f64 = self.logits.iter().map(|&logit| f64::from(logit)).sum();
        (sum / self.sample.count() as f64 - self.exact().mean_logit).abs() < LN_TOLERANCE
    }

    /// The inputs and exact answers, for the peer programs in `benches/peers`.
    pub fn describe(&self) -> Value {
        let slopes = Network { parameters: self.exact().gradient.clone(), ..self.network };
        let by_layer =
            |layer| [slopes.weight_rows(layer).concat(), slopes.biases(layer).to_vec()].concat();
        json!({
            "layers": super::layers(&self.network),
            "per_hypothesis": self.sample.count() / 2,
            "k": self.k,
            "ln_pe": self.exact().ln_error,
            "gradient": Vec::from_iter(slopes.shape.layers().flat_map(by_layer)),
            "mean_logit": self.exact().mean_logit,
        })
    }
}
