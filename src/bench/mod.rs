//! Fixed workloads, each with an answer in f64 to check an engine against before it is timed.

mod gradient;
pub mod reference;

use crate::api::Device;
use crate::design::{self, Settings, Task};
use crate::engine::gpu::Kernel;
use crate::engine::{DirectJob, Profile};
use crate::error::{Error, ErrorKind, Result};
use crate::estimate::simulate::Sensor;
use crate::estimate::{ErrorTable, LogitLaw};
use crate::math::Rate;
use crate::math::fusion::{CountRule, Goal};
use crate::math::random::Stream;
use crate::network::{Activation, Network, Shape};
use crate::source::{Model, Source};
use gradient::Gradient;
use serde_json::{Value, json};

const K: u32 = 20;
const K_MAX: u32 = 1000;
const TRIALS: u32 = 1 << 20;

/// What is timed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Workload {
    /// ln Pe and its gradient, by the piecewise-linear path
    Pieces,
    /// The same by the dense kernels
    Dense,
    /// The logits alone
    Forward,
    /// The MAP error for every K up to 1000, for 100 pairs of rates
    Binomial,
    /// The whole chain with a trained network
    Montecarlo,
}

/// The workloads' inputs and answers.
pub struct Bench {
    gradient: Gradient,
    gammas: Vec<[f64; 2]>,
    trained: design::Trained,
    sensor: Sensor,
    rule: CountRule,
    error: f64,
}

impl Bench {
    /// With `observations` of each hypothesis for the network's workloads.
    pub fn new(observations: usize) -> Result<Self> {
        let task =
            Task { source: Source::model(Model::Gaussian, 0.0)?, settings: Settings::default() };
        let trained = design::train(&mut crate::engine::Cpu::default(), &[task])?.remove(0);
        let goal = Goal::default();
        let logits = LogitLaw::new(&trained.encoder, &trained.test);
        let rule = goal.rule(trained.rates, K);
        let pair = |i: u32| [0.01 + 0.44 * f64::from(i) / 99.0, 0.98 - 0.43 * f64::from(i) / 99.0];
        Ok(Self {
            gradient: Gradient::new(observations, K)?,
            gammas: (0..100).map(pair).collect(),
            sensor: logits.sensor(None).expect("the source is a model"),
            error: goal.errors(logits.measure(None).rates, rule).total.probability(),
            rule,
            trained,
        })
    }

    /// Observations, sums or sensor readings in one run.
    pub fn items(&self, workload: Workload) -> usize {
        match workload {
            Workload::Binomial => self.gammas.len() * K_MAX as usize,
            Workload::Montecarlo => (TRIALS * K) as usize,
            _ => self.gradient.records.rows(),
        }
    }

    /// Puts the observations on `device`, which must precede `run`.
    pub fn load(&self, device: &mut Device) -> Result<()> {
        device.engine.load(std::slice::from_ref(&self.gradient.records))
    }

    /// Does the workload once, host work and readback included. With `check`, a wrong answer is
    /// an error.
    pub fn run(&mut self, device: &mut Device, workload: Workload, check: bool) -> Result<()> {
        let engine = &mut *device.engine;
        let goal = Goal::default();
        let right = match workload {
            Workload::Pieces | Workload::Dense => {
                self.gradient.backward(engine, workload == Workload::Pieces, check)?
            }
            Workload::Forward => self.gradient.forward(engine, check)?,
            Workload::Binomial => {
                let table = ErrorTable::new(engine, &self.gammas, goal.prior, K_MAX)?;
                let close = |(pair, exact): (usize, &Vec<f64>)| {
                    (1..).zip(exact).all(|(k, exact)| {
                        let found = table.error(pair, k);
                        found
                            .is_some_and(|found| (found.ln() - exact).abs() < 4.6e-4 - 2e-6 * exact)
                    })
                };
                !check || self.exact_errors().iter().enumerate().all(close)
            }
            Workload::Montecarlo => {
                let chain = DirectJob {
                    trials: TRIALS,
                    ..self.sensor.job(&goal, self.rule, Stream::new(0))
                };
                let mut errors = Vec::new();
                let expected = self.error * f64::from(TRIALS);
                engine.direct(
                    self.sensor.densities.noise,
                    &self.sensor.lines,
                    &[chain],
                    &mut errors,
                )?;
                (f64::from(errors[0]) - expected).abs() < 5.0 * expected.sqrt()
            }
        };
        let wrong = || {
            let device = engine.description();
            Error::new(
                ErrorKind::Device,
                format!(
                    "{device} gives wrong results for {workload:?}; use --device cpu, and report this with the output of `ddq-gpu devices`"
                ),
            )
        };
        if right { Ok(()) } else { Err(wrong()) }
    }

    fn exact_errors(&self) -> Vec<Vec<f64>> {
        let goal = Goal::default();
        let every_k = |gammas: &[f64; 2]| {
            let rates = gammas.map(Rate::new);
            (1..=K_MAX).map(|k| goal.errors(rates, goal.rule(rates, k)).total.ln()).collect()
        };
        self.gammas.iter().map(every_k).collect()
    }

    /// The inputs and answers, for the peer programs in `benches/peers`.
    pub(crate) fn describe(&self) -> Value {
        let gammas = |h: usize| Vec::from_iter(self.gammas.iter().map(|gammas| gammas[h]));
        let scaling = self.trained.encoder.scaling[0];
        json!({
            "gradient": self.gradient.describe(),
            "binomial": {"gamma0": gammas(0), "gamma1": gammas(1), "k_max": K_MAX, "ln_pe": self.exact_errors()},
            "montecarlo": {
                "layers": layers(&self.trained.encoder.network),
                "centre": scaling.centre,
                "scale": scaling.scale,
                "limit": scaling.bound(),
                "sigma": 1.0,
                "k": K,
                "threshold": self.rule.threshold,
                "trials": TRIALS,
                "pe": self.error,
            },
        })
    }
}

fn layers(network: &Network) -> Value {
    json!(network)["layers"].take()
}

/// The name and WGSL of every kernel that hardware runs, for the paper's two shapes.
pub fn hardware_shaders() -> Result<Vec<(String, String)>> {
    let [quantizer, detector] =
        [20, 30].map(|units| Shape::new(1, &[units; 3], 1, Activation::Relu));
    let kernels = Kernel::all(&[quantizer?, detector?]).into_iter();
    Ok(kernels.map(|(name, kernel)| (name, kernel.source(Profile::Hardware))).collect())
}
