//! The text of an error or a warning, with the options that it names kept apart from its words. Each
//! front end spells an option in its own way: `--k-max` on the command line, and `k_max` in Python.

use std::borrow::Cow;
use std::cell::Cell;
use std::fmt::{self, Write};

/// The text of an [`Error`](crate::Error) or a [`Warning`](crate::Warning). `Display` spells its options
/// as the command line does.
///
/// ```
/// use ddq_gpu::{Mention, Warning};
///
/// let message = Warning::SnrsUnused.message();
/// let text = message.spelled(|mention| match mention {
///     Mention::Option { name, value: Some(value), .. } => format!("{name}={value}"),
///     Mention::Option { name, .. } => name.to_string(),
///     other => other.to_string(),
/// });
/// assert_eq!(text, "solve=snr searches every SNR, so snr has no effect; leave it out");
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Message {
    parts: Vec<Part>,
}

/// A piece of a message: plain text, or something for the front end to spell.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Part {
    Words(String),
    Mention(Mention),
}

/// Something in a [`Message`] that each front end has its own name for.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mention {
    /// An option, which the command line calls a flag.
    #[non_exhaustive]
    Option {
        /// The flag without its dashes, such as `k-max`.
        name: Cow<'static, str>,
        /// The value that the message advises or speaks of, if it is a fixed word such as `auto`.
        value: Option<Cow<'static, str>>,
    },
    /// The request as a whole: a command on the command line, and a call in a program.
    Command,
    /// The file or table of observations, which is the one argument that has no flag.
    Observations,
    /// The place that has every row of a result, with its verb: "CSV and JSON hold" on the command line.
    /// A summary that leaves rows out points there.
    HoldsAllRows,
    /// How many rows or readings are missing. A front end that runs a table in parts knows only each
    /// part's count, and leaves it out.
    #[non_exhaustive]
    Missing {
        /// The number that are missing.
        count: usize,
        /// The number that there are in all, if the message gives it.
        among: Option<usize>,
    },
}

thread_local! {
    /// The mention that is being formatted at this moment. `fmt` hands a writer nothing but text, so this
    /// is how a [`Message`] tells a mention from a user's words that happen to look like one.
    static BEING_WRITTEN: Cell<Option<Mention>> = const { Cell::new(None) };
}

impl Mention {
    /// The option whose flag is `name`, without its dashes.
    pub(crate) fn option(name: impl Into<Cow<'static, str>>) -> Self {
        Self::Option { name: name.into(), value: None }
    }

    /// Returns this option with `word`, one of its fixed choices, as its value.
    pub(crate) fn set_to(mut self, word: impl fmt::Display) -> Self {
        if let Self::Option { value, .. } = &mut self {
            *value = Some(word.to_string().into());
        }
        self
    }

    fn on_the_command_line(&self) -> String {
        match self {
            Self::Option { name, value: None } => format!("--{name}"),
            Self::Option { name, value: Some(value) } => format!("--{name} {value}"),
            Self::Command => "command".into(),
            Self::Observations => "[FILE]".into(),
            Self::HoldsAllRows => "CSV and JSON hold".into(),
            Self::Missing { count, among: None } => count.to_string(),
            Self::Missing { count, among: Some(all) } => format!("{count} of {all}"),
        }
    }
}

impl fmt::Display for Mention {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        BEING_WRITTEN.set(Some(self.clone()));
        let written = f.write_str(&self.on_the_command_line());
        BEING_WRITTEN.set(None);
        written
    }
}

impl Message {
    /// Formats `arguments`, and keeps each [`Mention`] among them, also those inside other messages.
    pub(crate) fn format(arguments: fmt::Arguments<'_>) -> Self {
        let mut writer = PartsWriter(Vec::new());
        // Only a faulty `Display` can fail here, and the text up to the fault still serves.
        writer.write_fmt(arguments).ok();
        Self { parts: writer.0 }
    }

    /// The text, with each mention as `spell` gives it.
    pub fn spelled(&self, spell: impl Fn(&Mention) -> String) -> String {
        String::from_iter(self.parts.iter().map(|part| match part {
            Part::Words(words) => words.clone(),
            Part::Mention(mention) => spell(mention),
        }))
    }
}

/// Collects formatted text as the parts of a message.
struct PartsWriter(Vec<Part>);

impl Write for PartsWriter {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        match (BEING_WRITTEN.take(), self.0.last_mut()) {
            (Some(mention), _) => self.0.push(Part::Mention(mention)),
            (None, Some(Part::Words(words))) => words.push_str(text),
            (None, _) => self.0.push(Part::Words(text.into())),
        }
        Ok(())
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.parts.iter().try_for_each(|part| match part {
            Part::Words(words) => f.write_str(words),
            Part::Mention(mention) => mention.fmt(f),
        })
    }
}

impl From<String> for Message {
    fn from(words: String) -> Self {
        Self { parts: vec![Part::Words(words)] }
    }
}

impl From<&str> for Message {
    fn from(words: &str) -> Self {
        words.to_owned().into()
    }
}

/// Builds a [`Message`] as `format!` builds a string. Name an option by its constant in
/// [`options`](crate::options), as in `message!("K is {k}; lower {K_MAX}")`. An error or a message among
/// the arguments keeps its options. They are lost in any text that passes through a `String`.
macro_rules! message {
    ($($arguments:tt)+) => {
        $crate::message::Message::format(format_args!($($arguments)+))
    };
}
pub(crate) use message;

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;
    use crate::options::{DEVICE_CPU, K_MAX};

    fn bracketed(message: &Message) -> String {
        message.spelled(|mention| format!("[{mention}]"))
    }

    #[test]
    fn a_users_text_is_never_taken_for_an_option() {
        let file = "--k-max";
        let message = message!("{file} is too long; lower {K_MAX}");
        assert_eq!(bracketed(&message), "--k-max is too long; lower [--k-max]");
    }

    #[test]
    fn an_error_inside_another_keeps_its_options() {
        let inner = Error::input(message!("use {DEVICE_CPU}"));
        let outer = Error::input(message!("in row 3: {inner}"));
        assert_eq!(bracketed(&outer.message()), "in row 3: use [--device cpu]");
    }

    #[test]
    fn an_option_that_was_printed_leaves_no_mark_on_the_next_message() {
        assert_eq!(K_MAX.to_string(), "--k-max");
        assert_eq!(bracketed(&message!("plain")), "plain");
    }
}
