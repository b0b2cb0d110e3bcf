//! Searches on a costly function that start from a good guess, and so take few steps.

use super::search::first_non_positive;
use std::cell::RefCell;

/// The most points that one minimisation tries.
const MOST_TRIALS: usize = 60;
/// The next point lies at least this share of the wider gap away from the best so far.
const LEAST_STEP: f64 = 0.1;
/// A gap this many times as wide as the other one is probed near the best point, whatever a parabola says.
const LOPSIDED: f64 = 4.0;

/// Where a search starts, and how it moves.
#[derive(Clone, Copy)]
pub struct Start {
    pub guess: f64,
    /// The first step from the guess, over which the function should change markedly.
    pub step: f64,
    /// The least and the greatest point.
    pub ends: [f64; 2],
}

/// A point, and the function's value there.
#[derive(Clone, Copy)]
pub struct Tried {
    pub point: f64,
    pub value: f64,
}

impl Start {
    /// The first point at which a `falling` function is 0 or less, as [`first_non_positive`] gives it.
    pub fn root(self, tolerance: f64, falling: impl FnMut(f64) -> f64) -> f64 {
        // The bracket's ends are asked for twice.
        let memory = RefCell::new((falling, Vec::<Tried>::new()));
        let value_at = |point: f64| {
            let (falling, tried) = &mut *memory.borrow_mut();
            let known = tried.iter().find(|tried| tried.point == point).map(|tried| tried.value);
            let value = known.unwrap_or_else(|| falling(point));
            tried.push(Tried { point, value });
            value
        };
        let [low, high] = self.ends;
        let mut near = self.guess.clamp(low, high);
        let is_before = value_at(near) > 0.0;
        let mut step = if is_before { self.step } else { -self.step };
        loop {
            let far = (near + step).clamp(low, high);
            if far == near || (value_at(far) > 0.0) != is_before {
                return first_non_positive([near.min(far), near.max(far)], tolerance, value_at);
            }
            near = far;
            step *= 2.0;
        }
    }

    /// A local minimum, to within `tolerance` of its value if the function is convex there. With `whole`,
    /// only whole numbers are tried.
    pub fn minimum(self, whole: bool, tolerance: f64, mut cost: impl FnMut(f64) -> f64) -> Tried {
        let place = |point: f64| {
            if whole { point.round() } else { point }.clamp(self.ends[0], self.ends[1])
        };
        let guess = place(self.guess);
        let mut best = Tried { point: guess, value: cost(guess) };
        // The nearest point that was tried on either side of the best.
        let mut sides: [Option<Tried>; 2] = [None; 2];
        for _ in 1..MOST_TRIALS {
            let is_open = |side: &usize| sides[*side].is_none() && best.point != self.ends[*side];
            let point = match (0..2).find(is_open) {
                Some(side) => {
                    let behind =
                        sides[1 - side].map_or(0.0, |other| (other.point - best.point).abs());
                    let reach = if best.point == guess { self.step } else { 2.0 * behind };
                    best.point + [-1.0, 1.0][side] * reach.max(f64::from(whole))
                }
                None => match closer_point(
                    best,
                    sides.map(|side| side.unwrap_or(best)),
                    whole,
                    tolerance,
                ) {
                    Some(point) => point,
                    None => break,
                },
            };
            let tried = Tried { point: place(point), value: cost(place(point)) };
            let side = usize::from(tried.point > best.point);
            if tried.value < best.value {
                sides[1 - side] = Some(std::mem::replace(&mut best, tried));
            } else {
                sides[side] = Some(tried);
            }
        }
        best
    }
}

/// The next point to try between the two `sides` of the `best`, or `None` if there is too little to gain.
/// At an end of the range, the side beyond it is the best point itself.
fn closer_point(best: Tried, sides: [Tried; 2], whole: bool, tolerance: f64) -> Option<f64> {
    let gaps = sides.map(|side| (side.point - best.point).abs());
    let rises = sides.map(|side| side.value - best.value);
    // A convex function falls on into one gap no faster than it fell over the other.
    let hopes = [0, 1].map(|side| match gaps[1 - side] {
        _ if gaps[side] <= f64::from(whole) => 0.0,
        0.0 => rises[side],
        other => gaps[side] * rises[1 - side] / other,
    });
    let mut side = usize::from(hopes[1] > hopes[0]);
    if hopes[side].is_nan() || hopes[side] < tolerance {
        return None;
    }
    let vertex = 0.5 * (rises[0] * gaps[1].powi(2) - rises[1] * gaps[0].powi(2))
        / (rises[0] * gaps[1] + rises[1] * gaps[0]);
    let vertex_side = usize::from(vertex > 0.0);
    let mut step = 0.4 * gaps[side];
    if vertex.is_finite() {
        let is_useful = vertex.abs() > LEAST_STEP * gaps[vertex_side] && hopes[vertex_side] > 0.0;
        if is_useful && gaps[side] < LOPSIDED * gaps[1 - side] {
            side = vertex_side;
        }
        step = if side == vertex_side { vertex.abs() } else { 0.0 }.max(LEAST_STEP * gaps[side]);
    }
    Some(best.point + [-1.0, 1.0][side] * step.max(f64::from(whole)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::log_domain::ln_add;
    use crate::testing::assert_close;

    #[test]
    fn minima_and_roots_are_found_from_near_and_far() {
        for guess in [-90.0, 2.9, 3.0, 40.0] {
            let start = Start { guess, step: 0.5, ends: [-100.0, 100.0] };
            let valley = |x: f64| ln_add(50.0 * (x - 3.3), 50.0 * (3.3 - x));
            assert_close(start.minimum(false, 1e-4, valley).value, 2f64.ln(), 1e-4);
            assert_eq!(start.minimum(true, 1e-4, valley).point, 3.0);
            assert_eq!(start.minimum(true, 1e-4, |x| -x).point, 100.0);
            assert_close(start.root(1e-9, |x| (7.0 - x).asinh()), 7.0, 1e-8);
            assert_eq!(start.root(1e-9, |x| 200.0 - x), 100.0);
        }
    }
}
