//! What a sweep's cells observe.

use crate::math::random::Stream;
use crate::source::{DensityTable, Fading, Model, Recording, SensorNetwork};
use serde::{Deserialize, Serialize};

/// A sweep's sources, as its plan stores them. Files are identified by their content, so that they may
/// move between machines.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum SourceList {
    /// Built-in models, each at every SNR and under every fading.
    Models {
        models: Vec<Model>,
        /// The SNRs in dB. The list is empty where the sweep solves for the SNR.
        snrs_db: Vec<f64>,
        /// The kinds of fading. The list is empty if there is none.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        fadings: Vec<Fading>,
    },
    /// Tables of densities.
    Tables { tables: Vec<NamedTable> },
    /// A network of several kinds of sensor.
    Network {
        network: NamedNetwork,
        /// The shifts in dB that are added to each kind's SNR.
        snrs_db: Vec<f64>,
    },
    /// A recording, with its number of observations under H0 and under H1.
    Recording { features: Vec<String>, observations: [usize; 2], checksum: u32 },
}

/// What identifies a table of densities in a plan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NamedTable {
    /// The table's name, as the `model` column has it.
    pub name: String,
    pub checksum: u32,
}

/// What identifies a network of several kinds of sensor in a plan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NamedNetwork {
    kinds: usize,
    sensors: u32,
    has_recordings: bool,
    /// Whether any kind has a probability of loss of its own.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_losses: bool,
    checksum: u32,
}

/// The data of the sources, which a plan identifies but does not hold.
#[derive(Clone, Copy, Default)]
pub struct Inputs<'a> {
    pub recording: Option<&'a Recording>,
    pub tables: &'a [DensityTable],
    pub network: Option<&'a SensorNetwork>,
}

impl SourceList {
    pub fn of_recording(recording: &Recording) -> Self {
        Self::Recording {
            features: recording.names.clone(),
            observations: [0, 1].map(|h| recording.count(h)),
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
            has_losses: network.has_losses(),
            checksum: network.stream(Stream::new(0)).key()[0],
        };
        Self::Network { network, snrs_db }
    }

    pub fn has_recordings(&self) -> bool {
        match self {
            Self::Network { network, .. } => network.has_recordings,
            other => matches!(other, Self::Recording { .. }),
        }
    }

    pub fn snrs_db(&self) -> &[f64] {
        match self {
            Self::Models { snrs_db, .. } | Self::Network { snrs_db, .. } => snrs_db,
            _ => &[],
        }
    }

    pub fn fadings(&self) -> &[Fading] {
        if let Self::Models { fadings, .. } = self { fadings } else { &[] }
    }

    /// The fading at `index` along its axis.
    pub fn fading(&self, index: usize) -> Fading {
        self.fadings().get(index).copied().unwrap_or_default()
    }
}
