//! The MAP error as a function of where each kind's cuts lie.

use super::curve::{Curve, Cut};
use crate::engine::Engine;
use crate::error::Result;
use crate::math::descent::Descent;
use crate::math::weighted::map_error::{MapError, Saddle};
use crate::math::weighted::symbols::Link;
use crate::math::weighted::{Laws, LnChances};
use rayon::prelude::*;

/// Cuts are kept this far apart, so that the symbol between them has a gradient.
const LEAST_GAP: f64 = 1e-5;

/// A cut between symbols with less tilted chance than this has next to no gradient.
const IDLE: f64 = 1e-4;

/// One kind's part in the objective.
pub struct Path<'a> {
    pub curve: Curve<'a>,
    pub link: Link,
    /// For each cut, a distance along the curve over which the error changes shape.
    pub scales: Vec<f64>,
}

/// A network whose cuts are free. A point holds each cut's place, in units of its own.
pub struct Objective<'a> {
    paths: &'a [Path<'a>],
    counts: &'a [u32],
    /// The log likelihood ratio from which the centre decides H1.
    pub level: f64,
    units: Vec<f64>,
}

/// The objective at one point, before the integral.
struct Trial {
    kinds: Vec<CutKind>,
    laws: Laws,
    saddle: Saddle,
}

struct CutKind {
    /// In rising order, each with its index among the kind's coordinates unless it is held at an end.
    cuts: Vec<(Option<usize>, Cut)>,
    sent: Vec<LnChances>,
}

impl Path<'_> {
    /// The places in rising order and within the curve, each with its index unless it lay outside.
    pub fn ordered(&self, places: &[f64]) -> Vec<(Option<usize>, f64)> {
        let [low, high] = self.curve.ends();
        let mut ordered = Vec::from_iter(places.iter().enumerate().map(|(index, &place)| {
            ((low..=high).contains(&place).then_some(index), place.clamp(low, high))
        }));
        ordered.sort_by(|a, b| a.1.total_cmp(&b.1));
        ordered
    }

    fn cut(&self, places: &[f64]) -> CutKind {
        let mut cuts = Vec::with_capacity(places.len());
        let mut last = f64::NEG_INFINITY;
        for (index, place) in self.ordered(places) {
            last = place.max(last + LEAST_GAP);
            cuts.push((index, self.curve.cut(last)));
        }
        CutKind { sent: self.curve.law(cuts.iter().map(|(_, cut)| cut.rates)), cuts }
    }

    /// Turns derivatives by the logarithms of the `received` chances into those by the `sent` ones.
    fn sent_slopes(
        &self,
        sent: &[LnChances],
        received: &[LnChances],
        slopes: &[[f64; 2]],
    ) -> Vec<[f64; 2]> {
        if self.link.is_perfect() {
            return slopes.into();
        }
        let each = sent.iter().enumerate().map(|(symbol, ln_sent)| {
            [0, 1].map(|h| {
                let share = |word: usize| {
                    (ln_sent[h] + self.link.ln_transition(symbol, word) - received[word][h]).exp()
                };
                (0..received.len()).map(|word| slopes[word][h] * share(word)).sum()
            })
        });
        each.collect()
    }
}

impl<'a> Objective<'a> {
    /// `strengths` says how much each kind's sensors count, so that the coordinates are alike.
    pub fn new(paths: &'a [Path<'a>], counts: &'a [u32], strengths: &[f64], level: f64) -> Self {
        let shares = Vec::from_iter(
            counts.iter().zip(strengths).map(|(&count, strength)| f64::from(count) * strength),
        );
        let most = shares.iter().copied().fold(1e-300, f64::max);
        let units = paths.iter().zip(shares).flat_map(|(path, share)| {
            path.scales.iter().map(move |scale| scale / (share / most).max(0.01).sqrt())
        });
        Self { paths, counts, level, units: units.collect() }
    }

    pub fn point(&self, places: &[f64]) -> Vec<f64> {
        places.iter().zip(&self.units).map(|(place, unit)| place / unit).collect()
    }

    pub fn places(&self, point: &[f64]) -> Vec<f64> {
        point.iter().zip(&self.units).map(|(coordinate, unit)| coordinate * unit).collect()
    }

    /// Each kind's path, with its part of `places`.
    pub fn by_kind<'b>(
        &self,
        mut places: &'b [f64],
    ) -> impl Iterator<Item = (&'a Path<'a>, &'b [f64])> + use<'a, 'b> {
        self.paths.iter().map(move |path| {
            let own;
            (own, places) = places.split_at(path.scales.len());
            (path, own)
        })
    }

    pub fn laws(&self, places: &[f64]) -> Laws {
        self.trial(places).laws
    }

    fn trial(&self, places: &[f64]) -> Trial {
        let kinds = Vec::from_iter(self.by_kind(places).map(|(path, places)| path.cut(places)));
        let mut laws = Laws::default();
        for ((path, kind), &count) in self.paths.iter().zip(&kinds).zip(self.counts) {
            laws.push(count, path.link.received(&kind.sent));
        }
        Trial { saddle: Saddle::new(&laws, self.level), kinds, laws }
    }

    /// Raising a cut moves chance from the symbol above it to the one below.
    fn gradient(&self, trial: &Trial, error: &MapError) -> Vec<f64> {
        let mut gradient = vec![0.0; self.units.len()];
        let mut first_cut = 0;
        let mut first_word = 0;
        for ((path, kind), (_, received)) in
            self.paths.iter().zip(&trial.kinds).zip(trial.laws.iter())
        {
            let slopes = path.sent_slopes(
                &kind.sent,
                received,
                &error.slopes[first_word..][..received.len()],
            );
            for (below, (index, cut)) in kind.cuts.iter().enumerate() {
                let pull = |symbol: usize, h: usize| {
                    slopes[symbol][h] * (cut.ln_falls[h] - kind.sent[symbol][h]).min(50.0).exp()
                };
                if let Some(index) = index {
                    let slope: f64 = (0..2).map(|h| pull(below, h) - pull(below + 1, h)).sum();
                    gradient[first_cut + index] = slope * self.units[first_cut + index];
                }
            }
            first_cut += kind.cuts.len();
            first_word += received.len();
        }
        gradient
    }

    /// Strong sensors can leave a cut where it separates nothing that matters. This moves one such cut
    /// of each kind into the symbol that matters most; `None` if there is none.
    pub fn reseated(&self, places: &[f64]) -> Option<Vec<f64>> {
        let saddle = self.trial(places).saddle;
        let mut moved = Vec::new();
        let mut any = false;
        for ((path, own), (count, symbols)) in self.by_kind(places).zip(saddle.symbols.iter()) {
            let mut own = Vec::from_iter(path.ordered(own).into_iter().map(|(_, place)| place));
            let chance = |symbol: usize| symbols[symbol].chance;
            let idle = (0..own.len()).find(|&cut| {
                chance(cut) + chance(cut + 1) < IDLE || (cut > 0 && chance(cut) < IDLE * IDLE)
            });
            if let Some(idle) = idle.filter(|_| count > 0 && path.link.is_perfect()) {
                let busiest = (0..=own.len()).max_by(|&a, &b| chance(a).total_cmp(&chance(b)))?;
                own[idle] = match (busiest.checked_sub(1), own.get(busiest)) {
                    (Some(below), Some(&above)) => own[below].midpoint(above),
                    (Some(below), None) => own[below] + 0.1 * path.scales[below],
                    (None, _) => own[0] - 0.1 * path.scales[0],
                };
                own.sort_by(f64::total_cmp);
                any = true;
            }
            moved.extend(own);
        }
        any.then_some(moved)
    }

    /// Descends on Chernoff's bound, on the host. Returns the places and the bound's logarithm.
    pub fn least_bound(&self, start: &[f64], tolerance: f64) -> (Vec<f64>, f64) {
        let mut descent = Descent::new(self.point(start), tolerance);
        while let Some(point) = descent.trial() {
            let trial = self.trial(&self.places(&point));
            let bound = trial.saddle.bound();
            descent.tell(bound.ln_value, self.gradient(&trial, &bound));
        }
        (self.places(&descent.best), descent.value)
    }
}

/// Takes every descent on its objective's MAP error to its end. They share each call of the engine.
pub fn descend(engine: &mut dyn Engine, descents: &mut [(&Objective, Descent)]) -> Result<()> {
    loop {
        let trials = descents.par_iter_mut().filter_map(|(objective, descent)| {
            Some((objective.trial(&objective.places(&descent.trial()?)), &**objective, descent))
        });
        let trials: Vec<_> = trials.collect();
        if trials.is_empty() {
            return Ok(());
        }
        let parts =
            engine.map_errors(&Vec::from_iter(trials.iter().map(|(trial, ..)| &trial.saddle)))?;
        trials.into_par_iter().zip(parts).for_each(|((trial, objective, descent), parts)| {
            let error = trial.saddle.error(&parts);
            descent.tell(error.ln_value, objective.gradient(&trial, &error));
        });
    }
}
