//! What a design has learned.
//!
//! The *detector* is the centre's small MLP from its score to the posterior of H1.

use super::axis::Scale;
use super::figure::{COLOURS, Figure, INK, Panel, Stroke};
use super::results::source_label;
use crate::design::{Design, Family, Group, Quantizer, System, Task};
use crate::math::Rate;
use crate::math::log_domain::sigmoid;
use crate::math::subsample::thinned;
use crate::report::text::printable;
use crate::source::{Densities, Origin, Source, Survival};

/// The number of points along a curve.
const POINTS: usize = 600;
/// At most this many kinds of sensor get a panel.
const MOST_KINDS: usize = 4;
/// The number of bins in a recording's histogram.
const BINS: usize = 60;
/// The densities are scaled to reach this share of a panel's height.
const DENSITY_HEIGHT: f64 = 0.8;
/// A detector's panel spans the counts whose posterior has a logit of up to this size.
const LOGIT_REACH: f64 = 8.0;
/// The detector's panel spans at least this many counts on either side of the threshold.
const LEAST_REACH: f64 = 20.0;
/// The detector's panel marks the detector's output at no more than this many counts.
const MOST_MARKS: usize = 60;
/// An edge is shown if this share of a hypothesis's ones or zeros lies beyond it.
const TELLING_SHARE: f64 = 1e-4;

/// What the quantizer's panels are drawn over. A scalar design's axis is the reading, and a vector
/// one's is its logit.
enum Population<'a> {
    Model(&'a Densities),
    /// Each hypothesis's values, in rising order.
    Values([Vec<f64>; 2]),
}

fn along([low, high]: [f64; 2], steps: usize) -> impl Iterator<Item = f64> + Clone {
    (0..=steps).map(move |i| low + (high - low) * i as f64 / steps as f64)
}

fn widened([low, high]: [f64; 2], share: f64) -> [f64; 2] {
    let margin = if high > low { share * (high - low) } else { 1.0 };
    [low - margin, high + margin]
}

impl<'a> Population<'a> {
    fn new(group: &Group, source: &'a Source) -> Self {
        let recording = match &source.origin {
            Origin::Model { densities, .. } => return Self::Model(densities),
            Origin::Recording(recording) => recording,
            Origin::Network { .. } => unreachable!("each kind of a network has a panel of its own"),
        };
        Self::Values([0, 1].map(|h| {
            let mut values = match group.quantizer.encoder().filter(|_| recording.features() > 1) {
                Some(encoder) => {
                    encoder.logits(recording.count(h), |i| recording.observation(h, i))
                }
                None => (0..recording.count(h)).map(|i| recording.observation(h, i)[0]).collect(),
            };
            values.sort_unstable_by(f64::total_cmp);
            values
        }))
    }

    /// A range that holds nearly all of both hypotheses.
    fn bulk(&self) -> [f64; 2] {
        // The 5% and 95% points.
        let [h0, h1] = [0, 1].map(|h| match self {
            Self::Model(densities) => [-1.645, 1.645].map(|score| densities[h].quantile(score)),
            Self::Values(values) => [1, 19].map(|share| values[h][values[h].len() * share / 20]),
        });
        widened([h0[0].min(h1[0]), h0[1].max(h1[1])], 0.25)
    }

    /// The hypothesis's density over `range`, in any unit.
    fn outline(&self, h: usize, range: [f64; 2]) -> Vec<(f64, f64)> {
        if let Self::Model(densities) = self {
            return along(range, POINTS).map(|x| (x, densities[h].ln_density(x).exp())).collect();
        }
        let bins = along(range, BINS).zip(along(range, BINS).skip(1));
        bins.flat_map(|(a, b)| [a, b].map(|x| (x, self.above(h, a).one() - self.above(h, b).one())))
            .collect()
    }

    /// The range that also holds each of the tuned quantizer's edges that matters, if `bulk` does not.
    fn with_far_edges(&self, tuned: &Group) -> Option<[f64; 2]> {
        let encoder = tuned.quantizer.encoder().filter(|_| tuned.features.len() == 1)?;
        let region = encoder.readings_above(tuned.quantizer.cuts()[0]);
        let rarer_bit = self.rates(&region).map(|rate| rate.ln_one.min(rate.ln_zero));
        let bulk = self.bulk();
        let mut range = bulk;
        for &edge in region.edges.iter().filter(|edge| edge.is_finite()) {
            let matters = (0..2).any(|h| {
                let tail = self.above(h, edge);
                tail.ln_one.min(tail.ln_zero) > rarer_bit[h] + TELLING_SHARE.ln()
            });
            if matters {
                range = [range[0].min(edge), range[1].max(edge)];
            }
        }
        (range != bulk).then(|| widened(range, 0.15))
    }
}

impl Survival for Population<'_> {
    fn above(&self, h: usize, x: f64) -> Rate {
        match self {
            Self::Model(densities) => densities.above(h, x),
            Self::Values(values) => {
                let below = values[h].partition_point(|&value| value < x);
                Rate::new(1.0 - below as f64 / values[h].len() as f64)
            }
        }
    }
}

/// The probability of a one over the two densities: a panel for each design, and a wider one beside it
/// where an edge lies far out in a tail.
pub fn quantizers(designs: &[(&Design, &Source)]) -> Figure {
    let mut figure = Figure::default();
    for &(design, source) in designs {
        let tuned = &design.system(Quantizer::Tuned).groups[0];
        let population = Population::new(tuned, source);
        let title = source_label(&source.name(), source.snr_db());
        add_quantizer(&mut figure, title.clone(), design, &population, population.bulk());
        if let Some(range) = population.with_far_edges(tuned) {
            let title = format!("{title}, out to the furthest edge");
            add_quantizer(&mut figure, title, design, &population, range);
        }
    }
    figure
}

/// The symbol over the two densities, for a few of a weighted design's kinds. `sources` has one for each
/// kind, or one for all.
pub fn levels(system: &System, sources: &[Task]) -> Figure {
    let mut figure = Figure::default();
    for index in thinned(&Vec::from_iter(0..system.groups.len()), MOST_KINDS) {
        let kind = &system.groups[index];
        let source = &sources[index.min(sources.len() - 1)].source;
        let population = Population::new(kind, source);
        let range = population.bulk();
        let title =
            format!("kind {}, {}", index + 1, source_label(&source.name(), source.snr_db()));
        let mut panel = Panel::new(
            title,
            (&axis_name(&kind.features), Scale::Linear),
            ("symbol", Scale::Count),
        );
        add_densities(&mut figure, &mut panel, &population, range, (kind.levels - 1).into());
        let symbols =
            along(range, POINTS).map(|x| (x, kind.quantizer.symbol(logit_at(kind, x)).into()));
        panel.add(INK, Stroke::Solid, symbols);
        figure.key("the symbol sent", INK, Stroke::Solid);
        figure.panels.push(panel);
    }
    figure
}

/// The logit at a point `x` on the axis, which is a scalar reading or else the logit itself.
fn logit_at(group: &Group, x: f64) -> f64 {
    if group.features.len() == 1 { group.quantizer.statistic(&[x]) } else { x }
}

fn axis_name(features: &[String]) -> String {
    match features {
        [only] => printable(only).chars().take(50).collect(),
        _ => "the network's logit".into(),
    }
}

/// Shades the two densities, scaled to reach most of the way up to `top`.
fn add_densities(
    figure: &mut Figure,
    panel: &mut Panel,
    population: &Population,
    range: [f64; 2],
    top: f64,
) {
    let outlines = [0, 1].map(|h| population.outline(h, range));
    let peak = outlines.iter().flatten().map(|point| point.1).fold(0.0, f64::max);
    for (h, outline) in outlines.iter().enumerate() {
        let scaled = outline.iter().map(|&(x, density)| (x, DENSITY_HEIGHT * top * density / peak));
        panel.add(COLOURS[h], Stroke::Shaded, scaled.chain([(range[1], 0.0), (range[0], 0.0)]));
        figure.key(format!("density under H{h}, rescaled"), COLOURS[h], Stroke::Shaded);
    }
}

fn add_quantizer(
    figure: &mut Figure,
    title: String,
    design: &Design,
    population: &Population,
    range: [f64; 2],
) {
    let y = ("G(x), the chance of a one", Scale::Linear);
    let mut panel = Panel::new(title, (&axis_name(design.features()), Scale::Linear), y);
    add_densities(figure, &mut panel, population, range, 1.0);
    for (label, quantizer, colour, stroke) in [
        ("tuned", Quantizer::Tuned, COLOURS[2], Stroke::Wide),
        ("learned", Quantizer::Learned, INK, Stroke::Solid),
    ] {
        let group = &design.system(quantizer).groups[0];
        let bit = group.quantizer.bit_rule();
        panel.add(
            colour,
            stroke,
            along(range, POINTS).map(|x| (x, bit.probability(logit_at(group, x)))),
        );
        figure.key(label, colour, stroke);
    }
    figure.panels.push(panel);
}

/// The learned quantizer's detector beside the true posterior of its training rates.
pub fn detectors(designs: &[&Design]) -> Figure {
    let mut figure = Figure::default();
    for design in designs {
        let system = design.system(Quantizer::Learned);
        let (&Family::Count { rates }, Some(detector)) = (&system.family, system.centre.detector())
        else {
            continue;
        };
        let k = f64::from(system.sensors());
        let truth = system.goal.posterior(rates);
        // Only the counts near the decision are worth the space.
        let centre = f64::from(truth.threshold(system.sensors()));
        let reach = (LOGIT_REACH / truth.slope().abs()).max(LEAST_REACH);
        let range = [(centre - reach).floor().max(0.0), (centre + reach).ceil().min(k)];
        let counts = along(range, ((range[1] - range[0]) as usize).min(MOST_MARKS)).map(f64::round);
        let training = design.trainings()[0];
        let title = format!("{}, K = {k}", source_label(&training.model, training.snr_db));
        let mut panel =
            Panel::new(title, ("count of ones", Scale::Count), ("P(H1 | count)", Scale::Linear));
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
