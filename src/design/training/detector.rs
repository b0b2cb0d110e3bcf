//! The paper's neural detector: an MLP from the mean of the sensors' bits to the logit of the posterior
//! of H1. It has only K + 1 possible inputs, so it trains on the host.

use super::recipe::PAPER_LEARNING_RATE;
use crate::engine::{DivergenceJob, MAX_DIVERGENCE_COUNTS, parts};
use crate::math::Rates;
use crate::math::binomial::ln_mass;
use crate::math::count_rule::Posterior;
use crate::math::goal::Goal;
use crate::math::log_domain::{ln_add, ln_sigmoid, sigmoid};
use crate::math::random::Stream;
use crate::math::weighted::WeightedRule;
use crate::network::{Adam, Network, Pieces, Shape, Tape};
use std::ops::Range;

/// The paper's recipe trains on at most this many counts, the likeliest under either hypothesis.
const MOST_COUNTS: u32 = 256;
/// In a large network those counts lie on a grid, with about this many to a standard deviation.
const COUNTS_PER_DEVIATION: f64 = 10.0;
/// How many times the loss is recorded in one training, at most.
const RECORDED_LOSSES: usize = 500;
/// How far the tempered posterior's logit rises as the mean of the bits goes from 0 to 1.
const TEMPERED_SLOPE: f64 = 3.0;
/// Adam's steps on the tempered posterior.
const TEMPERED_STEPS: usize = 800;
/// The learning rates at the first and the last of those steps.
const TEMPERED_LEARNING_RATES: [f64; 2] = [5e-3, 0.0];
/// A smaller derivative counts as 0. Subnormals would slow every later product a hundredfold.
const NEGLIGIBLE_SLOPE: f64 = 1e-20;
/// The output's gain and bias are fitted to this many counts on each side of the threshold.
const FITTED_COUNTS: u32 = 16;

/// One training example of the detector.
struct Example {
    /// The input: the share of the sensors that send a one.
    mean: f32,
    /// The logit that the detector should give.
    logit: f64,
    /// The example's weight in the loss.
    weight: f64,
}

/// One count in the least-squares fit of the output's gain and bias.
struct FitPoint {
    /// The detector's logit before the fit.
    output: f64,
    /// The true posterior's logit.
    truth: f64,
    weight: f64,
}

/// An MLP from the mean of the bits to the posterior's logit. It decides H1 where that is positive.
#[derive(Clone, Debug)]
pub struct NeuralDetector {
    pub network: Network,
    /// The MLP as linear pieces, which are faster to evaluate and to solve.
    pub pieces: Pieces,
}

/// A detector as training leaves it, before it is fitted to a number of sensors.
pub struct TrainedDetector {
    pub detector: NeuralDetector,
    /// Whether it learned a tempered posterior, and so must be rescaled before use.
    is_tempered: bool,
    /// The KL divergence at evenly spaced steps of training.
    pub losses: Vec<f64>,
}

impl TrainedDetector {
    /// Trains the default recipe's detector. It minimises the KL divergence, with every mean weighted
    /// alike, from a posterior that is tempered (flattened) so that no count is certain. `for_network`
    /// undoes the tempering for any K.
    pub fn tempered(posterior: Posterior, k: u32, stream: Stream) -> Self {
        let threshold = f64::from(posterior.threshold(k).min(k)) / f64::from(k);
        let mut examples = Vec::new();
        for step in 0..Tape::TILE {
            let mean = step as f64 / (Tape::TILE - 1) as f64;
            let logit = TEMPERED_SLOPE * (mean - threshold);
            examples.push(Example { mean: mean as f32, logit, weight: 1.0 / Tape::TILE as f64 });
        }
        let trained = Self::descend(&examples, TEMPERED_STEPS, TEMPERED_LEARNING_RATES, stream);
        Self { is_tempered: true, ..trained }
    }

    /// Trains a detector whose input is a weighted sum, as a share of the greatest possible sum.
    /// `for_rule` fits it to any network.
    pub fn for_sums(stream: Stream) -> Self {
        // Only the threshold of this posterior matters, and it lies at half of the sensors.
        Self::tempered(Posterior::linear(-500.0, 1.0), 1000, stream)
    }

    /// Fits the detector to a rule's sum. `None` if no symbol has a weight, or if the greatest sum does
    /// not fit in 31 bits.
    pub fn for_rule(&self, rule: &WeightedRule, goal: &Goal) -> Option<NeuralDetector> {
        let greatest =
            u32::try_from(rule.greatest_sum()).ok().filter(|sum| (1..1 << 31).contains(sum))?;
        Some(self.for_network(rule.posterior(goal.ln_priors()), greatest))
    }

    /// Trains as the paper's second stage does: on the true posterior, with each count weighted by its
    /// probability.
    pub fn published(rates: Rates, goal: &Goal, k: u32, steps: usize, stream: Stream) -> Self {
        let posterior = goal.posterior(rates);
        let received = goal.received(rates);
        let priors = goal.ln_priors();
        let mut examples = Vec::new();
        for (ones, stride) in likely_counts(received, k) {
            let [h0, h1] = [0, 1].map(|h| priors[h] + ln_mass(k, ones, received[h]));
            examples.push(Example {
                mean: ones as f32 / k as f32,
                logit: posterior.logit(k.into(), ones.into()),
                weight: stride * ln_add(h0, h1).exp(),
            });
        }
        Self::descend(&examples, steps, [PAPER_LEARNING_RATE; 2], stream)
    }

    /// Minimises the examples' weighted KL divergence by Adam, on all of them at every step. The
    /// learning rate moves linearly from the first of `learning_rates` to the second.
    fn descend(
        examples: &[Example],
        steps: usize,
        learning_rates: [f64; 2],
        stream: Stream,
    ) -> Self {
        let [first_rate, last_rate] = learning_rates;
        let shape = Shape::DETECTOR;
        let mut network = Network::random(shape, &mut stream.rng());
        let mut adam = Adam::new(shape.parameter_count());
        let mut tape = Tape::default();
        let mut rounded = Vec::new();
        let mut gradient = vec![0.0; shape.parameter_count()];
        let mut losses = Vec::new();
        for step in 0..steps {
            rounded.clear();
            rounded.extend(network.rounded());
            tape.reset(&shape);
            let mut loss = (step % steps.div_ceil(RECORDED_LOSSES) == 0).then_some(0.0);
            for tile in examples.chunks(Tape::TILE) {
                let mut slopes =
                    tape.forward(&shape, &rounded, tile.len(), |row, _| tile[row].mean);
                // Each logit is replaced by the derivative of the loss with respect to it.
                for (slope, example) in slopes.iter_mut().zip(tile) {
                    let logit = f64::from(*slope);
                    loss = loss.map(|sum| sum + example.weight * divergence(example.logit, logit));
                    let exact = example.weight * (sigmoid(logit) - sigmoid(example.logit));
                    *slope = if exact.abs() < NEGLIGIBLE_SLOPE { 0.0 } else { exact as f32 };
                }
                tape.backward(&shape, &rounded, &slopes[..tile.len()]);
            }
            tape.read_gradient(&mut gradient);
            let learning_rate = first_rate + (last_rate - first_rate) * step as f64 / steps as f64;
            adam.step(&mut network.parameters, &gradient, learning_rate, 0.0);
            losses.extend(loss);
        }
        Self { detector: NeuralDetector::new(network), is_tempered: false, losses }
    }

    /// The detector for `k` sensors with this posterior. The paper uses one for every K.
    pub fn for_network(&self, posterior: Posterior, k: u32) -> NeuralDetector {
        if self.is_tempered { self.detector.fitted(posterior, k) } else { self.detector.clone() }
    }
}

/// The counts of ones to train on, each with the number of neighbouring counts that it stands for: every
/// count of a small network, or else a grid around each hypothesis's mean.
fn likely_counts(received: Rates, k: u32) -> Vec<(u32, f64)> {
    if k < MOST_COUNTS {
        return (0..=k).map(|ones| (ones, 1.0)).collect();
    }
    let n = f64::from(k);
    let mut counts = Vec::new();
    for p in received.map(|rate| rate.one()) {
        let stride = ((n * p * (1.0 - p)).sqrt() / COUNTS_PER_DEVIATION).floor().max(1.0);
        for step in 0..MOST_COUNTS / 2 {
            let ones = n * p + stride * (f64::from(step) - f64::from(MOST_COUNTS / 4));
            counts.push((ones.clamp(0.0, n) as u32, stride));
        }
    }
    counts.sort_by_key(|&(ones, _)| ones);
    counts.dedup_by_key(|&mut (ones, _)| ones);
    counts
}

fn weighted_mean(points: &[FitPoint], term: impl Fn(&FitPoint) -> f64) -> f64 {
    let total: f64 = points.iter().map(|point| point.weight).sum();
    points.iter().map(|point| point.weight * term(point)).sum::<f64>() / total
}

impl NeuralDetector {
    pub fn new(network: Network) -> Self {
        Self { pieces: Pieces::of(&network, 1.0), network }
    }

    /// Refits the output's gain and bias by weighted least squares on the counts nearest the
    /// decision, which carry nearly all of the KL divergence.
    pub fn fitted(&self, posterior: Posterior, k: u32) -> Self {
        let threshold = posterior.threshold(k).min(k);
        // The fitted counts lie about a quarter of a nat apart, but at most √K counts.
        let stride = (0.25 / posterior.slope().abs()).clamp(1.0, f64::from(k).sqrt()) as u32;
        let reach = FITTED_COUNTS * stride;
        let counts = threshold.saturating_sub(reach)..=(threshold + reach).min(k);
        let mut points = Vec::new();
        for ones in counts.step_by(stride as usize) {
            let truth = posterior.logit(k.into(), ones.into());
            let output = self.pieces.at(f64::from(ones) / f64::from(k));
            // The weight makes the fit minimise the relative error, except within 0.1 of a logit of 0.
            points.push(FitPoint { output, truth, weight: 1.0 / (0.01 + truth * truth) });
        }
        let output = weighted_mean(&points, |point| point.output);
        let truth = weighted_mean(&points, |point| point.truth);
        let covariance = weighted_mean(&points, |p| (p.output - output) * (p.truth - truth));
        let variance = weighted_mean(&points, |p| (p.output - output) * (p.output - output));
        let gain = Some(covariance / variance).filter(|gain| gain.is_finite()).unwrap_or(0.0);
        let offset = truth - gain * output;
        let mut network = self.network.clone();
        network.rescale(gain, offset);
        Self { network, pieces: self.pieces.rescaled(gain, offset) }
    }

    /// The counts of ones among `k` on which the detector decides H1, in rising order.
    pub fn alarms(&self, k: u32) -> Vec<Range<u32>> {
        let n = f64::from(k);
        let mut alarms = Vec::new();
        for means in self.pieces.above(0.0).intervals().filter(|interval| interval.inside) {
            let [start, end] = [means.start, means.end]
                .map(|mean| ((mean * n).floor() + 1.0).clamp(0.0, n + 1.0) as u32);
            if start < end {
                alarms.push(start..end);
            }
        }
        alarms
    }

    /// Jobs for the engine whose sum is the KL divergence from `posterior`. `pair` is the index of the
    /// sensors' rates among those that the engine is given.
    pub fn divergence_jobs(&self, posterior: Posterior, k: u32, pair: u32) -> Vec<DivergenceJob> {
        let n = f64::from(k);
        let mut jobs = Vec::new();
        for (index, line) in self.pieces.lines.iter().enumerate() {
            let [start, end] = [line.start, self.pieces.end_of(index)]
                .map(|mean| (mean * n).ceil().clamp(0.0, n + 1.0) as u32);
            for counts in parts(start..end, MAX_DIVERGENCE_COUNTS) {
                let truth = posterior.logit(n, counts.start.into());
                jobs.push(DivergenceJob {
                    pair,
                    k,
                    first: counts.start,
                    count: counts.len() as u32,
                    truth: truth as f32,
                    truth_slope: posterior.slope() as f32,
                    gap: (line.at(f64::from(counts.start) / n) - truth) as f32,
                    gap_slope: (line.slope / n - posterior.slope()) as f32,
                });
            }
        }
        jobs
    }
}

/// KL(σ(truth) ‖ σ(logit)): the divergence between two Bernoulli distributions, given by their logits.
pub fn divergence(truth: f64, logit: f64) -> f64 {
    let side = |a: f64, b: f64| sigmoid(a) * (ln_sigmoid(a) - ln_sigmoid(b));
    (side(truth, logit) + side(-truth, -logit)).max(0.0)
}
