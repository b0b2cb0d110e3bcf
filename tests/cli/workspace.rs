//! A temporary folder to run commands in.

use rand::{RngExt, SeedableRng};
use serde_json::Value;
use std::collections::HashMap;
use std::path::PathBuf;
use std::process::{Command, Output};

/// The folder of tables that were computed without ddq-gpu.
pub const REFERENCE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/reference");

/// A folder in which a test writes its files and runs the binary. It is removed when dropped.
pub struct Workspace(tempfile::TempDir);

pub fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into()
}

/// The number in a row's column. An empty cell gives NaN, which fails every comparison.
pub fn number(row: &Value, column: &str) -> f64 {
    row[column].as_f64().unwrap_or(f64::NAN)
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{found} is not within {tolerance} of {expected}"
    );
}

/// The logarithm in a column of probabilities, where an empty cell is a probability of zero.
#[track_caller]
pub fn log10_probability(row: &Value, column: &str) -> f64 {
    match row.get(column).expect("the column exists") {
        Value::Null => f64::NEG_INFINITY,
        cell => cell.as_f64().expect("the cell is a number"),
    }
}

/// Asserts that a row with a false-alarm limit keeps it, as far as its printed digits show.
#[track_caller]
pub fn assert_keeps_limit(row: &Value) {
    if let Some(limit) = row["pfa_limit"].as_f64() {
        // A NaN would be an empty cell too, but it would also empty the total of a rule that misses.
        let false_alarm = log10_probability(row, "log10_pfa");
        let is_a_figure = row["log10_pe"].is_number() || row["log10_pmiss"].is_null();
        assert!(is_a_figure, "{row}");
        assert!(false_alarm <= limit.log10() + 1e-8, "{row}");
    }
}

/// Asserts that a row of `apply` decides H1 exactly when its posterior is above a half.
#[track_caller]
pub fn assert_decides_by_posterior(row: &Value) {
    let posterior = number(row, "posterior");
    assert!(if row["decision"] == 1 { posterior > 0.5 } else { posterior <= 0.5 }, "{row}");
}

/// The rows of a table in `tests/reference`.
pub fn reference(name: &str) -> Vec<HashMap<String, String>> {
    csv::Reader::from_path(format!("{REFERENCE}/{name}.csv"))
        .unwrap()
        .deserialize()
        .map(Result::unwrap)
        .collect()
}

/// Asserts that simulation lies within about four and a half standard errors of the exact figure.
#[track_caller]
pub fn assert_simulation_agrees(row: &Value) {
    let half_width = number(row, "mc_log10_hi") - number(row, "mc_log10_pe");
    assert!(
        (number(row, "mc_log10_pe") - number(row, "log10_pe")).abs() <= 2.3 * half_width,
        "{row}"
    );
}

/// A generator of standard normal draws, by the Box–Muller transform.
pub fn normals(seed: u64) -> impl FnMut() -> f64 {
    let mut rng = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(seed);
    move || {
        (-2.0 * (1.0 - rng.random::<f64>()).ln()).sqrt()
            * (std::f64::consts::TAU * rng.random::<f64>()).cos()
    }
}

impl Workspace {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Writes `rows` of the cells that `row(event)` gives, and a column `event` of alternating labels.
    pub fn write_labelled(
        &self,
        name: &str,
        header: &str,
        rows: usize,
        mut row: impl FnMut(f64) -> Vec<f64>,
    ) {
        let line = |index: usize| {
            let cells: String = row((index % 2) as f64)
                .iter()
                .map(|&cell| format!("{},", f64::from(cell as f32)))
                .collect();
            format!("{cells}{}\n", index % 2)
        };
        self.write(name, format!("{header},event\n{}", (0..rows).map(line).collect::<String>()));
    }

    pub fn program(&self, program: &str, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).args(arguments.split_whitespace());
        command
    }

    /// Builds `source` as strict C99, runs it, and returns what it printed.
    #[track_caller]
    pub fn run_c(&self, source: &str) -> String {
        self.run_c_at("-O1", source)
    }

    /// [`run_c`](Self::run_c) with another flag for the `optimisation`.
    #[track_caller]
    pub fn run_c_at(&self, optimisation: &str, source: &str) -> String {
        self.write("main.c", source);
        // Without -lm, a call into libm would not link.
        let built = self
            .program(
                "cc",
                &format!("-std=c99 -Wall -Wextra -Werror -pedantic -fno-builtin {optimisation} main.c -o main"),
            )
            .output()
            .unwrap();
        assert!(built.status.success(), "{}", stderr(&built));
        String::from_utf8(self.program("./main", "").output().unwrap().stdout).unwrap()
    }

    /// The binary with `arguments`. It runs on the CPU engine unless they name a device.
    pub fn command(&self, arguments: &str) -> Command {
        self.program(env!("CARGO_BIN_EXE_ddq-gpu"), &format!("--device cpu {arguments}"))
    }

    /// Runs the binary, and asserts that it succeeds.
    #[track_caller]
    pub fn run(&self, arguments: &str) -> Output {
        let output = self.command(arguments).output().unwrap();
        assert!(output.status.success(), "{arguments}: {}", stderr(&output));
        output
    }

    /// Runs the binary, and gives its rows and what it said on standard error.
    #[track_caller]
    pub fn report(&self, arguments: &str) -> (Vec<Value>, String) {
        let output = self.run(&format!("{arguments} --format json"));
        let mut report: Value = serde_json::from_slice(&output.stdout).unwrap();
        (serde_json::from_value(report["rows"].take()).unwrap(), stderr(&output))
    }

    #[track_caller]
    pub fn rows(&self, arguments: &str) -> Vec<Value> {
        self.report(arguments).0
    }

    /// Asserts that the command exits with 2 and names `cause`.
    #[track_caller]
    pub fn refuses(&self, arguments: &str, cause: &str) {
        let output = self.command(arguments).output().unwrap();
        assert_eq!(output.status.code(), Some(2), "{arguments}: {output:?}");
        assert!(stderr(&output).contains(cause), "{arguments}: {output:?}");
    }
}
