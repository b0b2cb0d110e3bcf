//! Names the formats that are not read, each with a way to one that is.

use super::dialect::Dialect;
use super::head::{ByteOrder, unmarked_utf16};
use crate::error::{Error, Result, require};
use crate::message::{Message, message};
use crate::options::{RAW, RAW_F32};

/// The remedy for a compressed file.
const UNPACK: &str = "unpack it first";
/// The remedy for a format whose own program can write a table.
const EXPORT: &str = "export its numbers as CSV, .npy or .mat";
/// The remedy for Arrow's files.
const CONVERT_FEATHER: &str = "convert it, as with pandas.read_feather(file).to_csv(new)";

/// Each format's first bytes, its name and the remedy.
const SIGNATURES: [(&[u8], &str, &str); 20] = [
    (b"MATLAB 5.0 MAT-file", "a MATLAB file with a damaged header", "save it again"),
    (b"\x89HDF", "an HDF5 file", EXPORT),
    (b"CDF\x01", "a netCDF file", EXPORT),
    (b"CDF\x02", "a netCDF file", EXPORT),
    (b"PAR1\x15", "a Parquet file", "convert it, as with pandas.read_parquet(file).to_csv(new)"),
    (b"ARROW1\0", "an Arrow or Feather file", CONVERT_FEATHER),
    (b"SQLite format 3\0", "an SQLite database", "export a table as CSV"),
    (b"TDSm", "a TDMS file", EXPORT),
    (b"\x80\x04\x95", "a Python pickle", EXPORT),
    (b"\x80\x05\x95", "a Python pickle", EXPORT),
    (b"%PDF-", "a PDF document", EXPORT),
    (b"\x89PNG", "a PNG picture", EXPORT),
    (b"\x1f\x8b", "compressed with gzip", UNPACK),
    (b"BZh91AY", "compressed with bzip2", UNPACK),
    (b"\xfd7zXZ", "compressed with xz", UNPACK),
    (b"\x28\xb5\x2f\xfd", "compressed with Zstandard", UNPACK),
    (b"7z\xbc\xaf", "a 7-Zip archive", UNPACK),
    (
        b"\xd0\xcf\x11\xe0",
        "an Excel workbook of the old .xls kind, or one with a password",
        "save it as plain .xlsx or CSV",
    ),
    (b"\xff\xfe\0\0", "UTF-32 text", "save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32 text", "save it as UTF-8"),
];

/// Why a file that starts with `head` cannot be read as text, or `None` if it can.
pub fn refusal(head: &[u8], dialect: &Dialect) -> Option<Message> {
    Some(match SIGNATURES.iter().find(|(magic, ..)| head.starts_with(magic)) {
        Some((_, name, remedy)) => message!("is {name}; {remedy}"),
        None if head.starts_with(b"RIFF") => message!(
            "is a WAV or other RIFF file; export its samples as CSV or .npy, or as a stream for {RAW}"
        ),
        None if is_mat_v4(head) => {
            "is a MATLAB v4 file; load it and save it again with save('data.mat', '-v7')".into()
        }
        None if is_binary(head, dialect) => message!(
            "is binary data of an unknown kind; read a bare stream with {RAW_F32}, f64 or i16, or save it as CSV, .npy, .npz or .mat"
        ),
        None => return None,
    })
}

/// Whether this is the start of a MATLAB v4 file. That has no signature, only five words: the type, the
/// rows, the columns, whether it is complex, and the length of the name.
fn is_mat_v4(head: &[u8]) -> bool {
    let [kind, _, _, complex, name, ..] = head.as_chunks::<4>().0 else { return false };
    // The decimal digits of the type are the machine (0 to 4), a zero, the precision (0 to 5) and the
    // kind of matrix (0 to 2). A name has 1 to 63 characters, and a zero at its end.
    [ByteOrder::Little, ByteOrder::Big].into_iter().any(|order| {
        order.word(*kind) % 1000 <= 52
            && order.word(*kind) < 5000
            && order.word(*complex) <= 1
            && (2..=64).contains(&order.word(*name))
    })
}

/// Whether the bytes are too unlike text, in any encoding, to be read as a table.
fn is_binary(head: &[u8], dialect: &Dialect) -> bool {
    let count = |is: fn(&u8) -> bool| head.iter().filter(|byte| is(byte)).count();
    // A logger that lost power may leave zeros among its lines, so a file whose bytes are mostly
    // printable ASCII is text whatever else it holds. Bytes beyond ASCII count double against that.
    let is_mostly_text =
        4 * count(u8::is_ascii_graphic) > 2 * head.len() + count(|&byte| byte > 127) * 8;
    // UTF-16 and other wide encodings use the bytes of control codes within their characters.
    let is_wide = dialect.encoding.is_some()
        || head.starts_with(b"\xff\xfe")
        || head.starts_with(b"\xfe\xff")
        || (unmarked_utf16(head).is_some()
            && 4 * count(u8::is_ascii_digit) > count(|&byte| byte != 0));
    let controls = count(|&byte| matches!(byte, 1..=8 | 14..=25 | 28..=31));
    // No text has three zeros in a row, not even UTF-16, or more than one control code in 25 bytes.
    !is_mostly_text
        && (head.windows(3).any(|bytes| bytes == [0; 3])
            || (!is_wide && 25 * controls > head.len()))
}

/// Whether a line has libsvm's form: a label, and then pairs of a rising index and a value.
fn is_libsvm_line(line: &str) -> bool {
    let mut words = line.split_whitespace();
    let has_label = words.next().is_some_and(|label| label.parse::<f64>().is_ok());
    let pairs = words.map(|word| {
        let (index, value) = word.split_once(':')?;
        value.parse::<f64>().ok()?;
        // A value of two digits may be the minutes of a time such as 10:15.
        Some((index.parse::<u32>().ok()?, value.len() != 2))
    });
    let pairs = pairs.collect::<Option<Vec<_>>>().unwrap_or_default();
    has_label && pairs.is_sorted() && pairs.iter().any(|&(_, is_value)| is_value)
}

/// Calls `read_table`, unless the text that starts with `head` is in a format that only looks like a
/// table.
pub fn unless_lookalike<T>(head: &[u8], read_table: impl FnOnce() -> Result<T>) -> Result<T> {
    let head = String::from_utf8_lossy(head);
    let head = head.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
    let lines = Vec::from_iter(head.lines().filter(|line| !line.starts_with('#')).take(5));
    // The head may end within a pair, so each line is also tried without its last word.
    let is_libsvm = lines.iter().all(|line| {
        is_libsvm_line(line) || line.rsplit_once(' ').is_some_and(|cut| is_libsvm_line(cut.0))
    });
    require!(
        lines.is_empty() || !is_libsvm,
        "is in the sparse format of libsvm; convert it, as with sklearn.datasets.load_svmlight_file and numpy.savez"
    );
    let start =
        String::from_iter(head.chars().filter(|c| !c.is_whitespace()).take(5)).to_lowercase();
    let name = match start.as_bytes() {
        [b'{', b'"', ..] | [b'[', b'{' | b'[' | b'-' | b'0'..=b'9', ..] => "JSON",
        b"<?xml" | b"<html" | b"<!doc" | b"<tabl" => "XML or HTML",
        _ => return read_table(),
    };
    // Such a start may also be a block of settings above a table.
    let reason = format!("looks like {name}, which is not read; {EXPORT}");
    read_table().map_err(|error| Error::input(message!("{reason}; as a table: {error}")))
}
