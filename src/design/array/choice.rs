//! Chooses the simplest fusion that cross-validation cannot tell from the best: the one-standard-error
//! rule.

use super::folds::BLOCKS;
use crate::design::Fusion;
use serde::{Deserialize, Serialize};
use std::fmt;

/// One fusion's cost on rows that it was not trained on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Validated {
    /// The fusion that was validated.
    pub fusion: Fusion,
    /// The error. Under a false-alarm limit it is the miss rate, averaged over false-alarm rates near
    /// the limit.
    pub cost: f64,
    /// The excess over the least cost that counts as a tie: one standard error of that excess among the
    /// blocks of rows, plus the cost of two rows.
    pub margin: f64,
}

/// How [`Fusion::Auto`] chose. `Display` says it in a sentence.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Validation {
    /// The simplest fusion that ties with the least cost.
    pub chosen: Fusion,
    /// The fusions that were compared, from the simplest to the richest.
    pub candidates: Vec<Validated>,
}

fn mean(costs: &[f64; BLOCKS]) -> f64 {
    costs.iter().sum::<f64>() / BLOCKS as f64
}

/// The costs of the candidate with the least mean cost.
fn least_costly(costs: &[[f64; BLOCKS]]) -> &[f64; BLOCKS] {
    costs.iter().min_by(|a, b| mean(a).total_cmp(&mean(b))).expect("there is a candidate")
}

/// See [`Validated::margin`].
fn margin(blocks: &[f64; BLOCKS], best: &[f64; BLOCKS], rows: usize) -> f64 {
    let excesses: [f64; BLOCKS] = std::array::from_fn(|block| blocks[block] - best[block]);
    let squares = excesses.map(|excess| (excess - mean(&excesses)).powi(2));
    (mean(&squares) / (BLOCKS - 1) as f64).sqrt() + 2.0 / rows as f64
}

/// The index of the first candidate that ties with the best. `costs` holds each candidate's cost in each
/// block, and the blocks have `rows` rows in all.
pub fn simplest_of_the_best(costs: &[[f64; BLOCKS]], rows: usize) -> usize {
    let best = least_costly(costs);
    let tie = costs.iter().position(|cost| mean(cost) - mean(best) <= margin(cost, best, rows));
    tie.expect("the best ties with itself")
}

impl Validation {
    /// Compares the candidates by their costs in each block. The simplest must come first.
    pub(super) fn new(costs: &[(Fusion, [f64; BLOCKS])], rows: usize) -> Self {
        let (fusions, costs): (Vec<_>, Vec<_>) = costs.iter().copied().unzip();
        let mut candidates = Vec::new();
        for (&fusion, cost) in fusions.iter().zip(&costs) {
            let margin = margin(cost, least_costly(&costs), rows);
            candidates.push(Validated { fusion, cost: mean(cost), margin });
        }
        Self { chosen: fusions[simplest_of_the_best(&costs, rows)], candidates }
    }
}

impl fmt::Display for Validation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let costs = self.candidates.iter().map(|rule| format!("{} {:.4}", rule.fusion, rule.cost));
        write!(f, "chose {}: on blocks of rows left out in turn, ", self.chosen)?;
        write!(f, "the rules err {}", Vec::from_iter(costs).join(", "))?;
        let least = self.candidates.iter().map(|rule| rule.cost).fold(f64::INFINITY, f64::min);
        match self.candidates.iter().find(|rule| rule.fusion == self.chosen) {
            Some(chosen) if chosen.cost > least => {
                write!(f, "; it is the simplest within chance ({:.4}) of the best", chosen.margin)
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
