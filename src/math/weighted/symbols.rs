//! A sensor's symbols, their distribution, and the Gray code in which they are sent.

use super::kinds::Kinds;
use crate::error::{Result, require};
use crate::math::{Rate, Rates};
use smallvec::SmallVec;

/// The most symbols that a sensor can have, which take four bits.
pub const MAX_LEVELS: u32 = 16;
/// The most symbols that the centre can get from a sensor: its words, and silence.
pub const MAX_OUTPUTS: u32 = MAX_LEVELS + 1;
/// Stands for the logarithm of a probability of zero, as in `Rate::finite`.
pub const LN_NEVER: f64 = crate::math::rate::LN_FLOOR;

/// The logarithms of one symbol's probabilities under H0 and H1. Neither is below `LN_NEVER`.
pub type LnProbs = [f64; 2];
/// For each kind of sensor, its count and the pmfs under H0 and H1 of the symbols that reach the
/// centre.
pub type Pmfs = Kinds<LnProbs>;

/// A value for each symbol of one sensor. It stays on the stack, as searches make millions.
pub type PerSymbol<T> = SmallVec<[T; MAX_LEVELS as usize]>;

pub fn check_levels(levels: u32) -> Result<()> {
    require!((2..=MAX_LEVELS).contains(&levels), "the levels are {levels}; give 2 to {MAX_LEVELS}");
    Ok(())
}

/// Whether a logarithm is that of a probability above zero.
pub fn is_possible(ln_prob: f64) -> bool {
    ln_prob > 0.1 * LN_NEVER
}

/// The number of bits in a word, for a sensor with `levels` symbols.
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

/// Among `levels` symbols, the symbol whose word differs from that of symbol 0 in the most bits.
pub fn furthest_symbol(levels: u32) -> u32 {
    (1..levels).max_by_key(|&symbol| gray(symbol).count_ones()).unwrap_or(1)
}

/// The pmfs of the number of rising cuts that a reading passes, from each cut's rates.
pub fn between_cuts(rates: impl IntoIterator<Item = Rates>) -> PerSymbol<LnProbs> {
    let mut before = [Rate::new(1.0); 2];
    let mut pmf = PerSymbol::new();
    for after in rates.into_iter().chain([[Rate::new(0.0); 2]]) {
        pmf.push([0, 1].map(|h| before[h].ln_excess_over(after[h]).max(LN_NEVER)));
        before = after;
    }
    pmf
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gray_code_is_the_usual_one_and_decodes() {
        assert_eq!([0, 1, 2, 3, 4, 15].map(gray), [0b0, 0b1, 0b11, 0b10, 0b110, 0b1000]);
        assert!((0..MAX_LEVELS).all(|symbol| from_gray(gray(symbol)) == symbol));
        assert_eq!([2, 3, 4, 5, 16].map(bits), [1, 2, 2, 3, 4]);
    }
}
