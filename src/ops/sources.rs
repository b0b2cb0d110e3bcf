//! Checks that a request names one kind of source.

use crate::error::{Result, require};
use crate::options::{FADING, MODEL, SNR};
use crate::source::{DensityTable, Fading, Model, Recording, SensorNetwork};

/// The fields of a request that say what the sensors observe, of which only some go together.
pub(super) struct SourceFields<'a> {
    pub recording: Option<&'a Recording>,
    pub network: Option<&'a SensorNetwork>,
    pub tables: &'a [DensityTable],
    pub models: &'a [Model],
    pub fadings: &'a [Fading],
    pub snrs_db: &'a [f64],
}

impl SourceFields<'_> {
    /// Refuses fields that do not go together.
    pub fn check(&self) -> Result<()> {
        let fades = self.fadings.iter().any(|&fading| fading != Fading::None);
        let has_distributions = !self.models.is_empty() || !self.tables.is_empty();
        require!(
            self.network.is_none() || (self.recording.is_none() && !has_distributions && !fades),
            "a network's rows say what its sensors observe; leave out {MODEL}, {FADING} and any recording"
        );
        if self.recording.is_some() {
            require!(
                !has_distributions && self.snrs_db.is_empty(),
                "give a recording, or models and SNRs, but not both"
            );
            require!(!fades, "a recording cannot fade; leave out {FADING}");
        }
        if !self.tables.is_empty() {
            require!(
                self.models.is_empty(),
                "a table has no SNR, so it cannot share a grid with named models; give it a run of its own"
            );
            require!(self.snrs_db.is_empty(), "a table has no SNR; leave out {SNR}");
            require!(
                !fades,
                "a table cannot fade; leave out {FADING}, or use tone:N, energy:N or variance"
            );
        }
        Ok(())
    }
}
