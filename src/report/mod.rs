//! Plots, exports and the summary of a sweep.

pub mod export;
pub mod plot;
mod summary;
pub mod text;

pub use summary::Summary;
