//! Files of every released format version must keep opening. Never regenerate a fixture: add one.

use crate::workspace::{Workspace, assert_close, number};

/// The folder of files that earlier releases wrote.
const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures");
/// A one-bit design in format version 1.
const DESIGN_V1: &str = include_str!("../fixtures/design-v1.json");
/// The command that made the stored sweep of format version 1.
const SWEEP_V1: &str = "sweep --snr 0,3 --k 1,20 --samples 2048 --hidden 4 --trials 1000";

#[test]
fn a_version_1_design_opens() {
    let here = Workspace::new();
    here.write("d.json", DESIGN_V1);
    let row = here.rows("evaluate d.json").remove(0);
    assert_close(number(&row, "log10_pe"), -3.77631, 1e-3);
    assert!(number(&row, "detector_kl") < 1e-5);
    here.write("x.txt", "-0.5\n0.5\n");
    assert_eq!(
        Vec::from_iter(here.rows("apply d.json x.txt").iter().map(|row| number(row, "bit"))),
        [0.0, 1.0]
    );
    here.write("marked.json", format!("\u{feff}{DESIGN_V1}"));
    assert_eq!(here.rows("evaluate marked.json")[0], row);
}

#[test]
fn a_truncated_newer_or_inconsistent_design_is_refused() {
    let here = Workspace::new();
    for (text, cause) in [
        (DESIGN_V1[..DESIGN_V1.len() / 2].to_string(), "truncated"),
        (DESIGN_V1.replace("\"version\": 1", "\"version\": 999"), "newer format version 999"),
        (DESIGN_V1.replace("\"k\": 20", "\"k\": 2"), "threshold exceeds"),
        (DESIGN_V1.replace("\"x\"", "\"x\", \"y\""), "do not fit"),
    ] {
        here.write("d.json", text);
        here.refuses("evaluate d.json", cause);
    }
}

#[test]
fn a_version_1_sweep_opens_whole_and_resumes() {
    let here = Workspace::new();
    std::fs::create_dir_all(here.path("old/cells/0")).unwrap();
    for name in ["run.json", "cells/0/0.csv", "cells/0/1.csv"] {
        std::fs::copy(format!("{FIXTURES}/sweep-v1/{name}"), here.path(&format!("old/{name}")))
            .unwrap();
    }
    let merged = here.rows("merge old --out copy");
    let (resumed, said) = here.report(&format!("{SWEEP_V1} --out old"));
    assert!(said.contains("2 cells are stored, 0 to do"), "{said}");
    assert_eq!(merged.len(), 12, "{said}");
    assert!(merged == resumed, "{said}");
    let stored = here.read("old/cells/0/0.csv");
    let mut table = csv::ReaderBuilder::new().comment(Some(b'#')).from_reader(stored.as_bytes());
    let columns = table.headers().unwrap().clone();
    for (record, row) in table.records().zip(&merged) {
        for (column, cell) in columns.iter().zip(&record.unwrap()) {
            assert_eq!(
                row[column].to_string().trim_matches('"').replace("null", ""),
                cell,
                "{column}"
            );
        }
    }
}

#[test]
fn a_version_2_sweep_opens_whole_and_resumes() {
    let here = Workspace::new();
    std::fs::create_dir_all(here.path("old/cells/0")).unwrap();
    for name in ["run.json", "cells/0/0.csv", "cells/0/1.csv"] {
        std::fs::copy(format!("{FIXTURES}/sweep-v2/{name}"), here.path(&format!("old/{name}")))
            .unwrap();
    }
    let sweep = "sweep --model tone:5 --fading rayleigh --snr 3.0103 --k 5 --pfa 0.01,0.1 --methods or,votes:3 --mc off";
    let (rows, said) = here.report(&format!("{sweep} --out old"));
    assert!(said.contains("2 cells are stored, 0 to do"), "{said}");
    assert!(rows == here.rows("merge old --out copy"), "{said}");
    assert_close(number(&rows[1], "log10_pmiss"), -0.81435, 1e-3);
    assert!(here.read("copy/run.json").contains("\"version\": 2"));
    here.run("sweep --k 1 --methods optimal --pfa 0.1 --out plain");
    assert!(here.read("plain/run.json").contains("\"version\": 1"));
}

#[test]
fn a_version_2_design_opens() {
    let here = Workspace::new();
    let stored = include_str!("../fixtures/design-v2.json");
    here.write("d.json", stored);
    assert_close(number(&here.rows("evaluate d.json")[0], "log10_pe"), -2.63304, 5e-3);
    here.write("x.txt", "-2\n2\n");
    assert_eq!(
        Vec::from_iter(
            here.rows("apply d.json x.txt --kind 3").iter().map(|row| number(row, "symbol"))
        ),
        [0.0, 3.0]
    );
    here.write("d.json", stored.replace("\"count\": 10", "\"count\": 11"));
    here.refuses("evaluate d.json", "do not add up to K");
    here.run("train --levels 2 --samples 2048 --out d.json");
    assert!(here.read("d.json").contains("\"version\": 1"));
    assert!(!here.read("d.json").contains("levels"));
}

#[test]
fn a_version_3_design_opens() {
    let here = Workspace::new();
    let stored = include_str!("../fixtures/design-v3.json");
    here.write("d.json", stored);
    here.write("x.csv", "street,near\n40,50\n55,35\nNA,NA\n");
    let rows = here.rows("apply d.json x.csv");
    let [occupied, empty] = [&rows[0], &rows[1]].map(|row| number(row, "posterior"));
    assert!(occupied > 0.7, "{rows:?}");
    assert!(empty < 0.3, "{rows:?}");
    assert_eq!(rows[2]["symbols"], "- -", "{rows:?}");
    here.write("d.json", stored.replace("\"levels\": 3", "\"levels\": 5"));
    here.refuses("apply d.json x.csv", "do not fit its symbols and weights");
}

#[test]
fn a_version_4_design_opens() {
    let here = Workspace::new();
    here.write("d.json", include_str!("../fixtures/design-v4.json"));
    // It was trained for the second row of the reference table of shared states.
    let row = here.rows("evaluate d.json").remove(0);
    assert_close(number(&row, "log10_pe"), -2.12219, 3e-3);
    assert_eq!(row["correlation"], 0.1);
    for flags in ["--loss 0.1", "--faults liar:0.1", "--correlation 0.1"] {
        here.run(&format!("train --samples 2048 {flags} --out d.json"));
        assert!(here.read("d.json").contains("\"version\": 4"));
    }
}

#[test]
fn a_version_3_sweep_opens_whole_and_resumes() {
    let here = Workspace::new();
    std::fs::create_dir_all(here.path("old/cells/0")).unwrap();
    for name in ["run.json", "cells/0/0.csv", "cells/0/1.csv"] {
        std::fs::copy(format!("{FIXTURES}/sweep-v3/{name}"), here.path(&format!("old/{name}")))
            .unwrap();
    }
    let sweep = "sweep --snr 0 --k 20 --loss 0.2 --correlation 0,0.1 --methods optimal --mc off";
    let (rows, said) = here.report(&format!("{sweep} --out old"));
    assert!(said.contains("2 cells are stored, 0 to do"), "{said}");
    assert!(rows == here.rows("merge old --out copy"), "{said}");
    assert_close(number(&rows[0], "log10_pe"), -3.06401, 1e-3);
    assert_eq!(rows[1]["correlation"], 0.1);
    assert!(here.read("copy/run.json").contains("\"version\": 3"));
}
