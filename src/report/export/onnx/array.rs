//! An array as an ONNX graph.

use super::builder::Builder;
use super::proto::{Dimension, INT64};
use crate::design::ArrayDesign;

pub fn add_array(graph: &mut Builder, design: &ArrayDesign) {
    let sensors = design.features.len();
    let units = design.rule.biases.len();
    graph.input("x", "rows", sensors);
    let is_finite = graph.is_finite("x");
    let x = graph.kept_or("x", &is_finite, f64::NEG_INFINITY);
    let mut sums = graph.integers(&[1, units], design.rule.biases.iter().map(|&bias| bias.into()));
    let mut columns = Vec::new();
    for (index, sensor) in design.rule.sensors.iter().enumerate() {
        // Interval 0 is that of a missing reading, which exceeds no edge.
        let readings = graph.column(&x, index);
        let interval =
            graph.count_exceeded(&readings, &[&[f64::NEG_INFINITY], &sensor.edges[..]].concat());
        let mut symbols = vec![-1];
        let mut weights = vec![0; units];
        for &symbol in &sensor.symbols {
            symbols.push(symbol.into());
            weights.extend(
                sensor.weights[usize::from(symbol)].iter().map(|&weight| i64::from(weight)),
            );
        }
        columns.push(graph.look_up(&interval, &symbols, 1));
        let added = graph.look_up(&interval, &weights, units);
        sums = graph.apply("Add", &[&added, &sums]);
    }
    let symbols = graph.side_by_side(&columns);
    graph.output(&symbols, "symbols", INT64, [Dimension::named("rows"), Dimension::fixed(sensors)]);

    let floors = (0..units).map(|unit| if unit == 0 { i32::MIN.into() } else { 0 });
    let counted = graph.with_integers("Max", &sums, &[1, units], floors);
    let signs = [1, -1].into_iter().cycle().take(units);
    let signed = graph.with_integers("Mul", &counted, &[1, units], signs);
    let score = graph.row_sums(&signed);
    graph.integer_column(&score, "score", "rows");
    let decision = graph.with_integers("Greater", &score, &[1, 1], [-1]);
    let decision = graph.as_real(&decision);
    graph.real_column(&decision, "decision", "rows");
    let score = graph.as_real(&score);
    let nats = graph.with("Mul", &score, &[1, 1], [design.calibration.nats_per_unit]);
    let logit = graph.with("Add", &nats, &[1, 1], [design.calibration.logit(0)]);
    let posterior = graph.apply("Sigmoid", &[&logit]);
    graph.real_column(&posterior, "posterior", "rows");
}
