//! Training steps that the device takes whole. The host only says what each one is to do.

use super::learner::{Learner, PSEUDO_COUNT};
use crate::engine::{MAX_STEP_BATCHES, Objective, Step, StepBatch, Trainee, TraineeState, Trainer};
use crate::error::Result;
use crate::source::Observations;
use bytemuck::Zeroable;

/// Takes every learner through its phase.
pub fn descend(trainer: &mut dyn Trainer, learners: &mut [Learner]) -> Result<()> {
    let shape = learners[0].network.shape;
    let active = learners.iter_mut().filter(|learner| learner.phase.steps > 0);
    trainer.descend(&shape, &mut Vec::from_iter(active.map(|learner| learner as &mut dyn Trainee)))
}

impl Learner<'_> {
    /// Says where the device finds the rows of one mini-batch.
    fn step_batch(&self, hypothesis: usize, mini_batch: usize) -> StepBatch {
        let (start, count, stratum) = match &self.sample.observations {
            // Counted rows have equal weights, so a mini-batch is one range.
            Observations::Stored(stored) => {
                let range = stored.batches[hypothesis][mini_batch][0];
                (range.start, range.count, 0)
            }
            Observations::Drawn(strata) => {
                let draw = strata.draw(hypothesis, mini_batch);
                (draw.first_band, strata.sections, draw.stratum)
            }
        };
        StepBatch { start, count, hypothesis: hypothesis as u32, stratum }
    }

    /// The mini-batches of the next step, H0's first. Unused entries are zero.
    fn next_step_batches(&mut self) -> [StepBatch; MAX_STEP_BATCHES] {
        let mut batches = [StepBatch::zeroed(); MAX_STEP_BATCHES];
        for h in 0..2 {
            for position in 0..self.batches_in_step(h) {
                let mini_batch = self.next_batch(h, position);
                batches[h * self.batches_in_step(0) + position] = self.step_batch(h, mini_batch);
            }
        }
        batches
    }
}

impl Trainee for Learner<'_> {
    fn state(&mut self) -> TraineeState<'_> {
        TraineeState { parameters: &mut self.network.parameters, adam: &mut self.adam }
    }

    fn steps(&self) -> usize {
        self.phase.steps
    }

    fn batches_per_step(&self) -> usize {
        self.batches_in_step(0) + self.batches_in_step(1)
    }

    fn rows_per_step(&self) -> usize {
        (0..2).map(|h| self.batches_in_step(h) * self.step_batch(h, 0).count as usize).sum()
    }

    fn sensors_in_loss(&self) -> u32 {
        if self.phase.objective == Objective::CrossEntropy { 0 } else { self.k }
    }

    fn plan(&mut self, step: usize) -> Step {
        let sizes = self.adam.begin_step(self.learning_rate(step), self.phase.weight_decay);
        let mut planned = Step {
            sample: self.sample_index,
            key: [0; 2],
            strata_per_band: 0,
            cut: self.soft_cut.cut as f32,
            gain: self.soft_cut.gain as f32,
            objective: self.phase.objective as u32,
            k: self.k,
            ln_priors: self.goal.ln_priors().map(|ln| ln as f32),
            crossovers: self.goal.link.crossovers().map(|p| p as f32),
            ln_limit: self.goal.false_alarm_limit.map_or(0.0, |limit| limit.ln() as f32),
            pseudo_count: PSEUDO_COUNT as f32,
            stride: sizes.stride,
            unbias: sizes.unbias,
            keep: sizes.keep as f32,
            batches: self.next_step_batches(),
        };
        if let Observations::Drawn(strata) = &self.sample.observations {
            planned.key = strata.key;
            planned.strata_per_band = strata.strata_per_band;
            planned.pseudo_count = 0.0;
        }
        planned
    }

    fn record(&mut self, ln_loss: f64) {
        if self.phase.objective != Objective::CrossEntropy {
            self.ln_losses.push(ln_loss);
        }
        self.steps += 1;
    }
}
