//! Trains the quantizer, tunes its cut and trains the detector. Also the baselines and the
//! design file.

pub mod baseline;
pub mod centralized;
mod cut_search;
mod detector;
mod encoder;
mod file;
pub mod gradient;
mod learner;
mod recipe;
mod regret;
mod roc;
mod settings;
#[cfg(test)]
mod tests;
mod train;

pub use cut_search::{CutSearch, Tuning};
pub use detector::NeuralDetector;
#[cfg(test)]
pub use detector::divergence;
pub use encoder::Encoder;
pub use file::{Design, Quantizer};
pub use recipe::STARTS;
pub use roc::Roc;
pub use settings::{Recipe, Sampling, Settings};
pub use train::{DetectorTraining, Task, Trained, train};
