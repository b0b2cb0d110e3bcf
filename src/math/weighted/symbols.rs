//! A sensor's symbols, their Gray code, and what a noisy link makes of them.

use super::kinds::Kinds;
use crate::error::{Result, require};
use crate::math::log_domain::ln_sum;
use crate::math::{Rate, Rates};

pub const MAX_LEVELS: u32 = 16;
/// Stands for the logarithm of a chance of zero, as in `Rate::finite`.
pub const LN_NEVER: f64 = -1e12;

/// The logarithms of one symbol's chances under H0 and H1. Neither is below `LN_NEVER`.
pub type LnChances = [f64; 2];
/// Those of the symbols that reach the centre.
pub type Laws = Kinds<LnChances>;

pub fn check_levels(levels: u32) -> Result<()> {
    require!((2..=MAX_LEVELS).contains(&levels), "the levels are {levels}; give 2 to {MAX_LEVELS}");
    Ok(())
}

/// Whether a logarithm is that of a chance above zero.
pub fn is_possible(ln_chance: f64) -> bool {
    ln_chance > 0.1 * LN_NEVER
}

/// The bits that carry one of so many symbols.
pub fn bits(levels: u32) -> u32 {
    levels.next_power_of_two().ilog2()
}

/// The word that is sent for a symbol. Neighbours differ in one bit.
pub fn gray(symbol: u32) -> u32 {
    symbol ^ (symbol >> 1)
}

/// The symbol that a word stands for.
pub fn from_gray(word: u32) -> u32 {
    word ^ (word >> 1) ^ (word >> 2) ^ (word >> 3)
}

/// Among so many `levels`, the symbol whose word differs from that of symbol 0 in the most bits.
pub fn furthest_symbol(levels: u32) -> u32 {
    (1..levels).max_by_key(|&symbol| gray(symbol).count_ones()).unwrap_or(1)
}

/// The law of the number of rising cuts that a reading passes, from each cut's rates.
pub fn between_cuts(rates: impl IntoIterator<Item = Rates>) -> Vec<LnChances> {
    let mut before = [Rate::new(1.0); 2];
    let mut law = Vec::new();
    for after in rates.into_iter().chain([[Rate::new(0.0); 2]]) {
        law.push([0, 1].map(|h| before[h].ln_excess_over(after[h]).max(LN_NEVER)));
        before = after;
    }
    law
}

/// A link that inverts each bit of a symbol's word with the same chance.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    bits: u32,
    flip: Rate,
}

impl Link {
    pub fn new(levels: u32, flip: f64) -> Self {
        Self { bits: bits(levels), flip: Rate::new(flip) }
    }

    pub fn is_perfect(self) -> bool {
        self.flip.ln_one == f64::NEG_INFINITY
    }

    /// The symbols that can arrive: one for every word, though some may never be sent.
    pub fn words(self) -> usize {
        1 << self.bits
    }

    /// ln P(`received` given `sent`).
    pub fn ln_transition(self, sent: usize, received: usize) -> f64 {
        let flips = gray((sent ^ received) as u32).count_ones();
        let ln_flipped = if flips == 0 { 0.0 } else { f64::from(flips) * self.flip.ln_one };
        ln_flipped + f64::from(self.bits - flips) * self.flip.ln_zero
    }

    pub fn received(self, sent: &[LnChances]) -> impl Iterator<Item = LnChances> {
        (0..self.words()).map(move |received| {
            if self.is_perfect() {
                return sent.get(received).copied().unwrap_or([LN_NEVER; 2]);
            }
            [0, 1].map(|h| {
                let paths = sent
                    .iter()
                    .enumerate()
                    .map(|(symbol, ln)| ln[h] + self.ln_transition(symbol, received));
                ln_sum(paths).max(LN_NEVER)
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_gray_code_is_the_usual_one_and_decodes() {
        assert_eq!([0, 1, 2, 3, 4, 15].map(gray), [0b0, 0b1, 0b11, 0b10, 0b110, 0b1000]);
        assert!((0..MAX_LEVELS).all(|symbol| from_gray(gray(symbol)) == symbol));
        assert_eq!([2, 3, 4, 5, 16].map(bits), [1, 2, 2, 3, 4]);
    }

    #[test]
    fn flips_carry_three_levels_onto_four_words() {
        let sent = between_cuts([[0.5, 1.0], [0.2, 1.0]].map(|rates| rates.map(Rate::new)));
        let received = Vec::from_iter(Link::new(3, 0.1).received(&sent));
        // The words 00, 01 and 11 are sent with the chances 0.5, 0.3 and 0.2; under H1, only 11.
        for (found, expected) in
            received.iter().zip([[0.434, 0.01], [0.306, 0.09], [0.194, 0.81], [0.066, 0.09]])
        {
            (0..2).for_each(|h| assert_close(found[h].exp(), expected[h], 1e-14));
        }
    }
}
