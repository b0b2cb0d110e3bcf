//! Arrays: sensors with a quantizer each, learned together with the centre's rule from simultaneous
//! readings.

mod choice;
mod design;
mod folds;
mod ladder;
mod learner;
mod pooled;
mod ranks;
mod rule;
mod steps;
mod threshold;
mod train;
mod valleys;

pub use choice::{Validated, Validation};
pub use design::ArrayDesign;
pub use rule::{ArrayRule, ArraySensor, score_of};
pub use train::train;
