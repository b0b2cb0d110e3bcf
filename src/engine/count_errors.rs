//! The errors of count rules, from the engine's binomial series.

use super::Engine;
use super::fusion_jobs::FusionJob;
use super::jobs::{Hypotheses, MAX_PAIRS};
use crate::error::Result;
use crate::math::Rates;
use crate::math::count_rule::CountRule;
use crate::math::goal::{Errors, Goal};
use crate::math::simd::with_simd;
use rayon::prelude::*;

/// The number of queries that go to the engine together.
const QUERIES_AT_ONCE: usize = MAX_PAIRS / 4;

/// A count rule, and the rates that its sensors send.
#[derive(Clone, Copy, Debug)]
pub struct FusionQuery {
    pub rates: Rates,
    pub rule: CountRule,
}

/// The errors of each query. Each is summed on its own, so not even its last digit depends on the
/// others.
pub fn fuse(engine: &mut dyn Engine, goal: &Goal, queries: &[FusionQuery]) -> Result<Vec<Errors>> {
    let mut errors = Vec::with_capacity(queries.len());
    let mut sums = Vec::new();
    for queries in queries.chunks(QUERIES_AT_ONCE) {
        let (pairs, jobs) = runs_of(goal, queries);
        engine.fusion(&pairs, &jobs, &mut sums)?;
        let each = jobs.par_iter().zip(&sums).with_min_len(1024);
        errors.par_extend(each.flat_map_iter(|(job, sums)| {
            let rates = pairs[job.pair as usize].rates;
            let [false_alarms, misses] = with_simd!(simd => sums.ln_errors(simd, job, rates));
            (0..job.rules as usize).map(move |rule| goal.combine(false_alarms[rule], misses[rule]))
        }));
    }
    Ok(errors)
}

/// The queries as jobs for the engine, and the pairs of rates that those refer to. Neighbouring queries
/// share a pair if they have the same rates, and a job if their sizes are also consecutive.
fn runs_of(goal: &Goal, queries: &[FusionQuery]) -> (Vec<Hypotheses>, Vec<FusionJob>) {
    let mut pairs = Vec::new();
    let mut jobs: Vec<FusionJob> = Vec::new();
    for alike in queries.chunk_by(|a, b| a.rates == b.rates) {
        let pair = pairs.len() as u32;
        pairs.push(Hypotheses::new(alike[0].rates, goal));
        for query in alike {
            if !jobs.last_mut().is_some_and(|job| job.pair == pair && job.extend(query.rule)) {
                jobs.push(FusionJob::new(pair, query.rule));
            }
        }
    }
    (pairs, jobs)
}
