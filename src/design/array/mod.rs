//! Arrays: sensors with a quantizer each, learned together with the centre's rule from simultaneous
//! readings. `docs/arrays.md` describes the method.
//!
//! `train` is the way in. `steps` runs gradient descent on the parameters in `learner`. Then
//! `least_error` chooses among the rules, or under a false-alarm limit `fewest_misses`. `rule` holds
//! the result.

mod calibration;
mod choice;
mod fewest_misses;
mod folds;
mod guessing;
mod learner;
mod least_error;
mod limit_keeper;
mod pooled;
mod ranks;
mod rule;
mod rule_family;
mod shifted_bias;
mod steps;
mod train;
mod training_set;
mod votes;

pub use calibration::Calibration;
pub use choice::{Validated, Validation};
pub use guessing::guessing_warning;
pub use rule::{ArrayRule, ArraySensor, SimulatedLink};
pub use train::train;
