//! Trains the quantizer, tunes its cut and trains the detector. Also the baselines and the
//! design file.

pub mod array;
pub mod baseline;
pub mod centralized;
mod count_design;
mod cut_search;
mod detector;
mod device_steps;
mod encoder;
mod engine_logits;
mod file;
mod finished;
pub mod gradient;
mod host_steps;
mod learner;
pub mod levels;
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
mod weighted_design;

pub use count_design::CountDesign;
pub use cut_search::{CutSearch, Tuning};
#[cfg(test)]
pub use detector::divergence;
pub use detector::{NeuralDetector, TrainedDetector};
pub use encoder::{Encoder, check_features};
pub use file::{Design, Form};
pub use finished::Finished;
pub use quantizer::{BitRule, Quantizer, TrainedRule};
pub use roc::Roc;
pub use settings::{Fusion, Recipe, Sampling, Settings};
pub use task::{MAX_BATCH, Task};
pub use train::{TrainedQuantizer, test_source, train, train_kinds, warnings_of};
pub use weighted_design::{DesignedKind, WeightedDesign};
