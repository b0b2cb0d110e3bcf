//! Everything that the `ddq-gpu` command can do, as requests with typed reports.
//!
//! Make a request with `new` or `default`, set the fields that differ, and `run` it. Warnings come
//! in the report, and nothing is printed. The long operations take an [`Observer`], to follow the
//! work or to stop it; `&mut ()` does neither.
//!
//! | Request | What it does |
//! | --- | --- |
//! | [`Read`] | Reads a recording from text, workbooks, NumPy, MATLAB and other files |
//! | [`ReadNetwork`] | Reads a table of kinds of sensor |
//! | [`Train`] | Trains a design, and evaluates, saves and plots it |
//! | [`Evaluate`] | Gives a design's error on any model or recording |
//! | [`Apply`] | Runs a design on each row of a file |
//! | [`Export`] | Writes a design as C or ONNX |
//! | [`Sweep`] | Gives the error of trained quantizers and baselines over a grid |
//! | [`Merge`] | Joins a sweep's shards |
//! | [`Fuse`] | Gives the exact error of sensors whose rates are known |
//! | [`Paper`] | Repeats the paper's experiment |
//! | [`Benchmark`] | Checks and times the kernels |
//!
//! `docs/commands.md` states the limits. A message names a setting by its flag, unless a front end spells
//! the [`Message`](crate::Message) in its own way.

mod apply;
mod benchmark;
mod evaluate;
mod export;
mod fuse;
mod merge;
mod observer;
mod paper;
mod read;
mod read_network;
mod sources;
mod sweep;
mod train;

pub use crate::bench::Workload;
pub use crate::design::array::{Validated, Validation};
pub use crate::estimate::SensorWorth;
pub use crate::estimate::unequal::KnownKind;
pub use crate::files::{BadLines, Decimal, Dialect, Input, Raw, Table};
pub use crate::source::ColumnRole;
pub use crate::sweep::{Detector, Shard, Solve};
pub use apply::{
    Apply, ApplyReport, ArrayDecision, Decision, Outcomes, SentBit, SentSymbol, WeightedDecision,
};
pub use benchmark::{Benchmark, BenchmarkReport, Timing};
pub use evaluate::{Evaluate, EvaluateReport};
pub use export::{Export, ExportFormat, ExportReport};
pub use fuse::{Fuse, FuseReport, FusedKind, FusedRow};
pub use merge::Merge;
pub use observer::{Observer, Progress};
pub use paper::Paper;
pub use read::{Columns, Read, ReadReport};
pub use read_network::{NetworkReport, ReadNetwork};
pub use sweep::{Sweep, SweepReport, SweepSize};
pub use train::{Train, TrainReport};
