//! What the engines take and give for binomial tails.
//!
//! A tail is its leading term times a series. The kernels sum the series in f32. The leading term comes
//! from log-factorials in f64 here, as its logarithm can run to millions, where f32 is off by 1.

use crate::math::Rates;
use crate::math::count_rule::CountRule;
use crate::math::log_domain::ln_complement;
use crate::math::phasors::{Doubles, WIDTH, doubles, widened};
use crate::math::simd::{Floats, LANES, Lanes, indices, ln, load};
use crate::math::special::LnFactorials;
use bytemuck::{Pod, Zeroable};
use fearless_simd::prelude::*;

/// The most count rules in one `FusionJob`.
pub const JOB_RULES: usize = LANES;

/// A run of count rules on one pair of rates. Each rule has one sensor more than the rule before, and
/// the same threshold or the next, as the best rules for consecutive K do. Twin of `Job` in
/// `fusion.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct FusionJob {
    /// The index of its `Hypotheses`.
    pub pair: u32,
    /// The first rule's number of sensors.
    pub k: u32,
    /// The first rule's threshold.
    pub threshold: u32,
    /// The number of rules.
    pub rules: u32,
    /// Bit i is set if the threshold rises after rule i.
    pub rises: u32,
    /// 1 if a rule's sums may come from the next rule's by a recurrence, which is several times faster.
    /// The sums' last digits then depend on the run, so only runs that are always the same may ask for it.
    pub recurs: u32,
}

impl FusionJob {
    /// A run of one rule.
    pub fn new(pair: u32, CountRule { k, threshold }: CountRule) -> Self {
        Self { pair, k, threshold, rules: 1, rises: 0, recurs: 0 }
    }

    /// A full run from `k` sensors on, whose thresholds follow those that `threshold` gives.
    #[inline(always)]
    pub fn following(pair: u32, k: u32, threshold: impl Fn(u32) -> u32) -> Self {
        let rules = JOB_RULES as u32;
        let mut job = Self { pair, k, threshold: threshold(k), rules, rises: 0, recurs: 1 };
        let mut last = job.threshold;
        for index in 1..rules {
            let rise = u32::from(threshold(k + index) > last);
            job.rises |= rise << (index - 1);
            last += rise;
        }
        job
    }

    /// The rule at `index` in the run.
    pub fn rule(&self, index: u32) -> CountRule {
        let rises = (self.rises & ((1 << index) - 1)).count_ones();
        CountRule { k: self.k + index, threshold: self.threshold + rises }
    }

    /// Adds a rule to the run if it can come next, and says whether it did.
    pub fn extend(&mut self, rule: CountRule) -> bool {
        let last = self.rule(self.rules - 1);
        let rise = rule.threshold.wrapping_sub(last.threshold);
        let follows = rule.k == last.k + 1 && rise <= 1 && self.rules < JOB_RULES as u32;
        if follows {
            self.rises |= rise << (self.rules - 1);
            self.rules += 1;
        }
        follows
    }
}

/// For each hypothesis and each rule of a `FusionJob`, the sum of a tail's terms over its leading term.
/// The sum is positive if the terms run up from the threshold, and negated if they run down from the
/// count below it. Twin of `Outcome` in `fusion.wgsl`.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct TailSums(pub [Lanes; 2]);

impl TailSums {
    /// The logarithms of the false-alarm rate and of the miss rate of each of the `job`'s rules, for bits
    /// that arrive at these `rates`. Entries past its rules mean nothing.
    #[inline(always)]
    pub fn ln_errors<S: Simd>(
        &self,
        simd: S,
        job: &FusionJob,
        rates: Rates,
    ) -> [[f64; JOB_RULES]; 2] {
        let rules = JOB_RULES.min(job.rules as usize);
        let factorials = LnFactorials::get();
        // Each rule's threshold, and the logarithm of the number of ways to have that many ones.
        let mut thresholds = [1.0; JOB_RULES];
        let mut ln_ways = [0.0; JOB_RULES];
        let mut threshold = job.threshold;
        for index in 0..rules {
            let k = job.k + index as u32;
            let ones = threshold.max(1).min(k);
            thresholds[index] = ones as f32;
            ln_ways[index] = factorials.of(k) - factorials.of(ones) - factorials.of(k - ones);
            threshold += (job.rises >> index) & 1;
        }
        let thresholds = load(simd, &thresholds);
        let sizes: Floats<S> = (indices(simd) + job.k).cast_signed().to_float();
        // A series that runs downward starts one count lower, where the ways differ by this factor.
        let ways_below = thresholds / (sizes - thresholds + 1.0);
        let mut ln_errors = [[0.0; JOB_RULES]; 2];
        for h in 0..2 {
            let sums = load(simd, &self.0[h]);
            let downward = sums.simd_lt(0.0);
            let ln_sums = widened(ln(downward.select(-sums * ways_below, sums)));
            let ones = downward.select(thresholds - 1.0, thresholds);
            let [ones, zeros] = [widened(ones), widened(sizes - ones)];
            let none = doubles(simd, 0.0);
            for (half, ln_errors) in ln_errors[h].as_chunks_mut::<WIDTH>().0.iter_mut().enumerate()
            {
                // A bit that never occurs has a logarithm of −∞, and 0 · ∞ must count as 0.
                let ln_ones = ones[half].simd_gt(0.0).select(ones[half] * rates[h].ln_one, none);
                let ln_zeros =
                    zeros[half].simd_gt(0.0).select(zeros[half] * rates[h].ln_zero, none);
                let ln_ways = Doubles::load_array_ref(simd, &ln_ways.as_chunks::<WIDTH>().0[half]);
                let ln_side = ln_ways + ln_ones + ln_zeros + ln_sums[half];
                *ln_errors = ln_side.simd_lt(0.0).select(ln_side, none).into();
            }
        }
        // A threshold between the two means, as is usual, has had its two errors summed directly.
        let summed_opposite =
            load(simd, &self.0[0]).simd_lt(0.0) | load(simd, &self.0[1]).simd_gt(0.0);
        if summed_opposite.any_true() || job.threshold == 0 || job.threshold > job.k {
            self.mend_unusual(job, &mut ln_errors);
        }
        ln_errors
    }

    /// Takes the complement where the series summed the opposite tail, and sets the errors of the rules
    /// that ignore the bits.
    fn mend_unusual(&self, job: &FusionJob, ln_errors: &mut [[f64; JOB_RULES]; 2]) {
        for index in 0..job.rules as usize {
            let rule = job.rule(index as u32);
            for (h, ln_errors) in ln_errors.iter_mut().enumerate() {
                if rule.is_blind() {
                    let always_errs = (rule.threshold == 0) == (h == 0);
                    ln_errors[index] = if always_errs { 0.0 } else { f64::NEG_INFINITY };
                } else if (self.0[h][index] < 0.0) == (h == 0) {
                    ln_errors[index] = ln_complement(ln_errors[index]);
                }
            }
        }
    }
}
