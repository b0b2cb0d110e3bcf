//! A sweep's folder: shards, merging, and resuming after a kill, a signal or a full disk.

use crate::workspace::{Workspace, stderr};
use std::collections::HashMap;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, SystemTime};

/// A quick sweep of 16 cells.
const GRID: &str = "sweep --model gaussian,energy:4 --snr -4:2:2 --seed 0,1 --k 1,5,20 --samples 2048 --hidden 6 --trials 500";
/// A sweep of 201 cells, which lasts long enough to be interrupted.
const LONG: &str = "sweep --snr -10:0.1:10 --k 1,20 --samples 2048 --hidden 6 --trials 500";

/// When each stored cell was written.
fn cells(here: &Workspace, folder: &str) -> HashMap<String, SystemTime> {
    let entries =
        std::fs::read_dir(here.path(folder).join("cells/0")).into_iter().flatten().flatten();
    let stamped = entries.filter_map(|e| {
        Some((e.file_name().into_string().ok()?, e.metadata().ok()?.modified().ok()?))
    });
    stamped.filter(|(name, _)| name.ends_with(".csv")).collect()
}

/// Starts the long sweep, and returns once it has stored a new cell.
fn start(here: &Workspace, folder: &str) -> Child {
    start_as(here, here.command(&format!("{LONG} --out {folder}")), folder)
}

/// Starts a `command` that sweeps into `folder`, and returns once it has stored a new cell.
fn start_as(here: &Workspace, mut command: Command, folder: &str) -> Child {
    let stored = cells(here, folder).len();
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    while cells(here, folder).len() == stored && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(1));
    }
    child
}

#[test]
fn a_row_does_not_depend_on_the_other_sizes() {
    let here = Workspace::new();
    for design in ["--pfa 1e-3", "--levels 4 --flip 0.01", "--levels 3 --pfa 0.01"] {
        let sweep = format!("sweep --snr -3 {design} --methods optimal --mc off --device cpu");
        let together = here.rows(&format!("{sweep} --k 9,33,70,71,130,700"));
        for (index, k) in [(0, 9), (3, 71), (5, 700)] {
            assert_eq!(here.rows(&format!("{sweep} --k {k}"))[0], together[index], "{design}");
        }
    }
}

#[test]
fn cells_that_are_simulated_together_get_their_own_rows() {
    let here = Workspace::new();
    let sweep = "sweep --k 3,40 --methods optimal --trials 2000 --device gpu --kernels hardware";
    let together = here.rows(&format!("{sweep} --snr -6,-2,2"));
    assert!(together.iter().all(|row| row["mc_trials"].is_number()));
    assert_eq!(here.rows(&format!("{sweep} --snr -2")), together[2..4]);
}

#[test]
fn merged_shards_and_a_grid_file_give_the_same_bytes() {
    let here = Workspace::new();
    here.run(&format!("{GRID} --out whole"));
    for plot in ["error-vs-k", "error-vs-snr", "heat-map", "seed-spread"] {
        assert!(here.path(&format!("whole/{plot}-energy4.png")).is_file(), "{plot}");
    }
    here.write("grid.toml", "models = ['gaussian', 'energy:4']\nsnr = '-4:2:2'\nseed = [0, 1]\nk_max = 9\nsamples = 2048\nhidden = [6]\ntrials = 500\nquiet = true");
    for shard in 0..3 {
        here.run(&format!(
            "sweep --grid grid.toml --k 1,5,20 --shard {shard}/3 --batch {} --out s{shard}",
            shard + 1
        ));
    }
    here.refuses("merge s0 s2 --out all", "shard 1/3");
    here.run(&format!("{GRID} --k 7 --shard 1/3 --out other"));
    here.refuses("merge s0 other s2 --out all", "k is \"1,5,20\" in \"s0\" and \"7\" in \"other\"");
    assert!(!here.path("all").exists());
    here.run("merge s2 s0 s1 --out all");
    assert_eq!(here.read("all/results.csv"), here.read("whole/results.csv"));

    // A cell's rows depend on its own values, not on the grid around it.
    let alone = String::from_utf8(
        here.run(&format!("{GRID} --model energy:4 --snr 0 --seed 1 --format csv")).stdout,
    )
    .unwrap();
    assert!(here.read("whole/results.csv").contains(alone.split_once('\n').unwrap().1));
    here.refuses(
        &format!("{GRID} --flip 0.1 --out whole"),
        "training.flip is 0.0 there and 0.1 here",
    );
    assert_eq!(here.rows(&format!("{GRID} --dry-run --out nowhere"))[0]["rows"], 16 * 9);
    assert!(!here.path("nowhere").exists());
    here.refuses(&format!("{GRID} --k 7 --dry-run --out whole"), "other settings");
}

#[test]
fn a_sweep_killed_twenty_times_ends_the_same_and_repeats_no_cell() {
    let here = Workspace::new();
    let mut stored = HashMap::new();
    for kill in 0..20 {
        let mut child = start(&here, "killed");
        std::thread::sleep(Duration::from_micros(kill * 7919 % 30_000));
        child.kill().unwrap();
        child.wait().unwrap();
        for (name, written) in cells(&here, "killed") {
            stored.entry(name).or_insert(written);
        }
    }
    here.run(&format!("{LONG} --out killed"));
    here.run(&format!("{LONG} --out calm"));
    assert_eq!(here.read("killed/results.csv"), here.read("calm/results.csv"));
    let finally = cells(&here, "killed");
    assert!(stored.len() >= 20);
    assert!(stored.iter().all(|(name, written)| finally[name] == *written));
}

#[test]
#[cfg(unix)]
fn a_signal_keeps_the_finished_cells_and_a_second_writer_is_refused() {
    let here = Workspace::new();
    for signal in ["INT", "TERM"] {
        let child = start(&here, "grid");
        let send = |signal: &str| {
            here.program("sh", "-c").arg(format!("kill -{signal} {}", child.id())).status().unwrap()
        };
        send("STOP");
        here.refuses(&format!("{LONG} --out grid"), "another process");
        send(signal);
        send("CONT");
        let output = child.wait_with_output().unwrap();
        assert_eq!(output.status.code(), Some(130), "{output:?}");
        assert!(stderr(&output).contains("the same command resumes"), "{output:?}");
    }
}

#[test]
#[cfg(unix)]
fn nohup_protects_a_sweep_from_a_hangup() {
    let here = Workspace::new();
    let mut nohup = here.program("nohup", "");
    nohup.arg(env!("CARGO_BIN_EXE_ddq-gpu")).args(LONG.split(' '));
    nohup.args(["--device", "cpu", "--out", "grid"]);
    let child = start_as(&here, nohup, "grid");
    // While it is stopped, it cannot finish before the hangup arrives.
    let signals = format!("kill -STOP {0}; kill -HUP {0}; kill -CONT {0}", child.id());
    assert!(here.program("sh", "-c").arg(signals).status().unwrap().success());
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "{output:?}");
}

#[test]
#[cfg(unix)]
fn a_write_that_fails_leaves_the_folder_resumable() {
    let here = Workspace::new();
    // Two or four KiB, by the shell: room for run.json, but not for a cell.
    let grid = format!("{GRID} --k-max 30 --device cpu");
    let limited = format!("ulimit -f 4; exec \"$0\" {grid} --out full");
    let output =
        here.program("sh", "-c").args([&limited, env!("CARGO_BIN_EXE_ddq-gpu")]).output().unwrap();
    let said = stderr(&output);
    assert_eq!(output.status.code(), Some(1), "{output:?}");
    assert!(said.contains("0.csv"), "{output:?}");
    assert!(said.contains("free disk space"), "{output:?}");
    assert!(said.contains("resumes"), "{output:?}");
    here.run(&format!("{grid} --out full"));
    assert_eq!(
        here.read("full/results.csv").as_bytes(),
        here.run(&format!("{grid} --format csv")).stdout
    );
}

#[test]
fn of_two_sweeps_started_at_once_on_one_folder_none_harms_the_other() {
    let here = Workspace::new();
    let expected = |flags: &str| here.run(&format!("{GRID} {flags} --format csv")).stdout;
    for (round, rival) in ["", "--flip 0.1", "", "--flip 0.1"].into_iter().enumerate() {
        let children = ["", rival].map(|flags| {
            let mut command = here.command(&format!("{GRID} {flags} --out both{round}"));
            (flags, command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap())
        });
        let mut finished = 0;
        for (flags, output) in
            children.map(|(flags, child)| (flags, child.wait_with_output().unwrap()))
        {
            if output.status.success() {
                finished += 1;
                assert_eq!(
                    here.read(&format!("both{round}/results.csv")).as_bytes(),
                    expected(flags)
                );
            } else {
                let said = stderr(&output);
                let refused = said.contains("another process") || said.contains("other settings");
                assert_eq!(output.status.code(), Some(2), "{output:?}");
                assert!(refused, "{output:?}");
            }
        }
        assert!(finished > 0);
    }
}

/// A C library to preload, which makes `flock` fail as on a file system without locks, and logs each
/// sync.
#[cfg(target_os = "linux")]
const WITHOUT_LOCKS: &str = r#"
#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>
int flock(int file, int how) { errno = ENOLCK; return -1; }
int fsync(int file) {
    struct stat status;
    fstat(file, &status);
    fputs(S_ISDIR(status.st_mode) ? "synced a folder\n" : "synced a file\n", stderr);
    return syscall(SYS_fsync, file);
}
"#;

#[test]
#[cfg(target_os = "linux")]
fn without_locks_partial_files_are_left_alone_and_each_file_has_its_folder_synced() {
    let here = Workspace::new();
    here.write("shim.c", WITHOUT_LOCKS);
    assert!(here.program("cc", "-shared -fPIC shim.c -o shim.so").status().unwrap().success());
    std::fs::create_dir(here.path("grid")).unwrap();
    here.write("grid/.partial-rival", "still being written");
    let sweep = "sweep --snr 0 --k 5 --methods optimal --out grid";
    let output = here.command(sweep).env("LD_PRELOAD", here.path("shim.so")).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    assert!(here.path("grid/.partial-rival").exists(), "{output:?}");
    let said = stderr(&output);
    // run.json, the cell, results.csv and a plot in two formats.
    assert_eq!(said.matches("synced a file\nsynced a folder").count(), 5, "{said}");
    here.run(sweep);
    assert!(!here.path("grid/.partial-rival").exists());
}
