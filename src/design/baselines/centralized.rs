//! The error of a centre that sees every reading unquantized.

use crate::math::goal::{Errors, Goal};
use crate::math::log_domain::{LogSum, ln_add, ln_sub};
use crate::math::search::{bisect, boundary};
use crate::math::special::ln_normal_tail;
use crate::math::weighted::apportion;
use crate::source::{Densities, Survival};
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};
use std::sync::Arc;

const CELLS: usize = 4096;
const LATTICE: usize = 1 << 15;
/// Past this many readings the lattice grows coarse, and the saddle point is good to a thousandth.
const MOST_CONVOLVED: u32 = 1000;

/// A node of the quadrature over the readings, or a far tail.
#[derive(Clone, Copy)]
struct Cell {
    /// Under H0.
    ln_mass: f64,
    ln_ratio: f64,
}

pub struct Centralized {
    /// Of a single kind, whose error may have a closed form.
    densities: Option<Densities>,
    /// For each kind of sensor.
    cells: Vec<Vec<Cell>>,
    shares: Vec<u32>,
    fft: Arc<dyn Fft<f64>>,
}

/// The readings of one network.
struct Readings<'a> {
    kinds: Vec<Kind>,
    sensors: u32,
    fft: &'a dyn Fft<f64>,
}

struct Kind {
    count: u32,
    cells: Vec<Cell>,
}

/// The sum of all log likelihood ratios, with H0's masses multiplied by the ratio to a power.
struct Tilted {
    power: f64,
    ln_total: f64,
    mean: f64,
    kinds: Vec<TiltedKind>,
}

/// One reading's part in that.
struct TiltedKind {
    masses: Vec<f64>,
    mean: f64,
}

fn cells(densities: &Densities) -> Vec<Cell> {
    let mut edges = densities.nodes(CELLS);
    let [low, high] = [edges[0], edges[edges.len() - 1]];
    let corners = densities.0.iter().flat_map(|law| law.corners());
    edges.extend(corners.filter(|&&x| x > low && x < high));
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    // Two-point Gauss–Legendre. One point to a cell would lose a share of each reading's
    // information, and that loss counts K times.
    let places = [-1.0, 1.0].map(|side| 0.5 + side / 12f64.sqrt());
    let mut ln_masses = Vec::new();
    for pair in edges.windows(2) {
        let width = pair[1] - pair[0];
        for x in places.map(|place| pair[0] + place * width) {
            ln_masses.push([0, 1].map(|h| densities[h].ln_density(x) + (0.5 * width).ln()));
        }
    }
    ln_masses.push([0, 1].map(|h| densities.above(h, low).ln_zero));
    ln_masses.push([0, 1].map(|h| densities.above(h, high).ln_one));
    let cells = ln_masses.into_iter().map(|[h0, h1]| Cell { ln_mass: h0, ln_ratio: h1 - h0 });
    // A reading that one hypothesis cannot give settles the matter, and so adds to neither error.
    cells.filter(|cell| cell.ln_ratio.is_finite()).collect()
}

impl Centralized {
    /// For kinds of sensor with these densities, in the proportions of `shares`.
    pub fn new(kinds: &[&Densities], shares: Vec<u32>) -> Self {
        Self {
            densities: (kinds.len() == 1).then(|| kinds[0].clone()),
            cells: kinds.iter().map(|densities| cells(densities)).collect(),
            shares,
            fft: FftPlanner::new().plan_fft_forward(LATTICE),
        }
    }

    /// The link's flips do not apply, since no bits are sent.
    pub fn errors(&self, goal: &Goal, k: u32) -> Errors {
        match self.densities.as_ref().and_then(|densities| densities.of_sufficient_statistic(k)) {
            Some(statistic) => closed_form(&statistic, goal),
            None => self.numerical(goal, k),
        }
    }

    fn numerical(&self, goal: &Goal, k: u32) -> Errors {
        let readings = self.readings(goal, k);
        if readings.kinds.iter().any(|kind| kind.cells.is_empty()) {
            return goal.combine(f64::NEG_INFINITY, f64::NEG_INFINITY);
        }
        if k <= MOST_CONVOLVED { readings.on_lattice(goal) } else { readings.by_saddle_point(goal) }
    }

    /// Under a limit, it leaves out the readings that raise the alarm whatever the others are, and that
    /// H0 gives too seldom to count. Under fading their ratios would dwarf the lattice.
    fn readings(&self, goal: &Goal, k: u32) -> Readings<'_> {
        let present =
            apportion(&self.shares, k).into_iter().zip(&self.cells).filter(|&(count, _)| count > 0);
        let mut kinds =
            Vec::from_iter(present.map(|(count, cells)| Kind { count, cells: cells.clone() }));
        if let Some(limit) = goal.false_alarm_limit {
            let lowest = kinds.iter().map(|kind| {
                f64::from(kind.count)
                    * kind.cells.iter().map(|cell| cell.ln_ratio).fold(0.0, f64::min)
            });
            let sure = 30.0 - limit.ln() - lowest.sum::<f64>();
            kinds.iter_mut().for_each(|kind| kind.cells.retain(|cell| cell.ln_ratio < sure));
        }
        Readings { kinds, sensors: k, fft: &*self.fft }
    }
}

impl Readings<'_> {
    fn tilt(&self, power: f64) -> Tilted {
        let mut tilted = Tilted { power, ln_total: 0.0, mean: 0.0, kinds: Vec::new() };
        for Kind { count, cells } in &self.kinds {
            let ln_masses = cells.iter().map(|cell| cell.ln_mass + power * cell.ln_ratio);
            let peak = ln_masses.clone().fold(f64::NEG_INFINITY, f64::max);
            let mut masses: Vec<_> = ln_masses.map(|ln_mass| (ln_mass - peak).exp()).collect();
            let total: f64 = masses.iter().sum();
            masses.iter_mut().for_each(|mass| *mass /= total);
            let mean: f64 = masses.iter().zip(cells).map(|(mass, cell)| mass * cell.ln_ratio).sum();
            tilted.ln_total += f64::from(*count) * (peak + total.ln());
            tilted.mean += f64::from(*count) * mean;
            tilted.kinds.push(TiltedKind { masses, mean });
        }
        tilted
    }

    /// For each kind, its count and its likely cells: each one's distance from the mean, and its mass.
    fn deviations<'a>(
        &'a self,
        law: &'a Tilted,
    ) -> impl Iterator<Item = (u32, impl Iterator<Item = (f64, f64)> + Clone)> {
        self.kinds.iter().zip(&law.kinds).map(|(kind, tilted)| {
            let likely = kind.cells.iter().zip(&tilted.masses).filter(|(_, mass)| **mass > 1e-18);
            (kind.count, likely.map(|(cell, &mass)| (cell.ln_ratio - tilted.mean, mass)))
        })
    }

    /// The sum's variance for an `order` of 2, and its third cumulant for 3.
    fn cumulant(&self, law: &Tilted, order: i32) -> f64 {
        let each = self.deviations(law).map(|(count, cells)| {
            f64::from(count) * cells.map(|(gap, mass)| mass * gap.powi(order)).sum::<f64>()
        });
        each.sum()
    }

    fn by_saddle_point(&self, goal: &Goal) -> Errors {
        let priors = goal.ln_priors();
        let past = |power| {
            let law = self.tilt(power);
            match goal.false_alarm_limit {
                None => law.mean >= priors[0] - priors[1],
                Some(limit) => ln_normal_tail(self.normal_score(&law, 0.0)) <= limit.ln(),
            }
        };
        // Beyond these tilts one hypothesis is all but always decided.
        const TILTS: [f64; 2] = [-2.0, 3.0];
        let past_at = TILTS.map(past);
        if past_at[0] || !past_at[1] {
            return self.on_lattice(goal);
        }
        let law = self.tilt(bisect(TILTS[0], TILTS[1], 44, past)[1]);
        let [idle, busy] = [0.0, 1.0].map(|own_power| self.normal_score(&law, own_power));
        goal.combine(ln_normal_tail(idle), ln_normal_tail(-busy))
    }

    /// The normal score of the law's mean, under the hypothesis that the tilt `own_power` gives. It is
    /// Barndorff-Nielsen's form of the saddle point.
    fn normal_score(&self, law: &Tilted, own_power: f64) -> f64 {
        let power = law.power - own_power;
        let variance = self.cumulant(law, 2);
        let standardized = power * variance.sqrt();
        if standardized.abs() < 0.1 {
            // Near the mean the general form is 0 / 0.
            return standardized + self.cumulant(law, 3) / (6.0 * variance * variance.sqrt());
        }
        let root = (2.0 * (power * law.mean - law.ln_total)).sqrt().copysign(power);
        root + (standardized / root).ln() / root
    }

    /// Convolves the tilted ratios on a lattice. The tilt centres the sum on the decision
    /// threshold, where rounding in the FFT would otherwise drown the tails.
    fn on_lattice(&self, goal: &Goal) -> Errors {
        let priors = goal.ln_priors();
        let past = |power| {
            let law = self.tilt(power);
            match goal.false_alarm_limit {
                None => law.mean >= priors[0] - priors[1],
                Some(limit) => law.ln_total - power * law.mean <= limit.ln(),
            }
        };
        let law = self.tilt(bisect(0.0, 1.0, 8 + self.sensors.ilog2() / 2, past)[1]);
        let (spacing, sums) = self.convolve(&law);

        // From the top down, the lattice's points go to H1 until the threshold is met.
        let mut false_alarm = f64::NEG_INFINITY;
        let mut miss = LogSum::default();
        for (index, &mass) in sums.iter().enumerate().rev() {
            if mass < 1e-14 {
                continue;
            }
            let ln_ratio = law.mean + (index as f64 - (LATTICE / 2) as f64) * spacing;
            let ln_h0 = mass.ln() + law.ln_total - law.power * ln_ratio;
            let ln_taken = match goal.false_alarm_limit {
                None if ln_ratio >= priors[0] - priors[1] => ln_h0,
                None => f64::NEG_INFINITY,
                Some(limit) => ln_h0.min(ln_sub(limit.ln(), false_alarm + 1e-15)),
            };
            false_alarm = ln_add(false_alarm, ln_taken);
            miss.add(ln_sub(ln_h0, ln_taken) + ln_ratio, 1.0);
        }
        goal.combine(false_alarm.min(0.0), miss.ln().min(0.0))
    }

    /// The lattice's spacing, and the law of the sum with its mean in the middle.
    fn convolve(&self, law: &Tilted) -> (f64, Vec<f64>) {
        let mut widest: f64 = 0.0;
        let mut support = 0.0;
        for (count, cells) in self.deviations(law) {
            let range = cells.map(|(gap, _)| gap.abs()).fold(0.0, f64::max);
            widest = widest.max(range);
            support += f64::from(count) * range;
        }
        let reach = (1.1 * support).min(8.0 * self.cumulant(law, 2).sqrt() + 2.0 * widest);
        let spacing = 2.0 * reach.max(1e-9) / LATTICE as f64;
        let mut product = vec![Complex64::ONE; LATTICE];
        for (count, cells) in self.deviations(law) {
            let mut spectrum = vec![Complex64::ZERO; LATTICE];
            for (gap, mass) in cells {
                // Sharing each mass between two points keeps the mean.
                let position = gap / spacing + LATTICE as f64;
                spectrum[position as usize % LATTICE].re += mass * (1.0 - position.fract());
                spectrum[(position as usize + 1) % LATTICE].re += mass * position.fract();
            }
            self.fft.process(&mut spectrum);
            let negligible = (-80.0 / f64::from(count)).exp();
            for (product, value) in product.iter_mut().zip(spectrum) {
                let matters = value.norm_sqr() >= negligible && product.norm_sqr() > 1e-40;
                *product =
                    if matters { *product * value.powu(count).conj() } else { Complex64::ZERO };
            }
        }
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
    let cut = boundary(-60.0, 60.0, |turn| past(turn.sinh())).sinh();
    goal.combine(statistic.above(0, cut).ln_one, statistic.above(1, cut).ln_zero)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::Model;
    use crate::testing::assert_close;

    #[test]
    fn the_gaussian_error_is_a_normal_tail() {
        let centre = Centralized::new(&[&Model::Gaussian.at(0.0).unwrap()], vec![1]);
        assert_close(
            centre.errors(&Goal::default(), 1600).total.ln(),
            -804.608_442_013_753_8,
            1e-8,
        );
    }

    #[test]
    fn the_numerical_sums_agree_with_every_closed_form() {
        let skewed = Goal { prior: 0.1, ..Goal::default() };
        for model in [Model::Gaussian, Model::Variance, Model::Energy(10)] {
            let centre = Centralized::new(&[&model.at(-2.0).unwrap()], vec![1]);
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
                let centre = Centralized::new(&[&model.at(snr_db).unwrap()], vec![1]);
                for goal in [skewed, limited[0], limited[1]] {
                    let convolved =
                        goal.cost(centre.readings(&goal, MOST_CONVOLVED).on_lattice(&goal)).ln();
                    let found = goal
                        .cost(centre.readings(&goal, MOST_CONVOLVED).by_saddle_point(&goal))
                        .ln();
                    assert_close(found, convolved, 1e-3 - 3e-7 * convolved);
                }
            }
        }
    }

    #[test]
    fn one_reading_errs_as_its_sign_does() {
        let error = |model: Model| {
            Centralized::new(&[&model.at(0.0).unwrap()], vec![1]).errors(&Goal::default(), 1).total
        };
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
