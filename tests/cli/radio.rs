//! Spectrum sensing: tones, fading, fixed rules, ROC curves and the SNR that a target needs.

use crate::workspace::{Workspace, assert_close, assert_simulation_agrees, number, reference};
use serde_json::Value;

/// One fading of each family, as `--fading` takes them.
const FADINGS: &str = "none,rayleigh,nakagami:0.5,rician:3,lognormal:6";

/// The logarithm of what a row's goal minimises. An empty cell gives NaN, which fails every comparison.
fn cost(row: &Value) -> f64 {
    number(row, if row["pfa_limit"].is_null() { "log10_pe" } else { "log10_pmiss" })
}

#[test]
fn every_row_of_the_radio_reference_is_matched() {
    let here = Workspace::new();
    let reference = reference("radio");
    assert_eq!(reference.len(), 23);
    for (case, device) in reference.iter().flat_map(|case| [(case, "cpu"), (case, "gpu")]) {
        let mut flags = format!("--snr {} --methods {}", case["snr_db"], case["method"]);
        flags += if case["method"] == "optimal" { ",tuned" } else { "" };
        for name in
            ["model", "fading", "k", "pfa"].into_iter().filter(|&name| !case[name].is_empty())
        {
            flags += &format!(" --{name} {}", case[name]);
        }
        let rows = here.rows(&format!("sweep {flags} --mc off --device {device}"));
        let expected: f64 = case["log10_cost"].parse().unwrap();
        assert_close(cost(&rows[0]), expected, 3e-3 - 1e-5 * expected);
        if let Some(tuned) = rows.get(1) {
            assert_close(cost(tuned), expected, 1.02f64.log10().max(-5e-4 * expected));
        }
        assert_eq!(rows[0]["fading"].as_str().unwrap_or(""), case["fading"]);
    }
}

#[test]
fn direct_simulation_covers_the_exact_error_under_every_fading() {
    let here = Workspace::new();
    for device in ["cpu", "gpu"] {
        let rows = here.rows(&format!(
            "sweep --model tone:1,tone:30,energy:4,variance --fading {FADINGS} --snr -2 --k 3,8 --methods optimal,or \
             --mc direct --trials 40000 --device {device}"
        ));
        assert_eq!(rows.len(), 80);
        let covers = |row: &&Value| {
            (number(row, "mc_log10_lo")..=number(row, "mc_log10_hi")).contains(&cost(row))
        };
        assert!(rows.iter().filter(covers).count() >= 70);
        rows.iter().for_each(assert_simulation_agrees);
    }
}

#[test]
fn every_method_is_finite_and_in_order_at_the_ends_of_every_range() {
    let here = Workspace::new();
    let methods = "centralized,optimal,tuned,learned,majority,gaussian-approx,or,and,votes:2";
    for (models, fadings) in [
        ("tone:1,tone:10000000", "none,rayleigh,lognormal:20"),
        ("variance,energy:10000000", "nakagami:0.5,rician:1000"),
    ] {
        let rows = here.rows(&format!(
            "sweep --model {models} --fading {fadings} --snr -30,40 --k 2,1000 --methods {methods} --samples 30000 --trials 200"
        ));
        for methods in rows.chunks(9) {
            let errors = Vec::from_iter(methods.iter().map(cost));
            // Each method may lie this little below a better one, for rounding.
            let floor = |error: f64| error - 1e-3 + 2e-5 * error;
            assert!(errors[1] >= floor(errors[0]), "{}: {errors:?}", methods[0]);
            for &error in &errors[2..] {
                assert!(error >= floor(errors[1]), "{}: {errors:?}", methods[0]);
                assert!(error < 0.0, "{}: {errors:?}", methods[0]);
            }
            assert!(
                methods[1..].iter().all(|row| number(row, "mc_log10_hi") <= 0.0),
                "{methods:#?}"
            );
        }
    }
}

#[test]
fn one_sensor_has_the_closed_form_roc_down_to_any_limit() {
    // One sample of a tone in Rayleigh fading is exponential, so Pd = Pfa^(1 / (1 + SNR)).
    let rows = Workspace::new().rows(
        "sweep --model tone:1 --fading rayleigh --snr 10 --k 1 --pfa 0.9,1e-3,1e-20,1e-100 --methods or,and,optimal,centralized",
    );
    assert_eq!(rows.len(), 16);
    for row in &rows {
        let limit = number(row, "pfa_limit");
        assert_close(number(row, "log10_pfa"), limit.log10(), 1e-3);
        assert_close(cost(row), (1.0 - limit.powf(1.0 / 11.0)).log10(), 1e-3);
    }
}

#[test]
fn one_unquantized_sensor_is_no_better_than_its_bit_under_heavy_shadowing() {
    let rows = Workspace::new().rows(
        "sweep --model tone:1,tone:100000,variance --fading lognormal:8,lognormal:20 --snr -21,11 --k 1 \
         --pfa 1e-12,1e-3 --methods or,centralized --mc off",
    );
    rows.chunks(2).for_each(|pair| assert_close(cost(&pair[1]), cost(&pair[0]), 2e-3));
}

#[test]
fn a_list_of_limits_draws_the_true_roc_and_resumes() {
    let here = Workspace::new();
    let sweep = "sweep --model tone:5 --fading none,rayleigh --snr 0,3 --k 4 --pfa 1e-3:x10:0.1 --samples 20000 --mc off";
    let rows = here.rows(&format!("{sweep} --out whole"));
    assert_eq!(rows.len(), 2 * 3 * 2 * 3);
    for methods in rows.chunks(3) {
        assert!(methods.iter().all(|row| cost(row) > cost(&methods[2]) - 1e-4));
        assert_close(
            number(&methods[2], "log10_pfa"),
            number(&methods[2], "pfa_limit").log10(),
            1e-3,
        );
    }
    for (name, axis) in [
        ("roc", "probability of detection"),
        ("complementary-roc", "miss probability"),
        ("detection-vs-snr", "SNR (dB)"),
    ] {
        let figure = here.read(&format!("whole/{name}.svg"));
        assert!(figure.contains(axis), "{name}");
        assert!(figure.contains("rayleigh"), "{name}");
    }
    for shard in ["0/2", "1/2"] {
        here.run(&format!("{sweep} --shard {shard} --out parts"));
    }
    assert_eq!(here.rows("merge parts --out parts"), rows);
    here.refuses(&format!("{sweep} --fading rayleigh,none --out whole"), "source.fadings");
    let alone = here.rows(&format!("{sweep} --fading rayleigh --snr 3 --pfa 0.1"));
    assert_eq!(alone, rows[rows.len() - 3..]);
}

#[test]
fn the_snr_that_a_target_needs_is_found() {
    let here = Workspace::new();
    let solve = "sweep --model tone:1 --pfa 1e-3 --solve snr";
    for device in ["cpu", "gpu"] {
        let rows = here.rows(&format!(
            "{solve} --k 1 --target-error 0.18970763 --methods optimal,or,centralized,tuned --samples 100000 --device {device}"
        ));
        assert_eq!(rows.len(), 4);
        for row in &rows {
            assert_close(number(row, "snr_needed_db"), 10.0, 0.005);
            assert_eq!(row["snr_db"], row["snr_needed_db"]);
            assert!(cost(row) < 0.18970763f64.log10() + 1e-5);
        }
    }
    // The mean of K Gaussian readings errs Q(√(K·SNR)), and Q(3) = 0.0013499.
    let (rows, said) = here.report(
        "sweep --solve snr --k 1,100,100000 --target-error 0.001349898 --methods centralized --snr 3 --out found",
    );
    assert_close(number(&rows[0], "snr_needed_db"), 9.5424, 0.002);
    assert_close(number(&rows[1], "snr_needed_db"), -10.4576, 0.002);
    assert_eq!(rows[2]["snr_needed_db"], -30.0);
    assert!(said.contains("upper bound"));
    assert!(said.contains("no effect"));
    assert!(here.read("found/snr-vs-k.svg").contains("SNR needed"));
    let (rows, said) = here.report(&format!("{solve} --fading rayleigh --k 1 --target-error 1e-6"));
    assert!(rows[0]["snr_needed_db"].is_null(), "{said}");
    assert!(said.contains("does not reach"), "{said}");
}

#[test]
fn fixed_rules_keep_their_thresholds_on_a_recording_and_a_noisy_link() {
    let here = Workspace::new();
    let pump = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/pump.csv");
    std::fs::copy(pump, here.path("pump.csv")).unwrap();
    let rows = here.rows("sweep pump.csv --label fault --k 2,9 --methods or,and,votes:4");
    assert_eq!(
        Vec::from_iter(rows.iter().map(|row| number(row, "threshold"))),
        [1.0, 2.0, 3.0, 1.0, 9.0, 4.0]
    );
    assert!(number(&rows[3], "gamma0") < number(&rows[5], "gamma0"));
    assert!(number(&rows[5], "gamma0") < number(&rows[4], "gamma0"));
    let (rows, said) = here.report("sweep --snr 0 --k 10 --methods or --flip 0.01 --pfa 1e-3");
    assert_close(number(&rows[0], "log10_pfa"), (1.0 - 0.99f64.powi(10)).log10(), 1e-4);
    assert!(said.contains("no cut that surely keeps it"), "{said}");
}

#[test]
fn fuse_takes_lists_of_thresholds_and_limits() {
    let here = Workspace::new();
    let rows = here.rows("fuse --gamma0 0.1 --gamma1 0.8 --k 1,3 --threshold 1:1:3");
    let false_alarms = [0.1, 0.0, 0.271, 0.028, 0.001];
    assert_eq!(rows.len(), 5);
    for (row, expected) in rows.iter().zip(false_alarms) {
        assert_close(
            row["log10_pfa"].as_f64().map_or(0.0, |log10| 10f64.powf(log10)),
            expected,
            1e-6,
        );
    }
    let rows = here.rows("fuse --gamma0 0.1 --gamma1 0.8 --k 3 --pfa 0.3,0.03,0.002");
    let rules = rows.iter().map(|row| (number(row, "pfa_limit"), number(row, "threshold")));
    assert_eq!(Vec::from_iter(rules), [(0.3, 1.0), (0.03, 2.0), (0.002, 3.0)]);
}

#[test]
fn a_design_remembers_its_fading() {
    let here = Workspace::new();
    let trained = here
        .rows("train --model energy:10 --fading rician:3 --k 5 --out d.json --plots plots")
        .remove(1);
    let again = here.rows("evaluate d.json").remove(0);
    assert_eq!(again["fading"], "rician:3");
    assert_eq!(again["log10_pe"], trained["log10_pe"]);
    let others = here.rows("evaluate d.json --fading none,rayleigh");
    assert!(cost(&others[0]) < cost(&again));
    assert!(cost(&again) < cost(&others[1]));
    assert!(here.rows("evaluate d.json --model gaussian")[0]["fading"].is_null());
    assert!(here.read("plots/roc.svg").contains("cut anew"));
}

#[test]
fn what_cannot_fade_vote_or_be_solved_is_refused() {
    let here = Workspace::new();
    here.write_labelled("r.csv", "x", 40, |event| vec![event]);
    for (arguments, cause) in [
        ("sweep --k 5 --fading rayleigh", "gaussian model cannot fade"),
        ("sweep --k 5 --model tone:2,cauchy --fading none,rayleigh", "cauchy model cannot fade"),
        ("train --model laplace --fading rayleigh --out d.json", "cannot fade"),
        ("sweep r.csv --label event --k 5 --fading rayleigh", "cannot fade"),
        ("train r.csv --label event --fading rayleigh --out d.json", "cannot fade"),
        ("sweep --k 5 --model tone:0", "1 to 100000"),
        ("sweep --k 5 --model tone:2 --fading nakagami:0.1", "0.5 to 1000"),
        ("sweep --k 2,5 --methods votes:6", "K is at most 5"),
        ("sweep --k 5 --methods votes:0", "1 or more"),
        ("sweep --k 5 --pfa 0:0.5:1", "false-alarm limit is 0"),
        ("train --pfa 0.1,0.2 --out d.json", "one value for --pfa"),
        ("sweep --k 5 --solve snr", "--target-error and --k"),
        ("sweep r.csv --label event --k 5 --target-error 0.1 --solve snr", "no SNR"),
        ("fuse --gamma0 0.1 --gamma1 0.8 --k 2,5 --threshold 1,7", "K is at most 5"),
    ] {
        here.refuses(arguments, cause);
    }
}
