//! The count of a million unequal sensors, as `fuse --threshold` sums it.

use crate::design::cuts::levels::tails::{self, WeightedQuery};
use crate::engine::Engine;
use crate::error::Result;
use crate::estimate::unequal::{self, KnownKind};
use crate::math::goal::Goal;
use crate::math::link::Link;
use serde_json::{Value, json};

/// The number of sensors in the `unequal` workload, each of a kind of its own.
pub const SENSORS: u32 = 1_000_000;
/// The sensors' rates of ones are evenly spaced between these under H0, and are the complements under
/// H1.
const RATES: [f64; 2] = [0.05, 0.35];
/// The value that an engine's answer is checked against: log10 P(count ≥ K / 2) under H0, from mpmath.
const LOG10_TAIL: f64 = -103_284.947_885;
/// How far an engine's answer may lie from `LOG10_TAIL`.
const LOG10_TOLERANCE: f64 = 1e-3;

/// The sensors, with their rates under H0 and H1.
pub fn kinds() -> Vec<KnownKind> {
    let [low, high] = RATES;
    let rates = (0..SENSORS).map(|i| low + (high - low) * f64::from(i) / f64::from(SENSORS - 1));
    rates.map(|rate| KnownKind::new(rate, 1.0 - rate)).collect()
}

/// Sums both tails, starting from the rates, and says whether the false-alarm probability is right.
pub fn run(engine: &mut dyn Engine, kinds: &[KnownKind]) -> Result<bool> {
    let counts = vec![1; kinds.len()];
    let query = WeightedQuery {
        pmfs: &unequal::pmfs(kinds, &counts, Link::PERFECT),
        rule: &unequal::counting(&counts, SENSORS / 2),
    };
    let errors = tails::errors(engine, &Goal::default(), &[query])?;
    Ok((errors[0].false_alarm.log10() - LOG10_TAIL).abs() < LOG10_TOLERANCE)
}

/// The inputs, for the peer programs in `benches/peers`.
pub fn describe() -> Value {
    json!({"sensors": SENSORS, "rates": RATES})
}
