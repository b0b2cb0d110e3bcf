//! Generated files in the shapes that instruments write, from `tests/inputs`.

use crate::workspace::{Workspace, assert_close, number};

fn with_inputs() -> Workspace {
    let here = Workspace::new();
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/inputs")).unwrap() {
        let entry = entry.unwrap();
        std::fs::copy(entry.path(), here.path(entry.file_name().to_str().unwrap())).unwrap();
    }
    here
}

/// The flags that read the H0 and the H1 version of the file `name`.
fn pair(name: &str) -> String {
    format!("--h0 {} --h1 {}", name.replace('.', "_h0."), name.replace('.', "_h1."))
}

#[test]
fn each_pair_gives_its_rows_and_features() {
    let here = with_inputs();
    for (name, flags, rows, features, warning) in [
        ("unnamed_last_millis.csv", "--features level", 200, r#""level""#, "one name short"),
        ("coarse_clock.csv", "", 200, r#""level""#, "a clock"),
        ("serial_status.csv", "", 200, r#""a", "b", "c""#, "1 bad line, line 91"),
        ("serial_reset.csv", "", 200, r#""a", "b", "c""#, "1 bad line, line 91"),
        ("serial_cut.csv", "", 199, r#""a", "b", "c""#, "1 bad line, line 201"),
        ("monitor_arrow.txt", "", 200, r#""column 1", "column 2", "column 3""#, ""),
        ("scope_numbered.csv", "", 200, r#""1", "2""#, r#""x-axis" (a clock"#),
        ("scope_start_increment.csv", "", 200, r#""CH1""#, "more names"),
        ("scope_side_notes.csv", "", 200, r#""column 5""#, "notes beside"),
        ("labview.lvm", "", 200, r#""Load", "Strain""#, "settings"),
        ("run_named.mat", "--variable *_drive", 200, r#""column 1""#, ""),
        ("run_named.mat", "--variable R11_fan,R12_fan", 200, r#""column 1""#, ""),
        ("struct.mat", "--variable rig.signal", 200, r#""column 1""#, ""),
        ("float32_sink.dat", "--raw f32", 200, r#""column 1""#, ""),
    ] {
        let (found, said) =
            here.report(&format!("train {} {flags} --k 1 --out d.json", pair(name)));
        let read = format!("read {rows} rows of H0 and {rows} of H1; features: {features}\n");
        assert!(said.contains(&read), "{name}: {said}");
        assert!(said.contains(warning), "{name}: {said}");
        if name == "coarse_clock.csv" {
            assert_close(10f64.powf(number(&found[1], "log10_pe")), 0.5, 0.13);
        }
        if name.starts_with("unnamed") {
            // The level lies near 0 and 1, and the temperature near 20.
            let design: serde_json::Value = serde_json::from_str(&here.read("d.json")).unwrap();
            assert_close(number(&design["quantizer"]["scaling"][0], "centre"), 0.5, 0.5);
        }
    }
    here.refuses(&format!("train {} --out d.json", pair("float32_sink.dat")), "--raw");
    here.run(
        "train --h0 run_named_h0.mat --h1 run_named_h0.mat --variable *fan,*drive --out d.json",
    );
}

#[test]
fn each_labelled_file_gives_its_rows_and_features() {
    let here = with_inputs();
    for (file, label, rows, features) in [
        ("units_row.csv", "fault", 200, &["vibration", "temperature"][..]),
        ("weka.arff", "state", 400, &["a", "b"]),
        ("book.xlsx", "alarm", 200, &["level"]),
    ] {
        let read = ddq_gpu::ops::Read::labelled(here.path(file), label).run().unwrap().recording;
        assert_eq!(read.rows().iter().sum::<usize>(), rows, "{file}");
        assert_eq!(read.columns(), features, "{file}");
    }
}

#[test]
fn correlated_sensors_warn_and_unequal_ones_gain_from_weights() {
    let here = with_inputs();
    let (rows, said) = here.report("train correlated.csv --label y --sensors s1:s10 --out d.json");
    assert_close(number(&rows[1], "measured_pe"), 0.20, 0.04);
    assert!(said.contains("are correlated"), "{said}");
    assert!(said.contains("chance does not explain"), "{said}");
    here.run("train unequal.csv --label y --sensors 1:1:5 --fusion weighted --out d.json");
    assert_close(
        number(&here.rows("evaluate d.json unequal.csv --label y")[0], "measured_pe"),
        0.055,
        0.008,
    );
}

#[test]
fn apply_keeps_its_rows_in_line_with_the_file() {
    let here = with_inputs();
    here.run(&format!("train {} --out d.json", pair("serial_status.csv")));
    let rows = here.rows("apply d.json serial_status_h0.csv");
    let empty = Vec::from_iter(
        (2..).zip(&rows).filter(|(_, row)| row["bit"].is_null()).map(|(line, _)| line),
    );
    assert_eq!(rows.len(), 201);
    assert_eq!(empty, [91]);
    here.write("array.json", include_str!("../fixtures/design-v3.json"));
    here.write("x.csv", "near,street\n40,50\n,\n55,\n,\n");
    assert_eq!(
        Vec::from_iter(here.rows("apply array.json x.csv").iter().map(|row| number(row, "silent"))),
        [0.0, 2.0, 1.0]
    );
}

#[test]
fn a_column_is_constant_only_if_it_is_in_both_classes() {
    let here = Workspace::new();
    here.write("idle.csv", "run,hits\n1,0\n1,0\n1,0\n1,0\n");
    here.write("busy.csv", "run,hits\n2,3\n2,0\n2,5\n2,1\n");
    let read =
        ddq_gpu::ops::Read::pair(here.path("idle.csv"), here.path("busy.csv")).run().unwrap();
    assert_eq!(read.recording.columns(), ["hits"]);
}

#[test]
fn readings_with_a_large_offset_keep_their_bits_as_doubles() {
    let here = with_inputs();
    here.run("train big_offset.csv --label y --out d.json");
    here.run("export d.json --to c --double --out design.h");
    let printed = here.run_c(
        r#"#include <stdio.h>
        #include "design.h"
        int main(void) {
            FILE *file = fopen("big_offset.csv", "r");
            double x;
            while (fscanf(file, "%*[^\n]") == 0 && fscanf(file, "%lf", &x) == 1) printf("%d", ddq_quantize(&x));
            return 0;
        }"#,
    );
    let bits = String::from_iter(
        here.rows("apply d.json big_offset.csv").iter().map(|row| row["bit"].to_string()),
    );
    assert!(printed == bits);
    assert!(bits.contains("01"));
    assert!(here.read("design.h").contains("#if DBL_MANT_DIG < 53"));
}
