//! One process's part of a grid.

use super::plan::{MAX_CELLS, Plan};
use crate::error::{Error, Result};
use std::fmt;
use std::str::FromStr;

/// Every N-th cell of a grid, from cell I. Parse it from `I/N`. The default is the whole grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    /// I, the first cell of the shard.
    pub(crate) index: usize,
    /// N, the number of shards.
    pub(crate) count: usize,
}

impl Shard {
    /// Every cell.
    pub const WHOLE: Self = Self { index: 0, count: 1 };

    /// The indices of the shard's cells, rising.
    pub(crate) fn cells(self, plan: &Plan) -> impl ExactSizeIterator<Item = usize> + use<> {
        (self.index..plan.cell_count().max(self.index)).step_by(self.count)
    }

    pub(crate) fn holds(self, cell: usize) -> bool {
        cell % self.count == self.index
    }

    /// Whether some index lies in both shards. By the Chinese remainder theorem, one does if their
    /// indices agree modulo the greatest common divisor of their counts.
    pub(crate) fn overlaps(self, other: Self) -> bool {
        let divisor = greatest_common_divisor(self.count, other.count);
        self.index % divisor == other.index % divisor
    }
}

fn greatest_common_divisor(a: usize, b: usize) -> usize {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

impl Default for Shard {
    fn default() -> Self {
        Self::WHOLE
    }
}

impl FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (index, count) = text.split_once('/').unwrap_or_default();
        match (index.trim().parse(), count.trim().parse()) {
            (Ok(index), Ok(count)) if index < count && count <= MAX_CELLS => {
                Ok(Self { index, count })
            }
            _ => Err(Error::input(format!(
                "{text:?} is no shard; write I/N with I from 0 to N-1, such as 0/3"
            ))),
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}
