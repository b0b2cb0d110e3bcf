//! Learns one-bit quantizers for distributed detection, and says how often the network will err.
//!
//! K sensors each send one bit and a fusion centre counts the ones. A [`Device`] trains a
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

#![warn(missing_docs, clippy::undocumented_unsafe_blocks)]

mod api;
mod bench;
mod cli;
mod design;
mod engine;
mod error;
mod estimate;
mod math;
mod memory;
mod network;
mod report;
mod source;
mod storage;
mod sweep;
#[cfg(test)]
mod testing;

pub use api::{Device, Evaluation, Source, Trained};
pub use design::{Design, Quantizer, Recipe, Sampling, Settings};
pub use error::{Error, ErrorKind, Result};
pub use estimate::ErrorTable;
pub use math::LogProb;
pub use network::Activation;
pub use source::{Model, Split};

/// For this package's own binary and benchmarks. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::bench::{Bench, Workload, hardware_shaders};
    pub use crate::cli::main;
    pub use crate::engine::gpu::mesa_selects_a_device;
}
