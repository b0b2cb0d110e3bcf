//! Runs a design on readings.

use super::apply_array::ArrayDecision;
use super::apply_weighted::{SentSymbol, WeightedCentre, WeightedDecision};
use super::read::{Columns, reading_warnings, silence_note};
use crate::design::ArrayDesign;
use crate::design::{
    BitRule, CountDesign, Design, Encoder, Form, NeuralDetector, Quantizer, Settings,
    check_features,
};
use crate::device::Device;
use crate::error::{Result, require};
use crate::files::{self, Input, Selection, is_complete};
use crate::math::count_rule::{CountRule, Posterior};
use crate::math::log_domain::sigmoid;
use crate::math::random::{Generator, Stream};
use crate::source::ColumnRole;
use crate::warning::Warning;
use rayon::prelude::*;
use serde::Serialize;

/// Readings whose logits are held at once.
const CHUNK: usize = 1 << 16;
/// Rows that share a stream of dither.
const DITHER_ROWS: usize = 4096;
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
    /// The readings.
    pub input: Input,
    /// Where they lie in a longer table that is run in parts: a multiple of 4,096. The dither follows it.
    pub first_row: usize,
    /// What to read. If the columns are sensors, the centre decides on each row.
    pub columns: Columns,
    /// P(H1) for the centre, in place of the design's.
    pub prior: Option<f64>,
    /// For the dither, in place of the design's.
    pub seed: Option<u64>,
    /// For a design of several kinds, the index of the one that each row is a reading of. If the columns
    /// are sensors, they are those of each kind in turn.
    pub kind: Option<usize>,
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
    /// That of each reading in a row.
    kinds: Vec<usize>,
    /// Of a weighted design, where the columns are sensors.
    centre: Option<WeightedCentre>,
    /// Of an array: the column of each of its sensors.
    places: Vec<usize>,
    first_row: usize,
}

/// One outcome for each row, in order.
#[non_exhaustive]
pub enum Outcomes<'a> {
    /// Where a row is one sensor's reading.
    Bits(Box<dyn Iterator<Item = SentBit> + 'a>),
    /// Where the columns are sensors.
    Decisions(Box<dyn Iterator<Item = Decision> + 'a>),
    /// Of a weighted design, where a row is one sensor's reading.
    Symbols(Box<dyn Iterator<Item = SentSymbol> + 'a>),
    /// Of a weighted design, where the columns are sensors.
    WeightedDecisions(Box<dyn Iterator<Item = WeightedDecision> + 'a>),
    /// Of an array.
    ArrayDecisions(Box<dyn Iterator<Item = ArrayDecision> + 'a>),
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
    /// The bit again, under the name that designs of more levels use.
    pub symbol: Option<u8>,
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
    pub fn new(design: Design, input: impl Into<Input>) -> Self {
        let columns = Columns::default();
        Self {
            design,
            quantizer: Quantizer::Tuned,
            input: input.into(),
            first_row: 0,
            columns,
            prior: None,
            seed: None,
            kind: None,
        }
    }

    /// Reads the file.
    pub fn run(&self) -> Result<ApplyReport> {
        let own = self.design.settings();
        let settings = Settings {
            prior: self.prior.unwrap_or(own.prior),
            seed: self.seed.unwrap_or(own.seed),
            ..own.clone()
        };
        settings.check()?;
        if let Some(design) = self.design.array() {
            return self.run_array(design, settings);
        }
        let are_sensors = self.columns.role != ColumnRole::Features;
        require!(
            are_sensors != self.kind.is_some()
                || (!are_sensors && self.design.trainings().len() == 1),
            "say whose readings the rows are: one kind's with --kind N, or every sensor's with --sensors"
        );
        let kind = self.kind.unwrap_or(0);
        let features =
            self.design.weighted_kind(kind)?.map_or(self.design.features(), |kind| &kind.features);
        let selection = Selection { keeps_bad_lines: true, ..self.columns.selection(features) };
        let read = files::read(&self.input, &self.columns.dialect, &selection)?;
        let width = read.names.len();
        check_features(features, if are_sensors { 1 } else { width })?;
        let centre = match &self.design.0 {
            Form::Weighted(design) if are_sensors => {
                Some(WeightedCentre::new(design, &settings.goal(), width as u32)?)
            }
            _ => None,
        };
        let kinds =
            centre.as_ref().map_or(vec![kind; width / features.len()], WeightedCentre::kinds);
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
            kinds,
            centre,
            places: Vec::new(),
            first_row: self.first_row,
        })
    }

    fn run_array(&self, design: &ArrayDesign, settings: Settings) -> Result<ApplyReport> {
        require!(
            self.kind.is_none(),
            "an array reads all its sensors, and gives each one's symbol; leave out --kind"
        );
        let columns = Columns { role: ColumnRole::Array, ..self.columns.clone() };
        let selection = Selection {
            keeps_bad_lines: true,
            keeps_empty_rows: true,
            ..columns.selection(&design.features)
        };
        let mut read = files::read(&self.input, &columns.dialect, &selection)?;
        read.notes.extend(silence_note(&read, columns.role));
        Ok(ApplyReport {
            places: design.places_among(&read.names)?,
            rows: read.values.len() / read.names.len(),
            columns: read.names,
            warnings: reading_warnings(read.notes, 0, ""),
            design: Design(Form::Array(design.for_prior(settings.prior).into_owned().into())),
            quantizer: self.quantizer,
            settings,
            role: columns.role,
            values: read.values,
            logits: None,
            kinds: Vec::new(),
            first_row: self.first_row,
            centre: None,
        })
    }
}

impl ApplyReport {
    /// Whether there are readings enough of one kind for a device to be faster than the host.
    pub fn is_large(&self) -> bool {
        self.rows * self.kinds.len() >= LARGE && self.is_of_one_kind()
    }

    /// Computes every logit now, in f32, if the readings are of one kind. Those near a cut are computed
    /// again in f64, so the symbols are the host's, and the other logits have about six digits.
    pub fn compute_on(&mut self, device: &mut Device) -> Result<()> {
        let cuts = match &self.design.0 {
            Form::Count(_) if self.quantizer == Quantizer::Learned => &[],
            Form::Count(design) => std::slice::from_ref(&design.cut),
            Form::Weighted(design) => &design.kinds[self.kinds[0]].cuts,
            Form::Array(_) => return Ok(()),
        };
        if self.is_of_one_kind() {
            self.logits =
                Some(self.encoder(0).logits_on(&mut *device.engine, &self.values, cuts)?);
        }
        Ok(())
    }

    /// One outcome for each row. Every call gives the same ones.
    pub fn outcomes(&self) -> Outcomes<'_> {
        match (&self.design.0, &self.centre) {
            (Form::Array(design), _) => Outcomes::ArrayDecisions(Box::new(
                self.values
                    .chunks(self.columns.len())
                    .map(|row| ArrayDecision::new(design, &self.places, row)),
            )),
            (Form::Count(design), _) if self.role != ColumnRole::Features => {
                let centre = Centre::new(self, design);
                Outcomes::Decisions(self.each_row(move |logits, rng| centre.decide(logits, rng)))
            }
            (Form::Count(design), _) => {
                let bit = design.bit_rule(self.quantizer);
                Outcomes::Bits(self.each_row(move |logits, rng| {
                    let sent = Some(bit.draw(logits[0], rng).into());
                    SentBit {
                        probability: Some(bit.probability(logits[0])),
                        bit: sent,
                        logit: Some(logits[0]),
                        symbol: sent,
                    }
                }))
            }
            (Form::Weighted(design), Some(centre)) => Outcomes::WeightedDecisions(
                self.each_row(|logits, _| centre.decide(design, logits)),
            ),
            (Form::Weighted(design), None) => Outcomes::Symbols(
                self.each_row(|logits, _| SentSymbol::new(&design.kinds[self.kinds[0]], logits[0])),
            ),
        }
    }

    /// One column of the outcomes, with NaN where it is empty. `""` is the main one: the symbol, or
    /// the decision.
    pub fn column(&self, name: &str) -> Result<Vec<f64>> {
        type Getter<T> = fn(&T) -> Option<f64>;
        fn pick<T>(
            rows: impl Iterator<Item = T>,
            name: &str,
            columns: &[(&str, Getter<T>)],
        ) -> Result<Vec<f64>> {
            let names = Vec::from_iter(columns.iter().map(|(name, _)| *name));
            let place = names.iter().position(|&own| own == name || name.is_empty());
            require!(
                place.is_some(),
                "there is no column {name:?}; choose one of {}",
                names.join(", ")
            );
            Ok(rows.map(|row| columns[place.unwrap_or(0)].1(&row).unwrap_or(f64::NAN)).collect())
        }
        match self.outcomes() {
            Outcomes::Bits(rows) => pick(
                rows,
                name,
                &[
                    ("bit", |row| row.bit.map(f64::from)),
                    ("symbol", |row| row.symbol.map(f64::from)),
                    ("probability", |row| row.probability),
                    ("logit", |row| row.logit),
                ],
            ),
            Outcomes::Symbols(rows) => pick(
                rows,
                name,
                &[
                    ("symbol", |row| row.symbol.map(f64::from)),
                    ("word", |row| row.word.map(f64::from)),
                    ("weight", |row| row.weight.map(f64::from)),
                    ("logit", |row| row.logit),
                ],
            ),
            Outcomes::Decisions(rows) => pick(
                rows,
                name,
                &[
                    ("decision", |row| row.decision.map(f64::from)),
                    ("count", |row| row.count.map(f64::from)),
                    ("posterior", |row| row.posterior),
                ],
            ),
            Outcomes::WeightedDecisions(rows) => pick(
                rows,
                name,
                &[
                    ("decision", |row| row.decision.map(f64::from)),
                    ("sum", |row| row.sum.map(|sum| sum as f64)),
                    ("posterior", |row| row.posterior),
                ],
            ),
            Outcomes::ArrayDecisions(rows) => pick(
                rows,
                name,
                &[
                    ("decision", |row| Some(row.decision.into())),
                    ("score", |row| Some(row.score.into())),
                    ("posterior", |row| Some(row.posterior)),
                    ("silent", |row| Some(row.silent.into())),
                ],
            ),
        }
    }

    fn is_of_one_kind(&self) -> bool {
        self.kinds.iter().all(|&kind| kind == self.kinds[0])
    }

    /// That of the reading at a place in its row.
    fn encoder(&self, place: usize) -> &Encoder {
        match &self.design.0 {
            Form::Count(design) => &design.encoder,
            Form::Weighted(design) => &design.kinds[self.kinds[place]].encoder,
            Form::Array(_) => unreachable!("an array compares its readings, and has no logits"),
        }
    }

    /// The `outcome` of each complete row's logits, and the default for any other row.
    fn each_row<'a, T: Default + 'a>(
        &'a self,
        outcome: impl Fn(&[f64], &mut Generator) -> T + 'a,
    ) -> Box<dyn Iterator<Item = T> + 'a> {
        let width = self.columns.len();
        let sensors = self.kinds.len();
        let features = width / sensors;
        let stream = Stream::new(self.settings.seed).named("dither");
        let mut rng = stream.rng();
        let mut place = self.first_row;
        let chunk_rows = CHUNK.div_ceil(sensors);
        Box::new(self.values.chunks(chunk_rows * width).enumerate().flat_map(
            move |(index, chunk)| {
                let logits = match &self.logits {
                    Some(known) => {
                        known[index * chunk_rows * sensors..][..chunk.len() / features].to_vec()
                    }
                    None => {
                        let readings = chunk.par_chunks(features).with_min_len(1024).enumerate();
                        readings
                            .map(|(place, reading)| self.encoder(place % sensors).logit(reading))
                            .collect()
                    }
                };
                let rows = chunk.chunks(width).zip(logits.chunks(sensors));
                Vec::from_iter(rows.map(|(row, logits)| {
                    if place > 0 && place.is_multiple_of(DITHER_ROWS) {
                        rng = stream.with(place as u64).rng();
                    }
                    place += 1;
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
    fn new(report: &ApplyReport, design: &CountDesign) -> Self {
        let goal = report.settings.goal();
        let trained = design.rule(report.quantizer, &goal);
        let rule = trained.for_sensors(report.columns.len() as u32);
        let detector = (trained.stored == Some(rule)).then(|| design.detector(report.quantizer));
        Self {
            bit: design.bit_rule(report.quantizer),
            rule,
            closed_form: goal.posterior(trained.rates),
            detector,
        }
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
