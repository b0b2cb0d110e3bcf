//! Probabilities, binomial tails, the fusion rule and random bits. No I/O.

pub mod binomial;
pub mod divergence;
pub mod fusion;
pub mod interval;
pub mod lanes;
pub mod logs;
pub mod random;
pub mod rate;
pub mod solve;
pub mod special;

pub use logs::LogProb;
pub use rate::{Rate, Rates};
