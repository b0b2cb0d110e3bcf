//! A quantizer's true rates: by integration on a model, by counting on a recording.

use super::simulate::Sensor;
use super::simultaneous::Simultaneous;
use super::warning::Warning;
use crate::design::Encoder;
use crate::math::interval::clopper_pearson;
use crate::math::log_domain::{LogSum, ln_sigmoid, sigmoid};
use crate::math::{Rate, Rates};
use crate::network::{Pieces, Scaling};
use crate::source::{Densities, Source, Tails};

/// Fewer wrong bits than this leave a rate uncertain by a factor of two or more.
const FEW_ERRORS: f64 = 10.0;

#[derive(Clone, Copy, Debug)]
pub struct RateEstimate {
    pub rates: Rates,
    /// On a recording, the ones and the observations under each hypothesis.
    pub counts: Option<[(f64, usize); 2]>,
}

impl RateEstimate {
    fn counted(counts: [(f64, usize); 2]) -> Self {
        let rates = counts.map(|(ones, all)| Rate::new(ones / all as f64).with_half_counts(all));
        Self { rates, counts: Some(counts) }
    }

    /// The most and the least favourable corner of the two rates' 95% intervals. With the rule
    /// fixed, the error rises with γ0 and falls with γ1, so these bound it.
    pub fn corners(&self) -> Option<[Rates; 2]> {
        let [h0, h1] = self.counts?.map(|(ones, all)| clopper_pearson(ones, all as u32));
        Some([[h0[0], h1[1]], [h0[1], h1[0]]])
    }

    pub fn warning(&self) -> Option<Warning> {
        let [(ones, _), (hits, all)] = self.counts?;
        let wrong = [ones, all as f64 - hits].map(f64::round);
        wrong.iter().any(|&bits| bits < FEW_ERRORS).then_some(Warning::FewErrors { wrong })
    }
}

/// A score, and the observations that it is tested on.
pub enum LogitLaw {
    Model {
        densities: Densities,
        scaling: Scaling,
        score: Pieces,
    },
    /// The logits of each hypothesis in rising order, and how alike neighbouring rows were.
    Rows {
        logits: [Vec<f64>; 2],
        autocorrelation: f64,
        simultaneous: Option<Simultaneous>,
    },
}

impl LogitLaw {
    pub fn new(encoder: &Encoder, source: &Source) -> Self {
        match source {
            Source::Model { densities, .. } => Self::Model {
                densities: *densities,
                scaling: encoder.scaling[0],
                score: encoder.pieces(),
            },
            Source::Recording(recording) => {
                let mut logits = [0, 1]
                    .map(|h| encoder.logits(recording.count(h), |i| recording.observation(h, i)));
                let lag = recording.sensors().unwrap_or(1);
                let autocorrelation =
                    logits.iter().map(|side| autocorrelation(side, lag)).fold(0.0, f64::max);
                let simultaneous = recording.sensors().map(|_| Simultaneous {
                    names: recording.names.clone(),
                    logits: logits.clone(),
                });
                logits.iter_mut().for_each(|side| side.sort_unstable_by(f64::total_cmp));
                Self::Rows { logits, autocorrelation, simultaneous }
            }
        }
    }

    /// The rates of the bit `score > cut`, or with no cut of a bit drawn with probability σ(score).
    pub fn measure(&self, cut: Option<f64>) -> RateEstimate {
        match (self, cut) {
            (Self::Model { densities, scaling, score }, Some(cut)) => {
                let region = score.above(cut).mapped(|input| scaling.invert(input));
                RateEstimate { rates: densities.rates(&region), counts: None }
            }
            (Self::Model { densities, scaling, score }, None) => {
                RateEstimate { rates: integrate(densities, *scaling, score), counts: None }
            }
            (Self::Rows { logits, .. }, _) => RateEstimate::counted([0, 1].map(|h| {
                let side = &logits[h];
                let ones = match cut {
                    Some(cut) => (side.len() - side.partition_point(|&logit| logit <= cut)) as f64,
                    // Without rounding, a sum of 1e-30 would widen the interval as a whole one does.
                    None => {
                        (side.iter().map(|&logit| sigmoid(logit)).sum::<f64>() * 1e3).round() / 1e3
                    }
                };
                (ones, side.len())
            })),
        }
    }

    /// The rows, if their columns are sensors.
    pub fn simultaneous(&self) -> Option<&Simultaneous> {
        let Self::Rows { simultaneous, .. } = self else { return None };
        simultaneous.as_ref()
    }

    /// What direct simulation needs, on a model.
    pub fn sensor(&self, cut: Option<f64>) -> Option<Sensor> {
        let Self::Model { densities, scaling, score } = self else { return None };
        Some(Sensor::new(densities, *scaling, score, cut))
    }

    pub fn warning(&self) -> Option<Warning> {
        match *self {
            Self::Rows { autocorrelation, .. } if autocorrelation > 0.0 => {
                Some(Warning::Autocorrelated(autocorrelation))
            }
            _ => None,
        }
    }
}

/// The correlation of being above the median between rows `lag` apart, or 0 where that is too
/// small to matter or could be chance.
fn autocorrelation(logits: &[f64], lag: usize) -> f64 {
    let mut pilot: Vec<_> = logits.iter().step_by(logits.len().div_ceil(4096)).copied().collect();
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
    if correlation > 0.3f64.max(4.0 / high.min(count - high).sqrt()) { correlation } else { 0.0 }
}

/// E σ(score), by Gauss–Legendre quadrature on cells in which both the density and σ are smooth.
fn integrate(densities: &Densities, scaling: Scaling, score: &Pieces) -> Rates {
    const RULE: [(f64, f64); 4] = [
        (0.069_431_844_202_973_7, 0.173_927_422_568_727),
        (0.330_009_478_207_571_9, 0.326_072_577_431_273),
        (0.669_990_521_792_428_1, 0.326_072_577_431_273),
        (0.930_568_155_797_026_3, 0.173_927_422_568_727),
    ];
    let mut breaks = densities.nodes(2048);
    let low = breaks[0];
    let high = breaks[breaks.len() - 1];
    let levels = (-24..=24)
        .map(f64::from)
        .chain((5..40).flat_map(|power| [-1.0, 1.0].map(|s| s * 2f64.powi(power))));
    let inputs = levels
        .flat_map(|level| score.above(level).edges)
        .chain(score.lines.iter().skip(1).map(|line| line.start));
    breaks.extend(inputs.map(|input| scaling.invert(input)).filter(|x| (low..high).contains(x)));
    breaks.sort_by(f64::total_cmp);
    [0, 1].map(|h| {
        let mut masses = [LogSum::default(); 2];
        let mut add = |x: f64, ln_mass: f64| {
            let logit = score.at(scaling.apply(x));
            masses[0].add(ln_mass + ln_sigmoid(logit), 1.0);
            masses[1].add(ln_mass + ln_sigmoid(-logit), 1.0);
        };
        for (cell, (place, weight)) in
            breaks.windows(2).flat_map(|cell| RULE.map(|node| (cell, node)))
        {
            let x = cell[0] + place * (cell[1] - cell[0]);
            add(x, densities.ln_density(h, x) + (weight * (cell[1] - cell[0])).ln());
        }
        add(low, densities.above(h, low).ln_zero);
        add(high, densities.above(h, high).ln_one);
        Rate::from_masses(masses[0].ln(), masses[1].ln())
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::fusion::Goal;
    use crate::math::random::Stream;
    use crate::source::Model;
    use crate::testing::assert_close;

    fn sloped(model: Model, snr_db: f64, slope: f64) -> LogitLaw {
        let score =
            Pieces::through([(-1e6, -1e6 * slope), (0.0, 0.0), (1e6, 1e6 * slope)].into_iter());
        LogitLaw::Model { densities: model.at(snr_db).unwrap(), scaling: Scaling::IDENTITY, score }
    }

    #[test]
    fn quadrature_matches_known_means() {
        // E σ(X) for X ~ N(1, 1), from mpmath.
        assert_close(
            sloped(Model::Gaussian, 0.0, 1.0).measure(None).rates[1].one(),
            0.696_734_670_143_683,
            1e-9,
        );
        for model in [Model::Gaussian, Model::Cauchy, Model::Impulsive] {
            let step = sloped(model, 20.0, 1e7);
            assert_close(
                step.measure(None).rates[0].ln_one,
                step.measure(Some(0.0)).rates[0].ln_one,
                1e-6,
            );
        }
    }

    #[test]
    fn intervals_cover_the_true_error() {
        let goal = Goal::default();
        let densities = Model::Gaussian.at(0.0).unwrap();
        let truth = sloped(Model::Gaussian, 0.0, 1.0).measure(Some(0.1)).rates;
        for k in [20, 1000] {
            let error = |rates| goal.errors(rates, goal.rule(truth, k)).total;
            let covers = |&seed: &u64| {
                let ones = |h| {
                    densities
                        .draw(h, 2000, Stream::new(seed).with(h as u64))
                        .iter()
                        .filter(|&&x| x > 0.1)
                        .count()
                };
                let [best, worst] = RateEstimate::counted([0, 1].map(|h| (ones(h) as f64, 2000)))
                    .corners()
                    .unwrap();
                error(best) <= error(truth) && error(truth) <= error(worst)
            };
            assert!((0..200).filter(covers).count() >= 180);
        }
    }

    #[test]
    fn a_clean_split_gives_a_bound_and_a_warning() {
        let measured = RateEstimate::counted([(0.0, 100), (100.0, 100)]);
        assert_close(measured.rates[0].one(), 0.5 / 101.0, 1e-15);
        assert_close(measured.corners().unwrap()[1][0].one(), 1.0 - 0.05f64.powf(0.01), 1e-9);
        assert_eq!(measured.warning(), Some(Warning::FewErrors { wrong: [0.0; 2] }));
    }

    #[test]
    fn slow_drift_is_autocorrelated_and_noise_is_not() {
        let noise = Model::Gaussian.at(0.0).unwrap().draw(0, 2000, Stream::new(1));
        let drift: Vec<_> =
            (0..2000).map(|i| (f64::from(i) / 50.0).sin() + 0.2 * noise[i as usize]).collect();
        assert_eq!(autocorrelation(&noise, 1), 0.0);
        assert!(autocorrelation(&drift, 1) > 0.7);
    }
}
