//! Trains the quantizer, tunes its cut and trains the detector. Also the baselines and the
//! design file.

pub mod baseline;
pub mod centralized;
mod cut_search;
mod detector;
mod device_steps;
mod encoder;
mod engine_logits;
mod file;
pub mod gradient;
mod host_steps;
mod learner;
mod quantizer;
mod recipe;
mod regret;
mod roc;
mod settings;
mod tabulate;
mod task;
#[cfg(test)]
mod tests;
mod train;
mod valleys;

pub use cut_search::{CutSearch, Tuning};
#[cfg(test)]
pub use detector::divergence;
pub use detector::{NeuralDetector, TrainedDetector};
pub use encoder::Encoder;
pub use file::Design;
pub use quantizer::{BitRule, Quantizer, TrainedRule};
pub use roc::Roc;
pub use settings::{Recipe, Sampling, Settings};
pub use task::{Task, TestedOn};
pub use train::{TrainedQuantizer, train};
