//! Figures, each saved as SVG and PNG. Probabilities are plotted as their logarithms, so no
//! curve underflows.

mod axis;
mod canvas;
pub mod design;
mod figure;
mod grid;
mod group;
mod heat_map;
mod lettering;
mod raster;
pub mod results;
pub mod roc;
mod sensing;

pub use grid::GridPlots;
