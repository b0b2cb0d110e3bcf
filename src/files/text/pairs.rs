//! Lines of named values, such as `x:0.5,y:1.5` for the Arduino serial plotter.

use std::collections::BTreeMap;
use std::ops::Range;

use super::records::Record;

/// A longer text before a colon is a sentence.
const MAX_KEY_BYTES: usize = 64;

fn ends_a_pair(byte: u8) -> bool {
    matches!(byte, b',' | b';' | b'|' | b'\t')
}

fn is_gap(byte: u8) -> bool {
    byte == b' ' || ends_a_pair(byte)
}

/// Where the next value lies, from `start` on. A word with no key counts as one.
pub fn next_value(line: &[u8], mut start: usize) -> Option<Range<usize>> {
    start += line[start..].iter().position(|&byte| !is_gap(byte))?;
    if line[start].is_ascii_alphabetic() {
        let key = line[start..].iter().take(MAX_KEY_BYTES).take_while(|&&byte| !ends_a_pair(byte));
        if let Some(length) = key.copied().position(|byte| matches!(byte, b':' | b'=')) {
            start += length + 1;
            start += line[start..].iter().take_while(|&&byte| byte == b' ').count();
        }
    }
    Some(start..start + line[start..].iter().take_while(|&&byte| !is_gap(byte)).count())
}

/// The name before each value of a record, blank where it has none.
pub fn keys(record: &Record) -> impl Iterator<Item = &str> {
    (0..record.len()).map(|index| {
        let before = record.text_before(index).trim_end().strip_suffix([':', '=']).unwrap_or("");
        before.trim_start_matches(|c: char| !c.is_ascii_alphabetic()).trim_end()
    })
}

/// The keys that the most rows have.
pub fn usual_keys<'a>(rows: impl Iterator<Item = &'a Record>) -> Vec<&'a str> {
    let mut counts = BTreeMap::new();
    for row in rows {
        *counts.entry(Vec::from_iter(keys(row))).or_insert(0) += 1;
    }
    counts.into_iter().max_by_key(|&(_, count)| count).map(|(keys, _)| keys).unwrap_or_default()
}
