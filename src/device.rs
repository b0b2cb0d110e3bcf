//! A device, and the short way to train and evaluate on it.

use crate::design::{Design, Finished, Quantizer, Settings, Task};
use crate::engine::{self, Cpu, Description, Engine, Opened, Profile, Stop, gpu};
use crate::error::Result;
use crate::estimate::simulate::Simulation;
use crate::estimate::{ErrorTable, Evaluator};
use crate::math::LogProb;
use crate::math::count_rule::check_sensors;
use crate::math::link::LinkChanges;
use crate::source::Source;
use crate::warning::Warning;
use std::f64::consts::LN_10;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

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
    /// The probability that a sensor sends a one, under H0 and under H1. Zeros for a weighted design.
    pub gammas: [f64; 2],
    /// The least count of ones that decides H1, or the least sum of weights.
    pub threshold: u32,
    /// The probability of a wrong decision, weighted by the design's prior.
    pub error: LogProb,
    /// The ends of the error's 95% interval. On a model both equal `error`.
    pub interval: [LogProb; 2],
    /// The probability of deciding H1 under H0.
    pub false_alarm: LogProb,
    /// The probability of deciding H0 under H1.
    pub miss: LogProb,
    /// Reasons to trust these figures less, to be shown to a person.
    pub warnings: Vec<String>,
}

/// An entry of [`Device::list`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ListedDevice {
    /// What [`Device::open`] takes for it. The CPU engine, which is no adapter, has none.
    pub index: Option<usize>,
    /// The adapter's address on the PCI bus, where the driver gives one.
    pub pci: Option<String>,
    /// The device's name and kind.
    pub description: Description,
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
        Self::open_with(choice, None)
    }

    /// Opens a device as [`open`](Self::open) does, with the kernels and batch sizes of a kind of adapter
    /// that need not be its own.
    pub fn open_with(choice: &str, kernels: Option<Profile>) -> Result<Self> {
        let Opened { engine, passed_over } = engine::open(choice, kernels)?;
        Ok(Self { engine, passed_over })
    }

    /// Every adapter, and then the CPU engine.
    pub fn list() -> Vec<ListedDevice> {
        let mut listed = Vec::new();
        for (index, adapter) in gpu::adapters().iter().enumerate() {
            let pci = adapter.pci.map(|address| address.to_string());
            listed.push(ListedDevice {
                index: Some(index),
                pci,
                description: adapter.description.clone(),
            });
        }
        listed.push(ListedDevice {
            index: None,
            pci: None,
            description: Cpu::default().description().clone(),
        });
        listed
    }

    /// Once another thread sets `flag`, work on this device soon ends with
    /// [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled), even in the middle of a training.
    pub fn stop_when(&mut self, flag: Arc<AtomicBool>) {
        self.engine.stop_when(Stop(flag));
    }

    /// What it runs on.
    pub fn description(&self) -> &Description {
        self.engine.description()
    }

    /// Each adapter that would have been preferred to this one, with the reason against it.
    pub fn passed_over(&self) -> &[String] {
        &self.passed_over
    }

    /// The adapter's name.
    pub fn name(&self) -> &str {
        &self.engine.description().name
    }

    /// Trains a quantizer and a detector, the centre's small MLP from its score to the posterior.
    /// [`ops::Train`](crate::ops::Train) also evaluates, saves and plots.
    pub fn train(&mut self, source: &Source, settings: &Settings) -> Result<Trained> {
        let task = Task { source: source.clone(), settings: settings.clone() };
        let Finished { design, test, warnings, .. } = Finished::train(&mut *self.engine, &task)?;
        Ok(Trained { design, test, warnings: warnings.iter().map(Warning::to_string).collect() })
    }

    /// The errors of `k` sensors that observe `source`. The rule comes from the design's training, so a
    /// source unlike the training source shows what the mismatch costs.
    pub fn evaluate(
        &mut self,
        design: &Design,
        quantizer: Quantizer,
        source: &Source,
        k: u32,
    ) -> Result<Evaluation> {
        check_sensors(k)?;
        let task = Task { source: source.clone(), settings: design.settings().clone() };
        let evaluator = Evaluator {
            task: &task,
            sizes: &[k],
            simulated: &[],
            log10_target_error: None,
            simulation: Simulation::OFF,
        };
        let found =
            evaluator.design(&mut *self.engine, design, &[quantizer], LinkChanges::default())?;
        let row = &found.rows[0];
        Ok(Evaluation {
            gammas: [row.gamma0, row.gamma1].map(Option::unwrap_or_default),
            threshold: row.threshold.unwrap_or_default().try_into().unwrap_or(u32::MAX),
            error: probability(row.log10_pe),
            interval: [row.log10_pe_lo, row.log10_pe_hi].map(probability),
            false_alarm: probability(row.log10_pfa),
            miss: probability(row.log10_pmiss),
            warnings: found.warnings.iter().map(ToString::to_string).collect(),
        })
    }

    /// The error of the MAP rule for every number of sensors up to `k_max`, and for each pair of
    /// `gammas`: the probability that a sensor sends a one under H0 and under H1. `prior` is P(H1).
    ///
    /// The table takes up to a million pairs of rates, a million sensors and 100 million entries, of 4
    /// bytes each. An entry is within 2e-4 + 2e-6·|value| in log10, and its last digits depend on the
    /// device.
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

fn probability(log10: Option<f64>) -> LogProb {
    log10.map_or(LogProb::ZERO, |log10| LogProb(log10 * LN_10))
}

impl std::fmt::Debug for Device {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Device").field(&self.name()).finish()
    }
}
