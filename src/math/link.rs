//! The link from a sensor to the centre. This is the only file that knows what a link does to a symbol.
//! The rest of the crate sees a transition matrix, which [`Link::channel`] builds.

use super::log_domain::ln_sum;
use super::random::Generator;
use super::rate::Rate;
use super::weighted::symbols::{LN_NEVER, LnProbs, bits, from_gray, gray};
use crate::error::{Result, require};
use rand::RngExt;

/// What can go wrong on the way from a sensor to the centre, whatever the number of levels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link {
    /// The probability that a bit of the Gray-coded word is inverted, independently of the others.
    flip: f64,
}

impl Link {
    /// A link that delivers each symbol as it was sent.
    pub const PERFECT: Self = Self { flip: 0.0 };

    /// This link with another flip probability, if one is given.
    pub fn with_flip(mut self, flip: impl Into<Option<f64>>) -> Self {
        self.flip = flip.into().unwrap_or(self.flip);
        self
    }

    /// The probability that a bit is inverted.
    pub fn flip(self) -> f64 {
        self.flip
    }

    /// The name and the probability of each thing that can go wrong on this link, for titles.
    pub fn impairments(self) -> impl Iterator<Item = (&'static str, f64)> {
        [("flips", self.flip)].into_iter().filter(|&(_, probability)| probability != 0.0)
    }

    pub fn check(self) -> Result<()> {
        let Self { flip } = self;
        require!(
            (0.0..0.5).contains(&flip),
            "the flip probability is {flip}; give 0 or more, and less than 0.5"
        );
        Ok(())
    }

    /// The transition matrix for a sensor with `levels` symbols.
    pub fn channel(self, levels: u32) -> Channel {
        let bits = bits(levels);
        let flip = Rate::new(self.flip);
        let mut ln_transitions = Vec::new();
        for sent in 0..1 << bits {
            for received in 0..1 << bits {
                let flips = (gray(sent) ^ gray(received)).count_ones();
                let ln_flipped = if flips == 0 { 0.0 } else { f64::from(flips) * flip.ln_one };
                ln_transitions.push(ln_flipped + f64::from(bits - flips) * flip.ln_zero);
            }
        }
        Channel::new(bits, ln_transitions)
    }

    /// The two entries off the diagonal of the matrix for two levels: P(1 arrives | 0 is sent) and
    /// P(0 arrives | 1 is sent). The binomial fast path needs no more.
    pub fn crossovers(self) -> [f64; 2] {
        [self.flip; 2]
    }

    /// How far the probability that a one arrives moves with the probability that a one is sent.
    pub fn gain(self) -> f64 {
        let [zero_to_one, one_to_zero] = self.crossovers();
        1.0 - (zero_to_one + one_to_zero)
    }

    /// The rate at which ones reach the centre, when a sensor sends them at the rate `sent`.
    pub fn received_rate(self, sent: Rate) -> Rate {
        if self == Self::PERFECT {
            return sent;
        }
        let [zero_to_one, one_to_zero] = self.crossovers();
        Rate {
            ln_one: (zero_to_one + self.gain() * sent.one()).ln(),
            ln_zero: (one_to_zero + self.gain() * sent.zero()).ln(),
        }
    }

    /// The inverse of [`received_rate`](Self::received_rate). It is 0 or 1 beyond the rates that can arrive.
    pub fn sent_rate(self, received: Rate) -> Rate {
        if self == Self::PERFECT {
            return received;
        }
        let [zero_to_one, one_to_zero] = self.crossovers();
        let [ones, zeros] = [received.one() - zero_to_one, received.zero() - one_to_zero];
        Rate::from_masses(ones.max(0.0).ln(), zeros.max(0.0).ln())
    }
}

/// A link as a matrix of transition probabilities between symbols: a discrete memoryless channel.
#[derive(Clone, Debug, PartialEq)]
pub struct Channel {
    /// The length of a word.
    bits: u32,
    /// ln P(received symbol | sent symbol), with a row for each sent symbol.
    ln_transitions: Vec<f64>,
    /// The transition matrix in the form that draws take. See [`Channel::flip_tree`].
    flip_tree: Vec<f64>,
    is_perfect: bool,
}

impl Channel {
    fn new(bits: u32, ln_transitions: Vec<f64>) -> Self {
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
        let is_perfect = flip_tree.iter().all(|&flip| flip == 0.0);
        Self { bits, ln_transitions, flip_tree, is_perfect }
    }

    /// Whether every symbol arrives as it was sent.
    pub fn is_perfect(&self) -> bool {
        self.is_perfect
    }

    /// The number of symbols that can arrive: one for every word, though some may never be sent.
    pub fn words(&self) -> usize {
        1 << self.bits
    }

    /// ln P(`received` given `sent`).
    pub fn ln_transition(&self, sent: usize, received: usize) -> f64 {
        self.ln_transitions[sent * self.words() + received]
    }

    /// The distribution of the symbol that arrives, from that of the symbol that is `sent`.
    pub fn received(&self, sent: &[LnProbs]) -> impl Iterator<Item = LnProbs> {
        (0..self.words()).map(move |received| {
            if self.is_perfect {
                return sent.get(received).copied().unwrap_or([LN_NEVER; 2]);
            }
            [0, 1].map(|h| {
                let paths = sent.iter().enumerate();
                let paths = paths.map(|(symbol, ln)| ln[h] + self.ln_transition(symbol, received));
                ln_sum(paths).max(LN_NEVER)
            })
        })
    }

    /// The matrix factored by the chain rule, so that a word is drawn bit by bit from the lowest. Each
    /// sent word has a row of `words()` entries. Entry `1 << bit | flips` is the probability that this bit
    /// flips, given the `flips` of the bits below it.
    pub fn flip_tree(&self) -> &[f64] {
        &self.flip_tree
    }

    /// Draws the symbol that arrives. It takes a random number for each bit, also on a perfect link.
    pub fn draw(&self, sent: u32, rng: &mut Generator) -> u32 {
        let nodes = &self.flip_tree[gray(sent) as usize * self.words()..];
        let mut flips = 0;
        for bit in 0..self.bits {
            flips |= usize::from(rng.random_bool(nodes[1 << bit | flips])) << bit;
        }
        from_gray(gray(sent) ^ flips as u32)
    }

    /// Draws a mask that turns any sent symbol into the received one by exclusive or. The array's training
    /// kernel takes this, as its symbols are not known beforehand. It is exact for a link that treats all
    /// words alike.
    pub fn draw_mask(&self, rng: &mut Generator) -> u32 {
        if self.is_perfect { 0 } else { self.draw(0, rng) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Stream;
    use crate::math::weighted::symbols::between_cuts;
    use crate::testing::assert_close;

    #[test]
    fn flips_carry_three_levels_onto_four_words() {
        let sent = between_cuts([[0.5, 1.0], [0.2, 1.0]].map(|rates| rates.map(Rate::new)));
        let received = Vec::from_iter(Link::PERFECT.with_flip(0.1).channel(3).received(&sent));
        // The words 00, 01 and 11 are sent with the probabilities 0.5, 0.3 and 0.2; under H1, only 11.
        let expected = [[0.434, 0.01], [0.306, 0.09], [0.194, 0.81], [0.066, 0.09]];
        for (found, expected) in received.iter().zip(expected) {
            (0..2).for_each(|h| assert_close(found[h].exp(), expected[h], 1e-14));
        }
    }

    #[test]
    fn the_fast_path_uses_the_matrix_of_two_levels() {
        let link = Link::PERFECT.with_flip(0.1);
        for (sent, crossover) in link.crossovers().into_iter().enumerate() {
            assert_close(link.channel(2).ln_transition(sent, 1 - sent).exp(), crossover, 1e-15);
        }
        assert_close(link.received_rate(Rate::new(0.2)).one(), 0.26, 1e-15);
    }

    #[test]
    fn draws_follow_any_matrix() {
        let matrix: [[f64; 4]; 4] = [
            [0.7, 0.1, 0.0, 0.2],
            [0.0, 1.0, 0.0, 0.0],
            [0.1, 0.2, 0.3, 0.4],
            [0.5, 0.0, 0.5, 0.0],
        ];
        let channel = Channel::new(2, matrix.as_flattened().iter().map(|p| p.ln()).collect());
        let mut rng = Stream::new(1).rng();
        for (sent, row) in (0..).zip(matrix) {
            let mut shares = [0.0; 4];
            (0..40_000).for_each(|_| shares[channel.draw(sent, &mut rng) as usize] += 1.0 / 4e4);
            shares.into_iter().zip(row).for_each(|(share, p)| assert_close(share, p, 0.01));
        }
    }
}
