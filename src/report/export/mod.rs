//! A design as code for other tools.

mod c;
mod c_array;
mod c_weighted;
mod onnx;

use crate::design::{Design, Encoder, Form, Quantizer};

/// One of a design's quantizers, to be exported.
pub struct Exporter<'a> {
    pub design: &'a Design,
    pub quantizer: Quantizer,
    /// Whether readings arrive as f64 rather than f32.
    pub double: bool,
}

/// Whether f32 holds each edge, and keeps it well apart from the next.
fn float_resolves(edges: &[f64]) -> bool {
    edges.iter().all(|&edge| edge == 0.0 || (1e-30..1e7).contains(&edge.abs()))
        && edges.windows(2).all(|pair| pair[1] - pair[0] > 1e-5 * pair[0].abs())
}

impl Exporter<'_> {
    /// A feature whose spread f32 cannot resolve to a thousandth.
    pub fn feature_beyond_float(&self) -> Option<&str> {
        let kinds: Vec<(&[String], &Encoder)> = match &self.design.0 {
            Form::Count(design) => vec![(&design.features, &design.encoder)],
            Form::Array(design) => {
                let mut sensors = design.features.iter().zip(&design.rule.sensors);
                let beyond = sensors.find(|(_, sensor)| !float_resolves(&sensor.edges));
                return beyond.filter(|_| !self.double).map(|(name, _)| name.as_str());
            }
            Form::Weighted(design) => {
                design.kinds.iter().map(|kind| (&kind.features[..], &kind.encoder)).collect()
            }
        };
        let mut features =
            kinds.into_iter().flat_map(|(names, encoder)| names.iter().zip(&encoder.scaling));
        let beyond = features
            .find(|(_, s)| s.centre.abs() > 1e4 * s.scale || !(1e-30..1e30).contains(&s.scale));
        beyond.filter(|_| !self.double).map(|(name, _)| name.as_str())
    }
}
