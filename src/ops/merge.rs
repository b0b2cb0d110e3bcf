//! Joins shards.
//!
//! A *shard* is one process's part of a sweep: every N-th cell of the grid.

use super::observer::Observer;
use super::sweep::{Results, SweepReport};
use crate::error::Result;
use crate::sweep::{Manifest, Shard, merge};
use std::path::PathBuf;

/// Joins the folders of a sweep's shards, and draws its plots. The result is byte for byte that of
/// an unsharded run.
///
/// ```
/// use ddq_gpu::ops::{Merge, Sweep};
/// use ddq_gpu::{Device, Method};
///
/// # let scratch = tempfile::tempdir().unwrap();
/// # let folder = scratch.path().to_path_buf();
/// let mut device = Device::open("auto")?;
/// let mut sweep = Sweep::default();
/// sweep.k = vec![10];
/// sweep.methods = vec![Method::Optimal];
/// sweep.out = Some(folder.clone());
/// for shard in ["0/2", "1/2"] {
///     sweep.shard = shard.parse()?;
///     sweep.run(&mut device, &mut ())?;
/// }
/// let merged = Merge::new(vec![folder.clone()], folder).run(&mut ())?;
/// assert_eq!(merged.rows.len(), 3);
/// # Ok::<(), ddq_gpu::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Merge {
    /// The shards' folders.
    pub folders: Vec<PathBuf>,
    /// The folder for the whole sweep. It may be one of theirs.
    pub out: PathBuf,
    /// Whether the report holds the rows, as by default. An observer gets them either way.
    pub keep_rows: bool,
}

impl Merge {
    /// A request to merge `folders` into `out`.
    pub fn new(folders: Vec<PathBuf>, out: impl Into<PathBuf>) -> Self {
        Self { folders, out: out.into(), keep_rows: true }
    }

    /// Writes nothing unless the shards agree and are complete.
    pub fn run(&self, observer: &mut dyn Observer) -> Result<SweepReport> {
        let (folder, warning) = merge(&self.folders, &self.out)?;
        let Manifest { plan, device, .. } = &folder.manifest;
        let mut results = Results::new(plan, Shard::WHOLE, device, observer);
        results.rows = self.keep_rows.then(Vec::new);
        results.reporter.warn(warning);
        results.publish(&folder)
    }
}
