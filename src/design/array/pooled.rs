//! What `--fusion count` learns, in the form of an array.

use super::rule::{ArrayRule, ArraySensor};
use crate::design::cuts::levels::{CutFinder, Deployment};
use crate::design::{Encoder, Fusion, Settings, Task, train};
use crate::engine::Engine;
use crate::error::Result;
use crate::source::{Recording, Source};
use rayon::prelude::*;

/// The greatest weight is scaled to about this, so that a silent sensor's share can be rounded.
const GREATEST_WEIGHT: f64 = 4096.0;

/// One for each recording. `None` for one whose readings are too few or all the same.
pub fn rules(
    engine: &mut dyn Engine,
    recordings: &[Recording],
    settings: &Settings,
) -> Result<Vec<Option<ArrayRule>>> {
    match recordings.iter().map(|_| engine.fork()).collect::<Option<Vec<_>>>() {
        Some(forks) => {
            let each = recordings.par_iter().zip(forks);
            each.map(|(rows, mut fork)| rule(&mut *fork, rows, settings)).collect()
        }
        None => recordings.iter().map(|rows| rule(engine, rows, settings)).collect(),
    }
}

fn rule(
    engine: &mut dyn Engine,
    rows: &Recording,
    settings: &Settings,
) -> Result<Option<ArrayRule>> {
    let sensors = rows.columns().len();
    let rows = rows.thinned((settings.samples() / sensors).max(4));
    let [h0, h1] = [0, 1]
        .map(|h| Vec::from_iter((0..rows.rows()[h]).flat_map(|row| rows.row(h, row)).copied()));
    let usable = |pooled: &Recording| {
        pooled.rows().iter().all(|&count| count >= 4) && pooled.check_varies().is_ok()
    };
    let Some(pooled) = Recording::from_values(1, h0, h1).ok().filter(usable) else {
        return Ok(None);
    };
    let settings = Settings { fusion: Fusion::Count, holdout: Some(0.0), ..settings.clone() };
    let goal = settings.goal();
    let task = Task { source: Source::recorded(pooled), settings };
    let trained = train(engine, &[task])?.remove(0);
    let (cuts, weights, threshold) = if trained.task.is_weighted() {
        let finder = CutFinder::new(vec![trained.kind_to_cut()], &goal);
        let Deployment { mut cuts, rule, .. } =
            finder.best_cuts(engine, &[vec![sensors as u32]])?.remove(0);
        (cuts.remove(0), rule.weights.symbols().to_vec(), rule.threshold)
    } else {
        let tuning = trained.roc.tune(&goal, sensors as u32);
        (vec![tuning.cut], vec![0, 1], goal.rule(tuning.rates, sensors as u32).threshold.into())
    };
    let scale = GREATEST_WEIGHT / f64::from(weights.iter().copied().fold(1, u32::max));
    // A whole factor keeps the rule exactly.
    let scale = if scale >= 1.0 { scale.floor() } else { scale };
    let weights = weights.iter().map(|&weight| vec![(scale * f64::from(weight)).round() as i16]);
    Ok(Some(ArrayRule {
        sensors: vec![sensor(&trained.encoder, &cuts, weights.collect()); sensors],
        biases: vec![(-scale * (threshold as f64 - 0.5)).floor() as i32],
    }))
}

fn sensor(encoder: &Encoder, cuts: &[f64], weights: Vec<Vec<i16>>) -> ArraySensor {
    let regions = cuts.iter().map(|&cut| encoder.readings_above(cut));
    let above =
        Vec::from_iter(regions.flat_map(|region| {
            Vec::from_iter(region.intervals().filter(|interval| interval.inside))
        }));
    let ends = above.iter().flat_map(|interval| [interval.start, interval.end]);
    let mut edges = Vec::from_iter(ends.filter(|end| end.is_finite()));
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    let symbols = [f64::NEG_INFINITY].iter().chain(&edges).map(|&start| {
        above.iter().filter(|interval| (interval.start..interval.end).contains(&start)).count()
            as u8
    });
    ArraySensor::new(&edges, &Vec::from_iter(symbols), weights)
}
