//! Whole steps on the device, against the same steps in f64.

use super::on;
use super::rows::{network, rising_rows};
use crate::bench::reference::{self, relative_error};
use crate::engine::{Engine, Factor, Objective, Step, StepBatch, Trainee, TraineeState};
use crate::math::Rate;
use crate::math::goal::Goal;
use crate::math::link::Link;
use crate::math::random::Stream;
use crate::network::{Activation, Adam, Network};
use crate::source::{Model, Strata, WeightedRows};
use crate::testing::assert_close;
use bytemuck::Zeroable;
use rand::RngExt;
use rand::seq::IndexedRandom;

/// The learning rate of every step.
const LEARNING_RATE: f64 = 1e-3;
/// AdamW's weight decay, large enough to show within a few steps.
const DECAY: f64 = 0.5;
/// The engines that take whole steps, with the device's arithmetic and with the worst that is allowed.
const ENGINES: &[&str] = &["hardware", "erratic hardware"];

/// A learner that takes the same mini-batches at every step.
struct Case {
    network: Network,
    adam: Adam,
    objective: Objective,
    goal: Goal,
    steps: usize,
    step: Step,
    /// Each hypothesis's rows, for the reference.
    rows: [WeightedRows; 2],
    ln_losses: Vec<f64>,
}

impl Trainee for Case {
    fn state(&mut self) -> TraineeState<'_> {
        TraineeState { parameters: &mut self.network.parameters, adam: &mut self.adam }
    }

    fn steps(&self) -> usize {
        self.steps
    }

    fn batches_per_step(&self) -> usize {
        self.step.used_batches().count()
    }

    fn rows_per_step(&self) -> usize {
        self.step.rows() as usize
    }

    fn sensors_in_loss(&self) -> u32 {
        self.step.k
    }

    fn plan(&mut self, _: usize) -> Step {
        let sizes = self.adam.begin_step(LEARNING_RATE, DECAY);
        Step { stride: sizes.stride, unbias: sizes.unbias, keep: sizes.keep as f32, ..self.step }
    }

    fn record(&mut self, ln_loss: f64) {
        self.ln_losses.push(ln_loss);
    }
}

impl Case {
    /// A case of one step. Its objective follows from `seed`, and its goal, K and soft cut are random.
    fn drawn(seed: u64, network: Network, batches: &[StepBatch], rows: [WeightedRows; 2]) -> Self {
        let mut rng = Stream::new(seed).rng();
        let objective =
            [Objective::CrossEntropy, Objective::LnError, Objective::Error][seed as usize % 3];
        let prior = *[0.5, 0.45, 0.1, 0.99].choose(&mut rng).unwrap();
        let link = Link::PERFECT.with_flip(*[0.0, 0.0, 0.02, 0.3].choose(&mut rng).unwrap());
        let limit = rng.random_bool(0.4).then(|| 10f64.powf(rng.random_range(-6.0..-1.0)));
        let goal = Goal { prior, link, false_alarm_limit: limit };
        let mut step = Step {
            cut: rng.random_range(-0.5..0.5),
            gain: rng.random_range(0.5..3.0),
            objective: objective as u32,
            k: *[1, 2, 5, 20, 101, 1000].choose(&mut rng).unwrap(),
            ln_priors: goal.ln_priors().map(|ln| ln as f32),
            crossovers: goal.link.crossovers().map(|p| p as f32),
            ln_limit: goal.false_alarm_limit.map_or(0.0, |limit| limit.ln() as f32),
            ..Step::zeroed()
        };
        step.batches[..batches.len()].copy_from_slice(batches);
        let adam = Adam::new(network.parameters.len());
        Self { network, adam, objective, goal, steps: 1, step, rows, ln_losses: Vec::new() }
    }

    /// The logarithm of the loss at `network`, and the objective's gradient.
    fn exact(&self, network: &Network) -> (f64, Vec<f64>) {
        let gain = f64::from(self.step.gain);
        let mut deployed = network.clone();
        deployed.rescale(gain, -gain * f64::from(self.step.cut));
        let is_ratio = self.objective == Objective::CrossEntropy;
        let factors = if is_ratio { [Factor::Ones, Factor::Zeros] } else { [Factor::Slope; 2] };
        let sums = [0, 1].map(|h| {
            reference::sums(&deployed, &self.rows[h].values, self.rows[h].stride(), factors[h])
        });
        let pseudo_count = f64::from(self.step.pseudo_count);
        let masses = sums.each_ref().map(|sums| sums.masses.map(|mass| mass + pseudo_count));
        let rates = masses.map(|[ones, zeros]| Rate::new(ones / (ones + zeros)));
        let loss = self.goal.loss(rates, self.step.k);
        let mut gradient = vec![0.0; network.parameters.len()];
        for (h, [ones, zeros]) in masses.into_iter().enumerate() {
            let ln_slope = loss.slopes[h] * (1.0 / ones + 1.0 / zeros);
            let by_sum = match self.objective {
                Objective::CrossEntropy => [0.5, -0.5][h] / (ones + zeros),
                Objective::LnError => ln_slope,
                // The kernel caps the loss's size at `MAX_LN_LOSS`.
                Objective::Error => ln_slope * loss.ln_value.min(20.0).exp(),
            };
            for (total, part) in gradient.iter_mut().zip(&sums[h].gradient) {
                *total += by_sum * part;
            }
        }
        gradient[network.shape.last_layer().range()].iter_mut().for_each(|slope| *slope *= gain);
        (loss.ln_value, gradient)
    }

    /// The parameters after this case's steps from `network`, by the published form of AdamW.
    fn exact_descent(&self, mut network: Network) -> Vec<f64> {
        let mut means = vec![0.0; network.parameters.len()];
        let mut squares = means.clone();
        for step in 1..=self.steps as i32 {
            for (index, slope) in self.exact(&network).1.into_iter().enumerate() {
                means[index] = 0.9 * means[index] + 0.1 * slope;
                squares[index] = 0.999 * squares[index] + 0.001 * slope * slope;
                let mean = means[index] / (1.0 - 0.9f64.powi(step));
                let square = squares[index] / (1.0 - 0.999f64.powi(step));
                let parameter = &mut network.parameters[index];
                *parameter -= LEARNING_RATE * (mean / (square.sqrt() + 1e-8) + DECAY * *parameter);
            }
        }
        network.parameters
    }
}

fn descend(engine: &mut dyn Engine, cases: &mut [Case]) {
    let shape = cases[0].network.shape;
    let mut trainees = Vec::from_iter(cases.iter_mut().map(|case| case as &mut dyn Trainee));
    engine.trainer().unwrap().descend(&shape, &mut trainees).unwrap();
}

/// Compares each case's first loss and gradient with f64. After one step, Adam's first moment is a
/// tenth of the gradient.
fn assert_first_steps_match(engine: &mut dyn Engine, mut cases: Vec<Case>) {
    let exact = Vec::from_iter(cases.iter().map(|case| case.exact(&case.network)));
    descend(engine, &mut cases);
    let mut compared = 0;
    for (case, (ln_loss, gradient)) in cases.iter().zip(exact) {
        println!("{:?}, {:?}, K = {}", case.objective, case.goal, case.step.k);
        if case.objective != Objective::CrossEntropy {
            assert_close(case.ln_losses[0], ln_loss, 1e-3 + 1e-4 * ln_loss.abs());
        }
        let found = Vec::from_iter(case.adam.mean.iter().map(|&mean| 10.0 * f64::from(mean)));
        // A rule that ignores the bits has no gradient, and nor has an error that f32 cannot hold.
        if gradient.iter().all(|slope| slope.abs() < 1e-20) {
            assert!(found.iter().all(|slope| slope.abs() < 1e-19));
        } else {
            assert_close(relative_error(found, &gradient), 0.0, 5e-3);
            compared += 1;
        }
    }
    assert!(2 * compared > cases.len());
}

/// A case on three mini-batches of sample 1, as `load_stored` loads it.
fn stored_case(seed: u64) -> Case {
    let sample = rising_rows(3, 1500);
    let batch = |start, count, hypothesis| StepBatch { start, count, hypothesis, stratum: 0 };
    let batches = [batch(3, 33, 0), batch(36, 600, 0), batch(1400, 97, 1)];
    let rows = [sample.slice(3, 633), sample.slice(1400, 97)]
        .map(|values| WeightedRows { features: 3, values: values.to_vec() });
    let mut case = Case::drawn(seed, network(3, &[5, 7], Activation::Tanh, seed), &batches, rows);
    case.step.sample = 1;
    case.step.pseudo_count = 0.5;
    case
}

fn load_stored(engine: &mut dyn Engine) {
    engine.load(&[rising_rows(3, 5), rising_rows(3, 1500)]).unwrap();
}

#[test]
fn the_loss_and_its_gradient_match_f64_under_any_goal() {
    on(ENGINES, |engine| {
        load_stored(engine);
        assert_first_steps_match(engine, (0..150).map(stored_case).collect());
    });
}

#[test]
fn drawn_rows_give_the_gradient_of_the_stored_ones() {
    let models = [(Model::Gaussian, 0.0), (Model::Cauchy, 10.0), (Model::Energy(10), -5.0)];
    let strata = models.map(|(model, snr_db)| {
        Strata::new(&model.at(snr_db).unwrap(), 30_000, 512, None, Stream::new(3))
    });
    let stored = strata.each_ref().map(Strata::store);
    let case = |seed: u64| {
        let sample = seed as usize / 3 % 3;
        let strata = &strata[sample];
        let mini_batch = 7 * seed as usize % strata.batches();
        let batches = [0, 1].map(|h| {
            let draw = strata.draw(h, mini_batch);
            let (start, stratum) = (draw.first_band, draw.stratum);
            StepBatch { start, count: strata.sections, hypothesis: h as u32, stratum }
        });
        let rows = [0, 1].map(|h| {
            let mut rows = WeightedRows::with_capacity(1, 0);
            for range in &stored[sample].batches[h][mini_batch] {
                for &[input, weight] in stored[sample].rows.scalars(range.start, range.count) {
                    rows.push([input.into()].into_iter(), weight * range.ln_scale.exp() as f32);
                }
            }
            rows
        });
        let mut case =
            Case::drawn(seed, network(1, &[5, 7], Activation::Relu, seed), &batches, rows);
        case.step.sample = sample as u32;
        case.step.key = strata.key;
        case.step.strata_per_band = strata.strata_per_band;
        case
    };
    on(&["hardware"], |engine| {
        engine.trainer().unwrap().load_strata(&strata.each_ref()).unwrap();
        assert_first_steps_match(engine, (0..36).map(case).collect());
    });
}

#[test]
fn many_steps_follow_adam_whoever_trains_alongside() {
    // Seeds that are multiples of three take cross-entropy, whose path is smooth.
    let case =
        |index: usize| Case { steps: [40, 1, 25, 7][index], ..stored_case(3 * index as u64) };
    on(&["hardware"], |engine| {
        load_stored(engine);
        let mut together = [0, 1, 2, 3].map(case);
        descend(engine, &mut together);
        for (index, found) in together.iter().enumerate() {
            let mut alone = [case(index)];
            let exact = alone[0].exact_descent(alone[0].network.clone());
            for (&found, exact) in found.network.parameters.iter().zip(exact) {
                assert_close(found, exact, 2e-5);
            }
            descend(engine, &mut alone);
            assert_eq!(alone[0].network, found.network);
            assert_eq!(found.ln_losses.len(), found.steps);
        }
    });
}

#[test]
fn a_step_that_skips_rows_is_caught() {
    let mut gpu = super::open_gpu(crate::engine::Profile::Hardware).rewriting(|source| {
        source.replace("first < count; first += LANES", "first + 1u < count; first += LANES")
    });
    load_stored(&mut gpu);
    let mut case = stored_case(0);
    let shape = case.network.shape;
    let failure = gpu.trainer().unwrap().descend(&shape, &mut [&mut case]).unwrap_err();
    assert!(failure.to_string().contains("did not finish"), "{failure}");
}
