//! Shows an array's figures, for `train` and `evaluate`.

use crate::cli::args::Common;
use crate::cli::observer::Layout;
use crate::cli::row_format::{Format, spreadsheet_text};
use crate::error::require;
use crate::ops::SensorWorth;
use crate::options::{EACH_SENSOR, FUSION_AUTO, SENSORS};
use crate::{Description, Result};

/// The flag that chooses how an array's figures are shown.
#[derive(clap::Args)]
pub struct ArrayArgs {
    /// For an array, a row for each sensor with what it adds, in place of the network's
    #[arg(long)]
    each_sensor: bool,
}

impl ArrayArgs {
    /// Chooses what to show of the network's rows. A design that is no array gets the `usual` columns.
    pub fn layout(&self, is_array: bool, usual: Vec<&'static str>) -> Result<Layout> {
        /// The columns that a table shows for an array.
        const COLUMNS: [&str; 9] = [
            "k",
            "fusion",
            "levels",
            "measured_pe",
            "measured_pe_lo",
            "measured_pe_hi",
            "log10_pfa",
            "log10_pfa_hi",
            "log10_pmiss",
        ];
        if self.each_sensor {
            require!(
                is_array,
                "{EACH_SENSOR} is for an array; train with {SENSORS} and {FUSION_AUTO}"
            );
            return Ok(Layout::Nothing);
        }
        Ok(if is_array { Layout::LastRow(COLUMNS.into()) } else { Layout::Columns(usual) })
    }

    /// Prints what each sensor of an array adds: under the network's row in a table, or in its place
    /// with `--each-sensor`.
    pub fn show_sensors(
        &self,
        common: &Common,
        device: &Description,
        sensors: &[SensorWorth],
    ) -> Result<()> {
        if !self.each_sensor {
            if sensors.is_empty() || !common.shows_details() {
                return Ok(());
            }
            common.print("\n")?;
        }
        let mut sensors = sensors.to_vec();
        if common.format == Format::Csv {
            sensors.iter_mut().for_each(|row| row.sensor = spreadsheet_text(&row.sensor));
        }
        common.rows(device, &["sensor", "pe_without", "pe_added", "quantizer"]).print(sensors)
    }
}
