//! A quick approximation of a weighted sum's tail, for searches that compare many thresholds.

use super::convolution;
use super::kinds::Kinds;
use super::sum::TailEvent;
use crate::math::log_domain::ln_complement;
use crate::math::special::ln_normal_tail;

/// Up to this many outcomes, a tail has marked steps, and is summed exactly.
const FEW_OUTCOMES: f64 = 300.0;
/// A normal score is capped at this, as its square must cancel against the logarithm of its tail.
const GREATEST_SCORE: f64 = 1e4;

/// Whether these sensors have so few outcomes that [`ln_tail`] is exact. An outcome says how often each
/// symbol of each kind occurs.
pub fn has_few_outcomes<T>(kinds: &Kinds<T>) -> bool {
    let mut outcomes = 1.0;
    for (count, symbols) in kinds.iter() {
        outcomes *= (1..symbols.len())
            .map(|symbol| 1.0 + f64::from(count) / symbol as f64)
            .product::<f64>();
    }
    outcomes <= FEW_OUTCOMES
}

/// The logarithm of an event's probability: exact among few outcomes, and otherwise by Esscher's
/// approximation, which takes the tilted sum to be normal.
pub fn ln_tail(event: TailEvent) -> f64 {
    let is_small = has_few_outcomes(&event.terms);
    event.reduced().ln_tail(|open| {
        let exact = is_small.then(|| convolution::ln_tail(open, usize::MAX)).flatten();
        exact.unwrap_or_else(|| match open.saddle_point() {
            0.0 => {
                let opposite = open.opposite();
                ln_complement(ln_by_tilting(&opposite, opposite.saddle_point()))
            }
            tilt => ln_by_tilting(open, tilt),
        })
    })
}

fn ln_by_tilting(event: &TailEvent, tilt: f64) -> f64 {
    let tilted = event.tilted(tilt);
    let means = tilted.terms.iter().map(|(count, terms)| {
        f64::from(count) * terms.iter().map(|term| term.prob * term.offset as f64).sum::<f64>()
    });
    let lack = tilted.threshold as f64 - means.sum::<f64>();
    let deviation = tilted.variance.max(0.25).sqrt();
    let score = (tilt * deviation).min(GREATEST_SCORE);
    // Half a unit allows for the sum being whole.
    let ln_mean =
        tilt * lack + 0.5 * score * score + ln_normal_tail(score + (lack - 0.5) / deviation);
    (tilted.ln_scale + ln_mean.min(0.0)).min(0.0)
}
