//! `sweep --grid FILE`: flags from a TOML file.

use crate::error::{Error, Result, require};
use std::ffi::OsString;
use std::io::Read;
use std::path::{Path, PathBuf};
use toml::Value;

const MAX_BYTES: u64 = 16 << 20;

/// Puts the file's flags first, so that those typed beside it win.
pub fn expand(mut arguments: Vec<OsString>, root: &clap::Command) -> Result<Vec<OsString>> {
    let lenient = root.clone().ignore_errors(true).try_get_matches_from(&arguments).ok();
    let sweep = lenient.as_ref().and_then(|matches| matches.subcommand_matches("sweep"));
    let Some(path) = sweep.and_then(|matches| matches.get_one::<PathBuf>("grid")) else {
        return Ok(arguments);
    };
    let commands = root.find_subcommand("sweep").into_iter().chain([root]);
    let known: Vec<_> = commands
        .flat_map(clap::Command::get_arguments)
        .filter(|flag| flag.get_id() != "grid")
        .collect();
    let mut expanded = vec![arguments.remove(0), "sweep".into()];
    for (key, value) in read(path)? {
        let name = key.to_lowercase().replace('_', "-");
        let long = |flag: &clap::Arg| flag.get_long().unwrap_or("file").to_string();
        let named = |flag: &&&clap::Arg| {
            long(flag) == name || flag.get_all_aliases().is_some_and(|all| all.contains(&&*name))
        };
        let Some(flag) = known.iter().find(named) else {
            let names: Vec<_> = known.iter().map(|flag| long(flag)).collect();
            return Err(Error::input(format!(
                "{path:?} has the unknown key {key:?}; use the names of sweep's flags: {}",
                names.join(", ")
            )));
        };
        let text = text(&value).ok_or_else(|| {
            Error::input(format!("{path:?}: give {key:?} a number, a string or a list of them"))
        })?;
        expanded.extend(match (flag.get_long(), value) {
            (None, _) => sweep.is_some_and(|typed| !typed.contains_id("file")).then(|| text.into()),
            (Some(long), Value::Boolean(on)) if !flag.get_action().takes_values() => {
                on.then(|| format!("--{long}").into())
            }
            (Some(long), _) => Some(format!("--{long}={text}").into()),
        });
    }
    let command = arguments.iter().position(|argument| argument == "sweep");
    expanded.extend(
        arguments
            .into_iter()
            .enumerate()
            .filter(|(place, _)| Some(*place) != command)
            .map(|entry| entry.1),
    );
    Ok(expanded)
}

fn read(path: &Path) -> Result<toml::Table> {
    let mut bytes = Vec::new();
    let file =
        std::fs::File::open(path).and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes));
    require!(
        file.map_err(|cause| Error::reading(path, cause))? < MAX_BYTES as usize,
        "{path:?} is over 16 MiB; use ranges such as \"0:0.1:10\""
    );
    let parsed = encoding_rs::UTF_8.decode(&bytes).0.parse();
    parsed.map_err(|cause| {
        Error::input(format!("{path:?} is not valid TOML; put ranges and names in quotes. {cause}"))
    })
}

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
