//! An MLP of one input as a piecewise-linear function.

use super::mlp::{Network, logit_of};
use crate::math::search::first_integer;
use crate::math::simd::with_simd;
use smallvec::SmallVec;
use std::ops::Range;

/// The number of pieces that stand in for a tanh MLP, which is not exactly piecewise linear.
const TABLE_NODES: usize = 4096;

/// One linear piece of a function. It holds from `start` to the next piece's start.
#[derive(Clone, Copy, Debug)]
pub struct Line {
    /// The input from which the piece holds; `-inf` for the first piece.
    pub start: f64,
    /// The end of the piece that is nearer to 0. Values are measured from there, to keep their digits.
    pub anchor: f64,
    /// The logit at `anchor`.
    pub value: f64,
    pub slope: f64,
}

impl Line {
    pub fn at(&self, input: f64) -> f64 {
        self.value + self.slope * (input - self.anchor)
    }
}

/// The pieces of a continuous function, in order.
#[derive(Clone, Debug, Default)]
pub struct Pieces {
    pub lines: Vec<Line>,
    /// The least and the greatest input for which the pieces were found.
    ends: [f64; 2],
    /// The ranges of lines over which the function only rises or only falls.
    monotone: Vec<Range<usize>>,
}

/// A union of intervals.
#[derive(Clone, Debug, PartialEq)]
pub struct Region {
    /// Whether the region holds everything below the first edge.
    pub starts_inside: bool,
    /// Where the region begins and ends in turn, in rising order.
    pub edges: SmallVec<[f64; 2]>,
}

/// A part of the real line that lies wholly inside a region, or wholly outside.
#[derive(Clone, Copy, Debug)]
pub struct Interval {
    pub start: f64,
    pub end: f64,
    pub inside: bool,
}

/// The number of cuts that a function exceeds, as its input rises.
pub struct Steps {
    /// The number below the first edge.
    pub first: u32,
    /// The rising inputs at which the number changes, each with the number from there on.
    pub edges: Vec<(f64, u32)>,
}

/// A line, and the finite inputs between which it holds.
pub struct BoundedLine<'a> {
    pub line: &'a Line,
    pub start: f64,
    pub end: f64,
}

impl Region {
    /// The real line from left to right, cut at the edges.
    pub fn intervals(&self) -> impl Iterator<Item = Interval> + '_ {
        (0..=self.edges.len()).map(|i| Interval {
            start: i.checked_sub(1).map_or(f64::NEG_INFINITY, |before| self.edges[before]),
            end: self.edges.get(i).copied().unwrap_or(f64::INFINITY),
            inside: self.starts_inside == (i % 2 == 0),
        })
    }

    /// The region in other units, given by a rising map.
    pub fn mapped(mut self, map: impl Fn(f64) -> f64) -> Self {
        self.edges.iter_mut().for_each(|edge| *edge = map(*edge));
        self
    }
}

impl Pieces {
    /// The logit of `network` for inputs within ±`bound`: exact for ReLU, tabulated for tanh.
    pub fn of(network: &Network, bound: f64) -> Self {
        if network.shape.is_piecewise_linear() {
            let mut pieces = Self::default();
            KnotFinder::default().find(network, bound, &mut pieces);
            return pieces;
        }
        // The nodes are spaced by sinh: evenly near 0, and sparsely far out, where tanh has saturated.
        let input = |i| (bound.asinh() * (2.0 * i as f64 / TABLE_NODES as f64 - 1.0)).sinh();
        Self::through((0..=TABLE_NODES).map(input).map(|x| (x, network.logit(&[x]))))
    }

    /// The function through two or more nodes (input, value), in rising order of input.
    pub fn through(nodes: impl Iterator<Item = (f64, f64)>) -> Self {
        let mut pieces = Self::default();
        pieces.connect(nodes);
        pieces
    }

    /// The index of the piece that holds `input`.
    pub fn index_of(&self, input: f64) -> usize {
        self.lines.partition_point(|line| line.start <= input).saturating_sub(1)
    }

    pub fn at(&self, input: f64) -> f64 {
        self.lines[self.index_of(input)].at(input)
    }

    /// Where the piece at `index` ends; `+inf` for the last.
    pub fn end_of(&self, index: usize) -> f64 {
        self.lines.get(index + 1).map_or(f64::INFINITY, |line| line.start)
    }

    /// Each piece, within the inputs that the pieces were found between.
    pub fn bounded_lines(&self) -> impl Iterator<Item = BoundedLine<'_>> {
        (0..self.lines.len()).map(|index| self.bounded_line(index))
    }

    fn bounded_line(&self, index: usize) -> BoundedLine<'_> {
        let [low, high] = self.ends;
        let line = &self.lines[index];
        BoundedLine { line, start: line.start.max(low), end: self.end_of(index).min(high) }
    }

    /// `gain` times the function, plus `offset`.
    pub fn rescaled(&self, gain: f64, offset: f64) -> Self {
        let mut pieces = self.clone();
        for line in &mut pieces.lines {
            line.value = gain * line.value + offset;
            line.slope *= gain;
        }
        pieces
    }

    /// Where the function exceeds `level`.
    pub fn above(&self, level: f64) -> Region {
        let starts_inside = self.lines[0].at(self.ends[0]) > level;
        let mut inside = starts_inside;
        let mut edges = SmallVec::new();
        // A monotone run of lines crosses the level at most once, so bisection finds where.
        for lines in &self.monotone {
            let has_crossed = |index: u32| {
                let BoundedLine { line, end, .. } = self.bounded_line(index as usize);
                (line.at(end) > level) != inside
            };
            let last = lines.end as u32 - 1;
            if has_crossed(last) {
                let crossing = first_integer(lines.start as u32, last, has_crossed);
                let BoundedLine { line, start, end } = self.bounded_line(crossing as usize);
                edges.push((line.anchor + (level - line.value) / line.slope).max(start).min(end));
                inside = !inside;
            }
        }
        Region { starts_inside, edges }
    }

    /// How many of the rising `cuts` the function exceeds.
    pub fn steps(&self, cuts: &[f64]) -> Steps {
        let mut first = 0;
        // Where the number changes, and whether it rises there.
        let mut changes = Vec::new();
        for region in cuts.iter().map(|&cut| self.above(cut)) {
            first += u32::from(region.starts_inside);
            changes.extend(
                region.intervals().skip(1).map(|interval| (interval.start, interval.inside)),
            );
        }
        changes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let edges = changes.into_iter().scan(first, |number, (input, rises)| {
            *number = if rises { *number + 1 } else { *number - 1 };
            Some((input, *number))
        });
        Steps { first, edges: edges.collect() }
    }

    /// Replaces the pieces by the lines between successive nodes (input, value).
    fn connect(&mut self, mut nodes: impl Iterator<Item = (f64, f64)>) {
        self.lines.clear();
        let Some((mut x0, mut z0)) = nodes.next() else { return };
        for (x1, z1) in nodes {
            if x1 > x0 {
                let (anchor, value) = if x0.abs() < x1.abs() { (x0, z0) } else { (x1, z1) };
                self.lines.push(Line { start: x0, anchor, value, slope: (z1 - z0) / (x1 - x0) });
                x0 = x1;
                z0 = z1;
            }
        }
        self.ends = [self.lines[0].start, x0];
        self.lines[0].start = f64::NEG_INFINITY;
        self.monotone.clear();
        let mut first = 0;
        for alike in self.lines.chunk_by(|a, b| (a.slope > 0.0) == (b.slope > 0.0)) {
            self.monotone.push(first..first + alike.len());
            first += alike.len();
        }
    }
}

/// Finds a ReLU MLP's knots layer by layer. It keeps its buffers between calls.
#[derive(Default)]
pub struct KnotFinder {
    /// Each node is its input followed by the current layer's values there.
    nodes: Vec<f64>,
    /// Each node's input, followed by the next layer's values there before the activation.
    sums: Vec<f64>,
    /// The shares of the way between two nodes at which a unit changes sign.
    crossings: Vec<f64>,
}

impl KnotFinder {
    /// Sets `pieces` to the logit of `network` for inputs within ±`bound`.
    pub fn find(&mut self, network: &Network, bound: f64, pieces: &mut Pieces) {
        with_simd!(_ => self.propagate(network, bound));
        let nodes = self.sums.chunks_exact(network.shape.outputs() + 1);
        pieces.connect(nodes.map(|node| (node[0], logit_of(&node[1..]))));
    }

    /// Takes the two ends through the layers, adding knots on the way. The last layer's nodes end in
    /// `sums`.
    #[inline(always)]
    fn propagate(&mut self, network: &Network, bound: f64) {
        self.nodes.clear();
        self.nodes.extend([-bound, -bound, bound, bound]);
        for (index, layer) in network.shape.layers().enumerate() {
            if index > 0 {
                self.rectify(layer.inputs + 1);
            }
            let nodes = self.nodes.chunks_exact(layer.inputs + 1);
            self.sums.resize(nodes.len() * (layer.outputs + 1), 0.0);
            for (node, sums) in nodes.zip(self.sums.chunks_exact_mut(layer.outputs + 1)) {
                sums[0] = node[0];
                layer.apply(&network.parameters, &node[1..], &mut sums[1..]);
            }
        }
    }

    /// Applies ReLU to `sums`, with a new node wherever a unit changes sign. Between two nodes
    /// every unit is linear, so interpolation gives the new node exactly.
    #[inline(always)]
    fn rectify(&mut self, stride: usize) {
        self.nodes.clear();
        let mut left = &self.sums[..stride];
        for right in self.sums.chunks_exact(stride) {
            self.crossings.clear();
            for (a, b) in left[1..].iter().zip(&right[1..]) {
                if a * b < 0.0 {
                    self.crossings.push(a / (a - b));
                }
            }
            self.crossings.sort_unstable_by(f64::total_cmp);
            for &share in &self.crossings {
                self.nodes.extend(left.iter().zip(right).map(|(a, b)| a + share * (b - a)));
            }
            self.nodes.extend_from_slice(right);
            left = right;
        }
        for node in self.nodes.chunks_exact_mut(stride) {
            for value in &mut node[1..] {
                *value = value.max(0.0);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Stream;
    use crate::network::{Activation, Shape};
    use crate::testing::assert_close;
    use smallvec::smallvec;

    #[test]
    fn a_level_cuts_out_intervals() {
        let pieces = Pieces::through([(0.0, 2.0), (1.0, 0.0), (2.0, 4.0), (4.0, 0.0)].into_iter());
        assert_eq!(
            pieces.above(1.0),
            Region { starts_inside: true, edges: smallvec![0.5, 1.25, 3.5] }
        );
        assert_eq!(pieces.above(3.0), Region { starts_inside: false, edges: smallvec![1.75, 2.5] });
        assert_eq!(pieces.above(-1.0), Region { starts_inside: true, edges: smallvec![] });
    }

    #[test]
    fn pieces_equal_the_network() {
        let cases = [
            (&[20, 20, 20][..], 1, Activation::Relu, 4.0, 1e-13),
            (&[48, 48, 48, 48], 2, Activation::Relu, 1e6, 1e-9),
            (&[1], 1, Activation::Relu, 4.0, 1e-13),
            (&[7, 13], 1, Activation::Tanh, 4.0, 1e-6),
        ];
        for (seed, (hidden, outputs, activation, bound, tolerance)) in (0..).zip(cases) {
            let shape = Shape::new(1, hidden, outputs, activation).unwrap();
            let network = Network::random(shape, &mut Stream::new(seed).rng());
            let pieces = Pieces::of(&network, bound);
            for x in (-399..400).map(|i| f64::from(i) / 100.0) {
                assert_close(pieces.at(x), network.logit(&[x]), tolerance);
            }
        }
    }
}
