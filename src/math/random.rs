//! Random numbers that depend on what they are for, never on the order of work.
//!
//! A *lane* is one of the sixteen elements of a SIMD vector.

use super::simd::{Floats, Words};
use fearless_simd::prelude::*;
use rand::SeedableRng;

/// A named source of randomness. Streams are derived by value, so a grid cell draws the same
/// numbers wherever it runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stream(u64);

/// The sequential generator that the host draws from.
pub type Generator = rand::rngs::Xoshiro256PlusPlus;

impl Stream {
    pub fn new(seed: u64) -> Self {
        Self(0).with(seed)
    }

    /// The sub-stream for a number, mixed in by SplitMix64's finaliser.
    pub fn with(self, value: u64) -> Self {
        let mut x = (self.0 ^ value).wrapping_add(0x9e37_79b9_7f4a_7c15);
        x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        Self(x ^ (x >> 31))
    }

    /// The sub-stream for a name.
    pub fn named(self, name: &str) -> Self {
        name.bytes().fold(self, |stream, byte| stream.with(byte.into()))
    }

    /// A sequential generator, for the host.
    pub fn rng(self) -> Generator {
        Generator::seed_from_u64(self.0)
    }

    /// A Threefry key, for the kernels.
    pub fn key(self) -> [u32; 2] {
        [self.0 as u32, (self.0 >> 32) as u32]
    }
}

/// The random words of sixteen trials, addressed by a counter. Twin of `include/random.wgsl`.
#[derive(Clone, Copy)]
pub struct Trials<S: Simd> {
    /// The generator's key, from `Stream::key`.
    pub key: [u32; 2],
    /// The number of the trial in each lane.
    pub index: Words<S>,
}

impl<S: Simd> Trials<S> {
    /// Threefry2x32-20 of (trial, `counter`).
    #[inline(always)]
    pub fn words(self, counter: u32) -> [Words<S>; 2] {
        self.words_at(Words::splat(self.index.simd, counter))
    }

    /// Threefry2x32-20 of (trial, counter), with a counter for each lane.
    #[inline(always)]
    pub fn words_at(self, counters: Words<S>) -> [Words<S>; 2] {
        let [k0, k1] = self.key;
        // The parity constant and the rotations of the even and odd groups of rounds are Threefry's.
        let k2 = k0 ^ k1 ^ 0x1bd1_1bda;
        let even = [13, 15, 26, 6];
        let odd = [17, 29, 16, 24];
        let x = [self.index + k0, counters + k1];
        let x = four_rounds(x, even, k1, k2.wrapping_add(1));
        let x = four_rounds(x, odd, k2, k0.wrapping_add(2));
        let x = four_rounds(x, even, k0, k1.wrapping_add(3));
        let x = four_rounds(x, odd, k1, k2.wrapping_add(4));
        four_rounds(x, even, k2, k0.wrapping_add(5))
    }
}

/// Four of Threefry's rounds with the rotations `turns`, and then the injection of the key words `a`
/// and `b`.
#[inline(always)]
fn four_rounds<S: Simd>(x: [Words<S>; 2], turns: [u32; 4], a: u32, b: u32) -> [Words<S>; 2] {
    let [mut left, mut right] = x;
    for turn in turns {
        left += right;
        right = ((right << turn) | (right >> (32 - turn))) ^ left;
    }
    [left + a, right + b]
}

/// A uniform draw on (0, 1] from the word's upper 31 bits. It reaches down to 2⁻³², which lets
/// normals reach 6.66σ.
#[inline(always)]
pub fn uniform<S: Simd>(word: Words<S>) -> Floats<S> {
    ((word >> 1).cast_signed().to_float::<Floats<S>>() + 0.5) * (1.0 / 2_147_483_648.0)
}

/// `value` with the sign of the word's lowest bit, which `uniform` leaves unused.
#[inline(always)]
pub fn signed<S: Simd>(value: Floats<S>, word: Words<S>) -> Floats<S> {
    (value.bitcast::<Words<S>>() ^ (word << 31)).bitcast()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::simd::{indices, with_simd};

    #[test]
    fn threefry_gives_the_published_answer() {
        let words = with_simd!(simd => {
            Trials { key: [0, 0], index: indices(simd) }.words(0).map(|lanes| lanes[0])
        });
        assert_eq!(words, [0x6b20_0159, 0x99ba_4efe]);
    }
}
