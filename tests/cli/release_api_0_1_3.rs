//! The whole Rust API of release 0.1.3: every field, variant, function and trait, with its types. This file
//! is checked by compiling, and must keep compiling unchanged.

#![allow(clippy::type_complexity, reason = "the types are those of the release")]

use clap::ValueEnum;
use ddq_gpu::ops::{
    Apply, ApplyReport, ArrayDecision, BadLines, Benchmark, BenchmarkReport, ColumnRole, Columns,
    Decimal, Decision, Detector, Dialect, Evaluate, EvaluateReport, Export, ExportFormat,
    ExportReport, Fuse, FuseReport, FusedKind, FusedRow, Input, KnownKind, Merge, NetworkReport,
    Observer, Outcomes, Paper, Progress, Raw, Read, ReadNetwork, ReadReport, SensorWorth, SentBit,
    SentSymbol, Shard, Solve, Sweep, SweepReport, SweepSize, Table, Timing, Train, TrainReport,
    Validated, Validation, WeightedDecision, Workload,
};
use ddq_gpu::{
    Activation, DensityTable, Description, Design, Device, Error, ErrorKind, ErrorTable,
    Evaluation, Fading, Fusion, ListedDevice, LogProb, Method, Model, Profile, Quantizer, Recipe,
    Recording, Result, Row, Sampling, SensorKind, SensorNetwork, Settings, Simulation,
    SimulationKind, Source, Split, StopRule, Trained, Warning, parse,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::ControlFlow;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// Compiles if the struct has these public fields, of these types.
macro_rules! fields {
    ($name:ty: $($field:ident: $type:ty),+ $(,)?) => {
        $(const _: fn(&$name) -> &$type = |value| &value.$field;)+
    };
}

/// Compiles if the enum's variant has these fields, of these types.
macro_rules! variant {
    ($name:ident::$variant:ident: $($field:ident: $type:ty),+ $(,)?) => {
        $(const _: fn(&$name) -> Option<&$type> = |value| match value {
            $name::$variant { $field, .. } => Some($field),
            _ => None,
        };)+
    };
}

/// Compiles if each of the types implements the trait.
macro_rules! implement {
    ($bound:path: $($type:ty),+ $(,)?) => {
        const _: () = {
            const fn check<T: $bound>() {}
            $(check::<$type>();)+
        };
    };
}

/// The traits that the compiler gives to a type with no shared or pinned state.
trait IsPlainData {}
impl<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe> IsPlainData for T {}

type Items<T> = Box<dyn Iterator<Item = T>>;

/// An observer that overrides every method.
struct Watcher;

impl Observer for Watcher {
    fn progress(&mut self, _: Progress) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
    fn warning(&mut self, _: &Warning) {}
    fn rows(&mut self, _: &[Row], _: &Description) -> Result<()> {
        Ok(())
    }
}

/// An observer that overrides none.
struct Bystander;

impl Observer for Bystander {}

const _: [&dyn Observer; 3] = [&Watcher, &Bystander, &()];

fields! { Apply:
    design: Design, quantizer: Quantizer, input: Input, first_row: usize, columns: Columns,
    prior: Option<f64>, seed: Option<u64>, kind: Option<usize>,
}
fields! { ApplyReport:
    columns: Vec<String>, rows: usize, warnings: Vec<Warning>,
}
fields! { ArrayDecision:
    score: i32, posterior: f64, decision: u8, silent: u32, symbols: String,
}
fields! { Benchmark:
    workloads: Vec<Workload>, workloads_out: Option<PathBuf>,
}
fields! { BenchmarkReport:
    rows: Vec<Timing>, gpu: Option<Description>, cpu: Description,
}
fields! { Columns:
    names: Vec<String>, role: ColumnRole, dialect: Dialect,
}
fields! { Decision:
    count: Option<u32>, posterior: Option<f64>, decision: Option<u8>,
}
fields! { Description:
    name: String, backend: String, kind: String, driver: String, kernels: Option<Profile>,
}
fields! { Dialect:
    delimiter: Option<String>, decimal: Option<Decimal>, header: Option<bool>,
    encoding: Option<String>, skip_lines: u64, variable: Option<String>, transpose: bool,
    sheet: Option<String>, raw: Option<Raw>, bad_lines: BadLines,
}
fields! { Evaluate:
    design: Design, quantizer: Quantizer, recording: Option<Recording>,
    network: Option<SensorNetwork>, tables: Vec<DensityTable>, models: Vec<Model>,
    fadings: Vec<Fading>, snrs_db: Vec<f64>, k: Vec<u32>, prior: Option<f64>,
    false_alarm_limit: Option<f64>, flip: Option<f64>, seed: Option<u64>,
    log10_target_error: Option<f64>, simulation: Simulation, plots: Option<PathBuf>,
    keep_rows: bool,
}
fields! { EvaluateReport:
    rows: Vec<Row>, sensors: Vec<SensorWorth>, warnings: Vec<Warning>,
}
fields! { Evaluation:
    gammas: [f64; 2], threshold: u32, error: LogProb, interval: [LogProb; 2], false_alarm: LogProb,
    miss: LogProb, warnings: Vec<String>,
}
fields! { Export:
    design: Design, quantizer: Quantizer, format: ExportFormat, prefix: String, double: bool,
    out: Option<PathBuf>, design_file: Option<PathBuf>,
}
fields! { ExportReport:
    bytes: Vec<u8>, warnings: Vec<Warning>,
}
fields! { Fuse:
    gamma0: f64, gamma1: f64, kinds: Vec<KnownKind>, k: Vec<u32>, thresholds: Vec<u32>, prior: f64,
    false_alarm_limits: Vec<f64>, flip: f64, log10_target_error: Option<f64>,
    plots: Option<PathBuf>,
}
fields! { FuseReport:
    rows: Vec<FusedRow>, kinds: Vec<FusedKind>, warnings: Vec<Warning>,
}
fields! { FusedKind:
    kind: usize, count: u32, gamma0: f64, gamma1: f64, weight: i64, weight0: u32, weight1: u32,
    log10_pe_without: Option<f64>, log10_pmiss_without: Option<f64>, log10_loss: Option<f64>,
}
fields! { FusedRow:
    k: u32, threshold: u64, log10_pe: Option<f64>, log10_pfa: Option<f64>, log10_pmiss: Option<f64>,
    counts: &'static str, slope0: Option<f64>, slope1: Option<f64>, k_needed: Option<u32>,
    pfa_limit: Option<f64>,
}
fields! { KnownKind:
    gamma0: f64, gamma1: f64, count: u32, flip: Option<f64>,
}
fields! { ListedDevice:
    index: Option<usize>, pci: Option<String>, description: Description,
}
fields! { Merge:
    folders: Vec<PathBuf>, out: PathBuf, keep_rows: bool,
}
fields! { NetworkReport<SensorNetwork>:
    content: SensorNetwork, warnings: Vec<Warning>,
}
fields! { Paper:
    out: PathBuf, k: Vec<u32>, prior: f64, seed: u64,
}
fields! { Progress:
    unit: &'static str, done: usize, total: usize, stored: usize,
}
fields! { Read:
    positive: Vec<String>, columns: Columns, expected: Vec<String>,
}
fields! { ReadNetwork:
    file: PathBuf, dialect: Dialect,
}
fields! { ReadReport:
    recording: Recording, warnings: Vec<Warning>,
}
fields! { Row:
    model: String, snr_db: Option<f64>, k: u32, method: Method, gamma0: Option<f64>,
    gamma1: Option<f64>, threshold: Option<u64>, log10_pe: Option<f64>, log10_pe_lo: Option<f64>,
    log10_pe_hi: Option<f64>, log10_pfa: Option<f64>, log10_pfa_lo: Option<f64>,
    log10_pfa_hi: Option<f64>, log10_pmiss: Option<f64>, log10_pmiss_lo: Option<f64>,
    log10_pmiss_hi: Option<f64>, mc_log10_pe: Option<f64>, mc_log10_lo: Option<f64>,
    mc_log10_hi: Option<f64>, mc_trials: Option<u32>, mc_errors: Option<u32>,
    mc_kind: Option<SimulationKind>, mc_stop: Option<StopRule>, detector_kl: Option<f64>,
    log10_detector_kl: Option<f64>, measured_pe: Option<f64>, k_needed: Option<u32>,
    k_needed_hi: Option<u32>, logit_gamma0: Option<f64>, logit_gamma1: Option<f64>,
    recipe: Option<Recipe>, prior: f64, seed: u64, fading: Option<Fading>, pfa_limit: Option<f64>,
    snr_needed_db: Option<f64>, levels: Option<u32>, bits: Option<u32>, weights: Option<String>,
    fusion: Option<Fusion>, measured_pe_lo: Option<f64>, measured_pe_hi: Option<f64>,
}
fields! { SensorKind:
    source: Source, count: u32, levels: Option<u32>, flip: Option<f64>,
}
fields! { SensorWorth:
    sensor: String, pe_without: f64, pe_added: f64, pfa_without: f64, pmiss_without: f64,
    silent_share: f64, quantizer: String,
}
fields! { SentBit:
    probability: Option<f64>, bit: Option<u8>, logit: Option<f64>, symbol: Option<u8>,
}
fields! { SentSymbol:
    symbol: Option<u32>, word: Option<u32>, weight: Option<u32>, logit: Option<f64>,
}
fields! { Settings:
    k: u32, prior: f64, false_alarm_limit: Option<f64>, flip: f64, recipe: Recipe,
    hidden: Vec<usize>, activation: Activation, samples: Option<usize>, sampling: Option<Sampling>,
    holdout: Option<f64>, split: Split, seed: u64, levels: u32, fusion: Fusion,
}
fields! { Simulation:
    kind: SimulationKind, trials: Option<u32>, errors: Option<u32>, precision: Option<f64>,
}
fields! { Sweep:
    recording: Option<Recording>, network: Option<SensorNetwork>, tables: Vec<DensityTable>,
    models: Vec<Model>, fadings: Vec<Fading>, snrs_db: Vec<f64>, priors: Vec<f64>,
    false_alarm_limits: Vec<f64>, levels: Vec<u32>, seeds: Vec<u64>, k: Vec<u32>,
    methods: Vec<Method>, detector: Detector, log10_target_error: Option<f64>, solve: Solve,
    training: Settings, simulation: Simulation, out: Option<PathBuf>, shard: Shard,
    batch: Option<usize>, keep_rows: bool,
}
fields! { SweepReport:
    rows: Vec<Row>, summary: String, results: Option<PathBuf>, plotted: bool,
    warnings: Vec<Warning>,
}
fields! { SweepSize:
    models: usize, priors: usize, snrs: usize, seeds: usize, cells: usize, rows: usize,
    disk_mb: usize, fadings: usize, pfa_limits: usize, levels: usize,
}
fields! { Timing:
    workload: Workload, engine: &'static str, items_per_second: u64, ratio_to_cpu: f64,
    check: &'static str, seconds: f64, submissions: Option<u64>, host_share: Option<f64>,
}
fields! { Train:
    source: Source, settings: Settings, log10_target_error: Option<f64>, out: Option<PathBuf>,
    plots: Option<PathBuf>, other_inputs: Vec<PathBuf>,
}
fields! { TrainReport:
    design: Design, learned: Row, tuned: Row, sensors: Vec<SensorWorth>, test: Source,
    trained_on: [usize; 2], held_out: Option<[usize; 2]>, warnings: Vec<Warning>,
}
fields! { Trained:
    design: Design, test: Source, warnings: Vec<String>,
}
fields! { Validated:
    fusion: Fusion, cost: f64, margin: f64,
}
fields! { Validation:
    chosen: Fusion, candidates: Vec<Validated>,
}
fields! { WeightedDecision:
    sum: Option<u64>, posterior: Option<f64>, decision: Option<u8>,
}

const _: &[Activation] = &[Activation::Relu, Activation::Tanh];
const _: &[BadLines] = &[BadLines::Auto, BadLines::Skip, BadLines::Error];
const _: &[ColumnRole] = &[ColumnRole::Features, ColumnRole::Sensors, ColumnRole::Array];
const _: &[Decimal] = &[Decimal::Point, Decimal::Comma];
const _: &[Detector] = &[Detector::Map, Detector::Neural];
const _: &[ErrorKind] = &[
    ErrorKind::Input,
    ErrorKind::Output,
    ErrorKind::OutOfMemory,
    ErrorKind::Device,
    ErrorKind::ClosedPipe,
    ErrorKind::Cancelled,
];
const _: &[ExportFormat] = &[ExportFormat::C, ExportFormat::Onnx];
const _: &[Fading] = &[Fading::None, Fading::Rayleigh];
const _: fn(f64) -> Fading = Fading::Nakagami;
const _: fn(f64) -> Fading = Fading::Rician;
const _: fn(f64) -> Fading = Fading::Lognormal;
const _: &[Fusion] = &[Fusion::Count, Fusion::Weighted, Fusion::Neural, Fusion::Auto];
const _: fn(PathBuf) -> Input = Input::File;
const _: fn(Arc<Table>) -> Input = Input::Table;
const _: &[Method] = &[
    Method::Learned,
    Method::Tuned,
    Method::Optimal,
    Method::Majority,
    Method::GaussianApprox,
    Method::Centralized,
    Method::ChairVarshney,
    Method::Or,
    Method::And,
];
const _: fn(u32) -> Method = Method::Votes;
const _: &[Model] =
    &[Model::Gaussian, Model::Laplace, Model::Cauchy, Model::Impulsive, Model::Variance];
const _: fn(u32) -> Model = Model::Energy;
const _: fn(u32) -> Model = Model::Tone;
const _: fn(Items<SentBit>) -> Outcomes<'static> = Outcomes::Bits;
const _: fn(Items<Decision>) -> Outcomes<'static> = Outcomes::Decisions;
const _: fn(Items<SentSymbol>) -> Outcomes<'static> = Outcomes::Symbols;
const _: fn(Items<WeightedDecision>) -> Outcomes<'static> = Outcomes::WeightedDecisions;
const _: fn(Items<ArrayDecision>) -> Outcomes<'static> = Outcomes::ArrayDecisions;
const _: &[Profile] = &[Profile::Hardware, Profile::Software];
const _: &[Quantizer] = &[Quantizer::Tuned, Quantizer::Learned];
const _: &[Raw] = &[Raw::F32, Raw::F64, Raw::I16];
const _: &[Recipe] = &[Recipe::Default, Recipe::Paper];
const _: &[Sampling] = &[Sampling::Stratified, Sampling::Iid];
const _: &[SimulationKind] =
    &[SimulationKind::Auto, SimulationKind::Direct, SimulationKind::Tilted, SimulationKind::Off];
const _: &[Solve] = &[Solve::K, Solve::Snr];
const _: &[Split] = &[Split::Random, Split::Contiguous, Split::Alternate];
const _: &[StopRule] = &[StopRule::Trials, StopRule::Errors, StopRule::Precision];
const _: &[Warning] = &[
    Warning::NothingHeldOut,
    Warning::LuckySize,
    Warning::TargetUnreached,
    Warning::TargetUncertain,
    Warning::SnrsUnused,
    Warning::CountsZeros,
    Warning::NoBetterThanGuessing,
];
variant! { Warning::Reading: message: String }
variant! { Warning::FewErrors: wrong: [f64; 2] }
variant! { Warning::Autocorrelated: correlation: f64 }
variant! { Warning::CorrelatedSensors: hypothesis: usize, correlation: f64 }
variant! { Warning::UnequalSensors: hypothesis: usize, names: [String; 2], gammas: [f64; 2] }
variant! { Warning::PredictionBroken: predicted: f64, measured: f64 }
variant! { Warning::LimitExceeded: method: String, k: u32, false_alarm: f64, limit: f64 }
variant! { Warning::LimitOutOfReach: method: String, k: u32, false_alarm: f64, limit: f64 }
variant! { Warning::LimitIgnored: k: u32, false_alarm: f64, limit: f64 }
variant! { Warning::DeadNetwork: cell: String, starts: usize }
variant! { Warning::Blind: k: u32, threshold: u32 }
variant! { Warning::SnrOutOfRange: method: String, k: u32, snr_db: f64 }
variant! { Warning::DamagedCells: count: usize }
variant! { Warning::BatchShrunk: size: usize }
variant! { Warning::MixedDevices: devices: Vec<String> }
variant! { Warning::MixedPrograms: first: String, other: String }
variant! { Warning::BeyondFloat: feature: String }
variant! { Warning::LimitUnproven: rows: usize, limit: f64 }
variant! { Warning::TooFewSensors: k: u32, needed: u32 }
const _: &[Workload] = &[
    Workload::Pieces,
    Workload::Dense,
    Workload::Forward,
    Workload::Binomial,
    Workload::Montecarlo,
    Workload::Fusion,
    Workload::Train,
    Workload::Grid,
    Workload::Unequal,
];

const _: fn(Design, PathBuf) -> Apply = Apply::new;
const _: fn(&Apply) -> Result<ApplyReport> = Apply::run;
const _: fn(&ApplyReport) -> bool = ApplyReport::is_large;
const _: fn(&mut ApplyReport, &mut Device) -> Result<()> = ApplyReport::compute_on;
const _: fn(&ApplyReport) -> Outcomes<'_> = ApplyReport::outcomes;
const _: fn(&ApplyReport, &str) -> Result<Vec<f64>> = ApplyReport::column;
const _: fn(&Benchmark, &mut Device, &mut dyn Observer) -> Result<BenchmarkReport> = Benchmark::run;
const _: fn(&str, &[f64], &[f64], &[f64]) -> Result<DensityTable> = DensityTable::new;
const _: fn(PathBuf) -> Result<DensityTable> = DensityTable::read;
const _: fn(PathBuf) -> Result<Design> = Design::load;
const _: fn(&str) -> Result<Design> = Design::from_json;
const _: fn(&Design, PathBuf) -> Result<()> = Design::save;
const _: fn(&Design) -> Result<String> = Design::to_json;
const _: fn(&Design) -> bool = Design::is_weighted;
const _: fn(&Design) -> Option<Fusion> = Design::array_fusion;
const _: fn(&Design) -> Option<&Validation> = Design::validation;
const _: fn(&Design) -> &[String] = Design::features;
const _: fn(&Design) -> &Settings = Design::settings;
const _: fn(&Design, Quantizer, &[f64]) -> Result<f64> = Design::probability;
const _: fn(&Design, usize, &[f64]) -> Result<u32> = Design::symbol;
const _: fn(&Design, usize) -> Result<&[u32]> = Design::weights;
const _: fn(&Design, Quantizer) -> u64 = Design::least_sum;
const _: fn(&Design, Quantizer) -> u32 = Design::threshold;
const _: fn(&str) -> Result<Device> = Device::open;
const _: fn(&str, Option<Profile>) -> Result<Device> = Device::open_with;
const _: fn() -> Vec<ListedDevice> = Device::list;
const _: fn(&mut Device, Arc<AtomicBool>) = Device::stop_when;
const _: fn(&Device) -> &Description = Device::description;
const _: fn(&Device) -> &[String] = Device::passed_over;
const _: fn(&Device) -> &str = Device::name;
const _: fn(&mut Device, &Source, &Settings) -> Result<Trained> = Device::train;
const _: fn(&mut Device, &Design, Quantizer, &Source, u32) -> Result<Evaluation> = Device::evaluate;
const _: fn(&mut Device, &[[f64; 2]], f64, u32) -> Result<ErrorTable> = Device::error_table;
const _: fn(ErrorKind, String) -> Error = Error::new;
const _: fn(&Error) -> ErrorKind = Error::kind;
const _: fn(&ErrorTable, usize, u32) -> Option<LogProb> = ErrorTable::error;
const _: fn(Design) -> Evaluate = Evaluate::new;
const _: fn(&Evaluate, &mut Device, &mut dyn Observer) -> Result<EvaluateReport> = Evaluate::run;
const _: fn(Design, ExportFormat) -> Export = Export::new;
const _: fn(&Export) -> Result<ExportReport> = Export::run;
const _: fn(f64, f64) -> Fuse = Fuse::new;
const _: fn(Vec<KnownKind>) -> Fuse = Fuse::of_kinds;
const _: fn(&Fuse, &mut Device) -> Result<FuseReport> = Fuse::run;
const _: fn(&Fusion) -> bool = Fusion::is_count;
const _: fn(f64, f64) -> KnownKind = KnownKind::new;
const _: fn(LogProb) -> f64 = LogProb::ln;
const _: fn(LogProb) -> f64 = LogProb::log10;
const _: fn(LogProb) -> f64 = LogProb::probability;
const _: fn(Vec<PathBuf>, PathBuf) -> Merge = Merge::new;
const _: fn(&Merge, &mut dyn Observer) -> Result<SweepReport> = Merge::run;
const _: fn(PathBuf) -> Paper = Paper::new;
const _: fn(&Paper, &mut Device, &mut dyn Observer) -> Result<SweepReport> = Paper::run;
const _: fn(PathBuf, String) -> Read = Read::labelled;
const _: fn(PathBuf, PathBuf) -> Read = Read::pair;
const _: fn(&Read) -> Result<ReadReport> = Read::run;
const _: fn(PathBuf) -> ReadNetwork = ReadNetwork::new;
const _: fn(&ReadNetwork) -> Result<NetworkReport<SensorNetwork>> = ReadNetwork::sources;
const _: fn(&ReadNetwork) -> Result<NetworkReport<Vec<KnownKind>>> = ReadNetwork::rates;
const _: fn(&Recording) -> &[String] = Recording::columns;
const _: fn(&Recording) -> [usize; 2] = Recording::rows;
const _: fn(&Recording) -> Option<usize> = Recording::sensors;
const _: fn(Source) -> SensorKind = SensorKind::new;
const _: fn(Vec<SensorKind>) -> Result<SensorNetwork> = SensorNetwork::new;
const _: fn(&SensorNetwork) -> &[SensorKind] = SensorNetwork::kinds;
const _: fn(&SensorNetwork) -> u32 = SensorNetwork::sensors;
const _: fn(&SensorNetwork) -> bool = SensorNetwork::has_recordings;
const _: fn(&SensorNetwork, f64) -> Result<Source> = SensorNetwork::shifted;
const _: Shard = Shard::WHOLE;
const _: fn(Model, f64) -> Result<Source> = Source::model;
const _: fn(Model, Fading, f64) -> Result<Source> = Source::faded;
const _: fn(DensityTable) -> Source = Source::table;
const _: fn(usize, Vec<f64>, Vec<f64>) -> Result<Source> = Source::observations;
const _: fn(Recording) -> Source = Source::recorded;
const _: fn(SensorNetwork) -> Source = Source::network;
const _: fn(&Source) -> Option<&SensorNetwork> = Source::sensor_network;
const _: fn(&Source) -> bool = Source::has_recordings;
const _: fn(&Source) -> Option<&Recording> = Source::recording;
const _: fn(&Sweep) -> Result<SweepSize> = Sweep::size;
const _: fn(&Sweep, &mut Device, &mut dyn Observer) -> Result<SweepReport> = Sweep::run;
const _: fn(&Sweep, &[Row], &Path) -> Result<()> = Sweep::draw;
const _: fn(&str, usize) -> Table = Table::new;
const _: fn(&mut Table, &str, Vec<f64>) -> Result<()> = Table::add_numbers;
const _: fn(&mut Table, &str, Vec<String>, Vec<u32>) -> Result<()> = Table::add_words;
const _: fn(Source) -> Train = Train::new;
const _: fn(&Train, &mut Device, &mut dyn Observer) -> Result<TrainReport> = Train::run;
const _: fn(&str) -> Result<Vec<u32>> = parse::levels;
const _: fn(&str) -> Result<f64> = parse::log10_target_error;
const _: fn(&str) -> Result<Vec<f64>> = parse::numbers;
const _: fn(&str) -> Result<Vec<f64>> = parse::numbers_with_repeats;
const _: fn(&str) -> Result<Vec<u64>> = parse::seeds;
const _: fn(&str) -> Result<Vec<u32>> = parse::sensors;
const _: fn(&str) -> Result<Vec<u32>> = parse::thresholds;

implement! { Clone:
    Activation, Apply, ApplyReport, ArrayDecision, BadLines, Benchmark, BenchmarkReport, ColumnRole,
    Columns, Decimal, Decision, DensityTable, Description, Design, Detector, Dialect, Error,
    ErrorKind, ErrorTable, Evaluate, EvaluateReport, Evaluation, Export, ExportFormat, ExportReport,
    Fading, Fuse, FuseReport, FusedKind, FusedRow, Fusion, Input, KnownKind, ListedDevice, LogProb,
    Merge, Method, Model, NetworkReport<SensorNetwork>, Paper, Profile, Progress, Quantizer, Raw,
    Read, ReadNetwork, ReadReport, Recipe, Recording, Row, Sampling, SensorKind, SensorNetwork,
    SensorWorth, SentBit, SentSymbol, Settings, Shard, Simulation, SimulationKind, Solve, Source,
    Split, StopRule, Sweep, SweepReport, SweepSize, Table, Timing, Train, TrainReport, Trained,
    Validated, Validation, Warning, WeightedDecision, Workload,
}
implement! { Copy:
    Activation, BadLines, ColumnRole, Decimal, Decision, Detector, ErrorKind, ExportFormat, Fading,
    Fusion, KnownKind, LogProb, Method, Model, Profile, Progress, Quantizer, Raw, Recipe, Sampling,
    SentBit, SentSymbol, Shard, Simulation, SimulationKind, Solve, Split, StopRule, SweepSize,
    Validated, WeightedDecision, Workload,
}
implement! { Debug:
    Activation, Apply, ApplyReport, ArrayDecision, BadLines, Benchmark, BenchmarkReport, ColumnRole,
    Columns, Decimal, Decision, DensityTable, Description, Design, Detector, Device, Dialect, Error,
    ErrorKind, ErrorTable, Evaluate, EvaluateReport, Evaluation, Export, ExportFormat, ExportReport,
    Fading, Fuse, FuseReport, FusedKind, FusedRow, Fusion, Input, KnownKind, ListedDevice, LogProb,
    Merge, Method, Model, NetworkReport<SensorNetwork>, Paper, Profile, Progress, Quantizer, Raw,
    Read, ReadNetwork, ReadReport, Recipe, Recording, Row, Sampling, SensorKind, SensorNetwork,
    SensorWorth, SentBit, SentSymbol, Settings, Shard, Simulation, SimulationKind, Solve, Source,
    Split, StopRule, Sweep, SweepReport, SweepSize, Table, Timing, Train, TrainReport, Trained,
    Validated, Validation, Warning, WeightedDecision, Workload,
}
implement! { Default:
    Activation, BadLines, Benchmark, ColumnRole, Columns, Decision, Detector, Dialect, Fading,
    Fusion, Method, Quantizer, Recipe, Row, SentBit, SentSymbol, Settings, Shard, Simulation,
    SimulationKind, Solve, Split, Sweep, WeightedDecision,
}
implement! { DeserializeOwned:
    Activation, Description, Design, Detector, Fading, Fusion, Method, Model, Profile, Recipe, Row,
    Sampling, Settings, Simulation, SimulationKind, Solve, Split, StopRule, Validated, Validation,
}
implement! { Display:
    Description, Error, Fading, Fusion, Method, Model, Shard, Validation, Warning,
}
implement! { Eq:
    Activation, BadLines, ColumnRole, Decimal, Description, Detector, ErrorKind, ExportFormat,
    Fusion, Method, Model, Profile, Progress, Quantizer, Raw, Recipe, Sampling, Shard,
    SimulationKind, Solve, Split, StopRule, SweepSize, Workload,
}
implement! { From<Fading>: String }
implement! { From<Method>: String }
implement! { From<Model>: String }
implement! { From<PathBuf>: Input }
implement! { From<Quantizer>: Method, Method }
implement! { FromStr<Err = Error>: Fading, Method, Model, Shard }
implement! { Hash: Activation, Method }
implement! { IsPlainData:
    Activation, Apply, ApplyReport, ArrayDecision, BadLines, Benchmark, BenchmarkReport, ColumnRole,
    Columns, Decimal, Decision, DensityTable, Description, Design, Detector, Dialect, Error,
    ErrorKind, ErrorTable, Evaluate, EvaluateReport, Evaluation, Export, ExportFormat, ExportReport,
    Fading, Fuse, FuseReport, FusedKind, FusedRow, Fusion, Input, KnownKind, ListedDevice, LogProb,
    Merge, Method, Model, NetworkReport<SensorNetwork>, Paper, Profile, Progress, Quantizer, Raw,
    Read, ReadNetwork, ReadReport, Recipe, Recording, Row, Sampling, SensorKind, SensorNetwork,
    SensorWorth, SentBit, SentSymbol, Settings, Shard, Simulation, SimulationKind, Solve, Source,
    Split, StopRule, Sweep, SweepReport, SweepSize, Table, Timing, Train, TrainReport, Trained,
    Validated, Validation, Warning, WeightedDecision, Workload,
}
implement! { PartialEq:
    Activation, ArrayDecision, BadLines, ColumnRole, Decimal, Decision, Description, Design,
    Detector, ErrorKind, Evaluation, ExportFormat, Fading, FusedKind, FusedRow, Fusion, Input,
    KnownKind, LogProb, Method, Model, Profile, Progress, Quantizer, Raw, Recipe, Row, Sampling,
    SensorWorth, SentBit, SentSymbol, Settings, Shard, Simulation, SimulationKind, Solve, Split,
    StopRule, SweepSize, Table, Validated, Validation, Warning, WeightedDecision, Workload,
}
implement! { PartialOrd: LogProb }
implement! { Send: Device }
implement! { Serialize:
    Activation, ArrayDecision, Decision, Description, Design, Detector, Fading, FusedKind, FusedRow,
    Fusion, Method, Model, Profile, Recipe, Row, Sampling, SensorWorth, SentBit, SentSymbol,
    Settings, Simulation, SimulationKind, Solve, Split, StopRule, SweepSize, Timing, Validated,
    Validation, WeightedDecision, Workload,
}
implement! { TryFrom<String>: Fading, Method, Model }
implement! { Unpin: Device, Outcomes }
implement! { ValueEnum:
    Activation, BadLines, Decimal, Detector, ExportFormat, Fusion, Quantizer, Raw, Recipe, Sampling,
    SimulationKind, Solve, Split, Workload,
}
implement! { std::error::Error: Error }
