//! Kinds of sensor, each with a count and a value for each of its symbols.

/// Stored flat, as there may be a million kinds.
#[derive(Clone, Debug, PartialEq)]
pub struct Kinds<T> {
    heads: Vec<Head>,
    symbols: Vec<T>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Head {
    count: u32,
    symbols: u32,
}

impl<T> Default for Kinds<T> {
    fn default() -> Self {
        Self { heads: Vec::new(), symbols: Vec::new() }
    }
}

impl<T> Kinds<T> {
    /// With room for as many kinds and symbols as `other` has.
    pub fn with_room_for<U>(other: &Kinds<U>) -> Self {
        Self {
            heads: Vec::with_capacity(other.heads.len()),
            symbols: Vec::with_capacity(other.symbols.len()),
        }
    }

    /// Kinds that each have `N` symbols.
    pub fn of_equal_length<const N: usize>(counts: &[u32], symbols: Vec<[T; N]>) -> Self {
        let heads = counts.iter().map(|&count| Head { count, symbols: N as u32 });
        Self { heads: heads.collect(), symbols: symbols.into_flattened() }
    }

    /// Adds a kind, and returns its symbols.
    pub fn push(&mut self, count: u32, symbols: impl IntoIterator<Item = T>) -> &mut [T] {
        let start = self.symbols.len();
        self.symbols.extend(symbols);
        self.heads.push(Head { count, symbols: (self.symbols.len() - start) as u32 });
        &mut self.symbols[start..]
    }

    /// Each kind's count and symbols.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &[T])> + Clone {
        let mut rest = &self.symbols[..];
        self.heads.iter().map(move |head| {
            let own;
            (own, rest) = rest.split_at(head.symbols as usize);
            (head.count, own)
        })
    }

    pub fn kind_count(&self) -> usize {
        self.heads.len()
    }

    pub fn sensors(&self) -> u64 {
        self.heads.iter().map(|head| u64::from(head.count)).sum()
    }

    /// Those of every kind, one after another.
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

/// `k` sensors in the proportions of `shares`. What rounding down leaves over goes to the largest
/// remainders, and among equals to the first.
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
