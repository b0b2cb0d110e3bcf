//! One sensor's ROC as a smooth path, for cuts to move along.
//!
//! A cut's *location* on the path is minus the mean of its two rates' logits. It rises with the cut,
//! and does not depend on the scale of the score. Between tabulated points the logits are linear in it.
//!
//! The path is called the *curve*. A *position*, unlike a location, is a fractional index into the ROC's
//! table. The *score* is the statistic of a reading that the sensor cuts, such as its logit. A *counted*
//! ROC comes from observations, and not from a distribution.

use crate::design::cuts::roc::{Basis, Roc};
use crate::math::link::Link;
use crate::math::log_domain::{ln_add, ln_sum};
use crate::math::rate::CERTAIN_LOGIT;
use crate::math::subsample::thinned;
use crate::math::weighted::LnProbs;
use crate::math::weighted::symbols::{PerSymbol, between_cuts};
use crate::math::{Rate, Rates};

/// A counted ROC is thinned to about this many steps, whose slopes are then more than noise.
const COUNTED_STEPS: f64 = 40.0;
/// Where a rate is 0 or 1, its logit stands this far beyond the last one that is not.
const BEYOND: f64 = 40.0;
/// The number of points among which the first cuts are chosen.
const GRID: usize = 128;
/// A rate within this of 0 or 1 has stopped changing visibly.
const VISIBLE: f64 = 1e-4;
/// A cut is worth trying if, on its own, it has this share of the best one's Chernoff distance.
const LEAST_USEFUL: f64 = 0.01;
/// The curve's width is measured over the cuts that keep this share of the best one's distance.
const WIDTH_SHARE: f64 = 0.8;
/// Points that lie closer together than this are merged, so that slopes can be taken between neighbours.
const LEAST_STEP: f64 = 1e-6;

/// An ROC as a function of a cut's location, with slopes for gradient descent.
#[derive(Clone)]
pub struct Curve<'a> {
    pub roc: &'a Roc,
    /// The points, in rising order of location. There are at least two.
    points: Vec<CurvePoint>,
    /// The points' locations on their own, which a search reads faster.
    locations: Vec<f64>,
    /// On a counted ROC, the log probability of half an observation under each hypothesis.
    ln_half_counts: Option<[f64; 2]>,
}

/// A tabulated point of a [`Curve`].
#[derive(Clone, Copy)]
struct CurvePoint {
    /// Minus the mean of the two logits, which rises with the cut.
    location: f64,
    /// The index of this point on the ROC.
    position: f64,
    /// The logits of the rates under H0 and H1.
    logits: [f64; 2],
}

/// The rates of a cut anywhere on the curve, with their slopes.
#[derive(Clone, Copy)]
pub struct CurveCut {
    pub rates: Rates,
    /// How fast each rate's logit falls as the cut's location rises.
    pub logit_falls: [f64; 2],
}

impl CurvePoint {
    /// The Chernoff distance of a single cut here, for the exponent α = `power`.
    fn distance(&self, power: f64) -> f64 {
        let [h0, h1] = self.logits.map(Rate::from_logit);
        -ln_add(tilted([h0.ln_one, h1.ln_one], power), tilted([h0.ln_zero, h1.ln_zero], power))
    }

    /// The location that this point would have if its rates were kept [`VISIBLE`] away from 0 and 1.
    fn visible_location(&self) -> f64 {
        let blur = Link::PERFECT.with_flip(VISIBLE);
        let [h0, h1] = self.logits.map(|logit| blur.received_rate(Rate::from_logit(logit)));
        -h0.logit().midpoint(h1.logit())
    }
}

impl<'a> Curve<'a> {
    /// The curve of `roc`. If that is counted, `observations` says from how many under each hypothesis.
    pub fn new(roc: &'a Roc, observations: [usize; 2]) -> Self {
        let rates = match &roc.basis {
            Basis::Counted { blurred } => blurred.clone(),
            Basis::Smooth(_) => roc.points.iter().map(|point| point.rates).collect(),
        };
        let mut logits = Vec::from_iter(rates.iter().map(|rates| rates.map(Rate::logit)));
        for h in 0..2 {
            let finite =
                logits.iter().map(|logits| logits[h]).filter(|logit| logit.abs() < CERTAIN_LOGIT);
            let lowest = finite.clone().fold(0.0, f64::min) - BEYOND;
            let highest = finite.fold(0.0, f64::max) + BEYOND;
            logits.iter_mut().for_each(|logits| logits[h] = logits[h].clamp(lowest, highest));
        }
        let all = (0..).zip(logits).map(|(index, logits)| CurvePoint {
            location: -logits[0].midpoint(logits[1]),
            position: f64::from(index),
            logits,
        });
        let mut points = Vec::from_iter(all);
        let is_counted = matches!(roc.basis, Basis::Counted { .. });
        let span = points[points.len() - 1].location - points[0].location;
        let least_step = if is_counted { span / COUNTED_STEPS } else { 0.0 }.max(LEAST_STEP);
        points.dedup_by(|later, earlier| later.location - earlier.location < least_step);
        if let [only] = points[..] {
            points.push(CurvePoint { location: only.location + 1.0, ..only });
        }
        let ln_half_counts =
            is_counted.then(|| observations.map(|count| (0.5 / count as f64).ln()));
        let locations = points.iter().map(|point| point.location).collect();
        Self { roc, points, locations, ln_half_counts }
    }

    /// The least and the greatest location.
    pub fn ends(&self) -> [f64; 2] {
        [self.points[0].location, self.points[self.points.len() - 1].location]
    }

    /// The point at `index` and the one before it, or the pair at the nearer end.
    fn pair_up_to(&self, index: usize) -> [CurvePoint; 2] {
        let right = index.clamp(1, self.points.len() - 1);
        [self.points[right - 1], self.points[right]]
    }

    /// The points on either side of a location, and the share of the way from the first to the second.
    fn around(&self, location: f64) -> ([CurvePoint; 2], f64) {
        let [left, right] = self.pair_up_to(self.locations.partition_point(|&at| at < location));
        let share = (location - left.location) / (right.location - left.location);
        ([left, right], share.clamp(0.0, 1.0))
    }

    /// The cut at a location, interpolated between the points.
    pub fn cut(&self, location: f64) -> CurveCut {
        let ([left, right], share) = self.around(location);
        let drops = [0, 1].map(|h| (left.logits[h] - right.logits[h]).max(0.0));
        let rates = [0, 1].map(|h| Rate::from_logit(left.logits[h] - share * drops[h]));
        CurveCut { rates, logit_falls: drops.map(|drop| drop / (right.location - left.location)) }
    }

    /// The fractional index on the ROC of a location. A counted ROC has cuts only at its corners.
    pub fn position(&self, location: f64) -> f64 {
        let ([left, right], share) = self.around(location);
        let position = left.position + share * (right.position - left.position);
        if self.ln_half_counts.is_some() { position.round() } else { position }
    }

    /// The location of a cut through the score.
    pub fn location_of(&self, cut: f64) -> f64 {
        let score = |point: &CurvePoint| self.roc.points[point.position as usize].cut;
        let [left, right] =
            self.pair_up_to(self.points.partition_point(|point| score(point) < cut));
        let share = (cut - score(&left)) / (score(&right) - score(&left));
        let share = if share > 0.0 { share.min(1.0) } else { 0.0 };
        left.location + (right.location - left.location) * share
    }

    /// The pmfs of the symbols between rising cuts. Counted rates have half a count at either end
    /// already, and each symbol between gets one too, so that none seems to settle the decision.
    pub fn pmf(&self, rates: impl IntoIterator<Item = Rates>) -> PerSymbol<LnProbs> {
        let mut pmf = between_cuts(rates);
        let Some(ln_half_counts) = self.ln_half_counts else { return pmf };
        let last = pmf.len() - 1;
        for (h, ln_half_count) in ln_half_counts.into_iter().enumerate() {
            pmf[1..last].iter_mut().for_each(|ln| ln[h] = ln_add(ln[h], ln_half_count));
            let ln_total = ln_sum(pmf.iter().map(|ln| ln[h]));
            pmf.iter_mut().for_each(|ln| ln[h] -= ln_total);
        }
        pmf
    }

    /// The points around the best single cut that keep at least `share` of its distance, and one more
    /// on either side.
    fn useful_points(&self, share: f64, power: f64) -> &[CurvePoint] {
        let distances = Vec::from_iter(self.points.iter().map(|point| point.distance(power)));
        let least = share * distances.iter().copied().fold(0.0, f64::max);
        let first = distances.iter().position(|&distance| distance >= least).unwrap_or(0);
        let last = distances.iter().rposition(|&distance| distance >= least).unwrap_or(0);
        &self.points[first.saturating_sub(1)..self.points.len().min(last + 2)]
    }

    /// How far the best single cut can move before it has lost a fifth of its distance.
    pub fn width(&self) -> f64 {
        let points = self.useful_points(WIDTH_SHARE, 0.5);
        0.5 * (points[points.len() - 1].location - points[0].location)
    }

    /// Rising points at which a cut is worth trying. Half of them follow the ROC's own spacing, which may
    /// crowd anywhere. The others are evenly spaced over the stretch where the rates visibly change.
    fn grid(&self, power: f64) -> Vec<CurvePoint> {
        let points = self.useful_points(LEAST_USEFUL, power);
        let [low, high] = [0, points.len() - 1].map(|end| points[end].visible_location());
        let mut grid = thinned(points, GRID / 2);
        for step in 0..GRID / 2 {
            let wanted = low + (high - low) * (step as f64 + 0.5) / (GRID / 2) as f64;
            let index = points.partition_point(|point| point.visible_location() < wanted);
            grid.push(points[index.min(points.len() - 1)]);
        }
        grid.sort_by(|a, b| a.location.total_cmp(&b.location));
        grid.dedup_by_key(|point| point.location);
        grid
    }

    /// Rising locations at which a cut is worth trying.
    pub fn useful_locations(&self) -> Vec<f64> {
        self.grid(0.5).iter().map(|point| point.location).collect()
    }

    /// For 1 to `most` cuts in turn, the locations on a grid whose symbols have the greatest Chernoff
    /// distance for this `power` α, by dynamic programming. Each symbol's probabilities are raised by
    /// `floor`, which stands for the words that a noisy link turns into it.
    pub fn best_locations(&self, most: usize, power: f64, floor: f64) -> Vec<Vec<f64>> {
        let grid = self.grid(power);
        let ln_floor = floor.ln();
        let rates = Vec::from_iter(grid.iter().map(|point| point.logits.map(Rate::from_logit)));
        // A symbol's overlap is its term p0^(1 − α) · p1^α, and the best cuts make the sum of those
        // least.
        let ln_overlap = |from: Rates, to: Rates| {
            tilted([0, 1].map(|h| ln_add(from[h].ln_excess_over(to[h]), ln_floor)), power)
        };
        // The overlap of the symbol between two points, by the higher point and then the lower.
        let mut between = Vec::new();
        // For each point as the highest cut: the least overlap of the symbols below, and the cuts.
        let mut best = Vec::new();
        for (to, point) in grid.iter().enumerate() {
            between.push(Vec::from_iter((0..=to).map(|from| ln_overlap(rates[from], rates[to]))));
            best.push((ln_overlap([Rate::new(1.0); 2], rates[to]), vec![point.location]));
        }
        let mut found = Vec::new();
        for _ in 0..most {
            let whole = |to: usize| ln_add(best[to].0, ln_overlap(rates[to], [Rate::new(0.0); 2]));
            found.push(best[least_by(grid.len(), whole).0].1.clone());
            let next = (0..grid.len()).map(|to| {
                let (from, ln_sum) =
                    least_by(to + 1, |from| ln_add(best[from].0, between[to][from]));
                (ln_sum, [&best[from].1[..], &[grid[to].location]].concat())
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
