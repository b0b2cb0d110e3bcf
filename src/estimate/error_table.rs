//! The MAP error of many kinds of sensor, at every size of network.

use super::exact::{self, FusionQuery};
use crate::engine::{Engine, Ladder, LnErrors, MAX_PAIRS};
use crate::error::{Result, require};
use crate::math::count_rule::is_reversed;
use crate::math::goal::Goal;
use crate::math::{LogProb, Rate};
use std::fmt;

/// The most pairs, and the largest K.
const MAX_SIDE: usize = 1_000_000;
const MAX_ENTRIES: u64 = 100_000_000;

/// What [`Device::error_table`](crate::Device::error_table) gives.
#[derive(Clone)]
pub struct ErrorTable {
    pairs: usize,
    k_max: u32,
    errors: LnErrors,
}

impl ErrorTable {
    /// The error of `k` sensors with the rates at index `pair`, or `None` outside the table.
    pub fn error(&self, pair: usize, k: u32) -> Option<LogProb> {
        let inside = pair < self.pairs && (1..=self.k_max).contains(&k);
        inside.then(|| LogProb(self.errors.values[self.errors.place(pair, k)].into()))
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
        let ln_priors = goal.ln_priors();
        // A pair that the ladder cannot take holds its place, and is summed afresh for each K.
        let ladder =
            |&pair| Ladder::new(if Ladder::suits(pair) { pair } else { [0.5; 2] }, ln_priors);
        let mut errors = engine.ladders(&Vec::from_iter(gammas.iter().map(ladder)), k_max)?;
        let unsuited = gammas.iter().enumerate().filter(|(_, pair)| !Ladder::suits(**pair));
        let mut left = unsuited.flat_map(|(index, pair)| {
            let rates = pair.map(Rate::new);
            let rates = if is_reversed(rates) { rates.map(Rate::inverted) } else { rates };
            (1..=k_max).map(move |k| (index, FusionQuery { rates, rule: goal.rule(rates, k) }))
        });
        loop {
            let (indices, queries): (Vec<_>, Vec<_>) = left.by_ref().take(MAX_PAIRS).unzip();
            if queries.is_empty() {
                return Ok(Self { pairs: gammas.len(), k_max, errors });
            }
            let fused = exact::fuse(engine, &goal, &queries)?;
            for ((index, FusionQuery { rule, .. }), fused) in
                indices.into_iter().zip(queries).zip(fused)
            {
                let place = errors.place(index, rule.k);
                errors.values[place] = fused.total.ln() as f32;
            }
        }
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
