//! Figures, each saved as SVG and PNG. Probabilities are plotted as their logarithms, so no
//! curve underflows.

mod axis;
pub mod design;
pub mod errors;
mod figure;
mod grid;
mod heat;

pub use grid::GridPlots;
