//! Turns a line of text into outlines, placed as the SVG file places it. The font is bundled,
//! since a cluster node may have none. Letters go from left to right, with kerning.

use plotters_backend::text_anchor::{HPos, VPos};
use plotters_backend::{BackendCoord, BackendTextStyle, FontTransform};
use tiny_skia::{Path, PathBuilder, Transform};
use ttf_parser::{Face, GlyphId, OutlineBuilder};

/// Plotters gives a font's size as the height of a line. Dividing by this gives the size of an em.
const LINE_HEIGHT_IN_EMS: f32 = 1.24;
/// How far the baseline lies below an anchor at the text's top.
const TOP_IN_EMS: f32 = 0.76;
/// How far the baseline lies below an anchor at the text's middle.
const MIDDLE_IN_EMS: f32 = 0.27;

/// The outline of `text` anchored at (x, y). It is `None` for text with nothing to see.
pub fn outline(text: &str, style: &impl BackendTextStyle, (x, y): BackendCoord) -> Option<Path> {
    let face = Face::parse(dejavu::sans::regular(), 0).expect("the bundled font is valid");
    let line = TextLine::set(&face, text.trim());
    let em = style.size() as f32 / LINE_HEIGHT_IN_EMS;
    let scale = em / f32::from(face.units_per_em());
    let start = match style.anchor().h_pos {
        HPos::Left => 0.0,
        HPos::Center => -0.5 * scale * line.width,
        HPos::Right => -scale * line.width,
    };
    let baseline = match style.anchor().v_pos {
        VPos::Top => TOP_IN_EMS * em,
        VPos::Center => MIDDLE_IN_EMS * em,
        VPos::Bottom => -MIDDLE_IN_EMS * em,
    };
    let degrees = match style.transform() {
        FontTransform::None => 0.0,
        FontTransform::Rotate90 => 90.0,
        FontTransform::Rotate180 => 180.0,
        FontTransform::Rotate270 => 270.0,
    };
    // A font's y axis points up, and the canvas's down.
    let placement = Transform::from_scale(scale, -scale)
        .post_translate(start, baseline)
        .post_rotate(degrees)
        .post_translate(x as f32, y as f32);
    line.path.finish()?.transform(placement)
}

/// The outlines of a line of glyphs, in the font's units. The next glyph starts at `width`.
#[derive(Default)]
struct TextLine {
    path: PathBuilder,
    width: f32,
}

impl TextLine {
    /// Typesets `text` from the origin.
    fn set(face: &Face, text: &str) -> Self {
        let mut line = Self::default();
        let mut previous = None;
        for letter in text.chars() {
            let letter = if letter.is_whitespace() { ' ' } else { letter };
            // The default glyph is the font's mark for a letter that it lacks.
            let glyph = face.glyph_index(letter).unwrap_or_default();
            if let Some(adjustment) = previous.and_then(|previous| kerning(face, previous, glyph)) {
                line.width += f32::from(adjustment);
            }
            face.outline_glyph(glyph, &mut line);
            line.width += f32::from(face.glyph_hor_advance(glyph).unwrap_or(0));
            previous = Some(glyph);
        }
        line
    }
}

/// The font's adjustment to the gap between two glyphs, if it has one.
fn kerning(face: &Face, left: GlyphId, right: GlyphId) -> Option<i16> {
    face.tables().kern?.subtables.into_iter().find_map(|table| table.glyphs_kerning(left, right))
}

impl OutlineBuilder for TextLine {
    fn move_to(&mut self, x: f32, y: f32) {
        self.path.move_to(self.width + x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.path.line_to(self.width + x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.path.quad_to(self.width + x1, y1, self.width + x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.path.cubic_to(self.width + x1, y1, self.width + x2, y2, self.width + x, y);
    }

    fn close(&mut self) {
        self.path.close();
    }
}
