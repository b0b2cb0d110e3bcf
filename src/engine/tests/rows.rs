//! The kernels that take rows through the MLP, against the forward and backward pass in f64.

use super::{STRICT, USUAL, on, pool};
use crate::bench::reference::{self, relative_error};
use crate::design::training::gradient::{
    BatchRunner, Gain, GradientBatch, GradientMethod, LoadedSample,
};
use crate::engine::{Cpu, Engine, Factor, RowRange};
use crate::math::random::Stream;
use crate::network::{Activation, Network, Shape, Tape};
use crate::source::{ScaledRange, WeightedRows};
use crate::testing::assert_close;
use rand::RngExt;
use std::sync::Arc;

/// The engines that between them run every form of the dense pass.
const EVERY_FORM: &[&str] = &["cpu", "software", "no subgroups", "hardware"];

/// A random MLP with steep logits, whose parameters are exact in f32.
pub fn network(inputs: usize, hidden: &[usize], activation: Activation, seed: u64) -> Network {
    let shape = Shape::new(inputs, hidden, 1, activation).unwrap();
    let mut network = Network::random(shape, &mut Stream::new(seed).rng());
    network.rescale(8.0, 0.0);
    network.parameters = network.rounded().map(f64::from).collect();
    network
}

/// Random rows whose first input rises.
pub fn rising_rows(features: usize, rows: u32) -> Arc<WeightedRows> {
    let mut sample = WeightedRows::with_capacity(features, rows as usize);
    let mut rng = Stream::new(2).rng();
    for row in 0..rows {
        let first = 6.0 * f64::from(row) / f64::from(rows) - 3.0;
        let weight = rng.random_range(0.1..1.0);
        let others = (1..features).map(|_| rng.random_range(-2.0..2.0));
        sample.push([first].into_iter().chain(others), if features == 1 { weight } else { 1.0 });
    }
    Arc::new(sample)
}

/// Runs the MLPs in one batch on sample `index`, and gives each one's masses and gradient.
fn passes(
    engine: &mut dyn Engine,
    networks: &[Network],
    (index, sample): (u32, &WeightedRows),
    run: ScaledRange,
    path: GradientMethod,
    factor: Factor,
) -> Vec<([f64; 2], Vec<f32>)> {
    let loaded = LoadedSample { index, rows: sample, bound: 4.0 };
    let planned = |network: &Network| {
        let mut pass = GradientBatch::new(network.shape, path);
        pass.begin(network, loaded);
        pass.add(loaded, 0, run, factor);
        pass
    };
    let mut passes = Vec::from_iter(networks.iter().map(planned));
    let mut calls = 0;
    BatchRunner::default().run(engine, &mut passes, &mut || calls += 1).unwrap();
    assert_eq!(calls, 1);
    let mut results = Vec::new();
    for pass in &mut passes {
        let [masses, _] = pass.masses();
        let gradient = pass.gradient([Gain { ln: 0.0, signed: 1.0 }; 2]).to_vec();
        results.push(([masses.ln_ones, masses.ln_zeros], gradient));
    }
    results
}

/// Asserts that each MLP's masses and gradient on `count` rows match the reference.
fn check(
    engine: &mut dyn Engine,
    networks: &[Network],
    path: GradientMethod,
    count: u32,
    factor: Factor,
) {
    // The first sample and the odd start put the rows at an awkward offset in the texture.
    let samples = [3, count + 5].map(|rows| rising_rows(networks[0].shape.inputs(), rows));
    engine.load(&samples).unwrap();
    let sample = &*samples[1];
    let run = ScaledRange { start: 3, count, ln_scale: 0.0 };
    let found = passes(engine, networks, (1, sample), run, path, factor);
    for (network, (masses, gradient)) in networks.iter().zip(found) {
        let exact = reference::sums(network, sample.slice(3, count), sample.stride(), factor);
        (0..2).for_each(|bit| assert_close(masses[bit], exact.masses[bit].ln(), 2e-5));
        let gradient = gradient.into_iter().map(f64::from);
        assert_close(relative_error(gradient, &exact.gradient), 0.0, 1e-4);
    }
}

#[test]
fn the_reference_gradient_matches_finite_differences() {
    for activation in [Activation::Relu, Activation::Tanh] {
        let network = network(3, &[5, 4], activation, 1);
        let sample = rising_rows(3, 50);
        let sums = |network: &Network| reference::sums(network, &sample.values, 4, Factor::Slope);
        let difference = |index: usize| {
            let ones = |step: f64| {
                let mut moved = network.clone();
                moved.parameters[index] += step;
                sums(&moved).masses[0]
            };
            (ones(1e-7) - ones(-1e-7)) / 2e-7
        };
        let differences = (0..network.parameters.len()).map(difference);
        assert_close(relative_error(differences, &sums(&network).gradient), 0.0, 1e-6);
    }
}

#[test]
fn pieces_match_the_reference() {
    let networks = [1, 2, 3].map(|seed| network(1, &[20; 3], Activation::Relu, seed));
    let largest = [network(1, &[48; 4], Activation::Relu, 1)];
    on(STRICT, |engine| {
        check(engine, &networks, GradientMethod::Pieces, 1, Factor::Slope);
        check(engine, &networks, GradientMethod::Pieces, 63, Factor::Ones);
        check(engine, &networks, GradientMethod::Pieces, 1001, Factor::Zeros);
        check(engine, &networks, GradientMethod::Pieces, 20_011, Factor::Slope);
        check(engine, &largest, GradientMethod::Pieces, 777, Factor::Slope);
    });
}

#[test]
fn dense_kernels_match_the_reference_on_the_papers_shape() {
    // More MLPs than one uniform binding holds.
    let networks: Vec<_> =
        (0..18).map(|seed| network(1, &[20; 3], Activation::Relu, seed)).collect();
    on(EVERY_FORM, |engine| {
        check(engine, &networks, GradientMethod::Dense, 33, Factor::Ones);
        check(engine, &networks[..1], GradientMethod::Dense, 1, Factor::Zeros);
        check(engine, &networks[..1], GradientMethod::Dense, 4099, Factor::Slope);
    });
}

/// Asserts that the dense and the forward kernels match the reference on an MLP of one shape.
fn check_shape(engines: &[&str], inputs: usize, hidden: &[usize], activation: Activation) {
    let network = network(inputs, hidden, activation, 5);
    on(engines, |engine| {
        check(engine, std::slice::from_ref(&network), GradientMethod::Dense, 1037, Factor::Slope);
        let sample = rising_rows(inputs, 4200);
        engine.load(&[rising_rows(inputs, 3), sample.clone()]).unwrap();
        let mut exact = Vec::new();
        for row in sample.slice(1, 4199).chunks(sample.stride()) {
            exact.push(network.logit(&Vec::from_iter(row[..inputs].iter().map(|&x| f64::from(x)))));
        }
        // From fewer rows than a job has invocations, to more than any job holds.
        for count in [3, 33, 1041, 4199] {
            let mut logits = Vec::new();
            let range = RowRange { sample: 1, start: 1, count, factor: 0 };
            engine.logits(&network, range, &mut logits).unwrap();
            assert_eq!(logits.len(), count as usize);
            let found = logits.into_iter().map(f64::from);
            assert_close(relative_error(found, &exact[..count as usize]), 0.0, 2e-5);
        }
    });
}

#[test]
fn dense_kernels_match_the_reference_on_odd_shapes() {
    check_shape(&[STRICT, &["hardware"]].concat(), 3, &[5, 7], Activation::Tanh);
    check_shape(EVERY_FORM, 4, &[1], Activation::Relu);
    check_shape(EVERY_FORM, 1, &[3, 2, 4, 1], Activation::Tanh);
    check_shape(USUAL, 9, &[6, 9], Activation::Relu);
}

#[test]
fn dense_kernels_match_the_reference_on_the_largest_shape() {
    check_shape(USUAL, 32, &[48; 4], Activation::Relu);
    check_shape(USUAL, 1, &[45, 5], Activation::Tanh);
    // lavapipe takes minutes to compile the hardware kernel for that. These fill as much
    // workgroup memory, with several blocks for each invocation or with twice the invocations.
    check_shape(&["hardware"], 32, &[48], Activation::Relu);
    check_shape(&["hardware"], 30, &[30], Activation::Relu);
}

#[test]
fn fifty_million_observations_give_the_right_rate() {
    const ROWS: u32 = 50_000_000;
    // A logit of z = x, on inputs spread evenly over −3 to 1, has a mean σ(z) in closed form.
    let shape = Shape::new(1, &[1], 1, Activation::Relu).unwrap();
    let network = [Network { shape, parameters: vec![1.0, 4.0, 1.0, -4.0] }];
    let exact = (1f64.exp().ln_1p() - (-3f64).exp().ln_1p()) / 4.0;
    let mut values = vec![1.0; 2 * ROWS as usize];
    (0..ROWS).for_each(|row| {
        values[2 * row as usize] = (4.0 * (f64::from(row) + 0.5) / f64::from(ROWS) - 3.0) as f32
    });
    let sample = Arc::new(WeightedRows { features: 1, values });
    on(USUAL, |engine| {
        engine.load(std::slice::from_ref(&sample)).unwrap();
        for path in [GradientMethod::Pieces, GradientMethod::Dense] {
            let run = ScaledRange { start: 0, count: ROWS, ln_scale: 0.0 };
            let (masses, _) =
                passes(engine, &network, (0, &sample), run, path, Factor::Slope).remove(0);
            assert_close(masses[0].exp() / f64::from(ROWS), exact, 1e-6);
        }
        engine.load(&[]).unwrap();
    });
}

#[test]
fn the_cpu_engine_gives_the_same_bits_on_any_number_of_threads() {
    let sample = rising_rows(1, 300_001);
    let networks = [network(1, &[20; 3], Activation::Relu, 1)];
    let results = |threads| {
        pool(threads, None).install(|| {
            let mut engine = Cpu::default();
            let run = ScaledRange { start: 0, count: 300_001, ln_scale: 0.0 };
            engine.load(std::slice::from_ref(&sample)).unwrap();
            [GradientMethod::Pieces, GradientMethod::Dense]
                .map(|path| passes(&mut engine, &networks, (0, &sample), run, path, Factor::Slope))
        })
    };
    assert_eq!(results(1), results(5));
}

#[test]
fn the_cpu_engine_takes_a_tile_however_full() {
    for activation in [Activation::Relu, Activation::Tanh] {
        let networks = [network(3, &[9, 6], activation, 1)];
        for count in 1..=2 * Tape::TILE as u32 {
            check(&mut Cpu::default(), &networks, GradientMethod::Dense, count, Factor::Slope);
        }
    }
}

#[test]
fn the_cpu_engine_works_on_the_baseline_instruction_set() {
    let networks = [network(1, &[20; 3], Activation::Relu, 1)];
    // With 0 threads, rayon chooses their number.
    pool(0, Some(fearless_simd::Level::baseline())).install(|| {
        for path in [GradientMethod::Pieces, GradientMethod::Dense] {
            check(&mut Cpu::default(), &networks, path, 1001, Factor::Slope);
        }
    });
}
