//! What a sweep computes. Two runs with equal plans give equal rows.

use crate::design::{Settings, Task};
use crate::error::{Result, require};
use crate::estimate::simulate::Simulation;
use crate::estimate::sizing::check_target;
use crate::estimate::{Method, Row};
use crate::math::count_rule::check_sensors;
use crate::math::goal::Goal;
use crate::source::{Model, Recording, Source};
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub const MAX_CELLS: usize = 10_000_000;
/// A cell's rows are held in memory.
pub const MAX_SIZES: usize = 100_000;

/// What decides for the `learned` and `tuned` quantizers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Detector {
    /// The count threshold, in closed form
    #[default]
    Map,
    /// The trained neural detector
    Neural,
}

/// What the cells observe.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum SourceList {
    Models {
        models: Vec<Model>,
        snrs_db: Vec<f64>,
    },
    /// By content, so that the files may move between machines.
    Recording {
        features: Vec<String>,
        observations: [usize; 2],
        checksum: u32,
    },
}

impl SourceList {
    pub fn of(recording: &Recording) -> Self {
        let observations = [0, 1].map(|h| recording.count(h));
        Self::Recording {
            features: recording.names.clone(),
            observations,
            checksum: recording.fingerprint(),
        }
    }
}

/// The cells are numbered with the seed varying fastest, then the SNR, the prior and the model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub source: SourceList,
    pub priors: Vec<f64>,
    pub seeds: Vec<u64>,
    /// Rising. Empty for the fewest sensors that reach the target.
    #[serde(with = "compact")]
    pub k: Vec<u32>,
    pub methods: Vec<Method>,
    pub detector: Detector,
    pub log10_target_error: Option<f64>,
    /// Each cell replaces the prior and the seed.
    pub training: Settings,
    pub simulation: Simulation,
}

mod compact {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub fn serialize<S: Serializer>(ks: &[u32], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&crate::parse::compact(ks))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<u32>, D::Error> {
        let text = String::deserialize(deserializer)?;
        if text.is_empty() {
            Ok(Vec::new())
        } else {
            crate::parse::sensors(&text).map_err(D::Error::custom)
        }
    }
}

/// The lengths of a grid's axes.
#[derive(Clone, Copy, Debug)]
pub struct Axes {
    pub models: usize,
    pub priors: usize,
    pub snrs: usize,
    pub seeds: usize,
}

/// Where a cell lies along each axis.
pub struct Place {
    pub model: usize,
    pub prior: usize,
    pub snr: usize,
    pub seed: usize,
}

impl Axes {
    pub fn place_of(self, cell: usize) -> Place {
        Place {
            model: cell / (self.seeds * self.snrs * self.priors),
            prior: cell / (self.seeds * self.snrs) % self.priors,
            snr: cell / self.seeds % self.snrs,
            seed: cell % self.seeds,
        }
    }
}

impl Plan {
    pub fn check(&self) -> Result<()> {
        let Axes { models, priors, snrs, seeds } = self.axes();
        let cells: f64 =
            [models, priors, snrs, seeds].iter().map(|&length| length as f64).product();
        require!(
            (1.0..=MAX_CELLS as f64).contains(&cells),
            "the grid has {cells:.0} cells, and the limit is {MAX_CELLS}; use fewer values or split it"
        );
        require!(
            self.k.len() <= MAX_SIZES,
            "the sweep has {} values of K, and the limit is {MAX_SIZES}; use a range with a step, such as --k 1000:1000:1000000",
            self.k.len()
        );
        require!(
            !self.k.is_empty() || self.log10_target_error.is_some(),
            "say which network sizes to sweep with --k-max, --k or --target-error"
        );
        require!(
            self.k.is_sorted() && !self.methods.is_empty(),
            "the sizes must rise and the methods not be empty"
        );
        self.k.iter().try_for_each(|&k| check_sensors(k))?;
        self.training.check()?;
        check_target(self.log10_target_error)?;
        self.priors.iter().try_for_each(|&prior| Goal { prior, ..Goal::default() }.check())?;
        self.simulation.check(self.k.last().map_or(1, |&k| k))?;
        require!(
            self.detector == Detector::Map || self.training.false_alarm_limit.is_none(),
            "the neural detector decides by the posterior and cannot keep a false-alarm limit; drop --detector neural or --pfa"
        );
        if let SourceList::Models { models, snrs_db } = &self.source {
            models.iter().try_for_each(|model| model.at(0.0).map(drop))?;
            return snrs_db.iter().try_for_each(|&snr_db| models[0].at(snr_db).map(drop));
        }
        self.simulation.check_on_recording()?;
        require!(
            !self.methods.iter().any(|method| method.is_optimum()),
            "optimal and centralized need a model's densities, which a recording lacks; leave them out of --methods"
        );
        Ok(())
    }

    pub fn axes(&self) -> Axes {
        let mut axes =
            Axes { models: 1, priors: self.priors.len(), snrs: 1, seeds: self.seeds.len() };
        if let SourceList::Models { models, snrs_db } = &self.source {
            axes.models = models.len();
            axes.snrs = snrs_db.len();
        }
        axes
    }

    pub fn cell_count(&self) -> usize {
        let Axes { models, priors, snrs, seeds } = self.axes();
        models * priors * snrs * seeds
    }

    pub fn rows_per_cell(&self) -> usize {
        self.k.len().max(1) * self.methods.len()
    }

    /// Whether `row` has the values that name cell `index`.
    pub fn is_of_cell(&self, row: &Row, index: usize) -> bool {
        let place = self.axes().place_of(index);
        let same_source = match &self.source {
            SourceList::Models { models, snrs_db } => {
                row.model == models[place.model].to_string()
                    && row.snr_db == Some(snrs_db[place.snr])
            }
            SourceList::Recording { .. } => true,
        };
        same_source && row.prior == self.priors[place.prior] && row.seed == self.seeds[place.seed]
    }

    pub fn task(&self, index: usize, recording: Option<&Recording>) -> Result<Task> {
        let place = self.axes().place_of(index);
        let source = match &self.source {
            SourceList::Models { models, snrs_db } => {
                Source::model(models[place.model], snrs_db[place.snr])?
            }
            SourceList::Recording { .. } => {
                Source::recorded(recording.expect("a plan on a recording is run with it").clone())
            }
        };
        let prior = self.priors[place.prior];
        let seed = self.seeds[place.seed];
        Ok(Task { source, settings: Settings { prior, seed, ..self.training.clone() } })
    }

    /// A line for each setting that differs from `other`'s. `places` say where each plan is from.
    pub fn differences(&self, other: &Self, places: [&str; 2]) -> Option<String> {
        let [own, other] = [self, other].map(|plan| serde_json::to_value(plan).unwrap_or_default());
        let mut lines = String::new();
        compare("", [&own, &other], places, &mut lines);
        (!lines.is_empty()).then_some(lines)
    }
}

fn compare(name: &str, values: [&Value; 2], places: [&str; 2], lines: &mut String) {
    match values {
        [Value::Object(left), Value::Object(right)] if left.keys().eq(right.keys()) => {
            for (key, value) in left {
                let name = format!("{name}.{key}");
                compare(name.trim_start_matches('.'), [value, &right[key]], places, lines);
            }
        }
        // These repeat the first cell's prior and seed.
        _ if ["training.prior", "training.seed"].contains(&name) => {}
        [left, right] if left != right => {
            let [left, right] = values.map(shortened);
            *lines += &format!("\n  {name} is {left} {} and {right} {}", places[0], places[1]);
        }
        _ => {}
    }
}

fn shortened(value: &Value) -> String {
    let text = value.to_string();
    if text.chars().count() > 70 {
        text.chars().take(60).collect::<String>() + "... and more"
    } else {
        text
    }
}
