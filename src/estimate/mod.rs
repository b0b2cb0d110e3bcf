//! The error of a given design: exact, simulated, and with intervals.

mod assess;
pub mod exact;
mod measure;
pub mod row;
pub mod sensors;
pub mod simulate;
pub mod sizing;
mod table;
mod warning;

pub use assess::{Assessment, Case, Request, assess, evaluate, limit_warnings};
pub use measure::{Measured, Testbed};
pub use row::Row;
pub use table::ErrorTable;
pub use warning::Warning;
