//! Training steps that the host takes: the engine gives each step's sums, and the loss and Adam's
//! update are computed here. For the CPU engine and software adapters, which have no round trip to
//! hide, and where a scalar network's linear pieces cost a small part of its dense pass.

use super::gradient::{BatchRunner, Gain, GradientBatch, GradientMethod, LoadedSample};
use super::learner::Learner;
use crate::engine::{Engine, Factor, Objective};
use crate::error::Result;
use crate::math::{Masses, Rates};
use crate::source::StoredRows;
use rayon::prelude::*;
use std::collections::VecDeque;
use std::sync::Mutex;

/// With this many designs, the host updates one half while the device works on the other.
/// With fewer, a second submission for each step costs more than it hides.
const OVERLAP_FROM: usize = 6;

/// Steps that a learner takes on a core before it makes way for one that waits.
const TURN_STEPS: usize = 100;

/// Mini-batches in one pass over a whole sample. All at once, their jobs could outweigh their rows.
const BATCHES_AT_ONCE: usize = 256;

impl AsMut<GradientBatch> for Learner<'_> {
    fn as_mut(&mut self) -> &mut GradientBatch {
        &mut self.batch
    }
}

impl<'a> Learner<'a> {
    fn stored(&self) -> &'a StoredRows {
        self.sample.stored().expect("rows are drawn only where the device takes the steps")
    }

    fn loaded(&self) -> LoadedSample<'a> {
        LoadedSample {
            index: self.index,
            rows: &self.stored().rows,
            bound: self.sample.scaling[0].bound(),
        }
    }

    fn begin(&mut self) {
        self.deployed();
        self.batch.begin(&self.deployed, self.loaded());
    }

    fn add(&mut self, hypothesis: usize, mini_batch: usize, factor: Factor) {
        let ranges = &self.stored().batches[hypothesis][mini_batch];
        if self.network.shape.is_piecewise_linear() {
            // A mini-batch's ranges follow one another, and the host is about to search them all.
            self.stored().rows.touch(ranges[0].start, ranges.iter().map(|range| range.count).sum());
        }
        for &range in ranges {
            self.batch.add(self.loaded(), hypothesis, range, factor);
        }
    }

    /// Lists the next step's jobs.
    fn plan(&mut self) {
        self.begin();
        let factors = match self.phase.objective {
            Objective::CrossEntropy => [Factor::Ones, Factor::Zeros],
            Objective::LnError | Objective::Error => [Factor::Slope; 2],
        };
        for (h, factor) in factors.into_iter().enumerate() {
            for place in 0..self.batches_in_step(h) {
                let mini_batch = self.next_batch(h, place);
                self.add(h, mini_batch, factor);
            }
        }
    }

    /// Counted observations get half a count each way.
    fn with_half_counts(&self, masses: [Masses; 2]) -> [Masses; 2] {
        if self.sample.histogram.is_some() {
            return masses;
        }
        masses.map(|masses| masses.plus(Masses { ln_ones: 0.5f64.ln(), ln_zeros: 0.5f64.ln() }))
    }

    /// The rates as deployed, from the engine's sums over every stored row.
    pub(super) fn summed_rates(&mut self, engine: &mut dyn Engine) -> Result<Rates> {
        let mut runner = BatchRunner::default();
        let mut totals = [Masses::NONE; 2];
        for (h, total) in totals.iter_mut().enumerate() {
            let count = self.stored().batches[h].len();
            for first in (0..count).step_by(BATCHES_AT_ONCE) {
                self.begin();
                for mini_batch in first..count.min(first + BATCHES_AT_ONCE) {
                    self.add(h, mini_batch, Factor::Slope);
                }
                runner.run(engine, std::slice::from_mut(self), &mut || ())?;
                *total = total.plus(self.batch.masses()[h]);
            }
        }
        // Those jobs took far more memory than a step's.
        let shape = self.network.shape;
        self.batch = GradientBatch::new(shape, GradientMethod::fastest(&shape));
        Ok(self.with_half_counts(totals).map(Masses::rate))
    }

    /// What turns the engine's sums into the gradient of the phase's objective.
    fn gains(&mut self) -> [Gain; 2] {
        let masses = self.with_half_counts(self.batch.masses());
        if self.phase.objective == Objective::CrossEntropy {
            return [0, 1].map(|h| Gain { ln: -masses[h].ln_total(), signed: [0.5, -0.5][h] });
        }
        let loss = self.goal.loss(masses.map(Masses::rate), self.k);
        self.ln_losses.push(loss.ln_value);
        let ln_loss = if self.phase.objective == Objective::Error { loss.ln_value } else { 0.0 };
        [0, 1].map(|h| Gain { ln: masses[h].ln_sensitivity() + ln_loss, signed: loss.slopes[h] })
    }

    /// Updates the network from the sums of step `step` of the phase.
    fn learn(&mut self, step: usize) {
        let phase = self.phase;
        let learning_rate = self.learning_rate(step);
        let gains = self.gains();
        let gradient = self.batch.gradient(gains);
        for slope in &mut gradient[self.network.shape.last_layer().range()] {
            *slope *= self.soft_cut.gain as f32;
        }
        // Adam squares each slope, which must stay finite.
        if gradient.iter().fold(true, |sound, slope| sound & (slope.abs() < 1e18)) {
            self.adam.step(
                &mut self.network.parameters,
                gradient,
                learning_rate,
                phase.weight_decay,
            );
        }
        self.steps += 1;
    }

    /// Learns from the step before `step`, and plans that one, as far as the phase has them.
    fn advance_to(&mut self, step: usize) {
        if (1..=self.phase.steps).contains(&step) {
            self.learn(step - 1);
        }
        if step < self.phase.steps { self.plan() } else { self.batch.clear() }
    }
}

/// Takes every learner through its phase.
pub fn descend(engine: &mut dyn Engine, learners: &mut [Learner]) -> Result<()> {
    let cores = rayon::current_num_threads().min(learners.len());
    match (0..cores).map(|_| engine.fork()).collect() {
        Some(forks) => in_turns(forks, learners),
        None => in_step(engine, learners),
    }
}

/// A learner, and the first step of its phase that it has yet to take.
struct Waiting<'a, 'b> {
    learner: &'a mut Learner<'b>,
    step: usize,
}

/// Each learner keeps to one core and its cache for a turn, and waits for no other's step. Turns
/// let all cores end together, even with three learners on two.
fn in_turns(forks: Vec<Box<dyn Engine>>, learners: &mut [Learner]) -> Result<()> {
    learners.iter_mut().for_each(|learner| learner.advance_to(0));
    let waiting = learners.iter_mut().map(|learner| Waiting { learner, step: 0 });
    let queue = Mutex::new(VecDeque::from_iter(waiting));
    let queue = || queue.lock().expect("nothing panics while it holds the queue");
    let next = || queue().pop_front();
    forks.into_par_iter().with_max_len(1).try_for_each(|mut fork| {
        let mut runner = BatchRunner::default();
        while let Some(Waiting { learner, step }) = next() {
            let end = learner.phase.steps.min(step + TURN_STEPS);
            for step in step..end {
                runner.run(&mut *fork, std::slice::from_mut(learner), &mut || ())?;
                learner.advance_to(step + 1);
            }
            if end < learner.phase.steps {
                queue().push_back(Waiting { learner, step: end });
            }
        }
        Ok(())
    })
}

/// With one submission a step for each half of a large batch.
fn in_step(engine: &mut dyn Engine, learners: &mut [Learner]) -> Result<()> {
    let count = learners.len();
    let steps = learners.iter().map(|learner| learner.phase.steps).fold(0, usize::max);
    let (first, second) =
        learners.split_at_mut(if count >= OVERLAP_FROM { count / 2 } else { count });
    let mut runner = BatchRunner::default();
    advance_all(first, 0);
    for step in 0..steps {
        runner.run(engine, first, &mut || advance_all(second, step))?;
        runner.run(engine, second, &mut || advance_all(first, step + 1))?;
    }
    advance_all(second, steps);
    Ok(())
}

fn advance_all(learners: &mut [Learner], step: usize) {
    learners.par_iter_mut().for_each(|learner| learner.advance_to(step));
}
