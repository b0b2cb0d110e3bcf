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
        false_alarm_limits: vec![],
        training: Settings { samples: Some(2048), hidden: vec![4], ..Settings::default() },
        simulation: Simulation { trials: Some(1000), ..Simulation::default() },
    }
}

/// Runs the plan in `path`, and returns results.csv.
fn sweep(
    engine: &mut dyn Engine,
    path: &Path,
    batch: usize,
    mut watch: impl FnMut(&Event),
) -> Result<Vec<u8>> {
    let plan = plan();
    let folder = Folder::claim(path, &plan, Shard::WHOLE, engine.description(), PROGRAM)?;
    let sweep = CellRunner {
        plan: &plan,
        inputs: Inputs::default(),
        shard: Shard::WHOLE,
        folder: Some(&folder),
        batch: Some(batch),
    };
    sweep.run(engine, |event| {
        watch(&event);
        Ok(())
    })?;
    folder.collect(|_, _| Ok(()))?;
    Ok(fs::read(path.join(RESULTS)).unwrap())
}

fn undisturbed(engine: &mut dyn Engine) -> Vec<u8> {
    sweep(engine, tempfile::tempdir().unwrap().path(), 6, |_| ()).unwrap()
}

/// Resumes, and returns results.csv with the cells that were computed.
fn resume(engine: &mut dyn Engine, path: &Path) -> (Vec<u8>, Vec<usize>) {
    let mut computed = Vec::new();
    let results = sweep(engine, path, 3, |event| {
        if let Event::Finished { index, .. } = event {
            computed.push(*index);
        }
    });
    (results.unwrap(), computed)
}

#[test]
fn a_destroyed_device_leaves_the_folder_resumable() {
    let folder = tempfile::tempdir().unwrap();
    let mut doomed = open_gpu(Profile::Software);
    let destroy = doomed.destroyer();
    let failure = sweep(&mut doomed, folder.path(), 2, |event| {
        if matches!(event, Event::Finished { index: 1, .. }) {
            destroy();
        }
    });
    assert_eq!(failure.unwrap_err().kind(), ErrorKind::Device);
    let mut fresh = open_gpu(Profile::Software);
    assert_eq!(resume(&mut fresh, folder.path()), (undisturbed(&mut fresh), vec![2, 3, 4, 5]));
}

#[test]
fn exhausted_memory_shrinks_the_batch() {
    let folder = tempfile::tempdir().unwrap();
    let mut sizes = Vec::new();
    let mut cramped = open_gpu(Profile::Software).with_room_for(2 * 2 * 2048);
    let results = sweep(&mut cramped, folder.path(), 6, |event| {
        if let Event::Shrunk { size, .. } = event {
            sizes.push(*size);
        }
    });
    assert_eq!(
        (results.unwrap(), sizes),
        (undisturbed(&mut open_gpu(Profile::Software)), vec![3, 1])
    );
    let failure =
        sweep(&mut cramped.with_room_for(100), tempfile::tempdir().unwrap().path(), 6, |_| ());
    assert_eq!(failure.unwrap_err().kind(), ErrorKind::OutOfMemory);
}

#[test]
fn a_device_lost_for_lack_of_memory_is_opened_again_for_half_the_batch() {
    let folder = tempfile::tempdir().unwrap();
    let mut gpu = open_gpu(Profile::Software);
    let exhaust = gpu.exhauster();
    let mut sizes = Vec::new();
    let results = sweep(&mut gpu, folder.path(), 4, |event| match event {
        Event::Finished { index: 0, .. } => exhaust(),
        Event::Shrunk { size, .. } => sizes.push(*size),
        _ => {}
    });
    assert_eq!(results.unwrap(), undisturbed(&mut gpu));
    assert_eq!(sizes, [2]);
}

#[test]
fn damaged_cells_are_redone_and_no_others() {
    let folder = tempfile::tempdir().unwrap();
    let mut engine = Cpu::default();
    let expected = sweep(&mut engine, folder.path(), 4, |_| ()).unwrap();
    let cell = |index: usize| folder.path().join(format!("cells/0/{index}.csv"));
    let whole = fs::read_to_string(cell(0)).unwrap();
    fs::write(cell(0), &whole[..=whole.trim_end().rfind('\n').unwrap()]).unwrap();
    fs::write(cell(2), fs::read_to_string(cell(2)).unwrap().replacen("0.1", "0.2", 1)).unwrap();
    fs::copy(cell(1), cell(3)).unwrap();
    fs::write(cell(5), "").unwrap();
    assert_eq!(resume(&mut engine, folder.path()), (expected, vec![0, 2, 3, 5]));
}

#[test]
fn only_writers_of_the_same_cells_exclude_each_other() {
    let folder = tempfile::tempdir().unwrap();
    let engine = Cpu::default();
    let claim = |shard: &str| {
        Folder::claim(folder.path(), &plan(), shard.parse().unwrap(), engine.description(), PROGRAM)
    };
    let first = claim("0/2").unwrap();
    for rival in ["0/2", "2/4", "1/3", "0/1"] {
        assert!(
            claim(rival).is_err_and(|error| error.to_string().contains("another process")),
            "{rival}"
        );
    }
    assert!(claim("1/2").is_ok() && claim("3/4").is_ok());
    drop(first);
    assert!(claim("0/1").is_ok());
}

/// A one-cell plan with every method, for a model, SNR, prior, link, limit and sizes drawn at random.
fn drawn_plan(seed: u64) -> Plan {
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
        methods: vec![
            Method::Optimal,
            Method::Learned,
            Method::Tuned,
            Method::Majority,
            Method::GaussianApprox,
            Method::Or,
            Method::And,
        ],
        training,
        simulation: Simulation { kind: SimulationKind::Off, ..Simulation::default() },
        ..plan()
    }
}

/// Holds `optimal` to every other method that keeps the goal, and to a plain scan.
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
        let floor = optimal - 1e-4 + 1e-5 * optimal;
        for row in &methods[1..] {
            assert!(cost(row).unwrap() >= floor, "{goal:?}: {optimal} is above {row:?}");
        }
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
        let sweep = CellRunner {
            plan: &plan,
            inputs: Inputs::default(),
            shard: Shard::WHOLE,
            folder: None,
            batch: None,
        };
        on(&[USUAL[seed as usize % 2]], |engine| {
            let finished = sweep.run(engine, |event| {
                if let Event::Finished { rows, .. } = event {
                    assert_optimal_is_least(&plan, rows);
                }
                Ok(())
            });
            finished.unwrap();
        });
    }
}
