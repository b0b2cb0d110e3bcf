//! The network's error as measured on rows of simultaneous readings, and why it may differ from
//! the prediction.

use crate::design::BitRule;
use crate::design::shared::measured;
use crate::math::Rate;
use crate::math::binomial::{ln_at_least, ln_fewer_than};
use crate::math::channel::Channel;
use crate::math::count_rule::CountRule;
use crate::math::counted::CountedErrors;
use crate::math::goal::Goal;
use crate::math::link::Link;
use crate::math::random::{Generator, Stream};
use crate::math::weighted::WeightedRule;
use crate::warning::Warning;

/// A finding must be this unlikely by chance to be reported.
const SIGNIFICANCE: f64 = 1e-4;
/// A correlation between sensors is reported only above this size.
const LEAST_CORRELATION: f64 = 0.02;
/// To be reported, a correlation must also lie this many standard deviations from 0.
const LEAST_DEVIATIONS: f64 = 4.5;
/// An assumed correlation is reported only if it lies this far outside the interval of the measured one.
const CORRELATION_SLACK: f64 = 0.05;
/// Where ones are rare, the sum of products has a heavier tail than a Gaussian. This is added for that.
const RARE_ONES_ALLOWANCE: f64 = 5.0;
/// Sensors are reported as unequal only if the logits of their rates differ by more than this.
const LEAST_LOGIT_GAP: f64 = 0.2;
/// A prediction is reported as broken only if its logarithm is off by more than this.
const LEAST_LOG_RATIO: f64 = 0.1;

/// The logits of sensors that read at the same time.
pub struct Simultaneous {
    /// The name of each sensor's column.
    pub names: Vec<String>,
    /// Each hypothesis's rows, one after another.
    pub logits: [Vec<f64>; 2],
}

/// What a network did on the rows.
pub struct Observed {
    pub errors: CountedErrors,
    /// The ways in which the sensors are not independent and identical.
    pub warnings: Vec<Warning>,
}

/// A summary of the bits that arrive in one hypothesis's rows.
struct Bits {
    rows: u32,
    ones_by_sensor: Vec<u32>,
    /// For each count of ones, the number of rows that have it.
    rows_by_count: Vec<u32>,
    /// The count of ones in each row, in order.
    counts: Vec<u32>,
}

impl Bits {
    fn rate(&self, sensor: usize) -> f64 {
        f64::from(self.ones_by_sensor[sensor]) / f64::from(self.rows)
    }

    fn rates(&self) -> impl Iterator<Item = f64> + Clone {
        (0..self.ones_by_sensor.len()).map(|sensor| self.rate(sensor))
    }

    fn mean_rate(&self) -> f64 {
        self.rates().sum::<f64>() / self.ones_by_sensor.len() as f64
    }

    /// The mean correlation between two sensors, from how far the count's variance exceeds theirs.
    fn correlation(&self) -> Option<f64> {
        let rows = f64::from(self.rows);
        let mean = self.rates().sum::<f64>();
        let square =
            |(count, &seen): (u32, &u32)| f64::from(seen) * (f64::from(count) - mean).powi(2);
        let variance = (0..).zip(&self.rows_by_count).map(square).sum::<f64>() / rows;
        let variances = self.rates().map(|p| p * (1.0 - p));
        let if_independent: f64 = variances.clone().sum();
        let squares: f64 = variances.clone().map(|variance| variance.powi(2)).sum();
        let most_excess = variances.map(f64::sqrt).sum::<f64>().powi(2) - if_independent;
        // For independent sensors, the products of deviations over all rows and pairs would add up to 0,
        // with this standard deviation.
        let products = 0.5 * rows * (variance - if_independent);
        let deviation = (0.5 * rows * (if_independent * if_independent - squares)).sqrt();
        let is_significant = products.abs() > LEAST_DEVIATIONS * deviation + RARE_ONES_ALLOWANCE;
        let correlation = (variance - if_independent) / most_excess;
        (is_significant && correlation.abs() > LEAST_CORRELATION).then_some(correlation)
    }

    /// The sensors with the fewest and the most ones, if chance does not explain the gap.
    fn extremes(&self) -> Option<[usize; 2]> {
        let sensors = 0..self.ones_by_sensor.len();
        let low = sensors.clone().min_by_key(|&sensor| self.ones_by_sensor[sensor])?;
        let high = sensors.max_by_key(|&sensor| self.ones_by_sensor[sensor])?;
        let [least, most] = [low, high].map(|sensor| {
            Rate::new(self.rate(sensor)).with_half_counts(self.rows as usize).logit()
        });
        ((self.is_outlier(low) || self.is_outlier(high)) && most - least > LEAST_LOGIT_GAP)
            .then_some([low, high])
    }

    fn is_outlier(&self, sensor: usize) -> bool {
        let ln_prob = ln_surprise(self.rows, self.ones_by_sensor[sensor], self.mean_rate());
        ln_prob + (self.ones_by_sensor.len() as f64).ln() < SIGNIFICANCE.ln()
    }
}

/// The logarithm of the one-sided p-value of a binomial count.
fn ln_surprise(trials: u32, seen: u32, rate: f64) -> f64 {
    let rate = Rate::new(rate.min(1.0));
    ln_at_least(trials, seen, rate).min(ln_fewer_than(trials, seen + 1, rate))
}

impl Simultaneous {
    pub fn sensors(&self) -> u32 {
        self.names.len() as u32
    }

    /// The errors on the rows of sensors that share `cuts` and a weighted rule.
    pub fn weighted_errors(
        &self,
        cuts: &[f64],
        channel: &Channel,
        rule: &WeightedRule,
        stream: Stream,
    ) -> CountedErrors {
        let mut rng = stream.rng();
        let mut weight = |logit: f64| {
            let sent = cuts.partition_point(|&cut| logit > cut) as u32;
            let received =
                channel.draw(sent, &mut rng).map_or(channel.words(), |symbol| symbol as usize);
            u64::from(rule.weights.symbols()[received])
        };
        CountedErrors::of_scores(&self.logits.each_ref().map(|logits| {
            let sums = logits
                .chunks(self.names.len())
                .map(|row| row.iter().map(|&logit| weight(logit)).sum());
            Vec::from_iter(sums.map(|sum: u64| sum as f64 - rule.threshold as f64))
        }))
    }

    /// A warning if the rows' correlation around this `cut` is clearly not the `assumed` one.
    pub fn other_correlation(&self, cut: f64, assumed: [f64; 2]) -> Option<Warning> {
        let found = measured::on_logits(&self.logits, self.names.len(), cut);
        let [low, high] = found.ends();
        let differs = |&h: &usize| {
            !(low[h] - CORRELATION_SLACK..=high[h] + CORRELATION_SLACK).contains(&assumed[h])
        };
        let hypothesis = (0..2).find(differs)?;
        Some(Warning::OtherCorrelation {
            hypothesis,
            assumed: assumed[hypothesis],
            measured: found.values()[hypothesis],
        })
    }

    /// The copula's correlation under each hypothesis, and the base-10 logarithm of the floor that follows.
    fn copulas_and_floor(&self, bit: BitRule, goal: &Goal) -> ([f64; 2], f64) {
        let cut = if let BitRule::Cut(cut) = bit { cut } else { 0.0 };
        let copulas = measured::on_logits(&self.logits, self.names.len(), cut).values();
        let rates = self.logits.each_ref().map(|logits| {
            let ones = logits.iter().filter(|&&logit| logit > cut).count();
            Rate::new(ones as f64 / logits.len() as f64).with_half_counts(logits.len())
        });
        (copulas, measured::floor(goal, rates, copulas).log10())
    }

    /// Runs the network on each row. `rule` is for as many sensors as there are.
    pub fn observe(&self, bit: BitRule, goal: &Goal, rule: CountRule, stream: Stream) -> Observed {
        let mut rng = stream.rng();
        let bits = [0, 1].map(|h| self.received_bits(h, bit, &goal.link.channel(2), &mut rng));
        let errors = CountedErrors::of_scores(&bits.each_ref().map(|bits| {
            Vec::from_iter(
                bits.counts.iter().map(|&count| f64::from(count) - f64::from(rule.threshold)),
            )
        }));
        let seen = errors.0.map(|counted| counted.rate);
        let wrong = errors.0.map(|counted| (counted.rate * counted.rows as f64).round() as u32);

        let received = [0, 1].map(|h| Rate::new(bits[h].mean_rate()));
        let predicted = Goal { link: Link::PERFECT, ..*goal }.errors(received, rule);
        let expected = [predicted.false_alarm, predicted.miss].map(|error| error.probability());
        let broken = (0..2).any(|h| {
            ln_surprise(bits[h].rows, wrong[h], expected[h]) < SIGNIFICANCE.ln()
                && (seen[h] / expected[h]).ln().abs() > LEAST_LOG_RATIO
        });
        let mut warnings = Vec::new();
        if broken {
            let predicted = predicted.total.probability();
            warnings
                .push(Warning::PredictionBroken { predicted, measured: errors.total(goal.prior) });
        }
        let mut tied = None;
        for (hypothesis, bits) in bits.iter().enumerate() {
            if let Some(correlation) = bits.correlation() {
                let (copulas, log10_floor) =
                    *tied.get_or_insert_with(|| self.copulas_and_floor(bit, goal));
                let copula = copulas[hypothesis];
                warnings.push(Warning::CorrelatedSensors {
                    hypothesis,
                    correlation,
                    copula,
                    log10_floor,
                });
            }
            if let Some(sensors) = bits.extremes() {
                let names = sensors.map(|sensor| self.names[sensor].clone());
                let gammas = sensors.map(|sensor| bits.rate(sensor));
                warnings.push(Warning::UnequalSensors { hypothesis, names, gammas });
            }
        }
        Observed { errors, warnings }
    }

    fn received_bits(
        &self,
        h: usize,
        bit: BitRule,
        channel: &Channel,
        rng: &mut Generator,
    ) -> Bits {
        let sensors = self.names.len();
        let mut bits = Bits {
            rows: (self.logits[h].len() / sensors) as u32,
            ones_by_sensor: vec![0; sensors],
            rows_by_count: vec![0; sensors + 1],
            counts: Vec::new(),
        };
        for row in self.logits[h].chunks(sensors) {
            let mut count = 0;
            for (ones, &logit) in bits.ones_by_sensor.iter_mut().zip(row) {
                let one = channel.draw(bit.draw(logit, rng).into(), rng) == Some(1);
                *ones += u32::from(one);
                count += usize::from(one);
            }
            bits.rows_by_count[count] += 1;
            bits.counts.push(count as u32);
        }
        bits
    }
}
