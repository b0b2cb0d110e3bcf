//! Probabilities, binomial tails, the fusion rule and random bits. No I/O.

pub mod binomial;
pub mod divergence;
pub mod fusion;
pub mod interval;
pub mod log_domain;
pub mod random;
pub mod rate;
pub mod search;
pub mod simd;
pub mod special;

pub use log_domain::LogProb;
pub use rate::{Rate, Rates};
