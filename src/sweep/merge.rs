//! Joins the folders of a sweep's shards.

use super::folder::Folder;
use super::plan::Shard;
use crate::error::{Error, Result};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// Copies every cell into `out`, which may be one of the `inputs`. Nothing is written unless the
/// shards agree and are complete.
pub fn merge(inputs: &[PathBuf], out: &Path) -> Result<Folder> {
    let (present, absent): (Vec<_>, Vec<_>) = inputs.iter().partition(|path| path.exists());
    let folders = present.iter().map(|path| Folder::existing(path)).collect::<Result<Vec<_>>>()?;
    let Some(first) = folders.first() else {
        return Err(Error::input(format!("there is no folder {:?}; check the path", absent[0])));
    };
    for other in &folders[1..] {
        let places = [&first.path, &other.path].map(|path| format!("in {path:?}"));
        if let Some(differences) = first.plan.differences(&other.plan, [&places[0], &places[1]]) {
            let a = &first.path;
            let b = &other.path;
            return Err(Error::input(format!(
                "{b:?} does not match {a:?}; merge only shards of one sweep, or run it again with the same settings:{differences}"
            )));
        }
    }
    let shards: Vec<_> = folders.iter().map(Folder::shards).collect();
    let find = |index: usize| {
        // Asking its own shard first spares a large merge from asking every folder for every cell.
        let owns =
            |place: &usize| shards[*place].iter().any(|shard| index % shard.count == shard.index);
        let places =
            (0..folders.len()).filter(owns).chain((0..folders.len()).filter(|place| !owns(place)));
        places.into_iter().find_map(|place| folders[place].read_cell(index))
    };
    let cells = 0..first.plan.cell_count();
    let missing: Vec<_> = cells.clone().filter(|&index| find(index).is_none()).collect();
    if !missing.is_empty() || !absent.is_empty() {
        let count = shards.iter().flatten().map(|shard| shard.count).fold(1, usize::max);
        return Err(incomplete(&missing, cells.len(), count, &absent));
    }
    let merged = Folder::claim(out, &first.plan, Shard::WHOLE, &first.device)?;
    for index in cells.filter(|&index| merged.read_cell(index).is_none()) {
        merged.write_cell(index, &find(index).ok_or_else(|| incomplete(&[index], 1, 1, &[]))?)?;
    }
    Ok(merged)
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
    Error::input(format!(
        "{}; run the missing shards with --shard, and list every shard's folder",
        faults.join(", and ")
    ))
}
