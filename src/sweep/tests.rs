//! Sweeps that meet faults and then resume, and sweeps of settings drawn at random.

use super::*;
use crate::design::Settings;
use crate::engine::tests::{USUAL, on, open_gpu};
use crate::engine::{Cpu, Engine, Profile};
use crate::error::{ErrorKind, Result};
use crate::estimate::simulate::{Simulation, SimulationKind};
use crate::estimate::{Method, Row};
use crate::math::random::Stream;
use crate::source::Model;
use crate::source::model::EVERY_MODEL;
use crate::storage::PROGRAM;
use crate::testing::brute_force::Scan;
use rand::RngExt;
use rand::seq::IndexedRandom;
use std::fs;
use std::path::Path;

/// A small plan of six cells: three SNRs by two seeds.
fn plan() -> Plan {
    Plan {
        source: SourceList::Models {
            models: vec![Model::Gaussian],
            snrs_db: vec![-3.0, 0.0, 3.0],
            fadings: vec![],
        },
        priors: vec![0.5],
        seeds: vec![0, 1],
        k: vec![1, 20],
        methods: vec![Method::Tuned, Method::Optimal],
        detector: Detector::Map,
        log10_target_error: None,
        solve: Solve::K,
        levels: Vec::new(),
        losses: Vec::new(),
        correlations: Vec::new(),
        false_alarm_limits: vec![],
        training: Settings { samples: Some(2048), hidden: vec![4], ..Settings::default() },
        simulation: Simulation { trials: Some(1000), ..Simulation::default() },
    }
}

/// A runner for every cell of `plan`, with no folder and the usual batch.
fn runner(plan: &Plan) -> CellRunner<'_> {
    CellRunner { plan, inputs: Inputs::default(), shard: Shard::WHOLE, folder: None, batch: None }
}

/// Claims a shard of `plan()` in `path`.
fn claim(engine: &dyn Engine, path: &Path, shard: Shard) -> Result<Folder> {
    let device = engine.description().clone();
    Folder::claim(path, &Manifest { program: PROGRAM.into(), device, plan: plan() }, shard)
}

/// What a sweep did.
#[derive(Debug, Default)]
struct SweepLog {
    /// The bytes of results.csv.
    results: Vec<u8>,
    /// The cells that were computed, as opposed to found in the folder.
    computed: Vec<usize>,
    /// The size of the batch after each time that it shrank.
    shrunk_to: Vec<usize>,
}

/// Runs `plan()` in `path`. A `fault` is the index of a cell, and the harm to do once it has finished.
fn sweep(
    engine: &mut dyn Engine,
    path: &Path,
    batch: usize,
    fault: Option<(usize, &dyn Fn())>,
) -> Result<SweepLog> {
    let folder = claim(engine, path, Shard::WHOLE)?;
    let mut log = SweepLog::default();
    let plan = plan();
    CellRunner { folder: Some(&folder), batch: Some(batch), ..runner(&plan) }.run(
        engine,
        |event| {
            match event {
                Event::Planned { .. } => {}
                Event::Finished { index, .. } => {
                    log.computed.push(index);
                    if let Some((_, harm)) = fault.filter(|&(cell, _)| cell == index) {
                        harm();
                    }
                }
                Event::Shrunk { size } => log.shrunk_to.push(size),
            }
            Ok(())
        },
    )?;
    folder.collect(|_, _| Ok(()))?;
    Ok(SweepLog { results: fs::read(path.join(RESULTS)).unwrap(), ..log })
}

/// Runs `plan()` as one batch in a new folder.
fn fresh_sweep(engine: &mut dyn Engine) -> Result<SweepLog> {
    sweep(engine, tempfile::tempdir().unwrap().path(), 6, None)
}

#[test]
fn a_destroyed_device_leaves_the_folder_resumable() {
    let folder = tempfile::tempdir().unwrap();
    let mut doomed = open_gpu(Profile::Software);
    let destroy = doomed.destroyer();
    let failure = sweep(&mut doomed, folder.path(), 2, Some((1, &destroy)));
    assert_eq!(failure.unwrap_err().kind(), ErrorKind::Device);
    let mut fresh = open_gpu(Profile::Software);
    let resumed = sweep(&mut fresh, folder.path(), 3, None).unwrap();
    assert_eq!(resumed.results, fresh_sweep(&mut fresh).unwrap().results);
    assert_eq!(resumed.computed, [2, 3, 4, 5]);
}

#[test]
fn exhausted_memory_shrinks_the_batch() {
    let mut cramped = open_gpu(Profile::Software).with_room_for(2 * 2 * 2048);
    let log = fresh_sweep(&mut cramped).unwrap();
    assert_eq!(log.results, fresh_sweep(&mut open_gpu(Profile::Software)).unwrap().results);
    assert_eq!(log.shrunk_to, [3, 1]);
    let failure = fresh_sweep(&mut cramped.with_room_for(100));
    assert_eq!(failure.unwrap_err().kind(), ErrorKind::OutOfMemory);
}

#[test]
fn a_device_lost_for_lack_of_memory_is_opened_again_for_half_the_batch() {
    let folder = tempfile::tempdir().unwrap();
    let mut gpu = open_gpu(Profile::Software);
    let exhaust = gpu.exhauster();
    let log = sweep(&mut gpu, folder.path(), 4, Some((0, &exhaust))).unwrap();
    assert_eq!(log.results, fresh_sweep(&mut gpu).unwrap().results);
    assert_eq!(log.shrunk_to, [2]);
}

#[test]
fn damaged_cells_are_redone_and_no_others() {
    let folder = tempfile::tempdir().unwrap();
    let mut engine = Cpu::default();
    let expected = sweep(&mut engine, folder.path(), 4, None).unwrap().results;
    let cell = |index: usize| folder.path().join(format!("cells/0/{index}.csv"));
    let whole = fs::read_to_string(cell(0)).unwrap();
    fs::write(cell(0), &whole[..=whole.trim_end().rfind('\n').unwrap()]).unwrap();
    fs::write(cell(2), fs::read_to_string(cell(2)).unwrap().replacen("0.1", "0.2", 1)).unwrap();
    fs::copy(cell(1), cell(3)).unwrap();
    fs::write(cell(5), "").unwrap();
    let resumed = sweep(&mut engine, folder.path(), 3, None).unwrap();
    assert_eq!(resumed.results, expected);
    assert_eq!(resumed.computed, [0, 2, 3, 5]);
}

#[test]
fn only_writers_of_the_same_cells_exclude_each_other() {
    let folder = tempfile::tempdir().unwrap();
    let engine = Cpu::default();
    let claim = |shard: &str| claim(&engine, folder.path(), shard.parse().unwrap());
    let first = claim("0/2").unwrap();
    for rival in ["0/2", "2/4", "1/3", "0/1"] {
        let refusal = claim(rival).err().expect(rival).to_string();
        assert!(refusal.contains("another process"), "{rival}");
    }
    assert!(claim("1/2").is_ok());
    assert!(claim("3/4").is_ok());
    drop(first);
    assert!(claim("0/1").is_ok());
}

/// A one-cell plan with every method, for a model, SNR, prior, link, limit and sizes drawn at random.
fn drawn_plan(seed: u64) -> Plan {
    use Method::*;
    let mut rng = Stream::new(seed).rng();
    let model = *EVERY_MODEL[..7].choose(&mut rng).unwrap();
    let snr_db = rng.random_range(-15.0..7.0);
    let prior = *[1e-4, 0.01, 0.1, 0.5, 0.7, 0.99].choose(&mut rng).unwrap();
    let flip = *[0.0, 0.0, 1e-3, 0.02, 0.1, 0.3, 0.45].choose(&mut rng).unwrap();
    let false_alarm_limit = rng.random_bool(0.4).then(|| 10f64.powf(rng.random_range(-7.0..-0.5)));
    let training = Settings {
        flip,
        false_alarm_limit,
        samples: Some(8192),
        hidden: vec![8],
        ..Settings::default()
    };
    Plan {
        source: SourceList::Models { models: vec![model], snrs_db: vec![snr_db], fadings: vec![] },
        priors: vec![prior],
        seeds: vec![seed],
        k: [1..3, 3..9, 9..40, 40..200].map(|sizes| rng.random_range(sizes)).into(),
        methods: vec![Optimal, Learned, Tuned, Majority, GaussianApprox, Or, And],
        training,
        simulation: Simulation { kind: SimulationKind::Off, ..Simulation::default() },
        ..plan()
    }
}

/// Asserts that no method that keeps the goal beats `optimal`, and that a brute-force scan agrees with
/// it.
fn assert_optimal_is_least(plan: &Plan, rows: &[Row]) {
    let task = plan.task(0, Inputs::default()).unwrap();
    let densities = task.source.densities().unwrap();
    let goal = task.settings.goal();
    let scan = Scan::new(densities);
    let cost = |row: &Row| match goal.false_alarm_limit {
        None => row.log10_pe,
        Some(limit) if row.log10_pfa.is_some_and(|log10| log10 > limit.log10()) => Some(1.0),
        Some(_) => row.log10_pmiss,
    };
    for methods in rows.chunks(plan.methods.len()) {
        let optimal = cost(&methods[0]).unwrap();
        // The costs are base-10 logarithms. The tolerance has an absolute and a relative part.
        let floor = optimal - 1e-4 + 1e-5 * optimal;
        for row in &methods[1..] {
            assert!(cost(row).unwrap() >= floor, "{goal:?}: {optimal} is above {row:?}");
        }
        // The scan is compared only where the cost is within the range of an f64.
        if optimal > -290.0 {
            let scanned = scan.ln_least_cost(&goal, methods[0].k) / std::f64::consts::LN_10;
            // The scan's cuts are coarser than the search's.
            let near = (floor..optimal + 0.01 - 0.01 * optimal).contains(&scanned);
            assert!(near, "{goal:?}: the scan finds {scanned} beside {:?}", methods[0]);
        }
    }
}

#[test]
fn no_method_and_no_scanned_cut_beats_optimal() {
    for seed in 0..48 {
        let plan = drawn_plan(seed);
        on(&[USUAL[seed as usize % 2]], |engine| {
            let finished = runner(&plan).run(engine, |event| {
                if let Event::Finished { rows, .. } = event {
                    assert_optimal_is_least(&plan, rows);
                }
                Ok(())
            });
            finished.unwrap();
        });
    }
}
