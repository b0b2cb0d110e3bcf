//! Identical sensors that send more than a bit.

use crate::workspace::{
    Workspace, assert_close, assert_keeps_limit, assert_simulation_agrees, log10_probability,
    normals, number, reference,
};
use serde_json::Value;

/// The gap allowed in a log10 error: 2% of the error or 0.1% of its logarithm, whichever is more.
pub fn tolerance(log10: f64) -> f64 {
    1.02f64.log10().max(-1e-3 * log10)
}

/// The logarithm of what a row's goal minimises.
pub fn cost(row: &Value) -> f64 {
    log10_probability(row, if row["pfa_limit"].is_null() { "log10_pe" } else { "log10_pmiss" })
}

#[test]
fn tuned_levels_match_the_reference() {
    let here = Workspace::new();
    for (seed, case) in reference("levels").iter().enumerate() {
        let [model, snr_db, levels, k] = ["model", "snr_db", "levels", "k"].map(|name| &case[name]);
        let device = ["cpu", "gpu"][seed % 2];
        let rows = here.rows(&format!(
            "sweep --model {model} --snr {snr_db} --levels {levels} --k {k} --methods tuned,optimal --mc off --seed {seed} --device {device}"
        ));
        let expected = case["log10_pe"].parse().unwrap();
        for row in &rows {
            assert_close(cost(row), expected, tolerance(expected));
            assert!(row["gamma0"].is_null());
            assert_eq!(levels.parse(), Ok(number(row, "levels")));
        }
    }
}

#[test]
fn more_levels_are_never_worse_and_never_beat_the_readings() {
    let here = Workspace::new();
    for flags in [
        "--snr -20,0,20",
        "--snr 3 --flip 0.05",
        "--snr -3,10,20 --pfa 1e-3",
        "--snr 0 --prior 0.02 --model variance",
        "--snr 0 --pfa 0.01 --flip 0.02 --model laplace",
        "--snr 3 --pfa 0.01 --model tone:5 --fading rayleigh",
    ] {
        let rows = here.rows(&format!("sweep {flags} --levels 2,3,4,5,8,16 --k 1,2,3,7,20,300 --methods optimal,centralized --mc off"));
        for pair in rows.chunks(2) {
            let row = &pair[0];
            assert!(cost(row) > cost(&pair[1]) - 2e-3, "{pair:?}");
            assert!(cost(row).is_finite(), "{row}");
            assert_keeps_limit(row);
            let alike = rows.iter().filter(|other| {
                ["snr_db", "k", "method"].iter().all(|&name| other[name] == row[name])
            });
            for fewer in alike.filter(|other| number(other, "levels") < number(row, "levels")) {
                assert!(
                    cost(row) <= cost(fewer) + tolerance(cost(fewer)),
                    "{flags}: {row} is above {fewer}"
                );
            }
        }
    }
}

#[test]
fn simulation_covers_the_exact_error_shallow_and_deep() {
    let here = Workspace::new();
    for (device, flip, deep) in
        [("cpu", 0.0, 520), ("gpu", 0.0, 520), ("cpu", 0.05, 820), ("gpu", 0.05, 820)]
    {
        let flags =
            format!("--snr 0 --levels 3,4,8 --flip {flip} --methods tuned --device {device}");
        for row in here.rows(&format!("sweep {flags} --k 12,{deep}")) {
            assert_eq!(row["mc_kind"], if row["k"] == 12 { "direct" } else { "tilted" });
            assert_simulation_agrees(&row);
        }
    }
    for model in ["cauchy", "tone:3 --fading nakagami:2"] {
        here.rows(&format!("sweep --model {model} --snr -9 --levels 5 --k 301 --prior 0.2 --flip 0.3 --methods optimal --mc direct --device gpu"))
            .iter()
            .for_each(assert_simulation_agrees);
    }
}

#[test]
fn a_sweep_of_levels_plots_the_error_against_the_bits_and_finds_sizes() {
    let here = Workspace::new();
    let sweep = "sweep --snr 0 --levels 2,3,4,8 --k-max 12 --samples 50000 --mc off";
    let rows = here.rows(&format!("{sweep} --target-error 1e-3 --out bits"));
    let figure = here.read("bits/error-vs-bits.svg");
    assert!(figure.contains("bits sent"));
    assert!(figure.contains("8 levels"));
    for row in &rows {
        assert_eq!(number(row, "bits"), number(row, "k") * number(row, "levels").log2().ceil());
        if row["k"] == row["k_needed"] {
            assert!(cost(row) <= -3.0, "{row}");
        }
        assert!(number(row, "k") >= number(row, "k_needed") || cost(row) > -3.0, "{row}");
    }
    let alone = here
        .rows(&format!("{sweep} --target-error 1e-3 --levels 4 --k 7 --methods tuned"))
        .remove(0);
    assert!(rows.contains(&alone));
    let neural =
        here.rows(&format!("{sweep} --levels 4 --k 7 --methods tuned --detector neural")).remove(0);
    assert_close(cost(&neural), cost(&alone), 0.004);
}

/// A C program that prints each row's symbols, sum and decision.
const DRIVER: &str = r#"
#include <stdio.h>
#include "design.h"
int main(void) {
    FILE *file = fopen("rows.txt", "r");
    unsigned char symbols[DDQ_SENSORS];
    for (;;) {
        ddq_sum sum = 0;
        unsigned sensor;
        for (sensor = 0; sensor < DDQ_SENSORS; sensor++) {
            float x[DDQ_FEATURES];
            int i;
            for (i = 0; i < DDQ_FEATURES; i++) if (fscanf(file, "%f", x + i) != 1) return 0;
            symbols[sensor] = (unsigned char)ddq_decode(ddq_encode(ddq_quantize(x)));
            sum += ddq_weight(symbols[sensor]);
            printf("%d ", symbols[sensor]);
        }
        printf("%lu %d\n", (unsigned long)sum, ddq_fuse(symbols));
    }
}
"#;

fn numbers(line: &str) -> Vec<f64> {
    line.split(' ').map(|word| word.parse().unwrap()).collect()
}

#[test]
fn the_exported_c_does_as_apply_and_errs_as_reported() {
    const ROWS: usize = 40_000;
    let here = Workspace::new();
    let trained = here
        .rows("train --model laplace --snr -3 --levels 5 --k 3 --out d.json --plots plots")
        .remove(1);
    assert!(here.read("d.json").contains("\"version\": 2"));
    assert!(here.read("plots/quantizer.svg").contains("symbol"));
    let mut noise = normals(1);
    // Laplace noise of variance 2 is the difference of two products of normals.
    let mut reading = |row: usize| {
        ([-1.0, 1.0][row % 2] + 0.998_815 * (noise() * noise() - noise() * noise())) as f32
    };
    let readings =
        Vec::from_iter((0..3 * ROWS).map(|index| f64::from(reading(index / 3)).to_string()));
    here.write("rows.txt", readings.chunks(3).map(|row| row.join(" ") + "\n").collect::<String>());
    here.write("each.txt", readings.join("\n"));
    here.run("export d.json --to c --out design.h");
    let printed = here.run_c(DRIVER);
    let symbols = here.rows("apply d.json each.txt");
    let decisions = here.rows("apply d.json rows.txt --sensors 1,2,3");
    assert_eq!(printed.lines().count(), ROWS);
    let mut wrong = 0.0;
    for (index, line) in printed.lines().enumerate() {
        let mut expected =
            Vec::from_iter(symbols[3 * index..][..3].iter().map(|row| number(row, "symbol")));
        expected.extend(["sum", "decision"].map(|column| number(&decisions[index], column)));
        assert_eq!(numbers(line), expected);
        assert!((number(&decisions[index], "posterior") - expected[4]).abs() < 0.52);
        wrong += f64::from(expected[4] != (index % 2) as f64) / ROWS as f64;
    }
    assert_close(wrong, 10f64.powf(cost(&trained)), 0.005);
}

#[test]
fn the_exported_c_decides_without_lost_words_as_apply_does() {
    let here = Workspace::new();
    let mut noise = normals(5);
    let mut reading = || if noise() > 0.5 { f64::NAN } else { f64::from(noise() as f32) };
    here.write(
        "rows.txt",
        String::from_iter((0..500).map(|_| format!("0.25 {} {}\n", reading(), reading()))),
    );
    for flags in ["--loss 0.3", "--loss 0.1 --levels 3 --faults stuck1:0.1 --correlation 0.2"] {
        here.run(&format!("train --k 3 --samples 4096 {flags} --out d.json"));
        here.run("export d.json --to c --out design.h");
        let printed = here.run_c(DRIVER);
        let decisions = here.rows("apply d.json rows.txt --sensors 1,2,3");
        assert!(printed.contains("255") && printed.lines().count() == decisions.len());
        for (line, row) in printed.lines().zip(&decisions) {
            assert_eq!(numbers(line)[3..], ["sum", "decision"].map(|column| number(row, column)));
        }
    }
}

#[test]
fn levels_on_a_recording_have_an_interval_that_covers_the_true_error() {
    let here = Workspace::new();
    let mut noise = normals(2);
    here.write_labelled("r.csv", "x", 6000, |event| vec![2.0 * event - 1.0 + noise()]);
    for flags in ["--flip 0.02", "--pfa 0.01"] {
        let counted = here.rows(&format!("train r.csv --label event --levels 4 --k 10 {flags} --target-error 1e-4 --out d.json")).remove(1);
        let truth = here.rows("evaluate d.json --model gaussian").remove(0);
        // The margin leaves part of a limit unused, so the best is taken at the rate that is reached.
        let reached = flags.replace("0.01", &10f64.powf(number(&truth, "log10_pfa")).to_string());
        let best = here
            .rows(&format!("sweep --snr 0 --levels 4 --k 10 {reached} --methods optimal"))
            .remove(0);
        for error in ["pfa", "pmiss"] {
            let [low, high] =
                ["lo", "hi"].map(|end| number(&counted, &format!("log10_{error}_{end}")));
            assert!(
                (low..high).contains(&number(&truth, &format!("log10_{error}"))),
                "{counted} {truth}"
            );
        }
        assert!(cost(&truth) < cost(&best) + 0.3, "{truth} {best}");
        assert!(number(&counted, "k_needed") < number(&counted, "k_needed_hi"), "{truth} {best}");
        assert!(truth["pfa_limit"].is_null() || number(&truth, "log10_pfa") <= -2.0);
    }
}

#[test]
fn a_vector_quantizer_of_several_levels_exports_its_network() {
    let here = Workspace::new();
    let mut noise = normals(3);
    here.write_labelled("r.csv", "a,b", 2000, |event| {
        vec![event + noise(), (1.0 + event) * noise()]
    });
    here.run("train r.csv --label event --levels 3 --k 1 --activation tanh --out d.json");
    here.write(
        "rows.txt",
        (0..2000)
            .map(|_| format!("{} {}\n", noise() as f32, 2.0 * noise() as f32))
            .collect::<String>(),
    );
    here.run("export d.json --to c --out design.h");
    let applied = here.rows("apply d.json rows.txt");
    let printed = here.run_c(DRIVER);
    let same = printed
        .lines()
        .zip(&applied)
        .filter(|(line, row)| numbers(line)[..2] == [number(row, "symbol"), number(row, "weight")]);
    assert!(same.count() >= 1999);
}

#[test]
fn simultaneous_readings_measure_the_weighted_rule() {
    let here = Workspace::new();
    let mut noise = normals(4);
    here.write_labelled("r.csv", "a,b,c", 20_000, |event| {
        (0..3).map(|_| 2.0 * event - 1.0 + noise()).collect()
    });
    let row = here
        .rows("train r.csv --label event --sensors a,b,c --levels 4 --flip 0.03 --out d.json")
        .remove(1);
    assert_close(number(&row, "measured_pe"), 10f64.powf(cost(&row)), 0.012);
}

#[test]
fn levels_past_their_limits_are_refused() {
    let here = Workspace::new();
    for (arguments, cause) in [
        ("sweep --k 5 --levels 1", "2 to 16"),
        ("sweep --k 5 --levels 17", "2 to 16"),
        ("train --levels 3,4 --out d.json", "one value for --levels"),
        ("sweep --k 1000001 --levels 2,4", "1 to 1000000"),
        ("train --k 1000001 --levels 4 --out d.json", "1 to 1000000"),
        ("sweep --k 5 --levels 4 --methods or", "counts the bits"),
    ] {
        here.refuses(arguments, cause);
    }
}
