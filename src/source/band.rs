//! A narrow interval of readings, split into equal strata that each give one weighted draw.

use crate::math::random::{Trials, uniform};
use crate::math::rate::LN_FLOOR;
use crate::math::simd::{Floats, LANES, Lanes, exp, load};
use crate::network::Scaling;
use bytemuck::{Pod, Zeroable};
use fearless_simd::prelude::*;

/// How far the weights within one range of rows may differ, in nats. Weights are stored in f32 relative
/// to a multiple of this, which is called their tier.
pub const TIER: f64 = 16.0;
/// A band whose log weight is below this gets one weight throughout, as f32 is too coarse there to
/// resolve a `TIER`.
const LN_TOO_DEEP: f64 = -1e8;

/// A narrow interval of readings, with the importance weight of a draw that lies a share t of the way
/// through it. Twin of `Band` in `include/band.wgsl`.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Band {
    /// Where the band begins, in scaled readings before the squash x / (1 + squash · |x|) that bounds
    /// heavy tails.
    pub start: f32,
    /// The band's width, in the same units.
    pub width: f32,
    /// The `Scaling::squash` that turns a scaled reading into the MLP's input.
    pub squash: f32,
    /// A multiple of `TIER`, to be added to every weight's logarithm.
    pub ln_scale: f32,
    /// The rest of that logarithm, as a parabola in t with the constant term first. It is exact for
    /// Gaussian and Laplace noise, and it keeps the kernels free of any model's density.
    pub ln_weight: [f32; 3],
    /// Fills the second texel.
    pub unused: f32,
}

impl Band {
    /// Makes the band of the readings from `start` to `end`. `ln_weights` are the log weights at its
    /// start, middle and end.
    pub fn new(start: f64, end: f64, ln_weights: [f64; 3], scaling: Scaling) -> Self {
        let [first, middle, last] = match ln_weights.map(|ln| ln.max(LN_FLOOR)) {
            // This deep f32 cannot hold a tier, so the weight is level, at a value that it does hold.
            [_, middle, _] if middle < LN_TOO_DEEP => {
                [f64::from(((middle / TIER).ceil() * TIER) as f32); 3]
            }
            ln_weights => ln_weights,
        };
        let ln_scale = ((first.max(middle).max(last) / TIER).ceil() * TIER) as f32;
        let bend = 2.0 * (first - 2.0 * middle + last);
        Self {
            start: ((start - scaling.centre) / scaling.scale) as f32,
            width: ((end - start) / scaling.scale) as f32,
            squash: scaling.squash as f32,
            ln_scale,
            ln_weight: [first - f64::from(ln_scale), last - first - bend, bend]
                .map(|term| term as f32),
            unused: 0.0,
        }
    }

    /// The MLP's input at `share` of the way through, in f64.
    pub fn input_at(&self, share: f64) -> f64 {
        let scaled = f64::from(self.start) + f64::from(self.width) * share;
        scaled / (1.0 + f64::from(self.squash) * scaled.abs())
    }

    /// The log weight at `share` of the way through, with `ln_scale` included.
    pub fn ln_weight_at(&self, share: f64) -> f64 {
        let [constant, linear, square] = self.ln_weight.map(f64::from);
        f64::from(self.ln_scale) + constant + share * (linear + share * square)
    }
}

/// Sixteen bands, one in each lane.
pub struct Bands<S: Simd> {
    start: Floats<S>,
    width: Floats<S>,
    squash: Floats<S>,
    ln_weight: [Floats<S>; 3],
}

impl<S: Simd> Bands<S> {
    /// Loads up to sixteen bands. Lanes past the last of `bands` repeat it.
    #[inline(always)]
    pub fn gather(simd: S, bands: &[Band]) -> Self {
        let bands: [_; LANES] = std::array::from_fn(|lane| &bands[lane.min(bands.len() - 1)]);
        let terms: [Lanes; 3] = [0, 1, 2].map(|term| bands.map(|band| band.ln_weight[term]));
        Self {
            start: load(simd, &bands.map(|band| band.start)),
            width: load(simd, &bands.map(|band| band.width)),
            squash: load(simd, &bands.map(|band| band.squash)),
            ln_weight: [load(simd, &terms[0]), load(simd, &terms[1]), load(simd, &terms[2])],
        }
    }

    /// The inputs and the weights that stratum `stratum` of `strata` gives. `trials` holds the
    /// bands' indices.
    #[inline(always)]
    pub fn draw(&self, trials: Trials<S>, stratum: u32, strata: u32) -> [Floats<S>; 2] {
        let share = (uniform(trials.words(stratum)[0]) + stratum as f32) * (strata as f32).recip();
        let scaled = self.width.mul_add(share, self.start);
        let [constant, linear, square] = self.ln_weight;
        let ln_weight = square.mul_add(share, linear).mul_add(share, constant);
        [scaled / self.squash.mul_add(scaled.abs(), 1.0), exp(ln_weight)]
    }
}
