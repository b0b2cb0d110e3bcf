//! One kind of sensor in the search: its curve and its link, and what a partition makes of them.
//!
//! The *curve* is the kind's ROC as a smooth path. A *location* is a cut's coordinate along it, namely
//! minus the mean of the logits of γ0 and γ1; a *position* is a fractional index into the ROC's table. A
//! *partition* divides the curve into *intervals* at its cuts, and gives each interval a symbol. Widths
//! are differences of location. The *score* is the statistic of a reading that the sensor cuts, such as
//! its logit.

use super::curve::Curve;
use super::partition::Partition;
use crate::design::cuts::roc::{Roc, ln_bhattacharyya};
use crate::math::Rates;
use crate::math::channel::Channel;
use crate::math::goal::Goal;
use crate::math::link::Link;
use crate::math::weighted::LnProbs;
use crate::math::weighted::symbols::{LN_NEVER, PerSymbol, is_possible};
use smallvec::smallvec;

/// No score comes near a cut this far out, which leaves the symbols beyond it unused. Unlike infinity,
/// it can be stored as JSON and as a float.
pub const UNREACHED_CUT: f64 = 1e30;
/// An interval has closed, so that its symbol is as good as unused, if the cuts at its ends are nearer
/// to each other than this fraction of [`SearchKind::width`].
const SLIVER: f64 = 5e-3;
/// The floor on [`SearchKind::strength`], a Bhattacharyya distance. It keeps that distance above zero
/// for a sensor that tells nothing.
const LEAST_STRENGTH: f64 = 1e-12;

/// The input of the search for one kind of sensor: its ROC, its number of symbols and its link.
pub struct KindToCut<'a> {
    pub curve: Curve<'a>,
    pub levels: u32,
    pub link: Link,
}

/// A kind of sensor, with the properties of its ROC and link that the search computes once and uses for
/// every network.
pub struct SearchKind<'a> {
    pub curve: Curve<'a>,
    pub levels: u32,
    /// The transition matrix of the kind's link.
    pub link: Channel,
    /// How far along the curve the best single cut can move before it has lost a fifth of its
    /// Bhattacharyya distance. It is the kind's unit of length.
    pub width: f64,
    /// Rising locations at which a cut is worth trying.
    pub useful_locations: Vec<f64>,
    /// The Bhattacharyya distance of the kind's best single bit, as it arrives over the link. It is
    /// roughly what one sensor adds to the exponent of the error.
    pub strength: f64,
}

impl<'a> SearchKind<'a> {
    pub fn new(KindToCut { curve, levels, link }: KindToCut<'a>) -> Self {
        let useful_locations = curve.useful_locations();
        let distances = useful_locations.iter().map(|&location| {
            -ln_bhattacharyya(curve.cut(location).rates.map(|rate| link.received_rate(rate)))
        });
        Self {
            strength: distances.fold(LEAST_STRENGTH, f64::max),
            width: curve.width(),
            useful_locations,
            curve,
            levels,
            link: link.channel(levels),
        }
    }

    /// Whether some of its readings arise under one hypothesis alone.
    pub fn has_certain_readings(&self) -> bool {
        self.curve.roc.certain_points().next().is_some()
    }

    /// The fewest levels whose words have as many bits as this kind's.
    pub fn fewest_levels(&self) -> u32 {
        self.link.words() as u32 / 2 + 1
    }

    /// The width of an interval, if this number of `intervals` shared twice the kind's `width` equally.
    pub fn usual_width(&self, intervals: usize) -> f64 {
        2.0 * self.width / intervals as f64
    }

    /// The *scale* of each cut, a distance along the curve over which the error changes shape. It is the
    /// distance to the nearest other cut, within bounds.
    pub fn scales(&self, partition: &Partition) -> Vec<f64> {
        let locations = &partition.locations;
        let least = self.usual_width(partition.symbols.len());
        let each = (0..locations.len()).map(|cut| {
            let around = &locations[cut.saturating_sub(1)..locations.len().min(cut + 2)];
            let gap = around.windows(2).map(|pair| pair[1] - pair[0]).reduce(f64::min);
            gap.unwrap_or(0.0).clamp(least, 2.0 * self.width)
        });
        each.collect()
    }

    /// Drops the symbols whose intervals a descent has closed. Over a perfect link all are kept, as a
    /// symbol costs nothing there.
    pub fn pruned(&self, partition: Partition) -> Partition {
        if self.link.keeps_words() {
            return partition;
        }
        partition.without_slivers(SLIVER * self.width)
    }

    /// The pmfs of all the kind's symbols before the link, given the `used` symbols and the rates of
    /// the cuts between them.
    pub fn sent(&self, used: &[u8], rates: impl IntoIterator<Item = Rates>) -> PerSymbol<LnProbs> {
        let mut sent = smallvec![[LN_NEVER; 2]; self.levels as usize];
        for (&symbol, &ln_probs) in used.iter().zip(&self.curve.pmf(rates)) {
            sent[usize::from(symbol)] = ln_probs;
        }
        sent
    }

    /// The chain rule through the link: turns `slopes` by the `received` log probabilities into slopes
    /// by the `sent` ones. Silence is left out, as no cut moves its probability.
    pub fn sent_slopes(
        &self,
        sent: &[LnProbs],
        received: &[LnProbs],
        slopes: &[[f64; 2]],
    ) -> PerSymbol<[f64; 2]> {
        if self.link.keeps_words() {
            return PerSymbol::from_slice(&slopes[..sent.len()]);
        }
        let mut sent_slopes: PerSymbol<_> = smallvec![[0.0; 2]; sent.len()];
        for (symbol, ln_sent) in sent.iter().enumerate() {
            for h in (0..2).filter(|&h| is_possible(ln_sent[h])) {
                for (word, ln_received) in received[..self.link.words()].iter().enumerate() {
                    let ln_joint = ln_sent[h]
                        + self.link.loss().ln_zero
                        + self.link.ln_transition(symbol, word);
                    sent_slopes[symbol][h] += slopes[word][h] * (ln_joint - ln_received[h]).exp();
                }
            }
        }
        sent_slopes
    }

    /// Turns a partition into the quantizer that a sensor would apply. Returns its rising cuts through
    /// the score, and the pmfs that its symbols have in training, before the link.
    ///
    /// There is one cut fewer than the levels, and the cuts around an unused symbol coincide. If the
    /// `goal` limits false alarms, H0's rates allow for the error of the training sample.
    pub fn build(&self, partition: &Partition, goal: &Goal) -> (Vec<f64>, Vec<LnProbs>) {
        let roc = self.curve.roc;
        let positions = partition.locations.iter().map(|&location| self.curve.position(location));
        let point = if goal.false_alarm_limit.is_some() { Roc::cautiously } else { Roc::exactly };
        let points = Vec::from_iter(positions.map(|position| point(roc, position)));
        let cuts = (1..self.levels as u8).map(|symbol_above| {
            match partition.symbols.partition_point(|&used| used < symbol_above) {
                0 => -UNREACHED_CUT,
                used_below => points.get(used_below - 1).map_or(UNREACHED_CUT, |point| point.cut),
            }
        });
        (
            cuts.collect(),
            self.sent(&partition.symbols, points.iter().map(|point| point.rates)).to_vec(),
        )
    }
}
