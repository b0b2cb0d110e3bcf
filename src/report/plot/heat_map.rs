//! Heat maps of a probability.

use super::axis::{Axis, Scale};
use super::canvas::{Area, Drawn, save};
use super::figure::{PANEL, frame};
use crate::error::Result;
use plotters::prelude::*;
use std::ops::Range;
use std::path::Path;

/// A cell's colour is interpolated between these stops along the viridis colour map. Each is red, green
/// and blue, and the lightest comes first.
const RAMP: [[f64; 3]; 5] =
    [[253., 231., 37.], [94., 201., 98.], [33., 145., 140.], [59., 82., 139.], [68., 1., 84.]];

/// The colour bar reaches down to at least this logarithm, if any cell does.
const LOG10_HIGHEST_FLOOR: f64 = -12.0;
/// The width that the colour bar and its labels add to the figure, in the canvas's units.
const COLOUR_BAR_WIDTH: u32 = 660;

/// The least and the greatest radius of a marker. Between them, it is [`MARKERS_ACROSS`] over the square root of
/// the number of markers.
const MARKER_RADII: [f64; 2] = [7.0, 22.0];
const MARKERS_ACROSS: f64 = 200.0;
/// The share of each axis that is spared at its ends, for markers on the rim.
const MARKER_MARGIN: f64 = 0.025;

/// The colour at `share` of the way along the map, from the darkest at 0 to the lightest at 1.
fn colour(share: f64) -> RGBColor {
    let position = (1.0 - share).clamp(0.0, 1.0) * 4.0;
    let left = (position as usize).min(3);
    let [r, g, b] = [0, 1, 2].map(|c| {
        (RAMP[left][c] + (position - left as f64) * (RAMP[left + 1][c] - RAMP[left][c])) as u8
    });
    RGBColor(r, g, b)
}

/// The boundaries of the cells around two or more rising `centres`.
fn boundaries(centres: &[f64]) -> Vec<f64> {
    let middles: Vec<_> = centres.windows(2).map(|pair| 0.5 * (pair[0] + pair[1])).collect();
    let first = 2.0 * centres[0] - middles[0];
    let last = 2.0 * centres[centres.len() - 1] - middles[middles.len() - 1];
    [first].into_iter().chain(middles).chain([last]).collect()
}

/// The colour bar's axis. Errors span thousands of decades, and the deepest quarter of the cells
/// would leave one colour for the rest, so past twelve decades they share the darkest.
fn colour_axis(mut log10s: Vec<f64>) -> Axis {
    log10s.retain(|log10| log10.is_finite());
    log10s.sort_by(f64::total_cmp);
    let quartile = log10s.get(log10s.len() / 4);
    let floor = quartile.map_or(0.0, |quartile| quartile.floor().min(LOG10_HIGHEST_FLOOR));
    Axis::over(Scale::Log, log10s.into_iter().map(|log10| log10.max(floor)), 0.0)
}

/// One side of a heat map: its name, its scale, and the rising centres of its two or more cells.
pub struct Side<'a> {
    pub name: &'a str,
    pub scale: Scale,
    pub centres: Vec<f64>,
}

/// Saves a heat map of a `quantity` whose base-10 logarithm is `log10(x, y)`, for indices along the two
/// `sides`. The colour is linear in the logarithm. Any `markers` are drawn on top.
pub fn heat_map(
    folder: &Path,
    name: &str,
    [title, quantity]: [&str; 2],
    sides: [Side; 2],
    markers: &[[f64; 2]],
    log10: impl Fn(usize, usize) -> f64,
) -> Result<()> {
    let [xs, ys] = sides.each_ref().map(|side| boundaries(&side.centres));
    let [columns, rows] = sides.each_ref().map(|side| side.centres.len());
    let cells = || (0..columns).flat_map(|x| (0..rows).map(move |y| (x, y)));
    let colours = colour_axis(cells().map(|(x, y)| log10(x, y)).collect());
    let low = colours.range.start;
    let span = colours.range.end - low;
    let mut caption = quantity.to_owned();
    if cells().any(|(x, y)| log10(x, y) < low) {
        caption += &format!(" (darkest: {} or less)", colours.label(low));
    }
    save(folder, name, (PANEL.0 + COLOUR_BAR_WIDTH, PANEL.1), |canvas| {
        let (map, bar) = canvas.split_horizontally(PANEL.0);
        let axes = [0, 1].map(|axis| {
            let values =
                [&xs, &ys][axis].iter().copied().chain(markers.iter().map(|marker| marker[axis]));
            let margin = if markers.is_empty() { 0.0 } else { MARKER_MARGIN };
            (sides[axis].name, Axis::over(sides[axis].scale, values, margin))
        });
        let chart = frame(&map, title, axes)?;
        for (x, y) in cells().filter(|&(x, y)| log10(x, y).is_finite()) {
            // Each cell reaches under the next, or seams would show between them.
            let corners = [(xs[x], ys[y]), (xs[(x + 2).min(columns)], ys[(y + 2).min(rows)])];
            let fill = colour((log10(x, y) - low) / span).filled();
            chart.plotting_area().draw(&Rectangle::new(corners, fill))?;
        }
        let radius = (MARKERS_ACROSS / (markers.len() as f64).sqrt())
            .clamp(MARKER_RADII[0], MARKER_RADII[1]);
        for &[x, y] in markers {
            for (share, fill) in [(1.0, BLACK), (0.65, WHITE)] {
                chart.plotting_area().draw(&Circle::new(
                    (x, y),
                    (share * radius) as u32,
                    fill.filled(),
                ))?;
            }
        }
        draw_colour_bar(canvas, &bar, &caption, &colours)
    })
}

/// Draws the colour bar in `bar`, which is a part of `canvas`.
fn draw_colour_bar(canvas: &Area, bar: &Area, caption: &str, colours: &Axis) -> Drawn {
    // An axis of no length has no ticks.
    let blank = Axis { scale: Scale::Linear, range: 0.1..0.1 };
    let chart = frame(bar, " ", [("", blank), (caption, colours.clone())])?;
    let (across, _) = chart.plotting_area().get_pixel_range();
    let Range { start, end } = colours.range;
    // The bar is a hundred strips, each of which reaches under the next.
    for share in (0..100).map(|step| f64::from(step) / 100.0) {
        let [bottom, top] = [share, share + 0.02]
            .map(|share| chart.backend_coord(&(0.1, start + share.min(1.0) * (end - start))).1);
        let corners = [(across.start, bottom), (across.end, top)];
        canvas.draw(&Rectangle::new(corners, colour(share).filled()))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_colours_span_the_errors_down_to_the_deepest_quarter() {
        assert_eq!(colour_axis(vec![-0.5, -9.0, f64::NAN, -2.0]).range, -9.0..-0.5);
        assert_eq!(colour_axis(vec![-1.0, -4000.0, -5.0, -39.5]).range, -40.0..-1.0);
    }
}
