//! Turns labels into classes.

use super::number::{Decimal, Numbers, Value, is_missing};
use super::quoting::{MAX_ITEMS, list, quote};
use crate::error::{Result, require};
use crate::message::{Message, message};
use crate::options::{LABEL, POSITIVE};

/// A label without its spelling: 1, 1.0 and TRUE are one key.
#[derive(Clone, PartialEq)]
enum Key {
    Number(f64),
    Word(String),
}

impl Key {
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

struct Seen {
    key: Key,
    text: String,
    class: bool,
}

struct Positive {
    key: Key,
    text: String,
    occurs: bool,
}

pub struct Labels {
    positive: Vec<Positive>,
    /// The first distinct labels, for messages and to spare most rows the parsing.
    seen: Vec<Seen>,
}

impl Labels {
    pub fn new(positive: &[String]) -> Self {
        let mut numbers = Numbers::new(Decimal::Point, false);
        let positive = positive.iter().map(|text| text.trim()).map(|text| Positive {
            key: Key::new(text, numbers.value(text)),
            text: text.into(),
            occurs: false,
        });
        Self { positive: positive.collect(), seen: Vec::new() }
    }

    pub fn of_text(&mut self, cell: &str, numbers: &mut Numbers) -> Option<bool> {
        if let Some(seen) = self.seen.iter().find(|seen| seen.text == cell) {
            return Some(seen.class);
        }
        let value = numbers.value(cell);
        let key = Key::new(cell, value);
        // These stand for no value among numbers, but are common names of a class.
        let is_class = matches!(cell, "+" | "-")
            || cell.eq_ignore_ascii_case("none")
            || self.positive.iter().any(|positive| positive.key == key);
        (is_class || !is_missing(cell)).then(|| self.class(key, || cell.into()))
    }

    pub fn of_number(&mut self, number: f64) -> Option<bool> {
        number.is_finite().then(|| self.class(Key::Number(number), || number.to_string()))
    }

    fn class(&mut self, key: Key, text: impl FnOnce() -> String) -> bool {
        let mut class = self.positive.is_empty() && key == Key::Number(1.0);
        for positive in self.positive.iter_mut().filter(|positive| positive.key == key) {
            positive.occurs = true;
            class = true;
        }
        if self.seen.len() <= MAX_ITEMS && self.seen.iter().all(|seen| seen.key != key) {
            self.seen.push(Seen { key, text: text(), class });
        }
        class
    }

    /// Checks, once every label has been seen, that the classes handed out were meant.
    pub fn finish(self, column: &str, notes: &mut Vec<Message>) -> Result<()> {
        let column = quote(column);
        require!(!self.seen.is_empty(), "every label in {column} is missing; check {LABEL}");
        let seen = list(self.seen.iter().map(|seen| quote(&seen.text)));
        if self.positive.is_empty() {
            require!(
                self.seen.iter().all(|seen| seen.key.is_binary()),
                "the labels in {column} are {seen}; name those that mean H1 with {POSITIVE}"
            );
            return Ok(());
        }
        let absent = list(self.positive.iter().filter(|p| !p.occurs).map(|p| quote(&p.text)));
        if !absent.is_empty() {
            let message = message!(
                "no row has the label {absent}; the labels in {column} are {seen}; check {POSITIVE}"
            );
            require!(self.positive.iter().any(|positive| positive.occurs), "{message}");
            notes.push(message);
        }
        let others = || self.seen.iter().filter(|seen| !seen.class);
        if others().count() > 1 {
            let others = list(others().map(|seen| quote(&seen.text)));
            notes.push(message!(
                "the labels {others} all count as H0; {POSITIVE} names those of H1"
            ));
        }
        Ok(())
    }
}
