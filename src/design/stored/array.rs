//! A finished array: version 3 of the design file.

use super::Provenance;
use crate::design::array::{ArrayRule, Calibration, Validation};
use crate::design::{Fusion, Settings};
use crate::error::{Result, require};
use crate::math::Rate;
use serde::{Deserialize, Serialize};
use std::borrow::Cow;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ArrayDesign {
    pub settings: Settings,
    pub training: Provenance,
    /// The name of each sensor's column.
    pub features: Vec<String>,
    /// What it is; never `Auto`.
    pub fusion: Fusion,
    pub validation: Option<Validation>,
    pub rule: ArrayRule,
    pub calibration: Calibration,
}

impl ArrayDesign {
    /// The design for another prior. Its threshold follows the posterior, unless it keeps a limit.
    pub fn for_prior(&self, prior: f64) -> Cow<'_, Self> {
        if prior == self.settings.prior {
            return Cow::Borrowed(self);
        }
        let mut design = self.clone();
        let nats = Rate::new(prior).logit() - Rate::new(self.settings.prior).logit();
        design.settings.prior = prior;
        match self.settings.false_alarm_limit {
            Some(_) => design.calibration.offset += nats,
            None => {
                let units = (nats / self.calibration.nats_per_unit).round();
                design.rule.biases[0] += units.clamp(-5e8, 5e8) as i32;
            }
        }
        Cow::Owned(design)
    }

    /// Where each of its sensors is among `columns`: by name if they are the same names, else in order.
    pub fn places_among(&self, columns: &[String]) -> Result<Vec<usize>> {
        let sensors = self.features.len();
        require!(
            columns.len() == sensors,
            "the design is for its own {sensors} sensors, and {} were given; name one column for each \
             with --sensors, and leave the cells of an absent sensor empty",
            columns.len()
        );
        let place = |name| columns.iter().position(|column| column == name);
        let by_name = self.features.iter().map(place).collect::<Option<Vec<_>>>();
        let is_whole = |places: &Vec<usize>| (0..sensors).all(|column| places.contains(&column));
        Ok(by_name.filter(is_whole).unwrap_or_else(|| (0..sensors).collect()))
    }

    /// The rule with its sensors at those `places`.
    pub fn rule_at(&self, places: &[usize]) -> ArrayRule {
        let mut rule = self.rule.clone();
        for (sensor, &place) in self.rule.sensors.iter().zip(places) {
            rule.sensors[place] = sensor.clone();
        }
        rule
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
