//! Plans a grid, runs its cells, stores them and merges shards.

mod axes;
pub mod cell;
mod folder;
pub mod gap;
mod lock;
mod merge;
mod plan;
mod run;
mod shard;
mod solve;
mod sources;
#[cfg(test)]
mod tests;

pub use axes::Position;
pub use folder::{Folder, Manifest, RESULTS, RUN};
pub use merge::merge;
pub use plan::{Detector, Plan, Solve};
pub use run::{CellRunner, Event};
pub use shard::Shard;
pub use sources::{Inputs, SourceList};
