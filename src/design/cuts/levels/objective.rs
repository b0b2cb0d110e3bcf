//! A network's error as a function of where each kind's cuts lie.
//!
//! A kind's *curve* is its ROC as a smooth path, and a *location* is a cut's coordinate along that path.
//! A *partition* is one kind's quantizer: its cuts, and a symbol for each interval between them. A
//! *descent* minimises the error by L-BFGS, and its *point* lists the scaled locations of all the cuts.

use super::curve::CurveCut;
use super::kind::SearchKind;
use super::partition::Partition;
use crate::engine::Engine;
use crate::error::Result;
use crate::math::lbfgs::Lbfgs;
use crate::math::weighted::Pmfs;
use crate::math::weighted::map_error::{MapError, Saddle};
use crate::math::weighted::symbols::PerSymbol;
use rayon::prelude::*;

/// Cuts are kept this far apart, so that the symbol between them has a gradient.
const LEAST_GAP: f64 = 1e-5;
/// A weak kind's cuts take longer steps, as they change the error less. For that purpose, a kind counts
/// as adding at least this share of what the strongest adds to the error's exponent.
const LEAST_SHARE: f64 = 0.01;
/// A cap on the logarithm of how fast a cut changes a symbol's log probability. It keeps gradients
/// finite.
const LN_STEEPEST: f64 = 50.0;

/// The sensors of one network: the kinds, and how many there are of each.
#[derive(Clone, Copy)]
pub struct Sensors<'a> {
    pub kinds: &'a [SearchKind<'a>],
    pub counts: &'a [u32],
    /// Each kind does without this number of its highest symbols, as far as its words keep their bits.
    pub held_back: u32,
}

/// The map from a descent's point to the pmfs of the received symbols, and from their slopes back to a
/// gradient. The cuts are free, while the choice of symbols is fixed. A point holds the location of
/// each cut, in units that make the coordinates alike.
pub struct CutObjective<'a> {
    sensors: Sensors<'a>,
    /// The partition of each kind at the start, which also fixes its symbols.
    start: Vec<Partition>,
    /// For each coordinate, the distance along the curve that 1 stands for.
    units: Vec<f64>,
}

/// The cuts and the pmfs at one point that a descent tries.
pub struct CutTrial {
    /// Each kind's cuts in rising order, one kind after another.
    cuts: Vec<TriedCut>,
    /// The probabilities of the symbols before the link.
    sent: Pmfs,
    /// The probabilities of the symbols that reach the centre.
    pub pmfs: Pmfs,
}

/// One cut of a [`CutTrial`].
struct TriedCut {
    /// The index of its coordinate, unless it is held at an end of the curve.
    coordinate: Option<usize>,
    cut: CurveCut,
}

impl CutTrial {
    /// Adds `count` sensors of a `kind`, whose cuts have the next coordinates and lie at these `locations`.
    fn push(
        &mut self,
        kind: &SearchKind,
        count: u32,
        symbols: &[u8],
        locations: impl Iterator<Item = f64>,
    ) {
        let [low, high] = kind.curve.ends();
        let first = self.cuts.len();
        let mut ordered = PerSymbol::from_iter((first..).zip(locations));
        ordered.sort_by(|a, b| a.1.total_cmp(&b.1));
        let mut last = f64::NEG_INFINITY;
        for &(index, location) in &ordered {
            last = location.clamp(low, high).max(last + LEAST_GAP);
            let coordinate = (low..=high).contains(&location).then_some(index);
            self.cuts.push(TriedCut { coordinate, cut: kind.curve.cut(last) });
        }
        let sent = kind.sent(symbols, self.cuts[first..].iter().map(|tried| tried.cut.rates));
        self.sent.push(count, sent.iter().copied());
        self.pmfs.push(count, kind.link.received(&sent));
    }
}

impl<'a> Sensors<'a> {
    /// One sensor of one kind, with all its levels.
    pub fn one_of(kind: &'a SearchKind<'a>) -> Self {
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
            while kind.link.keeps_words() && partition.symbols.len() < levels {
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

    /// The probabilities of the symbols that reach the centre, as the smooth curves give them.
    pub fn pmfs(self, partitions: &[Partition]) -> Pmfs {
        let objective = CutObjective::new(self, partitions);
        objective.trial(&objective.start_point()).pmfs
    }
}

/// A partition for each kind, with the logarithm of what is being minimised.
#[derive(Clone)]
pub struct ScoredCuts {
    pub partitions: Vec<Partition>,
    pub ln_value: f64,
}

impl<'a> CutObjective<'a> {
    pub fn new(sensors: Sensors<'a>, start: &[Partition]) -> Self {
        let most = sensors.exponents().fold(f64::MIN_POSITIVE, f64::max);
        let mut units = Vec::new();
        let kinds = sensors.kinds.iter().zip(start);
        for ((kind, partition), exponent) in kinds.zip(sensors.exponents()) {
            let stretch = (exponent / most).max(LEAST_SHARE).sqrt();
            units.extend(kind.scales(partition).into_iter().map(|scale| scale / stretch));
        }
        Self { sensors, start: start.into(), units }
    }

    pub fn start_point(&self) -> Vec<f64> {
        let locations = self.start.iter().flat_map(|partition| &partition.locations);
        locations.zip(&self.units).map(|(location, unit)| location / unit).collect()
    }

    fn locations(&self, point: &[f64]) -> impl Iterator<Item = f64> {
        point.iter().zip(&self.units).map(|(coordinate, unit)| coordinate * unit)
    }

    /// Each kind's partition at a `point`, with its cuts sorted and on the curve.
    pub fn partitions(&self, point: &[f64]) -> Vec<Partition> {
        let mut locations = self.locations(point);
        let mut partitions = self.start.clone();
        for (partition, kind) in partitions.iter_mut().zip(self.sensors.kinds) {
            let [low, high] = kind.curve.ends();
            let of_kind = locations.by_ref().take(partition.locations.len());
            partition.locations = of_kind.map(|location| location.clamp(low, high)).collect();
            partition.locations.sort_by(f64::total_cmp);
        }
        partitions
    }

    pub fn trial(&self, point: &[f64]) -> CutTrial {
        let mut locations = self.locations(point);
        let Sensors { kinds, counts, .. } = self.sensors;
        let words = kinds.iter().map(|kind| kind.link.outputs()).sum();
        let room = || Pmfs::with_capacity(kinds.len(), words);
        let mut trial =
            CutTrial { cuts: Vec::with_capacity(point.len()), sent: room(), pmfs: room() };
        for ((kind, &count), start) in kinds.iter().zip(counts).zip(&self.start) {
            trial.push(kind, count, &start.symbols, locations.by_ref().take(start.locations.len()));
        }
        trial
    }

    /// The chain rule from a function's `slopes` by the received log probabilities to its gradient by
    /// the point. The parts that act through H0's pmf and through H1's are returned apart.
    pub fn gradients(&self, trial: &CutTrial, slopes: &[[f64; 2]]) -> [Vec<f64>; 2] {
        let mut gradients = [0, 1].map(|_| vec![0.0; self.units.len()]);
        let mut cuts = trial.cuts.iter();
        let mut first_word = 0;
        for (index, ((_, received), (_, sent))) in
            trial.pmfs.iter().zip(trial.sent.iter()).enumerate()
        {
            let word_slopes = &slopes[first_word..][..received.len()];
            let sent_slopes = self.sensors.kinds[index].sent_slopes(sent, received, word_slopes);
            for (sides, tried) in self.start[index].symbols.windows(2).zip(&mut cuts) {
                let TriedCut { coordinate: Some(coordinate), cut } = *tried else { continue };
                // Raising a cut moves probability from the symbol above it to the one below.
                for (h, gradient) in gradients.iter_mut().enumerate() {
                    let ln_spread = cut.rates[h].ln_one + cut.rates[h].ln_zero;
                    let [below, above] = [sides[0], sides[1]].map(usize::from).map(|symbol| {
                        sent_slopes[symbol][h]
                            * (ln_spread - sent[symbol][h]).min(LN_STEEPEST).exp()
                    });
                    gradient[coordinate] =
                        (below - above) * cut.logit_falls[h] * self.units[coordinate];
                }
            }
            first_word += received.len();
        }
        gradients
    }

    /// Tells `descent` the `error` that was found at its `trial`, and the gradient there.
    fn tell(&self, descent: &mut Lbfgs, trial: &CutTrial, error: &MapError) {
        let [h0, h1] = self.gradients(trial, &error.slopes);
        descent.tell(error.ln_value, h0.into_iter().zip(h1).map(|(h0, h1)| h0 + h1).collect());
    }

    /// Descends on a function of the received probabilities, on the host.
    pub fn minimise(&self, tolerance: f64, function: impl Fn(&Pmfs) -> MapError) -> ScoredCuts {
        let mut descent = Lbfgs::new(self.start_point(), tolerance);
        while let Some(point) = descent.trial() {
            let trial = self.trial(&point);
            self.tell(&mut descent, &trial, &function(&trial.pmfs));
        }
        self.end_of(&descent)
    }

    fn end_of(&self, descent: &Lbfgs) -> ScoredCuts {
        ScoredCuts { partitions: self.partitions(&descent.best), ln_value: descent.value }
    }
}

/// Descends on the MAP error of each objective from its start, and returns where each descent ends. With
/// each objective comes the log likelihood ratio from which its centre decides H1. The engine sums the
/// error's integral, for all the descents in one call.
pub fn minimise_map_errors(
    engine: &mut dyn Engine,
    objectives: &[(CutObjective, f64)],
    tolerance: f64,
) -> Result<Vec<ScoredCuts>> {
    let starts = objectives.iter().map(|(objective, _)| objective.start_point());
    let mut descents = Vec::from_iter(starts.map(|start| Lbfgs::new(start, tolerance)));
    loop {
        let each = objectives.par_iter().zip(&mut descents);
        let open = each.filter_map(|((objective, level), descent)| {
            let trial = objective.trial(&descent.trial()?);
            Some((Saddle::new(&trial.pmfs, *level), trial, objective, descent))
        });
        let open: Vec<_> = open.collect();
        if open.is_empty() {
            let each = objectives.iter().zip(&descents);
            return Ok(each.map(|((objective, _), descent)| objective.end_of(descent)).collect());
        }
        let parts = engine.map_errors(&Vec::from_iter(open.iter().map(|(saddle, ..)| saddle)))?;
        open.into_par_iter().zip(parts).for_each(|((saddle, trial, objective, descent), parts)| {
            objective.tell(descent, &trial, &saddle.error(&parts));
        });
    }
}
