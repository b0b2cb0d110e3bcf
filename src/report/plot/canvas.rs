//! A surface for plotters that draws each shape twice, as SVG and as pixels, and saves both.

use super::raster::{Ink, Raster};
use crate::error::{Error, Result};
use crate::storage;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters_backend::{
    BackendColor, BackendCoord, BackendStyle, BackendTextStyle, DrawingErrorKind,
};
use std::io;
use std::path::Path;

/// The canvas's units in a pixel of the SVG file. Plotters rounds to whole units, so a figure is drawn
/// large and shown smaller.
const UNITS_PER_SVG_PIXEL: u32 = 4;
/// The canvas's units in a pixel of the PNG file.
const UNITS_PER_PNG_PIXEL: u32 = 2;

/// A rectangular part of the canvas to draw on.
pub type Area<'a> = DrawingArea<Canvas<'a>, Shift>;
/// The result of drawing on an [`Area`].
pub type Drawn<T = ()> = std::result::Result<T, DrawingAreaErrorKind<io::Error>>;
/// The result of one of the canvas's own drawing operations.
type BackendResult = std::result::Result<(), DrawingErrorKind<io::Error>>;

/// A backend for plotters that passes each shape to the SVG text and to the PNG's pixels.
pub struct Canvas<'a> {
    svg: SVGBackend<'a>,
    raster: &'a mut Raster,
}

/// Writes `name.svg` and `name.png`.
pub fn save(
    folder: &Path,
    name: &str,
    (width, height): (u32, u32),
    draw: impl FnOnce(&Area) -> Drawn,
) -> Result<()> {
    let svg_path = folder.join(format!("{name}.svg"));
    let png_path = folder.join(format!("{name}.png"));
    let mut svg = String::new();
    let mut raster = Raster::new(width, height, UNITS_PER_PNG_PIXEL)
        .ok_or_else(|| Error::writing(&png_path, "it has no area"))?;

    let canvas =
        Canvas { svg: SVGBackend::with_string(&mut svg, (width, height)), raster: &mut raster };
    let area = canvas.into_drawing_area();
    let drawn = area.fill(&WHITE).and_then(|()| draw(&area)).and_then(|()| area.present());
    drop(area);
    drawn.map_err(|cause| Error::writing(&svg_path, cause))?;

    storage::write(&svg_path, restyle(&svg, width, height).as_bytes())?;
    let png = raster.pixels.encode_png().map_err(|cause| Error::writing(&png_path, cause))?;
    storage::write(&png_path, &png)
}

/// Sets the attributes that plotters has no option for.
fn restyle(svg: &str, width: u32, height: u32) -> String {
    let drawn = format!(r#"width="{width}" height="{height}""#);
    let shown = format!(
        r#"width="{}" height="{}" stroke-linejoin="round""#,
        width / UNITS_PER_SVG_PIXEL,
        height / UNITS_PER_SVG_PIXEL
    );
    // Smoothed edges would let a hairline of the cell below show between a heat map's cells.
    svg.replacen(&drawn, &shown, 1).replace("<rect ", r#"<rect shape-rendering="crispEdges" "#)
}

/// Translates a style of plotters for the raster.
fn ink(style: &impl BackendStyle, filled: bool) -> Ink {
    match filled {
        true => Ink::Fill(style.color()),
        false => Ink::Outline { colour: style.color(), width: style.stroke_width() },
    }
}

impl DrawingBackend for Canvas<'_> {
    type ErrorType = io::Error;

    fn get_size(&self) -> (u32, u32) {
        self.svg.get_size()
    }

    fn ensure_prepared(&mut self) -> BackendResult {
        self.svg.ensure_prepared()
    }

    fn present(&mut self) -> BackendResult {
        self.svg.present()
    }

    fn draw_pixel(&mut self, (x, y): BackendCoord, colour: BackendColor) -> BackendResult {
        self.draw_rect((x, y), (x + 1, y + 1), &colour, true)
    }

    fn draw_line<S: BackendStyle>(
        &mut self,
        from: BackendCoord,
        to: BackendCoord,
        style: &S,
    ) -> BackendResult {
        self.raster.polyline(&[from, to], ink(style, false));
        self.svg.draw_line(from, to, style)
    }

    fn draw_rect<S: BackendStyle>(
        &mut self,
        upper_left: BackendCoord,
        bottom_right: BackendCoord,
        style: &S,
        filled: bool,
    ) -> BackendResult {
        self.raster.rectangle([upper_left, bottom_right], ink(style, filled));
        self.svg.draw_rect(upper_left, bottom_right, style, filled)
    }

    fn draw_path<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(
        &mut self,
        path: I,
        style: &S,
    ) -> BackendResult {
        let points = Vec::from_iter(path);
        self.raster.polyline(&points, ink(style, false));
        self.svg.draw_path(points, style)
    }

    fn fill_polygon<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(
        &mut self,
        corners: I,
        style: &S,
    ) -> BackendResult {
        let points = Vec::from_iter(corners);
        self.raster.polyline(&points, ink(style, true));
        self.svg.fill_polygon(points, style)
    }

    fn draw_circle<S: BackendStyle>(
        &mut self,
        centre: BackendCoord,
        radius: u32,
        style: &S,
        filled: bool,
    ) -> BackendResult {
        self.raster.circle(centre, radius, ink(style, filled));
        self.svg.draw_circle(centre, radius, style, filled)
    }

    fn draw_text<S: BackendTextStyle>(
        &mut self,
        text: &str,
        style: &S,
        anchor: BackendCoord,
    ) -> BackendResult {
        self.raster.text(text, style, anchor);
        self.svg.draw_text(text, style, anchor)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use plotters::style::text_anchor::{HPos, Pos, VPos};
    use tiny_skia::Pixmap;

    fn png(draw: impl FnOnce(&Area) -> Drawn) -> Pixmap {
        let folder = tempfile::tempdir().unwrap();
        save(folder.path(), "figure", (400, 400), draw).unwrap();
        Pixmap::load_png(folder.path().join("figure.png")).unwrap()
    }

    /// The left, top, right and bottom of what is not white, in the canvas's units.
    fn inked(image: &Pixmap) -> [u32; 4] {
        let mut bounds = [u32::MAX, u32::MAX, 0, 0];
        for (index, pixel) in (0..).zip(image.pixels()) {
            if pixel.green() < 128 {
                let x = 2 * (index % image.width());
                let y = 2 * (index / image.width());
                let [left, top, right, bottom] = bounds;
                bounds = [left.min(x), top.min(y), right.max(x + 2), bottom.max(y + 2)];
            }
        }
        bounds
    }

    #[test]
    fn shapes_reach_the_png_in_their_place_and_colour() {
        let rectangle = png(|area| area.draw(&Rectangle::new([(20, 40), (100, 60)], RED.filled())));
        assert_eq!(inked(&rectangle), [20, 40, 100, 60]);
        let inside = rectangle.pixel(25, 25).unwrap();
        assert_eq!([inside.red(), inside.green(), inside.blue()], [255, 0, 0]);

        let pen = ShapeStyle { color: RED.to_rgba(), filled: false, stroke_width: 8 };
        let line = png(|area| area.draw(&PathElement::new([(20, 40), (100, 40)], pen)));
        assert_eq!(inked(&line), [20, 36, 100, 44]);
        let ring = png(|area| area.draw(&Circle::new((200, 100), 40, pen)));
        assert_eq!(inked(&ring), [156, 56, 244, 144]);
        assert_eq!(ring.pixel(100, 50).unwrap().green(), 255);
    }

    #[test]
    fn text_hangs_from_its_anchor_and_turns_about_it() {
        let style = TextStyle::from(("sans-serif", 66)).pos(Pos::new(HPos::Center, VPos::Top));
        let turned = style.transform(FontTransform::Rotate270);
        let [upright, [left, top, right, bottom]] = [style, turned]
            .map(|style| inked(&png(|area| area.draw_text("HHHH", &style, (200, 200)))));
        // The turned text has the bounds of the upright one, with x and y exchanged.
        for bounds @ [start, head, end, foot] in [upright, [top, left, bottom, right]] {
            assert!((start + end).abs_diff(400) <= 4, "{bounds:?} is not centred");
            assert!(end - start > 140, "{bounds:?} is too short");
            assert!(head.abs_diff(200) <= 4, "{bounds:?} does not hang from its anchor");
            assert!(foot.abs_diff(240) <= 4, "{bounds:?} has the wrong height");
        }
    }
}
