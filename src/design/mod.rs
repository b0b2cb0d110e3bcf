//! Trains the quantizer, tunes its cut and trains the detector. Also the baselines and the
//! design file.

pub mod baseline;
pub mod centralized;
mod curve;
mod detector;
mod file;
mod learner;
pub mod pass;
mod recipe;
mod regret;
mod scorer;
mod settings;
#[cfg(test)]
mod tests;
mod train;
mod tune;

pub use curve::Curve;
pub use detector::Detector;
#[cfg(test)]
pub use detector::divergence;
pub use file::{Design, Quantizer};
pub use recipe::STARTS;
pub use scorer::Scorer;
pub use settings::{Recipe, Sampling, Settings};
pub use train::{DetectorTraining, Task, Trained, train};
pub use tune::{Tuner, Tuning};
