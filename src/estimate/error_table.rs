//! The MAP error of many kinds of sensor, at every size of network.

use super::exact::{self, FusionQuery};
use crate::engine::{Engine, MAX_PAIRS};
use crate::error::{Result, require};
use crate::math::count_rule::{CountRule, is_reversed};
use crate::math::goal::Goal;
use crate::math::{LogProb, Rate};
use std::fmt;

/// The limit on each side of the table: the most pairs of rates (γ0, γ1), and the largest K.
const MAX_SIDE: usize = 1_000_000;
/// The most entries in one table.
const MAX_ENTRIES: u64 = 100_000_000;

/// The MAP error of K identical one-bit sensors, for each of a list of pairs of rates (γ0, γ1) and each
/// K from 1 up. [`Device::error_table`](crate::Device::error_table) computes it.
#[derive(Clone)]
pub struct ErrorTable {
    /// The number of pairs of rates.
    pairs: usize,
    k_max: u32,
    /// The logarithm of each error, by pair and then by K.
    ln_errors: Vec<f32>,
}

impl ErrorTable {
    /// The error of `k` sensors with the rates at index `pair`, or `None` outside the table.
    pub fn error(&self, pair: usize, k: u32) -> Option<LogProb> {
        let inside = pair < self.pairs && (1..=self.k_max).contains(&k);
        inside.then(|| LogProb(self.ln_errors[pair * self.k_max as usize + k as usize - 1].into()))
    }

    pub(crate) fn new(
        engine: &mut dyn Engine,
        gammas: &[[f64; 2]],
        prior: f64,
        k_max: u32,
    ) -> Result<Self> {
        let goal = Goal { prior, ..Goal::default() };
        goal.check()?;
        check(gammas, k_max)?;
        let mut left = gammas.iter().flat_map(|pair| {
            let rates = pair.map(Rate::new);
            let rates = if is_reversed(rates) { rates.map(Rate::inverted) } else { rates };
            let posterior = goal.posterior(rates);
            (1..=k_max).map(move |k| FusionQuery {
                rates,
                rule: CountRule { k, threshold: posterior.threshold(k) },
            })
        });
        let entries = gammas.len() * k_max as usize;
        let mut ln_errors = Vec::with_capacity(entries);
        while ln_errors.len() < entries {
            let queries = Vec::from_iter(left.by_ref().take(MAX_PAIRS));
            let fused = exact::fuse(engine, &goal, &queries)?;
            ln_errors.extend(fused.iter().map(|errors| errors.total.ln() as f32));
        }
        Ok(Self { pairs: gammas.len(), k_max, ln_errors })
    }
}

impl fmt::Debug for ErrorTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("ErrorTable");
        fields.field("pairs", &self.pairs).field("k_max", &self.k_max).finish_non_exhaustive()
    }
}

fn check(gammas: &[[f64; 2]], k_max: u32) -> Result<()> {
    let pairs = gammas.len();
    require!(
        (1..=MAX_SIDE).contains(&(k_max as usize)),
        "k_max is {k_max}; give 1 to {MAX_SIDE} sensors"
    );
    require!(
        pairs <= MAX_SIDE && pairs as u64 * u64::from(k_max) <= MAX_ENTRIES,
        "{pairs} pairs by {k_max} sizes is too large a table; give at most {MAX_SIDE} pairs and {MAX_ENTRIES} entries at a time"
    );
    for (index, pair) in gammas.iter().enumerate() {
        require!(
            pair.iter().all(|gamma| (0.0..=1.0).contains(gamma)),
            "pair {index} of the gammas is {pair:?}; give probabilities from 0 to 1"
        );
    }
    Ok(())
}
