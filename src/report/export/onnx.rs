//! The quantizer and the detector as one ONNX graph. It computes in the type of its readings, since many
//! runtimes have no float64, and adds the centre's weights as integers.

mod array;
mod builder;
mod proto;

use super::Exporter;
use crate::design::{CountDesign, Encoder, Form, Quantizer, WeightedDesign};
use crate::error::{Result, require};
use crate::network::Scaling;
use builder::Builder;
use prost::Message;
use proto::{Entry, Model, OperatorSet};

/// The runtime holds the detector's activations for every count at once.
const MAX_SENSORS: u32 = 1_000_000;

/// What an encoder makes of its input.
struct Encoded {
    logit: String,
    /// Whether each row has all its features.
    is_complete: String,
}

impl Exporter<'_> {
    pub fn onnx(&self) -> Result<Vec<u8>> {
        let k = self.design.settings().k;
        let mut graph = Builder::new(self.double);
        let features = match &self.design.0 {
            Form::Count(design) => {
                require!(
                    k <= MAX_SENSORS,
                    "the design is for {k} sensors, and ONNX takes up to {MAX_SENSORS}; use --to c"
                );
                self.add_quantizer(&mut graph, design);
                self.add_centre(&mut graph, design);
                serde_json::json!(design.features)
            }
            Form::Array(design) => {
                array::add_array(&mut graph, design);
                serde_json::json!(design.features)
            }
            Form::Weighted(design) => {
                add_weighted(&mut graph, design);
                match &design.kinds[..] {
                    [only] => serde_json::json!(only.features),
                    kinds => kinds.iter().map(|kind| kind.features.clone()).collect(),
                }
            }
        };
        let facts = [
            ("features", features.to_string()),
            ("sensors", k.to_string()),
            ("threshold", self.design.least_sum(self.quantizer).to_string()),
        ];
        let model = Model {
            ir_version: 7,
            producer_name: crate::storage::PROGRAM.into(),
            graph: Some(graph.graph),
            opset_import: vec![OperatorSet { version: 14 }],
            metadata_props: facts.map(|(key, value)| Entry { key: key.into(), value }).into(),
        };
        Ok(model.encode_to_vec())
    }

    fn add_quantizer(&self, graph: &mut Builder, design: &CountDesign) {
        let Encoded { logit, is_complete } = add_encoder(graph, &design.encoder, "");
        let probability = match self.quantizer {
            Quantizer::Tuned => {
                let bit = graph.with("Greater", &logit, &[1, 1], [design.cut]);
                graph.as_real(&bit)
            }
            Quantizer::Learned => graph.apply("Sigmoid", &[&logit]),
        };
        let probability = graph.kept_or(&probability, &is_complete, 0.0);
        graph.real_column(&probability, "probability", "readings");
        graph.real_column(&logit, "logit", "readings");
    }

    /// The detector has only K + 1 possible inputs, so it runs on them all and needs none given.
    fn add_centre(&self, graph: &mut Builder, design: &CountDesign) {
        let k = design.settings.k;
        let centre = design.centre(self.quantizer);
        let ends = [0, k + 1, 1].map(|end| graph.constant(&[], [end.into()]));
        let counts = graph.apply("Range", &ends.each_ref().map(String::as_str));
        let count = graph.with_integers("Unsqueeze", &counts, &[1], [1]);
        let mean = graph.with("Div", &count, &[1, 1], [k.into()]);
        let logit = graph.logit(mean, &centre.detector);
        let posterior = graph.apply("Sigmoid", &[&logit]);
        graph.real_column(&posterior, "posterior", "counts");
        let decision = graph.with("Greater", &count, &[1, 1], [f64::from(centre.threshold) - 0.5]);
        let decision = graph.as_real(&decision);
        graph.real_column(&decision, "decision", "counts");
    }
}

/// Adds the input `x`. `suffix` tells one kind's names from another's.
fn add_encoder(
    graph: &mut Builder,
    Encoder { scaling, network }: &Encoder,
    suffix: &str,
) -> Encoded {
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

/// A run takes one row for each sensor of each kind, and gives one decision.
fn add_weighted(graph: &mut Builder, design: &WeightedDesign) {
    let mut sum = graph.integers(&[1, 1], [0]);
    for (number, kind) in (1..).zip(&design.kinds) {
        let suffix = if design.kinds.len() > 1 { format!("{number}") } else { String::new() };
        let Encoded { logit, is_complete } = add_encoder(graph, &kind.encoder, &suffix);
        let quietest = graph.at_most(kind.quietest_logit());
        let usable = graph.kept_or(&logit, &is_complete, quietest);
        let symbol = graph.count_exceeded(&usable, &kind.cuts);
        let weights = Vec::from_iter(kind.weights.iter().map(|&weight| weight.into()));
        let weight = graph.look_up(&symbol, &weights, 1);
        let rows = format!("readings{suffix}");
        graph.integer_column(&symbol, &format!("symbol{suffix}"), &rows);
        graph.integer_column(&weight, &format!("weight{suffix}"), &rows);
        graph.real_column(&logit, &format!("logit{suffix}"), &rows);
        let own = graph.with_integers("ReduceSum", &weight, &[1], [0]);
        sum = graph.apply("Add", &[&own, &sum]);
    }
    graph.integer_column(&sum, "sum", "networks");
    let decision = graph.with_integers("Greater", &sum, &[1, 1], [design.threshold as i64 - 1]);
    let decision = graph.as_real(&decision);
    graph.real_column(&decision, "decision", "networks");
    if let Some(detector) = &design.detector {
        let sum = graph.as_real(&sum);
        let share = graph.with("Div", &sum, &[1, 1], [design.rule().greatest_sum() as f64]);
        let logit = graph.logit(share, detector);
        let posterior = graph.apply("Sigmoid", &[&logit]);
        graph.real_column(&posterior, "posterior", "networks");
    }
}
