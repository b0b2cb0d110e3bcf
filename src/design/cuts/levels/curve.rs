//! One sensor's ROC as a smooth path, for cuts to move along.

use crate::design::cuts::roc::{Basis, Roc};
use crate::math::link::Link;
use crate::math::log_domain::{ln_add, ln_sum};
use crate::math::rate::CERTAIN_LOGIT;
use crate::math::subsample::thinned;
use crate::math::weighted::LnProbs;
use crate::math::weighted::symbols::between_cuts;
use crate::math::{Rate, Rates};

/// A counted ROC is thinned to about this many steps, whose slopes are then more than noise.
const COUNTED_STEPS: f64 = 40.0;
/// Where a rate is 0 or 1, its logit stands this far beyond the last one that is not.
const BEYOND: f64 = 40.0;
/// The points among which the first cuts are chosen.
const GRID: usize = 128;
/// A rate within this of 0 or 1 has stopped changing visibly.
const VISIBLE: f64 = 1e-4;
/// A cut is worth trying if, on its own, it has this share of the best one's Chernoff distance.
const LEAST_TELLING: f64 = 0.01;

pub struct Curve<'a> {
    pub roc: &'a Roc,
    points: Vec<Point>,
    /// On counted observations, half of one under each hypothesis.
    ln_half_counts: Option<[f64; 2]>,
}

#[derive(Clone, Copy)]
struct Point {
    /// Minus the mean of the two logits, which rises with the cut.
    place: f64,
    /// The index on the ROC.
    position: f64,
    logits: [f64; 2],
}

/// One cut on the curve.
#[derive(Clone, Copy)]
pub struct Cut {
    pub rates: Rates,
    /// The logarithm of how fast each rate falls as the cut's place rises.
    pub ln_falls: [f64; 2],
}

impl<'a> Curve<'a> {
    /// `observations` of each hypothesis lie behind a counted ROC.
    pub fn new(roc: &'a Roc, observations: [usize; 2]) -> Self {
        let mut logits = match &roc.basis {
            Basis::Counted { blurred } => {
                Vec::from_iter(blurred.iter().map(|rates| rates.map(Rate::logit)))
            }
            Basis::Smooth(_) => {
                Vec::from_iter(roc.points.iter().map(|point| point.rates.map(Rate::logit)))
            }
        };
        for h in 0..2 {
            let finite =
                logits.iter().map(|logits| logits[h]).filter(|logit| logit.abs() < CERTAIN_LOGIT);
            let lowest = finite.clone().fold(0.0, f64::min) - BEYOND;
            let highest = finite.fold(0.0, f64::max) + BEYOND;
            logits.iter_mut().for_each(|logits| logits[h] = logits[h].clamp(lowest, highest));
        }
        let all = (0..).zip(logits).map(|(index, logits)| Point {
            place: -logits[0].midpoint(logits[1]),
            position: f64::from(index),
            logits,
        });
        let mut points = Vec::from_iter(all);
        let is_counted = matches!(roc.basis, Basis::Counted { .. });
        let span = points[points.len() - 1].place - points[0].place;
        let least_step = if is_counted { span / COUNTED_STEPS } else { 0.0 }.max(1e-6);
        points.dedup_by(|later, earlier| later.place - earlier.place < least_step);
        if let [only] = points[..] {
            points.push(Point { place: only.place + 1.0, ..only });
        }
        let ln_half_counts =
            is_counted.then(|| observations.map(|count| (0.5 / count as f64).ln()));
        Self { roc, points, ln_half_counts }
    }

    /// The least and the greatest place.
    pub fn ends(&self) -> [f64; 2] {
        [self.points[0].place, self.points[self.points.len() - 1].place]
    }

    /// The points on either side of a place within the ends, and how far it lies from the first.
    fn around(&self, place: f64) -> ([Point; 2], f64) {
        let right = self
            .points
            .partition_point(|point| point.place < place)
            .clamp(1, self.points.len() - 1);
        let pair = [self.points[right - 1], self.points[right]];
        (pair, ((place - pair[0].place) / (pair[1].place - pair[0].place)).clamp(0.0, 1.0))
    }

    pub fn cut(&self, place: f64) -> Cut {
        let ([left, right], share) = self.around(place);
        let drops = [0, 1].map(|h| (left.logits[h] - right.logits[h]).max(0.0));
        let rates = [0, 1].map(|h| Rate::from_logit(left.logits[h] - share * drops[h]));
        let ln_falls = [0, 1].map(|h| {
            rates[h].ln_one + rates[h].ln_zero + (drops[h] / (right.place - left.place)).ln()
        });
        Cut { rates, ln_falls }
    }

    /// The fractional index on the ROC. A counted one has cuts only at its corners.
    pub fn position(&self, place: f64) -> f64 {
        let ([left, right], share) = self.around(place);
        let position = left.position + share * (right.position - left.position);
        if self.ln_half_counts.is_some() { position.round() } else { position }
    }

    /// The place of a cut through the score.
    pub fn place_of(&self, cut: f64) -> f64 {
        let score = |point: &Point| self.roc.points[point.position as usize].cut;
        let right =
            self.points.partition_point(|point| score(point) < cut).clamp(1, self.points.len() - 1);
        let [left, right] = [self.points[right - 1], self.points[right]];
        let share = (cut - score(&left)) / (score(&right) - score(&left));
        left.place + (right.place - left.place) * if share > 0.0 { share.min(1.0) } else { 0.0 }
    }

    /// The law of the symbols between rising cuts. Counted rates have half a count at either end
    /// already, and each symbol between gets one too, so that none seems to settle the matter.
    pub fn law(&self, rates: impl IntoIterator<Item = Rates>) -> Vec<LnProbs> {
        let mut law = between_cuts(rates);
        let Some(ln_half_counts) = self.ln_half_counts else { return law };
        let last = law.len() - 1;
        for (h, ln_half_count) in ln_half_counts.into_iter().enumerate() {
            law[1..last].iter_mut().for_each(|ln| ln[h] = ln_add(ln[h], ln_half_count));
            let ln_total = ln_sum(law.iter().map(|ln| ln[h]));
            law.iter_mut().for_each(|ln| ln[h] -= ln_total);
        }
        law
    }

    /// The Chernoff distance of a single cut at each point, for this `power` α.
    fn distances(&self, power: f64) -> Vec<f64> {
        let each = self.points.iter().map(|point| {
            let [h0, h1] = point.logits.map(Rate::from_logit);
            -ln_add(tilted([h0.ln_one, h1.ln_one], power), tilted([h0.ln_zero, h1.ln_zero], power))
        });
        each.collect()
    }

    /// The points around the best single cut that keep at least `share` of its distance, and one more
    /// on either side.
    fn telling_points(&self, share: f64, power: f64) -> &[Point] {
        let distances = self.distances(power);
        let least = share * distances.iter().copied().fold(0.0, f64::max);
        let first = distances.iter().position(|&distance| distance >= least).unwrap_or(0);
        let last = distances.iter().rposition(|&distance| distance >= least).unwrap_or(0);
        &self.points[first.saturating_sub(1)..self.points.len().min(last + 2)]
    }

    /// How far the best single cut can move before it has lost a fifth of its distance.
    pub fn width(&self) -> f64 {
        let points = self.telling_points(0.8, 0.5);
        0.5 * (points[points.len() - 1].place - points[0].place)
    }

    /// Rising points at which a cut is worth trying. Half of them follow the ROC's own spacing, which may
    /// crowd anywhere. The others are evenly spaced over the stretch where the rates visibly change.
    fn grid(&self, power: f64) -> Vec<Point> {
        let points = self.telling_points(LEAST_TELLING, power);
        let visible_place = |point: &Point| {
            let [h0, h1] = point.logits.map(|logit| {
                Link::PERFECT.with_flip(VISIBLE).received_rate(Rate::from_logit(logit))
            });
            -h0.logit().midpoint(h1.logit())
        };
        let low = visible_place(&points[0]);
        let high = visible_place(&points[points.len() - 1]);
        let mut grid = thinned(points, GRID / 2);
        for step in 0..GRID / 2 {
            let wanted = low + (high - low) * (step as f64 + 0.5) / (GRID / 2) as f64;
            let index = points.partition_point(|point| visible_place(point) < wanted);
            grid.push(points[index.min(points.len() - 1)]);
        }
        grid.sort_by(|a, b| a.place.total_cmp(&b.place));
        grid.dedup_by_key(|point| point.place);
        grid
    }

    /// Rising places at which a cut is worth trying.
    pub fn telling_places(&self) -> Vec<f64> {
        self.grid(0.5).iter().map(|point| point.place).collect()
    }

    /// For 1 to `most` cuts in turn, the places on a grid whose symbols have the greatest Chernoff
    /// distance for this `power` α, by dynamic programming. Each symbol's chances are raised by
    /// `floor`, which stands for the words that a noisy link turns into it.
    pub fn most_telling_places(&self, most: usize, power: f64, floor: f64) -> Vec<Vec<f64>> {
        let grid = self.grid(power);
        let ln_floor = floor.ln();
        let rates = Vec::from_iter(grid.iter().map(|point| point.logits.map(Rate::from_logit)));
        let ln_overlap = |from: Rates, to: Rates| {
            tilted([0, 1].map(|h| ln_add(from[h].ln_excess_over(to[h]), ln_floor)), power)
        };
        let between = Vec::from_iter(
            (0..grid.len())
                .map(|to| Vec::from_iter((0..=to).map(|from| ln_overlap(rates[from], rates[to])))),
        );
        // For each point as the highest cut: the least overlap of the symbols below, and the cuts.
        let mut best = Vec::from_iter(
            (0..grid.len())
                .map(|to| (ln_overlap([Rate::new(1.0); 2], rates[to]), vec![grid[to].place])),
        );
        let mut found = Vec::new();
        for _ in 0..most {
            let whole = |to: usize| ln_add(best[to].0, ln_overlap(rates[to], [Rate::new(0.0); 2]));
            found.push(best[least_by(grid.len(), whole).0].1.clone());
            let next = (0..grid.len()).map(|to| {
                let (from, ln_sum) =
                    least_by(to + 1, |from| ln_add(best[from].0, between[to][from]));
                (ln_sum, [&best[from].1[..], &[grid[to].place]].concat())
            });
            best = next.collect();
        }
        found
    }
}

/// The logarithm of p0^(1 − α) · p1^α.
fn tilted([h0, h1]: LnProbs, power: f64) -> f64 {
    (1.0 - power) * h0 + power * h1
}

/// The index below `count` with the least cost, and that cost.
fn least_by(count: usize, cost: impl Fn(usize) -> f64) -> (usize, f64) {
    let costs = (0..count).map(|index| (index, cost(index)));
    costs.fold((0, f64::INFINITY), |best, next| if next.1 < best.1 { next } else { best })
}
