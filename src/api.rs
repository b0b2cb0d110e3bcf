//! The public face of the library.

use crate::design::{self, Design, Quantizer, Settings, Task};
use crate::engine::{self, Engine, Opened};
use crate::error::Result;
use crate::estimate::simulate::{Simulation, SimulationKind};
use crate::estimate::{self, ErrorTable, Request, Warning};
use crate::math::LogProb;
use crate::math::fusion::check_sensors;
use crate::source::{self, Model, Recording};
use std::f64::consts::LN_10;

/// Observations under each hypothesis: from a named model, or your own.
#[derive(Clone, Debug)]
pub struct Source(source::Source);

impl Source {
    /// A model at an SNR from −30 to 20 dB.
    pub fn model(model: Model, snr_db: f64) -> Result<Self> {
        source::Source::model(model, snr_db).map(Self)
    }

    /// Rows of `features` values each, recorded without the event (`h0`) and with it (`h1`). A row
    /// with a value that is not finite is left out.
    pub fn observations(features: usize, h0: Vec<f64>, h1: Vec<f64>) -> Result<Self> {
        Recording::from_values(features, h0, h1).map(|rows| Self(source::Source::Recording(rows)))
    }
}

/// What [`Device::train`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trained {
    /// The quantizer and the detector.
    pub design: Design,
    /// What to evaluate it on: the model itself, or the observations that were held out.
    pub test: Source,
    /// What went wrong in training, to be shown to a person.
    pub warnings: Vec<String>,
}

/// How often a network errs.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Evaluation {
    /// The chance that a sensor sends a one, under H0 and under H1.
    pub gammas: [f64; 2],
    /// The least count of ones that decides H1.
    pub threshold: u32,
    /// The chance of a wrong decision, weighted by the design's prior.
    pub error: LogProb,
    /// The ends of the error's 95% interval. On a model both equal `error`.
    pub interval: [LogProb; 2],
    /// The chance of deciding H1 under H0.
    pub false_alarm: LogProb,
    /// The chance of deciding H0 under H1.
    pub miss: LogProb,
    /// Reasons to trust these figures less, to be shown to a person.
    pub warnings: Vec<String>,
}

/// A GPU, or the native CPU engine. Keep it for as long as there is work: it holds compiled kernels.
pub struct Device {
    pub(crate) engine: Box<dyn Engine>,
    passed_over: Vec<String>,
}

impl Device {
    /// Opens `"auto"`, `"gpu"`, `"hardware"`, `"cpu"`, `"pci:BUS_ID"`, an adapter's index or a part
    /// of its name.
    pub fn open(choice: &str) -> Result<Self> {
        engine::open(choice, None).map(Self::from_opened)
    }

    pub(crate) fn from_opened(Opened { engine, passed_over }: Opened) -> Self {
        Self { engine, passed_over }
    }

    /// Each adapter that would have been preferred to this one, with the reason against it.
    pub fn passed_over(&self) -> &[String] {
        &self.passed_over
    }

    /// The adapter's name.
    pub fn name(&self) -> &str {
        &self.engine.description().name
    }

    /// Trains a quantizer and a detector.
    pub fn train(&mut self, source: &Source, settings: &Settings) -> Result<Trained> {
        let task = Task { source: source.0.clone(), settings: settings.clone() };
        let trained = design::train(&mut *self.engine, &[task])?.remove(0);
        Ok(Trained {
            design: Design::new(&trained, self.engine.description()).0,
            warnings: Warning::of_training(&trained).iter().map(Warning::to_string).collect(),
            test: Source(trained.test),
        })
    }

    /// The errors of `k` sensors that observe `source`. The rule comes from the design's training,
    /// so a source unlike that one shows what the mismatch costs.
    pub fn evaluate(
        &mut self,
        design: &Design,
        quantizer: Quantizer,
        source: &Source,
        k: u32,
    ) -> Result<Evaluation> {
        check_sensors(k)?;
        let task = Task { source: source.0.clone(), settings: design.settings.clone() };
        let rules = Simulation { kind: SimulationKind::Off, ..Simulation::default() };
        let request = Request {
            quantizers: &[quantizer],
            ks: &[k],
            simulated: &[],
            log10_target: None,
            simulation: rules,
        };
        let found = estimate::evaluate(&mut *self.engine, design, &task, &request)?;
        let row = &found.rows[0];
        let probability =
            |log10: Option<f64>| log10.map_or(LogProb::ZERO, |log10| LogProb(log10 * LN_10));
        Ok(Evaluation {
            gammas: [row.gamma0, row.gamma1].map(Option::unwrap_or_default),
            threshold: row.threshold.unwrap_or_default(),
            error: probability(row.log10_pe),
            interval: [row.log10_pe_lo, row.log10_pe_hi].map(probability),
            false_alarm: probability(row.log10_pfa),
            miss: probability(row.log10_pmiss),
            warnings: found.warnings.iter().map(ToString::to_string).collect(),
        })
    }

    /// The error of the MAP rule for every number of sensors up to `k_max`, and for each pair of
    /// `gammas`: the chance that a sensor sends a one under H0 and under H1. `prior` is P(H1).
    ///
    /// It takes up to a million pairs, a million sensors and 100 million entries, of 4 bytes each.
    /// An entry is within 2e-4 + 2e-6·|value| in log10, and its last digits depend on the device and
    /// on `k_max`. A pair with a gamma within 1e-6 of 0 or 1 takes much longer than the others.
    ///
    /// ```
    /// let mut device = ddq_gpu::Device::open("auto")?;
    /// let table = device.error_table(&[[0.1, 0.9], [0.2, 0.7]], 0.5, 1000)?;
    /// // Two or three of three sensors are wrong: 3 · 0.1² · 0.9 + 0.1³.
    /// assert!((table.error(0, 3).unwrap().probability() - 0.028).abs() < 2e-5);
    /// # Ok::<(), ddq_gpu::Error>(())
    /// ```
    pub fn error_table(
        &mut self,
        gammas: &[[f64; 2]],
        prior: f64,
        k_max: u32,
    ) -> Result<ErrorTable> {
        ErrorTable::new(&mut *self.engine, gammas, prior, k_max)
    }
}

impl std::fmt::Debug for Device {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Device").field(&self.name()).finish()
    }
}
