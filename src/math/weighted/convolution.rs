//! Sums a tail by direct convolution, which lists the likely sums and adds up their probabilities.
//!
//! Nothing cancels, so it serves where the series fails. The likely sums are then few, since they leave
//! wide gaps.

use super::sum::{TailEvent, Term, ln_tilted_mass};
use crate::math::Rate;
use crate::math::binomial::{ln_at_least, ln_mass};
use crate::math::log_domain::{ln_add, ln_sum};
use crate::math::search::first_integer;

/// A result is accepted if it lies at least this many nats above the level at which partial sums are
/// dropped. That allows for many dropped sums adding up.
const SAFETY: f64 = 25.0;

/// The sensors of one kind and their terms, the rarest first. The probabilities are tilted, but not
/// normalised.
struct TiltedTerms {
    count: u32,
    terms: Vec<Term>,
}

/// A sum so far, with some sensors of the present kind still to add.
#[derive(Clone, Copy)]
struct PartialSum {
    /// How many sensors of the present kind are still to add.
    left: u32,
    sum: i64,
    /// The log probability of this state under the tilt.
    ln_prob: f64,
}

/// One pass of the convolution, which drops the unlikely partial sums.
struct Convolution {
    /// A partial sum is kept if its tilted probability lies within this many nats of 1.
    depth: f64,
    /// The pass gives up if it would hold more partial sums than this.
    most_sums: usize,
    dropped_any: bool,
}

/// The logarithm of a reduced tail's probability, or `None` if that takes more than `most_sums` at
/// once.
pub fn ln_tail(tail: &TailEvent, most_sums: usize) -> Option<f64> {
    let tilt = tail.saddle_point();
    let mut ln_scale = -tilt * tail.threshold as f64;
    let mut kinds = Vec::new();
    for (count, terms) in tail.terms.iter() {
        let tilted = terms.iter().map(|term| Term { ln_prob: term.ln_tilted(tilt), ..*term });
        let mut terms = Vec::from_iter(tilted);
        terms.sort_by(|a, b| a.ln_prob.total_cmp(&b.ln_prob));
        ln_scale += f64::from(count) * ln_tilted_mass(&terms, 0.0);
        kinds.push(TiltedTerms { count, terms });
    }
    // The last kind's two likeliest terms are summed in closed form, which saves the most on the largest.
    kinds.sort_by_key(|kind| (kind.terms.len() > 1, kind.count));
    let last = &kinds[kinds.len() - 1].terms;
    let pair = [last[last.len() - 2], last[last.len() - 1]];
    let mut depth = 2.0 * SAFETY;
    loop {
        let mut convolution = Convolution { depth, most_sums, dropped_any: false };
        let partials = convolution.all_but_a_pair(&kinds)?;
        let ln_mean =
            ln_sum(partials.iter().map(|partial| partial.ln_part(pair, tail.threshold, tilt)));
        if ln_mean >= SAFETY - depth || !convolution.dropped_any {
            return Some(ln_scale + ln_mean);
        }
        // What was dropped may matter beside so small a result, so the next pass goes deeper.
        depth = (SAFETY + 1.0 - ln_mean).min(1.5 * depth);
    }
}

impl PartialSum {
    /// The logarithm of this state's part of the tilted mean, when each sensor that is left adds one of
    /// `pair`. The number that add the higher weight is binomial.
    fn ln_part(&self, pair: [Term; 2], threshold: i64, tilt: f64) -> f64 {
        let [low, high] = if pair[0].weight <= pair[1].weight { pair } else { [pair[1], pair[0]] };
        let gap = high.weight - low.weight;
        let lacking = threshold - self.sum - i64::from(self.left) * low.weight;
        let needed = match lacking {
            ..=0 => 0,
            _ if gap == 0 => self.left + 1,
            _ => ((lacking + gap - 1) / gap).min(i64::from(self.left) + 1) as u32,
        };
        let tilted = Rate::from_masses(high.ln_prob, low.ln_prob);
        let untilted = Rate::from_logit(tilted.logit() - tilt * gap as f64);
        self.ln_prob
            + tilt * lacking as f64
            + f64::from(self.left) * (tilted.ln_zero - untilted.ln_zero)
            + ln_at_least(self.left, needed, untilted)
    }
}

impl Convolution {
    /// Whether a partial sum with this log probability is kept. It notes if one is not.
    fn keeps(&mut self, ln_prob: f64) -> bool {
        self.dropped_any |= ln_prob < -self.depth;
        ln_prob >= -self.depth
    }

    /// The partial sums over every term but the last kind's two likeliest; `None` if they are too many.
    fn all_but_a_pair(&mut self, kinds: &[TiltedTerms]) -> Option<Vec<PartialSum>> {
        let mut partials = vec![PartialSum { left: 0, sum: 0, ln_prob: 0.0 }];
        for (index, TiltedTerms { count, terms }) in kinds.iter().enumerate() {
            let is_last = index + 1 == kinds.len();
            partials.iter_mut().for_each(|partial| partial.left = *count);
            for first in 0..terms.len() - if is_last { 2 } else { 1 } {
                partials = self.share_out(&partials, &terms[first..])?;
            }
            if !is_last {
                // The sensors that are left add the kind's likeliest term.
                for partial in &mut partials {
                    partial.sum += i64::from(partial.left) * terms[terms.len() - 1].weight;
                    partial.left = 0;
                }
                partials = merged(partials);
            }
        }
        Some(partials)
    }

    /// Extends each partial sum by each likely number of its remaining sensors that add the first of
    /// `terms`.
    fn share_out(&mut self, partials: &[PartialSum], terms: &[Term]) -> Option<Vec<PartialSum>> {
        let rate = Rate::from_masses(terms[0].ln_prob, ln_tilted_mass(&terms[1..], 0.0));
        let mut next = Vec::new();
        for &PartialSum { left, sum, ln_prob } in partials {
            let ln_prob = |taken: u32| ln_prob + ln_mass(left, taken, rate);
            let mode = ((f64::from(left + 1) * rate.one()) as u32).min(left);
            let from = first_integer(0, mode, |taken| self.keeps(ln_prob(taken)));
            let until = first_integer(mode + 1, left + 1, |taken| !self.keeps(ln_prob(taken)));
            next.extend((from..until).map(|taken| PartialSum {
                left: left - taken,
                sum: sum + i64::from(taken) * terms[0].weight,
                ln_prob: ln_prob(taken),
            }));
            if next.len() > self.most_sums {
                return None;
            }
        }
        Some(merged(next))
    }
}

/// Merges the partial sums that are in the same state, by adding their probabilities.
fn merged(mut partials: Vec<PartialSum>) -> Vec<PartialSum> {
    partials.sort_by_key(|partial| (partial.left, partial.sum));
    partials.dedup_by(|later, earlier| {
        let is_same = (later.left, later.sum) == (earlier.left, earlier.sum);
        if is_same {
            earlier.ln_prob = ln_add(earlier.ln_prob, later.ln_prob);
        }
        is_same
    });
    partials
}
