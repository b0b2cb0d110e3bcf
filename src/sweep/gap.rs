//! Warns where `tuned` falls short of `optimal`.
//!
//! A likelihood ratio with zeros or several modes can have more turns than the MLP has pieces. The
//! learner cannot see what that costs, as it never sees the model's optimum.

use super::cell::Cell;
use super::plan::Detector;
use crate::design::{Recipe, Task};
use crate::engine::Engine;
use crate::error::Result;
use crate::estimate::simulate::Simulation;
use crate::estimate::{Evaluator, Method, Row};
use crate::math::subsample::landmarks;
use crate::warning::Warning;

/// A gap gets a warning only if the cost of `tuned` exceeds that of `optimal` by more than this factor.
const LEAST_FACTOR: f64 = 1.02;
/// The gap in the costs' logarithms must also exceed this share of the logarithm itself, so that a tiny
/// cost needs a wider gap.
const LEAST_SHARE: f64 = 1e-3;

/// Names the widest gap among a task's `rows`. Where they have no `optimal`, that is computed for
/// tables of densities, at about a dozen sizes.
pub fn warning(engine: &mut dyn Engine, task: &Task, rows: &[Row]) -> Result<Option<Warning>> {
    // Plain draws and the paper's recipe fall short for reasons of their own, which the docs give.
    let kinds = task.kinds();
    if task.settings.recipe != Recipe::Default || !kinds.iter().all(Task::is_stratified) {
        return Ok(None);
    }
    let mut sizes = Vec::from_iter(of_method(rows, Method::Tuned).map(|row| row.k));
    sizes.sort_unstable();
    let has_optimal =
        of_method(rows, Method::Optimal).any(|row| sizes.binary_search(&row.k).is_ok());
    let has_table =
        kinds.iter().any(|kind| kind.source.densities().is_some_and(|pdfs| pdfs.table().is_some()));
    if sizes.is_empty() || has_optimal || !has_table {
        return Ok(widest_gap(task, rows, rows));
    }
    let evaluator = Evaluator {
        task,
        sizes: &landmarks(&sizes),
        simulated: &[],
        log10_target_error: None,
        simulation: Simulation::OFF,
    };
    let untrained = Cell::new(Detector::Map, task.clone(), Vec::new());
    let optimal = untrained.evaluate(engine, &evaluator, &[Method::Optimal])?;
    Ok(widest_gap(task, rows, &optimal.rows))
}

fn of_method(rows: &[Row], method: Method) -> impl Iterator<Item = &Row> {
    rows.iter().filter(move |row| row.method == method)
}

/// The base-10 logarithm of a row's error probability, or under a false-alarm limit of its miss rate.
fn log10_cost(row: &Row) -> f64 {
    let cost = if row.pfa_limit.is_some() { row.log10_pmiss } else { row.log10_pe };
    cost.unwrap_or(f64::NEG_INFINITY)
}

/// Compares `tuned` in `rows` with `optimal` in `with_optimal`, and warns of the widest gap that
/// matters. Both lists of rows rise in K.
fn widest_gap(task: &Task, rows: &[Row], with_optimal: &[Row]) -> Option<Warning> {
    let optimal = Vec::from_iter(of_method(with_optimal, Method::Optimal));
    let mut wide = Vec::new();
    for row in of_method(rows, Method::Tuned) {
        let Ok(index) = optimal.binary_search_by_key(&row.k, |row| row.k) else { continue };
        let costs = [row, optimal[index]].map(log10_cost);
        let gap = costs[0] - costs[1];
        if gap > LEAST_FACTOR.log10().max(-LEAST_SHARE * costs[0]) {
            wide.push((gap, row.k, costs));
        }
    }
    let (_, k, log10_costs) = wide.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
    Some(Warning::ShortOfOptimal { source: task.source.label(), k, log10_costs })
}
