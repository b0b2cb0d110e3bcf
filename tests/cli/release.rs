//! What each release accepted, printed and stored must keep working. A release wrote the files in its folder
//! under `fixtures`, so they are never written again.

use crate::workspace::{Workspace, assert_close, number, stderr};
use std::fs;
use std::path::Path;

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures");

struct Release {
    version: &'static str,
    /// The command that began the sweep in the folder `half`, of whose four cells two are stored.
    half_finished: &'static str,
}

const RELEASES: [Release; 2] = [
    Release {
        version: "0.1.0",
        half_finished: "sweep --model laplace,energy:4 --snr 0,3 --k 1,20 --samples 2048 --hidden 4 --trials 1000 --out half",
    },
    Release {
        version: "0.1.3",
        half_finished: "sweep --model tone:2 --fading rayleigh --snr 0 --levels 2,3 --pfa 0.01,0.1 --k 2,9 --samples 2048 --hidden 4 --trials 1000 --out half",
    },
];

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &target);
        } else {
            fs::copy(entry.path(), target).unwrap();
        }
    }
}

fn with_files_of(release: &Release) -> Workspace {
    let here = Workspace::new();
    copy_folder(&Path::new(FIXTURES).join(format!("release-{}", release.version)), &here.path(""));
    here.write("scalar.json", include_str!("../fixtures/design-v1.json"));
    here
}

/// Each line of `commands.tsv` has an exit code, a command and its CSV header: `rows` for that in
/// `columns.txt`, and `-` for none. They use every flag, alias and named value that the release added.
#[test]
fn released_commands_keep_their_flags_exit_codes_and_columns() {
    for here in RELEASES.iter().map(with_files_of) {
        let usual_columns = here.read("columns.txt");
        for line in here.read("commands.tsv").lines() {
            let [code, command, header] = line.split('\t').collect::<Vec<_>>()[..] else {
                panic!("{line}")
            };
            if command.contains("/dev/full") && !cfg!(target_os = "linux") {
                continue;
            }
            let output = here.command(&format!("{command} --format csv")).output().unwrap();
            let said = stderr(&output);
            assert_eq!(output.status.code(), code.parse().ok(), "{command}: {said}");
            assert!(
                !said.contains("unexpected argument") && !said.contains("not one of"),
                "{said}"
            );
            let printed = String::from_utf8(output.stdout).unwrap();
            let columns: Vec<_> = printed.lines().next().unwrap_or("-").split(',').collect();
            let released = if header == "rows" { usual_columns.trim() } else { header };
            // New columns may follow the old ones.
            assert!(
                columns.starts_with(&Vec::from_iter(released.split(','))),
                "{command}: {columns:?}"
            );
        }
    }
}

#[test]
fn every_released_shell_has_completions() {
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        assert!(!Workspace::new().run(&format!("completions {shell}")).stdout.is_empty());
    }
}

#[test]
fn json_keeps_the_released_keys_of_the_device() {
    let report = Workspace::new().run("fuse --gamma0 0.1 --gamma1 0.8 --k 1 --format json").stdout;
    let report: serde_json::Value = serde_json::from_slice(&report).unwrap();
    for key in ["name", "backend", "kind", "driver"] {
        assert!(report["device"][key].is_string(), "{key}");
    }
}

/// Each line of `printed.tsv` has a command, and the file that holds what the release printed for it.
#[test]
fn released_designs_give_the_figures_and_symbols_that_they_gave() {
    for here in RELEASES.iter().map(with_files_of) {
        for line in here.read("printed.tsv").lines() {
            let (command, stored) = line.split_once('\t').unwrap();
            let rows = here.rows(command);
            let mut table = csv::Reader::from_path(here.path(stored)).unwrap();
            let columns = table.headers().unwrap().clone();
            let records: Vec<_> = table.records().map(Result::unwrap).collect();
            assert_eq!(rows.len(), records.len(), "{command}");
            for (row, record) in rows.iter().zip(&records) {
                for (column, cell) in columns.iter().zip(record) {
                    match (row[column].as_str(), cell.parse()) {
                        (None, Ok(released)) => assert_close(number(row, column), released, 2e-4),
                        (Some(text), _) => assert_eq!(text, cell, "{command}: {column}"),
                        (None, Err(_)) => {
                            assert!(cell.is_empty() && row[column].is_null(), "{command}: {column}")
                        }
                    }
                }
            }
        }
    }
}

#[test]
fn a_half_finished_sweep_resumes_with_its_cells_kept() {
    for release in &RELEASES {
        let here = with_files_of(release);
        let stored = [0, 1].map(|cell| here.read(&format!("half/cells/0/{cell}.csv")));
        let (rows, said) = here.report(release.half_finished);
        assert!(said.contains("2 cells are stored, 2 to do"), "{said}");
        assert_eq!(rows.len(), 24);
        let results = here.read("half/results.csv");
        for (cell, text) in stored.iter().enumerate() {
            assert_eq!(here.read(&format!("half/cells/0/{cell}.csv")), *text);
            assert!(text.lines().skip(1).all(|row| results.contains(row)));
        }
    }
}

#[test]
fn a_sweep_that_an_earlier_release_began_says_so() {
    for release in &RELEASES {
        let here = with_files_of(release);
        let note = format!("was begun by ddq-gpu {}", release.version);
        let said = here.report(release.half_finished).1;
        assert!(said.contains(&note), "{said}");
        let said = here.report(&release.half_finished.replace("half", "new")).1;
        assert!(!said.contains("was begun by"), "{said}");
        assert!(here.report("merge half new --out both").1.contains(&note));
    }
}
