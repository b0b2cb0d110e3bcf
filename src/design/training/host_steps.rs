//! Training steps that the host takes: the engine gives each step's sums, and the loss and Adam's update
//! are computed here. The CPU engine and software adapters train this way. They have no round trip to
//! hide, and on them a scalar MLP's linear pieces cost a small part of its dense pass.

use super::gradient::{BatchRunner, Gain, GradientBatch, GradientMethod, LoadedSample};
use super::learner::{Learner, PSEUDO_COUNT};
use crate::engine::{CERTAIN, Engine, Factor, Objective};
use crate::error::Result;
use crate::math::{Masses, Rates};
use crate::network::Pieces;
use crate::source::{StoredRows, Survival};
use rayon::prelude::*;
use std::collections::VecDeque;
use std::sync::Mutex;

/// From this many learners on, the host updates one half while the device works on the other. With
/// fewer, a second submission for each step costs more than it hides.
const OVERLAP_FROM: usize = 6;

/// The steps that a learner takes on a core before it makes way for one that waits.
const TURN_STEPS: usize = 100;

/// A pass over a whole sample takes this many mini-batches at a time. The jobs of all of them at once
/// could take more memory than their rows.
const BATCHES_AT_ONCE: usize = 256;

/// A step is skipped if any derivative reaches this size, as Adam's square of it must stay finite in
/// f32.
const MAX_SLOPE: f32 = 1e18;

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
        let bound = self.sample.scaling[0].bound();
        LoadedSample { index: self.sample_index, rows: &self.stored().rows, bound }
    }

    /// Begins an empty batch of jobs for the MLP as deployed.
    fn begin(&mut self) {
        self.update_deployed();
        self.batch.begin(&self.deployed, self.loaded());
    }

    /// Adds the jobs of one mini-batch.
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
            for position in 0..self.batches_in_step(h) {
                let mini_batch = self.next_batch(h, position);
                self.add(h, mini_batch, factor);
            }
        }
    }

    /// Adds the pseudo-counts to the masses of counted observations. Stratified ones need none.
    fn with_pseudo_counts(&self, masses: [Masses; 2]) -> [Masses; 2] {
        if self.sample.histogram.is_some() {
            return masses;
        }
        let pseudo_counts = Masses { ln_ones: PSEUDO_COUNT.ln(), ln_zeros: PSEUDO_COUNT.ln() };
        masses.map(|masses| masses.plus(pseudo_counts))
    }

    /// The rates of the MLP as deployed, over the whole sample: from its histogram if it has one, and
    /// otherwise from the engine's sums over every stored row.
    pub(super) fn whole_sample_rates(&mut self, engine: &mut dyn Engine) -> Result<Rates> {
        if let Some(histogram) = &self.sample.histogram {
            self.update_deployed();
            let logit = Pieces::of(&self.deployed, self.sample.scaling[0].bound());
            return Ok(histogram.dithered_rates(&logit, CERTAIN.into()));
        }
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
        // A new batch frees the buffers, which have grown far beyond what a step needs.
        let shape = self.network.shape;
        self.batch = GradientBatch::new(shape, GradientMethod::fastest(&shape));
        Ok(self.with_pseudo_counts(totals).map(Masses::rate))
    }

    /// The factor on each hypothesis's sums that turns them into the gradient of the phase's objective.
    /// This records the loss too, except on cross-entropy.
    fn gains(&mut self) -> [Gain; 2] {
        let masses = self.with_pseudo_counts(self.batch.masses());
        if self.phase.objective == Objective::CrossEntropy {
            return [0, 1].map(|h| Gain { ln: -masses[h].ln_total(), signed: [0.5, -0.5][h] });
        }
        let loss = self.goal.loss(masses.map(Masses::rate), self.k);
        self.ln_losses.push(loss.ln_value);
        // The gradient of the error is the error times the gradient of its logarithm.
        let ln_loss = if self.phase.objective == Objective::Error { loss.ln_value } else { 0.0 };
        [0, 1].map(|h| Gain { ln: masses[h].ln_sensitivity() + ln_loss, signed: loss.slopes[h] })
    }

    /// Updates the MLP from the sums of step `step` of the phase.
    fn learn(&mut self, step: usize) {
        let weight_decay = self.phase.weight_decay;
        let learning_rate = self.learning_rate(step);
        let gains = self.gains();
        let gradient = self.batch.gradient(gains);
        // The sums are of the deployed MLP, whose last layer is the trained one's times the gain.
        for slope in &mut gradient[self.network.shape.last_layer().range()] {
            *slope *= self.soft_cut.gain as f32;
        }
        if gradient.iter().fold(true, |sound, slope| sound & (slope.abs() < MAX_SLOPE)) {
            self.adam.step(&mut self.network.parameters, gradient, learning_rate, weight_decay);
        }
        self.steps += 1;
    }

    /// Learns from the step before `step`, and then plans `step`. Either is left out if the phase has
    /// no such step.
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
        None => in_lockstep(engine, learners),
    }
}

/// A learner that waits for a core, and the first step of its phase that it has yet to take.
struct Waiting<'a, 'b> {
    learner: &'a mut Learner<'b>,
    step: usize,
}

/// Runs the learners on one fork of the engine for each core. Each learner keeps to one core and its
/// cache for a turn, and waits for no other's step. Turns let all cores end together, even with three
/// learners on two.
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

/// Runs all learners' steps together, in one submission a step, or in two if there are enough learners
/// to overlap the host's work with the device's.
fn in_lockstep(engine: &mut dyn Engine, learners: &mut [Learner]) -> Result<()> {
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
