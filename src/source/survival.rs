//! The survival function, from which a cut's rates follow, whether a model or a sample stands behind it.

use crate::math::log_domain::ln_add;
use crate::math::{Masses, Rate, Rates};
use crate::network::{Interval, Region};

/// The distribution of a scalar under each hypothesis.
pub trait Survival {
    /// P(X > x | hypothesis), for a finite x.
    fn above(&self, hypothesis: usize, x: f64) -> Rate;

    /// The chance of falling inside `region`.
    fn rates(&self, region: &Region) -> Rates {
        if let [edge] = region.edges[..]
            && edge.is_finite()
        {
            let above = [0, 1].map(|hypothesis| self.above(hypothesis, edge));
            return if region.starts_inside { above.map(Rate::inverted) } else { above };
        }
        [0, 1].map(|hypothesis| {
            let mut masses = Masses::NONE;
            let mut before = Rate::new(1.0);
            for Interval { end, inside, .. } in region.intervals() {
                let after = match end.is_finite() {
                    true => self.above(hypothesis, end),
                    false => Rate::new(if end < 0.0 { 1.0 } else { 0.0 }),
                };
                let mass = if inside { &mut masses.ln_ones } else { &mut masses.ln_zeros };
                *mass = ln_add(*mass, before.ln_excess_over(after));
                before = after;
            }
            Rate::from_masses(masses.ln_ones, masses.ln_zeros)
        })
    }
}
