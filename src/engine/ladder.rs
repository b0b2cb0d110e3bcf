//! What the ladder kernel takes and gives. `shaders/ladder.wgsl` explains the method.

use super::Bernoulli;
use crate::math::count_rule::{CountRule, Posterior};
use std::ops::Range;

/// A pair of rates whose MAP error is wanted at every size.
#[derive(Clone, Copy, Debug)]
pub struct Ladder {
    pub laws: [Bernoulli; 2],
    posterior: Posterior,
}

impl Ladder {
    /// The sizes between rescalings.
    pub const BLOCK: usize = 8;
    /// With no chance below this, a block raises the error by at most 1e23, which f32 holds.
    pub const LEAST_CHANCE: f64 = 1e-6;

    /// Whether the kernel can take sensors that send a one with these chances.
    pub fn suits(gammas: [f64; 2]) -> bool {
        gammas.iter().all(|&gamma| gamma.min(1.0 - gamma) >= Self::LEAST_CHANCE)
    }

    /// For `gammas` that suit, in either order.
    pub fn new(gammas: [f64; 2], ln_priors: [f64; 2]) -> Self {
        // Counting zeros errs as often as counting ones would if they favoured H1.
        let gammas = if gammas[0] > gammas[1] { gammas.map(|gamma| 1.0 - gamma) } else { gammas };
        Self {
            laws: [0, 1].map(|h| Bernoulli::unlifted(gammas[h], 1.0 - gammas[h], ln_priors[h])),
            posterior: Posterior::of_gammas(gammas, ln_priors),
        }
    }

    pub fn rule(&self, k: u32) -> CountRule {
        CountRule { k, threshold: self.posterior.threshold(k) }
    }

    /// `k_max` rounded up to whole blocks.
    pub fn height(k_max: u32) -> u32 {
        k_max.next_multiple_of(Self::BLOCK as u32)
    }

    /// Splits `height` sizes into runs of whole blocks, none above `LONGEST`. A run's sizes inherit
    /// the rounding of its largest logarithm, so runs are short where the logarithms are small.
    pub fn runs<const LONGEST: u32>(height: u32) -> impl Iterator<Item = Range<u32>> {
        const { assert!(LONGEST >= 32 && (LONGEST as usize).is_multiple_of(Self::BLOCK)) };
        let from = move |start: u32| {
            (start < height).then(|| start..height.min(start + (3 * start).clamp(32, LONGEST)))
        };
        std::iter::successors(from(0), move |run| from(run.end))
    }
}

/// ln Pe by pair and size, laid out as the engine writes it fastest: a tile of pairs side by side
/// for each size in turn, then the next tile.
#[derive(Clone)]
pub struct LnErrors {
    pub values: Vec<f32>,
    height: u32,
    tile: usize,
}

impl LnErrors {
    pub(super) fn new(values: Vec<f32>, height: u32, tile: usize) -> Self {
        Self { values, height, tile }
    }

    /// Where `values` holds the error of `k` sensors.
    pub fn place(&self, pair: usize, k: u32) -> usize {
        (pair / self.tile * self.height as usize + k as usize - 1) * self.tile + pair % self.tile
    }
}
