//! Where observations come from: named models, tables of densities and recordings. Each yields a
//! [`Sample`], which is all that the learner sees.

mod alias;
mod band;
mod densities;
mod distribution;
mod fading;
mod histogram;
pub mod model;
pub mod network;
mod noise;
pub mod positions;
mod recording;
mod sample;
mod sampler;
mod shared_state;
mod signal;
mod stratified;
mod survival;
pub mod table;
mod tabulated_energy;
mod weighted_rows;

pub use band::Band;
pub use densities::Densities;
pub use fading::Fading;
pub use histogram::Histogram;
pub use model::Model;
pub use network::{SensorKind, SensorNetwork};
pub use noise::Noise;
pub use positions::Positions;
pub use recording::{ColumnRole, Parts, Recording, Split};
pub use sample::{Observations, Sample};
pub use sampler::{Sampler, SamplerCase, SamplerParameters};
pub use shared_state::{Correlation, SharedState};
pub use stratified::Strata;
pub use survival::Survival;
pub use table::DensityTable;
pub use weighted_rows::{ScaledRange, StoredRows, WeightedRows};

use crate::error::Result;
use crate::math::random::Stream;

/// Observations under each hypothesis: from a model, or your own.
#[derive(Clone, Debug)]
pub struct Source {
    pub(crate) origin: Origin,
}

/// What stands behind a [`Source`].
#[derive(Clone, Debug)]
pub enum Origin {
    /// Known densities. `named` is `None` where they come from a user's table.
    Model { named: Option<NamedModel>, densities: Densities },
    /// Labelled observations.
    Recording(Recording),
    /// Sensors of several kinds. `shift_db` is what a sweep has added to each kind's SNR.
    Network { network: SensorNetwork, shift_db: Option<f64> },
}

/// A built-in model with the fading and the SNR that were chosen for it.
#[derive(Clone, Copy, Debug)]
pub struct NamedModel {
    pub model: Model,
    pub fading: Fading,
    pub snr_db: f64,
}

impl NamedModel {
    /// The SNR as a ratio.
    pub fn snr(self) -> f64 {
        10f64.powf(self.snr_db / 10.0)
    }

    /// The densities that stand for what one sensor observes, whatever the `state`. Encoders are trained on
    /// these, and weights come from them. They mix weak and strong signals much as the state does.
    pub fn typical_densities(self, state: &SharedState) -> Densities {
        let Self { model, fading, .. } = self;
        let (shared, gain) = match state {
            SharedState::Factor(_) => (Fading::None, 1.0),
            SharedState::Gain(shared) => (*shared, 1.0),
            SharedState::Place(positions) => {
                let least = 10f64.powf((model::SNR_RANGE_DB.start() - self.snr_db) / 10.0);
                let mixed = if model.can_fade() { Fading::Rayleigh } else { Fading::None };
                (mixed, positions.typical_gain().max(least))
            }
        };
        let wider = if shared.spread() > fading.spread() { shared } else { fading };
        model.attenuated(wider, self.snr(), gain)
    }
}

/// What the `model` column says of a recording.
pub const RECORDING: &str = "data";

impl Source {
    /// A model at an SNR from −30 to 40 dB.
    pub fn model(model: Model, snr_db: f64) -> Result<Self> {
        Self::faded(model, Fading::None, snr_db)
    }

    /// A model at an SNR under fading, which [`Model::Tone`], [`Model::Energy`] and [`Model::Variance`]
    /// allow.
    pub fn faded(model: Model, fading: Fading, snr_db: f64) -> Result<Self> {
        let densities = model.faded(fading, snr_db)?;
        // Adding zero turns −0 into 0, so that both name the same cell.
        let named = Some(NamedModel { model, fading, snr_db: snr_db + 0.0 });
        Ok(Self { origin: Origin::Model { named, densities } })
    }

    /// Your own densities as a model, which has no SNR.
    pub fn table(table: DensityTable) -> Self {
        Self { origin: Origin::Model { named: None, densities: Densities::of_table(&table) } }
    }

    /// Rows of `features` values each, recorded without the event (`h0`) and with it (`h1`). A row
    /// with a value that is not finite is left out.
    pub fn observations(features: usize, h0: Vec<f64>, h1: Vec<f64>) -> Result<Self> {
        Recording::from_values(features, h0, h1).map(Self::recorded)
    }

    /// The observations of a recording.
    pub fn recorded(recording: Recording) -> Self {
        Self { origin: Origin::Recording(recording) }
    }

    /// Sensors of several kinds, each with a source of its own.
    pub fn network(network: SensorNetwork) -> Self {
        Self { origin: Origin::Network { network, shift_db: None } }
    }

    /// The network of sensors, if the source is one.
    pub fn sensor_network(&self) -> Option<&SensorNetwork> {
        let Origin::Network { network, .. } = &self.origin else { return None };
        Some(network)
    }

    /// Whether the source, or any kind of sensor in it, is a recording. Its figures then come from
    /// counting.
    pub fn has_recordings(&self) -> bool {
        self.recording().is_some()
            || self.sensor_network().is_some_and(SensorNetwork::has_recordings)
    }

    /// The recording, if the source is one.
    pub fn recording(&self) -> Option<&Recording> {
        let Origin::Recording(recording) = &self.origin else { return None };
        Some(recording)
    }

    pub(crate) fn densities(&self) -> Option<&Densities> {
        let Origin::Model { densities, .. } = &self.origin else { return None };
        Some(densities)
    }

    pub(crate) fn named(&self) -> Option<NamedModel> {
        let Origin::Model { named, .. } = self.origin else { return None };
        named
    }

    pub(crate) fn density_table(&self) -> Option<&DensityTable> {
        self.densities()?.table()
    }

    /// A named model's SNR, or what a sweep has added to the SNRs of a network, in dB.
    pub(crate) fn snr_db(&self) -> Option<f64> {
        match self.origin {
            Origin::Network { shift_db, .. } => shift_db,
            _ => self.named().map(|named| named.snr_db),
        }
    }

    pub(crate) fn fading(&self) -> Option<Fading> {
        self.named()?.fading.if_any()
    }

    /// What the `model` column says.
    pub(crate) fn name(&self) -> String {
        match self.named() {
            Some(named) => named.model.to_string(),
            None if self.sensor_network().is_some() => network::NETWORK.into(),
            None => self.density_table().map_or(RECORDING, DensityTable::name).into(),
        }
    }

    /// The words by which a message refers to the source.
    pub(crate) fn label(&self) -> String {
        match self.snr_db() {
            Some(snr_db) => format!("{} at {snr_db} dB", self.name()),
            None if self.recording().is_some() => "the recording".into(),
            None => format!("{:?}", self.name()),
        }
    }

    /// The random sub-stream that belongs to this source. A table's depends on its content alone,
    /// wherever the file lies.
    pub(crate) fn stream(&self, stream: Stream) -> Stream {
        if let Some(table) = self.density_table() {
            return stream.with(table.checksum().into());
        }
        if let Some(network) = self.sensor_network() {
            return network.stream(stream);
        }
        let stream = stream.named(&self.name()).with(self.snr_db().map_or(0, f64::to_bits));
        self.fading().map_or(stream, |fading| stream.named(&fading.to_string()))
    }

    /// The number of values in one reading.
    pub(crate) fn features(&self) -> usize {
        self.recording().map_or(1, Recording::features)
    }
}
