//! Learns quantizers for distributed detection, and says how often the network will err.
//!
//! K sensors each send a bit or a few, and a fusion centre adds them up. A [`Device`] trains a
//! [`Design`] on a [`Source`] of observations, and evaluates it on any other.
//!
//! ```
//! use ddq_gpu::{Device, Model, Quantizer, Settings, Source};
//!
//! let mut device = Device::open("auto")?;
//! let source = Source::model(Model::Gaussian, 0.0)?;
//! let trained = device.train(&source, &Settings::default())?;
//! let evaluation = device.evaluate(&trained.design, Quantizer::Tuned, &trained.test, 20)?;
//! assert!((evaluation.error.probability() / 1.6737e-4 - 1.0).abs() < 0.02);
//! # Ok::<(), ddq_gpu::Error>(())
//! ```
//!
//! [`ops`] has all that the `ddq-gpu` command can do: sweeps, baselines, simulation, sizing, data
//! files, plots and exports. These print nothing. The default feature `cli` builds the
//! command; without it, clap is not needed.

#![warn(missing_docs, clippy::undocumented_unsafe_blocks)]

mod bench;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod design;
mod device;
mod engine;
mod error;
mod estimate;
mod files;
mod math;
mod memory;
mod message;
mod network;
pub mod ops;
mod options;
pub mod parse;
mod report;
mod source;
mod storage;
mod sweep;
#[cfg(test)]
mod testing;
mod warning;

pub use design::{Design, Fusion, Quantizer, Recipe, Sampling, Settings};
pub use device::{Device, Evaluation, ListedDevice, Trained};
pub use engine::{Description, Profile};
pub use error::{Error, ErrorKind, Result};
pub use estimate::simulate::{Simulation, SimulationKind, StopRule};
pub use estimate::{ErrorTable, Method, Row};
pub use math::LogProb;
pub use math::faults::Faults;
pub use message::{Mention, Message};
pub use network::Activation;
pub use source::{
    Correlation, DensityTable, Fading, Model, Positions, Recording, SensorKind, SensorNetwork,
    Source, Split,
};
pub use warning::Warning;

/// For this package's own benchmarks. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::bench::{Bench, hardware_shaders};
}
