//! The count of a million unequal sensors, as `fuse --threshold` sums it.

use crate::design::cuts::levels::tails::{self, WeightedQuery};
use crate::engine::Engine;
use crate::error::Result;
use crate::estimate::unequal::{self, KnownKind};
use crate::math::goal::Goal;
use crate::math::link::Link;
use serde_json::{Value, json};

pub const SENSORS: u32 = 1_000_000;
/// Under H0 the rates are evenly spaced between these, and under H1 they are their complements.
const RATES: [f64; 2] = [0.05, 0.35];
/// P(count ≥ K / 2) under H0, from mpmath.
const LOG10_TAIL: f64 = -103_284.947_885;

pub fn kinds() -> Vec<KnownKind> {
    let rates = (0..SENSORS).map(|sensor| {
        RATES[0] + (RATES[1] - RATES[0]) * f64::from(sensor) / f64::from(SENSORS - 1)
    });
    rates.map(|rate| KnownKind::new(rate, 1.0 - rate)).collect()
}

/// Sums both tails from the rates on, and says whether the false alarm's is right.
pub fn run(engine: &mut dyn Engine, kinds: &[KnownKind]) -> Result<bool> {
    let counts = vec![1; kinds.len()];
    let query = WeightedQuery {
        pmfs: &unequal::pmfs(kinds, &counts, Link::PERFECT),
        rule: &unequal::counting(&counts, SENSORS / 2),
    };
    let errors = tails::errors(engine, &Goal::default(), &[query])?;
    Ok((errors[0].false_alarm.log10() - LOG10_TAIL).abs() < 1e-3)
}

pub fn describe() -> Value {
    json!({"sensors": SENSORS, "rates": RATES})
}
