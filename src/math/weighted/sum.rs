//! The upper tail of a sum of independent integer weights, and the two steps that prepare it for
//! summing.
//!
//! Reduction takes out the values with which one sensor settles the event alone. Exponential tilting
//! then multiplies each probability by exp(tilt · weight), so that the threshold becomes a typical sum.

use super::kinds::Kinds;
use crate::math::log_domain::{LogSum, ln_add, ln_complement, ln_sum};

/// One value that a sensor can add, with a probability above zero.
#[derive(Clone, Copy, Debug)]
pub struct Term {
    pub weight: i64,
    pub ln_prob: f64,
}

/// The event that the sum of all sensors' weights reaches the threshold. Every kind has at least one
/// sensor and one term.
#[derive(Clone, Debug)]
pub struct TailEvent {
    pub terms: Kinds<Term>,
    pub threshold: i64,
}

/// An event, split into the part that single sensors settle and the part that is still open. Its
/// probability is exp(`ln_certain`) + exp(`ln_open`) · P(`open`).
pub struct Reduced {
    /// The log probability that single sensors ensure the event.
    ln_certain: f64,
    /// The log probability that no single sensor settles it either way.
    ln_open: f64,
    /// The event given that no single sensor settles it, with weights that have no common factor. It is
    /// `None` if nothing is left to sum.
    pub open: Option<TailEvent>,
}

/// A term of the tilted distribution.
#[derive(Clone, Copy, Debug)]
pub struct TiltedTerm {
    /// The term's weight less that of its kind's likeliest term.
    pub offset: i64,
    /// The term's probability under the tilt.
    pub prob: f64,
}

/// A [`TailEvent`] after exponential tilting. With S the sum of the offsets, the event's probability is
/// exp(`ln_scale`) times the tilted mean of exp(−`tilt` · (S − `threshold`)) over S ≥ `threshold`.
#[derive(Clone, Debug)]
pub struct TiltedTail {
    /// Each kind's terms other than its likeliest, whose offset is 0.
    pub terms: Kinds<TiltedTerm>,
    pub threshold: i64,
    pub tilt: f64,
    /// The logarithm of the Chernoff bound on the event at this tilt.
    pub ln_scale: f64,
    /// The variance of S under the tilt.
    pub variance: f64,
}

/// A term is dropped if, under the tilt, fewer than this many of its kind's sensors are expected to add
/// it.
const NEGLIGIBLE: f64 = 1e-24;
/// Below this value of ln x, both −ln(1 − x) and 1 − exp(−x) are taken to equal x.
const LN_TINY: f64 = -30.0;
/// With more kinds than this, a sample of them gives the first guess at the saddle point.
const MOST_KINDS_UNSAMPLED: usize = 10_000;
/// The sample takes one kind in this many. It is a prime, so as to match no pattern in the kinds' order.
const SAMPLE_STRIDE: u32 = 61;
/// The search for the saddle point ends when the mean is within this many standard deviations of its
/// target.
const MEAN_TOLERANCE: f64 = 0.1;
/// The most steps of the search for the saddle point.
const MOST_NEWTON_STEPS: u32 = 200;
/// A Newton step must land this share of the bracket away from its ends, or the bracket is bisected
/// instead.
const BRACKET_MARGIN: f64 = 0.02;

/// The greatest common divisor, by Euclid's algorithm.
pub fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// The least and the greatest weight.
fn ends(terms: &[Term]) -> [i64; 2] {
    terms.iter().fold([i64::MAX, i64::MIN], |[low, high], term| {
        [low.min(term.weight), high.max(term.weight)]
    })
}

/// The logarithm of Σ p · exp(`tilt` · weight) over the `terms`: one sensor's cumulant generating
/// function.
pub fn ln_tilted_mass(terms: &[Term], tilt: f64) -> f64 {
    ln_sum(terms.iter().map(|term| term.ln_tilted(tilt)))
}

impl Term {
    /// The logarithm of p · exp(`tilt` · weight), the term's tilted probability before it is normalised.
    pub fn ln_tilted(&self, tilt: f64) -> f64 {
        self.ln_prob + tilt * self.weight as f64
    }
}

impl Reduced {
    /// The logarithm of the whole event's probability. `method` gives the same for the open part, if any.
    pub fn ln_tail(&self, method: impl FnOnce(&TailEvent) -> f64) -> f64 {
        ln_add(self.ln_certain, self.ln_open + self.open.as_ref().map_or(0.0, method)).min(0.0)
    }
}

impl TailEvent {
    /// The least and the greatest sum.
    pub fn support(&self) -> [i64; 2] {
        let mut support = [0; 2];
        for (count, terms) in self.terms.iter() {
            let [low, high] = ends(terms);
            support[0] += i64::from(count) * low;
            support[1] += i64::from(count) * high;
        }
        support
    }

    /// The opposite event, as an upper tail.
    pub fn opposite(&self) -> Self {
        let mut terms = self.terms.clone();
        terms.symbols_mut().iter_mut().for_each(|term| term.weight = -term.weight);
        Self { terms, threshold: 1 - self.threshold }
    }

    /// Takes out the terms that settle the event on their own, either way.
    pub fn reduced(mut self) -> Reduced {
        let mut reduced = Reduced { ln_certain: f64::NEG_INFINITY, ln_open: 0.0, open: None };
        loop {
            let [least, most] = self.support();
            if self.threshold <= least {
                return reduced;
            }
            // A term this far above its kind's least ensures the event, and one further than `spare`
            // below its greatest rules it out.
            let needed = self.threshold - least;
            let spare = most - self.threshold;
            let ranges = self.terms.iter().map(|(_, terms)| ends(terms));
            let widest = ranges.map(|[low, high]| high - low).fold(0, i64::max);
            if widest < needed && widest <= spare {
                return Reduced { open: Some(self.in_lowest_terms()), ..reduced };
            }
            self.take_out_decisive(needed, spare, &mut reduced);
            if reduced.ln_open == f64::NEG_INFINITY {
                return reduced;
            }
        }
    }

    /// Conditions on no sensor adding a term that settles the event, and accounts for such terms in
    /// `reduced`. The threshold lies `needed` above the least sum, and `spare` below the greatest.
    fn take_out_decisive(&mut self, needed: i64, spare: i64, reduced: &mut Reduced) {
        let mut kept = Kinds::with_room_for(&self.terms);
        // −ln P(no sensor ensures the event), which may be far too small for f64.
        let mut hazard = LogSum::default();
        let mut ln_all_open = 0.0;
        for (count, terms) in self.terms.iter() {
            let [low, high] = ends(terms);
            let ensures = |term: &Term| term.weight - low >= needed;
            let is_open = |term: &Term| !ensures(term) && high - term.weight <= spare;
            let ln_ensures = ln_share(terms, ensures);
            if ln_ensures < LN_TINY {
                hazard.add(ln_ensures, count.into());
            } else {
                hazard.add(0.0, -f64::from(count) * ln_share(terms, |term| !ensures(term)));
            }
            let ln_open = ln_share(terms, is_open);
            ln_all_open += f64::from(count) * ln_open;
            let open = terms.iter().filter(|term| is_open(term));
            kept.push(count, open.map(|term| Term { ln_prob: term.ln_prob - ln_open, ..*term }));
        }
        let ln_hazard = hazard.ln();
        let ln_ensured =
            if ln_hazard < LN_TINY { ln_hazard } else { ln_complement(-ln_hazard.exp()) };
        reduced.ln_certain = ln_add(reduced.ln_certain, reduced.ln_open + ln_ensured);
        reduced.ln_open += ln_all_open;
        self.terms = kept;
    }

    /// The same event with the weights divided by the greatest common divisor of their differences.
    fn in_lowest_terms(self) -> Self {
        let mut factor = 0;
        for (_, terms) in self.terms.iter() {
            factor =
                terms.iter().map(|term| term.weight.abs_diff(terms[0].weight)).fold(factor, gcd);
            if factor == 1 {
                break;
            }
        }
        if factor == 1 {
            return self;
        }
        let factor = factor as i64;
        let mut threshold = self.threshold;
        let mut divided = Kinds::with_room_for(&self.terms);
        for (count, terms) in self.terms.iter() {
            let first = terms[0].weight;
            threshold -= i64::from(count) * first;
            let steps =
                terms.iter().map(|term| Term { weight: (term.weight - first) / factor, ..*term });
            divided.push(count, steps);
        }
        // The threshold is divided too, and rounded up.
        Self { terms: divided, threshold: -(-threshold).div_euclid(factor) }
    }

    /// The mean and the variance of the sum, with each probability multiplied by exp(`tilt` · weight).
    fn moments(&self, tilt: f64) -> [f64; 2] {
        let mut moments = [0.0; 2];
        for (count, terms) in self.terms.iter() {
            let likeliest = likeliest(terms, tilt);
            // The moments of orders 0, 1 and 2 about the likeliest weight, not yet normalised.
            let mut sums = [0.0; 3];
            for term in terms {
                let offset = (term.weight - likeliest.weight) as f64;
                let odds = odds(term, likeliest, tilt);
                sums = [sums[0] + odds, sums[1] + odds * offset, sums[2] + odds * offset * offset];
            }
            let mean = sums[1] / sums[0];
            moments[0] += f64::from(count) * (likeliest.weight as f64 + mean);
            moments[1] += f64::from(count) * (sums[2] / sums[0] - mean * mean);
        }
        moments
    }

    /// The tilt that puts the mean just below the threshold, or 0 if it lies higher already. The
    /// threshold must not be above the support.
    pub fn saddle_point(&self) -> f64 {
        let wanted = self.threshold as f64 - 0.5;
        let guess = self.sampled().map_or(0.0, |sample| sample.tilt_for_mean(wanted, 0.0));
        self.tilt_for_mean(wanted, guess)
    }

    /// Among very many kinds, a sample of them with their counts scaled up to stand for all the
    /// sensors. It is `None` for few kinds, or if the sample cannot reach the threshold.
    fn sampled(&self) -> Option<Self> {
        if self.terms.kind_count() <= MOST_KINDS_UNSAMPLED {
            return None;
        }
        let kinds = self.terms.iter().step_by(SAMPLE_STRIDE as usize);
        let kinds = kinds.map(|(count, terms)| (count * SAMPLE_STRIDE, terms.iter().copied()));
        let sample = Self { terms: kinds.collect(), ..*self };
        (sample.support()[1] >= self.threshold).then_some(sample)
    }

    /// The tilt of 0 or more under which the sum has the `wanted` mean, by Newton's method within a
    /// bracket.
    fn tilt_for_mean(&self, wanted: f64, guess: f64) -> f64 {
        let mut tilt = guess;
        let mut bracket = [0.0, f64::INFINITY];
        for _ in 0..MOST_NEWTON_STEPS {
            let [mean, variance] = self.moments(tilt);
            let is_near = (mean - wanted).abs() <= MEAN_TOLERANCE * variance.sqrt();
            if is_near || (tilt == 0.0 && mean >= wanted) {
                break;
            }
            bracket[if mean < wanted { 0 } else { 1 }] = tilt;
            let [low, high] = bracket;
            // Rare terms make the mean nearly a staircase, where Newton's step overshoots.
            let newton = tilt + (wanted - mean) / variance;
            if tilt == guess && guess > 0.0 && newton <= 0.0 {
                return self.tilt_for_mean(wanted, 0.0);
            }
            // Until the bracket has an upper end, the tilt grows by a bounded factor in each step.
            let furthest = if high.is_finite() { high } else { 4.0 * (tilt + 1.0) };
            let margin = if high.is_finite() { BRACKET_MARGIN * (high - low) } else { 0.0 };
            let is_inside = newton > low + margin && newton < furthest - margin;
            tilt = if is_inside { newton } else { low.midpoint(furthest) };
        }
        tilt
    }

    /// The event under exponential tilting by `tilt`.
    pub fn tilted(&self, tilt: f64) -> TiltedTail {
        let mut tilted = TiltedTail {
            terms: Kinds::with_room_for(&self.terms),
            threshold: self.threshold,
            tilt,
            ln_scale: 0.0,
            variance: 0.0,
        };
        for (count, terms) in self.terms.iter() {
            let sensors = f64::from(count);
            let likeliest = likeliest(terms, tilt);
            let others = terms.iter().filter(|&term| !std::ptr::eq(term, likeliest)).map(|term| {
                TiltedTerm {
                    offset: term.weight - likeliest.weight,
                    prob: odds(term, likeliest, tilt),
                }
            });
            let others =
                tilted.terms.push(count, others.filter(|term| sensors * term.prob > NEGLIGIBLE));
            let other_odds: f64 = others.iter().map(|term| term.prob).sum();
            let mut mean = 0.0;
            for term in others {
                term.prob /= 1.0 + other_odds;
                mean += term.prob * term.offset as f64;
                tilted.variance += sensors * term.prob * (term.offset as f64).powi(2);
            }
            tilted.variance -= sensors * mean * mean;
            tilted.threshold -= i64::from(count) * likeliest.weight;
            tilted.ln_scale += sensors * (likeliest.ln_prob + other_odds.ln_1p());
        }
        tilted.ln_scale -= tilt * tilted.threshold as f64;
        tilted
    }
}

/// The logarithm of the probability of the `chosen` terms, which keeps its digits near 1 too.
fn ln_share(terms: &[Term], chosen: impl Fn(&Term) -> bool) -> f64 {
    let mut sides = [f64::NEG_INFINITY; 2];
    for term in terms {
        let side = &mut sides[usize::from(chosen(term))];
        *side = ln_add(*side, term.ln_prob);
    }
    if sides[1] <= sides[0] { sides[1] } else { ln_complement(sides[0]) }
}

/// The term with the greatest tilted probability, and the first among equals.
fn likeliest(terms: &[Term], tilt: f64) -> &Term {
    terms.iter().fold(&terms[0], |best, term| {
        if term.ln_tilted(tilt) > best.ln_tilted(tilt) { term } else { best }
    })
}

/// The tilted probability of `term` over that of `likeliest`.
fn odds(term: &Term, likeliest: &Term, tilt: f64) -> f64 {
    if std::ptr::eq(term, likeliest) {
        return 1.0;
    }
    (term.ln_prob - likeliest.ln_prob + tilt * (term.weight - likeliest.weight) as f64).exp()
}
