//! Adaptive quadrature of a probability over a random state, in logarithms.
//!
//! An average lists the states at which it wants the probability, and is told the answers. It then lists
//! more, until it is accurate enough. So many averages can share each batch of sums.

mod area;
mod line;

pub use area::AreaAverage;
pub use line::LineAverage;

use super::weighted::symbols::LN_NEVER;

/// A logarithm is known to this share of its size at best, so no average is refined further than that.
const LN_ROUNDING: f64 = 1e-7;
/// A probability of zero is held as this logarithm, whose differences are finite.
const LN_ZERO: f64 = 1e3 * LN_NEVER;

/// The logarithm of the error that an average may have, if its own logarithm is about `ln_total`.
fn ln_allowed(ln_total: f64, tolerance: f64) -> f64 {
    ln_total + tolerance.ln() + LN_ROUNDING * ln_total.abs()
}

/// The logarithm of an average as it is reported: at most 0, and −∞ for a probability of zero.
fn reported(ln_total: f64) -> f64 {
    if ln_total < 0.1 * LN_ZERO { f64::NEG_INFINITY } else { ln_total.min(0.0) }
}
