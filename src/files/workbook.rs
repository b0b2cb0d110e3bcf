//! Excel's .xlsx, through calamine.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek};

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};
use zip::ZipArchive;

use super::Dialect;
use super::columns::matches;
use super::damage::{damaged, guarded};
use super::limits::{MAX_ARRAYS, MAX_SHEET_BYTES, MAX_WORKBOOK_BYTES};
use super::number::{Decimal, is_number};
use super::quoting::{quote, quoted_list};
use super::transcript::Transcript;
use crate::error::{Error, Result, require};
use crate::message::{Message, message};
use crate::options::SHEET;

/// An open .xlsx file.
type Workbook<'a> = Xlsx<BufReader<&'a File>>;

/// A sheet that has been read.
struct Sheet<'a> {
    name: &'a str,
    transcript: Transcript,
    /// How many of its cells are numbers.
    numbers: u64,
}

/// Whether a zip archive is an .xlsx file.
pub fn is_workbook(file: &File) -> bool {
    let is_book = |name: &str| name.to_lowercase().ends_with("workbook.xml");
    ZipArchive::new(BufReader::new(file))
        .is_ok_and(|zip| zip.file_names().flatten().any(|name| is_book(&name)))
}

/// Refuses a workbook that unpacks past the limits. Every part is unpacked and none is kept, as a
/// header may understate its size. The limits differ because calamine holds the shared strings and
/// styles in memory, but of a sheet only one element at a time.
fn check_sizes(file: &File) -> Result<()> {
    let mut zip = ZipArchive::new(BufReader::new(file)).map_err(damaged)?;
    require!(
        zip.len() <= MAX_ARRAYS,
        "has more than the limit of {MAX_ARRAYS} parts; save the sheet on its own"
    );
    let mut room = [MAX_WORKBOOK_BYTES, MAX_SHEET_BYTES];
    for index in 0..zip.len() {
        let mut part = zip.by_index(index).map_err(damaged)?;
        let name = part.name().map_err(damaged)?.to_lowercase();
        if name.contains("/media/") {
            continue;
        }
        let room = &mut room[usize::from(name.contains("/worksheets/"))];
        let size = match part.size() {
            claimed if claimed > *room => claimed,
            _ => io::copy(&mut part.by_ref().take(*room + 1), &mut io::sink()).map_err(damaged)?,
        };
        require!(
            size <= *room,
            "unpacks past the limit of {} MiB for its sheets, or {} MiB for the rest; save the sheet as CSV",
            MAX_SHEET_BYTES >> 20,
            MAX_WORKBOOK_BYTES >> 20
        );
        *room -= size;
    }
    Ok(())
}

/// A cell as the text reader will see it. Dates and times come out as words, so they are never features
/// by default. Very large and very small numbers get an exponent, to stay short.
fn text_of(value: &DataRef, decimal: Option<Decimal>) -> String {
    match value {
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) if decimal == Some(Decimal::Comma) => {
            format!("{number:e}").replace('.', ",")
        }
        DataRef::Float(number) if (1e-5..1e16).contains(&number.abs()) => number.to_string(),
        DataRef::Float(number) if *number == 0.0 => "0".into(),
        DataRef::Float(number) => format!("{number:e}"),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::SharedString(text) => text.to_string(),
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::DateTime(time) => format!("day {}", time.as_f64()),
        DataRef::Error(_) => "#N/A".into(),
        DataRef::Empty => String::new(),
    }
}

fn read_sheet<'a>(workbook: &mut Workbook, name: &'a str, dialect: &Dialect) -> Result<Sheet<'a>> {
    let mut sheet = Sheet { name, transcript: Transcript::new()?, numbers: 0 };
    let mut cells = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    while let Some(cell) = cells.next_cell().map_err(damaged)? {
        let text = text_of(cell.get_value(), dialect.decimal);
        let (row, column) = cell.get_position();
        if !text.is_empty() {
            sheet.transcript.add(row.into(), column as usize, &text)?;
            sheet.numbers += u64::from(is_number(text.trim()));
        }
    }
    Ok(sheet)
}

/// One sheet as tab-separated text: the one asked for, or else the visible one with the most numbers.
pub fn transcribe(mut file: &File, dialect: &Dialect, notes: &mut Vec<Message>) -> Result<File> {
    check_sizes(file)?;
    file.rewind().map_err(damaged)?;
    guarded(|| {
        let mut workbook = Xlsx::new(BufReader::new(file)).map_err(damaged)?;
        let mut sheets = workbook.sheets_metadata().to_vec();
        sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
        let all = quoted_list(sheets.iter().map(|sheet| &sheet.name));
        if let Some(wanted) = &dialect.sheet {
            let named = matches(sheets.iter().map(|sheet| sheet.name.as_str()), wanted).pop();
            let index = named.or_else(|| wanted.trim().parse::<usize>().ok()?.checked_sub(1));
            let sheet = index.and_then(|index| sheets.get(index)).ok_or_else(|| {
                Error::input(message!("has no sheet {} for {SHEET}; it holds {all}", quote(wanted)))
            })?;
            return read_sheet(&mut workbook, &sheet.name, dialect)?.transcript.finish_padded();
        }
        sheets.retain(|sheet| sheet.visible == SheetVisible::Visible);
        let mut best: Option<Sheet> = None;
        let mut with_numbers = 0;
        for sheet in sheets.iter().take(MAX_ARRAYS) {
            let sheet = read_sheet(&mut workbook, &sheet.name, dialect)?;
            with_numbers += u32::from(sheet.numbers > 0);
            best = best.filter(|best| best.numbers >= sheet.numbers).or(Some(sheet));
        }
        let best = best.ok_or_else(|| {
            Error::input(message!("has no visible sheet; name a hidden one with {SHEET}"))
        })?;
        if with_numbers > 1 {
            let name = quote(best.name);
            notes.push(message!("reading the sheet {name} out of {all}; {SHEET} chooses another"));
        }
        best.transcript.finish_padded()
    })
}
