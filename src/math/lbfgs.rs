//! The L-BFGS minimiser, as a state that is told each trial's value, so that many searches can share a
//! batch.

use std::collections::VecDeque;

/// The number of past steps from which the curvature is estimated.
const MEMORY: usize = 8;
/// The most points that one search tries.
const MOST_TRIALS: u32 = 60;
/// The first step moves no coordinate further than this, and no later one further than 1.
const FIRST_STEP: f64 = 0.05;
/// The search ends when a step this short fails.
const SHORTEST_STEP: f64 = 2e-4;
/// The factor by which a step is shortened after it fails to lower the value.
const BACKTRACK: f64 = 0.25;

/// One minimisation by L-BFGS. The caller asks `trial` for a point, and passes the result to `tell`.
pub struct Lbfgs {
    /// The best point so far.
    pub best: Vec<f64>,
    /// The function's value at `best`.
    pub value: f64,
    /// The search ends after two gains in a row below this.
    tolerance: f64,
    /// The gradient at `best`.
    gradient: Vec<f64>,
    /// The step from `best` to the next trial.
    step: Vec<f64>,
    /// The latest steps, the newest first.
    history: VecDeque<Secant>,
    trials: u32,
    /// The number of gains in a row that were below `tolerance`.
    small_gains: u32,
}

/// A step, and how the gradient changed over it.
struct Secant {
    step: Vec<f64>,
    change: Vec<f64>,
    /// The dot product of `step` and `change`, which is positive.
    product: f64,
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn add_scaled(to: &mut [f64], factor: f64, other: &[f64]) {
    to.iter_mut().zip(other).for_each(|(to, other)| *to += factor * other);
}

/// The largest size of any coordinate.
fn longest(step: &[f64]) -> f64 {
    step.iter().fold(0.0, |most, value| most.max(value.abs()))
}

impl Lbfgs {
    /// Begins a search at `start`. The coordinates should be in units over which the function changes
    /// shape.
    pub fn new(start: Vec<f64>, tolerance: f64) -> Self {
        let zeros = vec![0.0; start.len()];
        Self {
            best: start,
            value: f64::INFINITY,
            tolerance,
            gradient: zeros.clone(),
            step: zeros,
            history: VecDeque::new(),
            trials: 0,
            small_gains: 0,
        }
    }

    /// The point to try next; `None` once the search has ended.
    pub fn trial(&self) -> Option<Vec<f64>> {
        let goes_on = self.trials < MOST_TRIALS && self.small_gains < 2;
        goes_on.then(|| self.best.iter().zip(&self.step).map(|(best, step)| best + step).collect())
    }

    /// Takes the value and the gradient at the point that `trial` gave, and chooses the next step.
    pub fn tell(&mut self, value: f64, gradient: Vec<f64>) {
        self.trials += 1;
        if !(value < self.value && gradient.iter().all(|slope| slope.is_finite())) {
            self.small_gains += if longest(&self.step) < SHORTEST_STEP { 2 } else { 0 };
            self.step.iter_mut().for_each(|step| *step *= BACKTRACK);
            return;
        }
        self.small_gains =
            if self.value - value < self.tolerance { self.small_gains + 1 } else { 0 };
        add_scaled(&mut self.best, 1.0, &self.step);
        let mut change = gradient.clone();
        add_scaled(&mut change, -1.0, &self.gradient);
        let product = dot(&self.step, &change);
        let last_length = longest(&self.step);
        if product > 0.0 {
            self.history.truncate(MEMORY - 1);
            self.history.push_front(Secant { step: self.step.clone(), change, product });
        } else {
            // The function curves downward here, so the next step can be bolder.
            self.history.clear();
        }
        self.value = value;
        self.gradient = gradient;
        self.step = self.direction();
        let length = longest(&self.step);
        let wanted =
            if self.history.is_empty() { FIRST_STEP.max(2.0 * last_length) } else { length };
        let factor = if length > 0.0 { wanted.min(1.0) / length } else { 0.0 };
        self.step.iter_mut().for_each(|step| *step *= factor);
    }

    /// The quasi-Newton direction, by the two-loop recursion.
    fn direction(&self) -> Vec<f64> {
        let mut direction = Vec::from_iter(self.gradient.iter().map(|slope| -slope));
        let mut shares = Vec::new();
        for secant in &self.history {
            let share = dot(&secant.step, &direction) / secant.product;
            add_scaled(&mut direction, -share, &secant.change);
            shares.push(share);
        }
        if let Some(latest) = self.history.front() {
            let scale = latest.product / dot(&latest.change, &latest.change);
            direction.iter_mut().for_each(|value| *value *= scale);
        }
        for (secant, share) in self.history.iter().zip(shares).rev() {
            let back = dot(&secant.change, &direction) / secant.product;
            add_scaled(&mut direction, share - back, &secant.step);
        }
        direction
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn it_follows_rosenbrocks_valley() {
        let mut descent = Lbfgs::new(vec![-0.5, 0.8], 1e-12);
        while let Some(point) = descent.trial() {
            let bend = point[1] - point[0] * point[0];
            let value = (1.0 - point[0]).powi(2) + 100.0 * bend * bend;
            descent
                .tell(value, vec![2.0 * (point[0] - 1.0) - 400.0 * point[0] * bend, 200.0 * bend]);
        }
        descent.best.iter().for_each(|&coordinate| assert_close(coordinate, 1.0, 1e-3));
    }
}
