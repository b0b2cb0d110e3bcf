//! A costly smooth function as Chebyshev series, on pieces that are split until each one fits.

use std::f64::consts::PI;
use std::sync::LazyLock;

/// The degree of the polynomial on each piece.
const DEGREE: usize = 16;
/// The absolute error that is allowed on a piece.
const ERROR: f64 = 1e-8;
/// The further error that is allowed, as a share of the function's least size on the piece.
const RELATIVE_ERROR: f64 = 1e-10;
/// A piece is not split again if its error is below this and the last split did not halve it. Such an
/// error is the function's own rounding.
const ROUNDING: f64 = 1e-5;
/// A piece this narrow is not split again, whatever its error.
const NARROWEST: f64 = 1e-4;

/// cos(π·i / DEGREE) over a whole turn.
static COSINES: LazyLock<[f64; 2 * DEGREE]> =
    LazyLock::new(|| std::array::from_fn(|i| (PI * i as f64 / DEGREE as f64).cos()));

/// A piecewise Chebyshev interpolant of a function. Beyond its ends it goes on as a straight line.
#[derive(Debug)]
pub struct Interpolant {
    pieces: Vec<Piece>,
}

/// The Chebyshev series on one interval.
#[derive(Debug)]
struct Piece {
    start: f64,
    end: f64,
    /// The coefficients of T₀, T₁ and so on.
    terms: [f64; DEGREE + 1],
}

/// One of an interval's Chebyshev–Lobatto points. They fall from `end` to `start` as `index` rises.
fn node(start: f64, end: f64, index: usize) -> f64 {
    start.midpoint(end) + 0.5 * (end - start) * COSINES[index]
}

impl Piece {
    /// Fits the series through the function's `values` at the nodes, by a discrete cosine transform.
    fn through(start: f64, end: f64, mut values: [f64; DEGREE + 1]) -> Self {
        values[0] *= 0.5;
        values[DEGREE] *= 0.5;
        let mut terms = [0.0; DEGREE + 1];
        for (order, term) in terms.iter_mut().enumerate() {
            for (index, value) in values.iter().enumerate() {
                *term += value * COSINES[order * index % (2 * DEGREE)] * 2.0 / DEGREE as f64;
            }
        }
        terms[0] *= 0.5;
        terms[DEGREE] *= 0.5;
        Self { start, end, terms }
    }

    /// Evaluates the series by Clenshaw's recurrence.
    fn at(&self, x: f64) -> f64 {
        let t = (2.0 * x - self.start - self.end) / (self.end - self.start);
        let mut last = 0.0;
        let mut before = 0.0;
        for term in self.terms[1..].iter().rev() {
            (last, before) = (term - before + 2.0 * t * last, last);
        }
        self.terms[0] - before + t * last
    }

    /// The derivative at the piece's start for a `side` of −1, and at its end for 1.
    fn slope_at(&self, side: f64) -> f64 {
        let terms = (0..).zip(self.terms);
        let sum: f64 = terms.map(|(n, term)| f64::from(n * n) * side.powi(n + 1) * term).sum();
        2.0 * sum / (self.end - self.start)
    }
}

impl Interpolant {
    pub fn new(function: &impl Fn(f64) -> f64, [start, end]: [f64; 2]) -> Self {
        let mut interpolant = Self { pieces: Vec::new() };
        interpolant.extend(function, start, end, f64::INFINITY);
        interpolant
    }

    /// Appends pieces that cover `start` to `end`, halving the interval until each fits. `last_error`
    /// is the error of the piece that this one is half of.
    fn extend(&mut self, function: &impl Fn(f64) -> f64, start: f64, end: f64, last_error: f64) {
        let values = std::array::from_fn(|index| function(node(start, end, index)));
        let size = values.iter().fold(f64::INFINITY, |least, value: &f64| least.min(value.abs()));
        let piece = Piece::through(start, end, values);
        // The last two coefficients estimate the error.
        let error = (piece.terms[DEGREE - 1].abs() + piece.terms[DEGREE].abs())
            / (1.0 + size * RELATIVE_ERROR / ERROR);
        let is_rounding = error < ROUNDING && error > 0.5 * last_error;
        if error > ERROR && !is_rounding && end - start > NARROWEST {
            self.extend(function, start, start.midpoint(end), error);
            self.extend(function, start.midpoint(end), end, error);
        } else {
            self.pieces.push(piece);
        }
    }

    pub fn at(&self, x: f64) -> f64 {
        let index = self.pieces.partition_point(|piece| piece.end < x);
        let piece = &self.pieces[index.min(self.pieces.len() - 1)];
        let nearest = x.clamp(piece.start, piece.end);
        if x == nearest {
            return piece.at(x);
        }
        piece.at(nearest) + (x - nearest) * piece.slope_at((x - nearest).signum())
    }

    /// The derivatives at the start and at the end of the whole range.
    pub fn end_slopes(&self) -> [f64; 2] {
        [self.pieces[0].slope_at(-1.0), self.pieces[self.pieces.len() - 1].slope_at(1.0)]
    }

    /// Where the pieces begin and end, in rising order.
    pub fn joints(&self) -> impl Iterator<Item = f64> + '_ {
        [self.pieces[0].start].into_iter().chain(self.pieces.iter().map(|piece| piece.end))
    }

    /// The nodes of all the pieces, in rising order. The function has no feature between two of them.
    pub fn nodes(&self) -> Vec<f64> {
        let mut nodes = vec![self.pieces[0].start];
        for piece in &self.pieces {
            nodes.extend((0..DEGREE).rev().map(|index| node(piece.start, piece.end, index)));
        }
        nodes
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::log_domain::ln_add;
    use crate::testing::assert_close;

    #[test]
    fn it_follows_a_sharp_corner_and_goes_on_straight() {
        let corner = |x: f64| ln_add(300.0 * (x - 0.37), -x);
        let interpolant = Interpolant::new(&corner, [-40.0, 20.0]);
        for x in (-5000..3000).map(|step| f64::from(step) / 100.0) {
            assert_close(interpolant.at(x), corner(x), 1e-7);
        }
    }
}
