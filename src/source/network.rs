//! A network whose sensors differ.

use super::{Origin, Source};
use crate::error::{Error, Result, require};
use crate::math::link::Link;
use crate::math::random::Stream;
use crate::math::weighted::check_weighted_sensors;
use crate::math::weighted::symbols::check_levels;
use crate::message::message;
use crate::options::SNR;
use std::sync::Arc;

/// The most kinds of sensor in a network. Each kind is trained, and is a part of the design file.
pub const MAX_TRAINED_KINDS: usize = 256;
/// What the `model` column says of a network.
pub const NETWORK: &str = "network";

/// Sensors that observe alike, and share a quantizer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SensorKind {
    /// What each of them observes: a model or a recording.
    pub source: Source,
    /// How many there are. 1 by default.
    pub count: u32,
    /// The number of symbols that each sensor can send. It overrides the settings.
    pub levels: Option<u32>,
    /// The probability that a sensor's link inverts a bit. It overrides the settings.
    pub flip: Option<f64>,
    /// The probability that a sensor's word is lost. It overrides the settings.
    pub loss: Option<f64>,
}

/// Up to 256 kinds of sensor, with up to a million sensors in all. They are independent given the
/// hypothesis.
///
/// ```
/// use ddq_gpu::{Model, SensorKind, SensorNetwork, Source};
///
/// let mut cheap = SensorKind::new(Source::model(Model::Laplace, -5.0)?);
/// cheap.count = 10;
/// let mut good = SensorKind::new(Source::model(Model::Gaussian, 3.0)?);
/// good.levels = Some(4);
/// assert_eq!(SensorNetwork::new(vec![cheap, good])?.sensors(), 11);
/// # Ok::<(), ddq_gpu::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct SensorNetwork(Arc<[SensorKind]>);

impl SensorKind {
    /// A kind with one sensor, which takes its levels and its link from the settings.
    pub fn new(source: Source) -> Self {
        Self { source, count: 1, levels: None, flip: None, loss: None }
    }

    pub(crate) fn check(&self) -> Result<()> {
        require!(self.count > 0, "the count is 0; give 1 or more, or remove the row");
        require!(
            self.source.sensor_network().is_none(),
            "a kind is itself a network; list its kinds instead"
        );
        self.levels.map(check_levels).transpose()?;
        Link::PERFECT.with_flip(self.flip).with_loss(self.loss).check()
    }
}

impl SensorNetwork {
    /// A network of these kinds. Results and exports number them in this order, from 1.
    pub fn new(kinds: Vec<SensorKind>) -> Result<Self> {
        require!(
            (1..=MAX_TRAINED_KINDS).contains(&kinds.len()),
            "the network has {} kinds of sensor; give 1 to {MAX_TRAINED_KINDS}",
            kinds.len()
        );
        for (number, kind) in (1..).zip(&kinds) {
            kind.check().map_err(|error| Error::input(message!("kind {number}: {error}")))?;
        }
        check_weighted_sensors(kinds.iter().map(|kind| u64::from(kind.count)).sum())?;
        Ok(Self(kinds.into()))
    }

    /// The kinds of sensor, in the order that they were given.
    pub fn kinds(&self) -> &[SensorKind] {
        &self.0
    }

    /// The number of sensors of all kinds together.
    pub fn sensors(&self) -> u32 {
        self.0.iter().map(|kind| kind.count).sum()
    }

    /// Whether any kind comes from a recording.
    pub fn has_recordings(&self) -> bool {
        self.0.iter().any(|kind| kind.source.recording().is_some())
    }

    /// Whether any kind has a probability of loss of its own.
    pub(crate) fn has_losses(&self) -> bool {
        self.0.iter().any(|kind| kind.loss.is_some_and(|loss| loss > 0.0))
    }

    /// A network of a design's kinds, which were checked when it was trained or read. Some may have no
    /// sensor.
    pub(crate) fn of_designed(kinds: Vec<SensorKind>) -> Self {
        Self(kinds.into())
    }

    /// A copy of the network in which each kind observes the matching one of `sources`.
    pub(crate) fn observing(&self, sources: impl IntoIterator<Item = Source>) -> Self {
        let pairs = self.0.iter().zip(sources);
        Self(pairs.map(|(kind, source)| SensorKind { source, ..kind.clone() }).collect())
    }

    /// The network as a source, with `shift_db` added to each kind's SNR.
    pub fn shifted(&self, shift_db: f64) -> Result<Source> {
        let mut sources = Vec::new();
        for (number, kind) in (1..).zip(self.kinds()) {
            let shifted = match kind.source.named() {
                _ if shift_db == 0.0 => Ok(kind.source.clone()),
                Some(named) => Source::faded(named.model, named.fading, named.snr_db + shift_db),
                None => Err(Error::input(message!(
                    "a table or a recording has no SNR to add to; leave out {SNR}"
                ))),
            };
            sources.push(shifted.map_err(|error| {
                Error::input(message!(
                    "row {number} of the network, with {shift_db} dB added: {error}"
                ))
            })?);
        }
        let network = self.observing(sources);
        // Adding zero turns −0 into 0, so that both name the same cell.
        Ok(Source { origin: Origin::Network { network, shift_db: Some(shift_db + 0.0) } })
    }

    /// The random sub-stream that belongs to this network, derived from everything in its kinds.
    pub(crate) fn stream(&self, mut stream: Stream) -> Stream {
        for SensorKind { source, count, levels, flip, loss } in self.kinds() {
            let fingerprint = source.recording().map_or(0, |recording| recording.fingerprint());
            stream = source
                .stream(stream)
                .with(fingerprint.into())
                .with((*count).into())
                .with(levels.unwrap_or(0).into())
                .with(flip.unwrap_or(-1.0).to_bits());
            stream =
                loss.filter(|&loss| loss > 0.0).map_or(stream, |loss| stream.with(loss.to_bits()));
        }
        stream
    }
}
