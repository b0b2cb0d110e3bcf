//! Paints a figure's shapes into the pixels of its PNG file.

use super::lettering;
use plotters_backend::{BackendColor, BackendCoord, BackendTextStyle};
use tiny_skia::{FillRule, LineJoin, Paint, Path, PathBuilder, Pixmap, Rect, Stroke, Transform};

/// How a shape is painted: filled, or outlined with a pen whose width is in the canvas's units.
#[derive(Clone, Copy)]
pub enum Ink {
    Fill(BackendColor),
    Outline { colour: BackendColor, width: u32 },
}

/// Whether a shape's border is anti-aliased. Rectangles are crisp, so that no seam shows between the
/// cells of a heat map.
#[derive(Clone, Copy, PartialEq)]
enum Border {
    Smooth,
    Crisp,
}

/// The pixels of a PNG file while it is painted. A shape with no extent is left out, as it is in SVG.
pub struct Raster {
    pub pixels: Pixmap,
    /// The scaling from the canvas's units to pixels.
    to_pixels: Transform,
}

impl Raster {
    /// Makes a blank image, with `width` and `height` in the canvas's units. It is `None` if either
    /// comes to no pixel.
    pub fn new(width: u32, height: u32, units_per_pixel: u32) -> Option<Self> {
        let scale = 1.0 / units_per_pixel as f32;
        let pixels = Pixmap::new(width / units_per_pixel, height / units_per_pixel)?;
        Some(Self { pixels, to_pixels: Transform::from_scale(scale, scale) })
    }

    /// Paints a line through the points, or the polygon that they enclose if the ink fills.
    pub fn polyline(&mut self, points: &[BackendCoord], ink: Ink) {
        let Some((&(x, y), rest)) = points.split_first() else { return };
        let mut path = PathBuilder::new();
        path.move_to(x as f32, y as f32);
        for &(x, y) in rest {
            path.line_to(x as f32, y as f32);
        }
        self.paint(path.finish(), ink, Border::Smooth);
    }

    pub fn rectangle(&mut self, [(left, top), (right, bottom)]: [BackendCoord; 2], ink: Ink) {
        let rectangle = Rect::from_ltrb(left as f32, top as f32, right as f32, bottom as f32);
        self.paint(rectangle.map(PathBuilder::from_rect), ink, Border::Crisp);
    }

    pub fn circle(&mut self, (x, y): BackendCoord, radius: u32, ink: Ink) {
        self.paint(
            PathBuilder::from_circle(x as f32, y as f32, radius as f32),
            ink,
            Border::Smooth,
        );
    }

    pub fn text(&mut self, text: &str, style: &impl BackendTextStyle, anchor: BackendCoord) {
        let outline = lettering::outline(text, style, anchor);
        self.paint(outline, Ink::Fill(style.color()), Border::Smooth);
    }

    fn paint(&mut self, path: Option<Path>, ink: Ink, border: Border) {
        let Some(path) = path else { return };
        let (Ink::Fill(colour) | Ink::Outline { colour, .. }) = ink;
        let (red, green, blue) = colour.rgb;
        let mut paint = Paint { anti_alias: border == Border::Smooth, ..Paint::default() };
        paint.set_color_rgba8(red, green, blue, (255.0 * colour.alpha).round() as u8);
        match ink {
            Ink::Fill(_) => {
                self.pixels.fill_path(&path, &paint, FillRule::Winding, self.to_pixels, None)
            }
            Ink::Outline { width: 0, .. } => {}
            Ink::Outline { width, .. } => {
                let pen =
                    Stroke { width: width as f32, line_join: LineJoin::Round, ..Stroke::default() };
                self.pixels.stroke_path(&path, &paint, &pen, self.to_pixels, None);
            }
        }
    }
}
