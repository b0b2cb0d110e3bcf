//! `ddq-gpu paper`.

use crate::Result;
use crate::cli::args::{Common, Sizes};
use crate::cli::observer::{Layout, Screen};
use crate::cli::sweep::note_files;
use crate::ops::{Paper, Shard};
use std::path::PathBuf;

/// Repeat the paper's experiment, beside the optimum and the default recipe
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ddq-gpu paper --out paper\n\nWithout --k or --k-max, K runs from 1 to 50."
)]
pub struct Args {
    /// The folder for the rows, the losses and the figures
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    sizes: Sizes,
}

pub fn run(args: Args, common: &Common) -> Result<()> {
    let mut paper = Paper::new(args.out);
    paper.k = args.sizes.given();
    paper.prior = common.one_prior()?.unwrap_or(paper.prior);
    paper.seed = common.one_seed()?.unwrap_or(paper.seed);
    let mut device = common.open()?;
    let mut screen = Screen::new(common, Layout::Summary);
    let report = paper.run(&mut device, &mut screen)?;
    screen.finish_sweep(&report, device.description())?;
    common.note("learned is the paper's recipe and tuned the default one");
    note_files(common, &report, Shard::WHOLE);
    Ok(())
}
