//! The centre's rule in integers: the symbols' log likelihood ratios, rounded (Chair and Varshney).

use super::kinds::Kinds;
use super::map_error::Saddle;
use super::sum::{Tail, Term, gcd};
use super::symbols::{LnProbs, Pmfs, is_possible};
use crate::math::count_rule::Posterior;

/// A sensor's evidence has a standard deviation of at least this many units of weight. Rounding then
/// costs under 1e-5 of the error's exponent.
const UNITS_PER_DEVIATION: f64 = 128.0;
/// A few strong sensors get a unit this fine, in nats, as long as it takes at most 16 times the units.
const FINE_UNIT: f64 = 0.01;
/// No weight lies further than twice this from that of its kind's likeliest symbol.
const MAX_ORDINARY: f64 = (1 << 28) as f64;

/// Decide H1 when the weights of the received symbols add up to at least `threshold`.
#[derive(Clone, Debug, PartialEq)]
pub struct WeightedRule {
    /// Each kind's least is 0.
    pub weights: Kinds<u32>,
    /// One more than the greatest sum means never.
    pub threshold: u64,
    /// How far the log likelihood ratio rises with the sum, near the threshold.
    pub nats_per_unit: f64,
    /// The sum at which that ratio is 0.
    pub neutral_sum: f64,
}

impl WeightedRule {
    /// The rule that decides H1 where the log likelihood ratio reaches `level`.
    pub fn new(pmfs: &Pmfs, level: f64) -> Self {
        let saddle = Saddle::new(pmfs, level);
        let finest_unit = unit(pmfs, &saddle);
        let mut weights = weights(pmfs, &saddle, finest_unit);
        let unit = finest_unit * f64::from(divide_by_common_factor(weights.symbols_mut()));
        let mut mean = 0.0;
        let mut covariance = 0.0;
        for ((count, symbols), (_, weights)) in saddle.symbols.iter().zip(weights.iter()) {
            for (symbol, &weight) in symbols.iter().zip(weights) {
                let share = f64::from(count) * symbol.chance * f64::from(weight);
                mean += share;
                covariance += share * symbol.evidence;
            }
        }
        // The regression of the evidence on the sum, under the tilt, makes up for the rounding.
        let nats_per_unit = if saddle.variance > 1e-4 * unit * unit && covariance > 0.0 {
            saddle.variance / covariance
        } else {
            unit
        };
        let neutral_sum = mean - (saddle.excess + level) / nats_per_unit;
        let mut rule = Self { weights, threshold: 0, nats_per_unit, neutral_sum };
        // A tie goes to H1, whichever way the logarithms rounded.
        let threshold = (mean - saddle.excess / nats_per_unit - 1e-6).ceil() as u64;
        rule.threshold = threshold.min(rule.greatest_sum() + 1);
        rule
    }

    pub fn greatest_sum(&self) -> u64 {
        let each = self.weights.iter().map(|(count, weights)| {
            u64::from(count) * u64::from(weights.iter().copied().fold(0, u32::max))
        });
        each.sum()
    }

    /// Whether it decides the same whatever arrives.
    pub fn is_blind(&self) -> bool {
        !(1..=self.greatest_sum()).contains(&self.threshold)
    }

    /// Whether it is for these counts of sensors.
    pub fn is_for(&self, counts: &[u32]) -> bool {
        self.weights.iter().map(|(count, _)| count).eq(counts.iter().copied())
    }

    /// The posterior as a function of the sum, which stands in for a count.
    pub fn posterior(&self, ln_priors: [f64; 2]) -> Posterior {
        Posterior::linear(
            ln_priors[1] - ln_priors[0] - self.nats_per_unit * self.neutral_sum,
            self.nats_per_unit,
        )
    }

    pub fn with_threshold(&self, threshold: u64) -> Self {
        Self { threshold, ..self.clone() }
    }

    /// The event that it errs, on symbols with these `pmfs`: a false alarm under H0, a miss under H1.
    pub fn error_event(&self, pmfs: &Pmfs, hypothesis: usize) -> Tail {
        let sign = [1, -1][hypothesis];
        let mut terms = Kinds::with_room_for(pmfs);
        for ((count, law), (_, weights)) in pmfs.iter().zip(self.weights.iter()) {
            let all = law.iter().zip(weights).map(|(ln, &weight)| Term {
                weight: sign * i64::from(weight),
                ln_prob: ln[hypothesis],
            });
            if count > 0 {
                terms.push(count, all.filter(|term| is_possible(term.ln_prob)));
            }
        }
        Tail { terms, threshold: sign * self.threshold as i64 + hypothesis as i64 }
    }
}

/// In nats.
fn unit(pmfs: &Pmfs, saddle: &Saddle) -> f64 {
    let deviation = (saddle.variance / pmfs.sensors() as f64).sqrt();
    let usual = deviation / UNITS_PER_DEVIATION;
    // Where the prior leaves one symbol all the tilted chance, the deviation says nothing.
    let strongest = pmfs.symbols().iter().map(|ln| (ln[1] - ln[0]).abs()).fold(1e-9, f64::max);
    usual.min(FINE_UNIT.max(usual / 16.0)).max(1e-4 * strongest.min(1.0))
}

fn weights(pmfs: &Pmfs, saddle: &Saddle, unit: f64) -> Kinds<u32> {
    let mut rounded = Kinds::with_room_for(pmfs);
    let mut ordinary_span = 0.0;
    for ((count, symbols), (_, law)) in saddle.symbols.iter().zip(pmfs.iter()) {
        let likeliest = symbols
            .iter()
            .fold(symbols[0], |best, &next| if next.chance > best.chance { next } else { best });
        let units =
            symbols.iter().map(|symbol| ((symbol.evidence - likeliest.evidence) / unit).round());
        let own = rounded.push(count, units);
        fill_unseen(own, law);
        let ordinary = own.iter().copied().filter(|weight| weight.abs() < MAX_ORDINARY);
        ordinary_span += f64::from(count)
            * (ordinary.clone().fold(0.0, f64::max) - ordinary.fold(0.0, f64::min));
    }
    // A symbol that one hypothesis cannot give needs only to outweigh the ordinary ones and the prior.
    let prior_span = (2.0 * saddle.excess.abs() / unit).ceil();
    let decisive = (ordinary_span + prior_span + 1.0).min(2.0 * MAX_ORDINARY);
    let mut weights = Kinds::with_room_for(pmfs);
    for (count, own) in rounded.iter() {
        let ordinary = own.iter().copied().filter(|weight| weight.abs() < MAX_ORDINARY);
        let bounds = [
            ordinary.clone().fold(0.0, f64::max) - decisive,
            ordinary.fold(0.0, f64::min) + decisive,
        ];
        let clipped = own.iter().map(|&weight| {
            if weight.abs() < MAX_ORDINARY { weight } else { bounds[usize::from(weight > 0.0)] }
        });
        let least = clipped.clone().fold(0.0, f64::min);
        weights.push(count, clipped.map(|weight| (weight - least) as u32));
    }
    weights
}

/// Returns the factor.
fn divide_by_common_factor(weights: &mut [u32]) -> u32 {
    let factor = weights.iter().fold(0, |factor, &weight| gcd(weight.into(), factor)).max(1) as u32;
    weights.iter_mut().for_each(|weight| *weight /= factor);
    factor
}

/// A symbol that never arrives takes the weight of the one below it, or else of the first that does.
fn fill_unseen(weights: &mut [f64], law: &[LnProbs]) {
    let is_seen = |symbol: usize| law[symbol].into_iter().any(is_possible);
    let mut known = weights[(0..law.len()).find(|&symbol| is_seen(symbol)).unwrap_or(0)];
    for (symbol, weight) in weights.iter_mut().enumerate() {
        known = if is_seen(symbol) { *weight } else { known };
        *weight = known;
    }
}
