//! The distribution of a received energy, whose density is costly, tabulated once over its logarithm.

use crate::math::Rate;
use crate::math::chebyshev::Interpolant;
use crate::math::log_domain::ln_add;
use crate::math::quadrature::{ln_monotone_integral, turning_points};

/// The log energy at which the tables begin. Below it every density here is a plain power of the
/// energy, which the tables carry on exactly.
const LOWEST: f64 = -40.0;
/// The tables end where the density has fallen by this many nats. Beyond, they overstate the tail.
const DEPTH: f64 = 60.0;

/// The density and the upper tail of an energy's logarithm, as Chebyshev interpolants.
#[derive(Debug)]
pub struct TabulatedEnergy {
    ln_density: Interpolant,
    /// The logit of the upper tail.
    logit: Interpolant,
}

impl TabulatedEnergy {
    /// Tabulates `ln_density`, the log density of the log energy. The tables reach at least to the log
    /// energy `highest`, which must not lie below the bulk.
    pub fn new(ln_density: &impl Fn(f64) -> f64, mut highest: f64) -> Self {
        while ln_density(highest) > -DEPTH {
            highest += 0.5;
        }
        let ln_density = Interpolant::new(ln_density, [LOWEST, highest]);
        Self { logit: tabulate_tail_logit(&ln_density, [LOWEST, highest]), ln_density }
    }

    pub fn ln_density(&self, ln_energy: f64) -> f64 {
        self.ln_density.at(ln_energy)
    }

    /// The probability that the log energy exceeds `ln_energy`.
    pub fn above(&self, ln_energy: f64) -> Rate {
        Rate::from_logit(self.logit.at(ln_energy))
    }
}

/// Integrates a log density to the logit of its upper tail, and tabulates that between `ends`.
fn tabulate_tail_logit(ln_density: &Interpolant, ends: [f64; 2]) -> Interpolant {
    let ln_f = |point| ln_density.at(point);
    // The density is monotone between these points, as the quadrature needs.
    let mut points = turning_points(&ln_f, &ln_density.nodes());
    points.extend(ln_density.joints());
    points.sort_by(f64::total_cmp);
    // Beyond each end the log density is a straight line, whose integral has a closed form.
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
    // `below` and `above` now hold the logarithms of both tails at each point.
    let logit = |point: f64| {
        let right = points.partition_point(|&other| other < point).clamp(1, points.len() - 1);
        let to_left = ln_monotone_integral(&ln_f, [points[right - 1], point]);
        let to_right = ln_monotone_integral(&ln_f, [point, points[right]]);
        ln_add(to_right, above[right]) - ln_add(below[right - 1], to_left)
    };
    Interpolant::new(&logit, ends)
}
