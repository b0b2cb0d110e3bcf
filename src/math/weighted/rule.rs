//! The centre's rule in integers: the symbols' log likelihood ratios, rounded (Chair and Varshney).

use super::kinds::Kinds;
use super::map_error::Saddle;
use super::sum::{TailEvent, Term, gcd};
use super::symbols::{LnProbs, Pmfs, is_possible};
use crate::math::count_rule::{CountRule, Posterior};

/// A sensor's evidence has a standard deviation of at least this many units of weight. Rounding then
/// costs under 1e-5 of the error's exponent.
const UNITS_PER_DEVIATION: f64 = 128.0;
/// A few strong sensors get a unit this fine, in nats, as far as [`MOST_REFINEMENT`] allows.
const FINE_UNIT: f64 = 0.01;
/// [`FINE_UNIT`] makes the unit finer by at most this factor.
const MOST_REFINEMENT: f64 = 16.0;
/// The unit is at least this share of the strongest symbol's evidence, or of one nat if that is less.
const LEAST_UNIT: f64 = 1e-4;
/// The strongest evidence is taken to be at least this many nats, so that the unit is never zero.
const LEAST_EVIDENCE: f64 = 1e-9;
/// Below this variance of the evidence, in squared units, there is too little spread for a regression.
const LEAST_VARIANCE: f64 = 1e-4;
/// A sum within this many units of the level is a tie.
const TIE: f64 = 1e-6;
/// A weight is ordinary if it lies within this many units of that of its kind's likeliest symbol. Any
/// other is decisive, and is clipped to at most twice this distance.
const MAX_ORDINARY: f64 = (1 << 28) as f64;

/// The rule that decides H1 when the weights of the received symbols add up to at least `threshold`.
#[derive(Clone, Debug, PartialEq)]
pub struct WeightedRule {
    /// The weight of each symbol, with that of silence last where words can be lost. The least weight of each kind is 0.
    pub weights: Kinds<u32>,
    /// The least sum that decides H1. If it is one more than the greatest sum, the rule never does.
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
                let share = f64::from(count) * symbol.prob * f64::from(weight);
                mean += share;
                covariance += share * symbol.evidence;
            }
        }
        // The regression of the evidence on the sum, under the tilt, makes up for the rounding.
        let has_spread = saddle.variance > LEAST_VARIANCE * unit * unit && covariance > 0.0;
        let nats_per_unit = if has_spread { saddle.variance / covariance } else { unit };
        let neutral_sum = mean - (saddle.excess + level) / nats_per_unit;
        let mut rule = Self { weights, threshold: 0, nats_per_unit, neutral_sum };
        // A tie goes to H1, whichever way the logarithms rounded.
        let threshold = (mean - saddle.excess / nats_per_unit - TIE).ceil() as u64;
        rule.threshold = threshold.min(rule.greatest_sum() + 1);
        rule
    }

    /// The rule that counts the ones of identical sensors, from whom this many `symbols` can arrive.
    pub fn counting(CountRule { k, threshold }: CountRule, symbols: usize) -> Self {
        let weights =
            [(k, (0..symbols).map(|symbol| u32::from(symbol == 1)))].into_iter().collect();
        Self {
            weights,
            threshold: threshold.into(),
            nats_per_unit: 1.0,
            neutral_sum: threshold.into(),
        }
    }

    /// The rule as a threshold on a count, if it only counts the ones of identical sensors.
    pub fn as_count(&self) -> Option<CountRule> {
        let counts =
            matches!(self.weights.symbols(), [0, 1] | [0, 1, 0]) && self.weights.kind_count() == 1;
        counts.then(|| CountRule {
            k: self.weights.sensors() as u32,
            threshold: self.threshold as u32,
        })
    }

    pub fn greatest_sum(&self) -> u64 {
        let each = self.weights.iter().map(|(count, weights)| {
            u64::from(count) * u64::from(weights.iter().copied().fold(0, u32::max))
        });
        each.sum()
    }

    /// Whether the rule decides the same whatever arrives.
    pub fn is_blind(&self) -> bool {
        !(1..=self.greatest_sum()).contains(&self.threshold)
    }

    /// Whether the rule was made for these counts of sensors.
    pub fn is_for(&self, counts: &[u32]) -> bool {
        self.weights.iter().map(|(count, _)| count).eq(counts.iter().copied())
    }

    /// The posterior as a function of the sum, which stands in for a count.
    pub fn posterior(&self, ln_priors: [f64; 2]) -> Posterior {
        let logit_at_zero = ln_priors[1] - ln_priors[0] - self.nats_per_unit * self.neutral_sum;
        Posterior::linear(logit_at_zero, self.nats_per_unit)
    }

    pub fn with_threshold(&self, threshold: u64) -> Self {
        Self { threshold, ..self.clone() }
    }

    /// This rule with a weight for each symbol of `pmfs`. A centre that does not expect losses adds
    /// nothing for a missing word.
    pub fn receiving(self, pmfs: &Pmfs) -> Self {
        if self.weights.has_shape_of(pmfs) {
            return self;
        }
        let each = self.weights.iter().zip(pmfs.iter()).map(|((count, weights), (_, pmf))| {
            (count, weights.iter().copied().chain([0]).take(pmf.len()))
        });
        Self { weights: each.collect(), ..self }
    }

    /// The event that the rule errs on symbols with these `pmfs`: a false alarm under H0, or a miss
    /// under H1. A miss is a lower tail, so its weights are negated.
    pub fn error_event(&self, pmfs: &Pmfs, hypothesis: usize) -> TailEvent {
        let sign = [1, -1][hypothesis];
        let mut terms = Kinds::with_room_for(pmfs);
        for ((count, pmf), (_, weights)) in pmfs.iter().zip(self.weights.iter()) {
            let all = pmf.iter().zip(weights).map(|(ln, &weight)| Term {
                weight: sign * i64::from(weight),
                ln_prob: ln[hypothesis],
            });
            if count > 0 {
                terms.push(count, all.filter(|term| is_possible(term.ln_prob)));
            }
        }
        TailEvent { terms, threshold: sign * self.threshold as i64 + hypothesis as i64 }
    }
}

/// The log likelihood ratio, in nats, that one unit of weight stands for.
fn unit(pmfs: &Pmfs, saddle: &Saddle) -> f64 {
    let deviation = (saddle.variance / pmfs.sensors() as f64).sqrt();
    let usual = deviation / UNITS_PER_DEVIATION;
    // Where the prior leaves one symbol all the tilted probability, the deviation says nothing.
    let strongest =
        pmfs.symbols().iter().map(|ln| (ln[1] - ln[0]).abs()).fold(LEAST_EVIDENCE, f64::max);
    usual.min(FINE_UNIT.max(usual / MOST_REFINEMENT)).max(LEAST_UNIT * strongest.min(1.0))
}

/// Each symbol's log likelihood ratio as a whole number of `unit`s, with each kind's least moved to 0.
fn weights(pmfs: &Pmfs, saddle: &Saddle, unit: f64) -> Kinds<u32> {
    let mut rounded = Kinds::with_room_for(pmfs);
    let mut ordinary_span = 0.0;
    for ((count, symbols), (_, pmf)) in saddle.symbols.iter().zip(pmfs.iter()) {
        let likeliest = symbols
            .iter()
            .fold(symbols[0], |best, &next| if next.prob > best.prob { next } else { best });
        let units =
            symbols.iter().map(|symbol| ((symbol.evidence - likeliest.evidence) / unit).round());
        let of_kind = rounded.push(count, units);
        fill_unseen(of_kind, pmf);
        let [low, high] = ordinary_range(of_kind);
        ordinary_span += f64::from(count) * (high - low);
    }
    // A symbol that one hypothesis cannot give needs only to outweigh the ordinary ones and the prior.
    let prior_span = (2.0 * saddle.excess.abs() / unit).ceil();
    let decisive = (ordinary_span + prior_span + 1.0).min(2.0 * MAX_ORDINARY);
    let mut weights = Kinds::with_room_for(pmfs);
    for (count, of_kind) in rounded.iter() {
        let [low, high] = ordinary_range(of_kind);
        let bounds = [high - decisive, low + decisive];
        let clipped = of_kind.iter().map(|&weight| {
            if weight.abs() < MAX_ORDINARY { weight } else { bounds[usize::from(weight > 0.0)] }
        });
        let least = clipped.clone().fold(0.0, f64::min);
        weights.push(count, clipped.map(|weight| (weight - least) as u32));
    }
    weights
}

/// The least and the greatest of a kind's weights that are not decisive. The likeliest symbol's is 0.
fn ordinary_range(weights: &[f64]) -> [f64; 2] {
    let ordinary = weights.iter().copied().filter(|weight| weight.abs() < MAX_ORDINARY);
    [ordinary.clone().fold(0.0, f64::min), ordinary.fold(0.0, f64::max)]
}

/// Divides the weights by their greatest common divisor, and returns it.
fn divide_by_common_factor(weights: &mut [u32]) -> u32 {
    let factor = weights.iter().fold(0, |factor, &weight| gcd(weight.into(), factor)).max(1) as u32;
    weights.iter_mut().for_each(|weight| *weight /= factor);
    factor
}

/// A symbol that never arrives takes the weight of the one below it, or else of the first that does.
fn fill_unseen(weights: &mut [f64], pmf: &[LnProbs]) {
    let is_seen = |symbol: usize| pmf[symbol].into_iter().any(is_possible);
    let mut known = weights[(0..pmf.len()).find(|&symbol| is_seen(symbol)).unwrap_or(0)];
    for (symbol, weight) in weights.iter_mut().enumerate() {
        known = if is_seen(symbol) { *weight } else { known };
        *weight = known;
    }
}
