//! What a sweep's cells observe.

use crate::math::random::Stream;
use crate::source::{DensityTable, Fading, Model, Recording, SensorNetwork};
use serde::{Deserialize, Serialize};

/// As a plan stores it. Files are named by their content, so that they may move between machines.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum SourceList {
    Models {
        models: Vec<Model>,
        /// Empty where the sweep solves for the SNR.
        snrs_db: Vec<f64>,
        /// Empty for no fading.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        fadings: Vec<Fading>,
    },
    Tables {
        tables: Vec<NamedTable>,
    },
    Network {
        network: NamedNetwork,
        /// What is added to each kind's SNR.
        snrs_db: Vec<f64>,
    },
    Recording {
        features: Vec<String>,
        observations: [usize; 2],
        checksum: u32,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NamedTable {
    /// As the `model` column has it.
    pub name: String,
    pub checksum: u32,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NamedNetwork {
    kinds: usize,
    sensors: u32,
    has_recordings: bool,
    checksum: u32,
}

/// The content that a plan only names.
#[derive(Clone, Copy, Default)]
pub struct Inputs<'a> {
    pub recording: Option<&'a Recording>,
    pub tables: &'a [DensityTable],
    pub network: Option<&'a SensorNetwork>,
}

impl SourceList {
    pub fn of_recording(recording: &Recording) -> Self {
        let observations = [0, 1].map(|h| recording.count(h));
        Self::Recording {
            features: recording.names.clone(),
            observations,
            checksum: recording.fingerprint(),
        }
    }

    pub fn of_tables(tables: &[DensityTable]) -> Self {
        let named = tables
            .iter()
            .map(|table| NamedTable { name: table.name().into(), checksum: table.checksum() });
        Self::Tables { tables: named.collect() }
    }

    pub fn of_network(network: &SensorNetwork, snrs_db: Vec<f64>) -> Self {
        let network = NamedNetwork {
            kinds: network.kinds().len(),
            sensors: network.sensors(),
            has_recordings: network.has_recordings(),
            checksum: network.stream(Stream::new(0)).key()[0],
        };
        Self::Network { network, snrs_db }
    }

    pub fn has_recordings(&self) -> bool {
        matches!(
            self,
            Self::Recording { .. }
                | Self::Network { network: NamedNetwork { has_recordings: true, .. }, .. }
        )
    }

    pub fn snrs_db(&self) -> &[f64] {
        if let Self::Models { snrs_db, .. } | Self::Network { snrs_db, .. } = self {
            snrs_db
        } else {
            &[]
        }
    }

    pub fn fadings(&self) -> &[Fading] {
        if let Self::Models { fadings, .. } = self { fadings } else { &[] }
    }

    pub fn fading(&self, place: usize) -> Fading {
        self.fadings().get(place).copied().unwrap_or_default()
    }
}
