//! Error rates counted on consecutive rows, with intervals that allow for autocorrelation.

use super::interval::{Z_95, clopper_pearson};

/// The longest series whose autocovariance is computed. A longer one is averaged in blocks down to
/// this.
const MOST_VALUES: usize = 2048;
/// A few errors cannot show how errors cluster in time. Where there are fewer than this, the
/// autocorrelation is also measured on this many rows with the greatest margins, which err or come
/// nearest to erring. The smaller of the two effective sample sizes is used.
const NEAR_ROWS: usize = 30;
/// An error beats guessing if it lies this many half-widths of its 95% interval below one half. That is
/// about three standard errors.
const SIGNIFICANT_HALF_WIDTHS: f64 = 1.5;

/// How often a rule erred under one hypothesis.
#[derive(Clone, Copy, Debug)]
pub struct CountedRate {
    pub rate: f64,
    pub rows: usize,
    /// The effective sample size: the number of independent rows that would tell as much.
    pub effective_rows: usize,
    /// The 95% Clopper–Pearson interval, on the effective sample size.
    pub interval: [f64; 2],
}

/// A rule's counted rates of false alarms and of misses, in that order.
#[derive(Clone, Copy, Debug)]
pub struct CountedErrors(pub [CountedRate; 2]);

impl CountedRate {
    /// Counts an error for each row whose value in `margins` is above 0. There must be at least one
    /// row.
    pub fn new(margins: &[f64]) -> Self {
        let rows = margins.len();
        let rate = margins.iter().filter(|&&value| value > 0.0).count() as f64 / rows as f64;
        let near = NEAR_ROWS.min(rows / 2);
        let mut sorted = margins.to_vec();
        let nearly = *sorted.select_nth_unstable_by(near, |a, b| b.total_cmp(a)).1;
        let inflation = [0.0, nearly.min(0.0)].map(|level| inflation(margins, level));
        let effective_rows = ((rows as f64 / inflation[0].max(inflation[1])) as usize).max(1);
        let ends = clopper_pearson(rate * effective_rows as f64, effective_rows as u32);
        Self { rate, rows, effective_rows, interval: ends.map(|end| end.one()) }
    }
}

impl CountedErrors {
    /// Counts the errors of a rule from its scores under H0 and under H1. It decides H1 above a score
    /// of −1/2, which for whole numbers means from 0 up.
    pub fn of_scores<T: Copy + Into<f64>>(scores: &[Vec<T>; 2]) -> Self {
        Self([0, 1].map(|h| {
            let sign = [1.0, -1.0][h];
            CountedRate::new(&Vec::from_iter(scores[h].iter().map(|&s| sign * (s.into() + 0.5))))
        }))
    }

    /// The probability of error, where `prior` is P(H1).
    pub fn total(&self, prior: f64) -> f64 {
        (1.0 - prior) * self.0[0].rate + prior * self.0[1].rate
    }

    /// The 95% interval of `total`. The two rates' distances to an end of their own intervals add in
    /// squares (Zou and Donner).
    pub fn interval(&self, prior: f64) -> [f64; 2] {
        let reach = |end: usize| {
            let [h0, h1] = self.0.map(|counted| counted.interval[end] - counted.rate);
            ((1.0 - prior) * h0).hypot(prior * h1)
        };
        [(self.total(prior) - reach(0)).max(0.0), (self.total(prior) + reach(1)).min(1.0)]
    }

    /// Whether the decisions depend on the hypothesis, by some three standard errors.
    pub fn beats_guessing(&self) -> bool {
        let balanced = self.total(0.5);
        balanced + SIGNIFICANT_HALF_WIDTHS * (self.interval(0.5)[1] - balanced) < 0.5
    }
}

/// The design effect: the factor by which the variance of the share of values above `level` exceeds
/// that of independent rows. It includes Student's allowance for the error of this estimate (Korn and
/// Graubard).
fn inflation(values: &[f64], level: f64) -> f64 {
    let size = values.len().div_ceil(MOST_VALUES);
    let share = |block: &[f64]| block.iter().filter(|&&v| v > level).count() as f64 / size as f64;
    let blocks = Vec::from_iter(values.chunks_exact(size).map(share));
    let count = blocks.len() as f64;
    let mean = blocks.iter().sum::<f64>() / count;
    if mean <= 0.0 || mean >= 1.0 {
        return 1.0;
    }
    let covariance = |lag: usize| {
        blocks.iter().zip(&blocks[lag..]).map(|(a, b)| (a - mean) * (b - mean)).sum::<f64>() / count
    };
    // The covariances are summed over Geyer's initial positive sequence.
    let mut sum = covariance(0) + 2.0 * covariance(1);
    let mut window = 3.0;
    for lag in (2..blocks.len() / 4).step_by(2) {
        let pair = covariance(lag) + covariance(lag + 1);
        if pair <= 0.0 {
            break;
        }
        sum += 2.0 * pair;
        window += 4.0;
    }
    let freedom = (count / window).max(2.0);
    let square = Z_95 * Z_95;
    // The ratio of Student's quantile to the normal one, by its Cornish–Fisher expansion.
    let student = 1.0
        + (square + 1.0) / (4.0 * freedom)
        + (5.0 * square * square + 16.0 * square + 3.0) / (96.0 * freedom * freedom);
    // Taking out the mean lowers each covariance.
    let unbiased = sum * freedom / (freedom - 1.0);
    (size as f64 * unbiased / (mean * (1.0 - mean)) * student * student).max(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Stream;
    use crate::math::special::normal_above;
    use crate::source::Model;

    /// A standard normal series with this correlation between neighbours.
    fn series(rows: usize, correlation: f64, stream: Stream) -> Vec<f64> {
        let shocks = Model::Gaussian.at(0.0).unwrap().draw(1, rows, stream);
        let mut value = shocks[0] - 1.0;
        let each = shocks[1..].iter().map(|shock| {
            value = correlation * value + (1.0 - correlation.powi(2)).sqrt() * (shock - 1.0);
            value
        });
        each.collect()
    }

    #[test]
    fn the_interval_covers_the_true_error_of_autocorrelated_rows() {
        for (rows, correlation, gap) in [
            (500, 0.0, 1.3),
            (500, 0.9, 1.3),
            (250, 0.95, 0.7),
            (500, 0.95, 2.3),
            (9000, 0.99, 1.5),
        ] {
            let truth = normal_above(gap).one();
            let mut covered = 0;
            let mut width = 0.0;
            for draw in 0..200 {
                let scores = [-gap, gap].map(|mean| {
                    let noise = series(rows, correlation, Stream::new(draw).with(mean.to_bits()));
                    Vec::from_iter(noise.iter().map(|noise| mean + noise - 0.5))
                });
                let [low, high] = CountedErrors::of_scores(&scores).interval(0.5);
                covered += u32::from((low..=high).contains(&truth));
                width += (high - low) / 200.0;
            }
            assert!(covered >= 184, "{covered} of 200 at {correlation}");
            let independent = 2.0 * Z_95 * (truth * (1.0 - truth) / (2 * rows) as f64).sqrt();
            if correlation == 0.0 {
                assert!(width < 1.2 * independent, "{width} wide, where {independent} would do");
            }
        }
    }

    #[test]
    fn one_or_two_rows_give_a_wide_interval() {
        for margins in [&[1.0][..], &[-1.0], &[1.0, -1.0]] {
            let [low, high] = CountedRate::new(margins).interval;
            assert!(high - low > 0.9, "{margins:?} gives {low} to {high}");
        }
    }
}
