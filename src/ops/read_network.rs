//! Reads a table of kinds of sensor, or of their positions.

use super::read::{Read, reading_warnings};
use crate::error::{Error, Result, require};
use crate::estimate::unequal::{KnownKind, MAX_KNOWN_KINDS};
use crate::files::{self, Dialect, TableCell};
use crate::math::weighted::check_weighted_sensors;
use crate::message::message;
use crate::options::NETWORK;
use crate::source::network::MAX_TRAINED_KINDS;
use crate::source::positions::MAX_PLACED_SENSORS;
use crate::source::{DensityTable, Fading, Positions, SensorKind, SensorNetwork, Source, table};
use crate::warning::Warning;
use std::path::{Path, PathBuf};

/// Reads a table with a row for each kind of sensor. It may have the columns `count`, `flip` and `loss`.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// # let file = folder.path().join("network.csv");
/// std::fs::write(&file, "count,model,snr_db,levels\n10,laplace,-5,2\n2,gaussian,3,4\n").unwrap();
/// let report = ddq_gpu::ops::ReadNetwork::new(file).sources()?;
/// assert_eq!(report.content.sensors(), 12);
/// # Ok::<(), ddq_gpu::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReadNetwork {
    /// The table. A file that it names is looked for beside it, and then in the working folder.
    pub file: PathBuf,
    /// How the table is written, as far as its content leaves that open.
    pub dialect: Dialect,
}

/// What [`ReadNetwork`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NetworkReport<T> {
    /// The kinds, in the order of their rows.
    pub content: T,
    /// What was assumed, skipped or left out.
    pub warnings: Vec<Warning>,
}

/// One row, whose cells go by their columns' names.
struct KindRow<'a> {
    names: &'a [String],
    cells: &'a [TableCell],
}

impl KindRow<'_> {
    /// The cell in this column, or `None` if there is no such column or the cell is empty.
    fn cell(&self, column: &str) -> Option<&TableCell> {
        let index = self.names.iter().position(|name| name.eq_ignore_ascii_case(column))?;
        Some(&self.cells[index]).filter(|cell| !cell.text.is_empty())
    }

    fn number(&self, column: &str) -> Result<Option<f64>> {
        let Some(cell) = self.cell(column) else { return Ok(None) };
        require!(cell.number.is_some(), "{column} is {:?}; give a number", cell.text);
        Ok(cell.number)
    }

    /// The number in a column that this row cannot do without. `remedy` ends the error if it is absent.
    fn needed(&self, column: &str, remedy: &str) -> Result<f64> {
        let has_column = self.names.iter().any(|name| name.eq_ignore_ascii_case(column));
        let fault = if has_column { "is empty" } else { "is a missing column" };
        self.number(column)?.ok_or_else(|| Error::input(message!("{column} {fault}; {remedy}")))
    }

    /// The cell as a count, if it is not empty.
    fn whole(&self, column: &str) -> Result<Option<u32>> {
        let Some(number) = self.number(column)? else { return Ok(None) };
        require!(
            number.fract() == 0.0 && (0.0..=u32::MAX.into()).contains(&number),
            "{column} is {number}; give a whole number above 0"
        );
        Ok(Some(number as u32))
    }
}

impl ReadNetwork {
    /// Reads `file`, which may be text, .npz or .mat.
    pub fn new(file: impl Into<PathBuf>) -> Self {
        Self { file: file.into(), dialect: Dialect::default() }
    }

    /// Reads the kinds as sources to train on. A row has `model` and `snr_db`, or the files `h0` and
    /// `h1`. It may have `fading` and `levels`.
    pub fn sources(&self) -> Result<NetworkReport<SensorNetwork>> {
        let columns = ["count", "flip", "loss", "model", "snr_db", "fading", "levels", "h0", "h1"];
        let mut from_recordings = Vec::new();
        let report = self.kinds(MAX_TRAINED_KINDS, &columns, |row| {
            let kind = SensorKind {
                source: self.source(row, &mut from_recordings)?,
                count: row.whole("count")?.unwrap_or(1),
                levels: row.whole("levels")?,
                flip: row.number("flip")?,
                loss: row.number("loss")?,
            };
            kind.check().map(|()| kind)
        })?;
        let content = SensorNetwork::new(report.content)
            .map_err(|error| Error::input(message!("{:?}: {error}", self.file)))?;
        Ok(NetworkReport { content, warnings: [report.warnings, from_recordings].concat() })
    }

    /// Reads the kinds as known one-bit sensors, for [`Fuse`](super::Fuse). A row has `gamma0` and
    /// `gamma1`.
    pub fn rates(&self) -> Result<NetworkReport<Vec<KnownKind>>> {
        self.kinds(
            MAX_KNOWN_KINDS,
            &["count", "flip", "loss", "gamma0", "gamma1", "levels"],
            |row| {
                let remedy = "fuse needs gamma0 and gamma1 in each row";
                require!(
                    row.whole("levels")?.is_none_or(|levels| levels == 2),
                    "fuse takes sensors of 2 levels; train others with `train {NETWORK}`"
                );
                let kind = KnownKind {
                    gamma0: row.needed("gamma0", remedy)?,
                    gamma1: row.needed("gamma1", remedy)?,
                    count: row.whole("count")?.unwrap_or(1),
                    flip: row.number("flip")?,
                    loss: row.number("loss")?,
                };
                kind.check().map(|()| kind)
            },
        )
    }

    /// Reads the places of identical sensors. A row has `x` and `y`, and with a `count` stands for so many sensors.
    pub fn positions(&self) -> Result<NetworkReport<Positions>> {
        let mut sensors = Vec::new();
        let report = self.kinds(usize::MAX, &["x", "y", "count"], |row| {
            let remedy = "a table of positions needs x and y in each row";
            let place = [row.needed("x", remedy)?, row.needed("y", remedy)?];
            let count = row.whole("count")?.unwrap_or(1) as usize;
            require!(
                sensors.len() + count <= MAX_PLACED_SENSORS,
                "it is past the limit of {MAX_PLACED_SENSORS} sensors with positions; give fewer"
            );
            sensors.extend(std::iter::repeat_n(place, count));
            Ok(())
        })?;
        let content = Positions::new(sensors);
        content.check().map_err(|error| Error::input(message!("{:?}: {error}", self.file)))?;
        Ok(NetworkReport { content, warnings: report.warnings })
    }

    /// Makes a `kind` of each row, up to `most` of them, and warns of any column not among `columns`.
    fn kinds<T>(
        &self,
        most: usize,
        columns: &[&str],
        mut kind: impl FnMut(&KindRow) -> Result<T>,
    ) -> Result<NetworkReport<Vec<T>>> {
        let mut content = Vec::new();
        let mut unused = Vec::new();
        let mut sensors = 0;
        let mut notes = files::read_cells(&self.file, &self.dialect, &mut |names, cells| {
            let number = content.len() + 1;
            if number == 1 {
                unused = names.to_vec();
                unused.retain(|name| !name.is_empty() && !columns.contains(&&*name.to_lowercase()));
            }
            require!(
                number <= most,
                "row {number} is past the limit of {most} kinds; join equal rows with a count"
            );
            let row = KindRow { names, cells };
            let in_row = |error: Error| Error::input(message!("row {number}: {error}"));
            content.push(kind(&row).map_err(in_row)?);
            sensors += u64::from(row.whole("count")?.unwrap_or(1));
            check_weighted_sensors(sensors).map_err(in_row)
        })?;
        if !unused.is_empty() {
            notes.push(message!(
                "{:?}: left out the columns {unused:?}; those that count are {}",
                self.file,
                columns.join(", ")
            ));
        }
        Ok(NetworkReport { content, warnings: reading_warnings(notes, 0, "") })
    }

    /// What a row's sensors observe: a model, a table of densities or a recording. A recording's
    /// warnings are added to `warnings`.
    fn source(&self, row: &KindRow, warnings: &mut Vec<Warning>) -> Result<Source> {
        let fading: Fading =
            row.cell("fading").map_or(Ok(Fading::None), |cell| cell.text.parse())?;
        let [model, h0, h1] =
            ["model", "h0", "h1"].map(|column| row.cell(column).map(|cell| cell.text.as_str()));
        let source = match (model, h0, h1) {
            (Some(model), None, None) => match model.strip_prefix(table::PREFIX) {
                Some(file) => Source::table(DensityTable::read(self.named_file(file))?),
                None => {
                    let model = model.parse()?;
                    let snr_db = row.needed("snr_db", "a model needs its SNR")?;
                    return Source::faded(model, fading, snr_db);
                }
            },
            (None, Some(h0), Some(h1)) => {
                let report = Read::pair(self.named_file(h0), self.named_file(h1)).run()?;
                report.recording.check_varies()?;
                warnings.extend(report.warnings);
                Source::recorded(report.recording)
            }
            _ => {
                return Err(Error::input(
                    "a column or a cell is missing, or one too many; give either model and snr_db, or the files h0 and h1",
                ));
            }
        };
        require!(
            fading == Fading::None && row.cell("snr_db").is_none(),
            "a table or a recording has no SNR and cannot fade; leave snr_db and fading empty"
        );
        Ok(source)
    }

    /// The path of a file that the table names: beside the table, or else in the working folder.
    fn named_file(&self, name: &str) -> PathBuf {
        let beside = self.file.parent().unwrap_or(Path::new("")).join(name);
        if beside.exists() || !Path::new(name).exists() { beside } else { name.into() }
    }
}
