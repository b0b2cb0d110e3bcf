//! The error of the MAP rule on independent symbols, as an integral that is smooth in their
//! probabilities.
//!
//! With M(z) = Σ p0^(1 − z) · p1^z for each sensor, the error over P(H0) is the integral of exp(−z ·
//! level) · ∏ M(z) / (2π · z · (1 − z)) along the line z = α + iω, where α is the saddle point. The
//! midpoint rule sums it.

use super::kinds::Kinds;
use super::symbols::{LnProbs, Pmfs};
use crate::math::phasors::{Doubles, Phasors, WIDTH, doubles};
use crate::math::search::bisect;
use crate::math::simd::with_simd;
use crate::math::special::ln_normal_tail;
use fearless_simd::prelude::*;
use smallvec::SmallVec;
use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

/// The number of nodes at which the integrand is evaluated.
const NODES: u32 = 256;
/// Many kinds smooth out the kinks that the far nodes resolve, and so need only this many nodes.
const NODES_FOR_MANY_KINDS: u32 = 64;
/// A network with more kinds than this takes [`NODES_FOR_MANY_KINDS`].
const MANY_KINDS: usize = 16;
/// The last node lies this many deviations out in a Gaussian window, which rounds the kinks between
/// thresholds without ringing.
const WINDOW: f64 = 3.5;
/// This share of the error's smooth estimate is added, so that rounding cannot pass for a low error.
const FLOOR: f64 = 2e-3;
/// A node at which the integrand has fallen by this many nats is passed over.
const NEGLIGIBLE: f64 = 20.0;
/// A symbol whose tilted log probability lies further than this below its kind's greatest counts as
/// impossible. The exponential is then about to underflow.
const UNDERFLOW: f64 = 700.0;
/// The range of α in which the level for a false-alarm limit is sought.
const LIMIT_POWERS: [f64; 2] = [-1.0, 3.0];
/// How often that range of α is bisected.
const LIMIT_BISECTIONS: u32 = 24;
/// A normal score is capped at this, as its square must cancel against the logarithm of its tail.
const GREATEST_SCORE: f64 = 1e4;
/// The most steps of the search for the saddle point.
const MOST_NEWTON_STEPS: u32 = 45;
/// The search for the saddle point ends when slope² / curvature, the squared Newton decrement, is below
/// this.
const NEWTON_TOLERANCE: f64 = 1e-6;
/// A Newton step must land this share of the bracket away from its ends, or the bracket is bisected
/// instead.
const BRACKET_MARGIN: f64 = 1e-3;

/// A symbol of the tilted distribution, which lies between those of H0 and H1.
#[derive(Clone, Copy, Debug)]
pub struct TiltedSymbol {
    /// The symbol's p0^(1 − α) · p1^α, scaled so that those of its kind add up to 1.
    pub prob: f64,
    /// The symbol's log likelihood ratio, less its kind's tilted mean.
    pub evidence: f64,
}

/// The cumulant generating function of a log likelihood ratio at one α, and its first two derivatives,
/// which are the ratio's tilted mean and variance.
#[derive(Clone, Copy, Debug, Default)]
struct Cumulants {
    ln_total: f64,
    mean: f64,
    variance: f64,
}

/// A network, tilted to where the integrand is least on the real axis.
#[derive(Clone, Debug)]
pub struct Saddle {
    pub symbols: Kinds<TiltedSymbol>,
    /// The exponent α of the tilt, between 0 and 1.
    pub power: f64,
    /// The tilted mean of the log likelihood ratio, less the level at which H1 is decided.
    pub excess: f64,
    /// The tilted variance of the log likelihood ratio.
    pub variance: f64,
    /// The logarithm of the Chernoff bound on the error over P(H0).
    ln_bound: f64,
}

/// The logarithm of the error over P(H0), or of a bound on it, with its gradient.
pub struct MapError {
    pub ln_value: f64,
    /// For each symbol, the derivatives of `ln_value` by its log probabilities under H0 and H1.
    pub slopes: Vec<[f64; 2]>,
}

/// Writes one sensor's `pmf`, tilted by the exponent `power`, to `tilted`. Returns that sensor's
/// cumulants.
fn tilt(pmf: &[LnProbs], power: f64, tilted: &mut [TiltedSymbol]) -> Cumulants {
    let ln_tilted = |&[h0, h1]: &LnProbs| h0 + power * (h1 - h0);
    let peak = pmf.iter().map(ln_tilted).fold(f64::NEG_INFINITY, f64::max);
    let mut total = 0.0;
    let mut mean = 0.0;
    for (symbol, ln) in tilted.iter_mut().zip(pmf) {
        let gap = ln_tilted(ln) - peak;
        symbol.prob = if gap < -UNDERFLOW { 0.0 } else { gap.exp() };
        symbol.evidence = ln[1] - ln[0];
        total += symbol.prob;
        mean += symbol.prob * symbol.evidence;
    }
    mean /= total;
    let mut variance = 0.0;
    for symbol in tilted {
        symbol.prob /= total;
        symbol.evidence -= mean;
        variance += symbol.prob * symbol.evidence * symbol.evidence;
    }
    Cumulants { ln_total: peak + total.ln(), mean, variance }
}

/// Tilts every kind into `tilted`, which has the shape of `pmfs`. Returns the whole network's
/// cumulants.
fn tilt_all(pmfs: &Pmfs, power: f64, tilted: &mut Kinds<TiltedSymbol>) -> Cumulants {
    let mut all = Cumulants::default();
    let mut first = 0;
    for (count, pmf) in pmfs.iter() {
        let one = tilt(pmf, power, &mut tilted.symbols_mut()[first..][..pmf.len()]);
        first += pmf.len();
        all.ln_total += f64::from(count) * one.ln_total;
        all.mean += f64::from(count) * one.mean;
        all.variance += f64::from(count) * one.variance;
    }
    all
}

/// Blank symbols in the shape of `pmfs`, for [`tilt_all`] to fill.
fn untilted(pmfs: &Pmfs) -> Kinds<TiltedSymbol> {
    pmfs.map(|_| TiltedSymbol { prob: 0.0, evidence: 0.0 })
}

/// The level that the log likelihood ratio passes under H0 with about the probability `limit`, by a
/// saddle-point approximation that treats the ratio as continuous.
pub fn level_for_limit(pmfs: &Pmfs, limit: f64) -> f64 {
    let mut tilted = untilted(pmfs);
    let mut level = 0.0;
    // The level is the tilted mean at the last α that is tried.
    bisect(LIMIT_POWERS[0], LIMIT_POWERS[1], LIMIT_BISECTIONS, |power| {
        let at = tilt_all(pmfs, power, &mut tilted);
        level = at.mean;
        let score = (power.abs() * at.variance.sqrt()).min(GREATEST_SCORE);
        // This is the tail above the level for a positive α, and the tail below it for a negative one.
        let ln_side = at.ln_total - power * at.mean + ln_normal_tail(score) + 0.5 * score.powi(2);
        if power >= 0.0 { ln_side <= limit.ln() } else { ln_side >= (-limit).ln_1p() }
    });
    level
}

impl Saddle {
    /// Finds the saddle point by Newton's method, for a centre that decides H1 where the log likelihood
    /// ratio reaches `level`. For the MAP rule, that level is ln(P(H0) / P(H1)).
    pub fn new(pmfs: &Pmfs, level: f64) -> Self {
        let mut symbols = untilted(pmfs);
        let mut bracket = [0.0f64, 1.0];
        let mut power = 0.5;
        let mut at = tilt_all(pmfs, power, &mut symbols);
        for _ in 0..MOST_NEWTON_STEPS {
            let slope = at.mean - level - 1.0 / power + 1.0 / (1.0 - power);
            let curvature = at.variance + power.powi(-2) + (1.0 - power).powi(-2);
            if slope * slope < NEWTON_TOLERANCE * curvature {
                break;
            }
            bracket[usize::from(slope > 0.0)] = power;
            let newton = power - slope / curvature;
            let margin = BRACKET_MARGIN * (bracket[1] - bracket[0]);
            let is_inside = newton > bracket[0] + margin && newton < bracket[1] - margin;
            power = if is_inside { newton } else { bracket[0].midpoint(bracket[1]) };
            at = tilt_all(pmfs, power, &mut symbols);
        }
        let ln_bound = at.ln_total - power * level;
        Self { symbols, power, excess: at.mean - level, variance: at.variance, ln_bound }
    }

    /// The factor ∏ Σ p0^(1 − α) · p1^α of Chernoff's bound, at a given `power` α.
    pub fn chernoff_factor(pmfs: &Pmfs, power: f64) -> MapError {
        let mut symbols = untilted(pmfs);
        let Cumulants { ln_total, mean, variance } = tilt_all(pmfs, power, &mut symbols);
        let tilted = Self { symbols, power, excess: mean, variance, ln_bound: ln_total };
        MapError { ln_value: ln_total, slopes: tilted.smooth_slopes().collect() }
    }

    /// The number of nodes in this network's integral.
    pub fn nodes(&self) -> u32 {
        if self.symbols.kind_count() > MANY_KINDS { NODES_FOR_MANY_KINDS } else { NODES }
    }

    /// The distance between nodes: node j lies at ω = (j + ½) times this.
    pub fn spacing(&self) -> f64 {
        // The midpoint rule folds in the ratio's distribution from 2π / spacing away. That period spans
        // five standard deviations, and 12 nats of the slower of the error's two exponential decays.
        TAU / (5.0 * self.variance.sqrt() + 12.0 / self.power.min(1.0 - self.power))
    }

    /// The rate of the Gaussian window, which at node j is exp(−this · (j + ½)²).
    pub fn taper(&self) -> f64 {
        taper(self.nodes())
    }

    /// The Chernoff bound over α · (1 − α), which is the integrand at the saddle point. Unlike the
    /// error, it has no kinks.
    pub fn bound(&self) -> MapError {
        let ln_poles = (self.power * (1.0 - self.power)).ln();
        MapError { ln_value: self.ln_bound - ln_poles, slopes: self.smooth_slopes().collect() }
    }

    /// For each symbol, the derivatives of the bound's logarithm by its two log probabilities.
    fn smooth_slopes(&self) -> impl Iterator<Item = [f64; 2]> {
        self.symbols.iter().flat_map(move |(count, symbols)| {
            symbols.iter().map(move |symbol| {
                [1.0 - self.power, self.power].map(|share| share * f64::from(count) * symbol.prob)
            })
        })
    }

    /// Puts the error and its slopes together from the sums that [`Self::parts`] or its kernel gives.
    pub fn error(&self, parts: &[[f64; 2]]) -> MapError {
        let poles = self.power * (1.0 - self.power);
        let curvature = self.variance + self.power.powi(-2) + (1.0 - self.power).powi(-2);
        let floor = FLOOR / (poles * (TAU * curvature).sqrt());
        let mut scale = self.spacing() / PI;
        let mut integral = 0.0;
        let mut slopes = Vec::with_capacity(parts.len());
        for (count, symbols) in self.symbols.iter() {
            let of_kind = &parts[slopes.len()..][..symbols.len()];
            slopes.extend(of_kind.iter().map(|part| part.map(|part| part * f64::from(count))));
            if count > 0 {
                // The parts of any one kind add up to the whole integral.
                integral = scale * of_kind.as_flattened().iter().sum::<f64>();
            }
        }
        if integral.is_nan() || integral < 0.0 {
            integral = 0.0;
            scale = 0.0;
        }
        for (slopes, smooth) in slopes.iter_mut().zip(self.smooth_slopes()) {
            *slopes = [0, 1].map(|h| (scale * slopes[h] + floor * smooth[h]) / (integral + floor));
        }
        MapError { ln_value: self.ln_bound + (integral + floor).ln(), slopes }
    }

    /// For each symbol, the sums over the nodes that give the probability that one sensor sends it and the
    /// centre errs, under H0 and H1. A kind with no sensor gets zeros. Twin of `map_error.wgsl`.
    pub fn parts(&self) -> Vec<[f64; 2]> {
        with_simd!(simd => self.sum_nodes(simd))
    }

    /// Does the work of [`Self::parts`], with a node in each lane.
    #[inline(always)]
    fn sum_nodes<S: Simd>(&self, simd: S) -> Vec<[f64; 2]> {
        let spacing = self.spacing();
        let first_nodes = Doubles::load_array(simd, std::array::from_fn(|lane| lane as f64 + 0.5));
        let mut frequencies = first_nodes * spacing;
        let mut excess = Wave::new(first_nodes, spacing * self.excess);
        let mut symbols = Few::new();
        for symbol in self.symbols.symbols() {
            let mut wave = Wave::new(first_nodes, spacing * symbol.evidence);
            wave.values = wave.values.scaled(doubles(simd, symbol.prob));
            symbols.push(SymbolSums { wave, parts: [doubles(simd, 0.0); 2] });
        }
        let mut kinds = Few::new();
        let mut first = 0;
        for (count, of_kind) in self.symbols.iter() {
            if count > 0 {
                let faint = (-2.0 * NEGLIGIBLE / f64::from(count - 1)).exp().max(f64::MIN_POSITIVE);
                let symbols = first..first + of_kind.len();
                kinds.push(KindWaves { count, symbols, faint, mean: Phasors::real(simd, 0.0) });
            }
            first += of_kind.len();
        }
        for window in window(self.nodes()).as_chunks::<WIDTH>().0 {
            let mut weights = Doubles::load_array_ref(simd, window);
            for kind in &mut kinds {
                let mut mean = Phasors::real(simd, 0.0);
                for symbol in &symbols[kind.symbols.clone()] {
                    mean = mean.plus_scaled(1.0, symbol.wave.values);
                }
                // A negligible node gets no weight, and a mean whose powers cannot underflow.
                let matters = mean.norm_sqr().simd_gt(kind.faint);
                weights = matters.select(weights, doubles(simd, 0.0));
                kind.mean = Phasors {
                    re: matters.select(mean.re, doubles(simd, 1.0)),
                    im: matters.select(mean.im, doubles(simd, 0.0)),
                };
            }
            if weights.simd_gt(0.0).any_true() {
                self.add_nodes(frequencies, excess.values.scaled(weights), &kinds, &mut symbols);
            }
            frequencies += spacing * WIDTH as f64;
            excess.advance();
            for symbol in &mut symbols {
                symbol.wave.advance();
            }
        }
        let total = |lanes: Doubles<S>| <[f64; WIDTH]>::from(lanes).iter().sum();
        symbols.iter().map(|symbol| symbol.parts.map(total)).collect()
    }

    /// Adds the terms of the nodes at these `frequencies` to each symbol's parts. `product` starts as the
    /// window times exp(iω · excess).
    #[inline(always)]
    fn add_nodes<S: Simd>(
        &self,
        frequencies: Doubles<S>,
        mut product: Phasors<S>,
        kinds: &[KindWaves<S>],
        symbols: &mut [SymbolSums<S>],
    ) {
        let simd = frequencies.simd;
        for kind in kinds {
            product = product * kind.mean.power(kind.count);
        }
        // The two partial fractions of 1 / (z · (1 − z)) give the false alarms and the misses.
        let false_alarms =
            product * Phasors { re: doubles(simd, self.power), im: frequencies }.reciprocal();
        let misses = product
            * Phasors { re: doubles(simd, 1.0 - self.power), im: -frequencies }.reciprocal();
        for kind in kinds {
            let without_one = kind.mean.reciprocal();
            let others = [false_alarms * without_one, misses * without_one];
            for SymbolSums { wave, parts } in &mut symbols[kind.symbols.clone()] {
                parts[0] += (others[0] * wave.values).re;
                parts[1] += (others[1] * wave.values).re;
            }
        }
    }
}

/// A list that usually fits on the stack.
type Few<T> = SmallVec<[T; 16]>;

/// exp(iω · x) for one x, at the nodes that are being summed.
struct Wave<S: Simd> {
    values: Phasors<S>,
    /// The factor that takes it to the next nodes.
    step: Phasors<S>,
}

/// One symbol's probability times its wave, and its parts of the error so far.
struct SymbolSums<S: Simd> {
    wave: Wave<S>,
    parts: [Doubles<S>; 2],
}

/// One kind that has sensors, at the nodes that are being summed.
struct KindWaves<S: Simd> {
    count: u32,
    /// The indices of its symbols.
    symbols: std::ops::Range<usize>,
    /// The squared size of `mean` below which a node is negligible.
    faint: f64,
    /// One sensor's characteristic function, which is the sum of its symbols' waves.
    mean: Phasors<S>,
}

impl<S: Simd> Wave<S> {
    /// The wave at the `first_nodes`, if it turns by `radians` from one node to the next.
    #[inline(always)]
    fn new(first_nodes: Doubles<S>, radians: f64) -> Self {
        let values = Phasors::wave(first_nodes * (radians / TAU));
        // The first lane is at half a node and the last half a node short of the next vector.
        let simd = first_nodes.simd;
        let first = Phasors { re: doubles(simd, values.re[0]), im: doubles(simd, values.im[0]) };
        let last = Phasors {
            re: doubles(simd, values.re[WIDTH - 1]),
            im: doubles(simd, values.im[WIDTH - 1]),
        };
        Self { values, step: first * last }
    }

    #[inline(always)]
    fn advance(&mut self) {
        self.values = self.values * self.step;
    }
}

/// The rate of the Gaussian window over this many `nodes`.
fn taper(nodes: u32) -> f64 {
    0.5 * (WINDOW / f64::from(nodes)).powi(2)
}

/// The Gaussian window at each node.
fn window(nodes: u32) -> &'static [f64] {
    static WINDOWS: LazyLock<[Vec<f64>; 2]> = LazyLock::new(|| {
        [NODES, NODES_FOR_MANY_KINDS].map(|nodes| {
            (0..nodes).map(|node| (-taper(nodes) * (f64::from(node) + 0.5).powi(2)).exp()).collect()
        })
    });
    &WINDOWS[usize::from(nodes != NODES)]
}
