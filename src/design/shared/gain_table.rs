//! How often a reading under H1 exceeds an edge, at any gain on the signal's SNR.
//!
//! A model's distribution can be costly to set up, so that is done only at *nodes*, which lie 1 dB apart.
//! Between them the probability's normal score is interpolated.

use crate::design::training::tabulate;
use crate::engine::Cpu;
use crate::math::Rate;
use crate::math::random::Stream;
use crate::math::special::{normal_above, normal_score};
use crate::network::Scaling;
use crate::source::{NamedModel, Strata, Survival};
use std::f64::consts::LN_10;
use std::sync::OnceLock;

/// The distance between nodes, in nats of SNR.
const NODE_STEP: f64 = 0.1 * LN_10;
/// The nodes that one interpolation takes.
const STENCIL: usize = 6;
/// A higher SNR than this ratio counts as this.
const GREATEST_SNR: f64 = 1e7;
/// The observations of each hypothesis that are drawn at a node.
const DRAWS: usize = 1 << 15;
/// The draws fall into this many sections of the readings.
const SECTIONS: usize = 512;

/// The readings at one node, as a distribution of the scaled reading.
struct Node {
    tails: Box<dyn Survival + Send + Sync>,
    scaling: Scaling,
}

/// A named model's readings at every gain.
pub struct GainTable {
    named: NamedModel,
    /// The model's SNR over one that is too faint to matter. The nodes are even in ln(1 + this · gain).
    strength: f64,
    /// With a stream, the table holds observations that are drawn from it, and not the model itself.
    stream: Option<Stream>,
    nodes: Vec<OnceLock<Node>>,
}

/// One reading, with what has been looked up for it.
#[derive(Clone)]
pub struct GainEdge<'a> {
    table: &'a GainTable,
    reading: f64,
    /// At each node, the normal score of the probability above the reading.
    scores: Vec<Option<f64>>,
}

impl GainTable {
    /// The model itself or, given a `stream`, observations of it as a learner may see them.
    pub fn new(named: NamedModel, stream: Option<Stream>) -> Self {
        let faint = named.model.faint_snr();
        let count = ((GREATEST_SNR / faint).ln() / NODE_STEP) as usize;
        let nodes = (0..count).map(|_| OnceLock::new()).collect();
        Self { named, strength: named.snr() / faint, stream, nodes }
    }

    pub fn edge(&self, reading: f64) -> GainEdge<'_> {
        GainEdge { table: self, reading, scores: vec![None; self.nodes.len()] }
    }

    fn new_node(&self, index: usize) -> Node {
        let NamedModel { model, fading, .. } = self.named;
        let gain = (index as f64 * NODE_STEP).exp_m1() / self.strength;
        let densities = model.attenuated(fading, self.named.snr(), gain);
        let Some(stream) = self.stream else {
            return Node { tails: Box::new(densities), scaling: Scaling::IDENTITY };
        };
        let strata = Strata::new(&densities, DRAWS, SECTIONS, None, stream.with(index as u64));
        let histogram = tabulate::histogram(&mut Cpu::default(), &strata);
        let histogram =
            histogram.expect("the CPU fails only when it is stopped, and no one can stop this");
        Node { tails: Box::new(histogram), scaling: strata.scaling }
    }

    /// The probability above a `reading` at the node with this `index`. The first node has no signal.
    fn above(&self, index: usize, reading: f64) -> Rate {
        let cell = &self.nodes[index.max(1)];
        if cell.get().is_none() {
            // Drawing runs on the thread pool, which could come back here while a lock was held. So two
            // threads may both make the node, and the second is dropped.
            let _ = cell.set(self.new_node(index.max(1)));
        }
        let Node { tails, scaling } = cell.get().expect("the node was just set");
        tails.above(index.min(1), scaling.apply(reading))
    }
}

impl GainEdge<'_> {
    fn score(&mut self, index: usize) -> f64 {
        *self.scores[index]
            .get_or_insert_with(|| normal_score(self.table.above(index, self.reading).finite()))
    }

    /// The probability that a reading under H1 exceeds the edge, at this `gain`.
    pub fn above(&mut self, gain: f64) -> Rate {
        let GainTable { named, strength, stream, nodes } = self.table;
        if !self.reading.is_finite() {
            return Rate::new(f64::from(self.reading < 0.0));
        }
        if stream.is_none() && !named.model.can_fade() {
            // A shifted noise needs no setting up.
            return named.model.attenuated(named.fading, named.snr(), gain).above(1, self.reading);
        }
        let last = nodes.len() - 1;
        let position = ((strength * gain).ln_1p() / NODE_STEP).min(last as f64);
        let below = (position as usize).min(last - 1);
        let first = below.saturating_sub(STENCIL / 2 - 1).min(nodes.len() - STENCIL);
        // Neville's scheme.
        let mut values: [f64; STENCIL] = std::array::from_fn(|index| self.score(first + index));
        let [a, b] = [values[below - first], values[below + 1 - first]];
        for order in 1..STENCIL {
            for index in 0..STENCIL - order {
                let share = (position - (first + index) as f64) / order as f64;
                values[index] += share * (values[index + 1] - values[index]);
            }
        }
        // The probability only rises or only falls with the gain.
        normal_above(-values[0].clamp(a.min(b), a.max(b)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::{Fading, Model};
    use crate::testing::assert_close;

    #[test]
    fn a_swerling_pulse_is_right_at_any_gain() {
        // One sample of a Gaussian signal has an exponential energy, of mean 1 + SNR.
        let named = NamedModel { model: Model::Energy(1), fading: Fading::None, snr_db: 10.0 };
        let edge = named.model.at(0.0).unwrap()[0].quantile(2.0);
        let ln_false_alarm = normal_above(2.0).ln_one;
        for (stream, tolerance) in [(None, 1e-5), (Some(Stream::new(1)), 1e-2)] {
            let table = GainTable::new(named, stream);
            for gain in [0.0, 1e-7, 0.013, 1.0, 77.0] {
                let expected = Rate::new((ln_false_alarm / (1.0 + 10.0 * gain)).exp());
                assert_close(table.edge(edge).above(gain).logit(), expected.logit(), tolerance);
            }
        }
    }
}
