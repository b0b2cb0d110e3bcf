//! A tail by adding up the sums that can occur. Nothing cancels, so it serves where the series fails.
//! The likely sums are then few, since they leave wide gaps.

use super::sum::{Tail, Term};
use crate::math::Rate;
use crate::math::binomial::{ln_at_least, ln_mass};
use crate::math::log_domain::{ln_add, ln_sum};
use crate::math::search::first_integer;

/// All that is dropped adds up to less than the depth's own chance times exp of this.
const SAFETY: f64 = 25.0;

/// A kind under the tilt, with its rarest terms first.
struct TiltedKind {
    count: u32,
    terms: Vec<Term>,
}

/// A sum so far, with some sensors of the present kind still to add.
#[derive(Clone, Copy)]
struct Partial {
    left: u32,
    sum: i64,
    ln_prob: f64,
}

/// Keeps the sums whose tilted chance lies within `depth` nats of 1.
struct Convolution {
    depth: f64,
    most_sums: usize,
    dropped_any: bool,
}

/// The logarithm of a reduced tail, or `None` if that takes more than `most_sums` at once.
pub fn ln_tail(tail: &Tail, most_sums: usize) -> Option<f64> {
    let tilt = tail.saddle_point();
    let mut ln_scale = -tilt * tail.threshold as f64;
    let mut kinds = Vec::new();
    for (count, terms) in tail.terms.iter() {
        let mut terms = Vec::from_iter(
            terms
                .iter()
                .map(|term| Term { ln_prob: term.ln_prob + tilt * term.weight as f64, ..*term }),
        );
        terms.sort_by(|a, b| a.ln_prob.total_cmp(&b.ln_prob));
        ln_scale += f64::from(count) * ln_sum(terms.iter().map(|term| term.ln_prob));
        kinds.push(TiltedKind { count, terms });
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
        depth = (SAFETY + 1.0 - ln_mean).min(1.5 * depth);
    }
}

impl Partial {
    /// Its part of the tilted mean, when the sensors that are left each add one of `pair`.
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
    fn keeps(&mut self, ln_prob: f64) -> bool {
        self.dropped_any |= ln_prob < -self.depth;
        ln_prob >= -self.depth
    }

    fn all_but_a_pair(&mut self, kinds: &[TiltedKind]) -> Option<Vec<Partial>> {
        let mut partials = vec![Partial { left: 0, sum: 0, ln_prob: 0.0 }];
        for (index, TiltedKind { count, terms }) in kinds.iter().enumerate() {
            let is_last = index + 1 == kinds.len();
            partials.iter_mut().for_each(|partial| partial.left = *count);
            for first in 0..terms.len() - if is_last { 2 } else { 1 } {
                partials = self.share_out(&partials, &terms[first..])?;
            }
            if !is_last {
                partials.iter_mut().for_each(|partial| {
                    partial.sum +=
                        i64::from(std::mem::take(&mut partial.left)) * terms[terms.len() - 1].weight
                });
                partials = merged(partials);
            }
        }
        Some(partials)
    }

    /// Gives the first of `terms` each likely share of the sensors that are left.
    fn share_out(&mut self, partials: &[Partial], terms: &[Term]) -> Option<Vec<Partial>> {
        let rate =
            Rate::from_masses(terms[0].ln_prob, ln_sum(terms[1..].iter().map(|term| term.ln_prob)));
        let mut next = Vec::new();
        for &Partial { left, sum, ln_prob } in partials {
            let ln_prob = |taken: u32| ln_prob + ln_mass(left, taken, rate);
            let mode = ((f64::from(left + 1) * rate.one()) as u32).min(left);
            let from = first_integer(0, mode, |taken| self.keeps(ln_prob(taken)));
            let until = first_integer(mode + 1, left + 1, |taken| !self.keeps(ln_prob(taken)));
            next.extend((from..until).map(|taken| Partial {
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

/// With each state once.
fn merged(mut partials: Vec<Partial>) -> Vec<Partial> {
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
