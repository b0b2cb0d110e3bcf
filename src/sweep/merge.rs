//! Joins the folders of a sweep's shards.

use super::folder::{Folder, StoredCell};
use super::shard::Shard;
use crate::error::{Error, Result};
use crate::message::message;
use crate::options::SHARD;
use crate::warning::Warning;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

pub struct Merged {
    pub folder: Folder,
    pub warning: Option<Warning>,
}

/// A folder to take cells from.
struct Input {
    folder: Folder,
    shards: Vec<Shard>,
}

/// Copies every cell into `out`, which may be one of the `paths`. Nothing is written unless the
/// shards agree and are complete.
pub fn merge(paths: &[PathBuf], out: &Path) -> Result<Merged> {
    let (present, absent): (Vec<_>, Vec<_>) = paths.iter().partition(|path| path.exists());
    let mut inputs = Vec::new();
    for path in present {
        let folder = Folder::existing(path)?;
        inputs.push(Input { shards: folder.shards(), folder });
    }
    let Some(Input { folder: first, .. }) = inputs.first() else {
        return Err(Error::input(match absent.first() {
            Some(path) => format!("there is no folder {path:?}; check the path"),
            None => "there is nothing to merge; give the shards' folders".into(),
        }));
    };
    inputs.iter().try_for_each(|other| check_alike(first, &other.folder))?;
    let cells = 0..first.plan.cell_count();
    let missing: Vec<_> = cells.clone().filter(|&index| find(&inputs, index).is_none()).collect();
    if !missing.is_empty() || !absent.is_empty() {
        let shards = inputs.iter().flat_map(|input| &input.shards);
        let count = shards.map(|shard| shard.count).fold(1, usize::max);
        return Err(incomplete(&missing, cells.len(), count, &absent));
    }
    let folder = Folder::claim(out, &first.plan, Shard::WHOLE, &first.device, &first.program)?;
    for index in cells.filter(|&index| folder.read_cell(index).is_none()) {
        let cell = find(&inputs, index).ok_or_else(|| incomplete(&[index], 1, 1, &[]))?;
        folder.write_cell(index, &cell)?;
    }
    let warning = inputs.iter().find_map(|input| folder.program_warning(&input.folder.program));
    Ok(Merged { folder, warning })
}

fn check_alike(first: &Folder, other: &Folder) -> Result<()> {
    let places = [first, other].map(|folder| format!("in {:?}", folder.path));
    let Some(differences) = first.plan.differences(&other.plan, [&places[0], &places[1]]) else {
        return Ok(());
    };
    Err(Error::input(format!(
        "{:?} does not match {:?}; merge only shards of one sweep, or run it again with the same settings:{differences}",
        other.path, first.path
    )))
}

/// Asking its own shard first spares a large merge from asking every folder for every cell.
fn find(inputs: &[Input], index: usize) -> Option<StoredCell> {
    let (owners, others): (Vec<_>, Vec<_>) =
        inputs.iter().partition(|input| input.shards.iter().any(|shard| shard.holds(index)));
    owners.into_iter().chain(others).find_map(|input| input.folder.read_cell(index))
}

fn incomplete(missing: &[usize], cells: usize, count: usize, absent: &[&PathBuf]) -> Error {
    let mut faults: Vec<_> =
        absent.iter().take(20).map(|path| format!("there is no folder {path:?}")).collect();
    let shards: BTreeSet<_> = missing.iter().map(|index| index % count).collect();
    let names: Vec<_> =
        shards.iter().take(50).map(|&index| Shard { index, count }.to_string()).collect();
    if !missing.is_empty() {
        let more = if shards.len() > names.len() { " and more" } else { "" };
        faults.push(format!(
            "{} of {cells} cells are missing or damaged, from shard {}{more}",
            missing.len(),
            names.join(", ")
        ));
    }
    Error::input(message!(
        "{}; run the missing shards with {SHARD}, and list every shard's folder",
        faults.join(", and ")
    ))
}
