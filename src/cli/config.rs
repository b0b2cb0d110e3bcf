//! `sweep --grid FILE`: flags from a TOML file.

use super::arguments_of;
use crate::error::{Error, Result, require};
use std::ffi::OsString;
use std::io::Read;
use std::path::{Path, PathBuf};
use toml::Value;

/// The size from which a grid file is refused.
const MAX_BYTES: u64 = 16 << 20;

/// Inserts the flags of any grid file into the command line. They come first, so that the typed ones
/// win.
pub fn expand(mut typed: Vec<OsString>, root: &clap::Command) -> Result<Vec<OsString>> {
    // The typed arguments may be incomplete without the file, so errors wait for the second parse.
    let lenient = root.clone().ignore_errors(true).try_get_matches_from(&typed).ok();
    let Some(sweep) = lenient.as_ref().and_then(|matches| matches.subcommand_matches("sweep"))
    else {
        return Ok(typed);
    };
    let Some(path) = sweep.get_one::<PathBuf>("grid") else { return Ok(typed) };
    let known = Vec::from_iter(arguments_of(root, "sweep").filter(|flag| flag.get_id() != "grid"));
    let mut expanded = vec![typed.remove(0), "sweep".into()];
    for (key, value) in read(path)? {
        let flag = find(&known, &key, path)?;
        let text = text(&value).ok_or_else(|| {
            Error::input(format!("{path:?}: give {key:?} a number, a string or a list of them"))
        })?;
        expanded.extend(match (flag.get_long(), value) {
            // The recording has no flag to override, so the file's is dropped if one was typed.
            (None, _) => (!sweep.contains_id("file")).then(|| text.into()),
            (Some(long), Value::Boolean(on)) if !flag.get_action().takes_values() => {
                on.then(|| format!("--{long}").into())
            }
            (Some(long), _) => Some(format!("--{long}={text}").into()),
        });
    }
    if let Some(command) = typed.iter().position(|argument| argument == "sweep") {
        typed.remove(command);
    }
    expanded.extend(typed);
    Ok(expanded)
}

/// An argument's key in a grid file. The one argument without a flag is the recording.
fn key_of(flag: &clap::Arg) -> &str {
    flag.get_long().unwrap_or("file")
}

/// Finds the argument for a key of the file, by its flag or an alias, in any case and with `_` for `-`.
fn find<'a>(known: &[&'a clap::Arg], key: &str, path: &Path) -> Result<&'a clap::Arg> {
    let name = key.to_lowercase().replace('_', "-");
    let found = known.iter().find(|flag| {
        key_of(flag) == name || flag.get_all_aliases().is_some_and(|all| all.contains(&&*name))
    });
    found.copied().ok_or_else(|| {
        let names = Vec::from_iter(known.iter().map(|flag| key_of(flag))).join(", ");
        Error::input(format!(
            "{path:?} has the unknown key {key:?}; use the names of sweep's flags: {names}"
        ))
    })
}

fn read(path: &Path) -> Result<toml::Table> {
    let mut bytes = Vec::new();
    let length = std::fs::File::open(path)
        .and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes))
        .map_err(|cause| Error::reading(path, cause))?;
    require!(
        length < MAX_BYTES as usize,
        "{path:?} is over 16 MiB; use ranges such as \"0:0.1:10\""
    );
    let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
    text.parse().map_err(|cause| {
        Error::input(format!("{path:?} is not valid TOML; put ranges and names in quotes. {cause}"))
    })
}

/// Writes a value as the command line would. It is `None` for a date or a table.
fn text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Integer(number) => Some(number.to_string()),
        Value::Float(number) => Some(number.to_string()),
        Value::Boolean(on) => Some(on.to_string()),
        Value::Array(items) => Some(items.iter().map(text).collect::<Option<Vec<_>>>()?.join(",")),
        Value::Datetime(_) | Value::Table(_) => None,
    }
}
