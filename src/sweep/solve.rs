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

/// The search takes the SNR in whole steps, of which a decibel has this many.
const STEPS_PER_DB: f64 = 1000.0;
/// A bracket of more steps than this is bisected. Every row then tries the same few SNRs at first, and
/// the rows share those cells.
const SHARED_WIDTH: i32 = 1600;
/// In a narrower bracket, one probe in this many bisects and the others interpolate. That bounds the
/// search where the cost jumps.
const BISECT_EVERY: u32 = 4;

/// The cost of one method and size at one SNR.
#[derive(Clone)]
struct Probe {
    /// The SNR, in steps.
    step: i32,
    /// The cell at that SNR, which gives the row if the search ends there.
    cell: Rc<Cell>,
    /// The natural logarithm of the error probability, or under a false-alarm limit of the miss rate.
    ln_cost: f64,
}

/// A bracketing search over the SNR, by bisection and false position, for the rows of one cell.
struct SnrSearch<'a> {
    engine: &'a mut dyn Engine,
    plan: &'a Plan,
    task: &'a Task,
    ln_target: f64,
    /// The cells that several rows probe, by their SNR in steps and by whether they are trained.
    shared: HashMap<(i32, bool), Rc<Cell>>,
}

/// Returns the rows by K and then by method, each at the SNR that it needs.
pub fn rows(engine: &mut dyn Engine, plan: &Plan, task: &Task) -> Result<Evaluated> {
    let ln_target = plan.log10_target_error.expect("the plan was checked") * LN_10;
    let mut search = SnrSearch { engine, plan, task, ln_target, shared: HashMap::new() };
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
            let mut evaluated = found.cell.evaluate(search.engine, &evaluator, &[method])?;
            let snr_db = decibels(found.step);
            let reaches = found.ln_cost <= ln_target;
            evaluated.rows[0].snr_needed_db = reaches.then_some(snr_db);
            if !reaches || snr_db == *SNR_RANGE_DB.start() {
                all.warnings.push(Warning::SnrOutOfRange { method: method.to_string(), k, snr_db });
            }
            all.append(evaluated);
        }
    }
    Ok(all)
}

fn decibels(step: i32) -> f64 {
    f64::from(step) / STEPS_PER_DB
}

impl SnrSearch<'_> {
    /// Finds the lowest step that reaches the target, or else returns the highest of all. It assumes
    /// that the cost falls as the SNR rises.
    fn least_snr(&mut self, method: Method, k: u32) -> Result<Probe> {
        let [lowest, highest] =
            [SNR_RANGE_DB.start(), SNR_RANGE_DB.end()].map(|db| (db * STEPS_PER_DB) as i32);
        let mut too_low = self.probe(method, k, lowest, true)?;
        if too_low.ln_cost <= self.ln_target {
            return Ok(too_low);
        }
        let mut enough = self.probe(method, k, highest, true)?;
        let mut guesses: u32 = 0;
        while enough.ln_cost <= self.ln_target && enough.step - too_low.step > 1 {
            let is_shared = enough.step - too_low.step > SHARED_WIDTH;
            guesses += u32::from(!is_shared);
            // `guesses` stays 0 while the bracket is wide, so that a wide bracket is always bisected.
            let step = if guesses.is_multiple_of(BISECT_EVERY) {
                too_low.step.midpoint(enough.step)
            } else {
                self.guess(&too_low, &enough)
            };
            let probe = self.probe(method, k, step, is_shared)?;
            if probe.ln_cost <= self.ln_target { enough = probe } else { too_low = probe }
        }
        Ok(enough)
    }

    /// Interpolates a step strictly between the two probes. It uses ln(−ln cost), which is nearly linear
    /// in decibels.
    fn guess(&self, too_low: &Probe, enough: &Probe) -> i32 {
        let [from, wanted, to] =
            [too_low.ln_cost, self.ln_target, enough.ln_cost].map(|ln| (-ln).ln());
        let share = (wanted - from) / (to - from);
        let ahead = f64::from(enough.step - too_low.step) * if share > 0.0 { share } else { 0.5 };
        (too_low.step + ahead.ceil() as i32).clamp(too_low.step + 1, enough.step - 1)
    }

    /// Computes the cost at `step`. If `is_shared`, the cell is kept for other rows.
    fn probe(&mut self, method: Method, k: u32, step: i32, is_shared: bool) -> Result<Probe> {
        let is_trained = needs_training(method, &self.task.source);
        let cell = match self.shared.get(&(step, is_trained)) {
            Some(cell) => cell.clone(),
            None => Rc::new(self.cell(step, is_trained)?),
        };
        if is_shared {
            self.shared.insert((step, is_trained), cell.clone());
        }
        let goal = self.task.settings.goal();
        let ln_cost =
            cell.scheme(self.engine, method)?.ln_cost(self.engine, &goal, k, Bound::Estimate)?;
        Ok(Probe { step, cell, ln_cost })
    }

    /// Builds the cell at `step`, and trains its quantizer if `is_trained`.
    fn cell(&mut self, step: i32, is_trained: bool) -> Result<Cell> {
        let named = self.task.source.named().expect("only a named model has an SNR");
        let source = Source::faded(named.model, named.fading, decibels(step))?;
        let task = Task { source, settings: self.task.settings.clone() };
        let trained = if is_trained { train_kinds(self.engine, &task)? } else { Vec::new() };
        Ok(Cell::new(self.plan.detector, task, trained))
    }
}
