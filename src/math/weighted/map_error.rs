//! The error of the MAP rule on independent symbols, as an integral that is smooth in their chances.

use super::kinds::Kinds;
use super::symbols::{LnProbs, Pmfs};
use crate::math::special::ln_normal_tail;
use rustfft::num_complex::Complex64;
use std::f64::consts::{PI, TAU};

/// The integral's nodes. Many kinds wash out the kinks that the far ones resolve.
const NODES: u32 = 256;
const NODES_FOR_MANY_KINDS: u32 = 64;
const MANY_KINDS: usize = 16;
/// The last node lies this many deviations out in a Gaussian window, which rounds the kinks between
/// thresholds without ringing.
const WINDOW: f64 = 3.5;
/// This share of the error's smooth estimate is added, so that rounding cannot pass for a low error.
const FLOOR: f64 = 2e-3;
/// A node at which the integrand has fallen by this many nats is passed over.
const NEGLIGIBLE: f64 = 20.0;

/// A symbol whose chance is p0^(1 − α) · p1^α, scaled to a sum of 1.
#[derive(Clone, Copy, Debug)]
pub struct TiltedSymbol {
    pub chance: f64,
    /// Its log likelihood ratio, less its kind's tilted mean.
    pub evidence: f64,
}

/// The network's log likelihood ratio under one tilt.
#[derive(Clone, Copy, Debug)]
struct Cumulants {
    ln_total: f64,
    mean: f64,
    variance: f64,
}

/// A network, tilted to where the integrand is least on the real axis.
#[derive(Clone, Debug)]
pub struct Saddle {
    pub symbols: Kinds<TiltedSymbol>,
    /// α, between 0 and 1.
    pub power: f64,
    /// The tilted mean of the log likelihood ratio, less the level at which H1 is decided.
    pub excess: f64,
    pub variance: f64,
    /// Chernoff's bound on the error over P(H0).
    ln_bound: f64,
}

/// The logarithm of the error over P(H0), and its derivatives by each symbol's two `LnProbs`.
pub struct MapError {
    pub ln_value: f64,
    pub slopes: Vec<[f64; 2]>,
}

/// Fills `tilted`, and returns one sensor's cumulants.
fn tilt(law: &[LnProbs], power: f64, tilted: &mut [TiltedSymbol]) -> Cumulants {
    let ln_tilted = |&[h0, h1]: &LnProbs| h0 + power * (h1 - h0);
    let peak = law.iter().map(ln_tilted).fold(f64::NEG_INFINITY, f64::max);
    let mut total = 0.0;
    let mut mean = 0.0;
    for (symbol, ln) in tilted.iter_mut().zip(law) {
        let gap = ln_tilted(ln) - peak;
        *symbol = TiltedSymbol {
            chance: if gap < -700.0 { 0.0 } else { gap.exp() },
            evidence: ln[1] - ln[0],
        };
        total += symbol.chance;
        mean += symbol.chance * symbol.evidence;
    }
    mean /= total;
    let mut variance = 0.0;
    for symbol in tilted {
        symbol.chance /= total;
        symbol.evidence -= mean;
        variance += symbol.chance * symbol.evidence * symbol.evidence;
    }
    Cumulants { ln_total: peak + total.ln(), mean, variance }
}

/// Fills `tilted`, which has the shape of `pmfs`.
fn tilt_all(pmfs: &Pmfs, power: f64, tilted: &mut Kinds<TiltedSymbol>) -> Cumulants {
    let mut all = Cumulants { ln_total: 0.0, mean: 0.0, variance: 0.0 };
    let mut rest = tilted.symbols_mut();
    for (count, law) in pmfs.iter() {
        let own;
        (own, rest) = rest.split_at_mut(law.len());
        let one = tilt(law, power, own);
        all.ln_total += f64::from(count) * one.ln_total;
        all.mean += f64::from(count) * one.mean;
        all.variance += f64::from(count) * one.variance;
    }
    all
}

fn untilted(pmfs: &Pmfs) -> Kinds<TiltedSymbol> {
    let blank = TiltedSymbol { chance: 0.0, evidence: 0.0 };
    pmfs.iter().map(|(count, law)| (count, std::iter::repeat_n(blank, law.len()))).collect()
}

/// The level of the log likelihood ratio that H0 passes with about the chance `limit`, were the ratio
/// smooth.
pub fn level_for_limit(pmfs: &Pmfs, limit: f64) -> f64 {
    let mut tilted = untilted(pmfs);
    let mut bracket = [-1.0, 3.0];
    let mut level = 0.0;
    for _ in 0..24 {
        let power = 0.5 * (bracket[0] + bracket[1]);
        let at = tilt_all(pmfs, power, &mut tilted);
        let score = power.abs() * at.variance.sqrt();
        let ln_side = at.ln_total - power * at.mean
            + ln_normal_tail(score.min(1e4))
            + 0.5 * score.min(1e4).powi(2);
        let keeps = if power >= 0.0 { ln_side <= limit.ln() } else { ln_side >= (-limit).ln_1p() };
        bracket[usize::from(keeps)] = power;
        level = at.mean;
    }
    level
}

impl Saddle {
    /// For a centre that decides H1 from `level` up, which for the MAP rule is ln(P(H0) / P(H1)).
    pub fn new(pmfs: &Pmfs, level: f64) -> Self {
        let mut symbols = untilted(pmfs);
        let mut bracket = [0.0f64, 1.0];
        let mut power = 0.5;
        let mut at = tilt_all(pmfs, power, &mut symbols);
        for _ in 0..45 {
            let slope = at.mean - level - 1.0 / power + 1.0 / (1.0 - power);
            let curvature = at.variance + power.powi(-2) + (1.0 - power).powi(-2);
            if slope * slope < 1e-6 * curvature {
                break;
            }
            bracket[usize::from(slope > 0.0)] = power;
            let newton = power - slope / curvature;
            let margin = 1e-3 * (bracket[1] - bracket[0]);
            let is_inside = newton > bracket[0] + margin && newton < bracket[1] - margin;
            power = if is_inside { newton } else { bracket[0].midpoint(bracket[1]) };
            at = tilt_all(pmfs, power, &mut symbols);
        }
        Self {
            symbols,
            power,
            excess: at.mean - level,
            variance: at.variance,
            ln_bound: at.ln_total - power * level,
        }
    }

    /// The factor ∏ Σ p0^(1 − α) · p1^α of Chernoff's bound, at a given `power` α.
    pub fn chernoff_factor(pmfs: &Pmfs, power: f64) -> MapError {
        let mut symbols = untilted(pmfs);
        let Cumulants { ln_total, mean, variance } = tilt_all(pmfs, power, &mut symbols);
        let tilted = Self { symbols, power, excess: mean, variance, ln_bound: ln_total };
        MapError { ln_value: ln_total, slopes: tilted.smooth_slopes().collect() }
    }

    pub fn nodes(&self) -> u32 {
        if self.symbols.kind_count() > MANY_KINDS { NODES_FOR_MANY_KINDS } else { NODES }
    }

    /// Node j lies at ω = (j + ½) times this.
    pub fn spacing(&self) -> f64 {
        TAU / (5.0 * self.variance.sqrt() + 12.0 / self.power.min(1.0 - self.power))
    }

    /// The window at node j is exp(−this · (j + ½)²).
    pub fn taper(&self) -> f64 {
        0.5 * (WINDOW / f64::from(self.nodes())).powi(2)
    }

    /// Chernoff's bound, which has no kinks.
    pub fn bound(&self) -> MapError {
        let ln_poles = (self.power * (1.0 - self.power)).ln();
        MapError { ln_value: self.ln_bound - ln_poles, slopes: self.smooth_slopes().collect() }
    }

    fn smooth_slopes(&self) -> impl Iterator<Item = [f64; 2]> {
        self.symbols.iter().flat_map(move |(count, symbols)| {
            symbols.iter().map(move |symbol| {
                [1.0 - self.power, self.power].map(|share| share * f64::from(count) * symbol.chance)
            })
        })
    }

    /// The error, from what `parts` gives.
    pub fn error(&self, parts: &[[f64; 2]]) -> MapError {
        let poles = self.power * (1.0 - self.power);
        let curvature = self.variance + self.power.powi(-2) + (1.0 - self.power).powi(-2);
        let floor = FLOOR / (poles * (TAU * curvature).sqrt());
        let mut scale = self.spacing() / PI;
        let mut integral = 0.0;
        let mut slopes = Vec::with_capacity(parts.len());
        for (count, symbols) in self.symbols.iter() {
            let own = &parts[slopes.len()..][..symbols.len()];
            slopes.extend(own.iter().map(|part| part.map(|part| part * f64::from(count))));
            if count > 0 {
                integral = scale * own.as_flattened().iter().sum::<f64>();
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

    /// For each symbol, the sums over the nodes that give the chance that one sensor sends it and the
    /// centre errs, under H0 and H1. A kind with no sensor gets zeros. Twin of `map_error.wgsl`.
    pub fn parts(&self) -> Vec<[f64; 2]> {
        let symbols = self.symbols.symbols();
        let spacing = self.spacing();
        let mut waves = Vec::from_iter(
            symbols
                .iter()
                .map(|symbol| symbol.chance * Complex64::cis(0.5 * spacing * symbol.evidence)),
        );
        let steps =
            Vec::from_iter(symbols.iter().map(|symbol| Complex64::cis(spacing * symbol.evidence)));
        let faint = Vec::from_iter(
            self.symbols
                .iter()
                .map(|(count, _)| (-2.0 * NEGLIGIBLE / f64::from(count.saturating_sub(1))).exp()),
        );
        let mut parts = vec![[0.0; 2]; symbols.len()];
        let mut means = vec![Complex64::ZERO; faint.len()];
        for node in 0..self.nodes() {
            let mut rest = &waves[..];
            for (mean, (_, symbols)) in means.iter_mut().zip(self.symbols.iter()) {
                let own;
                (own, rest) = rest.split_at(symbols.len());
                *mean = own.iter().sum();
            }
            if means.iter().zip(&faint).all(|(mean, &faint)| mean.norm_sqr() > faint) {
                self.add_node(f64::from(node) + 0.5, spacing, &means, &waves, &mut parts);
            }
            waves.iter_mut().zip(&steps).for_each(|(wave, step)| *wave *= step);
        }
        parts
    }

    /// `waves` holds each symbol's chance times exp(iω · evidence), and `means` each kind's sum of those.
    fn add_node(
        &self,
        place: f64,
        spacing: f64,
        means: &[Complex64],
        waves: &[Complex64],
        parts: &mut [[f64; 2]],
    ) {
        let z = Complex64::new(self.power, place * spacing);
        let mut product = Complex64::new(-self.taper() * place * place, z.im * self.excess).exp();
        for (mean, (count, _)) in means.iter().zip(self.symbols.iter()) {
            product *= mean.powu(count);
        }
        let sides = [product / z, product / (1.0 - z)];
        let mut first = 0;
        for (mean, (count, symbols)) in means.iter().zip(self.symbols.iter()) {
            if count > 0 {
                let others = sides.map(|side| side / mean);
                for (part, wave) in parts[first..].iter_mut().zip(&waves[first..][..symbols.len()])
                {
                    *part = [0, 1].map(|h| part[h] + (others[h] * wave).re);
                }
            }
            first += symbols.len();
        }
    }
}
