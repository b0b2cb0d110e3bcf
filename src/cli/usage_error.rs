//! clap's errors as messages, for a program that spells options in its own way. They have clap's
//! wording, without its advice on usage.

use crate::message::{Mention, Message, message};
use clap::error::{ContextKind, ContextValue, ErrorKind};
use std::error::Error as _;

/// Says what is wrong with the arguments.
pub fn describe(error: &clap::Error) -> Message {
    let invalid = context(error, ContextKind::InvalidArg);
    let argument = arguments(invalid, " ");
    let value = context(error, ContextKind::InvalidValue).concat();
    match error.kind() {
        ErrorKind::ArgumentConflict => {
            let others = match context(error, ContextKind::PriorArg) {
                [other] => message!(" '{}'", one_argument(other)),
                others => message!(": {}", arguments(others, " ")),
            };
            message!("the argument '{argument}' cannot be used with{others}")
        }
        ErrorKind::InvalidValue => {
            let choices = match context(error, ContextKind::ValidValue) {
                [] => String::new(),
                choices => format!(" [possible values: {}]", choices.join(", ")),
            };
            if value.is_empty() {
                message!("a value is required for '{argument}' but none was supplied{choices}")
            } else {
                message!("invalid value '{value}' for '{argument}'{choices}")
            }
        }
        ErrorKind::ValueValidation => {
            let cause = error.source().map(|cause| message!(": {cause}")).unwrap_or_default();
            message!("invalid value '{value}' for '{argument}'{cause}")
        }
        ErrorKind::MissingRequiredArgument => {
            message!("the following required arguments were not provided: {argument}")
        }
        ErrorKind::TooManyValues => {
            message!("unexpected value '{value}' for '{argument}' found; no more were expected")
        }
        // An unknown argument is the user's text, so it must not be spelled as an option.
        ErrorKind::UnknownArgument => message!("unexpected argument '{}' found", invalid.concat()),
        other => message!("{other}"),
    }
}

/// The texts that clap has attached to `error` under this `kind`.
fn context(error: &clap::Error, kind: ContextKind) -> &[String] {
    match error.get(kind) {
        Some(ContextValue::String(text)) => std::slice::from_ref(text),
        Some(ContextValue::Strings(texts)) => texts,
        _ => &[],
    }
}

/// Names several arguments, with `separator` between them.
fn arguments(usages: impl IntoIterator<Item = impl AsRef<str>>, separator: &str) -> Message {
    let each = usages.into_iter().map(|usage| one_argument(usage.as_ref()));
    each.reduce(|list, next| message!("{list}{separator}{next}")).unwrap_or_default()
}

/// Names an argument, which clap identifies by its usage: `--k <LIST>`, `[FILE]`, or for a group
/// `<FILE|--h0 <FILE>>`.
fn one_argument(usage: &str) -> Message {
    if let Some(flag) = usage.strip_prefix("--") {
        let name = flag.split_once(' ').map_or(flag, |(name, _placeholder)| name);
        message!("{}", Mention::option(name.to_owned()))
    } else if let Some(group) = usage.strip_prefix('<').and_then(|rest| rest.strip_suffix('>')) {
        message!("<{}>", arguments(group.split('|'), "|"))
    } else if usage == "[FILE]" {
        message!("{}", Mention::Observations)
    } else {
        usage.into()
    }
}
