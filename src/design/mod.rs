//! From observations to a finished design, in steps: `training` learns each sensor's logit, and `cuts`
//! places the cuts through it. `array` does both at once for simultaneous sensors. `shared` places them for
//! sensors that share a state. `baselines` holds what the result is compared with.
//! Every trainer ends in a `system`, which `stored` writes to a file.

pub mod array;
pub mod baselines;
pub mod cuts;
mod encoder;
mod engine_logits;
mod file;
mod finished;
mod quantizer;
mod settings;
pub mod shared;
mod stored;
mod system;
pub mod training;

pub use cuts::roc::Roc;
pub use cuts::search::{CutSearch, Tuning};
pub use encoder::{Encoder, check_features};
pub use file::Design;
pub(crate) use file::Stored;
pub use finished::Finished;
pub use quantizer::{BitRule, Quantizer, TrainedRule};
pub use settings::{Fusion, Recipe, Sampling, Settings};
pub use stored::CountDesign;
pub use system::{Family, Group, PosteriorMap, SensorQuantizer, System, Verdict};
#[cfg(test)]
pub use training::detector::divergence;
pub use training::detector::{NeuralDetector, TrainedDetector};
pub use training::task::{MAX_BATCH, Task};
pub use training::{TrainedQuantizer, test_source, train, train_kinds, warnings_of};
