//! A map of the probability that a source at each place is missed, with the sensors on it.

use super::axis::Scale;
use super::heat_map::{Side, heat_map};
use super::results::{model_label, snr_label};
use crate::design::Task;
use crate::design::baselines::one_bit::likelihood_roc;
use crate::design::cuts::levels::Deployment;
use crate::design::shared::{Conditions, Readings};
use crate::engine::{Cpu, Engine};
use crate::error::Result;
use crate::estimate::Row;
use crate::math::count_rule::CountRule;
use crate::math::search::boundary;
use crate::math::weighted::WeightedRule;
use crate::network::{Pieces, Scaling};
use crate::source::{Positions, SharedState};
use std::f64::consts::LN_10;
use std::path::Path;

/// The places along each side of the map.
const PLACES: usize = 64;
/// A side of the area that has no length is drawn with this share of the other's, or of 1.
const LEAST_SIDE: f64 = 0.1;

/// A sensor's quantizer: rising `cuts` through a `score` of the reading after its `scaling`.
pub struct Sensor<'a> {
    pub scaling: Scaling,
    pub score: Pieces,
    pub cuts: &'a [f64],
}

/// Saves the map of the `task`'s positions, for this `sensor` and the rule of this `row`.
pub fn save(
    engine: &mut dyn Engine,
    folder: &Path,
    name: &str,
    task: &Task,
    sensor: Sensor,
    row: &Row,
) -> Result<()> {
    let Some(positions) = &task.settings.positions else { return Ok(()) };
    let [low, high] = drawn_corners(positions);
    let area = Some([low[0], low[1], high[0], high[1]]);
    let state = SharedState::Place(Positions { area, ..positions.clone() }.into());
    let levels = sensor.cuts.len() + 1;
    let channel = task.settings.link().channel(levels as u32);
    let mut rule = WeightedRule::counting(CountRule { k: row.k, threshold: 0 }, channel.outputs());
    rule.threshold = row.threshold.unwrap_or(0);
    let weights = row
        .weights
        .iter()
        .flat_map(|text| text.split(' '))
        .filter_map(|weight| weight.parse().ok());
    rule.weights.symbols_mut().iter_mut().zip(weights).for_each(|(slot, weight)| *slot = weight);
    let readings = vec![Readings::of_source(&state, &task.source, sensor.scaling, sensor.score)];
    let conditions = Conditions { state, readings, channels: vec![channel] };
    // Misses follow from the cuts alone, so what is sent without a signal does not matter.
    let deployment =
        Deployment { cuts: vec![sensor.cuts.to_vec()], sent: vec![vec![[0.0; 2]; levels]], rule };
    let share = |index: usize| (index as f64 + 0.5) / PLACES as f64;
    let points = (0..PLACES * PLACES).map(|index| [share(index % PLACES), share(index / PLACES)]);
    let ln_misses = conditions.network(&deployment).ln_misses(engine, points)?;
    let sides = [0, 1].map(|axis| Side {
        name: ["x", "y"][axis],
        scale: Scale::Linear,
        centres: (0..PLACES)
            .map(|index| low[axis] + share(index) * (high[axis] - low[axis]))
            .collect(),
    });
    let snr = snr_label(row.snr_db.unwrap_or(0.0));
    let title = format!("{}, {snr}, {}, K = {}", model_label(&row.model), row.method, row.k);
    let log10 = |x: usize, y: usize| ln_misses[y * PLACES + x] / LN_10;
    heat_map(folder, name, [&title, "miss probability"], sides, &positions.sensors, log10)
}

/// Saves the map for a sweep's `row`, if its centre counts. A row holds no cut, so the sensors are taken to
/// cut the likelihood ratio where it gives the row's γ0.
pub fn save_for_row(folder: &Path, name: &str, task: &Task, row: &Row) -> Result<()> {
    let (Some(_), Some(logit), Some(densities)) =
        (row.count_rule(), row.logit_gamma0, task.densities())
    else {
        return Ok(());
    };
    let roc = likelihood_roc(&densities);
    let Some(score) = roc.score().cloned() else { return Ok(()) };
    let position = boundary(0.0, roc.last().into(), |position| {
        roc.exactly(position).rates[0].logit() <= logit
    });
    let sensor = Sensor { scaling: Scaling::IDENTITY, score, cuts: &[roc.exactly(position).cut] };
    save(&mut Cpu::default(), folder, name, task, sensor, row)
}

/// The corners of the area, which is widened if it is a line or a point.
fn drawn_corners(positions: &Positions) -> [[f64; 2]; 2] {
    let sides = positions.sides();
    let [low, high] = positions.corners();
    let spare = sides.map(|side| {
        if side > 0.0 { 0.0 } else { 0.5 * LEAST_SIDE * sides[0].max(sides[1]).max(1.0) }
    });
    [[0, 1].map(|axis| low[axis] - spare[axis]), [0, 1].map(|axis| high[axis] + spare[axis])]
}
