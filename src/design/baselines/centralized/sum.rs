//! The error of a centre that adds the readings, and decides H1 from a threshold on their sum.
//!
//! The readings take the place of the log likelihood ratios in a [`RatioSum`], one for each hypothesis. Under
//! H1 they are negated, so that both errors are upper tails.

use super::{
    KindNodes, LATTICE, LEAST_LATTICE_MASS, MOST_CONVOLVED, RatioNode, RatioSum, TiltedSum,
    quadrature,
};
use crate::math::goal::{Errors, Goal};
use crate::math::log_domain::ln_add;
use crate::math::nearby::Start;
use crate::math::special::ln_normal_tail;
use crate::source::{Densities, Model, Survival};
use rustfft::Fft;

/// The sign that a reading takes under each hypothesis.
const SIGNS: [f64; 2] = [1.0, -1.0];
/// A tilt is at most this many over one reading's standard deviation.
const GREATEST_TILT: f64 = 1e5;
/// A tilt brings the mean within this many of the sum's standard deviations of its aim.
const TILT_TOLERANCE: f64 = 1e-6;
/// The threshold is placed to within this many nats of the cost or of the limit.
const TOLERANCE: f64 = 1e-5;

/// The logarithm of one kind of error, as a function of the threshold.
type ErrorCurve<'a> = Box<dyn Fn(f64) -> f64 + 'a>;

/// The distribution of what one sensor adds.
pub struct ReadingSum {
    densities: Densities,
    model: Option<Model>,
    nodes: [Vec<RatioNode>; 2],
}

impl ReadingSum {
    pub fn new(densities: &Densities, model: Option<Model>) -> Self {
        let power = if model == Some(Model::Variance) { 2 } else { 1 };
        let all = quadrature(densities);
        let nodes = [0, 1].map(|h| {
            let nodes = all
                .iter()
                .map(|(x, ln)| RatioNode { ln_mass: ln[h], ln_ratio: SIGNS[h] * x.powi(power) });
            nodes.filter(|node| node.ln_mass.is_finite()).collect()
        });
        Self { densities: densities.clone(), model, nodes }
    }

    pub fn errors(&self, goal: &Goal, k: u32, fft: &dyn Fft<f64>) -> Errors {
        // The mean of Cauchy readings is distributed as one of them.
        if self.model == Some(Model::Cauchy) || (k == 1 && self.model != Some(Model::Variance)) {
            let [low, high] = [-1.0, 1.0].map(|score| self.densities[0].quantile(score));
            let start = Start { guess: high, step: high - low, ends: [f64::MIN, f64::MAX] };
            let false_alarm = Box::new(|threshold| self.densities.above(0, threshold).ln_one);
            let miss = Box::new(|threshold| self.densities.above(1, threshold).ln_zero);
            return best_errors(goal, start, [false_alarm, miss]);
        }
        let sums = self.nodes.clone().map(|nodes| RatioSum {
            kinds: vec![KindNodes { count: k, nodes }],
            sensors: k,
            fft,
        });
        let untilted = sums[0].tilt(0.0);
        let values = self.nodes[0].iter().chain(&self.nodes[1]).map(|node| node.ln_ratio.abs());
        let reach = f64::from(k) * values.fold(0.0, f64::max);
        let step = sums[0].cumulant(&untilted, 2).sqrt();
        let mut start = Start { guess: untilted.mean, step, ends: [-reach, reach] };
        // Chernoff's bounds bring the threshold near enough for the exact tails to take over.
        let ln_bound = |h: usize, threshold: f64| {
            let tilted = sums[h].tilted_to(SIGNS[h] * threshold);
            if tilted.power > 0.0 {
                tilted.ln_total - tilted.power * SIGNS[h] * threshold
            } else {
                0.0
            }
        };
        let [ln_h0, ln_h1] = goal.ln_priors();
        start.guess = start.root(0.1, |threshold| match goal.false_alarm_limit {
            Some(limit) => ln_bound(0, threshold) - limit.ln(),
            None => ln_h0 + ln_bound(0, threshold) - ln_h1 - ln_bound(1, threshold),
        });
        start.step *= 0.25;
        best_errors(goal, start, [0, 1].map(|h| sums[h].error_curve(SIGNS[h], start.guess)))
    }
}

/// The errors at the goal's best threshold, which is sought from `start`.
fn best_errors(goal: &Goal, start: Start, [false_alarm, miss]: [ErrorCurve; 2]) -> Errors {
    let errors = |threshold| goal.combine(false_alarm(threshold), miss(threshold));
    if let Some(limit) = goal.false_alarm_limit {
        return errors(start.root(TOLERANCE, |threshold| false_alarm(threshold) - limit.ln()));
    }
    let best =
        errors(start.minimum(false, TOLERANCE, |threshold| errors(threshold).total.ln()).point);
    let blind = [goal.combine(0.0, f64::NEG_INFINITY), goal.combine(f64::NEG_INFINITY, 0.0)];
    blind
        .into_iter()
        .fold(best, |best, other| if other.total.ln() < best.total.ln() { other } else { best })
}

impl RatioSum<'_> {
    /// The sum under the tilt that brings its mean to `aim`.
    fn tilted_to(&self, aim: f64) -> TiltedSum {
        let untilted = self.tilt(0.0);
        let deviation = self.cumulant(&untilted, 2).sqrt();
        let greatest = GREATEST_TILT * f64::from(self.sensors).sqrt() / deviation;
        let start = Start { guess: 0.0, step: deviation.recip(), ends: [-greatest, greatest] };
        self.tilt(
            start.root(TILT_TOLERANCE, |power| ((aim - self.tilt(power).mean) / deviation).asinh()),
        )
    }

    /// The upper tail beyond `sign` times a threshold. It is accurate for thresholds `near` this one.
    fn error_curve(&self, sign: f64, near: f64) -> ErrorCurve<'_> {
        if self.sensors > MOST_CONVOLVED {
            return Box::new(move |threshold| {
                ln_normal_tail(self.normal_score(&self.tilted_to(sign * threshold), 0.0))
            });
        }
        let tilted = Some(self.tilted_to(sign * near)).filter(|tilted| tilted.power > 0.0);
        let tilted = tilted.unwrap_or_else(|| self.tilt(0.0));
        let (spacing, masses) = self.convolve(&tilted);
        let lowest = tilted.mean - (LATTICE / 2) as f64 * spacing;
        // The tail from the lower edge of each point's cell.
        let mut ln_tails = vec![f64::NEG_INFINITY; LATTICE + 1];
        for (index, &mass) in masses.iter().enumerate().rev() {
            let ln_untilted = tilted.ln_total - tilted.power * (lowest + index as f64 * spacing);
            let ln_mass =
                if mass < LEAST_LATTICE_MASS { f64::NEG_INFINITY } else { mass.ln() + ln_untilted };
            ln_tails[index] = ln_add(ln_tails[index + 1], ln_mass).min(0.0);
        }
        Box::new(move |threshold| {
            let position = ((sign * threshold - lowest) / spacing + 0.5).clamp(0.0, LATTICE as f64);
            let below = (position as usize).min(LATTICE - 1);
            let share = position - below as f64;
            ln_add(ln_tails[below] + (-share).ln_1p(), ln_tails[below + 1] + share.ln())
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::special::gamma_above;
    use crate::source::Fading;
    use crate::testing::assert_close;
    use rustfft::FftPlanner;

    fn errors(model: Model, fading: Fading, snr_db: f64, goal: &Goal, k: u32) -> Errors {
        let sum = ReadingSum::new(&model.faded(fading, snr_db).unwrap(), Some(model));
        sum.errors(goal, k, &*FftPlanner::new().plan_fft_forward(LATTICE))
    }

    #[test]
    fn the_gaussian_sum_errs_as_its_mean_does() {
        for k in [1, 2, 30, 5000] {
            let expected = ln_normal_tail((0.1 * f64::from(k)).sqrt());
            let found = errors(Model::Gaussian, Fading::None, -10.0, &Goal::default(), k);
            assert_close(found.total.ln(), expected, 2e-3);
        }
    }

    #[test]
    fn swerling_2_pulses_add_up_to_a_gamma() {
        // Each pulse is exponential, of mean 1 + SNR.
        for (k, threshold) in [(2, 12.0), (24, 50.0), (2000, 2200.0)] {
            let limit = gamma_above(k.into(), threshold).one();
            let goal = Goal { false_alarm_limit: Some(limit), ..Goal::default() };
            let snr = 1.5 * (threshold / f64::from(k) - 1.0);
            let found = errors(Model::Tone(1), Fading::Rayleigh, 10.0 * snr.log10(), &goal, k);
            assert_close(
                found.miss.ln(),
                gamma_above(k.into(), threshold / (1.0 + snr)).ln_zero,
                3e-3,
            );
        }
    }

    #[test]
    fn more_cauchy_readings_add_nothing() {
        assert_close(
            errors(Model::Cauchy, Fading::None, 0.0, &Goal::default(), 50).total.probability(),
            0.25,
            1e-5,
        );
    }
}
