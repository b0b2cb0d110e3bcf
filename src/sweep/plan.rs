//! What a sweep computes. Two runs with equal plans give equal rows.

use super::axes::{Axes, Position};
use super::sources::{Inputs, SourceList};
use crate::design::{Settings, Task};
use crate::error::{Result, require};
use crate::estimate::simulate::Simulation;
use crate::estimate::sizing::{check_sizing, check_target};
use crate::estimate::{Method, Row};
use crate::math::count_rule::{MAX_SENSORS, check_sensors};
use crate::math::goal::Goal;
use crate::math::link::Link;
use crate::math::weighted::symbols::check_levels;
use crate::math::weighted::{MAX_WEIGHTED_SENSORS, check_weighted_sensors};
use crate::options::{
    DETECTOR_NEURAL, K, K_MAX, LEVELS, METHODS, NETWORK, PFA, SOLVE, SOLVE_SNR, TARGET_ERROR,
};
use crate::source::{Model, Source};
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// The most cells in a grid.
pub const MAX_CELLS: usize = 10_000_000;
/// The most values of K in a sweep. A cell's rows are held in memory.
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

/// What a sweep varies to reach a target error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Solve {
    /// The fewest sensors, at each SNR
    #[default]
    K,
    /// The least SNR, for each number of sensors
    Snr,
}

impl Solve {
    fn is_usual(&self) -> bool {
        *self == Self::K
    }
}

/// Everything that decides a sweep's rows, with the defaults filled in. The sweep's folder stores it. A
/// field that format version 1 lacks is left out of the file unless it is used.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub source: SourceList,
    pub priors: Vec<f64>,
    pub seeds: Vec<u64>,
    /// The numbers of sensors, rising. It is empty if the sweep finds the fewest that reach the target.
    #[serde(with = "compact")]
    pub k: Vec<u32>,
    pub methods: Vec<Method>,
    pub detector: Detector,
    pub log10_target_error: Option<f64>,
    #[serde(default, skip_serializing_if = "Solve::is_usual")]
    pub solve: Solve,
    /// The false-alarm limits, rising, if there are two or more. A single limit is held in `training`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub false_alarm_limits: Vec<f64>,
    /// The numbers of levels, rising, if there are two or more. A single number is held in `training`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub levels: Vec<u32>,
    /// The probabilities of loss, rising, if there are two or more. A single one is held in `training`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub losses: Vec<f64>,
    /// The correlations, rising, if there are two or more. A single one is held in `training`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub correlations: Vec<f64>,
    /// The settings that the cells share. Each cell replaces those for which the plan has a list.
    pub training: Settings,
    pub simulation: Simulation,
}

/// Stores the list of K as text with ranges, such as `1:1:1000`, which keeps the file short.
mod compact {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub fn serialize<S: Serializer>(ks: &[u32], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&crate::parse::compact(ks))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<u32>, D::Error> {
        let text = String::deserialize(deserializer)?;
        match text.as_str() {
            "" => Ok(Vec::new()),
            _ => crate::parse::sensors(&text).map_err(D::Error::custom),
        }
    }
}

impl Plan {
    /// Refuses a plan that exceeds a limit, or whose settings contradict each other.
    pub fn check(&self) -> Result<()> {
        let cells: f64 = self.axes().lengths().iter().map(|&length| length as f64).product();
        require!(
            (1.0..=MAX_CELLS as f64).contains(&cells),
            "the grid has {cells:.0} cells, and the limit is {MAX_CELLS}; use fewer values or split it"
        );
        require!(
            self.k.len() <= MAX_SIZES,
            "the sweep has {} values of K, and the limit is {MAX_SIZES}; use a range with a step, such as {K} 1000:1000:1000000",
            self.k.len()
        );
        require!(
            !self.k.is_empty() || self.log10_target_error.is_some(),
            "say which network sizes to sweep with {K_MAX}, {K} or {TARGET_ERROR}"
        );
        require!(
            self.k.is_sorted() && !self.methods.is_empty(),
            "the sizes must rise and the methods not be empty"
        );
        self.k.iter().try_for_each(|&k| check_sensors(k))?;
        self.training.check()?;
        check_target(self.log10_target_error)?;
        self.priors.iter().try_for_each(|&prior| Goal { prior, ..Goal::default() }.check())?;
        for &limit in &self.false_alarm_limits {
            Goal { false_alarm_limit: Some(limit), ..Goal::default() }.check()?;
        }
        let largest = self.k.last().copied();
        self.methods.iter().try_for_each(|method| method.check(largest.unwrap_or(MAX_SENSORS)))?;
        self.simulation.check(largest.unwrap_or(1))?;
        require!(
            self.detector == Detector::Map || self.training.false_alarm_limit.is_none(),
            "the neural detector decides by the posterior and cannot keep a false-alarm limit; drop {DETECTOR_NEURAL} or {PFA}"
        );
        require!(
            self.solve == Solve::K || (self.log10_target_error.is_some() && largest.is_some()),
            "{SOLVE_SNR} finds the SNR at which K sensors reach a target; give {TARGET_ERROR} and {K}"
        );
        self.levels.iter().try_for_each(|&levels| check_levels(levels))?;
        self.losses.iter().try_for_each(|&loss| Link::PERFECT.with_loss(loss).check())?;
        for &correlation in &self.correlations {
            Settings { correlation: correlation.into(), ..self.training.clone() }.check()?;
        }
        self.check_state()?;
        if self.has_levels_or_kinds() || self.training.needs_weights() || !self.losses.is_empty() {
            check_weighted_sensors(largest.unwrap_or(1).max(self.training.k).into())?;
        }
        if self.has_levels_or_kinds() {
            for method in &self.methods {
                require!(
                    method.suits_weights(),
                    "{method} counts the bits of identical sensors; with {LEVELS} or {NETWORK} use learned, tuned, optimal, chair-varshney or centralized"
                );
            }
        }
        self.check_source()
    }

    /// Refuses what does not go with a shared state. The last cell has one if any has.
    fn check_state(&self) -> Result<()> {
        let settings = self.settings(self.axes().position_of(self.cell_count() - 1));
        let Some(state) = settings.shared_state() else { return Ok(()) };
        let option = state.option();
        let largest = self.k.last().copied().unwrap_or(1);
        require!(
            largest <= MAX_WEIGHTED_SENSORS,
            "K is {largest}, and {option} takes up to {MAX_WEIGHTED_SENSORS} sensors"
        );
        self.k.iter().try_for_each(|&k| settings.check_size(k))?;
        if self.solve == Solve::K {
            check_sizing(&settings, self.log10_target_error)?;
        }
        for method in &self.methods {
            require!(
                !method.is_unquantized() && *method != Method::GaussianApprox,
                "{method} takes the sensors to be independent; with {option} leave it out of {METHODS}"
            );
        }
        require!(
            self.detector == Detector::Map,
            "the neural detector is trained for independent sensors; drop {DETECTOR_NEURAL} or {option}"
        );
        self.simulation.check_under(&state)
    }

    /// Whether any cell's sensors send more than a bit, or differ.
    fn has_levels_or_kinds(&self) -> bool {
        self.training.levels > 2
            || !self.levels.is_empty()
            || matches!(self.source, SourceList::Network { .. })
    }

    fn check_source(&self) -> Result<()> {
        if let SourceList::Models { models, snrs_db, .. } = &self.source {
            for model in models {
                for index in 0..self.axes().fadings {
                    model.faded(self.source.fading(index), 0.0)?;
                }
            }
            require!(
                snrs_db.is_empty() == (self.solve == Solve::Snr),
                "the SNRs do not suit {SOLVE}"
            );
            return snrs_db.iter().try_for_each(|&snr_db| models[0].at(snr_db).map(drop));
        }
        require!(
            self.solve == Solve::K,
            "a table, a network or a recording has no SNR to solve for; leave out {SOLVE}, or use a named model"
        );
        require!(
            !self.methods.contains(&Method::Sum)
                || !matches!(self.source, SourceList::Network { .. }),
            "sum adds the readings of identical sensors; with {NETWORK} leave it out of {METHODS}"
        );
        if self.source.has_recordings() {
            self.simulation.check_on_recording()?;
            require!(
                !self.methods.iter().any(|method| method.needs_densities()),
                "optimal, centralized and sum need a model's densities, which a recording lacks; leave them out of {METHODS}"
            );
        }
        Ok(())
    }

    /// The oldest version of the folder's format that can hold the plan. An older release would pass over
    /// a setting that it does not know, and resume the sweep without it.
    pub fn format_version(&self) -> u32 {
        let kinds_lose =
            matches!(&self.source, SourceList::Network { network, .. } if network.has_losses);
        let is_ideal = self.training.is_ideal()
            && self.losses.is_empty()
            && self.correlations.is_empty()
            && !kinds_lose;
        match is_ideal && !self.methods.contains(&Method::Sum) {
            true if self.fits_version_1() => 1,
            true => 2,
            false => 3,
        }
    }

    /// Whether a plan for ideal sensors uses nothing that version 2 added.
    fn fits_version_1(&self) -> bool {
        let source_fits = match &self.source {
            SourceList::Models { models, fadings, .. } => {
                fadings.is_empty() && !models.iter().any(|model| matches!(model, Model::Tone(_)))
            }
            SourceList::Tables { .. } | SourceList::Network { .. } => false,
            SourceList::Recording { .. } => true,
        };
        let is_newer =
            |method: &Method| method.has_fixed_rule() || *method == Method::ChairVarshney;
        source_fits
            && self.false_alarm_limits.is_empty()
            && self.solve == Solve::K
            && !self.has_levels_or_kinds()
            && !self.methods.iter().any(is_newer)
    }

    pub fn axes(&self) -> Axes {
        Axes {
            models: match &self.source {
                SourceList::Models { models, .. } => models.len(),
                SourceList::Tables { tables } => tables.len(),
                SourceList::Network { .. } | SourceList::Recording { .. } => 1,
            },
            priors: self.priors.len(),
            fadings: self.source.fadings().len().max(1),
            limits: self.false_alarm_limits.len().max(1),
            levels: self.levels.len().max(1),
            losses: self.losses.len().max(1),
            correlations: self.correlations.len().max(1),
            snrs: self.source.snrs_db().len().max(1),
            seeds: self.seeds.len(),
        }
    }

    pub fn cell_count(&self) -> usize {
        self.axes().lengths().iter().product()
    }

    pub fn rows_per_cell(&self) -> usize {
        self.k.len().max(1) * self.methods.len()
    }

    /// The false-alarm limit at `index` along its axis.
    pub fn false_alarm_limit(&self, index: usize) -> Option<f64> {
        self.false_alarm_limits.get(index).copied().or(self.training.false_alarm_limit)
    }

    /// The number of levels at `index` along its axis.
    pub fn levels(&self, index: usize) -> u32 {
        self.levels.get(index).copied().unwrap_or(self.training.levels)
    }

    /// The settings of the cell at `position`.
    pub fn settings(&self, position: Position) -> Settings {
        Settings {
            prior: self.priors[position.prior],
            false_alarm_limit: self.false_alarm_limit(position.limit),
            levels: self.levels(position.levels),
            loss: self.losses.get(position.loss).copied().unwrap_or(self.training.loss),
            correlation: self
                .correlations
                .get(position.correlation)
                .map_or(self.training.correlation, |&value| value.into()),
            seed: self.seeds[position.seed],
            ..self.training.clone()
        }
    }

    /// Whether `row` has the values that name cell `index`.
    pub fn is_of_cell(&self, row: &Row, index: usize) -> bool {
        let position = self.axes().position_of(index);
        let same_source = match &self.source {
            SourceList::Models { models, snrs_db, .. } => {
                row.model == models[position.model].to_string()
                    && row.fading == self.source.fading(position.fading).if_any()
                    && snrs_db.get(position.snr).is_none_or(|&snr_db| row.snr_db == Some(snr_db))
            }
            SourceList::Tables { tables } => row.model == tables[position.model].name,
            SourceList::Network { snrs_db, .. } => row.snr_db == Some(snrs_db[position.snr]),
            SourceList::Recording { .. } => true,
        };
        let limit = self.false_alarm_limits.get(position.limit);
        same_source
            && row.prior == self.priors[position.prior]
            && row.seed == self.seeds[position.seed]
            && limit.is_none_or(|&limit| row.pfa_limit == Some(limit))
    }

    /// The source and settings of cell `index`. A cell that solves for its SNR starts at 0 dB.
    pub fn task(&self, index: usize, inputs: Inputs) -> Result<Task> {
        let position = self.axes().position_of(index);
        let source = match &self.source {
            SourceList::Models { models, snrs_db, .. } => {
                let snr_db = snrs_db.get(position.snr).copied().unwrap_or(0.0);
                Source::faded(models[position.model], self.source.fading(position.fading), snr_db)?
            }
            SourceList::Tables { .. } => Source::table(inputs.tables[position.model].clone()),
            SourceList::Network { snrs_db, .. } => inputs
                .network
                .expect("a plan on a network is run with it")
                .shifted(snrs_db[position.snr])?,
            SourceList::Recording { .. } => Source::recorded(
                inputs.recording.expect("a plan on a recording is run with it").clone(),
            ),
        };
        Ok(Task { source, settings: self.settings(position) })
    }

    /// Lists the settings that differ from `other`'s, each after a line break. The text is empty if none
    /// does. `origins` say where each plan is from.
    pub fn differences(&self, other: &Self, origins: [&str; 2]) -> String {
        let plans = [self, other].map(|plan| serde_json::to_value(plan).unwrap_or_default());
        list_differences("", plans.each_ref(), origins)
    }
}

/// Lists the differences between two values of the setting `name`, which is a path such as `training.k`.
fn list_differences(name: &str, values: [&Value; 2], origins: [&str; 2]) -> String {
    match values {
        // Objects with different first keys are different kinds of source, and are compared whole.
        [Value::Object(left), Value::Object(right)]
            if left.keys().next() == right.keys().next() =>
        {
            let mut lines = String::new();
            for key in left.keys().chain(right.keys().filter(|&key| !left.contains_key(key))) {
                let path = if name.is_empty() { key.clone() } else { format!("{name}.{key}") };
                lines += &list_differences(&path, values.map(|value| &value[key]), origins);
            }
            lines
        }
        // The training's prior and seed only repeat the first of `priors` and `seeds`.
        [left, right] if left != right && !["training.prior", "training.seed"].contains(&name) => {
            let [left, right] = values.map(shortened);
            format!("\n  {name} is {left} {} and {right} {}", origins[0], origins[1])
        }
        _ => String::new(),
    }
}

/// A value as JSON, cut short if it would not fit on a line.
fn shortened(value: &Value) -> String {
    let text = value.to_string();
    if text.chars().count() > 70 {
        text.chars().take(60).collect::<String>() + "... and more"
    } else {
        text
    }
}
