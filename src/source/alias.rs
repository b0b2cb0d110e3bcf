//! Draws from a piecewise-linear density in constant time, by Walker's alias method.

use bytemuck::{Pod, Zeroable};

/// A point of the density, and the gap that follows it: a texel for `draw_from_table` in
/// `reading.wgsl`.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct AliasPoint {
    /// The reading at which the gap begins.
    x: f32,
    /// The share of the gap's area in the triangle that peaks at this end.
    falling: f32,
    /// The probability that a draw which lands on this gap stays in it.
    stay: f32,
    /// The index of the gap that the draw goes to otherwise.
    alias: f32,
}

/// Builds the alias table of a density that is linear between the rising points `x`.
pub fn points(x: &[f64], density: &[f64]) -> Vec<AliasPoint> {
    let gaps = x.len() - 1;
    // Each gap's probability, scaled so that their mean is 1.
    let mut masses =
        Vec::from_iter((0..gaps).map(|i| (density[i] + density[i + 1]) * (x[i + 1] - x[i])));
    let mean = masses.iter().sum::<f64>() / gaps as f64;
    masses.iter_mut().for_each(|mass| *mass /= mean);
    let mut points = Vec::new();
    for index in 0..=gaps {
        let both = density[index] + density[gaps.min(index + 1)];
        let falling = if both > 0.0 { (density[index] / both) as f32 } else { 0.5 };
        points.push(AliasPoint { x: x[index] as f32, falling, stay: 1.0, alias: 0.0 });
    }
    // Vose's construction: a gap with too little mass is topped up from one with too much.
    let (mut light, mut heavy): (Vec<_>, Vec<_>) = (0..gaps).partition(|&gap| masses[gap] < 1.0);
    while let (Some(gap), Some(&donor)) = (light.pop(), heavy.last()) {
        points[gap].stay = masses[gap] as f32;
        points[gap].alias = donor as f32;
        masses[donor] -= 1.0 - masses[gap];
        if masses[donor] < 1.0 {
            light.extend(heavy.pop());
        }
    }
    points
}

/// Draws one value: `word` and `stay` choose a gap, `side` one of its two triangles, and `depth` the
/// position within it. Twin of `draw_from_table`.
#[inline(always)]
pub fn draw(points: &[AliasPoint], word: u32, [stay, side, depth]: [f32; 3]) -> f32 {
    let mut gap = word as usize % (points.len() - 1);
    if stay > points[gap].stay {
        gap = points[gap].alias as usize;
    }
    let share = if side <= points[gap].falling { 1.0 - depth.sqrt() } else { depth.sqrt() };
    points[gap].x + share * (points[gap + 1].x - points[gap].x)
}
