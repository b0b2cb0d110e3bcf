//! Chooses the simplest fusion that cross-validation cannot tell from the best.

use super::folds::BLOCKS;
use crate::design::Fusion;
use serde::{Deserialize, Serialize};
use std::fmt;

/// One fusion's cost on rows that it was not trained on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Validated {
    /// Which.
    pub fusion: Fusion,
    /// The error; or under a false-alarm limit the miss rate, as a mean over false-alarm rates near it.
    pub cost: f64,
    /// The excess over the least cost that counts as a tie: one standard error of that excess among the
    /// blocks of rows, and two rows more.
    pub margin: f64,
}

/// How [`Fusion::Auto`] chose. `Display` says it in a sentence.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Validation {
    /// The simplest that ties with the least cost.
    pub chosen: Fusion,
    /// From the simplest on.
    pub candidates: Vec<Validated>,
}

fn mean(costs: &[f64; BLOCKS]) -> f64 {
    costs.iter().sum::<f64>() / BLOCKS as f64
}

fn least(costs: &[[f64; BLOCKS]]) -> &[f64; BLOCKS] {
    costs.iter().min_by(|a, b| mean(a).total_cmp(&mean(b))).expect("there is a candidate")
}

/// See [`Validated::margin`].
fn margin(blocks: &[f64; BLOCKS], best: &[f64; BLOCKS], rows: usize) -> f64 {
    let excesses: [f64; BLOCKS] = std::array::from_fn(|block| blocks[block] - best[block]);
    let squares = excesses.map(|excess| (excess - mean(&excesses)).powi(2));
    (mean(&squares) / (BLOCKS - 1) as f64).sqrt() + 2.0 / rows as f64
}

/// The index of the first candidate that ties with the best, from each one's cost in each block of so many
/// `rows`.
pub fn simplest_of_the_best(costs: &[[f64; BLOCKS]], rows: usize) -> usize {
    let best = least(costs);
    let ties = |own: &[f64; BLOCKS]| mean(own) - mean(best) <= margin(own, best, rows);
    costs.iter().position(ties).expect("the best ties with itself")
}

impl Validation {
    /// From each candidate's cost in each block, with the simplest first.
    pub(super) fn new(costs: &[(Fusion, [f64; BLOCKS])], rows: usize) -> Self {
        let blocks = Vec::from_iter(costs.iter().map(|&(_, blocks)| blocks));
        let candidates = costs.iter().map(|(fusion, own)| Validated {
            fusion: *fusion,
            cost: mean(own),
            margin: margin(own, least(&blocks), rows),
        });
        Self {
            chosen: costs[simplest_of_the_best(&blocks, rows)].0,
            candidates: candidates.collect(),
        }
    }
}

impl fmt::Display for Validation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let each = self.candidates.iter().map(|own| format!("{} {:.4}", own.fusion, own.cost));
        write!(f, "chose {}: on blocks of rows left out in turn, ", self.chosen)?;
        write!(f, "the rules err {}", Vec::from_iter(each).join(", "))?;
        let least = self.candidates.iter().map(|own| own.cost).fold(f64::INFINITY, f64::min);
        match self.candidates.iter().find(|own| own.fusion == self.chosen) {
            Some(own) if own.cost > least => {
                write!(f, "; it is the simplest within chance ({:.4}) of the best", own.margin)
            }
            _ => f.write_str("; it is the best, and no simpler one comes within chance of it"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_richer_rule_must_win_by_more_than_the_blocks_disagree() {
        let uneven = [0.1, 0.3, 0.1, 0.3, 0.1, 0.3, 0.1, 0.3, 0.1, 0.3];
        let chosen = |richer| {
            Validation::new(&[(Fusion::Count, uneven), (Fusion::Neural, richer)], 1000).chosen
        };
        assert_eq!(chosen(uneven), Fusion::Count);
        assert_eq!(chosen([0.19; BLOCKS]), Fusion::Count);
        assert_eq!(chosen(uneven.map(|cost| cost - 0.01)), Fusion::Neural);
    }
}
