//! Line charts side by side with one legend.

use super::axis::{Axis, Scale};
use super::canvas::{Area, Canvas, Drawn, save};
use crate::error::Result;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use std::path::Path;

/// The width and height of a panel. All lengths in this file are in the canvas's units.
pub const PANEL: (u32, u32) = (2200, 1700);
/// The font families and the size of all text.
pub const FONT: (&str, u32) = ("DejaVu Sans, Verdana, sans-serif", 66);
/// The margin to the left of the legend.
const LEGEND_LEFT: i32 = 180;
/// The distance from the panels down to the middle of the legend's first line.
const LEGEND_TOP: i32 = 40;
/// The distance between the legend's lines.
const LEGEND_LINE: i32 = 92;
/// The length of the sample of a stroke in the legend.
const SAMPLE_LENGTH: i32 = 120;
/// A series needs this many points to read as a line.
const MIN_LINE_POINTS: usize = 5;
/// Closer points of a series are merged, since rounding would make a straight line between them wobble.
const MIN_POINT_GAP: i32 = 10;

/// Okabe and Ito's colours, which readers with colour blindness can tell apart.
pub const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(40, 40, 40),
];
/// The near-black of axes, and of legend entries that stand for a stroke in any colour.
pub const INK: RGBColor = COLOURS[6];

/// A chart with its axes drawn, which maps values to points of the canvas.
pub type Chart<'a, 'b> = ChartContext<'a, Canvas<'b>, Cartesian2d<Axis, Axis>>;

/// How the points of a series are drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stroke {
    /// An unbroken line.
    Solid,
    /// A wide and pale line, to lie under the lines that are compared with it.
    Wide,
    /// A dashed line, with the lengths of a dash and of a gap.
    Dashed(u32, u32),
    /// A circle at each point.
    Circles,
    /// A triangle at each point. It points down, as befits an upper bound.
    Triangles,
    /// A pale polygon.
    Shaded,
    /// A legend's sample of a colour alone.
    Swatch,
}

/// One line, set of markers or polygon in a panel.
#[derive(Clone)]
pub struct Series {
    pub colour: RGBColor,
    pub stroke: Stroke,
    pub points: Vec<(f64, f64)>,
}

/// A sample of a colour and a stroke in the legend, with its label.
#[derive(PartialEq)]
pub struct LegendEntry {
    label: String,
    colour: RGBColor,
    stroke: Stroke,
}

/// One chart of a figure. Its axes span whatever its series hold.
#[derive(Clone)]
pub struct Panel {
    pub title: String,
    /// The name and the scale of the x axis and of the y axis.
    axes: [(String, Scale); 2],
    pub series: Vec<Series>,
}

/// A row of panels, with one legend below them.
#[derive(Default)]
pub struct Figure {
    pub panels: Vec<Panel>,
    pub legend: Vec<LegendEntry>,
}

impl Panel {
    /// Makes an empty panel. Each axis is given as its name and scale.
    pub fn new(title: impl Into<String>, x: (&str, Scale), y: (&str, Scale)) -> Self {
        let axes = [x, y].map(|(name, scale)| (name.into(), scale));
        Self { title: title.into(), axes, series: Vec::new() }
    }

    /// Copies the panel under another title, with only the points up to `last_x`.
    pub fn close_up(&self, title: String, last_x: f64) -> Self {
        let mut panel = Self { title, ..self.clone() };
        for series in &mut panel.series {
            series.points.retain(|&(x, _)| x <= last_x);
        }
        panel
    }

    /// Counts the series with enough points to read as a line.
    pub fn lines(&self) -> usize {
        self.series.iter().filter(|series| series.points.len() >= MIN_LINE_POINTS).count()
    }

    /// Adds a series. Points that are not finite are left out.
    pub fn add(
        &mut self,
        colour: RGBColor,
        stroke: Stroke,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) {
        let points = points.into_iter().filter(|(x, y)| x.is_finite() && y.is_finite()).collect();
        self.series.push(Series { colour, stroke, points });
    }

    fn draw(&self, area: &Area) -> Drawn {
        let [(x_name, x_scale), (y_name, y_scale)] = &self.axes;
        let points = || self.series.iter().flat_map(|series| &series.points);
        let x = Axis::over(*x_scale, points().map(|point| point.0), 0.02);
        let y = Axis::over(*y_scale, points().map(|point| point.1), 0.04);
        let chart = frame(area, &self.title, [(x_name, x), (y_name, y)])?;
        let (left, top) = area.get_base_pixel();
        for series in &self.series {
            let pixels = series.points.iter().map(|point| chart.backend_coord(point));
            let mut pixels: Vec<_> = pixels.map(|(x, y)| (x - left, y - top)).rev().collect();
            pixels.dedup_by(|a, b| (a.0 - b.0).abs().max((a.1 - b.1).abs()) < MIN_POINT_GAP);
            stroke(area, series.colour, series.stroke, pixels)?;
        }
        Ok(())
    }
}

/// Draws a chart's title, axes and grid. Each axis comes with its name.
pub fn frame<'a, 'b>(
    area: &'a Area<'b>,
    title: &str,
    [(x_name, x), (y_name, y)]: [(&str, Axis); 2],
) -> Drawn<Chart<'a, 'b>> {
    // The y axis needs room for its name, and for each letter of its longest label.
    let longest = y.ticks().iter().map(|&tick| y.label(tick).chars().count()).fold(3, usize::max);
    let mut chart = ChartBuilder::on(area)
        .caption(title, FONT)
        .margin(40)
        .margin_right(90)
        .x_label_area_size(190)
        .y_label_area_size(130 + 33 * longest as u32)
        .build_cartesian_2d(x, y)?;
    chart
        .configure_mesh()
        .bold_line_style(RGBColor(228, 228, 228).stroke_width(3))
        .axis_style(INK.stroke_width(3))
        .set_all_tick_mark_size(14)
        .label_style(FONT)
        .x_desc(x_name)
        .y_desc(y_name)
        .draw()?;
    Ok(chart)
}

/// Draws a series whose points are in the area's units.
fn stroke(area: &Area, colour: RGBColor, stroke: Stroke, pixels: Vec<(i32, i32)>) -> Drawn {
    let pen = colour.stroke_width(6);
    let marker_pen = colour.stroke_width(5);
    match stroke {
        Stroke::Shaded => area.draw(&Polygon::new(pixels, colour.mix(0.22))),
        Stroke::Swatch => area.draw(&Polygon::new(pixels, colour)),
        Stroke::Triangles => pixels.iter().try_for_each(|&(x, y)| {
            let pointing_down = [(x, y + 20), (x - 18, y - 12), (x + 18, y - 12), (x, y + 20)];
            area.draw(&PathElement::new(pointing_down, marker_pen))
        }),
        // A line of one point would not show, so it becomes a circle.
        _ if stroke == Stroke::Circles || pixels.len() == 1 => {
            pixels.iter().try_for_each(|&pixel| area.draw(&Circle::new(pixel, 16, marker_pen)))
        }
        Stroke::Wide => area.draw(&PathElement::new(pixels, colour.mix(0.28).stroke_width(26))),
        Stroke::Dashed(dash, gap) => area.draw(&DashedPathElement::new(pixels, dash, gap, pen)),
        _ => area.draw(&PathElement::new(pixels, pen)),
    }
}

impl LegendEntry {
    /// Draws the entry with its sample's left end at (x, y).
    fn draw(&self, area: &Area, (x, y): (i32, i32)) -> Drawn {
        let end = x + SAMPLE_LENGTH;
        let sample = match self.stroke {
            Stroke::Circles | Stroke::Triangles => vec![(x + SAMPLE_LENGTH / 2, y)],
            Stroke::Shaded | Stroke::Swatch => {
                vec![(x, y - 20), (end, y - 20), (end, y + 20), (x, y + 20)]
            }
            _ => vec![(x, y), (end, y)],
        };
        stroke(area, self.colour, self.stroke, sample)?;
        let font = TextStyle::from(FONT).pos(Pos::new(HPos::Left, VPos::Center));
        area.draw_text(&self.label, &font, (end + 20, y))
    }
}

impl Figure {
    /// Adds an entry to the legend, once. The colours come first, and then the strokes.
    pub fn key(&mut self, label: impl Into<String>, colour: RGBColor, stroke: Stroke) {
        let entry = LegendEntry { label: label.into(), colour, stroke };
        if !self.legend.contains(&entry) {
            self.legend.push(entry);
            self.legend.sort_by_key(|entry| entry.stroke != Stroke::Swatch);
        }
    }

    /// Writes `name.svg` and `name.png` in `folder`.
    pub fn save(&self, folder: &Path, name: &str) -> Result<()> {
        let columns = self.panels.len().max(1);
        let width = PANEL.0 * columns as u32;
        let origins = self.legend_origins(width as i32);
        let last_line = origins.last().map_or(LEGEND_TOP, |&(_, y)| y);
        save(folder, name, (width, PANEL.1 + last_line as u32 + 72), |canvas| {
            let (panels, legend) = canvas.split_vertically(PANEL.1);
            for (area, panel) in panels.split_evenly((1, columns)).iter().zip(&self.panels) {
                panel.draw(area)?;
            }
            let mut entries = self.legend.iter().zip(&origins);
            entries.try_for_each(|(entry, &origin)| entry.draw(&legend, origin))
        })
    }

    /// Where each entry of the legend begins. The entries wrap into lines of `width`, as words do.
    fn legend_origins(&self, width: i32) -> Vec<(i32, i32)> {
        let mut origins = Vec::new();
        let mut x = LEGEND_LEFT;
        let mut y = LEGEND_TOP;
        for entry in &self.legend {
            // The sample and its gaps, and an estimate of the width of each letter.
            let room = 220 + 30 * entry.label.chars().count() as i32;
            if x + room > width {
                x = LEGEND_LEFT;
                y += LEGEND_LINE;
            }
            origins.push((x, y));
            x += room;
        }
        origins
    }
}
