//! The best cuts that can be found for a network, with its rule.

use super::curve::Curve;
use super::limit::{self, Search};
use super::objective::{Objective, Path, descend};
use super::tails::{self, WeightedQuery};
use crate::design::roc::Basis;
use crate::design::{CutSearch, baseline};
use crate::engine::Engine;
use crate::error::Result;
use crate::math::Rate;
use crate::math::descent::Descent;
use crate::math::goal::Goal;
use crate::math::log_domain::ln_add;
use crate::math::random::Stream;
use crate::math::weighted::symbols::Link;
use crate::math::weighted::{Laws, LnChances, WeightedRule};
use rand::RngExt;
use rayon::prelude::*;

/// A descent ends when it gains less than this share of the error.
const TOLERANCE: f64 = 1e-4;
/// Descents on the bound, for one network.
const MOST_ROUNDS: usize = 30;
/// Under a limit, cuts move together in steps, of which their scale has this many.
const SHIFT_STEPS: f64 = 65_536.0;
/// A false-alarm rate within this share of its limit is near enough.
const LIMIT_TOLERANCE: f64 = 2e-3;

pub struct KindToCut<'a> {
    pub curve: Curve<'a>,
    pub levels: u32,
    pub flip: f64,
}

/// A network as it is built.
#[derive(Clone, Debug)]
pub struct Deployment {
    /// Each kind's rising cuts through its score. A symbol is the number of them that it exceeds.
    pub cuts: Vec<Vec<f64>>,
    /// The law of each kind's symbols in training, before the link.
    pub sent: Vec<Vec<LnChances>>,
    pub rule: WeightedRule,
}

/// Finds the cuts for any counts of the same kinds. Those of one network never depend on the others.
pub struct CutFinder<'a> {
    paths: Vec<Path<'a>>,
    /// The places that are best for each kind on its own, and the Chernoff distance that they give.
    own_places: Vec<f64>,
    strengths: Vec<f64>,
    goal: Goal,
    /// For a single kind, whose best bit the levels must not do worse than.
    one_bit: Option<(CutSearch<'a>, Goal)>,
}

/// Places for one network's cuts, and what follows from them.
#[derive(Clone)]
struct Candidate {
    network: usize,
    places: Vec<f64>,
    laws: Laws,
    rule: WeightedRule,
}

impl<'a> KindToCut<'a> {
    /// Its path, the places with the greatest Chernoff distance, and that distance.
    fn on_its_own(self) -> (Path<'a>, Vec<f64>, f64) {
        const SENSORS: u32 = 1000;
        let cuts = self.levels as usize - 1;
        let mut starts = self.curve.most_telling_places(cuts);
        let scales = scales(&starts[cuts - 1], self.curve.width());
        let paths = [Path { curve: self.curve, link: Link::new(self.levels, self.flip), scales }];
        // A noisy link can make it better to leave symbols unused: the highest, or all but two whose
        // words differ the most.
        let unused = paths[0].curve.ends()[1];
        let repeated = (2..=cuts).map(|times| vec![starts[0][0]; times]);
        starts = if self.flip > 0.0 {
            starts.iter().cloned().chain(repeated).collect()
        } else {
            starts.split_off(cuts - 1)
        };
        let objective = Objective::new(&paths, &[SENSORS], &[1.0], 0.0);
        let ends = starts.into_iter().map(|mut places| {
            places.resize(cuts, unused + 1.0);
            objective.least_bound(&places, TOLERANCE)
        });
        let (places, ln_bound) = ends.min_by(|a, b| a.1.total_cmp(&b.1)).expect("there is a start");
        let [path] = paths;
        (path, places, ((4f64.ln() - ln_bound) / f64::from(SENSORS)).max(1e-12))
    }
}

/// The distance to each cut's nearest neighbour, but no less than a share of `width`.
fn scales(places: &[f64], width: f64) -> Vec<f64> {
    let each = (0..places.len()).map(|cut| {
        let around = &places[cut.saturating_sub(1)..places.len().min(cut + 2)];
        let gap = around.windows(2).map(|pair| pair[1] - pair[0]).reduce(f64::min).unwrap_or(0.0);
        gap.max(2.0 * width / (places.len() + 1) as f64)
    });
    each.collect()
}

/// Small networks have the deepest valleys between thresholds, and the most to gain from the best.
fn starts_for(sensors: u32, kinds: usize) -> u64 {
    match sensors {
        _ if kinds > 16 => 2,
        0..=64 => 12,
        65..=256 => 3,
        _ => 1,
    }
}

impl<'a> CutFinder<'a> {
    /// The goal's own link is not used, as each kind has one.
    pub fn new(kinds: Vec<KindToCut<'a>>, goal: &Goal) -> Self {
        let one_bit = match &kinds[..] {
            [only] => {
                let goal = Goal { flip: only.flip, ..*goal };
                Some((CutSearch::new(only.curve.roc, &goal), goal))
            }
            _ => None,
        };
        let mut finder = Self {
            paths: Vec::new(),
            own_places: Vec::new(),
            strengths: Vec::new(),
            goal: *goal,
            one_bit,
        };
        for (path, places, strength) in
            kinds.into_par_iter().map(KindToCut::on_its_own).collect::<Vec<_>>()
        {
            finder.paths.push(path);
            finder.own_places.extend(places);
            finder.strengths.push(strength);
        }
        finder
    }

    /// Each sensor's own best cuts, with no regard to the network: for a bit, that of its own MAP
    /// decision, and for more levels those with the greatest Chernoff distance.
    pub fn own_cuts(
        &self,
        engine: &mut dyn Engine,
        networks: &[Vec<u32>],
    ) -> Result<Vec<Deployment>> {
        let objectives = Vec::from_iter(networks.iter().map(|counts| self.objective(counts)));
        let mut places = Vec::new();
        for (path, own) in objectives[0].by_kind(&self.own_places) {
            match own {
                [_] => places.push(
                    path.curve.place_of(baseline::majority(path.curve.roc, self.goal.prior, 1).cut),
                ),
                _ => places.extend(own),
            }
        }
        let laws = Vec::from_iter(networks.iter().map(|counts| self.laws(counts, &places)));
        let rules = limit::best_rules(engine, &self.goal, &laws)?;
        Ok(rules.into_iter().map(|rule| self.deployment(&places, rule)).collect())
    }

    /// For each network's counts.
    pub fn best_cuts(
        &self,
        engine: &mut dyn Engine,
        networks: &[Vec<u32>],
    ) -> Result<Vec<Deployment>> {
        let (objectives, centres): (Vec<_>, Vec<_>) =
            networks.par_iter().map(|counts| self.without_kinks(counts)).unzip();
        let mut descents = Vec::new();
        let mut owners = Vec::new();
        for (network, (objective, counts)) in objectives.iter().zip(networks).enumerate() {
            for start in 0..starts_for(counts.iter().sum(), counts.len()) {
                let places = self.shaken(&centres[network], counts, start);
                descents.push((objective, Descent::new(objective.point(&places), TOLERANCE)));
                owners.push(network);
            }
        }
        descend(engine, &mut descents)?;
        let mut ends = vec![Vec::new(); networks.len()];
        for (network, (objective, descent)) in owners.into_iter().zip(descents) {
            ends[network].push((descent.value, objective.places(&descent.best)));
        }
        let candidates = ends.into_par_iter().enumerate().flat_map_iter(|(network, ends)| {
            self.candidates(network, &networks[network], objectives[network].level, ends)
        });
        let mut candidates: Vec<_> = candidates.collect();
        if let Some(limit) = self.goal.false_alarm_limit {
            candidates = self.within_limit(engine, networks, candidates, limit)?;
        }
        self.cheapest(engine, &candidates)
    }

    fn objective<'b>(&'b self, counts: &'b [u32]) -> Objective<'b> {
        Objective::new(&self.paths, counts, &self.strengths, 0.0)
    }

    /// The network's objective, and the places that minimise its Chernoff bound.
    fn without_kinks<'b>(&'b self, counts: &'b [u32]) -> (Objective<'b>, Vec<f64>) {
        let mut objective = self.objective(counts);
        let mut places = self.settled(&mut objective, self.own_places.clone());
        for _ in 0..MOST_ROUNDS {
            let Some(start) = objective.reseated(&places) else { break };
            let moved = objective.least_bound(&start, 10.0 * TOLERANCE);
            if moved.1 > objective.least_bound(&places, 10.0 * TOLERANCE).1 - 0.01 {
                break;
            }
            places = self.settled(&mut objective, moved.0);
        }
        (objective, places)
    }

    /// Descends on the bound until nothing moves. Under a limit the level follows the cuts, and they
    /// follow it. Among strong sensors the bound has sharp folds too, where it pays to start again.
    fn settled(&self, objective: &mut Objective, mut places: Vec<f64>) -> Vec<f64> {
        let mut ln_bound = f64::NAN;
        for _ in 0..MOST_ROUNDS {
            objective.level = limit::level(&objective.laws(&places), &self.goal);
            let before = ln_bound;
            (places, ln_bound) = objective.least_bound(&places, 10.0 * TOLERANCE);
            if (ln_bound - before).abs() < 0.01 + TOLERANCE * ln_bound.abs() {
                break;
            }
        }
        places
    }

    /// A start near `places`, at about the distance that costs the bound a nat. The first stays nearer,
    /// but must still leave the ridge that symmetric cuts lie on.
    fn shaken(&self, places: &[f64], counts: &[u32], start: u64) -> Vec<f64> {
        let exponent: f64 = counts
            .iter()
            .zip(&self.strengths)
            .map(|(&count, strength)| f64::from(count) * strength)
            .sum();
        let reach = (1.5 / exponent.sqrt()).min(0.5) * if start == 0 { 0.1 } else { 1.0 };
        let mut rng = Stream::new(start).named("cuts").rng();
        let shift = rng.random_range(-0.5..0.5);
        let scales = self.paths.iter().flat_map(|path| &path.scales);
        places
            .iter()
            .zip(scales)
            .map(|(place, scale)| place + reach * scale * (shift + rng.random_range(-0.5..0.5)))
            .collect()
    }

    /// Of a network's descents, those that may be the best once they are scored exactly; and its best
    /// single bit, unless that is clearly worse.
    fn candidates(
        &self,
        network: usize,
        counts: &[u32],
        level: f64,
        mut ends: Vec<(f64, Vec<f64>)>,
    ) -> Vec<Candidate> {
        let has_limit = self.goal.false_alarm_limit.is_some();
        ends.sort_by(|a, b| a.0.total_cmp(&b.0));
        ends.dedup_by(|later, earlier| later.0 - earlier.0 < 3.0 * TOLERANCE);
        let ln_least = ends[0].0;
        ends.retain(|(ln_value, _)| has_limit || *ln_value <= ln_least + 0.03);
        let mut chosen = Vec::from_iter(ends.into_iter().take(3).map(|(_, places)| places));
        if let Some((search, goal)) = &self.one_bit {
            let bit = search.tune(counts[0]);
            // Under a limit it is the bit's weighted errors that compare with the objective.
            let errors = goal.errors(bit.rates, bit.rule);
            let ln_error = ln_add(errors.false_alarm.ln(), errors.miss.ln() - level);
            if ln_error < ln_least + 1.0 || ln_least.is_infinite() {
                chosen.push(vec![self.paths[0].curve.place_of(bit.cut); self.own_places.len()]);
            }
        }
        let each = chosen.into_iter().map(|places| {
            let laws = self.laws(counts, &places);
            Candidate { network, rule: WeightedRule::new(&laws, level), laws, places }
        });
        each.collect()
    }

    /// Gives each candidate the least threshold that keeps the limit. Where that leaves much of it
    /// unused, the cuts move together until it is met, at that threshold and at the one below.
    fn within_limit(
        &self,
        engine: &mut dyn Engine,
        networks: &[Vec<u32>],
        candidates: Vec<Candidate>,
        limit: f64,
    ) -> Result<Vec<Candidate>> {
        let rules =
            Vec::from_iter(candidates.iter().map(|candidate| (&candidate.laws, &candidate.rule)));
        let thresholds = limit::least_thresholds(engine, &rules, limit, 5.0 * LIMIT_TOLERANCE)?;
        let mut kept = Vec::new();
        let mut to_shift = Vec::new();
        for (mut candidate, search) in candidates.into_iter().zip(thresholds) {
            let threshold =
                search.found().map_or(candidate.rule.greatest_sum() + 1, |found| found as u64);
            candidate.rule.threshold = threshold;
            for threshold in
                [threshold, threshold - 1].into_iter().filter(|_| search.leaves_slack())
            {
                let rule = candidate.rule.with_threshold(threshold);
                to_shift
                    .extend((!rule.is_blind()).then(|| Candidate { rule, ..candidate.clone() }));
            }
            kept.push(candidate);
        }
        let shifted = |index: usize, steps: i64| {
            let Candidate { network, places, rule, .. } = &to_shift[index];
            let scales = self.paths.iter().flat_map(|path| &path.scales);
            let places = Vec::from_iter(
                places
                    .iter()
                    .zip(scales)
                    .map(|(place, scale)| place + scale * steps as f64 / SHIFT_STEPS),
            );
            Candidate {
                network: *network,
                laws: self.laws(&networks[*network], &places),
                places,
                rule: rule.clone(),
            }
        };
        let furthest = 8 * SHIFT_STEPS as i64;
        let searches = to_shift.iter().map(|candidate| {
            Search::new(
                0,
                [-furthest, furthest],
                2.0 * candidate.laws.sensors() as f64 / SHIFT_STEPS,
                LIMIT_TOLERANCE,
            )
        });
        let mut searches = Vec::from_iter(searches);
        limit::search(engine, &mut searches, limit::ln_safe(limit), |index, steps| {
            let moved = shifted(index, steps);
            moved.rule.error_event(&moved.laws, 0)
        })?;
        kept.extend(
            searches
                .iter()
                .enumerate()
                .filter_map(|(index, search)| Some(shifted(index, search.found()?))),
        );
        kept.sort_by_key(|candidate| candidate.network);
        Ok(kept)
    }

    /// For each network, in order.
    fn cheapest(
        &self,
        engine: &mut dyn Engine,
        candidates: &[Candidate],
    ) -> Result<Vec<Deployment>> {
        let rivals = Vec::from_iter(candidates.chunk_by(|a, b| a.network == b.network));
        let contested =
            rivals.iter().filter(|rivals| rivals.len() > 1).flat_map(|rivals| rivals.iter());
        let queries = Vec::from_iter(
            contested
                .map(|candidate| WeightedQuery { laws: &candidate.laws, rule: &candidate.rule }),
        );
        let mut errors = tails::errors(engine, &self.goal, &queries)?.into_iter();
        let each = rivals.into_iter().map(|rivals| {
            let scored = rivals.iter().zip(errors.by_ref().take(if rivals.len() > 1 {
                rivals.len()
            } else {
                0
            }));
            let best =
                scored.min_by(|a, b| self.goal.cost(a.1).ln().total_cmp(&self.goal.cost(b.1).ln()));
            let best = best.map_or(&rivals[0], |(candidate, _)| candidate);
            self.deployment(&best.places, best.rule.clone())
        });
        Ok(each.collect())
    }

    /// Each kind's cuts through its score, with the law that they really have in training.
    fn each_kind(&self, places: &[f64]) -> impl Iterator<Item = (Vec<f64>, Vec<LnChances>)> {
        let mut rest = places;
        self.paths.iter().map(move |path| {
            let own;
            (own, rest) = rest.split_at(path.scales.len());
            let roc = path.curve.roc;
            let points = path
                .ordered(own)
                .into_iter()
                .map(|(_, place)| roc.exactly(path.curve.position(place)));
            let mut points = Vec::from_iter(points);
            if let (Basis::Smooth(smooth), Some(_)) = (&roc.basis, self.goal.false_alarm_limit) {
                points.iter_mut().for_each(|point| {
                    point.rates[0] = Rate::from_logit(point.rates[0].logit() + smooth.slack)
                });
            }
            (
                points.iter().map(|point| point.cut).collect(),
                path.curve.law(points.iter().map(|point| point.rates)),
            )
        })
    }

    fn laws(&self, counts: &[u32], places: &[f64]) -> Laws {
        let mut laws = Laws::default();
        for (((_, sent), path), &count) in self.each_kind(places).zip(&self.paths).zip(counts) {
            laws.push(count, path.link.received(&sent));
        }
        laws
    }

    fn deployment(&self, places: &[f64], rule: WeightedRule) -> Deployment {
        let (cuts, sent) = self.each_kind(places).unzip();
        Deployment { cuts, sent, rule }
    }
}
