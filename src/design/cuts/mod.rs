//! Places the cuts through a score: one for a sensor that sends a bit, and several in `levels`.
//!
//! Here the *score* is the statistic of a reading that a sensor cuts, such as its logit, and not the
//! centre's sum.

mod anchors;
mod fewest_misses;
pub mod levels;
pub mod local_minima;
pub mod roc;
pub mod search;
