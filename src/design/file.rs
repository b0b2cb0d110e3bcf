//! A finished design of any form, and its file. `docs/formats.md` describes the formats.

use crate::design::array::Validation;
use crate::design::encoder::check_features;
use crate::design::quantizer::Quantizer;
use crate::design::settings::{Fusion, Settings};
use crate::design::stored::{ArrayDesign, CountDesign, DesignedKind, Provenance, WeightedDesign};
use crate::design::training::TrainedQuantizer;
use crate::design::training::task::Task;
use crate::engine::Engine;
use crate::error::{Error, Result, require};
use crate::storage::{Existing, FileFormat, StoredFile};
use serde::{Deserialize, Serialize};
use std::path::Path;

const FORMAT: FileFormat =
    FileFormat { name: "ddq-gpu design", version: 3, remedy: "train the design again" };
/// That of identical sensors that each send a bit.
const COUNT_FORMAT: FileFormat = FileFormat { version: 1, ..FORMAT };
/// That of levels or kinds of sensor.
const WEIGHTED_FORMAT: FileFormat = FileFormat { version: 2, ..FORMAT };

/// Quantizers for the sensors and a rule for the fusion centre, with how they were trained.
///
/// With more than two levels, or with sensors of several kinds, the centre adds a weight for each
/// symbol. Such a design has one quantizer for each kind, whichever [`Quantizer`] is asked for.
/// An array, which any [`Fusion`] but the count trains, has one for each sensor.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Design(pub(crate) Form);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Form {
    Count(Box<CountDesign>),
    Weighted(Box<WeightedDesign>),
    Array(Box<ArrayDesign>),
}

impl Design {
    /// From a quantizer for each of the task's kinds.
    pub(crate) fn new(
        engine: &mut dyn Engine,
        task: &Task,
        trained: &[TrainedQuantizer],
    ) -> Result<Self> {
        Ok(Self(match task.is_weighted() {
            true => Form::Weighted(WeightedDesign::new(engine, task, trained)?.into()),
            false => Form::Count(CountDesign::new(&trained[0], engine.description()).into()),
        }))
    }

    /// Reads a design that this or any earlier release saved.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::stored(&FORMAT.open(path.as_ref())?)
    }

    /// Reads the content of such a file.
    pub fn from_json(text: &str) -> Result<Self> {
        Self::stored(&FORMAT.open_bytes(Path::new("the text"), text.as_bytes())?)
    }

    fn stored(stored: &StoredFile) -> Result<Self> {
        Ok(Self(match stored.version {
            3 => Form::Array(stored.content(ArrayDesign::check)?.into()),
            2 => Form::Weighted(stored.content(WeightedDesign::check)?.into()),
            _ => Form::Count(stored.content(CountDesign::check)?.into()),
        }))
    }

    /// Writes the design as JSON. An existing file is replaced whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.format().write(path.as_ref(), self, Existing::Replace)
    }

    /// What [`save`](Self::save) writes.
    pub fn to_json(&self) -> Result<String> {
        self.format().text(Path::new("the text"), self)
    }

    fn format(&self) -> FileFormat {
        match self.0 {
            Form::Count(_) => COUNT_FORMAT,
            Form::Weighted(_) => WEIGHTED_FORMAT,
            Form::Array(_) => FORMAT,
        }
    }

    /// Whether the centre adds weights, rather than counting the bits of identical sensors.
    pub fn is_weighted(&self) -> bool {
        matches!(self.0, Form::Weighted(_))
    }

    /// For an array, how its centre combines the sensors. It is never `Auto`.
    pub fn array_fusion(&self) -> Option<Fusion> {
        self.array().map(|design| design.fusion)
    }

    /// How [`Fusion::Auto`] chose, if it did.
    pub fn validation(&self) -> Option<&Validation> {
        self.array()?.validation.as_ref()
    }

    pub(crate) fn array(&self) -> Option<&ArrayDesign> {
        if let Form::Array(design) = &self.0 { Some(design) } else { None }
    }

    /// The names of the features that the quantizer reads, in order. With several kinds, the first's; for
    /// an array, each sensor's.
    pub fn features(&self) -> &[String] {
        match &self.0 {
            Form::Count(design) => &design.features,
            Form::Weighted(design) => &design.kinds[0].features,
            Form::Array(design) => &design.features,
        }
    }

    /// The settings that it was trained with.
    pub fn settings(&self) -> &Settings {
        match &self.0 {
            Form::Count(design) => &design.settings,
            Form::Weighted(design) => &design.settings,
            Form::Array(design) => &design.settings,
        }
    }

    /// The chance that a sensor with this reading sends a one: 0 or 1 for the tuned quantizer. A
    /// weighted design has [`symbol`](Self::symbol) instead.
    pub fn probability(&self, quantizer: Quantizer, reading: &[f64]) -> Result<f64> {
        let Form::Count(design) = &self.0 else {
            return Err(Error::input("the design has levels or kinds of sensor; ask for a symbol"));
        };
        check_reading(&design.features, reading)?;
        Ok(design.bit_rule(quantizer).probability(design.encoder.logit(reading)))
    }

    /// What a sensor of the kind at `index` sends for this reading, by the tuned quantizer. Identical
    /// sensors are of the kind at 0, and each sensor of an array is a kind.
    pub fn symbol(&self, index: usize, reading: &[f64]) -> Result<u32> {
        if let Some(ArrayDesign { rule, features, .. }) = self.array() {
            require!(index < features.len(), "the array has only {} sensors", features.len());
            check_reading(&features[index..=index], reading)?;
            return Ok(rule.sensors[index].symbol(reading[0]).map_or(0, u32::from));
        }
        let Some(kind) = self.weighted_kind(index)? else {
            return Ok(self.probability(Quantizer::Tuned, reading)? as u32);
        };
        check_reading(&kind.features, reading)?;
        Ok(kind.symbol(kind.encoder.logit(reading)))
    }

    /// What the centre adds for each symbol of the kind at `index`.
    pub fn weights(&self, index: usize) -> Result<&[u32]> {
        require!(self.array().is_none(), "an array's weights are in its file and its exports");
        Ok(self.weighted_kind(index)?.map_or(&[0, 1], |kind| &kind.weights))
    }

    /// The least sum of those weights that decides H1, among the sensors that it was trained for.
    pub fn least_sum(&self, quantizer: Quantizer) -> u64 {
        match &self.0 {
            Form::Count(design) => design.threshold(quantizer).into(),
            Form::Weighted(design) => design.threshold,
            Form::Array(_) => 0,
        }
    }

    /// The least count of ones that decides H1, among the sensors that it was trained for. For a
    /// weighted design it is [`least_sum`](Self::least_sum), as far as that fits.
    pub fn threshold(&self, quantizer: Quantizer) -> u32 {
        self.least_sum(quantizer).try_into().unwrap_or(u32::MAX)
    }

    /// How each kind was trained.
    pub(crate) fn trainings(&self) -> Vec<&Provenance> {
        match &self.0 {
            Form::Count(design) => vec![&design.training],
            Form::Weighted(design) => design.kinds.iter().map(|kind| &kind.training).collect(),
            Form::Array(design) => vec![&design.training],
        }
    }

    /// `None` for the one kind of a design that counts.
    pub(crate) fn weighted_kind(&self, index: usize) -> Result<Option<&DesignedKind>> {
        let kinds = if let Form::Weighted(design) = &self.0 { &design.kinds[..] } else { &[] };
        let count = kinds.len().max(1);
        require!(index < count, "the design has no kind {}; give 1 to {count}", index + 1);
        Ok(kinds.get(index))
    }
}

fn check_reading(features: &[String], reading: &[f64]) -> Result<()> {
    check_features(features, reading.len())?;
    require!(reading.iter().all(|x| x.is_finite()), "the reading {reading:?} is not finite");
    Ok(())
}
