//! Probabilities, binomial tails, the fusion rule and random bits. No I/O.

pub mod averaging;
pub mod binomial;
pub mod channel;
pub mod chebyshev;
pub mod count_rule;
pub mod counted;
pub mod divergence;
pub mod faults;
pub mod goal;
pub mod interval;
pub mod lbfgs;
pub mod link;
pub mod log_domain;
mod loss;
pub mod nearby;
pub mod phasors;
pub mod quadrature;
pub mod random;
pub mod rate;
pub mod search;
pub mod simd;
pub mod special;
pub mod subsample;
pub mod weighted;

pub use log_domain::LogProb;
pub use rate::{Masses, Rate, Rates};
