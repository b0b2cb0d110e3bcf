//! A link as the sums, the searches and the simulations see it.

use super::log_domain::ln_sum;
use super::random::Generator;
use super::rate::Rate;
use super::weighted::symbols::{LN_NEVER, LnProbs, from_gray, gray};
use rand::RngExt;

/// A link as a matrix of transition probabilities between symbols: a discrete memoryless channel. If
/// it loses words, *silence* is one more symbol that the centre can get, after all the others.
#[derive(Clone, Debug, PartialEq)]
pub struct Channel {
    /// The length of a word.
    bits: u32,
    /// ln P(received symbol | sent symbol) if the word arrives, with a row for each sent symbol.
    ln_transitions: Vec<f64>,
    /// The transition matrix in the form that draws take. See [`Channel::flip_tree`].
    flip_tree: Vec<f64>,
    keeps_words: bool,
    /// The probability that a word is lost.
    loss: Rate,
}

impl Channel {
    pub(super) fn new(bits: u32, ln_transitions: Vec<f64>, loss: f64) -> Self {
        let words = 1 << bits;
        let mut flip_tree = Vec::new();
        for word in 0..words {
            // A node's mass is the probability of its flips. The leaves have decided every bit.
            let row = &ln_transitions[(from_gray(word) * words) as usize..];
            let mut masses = vec![0.0; words as usize];
            masses.extend((0..words).map(|flips| row[from_gray(word ^ flips) as usize].exp()));
            let mut nodes = vec![0.0; words as usize];
            for node in (1..words as usize).rev() {
                let next_bit = 1 << node.ilog2();
                let [kept, flipped] = [masses[node + next_bit], masses[node + 2 * next_bit]];
                masses[node] = kept + flipped;
                nodes[node] = if flipped > 0.0 { flipped / masses[node] } else { 0.0 };
            }
            flip_tree.append(&mut nodes);
        }
        let keeps_words = flip_tree.iter().all(|&flip| flip == 0.0);
        Self { bits, ln_transitions, flip_tree, keeps_words, loss: Rate::new(loss) }
    }

    /// Whether every word that arrives is the one that was sent.
    pub fn keeps_words(&self) -> bool {
        self.keeps_words
    }

    /// The number of symbols that can arrive: one for every word, though some may never be sent.
    pub fn words(&self) -> usize {
        1 << self.bits
    }

    /// The number of symbols that the centre can get: the words, and silence if words can be lost.
    pub fn outputs(&self) -> usize {
        self.words() + usize::from(self.is_lossy())
    }

    pub fn is_lossy(&self) -> bool {
        self.loss.ln_one > f64::NEG_INFINITY
    }

    /// The probability that a word is lost.
    pub fn loss(&self) -> Rate {
        self.loss
    }

    /// ln P(`received` given `sent`), if the word arrives.
    pub fn ln_transition(&self, sent: usize, received: usize) -> f64 {
        self.ln_transitions[sent * self.words() + received]
    }

    /// The distribution of the symbol that the centre gets, from that of the symbol that is `sent`.
    pub fn received(&self, sent: &[LnProbs]) -> impl Iterator<Item = LnProbs> {
        (0..self.outputs()).map(move |received| {
            [0, 1].map(|h| self.ln_received(received, sent.iter().map(|ln| ln[h])))
        })
    }

    /// The log probability that the centre gets one symbol, from those of the symbols that are `sent`.
    pub fn ln_received(&self, received: usize, mut sent: impl Iterator<Item = f64>) -> f64 {
        if received == self.words() {
            return self.loss.ln_one;
        }
        let ln_if_arrived = match self.keeps_words {
            true => sent.nth(received).unwrap_or(LN_NEVER),
            false => ln_sum(
                sent.enumerate().map(|(symbol, ln)| ln + self.ln_transition(symbol, received)),
            ),
        };
        (ln_if_arrived + self.loss.ln_zero).max(LN_NEVER)
    }

    /// The matrix factored by the chain rule, so that a word is drawn bit by bit from the lowest. Each
    /// sent word has a row of `words()` entries. Entry `1 << bit | flips` is the probability that this bit
    /// flips, given the `flips` of the bits below it.
    pub fn flip_tree(&self) -> &[f64] {
        &self.flip_tree
    }

    /// Draws the symbol that arrives, or `None` if the word is lost. A word that arrives takes a random
    /// number for each bit, also on a perfect link.
    pub fn draw(&self, sent: u32, rng: &mut Generator) -> Option<u32> {
        if self.is_lossy() && rng.random_bool(self.loss.one()) {
            return None;
        }
        let nodes = &self.flip_tree[gray(sent) as usize * self.words()..];
        let mut flips = 0;
        for bit in 0..self.bits {
            flips |= usize::from(rng.random_bool(nodes[1 << bit | flips])) << bit;
        }
        Some(from_gray(gray(sent) ^ flips as u32))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Stream;
    use crate::testing::assert_close;

    #[test]
    fn draws_follow_any_matrix() {
        let matrix: [[f64; 4]; 4] = [
            [0.7, 0.1, 0.0, 0.2],
            [0.0, 1.0, 0.0, 0.0],
            [0.1, 0.2, 0.3, 0.4],
            [0.5, 0.0, 0.5, 0.0],
        ];
        let channel = Channel::new(2, matrix.as_flattened().iter().map(|p| p.ln()).collect(), 0.0);
        let mut rng = Stream::new(1).rng();
        for (sent, row) in (0..).zip(matrix) {
            let mut shares = [0.0; 4];
            (0..40_000)
                .for_each(|_| shares[channel.draw(sent, &mut rng).unwrap() as usize] += 1.0 / 4e4);
            shares.into_iter().zip(row).for_each(|(share, p)| assert_close(share, p, 0.01));
        }
    }
}
