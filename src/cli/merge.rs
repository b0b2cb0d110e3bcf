//! `ddq-gpu merge`.

use super::args::Common;
use super::console;
use super::sweep::{Screen, publish};
use crate::error::Result;
use crate::sweep::{Shard, merge};
use std::path::PathBuf;

/// Join the shards of a sweep, and draw its plots
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ddq-gpu merge shard-0 shard-1 shard-2 --out results")]
pub struct Args {
    /// The shards' folders
    #[arg(required = true, value_name = "DIR")]
    folders: Vec<PathBuf>,
    /// The folder for the whole sweep; it may be one of the shards'
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

pub fn run(args: Args, common: &Common) -> Result<()> {
    common.host()?;
    console::on_interrupt("; the shards are untouched, and the same command resumes".into());
    let folder = merge(&args.folders, &args.out)?;
    publish(
        &folder,
        Shard::WHOLE,
        Screen::new(&folder.plan, Shard::WHOLE, common.format, &folder.device),
        common,
    )
}
