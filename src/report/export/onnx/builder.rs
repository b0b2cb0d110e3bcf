//! Builds a graph whose real numbers all have one type.

use super::proto::{Attribute, DOUBLE, Dimension, FLOAT, Graph, INT64, Node, Tensor, ValueInfo};
use crate::network::{Activation, Network};

/// Every value is a matrix, whose axis 0 runs over the rows and axis 1 over the columns.
const COLUMN_AXIS: i64 = 1;

/// An ONNX graph under construction. Each method returns the name of the value that it adds.
pub struct Builder {
    pub graph: Graph,
    /// ONNX's code for the type of the input, the constants and the arithmetic.
    pub real: i32,
}

impl Builder {
    pub fn new(double: bool) -> Self {
        let graph = Graph { name: "design".into(), ..Graph::default() };
        Self { graph, real: if double { DOUBLE } else { FLOAT } }
    }

    fn tensor(&mut self, dims: &[usize], data_type: i32, raw_data: Vec<u8>) -> String {
        let name = format!("constant{}", self.graph.initializer.len());
        let dims = dims.iter().map(|&size| size as i64).collect();
        self.graph.initializer.push(Tensor { dims, data_type, name: name.clone(), raw_data });
        name
    }

    pub fn constant(&mut self, dims: &[usize], values: impl IntoIterator<Item = f64>) -> String {
        let values = values.into_iter();
        let raw_data = match self.real {
            DOUBLE => values.flat_map(f64::to_le_bytes).collect(),
            _ => values.flat_map(|value| (value as f32).to_le_bytes()).collect(),
        };
        self.tensor(dims, self.real, raw_data)
    }

    pub fn integers(&mut self, dims: &[usize], values: impl IntoIterator<Item = i64>) -> String {
        self.tensor(dims, INT64, values.into_iter().flat_map(i64::to_le_bytes).collect())
    }

    /// The greatest real of the graph's type that is at most `bound`. The same reals exceed them both.
    pub fn at_most(&self, bound: f64) -> f64 {
        match bound as f32 {
            _ if self.real == DOUBLE => bound,
            nearest if f64::from(nearest) > bound => nearest.next_down().into(),
            nearest => nearest.into(),
        }
    }

    fn node(
        &mut self,
        operator: &str,
        inputs: &[&str],
        name: String,
        attribute: Vec<Attribute>,
    ) -> String {
        let input = inputs.iter().map(|input| input.to_string()).collect();
        let output = vec![name.clone()];
        self.graph.node.push(Node {
            input,
            output,
            name: name.clone(),
            op_type: operator.into(),
            attribute,
        });
        name
    }

    fn next_name(&self) -> String {
        format!("value{}", self.graph.node.len())
    }

    pub fn apply(&mut self, operator: &str, inputs: &[&str]) -> String {
        self.node(operator, inputs, self.next_name(), Vec::new())
    }

    /// Applies an operator to `input` and a real constant.
    pub fn with(
        &mut self,
        operator: &str,
        input: &str,
        dims: &[usize],
        values: impl IntoIterator<Item = f64>,
    ) -> String {
        let constant = self.constant(dims, values);
        self.apply(operator, &[input, &constant])
    }

    /// Applies an operator to `input` and an integer constant.
    pub fn with_integers(
        &mut self,
        operator: &str,
        input: &str,
        dims: &[usize],
        values: impl IntoIterator<Item = i64>,
    ) -> String {
        let constant = self.integers(dims, values);
        self.apply(operator, &[input, &constant])
    }

    pub fn as_real(&mut self, input: &str) -> String {
        let to = Attribute::integer("to", self.real.into());
        self.node("Cast", &[input], self.next_name(), vec![to])
    }

    /// For a column of `values`, how many of the `bounds` each one exceeds, as a column of integers.
    pub fn count_exceeded(&mut self, values: &str, bounds: &[f64]) -> String {
        let lowered = Vec::from_iter(bounds.iter().map(|&bound| self.at_most(bound)));
        let exceeds = self.with("Greater", values, &[1, bounds.len()], lowered);
        // tract takes the result of a cast to int64 for a dimension, which its users cannot read.
        let [one, zero] = [1, 0].map(|value| self.integers(&[1, 1], [value]));
        let ones = self.apply("Where", &[&exceeds, &one, &zero]);
        self.row_sums(&ones)
    }

    /// For a column of `indices`, those rows of a table of integers that is `width` columns wide.
    pub fn look_up(&mut self, indices: &str, table: &[i32], width: usize) -> String {
        let table = self.integers(&[table.len() / width, width], table.iter().map(|&n| n.into()));
        let indices = self.with_integers("Squeeze", indices, &[1], [COLUMN_AXIS]);
        self.apply("Gather", &[&table, &indices])
    }

    /// One column of a matrix. A product would spread another column's infinity to it.
    pub fn column(&mut self, matrix: &str, index: usize) -> String {
        let bounds = [index as i64, index as i64 + 1, COLUMN_AXIS];
        let [start, end, axis] = bounds.map(|bound| self.integers(&[1], [bound]));
        self.apply("Slice", &[matrix, &start, &end, &axis])
    }

    pub fn side_by_side(&mut self, columns: &[String]) -> String {
        let inputs = Vec::from_iter(columns.iter().map(String::as_str));
        self.node(
            "Concat",
            &inputs,
            self.next_name(),
            vec![Attribute::integer("axis", COLUMN_AXIS)],
        )
    }

    /// The sum of each row of a matrix of integers, as a column. A float would lose a large sum's last digits.
    pub fn row_sums(&mut self, matrix: &str) -> String {
        self.with_integers("ReduceSum", matrix, &[1], [COLUMN_AXIS])
    }

    /// Whether each value is neither NaN nor infinite.
    pub fn is_finite(&mut self, input: &str) -> String {
        let size = self.apply("Abs", &[input]);
        self.with("Less", &size, &[1, 1], [f64::INFINITY])
    }

    /// The `input` where it `is_kept`, and elsewhere the value `otherwise`.
    pub fn kept_or(&mut self, input: &str, is_kept: &str, otherwise: f64) -> String {
        let otherwise = self.constant(&[1, 1], [otherwise]);
        self.apply("Where", &[is_kept, input, &otherwise])
    }

    /// Does what [`Self::kept_or`] does, for integers.
    pub fn integers_kept_or(&mut self, input: &str, is_kept: &str, otherwise: i64) -> String {
        let otherwise = self.integers(&[1, 1], [otherwise]);
        self.apply("Where", &[is_kept, input, &otherwise])
    }

    pub fn input(&mut self, name: &str, rows: &str, columns: usize) {
        let shape = [Dimension::named(rows), Dimension::fixed(columns)];
        self.graph.input.push(ValueInfo::tensor(name, self.real, shape));
    }

    /// Makes a matrix an output. `kind` is the type that it has.
    pub fn output(&mut self, input: &str, name: &str, kind: i32, shape: [Dimension; 2]) {
        self.node("Identity", &[input], name.into(), Vec::new());
        self.graph.output.push(ValueInfo::tensor(name, kind, shape));
    }

    pub fn real_column(&mut self, input: &str, name: &str, rows: &str) {
        self.output(input, name, self.real, [Dimension::named(rows), Dimension::fixed(1)]);
    }

    pub fn integer_column(&mut self, input: &str, name: &str, rows: &str) {
        self.output(input, name, INT64, [Dimension::named(rows), Dimension::fixed(1)]);
    }

    /// The logit that an MLP gives for each row of `values`.
    pub fn logit(&mut self, mut values: String, network: &Network) -> String {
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
