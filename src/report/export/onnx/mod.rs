//! The quantizer and the detector as one ONNX graph. It computes in the type of its readings, since many
//! runtimes have no float64, and adds the centre's weights as integers.
//!
//! The *detector* is the centre's small MLP from its score to the posterior of H1.

mod builder;
mod proto;

use super::Exporter;
use crate::design::{Encoder, Family, Group, PosteriorMap, SensorQuantizer, System};
use crate::error::{Result, require};
use crate::network::Scaling;
use crate::options::TO_C;
use builder::Builder;
use prost::Message;
use proto::{Dimension, Entry, INT64, Model, OperatorSet};

/// The most sensors in an exported design of the count family. Its graph runs the detector on all K + 1
/// counts of ones, and the runtime holds all those activations at once. The graphs of the other families
/// have no such table, and this limit does not apply to them.
const MAX_SENSORS: u32 = 1_000_000;

/// The names, in the graph, of what an encoder makes of its input.
struct Encoded {
    logit: String,
    /// Whether each row has all its features.
    is_complete: String,
}

impl Exporter<'_> {
    pub fn onnx(&self) -> Result<Vec<u8>> {
        let system = self.system;
        let k = system.sensors();
        let mut graph = Builder::new(self.double);
        match system.family {
            Family::Count { .. } => {
                require!(
                    k <= MAX_SENSORS,
                    "the design is for {k} sensors, and ONNX takes up to {MAX_SENSORS}; use {TO_C}"
                );
                add_bit(&mut graph, &system.groups[0]);
                add_count_table(&mut graph, system);
            }
            Family::Weighted { .. } => add_weighted(&mut graph, system),
            Family::Array { .. } => add_array(&mut graph, system),
        }
        let features = match &system.inputs()[..] {
            [only] => serde_json::json!(only),
            inputs => serde_json::json!(inputs),
        };
        let facts = [
            ("features", features.to_string()),
            ("sensors", k.to_string()),
            ("threshold", system.centre.threshold.to_string()),
        ];
        let model = Model {
            // The file declares version 7 of ONNX's format (its IR) and version 14 of the standard
            // operator set, which are those of ONNX 1.9.
            ir_version: 7,
            producer_name: crate::storage::PROGRAM.into(),
            graph: Some(graph.graph),
            opset_import: vec![OperatorSet { version: 14 }],
            metadata_props: facts.map(|(key, value)| Entry { key: key.into(), value }).into(),
        };
        Ok(model.encode_to_vec())
    }
}

/// Adds a one-bit sensor, whose output is the probability of a one.
fn add_bit(graph: &mut Builder, group: &Group) {
    let Encoded { logit, is_complete } = add_encoder(graph, group, "");
    let probability = match group.quantizer.cuts().first() {
        Some(&cut) => {
            let bit = graph.with("Greater", &logit, &[1, 1], [cut]);
            graph.as_real(&bit)
        }
        None => graph.apply("Sigmoid", &[&logit]),
    };
    let probability = graph.kept_or(&probability, &is_complete, 0.0);
    graph.real_column(&probability, "probability", "readings");
    graph.real_column(&logit, "logit", "readings");
}

/// Adds a centre that counts. It has only K + 1 possible inputs, so it runs on them all and needs none given.
fn add_count_table(graph: &mut Builder, system: &System) {
    let ends = [0, system.sensors() + 1, 1].map(|end| graph.constant(&[], [end.into()]));
    let counts = graph.apply("Range", &ends.each_ref().map(String::as_str));
    let count = graph.with_integers("Unsqueeze", &counts, &[1], [1]);
    add_posterior(graph, system, &count, "counts");
    let decision = graph.with("Greater", &count, &[1, 1], [system.centre.threshold as f64 - 0.5]);
    let decision = graph.as_real(&decision);
    graph.real_column(&decision, "decision", "counts");
}

/// Adds the outputs of a centre's integer `score`: itself under this `name`, the decision and the posterior.
fn add_verdict(graph: &mut Builder, system: &System, score: &str, name: &str, rows: &str) {
    graph.integer_column(score, name, rows);
    let decision =
        graph.with_integers("Greater", score, &[1, 1], [system.centre.threshold as i64 - 1]);
    let decision = graph.as_real(&decision);
    graph.real_column(&decision, "decision", rows);
    if !matches!(system.centre.posterior, PosteriorMap::Linear { .. }) {
        let score = graph.as_real(score);
        add_posterior(graph, system, &score, rows);
    }
}

/// Adds the posterior of a real `score`. A design with neither a detector nor a calibration exports none.
fn add_posterior(graph: &mut Builder, system: &System, score: &str, rows: &str) {
    let logit = match &system.centre.posterior {
        PosteriorMap::Linear { .. } => return,
        PosteriorMap::Detector { detector, greatest } => {
            let share = graph.with("Div", score, &[1, 1], [*greatest]);
            graph.logit(share, &detector.network)
        }
        PosteriorMap::Calibrated(calibration) => {
            let nats = graph.with("Mul", score, &[1, 1], [calibration.nats_per_unit]);
            graph.with("Add", &nats, &[1, 1], [calibration.logit(0)])
        }
    };
    let posterior = graph.apply("Sigmoid", &[&logit]);
    graph.real_column(&posterior, "posterior", rows);
}

/// Adds a group's input `x` and its encoder. `suffix` tells one kind's names from another's.
fn add_encoder(graph: &mut Builder, group: &Group, suffix: &str) -> Encoded {
    let Encoder { scaling, network } = group.quantizer.encoder().expect("only an array has none");
    let x = format!("x{suffix}");
    let features = scaling.len();
    graph.input(&x, &format!("readings{suffix}"), features);
    let centred = graph.with("Sub", &x, &[1, features], scaling.iter().map(|s| s.centre));
    let scaled = graph.with("Div", &centred, &[1, features], scaling.iter().map(|s| s.scale));
    let bounds = [-Scaling::REACH, Scaling::REACH].map(|bound| graph.constant(&[], [bound]));
    let scaled = graph.apply("Clip", &[&scaled, &bounds[0], &bounds[1]]);
    let size = graph.apply("Abs", &[&scaled]);
    let squash = graph.with("Mul", &size, &[1, features], scaling.iter().map(|s| s.squash));
    let divisor = graph.with("Add", &squash, &[1, 1], [1.0]);
    let input = graph.apply("Div", &[&scaled, &divisor]);

    let is_finite = graph.is_finite(&x);
    let present = graph.as_real(&is_finite);
    let present = graph.with("MatMul", &present, &[features, 1], vec![1.0; features]);
    Encoded {
        logit: graph.logit(input, network),
        is_complete: graph.with("Greater", &present, &[1, 1], [features as f64 - 0.5]),
    }
}

/// Adds a weighted design. A run takes one row for each sensor of each kind, and gives one decision.
fn add_weighted(graph: &mut Builder, system: &System) {
    let mut sum = graph.integers(&[1, 1], [0]);
    for (index, group) in system.groups.iter().enumerate() {
        let suffix = if system.groups.len() > 1 { (index + 1).to_string() } else { String::new() };
        let Encoded { logit, is_complete } = add_encoder(graph, group, &suffix);
        let quietest = graph.at_most(system.quietest_logit(index));
        let usable = graph.kept_or(&logit, &is_complete, quietest);
        let mut symbol = graph.count_exceeded(&usable, group.quantizer.cuts());
        let mut weight = graph.look_up(&symbol, &system.centre.tables[index], 1);
        if let Some(silence) = system.centre.silence(index) {
            // A missing reading is a lost word, whose symbol is −1 as in an array.
            symbol = graph.integers_kept_or(&symbol, &is_complete, -1);
            weight = graph.integers_kept_or(
                &weight,
                &is_complete,
                system.centre.weights(index, silence)[0].into(),
            );
        }
        let rows = format!("readings{suffix}");
        graph.integer_column(&symbol, &format!("symbol{suffix}"), &rows);
        graph.integer_column(&weight, &format!("weight{suffix}"), &rows);
        graph.real_column(&logit, &format!("logit{suffix}"), &rows);
        let of_kind = graph.with_integers("ReduceSum", &weight, &[1], [0]);
        sum = graph.apply("Add", &[&of_kind, &sum]);
    }
    add_verdict(graph, system, &sum, "sum", "networks");
}

/// Adds an array. Each row of its input holds a reading of every sensor, and gives a decision.
fn add_array(graph: &mut Builder, system @ System { groups, centre, .. }: &System) {
    let units = centre.biases.len();
    graph.input("x", "rows", groups.len());
    let is_finite = graph.is_finite("x");
    let x = graph.kept_or("x", &is_finite, f64::NEG_INFINITY);
    let mut sums = graph.integers(&[1, units], centre.biases.iter().map(|&bias| bias.into()));
    let mut columns = Vec::new();
    for (index, group) in groups.iter().enumerate() {
        let SensorQuantizer::Edges { edges, symbols } = &group.quantizer else { continue };
        // Interval 0 is that of a missing reading, which exceeds no edge. Its symbol is −1, of no weight.
        let readings = graph.column(&x, index);
        let interval =
            graph.count_exceeded(&readings, &[&[f64::NEG_INFINITY], &edges[..]].concat());
        let mut symbol_table = vec![-1];
        let mut weight_table = vec![0; units];
        for &symbol in symbols {
            symbol_table.push(symbol.into());
            weight_table.extend(centre.weights(index, symbol.into()));
        }
        columns.push(graph.look_up(&interval, &symbol_table, 1));
        let added = graph.look_up(&interval, &weight_table, units);
        sums = graph.apply("Add", &[&added, &sums]);
    }
    let symbols = graph.side_by_side(&columns);
    graph.output(
        &symbols,
        "symbols",
        INT64,
        [Dimension::named("rows"), Dimension::fixed(groups.len())],
    );

    // The first unit counts whole, and the hidden ones by their positive parts, with alternating signs.
    let floors = (0..units).map(|unit| if unit == 0 { i32::MIN.into() } else { 0 });
    let counted = graph.with_integers("Max", &sums, &[1, units], floors);
    let signs = [1, -1].into_iter().cycle().take(units);
    let signed = graph.with_integers("Mul", &counted, &[1, units], signs);
    let score = graph.row_sums(&signed);
    add_verdict(graph, system, &score, "score", "rows");
}
