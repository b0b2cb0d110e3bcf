//! What a design has learned.

use super::axis::Scale;
use super::errors::snr_label;
use super::figure::{COLOURS, Figure, INK, Panel, Stroke};
use crate::design::{Design, Quantizer};
use crate::math::logs::sigmoid;
use crate::source::{Recording, Source};

const POINTS: usize = 600;
const BINS: usize = 60;

/// A range that holds nearly all of both hypotheses, and the two densities on it.
type Shapes = ([f64; 2], [Vec<(f64, f64)>; 2]);

fn along([low, high]: [f64; 2], steps: usize) -> impl Iterator<Item = f64> + Clone {
    (0..=steps).map(move |i| low + (high - low) * i as f64 / steps as f64)
}

/// From the 5% and 95% points of each hypothesis.
fn widened([h0, h1]: [[f64; 2]; 2]) -> [f64; 2] {
    let (low, high) = (h0[0].min(h1[0]), h0[1].max(h1[1]));
    let margin = if high > low { 0.25 * (high - low) } else { 1.0 };
    [low - margin, high + margin]
}

fn histograms(mut values: [Vec<f64>; 2]) -> Shapes {
    values.iter_mut().for_each(|side| side.sort_unstable_by(f64::total_cmp));
    let range = widened(
        [0, 1].map(|h| [1, 19].map(|twentieth| values[h][values[h].len() * twentieth / 20])),
    );
    let outline = |side: &Vec<f64>| {
        let below = |x: f64| side.partition_point(|&value| value < x) as f64 / side.len() as f64;
        let bins = along(range, BINS).zip(along(range, BINS).skip(1));
        bins.flat_map(|(a, b)| [a, b].map(|x| (x, below(b) - below(a)))).collect()
    };
    (range, values.each_ref().map(outline))
}

/// A scalar design's axis is the reading; a vector one's is its logit.
fn recorded(design: &Design, recording: &Recording) -> Shapes {
    histograms([0, 1].map(|h| match recording.features() {
        1 => (0..recording.count(h)).map(|i| recording.observation(h, i)[0]).collect(),
        _ => design.scorer.logits(recording.count(h), |i| recording.observation(h, i)),
    }))
}

/// The chance of a one over the two densities, a panel for each design.
pub fn quantizers(designs: &[(&Design, &Source)]) -> Figure {
    let mut figure = Figure::default();
    for &(design, source) in designs {
        let (range, shapes) = match source {
            Source::Model { densities, .. } => {
                let range = widened(
                    [0, 1].map(|h| [-1.645, 1.645].map(|score| densities.quantile(h, score))),
                );
                (
                    range,
                    [0, 1].map(|h| {
                        along(range, POINTS)
                            .map(|x| (x, densities.ln_density(h, x).exp()))
                            .collect()
                    }),
                )
            }
            Source::Recording(recording) => recorded(design, recording),
        };
        let scalar = design.features.len() == 1;
        let name: String = design.features[0]
            .chars()
            .filter(|c| !c.is_control() && *c < '\u{fffe}')
            .take(50)
            .collect();
        let x = (if scalar { name.as_str() } else { "the network's logit" }, Scale::Linear);
        let mut panel = Panel::new(
            snr_label(source.columns().1),
            x,
            ("G(x), the chance of a one", Scale::Linear),
        );
        let peak = shapes.iter().flatten().map(|point| point.1).fold(0.0, f64::max);
        for (h, shape) in shapes.iter().enumerate() {
            let scaled = shape.iter().map(|&(x, density)| (x, 0.8 * density / peak));
            panel.add(COLOURS[h], Stroke::Shaded, scaled.chain([(range[1], 0.0), (range[0], 0.0)]));
            figure.key(format!("density under H{h}, rescaled"), COLOURS[h], Stroke::Shaded);
        }
        for (label, quantizer, colour, stroke) in [
            ("tuned", Quantizer::Tuned, COLOURS[2], Stroke::Wide),
            ("learned", Quantizer::Learned, INK, Stroke::Solid),
        ] {
            let logit = |x: f64| if scalar { design.scorer.logit(&[x]) } else { x };
            panel.add(
                colour,
                stroke,
                along(range, POINTS).map(|x| (x, design.probability_of_logit(quantizer, logit(x)))),
            );
            figure.key(label, colour, stroke);
        }
        figure.panels.push(panel);
    }
    figure
}

/// The learned quantizer's detector beside the true posterior of its training rates.
pub fn detectors(designs: &[&Design]) -> Figure {
    let mut figure = Figure::default();
    for design in designs {
        let (k, detector) = (f64::from(design.settings.k), design.detector(Quantizer::Learned));
        let truth = design.settings.goal().posterior(design.fusion(Quantizer::Learned).rates);
        // Only the counts near the decision are worth the space.
        let (centre, reach) =
            (f64::from(truth.threshold(design.settings.k)), (8.0 / truth.slope().abs()).max(20.0));
        let range = [(centre - reach).floor().max(0.0), (centre + reach).ceil().min(k)];
        let counts = along(range, ((range[1] - range[0]) as usize).min(60)).map(f64::round);
        let title = format!("{}, K = {k}", snr_label(design.training.snr_db));
        let mut panel =
            Panel::new(title, ("count of ones", Scale::Linear), ("P(H1 | count)", Scale::Linear));
        panel.add(
            COLOURS[0],
            Stroke::Wide,
            along(range, POINTS).map(|count| (count, sigmoid(truth.logit(k, count)))),
        );
        panel.add(
            INK,
            Stroke::Circles,
            counts.map(|count| (count, sigmoid(detector.pieces.at(count / k)))),
        );
        figure.panels.push(panel);
    }
    figure.key("true posterior", COLOURS[0], Stroke::Wide);
    figure.key("neural detector", INK, Stroke::Circles);
    figure
}
