//! The neural detector: from the mean of the bits to the posterior. It has only K + 1 possible
//! inputs, so it trains on the host.

use crate::engine::{DivergenceJob, MAX_DIVERGENCE_COUNTS, parts};
use crate::math::binomial::ln_mass;
use crate::math::fusion::{Goal, Posterior};
use crate::math::log_domain::{ln_add, ln_sigmoid, sigmoid};
use crate::math::random::Stream;
use crate::math::{Rate, Rates};
use crate::network::{Adam, Network, Pieces, Shape, Tape};
use std::ops::Range;

/// The paper's recipe trains on at most this many counts, the likeliest under either hypothesis.
const MOST_COUNTS: u32 = 256;

/// One input, with the true logit there and its weight in the loss.
struct Example {
    mean: f32,
    logit: f64,
    weight: f64,
}

#[derive(Clone, Debug)]
pub struct NeuralDetector {
    pub network: Network,
    pub pieces: Pieces,
}

impl NeuralDetector {
    pub fn new(network: Network) -> Self {
        Self { pieces: Pieces::of(&network, 1.0), network }
    }

    /// Minimises the KL divergence on every mean alike, from a posterior tempered so that none is
    /// certain. `fitted` then undoes the tempering for any K.
    pub fn tempered(posterior: Posterior, k: u32, stream: Stream) -> Self {
        let balance = f64::from(posterior.threshold(k).min(k)) / f64::from(k);
        let example = |step: usize| {
            let mean = step as f64 / (Tape::TILE - 1) as f64;
            Example {
                mean: mean as f32,
                logit: 3.0 * (mean - balance),
                weight: 1.0 / Tape::TILE as f64,
            }
        };
        let examples: Vec<_> = (0..Tape::TILE).map(example).collect();
        Self::descend(&examples, 800, [5e-3, 0.0], stream, |_| ())
    }

    /// The paper's second stage. `losses` gets the KL divergence at each step.
    pub fn published(
        rates: Rates,
        goal: &Goal,
        k: u32,
        steps: usize,
        stream: Stream,
    ) -> (Self, Vec<f64>) {
        let posterior = goal.posterior(rates);
        let received = goal.received(rates);
        let priors = goal.ln_priors();
        let near = |rate: &Rate| {
            let n = f64::from(k);
            let p = rate.one();
            let stride = ((n * p * (1.0 - p)).sqrt() / 10.0).floor().max(1.0);
            let count = move |i: u32| {
                (n * p + stride * (f64::from(i) - f64::from(MOST_COUNTS / 4))).clamp(0.0, n)
            };
            (0..MOST_COUNTS / 2).map(move |i| (count(i) as u32, stride))
        };
        let mut counts: Vec<_> = match k < MOST_COUNTS {
            true => (0..=k).map(|count| (count, 1.0)).collect(),
            false => received.iter().flat_map(near).collect(),
        };
        counts.sort_by_key(|entry| entry.0);
        counts.dedup_by_key(|entry| entry.0);
        let example = |&(count, stride): &(u32, f64)| {
            let [h0, h1] = [0, 1].map(|h| priors[h] + ln_mass(k, count, received[h]));
            let logit = posterior.logit(k.into(), count.into());
            Example { mean: count as f32 / k as f32, logit, weight: stride * ln_add(h0, h1).exp() }
        };
        let examples = Vec::from_iter(counts.iter().map(example));
        let mut losses = Vec::new();
        (Self::descend(&examples, steps, [1e-4; 2], stream, |loss| losses.push(loss)), losses)
    }

    /// Adam on Σ weight · KL. It reports the loss 500 times.
    fn descend(
        examples: &[Example],
        steps: usize,
        rates: [f64; 2],
        stream: Stream,
        mut report: impl FnMut(f64),
    ) -> Self {
        let shape = Shape::DETECTOR;
        let mut network = Network::random(shape, &mut stream.rng());
        let mut adam = Adam::new(shape.parameter_count());
        let mut tape = Tape::default();
        let mut rounded = Vec::new();
        let mut gradient = vec![0.0; shape.parameter_count()];
        for step in 0..steps {
            rounded.clear();
            rounded.extend(network.rounded());
            tape.reset(&shape);
            let mut loss = (step % steps.div_ceil(500) == 0).then_some(0.0);
            for tile in examples.chunks(Tape::TILE) {
                let mut slopes =
                    tape.forward(&shape, &rounded, tile.len(), |row, _| tile[row].mean);
                for (slope, example) in slopes.iter_mut().zip(tile) {
                    let logit = f64::from(*slope);
                    loss = loss.map(|sum| sum + example.weight * divergence(example.logit, logit));
                    let exact = example.weight * (sigmoid(logit) - sigmoid(example.logit));
                    // Subnormals would slow every later product a hundredfold.
                    *slope = if exact.abs() < 1e-20 { 0.0 } else { exact as f32 };
                }
                tape.backward(&shape, &rounded, &slopes[..tile.len()]);
            }
            tape.read_gradient(&mut gradient);
            let rate = rates[0] + (rates[1] - rates[0]) * step as f64 / steps as f64;
            adam.step(&mut network.parameters, &gradient, rate, 0.0);
            loss.map(&mut report);
        }
        Self::new(network)
    }

    /// Refits the output's gain and bias by weighted least squares on the counts nearest the
    /// decision, which carry nearly all of the KL divergence.
    pub fn fitted(&self, posterior: Posterior, k: u32) -> Self {
        let threshold = posterior.threshold(k).min(k);
        let stride = (0.25 / posterior.slope().abs()).clamp(1.0, f64::from(k).sqrt()) as u32;
        let counts = (threshold.saturating_sub(16 * stride)..=(threshold + 16 * stride).min(k))
            .step_by(stride as usize);
        let example = |count: u32| {
            let logit = posterior.logit(k.into(), count.into());
            (self.pieces.at(f64::from(count) / f64::from(k)), logit, 1.0 / (0.01 + logit * logit))
        };
        let examples: Vec<_> = counts.map(example).collect();
        let total: f64 = examples.iter().map(|example| example.2).sum();
        let mean = |term: &dyn Fn(f64, f64) -> f64| {
            examples.iter().map(|&(x, y, w)| w * term(x, y)).sum::<f64>() / total
        };
        let x0 = mean(&|x, _| x);
        let y0 = mean(&|_, y| y);
        let gain = mean(&|x, y| (x - x0) * (y - y0)) / mean(&|x, _| (x - x0) * (x - x0));
        let gain = if gain.is_finite() { gain } else { 0.0 };
        let mut network = self.network.clone();
        network.rescale(gain, y0 - gain * x0);
        Self { network, pieces: self.pieces.rescaled(gain, y0 - gain * x0) }
    }

    /// The counts that it decides H1 on.
    pub fn alarms(&self, k: u32) -> Vec<Range<u32>> {
        let first_past =
            |mean: f64| ((mean * f64::from(k)).floor() + 1.0).clamp(0.0, f64::from(k + 1)) as u32;
        let region = self.pieces.above(0.0);
        let inside = region.stretches().filter(|stretch| stretch.2);
        inside
            .map(|(start, end, _)| first_past(start)..first_past(end))
            .filter(|counts| !counts.is_empty())
            .collect()
    }

    /// Jobs for the engine whose sum is the KL divergence from `posterior`.
    pub fn divergence_jobs(
        &self,
        posterior: Posterior,
        k: u32,
        pair: u32,
    ) -> impl Iterator<Item = DivergenceJob> + '_ {
        let n = f64::from(k);
        let first_from = move |mean: f64| (mean * n).ceil().clamp(0.0, n + 1.0) as u32;
        self.pieces.lines.iter().enumerate().flat_map(move |(index, line)| {
            let counts = first_from(line.start)..first_from(self.pieces.end_of(index));
            parts(counts, MAX_DIVERGENCE_COUNTS).map(move |(first, count)| {
                let truth = posterior.logit(n, first.into());
                DivergenceJob {
                    pair,
                    k,
                    first,
                    count,
                    truth: truth as f32,
                    truth_slope: posterior.slope() as f32,
                    gap: (line.at(f64::from(first) / n) - truth) as f32,
                    gap_slope: (line.slope / n - posterior.slope()) as f32,
                }
            })
        })
    }
}

/// KL(σ(truth) ‖ σ(logit)).
pub fn divergence(truth: f64, logit: f64) -> f64 {
    let side = |a: f64, b: f64| sigmoid(a) * (ln_sigmoid(a) - ln_sigmoid(b));
    (side(truth, logit) + side(-truth, -logit)).max(0.0)
}
