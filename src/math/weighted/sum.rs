//! The upper tail of a sum of independent integer weights: what is plain about it, and the tilt that
//! makes the rest typical.

use super::kinds::Kinds;
use crate::math::log_domain::{LogSum, ln_add, ln_complement};

/// One value that a sensor can add, with a chance above zero.
#[derive(Clone, Copy, Debug)]
pub struct Term {
    pub weight: i64,
    pub ln_prob: f64,
}

/// The event that the sum reaches the threshold. Every kind has a sensor and a term.
#[derive(Clone, Debug)]
pub struct Tail {
    pub terms: Kinds<Term>,
    pub threshold: i64,
}

/// A tail's chance is exp(`ln_certain`) + exp(`ln_open`) · P(`open`).
pub struct Reduced {
    ln_certain: f64,
    ln_open: f64,
    /// `None` for an event that is certain. No one sensor settles it, and its weights have no common factor.
    pub open: Option<Tail>,
}

/// A term under the tilt, measured from its kind's likeliest.
#[derive(Clone, Copy, Debug)]
pub struct TiltedTerm {
    pub offset: i64,
    pub chance: f64,
}

/// With S the sum of the offsets, a tail is exp(`ln_scale`) times the tilted mean of
/// exp(−`tilt` · (S − `threshold`)) over S ≥ `threshold`.
#[derive(Clone, Debug)]
pub struct TiltedTail {
    /// Without each kind's likeliest, which adds 0.
    pub terms: Kinds<TiltedTerm>,
    pub threshold: i64,
    pub tilt: f64,
    pub ln_scale: f64,
    pub variance: f64,
}

/// A kind with a chance below this of any such term under the tilt is taken to have none.
const NEGLIGIBLE: f64 = 1e-24;

pub fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// The least and the greatest weight.
pub fn ends(terms: &[Term]) -> [i64; 2] {
    terms.iter().fold([i64::MAX, i64::MIN], |[low, high], term| {
        [low.min(term.weight), high.max(term.weight)]
    })
}

impl Reduced {
    /// The logarithm of the whole tail, given that of the open part.
    pub fn ln_tail(&self, ln_open_tail: f64) -> f64 {
        ln_add(self.ln_certain, self.ln_open + ln_open_tail).min(0.0)
    }
}

impl Tail {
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
            let widest = self
                .terms
                .iter()
                .map(|(_, terms)| ends(terms))
                .fold(0, |span, [low, high]| span.max(high - low));
            if widest < needed && widest <= spare {
                return Reduced { open: Some(self.in_lowest_terms()), ..reduced };
            }
            self.take_out_decisive(needed, spare, &mut reduced);
            if reduced.ln_open == f64::NEG_INFINITY {
                return reduced;
            }
        }
    }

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
            if ln_ensures < -30.0 {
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
            if ln_hazard < -30.0 { ln_hazard } else { ln_complement(-ln_hazard.exp()) };
        reduced.ln_certain = ln_add(reduced.ln_certain, reduced.ln_open + ln_ensured);
        reduced.ln_open += ln_all_open;
        self.terms = kept;
    }

    fn in_lowest_terms(self) -> Self {
        let mut factor = 0;
        for (_, terms) in self.terms.iter() {
            factor = terms
                .iter()
                .fold(factor, |factor, term| gcd(factor, term.weight.abs_diff(terms[0].weight)));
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
            divided.push(
                count,
                terms.iter().map(|term| Term { weight: (term.weight - first) / factor, ..*term }),
            );
        }
        Self { terms: divided, threshold: -(-threshold).div_euclid(factor) }
    }

    /// The mean and the variance of the sum, with each chance multiplied by exp(`tilt` · weight).
    pub fn moments(&self, tilt: f64) -> [f64; 2] {
        let mut moments = [0.0; 2];
        for (count, terms) in self.terms.iter() {
            let likeliest = likeliest(terms, tilt);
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

    /// Among very many kinds, a few that stand for all the sensors.
    fn sampled(&self) -> Option<Self> {
        // A prime, so that it falls in with no pattern in the kinds' order.
        const STRIDE: u32 = 61;
        let is_worthwhile = self.terms.kind_count() > 10_000;
        let sample = self.terms.iter().step_by(STRIDE as usize);
        let sample = sample.map(|(count, terms)| (count * STRIDE, terms.iter().copied()));
        let sample = is_worthwhile.then(|| Self { terms: sample.collect(), ..*self })?;
        (sample.support()[1] >= self.threshold).then_some(sample)
    }

    fn tilt_for_mean(&self, wanted: f64, guess: f64) -> f64 {
        let mut tilt = guess;
        let mut low = 0.0;
        let mut high = f64::INFINITY;
        for _ in 0..200 {
            let [mean, variance] = self.moments(tilt);
            if (mean - wanted).abs() <= 0.1 * variance.sqrt() || (tilt == 0.0 && mean >= wanted) {
                break;
            }
            if mean < wanted {
                low = tilt
            } else {
                high = tilt
            }
            // Rare terms make the mean nearly a staircase, where Newton's step overshoots.
            let newton = tilt + (wanted - mean) / variance;
            if tilt == guess && guess > 0.0 && newton <= 0.0 {
                return self.tilt_for_mean(wanted, 0.0);
            }
            let furthest = if high.is_finite() { high } else { 4.0 * (tilt + 1.0) };
            let margin = if high.is_finite() { 0.02 * (high - low) } else { 0.0 };
            tilt = if newton > low + margin && newton < furthest - margin {
                newton
            } else {
                low.midpoint(furthest)
            };
        }
        tilt
    }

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
                    chance: odds(term, likeliest, tilt),
                }
            });
            let others =
                tilted.terms.push(count, others.filter(|term| sensors * term.chance > NEGLIGIBLE));
            let against: f64 = others.iter().map(|term| term.chance).sum();
            let mut mean = 0.0;
            for term in others {
                term.chance /= 1.0 + against;
                mean += term.chance * term.offset as f64;
                tilted.variance += sensors * term.chance * (term.offset as f64).powi(2);
            }
            tilted.variance -= sensors * mean * mean;
            tilted.threshold -= i64::from(count) * likeliest.weight;
            tilted.ln_scale += sensors * (likeliest.ln_prob + against.ln_1p());
        }
        tilted.ln_scale -= tilt * tilted.threshold as f64;
        tilted
    }
}

/// The logarithm of the chance of the `chosen` terms, which keeps its digits near 1 too.
fn ln_share(terms: &[Term], chosen: impl Fn(&Term) -> bool) -> f64 {
    let mut sides = [f64::NEG_INFINITY; 2];
    for term in terms {
        let side = &mut sides[usize::from(chosen(term))];
        *side = ln_add(*side, term.ln_prob);
    }
    if sides[1] <= sides[0] { sides[1] } else { ln_complement(sides[0]) }
}

fn likeliest(terms: &[Term], tilt: f64) -> &Term {
    let ln_tilted = |term: &Term| term.ln_prob + tilt * term.weight as f64;
    terms
        .iter()
        .fold(&terms[0], |best, term| if ln_tilted(term) > ln_tilted(best) { term } else { best })
}

/// The tilted chance of `term` over that of `likeliest`.
fn odds(term: &Term, likeliest: &Term, tilt: f64) -> f64 {
    if std::ptr::eq(term, likeliest) {
        return 1.0;
    }
    (term.ln_prob - likeliest.ln_prob + tilt * (term.weight - likeliest.weight) as f64).exp()
}
