//! The workloads that take a 1-20-20-20-1 network over a grid of weighted observations.

use super::reference::{self, relative_error};
use crate::design::Settings;
use crate::design::gradient::{BatchRunner, GradientBatch, GradientMethod, LoadedSample};
use crate::engine::{Engine, Factor, RowRange};
use crate::error::Result;
use crate::math::Rate;
use crate::math::fusion::Goal;
use crate::math::log_domain::ln_add;
use crate::math::random::Stream;
use crate::network::Network;
use crate::source::{ScaledRange, WeightedRows};
use serde_json::{Value, json};
use std::sync::Arc;

pub struct Gradient {
    pub records: Arc<WeightedRows>,
    network: Network,
    k: u32,
    passes: [GradientBatch; 2],
    exchange: BatchRunner,
    logits: Vec<f32>,
    ln_error: f64,
    gradient: Vec<f64>,
    mean_logit: f64,
}

impl Gradient {
    pub fn new(count: usize, k: u32) -> Result<Self> {
        let mut records = WeightedRows::with_capacity(1, 2 * count);
        for mean in [-1.0, 1.0] {
            for offset in (0..count).map(|i| 6.0 * (2.0 * (i as f64 + 0.5) / count as f64 - 1.0)) {
                records.push([mean + offset].into_iter(), (-0.5 * offset * offset).exp() as f32);
            }
        }
        // A steep network that rises with its input, like one in mid-training.
        let mut network = Network::random(Settings::default().shape(1)?, &mut Stream::new(0).rng());
        let gain = 4.0 / (network.logit(&[1.0]) - network.logit(&[-1.0]));
        network.rescale(gain, -gain * network.logit(&[0.1]));
        network.parameters = network.rounded().map(f64::from).collect();

        let side = |h: u32| {
            reference::sums(
                &network,
                records.slice(h * count as u32, count as u32),
                2,
                Factor::Slope,
            )
        };
        let sides: [_; 2] = rayon::join(|| side(0), || side(1)).into();
        let loss = Goal::default().loss(
            sides.each_ref().map(|s| Rate::from_masses(s.masses[0].ln(), s.masses[1].ln())),
            k,
        );
        let part = |h: usize, i: usize| {
            loss.slopes[h]
                * sides[h].gradient[i]
                * sides[h].masses.map(f64::recip).iter().sum::<f64>()
        };
        Ok(Self {
            passes: [GradientMethod::Dense, GradientMethod::Pieces]
                .map(|path| GradientBatch::new(network.shape, path)),
            exchange: BatchRunner::default(),
            logits: Vec::new(),
            ln_error: loss.ln_value,
            gradient: (0..network.parameters.len()).map(|i| part(0, i) + part(1, i)).collect(),
            mean_logit: (sides[0].logits + sides[1].logits) / records.rows() as f64,
            records: Arc::new(records),
            network,
            k,
        })
    }

    /// Whether ln Pe and its gradient came out right.
    pub fn backward(
        &mut self,
        engine: &mut dyn Engine,
        by_pieces: bool,
        check: bool,
    ) -> Result<bool> {
        let pass = &mut self.passes[usize::from(by_pieces)];
        let count = self.records.rows() as u32 / 2;
        let loaded = LoadedSample { index: 0, records: &self.records, bound: 8.0 };
        pass.begin(&self.network, loaded);
        (0..2).for_each(|h| {
            pass.add(
                loaded,
                h,
                ScaledRange { start: h as u32 * count, count, ln_scale: 0.0 },
                Factor::Slope,
            )
        });
        self.exchange.run(engine, std::slice::from_mut(pass), &mut || ())?;
        let masses = pass.masses();
        let loss = Goal::default()
            .loss(masses.map(|[ones, zeros]| Rate::from_masses(ones, zeros)), self.k);
        let gradient =
            pass.gradient(masses.map(|[ones, zeros]| ln_add(-ones, -zeros)), loss.slopes);
        let error = || relative_error(gradient.iter().map(|&slope| slope.into()), &self.gradient);
        Ok(!check || (loss.ln_value - self.ln_error).abs() < 1e-4 && error() < 1e-3)
    }

    pub fn forward(&mut self, engine: &mut dyn Engine, check: bool) -> Result<bool> {
        let count = self.records.rows() as u32;
        engine.logits(
            &self.network,
            RowRange { sample: 0, start: 0, count, factor: 0 },
            &mut self.logits,
        )?;
        let mean =
            || self.logits.iter().map(|&logit| f64::from(logit)).sum::<f64>() / f64::from(count);
        Ok(!check || (mean() - self.mean_logit).abs() < 1e-4)
    }

    pub fn describe(&self) -> Value {
        let slopes = Network { parameters: self.gradient.clone(), ..self.network };
        let by_layer =
            |layer| [slopes.weight_rows(layer).concat(), slopes.biases(layer).to_vec()].concat();
        json!({
            "layers": super::layers(&self.network),
            "per_hypothesis": self.records.rows() / 2,
            "k": self.k,
            "ln_pe": self.ln_error,
            "gradient": Vec::from_iter(slopes.shape.layers().flat_map(by_layer)),
            "mean_logit": self.mean_logit,
        })
    }
}
