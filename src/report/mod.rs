//! Plots, exports and the summary of a sweep.

mod cost;
pub mod export;
pub mod plot;
mod summary;
pub mod text;

pub use summary::Summary;
