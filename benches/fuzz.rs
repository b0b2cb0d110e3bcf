//! Feeds libFuzzer's inputs to one parser, named by `DDQ_FUZZ`. `scripts/fuzz.sh` builds and runs it.
//!
//! A panic, a message with a control code, or one allocation past the limits ends the run.

#![no_main]

use ddq_gpu::ops::{BadLines, Decimal, Raw, Read};
use ddq_gpu::parse;
use std::alloc::{GlobalAlloc, Layout, System};
use std::io::{Cursor, Write};
use std::sync::LazyLock;

/// The largest allocation that a parser may make: 2^28 cells of 8 bytes.
const MOST_BYTES: usize = 2 << 30;

/// An allocator that aborts on a request above `MOST_BYTES`, which libFuzzer reports as a crash.
struct Bounded;

// SAFETY: every call goes to the system's allocator unchanged, unless the process ends first.
unsafe impl GlobalAlloc for Bounded {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if layout.size() > MOST_BYTES {
            std::process::abort();
        }
        // SAFETY: the caller's promises about `layout` are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: `pointer` came from `System` with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// Every allocation of the program goes through the check.
#[global_allocator]
static ALLOCATOR: Bounded = Bounded;
/// The name of the parser under test.
static PARSER: LazyLock<String> = LazyLock::new(|| std::env::var("DDQ_FUZZ").unwrap_or_default());

/// A workbook around one sheet's XML, as few changes to an archive would pass its checksums.
fn workbook(sheet: &[u8]) -> Vec<u8> {
    let mut seed =
        zip::ZipArchive::new(Cursor::new(include_bytes!("../tests/inputs/book.xlsx"))).unwrap();
    let mut book = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for name in ["_rels/.rels", "xl/workbook.xml", "xl/_rels/workbook.xml.rels"] {
        book.raw_copy_file(seed.by_name(name).unwrap()).unwrap();
    }
    let stored =
        zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    book.start_file("xl/worksheets/sheet1.xml", stored).unwrap();
    book.write_all(sheet).unwrap();
    book.finish().unwrap().into_inner()
}

/// Reads `bytes` as a data file, with the options that the bits of `flags` choose.
fn read(bytes: &[u8], flags: u8) {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    let is_set = |bit: u8| flags >> bit & 1 == 1;
    let mut read = Read::labelled(file.path(), if is_set(0) { "y" } else { "2" });
    read.columns.names = if is_set(1) { vec!["1:1".into()] } else { Vec::new() };
    let dialect = &mut read.columns.dialect;
    dialect.header = is_set(2).then_some(is_set(3));
    dialect.decimal = is_set(4).then_some(Decimal::Comma);
    dialect.bad_lines = if is_set(5) { BadLines::Skip } else { BadLines::Auto };
    dialect.variable = is_set(6).then(|| "*s?g*".into());
    dialect.transpose = flags >> 5 == 7;
    dialect.raw = (flags == 0x80).then_some(Raw::F32);
    let said = match read.run() {
        Ok(report) => report.warnings.iter().map(ToString::to_string).collect(),
        Err(error) => error.to_string(),
    };
    assert!(!said.contains(char::is_control), "{said:?}");
}

libfuzzer_sys::fuzz_target!(init: {
    // libfuzzer-sys aborts on any panic, even one that the library catches from another crate's parser.
    drop(std::panic::take_hook());
}, |input: &[u8]| {
    let Some((&flags, bytes)) = input.split_first() else { return };
    match PARSER.as_str() {
        "lists" => {
            let text = String::from_utf8_lossy(bytes);
            match flags % 6 {
                0 => drop(parse::numbers(&text)),
                1 => drop(parse::sensors(&text)),
                2 => drop(parse::seeds(&text)),
                3 => drop(parse::log10_target_error(&text)),
                4 => drop(text.parse::<ddq_gpu::Model>()),
                _ => drop(text.parse::<ddq_gpu::Fading>()),
            }
        }
        "workbook" => read(&workbook(bytes), flags),
        "arff" => read(&[b"@relation r\n", bytes].concat(), flags),
        _ => read(bytes, flags),
    }
});
