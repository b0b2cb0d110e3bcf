//! The error of a given design: exact, simulated, and with intervals.

mod error_table;
mod evaluator;
pub mod exact;
mod logit_law;
pub mod row;
pub mod simulate;
pub mod simultaneous;
pub mod sizing;
mod warning;

pub use error_table::ErrorTable;
pub use evaluator::{Assessment, Case, Request, assess, evaluate, limit_warnings};
pub use logit_law::{LogitLaw, RateEstimate};
pub use row::Row;
pub use warning::Warning;
