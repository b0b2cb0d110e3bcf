//! What release 0.1.0 accepted, printed and stored must keep working. That release wrote the files
//! in `fixtures/release-0.1.0`, so they are never written again.

use crate::workspace::{Workspace, assert_close, number, stderr};
use std::fs;
use std::path::Path;

const RELEASE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/release-0.1.0");
const HALF_FINISHED: &str = "sweep --model laplace,energy:4 --snr 0,3 --k 1,20 --samples 2048 --hidden 4 --trials 1000 --out half";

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

fn with_released_files() -> Workspace {
    let here = Workspace::new();
    copy_folder(Path::new(RELEASE), &here.path(""));
    here.write("scalar.json", include_str!("../fixtures/design-v1.json"));
    here
}

/// Each line of `commands.tsv` has an exit code, a command and its CSV header: `rows` for that in
/// `columns.txt`, and `-` for none. Together they use every flag, alias and named value.
#[test]
fn its_commands_keep_their_flags_exit_codes_and_columns() {
    let here = with_released_files();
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
        assert!(!said.contains("unexpected argument") && !said.contains("not one of"), "{said}");
        let printed = String::from_utf8(output.stdout).unwrap();
        let columns: Vec<_> = printed.lines().next().unwrap_or("-").split(',').collect();
        let released = if header == "rows" { usual_columns.trim() } else { header };
        // New columns may follow the old ones.
        assert!(
            columns.starts_with(&Vec::from_iter(released.split(','))),
            "{command}: {columns:?}"
        );
    }
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        assert!(!here.run(&format!("completions {shell}")).stdout.is_empty());
    }
    let report = here.run("fuse --gamma0 0.1 --gamma1 0.8 --k 1 --format json").stdout;
    let report: serde_json::Value = serde_json::from_slice(&report).unwrap();
    assert!(
        ["name", "backend", "kind", "driver"].iter().all(|key| report["device"][key].is_string())
    );
}

#[test]
fn its_design_gives_the_figures_and_bits_that_it_gave() {
    let here = with_released_files();
    for (command, stored) in [
        ("apply vector.json log.csv --quantizer tuned", "apply-tuned.csv"),
        ("apply vector.json log.csv --quantizer learned", "apply-learned.csv"),
        ("evaluate vector.json log.csv --label event --k 9,30 --mc off", "evaluate.csv"),
    ] {
        let rows = here.rows(command);
        let mut table = csv::Reader::from_path(here.path(stored)).unwrap();
        let columns = table.headers().unwrap().clone();
        let records: Vec<_> = table.records().map(Result::unwrap).collect();
        assert_eq!(rows.len(), records.len());
        for (row, record) in rows.iter().zip(&records) {
            for (column, cell) in columns.iter().zip(record) {
                match cell.parse() {
                    Ok(released) => assert_close(number(row, column), released, 2e-4),
                    Err(_) => assert_eq!(row[column].as_str().unwrap_or(""), cell, "{column}"),
                }
            }
        }
    }
}

#[test]
fn its_half_finished_sweep_resumes_with_its_cells_kept() {
    let here = with_released_files();
    let stored = [0, 1].map(|cell| here.read(&format!("half/cells/0/{cell}.csv")));
    let (rows, said) = here.report(HALF_FINISHED);
    assert!(said.contains("2 cells are stored, 2 to do") && rows.len() == 24, "{said}");
    assert!(said.contains("was begun by ddq-gpu 0.1.0"), "{said}");
    let results = here.read("half/results.csv");
    for (cell, text) in stored.iter().enumerate() {
        assert_eq!(here.read(&format!("half/cells/0/{cell}.csv")), *text);
        assert!(text.lines().skip(1).all(|row| results.contains(row)));
    }
    let said = here.report(&HALF_FINISHED.replace("half", "new")).1;
    assert!(!said.contains("was begun by"), "{said}");
    assert!(here.report("merge half new --out both").1.contains("was begun by ddq-gpu 0.1.0"));
}
