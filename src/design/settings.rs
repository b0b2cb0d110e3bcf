//! What to train, and how.

use crate::error::{Error, Result, require};
use crate::math::count_rule::check_sensors;
use crate::math::faults::Faults;
use crate::math::goal::Goal;
use crate::math::link::Link;
use crate::math::weighted::symbols::check_levels;
use crate::math::weighted::{MAX_WEIGHTED_SENSORS, check_weighted_sensors};
use crate::message::message;
use crate::network::{Activation, Shape};
use crate::options::{HOLDOUT, K, POSITIONS, SAMPLES};
use crate::source::{Correlation, Fading, Positions, SharedState, Split};
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;

/// The observations of each hypothesis that a training may take.
const SAMPLE_RANGE: RangeInclusive<usize> = 100..=1 << 26;

/// How the two MLPs, the sensors' encoder and the centre's neural detector, are trained.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Recipe {
    /// Cross-entropy, then ln Pe with a search over the bias and a rising gain
    #[default]
    Default,
    /// As published: Pe itself, Adam at 1e-4, 500 epochs
    Paper,
}

/// How observations are drawn from a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Sampling {
    /// One weighted draw from each stratum, far into the tails
    Stratified,
    /// Independent draws, as a real sensor gives
    Iid,
}

/// How the centre combines simultaneous sensors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Fusion {
    /// One quantizer for all sensors, which are taken to be independent
    #[default]
    Count,
    /// A quantizer for each sensor, and a weight for each of its symbols
    Weighted,
    /// A quantizer for each sensor, and a small neural network
    Neural,
    /// The simplest of those that does as well as the best, by cross-validation
    Auto,
}

impl Fusion {
    /// Whether it pools the sensors.
    pub fn is_count(&self) -> bool {
        *self == Self::Count
    }
}

impl std::fmt::Display for Fusion {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// The settings of one training run. Start from `Settings::default()` and set what differs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Settings {
    /// The number of sensors. 20 by default.
    pub k: u32,
    /// P(H1), whatever the class sizes. 0.5 by default.
    pub prior: f64,
    /// With a limit on the network's false-alarm rate, misses are minimised instead of errors.
    pub false_alarm_limit: Option<f64>,
    /// The probability that the link inverts a bit.
    pub flip: f64,
    /// How to train.
    pub recipe: Recipe,
    /// The quantizer's hidden layers: 1 to 4 of 1 to 48 units. Three of 20 by default.
    pub hidden: Vec<usize>,
    /// The quantizer's activation function.
    pub activation: Activation,
    /// Observations to train on for each hypothesis: exactly for a model, at most for a recording.
    /// `None` is 2²⁰, or 50,000 for the paper's recipe.
    pub samples: Option<usize>,
    /// How a model's observations are drawn. `None` is stratified, or independent for the paper's recipe.
    pub sampling: Option<Sampling>,
    /// The share of a recording that is kept from training, to measure the error on. `None` is
    /// 0.25, or 0.5 for the alternate split.
    pub holdout: Option<f64>,
    /// Which rows are held out.
    pub split: Split,
    /// The same seed, build and device give the same design.
    pub seed: u64,
    /// The symbols that a sensor can send: 2 to 16, Gray-coded. 2 by default.
    #[serde(default = "one_bit", skip_serializing_if = "is_one_bit")]
    pub levels: u32,
    /// How the centre combines the sensors. Any but the default needs simultaneous readings, and learns
    /// an array of just those sensors.
    #[serde(default, skip_serializing_if = "Fusion::is_count")]
    pub fusion: Fusion,
    /// The probability that a sensor's word is lost. The centre knows which words are missing, and
    /// decides without them.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub loss: f64,
    /// How often a sensor is stuck or lies. Faults act before flips and losses.
    #[serde(default, skip_serializing_if = "Faults::is_none")]
    pub faults: Faults,
    /// The correlation of any two sensors' readings. At most one of this, `shared_fading` and `positions` may
    /// be set.
    #[serde(default, skip_serializing_if = "Correlation::is_none")]
    pub correlation: Correlation,
    /// One gain on every sensor's SNR in each decision. It multiplies any fading of the sensor's own.
    #[serde(default, skip_serializing_if = "Fading::is_none")]
    pub shared_fading: Fading,
    /// The sensors' places, of which there must be `k`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub positions: Option<Positions>,
}

pub(crate) fn is_zero(value: &f64) -> bool {
    *value == 0.0
}

fn one_bit() -> u32 {
    2
}

fn is_one_bit(levels: &u32) -> bool {
    *levels == one_bit()
}

impl Default for Settings {
    fn default() -> Self {
        let Goal { prior, false_alarm_limit, .. } = Goal::default();
        Self {
            k: 20,
            prior,
            false_alarm_limit,
            flip: 0.0,
            recipe: Recipe::Default,
            hidden: vec![20; 3],
            activation: Activation::Relu,
            samples: None,
            sampling: None,
            holdout: None,
            split: Split::Random,
            seed: 0,
            levels: one_bit(),
            fusion: Fusion::Count,
            loss: 0.0,
            faults: Faults::NONE,
            correlation: Correlation::default(),
            shared_fading: Fading::None,
            positions: None,
        }
    }
}

impl Settings {
    pub(crate) fn check(&self) -> Result<()> {
        check_sensors(self.k)?;
        check_levels(self.levels)?;
        self.check_state()?;
        if self.needs_weights() {
            check_weighted_sensors(self.k.into())?;
        }
        self.goal().check()?;
        self.shape(1)?;
        let samples = self.samples();
        let holdout = self.holdout();
        let (fewest, most) = SAMPLE_RANGE.into_inner();
        require!(
            SAMPLE_RANGE.contains(&samples),
            "{SAMPLES} is {samples}; give {fewest} to {most}"
        );
        require!(
            (0.0..1.0).contains(&holdout),
            "{HOLDOUT} is {holdout}; give 0 or more, and less than 1"
        );
        Ok(())
    }

    fn check_state(&self) -> Result<()> {
        self.correlation.check()?;
        self.shared_fading.check()?;
        let options = Vec::from_iter(self.shared_states().map(|state| state.option()));
        if let [first, second, ..] = &options[..] {
            return Err(Error::input(message!(
                "{first} and {second} cannot be combined, as the errors are averaged over one shared state; leave one out"
            )));
        }
        let Some(option) = options.first() else { return Ok(()) };
        require!(
            self.fusion.is_count(),
            "an array's errors are counted on its rows, which hold whatever its sensors share; leave out {option}, which is for pooled sensors"
        );
        require!(
            self.k <= MAX_WEIGHTED_SENSORS,
            "K is {}, and {option} takes up to {MAX_WEIGHTED_SENSORS} sensors",
            self.k
        );
        self.positions.iter().try_for_each(Positions::check)?;
        self.check_size(self.k)
    }

    /// Refuses a number of sensors other than that of the positions.
    pub(crate) fn check_size(&self, k: u32) -> Result<()> {
        let placed = self.positions.as_ref().map_or(k, Positions::count);
        require!(k == placed, "K is {k}, but {POSITIONS} places {placed} sensors; leave out {K}");
        Ok(())
    }

    fn shared_states(&self) -> impl Iterator<Item = SharedState> {
        let factor =
            (!self.correlation.is_none()).then(|| SharedState::Factor(self.correlation.values()));
        let gain = self.shared_fading.if_any().map(SharedState::Gain);
        let place = self.positions.clone().map(|positions| SharedState::Place(positions.into()));
        [factor, gain, place].into_iter().flatten()
    }

    /// What the sensors share in each decision, unless they are independent.
    pub(crate) fn shared_state(&self) -> Option<SharedState> {
        self.shared_states().next()
    }

    pub(crate) fn is_independent(&self) -> bool {
        self.correlation.is_none() && self.shared_fading.is_none() && self.positions.is_none()
    }

    pub(crate) fn goal(&self) -> Goal {
        Goal { prior: self.prior, link: self.link(), false_alarm_limit: self.false_alarm_limit }
    }

    pub(crate) fn link(&self) -> Link {
        Link::PERFECT.with_faults(self.faults).with_flip(self.flip).with_loss(self.loss)
    }

    /// Whether even identical sensors take the design of a centre that adds weights. Under a shared state those
    /// may be 0 and 1.
    pub(crate) fn needs_weights(&self) -> bool {
        self.levels > 2 || !self.link().suits_counting() || !self.is_independent()
    }

    /// The goal by which an encoder is trained and judged, as the bit of sensors that are counted. Its link
    /// leaves out what a count cannot use.
    pub(crate) fn goal_of_encoder(&self) -> Goal {
        let link = self.link().with_loss(0.0);
        let link = if link.gain() > 0.0 { link } else { link.with_faults(Faults::NONE) };
        Goal { link, ..self.goal() }
    }

    /// Whether every sensor is sound and independent, and every word arrives. Formats that know no other
    /// case can then hold these settings.
    pub(crate) fn is_ideal(&self) -> bool {
        self.loss == 0.0 && self.faults.is_none() && self.is_independent()
    }

    pub(crate) fn shape(&self, features: usize) -> Result<Shape> {
        Shape::new(features, &self.hidden, 1, self.activation)
    }

    pub(crate) fn samples(&self) -> usize {
        self.samples.unwrap_or(if self.recipe == Recipe::Paper { 50_000 } else { 1 << 20 })
    }

    pub(crate) fn sampling(&self) -> Sampling {
        let usual = if self.recipe == Recipe::Paper { Sampling::Iid } else { Sampling::Stratified };
        self.sampling.unwrap_or(usual)
    }

    pub(crate) fn holdout(&self) -> f64 {
        self.holdout.unwrap_or(if self.split == Split::Alternate { 0.5 } else { 0.25 })
    }
}
