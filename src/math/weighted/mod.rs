//! Networks whose centre adds a weight for each sensor's symbol. `docs/networks.md` gives the sums.

pub mod conditioning;
pub mod convolution;
pub mod enumeration;
pub mod host;
mod kinds;
pub mod map_error;
pub mod rough;
mod rule;
pub mod series;
pub mod sum;
pub mod symbols;

pub use kinds::{Kinds, apportion};
pub use rule::WeightedRule;
pub use symbols::{LnProbs, Pmfs};

use crate::error::{Result, require};

/// The largest network with weights. Beyond it the phases of the kernels' f32 lose too many digits.
pub const MAX_WEIGHTED_SENSORS: u32 = 1_000_000;

/// Refuses a number of sensors that a weighted rule cannot have.
pub fn check_weighted_sensors(k: u64) -> Result<()> {
    require!(
        (1..=MAX_WEIGHTED_SENSORS.into()).contains(&k),
        "K is {k}; with levels or unequal sensors give 1 to {MAX_WEIGHTED_SENSORS}"
    );
    Ok(())
}
