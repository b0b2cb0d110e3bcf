//! The average over a state of one dimension.
//!
//! Fixed nodes would fail at both ends: among many sensors the probability is a step in the state, and
//! under a weak dependence the average comes from states that are extremely rare. So the probability's
//! logarithm is interpolated by cubics, and a gap between two nodes is halved while its error matters.

use super::{LN_ZERO, ln_allowed, reported};
use crate::math::log_domain::LogSum;
use crate::math::weighted::symbols::is_possible;

/// The first nodes, in units of the state's spread.
const FIRST_NODES: [f64; 9] = [-6.0, -3.5, -2.0, -1.0, 0.0, 1.0, 2.0, 3.5, 6.0];
/// The most nodes of one average. Only a probability with much rounding noise takes so many.
const MOST_NODES: usize = 600;
/// A gap narrower than this share of the state's spread is not halved.
const NARROWEST: f64 = 1e-9;
/// The states beyond the outermost nodes may hold this share of the error that is allowed.
const OUTER_SHARE: f64 = 0.01;
/// The mean over a gap of a cubic's error, as a share of its error in the middle.
const MEAN_ERROR: f64 = 0.65;
/// Where a cubic seems to be off by more nats than this, a step may hide in its gap.
const UNRESOLVED: f64 = 1.0;
/// The integrand may change by about this many nats over one panel of a gap.
const PANEL_FALL: f64 = 2.0;
/// The most panels in a gap. One that matters and would need more is halved.
const MOST_PANELS: f64 = 12.0;
/// Three-point Gauss–Legendre on 0 to 1: each node with its weight.
const GAUSS: [[f64; 2]; 3] =
    [[0.112_701_665_379_258, 5.0 / 18.0], [0.5, 8.0 / 18.0], [0.887_298_334_620_742, 5.0 / 18.0]];

/// A state at which the probability is known.
#[derive(Clone, Copy)]
struct Node {
    state: f64,
    ln_density: f64,
    ln_prob: f64,
}

impl Node {
    fn ln_integrand(&self) -> f64 {
        self.ln_density + self.ln_prob
    }
}

/// The average of a probability over a state whose density has one peak, near 0.
pub struct LineAverage<Density> {
    ln_density: Density,
    /// About the state's standard deviation.
    spread: f64,
    /// The error that one gap may have, as a share of the average.
    tolerance: f64,
    /// The nodes so far, in rising order of state.
    nodes: Vec<Node>,
    wanted: Vec<f64>,
}

/// The cubic through the four nodes around a gap, in Newton's form.
struct Cubic {
    states: [f64; 4],
    differences: [f64; 4],
    /// The values between which it is kept, where the nodes only rise or only fall.
    bounds: Option<[f64; 2]>,
}

/// The divided differences of the log probability over the first 1, 2 and more of `nodes`.
fn divided_differences<const N: usize>(nodes: &[Node]) -> [f64; N] {
    let mut differences: [f64; N] = std::array::from_fn(|index| nodes[index].ln_prob);
    for order in 1..N {
        for index in (order..N).rev() {
            differences[index] = (differences[index] - differences[index - 1])
                / (nodes[index].state - nodes[index - order].state);
        }
    }
    differences
}

/// The index of the first of the four nodes around the gap that follows the node at `gap`.
fn stencil(nodes: &[Node], gap: usize) -> usize {
    gap.saturating_sub(1).min(nodes.len() - 4)
}

fn is_monotone(nodes: &[Node]) -> bool {
    /// Rounding may turn a level probability either way by this many nats.
    const LEVEL: f64 = 1e-5;
    let mut rises = nodes.windows(2).map(|pair| pair[1].ln_prob - pair[0].ln_prob);
    rises.clone().all(|rise| rise > -LEVEL) || rises.all(|rise| rise < LEVEL)
}

impl Cubic {
    fn around(nodes: &[Node], gap: usize) -> Self {
        let four = &nodes[stencil(nodes, gap)..][..4];
        let [left, right] = [nodes[gap].ln_prob, nodes[gap + 1].ln_prob];
        Self {
            states: std::array::from_fn(|index| four[index].state),
            differences: divided_differences(four),
            bounds: is_monotone(four).then_some([left.min(right), left.max(right)]),
        }
    }

    fn at(&self, state: f64) -> f64 {
        let terms = self.states.iter().zip(self.differences).rev();
        let value = terms.fold(0.0, |sum, (node, difference)| sum * (state - node) + difference);
        self.bounds.map_or(value, |[low, high]| value.clamp(low, high)).min(0.0)
    }
}

impl<Density: Fn(f64) -> f64> LineAverage<Density> {
    /// Begins an average. Any `landmarks` are states near which the probability may have a narrow peak.
    pub fn new(ln_density: Density, spread: f64, landmarks: Vec<f64>, tolerance: f64) -> Self {
        let mut wanted = landmarks;
        wanted.extend(FIRST_NODES.map(|node| node * spread));
        wanted.sort_by(f64::total_cmp);
        wanted.dedup_by(|later, earlier| *later - *earlier < NARROWEST * spread);
        Self { ln_density, spread, tolerance, nodes: Vec::with_capacity(64), wanted }
    }

    /// The states at which the probability is wanted next. With none, the average is done.
    pub fn wanted(&self) -> &[f64] {
        &self.wanted
    }

    /// Takes the probability's logarithm at each wanted state, and chooses the next states.
    pub fn tell(&mut self, ln_probs: impl IntoIterator<Item = f64>) {
        for (state, ln_prob) in self.wanted.drain(..).zip(ln_probs) {
            let ln_density = (self.ln_density)(state).max(LN_ZERO);
            let place = self.nodes.partition_point(|node| node.state < state);
            self.nodes.insert(place, Node { state, ln_density, ln_prob: ln_prob.max(LN_ZERO) });
        }
        let nodes = &self.nodes[..];
        let ln_total = self.ln_rough_total();
        if nodes.len() >= MOST_NODES {
            return;
        }
        let ln_allowed = ln_allowed(ln_total, self.tolerance);
        for end in [nodes[0], nodes[nodes.len() - 1]] {
            if end.ln_density + (self.spread / OUTER_SHARE).ln() > ln_allowed {
                self.wanted.push(2.0 * end.state);
            }
        }
        for gap in 0..nodes.len() - 1 {
            if self.needs_halving(gap, ln_allowed) {
                self.wanted.push(nodes[gap].state.midpoint(nodes[gap + 1].state));
            }
        }
    }

    /// The average to within a small factor, from the higher end of each gap.
    fn ln_rough_total(&self) -> f64 {
        let mut total = LogSum::default();
        for pair in self.nodes.windows(2) {
            let [left, right] = [pair[0].ln_integrand(), pair[1].ln_integrand()];
            total.add(
                left.max(right),
                (pair[1].state - pair[0].state) / (1.0 + (left - right).abs()),
            );
        }
        total.ln()
    }

    /// Whether the error of the gap after the node at `gap` may exceed what is allowed.
    fn needs_halving(&self, gap: usize, ln_allowed: f64) -> bool {
        let nodes = &self.nodes[..];
        let [left, right] = [nodes[gap], nodes[gap + 1]];
        let width = right.state - left.state;
        let ln_most_density = left.ln_density.max(right.ln_density);
        let first = stencil(nodes, gap);
        let is_monotone = is_monotone(&nodes[first..][..4]);
        let ln_ceiling =
            ln_most_density + if is_monotone { left.ln_prob.max(right.ln_prob) } else { 0.0 };
        // The integrand is compared with this, so that one exponential decides.
        let ln_unit = ln_allowed - width.ln();
        if ln_ceiling < ln_unit || width < NARROWEST * self.spread {
            return false;
        }
        let middle = left.state.midpoint(right.state);
        let distances: f64 = nodes[first..][..4].iter().map(|node| middle - node.state).product();
        let fives = [first.saturating_sub(1), first.min(nodes.len() - 5)];
        let fourths = fives.map(|first| divided_differences::<5>(&nodes[first..])[4].abs());
        let mut error = MEAN_ERROR * distances.abs() * fourths[0].max(fourths[1]);
        if is_monotone {
            error = error.min((left.ln_prob - right.ln_prob).abs());
        }
        if error > UNRESOLVED {
            return true;
        }
        let fall = (left.ln_integrand() - right.ln_integrand()).abs();
        let ln_middle =
            left.ln_density.midpoint(right.ln_density) + Cubic::around(nodes, gap).at(middle);
        let ln_highest = left.ln_integrand().max(right.ln_integrand()).max(ln_middle);
        let ln_possible = (ln_highest + 2.0 * error).min(ln_ceiling);
        let is_too_steep = fall > PANEL_FALL * MOST_PANELS;
        let share = if is_too_steep { 1.0 } else { error / (1.0 + 0.5 * fall) };
        share * (ln_possible - ln_unit).exp() > 1.0
    }

    /// The logarithm of the average, once no more states are wanted.
    pub fn ln_value(&self) -> f64 {
        let ln_rough = self.ln_rough_total();
        let ln_negligible = ln_rough + (OUTER_SHARE * self.tolerance).ln();
        let mut total = LogSum::default();
        for (gap, pair) in self.nodes.windows(2).enumerate() {
            let [left, right] = [pair[0], pair[1]];
            let width = right.state - left.state;
            let cubic = Cubic::around(&self.nodes, gap);
            let ln_most_prob = cubic.bounds.map_or(0.0, |[_, high]| high);
            if left.ln_density.max(right.ln_density) + ln_most_prob + width.ln() < ln_negligible {
                continue;
            }
            let fall = (left.ln_integrand() - right.ln_integrand()).abs();
            let panels =
                (fall / PANEL_FALL).max(width / self.spread).ceil().clamp(1.0, MOST_PANELS);
            for panel in 0..panels as u32 {
                for [node, weight] in GAUSS {
                    let state = left.state + (f64::from(panel) + node) * width / panels;
                    total.add((self.ln_density)(state) + cubic.at(state), weight * width / panels);
                }
            }
        }
        reported(if is_possible(ln_rough) { total.ln() } else { ln_rough })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::log_domain::ln_add;
    use crate::math::special::{ln_normal_density, ln_normal_tail};
    use crate::testing::assert_close;

    fn over_a_normal(ln_prob: impl Fn(f64) -> f64) -> f64 {
        let mut average = LineAverage::new(ln_normal_density, 1.0, Vec::new(), 1e-5);
        while !average.wanted().is_empty() {
            average.tell(Vec::from_iter(average.wanted().iter().map(|&z| ln_prob(z))));
        }
        assert!(average.nodes.len() < 150, "{} nodes", average.nodes.len());
        average.ln_value()
    }

    #[test]
    fn a_normal_tail_averages_to_its_closed_form_however_steep_or_deep() {
        for slope in [0.0, 1e-3, 0.1, 1.0, -7.0, 300.0, 1e5] {
            for score in [-2.0, 0.3, 3.0, 17.0, 400.0] {
                let offset = score * f64::hypot(1.0, slope);
                let found = over_a_normal(|z| ln_normal_tail(offset - slope * z));
                assert_close(found, ln_normal_tail(score), 5e-5 + 2e-7 * score * score);
            }
        }
    }

    #[test]
    fn a_far_step_beside_a_level_floor_is_found() {
        let ln_floor = ln_normal_tail(20.0);
        let found = over_a_normal(|z| ln_add(ln_floor, ln_normal_tail(50.0 * (20.0 - z))));
        assert_close(found, ln_add(ln_floor, ln_normal_tail(1000.0 / 2501f64.sqrt())), 1e-4);
        assert_eq!(over_a_normal(|_| f64::NEG_INFINITY), f64::NEG_INFINITY);
    }
}
