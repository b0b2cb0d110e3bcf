//! Chooses among the arrays of a file.

use super::super::columns;
use super::super::quoting::{list, quote};
use super::{Array, Content};
use crate::error::{Result, require};
use crate::message::{Message, message};
use crate::options::{LABEL, VARIABLE};

/// The array with this name, if exactly one has it.
pub fn named<'a>(arrays: &'a [Array], name: &str) -> Option<&'a Array> {
    match columns::matches(arrays.iter().map(|array| array.name.as_str()), name)[..] {
        [index] if !arrays[index].name.is_empty() => Some(&arrays[index]),
        _ => None,
    }
}

/// Whether a name fits a pattern, in any case. `*` stands for any text, and `?` for one character.
fn fits_pattern(name: &str, pattern: &str) -> bool {
    let name = Vec::from_iter(name.to_lowercase().chars());
    // Whether the pattern so far can stand for each of the name's beginnings.
    let mut reached = Vec::from_iter((0..=name.len()).map(|length| length == 0));
    for wanted in pattern.trim().to_lowercase().chars() {
        if wanted == '*' {
            (1..=name.len()).for_each(|length| reached[length] |= reached[length - 1]);
            continue;
        }
        for length in (1..=name.len()).rev() {
            reached[length] = reached[length - 1] && (wanted == '?' || wanted == name[length - 1]);
        }
        reached[0] = false;
    }
    reached[name.len()]
}

/// The array of features: the one named, or else the only one that could be meant.
pub fn pick<'a>(
    arrays: &'a [Array],
    wanted: Option<&str>,
    labels: Option<&Array>,
    notes: &mut Vec<Message>,
) -> Result<&'a Array> {
    require!(!arrays.is_empty(), "holds no arrays; check the code that saved it");
    let mut all = list(arrays.iter().map(Array::describe));
    let mut candidates = Vec::from_iter(arrays);
    let wanted = wanted.filter(|_| !arrays[0].name.is_empty());
    if let Some(wanted) = wanted {
        let pattern = match named(arrays, wanted) {
            Some(array) if matches!(array.content, Content::Struct) => {
                if !arrays.iter().any(|field| field.name.starts_with(&format!("{}.", array.name))) {
                    return Ok(array);
                }
                format!("{}.*", array.name)
            }
            Some(array) => return Ok(array),
            None => wanted.into(),
        };
        candidates.retain(|array| fits_pattern(&array.name, &pattern));
        let wanted = quote(wanted);
        require!(!candidates.is_empty(), "has no array {wanted} for {VARIABLE}; it holds {all}");
        all = list(candidates.iter().map(|array| array.describe()));
    }
    candidates.retain(|array| labels.is_none_or(|labels| labels.index != array.index));
    require!(!candidates.is_empty(), "holds only the labels, {all}; check {LABEL}");
    if candidates.len() == 1 {
        return Ok(candidates[0]);
    }
    // A workspace often has a sample rate or a description beside the data, and a struct of settings.
    candidates.retain(|array| {
        array.count() > 1 && !matches!(array.content, Content::Other(_) | Content::Struct)
    });
    if wanted.is_none() && candidates.iter().any(|array| !array.name.contains('.')) {
        candidates.retain(|array| !array.name.contains('.'));
    }
    require!(candidates.len() == 1, "holds {all}; choose one with {VARIABLE}");
    let name = quote(&candidates[0].name);
    notes.push(message!("reading {name} out of {all}; {VARIABLE} chooses another"));
    Ok(candidates[0])
}
