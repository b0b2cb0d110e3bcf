//! Hands an array in training to a device that takes whole steps, and takes it back.

use super::{ArrayLearner, BATCH_ROWS, ParameterGroup, TERMS};
use crate::engine::{ArraySchedule, ArrayTrainee, UNITS, WordSlopes};
use crate::network::StepSizes;

/// Where a parameter lies in the device's layout: its word, and its index among that word's slopes.
type Slot = (usize, usize);

/// The index of a word's first coefficient of the shape, among its slopes. Its cut follows them.
const SHAPE: usize = UNITS;

fn floats(slopes: &mut WordSlopes) -> &mut [f32] {
    bytemuck::cast_slice_mut(std::slice::from_mut(slopes))
}

impl ArrayLearner<'_> {
    /// Each group of parameters, with the slot of each of its values. A sensor's shape is in its first word.
    fn slots(&mut self) -> [(&mut ParameterGroup, Vec<Slot>); 3] {
        let width = self.link.words();
        let length = self.quantizer_length();
        let quantizers = (0..self.quantizers.values.len()).map(|index| match index % length {
            term @ 0..TERMS => (index / length * width, SHAPE + term),
            cut => (index / length * width + cut - TERMS, SHAPE + TERMS),
        });
        let linear = (0..self.linear.values.len()).map(|word| (word, 0));
        let hidden = (0..self.hidden.values.len())
            .map(|index| (index / (UNITS - 1), 1 + index % (UNITS - 1)));
        [
            (&mut self.quantizers, quantizers.collect()),
            (&mut self.linear, linear.collect()),
            (&mut self.hidden, hidden.collect()),
        ]
    }

    /// The learner's state, as the device takes it.
    pub fn trainee(&mut self) -> ArrayTrainee {
        let model = self.model();
        let mut moments = vec![[WordSlopes::default(); 2]; model.words.len()];
        let learning_rates = self.slots().map(|(group, slots)| {
            for (index, &(word, slope)) in slots.iter().enumerate() {
                floats(&mut moments[word][0])[slope] = group.adam.mean[index];
                floats(&mut moments[word][1])[slope] = group.adam.square[index];
            }
            // Units that the fusion lacks stay at 0.
            if slots.is_empty() { 0.0 } else { group.learning_rate as f32 }
        });
        for words in moments.chunks_mut(self.link.words()) {
            let [mean, square] = words[0].map(|moment| moment.shape);
            words.iter_mut().for_each(|word| (word[0].shape, word[1].shape) = (mean, square));
        }
        let schedule = ArraySchedule {
            learning_rates,
            wanted_alarms: self.wanted_alarms().unwrap_or(0.0) as f32,
            rows: self.rows.map(|rows| rows as f32),
            batch_rows: self.shares.map(|share| (share * BATCH_ROWS as f64) as f32),
        };
        ArrayTrainee { model, moments, prior_logit: self.prior_logit as f32, schedule }
    }

    /// Counts a step that the device is to take, and gives its sizes for a learning rate of `pace`.
    pub fn begin_step(&mut self, pace: f64) -> StepSizes {
        self.linear.adam.begin_step(pace, 0.0);
        self.hidden.adam.begin_step(pace, 0.0);
        self.quantizers.adam.begin_step(pace, 0.0)
    }

    /// Takes back the state that the device has trained.
    pub fn resume_from(&mut self, mut trainee: ArrayTrainee) {
        self.prior_logit = trainee.prior_logit.into();
        for (group, slots) in self.slots() {
            for (index, (word, slope)) in slots.into_iter().enumerate() {
                let trained = trainee.model.words[word];
                let mut values =
                    WordSlopes { weights: trained.weights, shape: trained.shape, cut: trained.cut };
                group.values[index] = floats(&mut values)[slope].into();
                group.adam.mean[index] = floats(&mut trainee.moments[word][0])[slope];
                group.adam.square[index] = floats(&mut trainee.moments[word][1])[slope];
            }
        }
    }
}
