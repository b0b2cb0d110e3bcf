//! The multi-layer perceptron: its parameters, its linear pieces and its optimiser.

mod adam;
mod mlp;
mod pieces;
mod scaling;
mod tape;

pub use adam::Adam;
pub use mlp::{Activation, Layer, MAX_INPUTS, Network, Shape};
pub use pieces::{KnotFinder, Pieces, Region};
pub use scaling::Scaling;
pub use tape::Tape;
