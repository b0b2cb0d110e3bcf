//! One kind's quantizer during the search, and the changes that lead to its neighbours.
//!
//! A kind's *curve* is its ROC as a smooth path, and a *location* is a cut's coordinate along that path.
//! An *interval* is the stretch of the curve on one side of an outer cut or between two cuts, and its
//! width is a difference of locations.

use crate::math::weighted::symbols::{furthest_symbol, gray};

/// Divides a kind's curve into intervals, and gives each one a symbol. Over a noisy link it often pays
/// to leave symbols unused, so that the words which are sent differ in more bits.
#[derive(Clone, Debug, PartialEq)]
pub struct Partition {
    /// The symbol of each interval, rising. There are at least two.
    pub symbols: Vec<u8>,
    /// Where each cut between two intervals lies on the curve, rising.
    pub locations: Vec<f64>,
}

impl Partition {
    /// The partition with these cuts whose symbols run from 0 up, with none left out.
    pub fn consecutive(locations: Vec<f64>) -> Self {
        Self { symbols: (0..=locations.len() as u8).collect(), locations }
    }

    /// A repetition code: one cut, between symbol 0 and the symbol whose word differs from it in the
    /// most bits.
    pub fn repeated_bit(location: f64, levels: u32) -> Self {
        Self { symbols: vec![0, furthest_symbol(levels) as u8], locations: vec![location] }
    }

    /// The Hamming distance between each two of its words. The link treats two choices of symbols alike
    /// if these are equal.
    pub fn word_distances(&self) -> Vec<u8> {
        let mut distances = Vec::new();
        for (index, &high) in self.symbols.iter().enumerate() {
            for &low in &self.symbols[..index] {
                distances.push(gray((low ^ high).into()).count_ones() as u8);
            }
        }
        distances
    }

    /// Raises each cut by what `shift` gives for that cut's scale, and sorts the cuts again.
    pub fn move_cuts(&mut self, scales: Vec<f64>, mut shift: impl FnMut(f64) -> f64) {
        for (location, scale) in self.locations.iter_mut().zip(scales) {
            *location += shift(scale);
        }
        self.locations.sort_by(f64::total_cmp);
    }

    /// Removes the interval at `index`, whose neighbours share it between them.
    pub fn without_interval(&self, index: usize) -> Self {
        let mut smaller = self.clone();
        smaller.symbols.remove(index);
        let removed = smaller.locations.remove(index.min(self.locations.len() - 1));
        if (1..self.locations.len()).contains(&index) {
            smaller.locations[index - 1] = smaller.locations[index - 1].midpoint(removed);
        }
        smaller
    }

    /// Gives an unused `symbol` an interval of about this `width`, which it takes from its neighbours.
    pub fn with_symbol(&self, symbol: u8, width: f64) -> Self {
        let mut larger = self.clone();
        let index = self.symbols.partition_point(|&other| other < symbol);
        larger.symbols.insert(index, symbol);
        if index == 0 {
            larger.locations.push(self.locations[0] - width);
        } else if index == self.symbols.len() {
            larger.locations.push(self.locations[index - 2] + width);
        } else {
            larger.locations[index - 1] -= 0.5 * width;
            larger.locations.push(self.locations[index - 1] + 0.5 * width);
        }
        larger.locations.sort_by(f64::total_cmp);
        larger
    }

    /// Leaves out each interval that is narrower than `least_width`.
    pub fn without_slivers(mut self, least_width: f64) -> Self {
        while let Some(below) =
            self.locations.windows(2).position(|ends| ends[1] - ends[0] < least_width)
        {
            self = self.without_interval(below + 1);
        }
        self
    }

    /// The partitions whose choice among `levels` symbols differs by one step: a symbol more, a symbol
    /// fewer, one in place of another, or all moved along. A new interval is `width` wide.
    pub fn neighbours(&self, levels: u32, width: f64) -> Vec<Self> {
        let mut neighbours = Vec::new();
        if self.symbols.len() > 2 {
            neighbours.extend((0..self.symbols.len()).map(|index| self.without_interval(index)));
        }
        for unused in (0..levels as u8).filter(|symbol| !self.symbols.contains(symbol)) {
            neighbours.push(self.with_symbol(unused, width));
            for index in 0..self.symbols.len() {
                let mut exchanged = self.clone();
                exchanged.symbols[index] = unused;
                exchanged.symbols.sort_unstable();
                neighbours.push(exchanged);
            }
        }
        let lowest = self.symbols[0];
        let span = self.symbols[self.symbols.len() - 1] - lowest;
        for first in (0..levels as u8 - span).filter(|&first| first != lowest) {
            let symbols = self.symbols.iter().map(|symbol| symbol - lowest + first).collect();
            neighbours.push(Self { symbols, locations: self.locations.clone() });
        }
        neighbours
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn partition(symbols: &[u8], locations: &[f64]) -> Partition {
        Partition { symbols: symbols.into(), locations: locations.into() }
    }

    #[test]
    fn a_removed_interval_goes_to_its_neighbours() {
        let three = partition(&[0, 2, 5], &[1.0, 3.0]);
        assert_eq!(three.without_interval(0), partition(&[2, 5], &[3.0]));
        assert_eq!(three.without_interval(1), partition(&[0, 5], &[2.0]));
        assert_eq!(three.without_interval(2), partition(&[0, 2], &[1.0]));
    }

    #[test]
    fn a_new_symbol_takes_its_place_in_order() {
        let two = partition(&[1, 4], &[2.0]);
        assert_eq!(two.with_symbol(0, 1.0), partition(&[0, 1, 4], &[1.0, 2.0]));
        assert_eq!(two.with_symbol(2, 1.0), partition(&[1, 2, 4], &[1.5, 2.5]));
        assert_eq!(two.with_symbol(7, 1.0), partition(&[1, 4, 7], &[2.0, 3.0]));
    }

    #[test]
    fn a_repeated_bit_differs_in_every_bit_of_the_word() {
        for (levels, bits) in [(2, 1), (3, 2), (4, 2), (6, 3), (11, 4)] {
            assert_eq!(Partition::repeated_bit(0.0, levels).word_distances(), [bits]);
        }
    }
}
