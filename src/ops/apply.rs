//! Runs a design on readings.

use super::read::{Columns, reading_warnings};
use crate::design::{BitRule, Design, NeuralDetector, Quantizer, Settings};
use crate::device::Device;
use crate::error::Result;
use crate::math::count_rule::{CountRule, Posterior};
use crate::math::log_domain::sigmoid;
use crate::math::random::{Generator, Stream};
use crate::source::ColumnRole;
use crate::source::files::{self, is_complete};
use crate::warning::Warning;
use serde::Serialize;
use std::path::PathBuf;

/// Readings whose logits are held at once.
const CHUNK: usize = 1 << 16;
/// With fewer readings, the host is done before a device is open.
const LARGE: usize = 1 << 20;

/// Runs a design on each row of a file: on the host, or after [`ApplyReport::compute_on`] on a device.
///
/// ```
/// use ddq_gpu::ops::{Apply, Outcomes};
/// use ddq_gpu::{Device, Model, Settings, Source};
///
/// let source = Source::model(Model::Gaussian, 0.0)?;
/// let design = Device::open("auto")?.train(&source, &Settings::default())?.design;
/// # let folder = tempfile::tempdir().unwrap();
/// # let file = folder.path().join("readings.txt");
/// std::fs::write(&file, "-0.8\n1.3\nNaN\n").unwrap();
/// let report = Apply::new(design, file).run()?;
/// let Outcomes::Bits(bits) = report.outcomes() else { unreachable!() };
/// assert_eq!(Vec::from_iter(bits.map(|sent| sent.bit)), [Some(0), Some(1), None]);
/// # Ok::<(), ddq_gpu::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Apply {
    /// What to run.
    pub design: Design,
    /// Which of its quantizers.
    pub quantizer: Quantizer,
    /// The readings: text, .npy, .npz or .mat. `-` is standard input.
    pub file: PathBuf,
    /// What to read. If the columns are sensors, the centre decides on each row.
    pub columns: Columns,
    /// P(H1) for the centre, in place of the design's.
    pub prior: Option<f64>,
    /// For the dither, in place of the design's.
    pub seed: Option<u64>,
}

/// What [`Apply`] gives. The outcomes are computed as they are asked for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ApplyReport {
    /// The columns that were read.
    pub columns: Vec<String>,
    /// The rows that were read, and so the number of outcomes.
    pub rows: usize,
    /// What was assumed, and how many rows are incomplete.
    pub warnings: Vec<Warning>,
    design: Design,
    quantizer: Quantizer,
    settings: Settings,
    role: ColumnRole,
    values: Vec<f64>,
    /// Each reading's, once a device has computed them.
    logits: Option<Vec<f64>>,
}

/// One outcome for each row, in order.
#[non_exhaustive]
pub enum Outcomes<'a> {
    /// Where a row is one sensor's reading.
    Bits(Box<dyn Iterator<Item = SentBit> + 'a>),
    /// Where the columns are sensors.
    Decisions(Box<dyn Iterator<Item = Decision> + 'a>),
}

/// What a sensor makes of a reading. A row with a missing cell gives `None` throughout.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SentBit {
    /// The chance of a one: 0 or 1 for the tuned quantizer.
    pub probability: Option<f64>,
    /// What it sends.
    pub bit: Option<u8>,
    /// The MLP's output.
    pub logit: Option<f64>,
}

/// What the centre makes of a row. One with a missing cell gives `None` throughout.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Decision {
    /// The sensors that send a one.
    pub count: Option<u32>,
    /// P(H1): the neural detector's at the design's K and prior, and the closed form otherwise.
    pub posterior: Option<f64>,
    /// 1 if the count reaches the threshold.
    pub decision: Option<u8>,
}

impl Apply {
    /// The tuned quantizer, on the design's own features.
    pub fn new(design: Design, file: impl Into<PathBuf>) -> Self {
        let columns = Columns::default();
        Self {
            design,
            quantizer: Quantizer::Tuned,
            file: file.into(),
            columns,
            prior: None,
            seed: None,
        }
    }

    /// Reads the file.
    pub fn run(&self) -> Result<ApplyReport> {
        let own = &self.design.settings;
        let settings = Settings {
            prior: self.prior.unwrap_or(own.prior),
            seed: self.seed.unwrap_or(own.seed),
            ..own.clone()
        };
        settings.check()?;
        let read = files::read(
            &self.file,
            &self.columns.dialect,
            &self.columns.selection(&self.design.features),
        )?;
        let width = read.names.len();
        self.design.check_features(if self.columns.role == ColumnRole::Sensors {
            1
        } else {
            width
        })?;
        let incomplete = read.values.chunks(width).filter(|row| !is_complete(row)).count();
        Ok(ApplyReport {
            columns: read.names,
            rows: read.values.len() / width,
            warnings: reading_warnings(read.notes, incomplete, "will get empty results"),
            design: self.design.clone(),
            quantizer: self.quantizer,
            settings,
            role: self.columns.role,
            values: read.values,
            logits: None,
        })
    }
}

impl ApplyReport {
    /// Whether there are readings enough for a device to be faster than the host.
    pub fn is_large(&self) -> bool {
        self.values.len() / self.design.features.len() >= LARGE
    }

    /// Computes every logit now, in f32. Those near the cut are computed again in f64, so the bits
    /// are the host's, and the other logits have about six digits.
    pub fn compute_on(&mut self, device: &mut Device) -> Result<()> {
        let bit = self.design.bit_rule(self.quantizer);
        self.logits =
            Some(self.design.encoder.logits_on(&mut *device.engine, &self.values, bit)?);
        Ok(())
    }

    /// One outcome for each row. Every call gives the same ones.
    pub fn outcomes(&self) -> Outcomes<'_> {
        let bit = self.design.bit_rule(self.quantizer);
        if self.role == ColumnRole::Sensors {
            let centre = Centre::new(self, bit);
            return Outcomes::Decisions(
                self.each_row(move |logits, rng| centre.decide(logits, rng)),
            );
        }
        Outcomes::Bits(self.each_row(move |logits, rng| SentBit {
            probability: Some(bit.probability(logits[0])),
            bit: Some(bit.draw(logits[0], rng).into()),
            logit: Some(logits[0]),
        }))
    }

    /// The `outcome` of each complete row's logits, and the default for any other row.
    fn each_row<'a, T: Default + 'a>(
        &'a self,
        outcome: impl Fn(&[f64], &mut Generator) -> T + 'a,
    ) -> Box<dyn Iterator<Item = T> + 'a> {
        let width = self.columns.len();
        let features = self.design.features.len();
        let sensors = width / features;
        let mut rng = Stream::new(self.settings.seed).named("dither").rng();
        let chunk_rows = CHUNK.div_ceil(sensors);
        Box::new(self.values.chunks(chunk_rows * width).enumerate().flat_map(
            move |(index, chunk)| {
                let count = chunk.len() / features;
                let logits = match &self.logits {
                    Some(known) => known[index * chunk_rows * sensors..][..count].to_vec(),
                    None => {
                        self.design.encoder.logits(count, |i| &chunk[i * features..][..features])
                    }
                };
                let rows = chunk.chunks(width).zip(logits.chunks(sensors));
                Vec::from_iter(rows.map(|(row, logits)| {
                    if is_complete(row) { outcome(logits, &mut rng) } else { T::default() }
                }))
            },
        ))
    }
}

/// The centre of a network with one sensor for each column.
struct Centre {
    bit: BitRule,
    rule: CountRule,
    closed_form: Posterior,
    /// It knows only the network that it was trained for.
    detector: Option<NeuralDetector>,
}

impl Centre {
    fn new(report: &ApplyReport, bit: BitRule) -> Self {
        let goal = report.settings.goal();
        let trained = report.design.rule(report.quantizer, &goal);
        let rule = trained.for_sensors(report.columns.len() as u32);
        let detector =
            (trained.stored == Some(rule)).then(|| report.design.detector(report.quantizer));
        Self { bit, rule, closed_form: goal.posterior(trained.rates), detector }
    }

    fn decide(&self, logits: &[f64], rng: &mut Generator) -> Decision {
        let count: u32 = logits.iter().map(|&logit| u32::from(self.bit.draw(logit, rng))).sum();
        let logit = match &self.detector {
            Some(detector) => detector.pieces.at(f64::from(count) / f64::from(self.rule.k)),
            None => self.closed_form.logit(self.rule.k.into(), count.into()),
        };
        Decision {
            count: Some(count),
            posterior: Some(sigmoid(logit)),
            decision: Some((count >= self.rule.threshold).into()),
        }
    }
}
