//! `ddq-gpu apply`.

use super::args::{Columns, Common, report_notes};
use crate::design::{Design, Quantizer};
use crate::error::Result;
use crate::estimate::simultaneous::draw_bit;
use crate::math::log_domain::sigmoid;
use crate::math::random::Stream;
use crate::source::files;
use serde::Serialize;
use std::path::PathBuf;

/// Readings whose logits are held at once.
const CHUNK: usize = 1 << 16;

/// Run a saved design on each row of a file
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ddq-gpu apply design.json readings.csv --format csv
  ddq-gpu apply design.json room.csv --sensors north,south,east,west")]
pub struct Args {
    /// The design file
    design: PathBuf,
    /// The readings: text, .npy, .npz or .mat; - for standard input
    file: PathBuf,
    /// Which of the design's quantizers
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    quantizer: Quantizer,
    #[command(flatten)]
    columns: Columns,
}

#[derive(Default, Serialize)]
struct Sent {
    probability: Option<f64>,
    bit: Option<u8>,
    logit: Option<f64>,
}

#[derive(Default, Serialize)]
struct Decided {
    count: Option<u32>,
    posterior: Option<f64>,
    decision: Option<u8>,
}

pub fn run(args: Args, common: &Common) -> Result<()> {
    let design = Design::load(&args.design)?;
    let quantizer = args.quantizer;
    let host = common.host()?;
    let settings = common.applied_to(design.settings.clone())?;
    let rows =
        files::read(&args.file, &args.columns.dialect, &args.columns.selection(&design.features))?;
    let width = rows.names.len();
    let pooled = args.columns.sensors.is_some();
    let (features, sensors) = if pooled { (1, width) } else { (width, 1) };
    design.check_features(features)?;
    let complete = |row: &[f64]| row.iter().all(|value| value.is_finite());
    common.note(format_args!("read {} rows of {:?}", rows.values.len() / width, rows.names));
    report_notes(
        &rows.notes,
        rows.values.chunks(width).filter(|row| !complete(row)).count(),
        "will get empty results",
    );

    let goal = settings.goal();
    let k = sensors as u32;
    let rule = design.rule(quantizer, &goal, k);
    let truth = goal.posterior(design.fusion(quantizer).rates);
    // The detector knows only the network that it was trained for.
    let detector = (k == design.settings.k && goal == design.settings.goal())
        .then(|| design.detector(quantizer));
    let posterior = |count: f64| {
        sigmoid(
            detector
                .as_ref()
                .map_or(truth.logit(k.into(), count), |d| d.pieces.at(count / f64::from(k))),
        )
    };

    let mut output = common.rows(
        &host,
        if pooled { &["count", "posterior", "decision"] } else { &["probability", "bit", "logit"] },
    );
    let mut rng = Stream::new(settings.seed).named("dither").rng();
    let mut bit = |logit: f64| draw_bit(logit, design.cut_of(quantizer), &mut rng);
    for chunk in rows.values.chunks(CHUNK.div_ceil(sensors) * width) {
        let logits =
            design.encoder.logits(chunk.len() / features, |i| &chunk[i * features..][..features]);
        for (row, logits) in chunk.chunks(width).zip(logits.chunks(sensors)) {
            match (pooled, complete(row)) {
                (false, false) => output.add([Sent::default()]),
                (true, false) => output.add([Decided::default()]),
                (false, true) => output.add([Sent {
                    probability: Some(design.probability_of_logit(quantizer, logits[0])),
                    bit: Some(bit(logits[0]).into()),
                    logit: Some(logits[0]),
                }]),
                (true, true) => {
                    let count: u32 = logits.iter().map(|&logit| u32::from(bit(logit))).sum();
                    let decision = Some((count >= rule.threshold).into());
                    output.add([Decided {
                        count: Some(count),
                        posterior: Some(posterior(count.into())),
                        decision,
                    }])
                }
            }?;
        }
    }
    output.finish()
}
