//! A program on the whole Rust API of release 0.1.0. It must keep compiling, unchanged.

use ddq_gpu::{
    Activation, Design, Device, Error, ErrorKind, ErrorTable, Evaluation, LogProb, Model,
    Quantizer, Recipe, Result, Sampling, Settings, Source, Split, Trained,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};

fn is_plain_data<T: Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static>() {}
fn is_stored<T: PartialEq + Serialize + DeserializeOwned>() {}
fn is_choice<T: Copy + Eq + clap::ValueEnum>() {}

#[test]
fn its_types_keep_their_traits() {
    fn others()
    where
        Device: Debug + Send,
        Error: std::error::Error,
        ErrorKind: Copy + Eq,
        Evaluation: PartialEq,
        LogProb: Copy + PartialOrd,
        Model:
            Copy + Eq + Display + std::str::FromStr<Err = Error> + TryFrom<String> + Into<String>,
        Activation: Hash,
    {
    }
    others();
    is_plain_data::<(Design, Error, ErrorKind, ErrorTable, Evaluation, LogProb, Source, Trained)>();
    is_plain_data::<(Activation, Model, Quantizer, Recipe, Sampling, Settings, Split)>();
    is_stored::<(Activation, Design, Model, Recipe, Sampling, Settings, Split)>();
    is_choice::<Activation>();
    is_choice::<Quantizer>();
    is_choice::<Recipe>();
    is_choice::<Sampling>();
    is_choice::<Split>();
    let defaults: (Activation, Quantizer, Recipe, Split) = Default::default();
    assert_eq!(defaults, (Activation::Relu, Quantizer::Tuned, Recipe::Default, Split::Random));
}

#[test]
fn its_settings_keep_their_fields_and_defaults() {
    let Settings { k, prior, false_alarm_limit, flip, recipe, hidden, activation, .. } =
        Settings::default();
    assert_eq!((k, prior, false_alarm_limit, flip), (20u32, 0.5f64, None::<f64>, 0.0f64));
    assert_eq!((recipe, hidden, activation), (Recipe::Default, vec![20usize; 3], Activation::Relu));
    let Settings { samples, sampling, holdout, split, seed, .. } = Settings::default();
    assert_eq!((samples, sampling, holdout), (None::<usize>, None::<Sampling>, None::<f64>));
    assert_eq!((split, seed), (Split::Random, 0u64));
    let names = serde_json::json!([
        [
            Model::Gaussian,
            Model::Laplace,
            Model::Cauchy,
            Model::Impulsive,
            Model::Variance,
            Model::Energy(3u32)
        ],
        (
            Recipe::Paper,
            Sampling::Stratified,
            Sampling::Iid,
            Activation::Tanh,
            Split::Contiguous,
            Split::Alternate
        ),
    ]);
    let released = r#"[["gaussian","laplace","cauchy","impulsive","variance","energy:3"],["paper","stratified","iid","tanh","contiguous","alternate"]]"#;
    assert_eq!(names.to_string(), released);
}

#[test]
fn its_functions_keep_their_signatures_and_meaning() -> Result<()> {
    let mut device: Device = Device::open("cpu")?;
    let name: &str = device.name();
    assert!(name.contains("CPU"));
    let mut settings = Settings::default();
    settings.k = 21;
    settings.samples = Some(16_384);
    let source: Source = Source::model(Model::Gaussian, 0.0)?;
    let Trained { design, test, .. } = device.train(&source, &settings)?;
    let Evaluation { gammas, threshold, error, interval, false_alarm, miss, warnings, .. } =
        device.evaluate(&design, Quantizer::Learned, &test, 21u32)?;
    let _: ([f64; 2], u32, [LogProb; 2], Vec<String>) = (gammas, threshold, interval, warnings);
    assert!(
        (error.log10() + 3.92592).abs() < 2e-3
            && (error.ln() - error.probability().ln()).abs() < 1e-9
    );
    assert!(interval == [error; 2] && false_alarm.ln() < -8.0 && miss.ln() < -8.0);

    let folder = tempfile::tempdir().unwrap();
    design.save(folder.path().join("design.json"))?;
    let loaded: Design = Design::load(folder.path().join("design.json"))?;
    let features: &[String] = loaded.features();
    assert!(loaded == design && features == ["x"] && *loaded.settings() == settings);
    assert_eq!(loaded.probability(Quantizer::Tuned, &[0.7])?, 1.0f64);
    assert_eq!(loaded.threshold(Quantizer::Tuned), 11u32);

    let own = Source::observations(1usize, vec![-1.0f64; 30], vec![1.0f64; 30])?;
    let counted = device.evaluate(&loaded, Quantizer::Tuned, &own, 1)?;
    assert!(counted.warnings[0].contains("few observed errors"));
    let table: ErrorTable = device.error_table(&[[0.1f64, 0.9]], 0.5f64, 3u32)?;
    let entry: Option<LogProb> = table.error(0usize, 3u32);
    assert!((entry.unwrap().probability() - 0.028).abs() < 2e-5);

    assert_eq!(Source::model(Model::Gaussian, 99.0).unwrap_err().kind(), ErrorKind::Input);
    let others =
        [ErrorKind::Output, ErrorKind::OutOfMemory, ErrorKind::Device, ErrorKind::ClosedPipe];
    assert!(!others.contains(&Design::load("absent.json").unwrap_err().kind()));
    Ok(())
}
