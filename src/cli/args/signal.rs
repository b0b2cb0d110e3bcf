//! The flags that say how all sensors' signals rise and fall together.

use super::Common;
use crate::error::require;
use crate::ops::ReadNetwork;
use crate::options::{AREA, PATH_LOSS, POSITIONS};
use crate::{Fading, Positions, Result, Settings, parse};
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(next_help_heading = "Shared signal")]
pub struct SignalArgs {
    /// One gain for all sensors in a decision, of the kinds that --fading has; it multiplies each sensor's own
    #[arg(long, value_name = "KIND", value_parser = str::parse::<Fading>)]
    pub shared_fading: Option<Fading>,
    /// A table with x and y for each of up to 2000 sensors. At the distance d from the source, the SNR is --snr over max(d, 1)^A
    #[arg(long, value_name = "FILE")]
    pub positions: Option<PathBuf>,
    /// The exponent A of that path loss, from 0 to 10 [default: 2]
    #[arg(long, value_name = "A", allow_hyphen_values = true)]
    path_loss: Option<f64>,
    /// The source lies anywhere in this rectangle, uniformly [default: the sensors' bounding box]
    #[arg(long, value_name = "X0,Y0,X1,Y1", value_parser = parse::numbers_with_repeats, allow_hyphen_values = true)]
    area: Option<super::List<f64>>,
}

impl SignalArgs {
    /// The positions that the flags give. Without a table they may still change those that a design has of
    /// its `own`.
    pub fn positions(&self, common: &Common, own: Option<&Positions>) -> Result<Option<Positions>> {
        let changes = self.path_loss.is_some() || self.area.is_some();
        let mut positions = match (&self.positions, own) {
            (Some(file), _) => {
                let report = ReadNetwork::new(file).positions()?;
                report.warnings.iter().for_each(|warning| common.warn(warning));
                Positions { path_loss: own.unwrap_or(&report.content).path_loss, ..report.content }
            }
            (None, Some(own)) if changes => own.clone(),
            (None, _) => {
                require!(
                    !changes,
                    "{PATH_LOSS} and {AREA} are for sensors with places; give those with {POSITIONS}"
                );
                return Ok(None);
            }
        };
        positions.path_loss = self.path_loss.unwrap_or(positions.path_loss);
        if let Some(area) = &self.area {
            require!(area.len() == 4, "{AREA} has {} numbers; give four: X0,Y0,X1,Y1", area.len());
            positions.area = area[..].try_into().ok();
        }
        Ok(Some(positions))
    }

    /// Puts the flags into the `settings` of a training. Positions give the number of sensors, unless that
    /// `is_given`.
    pub fn apply_to(&self, common: &Common, settings: &mut Settings, is_given: bool) -> Result<()> {
        settings.shared_fading = self.shared_fading.unwrap_or_default();
        settings.positions = self.positions(common, None)?;
        if let Some(positions) = settings.positions.as_ref().filter(|_| !is_given) {
            settings.k = positions.count();
        }
        Ok(())
    }
}
