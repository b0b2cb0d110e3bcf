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

/// A gap is worth a word if it is above both this factor and this share of the cost's logarithm.
const LEAST_FACTOR: f64 = 1.02;
const LEAST_SHARE: f64 = 1e-3;

/// Names the widest gap among a task's `rows`. Where they have no `optimal`, that is computed for tables of
/// densities, at about a dozen sizes.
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
        kinds.iter().any(|kind| kind.source.densities().is_some_and(|own| own.table().is_some()));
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

fn log10_cost(row: &Row) -> f64 {
    let cost = if row.pfa_limit.is_some() { row.log10_pmiss } else { row.log10_pe };
    cost.unwrap_or(f64::NEG_INFINITY)
}

/// Both lists of rows rise in K.
fn widest_gap(task: &Task, rows: &[Row], with_optimal: &[Row]) -> Option<Warning> {
    let optimal = Vec::from_iter(of_method(with_optimal, Method::Optimal));
    let pairs = of_method(rows, Method::Tuned).filter_map(|tuned| {
        let index = optimal.binary_search_by_key(&tuned.k, |row| row.k).ok()?;
        Some((tuned.k, [log10_cost(tuned), log10_cost(optimal[index])]))
    });
    let gap = |[tuned, optimal]: [f64; 2]| tuned - optimal;
    let wide =
        pairs.filter(|&(_, costs)| gap(costs) > LEAST_FACTOR.log10().max(-LEAST_SHARE * costs[0]));
    let (k, log10_costs) = wide.max_by(|a, b| gap(a.1).total_cmp(&gap(b.1)))?;
    Some(Warning::ShortOfOptimal { source: task.source.label(), k, log10_costs })
}
