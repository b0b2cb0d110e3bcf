//! Runs a design on readings.

mod outcomes;

pub use outcomes::{ArrayDecision, Decision, Outcomes, SentBit, SentSymbol, WeightedDecision};

use super::read::{Columns, reading_warnings, silence_note};
use crate::design::{
    Design, Quantizer, SensorQuantizer, Settings, System, Verdict, check_features,
};
use crate::device::Device;
use crate::error::{Result, require};
use crate::files::{self, Input, Selection, is_complete};
use crate::math::random::Stream;
use crate::options::{KIND, SENSORS};
use crate::source::ColumnRole;
use crate::warning::Warning;
use rayon::prelude::*;

/// The number of readings whose statistics are held at once.
const CHUNK: usize = 1 << 16;
/// The dither's random stream starts afresh after this many rows, so that a table can be run in parts.
const DITHER_ROWS: usize = 4096;
/// From this many readings on, a file is worth a device. With fewer, the host is done before one is
/// open.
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
    /// The index of their first row in a longer table that is run in parts: a multiple of 4,096. The
    /// dither is then that of a run over the whole table.
    pub first_row: usize,
    /// What to read. If the columns are sensors, the centre decides on each row.
    pub columns: Columns,
    /// P(H1) for the centre, in place of the design's.
    pub prior: Option<f64>,
    /// The seed of the dither, in place of the design's.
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
    /// The design, with its rule refitted if it decides for other sensors or another prior.
    system: System,
    /// Whether a row holds a reading of every sensor, so that the centre decides on it.
    centre_decides: bool,
    /// For each reading in a row, the index of its group of sensors.
    group_of_reading: Vec<usize>,
    /// The rows, one after another, with the sensors in the system's order.
    values: Vec<f64>,
    /// Each reading's logit, once a device has computed them.
    logits: Option<Vec<f64>>,
    dither: Stream,
    first_row: usize,
}

/// One row on its way through the system. Each kind of outcome is a view of this.
struct QuantizedRow<'a> {
    report: &'a ApplyReport,
    /// For each reading, its logit, or in an array the reading itself.
    statistics: &'a [f64],
    /// For each reading, the symbol that is sent. A sensor without a reading is silent.
    symbols: &'a [Option<u32>],
}

impl QuantizedRow<'_> {
    fn verdict(&self) -> Verdict {
        let groups = self.report.group_of_reading.iter().copied();
        self.report.system.centre.decide(groups.zip(self.symbols.iter().copied()))
    }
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
        let designed = self.design.settings();
        let prior = self.prior.unwrap_or(designed.prior);
        Settings { prior, ..designed.clone() }.check()?;
        let system = self.design.system(self.quantizer);
        let role = if system.is_array() { ColumnRole::Array } else { self.columns.role };
        let centre_decides = role != ColumnRole::Features;
        let kind = self.checked_kind(system, centre_decides)?;

        let features = &system.inputs()[kind];
        let does_without_any = (0..system.groups.len()).any(|group| system.does_without(group));
        let selection = Selection {
            keeps_bad_lines: true,
            keeps_empty_rows: centre_decides && does_without_any,
            ..Columns { role, ..self.columns.clone() }.selection(features)
        };
        let mut read = files::read(&self.input, &self.columns.dialect, &selection)?;
        let width = read.names.len();
        if system.is_array() {
            read.notes.extend(silence_note(&read, role));
            reorder_columns(&mut read.values, &system.column_of_each_sensor(&read.names)?);
        }

        let (system, group_of_reading) = if centre_decides {
            system.groups.iter().try_for_each(|group| check_features(&group.features, 1))?;
            let system = system.refitted(prior, width as u32)?;
            let counts = system.counts().into_iter().enumerate();
            (system, counts.flat_map(|(group, count)| vec![group; count as usize]).collect())
        } else {
            check_features(features, width)?;
            (system.clone(), vec![kind])
        };
        let mut report = ApplyReport {
            columns: read.names,
            rows: read.values.len() / width,
            warnings: Vec::new(),
            system,
            centre_decides,
            group_of_reading,
            values: read.values,
            logits: None,
            dither: Stream::new(self.seed.unwrap_or(designed.seed)).named("dither"),
            first_row: self.first_row,
        };
        let incomplete = report.values.chunks(width).filter(|row| !report.is_usable(row)).count();
        report.warnings = reading_warnings(read.notes, incomplete, "will get empty results");
        Ok(report)
    }

    /// The index of the kind whose readings the rows are, which is 0 where the centre decides.
    fn checked_kind(&self, system: &System, centre_decides: bool) -> Result<usize> {
        require!(
            self.kind.is_none() || !system.is_array(),
            "an array reads all its sensors, and gives each one's symbol; leave out {KIND}"
        );
        require!(
            centre_decides != self.kind.is_some() || (!centre_decides && system.groups.len() == 1),
            "say whose readings the rows are: one kind's with {KIND} N, or every sensor's with {SENSORS}"
        );
        let kind = self.kind.unwrap_or(0);
        system.group(kind).map(|_| kind)
    }
}

/// Rearranges each row of `values`, so that it holds the given `columns` in turn.
fn reorder_columns(values: &mut [f64], columns: &[usize]) {
    let mut as_read = vec![0.0; columns.len()];
    for row in values.chunks_mut(columns.len()) {
        as_read.copy_from_slice(row);
        row.iter_mut().zip(columns).for_each(|(value, &column)| *value = as_read[column]);
    }
}

impl ApplyReport {
    /// Whether there are readings enough of one kind for a device to be faster than the host.
    pub fn is_large(&self) -> bool {
        self.rows * self.group_of_reading.len() >= LARGE && self.has_one_encoder()
    }

    /// Computes every logit now, in f32, if the readings are of one kind. Logits near a cut are computed
    /// again in f64, so the symbols are the host's, and the other logits have about six digits.
    pub fn compute_on(&mut self, device: &mut Device) -> Result<()> {
        let quantizer = self.quantizer(0);
        if let Some(encoder) = quantizer.encoder().filter(|_| self.has_one_encoder()) {
            let engine = &mut *device.engine;
            self.logits = Some(encoder.logits_on(engine, &self.values, quantizer.cuts())?);
        }
        Ok(())
    }

    /// Whether a row has every reading that its outcome needs.
    fn is_usable(&self, row: &[f64]) -> bool {
        let mut readings = row.iter().zip(&self.group_of_reading);
        is_complete(row)
            || self.centre_decides
                && readings.all(|(x, &group)| x.is_finite() || self.system.does_without(group))
    }

    fn has_one_encoder(&self) -> bool {
        let groups = &self.group_of_reading;
        groups.iter().all(|&group| group == groups[0]) && self.quantizer(0).encoder().is_some()
    }

    /// The quantizer of the reading at this `index` in a row.
    fn quantizer(&self, index: usize) -> &SensorQuantizer {
        &self.system.groups[self.group_of_reading[index]].quantizer
    }

    /// The statistics of the readings in a `chunk` of rows, which starts at the reading with index `first`.
    fn statistics(&self, first: usize, chunk: &[f64]) -> Vec<f64> {
        let sensors = self.group_of_reading.len();
        let features = self.columns.len() / sensors;
        if let Some(logits) = &self.logits {
            return logits[first..][..chunk.len() / features].to_vec();
        }
        let readings = chunk.par_chunks(features).with_min_len(1024).enumerate();
        readings.map(|(i, reading)| self.quantizer(i % sensors).statistic(reading)).collect()
    }

    /// Quantizes each row, and gives its `outcome`. A sensor is silent where its cell is missing. If the
    /// centre cannot do without it, the row gives `incomplete` and takes no dither.
    fn each_row<'a, T: Clone + 'a>(
        &'a self,
        incomplete: T,
        outcome: impl Fn(QuantizedRow) -> T + 'a,
    ) -> Box<dyn Iterator<Item = T> + 'a> {
        let width = self.columns.len();
        let sensors = self.group_of_reading.len();
        let features = width / sensors;
        let mut rng = self.dither.rng();
        let mut row_index = self.first_row;
        let mut symbols = vec![None; sensors];
        let chunk_rows = CHUNK.div_ceil(sensors);
        let chunks = self.values.chunks(chunk_rows * width).enumerate();
        Box::new(chunks.flat_map(move |(chunk_index, chunk)| {
            let statistics = self.statistics(chunk_index * chunk_rows * sensors, chunk);
            let mut outcomes = Vec::with_capacity(chunk_rows);
            for (row, statistics) in chunk.chunks(width).zip(statistics.chunks(sensors)) {
                if row_index > 0 && row_index.is_multiple_of(DITHER_ROWS) {
                    rng = self.dither.with(row_index as u64).rng();
                }
                row_index += 1;
                if !self.is_usable(row) {
                    outcomes.push(incomplete.clone());
                    continue;
                }
                for (i, symbol) in symbols.iter_mut().enumerate() {
                    let has_reading = row[i * features].is_finite();
                    *symbol = has_reading.then(|| self.quantizer(i).draw(statistics[i], &mut rng));
                }
                outcomes.push(outcome(QuantizedRow {
                    report: self,
                    statistics,
                    symbols: &symbols,
                }));
            }
            outcomes
        }))
    }
}
