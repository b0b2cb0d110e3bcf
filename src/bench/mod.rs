//! Fixed workloads, each with an answer in f64 to check an engine against before it is timed.

mod count;
mod gradient;
mod jobs;
pub mod reference;

use crate::design::training::gradient::GradientMethod;
use crate::design::{BitRule, CutSearch, TrainedQuantizer};
use crate::device::Device;
use crate::engine::{Cpu, DirectJob, Profile};
use crate::engine::{FusionQuery, fuse, gpu::Kernel};
use crate::error::{Error, ErrorKind, Result};
use crate::estimate::simulate::Sensor;
use crate::estimate::unequal::KnownKind;
use crate::estimate::{ErrorTable, LogitDistribution};
use crate::math::Rate;
use crate::math::count_rule::CountRule;
use crate::math::goal::{Errors, Goal};
use crate::math::random::Stream;
use crate::message::message;
use crate::network::{Activation, Network, Shape};
use crate::options::DEVICE_CPU;
use gradient::Gradient;
use serde_json::{Value, json};

/// The number of sensors in the gradient and Monte-Carlo workloads.
const K: u32 = 20;
/// The largest network in the `binomial` and `fusion` workloads.
const K_MAX: u32 = 1000;
/// The number of pairs of rates in the `binomial` workload.
const PAIRS: u32 = 1000;
/// The number of trials in the `montecarlo` workload.
const TRIALS: u32 = 1 << 20;
/// How far the `fusion` workload's log10 Pe may lie from the one in f64.
const FUSION_TOLERANCE: f64 = 1e-4;

/// What is timed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Workload {
    /// ln Pe and its gradient, by the piecewise-linear path
    Pieces,
    /// The same by the dense kernels
    Dense,
    /// The logits alone
    Forward,
    /// The MAP error for every K up to 1000, for 1000 pairs of rates
    Binomial,
    /// The whole chain with a trained network
    Montecarlo,
    /// Both tails of 3000 networks, as a cell of the main job sums them
    Fusion,
    /// A whole default training on the Gaussian model
    Train,
    /// A whole sweep of 64 SNRs to K = 1000
    Grid,
    /// Both tails of the count of a million unequal sensors
    Unequal,
    /// The main job at a correlation of 0.1
    Correlated,
    /// A sweep of three SNRs for 100 sensors with positions
    Placed,
}

impl Workload {
    /// Whether the workload trains, and so replaces the observations on the device.
    pub(crate) fn is_whole_job(self) -> bool {
        self == Self::Train || self.is_sweep()
    }

    /// Whether it is a whole sweep, which takes so long that it is run only once.
    pub(crate) fn is_sweep(self) -> bool {
        matches!(self, Self::Grid | Self::Correlated | Self::Placed)
    }
}

/// The workloads' inputs and answers.
pub struct Bench {
    gradient: Gradient,
    /// The pairs of rates of the `binomial` workload.
    gammas: Vec<[f64; 2]>,
    /// The default quantizer, from which the `montecarlo` and `fusion` workloads are made.
    trained: TrainedQuantizer,
    /// The sensor that `montecarlo` simulates, under `rule`.
    sensor: Sensor,
    rule: CountRule,
    /// The exact error probability of that network.
    error: f64,
    /// The rules of the `fusion` workload.
    networks: Vec<FusionQuery>,
    /// The sensors of the `unequal` workload.
    unequal: Vec<KnownKind>,
    /// The latest answer of `binomial`.
    table: Option<ErrorTable>,
    /// The latest count of errors of `montecarlo`.
    errors_seen: Vec<u32>,
    /// The latest answer of `fusion`.
    fused: Vec<Errors>,
    /// The latest verdict of a workload that checks itself: a whole job, or `unequal`.
    job_was_right: bool,
}

impl Bench {
    /// Prepares every workload. Those that run the MLP get `observations` rows of each hypothesis.
    pub fn new(observations: usize) -> Result<Self> {
        let trained = jobs::train_default(&mut Cpu::default())?;
        let goal = Goal::default();
        let logits = LogitDistribution::new(&trained.encoder, &trained.test);
        let rule = goal.rule(trained.rates, K);
        // The pairs of rates are evenly spaced from a strong sensor's to a weak one's.
        let pair = |i: u32| {
            [
                0.01 + 0.44 * f64::from(i) / f64::from(PAIRS - 1),
                0.98 - 0.43 * f64::from(i) / f64::from(PAIRS - 1),
            ]
        };
        let search = CutSearch::new(&trained.roc, &goal);
        // Each K comes three times, as a cell of the main job has three methods.
        let tunings = (1..=K_MAX).flat_map(|k| [search.tune(k); 3]);
        let networks =
            tunings.map(|tuning| FusionQuery { rates: tuning.rates, rule: tuning.rule }).collect();
        drop(search);
        Ok(Self {
            networks,
            unequal: count::kinds(),
            fused: Vec::new(),
            job_was_right: false,
            gradient: Gradient::new(observations, K)?,
            gammas: (0..PAIRS).map(pair).collect(),
            sensor: logits.sensor(BitRule::Dither).expect("the source is a model"),
            error: goal.errors(logits.rates(BitRule::Dither).rates, rule).total.probability(),
            rule,
            trained,
            table: None,
            errors_seen: Vec::new(),
        })
    }

    /// The number of items in one run: observations, sums, sensors or their readings, training steps or rows.
    pub fn items(&self, workload: Workload) -> usize {
        match workload {
            Workload::Binomial => self.gammas.len() * K_MAX as usize,
            Workload::Montecarlo => (TRIALS * K) as usize,
            Workload::Fusion => self.networks.len(),
            Workload::Unequal => self.unequal.len(),
            Workload::Train => self.trained.steps,
            Workload::Grid => jobs::GRID_ROWS,
            Workload::Correlated => jobs::CORRELATED_ROWS,
            Workload::Placed => jobs::PLACED_SENSORS,
            Workload::Pieces | Workload::Dense | Workload::Forward => self.gradient.sample.count(),
        }
    }

    /// Puts the observations on `device`, which must precede `run` and follow a whole job.
    pub fn load(&self, device: &mut Device) -> Result<()> {
        device.engine.load(std::slice::from_ref(&self.gradient.sample))
    }

    /// Does the workload once, host work and readback included, and keeps its answer.
    pub fn run(&mut self, device: &mut Device, workload: Workload) -> Result<()> {
        let engine = &mut *device.engine;
        let goal = Goal::default();
        match workload {
            Workload::Pieces => self.gradient.backward(engine, GradientMethod::Pieces)?,
            Workload::Dense => self.gradient.backward(engine, GradientMethod::Dense)?,
            Workload::Forward => self.gradient.forward(engine)?,
            Workload::Fusion => self.fused = fuse(engine, &goal, &self.networks)?,
            Workload::Train => self.job_was_right = jobs::train(engine)?,
            Workload::Grid => self.job_was_right = jobs::grid(engine)?,
            Workload::Correlated => self.job_was_right = jobs::correlated(engine)?,
            Workload::Placed => self.job_was_right = jobs::placed(engine)?,
            Workload::Unequal => self.job_was_right = count::run(engine, &self.unequal)?,
            Workload::Binomial => {
                // The last table's memory is free for the next.
                self.table = None;
                self.table = Some(ErrorTable::new(engine, &self.gammas, goal.prior, K_MAX)?);
            }
            Workload::Montecarlo => {
                let Sensor { sampler, lines, .. } = &self.sensor;
                let job = self.sensor.job(&goal, self.rule, Stream::new(0));
                let jobs = [DirectJob { trials: TRIALS, ..job }];
                engine.direct(sampler, lines, &jobs, &mut self.errors_seen)?;
            }
        }
        Ok(())
    }

    /// Runs the workload, and fails if its answer is wrong.
    pub fn check(&mut self, device: &mut Device, workload: Workload) -> Result<()> {
        self.run(device, workload)?;
        let right = match workload {
            Workload::Train
            | Workload::Grid
            | Workload::Unequal
            | Workload::Correlated
            | Workload::Placed => self.job_was_right,
            Workload::Fusion => self.networks.iter().zip(&self.fused).all(|(network, found)| {
                let exact = Goal::default().errors(network.rates, network.rule);
                (found.total.log10() - exact.total.log10()).abs() < FUSION_TOLERANCE
            }),
            Workload::Pieces | Workload::Dense => self.gradient.backward_was_right(),
            Workload::Forward => self.gradient.forward_was_right(),
            Workload::Binomial => self.table.as_ref().is_some_and(|table| self.is_right(table)),
            Workload::Montecarlo => {
                // The count of errors is nearly Poisson, and may be off by five standard deviations.
                let expected = self.error * f64::from(TRIALS);
                (f64::from(self.errors_seen[0]) - expected).abs() < 5.0 * expected.sqrt()
            }
        };
        if right {
            return Ok(());
        }
        let message = message!(
            "{} gives wrong results for {workload:?}; use {DEVICE_CPU}, and report this with the \
             output of `ddq-gpu devices`",
            device.description()
        );
        Err(Error::stated(ErrorKind::Device, message))
    }

    /// Whether every entry of `table` matches f64. The tolerance in ln Pe is that of 2e-4 in log10, plus
    /// a share of ln Pe itself for the rounding of f32.
    fn is_right(&self, table: &ErrorTable) -> bool {
        self.exact_errors().iter().enumerate().all(|(pair, ln_errors)| {
            (1..).zip(ln_errors).all(|(k, exact)| {
                let tolerance = 4.6e-4 - 2e-6 * exact;
                table.error(pair, k).is_some_and(|found| (found.ln() - exact).abs() < tolerance)
            })
        })
    }

    /// ln Pe in f64, for each pair of rates and each K.
    fn exact_errors(&self) -> Vec<Vec<f64>> {
        let goal = Goal::default();
        let pairs = self.gammas.iter().map(|gammas| gammas.map(Rate::new));
        pairs.map(|rates| (1..=K_MAX).map(|k| goal.ln_least_cost(rates, k)).collect()).collect()
    }

    /// The inputs and answers, for the peer programs in `benches/peers`.
    pub(crate) fn describe(&self) -> Value {
        let gammas = |h: usize| Vec::from_iter(self.gammas.iter().map(|gammas| gammas[h]));
        let scaling = self.trained.encoder.scaling[0];
        json!({
            "gradient": self.gradient.describe(),
            "binomial": {"gamma0": gammas(0), "gamma1": gammas(1), "k_max": K_MAX, "ln_pe": self.exact_errors()},
            "unequal": count::describe(),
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

/// The MLP's layers, as a design file holds them.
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
