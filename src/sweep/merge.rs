//! Joins the folders of a sweep's shards.
//!
//! A *shard* is one process's part of a sweep: every N-th cell of the grid.

use super::folder::{Folder, StoredCell};
use super::lock::started_shards;
use super::shard::Shard;
use crate::error::{Error, Result, require};
use crate::message::message;
use crate::options::SHARD;
use crate::warning::Warning;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// The most absent folders that an error names.
const MAX_FOLDERS_NAMED: usize = 20;
/// The most incomplete shards that an error names.
const MAX_SHARDS_NAMED: usize = 50;

/// A folder to take cells from, with the shards that were started in it.
struct ShardFolder {
    folder: Folder,
    shards: Vec<Shard>,
}

/// Copies every cell into `out`, which may be one of the `paths`. Nothing is written unless the shards
/// agree and are complete. Returns that folder, and a warning if the cells come from several versions of
/// the program.
pub fn merge(paths: &[PathBuf], out: &Path) -> Result<(Folder, Option<Warning>)> {
    let (present, absent): (Vec<_>, Vec<_>) = paths.iter().partition(|path| path.exists());
    let mut inputs = Vec::new();
    for path in present {
        inputs.push(ShardFolder { folder: Folder::existing(path)?, shards: started_shards(path) });
    }
    let Some(ShardFolder { folder: first, .. }) = inputs.first() else {
        return Err(Error::input(match absent.first() {
            Some(path) => format!("there is no folder {path:?}; check the path"),
            None => "there is nothing to merge; give the shards' folders".into(),
        }));
    };
    let plan = &first.manifest.plan;
    for ShardFolder { folder: other, .. } in &inputs {
        let [here, there] = [first, other].map(|folder| format!("in {:?}", folder.path));
        let differences = plan.differences(&other.manifest.plan, [&here, &there]);
        require!(
            differences.is_empty(),
            "{:?} does not match {:?}; merge only shards of one sweep, or run it again with the same settings:{differences}",
            other.path,
            first.path
        );
    }
    let cells = 0..plan.cell_count();
    let missing: Vec<_> = cells.clone().filter(|&index| find(&inputs, index).is_none()).collect();
    if !missing.is_empty() || !absent.is_empty() {
        let shards = inputs.iter().flat_map(|input| &input.shards);
        let count = shards.map(|shard| shard.count).fold(1, usize::max);
        return Err(incomplete(&missing, cells.len(), count, &absent));
    }
    let folder = Folder::claim(out, &first.manifest, Shard::WHOLE)?;
    for index in cells.filter(|&index| folder.read_cell(index).is_none()) {
        let cell = find(&inputs, index).ok_or_else(|| incomplete(&[index], 1, 1, &[]))?;
        folder.write_cell(index, &cell)?;
    }
    let mut programs = inputs.iter().map(|input| &input.folder.manifest.program);
    let warning = programs.find_map(|program| folder.program_warning(program));
    Ok((folder, warning))
}

/// Reads a cell from any folder that has it. The folders of the cell's shard are asked first, which
/// spares a large merge from asking every folder for every cell.
fn find(inputs: &[ShardFolder], index: usize) -> Option<StoredCell> {
    let (owners, others): (Vec<_>, Vec<_>) =
        inputs.iter().partition(|input| input.shards.iter().any(|shard| shard.holds(index)));
    owners.into_iter().chain(others).find_map(|input| input.folder.read_cell(index))
}

/// The error that names the `absent` folders, and the shards of the `missing` cells. The grid has
/// `cells` cells in `count` shards.
fn incomplete(missing: &[usize], cells: usize, count: usize, absent: &[&PathBuf]) -> Error {
    let absent = absent.iter().take(MAX_FOLDERS_NAMED);
    let mut faults = Vec::from_iter(absent.map(|path| format!("there is no folder {path:?}")));
    if !missing.is_empty() {
        let shards = BTreeSet::from_iter(missing.iter().map(|index| index % count));
        let named = shards.iter().take(MAX_SHARDS_NAMED);
        let names = Vec::from_iter(named.map(|&index| Shard { index, count }.to_string()));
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
