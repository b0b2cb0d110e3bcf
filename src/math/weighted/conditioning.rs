//! Sums a tail by conditioning on how many sensors add a weight above the widest gap between weights.
//!
//! A symbol that all but settles the decision has a weight far from the others. The series then fails,
//! and among many sensors the sums are too many to convolve. Once the number of such symbols is fixed,
//! the gap is gone, and the law of total probability puts the cases together.

use super::sum::{TailEvent, Term, ln_tilted_mass};
use crate::math::Rate;
use crate::math::binomial::{ln_at_least, ln_mass};
use crate::math::log_domain::ln_add;
use crate::math::search::first_integer;
use std::ops::Range;

/// A case is left out if its Chernoff bound lies this many nats below the sum so far.
const NEGLIGIBLE: f64 = 30.0;

/// A tail, with the terms of one kind divided into those below and above a gap.
pub struct GapSplit<'a> {
    tail: &'a TailEvent,
    /// The index of the kind that is divided.
    kind: usize,
    /// The number of sensors of the divided kind.
    pub count: u32,
    /// The divided kind's terms below and above the gap.
    sides: [Vec<Term>; 2],
}

impl<'a> GapSplit<'a> {
    /// Divides a reduced `tail` at the widest gap between two neighbouring weights of one kind.
    pub fn at_widest_gap(tail: &'a TailEvent) -> Self {
        let mut widest = (0, Self { tail, kind: 0, count: 0, sides: Default::default() });
        for (kind, (count, terms)) in tail.terms.iter().enumerate() {
            let mut terms = terms.to_vec();
            terms.sort_by_key(|term| term.weight);
            for above in 1..terms.len() {
                let gap = terms[above].weight - terms[above - 1].weight;
                if gap > widest.0 {
                    let sides = [terms[..above].to_vec(), terms[above..].to_vec()];
                    widest = (gap, Self { tail, kind, count, sides });
                }
            }
        }
        widest.1
    }

    /// The event, given that `above` of the kind's sensors lie above the gap.
    fn given(&self, above: u32) -> TailEvent {
        let mut given = TailEvent { terms: Default::default(), threshold: self.tail.threshold };
        for (kind, (count, terms)) in self.tail.terms.iter().enumerate() {
            if kind != self.kind {
                given.terms.push(count, terms.iter().copied());
            }
        }
        for (count, side) in [self.count - above, above].into_iter().zip(&self.sides) {
            let ln_side = ln_tilted_mass(side, 0.0);
            if count > 0 {
                let each =
                    side.iter().map(|term| Term { ln_prob: term.ln_prob - ln_side, ..*term });
                given.terms.push(count, each);
            }
        }
        given
    }

    /// The numbers of sensors above the gap that leave the event open. Fewer rule it out, and more
    /// ensure it.
    pub fn open_cases(&self) -> Range<u32> {
        let [ensured, possible] = [0, 1].map(|end| {
            first_integer(0, self.count + 1, |above| {
                self.given(above).support()[end] >= self.tail.threshold
            })
        });
        possible..ensured
    }

    /// The probability that a sensor lies above the gap, under a `tilt`.
    fn rate(&self, tilt: f64) -> Rate {
        let [below, above] = self.sides.each_ref().map(|side| ln_tilted_mass(side, tilt));
        Rate::from_masses(above, below)
    }

    /// The logarithm of the tail's probability. `ln_case` gives that of the event in each open case.
    pub fn ln_tail(&self, ln_case: fn(TailEvent) -> f64) -> f64 {
        let tilt = self.tail.saddle_point();
        let mut ln_chernoff = -tilt * self.tail.threshold as f64;
        for (count, terms) in self.tail.terms.iter() {
            ln_chernoff += f64::from(count) * ln_tilted_mass(terms, tilt);
        }
        let [rate, tilted] = [0.0, tilt].map(|tilt| self.rate(tilt));
        let open = self.open_cases();
        // The cases beyond the open ones ensure the event. The open ones follow in falling order of
        // their bounds.
        let mut ln_total = ln_at_least(self.count, open.end, rate);
        let ln_bound = |above| ln_chernoff + ln_mass(self.count, above, tilted);
        let mut cases = Vec::from_iter(open.map(|above| (ln_bound(above), above)));
        cases.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (ln_bound, above) in cases {
            if ln_bound < ln_total - NEGLIGIBLE {
                break;
            }
            let ln_part = ln_mass(self.count, above, rate) + ln_case(self.given(above));
            ln_total = ln_add(ln_total, ln_part);
        }
        ln_total
    }
}
