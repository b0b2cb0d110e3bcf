//! Plans a grid, runs its cells, stores them and merges shards.

pub mod cell;
mod folder;
pub mod list;
mod lock;
mod merge;
mod plan;
mod run;
#[cfg(test)]
mod tests;

pub use folder::{Folder, RESULTS, RUN};
pub use merge::merge;
pub use plan::{Detector, Method, Observations, Plan, Shard};
pub use run::{Event, Sweep};
