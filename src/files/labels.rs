//! Turns labels into classes.

use super::number::{Decimal, NumberReader, Value, is_missing};
use super::quoting::{MAX_ITEMS, quote, quoted_list};
use crate::error::{Result, require};
use crate::message::{Message, message};
use crate::options::{LABEL, POSITIVE};

/// A label without its spelling: 1, 1.0 and TRUE are one key.
#[derive(Clone, PartialEq)]
enum LabelKey {
    Number(f64),
    Word(String),
}

impl LabelKey {
    fn new(text: &str, value: Value) -> Self {
        match (value, text.to_lowercase()) {
            (Value::Number(number), _) => Self::Number(number),
            (_, word) if word == "true" => Self::Number(1.0),
            (_, word) if word == "false" => Self::Number(0.0),
            (_, word) => Self::Word(word),
        }
    }

    fn is_binary(&self) -> bool {
        matches!(self, Self::Number(0.0 | 1.0))
    }
}

/// A label that the file holds, as it was first spelled.
struct SeenLabel {
    key: LabelKey,
    text: String,
    /// Whether it means H1.
    class: bool,
}

/// A label that the user named as meaning H1.
struct PositiveLabel {
    key: LabelKey,
    text: String,
    /// Whether some row has had it so far.
    occurs: bool,
}

/// Gives each label of a column its class, and remembers enough to check the user's choice at the end.
pub struct Labels {
    positive: Vec<PositiveLabel>,
    /// The first distinct labels, for messages and to spare most rows the parsing.
    seen: Vec<SeenLabel>,
}

impl Labels {
    /// `positive` lists the labels that mean H1. If it is empty, 1 and true do.
    pub fn new(positive: &[String]) -> Self {
        let mut numbers = NumberReader::new(Decimal::Point, false);
        let positive = positive.iter().map(|text| text.trim()).map(|text| PositiveLabel {
            key: LabelKey::new(text, numbers.value(text)),
            text: text.into(),
            occurs: false,
        });
        Self { positive: positive.collect(), seen: Vec::new() }
    }

    /// Whether a cell of text means H1, or `None` if the label is missing.
    pub fn of_text(&mut self, cell: &str, numbers: &mut NumberReader) -> Option<bool> {
        if let Some(seen) = self.seen.iter().find(|seen| seen.text == cell) {
            return Some(seen.class);
        }
        let value = numbers.value(cell);
        let key = LabelKey::new(cell, value);
        // These stand for no value among numbers, but are common names of a class.
        let is_class = matches!(cell, "+" | "-")
            || cell.eq_ignore_ascii_case("none")
            || self.positive.iter().any(|positive| positive.key == key);
        (is_class || !is_missing(cell)).then(|| self.class(key, || cell.into()))
    }

    /// Whether a number means H1, or `None` if it is not finite.
    pub fn of_number(&mut self, number: f64) -> Option<bool> {
        number.is_finite().then(|| self.class(LabelKey::Number(number), || number.to_string()))
    }

    /// Whether a label means H1. Records that it was seen.
    fn class(&mut self, key: LabelKey, text: impl FnOnce() -> String) -> bool {
        let mut class = self.positive.is_empty() && key == LabelKey::Number(1.0);
        for positive in self.positive.iter_mut().filter(|positive| positive.key == key) {
            positive.occurs = true;
            class = true;
        }
        if self.seen.len() <= MAX_ITEMS && self.seen.iter().all(|seen| seen.key != key) {
            self.seen.push(SeenLabel { key, text: text(), class });
        }
        class
    }

    /// Checks, once every label has been seen, that the classes handed out were meant.
    pub fn finish(self, column: &str, notes: &mut Vec<Message>) -> Result<()> {
        let column = quote(column);
        require!(!self.seen.is_empty(), "every label in {column} is missing; check {LABEL}");
        let seen = quoted_list(self.seen.iter().map(|seen| &seen.text));
        if self.positive.is_empty() {
            require!(
                self.seen.iter().all(|seen| seen.key.is_binary()),
                "the labels in {column} are {seen}; name those that mean H1 with {POSITIVE}"
            );
            return Ok(());
        }
        let absent = quoted_list(self.positive.iter().filter(|p| !p.occurs).map(|p| &p.text));
        if !absent.is_empty() {
            let message = message!(
                "no row has the label {absent}; the labels in {column} are {seen}; check {POSITIVE}"
            );
            require!(self.positive.iter().any(|positive| positive.occurs), "{message}");
            notes.push(message);
        }
        let of_h0 = self.seen.iter().filter(|seen| !seen.class);
        if of_h0.clone().count() > 1 {
            let of_h0 = quoted_list(of_h0.map(|seen| &seen.text));
            notes
                .push(message!("the labels {of_h0} all count as H0; {POSITIVE} names those of H1"));
        }
        Ok(())
    }
}
