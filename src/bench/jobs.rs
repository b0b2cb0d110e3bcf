//! The workloads that are whole jobs, as `train` and `sweep` run them.

use crate::design::{self, CountDesign, Family, Quantizer, Settings, Task, TrainedQuantizer};
use crate::engine::Engine;
use crate::error::Result;
use crate::estimate::Method;
use crate::estimate::simulate::Simulation;
use crate::source::{Model, Source};
use crate::sweep::{CellRunner, Detector, Event, Inputs, Plan, Shard, Solve, SourceList};

/// The number of SNRs in the `grid` workload.
pub const GRID_CELLS: usize = 64;
/// The number of result rows in the `grid` workload: three methods at each of 1000 sizes for each SNR.
/// The benchmark counts them as the items of work when it reports that workload's speed.
pub const GRID_ROWS: usize = GRID_CELLS * 3 * 1000;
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
    let training = Settings::default();
    let snrs_db = (0..GRID_CELLS).map(|step| 0.25 * step as f64 - 12.0).collect();
    let plan = Plan {
        source: SourceList::Models { fadings: Vec::new(), models: vec![Model::Gaussian], snrs_db },
        priors: vec![training.prior],
        seeds: vec![training.seed],
        k: (1..=1000).collect(),
        methods: vec![Method::Learned, Method::Tuned, Method::Optimal],
        detector: Detector::Map,
        log10_target_error: None,
        solve: Solve::K,
        levels: Vec::new(),
        losses: Vec::new(),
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
