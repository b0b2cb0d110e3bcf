//! The probability of an outcome, averaged over the shared state: exactly on the engine for the figures that
//! are reported, and quickly for searches.

use super::network::{Outcome, SharedNetwork, Tail};
use super::places::{Coverage, PlacedOutcome};
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::math::averaging::LineAverage;
use crate::math::goal::{Errors, Goal};
use crate::math::special::ln_normal_density;
use crate::math::weighted::symbols::is_possible;
use crate::math::{Rate, log_domain::LogSum};
use crate::source::SharedState;
use rayon::prelude::*;

/// The quadrature's tolerance for a figure that is reported, or that must keep a limit.
const FINE: f64 = 1e-4;
/// The quadrature's tolerance for a cost that a search compares.
const ROUGH: f64 = 1e-3;
/// A design aims this many nats below its false-alarm limit, which covers the quadrature's error.
const LIMIT_MARGIN: f64 = 4e-4;
/// A turning point of a quantizer is passed over if it takes a factor beyond ± this.
const FURTHEST_FACTOR: f64 = 1e3;

/// The logarithm of a limit less a margin, so that no reported rate lies above it.
pub fn ln_safe(limit: f64) -> f64 {
    Rate::from_logit(Rate::new(limit).logit() - LIMIT_MARGIN).ln_one
}

/// The quadrature over a state of one dimension, or `None` if the outcome does not depend on such a state.
fn quadrature(
    network: &SharedNetwork,
    hypothesis: usize,
    tolerance: f64,
) -> Option<LineAverage<impl Fn(f64) -> f64 + use<>>> {
    let (fading, spread, landmarks) = match *network.state {
        _ if network.rule.is_blind() => return None,
        SharedState::Factor(correlations) if correlations[hypothesis] > 0.0 => {
            let turns =
                network.responses.iter().flat_map(|response| response.turning_points(hypothesis));
            let factors = turns.map(|score| score / correlations[hypothesis].sqrt());
            (None, 1.0, factors.filter(|factor| factor.abs() < FURTHEST_FACTOR).collect())
        }
        SharedState::Gain(fading) if hypothesis == 1 => (Some(fading), fading.spread(), Vec::new()),
        _ => return None,
    };
    let ln_density = move |value: f64| match fading {
        Some(fading) => fading.ln_density(value, value.exp()),
        None => ln_normal_density(value),
    };
    Some(LineAverage::new(ln_density, spread, landmarks, tolerance))
}

/// The average on the host of a probability whose logarithm `ln_prob` gives in each state.
fn ln_on_host(
    network: &mut SharedNetwork,
    hypothesis: usize,
    tolerance: f64,
    ln_prob: impl Fn(&mut SharedNetwork, f64) -> f64,
) -> f64 {
    let Some(mut average) = quadrature(network, hypothesis, tolerance) else {
        return ln_prob(network, 0.0);
    };
    let mut ln_probs = Vec::new();
    while !average.wanted().is_empty() {
        ln_probs.extend(average.wanted().iter().map(|&value| ln_prob(network, value)));
        average.tell(ln_probs.drain(..));
    }
    average.ln_value()
}

/// The logarithm of each outcome's probability in its network. The averages share each call of the engine.
pub fn ln_probs(
    engine: &mut dyn Engine,
    mut wanted: Vec<(SharedNetwork, Outcome)>,
) -> Result<Vec<f64>> {
    let mut results = vec![None; wanted.len()];
    for ((network, outcome), result) in wanted.iter().zip(&mut results) {
        if let (SharedState::Place(positions), 1) = (network.state, outcome.hypothesis) {
            *result = Some(
                PlacedOutcome::new(network, positions, *outcome, Coverage::FULL)
                    .ln_average(engine)?,
            );
        }
    }
    let mut averages = Vec::from_iter(
        wanted.iter().map(|(network, outcome)| quadrature(network, outcome.hypothesis, FINE)),
    );
    while results.contains(&None) {
        let each = wanted.par_iter_mut().zip(&averages).zip(&results);
        let tails = each.map(|(((network, outcome), average), result)| {
            let values = average.as_ref().map_or(&[0.0][..], LineAverage::wanted);
            let values = values.iter().filter(|_| result.is_none());
            Vec::from_iter(values.map(|&value| network.tail_in(*outcome, value)))
        });
        let tails: Vec<_> = tails.collect();
        let sizes = Vec::from_iter(tails.iter().map(Vec::len));
        let found = Tail::exact(engine, tails.into_iter().flatten())?;
        let mut rest = &found[..];
        let parts = Vec::from_iter(
            sizes.into_iter().map(|size| rest.split_off(..size).unwrap_or_default()),
        );
        averages.par_iter_mut().zip(&mut results).zip(parts).for_each(
            |((average, result), part)| match average {
                _ if result.is_some() => {}
                None => *result = Some(part[0]),
                Some(average) => {
                    average.tell(part.iter().copied());
                    *result = average.wanted().is_empty().then(|| average.ln_value());
                }
            },
        );
    }
    let each = results.into_iter().flatten();
    Ok(each.map(|ln| if ln.is_nan() || is_possible(ln) { ln } else { f64::NEG_INFINITY }).collect())
}

impl SharedNetwork<'_> {
    /// The errors of each network, from the engine.
    pub fn errors(
        engine: &mut dyn Engine,
        goal: &Goal,
        networks: Vec<Self>,
    ) -> Result<Vec<Errors>> {
        let both = networks
            .into_iter()
            .flat_map(|one| [(one.clone(), Outcome::FALSE_ALARM), (one, Outcome::MISS)]);
        let ln_probs = ln_probs(engine, both.collect())?;
        Ok(ln_probs.chunks(2).map(|pair| goal.combine(pair[0], pair[1])).collect())
    }

    /// The log probability of a miss for a source at each of the `points`, which are given as shares of
    /// the area's sides. It is empty unless the sensors have positions.
    pub fn ln_misses(
        &self,
        engine: &mut dyn Engine,
        points: impl Iterator<Item = [f64; 2]>,
    ) -> Result<Vec<f64>> {
        let SharedState::Place(positions) = self.state else { return Ok(Vec::new()) };
        PlacedOutcome::new(self, positions, Outcome::MISS, Coverage::FULL).ln_probs(engine, points)
    }

    /// The rate at which the first kind's one-bit sensors send ones under H1, over all gains and places.
    pub fn mean_rate_under_h1(&mut self) -> Rate {
        let [ln_zero, ln_one] = [0, 1].map(|symbol| {
            let ln_prob = |network: &mut SharedNetwork, value| {
                network.responses[0].sent_in(network.state, 1, value)[symbol]
            };
            let SharedState::Place(positions) = self.state else {
                return ln_on_host(self, 1, FINE, ln_prob);
            };
            let mut sum = LogSum::default();
            positions
                .rough_ln_gains()
                .flatten()
                .for_each(|ln_gain| sum.add(ln_prob(self, ln_gain), 1.0));
            sum.ln()
        });
        Rate::from_masses(ln_one, ln_zero)
    }
}

/// Gives a search its averages one at a time, with only the digits that it needs.
pub struct Scorer<'e> {
    /// An average over an area is work enough for the engine. Any other is taken on the host.
    engine: Option<&'e mut dyn Engine>,
    /// The engine's first failure. From then on every probability is given as 1, so the search soon ends.
    failure: Option<Error>,
    pub goal: Goal,
}

impl Scorer<'_> {
    /// Runs a `search` for each of the `items`, side by side where they need no engine.
    pub fn each<Item: Sync, Found: Send>(
        engine: &mut dyn Engine,
        state: &SharedState,
        goal: &Goal,
        items: &[Item],
        search: impl Fn(&mut Scorer, &Item) -> Found + Sync,
    ) -> Result<Vec<Found>> {
        if let SharedState::Place(_) = state {
            let mut scorer = Scorer { engine: Some(engine), failure: None, goal: *goal };
            let found = Vec::from_iter(items.iter().map(|item| search(&mut scorer, item)));
            return scorer.failure.map_or(Ok(found), Err);
        }
        let on_host = |item| search(&mut Scorer { engine: None, failure: None, goal: *goal }, item);
        Ok(items.par_iter().with_max_len(4).map(on_host).collect())
    }

    pub fn ln_prob(&mut self, network: &mut SharedNetwork, outcome: Outcome) -> f64 {
        if let (SharedState::Place(positions), 1, Some(engine)) =
            (network.state, outcome.hypothesis, &mut self.engine)
        {
            if self.failure.is_some() {
                return 0.0;
            }
            let average = PlacedOutcome::new(network, positions, outcome, Coverage::ROUGH)
                .ln_average(*engine);
            return average.unwrap_or_else(|error| {
                self.failure = Some(error);
                0.0
            });
        }
        let keeps_limit = outcome.hypothesis == 0 && self.goal.false_alarm_limit.is_some();
        let tolerance = if keeps_limit { FINE } else { ROUGH };
        ln_on_host(network, outcome.hypothesis, tolerance, |network, value| {
            network.tail_in(outcome, value).quick()
        })
    }

    /// The logarithm of the goal's cost.
    pub fn ln_cost(&mut self, network: &mut SharedNetwork) -> f64 {
        let ln_miss = self.ln_prob(network, Outcome::MISS);
        if self.goal.false_alarm_limit.is_some() {
            return ln_miss;
        }
        let ln_false_alarm = self.ln_prob(network, Outcome::FALSE_ALARM);
        self.goal.combine(ln_false_alarm, ln_miss).total.ln()
    }

    /// How many nats the false-alarm rate lies above what a `limit` allows.
    pub fn excess(&mut self, network: &mut SharedNetwork, limit: f64) -> f64 {
        /// Keeps a rate of zero from stalling an interpolation.
        const LEAST: f64 = -1e3;
        (self.ln_prob(network, Outcome::FALSE_ALARM) - ln_safe(limit)).max(LEAST)
    }
}
