//! The public [`Design`]: a stored design of any version, and the systems that it describes.

use crate::design::array::Validation;
use crate::design::encoder::check_features;
use crate::design::quantizer::Quantizer;
use crate::design::settings::{Fusion, Settings};
use crate::design::stored::{ArrayDesign, CountDesign, Provenance, WeightedDesign};
use crate::design::system::{Family, SensorQuantizer, System};
use crate::error::{Error, Result, require};
use crate::storage::{Existing, FileFormat, StoredFile};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use std::path::Path;
use std::sync::Arc;

/// The design file, at its latest version. A design is saved under the lowest version that can hold it.
const FORMAT: FileFormat =
    FileFormat { name: "ddq-gpu design", version: 4, remedy: "train the design again" };

/// The first version whose settings can say that sensors fail or depend on each other. An older release
/// would pass over those settings, and give the figures and the rules of ideal sensors.
const FIELD_VERSION: u32 = 4;

/// The fields that tell the families of design apart, in a version that holds them all.
#[derive(Deserialize)]
struct Distinguishing {
    kinds: Option<IgnoredAny>,
    rule: Option<IgnoredAny>,
}

/// Quantizers for the sensors and a rule for the fusion centre, with how they were trained.
///
/// With more than two levels, sensors of several kinds or lost words, the centre adds a weight for each
/// symbol. Such a design has one quantizer for each kind, whichever [`Quantizer`] is asked for.
/// An array, which any [`Fusion`] but the count trains, has one for each sensor.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(into = "Stored", try_from = "Stored")]
pub struct Design {
    stored: Stored,
    tuned: Arc<System>,
    /// Only a design that counts has a dithered quantizer. In any other, this is `tuned` again.
    learned: Arc<System>,
}

/// The content of a design file. The variants are in the order of their versions.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Stored {
    Count(Box<CountDesign>),
    Weighted(Box<WeightedDesign>),
    Array(Box<ArrayDesign>),
}

impl PartialEq for Design {
    fn eq(&self, other: &Self) -> bool {
        self.stored == other.stored
    }
}

impl From<Design> for Stored {
    fn from(design: Design) -> Self {
        design.stored
    }
}

impl TryFrom<Stored> for Design {
    type Error = Error;

    fn try_from(stored: Stored) -> Result<Self> {
        match &stored {
            Stored::Count(design) => design.check(),
            Stored::Weighted(design) => design.check(),
            Stored::Array(design) => design.check(),
        }?;
        Ok(Self::new(stored))
    }
}

impl Design {
    /// `stored` must come from a trainer, or have passed its check.
    pub(crate) fn new(stored: Stored) -> Self {
        let tuned = Arc::new(match &stored {
            Stored::Count(design) => design.system(Quantizer::Tuned),
            Stored::Weighted(design) => design.system(),
            Stored::Array(design) => design.system(),
        });
        let learned = match &stored {
            Stored::Count(design) => Arc::new(design.system(Quantizer::Learned)),
            _ => tuned.clone(),
        };
        Self { stored, tuned, learned }
    }

    /// The design as it is deployed, with one of its quantizers.
    pub(crate) fn system(&self, quantizer: Quantizer) -> &System {
        match quantizer {
            Quantizer::Tuned => &self.tuned,
            Quantizer::Learned => &self.learned,
        }
    }

    /// Reads a design that this or any earlier release saved.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::read(&FORMAT.open(path.as_ref())?)
    }

    /// Reads the content of such a file.
    pub fn from_json(text: &str) -> Result<Self> {
        Self::read(&FORMAT.open_bytes(Path::new("the text"), text.as_bytes())?)
    }

    fn read(file: &StoredFile) -> Result<Self> {
        let mut layout = file.version;
        if layout >= FIELD_VERSION {
            let Distinguishing { kinds, rule } = file.content(|_| Ok(()))?;
            layout = rule.map(|_| 3).or(kinds.map(|_| 2)).unwrap_or(1);
        }
        Ok(Self::new(match layout {
            3 => Stored::Array(file.content(ArrayDesign::check)?.into()),
            2 => Stored::Weighted(file.content(WeightedDesign::check)?.into()),
            _ => Stored::Count(file.content(CountDesign::check)?.into()),
        }))
    }

    /// Writes the design as JSON. An existing file is replaced whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.format().write(path.as_ref(), &self.stored, Existing::Replace)
    }

    /// What [`save`](Self::save) writes.
    pub fn to_json(&self) -> Result<String> {
        self.format().text(Path::new("the text"), &self.stored)
    }

    fn format(&self) -> FileFormat {
        let is_lossy = self.tuned.groups.iter().any(|group| group.link.is_lossy());
        let version = match self.stored {
            _ if is_lossy || !self.settings().is_ideal() => FIELD_VERSION,
            Stored::Count(_) => 1,
            Stored::Weighted(_) => 2,
            Stored::Array(_) => 3,
        };
        FileFormat { version, ..FORMAT }
    }

    /// Whether the centre adds weights, rather than counting the bits of identical sensors.
    pub fn is_weighted(&self) -> bool {
        matches!(self.tuned.family, Family::Weighted { .. })
    }

    /// For an array, how its centre combines the sensors. It is never `Auto`.
    pub fn array_fusion(&self) -> Option<Fusion> {
        if let Family::Array { fusion } = self.tuned.family { Some(fusion) } else { None }
    }

    /// How [`Fusion::Auto`] chose, if it did.
    pub fn validation(&self) -> Option<&Validation> {
        if let Stored::Array(design) = &self.stored { design.validation.as_ref() } else { None }
    }

    /// The names of the features that the quantizer reads, in order. With several kinds they are the first
    /// kind's, and an array has one for each sensor.
    pub fn features(&self) -> &[String] {
        match &self.stored {
            Stored::Array(design) => &design.features,
            _ => &self.tuned.groups[0].features,
        }
    }

    /// The settings that it was trained with.
    pub fn settings(&self) -> &Settings {
        match &self.stored {
            Stored::Count(design) => &design.settings,
            Stored::Weighted(design) => &design.settings,
            Stored::Array(design) => &design.settings,
        }
    }

    /// The probability that a sensor with this reading sends a one: 0 or 1 for the tuned quantizer. A
    /// weighted design has [`symbol`](Self::symbol) instead.
    pub fn probability(&self, quantizer: Quantizer, reading: &[f64]) -> Result<f64> {
        require!(
            matches!(self.tuned.family, Family::Count { .. }),
            "the design has levels or kinds of sensor; ask for a symbol"
        );
        let quantizer = checked_quantizer(self.system(quantizer), 0, reading)?;
        Ok(quantizer.bit_rule().probability(quantizer.statistic(reading)))
    }

    /// What a sensor of the kind at `index` sends for this reading, by the tuned quantizer. Identical
    /// sensors are of the kind at 0, and each sensor of an array is a kind.
    pub fn symbol(&self, index: usize, reading: &[f64]) -> Result<u32> {
        let quantizer = checked_quantizer(&self.tuned, index, reading)?;
        Ok(quantizer.symbol(quantizer.statistic(reading)))
    }

    /// What the centre adds for each symbol of the kind at `index`. If it expects losses, one more
    /// weight follows, for a missing word.
    pub fn weights(&self, index: usize) -> Result<&[u32]> {
        require!(!self.tuned.is_array(), "an array's weights are in its file and its exports");
        self.tuned.group(index)?;
        // Only an array has negative weights.
        Ok(bytemuck::cast_slice(&self.tuned.centre.tables[index]))
    }

    /// The least sum of weights that decides H1, among the sensors that it was trained for.
    pub fn least_sum(&self, quantizer: Quantizer) -> u64 {
        self.system(quantizer).centre.threshold
    }

    /// The least count of ones that decides H1, among the sensors that it was trained for. For a
    /// weighted design it is [`least_sum`](Self::least_sum), as far as that fits.
    pub fn threshold(&self, quantizer: Quantizer) -> u32 {
        self.least_sum(quantizer).try_into().unwrap_or(u32::MAX)
    }

    /// How each kind was trained. An array's sensors were trained together, and have one entry.
    pub(crate) fn trainings(&self) -> Vec<&Provenance> {
        match &self.stored {
            Stored::Count(design) => vec![&design.training],
            Stored::Weighted(design) => design.kinds.iter().map(|kind| &kind.training).collect(),
            Stored::Array(design) => vec![&design.training],
        }
    }
}

/// The quantizer of the group at `index`, if it can take this reading.
fn checked_quantizer<'a>(
    system: &'a System,
    index: usize,
    reading: &[f64],
) -> Result<&'a SensorQuantizer> {
    let group = system.group(index)?;
    check_features(&group.features, reading.len())?;
    require!(reading.iter().all(|x| x.is_finite()), "the reading {reading:?} is not finite");
    Ok(&group.quantizer)
}
