//! A heat map of the error over SNR and K.

use super::axis::{Axis, Scale};
use super::figure::{PANEL, frame, save};
use crate::error::Result;
use plotters::prelude::*;
use std::path::Path;

/// Five stops along the viridis colour map.
const RAMP: [[f64; 3]; 5] =
    [[253., 231., 37.], [94., 201., 98.], [33., 145., 140.], [59., 82., 139.], [68., 1., 84.]];

fn colour(share: f64) -> RGBColor {
    let position = share.clamp(0.0, 1.0) * 4.0;
    let left = (position as usize).min(3);
    let [r, g, b] = [0, 1, 2].map(|c| {
        (RAMP[left][c] + (position - left as f64) * (RAMP[left + 1][c] - RAMP[left][c])) as u8
    });
    RGBColor(r, g, b)
}

/// The boundaries of the cells around two or more rising `centres`.
fn boundaries(centres: &[f64]) -> Vec<f64> {
    let middles: Vec<_> = centres.windows(2).map(|pair| 0.5 * (pair[0] + pair[1])).collect();
    let (first, last) = (
        2.0 * centres[0] - middles[0],
        2.0 * centres[centres.len() - 1] - middles[middles.len() - 1],
    );
    [first].into_iter().chain(middles).chain([last]).collect()
}

/// `log10(snr, k)` takes indices. Errors span thousands of decades, so the colour follows the
/// logarithm of the exponent.
pub fn heat_map(
    folder: &Path,
    name: &str,
    [title, quantity]: [&str; 2],
    snrs: &[f64],
    ks: &[u32],
    log10: impl Fn(usize, usize) -> f64,
) -> Result<()> {
    let (xs, ys) =
        (boundaries(snrs), boundaries(&Vec::from_iter(ks.iter().map(|&k| f64::from(k).log10()))));
    let cells = || (0..snrs.len()).flat_map(|x| (0..ks.len()).map(move |y| (x, y)));
    let depth = |(x, y)| (-log10(x, y)).max(1e-3).log10();
    let depths = Axis::over(Scale::Log, cells().map(depth), 0.0);
    let (low, span) = (depths.range.start, depths.range.end - depths.range.start);
    let axis = |scale, edges: &[f64]| Axis::over(scale, edges.iter().copied(), 0.0);
    save(folder, name, (PANEL.0 + 600, PANEL.1), |canvas| {
        let (map, bar) = canvas.split_horizontally(PANEL.0);
        let chart = frame(
            &map,
            title,
            [("SNR (dB)", axis(Scale::Linear, &xs)), ("sensors K", axis(Scale::Log, &ys))],
        )?;
        let area = chart.plotting_area();
        for (x, y) in cells().filter(|&cell| depth(cell).is_finite()) {
            // Each cell reaches under the next, or seams would show between them.
            let corners =
                [(xs[x], ys[y]), (xs[(x + 2).min(snrs.len())], ys[(y + 2).min(ks.len())])];
            area.draw(&Rectangle::new(corners, colour((depth((x, y)) - low) / span).filled()))?;
        }
        let blank = Axis { scale: Scale::Linear, range: 0.1..0.1 };
        let chart =
            frame(&bar, " ", [("", blank), (&format!("−log10 {quantity}"), depths.clone())])?;
        let (left, right) = (
            chart.plotting_area().get_pixel_range().0.start,
            chart.plotting_area().get_pixel_range().0.end,
        );
        let height = |share: f64| chart.backend_coord(&(0.1, low + share.min(1.0) * span)).1;
        (0..100).map(|step| f64::from(step) / 100.0).try_for_each(|share| {
            canvas.draw(&Rectangle::new(
                [(left, height(share)), (right, height(share + 0.02))],
                colour(share).filled(),
            ))
        })
    })
}
