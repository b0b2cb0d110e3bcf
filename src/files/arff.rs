//! Weka's ARFF: a declaration of each attribute, and then rows of values.

use std::fs::File;

use super::Dialect;
use super::text::Lines;
use super::transcript::Transcript;
use crate::error::{Error, Result, require};

/// What follows a keyword such as `@data` that starts the line, in any case.
fn after<'a>(keyword: &str, line: &'a str) -> Option<&'a str> {
    let (start, rest) = line.split_at_checked(keyword.len())?;
    (start.eq_ignore_ascii_case(keyword) && !rest.starts_with(char::is_alphanumeric))
        .then(|| rest.trim())
}

/// The next line that is neither blank nor a comment.
fn next_line(lines: &mut Lines) -> Result<Option<String>> {
    let mut line = String::new();
    while lines.append(&mut line)? {
        if !line.trim().is_empty() && !line.trim_start().starts_with('%') {
            return Ok(Some(line.trim().into()));
        }
        line.clear();
    }
    Ok(None)
}

/// Whether the first line that is no comment declares a relation.
pub fn is_arff(file: &File, dialect: &Dialect) -> bool {
    let first =
        dialect.text_encoding().and_then(|encoding| next_line(&mut Lines::open(file, encoding)?));
    first.ok().flatten().is_some_and(|line| after("@relation", &line).is_some())
}

/// The first value, which may be in either kind of quotes, and the text after it.
fn value(text: &str) -> (String, &str) {
    let Some(quote) = text.chars().next().filter(|c| matches!(c, '\'' | '"')) else {
        let end =
            text.find(|c: char| c == ',' || c == '{' || c.is_whitespace()).unwrap_or(text.len());
        return (text[..end].into(), &text[end..]);
    };
    let mut value = String::new();
    let mut rest = text[1..].chars();
    while let Some(c) = rest.next().filter(|&c| c != quote) {
        value.extend(if c == '\\' { rest.next() } else { Some(c) });
    }
    (value, rest.as_str())
}

/// The table as tab-separated text, with the attributes' names as a header on the line of `@data`.
pub fn transcribe(file: &File, dialect: &Dialect) -> Result<File> {
    let mut lines = Lines::open(file, dialect.text_encoding()?)?;
    let mut transcript = Transcript::new()?;
    let mut names = Vec::new();
    loop {
        let line = next_line(&mut lines)?
            .ok_or_else(|| Error::input("is ARFF with no @data line; save it again"))?;
        if after("@data", &line).is_some() {
            break;
        }
        if let Some((name, kind)) = after("@attribute", &line).map(value) {
            require!(
                after("relational", kind.trim()).is_none(),
                "is ARFF with a relational attribute on line {}; save one observation in each row",
                lines.number
            );
            names.push(name);
        }
    }
    for (column, name) in names.iter().enumerate() {
        transcript.add(lines.number - 1, column, name)?;
    }
    while let Some(line) = next_line(&mut lines)? {
        require!(
            !line.starts_with('{'),
            "is sparse ARFF from line {} on; convert it with Weka's SparseToNonSparse filter",
            lines.number
        );
        let mut rest = line.as_str();
        // A row may end in a weight in braces, or in a comment.
        for column in 0.. {
            if rest.is_empty() || rest.starts_with(['{', '%']) {
                break;
            }
            let (cell, following) = value(rest);
            transcript.add(lines.number - 1, column, &cell)?;
            rest = following.trim_start();
            rest = rest.strip_prefix(',').unwrap_or(rest).trim_start();
        }
    }
    transcript.finish()
}
