//! The pooled rule: what `--fusion count` learns, in the form of an array. One quantizer is trained on
//! the readings of all sensors together, and the centre takes the sensors to be independent.

use super::rule::{ArrayRule, ArraySensor};
use crate::design::cuts::levels::{CutFinder, Deployment};
use crate::design::training::{Purpose, train_for};
use crate::design::{Encoder, Fusion, Settings, Task, TrainedQuantizer};
use crate::engine::Engine;
use crate::error::Result;
use crate::source::{Recording, Source};
use rayon::prelude::*;

/// The greatest weight is scaled to about this, so that a silent sensor's share can be rounded.
const GREATEST_WEIGHT: f64 = 4096.0;
/// The fewest pooled readings of each class that a quantizer is trained on.
const FEWEST_READINGS: usize = 4;

/// The pooled rule of each recording, or `None` if its readings are too few or all the same. They are
/// trained side by side: on forks of the CPU engine, or abreast on a device that takes whole steps.
pub fn rules(
    engine: &mut dyn Engine,
    recordings: &[(Recording, Purpose)],
    settings: &Settings,
) -> Result<Vec<Option<ArrayRule>>> {
    let mut rules = Vec::new();
    if let Some(forks) = recordings.iter().map(|_| engine.fork()).collect::<Option<Vec<_>>>() {
        let each = recordings.par_chunks(1).zip(forks);
        let found = each.map(|(one, mut fork)| rules_abreast(&mut *fork, one, settings));
        rules = found.collect::<Result<_>>()?;
    } else {
        // Together they hold no more readings than one training may.
        let readings =
            recordings.iter().map(|(rows, _)| rows.count(0).max(rows.count(1))).fold(1, usize::max);
        let abreast =
            if engine.trainer().is_some() { (settings.samples() / readings).max(1) } else { 1 };
        for recordings in recordings.chunks(abreast) {
            rules.push(rules_abreast(engine, recordings, settings)?);
        }
    }
    Ok(rules.concat())
}

/// Does what [`rules`] does, in one batch of training.
fn rules_abreast(
    engine: &mut dyn Engine,
    recordings: &[(Recording, Purpose)],
    settings: &Settings,
) -> Result<Vec<Option<ArrayRule>>> {
    let each =
        recordings.iter().map(|(rows, purpose)| Some((pooled_task(rows, settings)?, *purpose)));
    let tasks = Vec::from_iter(each);
    let (possible, purposes): (Vec<_>, Vec<_>) = tasks.iter().flatten().cloned().unzip();
    let mut trained =
        if possible.is_empty() { Vec::new() } else { train_for(engine, &possible, &purposes)? }
            .into_iter();
    let sensors = recordings[0].0.columns().len();
    let each = tasks.iter().map(|task| task.as_ref().and_then(|_| trained.next()));
    each.map(|trained| trained.map(|trained| rule(engine, &trained, sensors)).transpose()).collect()
}

/// The training of one quantizer on all sensors' readings, unless those are too few or all the same.
fn pooled_task(rows: &Recording, settings: &Settings) -> Option<Task> {
    let sensors = rows.columns().len();
    let rows = rows.thinned((settings.samples() / sensors).max(FEWEST_READINGS));
    let [h0, h1] = [0, 1]
        .map(|h| Vec::from_iter((0..rows.rows()[h]).flat_map(|row| rows.row(h, row)).copied()));
    let pooled = Recording::from_values(1, h0, h1).ok().filter(|pooled| {
        pooled.rows().iter().all(|&count| count >= FEWEST_READINGS) && pooled.check_varies().is_ok()
    })?;
    let settings = Settings { fusion: Fusion::Count, holdout: Some(0.0), ..settings.clone() };
    Some(Task { source: Source::recorded(pooled), settings })
}

/// The best cuts and rule for this many `sensors` that share the `trained` quantizer.
fn rule(engine: &mut dyn Engine, trained: &TrainedQuantizer, sensors: usize) -> Result<ArrayRule> {
    let goal = trained.task.settings.goal();
    let (cuts, mut weights, threshold) = if trained.task.is_weighted() {
        let finder = CutFinder::new(vec![trained.kind_to_cut()], vec![1], &goal);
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
    // A silent sensor of an array adds nothing, so the weight of silence goes into the bias.
    let silence = f64::from(if goal.link.is_lossy() { weights.pop().unwrap_or(0) } else { 0 });
    let weights =
        weights.iter().map(|&weight| vec![(scale * (f64::from(weight) - silence)).round() as i16]);
    let threshold = threshold as f64 - sensors as f64 * silence;
    // The bias puts the decision half a unit of the unscaled sum below its threshold.
    Ok(ArrayRule {
        sensors: vec![sensor(&trained.encoder, &cuts, weights.collect()); sensors],
        biases: vec![(-scale * (threshold - 0.5)).floor() as i32],
    })
}

/// The sensor that sends the number of `cuts` that the encoder's logit exceeds.
fn sensor(encoder: &Encoder, cuts: &[f64], weights: Vec<Vec<i16>>) -> ArraySensor {
    // The intervals of readings that lie above each cut, for all cuts together.
    let mut above = Vec::new();
    for &cut in cuts {
        above.extend(encoder.readings_above(cut).intervals().filter(|interval| interval.inside));
    }
    let ends = above.iter().flat_map(|interval| [interval.start, interval.end]);
    let mut edges = Vec::from_iter(ends.filter(|end| end.is_finite()));
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    let symbols = [f64::NEG_INFINITY].iter().chain(&edges).map(|&start| {
        above.iter().filter(|span| (span.start..span.end).contains(&start)).count() as u8
    });
    ArraySensor::new(&edges, &Vec::from_iter(symbols), weights)
}
