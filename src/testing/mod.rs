//! What the unit tests share.

pub mod brute_force;

use crate::math::goal::{Errors, Goal};
use crate::math::link::Link;
use crate::math::{Rate, Rates};
use crate::source::model::EVERY_MODEL;
use crate::source::{Densities, DensityTable, Fading, Model};
use serde::Deserialize;
use serde::de::DeserializeOwned;

/// Asserts that `found` is within `tolerance` of `expected`. NaN fails, and equal infinities pass.
#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64) {
    let close = found == expected || (found - expected).abs() <= tolerance;
    assert!(close, "{found} is not within {tolerance:e} of {expected}");
}

/// Every vector of received bits, as its count of ones and its probability under each hypothesis.
pub fn enumerate_patterns(
    sensors: &[[f64; 2]],
    flip: f64,
) -> impl Iterator<Item = (u32, [f64; 2])> + '_ {
    (0..1u32 << sensors.len()).map(move |bits| {
        let prob = |h: usize| {
            let each = sensors.iter().enumerate().map(|(sensor, gammas)| {
                let sent = if bits >> sensor & 1 == 1 { gammas[h] } else { 1.0 - gammas[h] };
                sent * (1.0 - flip) + (1.0 - sent) * flip
            });
            each.product()
        };
        (bits.count_ones(), [prob(0), prob(1)])
    })
}

/// Parses a reference table, and fails if it is too short to be the whole file.
fn table<T: DeserializeOwned>(text: &str) -> Vec<T> {
    let rows: Vec<_> =
        csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect();
    assert!(rows.len() >= 20);
    rows
}

/// A row of `tests/reference/fusion.csv`: a count rule and its errors. `None` is a probability of zero.
#[derive(Debug, Deserialize)]
pub struct FusionRow {
    pub k: u32,
    pub gamma0: f64,
    pub gamma1: f64,
    pub prior: f64,
    pub rule: String,
    pub threshold: u32,
    pub log10_pe: Option<f64>,
    log10_pfa: Option<f64>,
    log10_pmiss: Option<f64>,
}

impl FusionRow {
    pub fn rates(&self) -> Rates {
        [self.gamma0, self.gamma1].map(Rate::new)
    }

    /// Asserts that each of `errors` matches in log10, within `absolute` plus `relative` times its
    /// size.
    #[track_caller]
    pub fn assert_matches(&self, errors: Errors, absolute: f64, relative: f64) {
        let found = [errors.total, errors.false_alarm, errors.miss];
        let expected = [self.log10_pe, self.log10_pfa, self.log10_pmiss];
        for (found, expected) in found.into_iter().zip(expected) {
            let tolerance = absolute + relative * expected.unwrap_or(0.0).abs();
            assert_close(found.log10(), expected.unwrap_or(f64::NEG_INFINITY), tolerance);
        }
    }
}

/// The errors of count rules, from mpmath at 50 digits.
pub fn fusion_reference() -> Vec<FusionRow> {
    table(include_str!("../../tests/reference/fusion.csv"))
}

/// A row of a reference table: the least cost that identical one-bit sensors can reach.
#[derive(Debug, Deserialize)]
pub struct OptimumRow {
    pub model: Model,
    pub snr_db: f64,
    prior: f64,
    #[serde(default)]
    flip: f64,
    #[serde(default)]
    pfa: Option<f64>,
    pub k: u32,
    #[serde(alias = "log10_pe")]
    pub log10_cost: f64,
}

impl OptimumRow {
    pub fn goal(&self) -> Goal {
        let link = Link::PERFECT.with_flip(self.flip);
        Goal { prior: self.prior, link, false_alarm_limit: self.pfa }
    }
}

/// The optima with a perfect link and no limit on false alarms, good to 1e-4 in log10.
pub fn optimum_reference() -> Vec<OptimumRow> {
    table(include_str!("../../tests/reference/optimum.csv"))
}

/// The optima with skewed priors, noisy links and false-alarm limits, good to 3e-3 in log10.
pub fn goals_reference() -> Vec<OptimumRow> {
    table(include_str!("../../tests/reference/goals.csv"))
}

/// A table whose H1 has a mode on either side of H0's, in small units far from zero.
fn two_modes() -> DensityTable {
    let steps = Vec::from_iter((-400..=400).map(|step| f64::from(step) / 50.0));
    let bell = |x: f64| (-0.5 * x * x).exp();
    let x = Vec::from_iter(steps.iter().map(|x| 3e-9 + 1e-13 * x));
    let pdf0 = Vec::from_iter(steps.iter().map(|&x| bell(x)));
    let pdf1 =
        Vec::from_iter(steps.iter().map(|x| bell(2.0 * x + 3.0) + 2.0 * bell(3.0 * x - 4.0)));
    DensityTable::new("two modes", &x, &pdf0, &pdf1).unwrap()
}

/// Named densities: every model, each model that can fade under every kind of fading, and a table.
pub fn every_source(snr_db: f64) -> Vec<(String, Densities)> {
    let mut sources =
        Vec::from(EVERY_MODEL.map(|model| (model.to_string(), model.at(snr_db).unwrap())));
    for model in [Model::Variance, Model::Energy(20), Model::Tone(5)] {
        for &fading in Fading::FAMILIES[1..].iter().chain(&[Fading::Nakagami(0.5)]) {
            sources.push((format!("{model}, {fading}"), model.faded(fading, snr_db).unwrap()));
        }
    }
    sources.push(("a table".into(), Densities::of_table(&two_modes())));
    sources
}
