//! The parameters of one array, and Adam's step on them.

use super::folds::fold_of;
use super::ranks::{Bins, RankedRows};
use super::rule::{ArrayRule, ArraySensor};
use crate::design::{Fusion, Settings};
use crate::engine::{ArrayGradient, ArrayModel, ArrayWord, UNITS, rank_basis};
use crate::math::link::Channel;
use crate::math::log_domain::sigmoid;
use crate::math::random::Stream;
use crate::network::Adam;
use bytemuck::Zeroable;
use rand::RngExt;

/// The rows of each hypothesis in a step.
pub const BATCH_ROWS: usize = 256;
/// The coefficients of a sensor's score.
const SHAPE: usize = 4;
/// The rows of each class that give the first scores.
const PILOT_ROWS: usize = 8192;
/// No score comes near it.
const UNUSED_CUT: f32 = 1e9;
const UNITS_PER_NAT: f64 = 256.0;
/// Centring a weight may double it, and it must still fit in 16 bits.
const MAX_WEIGHT: f64 = 16_000.0;

/// Parameters that share a learning rate.
#[derive(Clone)]
struct Group {
    values: Vec<f64>,
    slopes: Vec<f32>,
    adam: Adam,
    learning_rate: f64,
}

/// What one learner is to learn.
#[derive(Clone, Copy)]
pub struct Plan {
    /// Weighted or neural.
    pub fusion: Fusion,
    /// The fold that it does not see.
    pub left_out: Option<usize>,
    pub stream: Stream,
}

#[derive(Clone)]
pub struct Learner<'a> {
    settings: &'a Settings,
    pub plan: Plan,
    sensors: usize,
    link: Channel,
    /// For each sensor: its score's coefficients, then its rising cuts.
    quantizers: Group,
    /// The first unit's weight for each word of each sensor, then its bias.
    linear: Group,
    /// The same for the other units, side by side. A weighted rule has none.
    hidden: Group,
    /// Those that it sees, of each hypothesis.
    rows: [f64; 2],
    /// Their share of all rows.
    shares: [f64; 2],
    /// The logit of the weight of H1 in the loss. Under a false-alarm limit it follows the alarms.
    prior_logit: f64,
}

impl Group {
    fn new(values: Vec<f64>, learning_rate: f64) -> Self {
        Self {
            slopes: vec![0.0; values.len()],
            adam: Adam::new(values.len()),
            values,
            learning_rate,
        }
    }

    /// `penalty` gives the precision of each parameter's prior.
    fn step(&mut self, pace: f64, penalty: impl Fn(usize) -> f64) {
        for (index, (slope, value)) in self.slopes.iter_mut().zip(&self.values).enumerate() {
            *slope += (penalty(index) * value) as f32;
        }
        self.adam.step(&mut self.values, &self.slopes, pace * self.learning_rate, 0.0);
        self.slopes.fill(0.0);
    }
}

fn score(shape: &[f64], rank: f32) -> f64 {
    shape.iter().zip(rank_basis(rank)).map(|(factor, basis)| factor * f64::from(basis)).sum()
}

fn length(shape: &[f64]) -> f64 {
    shape.iter().map(|factor| factor * factor).sum::<f64>().sqrt()
}

/// The score that tells the classes apart on this sensor alone, without the terms that chance
/// explains. Where that leaves none, it is the rank.
fn first_shape(ranked: &RankedRows, sensor: usize, left_out: Option<usize>) -> [f64; SHAPE] {
    let mut gaps = [0.0; SHAPE];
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
        variance += 1.0 / (3.0 * ranks.len() as f64);
    }
    let shape = gaps.map(|gap| gap * (1.0 - 9.0 * variance / (gap * gap)).max(0.0));
    let length = length(&shape);
    if length > 0.0 { shape.map(|factor| factor / length) } else { [1.0, 0.0, 0.0, 0.0] }
}

/// Each bin's score and share, by rising score.
fn sorted_scores(bins: &Bins, shape: &[f64]) -> Vec<(f64, f64)> {
    let scores = bins.ranks.iter().map(|&rank| score(shape, rank));
    let mut scores = Vec::from_iter(scores.zip(bins.shares.iter().copied()));
    scores.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    scores
}

/// The cut with about this share of the readings below it. Readings may be few and tied, so it lies
/// between two scores and never on one.
fn cut_above(scores: &[(f64, f64)], mut share: f64) -> f64 {
    let mut pairs = scores.windows(2);
    let around = pairs.clone().find(|pair| {
        share -= pair[0].1;
        share < 0.5 * pair[1].1
    });
    around.or(pairs.next_back()).map_or(0.0, |pair| pair[0].0.midpoint(pair[1].0))
}

impl<'a> Learner<'a> {
    pub fn new(ranked: &RankedRows, settings: &'a Settings, plan: Plan) -> Self {
        let sensors = ranked.bins.len();
        let link = settings.link().channel(settings.levels);
        let mut rng = plan.stream.rng();
        let mut quantizers = Vec::new();
        let mut hidden = Vec::new();
        for (sensor, bins) in ranked.bins.iter().enumerate() {
            let shape = first_shape(ranked, sensor, plan.left_out);
            quantizers.extend(shape);
            let scores = sorted_scores(bins, &shape);
            quantizers.extend((1..settings.levels).map(|cut| {
                let place = f64::from(cut) + rng.random_range(-0.15..0.15);
                cut_above(&scores, place / f64::from(settings.levels))
            }));
            let rises: [f64; UNITS - 1] =
                std::array::from_fn(|_| rng.random_range(-1.0..1.0) / (sensors as f64).sqrt());
            for word in 0..link.words() {
                let place = (2.0 * word as f64 / f64::from(settings.levels - 1)).min(2.0) - 1.0;
                hidden.extend(rises.map(|rise| rise * place));
            }
        }
        hidden
            .resize(if plan.fusion == Fusion::Neural { hidden.len() + UNITS - 1 } else { 0 }, 0.0);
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
            quantizers: Group::new(quantizers, 0.02),
            linear: Group::new(linear, 0.15),
            hidden: Group::new(hidden, 0.04),
            rows,
            shares: [0, 1].map(|h| rows[h] / ranked.count(h) as f64),
            prior_logit,
        }
    }

    fn quantizer_length(&self) -> usize {
        SHAPE + self.settings.levels as usize - 1
    }

    /// Of each hypothesis in the loss.
    fn class_weights(&self) -> [f64; 2] {
        [-1.0, 1.0].map(|sign| sigmoid(sign * self.prior_logit))
    }

    /// What a word adds to each unit. That after the last sensor's holds the biases.
    fn weights(&self, word: usize) -> [f32; UNITS] {
        let mut weights = [0.0; UNITS];
        weights[0] = self.linear.values[word] as f32;
        let hidden = self.hidden.values.iter().skip(word * (UNITS - 1));
        weights[1..].iter_mut().zip(hidden).for_each(|(weight, &value)| *weight = value as f32);
        weights
    }

    /// What sending a symbol adds, on average over the link.
    fn expected(&self, words: &[ArrayWord], sent: usize) -> [f32; UNITS] {
        if self.link.is_perfect() {
            return words[sent].weights;
        }
        let mut mean = [0.0; UNITS];
        for (received, word) in words.iter().enumerate() {
            let chance = self.link.ln_transition(sent, received).exp() as f32;
            mean.iter_mut().zip(word.weights).for_each(|(mean, weight)| *mean += chance * weight);
        }
        mean
    }

    /// As the kernels take it, with one more sensor whose only symbol adds the biases.
    pub fn model(&self) -> ArrayModel {
        let each = self.link.words();
        let mut words =
            vec![ArrayWord { cut: UNUSED_CUT, ..ArrayWord::zeroed() }; (self.sensors + 1) * each];
        for (index, word) in words[..=self.sensors * each].iter_mut().enumerate() {
            word.weights = self.weights(index);
        }
        let quantizers = self.quantizers.values.chunks(self.quantizer_length());
        for (words, quantizer) in words.chunks_mut(each).zip(quantizers) {
            let mut below = self.expected(words, 0);
            for (symbol, &cut) in quantizer[SHAPE..].iter().enumerate() {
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

    /// One step, at `pace` times the full learning rates.
    pub fn learn(&mut self, gradient: &ArrayGradient, pace: f64) {
        let length = self.quantizer_length();
        let each = self.link.words();
        for (slopes, words) in
            self.quantizers.slopes.chunks_mut(length).zip(gradient.words.chunks(each))
        {
            for (cut, word) in (SHAPE..length).zip(words) {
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
        // The priors weigh as a few rows do. They favour plain cuts, then small weights.
        let [h0, h1] = self.class_weights();
        let row = 2.0 * h0.min(h1) * (h0 * h0 / self.rows[0] + h1 * h1 / self.rows[1]);
        let weights = self.sensors * each;
        self.quantizers.step(pace, |index| match index % length {
            degree @ 0..SHAPE => 5.0 * row * (degree * degree) as f64,
            _ => 0.0,
        });
        self.linear.step(pace, |index| if index < weights { 0.3 * row } else { 0.0 });
        self.hidden.step(pace, |index| if index < weights * (UNITS - 1) { row } else { 0.0 });
        // A score of fixed size keeps the dither's meaning.
        for quantizer in self.quantizers.values.chunks_mut(length) {
            let size = self::length(&quantizer[..SHAPE]);
            quantizer.iter_mut().for_each(|value| *value /= size);
            quantizer[SHAPE..].sort_unstable_by(f64::total_cmp);
        }
        self.follow_limit(gradient.false_alarms.into(), pace);
    }

    /// Weighs H0 more while there are too many false alarms, so that the quantizers suit the limit.
    fn follow_limit(&mut self, false_alarms: f64, pace: f64) {
        let Some(limit) = self.settings.false_alarm_limit else { return };
        let wanted = limit.max(3.0 / self.rows[0]) * self.shares[0] * BATCH_ROWS as f64;
        let change = 0.03 * pace * (1.0 - false_alarms / wanted).max(-10.0);
        self.prior_logit = (self.prior_logit + change).clamp(-4.0, 4.0);
    }

    /// A copy whose centre is fixed, and leans toward H1 by so many of a typical step between symbols.
    /// Its quantizers then settle in the valley of that threshold.
    pub fn leaning(&self, steps: f64) -> Self {
        let mut learner = self.clone();
        let levels = self.settings.levels as usize;
        let (bias, weights) = learner.linear.values.split_last_mut().expect("there is a bias");
        let rises = weights.chunks(self.link.words()).flat_map(|own| own[..levels].windows(2));
        let rises = Vec::from_iter(rises.map(|pair| (pair[1] - pair[0]).abs()));
        // Weighted by their size, so that useless sensors do not count.
        *bias += steps * length(&rises).powi(2) / rises.iter().sum::<f64>().max(1e-9);
        learner.linear.learning_rate = 0.0;
        learner
    }

    pub fn rule(&self, bins: &[Bins]) -> ArrayRule {
        let units = if self.plan.fusion == Fusion::Neural { UNITS } else { 1 };
        let in_units = |word: usize| {
            self.weights(word)
                .into_iter()
                .take(units)
                .map(|w| (f64::from(w) * UNITS_PER_NAT).round())
        };
        let each = self.link.words();
        let quantizers = self.quantizers.values.chunks(self.quantizer_length()).zip(bins);
        let sensors = quantizers.enumerate().map(|(sensor, (quantizer, bins))| {
            let (shape, cuts) = quantizer.split_at(SHAPE);
            let symbol = |&rank: &f32| cuts.partition_point(|&cut| score(shape, rank) > cut) as u8;
            let weights = (sensor * each..(sensor + 1) * each).map(|word| {
                in_units(word).map(|weight| weight.clamp(-MAX_WEIGHT, MAX_WEIGHT) as i16).collect()
            });
            ArraySensor::new(
                &bins.edges,
                &Vec::from_iter(bins.ranks.iter().map(symbol)),
                weights.collect(),
            )
        });
        let biases = in_units(self.sensors * each).map(|bias| bias as i32);
        ArrayRule { sensors: sensors.collect(), biases: biases.collect() }
    }
}
