//! Arrays: sensors with a quantizer each, learned together with the centre's rule from simultaneous
//! readings.

mod calibration;
mod choice;
mod doubt;
mod fewest_misses;
mod folds;
mod ladder;
mod learner;
mod least_error;
mod limit;
mod pooled;
mod ranks;
mod rule;
mod steps;
mod train;
mod training;
mod valleys;
mod votes;

pub use calibration::Calibration;
pub use choice::{Validated, Validation};
pub use doubt::doubt;
pub use rule::{ArrayRule, ArraySensor, SimulatedLink};
pub use train::train;
