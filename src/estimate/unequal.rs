//! Sensors that each send a bit, at rates that are given and differ.

use crate::error::{Result, require};
use crate::math::Rate;
use crate::math::link::Link;
use crate::math::weighted::symbols::LN_NEVER;
use crate::math::weighted::{Kinds, Pmfs, WeightedRule};
use rayon::prelude::*;

/// The most kinds of sensor that `fuse` takes.
pub const MAX_KNOWN_KINDS: usize = 1_000_000;

/// Sensors that send a one at the same known rates.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct KnownKind {
    /// The probability of a one without the event.
    pub gamma0: f64,
    /// The probability of a one with the event. It may be the lower.
    pub gamma1: f64,
    /// How many there are. 1 by default.
    pub count: u32,
    /// The probability that its link inverts a bit, in place of the network's.
    pub flip: Option<f64>,
    /// The probability that its bit is lost, in place of the network's.
    pub loss: Option<f64>,
}

impl KnownKind {
    /// A kind with a single sensor, which sends ones at these rates.
    pub fn new(gamma0: f64, gamma1: f64) -> Self {
        Self { gamma0, gamma1, count: 1, flip: None, loss: None }
    }

    pub(crate) fn check(&self) -> Result<()> {
        for (name, gamma) in [("gamma0", self.gamma0), ("gamma1", self.gamma1)] {
            require!(
                (0.0..=1.0).contains(&gamma),
                "{name} is {gamma}; give a probability from 0 to 1"
            );
        }
        require!(self.count > 0, "the count is 0; give 1 or more, or remove the row");
        self.link(Link::PERFECT).check()
    }

    /// This kind's link, in a network whose links are otherwise the `usual` one.
    pub(crate) fn link(&self, usual: Link) -> Link {
        usual.with_flip(self.flip).with_loss(self.loss)
    }
}

/// The distributions of what reaches the centre, for `counts` of each kind. A kind's own probabilities
/// replace those of the `link`.
pub fn pmfs(kinds: &[KnownKind], counts: &[u32], link: Link) -> Pmfs {
    let each = kinds.par_iter().with_min_len(4096).map(|kind| {
        let link = kind.link(link).with_loss(0.0);
        let [h0, h1] = [kind.gamma0, kind.gamma1].map(|gamma| link.received_rate(Rate::new(gamma)));
        [[h0.ln_zero, h1.ln_zero], [h0.ln_one, h1.ln_one]].map(|ln| ln.map(|ln| ln.max(LN_NEVER)))
    });
    let if_arrived = Pmfs::of_equal_length(counts, each.collect());
    if !kinds.iter().any(|kind| kind.link(link).is_lossy()) {
        return if_arrived;
    }
    let mut pmfs = Pmfs::default();
    for (kind, (count, bits)) in kinds.iter().zip(if_arrived.iter()) {
        pmfs.push(count, Link::PERFECT.with_loss(kind.link(link).loss()).channel(2).received(bits));
    }
    pmfs
}

/// The rule that counts ones, unweighted.
pub fn counting(counts: &[u32], threshold: u32) -> WeightedRule {
    WeightedRule {
        weights: Kinds::of_equal_length(counts, vec![[0, 1]; counts.len()]),
        threshold: threshold.into(),
        // A count says nothing of the likelihood ratio.
        nats_per_unit: 0.0,
        neutral_sum: 0.0,
    }
}
