//! The probability of an outcome under H1 for a source at given places, and its average over the area.

use super::network::{Outcome, SharedNetwork, Tail};
use crate::engine::{Engine, PlacedCount};
use crate::error::Result;
use crate::math::averaging::AreaAverage;
use crate::math::count_rule::CountRule;
use crate::source::Positions;
use crate::source::positions::ln_square;
use rayon::prelude::*;

/// The distances at which a counted sensor's rate is tabulated.
const DISTANCES: usize = 2048;
/// The tails that are held at once have about this many sensors between them.
const SENSORS_AT_ONCE: usize = 1 << 17;
/// The places that one thread takes together, so that they share what the responses look up.
const PLACES_TOGETHER: usize = 16;

/// How closely the area is covered.
#[derive(Clone, Copy)]
pub struct Coverage {
    /// The least and the most tiles to begin with. Within those there is one for each sensor.
    tiles: [usize; 2],
    tolerance: f64,
    /// Whether a sum of weights is taken from the engine, rather than approximated.
    is_exact: bool,
}

impl Coverage {
    /// For the figures that are reported.
    pub const FULL: Self = Self { tiles: [36, 1024], tolerance: 3e-3, is_exact: true };
    /// For a choice among designs.
    pub const ROUGH: Self = Self { tiles: [9, 64], tolerance: 3e-2, is_exact: false };
}

/// An outcome of a network whose sensors have positions.
pub struct PlacedOutcome<'a> {
    network: &'a SharedNetwork<'a>,
    positions: &'a Positions,
    outcome: Outcome,
    /// The sensors' places, from the area's first corner.
    sensors: Vec<[f64; 2]>,
    /// The kernel's form of the outcome, if the centre counts.
    count: Option<PlacedCount>,
    coverage: Coverage,
}

impl<'a> PlacedOutcome<'a> {
    pub fn new(
        network: &'a SharedNetwork,
        positions: &'a Positions,
        outcome: Outcome,
        coverage: Coverage,
    ) -> Self {
        let sensors = positions.relative_to_corner();
        let mut placed = Self { network, positions, outcome, sensors, count: None, coverage };
        placed.count =
            network.count_rule().filter(|rule| !rule.is_blind()).map(|rule| placed.counted(rule));
        placed
    }

    fn counted(&self, CountRule { k, threshold }: CountRule) -> PlacedCount {
        let [width, height] = self.positions.sides();
        let corners = [[0.0, 0.0], [width, 0.0], [0.0, height], [width, height]];
        let ln_squares =
            self.sensors.iter().flat_map(|&at| corners.map(|corner| ln_square(at, corner)));
        let steps_per_nat = (DISTANCES - 1) as f64 / ln_squares.fold(1.0, f64::max);
        // An alarm is that too few zeros arrive.
        let (sign, threshold) =
            if self.outcome.is_alarm { (-1.0, k + 1 - threshold) } else { (1.0, threshold) };
        let mut network = self.network.clone();
        let logits = (0..DISTANCES).map(|step| {
            let logit =
                network.rate_in(1, self.positions.ln_gain(step as f64 / steps_per_nat)).logit();
            (sign * logit).clamp(-PlacedCount::GREATEST_LOGIT, PlacedCount::GREATEST_LOGIT) as f32
        });
        PlacedCount {
            sensors: self.sensors.iter().map(|at| at.map(|coordinate| coordinate as f32)).collect(),
            logits: logits.collect(),
            steps_per_nat: steps_per_nat as f32,
            threshold,
        }
    }

    /// The outcome's log probability for a source at each of the `points`, which are given as shares of the
    /// area's sides.
    pub fn ln_probs(
        &self,
        engine: &mut dyn Engine,
        points: impl Iterator<Item = [f64; 2]>,
    ) -> Result<Vec<f64>> {
        let [width, height] = self.positions.sides();
        let places = Vec::from_iter(points.map(|[x, y]| [x * width, y * height]));
        if let Some(count) = &self.count {
            let rounded = Vec::from_iter(
                places.iter().map(|place| place.map(|coordinate| coordinate as f32)),
            );
            let ln_probs = engine.placed_tails(count, &rounded)?;
            let is_clamped = count
                .logits
                .iter()
                .any(|logit| f64::from(logit.abs()) == PlacedCount::GREATEST_LOGIT);
            if !is_clamped || ln_probs.iter().any(|&ln_prob| ln_prob > PlacedCount::LN_DEEPEST) {
                return Ok(ln_probs);
            }
        }
        let mut ln_probs = Vec::with_capacity(places.len());
        for places in places.chunks(SENSORS_AT_ONCE / self.sensors.len()) {
            let tails = places.par_chunks(PLACES_TOGETHER).flat_map_iter(|places| {
                let mut network = self.network.clone();
                places.iter().map(move |&place| {
                    let ln_gains =
                        self.sensors.iter().map(|&at| self.positions.ln_gain(ln_square(at, place)));
                    network.tail_at_gains(self.outcome, ln_gains)
                })
            });
            match self.coverage.is_exact {
                true => ln_probs.extend(Tail::exact(engine, tails.collect::<Vec<_>>())?),
                false => ln_probs.par_extend(tails.map(Tail::quick)),
            }
        }
        Ok(ln_probs)
    }

    /// The logarithm of the outcome's probability for a source anywhere in the area.
    pub fn ln_average(&self, engine: &mut dyn Engine) -> Result<f64> {
        let Coverage { tiles: [fewest, most], tolerance, .. } = self.coverage;
        let tiles = self.sensors.len().clamp(fewest, most);
        let mut average = AreaAverage::new(self.positions.sides(), tiles, tolerance);
        while average.wanted().next().is_some() {
            let ln_probs = self.ln_probs(engine, average.wanted())?;
            average.tell(&ln_probs);
        }
        Ok(average.ln_value())
    }
}
