//! The survival function P(X > x) of a model or of a sample, from which a cut's rates follow.

use crate::math::log_domain::{LogSum, ln_add, sigmoid};
use crate::math::{Masses, Rate, Rates};
use crate::network::{Interval, Pieces, Region};

/// The distribution of a scalar under each hypothesis.
pub trait Survival {
    /// P(X > x | hypothesis), for a finite x.
    fn above(&self, hypothesis: usize, x: f64) -> Rate;

    /// The share by which H0's rate of a region may be too low, because the distribution is not known
    /// exactly around one of the region's edges. `ln_rate` is that rate's logarithm. The share is 0 for
    /// an exact distribution.
    fn shortfall_at(&self, _edge: f64, _ln_rate: f64) -> f64 {
        0.0
    }

    /// P(X > x) under each hypothesis.
    fn rates_above(&self, x: f64) -> Rates {
        [0, 1].map(|hypothesis| self.above(hypothesis, x))
    }

    /// The rates of a bit that is a one with probability σ(`logit`), which is a cut at a level drawn
    /// from the logistic distribution. Levels beyond ±`reach` are left out.
    fn dithered_rates(&self, logit: &Pieces, reach: f64) -> Rates {
        /// The spacing of the levels in the midpoint rule, in nats.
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

    /// The probability of falling inside `region`, under each hypothesis.
    fn rates(&self, region: &Region) -> Rates {
        rates_inside(region, |_, edge| self.rates_above(edge))
    }

    /// The probability that `score` exceeds each of the rising `cuts`, under each hypothesis.
    fn rates_of_cuts(&self, score: &Pieces, cuts: &[f64]) -> Vec<Rates> {
        cuts.iter().map(|&cut| self.rates(&score.above(cut))).collect()
    }
}

/// The probability of `region` under each hypothesis. `rates_above` takes the index and the value of a
/// finite edge, and gives the probabilities above it.
pub(super) fn rates_inside(
    region: &Region,
    mut rates_above: impl FnMut(usize, f64) -> Rates,
) -> Rates {
    if let [edge] = region.edges[..]
        && edge.is_finite()
    {
        let above = rates_above(0, edge);
        return if region.starts_inside { above.map(Rate::inverted) } else { above };
    }
    let mut masses = [Masses::NONE; 2];
    let mut before = [Rate::ALWAYS; 2];
    for (index, Interval { end, inside, .. }) in region.intervals().enumerate() {
        let after = match end.is_finite() {
            true => rates_above(index, end),
            false => [if end < 0.0 { Rate::ALWAYS } else { Rate::ALWAYS.inverted() }; 2],
        };
        for (h, masses) in masses.iter_mut().enumerate() {
            let mass = if inside { &mut masses.ln_ones } else { &mut masses.ln_zeros };
            *mass = ln_add(*mass, before[h].ln_excess_over(after[h]));
        }
        before = after;
    }
    masses.map(|masses| Rate::from_masses(masses.ln_ones, masses.ln_zeros))
}
