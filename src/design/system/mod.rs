//! A finished design as it is deployed. Every trainer ends in a [`System`], and applying, evaluating,
//! simulating and exporting take nothing else.
//!
//! ```text
//! reading → statistic → symbol → link → the centre's score → decision
//! ```

mod centre;
mod quantizer;
mod refit;

pub use centre::{Centre, PosteriorMap, Verdict};
pub use quantizer::SensorQuantizer;

use crate::design::cuts::levels::{Deployment, UNREACHED_CUT};
use crate::design::cuts::roc::OperatingPoint;
use crate::design::settings::Fusion;
use crate::design::shared::{Conditions, Readings};
use crate::error::{Result, require};
use crate::math::Rates;
use crate::math::channel::Channel;
use crate::math::count_rule::CountRule;
use crate::math::goal::Goal;
use crate::math::link::Link;
use crate::math::weighted::{LnProbs, WeightedRule};
use crate::options::SENSORS;
use crate::source::{SharedState, Source};

/// The sensors of a network, and its fusion centre.
#[derive(Clone, Debug)]
pub struct System {
    pub groups: Vec<Group>,
    pub centre: Centre,
    /// The goal that the centre's rule was chosen for.
    pub goal: Goal,
    pub family: Family,
}

/// Identical sensors. Users know a group as a kind of sensor. In an array, each sensor is a group.
#[derive(Clone, Debug)]
pub struct Group {
    /// The number of sensors.
    pub count: u32,
    /// The names of the columns that make up one sensor's reading.
    pub features: Vec<String>,
    pub quantizer: SensorQuantizer,
    /// The number of symbols that a sensor can send.
    pub levels: u32,
    pub link: Link,
}

/// Which trainer made a system. It decides how the errors are computed and which names the results
/// and exports carry. It also holds what training measured, from which the centre's rule is chosen
/// again for another goal or another number of sensors.
#[derive(Clone, Debug)]
pub enum Family {
    /// Identical one-bit sensors, whose ones the centre counts. The errors are binomial tails.
    Count {
        /// The rates at which a sensor sent ones in training.
        rates: Rates,
    },
    /// Sensors with several levels, of several kinds, with losses or with a shared state. The centre adds their
    /// symbols' log likelihood ratios, rounded to integers.
    Weighted {
        /// For each group, the distribution of the symbol that was sent in training.
        sent: Vec<Vec<LnProbs>>,
        /// How far the log likelihood ratio rises with the score.
        nats_per_unit: f64,
        /// The score at which the log likelihood ratio is 0.
        neutral_sum: f64,
        /// What the centre expects its sensors to share, unless it takes them to be independent.
        shared: Option<Expectation>,
    },
    /// Sensors that were learned together, and need not be independent. The errors are counted on rows.
    Array { fusion: Fusion },
}

/// The shared state that a centre's rule was chosen for.
#[derive(Clone, Debug)]
pub struct Expectation {
    pub state: SharedState,
    /// What each group was trained on, if that was a named model.
    pub sources: Vec<Option<Source>>,
}

impl System {
    /// The number of sensors, K.
    pub fn sensors(&self) -> u32 {
        self.groups.iter().map(|group| group.count).sum()
    }

    /// The number of sensors in each group.
    pub fn counts(&self) -> Vec<u32> {
        self.groups.iter().map(|group| group.count).collect()
    }

    pub fn is_array(&self) -> bool {
        matches!(self.family, Family::Array { .. })
    }

    /// Whether the centre decides without a sensor of this group, if that has no reading.
    pub fn does_without(&self, group: usize) -> bool {
        self.is_array() || self.groups[group].link.is_lossy()
    }

    /// The group at an index that a user gave.
    pub fn group(&self, index: usize) -> Result<&Group> {
        let count = self.groups.len();
        require!(index < count || !self.is_array(), "the array has only {count} sensors");
        require!(index < count, "the design has no kind {}; give 1 to {count}", index + 1);
        Ok(&self.groups[index])
    }

    /// The names of the columns of each input. An array takes one row with a reading of every sensor.
    /// In any other system each group has an input of its own.
    pub fn inputs(&self) -> Vec<Vec<String>> {
        let features = Vec::from_iter(self.groups.iter().map(|group| group.features.clone()));
        if self.is_array() { vec![features.concat()] } else { features }
    }

    /// For each sensor of an array, the index of its column. Columns are matched by name if they have the
    /// sensors' names, and otherwise in order.
    pub fn column_of_each_sensor(&self, columns: &[String]) -> Result<Vec<usize>> {
        let sensors = self.groups.len();
        require!(
            columns.len() == sensors,
            "the design is for its own {sensors} sensors, and {} were given; name one column for each \
             with {SENSORS}, and leave the cells of an absent sensor empty",
            columns.len()
        );
        let names = self.groups.iter().map(|group| &group.features[0]);
        let by_name = Vec::from_iter(names.filter_map(|n| columns.iter().position(|c| c == n)));
        let uses_every_column = (0..sensors).all(|column| by_name.contains(&column));
        Ok(if uses_every_column { by_name } else { (0..sensors).collect() })
    }

    /// A logit that gives the symbol of least weight among those that a group sends. An exported sensor
    /// sends that symbol when its reading is missing.
    pub fn quietest_logit(&self, group: usize) -> f64 {
        let quantizer = &self.groups[group].quantizer;
        let cuts = quantizer.cuts();
        // A logit that lies on a cut gives the symbol below it.
        let logits = cuts.iter().copied().filter(|&cut| cut > -UNREACHED_CUT);
        let above_all = (cuts[cuts.len() - 1] < UNREACHED_CUT).then_some(UNREACHED_CUT);
        let weight = |&logit: &f64| self.centre.weights(group, quantizer.symbol(logit))[0];
        logits.chain(above_all).min_by_key(weight).expect("there is a symbol")
    }

    /// The conditions that the centre's rule is chosen for, if it expects a shared state. It takes the groups'
    /// links to be these `channels`.
    pub fn expected_conditions(&self, channels: Vec<Channel>) -> Option<Conditions> {
        let Family::Weighted { shared: Some(Expectation { state, sources }), .. } = &self.family
        else {
            return None;
        };
        let each = self.groups.iter().zip(sources).map(|(group, source)| {
            match (group.quantizer.encoder(), source) {
                (Some(encoder), Some(source)) if group.features.len() == 1 => {
                    Readings::of_source(state, source, encoder.scaling[0], encoder.pieces())
                }
                _ => Readings::Unknown,
            }
        });
        Some(Conditions { state: state.clone(), readings: each.collect(), channels })
    }

    /// The cuts and the rule, in the form that the exact sums and the simulation take. An array has none, and
    /// nor has a quantizer that dithers.
    pub fn deployment(&self) -> Option<Deployment> {
        if let Family::Count { rates } = self.family {
            let point = OperatingPoint { cut: *self.groups[0].quantizer.cuts().first()?, rates };
            let rule = CountRule { k: self.sensors(), threshold: self.centre.threshold as u32 };
            return Some(Deployment::counting(point, rule));
        }
        let Family::Weighted { ref sent, nats_per_unit, neutral_sum, .. } = self.family else {
            return None;
        };
        let weights = self.centre.tables.iter().map(|table| table.iter().map(|&w| w as u32));
        let weights = self.counts().into_iter().zip(weights).collect();
        let threshold = self.centre.threshold;
        Some(Deployment {
            cuts: self.groups.iter().map(|group| group.quantizer.cuts().to_vec()).collect(),
            sent: sent.clone(),
            rule: WeightedRule { weights, threshold, nats_per_unit, neutral_sum },
        })
    }
}
