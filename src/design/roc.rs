//! One sensor's operating ROC: its two rates at every cut through a score.

use crate::math::interval::with_margin;
use crate::math::{Rate, Rates};
use crate::network::Pieces;
use crate::source::{Histogram, Tails};
use std::sync::Arc;

/// More corners than this differ by less than their counting noise.
const MAX_CORNERS: usize = 16_384;

#[derive(Clone, Copy, Debug)]
pub struct OperatingPoint {
    pub cut: f64,
    pub rates: Rates,
}

/// A score's distribution under each hypothesis, from which any cut's rates follow.
struct Continuum {
    score: Pieces,
    tails: Arc<dyn Tails + Send + Sync>,
}

/// Points in rising order of cut, and so in falling order of rate.
pub struct Roc {
    pub points: Vec<OperatingPoint>,
    /// ln(dγ1/dγ0) at each point of a smooth ROC; empty for counted observations.
    pub ln_slopes: Vec<f64>,
    /// For counted observations, each point's rates with the counting noise smoothed out.
    pub blurred: Vec<Rates>,
    /// How far the logit of γ0 may be off, which a false-alarm limit must allow for.
    pub slack: f64,
    continuum: Option<Continuum>,
}

impl Roc {
    pub fn of_histogram(score: Pieces, histogram: &Arc<Histogram>) -> Self {
        Self::smooth(score, &histogram.edges, histogram.clone(), histogram.logit_error())
    }

    /// The ROC of `score`, tabulated at its values on `nodes` and at its own knots.
    pub fn smooth(
        score: Pieces,
        nodes: &[f64],
        tails: Arc<dyn Tails + Send + Sync>,
        slack: f64,
    ) -> Self {
        let mut cuts: Vec<_> = nodes.iter().map(|&x| score.at(x)).collect();
        for (line, start, _) in score.spans().skip(1) {
            // On a flat piece the rates jump, so take a cut on either side of it.
            let knot = line.at(start);
            let hair = if line.slope.abs() < 1e-9 { 1e-8 * (1.0 + knot.abs()) } else { 0.0 };
            cuts.extend([knot - hair, knot + hair]);
        }
        cuts.sort_by(f64::total_cmp);
        // Towards a peak or a trough of the score, a rate shrinks to nothing between two nodes.
        let low = cuts[0];
        let high = cuts[cuts.len() - 1];
        for gap in (1..80).map(|step| (high - low) * 0.75f64.powi(step)) {
            cuts.extend([low + gap, high - gap]);
        }
        cuts.sort_by(f64::total_cmp);
        cuts.dedup_by(|a, b| *a - *b < 1e-10 * (1.0 + b.abs()));
        let point = |&cut: &f64| OperatingPoint {
            cut,
            rates: tails.rates(&score.above(cut)).map(Rate::finite),
        };
        let mut points: Vec<_> = cuts.iter().map(point).collect();
        let fallback = points[points.len() / 2];
        points.retain(|point| point.rates.iter().all(|rate| rate.logit().abs() < 1e11));
        points.dedup_by(|a, b| (0..2).all(|h| a.rates[h].logit() >= b.rates[h].logit() - 1e-9));
        if points.is_empty() {
            points.push(fallback);
        }
        let ln_slope = |i: usize| {
            let before = points[i.saturating_sub(1)];
            let after = points[(i + 1).min(points.len() - 1)];
            let [h0, h1] =
                [0, 1].map(|h| before.rates[h].ln_excess_over(after.rates[h]).max(-1e12));
            h1 - h0
        };
        let ln_slopes = (0..points.len()).map(ln_slope).collect();
        Self {
            points,
            ln_slopes,
            blurred: Vec::new(),
            slack,
            continuum: Some(Continuum { score, tails }),
        }
    }

    /// The corners of the staircase that counted observations give, with half a count added to
    /// each outcome. Any other cut errs more under one hypothesis and no less under the other.
    /// With `cautious`, γ0 is raised to its upper bound, for keeping a false-alarm limit.
    pub fn of_scores(mut scores: [Vec<f32>; 2], cautious: bool) -> Self {
        scores.iter_mut().for_each(|side| side.sort_unstable_by(f32::total_cmp));
        let [h0, h1] = &scores;
        let point = |cut: f64, below: [usize; 2]| {
            let rate = |h: usize| {
                let zeros = below[h] as f64;
                let ones = (scores[h].len() - below[h]) as f64;
                Rate::from_masses((ones + 0.5).ln(), (zeros + 0.5).ln())
            };
            let rates = [rate(0), rate(1)];
            OperatingPoint {
                cut,
                rates: if cautious { with_margin(rates, h0.len()) } else { rates },
            }
        };
        // A corner has an H0 score just below it and an H1 score just above.
        let mut corners = Vec::new();
        let mut below = [0, 0];
        for (index, &upper) in h1.iter().enumerate() {
            let passed = h0[below[0]..].iter().take_while(|&&score| score < upper).count();
            below = [below[0] + passed, index];
            if passed > 0 {
                corners.push((0.5 * (f64::from(h0[below[0] - 1]) + f64::from(upper)), below));
            }
        }
        let step = corners.len().div_ceil(MAX_CORNERS).max(1);
        let mut points: Vec<_> =
            corners.into_iter().step_by(step).map(|(cut, below)| point(cut, below)).collect();
        if points.is_empty() {
            // No cut favours H1, so the sensors always send zero and the prior decides.
            let never = point(0.0, [h0.len(), h1.len()]).rates[0];
            points
                .push(OperatingPoint { cut: f64::from(h0[h0.len() - 1]) + 1.0, rates: [never; 2] });
        }
        let [h0, h1] = scores.each_ref().map(|side| blurred(side, &points));
        let blurred = h0.into_iter().zip(h1).map(Rates::from).collect();
        Self { points, ln_slopes: Vec::new(), blurred, slack: 0.0, continuum: None }
    }

    pub fn score(&self) -> Option<&Pieces> {
        self.continuum.as_ref().map(|continuum| &continuum.score)
    }

    pub fn last(&self) -> u32 {
        self.points.len() as u32 - 1
    }

    /// The point at a fractional index, interpolated.
    pub fn between(&self, position: f64) -> OperatingPoint {
        let left = (position as usize).min(self.points.len() - 1);
        let a = self.points[left];
        let share = position - left as f64;
        let Some(b) = self.points.get(left + 1).filter(|_| share > 0.0) else { return a };
        let mix = |a: f64, b: f64| a + share * (b - a);
        let rate = |h: usize| Rate::from_logit(mix(a.rates[h].logit(), b.rates[h].logit()));
        OperatingPoint { cut: mix(a.cut, b.cut), rates: [rate(0), rate(1)] }
    }

    /// The point at a fractional index, with the rates that its cut really has.
    pub fn exactly(&self, position: f64) -> OperatingPoint {
        let point = self.between(position);
        let Some(Continuum { score, tails }) = &self.continuum else { return point };
        OperatingPoint { rates: tails.rates(&score.above(point.cut)).map(Rate::finite), ..point }
    }

    /// How far the cut moves, near `cut`, for the rates' logits to move by one.
    pub fn width_at(&self, cut: f64) -> f64 {
        let level =
            |point: &OperatingPoint| 0.5 * (point.rates[0].logit() + point.rates[1].logit());
        let here =
            self.points[self.points.partition_point(|p| p.cut < cut).min(self.points.len() - 1)];
        let low = self.points.partition_point(|p| level(p) > level(&here) + 0.25).saturating_sub(1);
        let high = self
            .points
            .partition_point(|p| level(p) > level(&here) - 0.25)
            .min(self.points.len() - 1);
        let low = &self.points[low];
        let high = &self.points[high];
        let width = (high.cut - low.cut) / (level(low) - level(high));
        if width > 0.0 && width.is_finite() { width.max(1e-6) } else { 1.0 }
    }
}

/// The share of the rising `scores` above each point's cut, averaged over nearby cuts.
fn blurred(scores: &[f32], points: &[OperatingPoint]) -> Vec<Rate> {
    let count = scores.len() as f64;
    let spread = f64::from(scores[scores.len() * 3 / 4] - scores[scores.len() / 4]);
    // The width that suits a distribution function shrinks with the cube root of the count.
    let width = spread / count.cbrt();
    // The quantiles of a logistic law.
    let shifts =
        Vec::from_iter((0..16).map(|i| width * Rate::new((f64::from(i) + 0.5) / 16.0).logit()));
    let rate = |point: &OperatingPoint| {
        let below = |shift: &f64| {
            scores.partition_point(|&score| f64::from(score) <= point.cut + shift) as f64
        };
        let zeros = shifts.iter().map(below).sum::<f64>() / shifts.len() as f64;
        Rate::from_masses((count - zeros + 0.5).ln(), (zeros + 0.5).ln())
    };
    points.iter().map(rate).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn corners_lie_between_unequal_scores() {
        let roc = Roc::of_scores([vec![2.0, 0.0, 1.0, 4.0], vec![5.0, 2.0, 3.0]], false);
        assert_eq!(Vec::from_iter(roc.points.iter().map(|point| point.cut)), [1.5, 2.5, 4.5]);
        assert_close(roc.points[1].rates[0].one(), 1.5 / 5.0, 1e-15);
        assert_close(roc.points[1].rates[1].one(), 2.5 / 4.0, 1e-15);
    }

    #[test]
    fn a_useless_score_claims_nothing() {
        let [h0, h1] = Roc::of_scores([vec![1.0; 50], vec![1.0; 5]], false).points[0].rates;
        assert_eq!(h0, h1);
    }
}
