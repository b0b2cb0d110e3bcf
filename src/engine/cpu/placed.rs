//! Twin of `placed_tail.wgsl`, which gives the reasons for each step. A vector holds 16 sensors, or the
//! characteristic function at 16 frequencies.

use crate::engine::PlacedCount;
use crate::math::log_domain::ln_complement;
use crate::math::phasors::{Doubles, Phasors, WIDTH, doubles, widened};
use crate::math::simd::{Floats, LANES, Lanes, exp, ln, load, splat};
use fearless_simd::prelude::*;

/// The counts this many standard deviations below the threshold are summed, and the period is twice that.
const WINDOW_DEVIATIONS: f32 = 6.0;
/// The most steps of the search for the tilt.
const MOST_STEPS: u32 = 22;
/// The tilt is at most this.
const GREATEST_TILT: f32 = -0.02;
/// A tilt this far below the greatest logit leaves a mean count of under a half.
const TILT_MARGIN: f32 = 10.0;
/// A Newton step must land this share of the bracket away from its ends, or the bracket is bisected.
const BRACKET_MARGIN: f32 = 1e-3;
/// Beyond this logit a bit counts as certain.
const SURE: f32 = 40.0;
/// The logit of the lanes past the last sensor. No tilt makes them send a one.
const ABSENT: f32 = -1e9;

/// The count of the ones, under some tilt.
#[derive(Clone, Copy)]
struct Moments {
    mean: f32,
    variance: f32,
}

/// The sensors of one network, with room for their logits at one place.
pub struct Placed<'a> {
    count: &'a PlacedCount,
    /// The sensors' x and y.
    coordinates: Vec<[Lanes; 2]>,
    logits: Vec<Lanes>,
}

#[inline(always)]
fn total<S: Simd>(lanes: Floats<S>) -> f32 {
    Lanes::from(lanes).iter().sum()
}

#[inline(always)]
fn odds_of<S: Simd>(logits: Floats<S>) -> Floats<S> {
    exp(-logits.abs().min(SURE))
}

#[inline(always)]
fn rates_of<S: Simd>(logits: Floats<S>, odds: Floats<S>) -> Floats<S> {
    logits.simd_gt(0.0).select(splat(odds.simd, 1.0), odds) / (odds + 1.0)
}

impl<'a> Placed<'a> {
    pub fn new(count: &'a PlacedCount) -> Self {
        let coordinates = Vec::from_iter(count.sensors.chunks(LANES).map(|sensors| {
            [0, 1].map(|axis| {
                std::array::from_fn(|lane| sensors.get(lane).map_or(0.0, |at| at[axis]))
            })
        }));
        Self { count, logits: vec![[0.0; LANES]; coordinates.len()], coordinates }
    }

    /// The logits of the sensors that exist.
    fn logits_mut(&mut self) -> &mut [f32] {
        &mut self.logits.as_flattened_mut()[..self.count.sensors.len()]
    }

    #[inline(always)]
    fn look_up_logits<S: Simd>(&mut self, simd: S, place: [f32; 2]) {
        let table = &self.count.logits[..];
        let last = table.len() - 1;
        for (logits, [xs, ys]) in self.logits.iter_mut().zip(&self.coordinates) {
            let [x, y] = [load(simd, xs) - place[0], load(simd, ys) - place[1]];
            let steps = (ln(x.mul_add(x, y * y).max(1.0)) * self.count.steps_per_nat)
                .max(0.0)
                .min(last as f32);
            let whole: [i32; LANES] = steps.to_int::<fearless_simd::i32x16<S>>().into();
            let [mut below, mut above] = [[0.0; LANES]; 2];
            for lane in 0..LANES {
                let index = (whole[lane] as usize).min(last);
                [below[lane], above[lane]] = [table[index], table[last.min(index + 1)]];
            }
            let below = load(simd, &below);
            *logits = (steps - steps.floor()).mul_add(load(simd, &above) - below, below).into();
        }
        self.logits.as_flattened_mut()[self.count.sensors.len()..].fill(ABSENT);
    }

    #[inline(always)]
    fn moments<S: Simd>(&self, simd: S, tilt: f32) -> Moments {
        let [mut means, mut variances] = [splat(simd, 0.0); 2];
        for logits in &self.logits {
            let logits = load(simd, logits) + tilt;
            let rates = rates_of(logits, odds_of(logits));
            means += rates;
            variances += rates * (-rates + 1.0);
        }
        Moments { mean: total(means), variance: total(variances) }
    }

    /// The tilt that brings the mean count down to `wanted`, and the variance there.
    #[inline(always)]
    fn saddle_point<S: Simd>(&self, simd: S, wanted: f32, untilted: Moments) -> (f32, f32) {
        let mut greatest = splat(simd, 0.0);
        for logits in &self.logits {
            greatest = greatest.max(load(simd, logits));
        }
        let mut bracket =
            [-Lanes::from(greatest).into_iter().fold(0.0, f32::max) - TILT_MARGIN, 0.0];
        let mut tilt = 0.0;
        let mut at = untilted;
        for step in 0..MOST_STEPS {
            if (at.mean - wanted).abs() <= 0.25 * (1.0 + at.variance.sqrt()) {
                break;
            }
            bracket[usize::from(at.mean > wanted)] = tilt;
            let newton = tilt + (wanted / at.mean).ln() * at.mean / at.variance;
            let margin = BRACKET_MARGIN * (bracket[1] - bracket[0]);
            let is_inside =
                newton > bracket[0] + margin && (newton < bracket[1] - margin || step == 0);
            tilt = if is_inside { newton } else { bracket[0].midpoint(bracket[1]) };
            at = self.moments(simd, tilt);
        }
        (tilt.min(GREATEST_TILT), at.variance)
    }

    /// The logarithm of the probability of the count's event, for a source at this `place`.
    #[inline(always)]
    pub fn ln_tail<S: Simd>(&mut self, simd: S, place: [f32; 2]) -> f64 {
        let sensors = self.count.sensors.len() as u32;
        let threshold = self.count.threshold;
        self.look_up_logits(simd, place);
        let mut untilted = self.moments(simd, 0.0);
        let is_opposite = untilted.mean < threshold as f32 - 0.5;
        let mut highest = threshold - 1;
        if is_opposite {
            self.logits_mut().iter_mut().for_each(|logit| *logit = -*logit);
            untilted.mean = sensors as f32 - untilted.mean;
            highest = sensors - threshold;
        }
        let (tilt, variance) = self.saddle_point(simd, highest as f32 + 0.5, untilted);
        let window = (WINDOW_DEVIATIONS * variance.sqrt()).ceil().max(LANES as f32);
        let ln_side = self.ln_lower_tail(simd, highest, tilt, window.into()).min(0.0);
        if is_opposite { ln_complement(ln_side) } else { ln_side }
    }

    /// ln P(count ≤ `highest`), from the `window` of counts that ends there.
    #[inline(always)]
    fn ln_lower_tail<S: Simd>(&self, simd: S, highest: u32, tilt: f32, window: f64) -> f64 {
        let period = 2.0 * window + 1.0;
        let first_turns =
            Doubles::load_array(simd, std::array::from_fn(|lane| lane as f64 + 1.0)) / period;
        let turns = [first_turns, first_turns + WIDTH as f64 / period];
        let waves = [Phasors::wave_less_one(turns[0]), Phasors::wave_less_one(turns[1])];
        let wave_re =
            load(simd, &std::array::from_fn(|lane| waves[lane / WIDTH].re[lane % WIDTH] as f32));
        let wave_im =
            load(simd, &std::array::from_fn(|lane| waves[lane / WIDTH].im[lane % WIDTH] as f32));
        let [none, one] = [splat(simd, 0.0), splat(simd, 1.0)];
        let [mut re, mut im, mut ln_bounds, mut likely_ones] = [one, none, none, none];
        for logits in &self.logits {
            let logits = load(simd, logits);
            let odds = odds_of(logits + tilt);
            let is_likely = (logits + tilt).simd_gt(0.0);
            likely_ones += is_likely.select(one, none);
            ln_bounds += ln((odds + 1.0) / (odds_of(logits) + 1.0))
                - is_likely.select(none, logits.max(0.0));
            for rate in Lanes::from(rates_of(logits + tilt, odds)) {
                let [factor_re, factor_im] = [wave_re.mul_add(rate, 1.0), wave_im * rate];
                [re, im] =
                    [re.mul_sub(factor_re, im * factor_im), re.mul_add(factor_im, im * factor_re)];
            }
        }
        let tilt = f64::from(tilt);
        let [ratio, last_ratio] = [tilt.exp(), (tilt * window).exp()];
        let unit = Phasors::real(simd, 1.0);
        let mut terms = doubles(simd, 0.0);
        for (half, turns) in turns.into_iter().enumerate() {
            let characteristic = Phasors { re: widened(re)[half], im: widened(im)[half] };
            let centred = characteristic * Phasors::wave(turns * -f64::from(highest));
            let weights = unit.plus_scaled(-last_ratio, Phasors::wave(turns * window))
                * unit.plus_scaled(-ratio, Phasors::wave(turns)).reciprocal();
            terms += (centred * weights).re;
        }
        let sum = (1.0 - last_ratio) / (1.0 - ratio)
            + 2.0 * <[f64; WIDTH]>::from(terms).iter().sum::<f64>();
        let excess = f64::from(total(likely_ones)) - f64::from(highest);
        f64::from(total(ln_bounds)) + tilt * excess + (sum / period).max(f64::MIN_POSITIVE).ln()
    }
}
