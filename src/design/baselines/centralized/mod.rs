//! The error of a centre that sees every reading unquantized, and applies the likelihood-ratio test.
//!
//! Some models have a closed form. Otherwise the distribution of one reading's log likelihood ratio is
//! found by quadrature and tilted exponentially to the decision threshold. The sum of K such ratios
//! then comes from a convolution by FFT, or for large K from a saddle-point approximation. `sum` does the
//! same for a centre that adds the readings themselves.

mod sum;

use self::sum::ReadingSum;
use crate::math::goal::{Errors, Goal};
use crate::math::log_domain::{LogSum, ln_add, ln_sub};
use crate::math::search::{bisect, boundary};
use crate::math::special::ln_normal_tail;
use crate::math::weighted::apportion;
use crate::source::{Densities, Model, Survival};
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};
use std::sync::Arc;

/// The number of intervals into which the quadrature divides the readings.
const INTERVALS: usize = 4096;
/// The number of points in the lattice on which the log likelihood ratios are convolved.
const LATTICE: usize = 1 << 15;
/// The errors of up to this many readings come from convolution on the lattice, and those of more from
/// the saddle point. There the lattice grows coarse, and the saddle point is good to a thousandth.
const MOST_CONVOLVED: u32 = 1000;
/// Under a limit, readings are left out if H0 gives them this many nats less often than the limit.
const NEGLIGIBLE_NATS: f64 = 30.0;
/// A node with no more tilted mass than this is left out of the cumulants and the convolution.
const LEAST_NODE_MASS: f64 = 1e-18;
/// A point of the lattice with less tilted mass than this holds only the FFT's rounding.
const LEAST_LATTICE_MASS: f64 = 1e-14;
/// A frequency is dropped where the squared size of one kind's factor is below exp of minus this.
const FAINT_FACTOR_NATS: f64 = 80.0;
/// A frequency is also dropped once the squared size of the product so far is down to this.
const FAINT_PRODUCT: f64 = 1e-40;
/// The range of tilts that holds the saddle point. Beyond it, one hypothesis is all but always decided.
const TILTS: [f64; 2] = [-2.0, 3.0];
/// How often that range is bisected for the saddle point.
const TILT_BISECTIONS: u32 = 44;
/// Within this many standard deviations of the mean, a normal score comes from the skewness.
const NEAR_MEAN: f64 = 0.1;

/// A node of the quadrature over the readings, or a far tail.
#[derive(Clone, Copy)]
struct RatioNode {
    /// The log probability under H0 of the readings that the node stands for.
    ln_mass: f64,
    /// The log likelihood ratio of those readings.
    ln_ratio: f64,
}

/// The centralized baseline for some kinds of sensor in fixed proportions, at any K.
pub struct Centralized {
    /// The densities if there is a single kind, whose error may have a closed form.
    densities: Option<Densities>,
    /// The quadrature's nodes for each kind of sensor.
    nodes: Vec<Vec<RatioNode>>,
    /// The proportions of the kinds.
    shares: Vec<u32>,
    fft: Arc<dyn Fft<f64>>,
    /// What the centre adds in place of the ratios, if it adds the readings.
    sum: Option<Box<ReadingSum>>,
}

/// The sum of the log likelihood ratios of one network's readings, which the centre tests.
struct RatioSum<'a> {
    kinds: Vec<KindNodes>,
    sensors: u32,
    fft: &'a dyn Fft<f64>,
}

/// How many sensors one kind has, and the nodes that give the distribution of each one's ratio.
struct KindNodes {
    count: u32,
    nodes: Vec<RatioNode>,
}

/// A [`RatioSum`] under exponential tilting, which multiplies H0's masses by the likelihood ratio to a
/// power.
struct TiltedSum {
    /// The exponent of the tilt: 0 gives H0, and 1 gives H1.
    power: f64,
    /// The logarithm of the total mass before it is normalised: the cumulant generating function at
    /// `power`.
    ln_total: f64,
    mean: f64,
    kinds: Vec<TiltedRatio>,
}

/// The tilted distribution of one reading's log likelihood ratio.
struct TiltedRatio {
    /// The probability of each of the kind's nodes.
    masses: Vec<f64>,
    mean: f64,
}

/// The nodes of a quadrature over the readings: each one's reading, and its log probability under each
/// hypothesis.
fn quadrature(densities: &Densities) -> Vec<(f64, [f64; 2])> {
    let mut edges = densities.nodes(INTERVALS);
    let [low, high] = [edges[0], edges[edges.len() - 1]];
    let corners = densities.0.iter().flat_map(|density| density.corners());
    edges.extend(corners.filter(|&&x| x > low && x < high));
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    // Two-point Gauss–Legendre. One point to an interval would lose a share of each reading's
    // information, and that loss counts K times.
    let shares = [-1.0, 1.0].map(|side| 0.5 + side / 12f64.sqrt());
    let mut ln_masses = Vec::new();
    for pair in edges.windows(2) {
        let width = pair[1] - pair[0];
        for x in shares.map(|share| pair[0] + share * width) {
            ln_masses.push((x, [0, 1].map(|h| densities[h].ln_density(x) + (0.5 * width).ln())));
        }
    }
    ln_masses.push((low, [0, 1].map(|h| densities.above(h, low).ln_zero)));
    ln_masses.push((high, [0, 1].map(|h| densities.above(h, high).ln_one)));
    ln_masses
}

/// The distribution of one reading's log likelihood ratio under H0.
fn nodes(densities: &Densities) -> Vec<RatioNode> {
    let nodes = quadrature(densities)
        .into_iter()
        .map(|(_, [h0, h1])| RatioNode { ln_mass: h0, ln_ratio: h1 - h0 });
    // A reading that one hypothesis cannot give settles the matter, and so adds to neither error.
    nodes.filter(|node| node.ln_ratio.is_finite()).collect()
}

impl Centralized {
    /// Prepares for kinds of sensor with these densities, in the proportions of `shares`.
    pub fn new(kinds: &[&Densities], shares: Vec<u32>) -> Self {
        Self {
            densities: (kinds.len() == 1).then(|| kinds[0].clone()),
            nodes: kinds.iter().map(|densities| nodes(densities)).collect(),
            shares,
            fft: FftPlanner::new().plan_fft_forward(LATTICE),
            sum: None,
        }
    }

    /// Prepares for identical sensors with these `densities`, and a centre that adds their readings. The
    /// `model` is theirs, if it has a name.
    pub fn adding(densities: &Densities, model: Option<Model>) -> Self {
        let sum = Some(ReadingSum::new(densities, model).into());
        Self { densities: Some(densities.clone()), sum, ..Self::new(&[], vec![1]) }
    }

    pub fn adds_readings(&self) -> bool {
        self.sum.is_some()
    }

    /// The errors of `k` sensors. The goal's link does not apply, since no bits are sent.
    pub fn errors(&self, goal: &Goal, k: u32) -> Errors {
        let statistic =
            self.densities.as_ref().and_then(|densities| densities.of_sufficient_statistic(k));
        match (statistic, &self.sum) {
            // Where there is a closed form, the sufficient statistic is the very sum.
            (Some(statistic), _) => closed_form(&statistic, goal),
            (None, Some(sum)) => sum.errors(goal, k, &*self.fft),
            (None, None) => self.numerical(goal, k),
        }
    }

    /// The errors of `k` sensors, without using a closed form.
    fn numerical(&self, goal: &Goal, k: u32) -> Errors {
        let readings = self.readings(goal, k);
        if readings.kinds.iter().any(|kind| kind.nodes.is_empty()) {
            return goal.combine(f64::NEG_INFINITY, f64::NEG_INFINITY);
        }
        if k <= MOST_CONVOLVED { readings.on_lattice(goal) } else { readings.by_saddle_point(goal) }
    }

    /// The sum for `k` sensors. Under a limit, it leaves out the readings that raise the alarm whatever
    /// the others are, and that H0 gives too seldom to count. Under fading their ratios would dwarf the
    /// lattice.
    fn readings(&self, goal: &Goal, k: u32) -> RatioSum<'_> {
        let present =
            apportion(&self.shares, k).into_iter().zip(&self.nodes).filter(|&(count, _)| count > 0);
        let mut kinds =
            Vec::from_iter(present.map(|(count, nodes)| KindNodes { count, nodes: nodes.clone() }));
        if let Some(limit) = goal.false_alarm_limit {
            let lowest = kinds.iter().map(|KindNodes { count, nodes }| {
                f64::from(*count) * nodes.iter().map(|node| node.ln_ratio).fold(0.0, f64::min)
            });
            // A ratio this high raises the alarm even if all the others are at their lowest.
            let sure = NEGLIGIBLE_NATS - limit.ln() - lowest.sum::<f64>();
            kinds.iter_mut().for_each(|kind| kind.nodes.retain(|node| node.ln_ratio < sure));
        }
        RatioSum { kinds, sensors: k, fft: &*self.fft }
    }
}

impl RatioSum<'_> {
    fn tilt(&self, power: f64) -> TiltedSum {
        let mut tilted = TiltedSum { power, ln_total: 0.0, mean: 0.0, kinds: Vec::new() };
        for KindNodes { count, nodes } in &self.kinds {
            let ln_masses = nodes.iter().map(|node| node.ln_mass + power * node.ln_ratio);
            let peak = ln_masses.clone().fold(f64::NEG_INFINITY, f64::max);
            let mut masses: Vec<_> = ln_masses.map(|ln_mass| (ln_mass - peak).exp()).collect();
            let total: f64 = masses.iter().sum();
            masses.iter_mut().for_each(|mass| *mass /= total);
            let mean: f64 = masses.iter().zip(nodes).map(|(mass, node)| mass * node.ln_ratio).sum();
            tilted.ln_total += f64::from(*count) * (peak + total.ln());
            tilted.mean += f64::from(*count) * mean;
            tilted.kinds.push(TiltedRatio { masses, mean });
        }
        tilted
    }

    /// For each kind, its count and its likely nodes: each one's distance from the mean, and its mass.
    fn deviations<'a>(
        &'a self,
        sum: &'a TiltedSum,
    ) -> impl Iterator<Item = (u32, impl Iterator<Item = (f64, f64)> + Clone)> {
        self.kinds.iter().zip(&sum.kinds).map(|(kind, tilted)| {
            let likely =
                kind.nodes.iter().zip(&tilted.masses).filter(|(_, mass)| **mass > LEAST_NODE_MASS);
            (kind.count, likely.map(|(node, &mass)| (node.ln_ratio - tilted.mean, mass)))
        })
    }

    /// The sum's variance for an `order` of 2, and its third cumulant for 3.
    fn cumulant(&self, sum: &TiltedSum, order: i32) -> f64 {
        let each = self.deviations(sum).map(|(count, nodes)| {
            f64::from(count) * nodes.map(|(gap, mass)| mass * gap.powi(order)).sum::<f64>()
        });
        each.sum()
    }

    /// The errors by a saddle-point approximation of both tails at the decision threshold.
    fn by_saddle_point(&self, goal: &Goal) -> Errors {
        let priors = goal.ln_priors();
        let past = |power| {
            let sum = self.tilt(power);
            match goal.false_alarm_limit {
                None => sum.mean >= priors[0] - priors[1],
                Some(limit) => ln_normal_tail(self.normal_score(&sum, 0.0)) <= limit.ln(),
            }
        };
        let past_at = TILTS.map(past);
        if past_at[0] || !past_at[1] {
            return self.on_lattice(goal);
        }
        let sum = self.tilt(bisect(TILTS[0], TILTS[1], TILT_BISECTIONS, past)[1]);
        let [h0, h1] = [0.0, 1.0].map(|base_power| self.normal_score(&sum, base_power));
        goal.combine(ln_normal_tail(h0), ln_normal_tail(-h1))
    }

    /// The normal score of the tilted mean, by Barndorff-Nielsen's r* formula. `base_power` is 0 for
    /// the score under H0, and 1 for the score under H1.
    fn normal_score(&self, sum: &TiltedSum, base_power: f64) -> f64 {
        let power = sum.power - base_power;
        let variance = self.cumulant(sum, 2);
        let standardized = power * variance.sqrt();
        if standardized.abs() < NEAR_MEAN {
            // Near the mean the general form is 0 / 0.
            return standardized + self.cumulant(sum, 3) / (6.0 * variance * variance.sqrt());
        }
        let root = (2.0 * (power * sum.mean - sum.ln_total)).sqrt().copysign(power);
        root + (standardized / root).ln() / root
    }

    /// Convolves the tilted ratios on a lattice. The tilt centres the sum on the decision
    /// threshold, where rounding in the FFT would otherwise drown the tails.
    fn on_lattice(&self, goal: &Goal) -> Errors {
        let priors = goal.ln_priors();
        let past = |power| {
            let sum = self.tilt(power);
            match goal.false_alarm_limit {
                None => sum.mean >= priors[0] - priors[1],
                Some(limit) => sum.ln_total - power * sum.mean <= limit.ln(),
            }
        };
        // The tilt need only bring the threshold near the mean, which takes a bisection more for each
        // halving of the sum's relative spread.
        let sum = self.tilt(bisect(0.0, 1.0, 8 + self.sensors.ilog2() / 2, past)[1]);
        let (spacing, sums) = self.convolve(&sum);

        // From the top down, the lattice's points go to H1 until the threshold is met.
        let mut false_alarm = f64::NEG_INFINITY;
        let mut miss = LogSum::default();
        for (index, &mass) in sums.iter().enumerate().rev() {
            if mass < LEAST_LATTICE_MASS {
                continue;
            }
            let ln_ratio = sum.mean + (index as f64 - (LATTICE / 2) as f64) * spacing;
            let ln_h0 = mass.ln() + sum.ln_total - sum.power * ln_ratio;
            let ln_taken = match goal.false_alarm_limit {
                None if ln_ratio >= priors[0] - priors[1] => ln_h0,
                None => f64::NEG_INFINITY,
                // A point may go to H1 in part, as in a randomised test. The 1e-15 absorbs rounding.
                Some(limit) => ln_h0.min(ln_sub(limit.ln(), false_alarm + 1e-15)),
            };
            false_alarm = ln_add(false_alarm, ln_taken);
            miss.add(ln_sub(ln_h0, ln_taken) + ln_ratio, 1.0);
        }
        goal.combine(false_alarm.min(0.0), miss.ln().min(0.0))
    }

    /// The lattice's spacing, and the distribution of the sum with its mean in the middle.
    fn convolve(&self, sum: &TiltedSum) -> (f64, Vec<f64>) {
        let mut widest: f64 = 0.0;
        let mut support = 0.0;
        for (count, nodes) in self.deviations(sum) {
            let range = nodes.map(|(gap, _)| gap.abs()).fold(0.0, f64::max);
            widest = widest.max(range);
            support += f64::from(count) * range;
        }
        // The lattice covers the support with a tenth to spare, or else eight standard deviations and
        // two of the widest single steps.
        let reach = (1.1 * support).min(8.0 * self.cumulant(sum, 2).sqrt() + 2.0 * widest);
        let spacing = 2.0 * reach.max(1e-9) / LATTICE as f64;
        let mut product = vec![Complex64::ONE; LATTICE];
        for (count, nodes) in self.deviations(sum) {
            let mut spectrum = vec![Complex64::ZERO; LATTICE];
            for (gap, mass) in nodes {
                // Sharing each mass between two points keeps the mean.
                let position = gap / spacing + LATTICE as f64;
                spectrum[position as usize % LATTICE].re += mass * (1.0 - position.fract());
                spectrum[(position as usize + 1) % LATTICE].re += mass * position.fract();
            }
            self.fft.process(&mut spectrum);
            let negligible = (-FAINT_FACTOR_NATS / f64::from(count)).exp();
            for (product, value) in product.iter_mut().zip(spectrum) {
                let matters = value.norm_sqr() >= negligible && product.norm_sqr() > FAINT_PRODUCT;
                *product =
                    if matters { *product * value.powu(count).conj() } else { Complex64::ZERO };
            }
        }
        // The factors are conjugated, so a forward transform inverts them.
        self.fft.process(&mut product);
        product.rotate_left(LATTICE / 2);
        (spacing, product.iter().map(|value| value.re / LATTICE as f64).collect())
    }
}

/// The errors of a threshold on a statistic whose likelihood ratio rises.
fn closed_form(statistic: &Densities, goal: &Goal) -> Errors {
    let priors = goal.ln_priors();
    let past = |x: f64| match goal.false_alarm_limit {
        None => statistic.ln_likelihood_ratio(x) >= priors[0] - priors[1],
        Some(limit) => statistic.above(0, x).ln_one <= limit.ln(),
    };
    // Bisecting on asinh(x) covers every scale of the statistic, up to about 1e25.
    let cut = boundary(-60.0, 60.0, |turn| past(turn.sinh())).sinh();
    goal.combine(statistic.above(0, cut).ln_one, statistic.above(1, cut).ln_zero)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::Model;
    use crate::testing::assert_close;

    /// The centre of identical sensors.
    fn centre_of(model: Model, snr_db: f64) -> Centralized {
        Centralized::new(&[&model.at(snr_db).unwrap()], vec![1])
    }

    #[test]
    fn the_gaussian_error_is_a_normal_tail() {
        let errors = centre_of(Model::Gaussian, 0.0).errors(&Goal::default(), 1600);
        assert_close(errors.total.ln(), -804.608_442_013_753_8, 1e-8);
    }

    #[test]
    fn the_numerical_sums_agree_with_every_closed_form() {
        let skewed = Goal { prior: 0.1, ..Goal::default() };
        for model in [Model::Gaussian, Model::Variance, Model::Energy(10)] {
            let centre = centre_of(model, -2.0);
            for goal in [skewed, Goal { false_alarm_limit: Some(1e-3), ..skewed }] {
                for k in [1, 2, 21, 1000, 1001, 100_000, 10_000_000] {
                    let exact = goal.cost(centre.errors(&goal, k)).ln();
                    assert_close(goal.cost(centre.numerical(&goal, k)).ln(), exact, 2e-3);
                }
            }
        }
    }

    #[test]
    fn the_lattice_and_the_saddle_point_meet() {
        let skewed = Goal { prior: 1e-3, ..Goal::default() };
        let limited = [1e-6, 0.5].map(|limit| Goal { false_alarm_limit: Some(limit), ..skewed });
        for model in [Model::Laplace, Model::Cauchy, Model::Impulsive] {
            for snr_db in [-30.0, -10.0, 0.0, 20.0] {
                let centre = centre_of(model, snr_db);
                for goal in [skewed, limited[0], limited[1]] {
                    let readings = centre.readings(&goal, MOST_CONVOLVED);
                    let convolved = goal.cost(readings.on_lattice(&goal)).ln();
                    let found = goal.cost(readings.by_saddle_point(&goal)).ln();
                    assert_close(found, convolved, 1e-3 - 3e-7 * convolved);
                }
            }
        }
    }

    #[test]
    fn one_reading_errs_as_its_sign_does() {
        let error = |model| centre_of(model, 0.0).errors(&Goal::default(), 1).total;
        assert_close(error(Model::Cauchy).probability(), 0.25, 1e-5);
        assert_close(error(Model::Laplace).probability(), 0.5 * (-2f64.sqrt()).exp(), 1e-5);
    }

    #[test]
    fn unequal_gaussian_sensors_add_their_snrs() {
        let [weak, strong] = [-10.0, 0.0].map(|snr_db| Model::Gaussian.at(snr_db).unwrap());
        let centre = Centralized::new(&[&weak, &strong], vec![10, 3]);
        for copies in [1, 100] {
            let expected = ln_normal_tail((4.0 * f64::from(copies)).sqrt());
            assert_close(centre.errors(&Goal::default(), 13 * copies).total.ln(), expected, 2e-3);
        }
    }
}
