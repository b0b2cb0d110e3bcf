//! `ddq-gpu merge`.

use crate::Result;
use crate::cli::args::Common;
use crate::cli::console;
use crate::cli::observer::{Layout, Screen};
use crate::cli::sweep::note_files;
use crate::ops::{Merge, Shard};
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
    let host = common.host()?;
    let mut merge = Merge::new(args.folders, args.out);
    merge.keep_rows = false;
    console::on_interrupt("; the shards are untouched, and the same command resumes".into());
    let mut screen = Screen::new(common, Layout::Summary);
    let report = merge.run(&mut screen)?;
    screen.finish_sweep(&report, &host)?;
    note_files(common, &report, Shard::WHOLE);
    Ok(())
}
