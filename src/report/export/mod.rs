//! A system as code for other tools.

mod c;
mod onnx;

use crate::design::{Group, System};
use std::ops::Range;

/// The sizes at which an edge keeps its digits in f32; above them, f32 skips whole numbers. An export
/// for f32 readings warns of any other edge but 0.
const FLOAT_EDGES: Range<f64> = 1e-30..1e7;
/// An export for f32 readings warns unless edges lie apart by more than this share of their size, which
/// is about a hundred steps of f32.
const LEAST_EDGE_GAP: f64 = 1e-5;
/// The values of a feature's `scale`, which divides its readings, that neither underflow nor overflow in
/// f32. An export for f32 readings warns of any other.
const FLOAT_SCALES: Range<f64> = 1e-30..1e30;
/// An export for f32 readings warns if a feature's `centre` lies further from 0 than this times its
/// `scale`. There f32 cannot resolve a thousandth of the scale.
const MOST_SPREADS: f64 = 1e4;

/// A system to be exported, and the type of its readings.
pub struct Exporter<'a> {
    pub system: &'a System,
    /// Whether readings arrive as f64 rather than f32.
    pub double: bool,
}

/// Whether f32 resolves the feature at `index` finely enough for the group's quantizer.
fn float_resolves(group: &Group, index: usize) -> bool {
    let Some(encoder) = group.quantizer.encoder() else {
        let edges = group.quantizer.cuts();
        return edges.iter().all(|&edge| edge == 0.0 || FLOAT_EDGES.contains(&edge.abs()))
            && edges.windows(2).all(|pair| pair[1] - pair[0] > LEAST_EDGE_GAP * pair[0].abs());
    };
    let scaling = encoder.scaling[index];
    scaling.centre.abs() <= MOST_SPREADS * scaling.scale && FLOAT_SCALES.contains(&scaling.scale)
}

impl Exporter<'_> {
    /// The first feature that arrives as f32, and that f32 cannot resolve.
    pub fn feature_beyond_float(&self) -> Option<&str> {
        self.system.groups.iter().filter(|_| !self.double).find_map(|group| {
            let index = (0..group.features.len()).find(|&index| !float_resolves(group, index))?;
            Some(group.features[index].as_str())
        })
    }
}
