//! The least SNR at which each method and size of network reaches the target error.

use super::cell::{Cell, needs_training};
use super::plan::Plan;
use crate::design::{Task, train_kinds};
use crate::engine::Engine;
use crate::error::Result;
use crate::estimate::{Bound, Evaluated, Evaluator, Method};
use crate::math::subsample::landmarks;
use crate::source::Source;
use crate::source::model::SNR_RANGE_DB;
use crate::warning::Warning;
use std::collections::HashMap;
use std::f64::consts::LN_10;
use std::rc::Rc;

/// The search counts in steps, of which a decibel has this many.
const STEPS_PER_DB: f64 = 1000.0;
/// Wider brackets are halved, so every row tries the same few SNRs and they share those cells.
const SHARED_WIDTH: i32 = 1600;

/// One method and size at one SNR.
#[derive(Clone)]
struct Probe {
    step: i32,
    cell: Rc<Cell>,
    ln_cost: f64,
}

struct Search<'a> {
    engine: &'a mut dyn Engine,
    plan: &'a Plan,
    task: &'a Task,
    ln_target: f64,
    /// By step, and by whether it is trained.
    shared: HashMap<(i32, bool), Rc<Cell>>,
}

/// By K and then by method, each at its own SNR.
pub fn rows(engine: &mut dyn Engine, plan: &Plan, task: &Task) -> Result<Evaluated> {
    let ln_target = plan.log10_target_error.expect("the plan was checked") * LN_10;
    let mut search = Search { engine, plan, task, ln_target, shared: HashMap::new() };
    let simulated = landmarks(&plan.k);
    let mut all = Evaluated::default();
    for &k in &plan.k {
        for &method in &plan.methods {
            let found = search.least_snr(method, k)?;
            let evaluator = Evaluator {
                task: &found.cell.task,
                sizes: &[k],
                simulated: &simulated,
                log10_target_error: None,
                simulation: plan.simulation,
            };
            let mut own = found.cell.evaluate(search.engine, &evaluator, &[method])?;
            let snr_db = decibels(found.step);
            let reaches = found.ln_cost <= ln_target;
            own.rows[0].snr_needed_db = reaches.then_some(snr_db);
            if !reaches || snr_db == *SNR_RANGE_DB.start() {
                all.warnings.push(Warning::SnrOutOfRange { method: method.to_string(), k, snr_db });
            }
            all.rows.append(&mut own.rows);
            all.warnings.append(&mut own.warnings);
        }
    }
    Ok(all)
}

fn decibels(step: i32) -> f64 {
    f64::from(step) / STEPS_PER_DB
}

impl Search<'_> {
    /// The lowest step that reaches the target, or else the highest of all. It takes the cost to
    /// fall as the SNR rises.
    fn least_snr(&mut self, method: Method, k: u32) -> Result<Probe> {
        let [lowest, highest] =
            [SNR_RANGE_DB.start(), SNR_RANGE_DB.end()].map(|db| (db * STEPS_PER_DB) as i32);
        let mut short = self.probe(method, k, lowest, true)?;
        if short.ln_cost <= self.ln_target {
            return Ok(short);
        }
        let mut enough = self.probe(method, k, highest, true)?;
        let mut guesses = 0;
        while enough.ln_cost <= self.ln_target && enough.step - short.step > 1 {
            let is_shared = enough.step - short.step > SHARED_WIDTH;
            guesses += u32::from(!is_shared);
            // Halving now and then bounds the search where the cost jumps.
            let step = if guesses % 4 == 0 {
                short.step.midpoint(enough.step)
            } else {
                self.guess(&short, &enough)
            };
            let probe = self.probe(method, k, step, is_shared)?;
            if probe.ln_cost <= self.ln_target { enough = probe } else { short = probe }
        }
        Ok(enough)
    }

    /// A step between the two. The logarithm of the cost's exponent is nearly linear in decibels.
    fn guess(&self, short: &Probe, enough: &Probe) -> i32 {
        let [from, wanted, to] =
            [short.ln_cost, self.ln_target, enough.ln_cost].map(|ln| (-ln).ln());
        let share = (wanted - from) / (to - from);
        let ahead = f64::from(enough.step - short.step) * if share > 0.0 { share } else { 0.5 };
        (short.step + ahead.ceil() as i32).clamp(short.step + 1, enough.step - 1)
    }

    fn probe(&mut self, method: Method, k: u32, step: i32, is_shared: bool) -> Result<Probe> {
        let is_trained = needs_training(method, &self.task.source);
        let cell = match self.shared.get(&(step, is_trained)) {
            Some(cell) => cell.clone(),
            None => Rc::new(self.cell(step, is_trained)?),
        };
        if is_shared {
            self.shared.insert((step, is_trained), cell.clone());
        }
        let ln_cost = cell.scheme(self.engine, method)?.ln_cost(
            self.engine,
            &self.task.settings.goal(),
            k,
            Bound::Estimate,
        )?;
        Ok(Probe { step, cell, ln_cost })
    }

    fn cell(&mut self, step: i32, is_trained: bool) -> Result<Cell> {
        let named = self.task.source.named().expect("only a named model has an SNR");
        let source = Source::faded(named.model, named.fading, decibels(step))?;
        let task = Task { source, settings: self.task.settings.clone() };
        let trained = if is_trained { train_kinds(self.engine, &task)? } else { Vec::new() };
        Ok(Cell::new(self.plan.detector, task, trained))
    }
}
