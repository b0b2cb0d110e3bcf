//! The distribution of a quantizer's logit under each hypothesis, and the rates that follow from it:
//! by integration on a model, by counting on a recording.

use super::measured_error::Simultaneous;
use super::rate_estimate::{BitCount, RateEstimate};
use super::simulate::Sensor;
use crate::design::{BitRule, Encoder};
use crate::math::log_domain::{LogSum, sigmoid};
use crate::math::{Rate, Rates};
use crate::network::{Pieces, Scaling};
use crate::source::{Densities, Origin, Recording, Source, Survival};
use crate::warning::Warning;

/// The median of a recording's logits is taken from at most this many of them.
const PILOT_SIZE: usize = 4096;
/// An autocorrelation is reported only above this size.
const LEAST_AUTOCORRELATION: f64 = 0.3;
/// To be reported, an autocorrelation must also lie this many standard deviations above 0.
const LEAST_DEVIATIONS: f64 = 4.0;
/// A dithered bit counts as certain where its unlikely value would add this many nats less than the rate
/// that it adds to, which is lost in the rounding of f64.
const NEGLIGIBLE: f64 = 40.0;
/// The number of nodes that split the readings for the quadrature, so that the densities are smooth
/// between neighbours.
const DENSITY_NODES: usize = 2048;

/// A quantizer's logit on the source under test.
pub enum LogitDistribution {
    Model {
        densities: Densities,
        scaling: Scaling,
        /// The logit, as a function of the scaled reading.
        score: Pieces,
    },
    Rows {
        /// Each hypothesis's logits, in rising order.
        logits: [Vec<f64>; 2],
        /// How alike neighbouring rows were, if that matters.
        autocorrelation: Option<f64>,
        simultaneous: Option<Simultaneous>,
    },
}

impl LogitDistribution {
    pub fn new(encoder: &Encoder, source: &Source) -> Self {
        match &source.origin {
            Origin::Model { densities, .. } => Self::Model {
                densities: densities.clone(),
                scaling: encoder.scaling[0],
                score: encoder.pieces(),
            },
            Origin::Recording(recording) => Self::of_rows(encoder, recording),
            Origin::Network { .. } => {
                unreachable!("each kind of a network has a distribution of its own")
            }
        }
    }

    fn of_rows(encoder: &Encoder, recording: &Recording) -> Self {
        let mut logits =
            [0, 1].map(|h| encoder.logits(recording.count(h), |i| recording.observation(h, i)));
        let lag = recording.sensors().unwrap_or(1);
        let autocorrelation =
            logits.iter().filter_map(|side| autocorrelation(side, lag)).reduce(f64::max);
        let simultaneous = recording
            .sensors()
            .map(|_| Simultaneous { names: recording.names.clone(), logits: logits.clone() });
        logits.iter_mut().for_each(|side| side.sort_unstable_by(f64::total_cmp));
        Self::Rows { logits, autocorrelation, simultaneous }
    }

    pub fn is_counted(&self) -> bool {
        matches!(self, Self::Rows { .. })
    }

    pub fn rates(&self, bit: BitRule) -> RateEstimate {
        match (self, bit) {
            (Self::Model { densities, scaling, score }, BitRule::Cut(cut)) => {
                let region = score.above(cut).mapped(|input| scaling.invert(input));
                RateEstimate::exact(densities.rates(&region))
            }
            (Self::Model { densities, scaling, score }, BitRule::Dither) => {
                let at_zero = self.rates(BitRule::Cut(0.0)).rates;
                RateEstimate::exact(integrate(densities, *scaling, score, at_zero))
            }
            (Self::Rows { logits, .. }, _) => {
                RateEstimate::counted(logits.each_ref().map(|side| count_ones(side, bit)))
            }
        }
    }

    /// The rows, if their columns are sensors.
    pub fn simultaneous(&self) -> Option<&Simultaneous> {
        let Self::Rows { simultaneous, .. } = self else { return None };
        simultaneous.as_ref()
    }

    /// What direct simulation needs, on a model.
    pub fn sensor(&self, bit: BitRule) -> Option<Sensor> {
        let Self::Model { densities, scaling, score } = self else { return None };
        Some(Sensor::new(densities, *scaling, score, bit)).filter(Sensor::fits_the_kernel)
    }

    /// What direct simulation needs for several rising cuts. Each line's value is the word that is sent there.
    pub fn sensor_with_levels(&self, cuts: &[f64]) -> Option<Sensor> {
        let Self::Model { densities, scaling, score } = self else { return None };
        Some(Sensor::with_levels(densities, *scaling, score, cuts)).filter(Sensor::fits_the_kernel)
    }

    pub fn warning(&self) -> Option<Warning> {
        let Self::Rows { autocorrelation, .. } = *self else { return None };
        autocorrelation.map(|correlation| Warning::Autocorrelated { correlation })
    }
}

/// Counts the bits that are 1 when a rule is applied to these rising `logits`.
fn count_ones(logits: &[f64], bit: BitRule) -> BitCount {
    let ones = match bit {
        BitRule::Cut(cut) => (logits.len() - logits.partition_point(|&logit| logit <= cut)) as f64,
        // Without rounding, a sum of 1e-30 would widen the interval as a whole one does.
        BitRule::Dither => {
            (logits.iter().map(|&logit| sigmoid(logit)).sum::<f64>() * 1e3).round() / 1e3
        }
    };
    BitCount { ones, observations: logits.len() }
}

/// The correlation of being above the median between rows `lag` apart, unless that is too
/// small to matter or could be chance.
fn autocorrelation(logits: &[f64], lag: usize) -> Option<f64> {
    let mut pilot: Vec<_> =
        logits.iter().step_by(logits.len().div_ceil(PILOT_SIZE)).copied().collect();
    pilot.sort_unstable_by(f64::total_cmp);
    // Where most logits tie at the top, the highest value below them divides the rows.
    let below_top =
        pilot.partition_point(|&logit| logit < pilot[pilot.len() - 1]).saturating_sub(1);
    let median = pilot[(pilot.len() / 2).min(below_top)];
    let high = logits.iter().filter(|&&logit| logit > median).count() as f64;
    let both =
        logits.iter().zip(logits.iter().skip(lag)).filter(|(a, b)| a.min(**b) > median).count()
            as f64;
    let count = logits.len() as f64;
    let share = high / logits.len() as f64;
    let correlation = (both / count - share * share) / (share * (1.0 - share));
    (correlation > LEAST_AUTOCORRELATION.max(LEAST_DEVIATIONS / high.min(count - high).sqrt()))
        .then_some(correlation)
}

/// E σ(score): by four-point Gauss–Legendre quadrature where the bit is in doubt, and from the
/// distribution function elsewhere. `at_zero` are the rates of a cut at a score of 0.
fn integrate(densities: &Densities, scaling: Scaling, score: &Pieces, at_zero: Rates) -> Rates {
    /// The nodes of the rule on [0, 1].
    const NODES: [f64; 4] = [
        0.069_431_844_202_973_7,
        0.330_009_478_207_571_9,
        0.669_990_521_792_428_1,
        0.930_568_155_797_026_3,
    ];
    /// The weight of each node.
    const WEIGHTS: [f64; 4] = [
        0.173_927_422_568_727,
        0.326_072_577_431_273,
        0.326_072_577_431_273,
        0.173_927_422_568_727,
    ];
    let edges = smooth_cells(densities, scaling, score);
    let low = edges[0];
    let high = edges[edges.len() - 1];
    let mut ones = [LogSum::default(); 2];
    let mut zeros = [LogSum::default(); 2];
    // Each bit is at least half as likely as that cut makes it. Beyond this score, all the readings
    // together add less than rounding to the unlikely one.
    let certain = NEGLIGIBLE + at_zero.iter().map(|rate| rate.logit().abs()).fold(0.0, f64::max);
    let certain_bit = |x: f64| {
        let logit = score.at(scaling.apply(x));
        (logit.abs() > certain).then_some(logit > 0.0)
    };
    let mut add = |bit: Rate, ln_masses: [f64; 2], width: f64| {
        for h in 0..2 {
            ones[h].add(ln_masses[h] + bit.ln_one, width);
            zeros[h].add(ln_masses[h] + bit.ln_zero, width);
        }
    };
    let bit_at = |x: f64| Rate::from_logit(score.at(scaling.apply(x)));
    let bits = Vec::from_iter(edges.iter().map(|&x| certain_bit(x)));
    let mut cell = 0;
    while cell + 1 < edges.len() {
        let start = edges[cell];
        let alike = bits[cell + 1..].iter().take_while(|bit| bit.is_some() && **bit == bits[cell]);
        let certain_cells = alike.count();
        if certain_cells > 0 {
            let [from, to] = [start, edges[cell + certain_cells]].map(|x| densities.rates_above(x));
            add(bit_at(start), [0, 1].map(|h| from[h].ln_excess_over(to[h])), 1.0);
        } else {
            let width = edges[cell + 1] - start;
            for (node, weight) in NODES.into_iter().zip(WEIGHTS) {
                let x = start + node * width;
                add(bit_at(x), densities.ln_densities(x), weight * width);
            }
        }
        cell += certain_cells.max(1);
    }
    add(bit_at(low), densities.rates_above(low).map(|rate| rate.ln_zero), 1.0);
    add(bit_at(high), densities.rates_above(high).map(|rate| rate.ln_one), 1.0);
    [0, 1].map(|h| Rate::from_masses(ones[h].ln(), zeros[h].ln()))
}

/// The edges of cells of readings in which both the densities and σ(score) are smooth.
fn smooth_cells(densities: &Densities, scaling: Scaling, score: &Pieces) -> Vec<f64> {
    let mut edges = densities.nodes(DENSITY_NODES);
    let reach = edges[0]..edges[edges.len() - 1];
    // σ is smooth between whole logits near 0, and between powers of two beyond.
    let far_levels = (5..40).flat_map(|power| [-1.0, 1.0].map(|sign| sign * 2f64.powi(power)));
    let levels = (-24..=24).map(f64::from).chain(far_levels);
    let knots = score.lines.iter().skip(1).map(|line| line.start);
    let inputs = levels.flat_map(|level| score.above(level).edges).chain(knots);
    edges.extend(inputs.map(|input| scaling.invert(input)).filter(|x| reach.contains(x)));
    edges.sort_by(f64::total_cmp);
    edges
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Stream;
    use crate::source::Model;
    use crate::testing::assert_close;

    fn sloped(model: Model, snr_db: f64, slope: f64) -> LogitDistribution {
        let score =
            Pieces::through([(-1e6, -1e6 * slope), (0.0, 0.0), (1e6, 1e6 * slope)].into_iter());
        LogitDistribution::Model {
            densities: model.at(snr_db).unwrap(),
            scaling: Scaling::IDENTITY,
            score,
        }
    }

    #[test]
    fn quadrature_matches_known_means() {
        // E σ(X) for X ~ N(1, 1), from mpmath.
        assert_close(
            sloped(Model::Gaussian, 0.0, 1.0).rates(BitRule::Dither).rates[1].one(),
            0.696_734_670_143_683,
            1e-9,
        );
        for model in [Model::Gaussian, Model::Cauchy, Model::Impulsive] {
            let step = sloped(model, 20.0, 1e7);
            assert_close(
                step.rates(BitRule::Dither).rates[0].ln_one,
                step.rates(BitRule::Cut(0.0)).rates[0].ln_one,
                1e-6,
            );
        }
    }

    #[test]
    fn slow_drift_is_autocorrelated_and_noise_is_not() {
        let noise = Model::Gaussian.at(0.0).unwrap().draw(0, 2000, Stream::new(1));
        let drift: Vec<_> =
            (0..2000).map(|i| (f64::from(i) / 50.0).sin() + 0.2 * noise[i as usize]).collect();
        assert_eq!(autocorrelation(&noise, 1), None);
        assert!(autocorrelation(&drift, 1).unwrap() > 0.7);
    }
}
