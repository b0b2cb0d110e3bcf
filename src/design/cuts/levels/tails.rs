//! The exact errors of weighted rules.
//!
//! A weighted rule adds an integer weight for each received symbol, and decides H1 from a threshold up.
//! Its two errors are tails of that sum, which the engine computes by a Fourier series.

use crate::engine::Engine;
use crate::error::Result;
use crate::math::goal::{Errors, Goal};
use crate::math::weighted::series::TailSeries;
use crate::math::weighted::sum::TailEvent;
use crate::math::weighted::{Pmfs, WeightedRule, host};
use rayon::prelude::*;

/// The most symbols in one batch of queries, which bounds the memory for large networks.
const SYMBOLS_AT_ONCE: usize = 1 << 20;
/// The most queries in one batch, which bounds the memory for a long list of small networks.
const QUERIES_AT_ONCE: usize = 4096;

/// How many nats below 1 a series on the engine leaves out. Its cost grows quickly with this.
#[derive(Clone, Copy)]
struct Depth(f64);

impl Depth {
    /// For the figures that are reported. It is near the rounding of f32.
    const FULL: Self = Self(18.0);
    /// For a choice among designs. Their errors come out within about 0.01%.
    const RANKING: Self = Self(12.0);
}

/// A rule, and the distributions of the symbols that reach it.
#[derive(Clone, Copy)]
pub struct WeightedQuery<'a> {
    pub pmfs: &'a Pmfs,
    pub rule: &'a WeightedRule,
}

/// The errors of each query. The goal's link is not applied, as the distributions are those after it.
pub fn errors(
    engine: &mut dyn Engine,
    goal: &Goal,
    queries: &[WeightedQuery],
) -> Result<Vec<Errors>> {
    errors_to(Depth::FULL, engine, goal, queries)
}

/// As [`errors`], with only the digits that are needed to rank the queries.
pub fn rough_errors(
    engine: &mut dyn Engine,
    goal: &Goal,
    queries: &[WeightedQuery],
) -> Result<Vec<Errors>> {
    errors_to(Depth::RANKING, engine, goal, queries)
}

fn errors_to(
    depth: Depth,
    engine: &mut dyn Engine,
    goal: &Goal,
    queries: &[WeightedQuery],
) -> Result<Vec<Errors>> {
    let most_symbols = queries.iter().map(|query| query.pmfs.symbols().len()).fold(1, usize::max);
    let mut errors = Vec::with_capacity(queries.len());
    for queries in queries.chunks((SYMBOLS_AT_ONCE / most_symbols).clamp(1, QUERIES_AT_ONCE)) {
        let events = (0..2 * queries.len()).into_par_iter().map(|index| {
            let WeightedQuery { pmfs, rule } = queries[index / 2];
            rule.error_event(pmfs, index % 2)
        });
        let tails = ln_tails_to(depth, engine, events.collect())?;
        errors.extend(tails.chunks(2).map(|pair| goal.combine(pair[0], pair[1])));
    }
    Ok(errors)
}

/// The logarithm of each event's probability. No result depends on which other events are in the batch.
pub fn ln_tails(engine: &mut dyn Engine, events: Vec<TailEvent>) -> Result<Vec<f64>> {
    ln_tails_to(Depth::FULL, engine, events)
}

fn ln_tails_to(depth: Depth, engine: &mut dyn Engine, events: Vec<TailEvent>) -> Result<Vec<f64>> {
    let reduced: Vec<_> = events.into_par_iter().map(TailEvent::reduced).collect();
    let series: Vec<_> =
        reduced.par_iter().map(|event| TailSeries::new(event.open.as_ref()?, depth.0)).collect();
    let mut sums = engine.weighted_tails(&Vec::from_iter(series.iter().flatten()))?.into_iter();
    let found = Vec::from_iter(series.iter().map(|series| series.as_ref()?.ln_tail(sums.next()?)));
    let tails = reduced.par_iter().zip(found).map(|(event, found)| {
        // The host takes a series whose terms cancel too far for the engine.
        event.ln_tail(|open| found.unwrap_or_else(|| host::ln_reduced_tail(open)))
    });
    Ok(tails.collect())
}
