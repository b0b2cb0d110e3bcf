//! One sensor's ROC: its two rates at every cut through a score.
//!
//! The *score* is the statistic of a reading that the sensor cuts, such as its logit. A *smooth* ROC
//! comes from a distribution of readings, and a *counted* one from observations, whose staircase has
//! *corners*. The *slack* is how far the logit of a smooth ROC's γ0 may be off.

use crate::math::interval::Margin;
use crate::math::log_domain::{ln_add, ln_sum};
use crate::math::rate::{CERTAIN_LOGIT, logit_between};
use crate::math::search::boundary;
use crate::math::subsample::thinned;
use crate::math::weighted::symbols::LN_NEVER;
use crate::math::{Rate, Rates};
use crate::network::{BoundedLine, Pieces};
use crate::source::{Histogram, Survival};
use std::sync::Arc;

/// The most corners that a counted ROC keeps. More would differ by less than their counting noise.
const MAX_CORNERS: usize = 16_384;
/// The most cuts at which a smooth ROC is tabulated. Only a large table of densities offers more.
const MAX_CUTS: usize = 16_384;
/// The most by which the slack is multiplied for a narrow interval of readings. The errors at the two
/// ends of a very narrow one cancel, down to about this many times the slack.
const MOST_SLACK_FACTOR: f64 = 15.0;
/// A point is dropped unless the logit of one of its rates lies more than this below the point before.
const LEAST_FALL: f64 = 1e-9;
/// A piece of the score counts as flat if its slope is smaller than this.
const FLAT_SLOPE: f64 = 1e-9;
/// The cuts on either side of a flat piece lie this far from it, relative to 1 + its size.
const BESIDE_FLAT: f64 = 1e-8;
/// Two cuts count as one if they are closer than this, relative to 1 + their size.
const SAME_CUT: f64 = 1e-10;
/// How many cuts close in on each end of the score's range.
const END_CUTS: i32 = 79;
/// Each of the cuts that close in on an end lies this share as far from it as the one before.
const END_RATIO: f64 = 0.75;
/// The least width that [`Roc::width_at`] gives, since callers divide by it.
const LEAST_WIDTH: f64 = 1e-6;

/// A cut through the score, with the probabilities that a reading's score exceeds it under H0 and H1.
#[derive(Clone, Copy, Debug)]
pub struct OperatingPoint {
    pub cut: f64,
    pub rates: Rates,
}

/// A receiver operating characteristic, as a table of operating points. A *position* on it is a
/// fractional index into that table.
pub struct Roc {
    /// The points in rising order of cut, and so in falling order of rate. There is at least one.
    pub points: Vec<OperatingPoint>,
    pub basis: Basis,
}

/// What an ROC's rates come from.
pub enum Basis {
    /// A distribution, from which any cut's rates follow.
    Smooth(Smooth),
    /// Counted observations.
    Counted {
        /// Each point's rates with the counting noise smoothed out.
        blurred: Vec<Rates>,
    },
}

/// A score and the distribution of the readings, which together give the rates of any cut.
pub struct Smooth {
    /// The score as a piecewise linear function of the reading.
    pub score: Pieces,
    /// The survival function of the readings under each hypothesis.
    pub tails: Arc<dyn Survival + Send + Sync>,
    /// The logarithm of the ROC's slope dγ1/dγ0 at each point, which is the log likelihood ratio on its
    /// cut.
    pub ln_slopes: Vec<f64>,
    /// How far the logit of H0's rate above one reading may be off, which a false-alarm limit must
    /// allow for.
    pub slack: f64,
}

/// A cut with an H0 score just below it and an H1 score just above.
struct Corner {
    cut: f64,
    /// How many of each hypothesis's scores lie below.
    below: [usize; 2],
}

impl OperatingPoint {
    fn mean_logit(&self) -> f64 {
        0.5 * (self.rates[0].logit() + self.rates[1].logit())
    }
}

impl Smooth {
    /// The point of a cut, with γ0 as high as it may really be.
    fn cautious_point_at(&self, cut: f64) -> OperatingPoint {
        let region = self.score.above(cut);
        let mut rates = self.tails.rates(&region).map(Rate::finite);
        let mut allowance = self.slack;
        if region.edges.len() > 1 && self.slack > 0.0 {
            // A narrow interval's rate is the difference of two that are far greater, and has their error.
            let ln_spread = |rate: Rate| rate.ln_one + rate.ln_zero;
            let at_edges = region.edges.iter().map(|&edge| ln_spread(self.tails.above(0, edge)));
            allowance *=
                (ln_sum(at_edges) - ln_spread(rates[0])).exp().clamp(1.0, MOST_SLACK_FACTOR);
            let shortfalls =
                region.edges.iter().map(|&edge| self.tails.shortfall_at(edge, rates[0].ln_one));
            // The slack covers the small shortfalls of a smooth density.
            let great = shortfalls.filter(|&shortfall| shortfall > MOST_SLACK_FACTOR * self.slack);
            allowance += great.fold(0.0, f64::max).ln_1p();
        }
        rates[0] = Rate::from_logit(rates[0].logit() + allowance);
        OperatingPoint { cut, rates }
    }

    fn point_at(&self, cut: f64) -> OperatingPoint {
        OperatingPoint { cut, rates: self.tails.rates(&self.score.above(cut)).map(Rate::finite) }
    }
}

impl Roc {
    /// The ROC of `score` on readings that are distributed as the `histogram` says.
    pub fn of_histogram(score: Pieces, histogram: &Arc<Histogram>) -> Self {
        Self::smooth(score, &histogram.edges, histogram.clone(), histogram.logit_error())
    }

    /// The ROC of `score`, tabulated at its values on `nodes` and at its own knots.
    pub fn smooth(
        score: Pieces,
        nodes: &[f64],
        tails: Arc<dyn Survival + Send + Sync>,
        slack: f64,
    ) -> Self {
        let points_at = |cuts: Vec<f64>| {
            let each = tails.rates_of_cuts(&score, &cuts).into_iter().zip(cuts);
            each.map(|(rates, cut)| OperatingPoint { cut, rates: rates.map(Rate::finite) })
        };
        let mut points = Vec::from_iter(points_at(cuts_to_tabulate(&score, nodes)));
        let near_certainty = cuts_near_certainty(&points);
        if !near_certainty.is_empty() {
            points.extend(points_at(near_certainty));
            points.sort_by(|a, b| a.cut.total_cmp(&b.cut));
        }
        let fallback = points[points.len() / 2];
        // A bit that is always a one under H0, or never under H1, cannot favour H1.
        points.retain(|point| {
            point.rates[0].logit() < CERTAIN_LOGIT && point.rates[1].logit() > -CERTAIN_LOGIT
        });
        points
            .dedup_by(|a, b| (0..2).all(|h| a.rates[h].logit() >= b.rates[h].logit() - LEAST_FALL));
        if points.is_empty() {
            points.push(fallback);
        }
        let ln_slopes = (0..points.len()).map(|index| ln_slope(&points, index)).collect();
        Self { points, basis: Basis::Smooth(Smooth { score, tails, ln_slopes, slack }) }
    }

    /// The corners of the staircase that counted observations give, with half a count added to
    /// each outcome. Any other cut errs more under one hypothesis and no less under the other.
    pub fn of_scores(mut scores: [Vec<f32>; 2], margin: Margin) -> Self {
        scores.iter_mut().for_each(|side| side.sort_unstable_by(f32::total_cmp));
        let counts = scores.each_ref().map(Vec::len);
        let corners = corners(&scores);
        let mut points = Vec::new();
        for corner in corners.iter().step_by(corners.len().div_ceil(MAX_CORNERS).max(1)) {
            let rates = [0, 1].map(|h| counted_rate(corner.below[h] as f64, counts[h]));
            points.push(OperatingPoint { cut: corner.cut, rates: margin.applied_to(rates) });
        }
        if points.is_empty() {
            // No cut favours H1, so the sensors always send zero and the prior decides.
            let never = margin.applied_to([counted_rate(counts[0] as f64, counts[0]); 2]);
            let cut = f64::from(scores[0][counts[0] - 1]) + 1.0;
            points.push(OperatingPoint { cut, rates: never });
        }
        let [h0, h1] = scores.each_ref().map(|side| blurred(side, &points));
        let blurred = h0.into_iter().zip(h1).map(Rates::from).collect();
        Self { points, basis: Basis::Counted { blurred } }
    }

    /// The same ROC for `gain` times its score plus `offset`, with a positive gain. It is `None` for a
    /// counted ROC.
    pub fn rescaled(mut self, gain: f64, offset: f64) -> Option<Self> {
        let Basis::Smooth(smooth) = &mut self.basis else { return None };
        smooth.score = smooth.score.rescaled(gain, offset);
        self.points.iter_mut().for_each(|point| point.cut = gain * point.cut + offset);
        Some(self)
    }

    /// The score that a smooth ROC cuts.
    pub fn score(&self) -> Option<&Pieces> {
        let Basis::Smooth(smooth) = &self.basis else { return None };
        Some(&smooth.score)
    }

    /// The index of the last point.
    pub fn last(&self) -> u32 {
        self.points.len() as u32 - 1
    }

    /// The point at a fractional index, interpolated.
    pub fn between(&self, position: f64) -> OperatingPoint {
        let index = position as usize;
        if position == index as f64 {
            return self.points[index.min(self.points.len() - 1)];
        }
        let rates = self.logits_between(position).map(Rate::from_logit);
        OperatingPoint { cut: self.cut_between(position), rates }
    }

    /// The point at a fractional index, with the rates that its cut really has.
    pub fn exactly(&self, position: f64) -> OperatingPoint {
        match &self.basis {
            Basis::Smooth(smooth) => smooth.point_at(self.cut_between(position)),
            Basis::Counted { .. } => self.between(position),
        }
    }

    /// The point at a fractional index, with γ0 as high as it may really be, for a false-alarm limit to
    /// go by. A counted ROC's rates have their margin already.
    pub fn cautiously(&self, position: f64) -> OperatingPoint {
        match &self.basis {
            Basis::Smooth(smooth) => smooth.cautious_point_at(self.cut_between(position)),
            Basis::Counted { .. } => self.between(position),
        }
    }

    /// The lowest cut above a smooth ROC's last point whose cautious rates satisfy `is_enough`. That may
    /// be the cut that no reading passes. It is `None` if not even that cut does, or if the ROC is
    /// counted.
    pub fn lowest_beyond_the_table(
        &self,
        is_enough: impl Fn(&OperatingPoint) -> bool,
    ) -> Option<OperatingPoint> {
        let Basis::Smooth(smooth) = &self.basis else { return None };
        let lines = smooth.score.bounded_lines();
        let ends = lines.flat_map(|piece| [piece.start, piece.end].map(|x| piece.line.at(x)));
        let peak = ends.fold(f64::MIN, f64::max);
        let last = self.points[self.points.len() - 1].cut;
        let cut = boundary(last, peak.max(last), |cut| is_enough(&smooth.cautious_point_at(cut)));
        is_enough(&smooth.cautious_point_at(cut)).then(|| smooth.point_at(cut))
    }

    /// The logits of the rates at a fractional index.
    pub fn logits_between(&self, position: f64) -> [f64; 2] {
        let ([left, right], share) = self.around(position);
        [0, 1].map(|h| logit_between(left.rates[h].logit(), right.rates[h].logit(), share))
    }

    fn cut_between(&self, position: f64) -> f64 {
        let ([left, right], share) = self.around(position);
        left.cut + share * (right.cut - left.cut)
    }

    /// The points on either side of a fractional index, and how far it lies from the first.
    fn around(&self, position: f64) -> ([&OperatingPoint; 2], f64) {
        let last = self.points.len() - 1;
        let index = (position as usize).min(last);
        ([&self.points[index], &self.points[last.min(index + 1)]], position - index as f64)
    }

    /// The indices of the cuts beyond which a bit is no more certain: the highest that every reading
    /// under H1 passes, and the lowest that none under H0 does. Most models have neither.
    pub fn certain_points(&self) -> impl Iterator<Item = u32> + use<> {
        let [all_pass, some_pass] = passing_counts(&self.points);
        let ends = [all_pass.checked_sub(1), (some_pass < self.points.len()).then_some(some_pass)];
        ends.into_iter().flatten().map(|index| index as u32)
    }

    /// How far the cut moves, near `cut`, for the rates' logits to move by one.
    pub fn width_at(&self, cut: f64) -> f64 {
        let points = &self.points;
        let last = points.len() - 1;
        let here = points[points.partition_point(|point| point.cut < cut).min(last)].mean_logit();
        // The slope is taken over a quarter of a logit on either side.
        let [before, after] = [here + 0.25, here - 0.25]
            .map(|logit| points.partition_point(|point| point.mean_logit() > logit));
        let [low, high] = [points[before.saturating_sub(1)], points[after.min(last)]];
        let width = (high.cut - low.cut) / (low.mean_logit() - high.mean_logit());
        if width > 0.0 && width.is_finite() { width.max(LEAST_WIDTH) } else { 1.0 }
    }
}

/// The logarithm of a bit's Bhattacharyya coefficient Σ √(p0 · p1). The lower it is, the more the bit
/// tells.
pub fn ln_bhattacharyya([h0, h1]: Rates) -> f64 {
    ln_add(h0.ln_one.midpoint(h1.ln_one), h0.ln_zero.midpoint(h1.ln_zero))
}

/// How many of the first `points` have a cut that every reading under H1 passes, and how many have one
/// that some reading under H0 passes.
fn passing_counts(points: &[OperatingPoint]) -> [usize; 2] {
    let all_pass = points.partition_point(|point| point.rates[1].logit() > CERTAIN_LOGIT);
    [all_pass, points.partition_point(|point| point.rates[0].logit() > -CERTAIN_LOGIT)]
}

/// The rising cuts at which to tabulate a smooth ROC: the score's values on `nodes` and at its knots,
/// and more towards its extremes.
fn cuts_to_tabulate(score: &Pieces, nodes: &[f64]) -> Vec<f64> {
    let mut cuts: Vec<_> = nodes.iter().map(|&x| score.at(x)).collect();
    for BoundedLine { line, start, .. } in score.bounded_lines().skip(1) {
        // On a flat piece the rates jump, so take a cut on either side of it.
        let knot = line.at(start);
        let hair =
            if line.slope.abs() < FLAT_SLOPE { BESIDE_FLAT * (1.0 + knot.abs()) } else { 0.0 };
        cuts.extend([knot - hair, knot + hair]);
    }
    cuts.sort_by(f64::total_cmp);
    // Towards a peak or a trough of the score, a rate shrinks to nothing between two nodes.
    let low = cuts[0];
    let high = cuts[cuts.len() - 1];
    for gap in (1..=END_CUTS).map(|step| (high - low) * END_RATIO.powi(step)) {
        cuts.extend([low + gap, high - gap]);
    }
    cuts.sort_by(f64::total_cmp);
    cuts.dedup_by(|a, b| *a - *b < SAME_CUT * (1.0 + b.abs()));
    thinned(&cuts, MAX_CUTS)
}

/// Rising cuts that close in on where γ0 reaches 0, and where γ1 leaves 1, within the score's range.
///
/// A rate reaches 0 or 1 where a stretch of readings belongs to one hypothesis alone. Its logit then
/// runs to infinity between two `points`, which no interpolation follows.
fn cuts_near_certainty(points: &[OperatingPoint]) -> Vec<f64> {
    /// How many cuts divide one step, each halving the distance that is left.
    const HALVINGS: i32 = 20;
    let mut cuts = Vec::new();
    let mut close_in = |from: &OperatingPoint, to: &OperatingPoint| {
        cuts.extend((1..=HALVINGS).map(|step| to.cut + (from.cut - to.cut) * 0.5f64.powi(step)));
    };
    // Rounding may leave a trace of the rate at the point where it ends, so two steps are divided.
    let [all_pass, some_pass] = passing_counts(points);
    if all_pass > 1 {
        points[all_pass - 1..].windows(2).take(2).for_each(|pair| close_in(&pair[1], &pair[0]));
    }
    if some_pass + 1 < points.len() {
        points[..=some_pass].windows(2).rev().take(2).for_each(|pair| close_in(&pair[0], &pair[1]));
    }
    cuts.sort_by(f64::total_cmp);
    cuts
}

/// The logarithm of the ROC's slope at a point, by the difference between its two neighbours.
fn ln_slope(points: &[OperatingPoint], index: usize) -> f64 {
    let before = points[index.saturating_sub(1)];
    let after = points[(index + 1).min(points.len() - 1)];
    let [h0, h1] = [0, 1].map(|h| before.rates[h].ln_excess_over(after.rates[h]).max(LN_NEVER));
    h1 - h0
}

/// The corners of the empirical ROC, from each hypothesis's scores in rising order.
fn corners([h0, h1]: &[Vec<f32>; 2]) -> Vec<Corner> {
    let mut corners = Vec::new();
    let mut h0_below = 0;
    for (h1_below, &upper) in h1.iter().enumerate() {
        let passed = h0[h0_below..].iter().take_while(|&&score| score < upper).count();
        h0_below += passed;
        if passed > 0 {
            let cut = 0.5 * (f64::from(h0[h0_below - 1]) + f64::from(upper));
            corners.push(Corner { cut, below: [h0_below, h1_below] });
        }
    }
    corners
}

/// The rate of ones among `count` observations of which `zeros` gave a zero, after adding half a count
/// to each outcome (the Krichevsky–Trofimov estimate).
fn counted_rate(zeros: f64, count: usize) -> Rate {
    Rate::from_masses((count as f64 - zeros + 0.5).ln(), (zeros + 0.5).ln())
}

/// The share of the rising `scores` above each point's cut, smoothed by a logistic kernel.
fn blurred(scores: &[f32], points: &[OperatingPoint]) -> Vec<Rate> {
    /// How many shifted cuts stand for the kernel.
    const SHIFTS: usize = 16;
    let spread = f64::from(scores[scores.len() * 3 / 4] - scores[scores.len() / 4]);
    // The width that suits a distribution function shrinks with the cube root of the count.
    let width = spread / (scores.len() as f64).cbrt();
    // The shifts are evenly spaced quantiles of a logistic distribution.
    let shifts: [f64; SHIFTS] =
        std::array::from_fn(|i| width * Rate::new((i as f64 + 0.5) / SHIFTS as f64).logit());
    let mut rates = Vec::new();
    for point in points {
        let below = shifts
            .map(|shift| scores.partition_point(|&score| f64::from(score) <= point.cut + shift));
        rates.push(counted_rate(below.iter().sum::<usize>() as f64 / SHIFTS as f64, scores.len()));
    }
    rates
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn corners_lie_between_unequal_scores() {
        let roc = Roc::of_scores([vec![2.0, 0.0, 1.0, 4.0], vec![5.0, 2.0, 3.0]], Margin::None);
        assert_eq!(Vec::from_iter(roc.points.iter().map(|point| point.cut)), [1.5, 2.5, 4.5]);
        assert_close(roc.points[1].rates[0].one(), 1.5 / 5.0, 1e-15);
        assert_close(roc.points[1].rates[1].one(), 2.5 / 4.0, 1e-15);
    }

    #[test]
    fn a_useless_score_claims_nothing() {
        let [h0, h1] = Roc::of_scores([vec![1.0; 50], vec![1.0; 5]], Margin::None).points[0].rates;
        assert_eq!(h0, h1);
    }
}
