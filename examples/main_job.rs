//! The main job through the library: the error against K at three SNRs, with its plot.
//!
//! `cargo run --release --example main_job -- results`

use ddq_gpu::ops::Sweep;
use ddq_gpu::{Device, Method};

fn main() -> ddq_gpu::Result<()> {
    let mut sweep = Sweep::default();
    sweep.k = (1..=1000).collect();
    // The folder gets results.csv, error-vs-k.svg and error-vs-k.png.
    sweep.out = Some(std::env::args_os().nth(1).unwrap_or("results".into()).into());
    let report = sweep.run(&mut Device::open("auto")?, &mut ())?;

    report.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
    print!("{}", report.summary);
    let reached =
        report.rows.iter().find(|row| row.method == Method::Tuned && row.log10_pe < Some(-9.0));
    if let Some(row) = reached {
        println!(
            "At {} dB, {} sensors err less than once in a billion.",
            row.snr_db.unwrap_or_default(),
            row.k
        );
    }
    Ok(())
}
