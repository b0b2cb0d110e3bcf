//! Version 3 of the design file: an array, whose sensors each have a quantizer of their own.

use super::Provenance;
use crate::design::array::{ArrayRule, ArraySensor, Calibration, Validation};
use crate::design::settings::{Fusion, Settings};
use crate::design::system::{Centre, Family, Group, PosteriorMap, SensorQuantizer, System};
use crate::error::{Result, require};
use serde::{Deserialize, Serialize};

/// An array's quantizers and fusion rule, with how they were trained and chosen.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ArrayDesign {
    pub settings: Settings,
    pub training: Provenance,
    /// The name of each sensor's column.
    pub features: Vec<String>,
    /// The kind of centre that was trained or chosen, so never `Auto`.
    pub fusion: Fusion,
    /// The cross-validation by which `Fusion::Auto` chose, if it did.
    pub validation: Option<Validation>,
    pub rule: ArrayRule,
    pub calibration: Calibration,
}

impl ArrayDesign {
    pub fn system(&self) -> System {
        let mut groups = Vec::new();
        let mut tables = Vec::new();
        for (name, sensor) in self.features.iter().zip(&self.rule.sensors) {
            let ArraySensor { edges, symbols, weights } = sensor.clone();
            tables.push(weights.into_iter().flatten().map(i32::from).collect());
            groups.push(Group {
                count: 1,
                features: vec![name.clone()],
                quantizer: SensorQuantizer::Edges { edges, symbols },
                levels: self.settings.levels,
                link: self.settings.link(),
            });
        }
        let posterior = PosteriorMap::Calibrated(self.calibration);
        let centre = Centre { tables, biases: self.rule.biases.clone(), threshold: 0, posterior };
        let family = Family::Array { fusion: self.fusion };
        System { groups, centre, goal: self.settings.goal(), family }
    }

    pub fn check(&self) -> Result<()> {
        self.settings.check()?;
        self.rule.check(self.settings.levels)?;
        require!(
            self.features.len() == self.rule.sensors.len()
                && self.features.len() == self.settings.k as usize,
            "its K, names and sensors do not fit each other"
        );
        require!(
            self.calibration.nats_per_unit > 0.0,
            "its posterior does not rise with the score"
        );
        Ok(())
    }
}
