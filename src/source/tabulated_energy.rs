//! The law of a positive quantity whose density is costly, tabulated once over its logarithm.

use crate::math::Rate;
use crate::math::chebyshev::Interpolant;
use crate::math::log_domain::ln_add;
use crate::math::quadrature::{ln_monotone_integral, turning_points};

/// Below this logarithm every density here is a plain power, which the tables carry on exactly.
const LOWEST: f64 = -40.0;
/// The tables end where the density has fallen by this many nats. Beyond, they overstate the tail.
const DEPTH: f64 = 60.0;

/// Everything is in terms of the quantity's logarithm.
#[derive(Debug)]
pub struct TabulatedEnergy {
    ln_density: Interpolant,
    /// The logit of the upper tail.
    logit: Interpolant,
}

/// The logarithms of both tails at points between which the density is monotone.
struct Tails<'a> {
    ln_density: &'a Interpolant,
    points: Vec<f64>,
    below: Vec<f64>,
    above: Vec<f64>,
}

impl TabulatedEnergy {
    /// The tables reach at least to `highest`, which must not lie below the bulk.
    pub fn new(ln_density: &impl Fn(f64) -> f64, mut highest: f64) -> Self {
        while ln_density(highest) > -DEPTH {
            highest += 0.5;
        }
        let ln_density = Interpolant::new(ln_density, [LOWEST, highest]);
        let tails = Tails::new(&ln_density);
        let logit = Interpolant::new(&|point| tails.logit(point), [LOWEST, highest]);
        Self { ln_density, logit }
    }

    pub fn ln_density(&self, ln_energy: f64) -> f64 {
        self.ln_density.at(ln_energy)
    }

    pub fn above(&self, ln_energy: f64) -> Rate {
        Rate::from_logit(self.logit.at(ln_energy))
    }
}

impl<'a> Tails<'a> {
    fn new(ln_density: &'a Interpolant) -> Self {
        let ln_f = |point| ln_density.at(point);
        let mut points = turning_points(&ln_f, &ln_density.nodes());
        points.extend(ln_density.joints());
        points.sort_by(f64::total_cmp);
        let [rise, fall] = ln_density.end_slopes();
        let mut below = vec![ln_f(points[0]) - rise.ln()];
        let mut above = vec![ln_f(points[points.len() - 1]) - (-fall).ln()];
        let parts: Vec<_> =
            points.windows(2).map(|pair| ln_monotone_integral(&ln_f, [pair[0], pair[1]])).collect();
        for index in 0..parts.len() {
            below.push(ln_add(below[index], parts[index]));
            above.push(ln_add(above[index], parts[parts.len() - 1 - index]));
        }
        above.reverse();
        Self { ln_density, points, below, above }
    }

    fn logit(&self, point: f64) -> f64 {
        let ln_f = |point| self.ln_density.at(point);
        let right =
            self.points.partition_point(|&other| other < point).clamp(1, self.points.len() - 1);
        let to_left = ln_monotone_integral(&ln_f, [self.points[right - 1], point]);
        let to_right = ln_monotone_integral(&ln_f, [point, self.points[right]]);
        ln_add(to_right, self.above[right]) - ln_add(self.below[right - 1], to_left)
    }
}
