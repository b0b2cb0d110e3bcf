//! A network's error as a function of where each kind's cuts lie.

use super::curve::Cut;
use super::kind::Kind;
use super::partition::Partition;
use crate::engine::Engine;
use crate::error::Result;
use crate::math::lbfgs::Lbfgs;
use crate::math::weighted::map_error::{MapError, Saddle};
use crate::math::weighted::{LnProbs, Pmfs};
use rayon::prelude::*;

/// Cuts are kept this far apart, so that the symbol between them has a gradient.
const LEAST_GAP: f64 = 1e-5;
/// A kind that adds less than this share of what the strongest adds still moves as one that adds this.
const LEAST_SHARE: f64 = 0.01;
/// Bounds the logarithm of how fast a cut changes the logarithm of a symbol's chance.
const LN_STEEPEST: f64 = 50.0;

/// So many sensors of each kind.
#[derive(Clone, Copy)]
pub struct Sensors<'a> {
    pub kinds: &'a [Kind<'a>],
    pub counts: &'a [u32],
    /// Each kind does without so many of its highest symbols, as far as its words keep their bits.
    pub held_back: u32,
}

/// Sensors whose cuts are free, while their choice of symbols is fixed. A point holds the place of each
/// cut, in units that make the coordinates alike.
pub struct Objective<'a> {
    sensors: Sensors<'a>,
    start: Vec<Partition>,
    units: Vec<f64>,
}

/// The sensors at one point.
pub struct Trial {
    kinds: Vec<CutKind>,
    /// The chances of the symbols that reach the centre.
    pub pmfs: Pmfs,
}

struct CutKind {
    /// In rising order, each with its index among the kind's coordinates unless it is held at an end.
    cuts: Vec<(Option<usize>, Cut)>,
    sent: Vec<LnProbs>,
}

impl CutKind {
    fn new(kind: &Kind, symbols: &[u8], places: impl Iterator<Item = f64>) -> Self {
        let [low, high] = kind.curve.ends();
        let mut ordered = Vec::from_iter(places.enumerate());
        ordered.sort_by(|a, b| a.1.total_cmp(&b.1));
        let mut cuts = Vec::with_capacity(ordered.len());
        let mut last = f64::NEG_INFINITY;
        for (index, place) in ordered {
            last = place.clamp(low, high).max(last + LEAST_GAP);
            cuts.push(((low..=high).contains(&place).then_some(index), kind.curve.cut(last)));
        }
        Self { sent: kind.sent(symbols, cuts.iter().map(|(_, cut)| cut.rates)), cuts }
    }
}

impl<'a> Sensors<'a> {
    /// One sensor of one kind, with all its levels.
    pub fn one_of(kind: &'a Kind<'a>) -> Self {
        Self { kinds: std::slice::from_ref(kind), counts: &[1], held_back: 0 }
    }

    /// The levels that the kind at `index` may use.
    pub fn levels(self, index: usize) -> u32 {
        let kind = &self.kinds[index];
        kind.levels.saturating_sub(self.held_back).max(kind.fewest_levels())
    }

    /// The indices of the kinds that have a sensor.
    pub fn present(self) -> impl Iterator<Item = usize> + 'a {
        (0..self.counts.len()).filter(move |&index| self.counts[index] > 0)
    }

    /// Over a perfect link a symbol costs nothing, so this adds at the top those that a kind lacks.
    pub fn filled(self, partitions: &[Partition]) -> Vec<Partition> {
        let mut filled = partitions.to_vec();
        for (index, (partition, kind)) in filled.iter_mut().zip(self.kinds).enumerate() {
            let levels = self.levels(index) as usize;
            while kind.link.is_perfect() && partition.symbols.len() < levels {
                let next = partition.symbols.len() as u8;
                *partition = partition.with_symbol(next, kind.usual_width(levels));
            }
        }
        filled
    }

    pub fn total(self) -> u32 {
        self.counts.iter().sum()
    }

    /// Roughly what each kind's sensors add to the exponent of the error.
    pub fn exponents(self) -> impl Iterator<Item = f64> + Clone + 'a {
        self.kinds.iter().zip(self.counts).map(|(kind, &count)| f64::from(count) * kind.strength)
    }

    /// The chances of the symbols that reach the centre, as the smooth curves give them.
    pub fn pmfs(self, partitions: &[Partition]) -> Pmfs {
        let objective = Objective::new(self, partitions);
        objective.trial(&objective.start_point()).pmfs
    }

    /// Descends on Chernoff's bound, on the host, for a centre that decides H1 from the log likelihood
    /// ratio `level`. Returns where it ends, and the bound's logarithm there.
    pub fn least_bound(self, start: &[Partition], level: f64, tolerance: f64) -> Scored {
        Objective::new(self, start).minimise(tolerance, |pmfs| Saddle::new(pmfs, level).bound())
    }
}

/// A partition for each kind, with the logarithm of what is being minimised.
#[derive(Clone)]
pub struct Scored {
    pub partitions: Vec<Partition>,
    pub ln_value: f64,
}

impl<'a> Objective<'a> {
    pub fn new(sensors: Sensors<'a>, start: &[Partition]) -> Self {
        let most = sensors.exponents().fold(f64::MIN_POSITIVE, f64::max);
        let mut units = Vec::new();
        for ((kind, partition), exponent) in
            sensors.kinds.iter().zip(start).zip(sensors.exponents())
        {
            let stretch = (exponent / most).max(LEAST_SHARE).sqrt();
            units.extend(kind.scales(partition).into_iter().map(|scale| scale / stretch));
        }
        Self { sensors, start: start.into(), units }
    }

    pub fn start_point(&self) -> Vec<f64> {
        let places = self.start.iter().flat_map(|partition| &partition.places);
        places.zip(&self.units).map(|(place, unit)| place / unit).collect()
    }

    fn places(&self, point: &[f64]) -> impl Iterator<Item = f64> {
        point.iter().zip(&self.units).map(|(coordinate, unit)| coordinate * unit)
    }

    pub fn partitions(&self, point: &[f64]) -> Vec<Partition> {
        let mut places = self.places(point);
        let mut partitions = self.start.clone();
        for (partition, kind) in partitions.iter_mut().zip(self.sensors.kinds) {
            let [low, high] = kind.curve.ends();
            for (own, place) in partition.places.iter_mut().zip(&mut places) {
                *own = place.clamp(low, high);
            }
            partition.places.sort_by(f64::total_cmp);
        }
        partitions
    }

    pub fn trial(&self, point: &[f64]) -> Trial {
        let mut places = self.places(point);
        let mut trial = Trial { kinds: Vec::new(), pmfs: Pmfs::default() };
        let Sensors { kinds, counts, .. } = self.sensors;
        for ((kind, &count), start) in kinds.iter().zip(counts).zip(&self.start) {
            let cut = CutKind::new(kind, &start.symbols, places.by_ref().take(start.places.len()));
            trial.pmfs.push(count, kind.link.received(&cut.sent));
            trial.kinds.push(cut);
        }
        trial
    }

    /// From a function's `slopes` by the logarithms of the received chances to its gradient by the
    /// point. What acts through H0's chances and through H1's is kept apart.
    pub fn gradients(&self, trial: &Trial, slopes: &[[f64; 2]]) -> [Vec<f64>; 2] {
        let mut gradients = [0, 1].map(|_| vec![0.0; self.units.len()]);
        let mut first_cut = 0;
        let mut first_word = 0;
        for (index, (_, received)) in trial.pmfs.iter().enumerate() {
            let CutKind { cuts, sent } = &trial.kinds[index];
            let own_slopes = &slopes[first_word..][..received.len()];
            let sent_slopes = self.sensors.kinds[index].sent_slopes(sent, received, own_slopes);
            for ((coordinate, cut), sides) in cuts.iter().zip(self.start[index].symbols.windows(2))
            {
                let Some(coordinate) = coordinate.map(|own| first_cut + own) else { continue };
                // Raising a cut moves chance from the symbol above it to the one below.
                for (h, gradient) in gradients.iter_mut().enumerate() {
                    let [below, above] = [sides[0], sides[1]].map(usize::from).map(|symbol| {
                        let ln_speed = (cut.ln_falls[h] - sent[symbol][h]).min(LN_STEEPEST);
                        sent_slopes[symbol][h] * ln_speed.exp()
                    });
                    gradient[coordinate] = (below - above) * self.units[coordinate];
                }
            }
            first_cut += cuts.len();
            first_word += received.len();
        }
        gradients
    }

    fn gradient(&self, trial: &Trial, error: &MapError) -> Vec<f64> {
        let [h0, h1] = self.gradients(trial, &error.slopes);
        h0.into_iter().zip(h1).map(|(h0, h1)| h0 + h1).collect()
    }

    /// Descends on a function of the received chances, on the host.
    pub fn minimise(&self, tolerance: f64, function: impl Fn(&Pmfs) -> MapError) -> Scored {
        let mut descent = Lbfgs::new(self.start_point(), tolerance);
        while let Some(point) = descent.trial() {
            let trial = self.trial(&point);
            let found = function(&trial.pmfs);
            descent.tell(found.ln_value, self.gradient(&trial, &found));
        }
        self.end_of(&descent)
    }

    pub fn end_of(&self, descent: &Lbfgs) -> Scored {
        Scored { partitions: self.partitions(&descent.best), ln_value: descent.value }
    }
}

/// A descent on the error of the MAP rule, whose integral the engine sums.
pub struct MapDescent<'a> {
    objective: Objective<'a>,
    /// The log likelihood ratio from which the centre decides H1.
    level: f64,
    descent: Lbfgs,
}

impl<'a> MapDescent<'a> {
    pub fn new(sensors: Sensors<'a>, start: &[Partition], level: f64, tolerance: f64) -> Self {
        let objective = Objective::new(sensors, start);
        Self { descent: Lbfgs::new(objective.start_point(), tolerance), objective, level }
    }

    pub fn end(&self) -> Scored {
        self.objective.end_of(&self.descent)
    }
}

/// Takes every descent to its end. They share each call of the engine.
pub fn descend(engine: &mut dyn Engine, descents: &mut [MapDescent]) -> Result<()> {
    loop {
        let open = descents.par_iter_mut().filter_map(|own| {
            let trial = own.objective.trial(&own.descent.trial()?);
            Some((Saddle::new(&trial.pmfs, own.level), trial, own))
        });
        let open: Vec<_> = open.collect();
        if open.is_empty() {
            return Ok(());
        }
        let parts = engine.map_errors(&Vec::from_iter(open.iter().map(|(saddle, ..)| saddle)))?;
        open.into_par_iter().zip(parts).for_each(|((saddle, trial, own), parts)| {
            let error = saddle.error(&parts);
            own.descent.tell(error.ln_value, own.objective.gradient(&trial, &error));
        });
    }
}
