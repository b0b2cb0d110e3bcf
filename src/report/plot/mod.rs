//! Figures, each saved as SVG and PNG. Probabilities are plotted as their logarithms, so no
//! curve underflows.

mod axis;
mod canvas;
mod curves;
pub mod design;
mod figure;
mod grid;
mod group;
mod heat_map;
mod lettering;
pub mod miss_map;
mod raster;
pub mod results;
pub mod roc;

pub use grid::GridPlots;
