//! Kinds of sensor, each with a count and a value for each of its symbols.

/// A list of kinds of sensor, each with its number of sensors and a `T` for each of its symbols. It is
/// stored flat, as there may be a million kinds.
#[derive(Clone, Debug, PartialEq)]
pub struct Kinds<T> {
    sizes: Vec<KindSize>,
    symbols: Vec<T>,
}

/// How many sensors one kind has, and how many symbols.
#[derive(Clone, Copy, Debug, PartialEq)]
struct KindSize {
    count: u32,
    symbols: u32,
}

impl<T> Default for Kinds<T> {
    fn default() -> Self {
        Self { sizes: Vec::new(), symbols: Vec::new() }
    }
}

impl<T> Kinds<T> {
    /// An empty list with room for as many kinds and symbols as `other` has.
    pub fn with_room_for<U>(other: &Kinds<U>) -> Self {
        Self::with_capacity(other.sizes.len(), other.symbols.len())
    }

    /// An empty list with room for this many `kinds`, which have this many `symbols` in all.
    pub fn with_capacity(kinds: usize, symbols: usize) -> Self {
        Self { sizes: Vec::with_capacity(kinds), symbols: Vec::with_capacity(symbols) }
    }

    /// A list with these kinds and counts, in which each symbol's entry has been passed through `value`.
    pub fn map<U>(&self, value: impl FnMut(&T) -> U) -> Kinds<U> {
        Kinds { sizes: self.sizes.clone(), symbols: self.symbols.iter().map(value).collect() }
    }

    /// Kinds that each have `N` symbols.
    pub fn of_equal_length<const N: usize>(counts: &[u32], symbols: Vec<[T; N]>) -> Self {
        let sizes = counts.iter().map(|&count| KindSize { count, symbols: N as u32 });
        Self { sizes: sizes.collect(), symbols: symbols.into_flattened() }
    }

    /// Adds a kind, and returns its symbols.
    pub fn push(&mut self, count: u32, symbols: impl IntoIterator<Item = T>) -> &mut [T] {
        let start = self.symbols.len();
        self.symbols.extend(symbols);
        self.sizes.push(KindSize { count, symbols: (self.symbols.len() - start) as u32 });
        &mut self.symbols[start..]
    }

    /// Each kind's count and symbols.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &[T])> + Clone {
        let mut rest = &self.symbols[..];
        self.sizes.iter().map(move |size| {
            let symbols;
            (symbols, rest) = rest.split_at(size.symbols as usize);
            (size.count, symbols)
        })
    }

    /// Whether each kind has the count and the number of symbols that it has in `other`.
    pub fn has_shape_of<U>(&self, other: &Kinds<U>) -> bool {
        self.sizes == other.sizes
    }

    pub fn kind_count(&self) -> usize {
        self.sizes.len()
    }

    pub fn sensors(&self) -> u64 {
        self.sizes.iter().map(|size| u64::from(size.count)).sum()
    }

    /// The values for the symbols of every kind, one kind after another.
    pub fn symbols(&self) -> &[T] {
        &self.symbols
    }

    pub fn symbols_mut(&mut self) -> &mut [T] {
        &mut self.symbols
    }
}

impl<T, Symbols: IntoIterator<Item = T>> FromIterator<(u32, Symbols)> for Kinds<T> {
    fn from_iter<I: IntoIterator<Item = (u32, Symbols)>>(each: I) -> Self {
        let mut kinds = Self::default();
        for (count, symbols) in each {
            kinds.push(count, symbols);
        }
        kinds
    }
}

/// Divides `k` sensors in the proportions of `shares`, by the largest remainder method. Among equal
/// remainders the first wins.
pub fn apportion(shares: &[u32], k: u32) -> Vec<u32> {
    let total: u64 = shares.iter().map(|&share| u64::from(share)).sum();
    let exact = |kind: usize| u64::from(shares[kind]) * u64::from(k);
    let mut counts = Vec::from_iter((0..shares.len()).map(|kind| (exact(kind) / total) as u32));
    let left = (k - counts.iter().sum::<u32>()) as usize;
    if left > 0 {
        let mut order = Vec::from_iter(0..shares.len());
        order.sort_by_key(|&kind| std::cmp::Reverse(exact(kind) % total));
        order[..left].iter().for_each(|&kind| counts[kind] += 1);
    }
    counts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn another_size_keeps_the_proportions() {
        assert_eq!(apportion(&[10, 5, 2], 34), [20, 10, 4]);
        assert_eq!(apportion(&[10, 5, 2], 4), [2, 1, 1]);
        assert_eq!(apportion(&[1, 1, 1], 2), [1, 1, 0]);
    }
}
