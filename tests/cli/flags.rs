//! No flag is silently ignored. Each one, given another value, changes the results or is refused, or a
//! warning names it, unless the manual lists it among those that may change nothing.

use crate::workspace::{Workspace, assert_close, normals, number, stderr};
use serde_json::Value;
use std::fs;

/// The folder of generated data files.
const INPUTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/inputs");
/// Flags that keep each training short.
const QUICK: &str = "--samples 2048 --hidden 6";
/// Columns that only repeat a flag, and those of `bench` that differ from run to run.
const UNCOMPARED: [&str; 15] = [
    "seed",
    "prior",
    "recipe",
    "pfa_limit",
    "levels",
    "bits",
    "fading",
    "loss",
    "faults",
    "correlation",
    "shared_fading",
    "items_per_second",
    "ratio_to_cpu",
    "seconds",
    "host_share",
];

/// Other values for each flag. In each command below, at least one of them calls for other results.
const OTHER_VALUES: &str = "--device 99; --kernels hardware; --format csv; --seed 5; --prior 0.2; --quiet; \
    --k 6; --k-max 2; --k-train 50; --methods chair-varshney; --solve snr; --solve k; --detector neural; --out other; \
    --shard 1/2; --grid grid.toml; --dry-run; --batch 1; --plots plots; --each-sensor; --quantizer learned; \
    --model laplace; --fading rayleigh; --snr 2; --network other_kinds.csv; --label b; --positive 0; \
    --h0 other.csv; --h1 other.csv; --features b; --sensors b,a; --sensors a,event; --delimiter semicolon; --decimal comma; \
    --header no; --encoding utf-16le; --skip-lines 9; --bad-lines error; --sheet 9; --raw f32; \
    --variable absent; --transpose; --pfa 1e-4; --flip 0.15; --target-error 1e-3; --levels 5; \
    --loss 0.3; --faults liar:0.2; --correlation 0.4; --shared-fading rayleigh; --positions places.csv; \
    --path-loss 3; --area 0,0,9,9; \
    --fusion neural; --recipe paper; --hidden 3,3; --activation tanh; --samples 100; --sampling iid; \
    --holdout 0.5; --split contiguous; --mc tilted; --mc off; --trials 77; --errors 3; --precision 0.5; --kind 2; \
    --gamma0 0.2; --gamma1 0.6; --kinds; --threshold 1; --to onnx; --prefix own; --double; \
    --workloads unequal; --workloads-out other";

/// What a command gives, apart from its messages.
#[derive(PartialEq)]
struct Results {
    printed: Value,
    /// Each file or folder that it made, with the content of an export.
    made: Vec<(&'static str, Vec<u8>)>,
}

/// A workspace with every file that the commands and `OTHER_VALUES` name.
fn with_inputs() -> Workspace {
    let here = Workspace::new();
    let mut noise = normals(1);
    here.write_labelled("log.csv", "a,b", 600, |event| {
        vec![event + noise(), 2.0 * event + noise()]
    });
    here.write("log.csv", here.read("log.csv") + "a status line\n");
    for (name, mean) in [("h0.csv", 0.0), ("h1.csv", 1.5), ("other.csv", 0.7)] {
        let rows = (0..300).map(|_| format!("{:.3},fine\n", mean + (1.0 + 2.0 * mean) * noise()));
        here.write(name, format!("a,note\n{}a status line\n", String::from_iter(rows)));
    }
    for name in ["struct_h0.mat", "struct_h1.mat"] {
        fs::copy(format!("{INPUTS}/{name}"), here.path(name)).unwrap();
    }
    let kinds = "count,model,snr_db,levels,flip\n2,gaussian,0,3,0.05\n1,laplace,-2,2,0.1\n";
    here.write("kinds.csv", kinds);
    here.write("other_kinds.csv", kinds.replace("-2", "1"));
    here.write("recorded_kinds.csv", "count,h0,h1,flip\n3,h0.csv,h1.csv,0.01\n");
    here.write("rates.csv", "count,gamma0,gamma1,flip\n2,0.1,0.8,0.05\n1,0.2,0.7,0.01\n");
    here.write("places.csv", "x,y\n0,0\n3,0\n0,2\n");
    here.write("pair.csv", "x,y\n0,0\n3,1\n");
    here.write("ramps.csv", "x,pdf0,pdf1\n0,3,1\n1,1,3\n");
    here.write("grid.toml", "prior = 0.1\n");
    here
}

/// A workspace with the inputs, and a trained design of each form.
fn with_designs() -> Workspace {
    let here = with_inputs();
    here.run(&format!("train --recipe paper --k 3 {QUICK} --out bit.json"));
    here.run(&format!("train --levels 3 --k 2 {QUICK} --out levels.json"));
    here.run(&format!("train --network kinds.csv {QUICK} --out kinds.json"));
    here.run("train log.csv --label event --sensors a,b --fusion weighted --out array.json");
    here
}

/// Runs a command, and gives its results (`None` if it was refused) and its warnings.
fn run(here: &Workspace, command: &str) -> (Option<Results>, Vec<String>) {
    let output = here.command(&format!("--format json {command}")).output().unwrap();
    let said = stderr(&output);
    assert!(matches!(output.status.code(), Some(0 | 2)), "{command}: {said}");
    let mut printed: Value = serde_json::from_slice(&output.stdout)
        .unwrap_or_else(|_| String::from_utf8_lossy(&output.stdout).into());
    let rows = printed.get_mut("rows").and_then(Value::as_array_mut);
    for row in rows.into_iter().flatten().filter_map(Value::as_object_mut) {
        row.retain(|column, _| !UNCOMPARED.contains(&&**column));
    }
    let mut made = Vec::new();
    for name in ["made", "export", "other", "plots"] {
        let path = here.path(name);
        if path.exists() {
            made.push((name, if name == "export" { fs::read(&path).unwrap() } else { Vec::new() }));
            fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path)).unwrap();
        }
    }
    let warnings = said.lines().filter(|line| line.starts_with("warning:")).map(String::from);
    (output.status.success().then_some(Results { printed, made }), warnings.collect())
}

/// Whether the manual lists the flag, for this subcommand, among those that may change nothing.
fn is_excused(flag: &str, subcommand: &str) -> bool {
    let manual = include_str!("../../docs/commands.md");
    let (_, section) = manual.split_once("## Flags that may change nothing").unwrap();
    let mut rows = section.lines().take_while(|line| !line.starts_with("## "));
    rows.any(|row| match row.split(" | ").collect::<Vec<_>>()[..] {
        [flags, commands, _] => {
            flags.contains(&format!("`--{flag}`"))
                && (commands == "any" || commands.contains(&format!("`{subcommand}`")))
        }
        _ => false,
    })
}

fn assert_no_flag_is_ignored(here: &Workspace, commands: &[&str]) {
    let mut ignored = Vec::new();
    for command in commands {
        let subcommand = command.split(' ').next().unwrap();
        let (usual, usual_warnings) = run(here, command);
        assert!(usual.is_some(), "{command} was refused");
        for flag in ddq_gpu::cli::flags(subcommand) {
            if is_excused(&flag.name, subcommand) {
                continue;
            }
            let dashed = format!("--{}", flag.name);
            let mut values =
                OTHER_VALUES.split("; ").filter(|value| value.split(' ').next() == Some(&dashed));
            let is_heeded = values.any(|value| {
                let (results, warnings) = run(here, &format!("{command} {value}"));
                // A warning that was there before counts only if the flag was there too.
                let is_new = warnings != usual_warnings || command.contains(&dashed);
                results != usual || (is_new && warnings.iter().any(|text| text.contains(&dashed)))
            });
            if !is_heeded {
                ignored.push(format!("{command} {dashed}"));
            }
        }
    }
    assert!(ignored.is_empty(), "{ignored:#?}");
}

#[test]
fn sweep_ignores_no_flag() {
    let sources = [
        "--model energy:4 --snr 0",
        "--snr 0 --levels 3",
        "--snr 0 --levels 3 --methods tuned",
        "--snr 0 --methods optimal",
        "--snr 0 --methods centralized",
        "--snr 0 --mc off",
        "--model table:ramps.csv",
        "--network kinds.csv",
        "--network recorded_kinds.csv --trials 9000",
        "log.csv --label event --trials 9000",
        "--target-error 0.1 --solve snr",
    ];
    let commands = sources.map(|source| format!("sweep --k 3,9 {QUICK} {source}"));
    assert_no_flag_is_ignored(&with_inputs(), &commands.each_ref().map(String::as_str));
}

#[test]
fn train_ignores_no_flag() {
    let sources = [
        "--model energy:4",
        "--network kinds.csv",
        "--h0 h0.csv --h1 h1.csv",
        "--h0 struct_h0.mat --h1 struct_h1.mat",
        "log.csv --label event --sensors a,b",
        "log.csv --label event --sensors a,b --fusion weighted",
    ];
    let commands = sources.map(|source| format!("train --out made {QUICK} {source}"));
    assert_no_flag_is_ignored(&with_inputs(), &commands.each_ref().map(String::as_str));
}

#[test]
fn evaluate_ignores_no_flag() {
    assert_no_flag_is_ignored(
        &with_designs(),
        &[
            "evaluate bit.json",
            "evaluate bit.json --h0 h0.csv --h1 h1.csv --trials 9000",
            "evaluate levels.json",
            "evaluate levels.json --positions pair.csv --trials 3000",
            "evaluate kinds.json",
            "evaluate kinds.json --network kinds.csv",
            "evaluate array.json log.csv --label event",
        ],
    );
}

#[test]
fn apply_and_export_ignore_no_flag() {
    assert_no_flag_is_ignored(
        &with_designs(),
        &[
            "apply bit.json h0.csv",
            "apply bit.json log.csv --sensors a,b,event",
            "apply levels.json log.csv --sensors a,event",
            "apply kinds.json h0.csv --kind 1",
            "apply array.json log.csv",
            "export bit.json --to c --out export",
            "export levels.json --to c --out export",
            "export array.json --to c --out export",
        ],
    );
}

#[test]
fn the_other_commands_ignore_no_flag() {
    let here = with_inputs();
    here.run("sweep --k 3 --snr 0 --methods optimal --out shard");
    assert_no_flag_is_ignored(
        &here,
        &[
            "fuse --gamma0 0.1 --gamma1 0.8 --k 5",
            "fuse --network rates.csv",
            "fuse --network rates.csv --correlation 0.2",
            "merge shard --out made",
            "paper --k 3 --out made",
            "bench --workloads fusion",
            "devices",
            "completions bash",
        ],
    );
}

#[test]
fn a_flag_at_its_default_is_obeyed_or_named_too() {
    let here = with_designs();
    for (command, named) in [
        ("train --fusion count --out made", "--fusion has no effect"),
        ("sweep --k 3 --fusion count --methods optimal", "--fusion has no effect"),
        ("sweep --network kinds.csv --flip 0 --methods optimal", "the place of --flip in 2 of"),
        (
            "train log.csv --label event --holdout 0 --split random --out made",
            "--split has no effect",
        ),
        (
            "sweep log.csv --label event --k 3 --methods majority --k-train 20",
            "--k-train has no effect",
        ),
        ("evaluate array.json log.csv --label event --mc direct", "--mc has no effect"),
        ("fuse --network rates.csv --flip 0", "the place of --flip in 2 of"),
        ("export bit.json --to onnx --prefix ddq --out export", "--prefix has no effect"),
    ] {
        let said = stderr(&here.run(command));
        assert!(said.contains(named), "{command}: {said}");
    }
}

#[test]
fn a_flip_of_zero_replaces_the_kinds_own() {
    let here = Workspace::new();
    here.write("kinds.csv", "count,model,snr_db,flip\n1,gaussian,0,0.2\n");
    here.run("train --network kinds.csv --out d.json");
    // One sensor at 0 dB errs Q(1) of the time, and its link adds to that.
    for (flags, error) in [("", 0.295_193), ("--flip 0", 0.158_655), ("--flip 0.1", 0.226_924)] {
        let row = here.rows(&format!("evaluate d.json --mc off {flags}")).remove(0);
        assert_close(10f64.powf(number(&row, "log10_pe")), error, 1e-4);
    }
}

#[test]
fn the_kinds_are_given_for_every_limit_and_size() {
    let here = with_inputs();
    let together = here.rows("fuse --network rates.csv --kinds --pfa 0.01,0.1 --k 3,6");
    let apart = ["0.01 --k 3", "0.01 --k 6", "0.1 --k 3", "0.1 --k 6"]
        .map(|flags| here.rows(&format!("fuse --network rates.csv --kinds --pfa {flags}")));
    assert_eq!(together, apart.concat());
    assert_eq!(together[7]["k"], 6);
    assert_eq!(together[7]["pfa_limit"], 0.1);
}
