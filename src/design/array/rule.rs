//! An array as its trainers adjust it and its file stores it: comparisons on each sensor, and integers
//! at the centre.

use crate::engine::{MAX_ARRAY_SENSORS, UNITS};
use crate::error::{Result, require};
use crate::math::channel::Channel;
use crate::math::random::Stream;
use crate::math::weighted::symbols::bits;
use crate::source::Recording;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// The running sum of each of the centre's units.
pub type Sums = [i32; UNITS];

/// An array's quantizers and fusion rule. It decides H1 where [`score_of`] its sums is 0 or more.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ArrayRule {
    pub sensors: Vec<ArraySensor>,
    /// Where each of the centre's units starts. A weighted sum has one.
    pub biases: Vec<i32>,
}

/// One sensor's quantizer, and the weights that the centre gives its symbols.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ArraySensor {
    /// The rising readings at which the symbol changes.
    pub edges: Vec<f64>,
    /// The symbol that is sent, by the number of edges that its reading exceeds.
    pub symbols: Vec<u8>,
    /// What each symbol that can arrive adds to each unit. A silent sensor adds nothing.
    pub weights: Vec<Vec<i16>>,
}

/// The first unit, and each other's positive part: added if its index is even, else taken away.
pub fn score_of(sums: &Sums) -> i32 {
    let hidden = (1..UNITS).map(|unit| sums[unit].max(0) * if unit % 2 == 0 { 1 } else { -1 });
    sums[0] + hidden.sum::<i32>()
}

/// A channel with the random stream that simulates it. A row meets the same noise under every rule.
#[derive(Clone)]
pub struct SimulatedLink {
    pub channel: Channel,
    pub stream: Stream,
}

impl SimulatedLink {
    /// The symbols that reach the centre, for those `sent` in one of a hypothesis's rows.
    pub fn deliver(
        &self,
        hypothesis: usize,
        row: usize,
        sent: impl Iterator<Item = Option<u32>> + Clone,
    ) -> impl Iterator<Item = Option<u32>> + Clone {
        let mut rng = self.stream.with(hypothesis as u64).with(row as u64).rng();
        sent.map(move |symbol| match self.channel.keeps_words() && !self.channel.is_lossy() {
            true => symbol,
            false => self.channel.draw(symbol?, &mut rng),
        })
    }
}

impl ArraySensor {
    /// `symbols` has the symbol below each of the rising `edges`, and then the one above the last. Edges
    /// between equal symbols are dropped.
    pub fn new(edges: &[f64], symbols: &[u8], weights: Vec<Vec<i16>>) -> Self {
        let changes = (0..edges.len()).filter(|&edge| symbols[edge] != symbols[edge + 1]);
        Self {
            edges: changes.clone().map(|edge| edges[edge]).collect(),
            symbols: [symbols[0]]
                .into_iter()
                .chain(changes.map(|edge| symbols[edge + 1]))
                .collect(),
            weights,
        }
    }

    /// The symbol for a reading, or `None` if the reading is missing.
    pub fn symbol(&self, reading: f64) -> Option<u8> {
        reading
            .is_finite()
            .then(|| self.symbols[self.edges.partition_point(|&edge| reading > edge)])
    }

    /// Adds a symbol's weights, multiplied by `times`.
    pub fn add_to(&self, sums: &mut Sums, symbol: Option<u8>, times: i32) {
        let weights = symbol.map_or(&[][..], |symbol| &self.weights[usize::from(symbol)]);
        sums.iter_mut().zip(weights).for_each(|(sum, &weight)| *sum += times * i32::from(weight));
    }
}

impl ArrayRule {
    pub fn symbols(&self, row: &[f64]) -> impl Iterator<Item = Option<u8>> + Clone {
        self.sensors.iter().zip(row).map(|(sensor, &reading)| sensor.symbol(reading))
    }

    pub fn sums(&self, symbols: impl Iterator<Item = Option<u8>>) -> Sums {
        let mut sums = [0; UNITS];
        sums[..self.biases.len()].copy_from_slice(&self.biases);
        for (sensor, symbol) in self.sensors.iter().zip(symbols) {
            sensor.add_to(&mut sums, symbol, 1);
        }
        sums
    }

    /// A copy of this rule whose threshold is higher by `units`.
    pub fn raised_by(&self, units: i32) -> Self {
        let mut raised = self.clone();
        raised.biases[0] -= units;
        raised
    }

    /// The score of the row at `index` among a hypothesis's `rows`, when its symbols pass over the link.
    pub fn score_over_link(
        &self,
        rows: &Recording,
        hypothesis: usize,
        index: usize,
        link: &SimulatedLink,
    ) -> i32 {
        let sent = self.symbols(rows.row(hypothesis, index)).map(|sent| sent.map(u32::from));
        let received = link.deliver(hypothesis, index, sent);
        score_of(&self.sums(received.map(|symbol| symbol.map(|symbol| symbol as u8))))
    }

    /// The scores of each hypothesis's rows, in order.
    pub fn scores(&self, rows: &Recording, link: &SimulatedLink) -> [Vec<i32>; 2] {
        [0, 1].map(|h| {
            let indices = (0..rows.rows()[h]).into_par_iter().with_min_len(256);
            indices.map(|index| self.score_over_link(rows, h, index, link)).collect()
        })
    }

    /// Makes a silent sensor add what that sensor adds on average over `rows`, whose two classes count by
    /// their `class_shares`. Where none is silent, the sums stay as they are.
    pub fn centre(&mut self, index: usize, rows: &Recording, class_shares: [f64; 2]) {
        let sensor = &mut self.sensors[index];
        let mut means = vec![0.0; self.biases.len()];
        for (h, count) in rows.rows().into_iter().enumerate() {
            let sent =
                Vec::from_iter((0..count).filter_map(|row| sensor.symbol(rows.row(h, row)[index])));
            for &symbol in &sent {
                for (mean, &weight) in means.iter_mut().zip(&sensor.weights[usize::from(symbol)]) {
                    *mean += class_shares[h] * f64::from(weight) / sent.len() as f64;
                }
            }
        }
        for (unit, mean) in means.into_iter().enumerate() {
            let mean = mean.round() as i16;
            sensor.weights.iter_mut().for_each(|weights| weights[unit] -= mean);
            self.biases[unit] += i32::from(mean);
        }
    }

    /// Checks a rule from a file. With these bounds no sum leaves 32 bits.
    pub fn check(&self, levels: u32) -> Result<()> {
        require!(
            (1..=MAX_ARRAY_SENSORS).contains(&self.sensors.len())
                && (1..=UNITS).contains(&self.biases.len()),
            "it has no sensors or units, or too many"
        );
        require!(
            self.biases.iter().map(|bias| u64::from(bias.unsigned_abs())).sum::<u64>() < 1 << 30,
            "its biases are too large"
        );
        for ArraySensor { edges, symbols, weights } in &self.sensors {
            require!(
                edges.is_sorted()
                    && symbols.len() == edges.len() + 1
                    && symbols.iter().all(|&symbol| u32::from(symbol) < levels)
                    && weights.len() == 1 << bits(levels)
                    && weights.iter().all(|weights| weights.len() == self.biases.len()),
                "a sensor's edges do not rise, or do not fit its symbols and weights"
            );
        }
        Ok(())
    }
}
