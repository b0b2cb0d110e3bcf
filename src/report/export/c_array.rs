//! The C header of an array.

use super::Exporter;
use super::c::{array, gray_code};
use crate::design::ArrayDesign;
use crate::design::array::ArraySensor;
use crate::math::weighted::symbols::bits;

const HEADER: &str = include_str!("c/array.h");

impl Exporter<'_> {
    pub(super) fn array_header(&self, design: &ArrayDesign) -> String {
        let rule = &design.rule;
        let cases = rule.sensors.iter().enumerate().map(|(index, sensor)| {
            format!("    case {index}: return {};\n", self.symbol_code(sensor))
        });
        let weights = rule.sensors.iter().flat_map(|sensor| sensor.weights.concat());
        let biases = Vec::from_iter(rule.biases.iter().map(|bias| format!("{bias}l")));
        HEADER
            .replace("$fusion", &design.fusion.to_string())
            .replace("$levels", &design.settings.levels.to_string())
            .replace("$bits", &bits(design.settings.levels).to_string())
            .replace("$units", &biases.len().to_string())
            .replace("$cases", &String::from_iter(cases))
            .replace("$gray", &gray_code(true))
            .replace("$weights", &array("int16_t", "weights", weights.map(|w| w.to_string())))
            .replace("$biases", &biases.join(", "))
    }

    fn symbol_code(&self, ArraySensor { edges, symbols, .. }: &ArraySensor) -> String {
        let tests = edges.iter().zip(&symbols[1..]).rev();
        let tests =
            tests.map(|(&edge, symbol)| format!("x > {} ? {symbol} : ", self.reading(edge)));
        String::from_iter(tests) + &symbols[0].to_string()
    }
}
