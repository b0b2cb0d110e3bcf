//! The one-bit baselines. Unlike the learner, they may know the model.

use crate::design::cuts::roc::Roc;
use crate::design::cuts::search::Tuning;
use crate::math::Rates;
use crate::math::count_rule::CountRule;
use crate::math::goal::Goal;
use crate::math::log_domain::ln_add;
use crate::math::rate::finite_ratio;
use crate::math::search::{boundary, cheapest};
use crate::math::special::ln_normal_tail;
use crate::network::Pieces;
use crate::source::Densities;
use std::sync::Arc;

/// The number of readings at which the likelihood ratio is tabulated.
const NODES: usize = 4096;
/// A log likelihood ratio may fall by this much, relative to 1 + its size, and still count as rising. That
/// allows for the error of a tabulated density.
const RATIO_ERROR: f64 = 1e-7;
/// The normal quantile of a false-alarm limit is sought within ± this. A tail further out would be below
/// the least f64.
const FURTHEST_SCORE: f64 = 40.0;
/// On a smooth ROC, the Gaussian approximation tries this many cuts from one point to the next.
const STEPS_PER_POINT: u32 = 256;
/// How many evenly spaced cuts the Gaussian approximation tries before it closes in.
const CUT_SCAN: u32 = 48;
/// A floor on a bit's standard deviation, which keeps the squares of the normal scores finite.
const LEAST_DEVIATION: f64 = 1e-70;

/// The ROC of the likelihood ratio, on which the best identical quantizer lies.
pub fn likelihood_roc(densities: &Densities) -> Roc {
    let mut nodes = densities.nodes(NODES);
    let mut ratios = ln_ratios(densities, &nodes);
    let score = if never_falls(&ratios) {
        // The reading is then as good a score, and also splits a flat ratio.
        nodes.extend(far_nodes(densities, nodes[nodes.len() - 1]));
        let ends = [nodes[0], nodes[nodes.len() - 1]];
        let frame = densities.frame();
        Pieces::through(ends.into_iter().map(|x| (x, (x - frame.centre) / frame.scale)))
    } else {
        if densities.table().is_some() {
            ratios = without_flat_stretches(&ratios);
        } else if ratios[ratios.len() - 1] > ratios[ratios.len() - 2] {
            let far = far_nodes(densities, nodes[nodes.len() - 1].max(-nodes[0]));
            // Such a model is symmetric, and its ratio goes on moving away from 1 in both tails.
            nodes = far.iter().rev().map(|x| -x).chain(nodes).chain(far.clone()).collect();
            ratios = ln_ratios(densities, &nodes);
        }
        Pieces::through(nodes.iter().copied().zip(ratios))
    };
    Roc::smooth(score, &nodes, Arc::new(densities.clone()), 0.0)
}

/// The log likelihood ratio at each node. Where neither hypothesis gives readings, the last value
/// carries on.
fn ln_ratios(densities: &Densities, nodes: &[f64]) -> Vec<f64> {
    let ratios = nodes.iter().map(|&x| finite_ratio(densities.ln_likelihood_ratio(x)));
    let mut ratios = Vec::from_iter(ratios);
    let mut known = ratios.iter().copied().find(|ratio| !ratio.is_nan()).unwrap_or(0.0);
    for ratio in &mut ratios {
        known = if ratio.is_nan() { known } else { *ratio };
        *ratio = known;
    }
    ratios
}

/// Tilts a table's log likelihood ratio slightly, so that a cut can split a stretch where it is flat.
///
/// Where only one hypothesis gives readings, the stretch falls away from its ends, which all lie level.
/// A cut through it then takes in no reading from outside, and its symbol stays certain.
fn without_flat_stretches(ratios: &[f64]) -> Vec<f64> {
    /// How many nats the ratio is raised by, from the first node to the last.
    const TILT: f64 = 1e-6;
    let each = ratios.iter().enumerate().map(|(index, &ratio)| {
        let share = index as f64 / ratios.len() as f64;
        let around = &ratios[index.saturating_sub(1)..ratios.len().min(index + 2)];
        match ratio.abs() == finite_ratio(f64::INFINITY) {
            false => ratio + TILT * share,
            true if around.iter().any(|&other| other != ratio) => ratio,
            true => ratio + share.copysign(ratio) + ratio.signum(),
        }
    });
    each.collect()
}

/// Whether the ratios never fall, but for the error of a tabulated density.
fn never_falls(ratios: &[f64]) -> bool {
    let mut highest = ratios[0];
    ratios.iter().all(|&ratio| {
        highest = highest.max(ratio);
        ratio >= highest - RATIO_ERROR * (1.0 + highest.abs())
    })
}

/// Rising readings above `last`, as far into H0's tail as a false-alarm limit can put a cut.
fn far_nodes(densities: &Densities, last: f64) -> Vec<f64> {
    // These are H0's quantiles at the normal scores 8 to 39, beyond which a tail underflows.
    let mut nodes = Vec::from_iter((8..=39).map(|score| densities[0].quantile(score.into())));
    nodes.retain(|&x| x > last);
    nodes.dedup();
    nodes
}

/// Each sensor takes its own MAP decision, and more than half of the votes decide H1.
pub fn majority(roc: &Roc, prior: f64, k: u32) -> Tuning {
    let alone = roc.tune(&Goal { prior, ..Goal::default() }, 1);
    let rule = CountRule::majority(k);
    // The prior may outweigh any reading, and then a sensor always votes the same way.
    match alone.rule.threshold {
        0 => Tuning::constant(true, rule),
        1 => Tuning { rule, ..alone },
        _ => Tuning::constant(false, rule),
    }
}

/// The cut that would be best if the count were Gaussian, with the best exact rule for it.
pub fn gaussian_approximation(roc: &Roc, goal: &Goal, k: u32) -> Tuning {
    let fineness = if roc.score().is_some() { STEPS_PER_POINT } else { 1 };
    let position = |step: u32| f64::from(step) / f64::from(fineness);
    let quantile = goal.false_alarm_limit.map(|limit| {
        boundary(-FURTHEST_SCORE, FURTHEST_SCORE, |z| ln_normal_tail(z) <= limit.ln())
    });
    let cost = |step| gaussian_ln_cost(roc.between(position(step)).rates, goal, quantile, k);
    roc.tuning_at(position(cheapest(0, roc.last() * fineness, CUT_SCAN, cost)), goal, k)
}

/// The cost of the best real threshold on a Gaussian count. Under a false-alarm limit, that lies
/// `quantile` standard deviations above H0's mean.
fn gaussian_ln_cost(rates: Rates, goal: &Goal, quantile: Option<f64>, k: u32) -> f64 {
    let rates = goal.received(rates);
    // In units of √K, the two counts' means lie `gap` apart, and their standard deviations are s0 and
    // s1.
    let gap = (rates[1].ln_excess_over(rates[0]) + 0.5 * f64::from(k).ln()).exp();
    let [s0, s1] =
        rates.map(|rate| (0.5 * (rate.ln_one + rate.ln_zero)).exp().max(LEAST_DEVIATION));
    let miss = |score: f64| ln_normal_tail((gap - score * s0) / s1);
    // A count is whole, so no threshold is nearer its ends than a half. Without this, a cut that
    // is almost never passed would seem to tell the hypotheses apart by its tiny variances.
    let n = f64::from(k);
    let [least, most] =
        [0.5 - n * rates[0].one(), n * rates[0].zero() - 0.5].map(|count| count / (s0 * n.sqrt()));
    if let Some(quantile) = quantile {
        return if quantile > most { quantile - most } else { miss(quantile.max(least)) };
    }
    // The weighted densities cross where a quadratic in H0's score is zero.
    let priors = goal.ln_priors();
    let bias = 2.0 * (priors[0] - priors[1] + (s1 / s0).ln());
    let ratio = s0 / s1;
    let reach = gap / s1;
    let root = (reach * reach + bias * (1.0 - ratio * ratio)).sqrt();
    let score = ((reach * reach + bias) / (reach * ratio + root)).max(least).min(most);
    ln_add(priors[0] + ln_normal_tail(score), priors[1] + miss(score))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::baselines::centralized::Centralized;
    use crate::math::Rate;
    use crate::math::interval::Margin;
    use crate::math::link::Link;
    use crate::source::{DensityTable, Model};
    use crate::testing::{assert_close, goals_reference, optimum_reference};

    #[test]
    fn the_optimum_matches_the_reference_tables() {
        for (rows, tolerance) in [(optimum_reference(), 2e-3), (goals_reference(), 3e-3)] {
            for row in rows {
                let goal = row.goal();
                let roc = likelihood_roc(&row.model.at(row.snr_db).unwrap());
                let found = roc.tune(&goal, row.k).ln_cost(&goal) / std::f64::consts::LN_10;
                let gap = (found - row.log10_cost).abs();
                assert!(gap < tolerance + 1e-5 * found.abs(), "{row:?}: {found}");
            }
        }
    }

    #[test]
    fn an_even_network_does_not_cut_at_zero() {
        let roc = likelihood_roc(&Model::Gaussian.at(0.0).unwrap());
        let goal = Goal::default();
        assert_close(roc.tune(&goal, 20).cut.abs(), 0.06543, 1e-4);
        let vote = majority(&roc, goal.prior, 20);
        assert_close(vote.cut, 0.0, 1e-5);
        assert_close(vote.ln_cost(&goal).exp(), 2.3186e-4, 2e-8);
    }

    #[test]
    fn a_false_alarm_limit_or_a_noisy_link_matches_a_scan_of_cuts() {
        let roc = likelihood_roc(&Model::Energy(10).at(0.0).unwrap());
        let noisy = Goal { link: Link::PERFECT.with_flip(0.05), prior: 0.2, ..Goal::default() };
        for goal in [noisy, Goal { false_alarm_limit: Some(1e-3), ..noisy }] {
            let cost = |step: u32| roc.tuning_at(f64::from(step) / 16.0, &goal, 20).ln_cost(&goal);
            let scanned = (0..16 * roc.last()).map(cost).fold(0.0, f64::min);
            assert_close(roc.tune(&goal, 20).ln_cost(&goal), scanned, 2e-3);
        }
    }

    #[test]
    fn the_gaussian_approximation_does_not_degenerate_for_weak_sensors() {
        let roc = likelihood_roc(&Model::Gaussian.at(-10.0).unwrap());
        let goal = Goal::default();
        for k in [1, 2, 3, 20] {
            let found = gaussian_approximation(&roc, &goal, k).ln_cost(&goal);
            assert_close(found, roc.tune(&goal, k).ln_cost(&goal), 0.08);
        }
    }

    #[test]
    fn sensors_that_the_prior_outweighs_never_vote_h1() {
        let goal = Goal { prior: 1e-4, ..Goal::default() };
        let scores = [0.0, 1.0].map(|mean| (0..100).map(|i| mean + i as f32 / 50.0).collect());
        let smooth = likelihood_roc(&Model::Cauchy.at(-10.0).unwrap());
        for roc in [smooth, Roc::of_scores(scores, Margin::None)] {
            assert_close(majority(&roc, goal.prior, 21).ln_cost(&goal), 1e-4f64.ln(), 1e-9);
        }
    }

    /// Checks that a lone sensor's best bit has the cost of its unquantized reading.
    fn assert_bit_loses_nothing(model: Model, snr_db: f64, false_alarm_limit: Option<f64>) {
        let densities = model.at(snr_db).unwrap();
        let goal = Goal { false_alarm_limit, ..Goal::default() };
        let unquantized = goal.cost(Centralized::new(&[&densities], vec![1]).errors(&goal, 1)).ln();
        assert_close(likelihood_roc(&densities).tune(&goal, 1).ln_cost(&goal), unquantized, 0.01);
    }

    #[test]
    fn one_sensor_under_a_tight_or_loose_limit_is_as_good_as_its_reading() {
        assert_bit_loses_nothing(Model::Cauchy, 20.0, Some(1e-4));
        assert_bit_loses_nothing(Model::Impulsive, 0.0, Some(1e-4));
        assert_bit_loses_nothing(Model::Variance, 0.0, Some(0.99));
    }

    #[test]
    fn the_optimum_is_found_between_far_apart_nodes() {
        assert_bit_loses_nothing(Model::Energy(100_000), 20.0, None);
    }

    #[test]
    fn a_stretch_that_only_h0_reaches_gives_a_bit_that_never_misses() {
        // H1 has no readings between 1 and 2, where H0 has half of its own.
        let x = [0.0, 1.0, 2.0, 3.0];
        let table =
            DensityTable::new("gap", &x, &[0.0, 1.0, 1.0, 0.0], &[1.0, 0.0, 0.0, 1.0]).unwrap();
        let goal = Goal { false_alarm_limit: Some(0.3), ..Goal::default() };
        let roc = likelihood_roc(&Densities::of_table(&table));
        assert!(roc.tune(&goal, 2).ln_cost(&goal) < -1e10);
    }

    #[test]
    fn the_gaussian_cost_is_the_least_over_thresholds() {
        let goal = Goal { prior: 0.2, ..Goal::default() };
        let rates = [0.1, 0.6].map(Rate::new);
        let cost = |step: i32| {
            let count = f64::from(step) * 1e-3;
            0.8 * ln_normal_tail((count - 2.0) / 1.8f64.sqrt()).exp()
                + 0.2 * ln_normal_tail((12.0 - count) / 4.8f64.sqrt()).exp()
        };
        let scanned = (2000..12_000).map(cost).fold(1.0, f64::min);
        assert_close(gaussian_ln_cost(rates, &goal, None, 20), scanned.ln(), 1e-6);
    }
}
