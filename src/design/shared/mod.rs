//! Sensors that share a random state: their errors, which are averages over that state, and the cuts and
//! thresholds that suit those averages.
//!
//! Given the state, the sensors are independent. A `response` gives the distribution of one kind's symbol
//! in each state, and a `network` turns that into a tail of the centre's sum. `average` sums the tails at
//! the states that a quadrature asks for. `finder` is the way in for the searches.

mod average;
mod bit_search;
mod conditions;
mod finder;
mod gain_table;
pub mod measured;
mod network;
mod places;
mod posterior;
mod response;
mod threshold;

pub use conditions::Conditions;
pub use finder::{Aim, SharedFinder};
pub use network::SharedNetwork;
pub use response::Readings;
