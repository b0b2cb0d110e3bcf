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
    /// The error, or under a false-alarm limit the miss rate.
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

impl Validation {
    /// From each candidate's cost in each block, with the simplest first.
    pub(super) fn new(costs: &[(Fusion, [f64; BLOCKS])], rows: usize) -> Self {
        let blocks = costs.iter().map(|(_, blocks)| blocks);
        let best = blocks.min_by(|a, b| mean(a).total_cmp(&mean(b))).expect("there is a candidate");
        let candidates = Vec::from_iter(costs.iter().map(|&(fusion, blocks)| {
            let excesses: [f64; BLOCKS] = std::array::from_fn(|block| blocks[block] - best[block]);
            let squares = excesses.map(|excess| (excess - mean(&excesses)).powi(2));
            let standard_error = (mean(&squares) / (BLOCKS - 1) as f64).sqrt();
            Validated { fusion, cost: mean(&blocks), margin: standard_error + 2.0 / rows as f64 }
        }));
        let ties = |own: &&Validated| own.cost - mean(best) <= own.margin;
        let chosen = candidates.iter().find(ties).expect("the best ties with itself").fusion;
        Self { chosen, candidates }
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
