//! Lines of named values, such as `x:0.5,y:1.5` for the Arduino serial plotter.

use std::ops::Range;

/// The longest name of a value. A longer text before a colon is a sentence.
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
