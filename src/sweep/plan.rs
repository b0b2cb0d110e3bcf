//! What a sweep computes. Two runs with equal plans give equal rows.

use super::list;
use crate::design::{Settings, Task};
use crate::error::{Error, Result, require};
use crate::estimate::simulate::Simulation;
use crate::math::fusion::Goal;
use crate::source::{Model, Recording, Source};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::fmt;
use std::str::FromStr;

pub const MAX_CELLS: usize = 10_000_000;
/// A cell's rows are held in memory.
pub const MAX_SIZES: usize = 100_000;

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, clap::ValueEnum,
)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    /// The probabilistic network, as trained at one K
    Learned,
    /// The same network with a hard cut chosen for each K
    Tuned,
    /// The best identical quantizer, from the model's likelihood ratio
    Optimal,
    /// Each sensor's own MAP decision, then a vote
    Majority,
    /// The cut that would be best if the count were Gaussian
    GaussianApprox,
    /// No quantization
    Centralized,
}

impl Method {
    pub fn name(self) -> &'static str {
        match self {
            Self::Learned => "learned",
            Self::Tuned => "tuned",
            Self::Optimal => "optimal",
            Self::Majority => "majority",
            Self::GaussianApprox => "gaussian-approx",
            Self::Centralized => "centralized",
        }
    }
}

/// What decides for the `learned` and `tuned` quantizers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Detector {
    /// The count threshold, in closed form
    #[default]
    Map,
    /// The trained neural detector
    Neural,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Observations {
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

impl Observations {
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
    pub source: Observations,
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
        serializer.serialize_str(&super::list::compact(ks))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<u32>, D::Error> {
        let text = String::deserialize(deserializer)?;
        if text.is_empty() {
            Ok(Vec::new())
        } else {
            super::list::sensors(&text).map_err(D::Error::custom)
        }
    }
}

/// The values that name a cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cell {
    pub model: Option<(Model, f64)>,
    pub prior: f64,
    pub seed: u64,
}

impl Plan {
    pub fn check(&self) -> Result<()> {
        let cells = self.axes().iter().map(|&length| length as f64).product::<f64>();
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
        self.training.check()?;
        self.priors.iter().try_for_each(|&prior| Goal { prior, ..Goal::default() }.check())?;
        let on_model = matches!(self.source, Observations::Models { .. });
        self.simulation.check(on_model, self.k.last().map_or(1, |&k| k))?;
        require!(
            self.detector == Detector::Map || self.training.false_alarm_limit.is_none(),
            "the neural detector decides by the posterior and cannot keep a false-alarm limit; drop --detector neural or --pfa"
        );
        if let Observations::Models { models, snrs_db } = &self.source {
            return snrs_db.iter().try_for_each(|&snr_db| models[0].at(snr_db).map(drop));
        }
        require!(
            !self
                .methods
                .iter()
                .any(|method| [Method::Optimal, Method::Centralized].contains(method)),
            "optimal and centralized need a model's densities, which a recording lacks; leave them out of --methods"
        );
        Ok(())
    }

    /// The numbers of models, priors, SNRs and seeds.
    pub fn axes(&self) -> [usize; 4] {
        let (models, snrs) = match &self.source {
            Observations::Models { models, snrs_db } => (models.len(), snrs_db.len()),
            Observations::Recording { .. } => (1, 1),
        };
        [models, self.priors.len(), snrs, self.seeds.len()]
    }

    pub fn cell_count(&self) -> usize {
        self.axes().iter().product()
    }

    pub fn rows_per_cell(&self) -> usize {
        self.k.len().max(1) * self.methods.len()
    }

    pub fn cell(&self, index: usize) -> Cell {
        let [_, priors, snrs, seeds] = self.axes();
        let model = match &self.source {
            Observations::Models { models, snrs_db } => {
                Some((models[index / (seeds * snrs * priors)], snrs_db[index / seeds % snrs]))
            }
            Observations::Recording { .. } => None,
        };
        Cell {
            model,
            prior: self.priors[index / (seeds * snrs) % priors],
            seed: self.seeds[index % seeds],
        }
    }

    pub fn task(&self, index: usize, recording: Option<&Recording>) -> Result<Task> {
        let Cell { model, prior, seed } = self.cell(index);
        let source = match model {
            Some((model, snr_db)) => Source::model(model, snr_db)?,
            None => {
                Source::Recording(recording.expect("a plan on a recording is run with it").clone())
            }
        };
        Ok(Task { source, settings: Settings { prior, seed, ..self.training.clone() } })
    }

    /// Each setting that differs from `other`'s, in words.
    pub fn differences(&self, other: &Self, places: [&str; 2]) -> Option<String> {
        let mut found = Vec::new();
        let [a, b] = [self, other].map(|plan| serde_json::to_value(plan).unwrap_or_default());
        compare("", &a, &b, &mut found);
        let shown = |value: &Value| match value.to_string() {
            text if text.chars().count() > 70 => {
                text.chars().take(60).collect::<String>() + "... and more"
            }
            text => text,
        };
        // The first cell's prior and seed are repeated under `training`.
        found.retain(|(name, ..)| !["training.prior", "training.seed"].contains(&name.as_str()));
        let line = |(name, a, b): &(String, &Value, &Value)| {
            format!("\n  {name} is {} {} and {} {}", shown(a), places[0], shown(b), places[1])
        };
        (!found.is_empty()).then(|| found.iter().map(line).collect())
    }
}

fn compare<'a>(
    name: &str,
    a: &'a Value,
    b: &'a Value,
    found: &mut Vec<(String, &'a Value, &'a Value)>,
) {
    match (a, b) {
        (Value::Object(left), Value::Object(right)) if left.keys().eq(right.keys()) => {
            for (key, value) in left {
                compare(format!("{name}.{key}").trim_start_matches('.'), value, &right[key], found);
            }
        }
        _ if a != b => found.push((name.into(), a, b)),
        _ => {}
    }
}

/// Every `count`-th cell, from cell `index`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

impl Shard {
    pub const WHOLE: Self = Self { index: 0, count: 1 };

    pub fn cells(self, plan: &Plan) -> impl ExactSizeIterator<Item = usize> + use<> {
        (self.index..plan.cell_count().max(self.index)).step_by(self.count)
    }

    pub fn overlaps(self, other: Self) -> bool {
        let mut divisor = self.count;
        let mut rest = other.count;
        while rest > 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        self.index % divisor == other.index % divisor
    }
}

impl FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let numbers = text
            .split_once('/')
            .and_then(|(i, n)| i.trim().parse().ok().zip(n.trim().parse().ok()));
        let shard = numbers
            .filter(|(index, count)| index < count && *count <= MAX_CELLS)
            .map(|(index, count)| Self { index, count });
        shard.ok_or_else(|| {
            Error::input(format!(
                "{text:?} is no shard; write I/N with I from 0 to N-1, such as 0/3"
            ))
        })
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}
