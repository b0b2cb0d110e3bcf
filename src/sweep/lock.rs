//! Keeps two processes from writing the same cells of a sweep folder.
//!
//! A *shard* is one process's part of a sweep: every N-th cell of the grid.

use super::shard::Shard;
use crate::error::{Error, Result};
use crate::storage;
use std::fs::{self, File, TryLockError};
use std::path::Path;

/// A claim on one shard's cells. The system releases it however the process ends.
pub struct Lock {
    /// The locked file, or `None` on a file system without locks. That is no reason to stop, as every
    /// write is atomic.
    file: Option<File>,
}

impl Lock {
    /// Claims a shard. It fails if another process holds this shard, or one that shares cells with it.
    pub fn take(folder: &Path, shard: Shard) -> Result<Self> {
        storage::create_folder(&folder.join("shards"))?;
        let lock = Self::take_one(folder, shard)?;
        for rival in started_shards(folder) {
            if rival != shard && rival.overlaps(shard) {
                // This only tests that nobody holds the rival. Its lock is released at once.
                Self::take_one(folder, rival)?;
            }
        }
        Ok(lock)
    }

    /// Whether it keeps other processes out.
    pub fn is_enforced(&self) -> bool {
        self.file.is_some()
    }

    /// Locks the file of one shard, and creates it if need be.
    fn take_one(folder: &Path, shard: Shard) -> Result<Self> {
        let path = folder.join(format!("shards/{}-of-{}", shard.index, shard.count));
        // Windows cannot lock a file that is open only for appending.
        let opened =
            File::options().read(true).write(true).create(true).truncate(false).open(&path);
        let file = opened.map_err(|cause| Error::writing(&path, cause))?;
        match file.try_lock() {
            Ok(()) => Ok(Self { file: Some(file) }),
            Err(TryLockError::Error(_)) => Ok(Self { file: None }),
            Err(TryLockError::WouldBlock) => Err(Error::input(format!(
                "another process is writing the same cells (shard {shard}) to {folder:?}; wait for it, or stop it and run this again"
            ))),
        }
    }
}

/// The shards that have ever been started in `folder`, each of which has left its lock file.
pub fn started_shards(folder: &Path) -> Vec<Shard> {
    let entries = fs::read_dir(folder.join("shards")).into_iter().flatten().flatten();
    let names = entries.filter_map(|entry| entry.file_name().into_string().ok());
    names.filter_map(|name| name.replace("-of-", "/").parse().ok()).collect()
}
