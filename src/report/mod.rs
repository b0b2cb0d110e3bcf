//! Tables, plots and exports.

pub mod export;
mod output;
pub mod plot;
mod summary;
mod text;

pub use output::{Format, Output};
pub use summary::Summary;
