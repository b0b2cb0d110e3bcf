//! Identical one-bit sensors on the built-in models, through each command.

use crate::workspace::{Workspace, assert_close, number, reference};

/// The rates of a sensor that sends its reading's sign, on the Gaussian model at 0 dB: Q(1) and 1 −
/// Q(1).
const SIGN: &str = "--gamma0 0.158655253931457 --gamma1 0.841344746068543";

#[test]
fn the_main_job_runs_on_the_gpu_and_leaves_its_files() {
    let here = Workspace::new();
    let table = String::from_utf8(here.run("sweep --k-max 1000 --out results --device gpu").stdout)
        .unwrap();
    assert!(table.contains("7.48e-139"), "{table}");
    assert!(table.lines().count() < 24, "{table}");
    assert!(table.lines().all(|line| line.len() <= 80), "{table}");
    assert!(here.read("results/error-vs-k.svg").contains("10⁻⁴⁰⁰"));
    assert!(std::fs::read(here.path("results/error-vs-k.png")).unwrap().starts_with(b"\x89PNG"));
    assert_eq!(here.read("results/results.csv").lines().count(), 9001);

    let rows = here.rows("sweep --k-max 1000 --out results --device gpu");
    assert_eq!(rows.iter().filter(|row| row["mc_kind"].is_string()).count(), 3 * 3 * 12);
    for row in &rows {
        assert!(
            row["mc_kind"].is_null()
                || (number(row, "mc_log10_pe") - number(row, "log10_pe")).abs() < 0.1,
            "{row}"
        );
    }
    for methods in rows.chunks(3) {
        let [learned, tuned, optimal] = [0, 1, 2].map(|i| number(&methods[i], "log10_pe"));
        assert!(learned > optimal - 2e-4, "{methods:?}");
        // The README's 0.05%, at every K.
        assert!((optimal - 2e-4..=optimal + 1.0005f64.log10()).contains(&tuned), "{methods:?}");
    }
}

#[test]
fn every_method_gives_a_finite_figure_at_both_ends_of_the_snr_range() {
    let models = "gaussian,laplace,cauchy,impulsive,variance,energy:1,energy:10000000";
    let methods = "centralized,optimal,tuned,learned,majority,gaussian-approx";
    let rows = Workspace::new().rows(&format!("sweep --model {models} --snr -30,40 --k 1,20,1000 --methods {methods} --samples 100000 --trials 500"));
    assert_eq!(rows.len(), 7 * 2 * 3 * 6);
    for methods in rows.chunks(6) {
        let errors: Vec<_> = methods.iter().map(|row| number(row, "log10_pe")).collect();
        // Each method may lie this little below a better one, for rounding.
        let floor = |error: f64| error - 2e-4 + 2e-5 * error;
        assert!(errors[1] >= floor(errors[0]), "{methods:#?}");
        for &error in &errors[2..] {
            assert!(error >= floor(errors[1]), "{methods:#?}");
            assert!(error < 0.0, "{methods:#?}");
        }
        assert!(methods[1..].iter().all(|row| number(row, "mc_log10_hi") <= 0.0), "{methods:#?}");
    }
}

#[test]
fn fuse_handles_certain_equal_and_reversed_sensors() {
    let here = Workspace::new();
    for device in ["cpu", "gpu"] {
        let fuse = |flags: &str| here.rows(&format!("fuse {flags} --device {device}")).remove(0);
        assert!(fuse("--gamma0 0 --gamma1 1 --k 5")["log10_pe"].is_null());
        assert_close(
            number(&fuse("--gamma0 0 --gamma1 0.5 --k 5"), "log10_pe"),
            -6.0 * 2f64.log10(),
            1e-5,
        );
        assert_close(
            number(&fuse("--gamma0 0.4 --gamma1 0.4 --k 5 --prior 0.1"), "log10_pe"),
            -1.0,
            1e-5,
        );
        let reversed = fuse("--gamma0 0.9 --gamma1 0.1 --k 3");
        assert_close(number(&reversed, "log10_pe"), 0.028f64.log10(), 1e-5);
        assert_eq!(reversed["counts"], "zeros");
        assert_eq!(fuse(&format!("{SIGN} --target-error 2e-4"))["k"], 21);
    }
}

#[test]
fn a_design_is_evaluated_under_mismatch_with_its_rule_fixed() {
    let here = Workspace::new();
    let trained = here.rows("train --snr 0 --k 21 --out d.json --plots plots --target-error 2e-4");
    assert_eq!([&trained[0]["method"], &trained[1]["method"]], ["learned", "tuned"]);
    for row in &trained {
        assert!(number(row, "detector_kl") < 1e-5, "{row}");
        assert_eq!(row["threshold"], 11);
        assert_eq!(row["k_needed"], 21);
    }
    for name in ["quantizer", "detector", "roc"] {
        assert!(here.path(&format!("plots/{name}.png")).is_file(), "{name}");
    }
    // The cut is at 0, so under Cauchy noise each bit is wrong a quarter of the time.
    let mismatched = here.rows("evaluate d.json --model cauchy --k 3 --trials 200000").remove(0);
    assert_close(number(&mismatched, "log10_pe"), (10.0f64 / 64.0).log10(), 1e-3);
    assert_close(number(&mismatched, "mc_log10_pe"), (10.0f64 / 64.0).log10(), 0.01);
    assert_eq!(mismatched["mc_trials"], 200_000);
    assert_eq!(mismatched["mc_stop"], "trials");
}

#[test]
fn the_neural_detector_and_a_noisy_link_agree_with_the_exact_figures() {
    let here = Workspace::new();
    let sweep = |detector| {
        here.rows(&format!("sweep --snr -5 --k 20,100,1000 --prior 0.1 --flip 0.05 --methods learned,tuned --detector {detector}"))
    };
    for (map, neural) in sweep("map").iter().zip(&sweep("neural")) {
        assert_close(number(neural, "log10_pe"), number(map, "log10_pe"), 1.01f64.log10());
        assert_close(number(neural, "mc_log10_pe"), number(neural, "log10_pe"), 0.05);
        assert!(map["detector_kl"].is_null());
        assert!(number(neural, "log10_detector_kl") < number(neural, "log10_pe"));
    }
}

#[test]
fn a_false_alarm_limit_is_kept_and_plotted() {
    let here = Workspace::new();
    let rows = here.rows("sweep --snr 0 --k-max 40 --pfa 1e-3 --target-error 1e-6 --out np");
    assert!(rows.iter().all(|row| row["log10_pfa"].is_null() || number(row, "log10_pfa") <= -3.0));
    for method in ["learned", "tuned", "optimal"] {
        let first = rows
            .iter()
            .find(|row| row["method"] == method && number(row, "log10_pmiss") <= -6.0)
            .unwrap();
        assert_eq!(first["k"], first["k_needed"]);
    }
    assert!(here.read("np/roc.svg").contains("false-alarm limit"));
}

#[test]
fn the_paper_command_draws_its_figures() {
    let here = Workspace::new();
    let rows = here.rows("paper --out paper --k 1,20");
    assert_eq!(rows.len(), 3 * 2 * 4);
    let published: Vec<_> = rows.iter().filter(|row| row["recipe"] == "paper").collect();
    assert_eq!(published.len(), 6);
    assert!(published.iter().all(|row| row["mc_trials"] == 10_000));
    assert_close(number(published[3], "log10_pe"), -3.72, 0.06);
    assert_eq!(here.read("paper/losses.csv").lines().count(), 1 + 3 * 500);
    assert!(
        ["training-loss", "error-vs-k", "quantizer", "detector"]
            .iter()
            .all(|name| here.path(&format!("paper/{name}.svg")).is_file())
    );
}

#[test]
fn bench_devices_and_completions_report() {
    let here = Workspace::new();
    let rows = here.rows("bench --workloads pieces,binomial --device gpu");
    assert_eq!(Vec::from_iter(rows.iter().map(|row| &row["engine"])), ["gpu", "cpu", "gpu", "cpu"]);
    assert!(rows.iter().all(|row| number(row, "items_per_second") > 0.0));
    assert_eq!(here.rows("devices")[0]["index"], 0);
    assert!(String::from_utf8(here.run("completions bash").stdout).unwrap().contains("--k-max"));
}

#[test]
fn fuse_prints_true_digits_at_any_depth() {
    let here = Workspace::new();
    let reference = reference("fusion");
    for device in ["cpu", "gpu"] {
        for case in &reference {
            let flags = ["gamma0", "gamma1", "k", "prior", "threshold"];
            let flags = flags.map(|name| format!("--{name} {}", case[name])).join(" ");
            let row = here.rows(&format!("fuse {flags} --device {device}")).remove(0);
            for column in ["log10_pe", "log10_pfa", "log10_pmiss"] {
                match case[column].parse() {
                    Ok(expected) => assert_close(number(&row, column), expected, 1e-4),
                    Err(_) => assert!(row[column].is_null(), "{row}"),
                }
            }
        }
        let table = here.run(&format!("fuse --gamma0 0.1 --gamma1 0.8 --k 1e7 --device {device}"));
        assert!(String::from_utf8(table.stdout).unwrap().contains("4.25e-1508655"));
    }
}

#[test]
fn a_skewed_prior_over_a_noisy_link_still_gives_a_design_that_alarms() {
    let flags = "--model laplace --snr 0 --k 3 --prior 0.01 --flip 0.02";
    let tuned = Workspace::new().rows(&format!("train {flags} --out d.json")).remove(1);
    assert_close(number(&tuned, "log10_pe"), -2.24978, 3e-3);
    assert_eq!(tuned["threshold"], 3);
}

#[test]
fn a_network_that_dies_in_every_start_is_warned_of() {
    let here = Workspace::new();
    let flags = "--snr 0 --k 20 --hidden 1,1,1,1 --samples 2048";
    let (rows, said) = here.report(&format!("sweep {flags} --seed 0:1:11 --methods tuned"));
    let dead = rows.iter().find(|row| number(row, "log10_pe") > -0.31).unwrap();
    let cell = format!("gaussian at 0 dB, seed {}", dead["seed"]);
    assert!(said.contains("network died"), "{said}");
    assert!(said.contains(&cell), "{said}");
    let said = here.report(&format!("train {flags} --seed {} --out d.json", dead["seed"])).1;
    assert!(said.contains("network died"), "{said}");
}
