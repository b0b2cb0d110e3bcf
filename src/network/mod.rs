//! The multi-layer perceptron: its parameters, its linear pieces and its optimiser.

mod adam;
mod backprop;
mod mlp;
mod pieces;
mod scaling;

pub use adam::{Adam, StepSizes};
pub use backprop::Tape;
pub use mlp::{Activation, Layer, MAX_INPUTS, Network, Shape};
pub use pieces::{BoundedLine, Interval, KnotFinder, Pieces, Region, Steps};
pub use scaling::Scaling;
