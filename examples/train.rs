//! Trains a quantizer for impulsive noise, evaluates it under a mismatch, and saves it.
//!
//! `cargo run --release --example train -- design.json`

use ddq_gpu::{Design, Device, Model, Quantizer, Settings, Source};

fn main() -> ddq_gpu::Result<()> {
    let mut device = Device::open("auto")?;
    let mut settings = Settings::default();
    settings.k = 50;
    let trained = device.train(&Source::model(Model::Impulsive, -5.0)?, &settings)?;

    let sources =
        [("as trained", trained.test), ("Gaussian", Source::model(Model::Gaussian, -5.0)?)];
    for (name, source) in &sources {
        let evaluation = device.evaluate(&trained.design, Quantizer::Tuned, source, settings.k)?;
        println!("{name}: log10 Pe = {:.3}", evaluation.error.log10());
    }

    let path = std::env::args_os().nth(1).unwrap_or("design.json".into());
    trained.design.save(&path)?;
    let design = Design::load(&path)?;
    println!("a reading of 0.7 sends a {}", design.probability(Quantizer::Tuned, &[0.7])?);
    println!("{} or more ones mean an event", design.threshold(Quantizer::Tuned));
    Ok(())
}
