//! An array as an ONNX graph.

use super::proto::{DOUBLE, Dimension, Graph, INT64, ValueInfo};
use crate::design::array::{ArrayDesign, ArraySensor};
use crate::report::export::Exporter;

/// A sensor's weights are a sum of steps: one for having a reading, and one at each edge.
struct Step {
    edge: f64,
    /// Of the symbol.
    rise: f64,
    weights: Vec<f64>,
}

fn steps(sensor: &ArraySensor) -> Vec<Step> {
    let mut symbol = -1.0;
    let mut weights = vec![0.0; sensor.weights[0].len()];
    let edges = [f64::NEG_INFINITY].into_iter().chain(sensor.edges.iter().copied());
    let each = edges.zip(&sensor.symbols).map(|(edge, &next)| {
        let rise = f64::from(next) - std::mem::replace(&mut symbol, next.into());
        let changes = weights.iter_mut().zip(&sensor.weights[usize::from(next)]);
        let changes =
            changes.map(|(old, &new)| f64::from(new) - std::mem::replace(old, new.into()));
        Step { edge, rise, weights: changes.collect() }
    });
    each.collect()
}

impl Exporter<'_> {
    pub(super) fn add_array(&self, graph: &mut Graph, design: &ArrayDesign) {
        let sensors = design.features.len();
        let units = design.rule.biases.len();
        let shape = || [Dimension::named("rows"), Dimension::fixed(sensors)];
        graph.input.push(ValueInfo::tensor("x", self.element_type(), shape()));
        let x = graph.cast("x", DOUBLE, "reading");
        // Adding x − x turns an infinity into NaN, which passes no step.
        let nothing = graph.apply("Sub", &[&x, &x]);
        let x = graph.apply("Add", &[&x, &nothing]);
        let mut sums =
            graph.constant(&[1, units], design.rule.biases.iter().map(|&bias| bias.into()));
        let mut symbols = graph.constant(&[1, sensors], vec![-1.0; sensors]);
        for (index, sensor) in design.rule.sensors.iter().enumerate() {
            let steps = steps(sensor);
            let own = graph.column(&x, index);
            let passes =
                graph.with("Greater", &own, &[1, steps.len()], steps.iter().map(|step| step.edge));
            let passed = graph.cast(&passes, DOUBLE, &format!("passed{index}"));
            let weights = steps.iter().flat_map(|step| step.weights.iter().copied());
            let added = graph.with("MatMul", &passed, &[steps.len(), units], weights);
            sums = graph.apply("Add", &[&sums, &added]);
            let rises = steps
                .iter()
                .flat_map(|step| (0..sensors).map(|other| step.rise * f64::from(other == index)));
            let risen = graph.with("MatMul", &passed, &[steps.len(), sensors], rises);
            symbols = graph.apply("Add", &[&symbols, &risen]);
        }
        graph.cast(&symbols, INT64, "symbols");
        graph.output.push(ValueInfo::tensor("symbols", INT64, shape()));

        let floors = (0..units).map(|unit| if unit == 0 { f64::MIN } else { 0.0 });
        let counted = graph.with("Max", &sums, &[1, units], floors);
        let signs = [1.0, -1.0].into_iter().cycle().take(units);
        let score = graph.with("MatMul", &counted, &[units, 1], signs);
        graph.emit(&score, "score", INT64, "rows");
        let decision = graph.with("Greater", &score, &[], [-0.5]);
        graph.emit(&decision, "decision", self.element_type(), "rows");
        let nats = graph.with("Mul", &score, &[], [design.calibration.nats_per_unit]);
        let logit = graph.with("Add", &nats, &[], [design.calibration.logit(0)]);
        let posterior = graph.apply("Sigmoid", &[&logit]);
        graph.emit(&posterior, "posterior", self.element_type(), "rows");
    }
}

impl Graph {
    /// One column of a matrix. A product would spread another column's NaN to it.
    fn column(&mut self, matrix: &str, index: usize) -> String {
        let bounds = [index, index + 1, 1].map(|value| {
            let constant = self.constant(&[1], [value as f64]);
            self.cast(&constant, INT64, &format!("{constant}_whole"))
        });
        self.apply("Slice", &[matrix, &bounds[0], &bounds[1], &bounds[2]])
    }
}
