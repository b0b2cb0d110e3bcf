//! The survival function, from which a cut's rates follow, whether a model or a sample stands behind it.

use crate::math::log_domain::{LogSum, ln_add, sigmoid};
use crate::math::{Masses, Rate, Rates};
use crate::network::{Interval, Pieces, Region};

/// The distribution of a scalar under each hypothesis.
pub trait Survival {
    /// P(X > x | hypothesis), for a finite x.
    fn above(&self, hypothesis: usize, x: f64) -> Rate;

    /// That under each hypothesis.
    fn rates_above(&self, x: f64) -> Rates {
        [0, 1].map(|hypothesis| self.above(hypothesis, x))
    }

    /// The rates of a bit that is a one with probability σ(`logit`), which is a cut at a level drawn
    /// from the logistic law. Levels beyond ±`reach` are left out.
    fn dithered_rates(&self, logit: &Pieces, reach: f64) -> Rates {
        const STEP: f64 = 0.25;
        let mut ones = [LogSum::default(); 2];
        let mut zeros = [LogSum::default(); 2];
        let steps = (reach / STEP) as i32;
        for level in (-steps..steps).map(|step| (f64::from(step) + 0.5) * STEP) {
            let density = sigmoid(level) * sigmoid(-level);
            for (h, rate) in self.rates(&logit.above(level)).into_iter().enumerate() {
                ones[h].add(rate.ln_one, density);
                zeros[h].add(rate.ln_zero, density);
            }
        }
        [0, 1].map(|h| Rate::from_masses(ones[h].ln(), zeros[h].ln()).finite())
    }

    /// The chance of falling inside `region`.
    fn rates(&self, region: &Region) -> Rates {
        if let [edge] = region.edges[..]
            && edge.is_finite()
        {
            let above = self.rates_above(edge);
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
