//! The workloads that are whole jobs, as `train` and `sweep` run them.

use crate::design::{self, CountDesign, Family, Quantizer, Settings, Task, TrainedQuantizer};
use crate::engine::Engine;
use crate::error::Result;
use crate::estimate::Method;
use crate::estimate::simulate::Simulation;
use crate::source::{Model, Positions, Source};
use crate::sweep::{CellRunner, Detector, Event, Inputs, Plan, Shard, Solve, SourceList};

/// The number of SNRs in the `grid` workload.
pub const GRID_CELLS: usize = 64;
/// The number of result rows in the `grid` workload: three methods at each of 1000 sizes for each SNR.
/// The benchmark counts them as the items of work when it reports that workload's speed.
pub const GRID_ROWS: usize = GRID_CELLS * 3 * 1000;
/// The rows of the `correlated` workload, which has three SNRs.
pub const CORRELATED_ROWS: usize = 3 * 3 * 1000;
/// The sensors in all rows of the `placed` workload, which has three SNRs too.
pub const PLACED_SENSORS: usize = 3 * 3 * LATTICE_SIDE.pow(2) as usize;
/// The sensors along each side of the lattice in the `placed` workload.
const LATTICE_SIDE: u32 = 10;
/// The least error at 0 dB for 20 sensors, from `tests/reference/optimum.csv`. The `train` workload
/// checks its design against it.
const OPTIMAL_ERROR: f64 = 1.6737e-4;

/// A workload fails its check if a trained design's error differs from the optimum by this share of it.
const TOLERANCE: f64 = 0.02;

/// Trains a quantizer with the default settings, on the Gaussian model at 0 dB.
pub fn train_default(engine: &mut dyn Engine) -> Result<TrainedQuantizer> {
    let task = Task { source: Source::model(Model::Gaussian, 0.0)?, settings: Settings::default() };
    Ok(design::train(engine, &[task])?.remove(0))
}

/// Trains the default design, and says whether it is within `TOLERANCE` of the optimum.
pub fn train(engine: &mut dyn Engine) -> Result<bool> {
    let trained = train_default(engine)?;
    let design = CountDesign::new(&trained, engine.description(), &trained.train_detectors());
    let system = design.system(Quantizer::Tuned);
    let Family::Count { rates } = system.family else { return Ok(false) };
    let error = system.goal.ln_least_cost(rates, system.sensors()).exp();
    Ok((error / OPTIMAL_ERROR - 1.0).abs() < TOLERANCE)
}

/// Runs `sweep --snr -12:0.25:3.75 --k-max 1000`, and says whether `tuned` is within `TOLERANCE` of
/// `optimal` in every row.
pub fn grid(engine: &mut dyn Engine) -> Result<bool> {
    let snrs_db = (0..GRID_CELLS).map(|step| 0.25 * step as f64 - 12.0).collect();
    sweep(engine, Model::Gaussian, snrs_db, Settings::default())
}

/// Runs `sweep --k-max 1000 --correlation 0.1`, and checks it likewise.
pub fn correlated(engine: &mut dyn Engine) -> Result<bool> {
    let training = Settings { correlation: 0.1.into(), ..Settings::default() };
    sweep(engine, Model::Gaussian, vec![-5.0, 0.0, 5.0], training)
}

/// Runs `sweep --model energy:20 --snr 15,20,25 --pfa 1e-3` for sensors on a square lattice, 10 apart, and
/// checks it likewise.
pub fn placed(engine: &mut dyn Engine) -> Result<bool> {
    let places = (0..LATTICE_SIDE.pow(2)).map(|index| [index % LATTICE_SIDE, index / LATTICE_SIDE]);
    let positions =
        Positions::new(places.map(|steps| steps.map(|step| 10.0 * f64::from(step))).collect());
    let training = Settings {
        k: positions.count(),
        false_alarm_limit: Some(1e-3),
        positions: Some(positions),
        ..Settings::default()
    };
    sweep(engine, Model::Energy(20), vec![15.0, 20.0, 25.0], training)
}

/// Runs a sweep of the three usual methods, to K = 1000 or for any positions. It says whether `tuned` is within
/// `TOLERANCE` of `optimal` in every row.
fn sweep(
    engine: &mut dyn Engine,
    model: Model,
    snrs_db: Vec<f64>,
    training: Settings,
) -> Result<bool> {
    let plan = Plan {
        source: SourceList::Models { fadings: Vec::new(), models: vec![model], snrs_db },
        priors: vec![training.prior],
        seeds: vec![training.seed],
        k: if training.positions.is_some() { vec![training.k] } else { (1..=1000).collect() },
        methods: vec![Method::Learned, Method::Tuned, Method::Optimal],
        detector: Detector::Map,
        log10_target_error: None,
        solve: Solve::K,
        levels: Vec::new(),
        losses: Vec::new(),
        correlations: Vec::new(),
        false_alarm_limits: Vec::new(),
        training,
        simulation: Simulation::default(),
    };
    let runner = CellRunner {
        plan: &plan,
        inputs: Inputs::default(),
        shard: Shard::WHOLE,
        folder: None,
        batch: None,
    };
    let mut is_right = true;
    runner.run(engine, |event| {
        if let Event::Finished { rows, .. } = event {
            for [_, tuned, optimal] in rows.as_chunks().0 {
                let gap = tuned.log10_pe.zip(optimal.log10_pe).map(|(a, b)| (a - b).abs());
                is_right &= gap.is_some_and(|gap| gap < (1.0 + TOLERANCE).log10());
            }
        }
        Ok(())
    })?;
    Ok(is_right)
}
