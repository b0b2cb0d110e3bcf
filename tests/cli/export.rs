//! Exported C compiles strictly, and decides as `apply` does.

use crate::workspace::{Workspace, assert_close, normals, number};

/// The number of random rows on which the C is compared with `apply`.
const ROWS: usize = 100_000;
/// A C program that prints the first feature's name, the decision for each count, and each row's bit.
const DRIVER: &str = r#"
#include <stdio.h>
#include "design.h"
#include "design.h"
#include "other.h"
int main(void) {
    static const char *const names[] = DDQ_FEATURE_NAMES;
    FILE *file = fopen("rows.txt", "r");
    float x[DDQ_FEATURES];
    unsigned ones;
    int i;
    printf("%s|", names[0]);
    for (ones = 0; ones <= DDQ_SENSORS; ones++) printf("%d", ddq_decide(ones));
    printf("|");
    for (;;) {
        for (i = 0; i < DDQ_FEATURES; i++) if (fscanf(file, "%f", x + i) != 1) return 0;
        printf("%d", ddq_quantize(x));
    }
}
"#;

/// Exports d.json, and gives what the driver prints for random rows beside what `apply` does.
fn compile_and_run(
    here: &Workspace,
    features: usize,
    quantizer: &str,
) -> (Vec<String>, Vec<serde_json::Value>) {
    let mut noise = normals(9);
    let row = |_| {
        (0..features).map(|_| format!("{} ", f64::from(3.0 * noise() as f32))).collect::<String>()
            + "\n"
    };
    here.write("rows.txt", (0..ROWS).map(row).collect::<String>());
    here.run(&format!("export d.json --to c --quantizer {quantizer} --out design.h"));
    here.run("export d.json --to c --quantizer learned --double --prefix other_ --out other.h");
    let printed = here.run_c(DRIVER);
    (
        printed.split('|').map(String::from).collect(),
        here.rows(&format!("apply d.json rows.txt --quantizer {quantizer}")),
    )
}

/// Asserts that the exported C gives the bits that `apply` does. It returns the first feature's name as
/// C sees it.
fn assert_same_bits(here: &Workspace, features: usize) -> String {
    let (printed, applied) = compile_and_run(here, features, "tuned");
    let design: serde_json::Value = serde_json::from_str(&here.read("d.json")).unwrap();
    let threshold = number(&design["tuned"], "threshold") as usize;
    assert_eq!(printed[1], "0".repeat(threshold) + &"1".repeat(21 - threshold));
    assert_eq!(printed[2].len(), ROWS);
    assert!(printed[2].contains('0'));
    assert!(printed[2].contains('1'));
    for (bit, row) in printed[2].bytes().zip(&applied) {
        // Logits span thousands, so this is within a few roundings of the cut.
        assert!(
            row["bit"] == bit - b'0'
                || (number(row, "logit") - number(&design, "cut")).abs() < 2e-3,
            "{row}"
        );
    }
    printed[0].clone()
}

#[test]
fn a_scalar_design_becomes_comparisons() {
    for model in ["gaussian", "cauchy", "variance"] {
        let here = Workspace::new();
        here.run(&format!("train --model {model} --out d.json"));
        assert_same_bits(&here, 1);
        assert!(!here.read("design.h").contains("ddq_logit"));
    }
}

#[test]
fn a_vector_design_gives_the_same_bits_and_its_names_stay_text() {
    let name = "a */ \"b\" \\ ??/ é $names ddq_ <c>\n#error";
    for activation in ["relu", "tanh"] {
        let here = Workspace::new();
        let mut noise = normals(4);
        let header = format!("\"{}\",b,c", name.replace('"', "\"\""));
        here.write_labelled("log.csv", &header, 2000, |event| {
            vec![event + noise(), (1.0 + 2.0 * event) * noise(), noise()]
        });
        here.run(&format!("train log.csv --label event --activation {activation} --out d.json"));
        // The reader turns a line break in a name into a space, but an edited design may hold one.
        here.write("d.json", here.read("d.json").replace("<c> #error", "<c>\\n#error"));
        assert_eq!(assert_same_bits(&here, 3), name);
        here.refuses("export d.json --to c --prefix a;b --out bad.h", "no C name");
    }
}

#[test]
fn the_learned_quantizer_dithers_at_its_probability() {
    let here = Workspace::new();
    // Cut short, the paper's recipe leaves a soft quantizer.
    here.run("train --recipe paper --samples 1000 --out d.json");
    let (printed, applied) = compile_and_run(&here, 1, "learned");
    let pairs = printed[2]
        .bytes()
        .zip(&applied)
        .map(|(bit, row)| (f64::from(bit - b'0'), number(row, "probability")));
    let soft: Vec<_> = pairs.filter(|pair| (0.05..0.45).contains(&pair.1)).collect();
    assert!(soft.len() > 5000);
    assert_close(
        soft.iter().map(|(bit, probability)| bit - probability).sum::<f64>() / soft.len() as f64,
        0.0,
        0.015,
    );
}

/// A C program that prints the centre's decision when every sensor's first feature is 9, a NaN of each
/// sign, and each infinity. The test fills in READING, SYMBOL and DECISION.
const MISSING_READINGS: &str = r#"
#include <stdio.h>
#include <stdlib.h>
#include "design.h"
int main(void) {
    const char *texts[] = {"9", "nan", "-nan", "inf", "-inf"};
    unsigned char symbols[DDQ_SENSORS];
    unsigned text, sensor, ones;
    for (text = 0; text < 5; text++) {
        READING x[2] = {0, 9};
        x[0] = (READING)strtod(texts[text], NULL);
        for (ones = sensor = 0; sensor < DDQ_SENSORS; sensor++)
            ones += symbols[sensor] = (unsigned char)(SYMBOL);
        printf("%d", DECISION);
    }
    return symbols[0] > ones;
}
"#;

#[test]
fn a_missing_reading_raises_no_alarm_however_the_c_is_optimised() {
    let here = Workspace::new();
    let mut noise = normals(5);
    here.write_labelled("log.csv", "a,b", 3000, |event| {
        vec![3.0 * event + noise(), 3.0 * event + noise()]
    });
    here.write("kinds.csv", "count,model,snr_db,levels\n2,gaussian,0,4\n2,gaussian,3,4\n");
    let counted = ["ddq_quantize(x)", "ddq_decide(ones)"];
    let weighted = ["ddq_decode(ddq_encode(ddq_quantize(x)))", "ddq_fuse(symbols)"];
    let array = ["ddq_decode(ddq_encode(ddq_quantize((int)sensor, x[0])))", "ddq_fuse(symbols)"];
    for (training, export, [symbol, decision]) in [
        ("--k 3", "", counted),
        ("log.csv --label event --k 3", "", counted),
        ("log.csv --label event --k 3", "--quantizer learned --double", counted),
        ("--levels 4 --k 3", "", weighted),
        ("--levels 8 --flip 0.1 --k 3", "--double", weighted),
        ("log.csv --label event --levels 4 --k 3", "", weighted),
        ("--network kinds.csv", "", ["ddq_kind2_quantize(x)", "ddq_fuse(symbols)"]),
        ("log.csv --label event --sensors a,b --fusion weighted --levels 4 --pfa 0.02", "", array),
    ] {
        here.run(&format!("train {training} --out d.json"));
        here.run(&format!("export d.json --to c {export} --out design.h"));
        let source = MISSING_READINGS
            .replace("READING", if export.contains("--double") { "double" } else { "float" })
            .replace("SYMBOL", symbol)
            .replace("DECISION", decision);
        for optimisation in ["-O0", "-Ofast"] {
            assert_eq!(here.run_c_at(optimisation, &source), "10000", "{training} {optimisation}");
        }
    }
}

#[test]
fn silence_passes_through_the_gray_code() {
    let here = Workspace::new();
    here.write("d.json", include_str!("../fixtures/design-v3.json"));
    here.run("export d.json --to c --out design.h");
    let source = r#"
        #include <stdio.h>
        #include "design.h"
        int main(void) {
            printf("%d %d", ddq_encode(DDQ_SILENT), ddq_decode(ddq_encode(DDQ_SILENT)));
            return 0;
        }
    "#;
    assert_eq!(here.run_c(source), "255 255");
}
