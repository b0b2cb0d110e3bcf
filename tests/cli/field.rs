//! Sensors that share their conditions, fail, and lose words.

use crate::workspace::{
    REFERENCE, Workspace, assert_close, assert_keeps_limit, assert_simulation_agrees, normals,
    number, reference, stderr,
};
use serde_json::Value;
use std::collections::HashMap;

/// Flags that keep each training short.
const QUICK: &str = "--samples 4096 --hidden 6";

/// The flag for each of these `columns` that a reference row fills.
fn flags(case: &HashMap<String, String>, columns: &[&str]) -> String {
    let filled = columns.iter().filter(|&&column| !case[column].is_empty());
    filled
        .map(|&column| {
            format!(" --{} {}", column.replace("_db", "").replace('_', "-"), case[column])
        })
        .collect()
}

/// Asserts that `optimal` and `tuned` reach the `expected` logarithm of the cost, and that simulation agrees.
#[track_caller]
fn assert_reaches(here: &Workspace, flags: &str, expected: &str) -> Value {
    let expected: f64 = expected.parse().unwrap();
    let mut rows = here.rows(&format!("sweep --methods tuned,optimal {flags}"));
    let tolerances = [1.02f64.log10().max(5e-4 * expected.abs()), 3e-3 + 1e-5 * expected.abs()];
    for (row, tolerance) in rows.iter().zip(tolerances) {
        let cost = number(row, if row["pfa_limit"].is_null() { "log10_pe" } else { "log10_pmiss" });
        assert!((cost - expected).abs() <= tolerance, "{flags}: {expected} and {row}");
        assert_keeps_limit(row);
        if cost > -2.9 {
            assert_simulation_agrees(row);
        }
    }
    rows.remove(1)
}

#[test]
fn shared_states_give_the_reference_costs() {
    let here = Workspace::new();
    let columns =
        ["model", "snr_db", "fading", "shared_fading", "correlation", "k", "prior", "pfa"];
    for case in reference("shared_state") {
        assert_reaches(&here, &flags(&case, &columns), &case["log10_cost"]);
    }
}

#[test]
fn positions_give_the_reference_misses() {
    let here = Workspace::new();
    for case in reference("positions") {
        let flags = flags(&case, &["model", "snr_db", "path_loss", "pfa"]);
        let flags = format!("{flags} --positions {REFERENCE}/networks/{}.csv", case["network"]);
        let optimal = assert_reaches(&here, &flags, &case["log10_pmiss"]);
        assert_eq!(optimal["threshold"].to_string(), case["threshold"]);
    }
}

#[test]
fn faulty_links_give_the_reference_errors() {
    let here = Workspace::new();
    for case in reference("links") {
        let columns = ["model", "snr_db", "k", "prior", "flip", "loss", "faults"];
        assert_reaches(&here, &flags(&case, &columns), &case["log10_pe"]);
    }
}

#[test]
fn simulation_covers_more_sensors_than_one_job_holds() {
    let here = Workspace::new();
    let places = (0..300).map(|index| format!("{},{}\n", index % 20, index / 20));
    here.write("places.csv", format!("x,y\n{}", String::from_iter(places)));
    for flags in
        ["--k 600 --correlation 0.3", "--k 600 --shared-fading rayleigh", "--positions places.csv"]
    {
        let sweep =
            "sweep --model energy:2 --snr 3 --methods or --pfa 0.1 --mc direct --trials 3000";
        assert_simulation_agrees(&here.rows(&format!("{sweep} {flags}"))[0]);
    }
}

#[test]
fn zeros_give_the_rows_of_ideal_sensors() {
    let here = Workspace::new();
    let zeros = "--correlation 0 --loss 0 --faults stuck0:0,liar:0";
    let sweep = format!("sweep --snr 0 --k 1,20 {QUICK}");
    for command in [&sweep, &format!("{sweep} --levels 3"), "fuse --gamma0 0.1 --gamma1 0.7 --k 9"]
    {
        assert_eq!(here.rows(command), here.rows(&format!("{command} {zeros}")));
    }
    here.run(&format!("train {QUICK} {zeros} --shared-fading none --out d.json"));
    assert!(here.read("d.json").contains("\"version\": 1"));
}

#[test]
fn the_floor_is_that_of_the_common_noise_and_a_target_below_it_is_named() {
    let here = Workspace::new();
    let (rows, said) =
        here.report("sweep --snr 0 --methods optimal --correlation 0.1 --target-error 1e-6");
    // Q(√(SNR/ρ)).
    assert_close(number(&rows[0], "log10_floor"), 7.827e-4f64.log10(), 1e-3);
    assert!(rows[0]["k_needed"].is_null() && said.contains("floor of 7.83e-4"), "{said}");
    // The reference has 7.5e-3 for 20 sensors.
    let rows = here.rows("sweep --snr 0 --methods optimal --correlation 0.1 --target-error 7.6e-3");
    assert!((19..=20).contains(&rows[0]["k_needed"].as_u64().unwrap()), "{}", rows[0]);
    here.refuses(
        "fuse --gamma0 0.158655 --gamma1 0.841345 --correlation 0.1 --target-error 1e-6",
        "floor of 7.83e-4",
    );
}

#[test]
fn an_ideal_design_shows_what_it_gives_in_the_field() {
    let here = Workspace::new();
    here.run("train --model energy:10 --snr -3 --k 10 --pfa 0.01 --out d.json");
    // No design beats the best one for this shadowing, which is in the reference table.
    let row = here.rows("evaluate d.json --shared-fading lognormal:6").remove(0);
    assert_simulation_agrees(&row);
    assert!(number(&row, "log10_pmiss") >= -0.44778 - 3e-3, "{row}");
    let (rows, said) = here.report("evaluate d.json --correlation 0.3");
    assert_simulation_agrees(&rows[0]);
    assert!(number(&rows[0], "log10_pfa") > -1.5 && said.contains("limit"), "{said}");
    assert_eq!(rows[0]["threshold"], row["threshold"]);
}

#[test]
fn a_design_keeps_its_own_state_or_says_that_it_went_without() {
    let here = Workspace::new();
    here.run(&format!(
        "train --model energy:4 --shared-fading rayleigh --k 5 {QUICK} --out d.json"
    ));
    let evaluate = |flags: &str| here.report(&format!("evaluate d.json --mc off {flags}"));
    assert_eq!(evaluate("--correlation 0"), evaluate(""));
    for (flags, is_warned) in
        [("--shared-fading none", false), ("--correlation 0.1", true), ("--model gaussian", true)]
    {
        let (rows, said) = evaluate(flags);
        assert!(rows[0]["shared_fading"].is_null());
        assert_eq!(said.contains("made with --shared-fading"), is_warned, "{said}");
    }
    // The rule is not the one for these conditions, and the floor still lies below every row.
    for row in evaluate("--correlation 0.1 --loss 0.6 --k 1,26,1000").0 {
        assert!(number(&row, "log10_floor") < number(&row, "log10_pe"), "{row}");
    }
}

#[test]
fn a_measured_correlation_carries_eight_sensors_to_sixty_four() {
    let here = Workspace::new();
    let mut normal = normals(7);
    here.write_labelled("rows.csv", "a,b,c,d,e,f,g,h", 20_000, |event| {
        let common = 2.0 * event - 1.0 + 0.2f64.sqrt() * normal();
        (0..8).map(|_| common + 0.8f64.sqrt() * normal()).collect()
    });
    let source = "rows.csv --label event --sensors a:h";
    let truth =
        here.rows("fuse --gamma0 0.158655 --gamma1 0.841345 --correlation 0.2 --k 64").remove(0);
    let truth = number(&truth, "log10_pe");
    // It lies between the floor, Q(√5), and the error of an unquantized centre with a third of the sensors.
    assert!((0.01267f64.log10()..0.0197f64.log10()).contains(&truth));
    let trained =
        here.rows(&format!("train {source} --k 64 --correlation measured --out d.json")).remove(1);
    let swept = here
        .rows(&format!("sweep {source} --k 64 --methods tuned --correlation measured"))
        .remove(0);
    for row in [trained, swept] {
        assert_close(number(&row, "log10_pe"), truth, 1.5f64.log10());
        assert!(
            number(&row, "log10_pe_lo") < truth && truth < number(&row, "log10_pe_hi"),
            "{row}"
        );
        assert_close(number(&row, "correlation"), 0.2, 0.03);
        assert_close(number(&row, "correlation_h1"), 0.2, 0.03);
    }
    let said = stderr(&here.run(&format!("train {source} --out plain.json")));
    assert!(said.contains("a correlation of 0.") && said.contains("floor of about 0.01"), "{said}");
    let said = stderr(&here.run(&format!("evaluate plain.json {source} --correlation 0.01")));
    assert!(said.contains("the figures are for 0.01"), "{said}");
    let said = stderr(&here.run(&format!("evaluate d.json {source}")));
    assert!(!said.contains("the figures are for"), "{said}");
    let row =
        here.rows(&format!("evaluate plain.json {source} --k 64 --correlation measured")).remove(1);
    assert_close(number(&row, "log10_pe"), truth, 1.5f64.log10());
}

#[test]
fn the_posterior_allows_for_the_correlation() {
    let here = Workspace::new();
    here.run("train --k 2 --correlation 0.5 --prior 0.5 --out d.json");
    let row = here.rows("evaluate d.json --mc off").remove(0);
    here.write("x.csv", "a,b\n-9,-9\n9,9\n");
    let applied = here.rows("apply d.json x.csv --sensors a,b");
    // One of the two decisions is made on a single count, whose posterior is then the ratio of its chances.
    let [false_alarm, miss] =
        ["log10_pfa", "log10_pmiss"].map(|column| 10f64.powf(number(&row, column)));
    let (applied, under) = match row["threshold"].as_u64() {
        Some(2) => (&applied[1], [false_alarm, 1.0 - miss]),
        _ => (&applied[0], [1.0 - false_alarm, miss]),
    };
    assert_close(number(applied, "posterior"), under[1] / (under[0] + under[1]), 2e-3);
}

#[test]
fn a_centre_that_expects_losses_decides_without_the_missing_words() {
    let here = Workspace::new();
    here.run(&format!("train --k 3 --loss 0.3 {QUICK} --out d.json"));
    here.write("x.csv", "a,b,c\n3,,\n,-3,\n3,3,-3\n");
    let rows = here.rows("apply d.json x.csv --sensors a,b,c");
    assert_eq!(Vec::from_iter(rows.iter().map(|row| number(row, "decision"))), [1.0, 0.0, 1.0]);
    assert!(number(&rows[0], "posterior") > 0.7 && number(&rows[1], "posterior") < 0.3);
}

#[test]
fn the_sum_of_24_pulses_needs_the_published_snr() {
    let here = Workspace::new();
    let solve = "sweep --model tone:1 --pfa 1e-6 --target-error 0.1 --solve snr --methods sum";
    assert_close(number(&here.rows(&format!("{solve} --k 24"))[0], "snr_needed_db"), 2.640, 2e-3);
    // One Swerling 1 pulse needs ln(Pfa) / ln(Pd) − 1.
    assert_close(
        number(&here.rows(&format!("{solve} --k 1 --fading rayleigh"))[0], "snr_needed_db"),
        21.144,
        2e-3,
    );
}

#[test]
fn the_plots_show_the_floors_and_the_sensors() {
    let here = Workspace::new();
    here.run("sweep --snr 0 --k 1:x2:512 --methods optimal --correlation 0,0.1,0.3 --mc off --out floors");
    let figure = here.read("floors/error-floors.svg");
    assert!(
        ["correlation 0.1", "correlation 0.3", "floor"].iter().all(|text| figure.contains(text))
    );
    here.write("places.csv", "x,y\n0,0\n9,0\n0,5\n");
    let placed = format!("--model energy:4 --snr 15 --positions places.csv {QUICK}");
    here.run(&format!("train {placed} --out d.json --plots design"));
    here.run(&format!("sweep {placed} --out sweep"));
    for folder in ["design", "sweep"] {
        // Each sensor is a dark circle with a light one in it.
        assert_eq!(here.read(&format!("{folder}/miss-map.svg")).matches("<circle").count(), 6);
    }
}

#[test]
fn what_is_out_of_range_or_unsupported_is_refused_by_name() {
    let here = Workspace::new();
    here.write("places.csv", "x,y\n0,0\n9,0\n");
    here.write("no_y.csv", "x,z\n0,0\n");
    here.write("many.csv", format!("x,y\n{}", "1,2\n".repeat(2001)));
    here.write("kinds.csv", "count,model,snr_db\n1,energy:4,0\n1,gaussian,0\n");
    let mut normal = normals(1);
    here.write_labelled("log.csv", "a,b", 200, |event| vec![event + normal(), event + normal()]);
    here.run(&format!("train --k 2 {QUICK} --out bit.json"));
    here.run(&format!("train --positions places.csv {QUICK} --out placed.json"));
    for (command, cause) in [
        ("sweep --k 3 --correlation 1", "less than 1"),
        ("sweep --k 3 --correlation 0.1,-0.1", "0 or more"),
        ("fuse --gamma0 0.1 --gamma1 0.9 --k 3 --correlation 1.5", "less than 1"),
        ("sweep --k 1000001 --correlation 0,0.1", "up to 1000000 sensors"),
        ("sweep --k 3 --faults stuck0:0.6,liar:0.5", "add up to"),
        ("sweep --k 3 --loss 1", "loss"),
        ("sweep --positions no_y.csv", "y is a missing column"),
        ("sweep --positions many.csv", "limit of 2000"),
        ("sweep --positions places.csv --k 3", "places 2 sensors"),
        ("sweep --positions places.csv --target-error 0.1", "--solve snr"),
        ("sweep --positions places.csv --area 1,1,0,0", "--area"),
        ("sweep --positions places.csv --path-loss 11", "--path-loss"),
        ("sweep --k 3 --path-loss 3", "--positions"),
        ("sweep --positions places.csv --network kinds.csv", "--network"),
        ("sweep --positions places.csv --correlation 0.1", "cannot be combined"),
        (
            "sweep --model tone:1 --k 3 --shared-fading rayleigh --correlation 0,0.1",
            "cannot be combined",
        ),
        ("sweep --k 3 --shared-fading rayleigh", "--shared-fading acts on"),
        ("sweep --network kinds.csv --shared-fading rayleigh", "--shared-fading acts on"),
        ("sweep --k 3 --correlation measured", "--sensors"),
        ("fuse --gamma0 0.1 --gamma1 0.9 --k 3 --correlation measured", "give a number"),
        ("sweep --k 3 --correlation 0.1 --methods centralized", "centralized takes"),
        ("sweep --k 3 --correlation 0.1 --methods sum", "sum takes"),
        ("sweep --k 3 --correlation 0.1 --methods gaussian-approx", "gaussian-approx takes"),
        ("sweep --k 3 --correlation 0.1 --detector neural", "--detector neural"),
        ("sweep --k 3 --correlation 0.1 --mc tilted", "--mc tilted"),
        ("sweep --network kinds.csv --methods sum", "--network"),
        (
            "train log.csv --label event --sensors a,b --fusion weighted --correlation 0.1 --out d.json",
            "an array's errors",
        ),
        ("evaluate bit.json --correlation 0.1 --quantizer learned", "dithers"),
        ("evaluate placed.json --k 3", "places 2 sensors"),
        ("evaluate placed.json --k 3 --correlation 0.1", "its own 2 sensors"),
        ("sweep --k 3 --snr 40.1", "-30 to 40 dB"),
        ("sweep --k 3 --model energy:10000001", "1 to 10000000"),
    ] {
        here.refuses(command, cause);
    }
}
