//! The sensor's side of the C header: from a reading to a symbol.

use super::literals::{array, fill, float};
use crate::design::{Encoder, Group, SensorQuantizer};
use crate::network::{Activation, Interval};
use crate::report::export::Exporter;

/// The C template of the MLP, which gives a reading's logit.
const NETWORK: &str = include_str!("templates/network.h");
/// The C template of exp(−|z|), which a header gets if its MLP uses tanh or its bit is dithered.
const EXPONENTIAL: &str = include_str!("templates/exponential.h");
/// The C template for a dithered bit.
const DITHER: &str = include_str!("templates/dither.h");

impl Exporter<'_> {
    /// What a group's quantizer needs ahead of it: the MLP, unless comparisons on the reading are enough.
    /// A dithered bit is complete with this.
    pub(super) fn definitions(&self, group: &Group) -> String {
        match &group.quantizer {
            SensorQuantizer::Dither { encoder } => self.network(encoder, true) + DITHER,
            SensorQuantizer::Cuts { encoder, .. } if group.features.len() > 1 => {
                self.network(encoder, false)
            }
            _ => String::new(),
        }
    }

    /// For each of a group's cuts, a test of whether the reading's logit exceeds it. A scalar reading is
    /// compared with the ends of its intervals, with `or` between them. Any other has `logit` computed.
    pub(super) fn cut_tests(&self, group: &Group, logit: &str, or: &str) -> Vec<String> {
        let scalar = group.quantizer.encoder().filter(|_| group.features.len() == 1);
        let tests = group.quantizer.cuts().iter().map(|&cut| match scalar {
            Some(encoder) => self.comparisons(encoder, cut, or),
            None => format!("{logit} > {}", float(cut)),
        });
        tests.collect()
    }

    /// An expression for the symbol of a sensor in an array, from its highest edge down.
    pub(super) fn edge_tests(&self, quantizer: &SensorQuantizer) -> String {
        let SensorQuantizer::Edges { edges, symbols } = quantizer else { return String::new() };
        let tests = edges.iter().zip(&symbols[1..]).rev();
        let tests =
            tests.map(|(&edge, symbol)| format!("x > {} ? {symbol} : ", self.reading(edge)));
        String::from_iter(tests) + &symbols[0].to_string()
    }

    /// A literal of the readings' type.
    fn reading(&self, value: f64) -> String {
        if self.double { format!("{:e}", value.clamp(f64::MIN, f64::MAX)) } else { float(value) }
    }

    /// Whether a scalar reading's logit exceeds `cut`, with `or` between the tests of its intervals.
    fn comparisons(&self, encoder: &Encoder, cut: f64, or: &str) -> String {
        let region = encoder.readings_above(cut);
        let ones =
            region.intervals().filter(|interval| interval.inside && interval.start < interval.end);
        let tests: Vec<_> = ones.map(|interval| self.is_within(interval)).collect();
        if tests.is_empty() { "((void)x, 0)".into() } else { tests.join(or) }
    }

    fn is_within(&self, Interval { start, end, .. }: Interval) -> String {
        match (start.is_finite(), end.is_finite()) {
            (true, true) => {
                format!("(x[0] > {} && x[0] < {})", self.reading(start), self.reading(end))
            }
            (true, false) => format!("x[0] > {}", self.reading(start)),
            (false, true) => format!("x[0] < {}", self.reading(end)),
            (false, false) => "((void)x, 1)".into(),
        }
    }

    /// `ddq_logit` with its tables.
    fn network(&self, Encoder { scaling, network }: &Encoder, dithers: bool) -> String {
        let shape = &network.shape;
        let widths = shape.layers().map(|layer| layer.inputs).chain([1]);
        let mut weights = Vec::new();
        for layer in shape.layers() {
            for unit in 0..layer.outputs {
                weights.extend(
                    (0..=layer.inputs)
                        .map(|input| float(network.parameters[layer.weight(input, unit)])),
                );
            }
        }
        let tables = [
            array("$reading", "centres", scaling.iter().map(|s| self.reading(s.centre))),
            array("$reading", "scales", scaling.iter().map(|s| self.reading(s.scale))),
            array("float", "squashes", scaling.iter().map(|s| float(s.squash))),
            array("unsigned char", "widths", widths.map(|width| width.to_string())),
            "/* For each unit in turn, its weights and then its bias. */\n".to_string()
                + &array("float", "weights", weights.into_iter()),
        ];
        let tanh = shape.activation == Activation::Tanh;
        let activation = match tanh {
            true => "(sum > 0.0f ? 1.0f : -1.0f) * (2.0f / (1.0f + ddq_decay(2.0f * sum)) - 1.0f)",
            false => "sum > 0.0f ? sum : 0.0f",
        };
        let exponential = if tanh || dithers { EXPONENTIAL } else { "" };
        let widest = shape.layers().map(|layer| layer.inputs).fold(1, usize::max);
        let layers = shape.layers().count();
        let code = fill(
            NETWORK,
            &[("$widest", &widest), ("$layers", &layers), ("$activation", &activation)],
        );
        tables.join("\n") + "\n" + exponential + &code
    }
}
