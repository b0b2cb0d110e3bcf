//! The error of a given design: exact, simulated, and with intervals.
//!
//! A `scheme` gives a method's network at each number of sensors, and the `evaluator` turns schemes into
//! rows. The other files are their parts.

mod array;
mod error_table;
mod evaluator;
pub mod exact;
mod logit_distribution;
mod measured_error;
mod method;
mod rate_estimate;
pub mod row;
mod scheme;
pub mod simulate;
pub mod sizing;
mod symbol_estimate;
pub mod unequal;

pub use array::{ArrayUnderTest, SensorWorth, check_no_target};
pub use error_table::ErrorTable;
pub use evaluator::{Evaluated, Evaluator, blindness, weighted_blindness};
pub use logit_distribution::LogitDistribution;
pub use method::Method;
pub use row::Row;
pub use scheme::{
    Bound, CutChoice, Expected, KindUnderTest, OneBit, Scheme, SharedUnderTest, Weighted,
};
