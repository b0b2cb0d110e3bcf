//! Sensors that differ.

use crate::levels::tolerance;
use crate::workspace::{
    REFERENCE, Workspace, assert_close, assert_simulation_agrees, normals, number, reference,
};

fn with_network(name: &str) -> Workspace {
    let here = Workspace::new();
    std::fs::copy(format!("{REFERENCE}/networks/{name}.csv"), here.path("kinds.csv")).unwrap();
    here
}

#[test]
fn given_and_trained_networks_match_the_reference() {
    for case in reference("networks") {
        let here = with_network(&case["network"]);
        let expected = case["log10_pe"].parse().unwrap();
        for device in ["cpu", "gpu"] {
            if case["command"] == "fuse" {
                let row =
                    here.rows(&format!("fuse --network kinds.csv --device {device}")).remove(0);
                assert_close(number(&row, "log10_pe"), expected, 1.01f64.log10());
            } else {
                let row = here
                    .rows(&format!("train --network kinds.csv --out d.json --device {device}"))
                    .remove(1);
                assert_close(number(&row, "log10_pe"), expected, tolerance(expected));
                let again = here.rows(&format!("evaluate d.json --device {device}")).remove(0);
                assert_eq!(again["log10_pe"], row["log10_pe"]);
                assert_eq!(again["threshold"], row["threshold"]);
                assert_eq!(again["mc_kind"], "direct");
                assert_simulation_agrees(&again);
            }
        }
    }
}

#[test]
fn fuse_shows_each_weight_and_what_the_network_loses_without_it() {
    let here = Workspace::new();
    let rates = "--gamma0 0.1,0.1,0.8,0.3 --gamma1 0.9,0.9,0.2,0.3";
    let kinds = here.rows(&format!("fuse {rates} --kinds"));
    let weights = Vec::from_iter(kinds.iter().map(|kind| number(kind, "weight")));
    assert_close(weights[2] / weights[0], -(4f64.ln()) / 9f64.ln(), 0.01);
    assert_eq!(weights[1], weights[0]);
    assert_eq!(weights[3], 0.0);
    // Any two of the first three outvote the other; without one good sensor, the other decides.
    let whole = 0.01 + 2.0 * 0.09 * 0.2;
    assert_close(
        number(&here.rows(&format!("fuse {rates}"))[0], "log10_pe"),
        f64::log10(whole),
        1e-4,
    );
    assert_close(number(&kinds[0], "log10_loss"), f64::log10(0.1 / whole), 1e-4);
    assert_close(number(&kinds[3], "log10_loss"), 0.0, 1e-4);
    let table = String::from_utf8(here.run(&format!("fuse {rates} --plots plots")).stdout).unwrap();
    assert!(table.contains("pe_without"), "{table}");
    assert!(here.path("plots/roc.svg").is_file(), "{table}");

    let counted = here.rows("fuse --gamma0 0.1,0.2,0.5 --gamma1 0.9,0.7,0.6 --threshold 1,3");
    assert_close(number(&counted[0], "log10_pfa"), 0.64f64.log10(), 1e-5);
    assert_close(number(&counted[1], "log10_pmiss"), 0.622f64.log10(), 1e-5);
    let certain = here.rows("fuse --gamma0 0,0.5 --gamma1 0.5,1 --prior 0.3").remove(0);
    assert_close(number(&certain, "log10_pe"), 0.15f64.log10(), 1e-5);
}

#[test]
fn equal_kinds_give_the_figures_of_identical_sensors() {
    let here = Workspace::new();
    here.write("kinds.csv", "count;gamma0;gamma1\n30000;0,1;0,8\n70000;0,1;0,8\n");
    for flags in [
        "--k 100000",
        "--k 10,50 --pfa 1e-3,0.2",
        "--k 30 --flip 0.1 --prior 0.01",
        "--target-error 1e-9",
    ] {
        let identical = here.rows(&format!("fuse --gamma0 0.1 --gamma1 0.8 {flags}"));
        let kinds = here.rows(&format!("fuse --network kinds.csv {flags} --device gpu"));
        assert_eq!(kinds.len(), identical.len());
        for (row, expected) in kinds.iter().zip(&identical) {
            assert_eq!(row["k"], expected["k"], "{row} {expected}");
            assert_eq!(row["threshold"], expected["threshold"], "{row} {expected}");
            assert_close(number(row, "log10_pmiss"), number(expected, "log10_pmiss"), 2e-4);
        }
    }
}

#[test]
fn a_network_is_swept_over_sizes_and_snrs_with_its_baselines() {
    let here = with_network("mixed");
    let sweep = "sweep --network kinds.csv --k 2,17,680 --snr 0,2 --flip 0.01 --samples 50000 \
                 --methods centralized,optimal,tuned,learned,chair-varshney --out swept";
    let rows = here.rows(sweep);
    assert_eq!(
        Vec::from_iter(rows.iter().skip(1).step_by(5).take(3).map(|row| number(row, "bits"))),
        [2.0, 19.0, 760.0]
    );
    for methods in rows.chunks(5) {
        let errors = Vec::from_iter(methods.iter().map(|row| number(row, "log10_pe")));
        assert!(errors[0] < errors[1], "{errors:?}");
        assert!(
            errors[2..].iter().all(|&error| error > errors[1] - tolerance(errors[1])),
            "{errors:?}"
        );
        assert_close(errors[2], errors[1], tolerance(errors[1]));
        methods[1..].iter().for_each(assert_simulation_agrees);
    }
    assert_eq!(here.rows("merge swept --out merged"), rows);
    here.write("kinds.csv", here.read("kinds.csv").replace("laplace", "cauchy"));
    here.refuses(sweep, "network.checksum");
}

/// A C program that prints each row's decision.
const DRIVER: &str = r#"
#include <stdio.h>
#include "design.h"
int main(void) {
    FILE *file = fopen("rows.txt", "r");
    unsigned char symbols[DDQ_SENSORS];
    float x[3];
    while (fscanf(file, "%f %f %f", x, x + 1, x + 2) == 3) {
        symbols[0] = (unsigned char)ddq_kind1_quantize(x);
        symbols[1] = (unsigned char)ddq_kind1_quantize(x + 1);
        symbols[2] = (unsigned char)ddq_kind2_quantize(x + 2);
        printf("%d", ddq_fuse(symbols));
    }
    return 0;
}
"#;

#[test]
fn a_kind_from_recordings_carries_its_interval_and_exports() {
    let here = Workspace::new();
    let mut noise = normals(5);
    std::fs::create_dir(here.path("site")).unwrap();
    for (name, mean) in [("idle", -1.0), ("busy", 1.0)] {
        here.write(
            &format!("site/{name}.txt"),
            (0..4000).map(|_| format!("{}\n", mean + noise())).collect::<String>(),
        );
    }
    here.write(
        "site/kinds.csv",
        "count,model,snr_db,h0,h1,levels,flip\n2,,,idle.txt,busy.txt,4,\n1,gaussian,3,,,,0.05\n",
    );
    let counted = here.rows("train --network site/kinds.csv --holdout 0.4 --out d.json").remove(1);
    here.write("truth.csv", "count,model,snr_db\n2,gaussian,0\n1,gaussian,3\n");
    let truth = number(&here.rows("evaluate d.json --network truth.csv")[0], "log10_pe");
    assert!(
        (number(&counted, "log10_pe_lo")..number(&counted, "log10_pe_hi")).contains(&truth),
        "{counted} {truth}"
    );
    here.refuses("evaluate d.json", "trained on a recording");

    let mut cell = || f64::from(noise() as f32);
    here.write(
        "rows.txt",
        (0..5000).map(|_| format!("{} {} {}\n", cell(), cell(), cell())).collect::<String>(),
    );
    here.run("export d.json --to c --out design.h");
    let decisions: String = here
        .rows("apply d.json rows.txt --sensors 1,2,3")
        .iter()
        .map(|row| row["decision"].to_string())
        .collect();
    assert!(here.run_c(DRIVER) == decisions);
    assert!(decisions.contains("01"));
    assert!(
        here.rows("apply d.json rows.txt --features 3 --kind 2")
            .iter()
            .all(|row| number(row, "symbol") < 2.0)
    );
    here.refuses("apply d.json rows.txt --features 3", "--kind N");
    here.refuses("apply d.json rows.txt --features 3 --kind 3", "1 to 2");
    here.refuses("apply d.json rows.txt --sensors 1,2", "has 3 sensors");
    here.refuses("train --network site/kinds.csv --out site/kinds.csv", "kinds.csv");
}

#[test]
fn a_bad_table_of_kinds_is_refused_with_its_row_and_cause() {
    let here = Workspace::new();
    let many = format!("model,snr_db\n{}", "gaussian,0\n".repeat(257));
    for (table, cause) in [
        ("count,model\n1,gaussian\n", "row 1: snr_db is a missing column"),
        ("count,snr_db\n1,0\n", "row 1: a column or a cell is missing"),
        ("count,model,snr_db\n1,gaussian,0\n0,laplace,0\n", "row 2: the count is 0"),
        ("count,model,snr_db\n1.5,gaussian,0\n", "row 1: count is 1.5"),
        ("model,snr_db\ngaussian,0\ngauss,0\n", "row 2: there is no model"),
        ("model,snr_db,fading\ngaussian,0,rayleigh\n", "row 1: the gaussian model cannot fade"),
        ("model,snr_db,levels\ngaussian,0,17\n", "row 1: the levels are 17"),
        ("h0,h1\nidle.txt,busy.txt\n", "idle.txt"),
        ("count,model,snr_db\n999999,gaussian,0\n2,laplace,0\n", "row 2: K is 1000001"),
        (&many, "row 257 is past the limit of 256"),
    ] {
        here.write("kinds.csv", table);
        here.refuses("train --network kinds.csv --out d.json", cause);
    }
    for (table, cause) in [
        ("gamma0\n0.1\n", "row 1: gamma1 is a missing column"),
        ("gamma0,gamma1\n0.1,0.9\n0.2,1.5\n", "row 2: gamma1 is 1.5"),
        ("gamma0,gamma1,count\n0.1,0.9,0\n", "row 1: the count is 0"),
    ] {
        here.write("kinds.csv", table);
        here.refuses("fuse --network kinds.csv", cause);
    }
    here.refuses("fuse --network absent.csv", "absent.csv");
    here.refuses("fuse --gamma0 0.1,0.2 --gamma1 0.8", "give both");
    here.refuses("fuse --gamma0 0.1,0.2 --gamma1 0.8,0.9 --k 5", "leave out --k");
    here.write("kinds.csv", "model,snr_db\ngaussian,35\n");
    here.refuses("sweep --network kinds.csv --snr 0,10", "row 1 of the network, with 10 dB added");
}
