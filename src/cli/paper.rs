//! `ddq-gpu paper`.

use super::args::{Common, Sizes};
use super::console::Progress;
use super::sweep::Screen;
use crate::design::{self, Design, Recipe, Settings};
use crate::engine::MAX_DIRECT_SENSORS;
use crate::error::{Error, Result, require};
use crate::estimate::simulate::{Simulation, SimulationKind};
use crate::report::plot;
use crate::source::Model;
use crate::storage::{self, Existing, FileFormat};
use crate::sweep::{Detector, Event, Method, Observations, Plan, RESULTS, RUN, Shard, Sweep, cell};
use serde::Serialize;
use serde_json::json;
use std::path::{Path, PathBuf};

const FORMAT: FileFormat =
    FileFormat { name: "ddq-gpu paper", version: 1, remedy: "use a new folder" };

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

#[derive(Serialize)]
struct Epoch {
    snr_db: Option<f64>,
    epoch: usize,
    quantizer_loss: f64,
    detector_loss: f64,
}

/// The published set-up, and the baselines with our default recipe.
fn plans(args: &Args, common: &Common) -> Result<[Plan; 2]> {
    let training = common.applied_to(Settings::default())?;
    let ours = Plan {
        source: Observations::Models {
            models: vec![Model::Gaussian],
            snrs_db: vec![-5.0, 0.0, 5.0],
        },
        priors: vec![training.prior],
        seeds: vec![training.seed],
        k: Some(args.sizes.rising()).filter(|ks| !ks.is_empty()).unwrap_or((1..=50).collect()),
        methods: vec![Method::Tuned, Method::GaussianApprox, Method::Optimal],
        detector: Detector::Map,
        log10_target_error: None,
        simulation: Simulation { kind: SimulationKind::Off, ..Simulation::default() },
        training,
    };
    require!(
        ours.k.iter().all(|&k| k <= MAX_DIRECT_SENSORS),
        "the paper's simulation takes K up to {MAX_DIRECT_SENSORS}; for more use `sweep --recipe paper`"
    );
    let published = Plan {
        methods: vec![Method::Learned],
        detector: Detector::Neural,
        simulation: Simulation {
            kind: SimulationKind::Direct,
            trials: Some(10_000),
            ..Simulation::default()
        },
        training: Settings { recipe: Recipe::Paper, ..ours.training.clone() },
        ..ours.clone()
    };
    Ok([published, ours])
}

pub fn run(args: Args, common: &Common) -> Result<()> {
    let [published, ours] = plans(&args, common)?;
    let out = args.out.as_path();
    let occupied = [RUN, RESULTS].iter().any(|name| out.join(name).exists());
    require!(
        !occupied || FORMAT.read(&out.join(RUN), |_: &serde_json::Value| Ok(())).is_ok(),
        "{out:?} holds other results; use another folder"
    );
    let mut engine = common.open_engine()?;
    let device = engine.description().clone();
    storage::create_folder(out)?;
    FORMAT.write(
        &out.join(RUN),
        &json!({"program": storage::PROGRAM, "device": device, "plans": [published, ours]}),
        Existing::Replace,
    )?;

    let tasks = (0..published.cell_count())
        .map(|index| published.task(index, None))
        .collect::<Result<Vec<_>>>()?;
    let mut progress = Progress::new(2 * tasks.len(), "designs", common.quiet);
    let mut cells = Vec::new();
    let mut designs = Vec::new();
    let mut losses = Vec::new();
    for trained in design::train(&mut *engine, &tasks)? {
        cells.push(cell::rows(&mut *engine, &published, &trained.task, Some(&trained))?.rows);
        let (design, detector_losses) = Design::new(&trained, &device);
        losses.push((design.training.snr_db, [trained.epoch_losses(), detector_losses]));
        designs.push(design);
        progress.advance();
    }
    Sweep { plan: &ours, recording: None, shard: Shard::WHOLE, folder: None, batch: None }.run(
        &mut *engine,
        |event| {
            if let Event::Finished { index, rows, .. } = event {
                cells[index].extend_from_slice(rows);
                cells[index].sort_by_key(|row| row.k);
                progress.advance();
            }
            Ok(())
        },
    )?;
    drop(progress);

    write_csv(&out.join(RESULTS), cells.iter().flatten())?;
    let epochs = losses.iter().flat_map(|&(snr_db, [ref quantizer, ref detector])| {
        let both = (1..).zip(quantizer.iter().zip(detector));
        both.map(move |(epoch, (&quantizer_loss, &detector_loss))| Epoch {
            snr_db,
            epoch,
            quantizer_loss,
            detector_loss,
        })
    });
    write_csv(&out.join("losses.csv"), epochs)?;
    plot::results::losses(&losses).save(out, "training-loss")?;
    plot::results::against_k("gaussian model", &ours.training.goal(), &cells)
        .save(out, "error-vs-k")?;
    plot::design::quantizers(&Vec::from_iter(
        designs.iter().zip(tasks.iter().map(|task| &task.source)),
    ))
    .save(out, "quantizer")?;
    plot::design::detectors(&Vec::from_iter(&designs)).save(out, "detector")?;

    let shown = Plan { methods: [&published.methods[..], &ours.methods].concat(), ..published };
    let mut screen = Screen::new(&shown, Shard::WHOLE, common.format, &device);
    cells.iter().enumerate().try_for_each(|(index, rows)| screen.add(index, rows))?;
    screen.finish()?;
    common.note(format_args!("learned is the paper's recipe and tuned the default one; wrote {:?} and the figures beside it", out.join(RESULTS)));
    Ok(())
}

fn write_csv(path: &Path, rows: impl Iterator<Item = impl Serialize>) -> Result<()> {
    storage::write(path, &storage::csv(rows).map_err(|cause| Error::writing(path, cause))?)
}
