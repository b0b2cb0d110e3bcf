//! The parameters of one array, and Adam's step on them.
//!
//! Each sensor turns its reading's rank into a score by a polynomial, and its symbol is the number of
//! its cuts that the score exceeds. Each word that can arrive adds a weight to each of the centre's
//! units.
//!
//! An *alarm* is a decision for H1, so an alarm on a row of H0 is a false alarm.

mod on_device;

use super::folds::fold_of;
use super::ranks::{Bins, RankedRows};
use super::rule::{ArrayRule, ArraySensor};
use crate::design::{Fusion, Settings};
use crate::engine::{ArrayGradient, ArrayModel, ArrayWord, UNITS, rank_basis};
use crate::math::channel::Channel;
use crate::math::log_domain::sigmoid;
use crate::math::random::Stream;
use crate::network::Adam;
use bytemuck::Zeroable;
use rand::RngExt;

/// The rows of each hypothesis in a step.
pub const BATCH_ROWS: usize = 256;
/// The coefficients of a sensor's score: one for each Legendre polynomial of the rank, of degree 1 to 4.
const TERMS: usize = 4;
/// The most rows of each class from which the first coefficients are estimated.
const PILOT_ROWS: usize = 8192;
/// A first coefficient is 0 unless it is this many standard errors from 0.
const SIGNIFICANCE: f64 = 3.0;
/// Each first cut is moved at random by up to this share of a level, so that the starts differ.
const CUT_JITTER: f64 = 0.15;
/// The cut of a word that has no next symbol. No score comes near it.
const UNUSED_CUT: f32 = 1e9;
/// A finished rule's integer weights are the logit's, in nats, times this.
const UNITS_PER_NAT: f64 = 256.0;
/// The greatest integer weight. Centring a weight may double it, and it must still fit in 16 bits.
const MAX_WEIGHT: f64 = 16_000.0;
/// Adam's learning rate for the quantizers' coefficients and cuts.
const QUANTIZER_RATE: f64 = 0.02;
/// Adam's learning rate for the centre's linear unit.
const LINEAR_RATE: f64 = 0.15;
/// Adam's learning rate for the centre's hidden units.
const HIDDEN_RATE: f64 = 0.04;
/// The precision of the Gaussian prior on a score's coefficients, in units of one row's weight in the
/// loss. It is multiplied by the square of the term's index, which favours scores that only rise or
/// fall.
const COEFFICIENT_PRIOR: f64 = 5.0;
/// The precision of the prior on the linear unit's weights, in the same units. The hidden units' is 1.
const LINEAR_PRIOR: f64 = 0.3;
/// Under a false-alarm limit, training aims for at least this many alarms among H0's rows.
const FEWEST_ALARMS: f64 = 3.0;
/// How far a step without false alarms raises the logit of H1's weight, under a limit.
const CLASS_WEIGHT_RATE: f64 = 0.03;
/// Under a limit, that logit stays within this distance of 0.
const MAX_CLASS_LOGIT: f64 = 4.0;

/// Parameters that share a learning rate and an optimiser.
#[derive(Clone)]
struct ParameterGroup {
    values: Vec<f64>,
    /// The loss's derivative with respect to each value, in the present step.
    slopes: Vec<f32>,
    adam: Adam,
    learning_rate: f64,
}

/// What one learner is to learn.
#[derive(Clone, Copy)]
pub struct LearnerPlan {
    /// The kind of centre: `Weighted` or `Neural`.
    pub fusion: Fusion,
    /// The fold that it is not trained on, if any.
    pub left_out: Option<usize>,
    /// The randomness of its first parameters.
    pub stream: Stream,
}

/// One array in training.
#[derive(Clone)]
pub struct ArrayLearner<'a> {
    settings: &'a Settings,
    pub plan: LearnerPlan,
    /// The number of sensors.
    sensors: usize,
    link: Channel,
    /// For each sensor: its score's coefficients, then its rising cuts.
    quantizers: ParameterGroup,
    /// The first unit's weight for each word of each sensor, then its bias.
    linear: ParameterGroup,
    /// The other units' weights for each word of each sensor, then their biases. A weighted rule has
    /// none.
    hidden: ParameterGroup,
    /// The number of each hypothesis's rows that it is trained on.
    rows: [f64; 2],
    /// The share that those rows are of all of that hypothesis's rows.
    shares: [f64; 2],
    /// The logit of the weight of H1 in the loss. Under a false-alarm limit it follows the alarms.
    prior_logit: f64,
}

impl ParameterGroup {
    fn new(values: Vec<f64>, learning_rate: f64) -> Self {
        let count = values.len();
        Self { values, slopes: vec![0.0; count], adam: Adam::new(count), learning_rate }
    }

    /// Takes Adam's step at `pace` times the learning rate, and clears the slopes. `penalty` gives the
    /// precision of the Gaussian prior on the parameter at each index.
    fn step(&mut self, pace: f64, penalty: impl Fn(usize) -> f64) {
        for (index, (slope, value)) in self.slopes.iter_mut().zip(&self.values).enumerate() {
            *slope += (penalty(index) * value) as f32;
        }
        self.adam.step(&mut self.values, &self.slopes, pace * self.learning_rate, 0.0);
        self.slopes.fill(0.0);
    }
}

/// A sensor's score for a reading of this `rank`.
fn score(coefficients: &[f64], rank: f32) -> f64 {
    coefficients.iter().zip(rank_basis(rank)).map(|(factor, term)| factor * f64::from(term)).sum()
}

/// The Euclidean norm.
fn norm(vector: &[f64]) -> f64 {
    vector.iter().map(|value| value * value).sum::<f64>().sqrt()
}

/// The coefficients that a sensor starts from. Each is the gap between the two classes' means of its
/// polynomial, shrunk toward 0, and dropped if chance explains it. If none is left, the score is the
/// rank.
fn first_coefficients(ranked: &RankedRows, sensor: usize, left_out: Option<usize>) -> [f64; TERMS] {
    let mut gaps = [0.0; TERMS];
    let mut variance = 0.0;
    for (h, sign) in [-1.0, 1.0].into_iter().enumerate() {
        let rows = ranked.count(h);
        let seen = (0..rows).step_by(rows.div_ceil(PILOT_ROWS));
        let seen = seen.filter(|&row| Some(fold_of(row, rows)) != left_out);
        let ranks = Vec::from_iter(seen.filter_map(|row| ranked.rank(h, row, sensor)));
        for &rank in &ranks {
            for (gap, basis) in gaps.iter_mut().zip(rank_basis(rank)) {
                *gap += sign * f64::from(basis) / ranks.len() as f64;
            }
        }
        // Each polynomial has a variance of 1/3 on a uniform rank.
        variance += 1.0 / (3.0 * ranks.len() as f64);
    }
    let noise = SIGNIFICANCE * SIGNIFICANCE * variance;
    let shrunk = gaps.map(|gap| gap * (1.0 - noise / (gap * gap)).max(0.0));
    let size = norm(&shrunk);
    if size > 0.0 { shrunk.map(|factor| factor / size) } else { [1.0, 0.0, 0.0, 0.0] }
}

/// Each bin's score and its share of the readings, by rising score.
fn sorted_scores(bins: &Bins, coefficients: &[f64]) -> Vec<(f64, f64)> {
    let scores = bins.ranks.iter().map(|&rank| score(coefficients, rank));
    let mut scores = Vec::from_iter(scores.zip(bins.shares.iter().copied()));
    scores.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    scores
}

/// The cut with about this `share` of the readings below it, from the `sorted_scores`. Readings may be
/// few and tied, so it lies between two scores and never on one.
fn cut_above(scores: &[(f64, f64)], mut share: f64) -> f64 {
    let mut cut = 0.0;
    for (&(below, below_share), &(above, above_share)) in scores.iter().zip(&scores[1..]) {
        cut = below.midpoint(above);
        share -= below_share;
        if share < 0.5 * above_share {
            break;
        }
    }
    cut
}

impl<'a> ArrayLearner<'a> {
    /// Starts with cuts that give the symbols about equal probabilities, a linear unit of zero weights,
    /// and small random hidden units.
    pub fn new(ranked: &RankedRows, settings: &'a Settings, plan: LearnerPlan) -> Self {
        let sensors = ranked.bins.len();
        let link = settings.link().channel(settings.levels);
        let mut rng = plan.stream.rng();
        let mut quantizers = Vec::new();
        let mut hidden = Vec::new();
        for (sensor, bins) in ranked.bins.iter().enumerate() {
            let coefficients = first_coefficients(ranked, sensor, plan.left_out);
            quantizers.extend(coefficients);
            let scores = sorted_scores(bins, &coefficients);
            for cut in 1..settings.levels {
                let position = f64::from(cut) + rng.random_range(-CUT_JITTER..CUT_JITTER);
                quantizers.push(cut_above(&scores, position / f64::from(settings.levels)));
            }
            // Each hidden unit's weights lie on a random line in the symbol, which is scaled to ±1.
            let rises: [f64; UNITS - 1] =
                std::array::from_fn(|_| rng.random_range(-1.0..1.0) / (sensors as f64).sqrt());
            for word in 0..link.words() {
                let scaled = (2.0 * word as f64 / f64::from(settings.levels - 1)).min(2.0) - 1.0;
                hidden.extend(rises.map(|rise| rise * scaled));
            }
        }
        // The hidden units' biases start at 0.
        hidden.extend([0.0; UNITS - 1]);
        let hidden = if plan.fusion == Fusion::Neural { hidden } else { Vec::new() };
        let prior_logit = match settings.false_alarm_limit {
            Some(_) => 0.0,
            None => (settings.prior / (1.0 - settings.prior)).ln(),
        };
        let mut linear = vec![0.0; sensors * link.words()];
        linear.push(prior_logit);
        let rows = [0, 1].map(|h| {
            let all = ranked.count(h);
            (0..all).filter(|&row| Some(fold_of(row, all)) != plan.left_out).count() as f64
        });
        Self {
            settings,
            plan,
            sensors,
            link,
            quantizers: ParameterGroup::new(quantizers, QUANTIZER_RATE),
            linear: ParameterGroup::new(linear, LINEAR_RATE),
            hidden: ParameterGroup::new(hidden, HIDDEN_RATE),
            rows,
            shares: [0, 1].map(|h| rows[h] / ranked.count(h) as f64),
            prior_logit,
        }
    }

    /// The number of parameters in one sensor's quantizer.
    fn quantizer_length(&self) -> usize {
        TERMS + self.settings.levels as usize - 1
    }

    /// The weight of each hypothesis in the loss.
    fn class_weights(&self) -> [f64; 2] {
        [-1.0, 1.0].map(|sign| sigmoid(sign * self.prior_logit))
    }

    /// What a word adds to each unit. Words are numbered through all sensors, and the number after the
    /// last sensor's words gives the biases.
    fn weights(&self, word: usize) -> [f32; UNITS] {
        let mut weights = [0.0; UNITS];
        weights[0] = self.linear.values[word] as f32;
        let hidden = self.hidden.values.iter().skip(word * (UNITS - 1));
        weights[1..].iter_mut().zip(hidden).for_each(|(weight, &value)| *weight = value as f32);
        weights
    }

    /// What sending a symbol adds to each unit, on average over the link. `words` are the sensor's.
    fn expected(&self, words: &[ArrayWord], sent: usize) -> [f32; UNITS] {
        if self.link.keeps_words() {
            return words[sent].weights;
        }
        let mut mean = [0.0; UNITS];
        for (received, word) in words.iter().enumerate() {
            let prob = self.link.ln_transition(sent, received).exp() as f32;
            mean.iter_mut().zip(word.weights).for_each(|(mean, weight)| *mean += prob * weight);
        }
        mean
    }

    /// The array as the kernels take it, with one more sensor whose only symbol adds the biases.
    pub fn model(&self) -> ArrayModel {
        let width = self.link.words();
        let unused = ArrayWord { cut: UNUSED_CUT, ..ArrayWord::zeroed() };
        let mut words = vec![unused; (self.sensors + 1) * width];
        for (index, word) in words[..=self.sensors * width].iter_mut().enumerate() {
            word.weights = self.weights(index);
        }
        let quantizers = self.quantizers.values.chunks(self.quantizer_length());
        for (words, quantizer) in words.chunks_mut(width).zip(quantizers) {
            let mut below = self.expected(words, 0);
            for (symbol, &cut) in quantizer[TERMS..].iter().enumerate() {
                let above = self.expected(words, symbol + 1);
                words[symbol].rise = std::array::from_fn(|unit| above[unit] - below[unit]);
                words[symbol].shape = std::array::from_fn(|term| quantizer[term] as f32);
                words[symbol].cut = cut as f32;
                below = above;
            }
        }
        let weights = self.class_weights();
        ArrayModel {
            words,
            row_weights: [0, 1].map(|h| (weights[h] / (self.shares[h] * BATCH_ROWS as f64)) as f32),
            left_out: self.plan.left_out.map_or(-1.0, |fold| fold as f32),
        }
    }

    /// Takes one step down the `gradient`, at `pace` times the full learning rates.
    pub fn learn(&mut self, gradient: &ArrayGradient, pace: f64) {
        let length = self.quantizer_length();
        let width = self.link.words();
        let by_sensor = gradient.words.chunks(width);
        for (slopes, words) in self.quantizers.slopes.chunks_mut(length).zip(by_sensor) {
            for (cut, word) in (TERMS..length).zip(words) {
                slopes[cut] = word.cut;
                slopes.iter_mut().zip(word.shape).for_each(|(slope, part)| *slope += part);
            }
        }
        for (slope, word) in self.linear.slopes.iter_mut().zip(&gradient.words) {
            *slope = word.weights[0];
        }
        for (slopes, word) in self.hidden.slopes.chunks_mut(UNITS - 1).zip(&gradient.words) {
            slopes.copy_from_slice(&word.weights[1..]);
        }
        // The priors weigh as much as a few rows do. Cuts and biases have none.
        let [h0, h1] = self.class_weights();
        let row_weight = 2.0 * h0.min(h1) * (h0 * h0 / self.rows[0] + h1 * h1 / self.rows[1]);
        let words = self.sensors * width;
        self.quantizers.step(pace, |index| match index % length {
            term @ 0..TERMS => COEFFICIENT_PRIOR * row_weight * (term * term) as f64,
            _ => 0.0,
        });
        self.linear.step(pace, |index| if index < words { LINEAR_PRIOR * row_weight } else { 0.0 });
        self.hidden.step(pace, |index| if index < words * (UNITS - 1) { row_weight } else { 0.0 });
        // Each score is scaled back to a norm of 1, or it could outgrow the dither.
        for quantizer in self.quantizers.values.chunks_mut(length) {
            let size = norm(&quantizer[..TERMS]);
            quantizer.iter_mut().for_each(|value| *value /= size);
            quantizer[TERMS..].sort_unstable_by(f64::total_cmp);
        }
        self.follow_limit(gradient.false_alarms.into(), pace);
    }

    /// Under a limit, the false alarms to aim for in a mini-batch.
    fn wanted_alarms(&self) -> Option<f64> {
        let limit = self.settings.false_alarm_limit?;
        Some(limit.max(FEWEST_ALARMS / self.rows[0]) * self.shares[0] * BATCH_ROWS as f64)
    }

    /// Weighs H0 more while there are too many false alarms, so that the quantizers suit the limit.
    fn follow_limit(&mut self, false_alarms: f64, pace: f64) {
        let Some(wanted) = self.wanted_alarms() else { return };
        // One mini-batch with far too many alarms counts for at most ten without any.
        let change = CLASS_WEIGHT_RATE * pace * (1.0 - false_alarms / wanted).max(-10.0);
        self.prior_logit = (self.prior_logit + change).clamp(-MAX_CLASS_LOGIT, MAX_CLASS_LOGIT);
    }

    /// A copy whose linear unit is frozen, with its bias moved toward H1 by `shift` typical steps
    /// between the weights of neighbouring symbols. Its quantizers then settle in the local minimum
    /// that suits that threshold.
    pub fn with_shifted_bias(&self, shift: f64) -> Self {
        let mut learner = self.clone();
        let levels = self.settings.levels as usize;
        let (bias, weights) = learner.linear.values.split_last_mut().expect("there is a bias");
        let pairs = weights.chunks(self.link.words()).flat_map(|words| words[..levels].windows(2));
        let rises = Vec::from_iter(pairs.map(|pair| (pair[1] - pair[0]).abs()));
        // The typical step is the mean of the rises weighted by their size, so useless sensors do not
        // count.
        *bias += shift * norm(&rises).powi(2) / rises.iter().sum::<f64>().max(1e-9);
        learner.linear.learning_rate = 0.0;
        learner
    }

    /// The `weights` of a word for the units that the fusion has, scaled and rounded to whole numbers.
    fn rounded_weights(&self, word: usize) -> impl Iterator<Item = f64> {
        let units = if self.plan.fusion == Fusion::Neural { UNITS } else { 1 };
        self.weights(word).into_iter().take(units).map(|w| (f64::from(w) * UNITS_PER_NAT).round())
    }

    /// The finished rule: edges on each sensor's readings, and integer weights.
    pub fn rule(&self, bins: &[Bins]) -> ArrayRule {
        let width = self.link.words();
        let quantizers = self.quantizers.values.chunks(self.quantizer_length()).zip(bins);
        let sensors = quantizers.enumerate().map(|(sensor, (quantizer, bins))| {
            let (coefficients, cuts) = quantizer.split_at(TERMS);
            let scores = bins.ranks.iter().map(|&rank| score(coefficients, rank));
            let symbols = scores.map(|score| cuts.partition_point(|&cut| score > cut) as u8);
            let weights = (sensor * width..(sensor + 1) * width).map(|word| {
                self.rounded_weights(word)
                    .map(|w| w.clamp(-MAX_WEIGHT, MAX_WEIGHT) as i16)
                    .collect()
            });
            ArraySensor::new(&bins.edges, &Vec::from_iter(symbols), weights.collect())
        });
        let biases = self.rounded_weights(self.sensors * width).map(|bias| bias as i32);
        ArrayRule { sensors: sensors.collect(), biases: biases.collect() }
    }
}
