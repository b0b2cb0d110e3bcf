//! Several cuts through a logit, and sensors that differ: the cuts that minimise the MAP error, and
//! the centre's integer rule for them.
//!
//! *Levels* is the number of symbols that a sensor has. A kind's *curve* is its ROC as a smooth path,
//! and a *location* is a cut's coordinate along that path. A *partition* is one kind's quantizer: its
//! cuts, and a symbol for each interval between them. `finder` is the way in.

mod candidate;
mod catalogue;
mod curve;
mod finder;
mod kind;
mod large_network;
pub mod limit;
mod objective;
mod partition;
mod small_network;
pub mod tails;
#[cfg(test)]
mod tests;

pub use candidate::Deployment;
pub use curve::Curve;
pub use finder::CutFinder;
pub use kind::{KindToCut, UNREACHED_CUT};
pub use limit::best_rules;

/// How many networks to work on together, if each has `kinds` kinds of sensor.
pub fn networks_at_once(kinds: usize) -> usize {
    /// The networks in one batch have about this many kinds between them.
    const KINDS_AT_ONCE: usize = 1024;
    (KINDS_AT_ONCE / kinds).max(1)
}
