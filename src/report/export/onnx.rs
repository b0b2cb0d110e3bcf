//! The quantizer and the detector as one ONNX graph. It computes in f64, as `apply` does: a sharp
//! quantizer's probability would be off by 1e-4 in f32.

mod array;
mod proto;

use super::Exporter;
use crate::design::{CountDesign, Encoder, Form, Quantizer, WeightedDesign};
use crate::error::{Result, require};
use crate::network::{Activation, Network};
use prost::Message;
use proto::{
    Attribute, DOUBLE, Dimension, Entry, FLOAT, Graph, INT64, Model, Node, OperatorSet, Tensor,
    ValueInfo,
};

/// The runtime holds the detector's activations for every count at once.
const MAX_SENSORS: u32 = 1_000_000;

impl Graph {
    fn constant(&mut self, dims: &[usize], values: impl IntoIterator<Item = f64>) -> String {
        let name = format!("constant{}", self.initializer.len());
        let dims = dims.iter().map(|&d| d as i64).collect();
        let raw_data = values.into_iter().flat_map(f64::to_le_bytes).collect();
        self.initializer.push(Tensor { dims, data_type: DOUBLE, name: name.clone(), raw_data });
        name
    }

    fn apply(&mut self, operator: &str, inputs: &[&str]) -> String {
        let name = format!("value{}", self.node.len());
        let input = inputs.iter().map(|input| input.to_string()).collect();
        self.node.push(Node {
            input,
            output: vec![name.clone()],
            op_type: operator.into(),
            attribute: vec![],
        });
        name
    }

    fn with(
        &mut self,
        operator: &str,
        input: &str,
        dims: &[usize],
        values: impl IntoIterator<Item = f64>,
    ) -> String {
        let constant = self.constant(dims, values);
        self.apply(operator, &[input, &constant])
    }

    fn cast(&mut self, input: &str, to: i32, name: &str) -> String {
        let attribute = vec![Attribute::integer("to", to.into())];
        self.node.push(Node {
            input: vec![input.into()],
            output: vec![name.into()],
            op_type: "Cast".into(),
            attribute,
        });
        name.into()
    }

    fn emit(&mut self, input: &str, name: &str, kind: i32, rows: &str) {
        self.cast(input, kind, name);
        self.output.push(ValueInfo::tensor(
            name,
            kind,
            [Dimension::named(rows), Dimension::fixed(1)],
        ));
    }

    fn logit(&mut self, mut values: String, network: &Network) -> String {
        for (index, layer) in network.shape.layers().enumerate() {
            if index > 0 {
                values = self.apply(
                    if network.shape.activation == Activation::Tanh { "Tanh" } else { "Relu" },
                    &[&values],
                );
            }
            let weights = network.parameters[layer.offset..layer.bias(0)].iter().copied();
            values = self.with("MatMul", &values, &[layer.inputs, layer.outputs], weights);
            values =
                self.with("Add", &values, &[layer.outputs], network.biases(layer).iter().copied());
        }
        if network.shape.outputs() == 2 {
            self.with("MatMul", &values, &[2, 1], [-1.0, 1.0])
        } else {
            values
        }
    }
}

impl Exporter<'_> {
    pub fn onnx(&self) -> Result<Vec<u8>> {
        let k = self.design.settings().k;
        let mut graph = Graph { name: "design".into(), ..Graph::default() };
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
                self.add_array(&mut graph, design);
                serde_json::json!(design.features)
            }
            Form::Weighted(design) => {
                self.add_weighted(&mut graph, design);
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
            graph: Some(graph),
            opset_import: vec![OperatorSet { version: 14 }],
            metadata_props: facts.map(|(key, value)| Entry { key: key.into(), value }).into(),
        };
        Ok(model.encode_to_vec())
    }

    /// Of the input and the outputs.
    fn element_type(&self) -> i32 {
        if self.double { DOUBLE } else { FLOAT }
    }

    /// Adds the input `x` and returns its logit. `suffix` tells one kind's names from another's.
    fn add_encoder(
        &self,
        graph: &mut Graph,
        Encoder { scaling, network }: &Encoder,
        suffix: &str,
    ) -> String {
        let name = format!("x{suffix}");
        let features = scaling.len();
        let shape = [Dimension::named(&format!("readings{suffix}")), Dimension::fixed(features)];
        graph.input.push(ValueInfo::tensor(&name, self.element_type(), shape));
        let x = graph.cast(&name, DOUBLE, &format!("reading{suffix}"));
        let centred = graph.with("Sub", &x, &[features], scaling.iter().map(|s| s.centre));
        let scaled = graph.with("Div", &centred, &[features], scaling.iter().map(|s| s.scale));
        let size = graph.apply("Abs", &[&scaled]);
        let squash = graph.with("Mul", &size, &[features], scaling.iter().map(|s| s.squash));
        let divisor = graph.with("Add", &squash, &[], [1.0]);
        let input = graph.apply("Div", &[&scaled, &divisor]);
        graph.logit(input, network)
    }

    /// A run takes one row for each sensor of each kind, and gives one decision.
    fn add_weighted(&self, graph: &mut Graph, design: &WeightedDesign) {
        let mut sum = graph.constant(&[1, 1], [0.0]);
        for (number, kind) in (1..).zip(&design.kinds) {
            let suffix = if design.kinds.len() > 1 { format!("{number}") } else { String::new() };
            let cuts = kind.cuts.len();
            let logit = self.add_encoder(graph, &kind.encoder, &suffix);
            let passes = graph.with("Greater", &logit, &[1, cuts], kind.cuts.iter().copied());
            let passed = graph.cast(&passes, DOUBLE, &format!("passed{suffix}"));
            let symbol = graph.with("MatMul", &passed, &[cuts, 1], vec![1.0; cuts]);
            let rises = kind
                .weights
                .windows(2)
                .take(cuts)
                .map(|pair| f64::from(pair[1]) - f64::from(pair[0]));
            let rise = graph.with("MatMul", &passed, &[cuts, 1], rises);
            let weight = graph.with("Add", &rise, &[], [kind.weights[0].into()]);
            let rows = format!("readings{suffix}");
            graph.emit(&symbol, &format!("symbol{suffix}"), INT64, &rows);
            graph.emit(&weight, &format!("weight{suffix}"), INT64, &rows);
            graph.emit(&logit, &format!("logit{suffix}"), self.element_type(), &rows);
            let own = graph.apply("ReduceSum", &[&weight]);
            sum = graph.apply("Add", &[&sum, &own]);
        }
        graph.emit(&sum, "sum", INT64, "networks");
        let decision = graph.with("Greater", &sum, &[], [design.threshold as f64 - 0.5]);
        graph.emit(&decision, "decision", self.element_type(), "networks");
        if let Some(detector) = &design.detector {
            let share = graph.with("Div", &sum, &[], [design.rule().greatest_sum() as f64]);
            let logit = graph.logit(share, detector);
            let posterior = graph.apply("Sigmoid", &[&logit]);
            graph.emit(&posterior, "posterior", self.element_type(), "networks");
        }
    }

    fn add_quantizer(&self, graph: &mut Graph, design: &CountDesign) {
        let logit = self.add_encoder(graph, &design.encoder, "");
        let probability = match self.quantizer {
            Quantizer::Tuned => graph.with("Greater", &logit, &[], [design.cut]),
            Quantizer::Learned => graph.apply("Sigmoid", &[&logit]),
        };
        graph.emit(&probability, "probability", self.element_type(), "readings");
        graph.emit(&logit, "logit", self.element_type(), "readings");
    }

    /// The detector has only K + 1 possible inputs, so it runs on them all and needs none given.
    fn add_centre(&self, graph: &mut Graph, design: &CountDesign) {
        let k = design.settings.k;
        let centre = design.centre(self.quantizer);
        let ends = [0, k + 1, 1].map(|end| graph.constant(&[], [end.into()]));
        let counts = graph.apply("Range", &ends.each_ref().map(String::as_str));
        let row = graph.with("Mul", &counts, &[1, 1], [1.0]);
        let count = graph.apply("Transpose", &[&row]);
        let mean = graph.with("Div", &count, &[], [k.into()]);
        let logit = graph.logit(mean, &centre.detector);
        let posterior = graph.apply("Sigmoid", &[&logit]);
        graph.emit(&posterior, "posterior", self.element_type(), "counts");
        let decision = graph.with("Greater", &count, &[], [f64::from(centre.threshold) - 0.5]);
        graph.emit(&decision, "decision", self.element_type(), "counts");
    }
}
