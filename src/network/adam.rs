//! Adam, with PyTorch's default constants and optional decoupled weight decay.

use crate::math::simd::with_simd;

/// Adam's β₁: the decay of the gradient's running mean.
const MEAN_DECAY: f32 = 0.9;
/// Adam's β₂: the decay of the running mean of the gradient's square.
const SQUARE_DECAY: f32 = 0.999;
/// Adam's ε, which keeps the divisor of a step from being zero.
const EPSILON: f32 = 1e-8;
/// Added to both moments at each step, so that a dead unit's do not decay into slow subnormals.
const MOMENT_FLOOR: f32 = 1e-30;

/// The optimiser's state for one MLP.
#[derive(Clone)]
pub struct Adam {
    /// The first moment of each parameter's gradient.
    pub mean: Vec<f32>,
    /// The second moment of each parameter's gradient.
    pub square: Vec<f32>,
    /// The number of steps taken, which the corrections of bias need.
    steps: i32,
}

/// The numbers of one step that are the same for every parameter.
#[derive(Clone, Copy)]
pub struct StepSizes {
    /// The learning rate, corrected for the mean's bias.
    pub stride: f32,
    /// The correction of the square's bias.
    pub unbias: f32,
    /// What weight decay leaves of a parameter.
    pub keep: f64,
}

impl Adam {
    pub fn new(parameters: usize) -> Self {
        Self { mean: vec![0.0; parameters], square: vec![0.0; parameters], steps: 0 }
    }

    /// Moves `parameters` one step against `gradient`. `decay` is the rate of weight decay.
    pub fn step(
        &mut self,
        parameters: &mut [f64],
        gradient: &[f32],
        learning_rate: f64,
        decay: f64,
    ) {
        let sizes = self.begin_step(learning_rate, decay);
        with_simd!(_ => self.update(parameters, gradient, sizes));
    }

    /// Counts a step, which the caller then takes.
    pub fn begin_step(&mut self, learning_rate: f64, decay: f64) -> StepSizes {
        self.steps += 1;
        StepSizes {
            stride: learning_rate as f32 / (1.0 - MEAN_DECAY.powi(self.steps)),
            unbias: (1.0 - SQUARE_DECAY.powi(self.steps)).recip(),
            keep: 1.0 - learning_rate * decay,
        }
    }

    /// Updates the moments and the parameters. Twin of `step_adam.wgsl`.
    #[inline(always)]
    fn update(&mut self, parameters: &mut [f64], gradient: &[f32], sizes: StepSizes) {
        let StepSizes { stride, unbias, keep } = sizes;
        let moments = self.mean.iter_mut().zip(&mut self.square);
        for ((parameter, &slope), (mean, square)) in
            parameters.iter_mut().zip(gradient).zip(moments)
        {
            *mean = MEAN_DECAY * *mean + (1.0 - MEAN_DECAY) * slope + MOMENT_FLOOR;
            *square = SQUARE_DECAY * *square + (1.0 - SQUARE_DECAY) * slope * slope + MOMENT_FLOOR;
            let step = stride * *mean / ((*square * unbias).sqrt() + EPSILON);
            *parameter = keep * *parameter - f64::from(step);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn two_steps_match_the_published_update() {
        let mut adam = Adam::new(1);
        let mut parameters = [1.0];
        adam.step(&mut parameters, &[2.0], 0.1, 0.0);
        assert_close(parameters[0], 0.9, 1e-6);
        adam.step(&mut parameters, &[-1.0], 0.1, 0.0);
        let mean = 0.08 / 0.19;
        let square = 0.004_996f64 / 0.001_999;
        assert_close(parameters[0], 0.9 - 0.1 * mean / square.sqrt(), 1e-6);
    }
}
