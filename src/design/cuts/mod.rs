//! Places the cuts through a score: one for a sensor that sends a bit, and several in `levels`.

pub mod levels;
pub mod local_minima;
pub mod roc;
pub mod search;
