//! Plans a grid, runs its cells, stores them and merges shards.

pub mod cell;
mod folder;
mod lock;
mod merge;
mod plan;
mod run;
mod shard;
#[cfg(test)]
mod tests;

pub use folder::{Folder, RESULTS, RUN};
pub use merge::merge;
pub use plan::{Detector, Plan, SourceList};
pub use run::{CellRunner, Event, MAX_BATCH};
pub use shard::Shard;
