//! Sensors at known places, and a source of the signal that may lie anywhere among them.

use crate::error::{Result, require};
use crate::options::{AREA, PATH_LOSS};
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;

/// The most sensors with a place each. One place's sums must fit in a kernel's loop limit.
pub const MAX_PLACED_SENSORS: usize = 2000;
/// The greatest size of a coordinate. The square of a distance then fits in f32.
const FARTHEST: f64 = 1e12;
/// The exponents of path loss that are accepted.
const PATH_LOSSES: RangeInclusive<f64> = 0.0..=10.0;
/// The places along each side of the area, where a typical or a mean value is enough.
const ROUGH_PLACES: u32 = 32;

/// Where the sensors are. In each event the source lies anywhere in an area, uniformly. At the distance d
/// from it, a sensor's SNR is the model's over max(d, 1) to the power `path_loss`.
///
/// ```
/// use ddq_gpu::{Device, Model, Positions, Settings, Source};
///
/// let mut settings = Settings::default();
/// settings.k = 4;
/// settings.positions = Some(Positions::new(vec![[0.0, 0.0], [0.0, 9.0], [9.0, 0.0], [9.0, 9.0]]));
/// let trained = Device::open("auto")?.train(&Source::model(Model::Energy(20), 15.0)?, &settings)?;
/// assert_eq!(trained.design.settings().positions, settings.positions);
/// # Ok::<(), ddq_gpu::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Positions {
    /// The x and y of each sensor, for up to 2,000.
    pub sensors: Vec<[f64; 2]>,
    /// The exponent of the path loss, from 0 to 10. 2 by default.
    pub path_loss: f64,
    /// The area's least x and y, and its greatest x and y. `None` is the sensors' bounding box.
    pub area: Option<[f64; 4]>,
}

impl Positions {
    /// Sensors at these places in free space, with the source anywhere in their bounding box.
    pub fn new(sensors: Vec<[f64; 2]>) -> Self {
        Self { sensors, path_loss: 2.0, area: None }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let Self { sensors, path_loss, area } = self;
        require!(
            (1..=MAX_PLACED_SENSORS).contains(&sensors.len()),
            "there are {} positions; give 1 to {MAX_PLACED_SENSORS}",
            sensors.len()
        );
        for coordinate in sensors.as_flattened().iter().chain(area.iter().flatten()) {
            require!(
                coordinate.abs() <= FARTHEST,
                "a coordinate is {coordinate}; give numbers within ±{FARTHEST:e}"
            );
        }
        require!(
            PATH_LOSSES.contains(path_loss),
            "{PATH_LOSS} is {path_loss}; give an exponent from {} to {}, such as 2 for free space",
            PATH_LOSSES.start(),
            PATH_LOSSES.end()
        );
        require!(
            area.is_none_or(|[x0, y0, x1, y1]| x0 <= x1 && y0 <= y1),
            "{AREA} has its corners the wrong way round; give the least x and y, and then the greatest"
        );
        Ok(())
    }

    pub(crate) fn count(&self) -> u32 {
        self.sensors.len() as u32
    }

    /// The area's corner with the least x and y, and the one with the greatest.
    pub(crate) fn corners(&self) -> [[f64; 2]; 2] {
        let along = |axis: usize| self.sensors.iter().map(move |sensor| sensor[axis]);
        match self.area {
            Some([x0, y0, x1, y1]) => [[x0, y0], [x1, y1]],
            None => [f64::min, f64::max]
                .map(|end| [0, 1].map(|axis| along(axis).reduce(end).unwrap_or(0.0))),
        }
    }

    /// The area's width and height.
    pub(crate) fn sides(&self) -> [f64; 2] {
        let [low, high] = self.corners();
        [0, 1].map(|axis| high[axis] - low[axis])
    }

    /// Each sensor's place as seen from the area's first corner. Map coordinates then keep their digits in
    /// f32.
    pub(crate) fn relative_to_corner(&self) -> Vec<[f64; 2]> {
        let [corner, _] = self.corners();
        self.sensors.iter().map(|[x, y]| [x - corner[0], y - corner[1]]).collect()
    }

    /// The logarithm of the gain at a distance whose square has this logarithm.
    pub(crate) fn ln_gain(&self, ln_square: f64) -> f64 {
        -0.5 * self.path_loss * ln_square.max(0.0)
    }

    /// The logarithm of each sensor's gain, for each of an even lattice of places.
    pub(crate) fn rough_ln_gains(&self) -> impl Iterator<Item = Vec<f64>> {
        let sensors = self.relative_to_corner();
        let sides = self.sides();
        (0..ROUGH_PLACES * ROUGH_PLACES).map(move |index| {
            let steps = [index % ROUGH_PLACES, index / ROUGH_PLACES];
            let place = [0, 1]
                .map(|axis| sides[axis] * (f64::from(steps[axis]) + 0.5) / f64::from(ROUGH_PLACES));
            sensors.iter().map(|&sensor| self.ln_gain(ln_square(sensor, place))).collect()
        })
    }

    /// The median over the area of the nearest sensor's gain.
    pub(crate) fn typical_gain(&self) -> f64 {
        let nearest = self.rough_ln_gains().map(|gains| gains.into_iter().fold(f64::MIN, f64::max));
        let mut nearest = Vec::from_iter(nearest);
        nearest.sort_by(f64::total_cmp);
        nearest[nearest.len() / 2].exp()
    }
}

/// The logarithm of the square of the distance between two places.
pub fn ln_square(a: [f64; 2], b: [f64; 2]) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).ln()
}
