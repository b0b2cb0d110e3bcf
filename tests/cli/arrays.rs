//! Arrays: a quantizer for each sensor, learned from simultaneous readings.

use crate::workspace::{Workspace, assert_close, assert_decides_by_posterior, normals, number};
use serde_json::Value;

/// The flags that name the label and the four sensors of the generated files.
const FOUR: &str = "--label event --sensors a,b,c,d";

/// A workspace with a `train.csv` of `rows` rows and a long `test.csv`, both of the readings that `row`
/// gives.
fn recorded(header: &str, rows: usize, mut row: impl FnMut(f64) -> Vec<f64>) -> Workspace {
    let here = Workspace::new();
    here.write_labelled("train.csv", header, rows, &mut row);
    here.write_labelled("test.csv", header, 40_000, row);
    here
}

/// A workspace with recordings of independent sensors that read ∓`means` in standard normal noise.
fn shifted(means: [f64; 4], rows: usize, seed: u64) -> Workspace {
    let mut noise = normals(seed);
    recorded("a,b,c,d", rows, |event| means.map(|mean| (2.0 * event - 1.0) * mean + noise()).into())
}

/// Trains with `flags`, and gives the row on the test file.
fn tested(here: &Workspace, flags: &str) -> Value {
    here.run(&format!("train train.csv {FOUR} {flags} --out d.json"));
    here.rows(&format!("evaluate d.json test.csv {FOUR}")).remove(0)
}

/// The least error of the network in `table`, from its true densities.
fn optimal(here: &Workspace, table: &str, flags: &str) -> Value {
    here.write("kinds.csv", format!("model,snr_db\n{table}"));
    here.rows(&format!("sweep --network kinds.csv --methods optimal --mc off {flags}")).remove(0)
}

/// The means under H1 of four unequal sensors. The third reads lower under H1 than under H0.
const MEANS: [f64; 4] = [0.5, 0.707_946, -1.0, 1.122_018];
/// The same four sensors as rows of a network file, each with an SNR of 20·log10 |mean| dB.
const SNRS: &str = "gaussian,-6.0206\ngaussian,-3\ngaussian,0\ngaussian,1\n";

#[test]
fn independent_unequal_sensors_come_near_the_optimum() {
    let here = shifted(MEANS, 8000, 1);
    for (goal, fusion) in [
        ("", "auto"),
        ("", "weighted --device gpu"),
        ("--levels 4", "neural"),
        ("--levels 3 --flip 0.05", "weighted"),
        ("--prior 0.1", "weighted"),
        ("--loss 0.3 --faults stuck1:0.1,liar:0.05", "weighted"),
    ] {
        let best = 10f64.powf(number(&optimal(&here, SNRS, goal), "log10_pe"));
        let row = tested(&here, &format!("{goal} --fusion {fusion}"));
        assert_close(number(&row, "measured_pe") / best, 1.0, 0.1);
        assert!(number(&row, "measured_pe_lo") < number(&row, "measured_pe"));
        assert!(row["fusion"] != "count");
    }
}

#[test]
fn sensors_of_variance_find_the_local_minimum_of_the_or_rule() {
    let mut noise = normals(2);
    let here = recorded("a,b,c,d", 8000, |event| {
        [1.0, 2.0, 2.0, 3.0].map(|rise| 50.0 + (1.0 + event * rise) * noise()).into()
    });
    let best =
        optimal(&here, "variance,4.7712\nvariance,9.0309\nvariance,9.0309\nvariance,11.761\n", "");
    let error = number(&tested(&here, "--fusion weighted"), "measured_pe");
    assert_close(error / 10f64.powf(number(&best, "log10_pe")), 1.0, 0.1);
}

#[test]
fn identical_sensors_with_few_rows_are_pooled() {
    for (seed, levels) in [(3, 2), (4, 2), (5, 4)] {
        let here = shifted([0.6; 4], 300, seed);
        let [pooled, auto] = ["count", "auto"].map(|fusion| {
            tested(&here, &format!("--fusion {fusion} --levels {levels} --holdout 0"))
        });
        assert_eq!(auto["fusion"], "count");
        assert_eq!(auto["measured_pe"], pooled["measured_pe"]);
    }
}

#[test]
fn only_the_network_finds_an_event_in_the_agreement_of_two_sensors() {
    let mut noise = normals(6);
    let here = recorded("a,b,c,d", 2000, |event| {
        let common = noise().signum();
        vec![noise(), common + 0.4 * noise(), noise(), (2.0 * event - 1.0) * common + 0.4 * noise()]
    });
    assert!(number(&tested(&here, "--fusion weighted"), "measured_pe") > 0.24);
    let (_, said) =
        here.report(&format!("train train.csv {FOUR} --fusion auto --out d.json --plots plots"));
    assert!(said.contains("chose neural"), "{said}");
    assert!(here.path("plots/roc.svg").is_file(), "{said}");
    // Either sensor is wrong 0.62% of the time.
    assert_close(
        number(&here.rows("evaluate d.json test.csv --label event")[0], "measured_pe"),
        0.0123,
        0.005,
    );
    let sensors =
        here.rows("evaluate d.json test.csv --label event --sensors d,c,b,a --each-sensor");
    for (sensor, (name, added)) in
        sensors.iter().zip([("d", 0.49), ("c", 0.0), ("b", 0.49), ("a", 0.0)])
    {
        assert_eq!(sensor["sensor"], name);
        assert_close(number(sensor, "pe_added"), added, 0.02);
    }
}

#[test]
fn labels_that_tell_nothing_give_half_and_a_warning() {
    let here = shifted([0.0; 4], 2000, 7);
    for flags in ["auto", "neural --levels 8", "auto --levels 8 --holdout 0"] {
        let (rows, said) =
            here.report(&format!("train train.csv {FOUR} --fusion {flags} --out d.json"));
        assert_eq!(said.matches("does not clearly beat guessing").count(), 1, "{said}");
        assert!(flags.contains("holdout") || (number(&rows[1], "measured_pe") - 0.5).abs() < 0.07);
    }
}

#[test]
fn a_false_alarm_limit_holds_on_new_rows() {
    let here = shifted(MEANS, 12_000, 8);
    for (link, fusion) in [("--levels 4", "auto"), ("--flip 0.02", "neural"), ("", "weighted")] {
        let row = tested(&here, &format!("{link} --fusion {fusion} --pfa 0.02"));
        let false_alarm = 10f64.powf(number(&row, "log10_pfa"));
        assert!((0.006..0.021).contains(&false_alarm), "{row}");
        let best = optimal(&here, SNRS, &format!("{link} --pfa {false_alarm}"));
        assert_close(number(&row, "log10_pmiss"), number(&best, "log10_pmiss"), 0.08);
    }
    here.refuses("evaluate d.json test.csv --label event --pfa 0.1", "train it again");
    let (_, said) =
        here.report(&format!("train train.csv {FOUR} --fusion weighted --pfa 1e-4 --out d.json"));
    assert!(said.contains("cannot show a false-alarm rate"), "{said}");
}

/// A C program that prints each row's symbols, score and decision.
const DRIVER: &str = r#"
#include <stdio.h>
#include "design.h"
int main(void) {
    FILE *file = fopen("rows.txt", "r");
    unsigned char symbols[DDQ_SENSORS];
    for (;;) {
        int sensor;
        for (sensor = 0; sensor < DDQ_SENSORS; sensor++) {
            float x;
            if (fscanf(file, "%f", &x) != 1) return 0;
            symbols[sensor] = (unsigned char)ddq_quantize(sensor, x);
            if (symbols[sensor] == DDQ_SILENT) printf("- "); else printf("%d ", symbols[sensor]);
        }
        printf("%ld %d\n", (long)ddq_score(symbols), ddq_fuse(symbols));
    }
}
"#;

#[test]
fn silent_sensors_still_give_a_decision_and_the_c_gives_the_same() {
    let mut noise = normals(9);
    let mut gappy = move |mean: f64| if noise() > 0.8 { f64::NAN } else { mean + noise() };
    let here = recorded("a,b,c,d", 3000, |event| {
        MEANS.map(|mean| gappy((2.0 * event - 1.0) * mean)).into()
    });
    let line = |_| MEANS.map(|_| f64::from(gappy(0.0) as f32).to_string()).join(" ") + "\n";
    here.write("rows.txt", (0..3000).map(line).collect::<String>() + "nan nan nan nan\n");
    for flags in ["--fusion neural --levels 5 --flip 0.01", "--fusion auto"] {
        let row = tested(&here, flags);
        assert!(number(&row, "measured_pe") < 0.125, "{row}");
        here.run("export d.json --to c --out design.h");
        let applied = here.rows("apply d.json rows.txt");
        let lines = applied.iter().map(|row| {
            format!("{} {} {}\n", row["symbols"].as_str().unwrap(), row["score"], row["decision"])
        });
        assert!(here.run_c(DRIVER) == lines.collect::<String>());
        applied.iter().for_each(assert_decides_by_posterior);
        assert_eq!(applied[3000]["silent"], 4);
        assert_close(number(&applied[3000], "posterior"), 0.5, 0.12);
    }
    let alarms = |flags| {
        here.rows(&format!("apply d.json rows.txt {flags}"))
            .iter()
            .filter(|row| row["decision"] == 1)
            .count()
    };
    assert!(alarms("--prior 0.05") < alarms("") / 2);
}

#[test]
fn constant_and_empty_sensors_and_the_fewest_rows_do_no_harm() {
    let mut noise = normals(10);
    let here = recorded("a,b,c,d", 60, |event| vec![7.0, f64::NAN, event, 1e300 * noise()]);
    here.write("train.csv", here.read("train.csv").replace("inf", "1e300"));
    for flags in [
        "--fusion auto",
        "--fusion neural --levels 16 --flip 0.001",
        "--fusion weighted --levels 3",
    ] {
        assert!(number(&tested(&here, flags), "measured_pe") < 0.01, "{flags}");
    }
}

#[test]
fn an_arrays_error_is_never_carried_to_another_network() {
    let here = shifted(MEANS, 400, 11);
    let (_, said) = here.report(&format!("train train.csv {FOUR} --out pooled.json"));
    assert!(said.contains("--fusion auto"), "{said}");
    tested(&here, "--fusion weighted");
    for (arguments, cause) in [
        (format!("train train.csv {FOUR} --fusion auto --k 9 --out e.json"), "leave out --k"),
        (
            format!("train train.csv {FOUR} --fusion auto --target-error 1e-3 --out e.json"),
            "another K",
        ),
        (format!("train train.csv {FOUR} --fusion auto --holdout 0.95 --out e.json"), "needs 20"),
        (format!("train train.csv {FOUR} --each-sensor --out e.json"), "is for an array"),
        (format!("sweep train.csv {FOUR} --fusion auto"), "another K"),
        ("train train.csv --label event --fusion auto --out e.json".into(), "--sensors"),
        ("evaluate d.json test.csv --label event --k 4,8".into(), "another K"),
        ("evaluate d.json test.csv --label event --sensors a,b".into(), "its own 4 sensors"),
        ("evaluate d.json --model gaussian".into(), "simultaneous readings"),
    ] {
        here.refuses(&arguments, cause);
    }
    assert!(!here.path("e.json").exists());
}

#[test]
fn a_limit_on_a_few_bits_moves_the_cuts_and_still_detects() {
    // Only `c` tells anything. At 10% of false alarms its best cut misses 41.4%, and at 5% 55.8%.
    let here = shifted([0.0, 0.0, -0.75, 0.0], 8000, 5);
    for flags in ["c --fusion weighted", "c --fusion neural", "a,c --fusion weighted --seed 2"] {
        here.run(&format!(
            "train train.csv --label event --sensors {flags} --pfa 0.1 --out d.json"
        ));
        let row = here.rows("evaluate d.json test.csv --label event").remove(0);
        let [false_alarm, miss] = ["log10_pfa", "log10_pmiss"].map(|c| 10f64.powf(number(&row, c)));
        assert!(false_alarm < 0.105, "{flags}: {false_alarm} {miss}");
        assert!(miss < 0.558, "{flags}: {false_alarm} {miss}");
    }
}

#[test]
fn a_sensors_name_stays_text_in_csv_and_its_shares_have_no_stray_digits() {
    let mut noise = normals(12);
    let here = recorded("=1+1,@a,-5,-b", 2000, |event| [0; 4].map(|_| event + noise()).into());
    let command =
        "train train.csv --label event --sensors 1:4 --fusion weighted --each-sensor --out d.json";
    let printed = here.run(&format!("{command} --format csv")).stdout;
    let rows =
        Vec::from_iter(csv::Reader::from_reader(&printed[..]).into_records().map(Result::unwrap));
    assert_eq!(Vec::from_iter(rows.iter().map(|row| &row[0])), ["'=1+1", "'@a", "-5", "'-b"]);
    // Each class holds out 250 rows, so every share is a whole number of thousandths.
    for share in rows.iter().flat_map(|row| row.iter().skip(1).take(5)) {
        assert!(share.split_once('.').is_some_and(|(_, decimals)| decimals.len() <= 3), "{share}");
    }
    assert_eq!(here.rows(command)[0]["sensor"], "=1+1");
    let measured =
        here.rows("evaluate d.json train.csv --label event --prior 0.3").remove(0)["measured_pe"]
            .to_string();
    assert!(measured.len() <= "0.1234".len(), "{measured}");
}
