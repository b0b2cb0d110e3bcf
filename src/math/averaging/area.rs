//! The average over the unit square, by adaptive Simpson's rule.
//!
//! The square is divided into *tiles*, each with a lattice of five by five points. A lattice includes its
//! tile's rim, since the highest probability often lies in a corner. A tile is quartered while its
//! error matters.

use super::{LN_ZERO, ln_allowed, reported};
use crate::math::log_domain::ln_sum;
use crate::math::weighted::symbols::is_possible;

/// Simpson's weights along one side of a tile, on all five points and on every other one.
const FINE: [f64; 5] = [1.0 / 12.0, 4.0 / 12.0, 2.0 / 12.0, 4.0 / 12.0, 1.0 / 12.0];
const COARSE: [f64; 5] = [1.0 / 6.0, 0.0, 4.0 / 6.0, 0.0, 1.0 / 6.0];
/// The steps of a tile's lattice along each side.
const STEPS: usize = FINE.len() - 1;
/// Refinement ends at this many tiles.
const MOST_TILES: usize = 40_000;
/// A tile narrower than this is not quartered.
const NARROWEST: f64 = 1e-7;
/// If the logarithm changes by more than this many nats in one step from a tile's highest point, a peak may
/// hide between the points.
const STEEP: f64 = 3.0;

/// A rectangle, and how many tiles it is divided into along each side.
#[derive(Clone, Copy)]
struct Patch {
    corner: [f64; 2],
    size: [f64; 2],
    tiles: [usize; 2],
}

/// A tile's part of the average.
struct Tile {
    /// The tile, divided as it would be next.
    quartered: Patch,
    ln_value: f64,
    ln_error: f64,
}

/// The average of a probability over a point that is uniform on the unit square.
pub struct AreaAverage {
    /// The sum of the tiles' error estimates may be this share of the average. The estimates are those of
    /// the coarser rule, so the true error is about a tenth of it.
    tolerance: f64,
    /// Whether the probability varies along each side.
    varies: [bool; 2],
    tiles: Vec<Tile>,
    /// The patches whose points are wanted.
    patches: Vec<Patch>,
}

impl Patch {
    /// The number of points along each side.
    fn points_along(&self) -> [usize; 2] {
        self.tiles.map(|tiles| STEPS * tiles + 1)
    }

    /// The points of all its tiles, row by row.
    fn points(self) -> impl Iterator<Item = [f64; 2]> {
        let [columns, rows] = self.points_along();
        let at = move |axis: usize, index: usize| {
            self.corner[axis] + self.size[axis] * index as f64 / (STEPS * self.tiles[axis]) as f64
        };
        (0..rows).flat_map(move |row| (0..columns).map(move |column| [at(0, column), at(1, row)]))
    }
}

impl Tile {
    /// Sums a tile from the log probability at each column and row of its lattice.
    fn new(quartered: Patch, ln_prob: impl Fn([usize; 2]) -> f64) -> Self {
        let lattice = (0..=STEPS).flat_map(|row| (0..=STEPS).map(move |column| [column, row]));
        let top =
            lattice.clone().max_by(|&a, &b| ln_prob(a).total_cmp(&ln_prob(b))).unwrap_or_default();
        let ln_top = ln_prob(top);
        let [mut fine, mut coarse, mut steepest] = [0.0; 3];
        for point @ [column, row] in lattice {
            let prob = (ln_prob(point) - ln_top).exp();
            fine += FINE[column] * FINE[row] * prob;
            coarse += COARSE[column] * COARSE[row] * prob;
            if column.abs_diff(top[0]) + row.abs_diff(top[1]) == 1 {
                steepest = f64::max(steepest, ln_top - ln_prob(point));
            }
        }
        let ln_area = (quartered.size[0] * quartered.size[1]).ln();
        let ln_value = ln_area + ln_top + fine.ln();
        let ln_error = match steepest > STEEP {
            true => (ln_value + steepest).min(ln_area),
            false => ln_area + ln_top + (fine - coarse).abs().ln(),
        };
        Self { quartered, ln_value, ln_error }
    }
}

impl AreaAverage {
    /// Begins with about this many `tiles`, which are square if the unit square stands for a rectangle with
    /// these `sides`. A side may be 0.
    pub fn new(sides: [f64; 2], tiles: usize, tolerance: f64) -> Self {
        let tiles = [0, 1].map(|axis| {
            let along = (tiles as f64 * sides[axis] / sides[1 - axis]).sqrt().round();
            (along as usize).clamp(1, tiles)
        });
        let whole = Patch { corner: [0.0; 2], size: [1.0; 2], tiles };
        Self {
            tolerance,
            varies: sides.map(|side| side > 0.0),
            tiles: Vec::new(),
            patches: vec![whole],
        }
    }

    /// The points at which the probability is wanted next. With none, the average is done.
    pub fn wanted(&self) -> impl Iterator<Item = [f64; 2]> {
        self.patches.iter().flat_map(|patch| patch.points())
    }

    /// Takes the probability's logarithm at each wanted point, and chooses the next points.
    pub fn tell(&mut self, mut ln_probs: &[f64]) {
        let next_tiles = self.varies.map(|varies| 1 + usize::from(varies));
        for patch in self.patches.drain(..) {
            let [columns, rows] = patch.points_along();
            let of_patch;
            (of_patch, ln_probs) = ln_probs.split_at(columns * rows);
            let size = [0, 1].map(|axis| patch.size[axis] / patch.tiles[axis] as f64);
            for index in 0..patch.tiles[0] * patch.tiles[1] {
                let place = [index % patch.tiles[0], index / patch.tiles[0]];
                let corner =
                    [0, 1].map(|axis| patch.corner[axis] + size[axis] * place[axis] as f64);
                let first = STEPS * (place[1] * columns + place[0]);
                let ln_prob = |[column, row]: [usize; 2]| {
                    of_patch[first + row * columns + column].max(LN_ZERO)
                };
                self.tiles.push(Tile::new(Patch { corner, size, tiles: next_tiles }, ln_prob));
            }
        }
        let ln_total = self.ln_total();
        let ln_allowed = ln_allowed(ln_total, self.tolerance);
        let is_accurate = ln_sum(self.tiles.iter().map(|tile| tile.ln_error)) <= ln_allowed;
        if is_accurate || !is_possible(ln_total) || next_tiles == [1, 1] {
            return;
        }
        // The worst tiles are quartered, until the rest have half of the error that is allowed.
        self.tiles.sort_by(|a, b| a.ln_error.total_cmp(&b.ln_error));
        let mut used = 0.0;
        let kept = self.tiles.iter().take_while(|tile| {
            used += (tile.ln_error - ln_allowed).exp();
            used < 0.5
        });
        let room = MOST_TILES.saturating_sub(self.tiles.len()) / 3;
        let kept = kept.count().max(self.tiles.len().saturating_sub(room));
        let can_split = |tile: &mut Tile| tile.quartered.size.iter().all(|&size| size > NARROWEST);
        self.patches.extend(self.tiles.extract_if(kept.., can_split).map(|tile| tile.quartered));
    }

    fn ln_total(&self) -> f64 {
        ln_sum(self.tiles.iter().map(|tile| tile.ln_value))
    }

    /// The logarithm of the average, once no more points are wanted.
    pub fn ln_value(&self) -> f64 {
        reported(self.ln_total())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::log_domain::ln_add;
    use crate::testing::assert_close;
    use std::f64::consts::{PI, TAU};

    fn average(sides: [f64; 2], ln_prob: impl Fn([f64; 2]) -> f64) -> f64 {
        let mut average = AreaAverage::new(sides, 16, 3e-3);
        while average.wanted().next().is_some() {
            average.tell(&Vec::from_iter(average.wanted().map(&ln_prob)));
        }
        average.ln_value()
    }

    #[test]
    fn narrow_peaks_are_found_in_a_corner_and_between_the_first_points() {
        let in_corner = |[x, y]: [f64; 2]| -900.0 - 1e3 * (x + y);
        assert_close(average([1.0; 2], in_corner), -900.0 - 1e6f64.ln(), 1e-3);
        let cone = |[x, y]: [f64; 2]| -898.0 - 2e3 * (x - 0.532).hypot(y - 0.407);
        let expected = ln_add(-900.0 - 1e6f64.ln(), -898.0 + (TAU / 4e6).ln());
        assert_close(average([1.0; 2], |at| ln_add(in_corner(at), cone(at))), expected, 1e-3);
    }

    #[test]
    fn a_soft_disc_a_line_and_a_point_have_their_means() {
        let outside = |[x, y]: [f64; 2]| -ln_add(0.0, 200.0 * (0.3 - (x - 0.5).hypot(y - 0.5)));
        let disc = PI * (0.09 + PI * PI / 3.0 / 4e4);
        assert_close(average([1.0; 2], outside), (1.0 - disc).ln(), 1e-3);
        assert_close(average([5.0, 0.0], |[x, _]| -300.0 * x), -300f64.ln(), 1e-3);
        assert_close(average([0.0; 2], |_| -7.0), -7.0, 1e-12);
    }
}
