//! The MAP error of many kinds of sensor, at every size of network.

use crate::engine::{Engine, FusionJob, Hypotheses, JOB_RULES, MAX_PAIRS, TailSums};
use crate::error::{Result, require};
use crate::math::count_rule::{Posterior, is_reversed};
use crate::math::goal::Goal;
use crate::math::simd::{Lanes, exp, ln, load, with_simd};
use crate::math::{LogProb, Rate};
use bytemuck::Zeroable;
use fearless_simd::prelude::*;
use rayon::prelude::*;
use std::fmt;

/// The limit on each side of the table: the most pairs of rates (γ0, γ1), and the largest K.
const MAX_SIDE: usize = 1_000_000;
/// The most entries in one table.
const MAX_ENTRIES: u64 = 100_000_000;
/// About how many jobs go to the engine together. Their sums still fit in a processor's cache.
const JOBS_AT_ONCE: usize = MAX_PAIRS / 2;
/// The fewest jobs that one thread lists or finishes at a time.
const THREAD_JOBS: usize = 256;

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
        let row_length = k_max as usize;
        let row_jobs = row_length.div_ceil(JOB_RULES);
        let rows_at_once = JOBS_AT_ONCE.div_ceil(row_jobs);
        let mut ln_errors = vec![0.0; gammas.len() * row_length];
        let (mut jobs, mut sums) = (Vec::new(), Vec::new());
        for (gammas, rows) in
            gammas.chunks(rows_at_once).zip(ln_errors.chunks_mut(rows_at_once * row_length))
        {
            let pairs = Vec::from_iter(gammas.iter().map(|&gammas| oriented(gammas, &goal)));
            jobs.resize(pairs.len() * row_jobs, FusionJob::zeroed());
            jobs.par_chunks_mut(row_jobs).zip(&pairs).enumerate().for_each(
                |(index, (jobs, pair))| {
                    with_simd!(_ => list_map_rules(index as u32, pair, jobs));
                },
            );
            engine.fusion(&pairs, &jobs, &mut sums)?;
            let by_row = (
                rows.par_chunks_mut(row_length),
                jobs.par_chunks(row_jobs),
                sums.par_chunks(row_jobs),
                &pairs,
            );
            by_row.into_par_iter().for_each(|(row, jobs, sums, pair)| {
                let parts = (
                    row.par_chunks_mut(THREAD_JOBS * JOB_RULES),
                    jobs.par_chunks(THREAD_JOBS),
                    sums.par_chunks(THREAD_JOBS),
                );
                parts.into_par_iter().for_each(|(entries, jobs, sums)| {
                    with_simd!(simd => finish(simd, pair, jobs, sums, entries));
                });
            });
        }
        Ok(Self { pairs: gammas.len(), k_max, ln_errors })
    }
}

/// The rates of the bit that favours H1, which is the zero if γ0 exceeds γ1.
fn oriented(gammas: [f64; 2], goal: &Goal) -> Hypotheses {
    let rates = gammas.map(Rate::new);
    Hypotheses::new(if is_reversed(rates) { rates.map(Rate::inverted) } else { rates }, goal)
}

/// Fills `jobs` with the MAP rules from 1 sensor up, for the `pair` at this `index`.
#[inline(always)]
fn list_map_rules(index: u32, pair: &Hypotheses, jobs: &mut [FusionJob]) {
    let posterior = Posterior::new(pair.rates, pair.ln_priors);
    for (job, k) in jobs.iter_mut().zip((1..).step_by(JOB_RULES)) {
        *job = FusionJob::following(index, k, |k| posterior.threshold(k));
    }
}

/// Fills `entries` with the logarithm of the error of each of the `jobs`' rules.
#[inline(always)]
fn finish<S: Simd>(
    simd: S,
    pair: &Hypotheses,
    jobs: &[FusionJob],
    sums: &[TailSums],
    entries: &mut [f32],
) {
    for ((job, sums), entries) in jobs.iter().zip(sums).zip(entries.chunks_mut(JOB_RULES)) {
        let ln_errors = sums.ln_errors(simd, job, pair.rates);
        let [mut false_alarms, mut misses] = [[0.0; JOB_RULES]; 2];
        for rule in 0..JOB_RULES {
            false_alarms[rule] = (pair.ln_priors[0] + ln_errors[0][rule]) as f32;
            misses[rule] = (pair.ln_priors[1] + ln_errors[1][rule]) as f32;
        }
        let (false_alarms, misses) = (load(simd, &false_alarms), load(simd, &misses));
        let greater = false_alarms.max(misses);
        // The floor keeps the gap from being NaN where neither error can happen.
        let gap = false_alarms.min(misses) - greater.max(f32::MIN);
        let totals: Lanes = (greater + ln(exp(gap) + 1.0)).into();
        // A copy of a fixed length needs no call, and only a row's last run is shorter.
        match entries.first_chunk_mut() {
            Some(whole) => *whole = totals,
            None => entries.copy_from_slice(&totals[..entries.len()]),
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
